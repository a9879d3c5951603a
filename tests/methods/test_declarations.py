import ast

import pytest

from epispec.methods.built_in import BUILT_IN
from support import ROOT

ENGINE = ROOT / "engine" / "epispec"


def compared_texts(source):
    """Every text that the code tests something against, or uses as a key."""
    for node in ast.walk(ast.parse(source)):
        # The name under which a field is stored is no lookup, and nor are the values that a type allows.
        if isinstance(node, ast.Subscript) and getattr(node.value, "id", None) in ("Annotated", "Literal"):
            continue
        parts = [node] if isinstance(node, ast.Compare | ast.MatchValue) else getattr(node, "keys", None) or []
        for part in filter(None, [*parts, getattr(node, "slice", None)]):
            yield from (inner.value for inner in ast.walk(part) if isinstance(inner, ast.Constant))


def test_no_code_outside_the_methods_branches_on_a_methods_name():
    names = {method.name for method in BUILT_IN}
    assert names & set(compared_texts("if use.name in ('crude', 'other'): pass")) == {"crude"}
    # These say what a method stored in an earlier release, which today's declarations cannot.
    of_earlier_releases = (ENGINE / "results/migration.py", ENGINE / "results/formats/diff.py")
    for path in ENGINE.rglob("*.py"):
        if not path.is_relative_to(ENGINE / "methods") and path not in of_earlier_releases:
            assert not names & set(compared_texts(path.read_text(encoding="utf-8"))), path


def options_read_by_name(source):
    """Every text that shares a subscript, a comparison or a call of `get` with something called `options`."""
    for node in ast.walk(ast.parse(source)):
        is_get = isinstance(node, ast.Call) and getattr(node.func, "attr", None) in ("get", "pop")
        if is_get or isinstance(node, ast.Subscript | ast.Compare):
            parts = list(ast.walk(node))
            if any("options" in (getattr(part, "attr", None), getattr(part, "id", None)) for part in parts):
                yield from (part.value for part in parts if isinstance(part, ast.Constant))


@pytest.mark.parametrize("source", ["use.options['at']", "'at' not in use.options", "options.get('at', ())"])
def test_the_search_finds_an_option_that_is_read_by_name(source):
    assert list(options_read_by_name(source)) == ["at"]


def test_no_code_outside_the_methods_reads_an_option_by_name():
    options = {option for method in BUILT_IN for option in method.options}
    roles = {need.role for method in BUILT_IN for need in method.columns}
    assert "cluster" in options & roles
    for path in ENGINE.rglob("*.py"):
        if not path.is_relative_to(ENGINE / "methods"):
            source = path.read_text(encoding="utf-8")
            assert not options & set(options_read_by_name(source)), path
            assert not any(f'"{role}"' in source for role in roles), path


def test_every_declaration_leads_to_its_function():
    assert all(callable(method.function()) for method in BUILT_IN)

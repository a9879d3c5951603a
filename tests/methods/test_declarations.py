import ast

from epispec.methods.built_in import BUILT_IN
from support import ROOT

ENGINE = ROOT / "engine" / "epispec"


def compared_texts(source):
    """Every text that the code tests something against, or uses as a key."""
    for node in ast.walk(ast.parse(source)):
        parts = [node] if isinstance(node, ast.Compare | ast.MatchValue) else getattr(node, "keys", None) or []
        for part in filter(None, [*parts, getattr(node, "slice", None)]):
            yield from (inner.value for inner in ast.walk(part) if isinstance(inner, ast.Constant))


def test_no_code_outside_the_methods_branches_on_a_methods_name():
    names = {name for method in BUILT_IN for name in (method.name, *method.aliases)}
    assert names & set(compared_texts("if use.name in ('crude', 'other'): pass")) == {"crude"}
    for path in ENGINE.rglob("*.py"):
        if not path.is_relative_to(ENGINE / "methods"):
            assert not names & set(compared_texts(path.read_text(encoding="utf-8"))), path


def test_every_declaration_leads_to_its_function():
    assert all(callable(method.function()) for method in BUILT_IN)

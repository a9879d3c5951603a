"""The engine keeps the shape that docs/architecture.md describes."""

import ast
import re
from collections import Counter

import pytest

from support import ROOT

ENGINE = ROOT / "engine" / "epispec"


@pytest.fixture(scope="module")
def public():
    """Each public function and class, with its file."""
    nodes = ((path, node) for path in ENGINE.rglob("*.py") for node in ast.parse(path.read_text("utf-8")).body)
    return [
        (path, node)
        for path, node in nodes
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_")
    ]


def is_overload(node):
    return "overload" in map(ast.unparse, node.decorator_list)


def test_every_public_function_and_class_has_a_docstring(public):
    assert [
        f"{path.name}: {node.name}" for path, node in public if not (ast.get_docstring(node) or is_overload(node))
    ] == []


def test_no_two_public_classes_share_a_name(public):
    names = Counter(node.name for _, node in public if isinstance(node, ast.ClassDef))
    assert [name for name, times in names.items() if times > 1] == []


def test_the_architecture_page_shows_every_package():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert set(re.findall(r"^  (\w+)/ ", page, re.MULTILINE)) == {p.parent.name for p in ENGINE.glob("*/__init__.py")}


def test_the_modules_that_the_docs_name_exist():
    pages = [ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]
    named = {name for page in pages for name in re.findall(r"`(\w+/[\w/]+\.py)`", page.read_text("utf-8"))}
    assert "pipeline/load_spec.py" in named
    assert [name for name in named if not ((ENGINE / name).exists() or (ROOT / name).exists())] == []

"""Rewrites the files that come from the schema's source, the method declarations, the records and the tests."""

import json
import re
import runpy
from collections.abc import Iterator
from pathlib import Path

import yaml

from epispec.methods.built_in import BUILT_IN
from epispec.spec.document.schema import Schema, with_methods

ROOT = Path(__file__).resolve().parent.parent
_GENERATED = re.compile(r"(?<=<!-- generated -->\n).*?(?=<!-- end -->)", re.DOTALL)


def _method_table() -> Iterator[str]:
    yield "| method | measure | intervals, the default first |\n| --- | --- | --- |\n"
    for method in BUILT_IN:
        measures: dict[tuple[str, ...], list[str]] = {}
        for measure, intervals in method.intervals.items():
            measures.setdefault(tuple(intervals), []).append(measure)
        for place, (names, sharing) in enumerate(measures.items()):
            columns = ([] if place else [method.name], sharing, names)
            yield "| " + " | ".join(", ".join(f"`{name}`" for name in column) for column in columns) + " |\n"


def _spec_schema() -> Schema:
    """Joins the files in schemas/spec, and adds the built-in methods."""
    files = sorted((ROOT / "schemas" / "spec").glob("*.yaml"))
    parts = {file.stem: yaml.safe_load(file.read_text(encoding="utf-8")) for file in files}
    root = parts.pop("_root")
    keys = [entry for part in parts.values() for entry in part.get("properties", {}).items()]
    definitions = [entry for part in parts.values() for entry in part.get("$defs", {}).items()]
    assert sorted(name for name, _ in keys) == sorted(root["properties"]), "list each key once in _root.yaml"
    assert len(dict(definitions)) == len(definitions), "two files define the same name"
    properties = dict.fromkeys(root["properties"]) | dict(keys)
    schema = root | {"properties": properties, "$defs": dict(definitions)}
    return with_methods(schema, {method.name: method for method in BUILT_IN})


def generated() -> dict[Path, str]:
    schema, page = _spec_schema(), ROOT / "docs" / "methods.md"
    results = runpy.run_path(str(ROOT / "docs" / "results_schema.py"))["schema"]()
    return {
        ROOT / "schemas" / "spec.schema.json": json.dumps(schema, indent=2, ensure_ascii=False) + "\n",
        ROOT / "schemas" / "results.schema.json": json.dumps(results, indent=2, ensure_ascii=False) + "\n",
        page: _GENERATED.sub("".join(_method_table()), page.read_text(encoding="utf-8"), count=1),
        ROOT / "docs" / "validation.md": runpy.run_path(str(ROOT / "docs" / "validation_page.py"))["page"](),
    }


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content, encoding="utf-8", newline="\n")

"""Moves a spec's data onto an engine, and holds the results against those from its files."""

import csv
import io
import json
import re
import tempfile
from dataclasses import asdict
from datetime import date
from pathlib import Path
from textwrap import dedent

import pyarrow
import pyarrow.parquet
import pytest
import yaml
from pytest import approx

import epispec
from support import Refusal, invoke

_KINDS = [
    (r"0|-?[1-9][0-9]{0,14}", int, pyarrow.int64()),
    (r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9])?", float, pyarrow.float64()),
    (r"[0-9]{4}-[0-9]{2}-[0-9]{2}", date.fromisoformat, pyarrow.date32()),
]


def table_of(text, typed=True):
    """A column is stored as numbers or dates wherever that loses nothing of its text."""
    header, *rows = csv.reader(io.StringIO(dedent(text).strip("\n")))
    columns = []
    for cells in zip(*rows, strict=True):
        fitting = (kind for pattern, *kind in _KINDS if typed and all(re.fullmatch(pattern, c) for c in cells if c))
        convert, stored = next(fitting, (str, pyarrow.string()))
        columns.append(pyarrow.array([convert(cell) if cell else None for cell in cells], stored))
    return pyarrow.table(columns, names=header)


def study(body, data, design="cohort"):
    """`data` is the text of a CSV file, or a source."""
    source = {"inline": dedent(data).lstrip("\n")} if isinstance(data, str) else data
    own = yaml.safe_load(dedent(body))
    return {"epispec": 1, "title": "A synthetic study", "design": design, **own, "data": source | own.get("data", {})}


def moved(spec, engine, typed=True, tables=True):
    def move(source):
        rest = {key: value for key, value in source.items() if key != "inline"}
        return rest | engine.load(table_of(source["inline"], typed))

    others = {name: move(source) for name, source in spec.get("tables", {}).items()} if tables else {}
    return spec | {"data": move(spec["data"])} | ({"tables": others} if others else {})


def figures_of(results):
    """All that a run finds, with no word on where its data were."""
    found = asdict(results._findings)
    study = found.pop("study")
    kept = {key: value for key, value in found.items() if key not in ("provenance", "methods", "checks", "plans")}
    checks = [{key: value for key, value in check.items() if key != "source"} for check in found["checks"]]
    return kept | {
        "checks": checks,
        "sources": [(own["role"], own["rows"], own["unmatched"]) for own in study["sources"]],
    }


def assert_same(found, expected, place=""):
    """Results are rounded to 12 digits, and the engines' logarithms may differ in their last bit."""
    if isinstance(expected, dict):
        assert list(found) == list(expected), place
        for key in expected:
            assert_same(found[key], expected[key], f"{place}.{key}")
    elif isinstance(expected, list | tuple):
        assert len(found) == len(expected), place
        for number, pair in enumerate(zip(found, expected, strict=True)):
            assert_same(*pair, f"{place}[{number}]")
    else:
        assert found == (approx(expected, rel=1e-10, abs=1e-13) if isinstance(expected, float) else expected), place
        assert type(found) is type(expected), place


def agreed(spec, engine, **how):
    """The engine's results, which are those that the text of the data gives."""
    results = epispec.run(moved(spec, engine, **how))
    assert_same(figures_of(results), figures_of(epispec.run(spec)))
    return results


def refusal(spec):
    with pytest.raises((epispec.SpecError, epispec.DataError)) as caught:
        epispec.run(spec)
    return Refusal.of(caught.value)


def exported(spec, *options, kind="parquet"):
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "study.yaml"), Path(folder, f"rows.{kind}")
        path.write_text(json.dumps(spec, ensure_ascii=False), encoding="utf-8")
        done = invoke("export", path, "--out", out, *options)
        assert done.exit_code == 0, done.output
        if kind == "csv":
            return list(csv.DictReader(io.StringIO(out.read_text(encoding="utf-8"))))
        return pyarrow.parquet.read_table(out).to_pylist()

"""The query behind disclosure control gives the same on every engine."""

import json

import pytest

import epispec
from backends.comparing import assert_same, figures_of, table_of
from backends.test_examples import moved
from pipeline.disclosure.intruder import line_list
from support import SPECS, write_spec


@pytest.mark.parametrize("name", ["endometrial-cancer", "melanoma"])
def test_the_same_counts_are_withheld(engine, name, tmp_path):
    rule, text = "\ndisclosure: cms\n", (SPECS / f"{name}.yaml").read_text(encoding="utf-8")
    (tmp_path / "moved.yaml").write_text(moved(text, engine) + rule, encoding="utf-8")
    (tmp_path / "kept.yaml").write_text(text.replace("data/", f"{SPECS.as_posix()}/data/") + rule, encoding="utf-8")
    there, here = (epispec.run(tmp_path / f"{own}.yaml") for own in ("moved", "kept"))
    assert_same(figures_of(there), figures_of(here))
    assert any(count.withheld for count in here.counts)


BESIDE = """
parameters: {area: a}
disclosure: cms
analyses: {own: {eligibility: {include: area = $area}}, region: {}}
"""
BY_BAND = "follow_up: {entry: born, exit: years, timescales: {age: {origin: born, breaks: [1]}}}\nby: age\n"


@pytest.mark.parametrize("body", ["outcome: {value: years}\nmeasures: mean", f"outcome: ill\n{BY_BAND}measures: rate"])
def test_the_same_holds_for_the_reports_of_other_areas(engine, body, tmp_path):
    """Synthetic data, in which three persons of area b leave after half a year."""
    counts = {"a,0,1,0.5": 20, "a,0,1,2": 20, "a,0,0,9": 60, "b,0,1,0.5": 3, "b,0,1,2": 25, "b,0,0,9": 70}
    data = line_list([{"area,born,ill,years": row} for row in counts], counts.values())
    spec = write_spec(tmp_path, body + BESIDE, data)
    there = write_spec(tmp_path, body + BESIDE + f"data: {json.dumps(engine.load(table_of(data)))}", name="moved.yaml")
    assert_same(figures_of(epispec.run(there)), figures_of(here := epispec.run(spec)))
    assert [count.analysis for count in here.counts if count.withheld][-1] == "region"

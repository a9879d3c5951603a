"""The query behind disclosure control gives the same on every engine."""

import json

import pytest

import epispec
from backends.comparing import assert_same, figures_of, table_of
from backends.test_examples import moved
from disclosure.intruder import line_list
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


@pytest.mark.parametrize(
    "body",
    [
        "outcome: {value: years}\nmeasures: mean",
        f"outcome: ill\n{BY_BAND}measures: rate",
        "outcome: ill\nperson_time: years\nmeasures: risk\nmethods: {method: kaplan_meier, actuarial: [1]}",
    ],
)
def test_the_same_holds_for_the_reports_of_other_areas(engine, body, tmp_path):
    """Synthetic data, in which three persons of area b leave after half a year."""
    counts = {"a,0,1,0.5": 20, "a,0,1,2": 20, "a,0,0,9": 60, "b,0,1,0.5": 3, "b,0,1,2": 25, "b,0,0,9": 70}
    data = line_list([{"area,born,ill,years": row} for row in counts], counts.values())
    spec = write_spec(tmp_path, body + BESIDE, data)
    there = write_spec(tmp_path, body + BESIDE + f"data: {json.dumps(engine.load(table_of(data)))}", name="moved.yaml")
    assert_same(figures_of(epispec.run(there)), figures_of(here := epispec.run(spec)))
    assert [record.analysis for record in here.estimates if record.estimate is None][-1] == "region"


def test_and_for_events_during_episodes(engine, tmp_path):
    """Synthetic data, in which three persons of area b have their event during an episode."""
    persons = [("a", 2)] * 20 + [("a", 0.5)] * 25 + [("b", 2)] * 3 + [("b", 0.5)] * 40
    data = "id,area,ill,years\n" + "".join(f"{n},{area},1,1\n" for n, (area, _) in enumerate(persons))
    episodes = "id,opens,closes\n" + "".join(f"{n},0,{end}\n" for n, (_, end) in enumerate(persons))
    body = f"outcome: ill\nmeasures: rate\nby: use{BESIDE}data: {json.dumps(engine.load(table_of(data)))}\n"
    body += f"tables: {{episodes: {json.dumps(engine.load(table_of(episodes)) | {'key': 'id'})}}}\n"
    body += "follow_up: {entry: 0, exit: years, episodes: {use: {table: episodes, start: opens, end: closes}}}"
    counts = epispec.run(write_spec(tmp_path, body)).counts
    assert [count.events for count in counts if count.group["use"] == "current"] == [20, None]

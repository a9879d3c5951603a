import io
import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import epispec
from support import SPECS, example_results, one

SPEC = {
    "epispec": 1,
    "title": "A synthetic outbreak",
    "design": "cohort",
    "parameters": {"youngest": 0},
    "eligibility": {"include": "age >= $youngest"},
    "outcome": {"events": "ill", "persons": "n"},
    "exposure": {"variable": "ate", "reference": False},
    "measures": ["risk_ratio"],
}
CSV = "age,ate,ill,n\n10,yes,6,10\n10,no,2,10\n40,yes,3,10\n40,no,0,10\n"


def test_the_public_names_are_these():
    assert sorted(epispec.__all__) == ["DataError", "Results", "SpecError", "__version__", "load", "run"]


def test_a_loaded_spec_runs_again_with_other_parameters():
    spec = epispec.load(SPEC | {"data": {"inline": CSV}})
    assert one(epispec.run(spec).estimates).estimate == approx(9 / 2)
    assert one(epispec.run(spec, parameters={"youngest": 18}).estimates).estimate == math.inf
    assert one(epispec.run(spec).estimates).estimate == approx(9 / 2)


def test_a_spec_that_is_handed_its_data_need_not_name_any(tmp_path):
    (tmp_path / "guests.csv").write_text(CSV)
    for data in (tmp_path / "guests.csv", pd.read_csv(tmp_path / "guests.csv")):
        assert one(epispec.run(SPEC, data=data).estimates).estimate == approx(9 / 2)
    with pytest.raises(epispec.SpecError, match="the key 'data' is missing"):
        epispec.run(SPEC)


def test_the_data_frame_has_numbers_and_a_column_for_each_grouping_variable():
    frame = epispec.run(SPEC | {"data": {"inline": CSV}, "by": "age", "totals": True}).to_pandas()
    assert list(frame["estimate"]) == approx([3, math.inf, 4.5])
    assert list(frame["group.age"].fillna("all")) == ["10", "40", "all"]


def test_a_notebook_gets_the_report_in_a_frame_of_its_own():
    shown = epispec.run(SPEC | {"data": {"inline": CSV}})._repr_html_()
    assert shown.startswith("<iframe")
    assert "&lt;h1&gt;A synthetic outbreak&lt;/h1&gt;" in shown


def same_figures(first, second):
    return [(e.estimate, e.lower, e.upper) for e in first.estimates] == [
        (e.estimate, e.lower, e.upper) for e in second.estimates
    ]


LINKED = {
    **{key: SPEC[key] for key in ("epispec", "title", "design", "measures")},
    "tables": {"meals": {"key": "id"}, "visits": {"key": "id", "where": "kind = 'ill'"}},
    "variables": {"ate": {"table": "meals", "take": "exists"}, "ill": {"table": "visits", "take": "exists"}},
    "outcome": "ill",
    "exposure": "ate",
}
GUESTS = pd.DataFrame({"id": range(8)})
MEALS = pd.DataFrame({"id": [0, 1, 1, 2, 3]})
VISITS = pd.DataFrame({"id": [0, 1, 2, 4, 5], "kind": ["ill"] * 4 + ["well"]})


def test_related_tables_are_passed_as_frames_or_paths(tmp_path):
    results = epispec.run(LINKED, GUESTS, tables={"meals": MEALS, "visits": VISITS})
    assert one(results.estimates).estimate == approx((3 / 4) / (1 / 4))
    MEALS.to_csv(tmp_path / "meals.csv", index=False)
    mixed = epispec.run(LINKED, GUESTS, tables={"meals": tmp_path / "meals.csv", "visits": VISITS.set_index("id")})
    assert same_figures(mixed, results)
    (written,) = mixed.write(tmp_path / "out", "json")
    hashes = {file["name"]: file["sha256"] for file in json.loads(written.read_text())["provenance"]["data"]}
    assert [name for name, digest in hashes.items() if digest] == ["meals.csv"]
    assert len(hashes) == 3


@pytest.mark.parametrize(
    ("tables", "code", "shown"),
    [
        ({"meal": MEALS, "visits": VISITS}, "unknown_table", "'meals'"),
        ({"meals": None, "visits": VISITS}, "not_a_table", "meals"),
        ({"meals": [1, 2], "visits": VISITS}, "not_a_table", "meals"),
        (MEALS, "not_a_table", "dict"),
    ],
)
def test_a_table_that_cannot_be_used_is_named(tables, code, shown):
    with pytest.raises((epispec.SpecError, epispec.DataError)) as caught:
        epispec.run(LINKED, GUESTS, tables=tables)
    assert [problem.code for problem in caught.value.problems] == [code]
    assert shown in str(caught.value)


def test_a_census_and_reference_rates_need_no_files():
    spec = {key: SPEC[key] for key in ("epispec", "title", "design")} | {
        "outcome": {"events": "deaths"},
        "denominator": {"table": "census", "person_time": "years"},
        "strata": "age",
        "measures": "smr",
        "methods": {"method": "indirect", "rates": {"file": "national", "per": 1000}},
    }
    ages = {"age": ["young", "old"]}
    tables = {"census": pd.DataFrame(ages | {"years": [2000, 500]}), "national": pd.DataFrame(ages | {"rate": [1, 8]})}
    results = epispec.run(spec, pd.DataFrame(ages | {"deaths": [3, 9]}), tables=tables)
    assert one(results.estimates).estimate == approx(12 / (2 + 4))


@pytest.mark.parametrize(
    ("example", "name", "file"),
    [
        ("synthetic-register", "census", "synthetic-register-census.csv"),
        ("synthetic-cancer-survival", "data/synthetic-life-table.csv", "synthetic-life-table.csv"),
    ],
)
def test_a_frame_gives_the_results_of_the_file_that_it_replaces(example, name, file):
    results = epispec.run(epispec.load(SPECS / f"{example}.yaml"), tables={name: pd.read_csv(SPECS / "data" / file)})
    assert same_figures(results, example_results(example))


def test_a_dict_may_hold_numpy_values():
    def spec(breaks, confidence, totals, code):
        variables = {"band": {"from": "age", "breaks": breaks}, "x": {"column": "age", "levels": {code: "a", 40: "b"}}}
        return SPEC | {"variables": variables, "by": "band", "confidence": confidence, "totals": totals}

    data = pd.read_csv(io.StringIO(CSV))
    results = epispec.run(spec(np.array([18]), np.float32(0.9), np.True_, np.int64(10)), data)
    assert results.estimates == epispec.run(spec([18], 0.9, True, 10), data).estimates


def test_any_list_of_records_becomes_a_frame():
    results = epispec.run(SPEC | {"data": {"inline": CSV}, "strata": "age"})
    counts = results.to_pandas("counts")
    assert counts.groupby("group.age").events.sum().to_dict() == {"10": 8, "40": 3}
    for name, records in results._findings.record_lists().items():
        frame = results.to_pandas(name)
        assert len(frame) == len(records)
        assert len(frame.columns)
    with pytest.raises(ValueError, match=r"'count'.*'counts'"):
        results.to_pandas("count")

"""Keys that cannot stand together are reported once, with no further mistakes in their wake."""

import pytest

from support import mistakes

CENSUS = "tables: {census: census.csv}\ndenominator: {table: census, person_time: n}\n"
LIST = "outcome: {each_row: true}\nmeasures: rate\n"
PAIRS = "outcome: case\nmatching: id\nmeasures: odds_ratio\n"
PUBLISHED = "outcome: {estimate: rr, se: se}\nstrata: study\n"
TOTAL = "person_time: t\nstrata: age\nmeasures: smr\nmethods: {method: indirect, observed: 3, rates: rates.csv}\n"


@pytest.mark.parametrize(
    ("body", "design", "code", "name"),
    [
        (LIST, "surveillance", "needs_denominator", "'denominator'"),
        (LIST + "person_time: t", "surveillance", "needs_denominator", "'denominator'"),
        ("outcome: {each_row: true}\nmeasures: risk", "surveillance", "needs_denominator", "'denominator'"),
        (LIST + CENSUS + "person_time: t", "surveillance", "key_conflict", "'person_time'"),
        (LIST + "denominator: {table: census, person_time: n}", "surveillance", "unknown_table", "'census'"),
        (LIST + "tables: {c: c.csv}\ndenominator: {table: c}", "surveillance", "missing_key", "'persons'"),
        (
            LIST + "tables: {c: c.csv}\ndenominator: {table: c, persons: n, years: 2}",
            "surveillance",
            "missing_key",
            "'years'",
        ),
        (
            LIST + "tables: {c: c.csv}\ndenominator: {table: c, persons: n}",
            "surveillance",
            "needs_person_time",
            "'rate'",
        ),
        (
            LIST + "tables: {c: {key: a}}\ndenominator: {table: c, person_time: n}",
            "surveillance",
            "needs_one_key",
            "'file'",
        ),
        ("outcome: {events: e, persons: n}\nmeasures: risk\n" + CENSUS, "cohort", "key_conflict", "'denominator'"),
        ("outcome: case\nexposure: x\nmeasures: odds_ratio\n" + CENSUS, "case_control", "key_conflict", "case_control"),
        (PAIRS, "case_control", "needs_exposure", "'matching'"),
        (PAIRS + "exposure: x\nstrata: age", "case_control", "key_conflict", "'strata'"),
        (PAIRS + "exposure: x\n" + CENSUS, "case_control", "key_conflict", "'denominator'"),
        (PAIRS + "exposure: x\nby: id", "case_control", "two_roles", "'id'"),
        (PAIRS + "exposure: x\nmethods: stratum_specific", "case_control", "wrong_data_shape", "'stratum_specific'"),
        (PUBLISHED + "measures: odds_ratio\nexposure: x", "meta_analysis", "key_conflict", "'exposure'"),
        (PUBLISHED + "measures: odds_ratio\nperson_time: t", "case_control", "wrong_design", "case-control"),
        (PUBLISHED + "measures: [odds_ratio, risk_ratio]", "meta_analysis", "mixed_outcomes", "published"),
        (PUBLISHED + "measures: risk", "meta_analysis", "wrong_outcome", "'risk'"),
        (
            "outcome: {estimate: rr, lower: lo}\nstrata: s\nmeasures: odds_ratio",
            "meta_analysis",
            "missing_key",
            "precision",
        ),
        (TOTAL + "by: sex", "cohort", "key_conflict", "'by'"),
        (TOTAL + "outcome: {events: e}", "cohort", "conflicting_options", "observed"),
        (TOTAL.replace("observed: 3", "observed: -3"), "cohort", "out_of_range", "observed"),
    ],
)
def test_one_conflict_is_one_mistake(body, design, code, name):
    (problem,) = mistakes(body, design)
    assert problem.code == code
    assert name in problem.message


def test_a_meta_regression_gives_no_measure_of_impact():
    body = "outcome: y\nexposure: x\nstrata: s\nmeasures: [risk_ratio, attributable_fraction]\n"
    (problem,) = mistakes(body + "methods: {method: random_effects, moderators: dose}")
    assert problem.code == "no_single_effect"
    assert "'attributable_fraction'" in problem.message

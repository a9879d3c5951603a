"""A typing slip gets a suggestion. A different term gets "not supported" and what to do instead."""

import pytest
from tests.support import mistakes, refusal

from epispec.core.text.spelling import closest_match
from epispec.pipeline.load_spec import registry
from epispec.spec.document.schema import spec_schema
from epispec.spec.document.unsupported_terms import TERMS

REST = "\noutcome: ill\nexposure: x\n"
RATIO = "\nmeasures: risk_ratio"


@pytest.mark.parametrize(
    ("written", "meant"),
    [("odds_raito", "odds_ratio"), ("Risk Ratio", "risk_ratio"), ("mantel_hanzel", "mantel_haenszel"),
     ("standardised", "standardized"), ("brakes", "breaks"), ("rsk", "risk"), ("personTime", "person_time")],
)  # fmt: skip
def test_a_slip_is_suggested(written, meant):
    assert closest_match(written, [meant, "other"]) == meant


@pytest.mark.parametrize(
    ("written", "other"),
    [("rate_ratio", "risk_ratio"), ("hazard_rate", "hazard_ratio"), ("exclude", "include"), ("sir", "smr"),
     ("weight", "height"), ("male", "female"), ("exposed", "unexposed"), ("esp_1976", "esp_2013"), ("dose1", "dose2"),
     ("Stage II", "Stage III"), ("HER2+", "HER2-"), ("hypotension", "hypertension"), ("direct", "indirect")],
)  # fmt: skip
def test_a_different_term_is_not_suggested(written, other):
    assert closest_match(written, [other]) is None


def test_nothing_is_suggested_where_two_names_are_equally_near():
    assert closest_match("dose", ["doses", "dosed"]) is None


@pytest.mark.parametrize(
    ("text", "way_round"),
    [
        ("methods: cox" + RATIO, "hazard_ratio"),
        ("methods: logistic" + RATIO, "odds_ratio"),
        ("methods: [{method: gee, cluster: clinic}]" + RATIO, "cluster:"),
        ("methods: lasso" + RATIO, "firth"),
        ("methods: {method: crude, interval: wilson}" + RATIO, "score"),
        ("methods: {method: crude, cluster: clinic}" + RATIO, "in the method regression"),
        ("weights: w" + RATIO, "'frequency'"),
        ("confounders: [age]\nmethods: mantel_haenszel" + RATIO, "strata: [age, sex]"),
        ("covariates: [age]" + RATIO, "method: regression"),
        ("group_by: sex" + RATIO, "by: sex"),
        ("subgroup_analysis: sex" + RATIO, "subgroups: [sex, stage]"),
        ("reference: no" + RATIO, "under 'exposure'"),
        ("measures: relative_risk", "risk_ratio"),
        ("measures: [risk, incidence]", "person-time"),
        ("measures: sir", "smr"),
        ("measures: hazard_rate", "methods.md"),
        ("variables: {y: {expression: log(x)}}" + RATIO, "ln(x)"),
    ],
)
def test_a_term_that_is_not_offered_gets_the_way_round(text, way_round):
    (problem,) = mistakes(text + REST)
    assert "not supported" in problem.message
    assert problem.message.startswith(("'", "the function"))
    assert "did you mean" not in str(problem)
    assert way_round in problem.remedy


def test_no_method_or_measure_in_the_table_is_supported():
    definitions = spec_schema(registry())["$defs"]
    for kind, offered in (("method", definitions["method_name"]), ("measure", definitions["measure"])):
        listed = {word for term in TERMS if kind in term.kinds.split() for word in term.words.split()}
        assert not listed & set(offered["enum"])


def test_long_lists_of_alternatives_are_cut_to_the_nearest():
    (problem,) = mistakes("colour: red" + RATIO + REST)
    assert problem.remedy.count(",") < 8
    header = ",".join([*(f"item{n}" for n in range(40)), "illness"])
    message = refusal("outcome: ill\nmeasures: risk", f"{header}\n{'1,' * 40}1\n")
    assert "'illness'" in message
    assert message.count("'item") == 7

"""A method that declares the columns its options name is given them, with no code for it elsewhere in the engine."""

import pytest
from pytest import approx

from epispec.core.method.question_answer import About, Answer, Fit
from epispec.core.method.registry import Cited, ColumnNeed, Method, Modelling
from epispec.pipeline import load_spec
from support import one, refusal, run

CSV = "ill,w,area\n1,2,a\n1,2,a\n0,1,a\n0,3,b\n1,0.5,b\n1,,b\n"
SPEC = "outcome: ill\nmeasures: risk\nmethods: {method: weighted_risk, weight: w, within: area}\n"


def weighted_risk(question):
    """The mean over the areas of their weighted risks."""
    patterns, (measure,) = question.patterns, question.intervals
    areas = patterns.roles["area"]
    weights = [patterns.roles["weight"] * (areas == area) for area in set(areas)]
    risks = [weight @ patterns.events / (weight @ patterns.persons) for weight in weights]
    return Answer((Fit(measure, "none", sum(risks) / len(risks), about=About()),))


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    column = {"description": "A column.", "$ref": "#/$defs/text"}
    method = Method(
        name="weighted_risk",
        label="weighted",
        sentence=Cited("The risks were weighted."),
        implementation=f"{__name__}:weighted_risk",
        strata="ignored",
        intervals={"risk": {"none": Cited("no limits")}},
        options={"weight": column, "within": column},
        columns=(ColumnNeed("weight", role="weight", kind="number"), ColumnNeed("within", role="area")),
        model=lambda options, form: Modelling(),
    )
    methods = {**load_spec.registry(), method.name: method}
    monkeypatch.setattr(load_spec, "registry", lambda: methods)


def test_a_method_is_given_a_number_and_a_category_by_their_roles():
    results = run(SPEC, CSV)
    # By hand: 4 / 5 in area a, and 0.5 / 3.5 in area b, whose row without a weight is left out.
    assert one(results.estimates, measure="risk").estimate == approx((4 / 5 + 0.5 / 3.5) / 2)
    assert results.flow[-1].remaining == 5


def test_a_needed_column_that_the_data_lack_is_refused():
    assert "'wt'" in refusal(SPEC.replace("weight: w,", "weight: wt,"), CSV)


def test_a_number_for_each_row_cannot_go_with_a_table_of_denominators():
    census = 'tables: {census: {inline: "w,area,n\\n2,a,10"}}\ndenominator: {table: census, persons: n}\n'
    assert "no_own_denominators" in refusal(SPEC + census + "strata: [w, area]\n", CSV).codes

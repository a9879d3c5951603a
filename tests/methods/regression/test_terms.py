"""Knots at percentiles, powers, products with the exposure, continuous modifiers and the adjusted trend.

The expected values are from R 4.2.2 and survival 3.5-3. Each test gives the model. A spline is `splines::ns` with the
outer knots as its boundary knots, which spans the same curves.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from epispec.data.fetch.knots import default_knots
from support import SPECS, codes, figures, mistakes, one, refusal, run

BIRTHS = f"""
data: {SPECS / "data/london-births.csv"}
variables:
  low: {{expression: bweight < 2500}}
  hyp: {{type: boolean}}
  matage: {{type: number}}
  gestwks: {{type: number}}
  sex: {{levels: {{1: boy, 2: girl}}}}
exposure: hyp
"""
ODDS = BIRTHS + "outcome: low\nmeasures: odds_ratio\n"
MELANOMA = f"""
data: {SPECS / "data/melanoma.csv"}
variables:
  age: {{type: number}}
  thickness: {{type: number}}
  depth: {{from: thickness, breaks: [2, 5], labels: [thin, medium, thick]}}
  sex: {{levels: {{0: F, 1: M}}}}
outcome: {{variable: status, event: 1, non_event: [2, 3]}}
person_time: {{variable: time, unit: days}}
"""
PLAIN = "outcome: y\nexposure: x\nmeasures: odds_ratio\n"


def regression(options):
    return f"methods: {{method: regression, {options}}}\n"


def knots(results):
    return [spline.knots for spline in results._findings.study.analyses[0].splines]


def statistic(results, test):
    found = one(results.tests, test=test)
    return found.statistic, found.df


@pytest.mark.evidence("regression", "r_stats", "splines with knots at default percentiles", rel=1e-6)
@pytest.mark.parametrize(
    ("placed", "difference"),
    [
        ([36.36999893, 39.125, 40.8909996], -145.7957308),
        ([34.45250015, 38.47999954, 39.75999832, 41.12100086], -142.3055958),
        ([34.45250015, 38.06475058, 39.125, 40.02049856, 41.12100086], -141.3587894),
        ([34.45250015, 37.84469936, 38.75980022, 39.56000137, 40.18529942, 41.12100086], -143.7315405),
        ([32.42350016, 37.53650017, 38.44074879, 39.125, 39.77000046, 40.44349937, 41.7720005], -144.0240602),
    ],
)
def test_knots_at_percentiles(placed, difference):
    """`quantile(gestwks, p)` and `lm(bweight ~ hyp + ns(gestwks))`, among the 490 births with a gestation."""
    options = regression(f"covariates: {{variable: gestwks, knots: {len(placed)}}}")
    results = run(BIRTHS + "outcome: {value: bweight}\nmeasures: mean_difference\n" + options)
    assert knots(results) == [approx(placed)]
    assert one(results.estimates).estimate == approx(difference)


@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(1, 9)), min_size=1, max_size=30))
def test_a_frequency_table_has_the_knots_of_its_persons(table):
    values, counts = np.array(table).T
    expected = np.quantile(np.repeat(values, counts), [0.05, 0.35, 0.65, 0.95])
    assert default_knots(values.astype(float), counts.astype(float), 4) == approx(expected, abs=1e-9)


def cohort(rows=range(80)):
    """Persons of whom those with a high `z` are followed for longer, and are more frequent."""
    lines = (
        f"{i % 2},{i % 3 == 0},{i * i % 83},{1 + i * i % 83 // 10},{1 + i * i % 83 // 30},{i % 5 < 2}" for i in rows
    )
    return "x,y,z,t,n,g\n" + "\n".join(lines)


@pytest.mark.parametrize("division", ["by: g", "strata: since"])
@pytest.mark.parametrize("measure", ["rate_ratio", "hazard_ratio"])
def test_knots_count_each_person_once_times_the_frequency_and_serve_every_subgroup(division, measure):
    z = np.arange(80) ** 2 % 83
    expected = np.quantile(np.repeat(z, 1 + z // 30), [0.1, 0.5, 0.9]).tolist()
    spec = f"outcome: y\nexposure: x\nfrequency: n\nmeasures: {measure}\n{division}\n"
    spec += "follow_up: {entry: '0', exit: t, timescales: {since: {origin: '0', breaks: [3, 6]}}}\n"
    counted = run(spec + regression("covariates: {variable: z, knots: 3}"), cohort(reversed(range(80))))
    listed = run(spec + regression(f"covariates: {{variable: z, knots: {expected}}}"), cohort())
    assert knots(counted) == [approx(expected)]
    assert [e.estimate for e in counted.estimates] == approx([e.estimate for e in listed.estimates])


def test_an_exposure_takes_a_number_of_knots_too():
    spec = "outcome: y\nmeasures: odds_ratio\nexposure: {variable: z, knots: KNOTS, reference: 20, at: 60}"
    expected = np.quantile(np.arange(80) ** 2 % 83, [0.1, 0.5, 0.9]).tolist()
    counted, listed = (run(spec.replace("KNOTS", str(given)), cohort()) for given in (3, expected))
    assert figures(one(counted.estimates)) == approx(figures(one(listed.estimates)))
    assert statistic(counted, "linearity") == approx(statistic(listed, "linearity"))


def test_tied_knots_are_refused():
    assert refusal(PLAIN + regression("covariates: {variable: n, knots: 5}"), cohort()).codes == ["tied_knots"]


@pytest.mark.evidence("regression", "r_stats", "powers of a covariate", rel=1e-6)
def test_powers():
    """`glm(low ~ hyp + matage + I(matage^2) + I(matage^3), binomial)`. A term is tested with its higher powers."""
    results = run(
        ODDS + "methods: [{method: regression, name: line, covariates: matage}, {method: regression, "
        "covariates: [matage, matage^2, matage^3], compare_with: line}]"
    )
    terms = (None, "coefficient:matage", "coefficient:matage^2", "coefficient:matage^3")
    found = [one(results.estimates, name="regression", term=term).estimate for term in terms]
    assert found == approx([3.79931547, 0.09627946332, 1.079022094, 0.9991880332])
    assert one(results.tests, name="regression", test="term:matage").statistic == approx(0.7616202207)
    assert statistic(results, "term:matage^2") == statistic(results, "nested:line") == (approx(0.6899143074), 2)


def test_the_origin_of_a_cubed_variable_does_not_change_the_effect():
    spec = ODDS.replace("variables:", "variables:\n  year: {expression: matage + 1970, type: number}")
    results = run(spec + regression("covariates: [year, year^2, year^3]"))
    assert one(results.estimates).estimate == approx(3.79931547)


def test_a_declared_variable_is_not_taken_for_a_power():
    spec = PLAIN + "variables: {kg/m^2: {type: number, column: z}}\n" + regression("covariates: kg/m^2")
    assert one(run(spec, cohort()).estimates, term="coefficient:kg/m^2").estimate


@pytest.mark.evidence(
    "regression", "r_formulas", "standardisation with a product of the exposure and a number", rel=1e-6
)
def test_standardisation_averages_over_a_product():
    """`glm(low ~ hyp * matage + sex, binomial)`, with mean predictions and the delta method."""
    spec = BIRTHS + "outcome: low\nmeasures: risk_difference\n"
    product = run(spec + regression("covariates: [matage, sex, 'hyp:matage'], standard: total, interval: wald"))
    modifier = "modifier: {variable: matage, at: 30}"
    modified = run(spec + regression(f"covariates: sex, {modifier}, standard: total, interval: wald"))
    for results in (product, modified):
        assert figures(one(results.estimates)) == approx((0.187936603, 0.07894355394, 0.296929652))
    assert figures(one(modified.estimates, group={"matage": "30"})) == approx(
        (0.2060144392, 0.06701556994, 0.3450133084)
    )
    assert statistic(product, "term:hyp:matage") == approx(statistic(modified, "homogeneity"))


@pytest.mark.evidence(
    "regression", "r_survival", "standardised risks with a product of the exposure and a number", rel=1e-6
)
def test_cox_standardisation_averages_over_a_product():
    """`coxph(Surv(time, status == 1) ~ sex * age)`, and the mean of `survfit` at five years."""
    options = regression("covariates: [age, 'sex:age'], standard: total, at: 5")
    results = run(MELANOMA + "exposure: sex\nmeasures: risk\n" + options)
    assert [one(results.estimates, level=sex).estimate for sex in "FM"] == approx([0.1921501873, 0.3120925531])


@pytest.mark.evidence("regression", "r_stats", "a continuous modifier", rel=1e-6)
def test_a_modifier_with_a_spline_has_a_linear_interaction():
    """`glm(low ~ hyp + ns(matage) + hyp:matage, binomial)`."""
    results = run(
        ODDS + regression("covariates: {variable: matage, knots: 3}, modifier: {variable: matage, at: [28, 38, 60]}")
    )
    young, old, beyond = (one(results.estimates, group={"matage": age}) for age in ("28", "38", "60"))
    assert figures(young) == approx((4.579402583, 1.618985853, 12.95312616))
    assert figures(old) == approx((3.200066394, 1.279045524, 8.006302146))
    assert statistic(results, "homogeneity") == (approx(0.2167492661), 1)
    assert (codes(old), codes(beyond), list(results._findings.model_counts)) == ([], ["extrapolation"], [])


@pytest.mark.evidence("regression", "r_survival", "a continuous modifier", rel=1e-6)
def test_a_continuous_modifier_in_a_cox_model():
    """`coxph(Surv(time, status == 1) ~ sex * age + I(age^2))`."""
    options = regression("covariates: age^2, modifier: {variable: age, at: [40, 70]}")
    results = run(MELANOMA + "exposure: sex\nmeasures: hazard_ratio\n" + options)
    assert figures(one(results.estimates, group={"age": "40"})) == approx((2.587846101, 1.279550976, 5.233826216))
    assert figures(one(results.estimates, group={"age": "70"})) == approx((1.158966725, 0.5849628588, 2.296220776))


@pytest.mark.parametrize("declared", ["", "variables: {z: {type: number}}\n"])
def test_a_number_with_many_values_is_no_categorical_modifier(declared):
    message = refusal(PLAIN + declared + regression("modifier: z"), cohort())
    assert message.codes == ["continuous_modifier"]
    assert "modifier: {variable: z, at: [" in message
    assert "z: {type: category}" in message


@pytest.mark.parametrize(("values", "kind"), [(12, "number"), (13, "category")])
def test_few_numbers_and_declared_codes_stay_categories(values, kind):
    rows = "x,y,z,n\n" + "".join(
        f"{x},{y},{z},{9 + z * x * y}\n" for x in (0, 1) for y in (0, 1) for z in range(values)
    )
    results = run(PLAIN + f"frequency: n\nvariables: {{z: {{type: {kind}}}}}\n" + regression("modifier: z"), rows)
    assert one(results.tests, test="homogeneity").df == values - 1


@pytest.mark.evidence("trend", "r_survival", "adjusted trend in the hazard ratio", rel=1e-6)
def test_trend_in_a_cox_model():
    """`coxph(Surv(time, status == 1) ~ score + age + strata(sex))`, also with `factor(score)` and `score` alone."""
    spec = MELANOMA + "exposure: depth\nmeasures: hazard_ratio\n"
    results = run(spec + "strata: sex\nmethods: {method: trend, covariates: age}")
    assert figures(one(results.estimates)) == approx((2.142551303, 1.532241442, 2.995954788))
    assert [e.estimate for e in results.estimates if e.term == "level"] == approx([4.241651068, 4.668672668])
    assert [(t.kind, t.statistic) for t in results.tests] == [
        ("likelihood_ratio", approx(19.23155806)),
        ("likelihood_ratio", approx(6.162466583)),
    ]
    alone = run(spec + "methods: trend")
    assert (one(alone.estimates).estimate, *statistic(alone, "trend")) == approx((2.285239203, 24.1185981, 1))


@pytest.mark.evidence("trend", "r_stats", "trend adjusted for covariates", rel=1e-6)
def test_adjusted_trend_in_rates():
    """`glm(status == 1 ~ score + age + sex + offset(log(time)), poisson)`, and the same with `factor(score)`."""
    results = run(MELANOMA + "exposure: depth\nmeasures: rate_ratio\nmethods: {method: trend, covariates: [age, sex]}")
    assert figures(one(results.estimates)) == approx((2.051014282, 1.470424156, 2.860847713))
    assert [e.estimate for e in results.estimates if e.term == "level"] == approx([4.107571333, 4.288171347])
    assert [test.statistic for test in results.tests] == approx([17.41092076, 6.456223288])


TIMED = "outcome: y\nexposure: x\nperson_time: t\n"


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        (PLAIN + regression("covariates: z^2"), "needs_main_effect"),
        (PLAIN + regression("covariates: [z, g, 'g:z^2']"), "needs_main_effect"),
        (PLAIN + regression("covariates: [z, z^4]"), "invalid_power"),
        (PLAIN + regression("covariates: z^2, modifier: z"), "term_twice"),
        (PLAIN + regression("covariates: [z, 'x:z']"), "needs_standard"),
        (PLAIN + regression("covariates: 'x:g', modifier: g, standard: total"), "term_twice"),
        (PLAIN + "strata: z\n" + regression("modifier: {variable: z, at: 1}"), "two_roles"),
        (PLAIN + "by: z\n" + regression("modifier: {variable: z, at: 1}"), "two_roles"),
        (PLAIN + "methods: {method: trend, covariates: z, fit: weighted}", "unsuited_option"),
        (PLAIN + "methods: {method: trend, ties: breslow}", "cox_only"),
        (
            PLAIN.replace("exposure: x", "exposure: [x, g]") + regression("covariates: [z, 'x:z'], standard: total"),
            "two_roles",
        ),
        (
            TIMED + "measures: [risk, hazard_ratio]\n" + regression("covariates: [z, 'x:z'], standard: total, at: 5"),
            "no_single_effect",
        ),
        (
            TIMED.replace("y", "{events: y}")
            + "measures: rate_ratio\n"
            + regression("covariates: {variable: z, knots: 3}"),
            "needs_persons",
        ),
    ],
)
def test_terms_that_cannot_work_are_refused_without_data(spec, code):
    assert [problem.code for problem in mistakes(spec)] == [code]

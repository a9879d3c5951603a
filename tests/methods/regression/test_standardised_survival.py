"""Risks standardised from Cox models. R's figures are from survival, with m the melanoma data,
w = ceiling(time / 365.25), c = (row − 1) %% 60 and S = Surv(w, status == 1). A risk is
1 − mean(summary(survfit(fit, newdata), times = t)$surv), with ulcer set to 0 and then to 1 in newdata.
"""

import csv
import math
import random
from functools import cache

import pytest
from pytest import approx

import epispec
from epispec.report.blocks import Table
from epispec.workflows.protocol import build_protocol
from plan.registries import inline
from report.reading import blocks, plots, tables
from support import SPECS, codes, figures, invoke, mistakes, one, refusal, run, write_spec

COMPETING = "{variable: status, event: [1], competing: [3]}"
FOLLOW_UP = "follow_up: {entry: age, exit: left, timescales: {attained: {origin: zero, %s}}}"


@cache
def melanoma():
    with (SPECS / "data" / "melanoma.csv").open(encoding="utf-8") as file:
        rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(file)]
    for number, row in enumerate(rows):
        row |= {name: int(row[name]) for name in ("status", "ulcer", "sex")}
        row |= {"w": math.ceil(row["time"] / 365.25), "c": number % 60, "dead": int(row["status"] == 1)}
        row |= {"left": row["age"] + row["time"] / 365.25, "zero": 0}
    return rows


def spec(options, more="", measures="risk", outcome="dead", time="person_time: w", exposure="ulcer"):
    standard = "" if "standard" in options else ", standard: total"
    return (
        "variables: {age: {type: number}, thickness: {type: number}, ulcer: {levels: {0: A, 1: B}}, "
        f"sex: {{levels: {{0: F, 1: M}}}}}}\noutcome: {outcome}\n{time}\n{more}\nexposure: {exposure}\n"
        f"measures: [{measures}]\nmethods: {{method: regression, {options}{standard}}}"
    )


def table(rows):
    return inline(rows, list(rows[0]))["inline"]


def fit(*arguments, rows=None, **keywords):
    return run(spec(*arguments, **keywords), table(rows or melanoma()))


def main(results, field="estimate"):
    return [getattr(estimate, field) for estimate in results.estimates if not estimate.term]


@pytest.mark.evidence("regression", "r_survival", "risks and restricted means standardised from Cox models", rel=1e-7)
@pytest.mark.parametrize(
    ("options", "more", "expected"),
    [
        # coxph(S ~ ulcer + age + thickness, ties = …), averaged over everyone, those with an ulcer, and the others
        ("covariates: [age, thickness]", "", (0.12550808553, 0.34863298823)),
        ("covariates: [age, thickness], ties: breslow", "", (0.12206704461, 0.33615321666)),
        ("covariates: [age, thickness], standard: exposed", "", (0.14906393746, 0.40078778753)),
        ("covariates: [age, thickness], standard: B", "", (0.14906393746, 0.40078778753)),
        ("covariates: [age, thickness], standard: unexposed", "", (0.10707307097, 0.30781618878)),
        # … + strata(sex)
        ("covariates: [age, thickness]", "strata: sex", (0.12797036609, 0.33952403971)),
        # coxph(S ~ ulcer * sex + age + thickness), averaged over everyone, women and men
        (
            "covariates: [age, thickness], modifier: sex",
            "",
            (0.1335952353, 0.34532298721, 0.08831841865, 0.30068619219, 0.20580889224, 0.41651585016),
        ),
    ],
)
def test_risks_agree_with_r(options, more, expected):
    assert main(fit(f"{options}, at: 5", more)) == approx(expected, rel=1e-7)


@pytest.mark.evidence("regression", "r_survival", "risks and restricted means standardised from Cox models", rel=1e-7)
def test_other_timescales_doses_competing_events_and_restricted_means_agree_with_r():
    # coxph(Surv(pmax(age, 40), left, status == 1) ~ ulcer + thickness, subset = left > 40), at 60
    by_age = fit("covariates: thickness, timescale: attained, at: 60", time=FOLLOW_UP % "within: [40, 120]")
    assert main(by_age) == approx((0.31038423789, 0.70283138302), rel=1e-7)
    # coxph(S ~ thickness + age), with thickness set to 1 and to 4
    doses = fit("covariates: age, at: 5", exposure="{variable: thickness, reference: 1, at: [4]}")
    assert main(doses) == approx((0.16535286521, 0.24841369313), rel=1e-7)
    # The mean pstate of survfit(coxph(Surv(w, factor(status, c(2, 1, 3))) ~ …, ties = "breslow"), newdata)
    competing = fit("covariates: [age, thickness], ties: breslow, at: 5", outcome=COMPETING)
    assert main(competing) == approx((0.11681141446, 0.32221717325), rel=1e-7)
    # With Efron's ties, Σ (S₋ − S) ΔH₁ / (ΔH₁ + ΔH₂) from the cumhaz of each cause's survfit
    competing = fit("covariates: [age, thickness], at: 5", outcome=COMPETING)
    assert main(competing) == approx((0.11999405577, 0.33403078601), rel=1e-7)
    # The area under the mean of survfit's curves
    assert main(fit("covariates: [age, thickness], at: 7.5", measures="rmst"))[1] == approx(5.8791777951, rel=1e-7)


@pytest.mark.evidence("regression", "r_survival", "risks and restricted means standardised from Cox models", rel=1e-7)
@pytest.mark.parametrize(
    ("ties", "expected"), [("efron", (0.026502447837, 0.051695429876)), ("breslow", (0.02613009885, 0.05034297003))]
)
def test_standard_errors_include_the_baseline_hazard(ties, expected):
    # The std.err of survfit(coxph(S ~ ulcer, ties = …), newdata)
    assert main(fit(f"ties: {ties}, at: 5"), "se") == approx(expected, rel=1e-7)


@pytest.mark.evidence("regression", "r_survival", "robust standard errors of standardised risks", rel=1e-5)
@pytest.mark.parametrize(
    ("options", "outcome", "expected"),
    [
        ("variance: robust", COMPETING, (0.024761382711, 0.050245873025, 0.053898433995)),
        ("cluster: c", COMPETING, (0.023736852745, 0.045752281113, 0.058110480568)),
        ("variance: robust, ties: breslow", "dead", (0.024830287554, 0.048105732608, 0.052099143751)),
        ("cluster: c, ties: breslow", "dead", (0.023545117248, 0.043087610255, 0.055862795756)),
    ],
)
def test_the_robust_variance_is_the_infinitesimal_jackknife(options, outcome, expected):
    # Each cause's coxph(… ~ ulcer + age + strata(sex), weights) was refitted with each person's weight raised by 10⁻⁶.
    # The risks were averaged from basehaz, and their squared derivatives summed over persons or clusters.
    results = fit(f"covariates: age, at: 5, {options}", "strata: sex", "risk, risk_difference", outcome)
    assert main(results, "se") == approx(expected, rel=1e-5)


def test_persons_who_share_a_pattern_keep_their_own_influence():
    rows = [row | {"id": number} for number, row in enumerate(melanoma())]
    options = ("variance: robust", "cluster: id")
    merged, apart = (fit(f"covariates: sex, at: 5, {own}", outcome=COMPETING, rows=rows) for own in options)
    assert main(merged, "se") == approx(main(apart, "se"), rel=1e-9)


@pytest.mark.parametrize("variance", ["model", "robust"])
def test_frequencies_and_the_order_of_rows_change_nothing(variance):
    rows = [row | {"n": 1 + number % 3} for number, row in enumerate(melanoma())]
    listed, options = [row for row in rows for _ in range(row["n"])], f"covariates: age, at: 5, variance: {variance}"
    counted = fit(options, "frequency: n", outcome=COMPETING, rows=rows)
    in_order = fit(options, outcome=COMPETING, rows=listed)
    shuffled = fit(options, outcome=COMPETING, rows=random.Random(1).sample(listed, len(listed)))
    assert (shuffled.estimates, shuffled.curves) == (in_order.estimates, in_order.curves)
    assert main(counted, "upper") == approx(main(in_order, "upper"), rel=1e-9)


def test_the_hazard_ratio_survival_and_the_curves_come_from_the_same_model():
    results = fit("covariates: age, at: [2, 5]", measures="risk, survival, risk_ratio, hazard_ratio")
    # coxph(S ~ ulcer + age)
    assert one(results.estimates, measure="hazard_ratio", level="B").estimate == approx(math.exp(1.4344452441))
    risk, survival = (one(results.estimates, measure=name, level="B", time=5) for name in ("risk", "survival"))
    assert figures(survival) == approx((1 - risk.estimate, 1 - risk.upper, 1 - risk.lower))
    curve = one(results.curves, kind="risk", level="B")
    assert tuple(values[curve.x.index(5)] for values in (curve.y, curve.lower, curve.upper)) == approx(figures(risk))
    assert list(curve.y) == sorted(curve.y)
    assert {test.measure for test in results.tests} == {"hazard_ratio"}


def test_a_level_without_events_has_no_risk_and_no_interval():
    rows = [row | {"dead": row["dead"] * row["ulcer"]} for row in melanoma()]
    results = fit("at: 5", measures="risk, risk_ratio, risk_difference", rows=rows)
    # With the others infinitely safer, the risk is 1 − exp(−H) from those with an ulcer alone, as in R.
    ulcerated, hazard = [row for row in rows if row["ulcer"]], 0.0
    for year in range(1, 6):
        at_risk = sum(row["w"] >= year for row in ulcerated)
        hazard += sum(1 / (at_risk - k) for k in range(sum(row["dead"] for row in ulcerated if row["w"] == year)))
    assert main(results) == approx([0, -math.expm1(-hazard), math.inf, -math.expm1(-hazard)])
    assert [upper is None for upper in main(results, "upper")] == [True, False, True, True]


@pytest.mark.parametrize(
    ("change", "options", "more", "code"),
    [
        (lambda row: {}, "at: 40", "", "beyond_follow_up"),
        (lambda row: {"w": min(row["w"], 3) if row["sex"] else row["w"]}, "at: 5", "strata: sex", "beyond_follow_up"),
        (lambda row: {"status": 2}, "at: 5", "", "undefined"),
        (lambda row: {"sex": row["ulcer"]}, "at: 5", "strata: sex", "undefined"),
        # The one competing event is that of the oldest person, so that its hazard ratio for age is infinite.
        (
            lambda row: {"status": 3 if row["age"] == 95 else min(row["status"], 2), "w": 1 + (row["age"] < 95) * 5},
            "covariates: [age, thickness], at: 6, modifier: sex",
            "",
            None,
        ),
    ],
)
def test_what_the_data_do_not_determine_is_not_estimable(change, options, more, code):
    results = fit(options, more, "risk, risk_difference", COMPETING, rows=[row | change(row) for row in melanoma()])
    for estimate in (estimate for estimate in results.estimates if not estimate.term):
        assert estimate.estimate is None or not code
        assert {code} & set(codes(estimate)) if code else {"competing_model", "separated_terms"} & set(codes(estimate))


def test_a_time_before_any_event_has_a_risk_of_zero():
    results = fit("covariates: age, at: 0.5", measures="risk, risk_ratio, rmst")
    assert main(results) == [0, 0, None, 0.5, 0.5]
    assert not any(main(results, "upper"))


def test_an_event_at_the_horizon_does_not_shorten_the_restricted_mean():
    results = fit("covariates: age, at: 1", measures="rmst", rows=[row | {"w": 1} for row in melanoma()])
    assert (main(results), main(results, "upper")) == ([1, 1], [None, None])


def test_small_strata_and_gaps_in_follow_up_are_noted():
    assert "small_strata" in codes(fit("at: 5", "strata: c").estimates[0])
    assert not codes(fit("at: 5", "strata: sex").estimates[0])
    # The first woman enters at 4 years of age and the first man at 12, which is more than a tenth of the way to 60.
    by_age = ("timescale: attained, at: [3, 60]", "strata: sex")
    results = fit(*by_age, time=FOLLOW_UP % "within: [0, 120]")
    assert [codes(estimate) for estimate in results.estimates[:2]] == [["beyond_follow_up"], ["gap"]]


def test_few_clusters_give_no_interval_unless_the_plain_sandwich_is_named():
    rows = [row | {"c": row["c"] % 20} for row in melanoma()]
    by_default, named = (fit(f"at: 5, cluster: c{more}", rows=rows).estimates[0] for more in ("", ", variance: robust"))
    assert (by_default.upper, by_default.estimate) == (None, named.estimate)
    assert "too_few_clusters" in codes(by_default)
    assert named.upper
    assert "few_clusters" in codes(named)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (spec("at: 5").replace(", standard: total", ""), "missing_option"),
        (spec("at: 5", time=""), "time_needed"),
        (spec("at: 5", measures="hazard_ratio"), "unsuited_option"),
        (spec("at: 5", "matching: c"), "unsuited_option"),
        (spec("at: 5, family: poisson"), "unsuited_option"),
        (spec("at: 5", measures="risk, rate_ratio"), "unsupported_measure"),
        (spec("at: 5", measures="rmst", outcome=COMPETING), "competing_event"),
        (spec("at: 5, covariates: attained", time=FOLLOW_UP % "breaks: [50]"), "time_varying"),
        (spec("at: 5", time=FOLLOW_UP % "breaks: [50]", exposure="attained", measures="rmst"), "time_varying"),
    ],
)
def test_check_refuses_what_cannot_be_standardised(text, code):
    assert code in [problem.code for problem in mistakes(text)]


def test_a_restricted_mean_is_refused_with_delayed_entry():
    text = spec("at: 60, timescale: attained", measures="rmst", time=FOLLOW_UP % "within: [40, 120]")
    assert refusal(text, table(melanoma())).codes == ["delayed_entry"]


def test_few_events_in_one_level_suppress_every_estimate_at_that_time():
    rows = [row | {"w": row["time"] / 365.25} for row in melanoma()]
    early = [sum(row["dead"] for row in rows if row["ulcer"] == level and row["w"] <= 2.5) for level in (0, 1)]
    assert 0 < early[0] < 5 <= early[1]
    rule, measures = "disclosure: {suppress_below: 5}", "risk, risk_difference, rmst"
    results = fit("covariates: age, at: [2.5, 5]", rule, measures, rows=rows)
    true = fit("covariates: age, at: [2.5, 5]", "", measures, rows=rows)
    for shown, exact in zip(*([e for e in own.estimates if e.time] for own in (results, true)), strict=True):
        assert shown.estimate == (None if shown.time == 2.5 else approx(exact.estimate, abs=0.05))
        assert shown.se is None
    assert not results.curves


def test_a_modifier_with_few_events_suppresses_the_overall_estimate_too():
    results = fit("covariates: age, modifier: sex, at: 4", "strata: sex\ndisclosure: {suppress_below: 5}")
    assert main(results) == [None] * 6


def test_rounding_publishes_an_adjusted_risk_but_not_one_that_gives_back_the_events():
    rows, rule = [row | {"w": row["w"] if row["dead"] else 20} for row in melanoma()], "disclosure: {round: 5}"
    adjusted, true = (fit("covariates: age, at: 5", more, rows=rows) for more in (rule, ""))
    assert main(adjusted) == approx(main(true), abs=0.005)
    assert main(fit("at: 5", rule, rows=rows)) == [None, None]


@pytest.mark.evidence("regression", "r_survival", "risks and restricted means standardised from Cox models", rel=1e-7)
def test_a_product_with_the_exposure_is_averaged_over():
    # coxph(S ~ ulcer * age + thickness)
    expected = approx((0.12772215245, 0.35005195718), rel=1e-7)
    assert main(fit('covariates: [age, thickness, "ulcer:age"], at: 5')) == expected
    options = "covariates: thickness, modifier: {variable: age, at: [40, 60]}, at: 5"
    assert main(fit(options))[:2] == expected


def test_a_continuous_modifier_is_published_under_disclosure_control():
    options = "covariates: thickness, modifier: {variable: age, at: [40, 60]}, at: 5"
    assert main(fit(options, "disclosure: {suppress_below: 3}")) == approx(main(fit(options)), abs=0.005)


def test_the_report_calls_the_risks_standardised_and_the_hazard_ratio_adjusted():
    text = spec("covariates: age, at: [2, 5]", measures="risk, risk_ratio, risk_difference, hazard_ratio")
    results = run(text.replace("methods: ", "methods:\n- {method: kaplan_meier, at: [2, 5]}\n- "), table(melanoma()))
    headers = [str(own.headers).lower() for own in blocks(results, Table) if "95% CI" in str(own.headers)]
    of_hazards, *of_risks = headers[:3]
    assert "standardised" not in of_hazards
    assert all("unadjusted" in header and "standardised" in header for header in of_risks)
    assert ["g-formula" in figure.caption for figure in plots(results, "risk_curves")] == [False, True]


def test_the_protocol_has_the_tables_of_the_report_and_a_lock_holds(tmp_path):
    text = spec("covariates: age, modifier: sex, at: [2, 5]", measures="survival, risk_difference, hazard_ratio")
    path = write_spec(tmp_path, text, table(melanoma()))
    sections = build_protocol(epispec.load(path)).sections
    shells = {own.headers for own in sections["results"] if isinstance(own, Table) and own.id == "estimates"}
    assert len(shells) > 2
    assert shells == {own.headers for own in tables(epispec.run(path), "estimates")}
    assert [invoke(command, path).exit_code for command in ("lock", "verify", "explain")] == [0, 0, 0]


@pytest.mark.parametrize("layout", ["manuscript", "bulletin"])
def test_every_layout_shows_both_kinds_of_curve(layout):
    text = spec("covariates: age, at: 5", f"report: {{layout: {layout}}}", "survival, risk_difference")
    results = run(text.replace("methods: ", "methods:\n- {method: kaplan_meier, at: 5}\n- "), table(melanoma()))
    assert len(plots(results, "risk_curves")) == 2


def test_a_population_fraction_takes_its_cases_from_the_unadjusted_risks():
    # With nobody censored, Miettinen's formula is the observed share of cases exposed times (RR − 1) / RR.
    rows = [row | {"w": row["w"] if row["dead"] else 20} for row in melanoma()]
    cases = [row["ulcer"] for row in rows if row["dead"] and row["w"] <= 5]
    measures = "risk_ratio, population_attributable_fraction"
    ratio, fraction = main(fit("covariates: [age, thickness], standard: exposed, at: 5", "", measures, rows=rows))
    assert fraction == approx(sum(cases) / len(cases) * (1 - 1 / ratio))

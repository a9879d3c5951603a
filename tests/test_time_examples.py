"""The examples in specs/ that follow persons over time."""

import math
import runpy

import pytest
from pytest import approx

import epispec
from support import SPECS, example_results, figures, one


@pytest.mark.evidence("indirect regression", "r_epi", "follow-up split on three timescales", rel=1e-7)
def test_thorotrast():
    # R's Epi: Lexis() in days, splitLexis() on period, age and latency, and the sum of lex.dur times the Danish rate.
    deaths = [176, 154, 141, 185, 175, 93]
    expected = [4.0783752893, 35.2649611633, 51.1508738549, 59.9600378473, 48.2611099063, 23.2939975533]
    # On those pieces, glm(lex.Xst ~ latency / contrast + sex + age + period, poisson, offset = log(lex.dur)).
    ratios = [0.99000140038, 1.02119908926, 1.33064576806, 1.91308325595, 2.59341976082, 3.72232408929]

    def found(analysis, group):
        return one(example_results("thorotrast").estimates, analysis=analysis, level="Thorotrast", group=group).estimate

    bands = [{"latency": band} for band in ("<1", "1-9", "10-19", "20-29", "30-39", "40+")]
    assert [found("smr", band) for band in bands] == approx(
        [d / e for d, e in zip(deaths, expected, strict=True)], 1e-9
    )
    assert found("smr", {}) == approx(sum(deaths) / sum(expected), rel=1e-9)
    assert [found("internal", band) for band in bands] == approx(ratios, rel=1e-7)


@pytest.mark.evidence("kaplan_meier", "r_survival", "competing risks, and the log-rank test", rel=1e-6)
def test_melanoma():
    results = example_results("melanoma")
    # R's survival: summary(survfit(Surv(years, factor(status, c(2, 1, 3))) ~ ulcer), times = c(5, 10)).
    risks = [
        one(results.estimates, analysis="risks", measure="risk", level=x, time=t)
        for x in ("absent", "present")
        for t in (5, 10)
    ]
    assert [risk.estimate for risk in risks] == approx([0.090786525844, 0.181654087337, 0.389727463312, 0.533069661368])
    difference = one(results.estimates, measure="risk_difference", time=10)
    assert difference.se**2 == approx(0.043436831886**2 + 0.066445366845**2)
    # survdiff(Surv(time, status == 1) ~ ulcer)
    assert one(results.tests, analysis="risks", kind="log_rank").statistic == approx(29.562985428)
    # coxph(Surv(time, status == 1) ~ ulcer + age + sex) with cox.zph, and the same with log(thickness).
    assert one(results.estimates, name="age and sex").se == approx(0.29761810549)
    drifts = [t.statistic for t in results.tests if t.name == "age and sex" and t.test.startswith("proportional")]
    assert drifts == approx([3.4115122273, 1.2532098650, 1.1695329699])
    assert one(results.tests, test="nested:age and sex").statistic == approx(2 * (265.77529828 - 260.8733792))


@pytest.mark.evidence("kaplan_meier", "r_survival", "log-log limits, medians and the stratified test", rel=1e-6)
def test_deaths_from_any_cause_after_melanoma():
    spec = {
        "extends": str(SPECS / "melanoma.yaml"),
        "variables": {"depth": {"from": "thickness", "breaks": [2, 5]}, "w": {"expression": "-floor(-time / 365.25)"}},
        "outcome": "death",
        "measures": "risk",
        "methods": {"method": "kaplan_meier", "at": 5},
        "analyses": {"ulcer": {}, "depth": {"exposure": "depth", "strata": "sex", "person_time": "w"}},
    }
    results = epispec.run(spec | {"epispec": 1})
    # survfit(Surv(years, status != 2) ~ ulcer, conf.type = "log-log"), with summary() and quantile().
    found = [figures(one(results.estimates, analysis="ulcer", level="present", term=term)) for term in (None, "median")]
    assert found == [
        approx((0.45660377358, 0.36035730029, 0.56503875209)),
        approx((6.1765913758, 4.1232032854, float("inf"))),
    ]
    # survdiff(Surv(ceiling(years), status != 2) ~ cut(thickness, c(0, 2, 5, 99), right = FALSE) + strata(sex))
    test = one(results.tests, analysis="depth")
    assert (test.statistic, test.df) == approx((24.299889994, 2))


def test_the_drug_study_recovers_the_ratios_that_it_was_made_with():
    estimates = example_results("synthetic-drug-study").estimates
    for analysis, method in (("rates", "mantel_haenszel"), ("rates", "regression"), ("hazards", "regression")):
        current, former = (one(estimates, analysis=analysis, method=method, level=x) for x in ("current", "former"))
        assert 1 < current.lower < 2 < current.upper
        assert former.lower < 1 < former.upper < 2


def test_the_generator_writes_the_first_persons_of_the_drug_study(tmp_path):
    runpy.run_path(str(SPECS / "data" / "make_synthetic_drug_study.py"))["write_study"](tmp_path, 40)
    for table in ("persons", "diagnoses", "prescriptions"):
        made, kept = (
            (folder / f"synthetic-{table}.csv").read_text("utf-8").splitlines() for folder in (tmp_path, SPECS / "data")
        )
        assert made == [kept[0], *(line for line in kept[1:] if int(line.partition(",")[0]) <= 40)]


@pytest.mark.evidence("regression", "r_survival", "a spline, a power and standardised survival", rel=1e-7)
def test_rotterdam():
    # coxph with ns(age) at the same knots, and the mean of survfit's curves with hormon set to 0 and to 1.
    def found(measure, **fields):
        return one(
            example_results("rotterdam").estimates, analysis="survival", name="regression", measure=measure, **fields
        )

    assert figures(found("hazard_ratio")) == approx([0.708007088, 0.590820233, 0.848437493], rel=1e-7)
    survival = [found("survival", level=level, time=5).estimate for level in ("untreated", "treated")]
    assert survival == approx([0.60263476, 0.690164196], rel=1e-7)


def test_biliary_cholangitis():
    estimates = example_results("biliary-cholangitis").estimates
    # R's coxph of the complete cases.
    assert figures(one(estimates, term="complete_case")) == approx([1.29428476, 0.8372166, 2.0008837], rel=1e-7)
    # mice 3.15.0 with 100 imputations of its own gave 0.362 (SE 0.221). Twenty have a Monte Carlo error of about 0.025.
    assert math.log(one(estimates).estimate) == approx(0.362, abs=0.075)
    assert one(estimates).se == approx(0.221, rel=0.1)

"""Planned sizes against published examples, statsmodels, and studies drawn at random."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from statsmodels.stats import proportion, rates

import epispec
from epispec.features.study_size.compute import study_sizes
from support import codes

Z = stats.norm.ppf(0.975)
DRAWS = 40_000
MATCHED = {"design": "case_control", "matching": "set"}


def sizes(plan, design="cohort", **keys):
    """No data file exists."""
    spec = {"epispec": 1, "title": "A plan", "design": design, "data": "absent.csv", "outcome": "ill", "exposure": "x"}
    measure = plan["measure"]
    if measure.startswith(("rate", "hazard")) and design != "case_control":
        spec["person_time"] = "years"
    if measure == "hazard_ratio":
        spec["methods"] = "regression"
    return study_sizes(epispec.load(spec | {"measures": measure, "planning": {"main": plan}} | keys))


def size(measure, analysis=None, **plan):
    (record,) = sizes({"measure": measure, **plan}, **(analysis or {}))
    return record


def case_control(analysis=None, **plan):
    return size("odds_ratio", analysis or {"design": "case_control"}, **plan)


@pytest.mark.evidence("planning", "statsmodels", "size and power for two risks or rates")
def test_each_effect_gets_the_size_of_statsmodels():
    plan = {"measure": "risk_ratio", "reference_risk": 0.02, "effect": [1.5, 2], "ratio": 1, "power": 0.8}
    wanted = [math.ceil(proportion.samplesize_proportions_2indep_onetail(gap, 0.02, 0.8)) for gap in (0.01, 0.02)]
    assert [(r.groups, r.size) for r in sizes(plan)] == [((n, n), 2 * n) for n in wanted]


@pytest.mark.evidence("planning", "statsmodels", "size and power for two risks or rates", rel=1e-6)
@pytest.mark.parametrize("seed", range(8))
def test_two_risks_agree_with_statsmodels_on_every_scale(seed):
    random = np.random.default_rng(seed)
    p1, p0 = map(float, random.uniform(0.01, 0.9, 2))
    ratio, power, alpha = int(random.integers(1, 5)), float(random.uniform(0.6, 0.99)), [0.05, 0.01][seed % 2]
    n1 = math.ceil(proportion.samplesize_proportions_2indep_onetail(p1 - p0, p0, power, ratio, alpha))
    reached = proportion.power_proportions_2indep(p1 - p0, p0, n1, ratio, alpha).power
    effects = {"risk_ratio": p1 / p0, "risk_difference": p1 - p0, "odds_ratio": p1 * (1 - p0) / (p0 * (1 - p1))}
    for measure, effect in effects.items():
        found = size(measure, {"confidence": 1 - alpha}, reference_risk=p0, effect=effect, ratio=ratio, power=power)
        assert (found.groups, found.power) == ((n1, ratio * n1), approx(reached))
        assert found.events == approx(n1 * (p1 + ratio * p0))


@pytest.mark.evidence("planning", "statsmodels", "size and power for two risks or rates", rel=1e-6)
@pytest.mark.parametrize(("measure", "effect"), [("rate_ratio", 1.5), ("rate_difference", 0.002)])
def test_two_rates_agree_with_statsmodels(measure, effect):
    found = size(measure, reference_rate=0.004, effect=effect, ratio=3, size=40_000)
    wanted = rates.power_poisson_diff_2indep(0.006, 0.004, 10_000, nobs_ratio=3, method_var="score")
    assert (found.unit, found.groups, found.power) == ("person_years", (10_000, 30_000), approx(wanted.power))


@pytest.mark.evidence("planning", "statsmodels", "expected limits", rel=1e-6)
@pytest.mark.parametrize(
    ("measure", "compare", "method", "effect"),
    [
        ("prevalence_ratio", "ratio", "log", 1.5),
        ("prevalence_difference", "diff", "wald", 0.1),
        ("odds_ratio", "odds-ratio", "logit", 12 / 7),
    ],
)
def test_the_limits_are_those_of_statsmodels_at_the_expected_counts(measure, compare, method, effect):
    groups = {"exposed": 100, "reference": 250}
    found = size(measure, {"design": "cross_sectional"}, reference_prevalence=0.2, effect=effect, size=groups)
    wanted = proportion.confint_proportions_2indep(30, 100, 50, 250, method=method, compare=compare)
    assert (found.lower, found.upper) == approx(wanted)


def test_the_limits_of_a_rate_ratio_by_hand():
    found = size("rate_ratio", reference_rate=0.01, effect=2, size=5000)
    assert found.precision == approx(math.exp(2 * Z * math.sqrt(1 / 50 + 1 / 25)))


@pytest.mark.evidence("planning", "r_epir", "size and power of a case-control study", abs=0.005)
def test_woodward_on_smoking_and_heart_disease():
    """Epidemiology: Study Design and Data Analysis (2014), examples 8.17 and 8.18, as quoted in R's epiR."""
    assert case_control(exposure_in_controls=0.3, effect=2, power=0.9).groups == (188, 188)
    found = case_control(exposure_in_controls=0.3, effect=2, size={"cases": 188, "controls": 940})
    assert (found.power, found.ratio, found.events) == (approx(0.99, abs=0.005), 5, None)


@pytest.mark.evidence("planning", "r_precisely", "size for a given precision", abs=0.005)
def test_the_examples_of_the_r_package_precisely():
    """Its vignette gives 524.x and 72.8 exposed, and a ratio of 1.55. The reference group here keeps the ratio."""
    difference = size(
        "risk_difference", {"confidence": 0.9}, reference_risk=0.3, effect=0.1, ratio=3, precision={"width": 0.08}
    )
    assert (difference.groups, difference.precision) == ((525, 1575), None)
    assert size("risk_ratio", reference_risk=0.3, effect=4 / 3, ratio=3, precision=2).groups == (73, 219)
    found = case_control(exposure_in_controls=0.4, effect=2.25, ratio=2, size=1500)
    assert (found.precision, found.width) == (approx(1.55, abs=0.005), None)


@pytest.mark.evidence("planning", "statsmodels", "one prevalence")
def test_one_prevalence_agrees_with_statsmodels():
    found = size("prevalence", {"design": "cross_sectional"}, expected=0.5, precision={"width": 0.1})
    assert found.size == math.ceil(proportion.samplesize_confint_proportion(0.5, 0.05)) == 385
    assert (found.groups, found.power, found.curve_sizes) == ((), None, ())


@pytest.mark.evidence("planning", "hand", "one rate")
def test_one_rate_by_hand():
    assert size("rate", expected=0.004, precision=2).size == math.ceil((2 * Z / math.log(2)) ** 2 / 0.004)
    wanted = (Z * math.sqrt(0.002) + stats.norm.ppf(0.9) * math.sqrt(0.004)) ** 2 / 0.002**2
    assert size("rate", expected=0.004, reference_rate=0.002, power=0.9).size == math.ceil(wanted)


@pytest.mark.evidence("planning", "hand", "hazard ratios")
def test_a_hazard_ratio_takes_schoenfelds_events_or_the_persons_who_give_them():
    events = 4 * (Z + stats.norm.ppf(0.8)) ** 2 / math.log(0.7) ** 2
    found = size("hazard_ratio", effect=0.7, power=0.8)
    assert (found.unit, found.size, found.groups) == ("events", math.ceil(events), ())
    found = size("hazard_ratio", effect=0.7, reference_risk=0.3, power=0.8)
    assert (found.unit, found.groups) == ("persons", (math.ceil(events / (0.3 + 1 - 0.7**0.7)),) * 2)


@pytest.mark.evidence("planning", "hand", "matched pairs")
def test_uncorrelated_pairs_by_hand():
    """Schlesselman's route: the discordant pairs for a binomial test of 2/3 against 1/2, over their share."""
    discordant = (Z / 2 + stats.norm.ppf(0.9) * math.sqrt(2 / 9)) ** 2 / (1 / 6) ** 2
    pairs = math.ceil(discordant / (0.8 / 3 + 0.2 * 2 / 3))
    assert case_control(MATCHED, exposure_in_controls=0.2, effect=2, correlation=0, power=0.9).groups == (pairs, pairs)


@pytest.mark.evidence("planning", "hand", "matched pairs", rel=1e-6)
def test_correlated_pairs_by_hand():
    """With 60% of controls exposed and these shares of pairs, the odds ratio is 0.3 / 0.1, and 80% of cases are."""
    correlation = (0.5 * 0.1 - 0.3 * 0.1) / math.sqrt(0.8 * 0.2 * 0.6 * 0.4)
    found = case_control(MATCHED, exposure_in_controls=0.6, effect=3, correlation=correlation, size=200)
    assert found.precision == approx(math.exp(2 * Z * math.sqrt(1 / 30 + 1 / 10)))
    assert found.power == approx(stats.norm.cdf((30 - 20 - Z * math.sqrt(10)) / math.sqrt(7.5)))


@pytest.mark.parametrize("seed", range(4))
def test_extreme_assumptions_give_a_refusal_or_sound_figures(seed):
    random, answered = np.random.default_rng(seed), 0

    def pick(*values):
        return values[random.integers(len(values))]

    for _ in range(25):
        measure, key, analysis = pick(
            ("risk_ratio", "reference_risk", {}),
            ("odds_ratio", "reference_risk", {}),
            ("hazard_ratio", "reference_risk", {}),
            ("rate_ratio", "reference_rate", {}),
            ("odds_ratio", "exposure_in_controls", MATCHED),
        )
        plan = {
            key: pick(1e-9, 0.3, 1 - 1e-15),
            "effect": pick(1e-6, 0.9999, 1.00001, 1e6),
            "ratio": pick(1e-4, 1, 100),
        }
        plan |= pick(
            {"power": pick(0.5, 0.999999)}, {"size": pick(202, 202 * 10**9)}, {"precision": pick(1.001, 1e300)}
        )
        try:
            found = size(measure, analysis, **plan, **({"correlation": pick(0, 0.99)} if analysis else {}))
        except epispec.SpecError:
            continue
        answered += 1
        assert min(found.groups) >= 1
        assert 0 <= found.power <= 1
        assert found.lower <= found.assumed <= found.upper
    assert answered > 10


def test_a_design_effect_multiplies_the_size_and_losses_add_to_it():
    found = size("risk", expected=0.5, precision={"width": 0.1}, design_effect=2, loss=0.2)
    assert (found.size, found.recruited) == (math.ceil(2 * Z**2 * 100), math.ceil(769 / 0.8))
    sets = case_control(MATCHED, exposure_in_controls=0.3, effect=2, correlation=0.1, ratio=3, size=400, loss=0.3)
    assert sets.recruited == 4 * math.ceil(100 / 0.7)


def rejections(statistic):
    return np.mean(np.abs(statistic) > Z)


def pooled_z(a, n1, b, n0):
    pooled = (a + b) / (n1 + n0)
    return (a / n1 - b / n0) / np.sqrt(pooled * (1 - pooled) * (1 / n1 + 1 / n0))


@pytest.mark.evidence("planning", "simulation", "power of cohorts, matched sets and log-rank tests", rel=0.02, abs=0.02)
@pytest.mark.parametrize(("effect", "ratio"), [(1.5, 1), (0.6, 3), (2, 0.5)])
def test_simulated_cohorts_have_the_planned_power_and_precision(effect, ratio):
    found, random = (
        size("risk_ratio", reference_risk=0.05, effect=effect, ratio=ratio, power=0.8),
        np.random.default_rng(1),
    )
    n1, n0 = found.groups
    a, b = random.binomial(n1, 0.05 * effect, DRAWS), random.binomial(n0, 0.05, DRAWS)
    assert rejections(pooled_z(a, n1, b, n0)) == approx(found.power, abs=0.02)
    assert np.median(np.exp(2 * Z * np.sqrt(1 / a - 1 / n1 + 1 / b - 1 / n0))) == approx(found.precision, rel=0.02)


@pytest.mark.evidence("planning", "simulation", "power of cohorts, matched sets and log-rank tests", abs=0.02)
@pytest.mark.parametrize(("effect", "ratio"), [(1.5, 1), (0.6, 3), (2, 0.5)])
def test_simulated_rates_have_the_planned_power(effect, ratio):
    found, random = (
        size("rate_ratio", reference_rate=0.01, effect=effect, ratio=ratio, power=0.9),
        np.random.default_rng(2),
    )
    t1, t0 = found.groups
    a, b, share = random.poisson(t1 * 0.01 * effect, DRAWS), random.poisson(t0 * 0.01, DRAWS), t1 / (t1 + t0)
    assert rejections((a - (a + b) * share) / np.sqrt((a + b) * share * (1 - share))) == approx(found.power, abs=0.02)


@pytest.mark.evidence("planning", "simulation", "power of cohorts, matched sets and log-rank tests", abs=0.02)
def test_a_simulated_single_risk_has_the_planned_power():
    found = size("risk", expected=0.25, reference_risk=0.2, power=0.8)
    events = np.random.default_rng(3).binomial(found.size, 0.25, DRAWS)
    assert rejections((events - 0.2 * found.size) / math.sqrt(0.16 * found.size)) == approx(found.power, abs=0.02)


@pytest.mark.evidence("planning", "simulation", "power of cohorts, matched sets and log-rank tests", rel=0.02, abs=0.03)
@pytest.mark.parametrize(("effect", "controls", "spread"), [(2, 1, 1.5), (1.7, 4, 1.3), (0.5, 2, 0.7), (1.6, 8, 2)])
def test_simulated_matched_sets_have_the_planned_power_and_precision(effect, controls, spread):
    """The log odds of exposure are normal across sets here, which is not the distribution that the plan assumes."""
    odds = np.exp(-1 + spread * stats.norm.ppf(np.linspace(0.001, 0.999, 500)))
    in_cases, in_controls = effect * odds / (1 + effect * odds), odds / (1 + odds)
    p1, p0 = in_cases.mean(), in_controls.mean()
    correlation = (np.mean(in_cases * in_controls) - p1 * p0) / math.sqrt(p1 * (1 - p1) * p0 * (1 - p0))
    plan = {"exposure_in_controls": float(p0), "correlation": float(correlation), "ratio": controls}
    found, random = case_control(MATCHED, **plan, effect=effect, power=0.8), np.random.default_rng(4)
    sets = random.integers(500, size=(5000, found.groups[0]))
    case = random.random(sets.shape) < in_cases[sets]
    share = (case + random.binomial(controls, in_controls[sets])) / (controls + 1)
    score = (case - share).sum(axis=1) / np.sqrt((share * (1 - share)).sum(axis=1))
    assert rejections(score) == approx(found.power, abs=0.03)
    chance = effect * share / (effect * share + 1 - share)
    information = (chance * (1 - chance)).sum(axis=1).mean()
    assert math.exp(2 * Z / math.sqrt(information)) == approx(found.precision, rel=0.02)


@pytest.mark.evidence("planning", "simulation", "power of cohorts, matched sets and log-rank tests", abs=0.03)
def test_simulated_log_rank_tests_have_the_planned_power():
    found, random = size("hazard_ratio", effect=0.6, reference_risk=0.4, power=0.8), np.random.default_rng(5)
    exposed = np.repeat([1, 0], found.groups)
    times = random.exponential(1 / (-math.log(0.6) * 0.6**exposed), (4000, found.size))
    group, died = exposed[np.argsort(times)], np.sort(times) < 1
    share = np.cumsum(group[:, ::-1], axis=1)[:, ::-1] / np.arange(found.size, 0, -1)
    score = (died * (group - share)).sum(axis=1) / np.sqrt((died * share * (1 - share)).sum(axis=1))
    assert rejections(score) == approx(found.power, abs=0.03)


@pytest.mark.parametrize(
    ("measure", "key"),
    [("risk_ratio", "reference_risk"), ("rate_ratio", "reference_rate"), ("hazard_ratio", "reference_risk")],
)
@settings(max_examples=4)
@given(reference=st.floats(0.001, 0.3), effect=st.floats(0.3, 0.99) | st.floats(1.01, 3), ratio=st.integers(1, 4))
def test_a_size_is_the_least_that_meets_its_target_and_gives_it_back(measure, key, reference, effect, ratio):
    plan = {key: reference, "effect": effect, "ratio": ratio}
    for fixed, target, sign in (("power", 0.85, 1), ("precision", 1.8, -1)):
        found = size(measure, **plan, **{fixed: target})
        same, fewer = sizes({"measure": measure, **plan, "size": [found.size, found.size - 1 - ratio]})
        assert (same.power, same.precision) == (found.power, found.precision)
        assert sign * getattr(fewer, fixed) < sign * target <= sign * getattr(same, fixed)
        assert list(found.curve_powers) == sorted(found.curve_powers)


def test_a_null_effect_has_a_precision_but_no_power():
    found = size("risk_ratio", reference_risk=0.1, effect=1, size=2000)
    assert (found.power, found.precision) == (None, approx(math.exp(2 * Z * math.sqrt(2 * 0.9 / 100))))


def test_per_does_not_scale_a_rate_and_a_rate_that_seems_to_expect_it_brings_a_note():
    found = size("rate", {"per": 1000}, expected=4, size=100)
    assert (found.events, codes(found)) == (400, ["high_rate"])


def test_few_expected_events_bring_a_note():
    few, enough = sizes({"measure": "risk_ratio", "reference_risk": 0.01, "effect": 3, "size": [1800, 2200]})
    assert (codes(few), codes(enough)) == (["sparse"], [])
    assert codes(size("risk", expected=0.99, size=500)) == ["sparse"]
    assert codes(size("hazard_ratio", effect=0.7, ratio=3, power=0.8)) == ["uneven_events"]


@pytest.mark.parametrize(
    ("analysis", "code"),
    [
        ({"matching": "pair", "methods": "mantel_haenszel"}, "ignores_matching"),
        ({"strata": "age"}, "ignores_adjustment"),
        ({"methods": {"method": "regression", "covariates": "age"}}, "ignores_adjustment"),
        ({"by": "sex"}, "subgroups"),
        ({"outcome": ["ill", "dead"]}, "one_comparison"),
        ({"exposure": {"variable": "x", "increment": 5}, "methods": "regression"}, "two_groups"),
        ({"measures": "odds_ratio"}, "other_measure"),
    ],
)
def test_what_the_plan_leaves_out_of_its_analysis_is_said(analysis, code):
    assert codes(size("risk_ratio", analysis, reference_risk=0.1, effect=1.5, power=0.8)) == [code]

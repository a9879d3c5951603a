"""`interval: bootstrap`. R's figures are printed by bootstrap.R in this folder. Other data are synthetic."""

import math
import os
import random
import time
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from epispec.core.progress import Progress
from epispec.core.resource_limits import ResourceLimits, using_limits
from epispec.estimation import workers
from epispec.methods.built_in import BUILT_IN
from epispec.pipeline import load_spec
from epispec.plugin import Answer, Fit
from estimation.helper_task import Square
from support import SPECS, codes, figures, mistakes, one, run

MELANOMA = (SPECS / "data" / "melanoma.csv").read_text(encoding="utf-8")
DEATHS = "variables: {dead: {expression: status = 1}, age: {type: number}, sex: {type: number}}\nexposure: ulcer\n"
QUICK = "interval: bootstrap, replicates: 99"
COHORT = "outcome: ill\nexposure: x\n"


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def two_by_two(exposed, unexposed):
    """Each level is (cases, persons)."""
    rows = [(x, ill, n) for x, (a, m) in enumerate((unexposed, exposed)) for ill, n in ((1, a), (0, m - a))]
    return table("x,ill,n", rows)


def crude(measures, exposed, unexposed, options="interval: bootstrap", more=""):
    body = f"{COHORT}frequency: n\nmeasures: [{measures}]\nmethods: {{method: crude, {options}}}\n{more}"
    return run(body, two_by_two(exposed, unexposed))


def persons(count=240):
    chance = random.Random(3)
    for n in range(count):
        z, x = round(chance.gauss(0, 1), 1), int(chance.random() < 0.45)
        yield x, int(chance.random() < 0.3 + 0.15 * x), z, n % 2, n // 3, chance.randint(1, 9)


HEADER = "x,ill,z,sex,family,t"


def assert_near(record, lower, upper, sd):
    """The standard error of a 2.5th percentile is 0.085 SD with 999 replicates, and 0.09 SD with R's error too."""
    assert (record.lower, record.upper) == approx((lower, upper), abs=0.27 * sd)


@pytest.mark.evidence("bootstrap", "r_boot", "a weighted risk difference and a fraction", rel=1e-6, abs=0.03)
def test_limits_agree_with_r():
    weighted = "{method: propensity_weighting, covariates: [age, sex], measures: risk_difference, interval: bootstrap}"
    results = run(
        f"{DEATHS}outcome: dead\nmeasures: [risk_difference, population_attributable_fraction]\n"
        f"methods: [{weighted}, {{method: crude, interval: bootstrap}}]",
        MELANOMA,
    )
    difference = one(results.estimates, method="propensity_weighting", measure="risk_difference")
    assert (difference.interval, difference.estimate, difference.se) == ("bootstrap", approx(0.2923784, rel=1e-6), None)
    assert_near(difference, 0.1644156, 0.4196857, 0.0649)
    assert_near(one(results.estimates, measure="population_attributable_fraction"), 0.3088917, 0.6881686, 0.0965)


def test_starting_from_the_original_score_changes_no_limit(monkeypatch):
    """Many resamples lack the rare covariate, or have it at only one level of the exposure."""
    from epispec.methods.propensity import score

    method = f"{{method: propensity_weighting, covariates: [z, rare], {QUICK}}}"
    body = f"variables: {{z: {{type: number}}}}\n{COHORT}measures: risk_difference\nmethods: {method}"
    data = table("x,ill,z,rare", [(1, 0, 0, 1), (0, 1, 0, 1), *((x, ill, z, 0) for x, ill, z, *_ in persons())])
    quick = one(run(body, data).estimates)
    monkeypatch.setattr(score, "_Start", lambda *_: None)
    assert figures(quick) == approx(figures(one(run(body, data).estimates)), rel=1e-7)


def test_a_mean_difference_agrees_with_r():
    body = f"{DEATHS}outcome: {{value: thickness}}\nmeasures: mean_difference\n"
    body += "methods: {method: crude, interval: bootstrap}"
    assert_near(one(run(body, MELANOMA).estimates), 1.7523449, 3.2903881, 0.390)


@pytest.mark.parametrize("size", [200, 2_000_000_000])
def test_the_limits_of_one_risk_are_binomial_quantiles(size):
    body = "outcome: ill\nfrequency: n\nmeasures: risk\nmethods: {method: crude, interval: bootstrap}"
    risk = one(run(body, table("ill,n", [(1, size // 5), (0, size - size // 5)])).estimates)
    assert_near(risk, *stats.binom.ppf([0.025, 0.975], size, 0.2) / size, math.sqrt(0.16 / size))


def test_measures_of_impact_are_transforms_of_the_limits():
    measures = "risk_difference, number_needed_to_treat, risk_ratio, attributable_fraction"
    difference, needed, ratio, fraction = crude(measures, (30, 100), (27, 100), QUICK).estimates
    assert difference.lower < 0 < difference.upper
    assert (needed.lower, needed.upper) == approx((1 / difference.upper, 1 / difference.lower))
    assert codes(needed) == ["through_infinity"]
    assert figures(fraction) == approx([1 - 1 / value for value in figures(ratio)])


def test_other_intervals_stay_as_they_are_and_in_their_order():
    listed = crude("risk_ratio", (30, 100), (20, 100), "interval: [score, bootstrap, wald], replicates: 99").estimates
    assert [estimate.interval for estimate in listed] == ["score", "bootstrap", "wald"]
    assert list(listed[::2]) == list(crude("risk_ratio", (30, 100), (20, 100), "interval: [score, wald]").estimates)


def test_the_seed_decides_the_limits_and_is_part_of_the_plan():
    usual, stated, other = (
        crude("risk_ratio", (30, 100), (20, 100), QUICK + seed) for seed in ("", ", seed: 1", ", seed: 0")
    )
    assert (usual.estimates, usual._findings.plans) == (stated.estimates, stated._findings.plans)
    assert usual.estimates != other.estimates
    assert usual._findings.plans != other._findings.plans


def test_neither_the_order_of_rows_nor_frequencies_change_a_result():
    body = (
        f"variables: {{z: {{type: number}}}}\n{COHORT}frequency: n\nmeasures: odds_ratio\nstrata: sex\nmethods:\n"
        f"- {{method: mantel_haenszel, {QUICK}}}\n- {{method: regression, covariates: z, cluster: family, {QUICK}}}"
    )
    rows = [(*row, 1) for row in persons(120)] * 2
    random.Random(1).shuffle(rows)
    doubled = [(*row, 2) for row in persons(120)]
    first, second = (run(body, table(f"{HEADER},n", each)).estimates for each in (rows, doubled))
    assert [e for e in first if e.interval == "bootstrap"] == [e for e in second if e.interval == "bootstrap"] != []


def test_a_cluster_of_copies_is_resampled_as_one_person():
    body = f"{COHORT}measures: odds_ratio\nmethods: {{method: regression, cluster: id, {QUICK}}}"
    rows = [(n, x, ill) for n, (x, ill, *_) in enumerate(persons())]
    once, five_times = (one(run(body, table("id,x,ill", rows * copies)).estimates) for copies in (1, 5))
    assert figures(five_times) == approx(figures(once))


def test_the_pieces_of_a_persons_time_are_resampled_together():
    """Every person has exactly one year in each band, so a resample of persons has equal person-time in both."""
    body = (
        "follow_up: {entry: '0', exit: t, timescales: {since: {origin: '0', breaks: [1]}}}\noutcome: ill\n"
        f"strata: since\nmeasures: rate\nmethods: [{{method: stratum_specific, {QUICK}}}, {{method: crude, {QUICK}}}]"
    )
    estimates = run(body, table("ill,t", [(int(n < 40), 2) for n in range(100)])).estimates
    later, overall = estimates[1], one(estimates, method="crude")
    assert figures(overall) == approx([value / 2 for value in figures(later)])
    assert later.lower < 0.4 < later.upper


@pytest.mark.parametrize("method", ["mantel_haenszel", "regression"])
def test_matched_pairs_are_resampled_whole(method):
    """The odds ratio is 40/20, and in a resample the ratio of two multinomial counts."""
    pairs = [(1, 1, 30), (1, 0, 40), (0, 1, 20), (0, 0, 60)]
    rows = [(n, ill, pair[1 - ill], pair[2]) for n, pair in enumerate(pairs) for ill in (1, 0)]
    replicates = 999 if method == "mantel_haenszel" else 199
    body = (
        f"{COHORT}matching: {{set: pair, frequency: n}}\nmeasures: odds_ratio\n"
        f"methods: {{method: {method}, interval: bootstrap, replicates: {replicates}}}"
    )
    ratio = one(run(body, table("pair,ill,x,n", rows), "case_control").estimates)
    drawn = np.random.default_rng(1).multinomial(150, np.array([30, 40, 20, 60]) / 150, 100_000)
    logs = np.log(drawn[:, 1] / drawn[:, 2])
    found = replace(ratio, lower=math.log(ratio.lower), upper=math.log(ratio.upper))
    assert_near(found, *np.quantile(logs, [0.025, 0.975]), logs.std() * math.sqrt(999 / replicates))


def test_propensity_matching_is_not_repeated(monkeypatch):
    from epispec.methods.propensity import matching

    calls, match = [], matching.nearest_neighbours
    monkeypatch.setattr(matching, "nearest_neighbours", lambda *given: calls.append(1) or match(*given))
    method = "{method: propensity_matching, covariates: z, interval: [wald, bootstrap]}"
    body = f"variables: {{z: {{type: number}}}}\n{COHORT}measures: risk_difference\nmethods: {method}"
    wald, bootstrap = (e for e in run(body, table(HEADER, persons())).estimates if not e.term)
    assert len(calls) == 2
    assert_near(bootstrap, wald.lower, wald.upper, wald.se)


@pytest.mark.parametrize(
    ("keys", "method"),
    [
        ("measures: [survival, rmst_difference]", "kaplan_meier, at: 5"),
        ("measures: hazard_ratio\nmatching: family", "regression"),
        ("measures: rate_ratio\nstrata: sex", "standardized, standard: total"),
        ("measures: smr\nstrata: sex", 'indirect, rates: {inline: "sex,rate\\n0,0.1\\n1,0.05"}'),
        ("measures: rate\nby: sex\ntotals: true", "crude"),
        ("measures: rate_ratio", "interaction, with: sex"),
    ],
)
def test_each_kind_of_method_keeps_its_estimates_and_gets_limits(keys, method):
    uses = f"[{{method: {method}, name: usual}}, {{method: {method}, name: resampled, {QUICK}}}]"
    estimates = run(f"{COHORT}person_time: t\n{keys}\nmethods: {uses}", table(HEADER, persons())).estimates
    usual, resampled = ([e for e in estimates if e.name == name] for name in ("usual", "resampled"))
    assert [e.estimate for e in resampled] == [e.estimate for e in usual]
    main = [e for e in resampled if e.term in (None, "reri")]
    assert {(e.interval, e.lower < e.estimate < e.upper) for e in main} == {("bootstrap", True)}


@pytest.mark.parametrize("exposed", [(0, 50), (50, 50), (1, 1)])
def test_a_group_without_variation_gets_no_interval(exposed):
    risk, difference = (e for e in crude("risk, risk_difference", exposed, (20, 50), QUICK).estimates if e.level == "1")
    for record in (risk, difference):
        assert (record.lower, record.upper, codes(record)) == (None, None, ["bootstrap_degenerate"])


def test_equal_values_get_no_interval():
    body = f"outcome: {{value: v}}\nexposure: x\nmeasures: [mean, mean_difference]\nmethods: {{method: crude, {QUICK}}}"
    estimates = run(body, table("x,v", [(n % 2, 0.1) for n in range(70)])).estimates
    assert [(e.lower, codes(e)) for e in estimates] == [(None, ["bootstrap_degenerate"])] * 3


def test_an_infinite_replicate_is_an_extreme_one():
    """Both unexposed cases are absent from about exp(−2) of the resamples."""
    ratio = one(crude("risk_ratio", (30, 100), (2, 100)).estimates)
    assert (ratio.upper, codes(ratio)) == (math.inf, ["bootstrap_sparse", "bootstrap_infinite"])
    assert 1 < ratio.lower < ratio.estimate


@pytest.mark.parametrize(("size", "code"), [(2, "bootstrap_failed"), (4, "bootstrap_excluded")])
def test_failed_replicates_are_counted(size, code):
    """A level of k persons is absent from about exp(−k) of the resamples: 13% and 2%."""
    difference = one(crude("risk_difference", (size // 2, size), (100, 200)).estimates)
    note = next(note for note in difference.notes if note.code == code)
    assert int(note.message.slots["count"]) == approx(999 * math.exp(-size), rel=0.5)
    assert (difference.lower is None) == (size == 2)


def test_a_covariate_that_a_resample_lacks_is_omitted_from_it():
    rows = [(x, ill, int(n < 2)) for n, (x, ill, *_) in enumerate(persons())]
    body = f"{COHORT}measures: odds_ratio\nmethods: {{method: regression, covariates: rare, {QUICK}}}"
    ratio = one(run(body, table("x,ill,rare", rows)).estimates)
    assert ratio.lower < ratio.upper
    assert not {"bootstrap_excluded", "bootstrap_failed"} & set(codes(ratio))


def plain_risk(question):
    (cell,), (measure,) = question.table.by_level[question.level], question.intervals
    return Answer((Fit(measure, "wald", cell.events / cell.persons),))


def inconsistent_risk(question):
    (fit,) = plain_risk(question).fits
    return Answer((replace(fit, estimate=fit.estimate / (1 + question.is_replicate)),))


def test_a_plug_in_needs_no_code_for_the_bootstrap_and_is_checked(monkeypatch):
    built_in = next(method for method in BUILT_IN if method.name == "crude")
    added = {
        name: replace(built_in, name=name, implementation=f"{__name__}:{name}", default=())
        for name in ("plain_risk", "inconsistent_risk")
    }
    registry = {**load_spec.registry(), **added}
    monkeypatch.setattr(load_spec, "registry", lambda: registry)
    uses = ", ".join(f"{{method: {name}, {QUICK}}}" for name in ("crude", *added))
    usual, own, wrong = run(f"outcome: ill\nmeasures: risk\nmethods: [{uses}]", table(HEADER, persons())).estimates
    assert figures(own) == figures(usual)
    assert (wrong.lower, codes(wrong)) == (None, ["bootstrap_unsuited"])


def test_disclosure_control_leaves_printed_digits_and_no_numbers_of_resamples():
    rule = "disclosure: {suppress_below: 3}"
    ratio = one(crude("risk_ratio", (31, 103), (4, 97), more=rule).estimates)
    assert [round(value, ratio.decimals) for value in figures(ratio)] == list(figures(ratio))
    assert not any(map(str.isdigit, ratio.notes[codes(ratio).index("bootstrap_infinite")].message))
    hidden = one(crude("risk_ratio", (31, 103), (2, 97), more=rule).estimates)
    assert figures(hidden) == (None, None, None)
    assert not any(code.startswith("bootstrap") for code in codes(hidden))


CENSUS = "tables: {c: c.csv}\ndenominator: {table: c, person_time: n}"
RATIO = f"{COHORT}measures: risk_ratio\n"


@pytest.mark.parametrize(
    ("body", "method"),
    [
        ("outcome: {events: d}\nperson_time: t\nmeasures: rate", "crude"),
        (
            "outcome: {each_row: true}\nmeasures: rate\n" + CENSUS,
            "crude",
        ),
        ("outcome: {estimate: rr, se: se}\nstrata: study\nmeasures: risk_ratio", "inverse_variance"),
        (RATIO + "survey: {weights: w}", "crude"),
        (RATIO + "strata: study", "random_effects"),
        (RATIO, "crude, p_value_function: true"),
        (RATIO + "disclosure: {round: 5}", "crude"),
        (RATIO + "bias: {outcome_misclassification: {sensitivity: 0.9, specificity: 0.99}}", "crude"),
        ("outcome: ill\nmeasures: risk\nby: area\nfunnel: {areas: area}", "crude"),
        ("outcome: ill\nmeasures: count\nthresholds: {above: 10}", "crude"),
    ],
)
def test_it_is_refused_where_it_would_be_wrong(body, method):
    problems = mistakes(f"{body}\nmethods: {{method: {method}, interval: bootstrap}}")
    assert [problem.code for problem in problems] == ["no_bootstrap"], problems


def test_its_options_are_checked():
    assert [problem.code for problem in mistakes(RATIO + "methods: {method: crude, seed: 2}")] == ["unused_option"]
    (problem,) = mistakes(RATIO + f"confidence: 0.99\nmethods: {{method: crude, {QUICK}}}")
    assert (problem.code, "199" in problem.remedy) == ("few_replicates", True)


def test_an_e_value_comes_from_the_bootstrap_limit():
    results = crude("risk_ratio", (60, 100), (20, 100), QUICK, "bias: {e_value: true}")
    lower = one(results.estimates).lower
    assert results.bias[0].e_value_limit == approx(lower + math.sqrt(lower * (lower - 1)))


@pytest.fixture
def helpers(monkeypatch):
    """The helper processes that are started, however little work there is."""
    started, start = [], workers.subprocess.Popen
    monkeypatch.setattr(workers, "_SECONDS_TO_START", 1e-6)
    monkeypatch.setattr(workers, "_TRIAL_SECONDS", 0)
    monkeypatch.setattr(workers.subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    return started


@pytest.mark.parametrize("in_helper", ["works", "dies", "hangs"])
def test_helpers_change_no_result_and_are_never_waited_for(helpers, in_helper, tmp_path):
    with using_limits(ResourceLimits(threads=2)):
        results = workers.results_of(Square(os.getpid(), in_helper, tmp_path / "begun"), 10, Progress(), "Squaring")
    assert [square for square, _ in results] == [number**2 for number in range(10)]
    assert (results[0][1], results[-1][1]) == (helpers[0].pid, os.getpid())
    assert [helper.poll() is None for helper in helpers] == [False]


def test_progress_is_shown_and_an_interrupt_ends_the_helpers(helpers, monkeypatch, tmp_path):
    progress, seen = Progress(), []

    def interrupt_later(seconds):
        seen.append(progress.now())
        if len(seen) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(time, "sleep", interrupt_later)
    with using_limits(ResourceLimits(threads=3)), pytest.raises(KeyboardInterrupt):
        workers.results_of(Square(os.getpid(), "hangs", tmp_path / "begun"), 10, progress, "Squaring")
    assert seen == [("Squaring", 0), ("Squaring", 0.1), ("Squaring", 0.2)]
    assert [helper.poll() is None for helper in helpers] == [False, False]


def test_a_helper_gives_the_same_bits_as_the_first_process(monkeypatch):
    from epispec.estimation.bootstrap import intervals

    def in_a_helper(task, count, progress, stage):
        done, deadline = {}, time.monotonic() + 120
        with using_limits(ResourceLimits(threads=2)), workers._helper(*workers._requests(task, count, 1), done):
            while len(done) < count and time.monotonic() < deadline:
                time.sleep(0.05)
        assert done == {number: task(number) for number in range(count)}
        return list(done.values())

    monkeypatch.setattr(intervals, "results_of", in_a_helper)
    method = f"{{method: propensity_weighting, covariates: [{{variable: z, knots: 3}}, sex], {QUICK}}}"
    body = f"variables: {{z: {{type: number}}}}\n{RATIO}methods: {method}"
    assert one(run(body, table(HEADER, persons())).estimates).lower


def test_the_fitted_effects_of_a_trend_at_each_level_are_bootstrapped_too():
    body = "variables: {third: {from: z, breaks: [-0.5, 0.5]}}\noutcome: ill\nexposure: third\nmeasures: odds_ratio\n"
    estimates = run(f"{body}methods: {{method: trend, {QUICK}}}", table(HEADER, persons())).estimates
    assert {e.interval for e in estimates if e.term == "level" and e.lower is not None} == {"bootstrap"}

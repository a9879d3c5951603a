"""Survival, its restricted mean, Gray's test, every cause and median follow-up, from `kaplan_meier`."""

import math
import random

import pytest
from pytest import approx

from support import SPECS, codes, figures, mistakes, one, refusal, run

MELANOMA = (SPECS / "data" / "melanoma.csv").read_text(encoding="utf-8")
IN_DAYS = "person_time: {variable: time, unit: days}\n"
DEATH = "outcome: {variable: status, event: [1, 3], non_event: 2}\nexposure: ulcer\n" + IN_DAYS
COMPETING = "outcome: {variable: status, event: 1, competing: 3, non_event: 2}\nmeasures: risk\n"
ROWS = "x,t,ill\n0,1,1\n0,2,0\n0,3,1\n0,3,0\n0,4,0\n1,0,1\n1,1,1\n1,2,1\n1,2.5,1\n"
SMALL = "outcome: ill\nperson_time: t\nexposure: x\n"
MEANS = "measures: [rmst, rmst_difference, rmst_ratio]\n"
BY_AGE = "follow_up: {entry: a, exit: b, timescales: {age: {origin: 0, breaks: [0, 2, 100]}}}\n"


def km(options):
    return f"methods: {{method: kaplan_meier, {options}}}\n"


def test_survival_mirrors_the_risk_and_its_curve_and_repeats_no_by_product():
    both = run(SMALL + "measures: [survival, risk]\n" + km("at: 2, interval: [log_log, wald]"), ROWS)
    for interval in ("log_log", "wald"):
        risk, free = (one(both.estimates, measure=m, level="0", interval=interval) for m in ("risk", "survival"))
        assert figures(free) == approx((4 / 5, 1 - risk.upper, 1 - risk.lower))
    assert one(both.estimates, term="median", level="1").estimate == 1.5
    curve = one(both.curves, kind="survival", level="0")
    assert (curve.x, curve.y) == ((0, 1, 3, 4), approx((1, 4 / 5, 8 / 15, 8 / 15)))
    assert curve.lower[1] < curve.y[1] < curve.upper[1]


@pytest.mark.evidence("kaplan_meier", "r_survival", "restricted mean survival time, and median follow-up", rel=1e-6)
def test_restricted_means_and_median_follow_up():
    found = run(DEATH + MEANS + km("at: 8"), MELANOMA).estimates
    # summary(survfit(Surv(time / 365.25, status != 2) ~ ulcer), rmean = 8)
    means, errors = (7.21387657645, 5.21318726083), (0.170111598813, 0.308629581283)
    for level, mean, error in zip("01", means, errors, strict=True):
        record = one(found, measure="rmst", level=level)
        assert (record.estimate, record.se) == approx((mean, error))
    difference, ratio = (one(found, measure=name) for name in ("rmst_difference", "rmst_ratio"))
    assert (difference.estimate, difference.se) == approx((means[1] - means[0], math.hypot(*errors)))
    assert (ratio.estimate, ratio.se) == approx(
        (means[1] / means[0], math.hypot(errors[0] / means[0], errors[1] / means[1]))
    )
    # survfit(Surv(time / 365.25, status == 2) ~ ulcer, conf.type = "log-log")
    expected = {"0": (6.73511293634, 5.76043805613, 8.32306639288), "1": (6.90212183436, 5.78234086242, 9.02669404517)}
    competing = run(COMPETING + IN_DAYS + "exposure: ulcer\n" + km("at: 8"), MELANOMA).estimates
    for level, values in expected.items():
        for records in (found, competing):
            assert figures(one(records, term="median_follow_up", level=level)) == approx(values)


def test_a_restricted_mean_is_never_extrapolated():
    found = run(SMALL + MEANS + km("at: [4, 4.5]"), ROWS).estimates
    # Everyone at level 1 has had the event by 2.5 years, so its area is known while level 0 is followed.
    assert one(found, measure="rmst", level="1", time=4).estimate == approx(5.5 / 4)
    assert one(found, measure="rmst", level="0", time=4).estimate == approx(1 + 2 * 4 / 5 + 8 / 15)
    beyond = [record for record in found if record.time == 4.5]
    assert [(record.estimate, codes(record)) for record in beyond] == [(None, ["beyond_follow_up"])] * 4


def test_without_censoring_the_restricted_mean_is_the_mean_of_the_truncated_times():
    draw = random.Random(21)
    for _ in range(3):
        times = [draw.randint(0, 9) for _ in range(30)] + [10]
        text = "outcome: ill\nperson_time: t\nmeasures: rmst\n" + km("at: 6")
        record = one(run(text, "t,ill\n" + "".join(f"{t},1\n" for t in times)).estimates, measure="rmst")
        truncated = [min(time, 6) for time in times]
        mean = sum(truncated) / 31
        assert (record.estimate, record.se**2) == approx((mean, sum((t - mean) ** 2 for t in truncated) / 31**2))


def test_without_events_the_restricted_mean_is_the_time_and_has_no_interval():
    found = run(SMALL + MEANS + km("at: 2"), "x,t,ill\n0,3,0\n1,2,0\n").estimates
    assert [figures(e) for e in found if not e.term] == [(value, None, None) for value in (2, 2, 0, 1)]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (COMPETING.replace("risk", "survival") + IN_DAYS + km("at: 1"), "competing_event"),
        (COMPETING.replace("risk", "rmst") + IN_DAYS + km("at: 1"), "competing_event"),
        (COMPETING + IN_DAYS + km("at: 1") + "curves: {scale: survival}", "competing_event"),
        ("outcome: ill\nmeasures: survival", "needs_follow_up"),
        (SMALL + "measures: survival", "unsupported_measure"),
        (SMALL + "measures: rmst\n" + km("actuarial: [1, 2]"), "conflicting_options"),
        (SMALL + MEANS + km("at: 1") + "bias: {e_value: true}", "unsupported_measure"),
        (SMALL + "measures: rate\ncurves: {until: 2}", "unused_key"),
        (SMALL + "measures: risk\n" + km("at: 1") + "curves: {until: 0}", "invalid_time"),
    ],
    ids=range(9),
)
def test_what_cannot_be_estimated_is_refused_without_data(text, code):
    assert [problem.code for problem in mistakes(text)] == [code]


def test_delayed_entry_is_refused_for_a_restricted_mean_but_split_time_is_not():
    rows, text = "a,b,ill\n0,1,1\n0,5,0\n1,4,1\n1,6,0\n", "outcome: ill\nmeasures: rmst\n" + BY_AGE
    assert refusal(text + km("at: 4, timescale: age"), rows).codes == ["delayed_entry"]
    found = run(text + "strata: age\n" + km("at: 4"), rows).estimates
    assert one(found, measure="rmst").estimate == approx(1 + 2 * 3 / 4 + 1 / 2)
    assert codes(one(found, term="median_follow_up")) == ["split_follow_up"]


def test_median_follow_up_is_time_since_entry_on_any_timescale():
    rows = "a,b,ill\n50,51,0\n60,62,0\n70,73,0\n"
    found = run("outcome: ill\nmeasures: risk\n" + BY_AGE + km("at: 51, timescale: age"), rows).estimates
    assert one(found, term="median_follow_up").estimate == 2


def test_a_fraction_is_never_derived_from_a_ratio_of_restricted_means():
    fraction = "population_attributable_fraction"
    alone, beside = (
        one(
            run(f"{DEATH}measures: [risk_ratio, {more}{fraction}]\n" + km("at: 5"), MELANOMA).estimates,
            measure=fraction,
        )
        for more in ("", "rmst_ratio, ")
    )
    assert figures(beside) == figures(alone)


@pytest.mark.evidence("kaplan_meier", "r_cmprsk", "Gray's test, also with tied times and strata", rel=1e-6)
def test_grays_test():
    # cuminc(time, cause, ulcer)
    gray = one(run(COMPETING + IN_DAYS + "exposure: ulcer\n" + km("at: 5"), MELANOMA).tests, kind="gray")
    assert (gray.statistic, gray.df) == (approx(26.120719033365), 1)
    # cuminc(ceiling(time / 365), cause, cut(thickness, c(0, 2, 5, 99), right = FALSE), strata = sex)
    variables = "variables: {y: {expression: floor((time + 364) / 365)}, g: {from: thickness, breaks: [0, 2, 5, 99]}}\n"
    text = COMPETING + variables + "person_time: y\nexposure: g\nstrata: sex\n" + km("at: 5")
    gray = one(run(text, MELANOMA).tests, kind="gray")
    assert (gray.statistic, gray.df) == (approx(25.6814352007), 2)


def test_grays_test_counts_frequencies_and_is_not_estimable_without_events_or_with_delayed_entry():
    lines = ["0,0,1,1", "0,0,2,3", "0,1,4,2", "1,0,1,3", "1,0,3,1", "1,2,5,1"]
    text = COMPETING + "exposure: x\n" + BY_AGE

    def gray(more, rows):
        return one(run(text + more, "x,a,b,status,n\n" + "".join(rows)).tests, kind="gray")

    weighted = gray("frequency: n\n" + km("at: 1"), [f"{line},3\n" for line in lines])
    assert weighted.statistic > 0
    assert weighted == gray(km("at: 1"), [f"{line},1\n" for line in reversed(lines * 3)])
    late = gray(km("at: 1, timescale: age"), [f"{line},1\n" for line in lines])
    assert (late.p_value, codes(late)) == (None, ["delayed_entry"])
    assert gray(km("at: 1"), ["0,0,1,3,1\n", "1,0,2,2,1\n"]).p_value is None


@pytest.mark.evidence("kaplan_meier", "r_survival", "the cumulative incidence of every cause", rel=1e-6)
def test_every_cause_has_its_count_its_incidence_and_its_curve():
    text = "variables: {k: {expression: case when status = 3 then 3 + sex else status end}}\nexposure: ulcer\n"
    text += "outcome: {variable: k, event: 1, competing: [3, 4], non_event: 2}\nmeasures: risk_ratio\n"
    results = run(text + IN_DAYS + km("at: 10"), MELANOMA)
    # summary(survfit(Surv(time / 365.25, factor(k, c(2, 1, 3, 4))) ~ ulcer), times = 10), with ulceration
    for cause, events, risk in (("", 41, 0.533069661368), (":3", 4, 0.0446540880503), (":4", 3, 0.0351602276131)):
        assert one(results.estimates, term=f"cause_events{cause}", level="1").estimate == events
        assert one(results.estimates, term=f"cause_risk{cause}", level="1").estimate == approx(risk)
    assert one(results.curves, kind="competing_risk:4", level="1").y[-1] == approx(0.0351602276131)


@pytest.mark.parametrize("rule", ["suppress_below: 5", "suppress_below: 5, round: 5"])
def test_disclosure_control_publishes_nothing_of_competing_events(rule):
    text = COMPETING + IN_DAYS + f"exposure: ulcer\ndisclosure: {{{rule}}}\n" + km("at: [3, 5]")
    results = run(text, MELANOMA)
    assert {record.term for record in results.estimates} == {None, "median"}
    assert {curve.kind for curve in results.curves} == {"risk_at_times"}
    assert one(results.estimates, measure="risk", level="1", time=5).estimate == approx(0.39, abs=0.02)


def test_under_disclosure_control_survival_joins_published_points_and_a_mean_is_not_taken_from_counts():
    text = DEATH.replace("exposure: ulcer\n", "") + "measures: [survival, rmst]\n" + km("at: [2, 3]")
    true, shown = (run(text + more, MELANOMA) for more in ("", "disclosure: {suppress_below: 5, round: 5}"))
    (curve,) = shown.curves
    published = [record.estimate for record in shown.estimates if record.measure == "survival" and not record.term]
    assert (curve.kind, curve.y) == ("survival_at_times", (1, *published))
    mean, printed = (one(results.estimates, measure="rmst", time=3) for results in (true, shown))
    assert (printed.estimate, printed.se) == (round(mean.estimate, printed.decimals), None)


def test_a_restricted_mean_behind_few_events_is_suppressed():
    found = run(DEATH + MEANS + km("at: 1") + "disclosure: {suppress_below: 5}", MELANOMA).estimates
    for record in (one(found, measure="rmst", level="0"), one(found, measure="rmst_difference")):
        assert (record.estimate, codes(record)) == (None, ["withheld"])

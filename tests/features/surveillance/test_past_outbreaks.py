"""Past outbreaks are left out of a baseline. All data are synthetic."""

import runpy
from datetime import date, timedelta

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

from epispec.stats.surveillance.baseline import BaselineCounts
from support import ROOT, codes, invoke, run, write_spec

WEEKS = "outcome: {events: cases}\nmeasures: count\nvariables: {week: {from: day, calendar: iso_week}}\nby: week\n"
crossings = runpy.run_path(str(ROOT / "benchmarks" / "false_alarms.py"))["crossings"]


def weekly(cases):
    """From 2021-W01."""
    return "day,cases\n" + "".join(f"{date(2021, 1, 4) + timedelta(weeks=i)},{n}\n" for i, n in enumerate(cases))


def result_of(cases, more=""):
    threshold = f"thresholds: {{above: expected, baseline: {{periods: {len(cases) - 1}{more}}}}}"
    return run(WEEKS + threshold, weekly(cases)).thresholds[0]


def test_an_outbreak_two_years_ago_does_not_hide_this_one(tmp_path):
    cases = [10] * 194
    cases[89], cases[-1] = 120, 100  # 2022-W38 and 2024-W38
    spec = write_spec(
        tmp_path, WEEKS + "thresholds: {above: expected, baseline: {years: 3}, exit: true}", weekly(cases)
    )
    done = invoke("run", spec, "--out", tmp_path / "out", "--format", "md")
    report = (tmp_path / "out" / "report.md").read_text(encoding="utf-8")
    # The exact test of 200 in the other 20 weeks against one week: scipy's binomial tail.
    limit = max(count for count in range(99) if stats.binom.sf(count - 1, 200 + count, 1 / 21) > 0.01)
    assert done.exit_code == 3
    assert f"100 events, against 10.0 expected (upper prediction limit {limit}). 2022-W38 was excluded" in report
    assert "Farrington" not in report


def test_outbreaks_do_not_hide_each_other_and_each_is_named():
    result = result_of([9, 60, 60, 11, 10, 70, 80, 90, 8, 12, 10, 60])
    assert (result.expected, result.crossed) == (10, True)
    assert result.notes[0].message.startswith("2021-W02, 2021-W03, 2021-W06, 2021-W07 and 2021-W08 were excluded")


@pytest.mark.parametrize(
    "earlier",
    [
        [10, 10, 10, 10, 10, 10, 10, 27],  # Less than twice the others and 8 more.
        [0, 0, 0, 0, 0, 0, 0, 7],
        [1000, 1000, 1000, 1000, 1000, 1000, 1000, 1450],  # Beyond chance, but less than 1.5 times the others.
        [700, 1300, 900, 1100, 800, 1200, 1000, 1900],  # 4 of their standard deviations, where t on 6 df is 5.2.
        [10, 10, 10, 10, 90, 90, 90, 90],  # Half of the baseline is no outbreak.
        [10, 10, 55],  # Of three periods, less than four times the others and 16 more.
    ],
)
def test_what_is_not_far_above_the_others_stays(earlier):
    result = result_of([*earlier, 5])
    assert (result.expected, codes(result)) == (approx(np.mean(earlier)), [])


def test_an_outbreak_of_a_common_disease_need_not_double_its_count():
    result = result_of([1000, 1030, 1900, 980, 1010, 990, 970, 1020, 1800])
    assert (result.expected, result.crossed, result.notes[0].message[:12]) == (1000, True, "2021-W03 was")


def test_an_outbreak_is_left_out_of_a_baseline_of_three_periods():
    result = result_of([10, 120, 10, 100])
    # The exact test of 20 in two weeks against one week: scipy's binomial tail.
    limit = max(count for count in range(99) if stats.binom.sf(count - 1, 20 + count, 1 / 3) > 0.01)
    assert (result.expected, result.threshold, result.crossed, codes(result)) == (10, limit, True, ["past_outbreak"])
    assert result_of([8, 120, 12, 100]).crossed
    assert crossings(np.random.default_rng(5), 3, 10, 2, series=3000) <= 0.015


def test_a_period_with_more_people_is_no_outbreak():
    body = "outcome: {events: cases}\nperson_time: people\nmeasures: rate\nby: year\n"
    rows = zip(range(2010, 2016), (10, 100, 10, 80, 10, 10), (1, 10, 1, 1, 1, 1), strict=True)
    table = "year,cases,people\n" + "".join(f"{year},{cases},{size}\n" for year, cases, size in rows)
    (result,) = run(body + "thresholds: {above: expected, baseline: {periods: 5}, period: year}", table).thresholds
    assert (result.expected, result.notes[0].message[:8]) == (10, "2013 was")


@pytest.mark.parametrize("outbreak", [0, 5, 11])
def test_a_trend_is_that_of_the_other_periods(outbreak):
    cases = np.array([20, 24, 23, 27, 30, 29, 35, 38, 37, 44, 47, 52])
    cases[outbreak] *= 6
    result, kept = result_of([*cases, 50], ", trend: true"), np.arange(12) != outbreak
    oracle = sm.GLM(cases[kept], sm.add_constant(np.arange(12)[kept]), sm.families.Poisson()).fit()
    assert (result.expected, codes(result)) == (approx(oracle.predict([1, 12])[0], rel=1e-6), ["past_outbreak"])


def test_a_baseline_that_can_have_no_trend_still_gives_an_alert():
    result = result_of([0, 0, 0, 0, 0, 0, 0, 2, 50], ", trend: true")
    assert (result.expected, result.crossed, codes(result)) == (0.25, True, ["no_trend"])


@pytest.mark.parametrize("trend", [False, True])
def test_many_baselines_at_once_give_what_each_gives_alone(trend):
    draw = np.random.default_rng(4)
    sizes, times = draw.uniform(1, 3, (2, 9)), 2020 + np.arange(9) / 52
    cells = draw.poisson(draw.choice([0.02, 4], (30, 1, 1)) * draw.choice([1, 1, 1, 9], (30, 1, 9)) * sizes)

    def figures(cells):
        found = BaselineCounts(times, sizes, cells.sum(axis=-2), cells, trend).forecast(np.ones(2), 2020.2, 0.99)
        return found.prediction.expected, found.prediction.upper_limit(0.99), found.outbreaks.sum(axis=-1)

    assert np.array([figures(one) for one in cells]) == approx(np.array(figures(cells)).T, rel=1e-7)


@pytest.mark.parametrize(("periods", "mean", "dispersion"), [(8, 5, 1), (8, 10, 2), (21, 5, 2), (21, 10, 5)])
def test_sixfold_rises_are_found_after_past_outbreaks_and_false_alarms_stay_rare(periods, mean, dispersion):
    draw = np.random.default_rng(3)
    for past in ((6,), (6, 6), (12, 12)):
        assert crossings(draw, periods, mean, dispersion, rise=6, outbreaks=past, series=600) >= 0.85
    assert crossings(draw, periods, mean, dispersion, series=3000) <= (0.03 if dispersion == 5 else 0.015)

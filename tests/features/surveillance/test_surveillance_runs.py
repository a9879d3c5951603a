"""The surveillance keys, from a spec to its records and its report."""

import json
import math
import runpy
from datetime import date, timedelta

import numpy as np
import pytest
import statsmodels.api as sm
from jsonschema import Draft202012Validator
from pytest import approx
from scipy import stats

from support import ROOT, SPECS, codes, example_results, figures, invoke, mistakes, one, refusal, run, write_spec

RATES = "outcome: {events: cases}\nperson_time: people\nmeasures: rate\n"
COUNTS = "outcome: {events: cases}\nmeasures: count\n"
WEEKS = COUNTS + "variables: {week: {from: day, calendar: iso_week}}\nby: week\n"
MONDAY = date(2020, 12, 28)  # Of 2020-W53.


def yearly(cases, people=1000):
    return "year,cases,people\n" + "".join(f"{2010 + i},{n},{people}\n" for i, n in enumerate(cases))


def weekly(cases):
    return "day,cases\n" + "".join(f"{MONDAY + timedelta(weeks=i)},{n}\n" for i, n in enumerate(cases))


def areas(cases, people=1000):
    return "area,cases,people\n" + "".join(f"{chr(65 + i)},{n},{people}\n" for i, n in enumerate(cases))


def written(results, folder):
    results.write(folder, ["md", "json"])
    stored = json.loads((folder / "results.json").read_text(encoding="utf-8"))
    schema = json.loads((ROOT / "schemas" / "results.schema.json").read_text(encoding="utf-8"))
    few = {key: value[:20] if isinstance(value, list) else value for key, value in stored.items()}
    Draft202012Validator(schema).validate(few)
    return (folder / "report.md").read_text(encoding="utf-8"), stored


# The examples


def test_the_generator_gives_the_committed_tables(tmp_path):
    runpy.run_path(SPECS / "data" / "make_synthetic_surveillance.py")["write_tables"](tmp_path)
    tables = list(tmp_path.iterdir())
    assert len(tables) == 3
    assert all(path.read_bytes() == (SPECS / "data" / path.name).read_bytes() for path in tables)


@pytest.mark.evidence("annual_change thresholds funnel", "r_formulas", "a synthetic bulletin of mortality", rel=1e-6)
def test_the_bulletin_against_r():
    results = example_results("synthetic-mortality-bulletin")
    # R: glm(deaths ~ age + year + offset(log(population)), poisson), with Pearson's dispersion of the years' totals.
    (change,), (threshold,), (funnel,) = results.annual_changes, results.thresholds, results.funnels
    assert (*figures(change), change.dispersion) == approx((-0.02613974563, -0.03609045009, -0.0160863173, 3.148084716))
    # The same model of 2016 to 2022, predict(), and qnbinom().
    assert (threshold.expected, threshold.dispersion, threshold.threshold) == approx((1800.845745, 3.736792659, 2180))
    # R: the scores winsorised by hand, and their variance under the normal law by integrate().
    assert (funnel.dispersion, funnel.tau) == approx((3.787321019, 0.05791820743))
    assert [(area.label, area.side, area.beyond) for area in funnel.areas if area.beyond] == [("Elm", "above", 0.998)]


def test_the_weekly_report_finds_its_outbreak_and_stays_short(tmp_path):
    results = example_results("synthetic-weekly-surveillance")
    season = one(results.thresholds, label="More than usual for the season", group={"serotype": "Typhimurium"})
    # R: surveillance::farringtonFlexible(b = 3, w = 3, reweight = FALSE, trend = FALSE, noPeriods = 1)
    assert (season.period, season.value, season.expected) == ("2024-W38", 37, approx(12.33333333))
    assert [result.group for result in results.thresholds if result.crossed] == [{"serotype": "Typhimurium"}] * 2
    report, _ = written(results, tmp_path)
    assert report.index("“More than usual") < report.index("There were 49 cases") < report.index("## Results")
    assert report.count("\n|") < 70


def test_oswego_has_the_incubation_period_of_the_case_study(tmp_path):
    report, stored = written(example_results("oswego-epidemic-curve"), tmp_path)
    assert "median incubation period was 4 hours (range 3 to 7), based on 22 of the 46 cases" in report
    # Counted by hand from the line list, from 15:00 to 10:00 the next day.
    assert stored["epidemic_curves"][0]["events"] == [1, 0, 0, 0, 0, 0, 6, 6, 7, 9, 10, 6, 0, 0, 0, 0, 0, 0, 0, 1]
    assert invoke("render", tmp_path / "results.json", "--out", tmp_path / "again", "--format", "md").exit_code == 0
    assert (tmp_path / "again" / "report.md").read_text(encoding="utf-8") == report


# The annual change


@pytest.mark.evidence("annual_change", "r_stats", "a quasi-Poisson model", rel=1e-6)
def test_the_annual_change_is_that_of_rs_quasipoisson():
    cases = (2072, 2093, 1901, 1933, 1943, 1989, 1788, 1933, 1741, 1866)
    people = (155597, 156178, 156766, 157357, 157956, 158561, 159171, 159787, 160410, 161040)
    rows = "".join(f"{2014 + i},{n},{size}\n" for i, (n, size) in enumerate(zip(cases, people, strict=True)))
    (change,) = run(RATES + "by: year\nannual_change: year", "year,cases,people\n" + rows).annual_changes
    # R: glm(cases ~ year + offset(log(people)), quasipoisson), with qt(0.975, 8).
    assert (*figures(change), change.dispersion) == approx(
        (-0.01796911263, -0.02800131677, -0.007833363987, 3.14737739)
    )


def test_its_limits_are_never_narrower_than_poissons_and_a_gap_keeps_its_length():
    table = "year,cases,people\n2009,999,1\n2010,100,1\n2011,200,1\n2013,800,1\n"
    (change,) = run(RATES + "by: year\nannual_change: {period: year, from: 2010}", table).annual_changes
    information = 200 * 1 + 800 * 9 - (200 + 800 * 3) ** 2 / 1100  # by hand: the fit is exact
    reach = math.exp(1.959963985 / math.sqrt(information))
    assert (figures(change), codes(change)) == (approx((1, 2 / reach - 1, 2 * reach - 1)), ["gaps"])


def test_strata_keep_an_ageing_population_from_passing_for_a_trend():
    rows = "".join(
        f"{2010 + i},young,{10 - 2 * i},{1000 - 200 * i}\n{2010 + i},old,{20 * i},{200 * i}\n" for i in range(4)
    )
    body, table = RATES + "by: year\nannual_change: year\n", "year,age,cases,people\n" + rows
    assert run(body + "strata: age", table).annual_changes[0].estimate == 0
    assert run(body, table).annual_changes[0].estimate > 0.5


@pytest.mark.parametrize("unit", ["day", "iso_week", "mmwr_week", "month", "quarter"])
def test_the_change_is_for_a_year_whatever_the_unit(unit):
    days = (date(2021, 1, 1) + timedelta(n) for n in range(730))
    table = "day,cases\n" + "".join(f"{day},{round(1e5 * 1.2 ** (n / 365))}\n" for n, day in enumerate(days))
    variable = f"variables: {{p: {{from: day, calendar: {unit}, start: 2021-01-01, end: 2022-12-31}}}}\n"
    (change,) = run(COUNTS + variable + "by: p\nannual_change: p", table).annual_changes
    assert change.estimate == approx(0.2, abs=2e-5)
    assert (change.seasonal, codes(change)) == (True, ["partial_period"] * ("week" in unit))


@pytest.mark.evidence("annual_change", "statsmodels", "seasonal terms", rel=1e-6)
def test_seasons_are_allowed_for_by_default():
    cases = [90, 41, 30, 62, 99, 38, 37, 71, 118, 52, 33, 80]
    table = "q,cases,people\n" + "".join(f"{2021 + i // 4}-Q{i % 4 + 1},{n},10\n" for i, n in enumerate(cases))
    (change,) = run(RATES + "by: q\nannual_change: q", table).annual_changes
    design = np.column_stack([np.tile(np.eye(4), (3, 1)), np.arange(12) // 4])
    oracle = sm.GLM(cases, design, sm.families.Poisson()).fit(tol=1e-13)
    assert (change.estimate, change.df) == (approx(math.expm1(oracle.params[-1])), 7)
    assert change.dispersion == approx(oracle.pearson_chi2 / 7)


@pytest.mark.parametrize(("months", "seasonal"), [(24, None), (36, None), (18, "true")])
def test_a_flat_series_with_a_peak_in_winter_does_not_fall(months, seasonal):
    cases = [300, 250, 180, 120, 80, 60, 50, 50, 60, 80, 100, 130]
    table = "m,cases,people\n" + "".join(f"{2021 + i // 12}-{i % 12 + 1:02},{cases[i % 12]},9\n" for i in range(months))
    body = RATES + "by: m\nannual_change: {period: m%s}"
    (change,) = run(body % (f", seasonal: {seasonal}" if seasonal else ""), table).annual_changes
    (straight,) = run(body % ", seasonal: false", table).annual_changes
    assert (change.estimate, change.seasonal, codes(change)) == (approx(0, abs=1e-9), True, [])
    assert (straight.seasonal, straight.estimate < -0.05) == (False, True)


@pytest.mark.parametrize(
    ("cases", "code"), [([0, 0, 5], "undefined"), ([0, 0, 0], "undefined"), ([3, 4], "short_history")]
)
def test_a_change_that_cannot_be_estimated_says_why(cases, code):
    (change,) = run(RATES + "by: year\nannual_change: year", yearly(cases)).annual_changes
    assert (figures(change), codes(change)) == ((None, None, None), [code])


def test_strata_that_follow_the_periods_give_no_change():
    body = RATES + "variables: {era: {expression: year > 2012}}\nstrata: era\nby: year\nannual_change: year"
    assert codes(run(body, yearly([5, 6, 7, 20, 21, 22])).annual_changes[0]) == ["undefined"]


# Thresholds


def test_a_count_is_set_against_the_preceding_periods():
    body = WEEKS + "thresholds: {above: expected, baseline: {periods: 4, skip: 1}, last: 2}"
    first, last = run(body, weekly([500, 10, 10, 10, 10, 99, 22])).thresholds
    # The exact test of 40 in four weeks against one week: scipy's binomial tail.
    limit = max(count for count in range(99) if stats.binom.sf(count - 1, 40 + count, 1 / 5) > 0.01)
    assert (last.period, last.expected, last.threshold, last.crossed) == ("2021-W06", 10, limit, True)
    assert (first.expected, first.crossed, codes(first)) == (10, True, ["past_outbreak"])


def test_the_same_season_of_earlier_years_across_a_year_of_53_weeks():
    body = WEEKS + "thresholds: {above: expected, baseline: {years: 2, window: 1, leave_out: 2022-W02}}"
    (result,) = run(body, weekly(range(100, 206))).thresholds
    # 2023-W01 has 2020-W53, 2021-W01 and 2021-W02, then 2021-W52 and 2022-W01.
    assert (result.period, result.expected) == ("2023-W01", approx(100 + (0 + 1 + 2 + 52 + 53) / 5))


def test_the_expected_count_follows_the_denominator():
    body = RATES + "by: year\nthresholds: {above: expected, baseline: {periods: 3}, period: year}"
    (result,) = run(body, yearly([10, 10, 10]) + "2013,30,3000\n").thresholds
    assert (result.expected, result.crossed) == (30, False)


def test_a_gap_in_the_baseline_does_not_silence_an_alert():
    body = RATES + "by: year\nthresholds: {above: expected, baseline: {periods: 5}, period: year}"
    (result,) = run(body, yearly([8, 99, 10, 12, 10, 90]).replace("2011,99,1000\n", "")).thresholds
    assert (result.expected, result.crossed, codes(result)) == (10, True, ["gaps"])
    (result,) = run(body, yearly([10, 12, 10, 10, 90])).thresholds
    assert (result.crossed, codes(result)) == (None, ["short_history"])


@pytest.mark.parametrize(("threshold", "crossed"), [("below: 5", None), ("below: 2", False), ("above: 2", True)])
def test_the_count_of_part_of_a_week_is_not_taken_to_be_low(threshold, crossed):
    body = WEEKS.replace("iso_week}", "iso_week, end: 2021-01-12}") + f"thresholds: {{{threshold}}}"
    assert run(body, weekly([9, 9, 3])).thresholds[0].crossed is crossed


@pytest.mark.parametrize(("cases", "crossed"), [(1, False), (3, False), (4, True)])
def test_after_a_run_of_none_a_few_cases_need_not_cross(cases, crossed):
    body = WEEKS + "thresholds: {above: expected, baseline: {periods: 8, trend: true}, at_least: 4}"
    (result,) = run(body, weekly([0] * 8 + [cases])).thresholds
    assert (result.threshold, result.crossed) == (2, crossed)  # (1/9)² > 0.01 > (1/9)³


def test_the_reporting_period_is_judged_even_without_a_case():
    body = (
        WEEKS + "period: {unit: iso_week, containing: 2021-W06}\nthresholds: {above: expected, baseline: {periods: 3}}"
    )
    (result,) = run(body.replace("iso_week}}", "iso_week, start: 2020-W53}}"), weekly([5, 5, 5, 3])).thresholds
    assert (result.period, result.value, result.expected) == ("2021-W06", 0, 1)


def test_too_little_history_is_said_at_the_top_and_warned_of(tmp_path):
    spec = write_spec(
        tmp_path, WEEKS + "thresholds: {above: expected, baseline: {periods: 8}, exit: true}", weekly([1, 1, 90])
    )
    done = invoke("run", spec, "--out", tmp_path, "--format", "md")
    assert (done.exit_code, "could not be fully assessed" in done.stderr) == (0, True)
    for text in (done.stdout, (tmp_path / "report.md").read_text(encoding="utf-8")):
        assert "0 of 1 exceeded, 1 not fully assessed" in text[:400]
        assert "2 of the 8 baseline periods" in text[:400]


@pytest.mark.parametrize(("above", "exits", "status"), [(49, "true", 3), (49, "false", 0), (50, "true", 0)])
def test_exit_status_3_comes_after_the_report(tmp_path, above, exits, status):
    body = RATES + f"per: 100000\nthresholds: {{above: {above}, per: 1000, exit: {exits}}}"
    done = invoke("run", write_spec(tmp_path, body, yearly([50])), "--out", tmp_path, "--format", "json")
    assert (done.exit_code, (tmp_path / "results.json").exists()) == (status, True)
    assert f"the rate was 5,000 per 100,000 person-years, against a threshold of {above * 100:,}" in done.stdout.lower()


def test_a_threshold_on_a_limit_allows_for_the_dispersion_of_earlier_periods():
    body = RATES + "by: year\nthresholds: {above: 100, per: 1000, compare: lower, period: year}"
    (calm,), (wild,) = (run(body, yearly([*past, 144])).thresholds for past in ([100] * 5, [70, 130, 100, 70, 130]))
    lower = stats.gamma.ppf(0.025, 144)
    assert (calm.period, calm.value, calm.crossed) == ("2015", approx(lower / 1000), True)
    dispersion = (30**2 + 0 + 30**2) / (300 * 2 / 9) / 3  # by hand: each triple has 300
    assert (wild.value, wild.crossed) == (
        approx((12 - math.sqrt(dispersion) * (12 - math.sqrt(lower))) ** 2 / 1000),
        False,
    )


def test_a_threshold_on_a_comparison_takes_the_adjusted_estimate():
    body = (
        f"extends: {SPECS / 'british-doctors.yaml'}\ndata: {SPECS / 'data' / 'british-doctors.csv'}\nanalyses: null\n"
    )
    body += "measures: rate_ratio\nmethods: [crude, mantel_haenszel]\nthresholds: {below: 1.5}"
    (result,) = run(body).thresholds
    assert (result.value, result.crossed) == (approx(1.424682), True)  # Ahlbom, section 7.2.2


@pytest.mark.parametrize(
    ("measure", "label"),
    [("rate_difference", "Rate difference above 2 per 100"), ("risk_difference", "Risk difference above 2%")],
)
def test_only_a_threshold_on_a_proportion_is_labelled_in_percent(measure, label):
    body = f"outcome: {{events: d, persons: n}}\nperson_time: t\nexposure: x\nmeasures: {measure}\n"
    (result,) = run(body + "thresholds: {above: 2, per: 100}", "x,d,n,t\nyes,9,100,90\nno,3,100,95\n").thresholds
    assert result.label == label


# Funnels


def test_a_funnel_names_an_outlier_that_does_not_widen_its_own_limits(tmp_path):
    table = areas([100, 104, 96, 101, 99, 108, 92, 100, 103, 180])
    results = run(RATES + "by: area\nfunnel: {areas: area, target: 100, per: 1000, highlight: B}", table)
    (funnel,), (report, _) = results.funnels, written(results, tmp_path)
    assert (funnel.tau, [area.label for area in funnel.areas if area.beyond]) == (0, ["J"])
    assert "1 of 10 values lay outside the 95% control limits" in report
    assert "‘J’ was above the 99.8% limit. ‘B’ was within" in report
    assert "highest" not in report.lower()
    (masked,) = run(RATES + "by: area\nfunnel: {areas: area, target: 100, per: 1000, winsorize: 0}", table).funnels
    assert masked.tau == approx(math.sqrt((6571 / 100 - 9) / 900) / 10)  # by hand


def test_a_funnel_of_risks_is_binomial_and_may_take_its_areas_from_the_exposure():
    body = "outcome: {events: cases, persons: people}\nmeasures: risk\nexposure: area\n"
    (funnel,) = run(body + "funnel: {areas: area, overdispersion: false}", areas([90, 97, 83, 90], 100)).funnels
    # scipy: the mid-P tails of 97 and 83 of 100 at 0.9 are 0.005 and 0.015; by Poisson's law, a quarter.
    assert (funnel.target, [area.side for area in funnel.areas]) == (0.9, ["within", "above", "below", "within"])


def test_few_areas_and_no_events_are_said():
    body = RATES + "by: area\nfunnel: area"
    assert [codes(run(body, areas(cases)).funnels[0]) for cases in ([5, 9], [0] * 6)] == [["few_areas"], ["undefined"]]


# The report


def test_labels_stay_text_and_many_levels_share_a_colour(tmp_path):
    kinds = ["<b>$x^2$", "_under", "All", *"defghij"]
    rows = "".join(f"2024-0{month},{kind},{20 - i}\n" for month in (1, 2) for i, kind in enumerate(kinds))
    results = run(COUNTS + "by: [m, kind]\nepidemic_curve: {period: m, stack: kind}", "m,kind,cases\n" + rows)
    written(results, tmp_path)
    (svg,) = (path.read_text(encoding="utf-8") for path in (tmp_path / "figures").glob("*.svg"))
    assert all(text in svg for text in ("&lt;b&gt;$x^2$", "_under", "3 others"))


def test_a_long_series_is_tabulated_only_at_its_end(tmp_path):
    rows = "".join(f"{2000 + i // 12}-{i % 12 + 1:02},{sex},{20 + i % 7},50\n" for i in range(120) for sex in "FM")
    results = run(RATES + "by: [m, sex]\ntime_series: {period: m, lines: sex}", "m,sex,cases,people\n" + rows)
    report, stored = written(results, tmp_path)
    assert ("last 13 of the 120 periods" in report, "| 2008-11" in report, "| 2008-12" in report) == (True, False, True)
    assert [len(series["estimates"]) for series in stored["time_series"]] == [120, 120]
    assert "2009-12" in repr(results)


def test_the_incubation_period_is_that_of_the_cases_alone():
    body = "outcome: ill\nmeasures: risk\nfrequency: n\nby: m\nepidemic_curve: {period: m, incubation: days}"
    table = "m,ill,days,n\n2024-01,1,2,3\n2024-01,1,9,1\n2024-02,0,50,7\n2024-02,1,,2\n"
    (days,) = run(body, table).descriptives
    assert (days.median, days.minimum, days.maximum, days.known, days.missing) == (2, 2, 9, 4, 2)
    assert refusal(body, table.replace(",9,", ",-9,")).codes == ["negative_incubation"]


# Mistakes


@pytest.mark.parametrize(
    ("keys", "code", "shown"),
    [
        ("epidemic_curve: week", "not_a_subgroup", "'week'"),
        ("epidemic_curve: {period: year, stack: year}", "two_roles", ""),
        ("epidemic_curve: {period: year, marks: {Meal: 2024-02-30}}", "invalid_date", ""),
        ("time_series: {period: year, measure: risk}", "unlisted_measure", "'risk'"),
        ("time_series: {period: year, method: standardized}", "unsuitable_method", "'standardized'"),
        ("time_series: year\nannual_change: area", "second_period", "'year'"),
        ("annual_change: {period: year, from: spring}", "invalid_period", ""),
        ("funnel: area\nstrata: age", "crude_funnel", ""),
        ("funnel: {areas: area, target: 5}", "missing_unit", "5"),
        ("funnel: {areas: area, limits: [0.998, 0.95]}", "not_rising", ""),
        ("thresholds: {above: 5}", "missing_unit", "5"),
        ("thresholds: {above: lots}", "not_a_number", "'expected'"),
        ("thresholds: {above: 5, below: 1, per: 1}", "needs_one_key", "'above' or 'below'"),
        ("thresholds: {above: expected}", "missing_key", "'baseline'"),
        ("thresholds: {below: expected, baseline: {years: 3}}", "below_expected", ""),
        (
            "thresholds: {above: expected, baseline: {years: 3, skip: 1}}",
            "key_conflict",
            "'skip' cannot be used together with 'years'",
        ),
        ("thresholds: {above: expected, baseline: {years: 2, trend: true}}", "baseline_too_short", "3 earlier years"),
        ("thresholds: {above: 5, per: 1, baseline: {years: 3}}", "key_conflict", "'baseline'"),
        ("thresholds: [{above: 5, per: 1}, {above: 5, per: 1}]", "listed_twice", ""),
    ],
)
def test_a_mistake_is_found_without_the_data(keys, code, shown):
    (problem,) = mistakes(RATES + "by: [year, area]\n" + keys)
    assert problem.code == code
    assert shown in problem.message


@pytest.mark.parametrize(
    ("body", "table", "code", "shown"),
    [
        (RATES + "by: area\ntime_series: area", areas([1, 2]), "levels_not_periods", ""),
        (COUNTS + "by: day\nepidemic_curve: day", weekly([1, 2]), "levels_not_periods", ""),
        (COUNTS + "by: year\nepidemic_curve: year", "year,cases\n2010,1\n2012,1\n", "skipped_periods", ""),
        (RATES + "by: year\nthresholds: {above: expected, baseline: {years: 3}}", yearly([1]), "needs_period", ""),
        (RATES + "by: year\nannual_change: {period: year, from: 2030}", yearly([1]), "empty_range", ""),
        (RATES + "by: area\nfunnel: {areas: area, highlight: Z}", areas([1, 2]), "unknown_level", "'Z'"),
        (
            WEEKS + "eligibility: {exclude: month(day) = 1}\nannual_change: week",
            weekly([3] * 9),
            "limited_dates",
            "",
        ),
        (
            WEEKS.replace("}}\nby: week", "}, y: {from: day, calendar: year}}\nby: [y, week]") + "annual_change: week",
            weekly([3] * 9),
            "second_calendar",
            "",
        ),
    ],
)
def test_periods_that_would_mislead_are_refused(body, table, code, shown):
    message = refusal(body, table)
    assert message.codes == [code]
    assert shown in message


@pytest.mark.parametrize("year", ["{column: year}", "{from: day, calendar: year}"])
def test_a_subgroup_that_is_absent_from_a_list_of_cases_had_none(year):
    cases = {"north": [3, 4, 5, 4], "south": [2, 0, 3, 0]}
    rows = (f"{2020 + i},{2020 + i}-06-01,{area}\n" * n for area, ns in cases.items() for i, n in enumerate(ns))
    results = run(
        f"""
        variables: {{period: {year}}}
        outcome: {{each_row: true}}
        measures: count
        by: [period, area]
        time_series: period
        thresholds: {{below: 1}}
        """,
        "year,day,area\n" + "".join(rows),
        "surveillance",
    )
    assert {series.group["area"]: list(series.estimates) for series in results._findings.time_series} == cases
    assert {r.group["area"]: r.crossed for r in results._findings.thresholds} == {"north": False, "south": True}

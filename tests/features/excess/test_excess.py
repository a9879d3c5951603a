"""Observed against expected counts, from a spec to its records and its report."""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

import epispec
from support import SPECS, codes, figures, invoke, mistakes, one, refusal, run, write_spec

COUNTS = "outcome: {events: n}\nmeasures: count\n"
YEARS = COUNTS + "by: year\nexcess: {period: year, baseline: {from: 2010, to: 2013}, from: 2014, trend: false%s}\n"
Z = stats.norm.ppf(0.975)


def yearly(counts):
    return "year,n\n" + "".join(f"{2010 + i},{n}\n" for i, n in enumerate(counts) if n is not None)


def excess(results, **fields):
    return one(results.estimates, method="excess", measure="excess_count", **fields)


def report(results, folder):
    results.write(folder, ["json"])
    epispec.Results.read(folder / "results.json").write(folder, ["md"])
    return (folder / "report.md").read_text(encoding="utf-8")


def by_statsmodels(counts, design, length, sizes):
    """The total excess after the first `length` periods, with its limits, and that of the last period."""
    fit = sm.GLM(counts[:length], design[:length], sm.families.Poisson(), exposure=sizes[:length]).fit(tol=1e-12)
    dispersion, found = max(1, fit.pearson_chi2 / fit.df_resid), []
    for part in (slice(length, None), slice(-1, None)):
        expected = fit.predict(design[part], exposure=sizes[part])
        gradient, difference = expected @ design[part], (counts[part] - expected).sum()
        reach = Z * np.sqrt(dispersion * (expected.sum() + gradient @ fit.cov_params() @ gradient))
        found.append((difference, difference - reach, difference + reach))
    return found


@pytest.mark.evidence("excess", "statsmodels", "monthly deaths with an offset, in total and in one month", rel=1e-7)
def test_the_example():
    results = epispec.run(SPECS / "puerto-rico-excess-deaths.yaml")
    table = pandas.read_csv(SPECS / "data" / "puerto-rico-deaths.csv")
    design = np.c_[np.arange(66), np.eye(12)[np.arange(66) % 12]]
    for group, rows in (({}, table), ({"age": "80+"}, table[table.age == "80+"])):
        deaths, years = rows.groupby("month")[["deaths", "person_years"]].sum().to_numpy().T
        total, last = by_statsmodels(deaths, design, 60, years)
        assert figures(excess(results, group=group)) == approx(total, rel=1e-7)
        assert figures(excess(results, group={**group, "month": "2018-02"})) == approx(last, rel=1e-7)
        series = one(results.excesses, group=group)
        running = (series.cumulative[-1], series.cumulative_lower[-1], series.cumulative_upper[-1])
        assert running == approx(total, rel=1e-7)


@pytest.mark.evidence("excess", "statsmodels", "weekly and daily counts, with harmonics", rel=1e-7)
@pytest.mark.parametrize(("unit", "days", "length"), [("iso_week", 7, 157), ("day", 1, 400)])
def test_harmonics(unit, days, length):
    numbers, start = np.arange(length + 10), date(2018, 12, 31)  # The baseline has 2020-W53.
    angles = 2 * np.pi * np.outer(numbers * days / 365.25, (1, 2))
    counts = np.random.default_rng(1).poisson(np.exp(4 + 0.3 * np.cos(angles[:, 0]) + 0.1 * (numbers % 5)))
    dates = [start + timedelta(days=int(days * number)) for number in numbers]
    spec = f"variables: {{t: {{from: on, calendar: {unit}, start: {start}, end: {dates[-1] + timedelta(days - 1)}}}}}\n"
    baseline = f"{{from: {start}, to: {dates[length] - timedelta(1)}}}"
    spec += f"by: t\nexcess: {{period: t, baseline: {baseline}, from: {dates[length]}}}\n"
    results = run(COUNTS + spec, "on,n\n" + "".join(f"{d},{n}\n" for d, n in zip(dates, counts, strict=True)))
    levels = np.eye(7)[numbers % 7] if unit == "day" else np.ones_like(numbers)
    total, _ = by_statsmodels(counts, np.c_[levels, numbers, np.sin(angles), np.cos(angles)], length, 1 + 0 * numbers)
    assert figures(excess(results)) == approx(total, rel=1e-7)


def test_a_deficit_by_hand(tmp_path):
    # The expected count is the mean of 100, with variance 100 / 4. Two years share that error: 200 + 4 × 25.
    quote = "report: {summary: \"Quoted {{ value(measure='p_score') }}\"}\n"
    results = run(YEARS % "" + quote, yearly([100, 100, 100, 100, 80, 70]))
    reach = Z * np.sqrt(300)
    assert figures(excess(results)) == approx((-50, -50 - reach, -50 + reach))
    assert excess(results, term="expected").estimate == approx(200)
    assert figures(one(results.estimates, measure="p_score")) == approx(np.array(figures(excess(results))) / 200)
    assert results.excesses[0].cumulative == approx((None,) * 4 + (-20, -50))
    text = report(results, tmp_path)
    assert "50 fewer than expected (95% CI 16 to 84)" in text
    assert "Quoted −25.0%" in text


def test_a_suppressed_period_is_in_no_total(tmp_path):
    results = run(YEARS % "" + "disclosure: {suppress_below: 5}", yearly([20, 20, 20, 20, 30, 3, 40, 50]))
    (series,) = results.excesses
    assert "2015" in series.withheld
    assert series.cumulative[5:] == (None,) * 3
    for record in (excess(results), excess(results, group={"year": "2015"}), one(results.estimates, measure="p_score")):
        assert figures(record) == (None,) * 3
        assert "withheld" in codes(record)
    assert excess(results, group={"year": "2017"}).estimate == approx(30)
    assert "more than expected" not in report(results, tmp_path)


@pytest.mark.parametrize(("counts", "code"), [([20, 3, 20, 20, 30], "withheld"), ([0, 0, 0, 0, 30], "short_history")])
def test_a_baseline_that_cannot_be_fitted(counts, code, tmp_path):
    results = run(YEARS % "" + "disclosure: {suppress_below: 5}\nreport: {layout: bulletin}", yearly(counts))
    derived = [record for record in results.estimates if record.method == "excess"]
    assert {(record.estimate, codes(record)[0]) for record in derived} == {(None, code)}
    assert "than expected" not in report(results, tmp_path)


@pytest.mark.parametrize(("small", "expected"), [(1, (10, ["gaps"])), (2, (None, ["withheld"]))])
def test_one_suppressed_period_in_fifty_is_excluded_from_the_baseline(small, expected):
    spec = YEARS.replace("to: 2013}, from: 2014", "to: 2059}, from: 2060") % "" + "disclosure: {suppress_below: 5}"
    total = excess(run(spec, yearly([3] * small + [20] * (50 - small) + [30])))
    assert (total.estimate, codes(total)) == expected


def test_a_missing_period_is_not_a_count_of_zero():
    total = excess(run(YEARS % "", yearly([100, None, 100, 100, 110, None, 120])))
    assert (total.estimate, codes(total)) == (approx(30), ["gaps"])


@pytest.mark.parametrize(
    ("here", "elsewhere"), [(", provisional: 1", ""), ("", "time_series: {period: year, provisional: 1}\n")]
)
def test_a_provisional_deficit_is_no_finding(here, elsewhere, tmp_path):
    quotes = "Quoted {{ value(measure='excess_count') }} of {{ value(measure='excess_count', term='expected') }}"
    keys = f'report: {{layout: bulletin, summary: "{quotes}"}}'
    results = run(YEARS % here + elsewhere + keys, yearly([100] * 4 + [130, 140, 11]))
    assert figures(excess(results, term="without_provisional")) == approx(70 + Z * np.sqrt(300) * np.array([0, -1, 1]))
    assert (excess(results).estimate, codes(excess(results))) == (approx(-19), ["provisional"])
    text = report(results, tmp_path)
    assert "70 more than expected" in text
    assert "Quoted 70 of 200" in text
    assert not any(words in text for words in ("−89", "−19", "fewer than", "down from"))


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ("period: year, baseline: {from: 2010, to: 2014}, from: 2014", "overlapping_baseline"),
        ("period: year, baseline: {from: 2013, to: 2010}, from: 2014", "empty_range"),
        ("period: year, baseline: {from: 2010, to: soon}, from: 2014", "invalid_period"),
        ("period: month, baseline: {from: 2010, to: 2013}, from: 2014", "not_a_subgroup"),
    ],
)
def test_mistakes_are_found_without_data(keys, code):
    assert [problem.code for problem in mistakes(COUNTS + f"by: year\nexcess: {{{keys}}}")] == [code]


def test_data_that_end_before_the_excess_are_refused():
    assert refusal(YEARS % "", yearly([5, 6, 7, 8])).codes == ["empty_range"]


def test_the_protocol_and_dummy_data(tmp_path):
    spec = "outcome: {each_row: true}\nmeasures: count\nvariables: {month: {from: died, calendar: month}}\nby: month\n"
    path = write_spec(tmp_path, spec + "excess: {period: month, baseline: {from: 2015, to: 2019}, from: 2020-03}")
    assert invoke("protocol", path, "--format", "md", "--out", tmp_path / "out").exit_code == 0
    text = (tmp_path / "out" / "protocol.md").read_text(encoding="utf-8")
    assert "quasi-Poisson model of 2015 to 2019" in text
    assert "| 2020-03 | … | … | … | … | … |" in text
    assert invoke("run", path, "--dummy", 2000, "--format", "json", "--out", tmp_path / "dummy").exit_code == 0
    results = epispec.Results.read(tmp_path / "dummy" / "results.json")
    assert excess(results).estimate is not None


def test_an_edition_lists_a_revised_excess_in_its_workbook(tmp_path):
    spec = COUNTS + "parameters: {as_of: {type: date}}\nperiod: {unit: year, before: $as_of}\n"
    spec += "variables: {year: {from: died, calendar: year, start: 2010}}\n" + YEARS.removeprefix(COUNTS)
    path, out = write_spec(tmp_path, spec % ", provisional: 1"), tmp_path / "out"
    for year, counts in ((2016, [130, 50]), (2017, [140, 120, 60])):
        rows = (f"{2010 + i}-06-01,{n}\n" for i, n in enumerate([100] * 4 + counts))
        (tmp_path / "data.csv").write_text("died,n\n" + "".join(rows))
        options = "--out", out, "--history", tmp_path / "history", "--format=xlsx", "--format=json"
        assert (done := invoke("run", path, f"--set=as_of={year}-01-01", *options)).exit_code == 0, done.output
    rows = [row for sheet in openpyxl.load_workbook(out / "report.xlsx") for row in sheet.values]
    # The excess of 2015 was provisional, and the total has gained a year.
    assert [row[:6] for row in rows if row[1] == "Excess"] == [("2014", "Excess", "2015", 30, 40, 10)]

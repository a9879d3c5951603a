"""Joinpoint regression: the search, the intervals, and the way from a spec to its report."""

from itertools import combinations, pairwise

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

import epispec
from epispec.stats.surveillance import joinpoint
from epispec.stats.surveillance.joinpoint import LogSeries
from support import SPECS, codes, figures, invoke, mistakes, one, refusal, run, write_spec

RATES = "outcome: {events: n}\nperson_time: years\nmeasures: rate\nper: 100000\nby: year\n"
STANDARDISED = RATES + "strata: age\nmethods: {method: standardized, standard: {young: 3, old: 1}}\n"
TIMES = np.arange(20.0)
TREND = np.exp(0.05 * TIMES - 0.1 * np.maximum(TIMES - 8, 0))
YOUNG, OLD = np.random.default_rng(3).negative_binomial(np.outer((200, 900), TREND) / 3, 1 / 4)
BY_AGE = "year,age,n,years\n" + "".join(
    f"{2000 + i},young,{YOUNG[i]},90000\n{2000 + i},old,{OLD[i]},{20000 + 100 * i}\n" for i in range(20)
)


def trend(joinpoints):
    return f"annual_change: {{period: year, joinpoints: {joinpoints}}}\n"


def yearly(counts):
    return "year,n,years\n" + "".join(f"{2000 + i},{n},1000\n" for i, n in enumerate(counts))


def changes(results):
    return [record for record in results.estimates if record.method == "joinpoint"]


def least_squares(times, values, weights, places):
    hinges = np.maximum(times[:, None] - times[list(places)], 0)
    return sm.WLS(values, np.c_[np.ones_like(times), times, hinges], weights).fit()


@pytest.mark.evidence("joinpoints", "statsmodels", "changes in a standardised rate, with their limits", rel=1e-7)
def test_stated_joinpoints():
    young, old = 0.75 * YOUNG / 90000, 0.25 * OLD / (20000 + 100 * TIMES)
    weights = (young + old) ** 2 / (young**2 / YOUNG + old**2 / OLD)
    fit = least_squares(TIMES, np.log(young + old), weights, [8])
    test = fit.t_test([[0, 1, 0], [0, 1, 1], [0, 1, 11 / 19]])
    records = changes(run(STANDARDISED + trend("[2008]"), BY_AGE))
    assert [record.group for record in records] == [{"segment": "2000-2008"}, {"segment": "2008-2019"}, {}]
    expected = np.expm1(np.c_[test.effect, test.conf_int()])
    assert np.array([figures(record) for record in records]) == approx(expected, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_pruned_search_finds_what_trying_every_set_finds(seed, monkeypatch):
    monkeypatch.setattr(joinpoint, "_MOST_UNPRUNED", 0)
    random = np.random.default_rng(seed)
    times, values, weights = random.uniform(1, 2, 19).cumsum(), random.normal(size=19), random.uniform(1, 9, 19)

    def sse(places):
        design = np.c_[np.ones(19), times, np.maximum(times[:, None] - times[list(places)], 0)]
        return np.linalg.lstsq(design * weights[:, None] ** 0.5, values * weights**0.5, rcond=None)[1][0]

    allowed = ((s for s in combinations(range(2, 17), k) if all(b - a > 2 for a, b in pairwise(s))) for k in range(6))
    assert list(joinpoint.best_sets(LogSeries(times, values, weights), 7)) == [min(sets, key=sse) for sets in allowed]


def test_the_weighted_bic():
    values, weights = np.log(OLD), OLD.astype(float)

    def sse(part, places):
        return least_squares(TIMES[part], values[part], weights[part], places).ssr

    largest = max(1 - sse(part, [at]) / sse(part, []) for part, at in ((slice(15), 8), (slice(9, 20), 5)))
    expected = np.log(sse(slice(20), [8, 14]) / 20) + (2 * (2 + largest) + 2) * np.log(20) / 20
    assert joinpoint.weighted_bic(LogSeries(TIMES, values, weights), (8, 14)) == approx(expected)


def test_selected_joinpoints_have_wider_intervals_and_the_report_says_so(tmp_path):
    selected = run(STANDARDISED + trend("{max: 2}"), BY_AGE)
    (place,) = selected.joinpoint_fits[0].ends[1:-1]
    assert abs(int(place) - 2008) <= 1
    for wide, narrow in zip(changes(selected), changes(run(STANDARDISED + trend(place), BY_AGE)), strict=True):
        assert wide.lower < narrow.lower < wide.estimate == narrow.estimate < narrow.upper < wide.upper
    selected.write(tmp_path, ["json"])
    epispec.Results.read(tmp_path / "results.json").write(tmp_path, ["md"])
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "The joinpoint was selected from the data" in text
    assert "lines are fitted by joinpoint regression" in text


@pytest.mark.parametrize("counts", [[50] * 12, [2**i for i in range(5, 17)], [40, 50, 45]])
def test_an_exact_or_a_short_trend_has_one_segment(counts):
    segment, average = changes(run(RATES + trend("{max: 3}"), yearly(counts)))
    assert figures(segment) == figures(average)
    assert segment.lower < segment.estimate < segment.upper


@pytest.mark.parametrize(("count", "code"), [(3, "withheld"), (0, "undefined")])
def test_a_suppressed_or_empty_year_is_not_skipped(count, code):
    results = run(RATES + trend("[2004]") + "disclosure: {suppress_below: 5}", yearly([30, 20, count, *[20] * 7]))
    assert {(figures(record), codes(record)[0]) for record in changes(results)} == {((None,) * 3, code)}
    assert results.joinpoint_fits[0].fitted == ()


def test_rates_published_without_their_strata_give_nearly_the_same_trend():
    spec = STANDARDISED.replace("{young: 3, old: 1}", "europe_2013").replace("years", "population")
    spec = spec.replace("events: n", "events: deaths") + trend("[2018]") + "eligibility: {include: district = 'Elm'}\n"
    csv = (SPECS / "data" / "synthetic-mortality.csv").read_bytes()
    rounded = run(spec + "disclosure: {suppress_below: 10, standardized_min_events: 10}", csv)
    assert codes(rounded.joinpoint_fits[0]) == ["rounded_estimates"]
    for published, exact in zip(changes(rounded), changes(run(spec, csv)), strict=True):
        # A tenth of a percentage point is the last digit that the report prints.
        assert figures(published) == approx(figures(exact), abs=1e-3)


def test_without_a_selected_joinpoint_the_interval_is_the_envelope_of_the_models_with_one():
    values, weights = np.log([60, 58, 49, 40, 48, 50, 45, 52, 47, 56, 57, 54, 62]), np.full(13, 50.0)
    times, limits = TIMES[:13], []
    critical = max(
        stats.norm.ppf(0.975) ** 2, stats.t.ppf(0.975, 11) ** 2 * least_squares(times, values, weights, []).scale
    )
    for places in ([], *([place] for place in range(2, 11))):
        fit = least_squares(times, values, weights, places)
        mean = fit.t_test([0, 1, *(1 - place / 12 for place in places)], cov_p=fit.normalized_cov_params)
        limits += [(mean.effect + side * mean.sd * np.sqrt(critical)).item() for side in (-1, 1)]
    found = joinpoint.slopes(LogSeries(times, values, weights), (), 0.95, selected=True)
    assert (found.lower[0], found.upper[0]) == approx((min(limits), max(limits)))


def test_refusals():
    assert refusal(RATES + trend("[2000]"), yearly([9] * 9)).codes == ["out_of_range"]
    months = "year,n,years\n" + "".join(f"2000-0{i},9,1000\n" for i in range(1, 10))
    assert refusal(RATES + trend("{max: 1}"), months).codes == ["needs_years"]
    assert [problem.code for problem in mistakes(RATES + trend("[2005], seasonal: true"))] == ["key_conflict"]


def test_the_protocol_and_dummy_data(tmp_path):
    path = write_spec(tmp_path, RATES + trend("[1995, 2005]"))
    assert invoke("protocol", path, "--format", "md", "--out", tmp_path / "out").exit_code == 0
    text = (tmp_path / "out" / "protocol.md").read_text(encoding="utf-8")
    assert "joinpoints at 1995 and 2005" in text
    assert "| 1995 to 2005 | … |" in text
    assert invoke("run", path, "--dummy", 2000, "--format", "json", "--out", tmp_path / "dummy").exit_code == 0
    results = epispec.Results.read(tmp_path / "dummy" / "results.json")
    assert one(results.estimates, measure="average_annual_change").estimate is not None


def test_a_bulletin_does_not_say_that_a_provisional_count_fell(tmp_path):
    spec = RATES + "epidemic_curve: {period: year, provisional: 2}\nreport: {layout: bulletin}\n" + trend("[]")
    run(spec, yearly([50, 60, 55, 60, 40, 10])).write(tmp_path, ["md"])
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "down from" not in text
    assert "The shaded periods are provisional" in text
    assert "The trend includes 2 provisional periods" in text

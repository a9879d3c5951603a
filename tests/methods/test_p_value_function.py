"""The P-value function of every method and interval."""

import math
from pkgutil import resolve_name
from unittest.mock import patch

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from epispec.core.measures import MEASURES
from epispec.methods.built_in import BUILT_IN
from methods.designs import by_age, smr, values_at
from methods.studies import association, limits, method, rates, risks
from support import one, run

OPTIONS = {
    "interaction": {"with": {"variable": "age", "reference": "0-9"}},
    "inverse_variance": {"correction": 0.5},
    "random_effects": {"correction": 0.5, "tau2": "dersimonian_laird"},
    "standardized": {"standard": "total"},
}
EVENTS = {"some cells empty": (3, 0, 0, 4), "no exposed events": (0, 2, 0, 10)}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("events", EVENTS.values(), ids=EVENTS)
@pytest.mark.parametrize(
    "declared", [own for own in BUILT_IN if not own.allows_for_censoring], ids=lambda declared: declared.name
)
def test_with_empty_cells_each_curve_rises_to_one_peak_and_passes_through_its_limits(declared, events):
    measures = [
        name
        for name in declared.intervals
        if name not in declared.published_only and not (MEASURES[name].is_quantitative or MEASURES[name].needs_times)
    ]
    measures = [name for name in measures if MEASURES[name].compares or not declared.model]
    # These need a diagnostic study, or expected events.
    measures = [name for name in measures if not MEASURES[name].is_of_accuracy and name != "smr_ratio"]
    offered = dict.fromkeys(interval for name in measures for interval in declared.intervals[name])
    intervals = " ".join(own for own in offered if own != "binomial")  # which needs expected events in the data
    oldest = "10+" if declared.name == "life_table" else "10-19"
    cells = [(age, level) for age in ("0-9", oldest) for level in ("yes", "no")]
    if declared.name == "regression":  # its risk ratio is robust, and has no profile
        measures.remove("risk_ratio")
    if declared.name.startswith("propensity"):  # which needs each person's time for a rate
        measures = [name for name in measures if MEASURES[name].basis == "persons"]
    results = by_age(
        [(*cell, count, 10, 25) for cell, count in zip(cells, events, strict=True)],
        " ".join(measures),
        method(declared.name, intervals, p_value_function=True, **OPTIONS.get(declared.name, {})),
        "age exposed events persons time",
        outcome={"events": "events", "persons": "persons"},
        exposure="exposed",
    )
    for curve in (curve for curve in results.curves if curve.kind == "p_value_function"):
        peak = curve.y.index(max(curve.y))
        assert all(map(math.isfinite, curve.x))
        assert list(curve.x) == sorted(curve.x)
        assert list(curve.y) == sorted(curve.y[:peak]) + sorted(curve.y[peak:], reverse=True)
    for found in results.estimates:
        least, most = MEASURES[found.measure].bounds
        possible = tuple(limit for limit in limits(found) if limit is not None and least < limit < most)
        if possible and found.term is None:
            fields = {key: getattr(found, key) for key in ("measure", "interval", "level", "group")}
            assert values_at(results, 0.05, **fields) == approx(possible)


def test_the_curve_of_an_smr_among_persons_has_the_binomial_p_value_at_one():
    body = "outcome: {events: o, persons: n, expected: e}\nmeasures: smr\n"
    results = run(body + "methods: {method: indirect, interval: binomial, p_value_function: true}", "o,n,e\n30,80,20\n")
    # R: 2 * binom.test(30, 80, 20 / 80, "greater")$p.value. The null falls between two points of the curve.
    assert at_null(results) == approx(2 * 0.0089396742933, rel=0.01)


@pytest.mark.parametrize(
    ("name", "slow"),
    [("conditional", "conditional.ConditionalDistribution.of_rates"), ("random_effects", "meta_analysis.weighted_fit")],
)
def test_a_slow_method_is_not_fitted_again_for_each_point(name, slow):
    def calls(drawn):
        with patch(
            f"epispec.stats.stratified.{slow}", wraps=resolve_name(f"epispec.stats.stratified.{slow}")
        ) as watched:
            results = rates([(10, 100, 5, 100), (3, 50, 9, 50)], "rate_ratio", method(name, p_value_function=drawn))
        assert bool(results.curves) == drawn
        return watched.call_count

    assert 0 < calls(True) == calls(False)


def at_null(results, null=1, **fields):
    """Read between the curve's points, on the scale of normal deviates."""
    curve = one(results.curves, **fields)
    return 2 * norm.cdf(np.interp(null, curve.x, norm.ppf(np.divide(curve.y, 2))))


@pytest.mark.parametrize(
    ("name", "interval", "kind"),
    [
        ("crude", "exact", "exact"),
        ("crude", "mid_p", "mid_p"),
        ("crude", "test_based", "score"),
        ("conditional", "exact", "exact"),
        ("conditional", "mid_p", "mid_p"),
        ("mantel_haenszel", "test_based", "score"),
    ],
)
@pytest.mark.parametrize(("study", "measure"), [(rates, "rate_ratio"), (risks, "odds_ratio")])
def test_at_the_null_the_curve_has_the_p_value_of_its_test(study, measure, name, interval, kind):
    results = study([(10, 100, 5, 100), (3, 50, 0, 50)], measure, method(name, interval, p_value_function=True))
    # The null falls between two points of the curve.
    assert at_null(results) == approx(association(results, kind).p_value, rel=0.01)


@pytest.mark.parametrize("kind", ["exact", "mid_p", "score"])
@pytest.mark.parametrize("observed", [0, 7])
def test_at_one_the_curve_of_an_smr_has_the_p_value_of_its_test(observed, kind):
    results = smr(observed, 3, method("indirect", kind, p_value_function=True))
    assert at_null(results) == approx(association(results, kind).p_value, rel=0.01)


def test_the_curve_of_a_ratio_of_smrs_passes_through_its_limits():
    body = "outcome: {events: d, expected: e}\nexposure: x\nmeasures: smr_ratio\n"
    results = run(body + "methods: {method: regression, p_value_function: true}", "x,d,e\n0,12,10\n1,25,9\n")
    assert values_at(results, 0.05, measure="smr_ratio") == approx(limits(one(results.estimates, measure="smr_ratio")))

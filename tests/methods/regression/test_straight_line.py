"""`trend` with `fit: linear`."""

import numpy as np
import pytest
from pytest import approx

import epispec
from epispec.stats.stratified.trend import StraightLine
from methods.cohorts import analyse, table
from methods.studies import refused
from support import SPECS, codes, figures, one

RATES = {"outcome": {"events": "y"}, "person_time": "t"}
STRAIGHT = {"method": "trend", "fit": "linear"}


def straight(*events, scores=None, **keys):
    frame = table("x y t", *((dose, count, 100) for dose, count in enumerate(events)))
    options = STRAIGHT | ({"scores": dict(enumerate(scores))} if scores else {})
    return analyse(frame, "rate_ratio", options | keys, **RATES)


@pytest.mark.evidence("trend", "r_formulas", "a straight line through the ratios", rel=1e-7)
def test_alcohol_and_oesophageal_cancer():
    results = epispec.run({"epispec": 1, "extends": str(SPECS / "oesophageal-trend.yaml"), "methods": STRAIGHT})
    # With l and S the coef and vcov for alcohol in glm(cbind(ncases, ncontrols) ~ alcohol + age, binomial, esoph),
    # optimize and uniroot on Q(b) = r' S⁻¹ r, where r = l − log(1 + b * 1:3). The least Q is 15.2, on 2 degrees.
    found = one(results.estimates)
    assert figures(found) == approx((5.07711467296, 3.39955227270, 7.70375008009), rel=1e-7)
    assert codes(found) == ["not_straight"]


def test_the_excess_is_for_one_unit_above_the_lowest_score_and_the_curve_is_straight():
    results = straight(30, 20, 10, scores=[25, 15, 5], p_value_function=True)
    found, line = one(results.estimates), one(results.curves, kind="dose_response")
    assert (found.estimate, codes(found)) == (approx(1.1), [])  # by hand: 2 at 10 units, and 3 at 20
    assert line.y == approx([1 + (x - 5) / 10 for x in line.x])
    curve = one(results.curves, kind="p_value_function")
    assert [x for x, y in zip(curve.x, curve.y, strict=True) if y == 0.05] == [found.lower, found.upper]


def test_a_falling_line_stays_above_zero():
    line = one(straight(90, 9, 1).curves, kind="dose_response")
    assert 0 < line.lower[-1] < line.y[-1] < line.upper[-1] < 1


@pytest.mark.parametrize("events", [(0, 5, 9), (5, 0, 9), (5, 9, 0)])
def test_a_level_without_events_leaves_no_line_but_a_test(events):
    results = straight(*events)
    assert (figures(one(results.estimates)), codes(one(results.estimates))) == ((None, None, None), ["undefined"])
    assert one(results.tests).p_value < 1


def test_a_subgroup_without_the_lowest_level_has_no_line():
    frame = table("g x y t", ("a", 0, 10, 9), ("a", 1, 20, 9), ("a", 2, 30, 9), ("b", 1, 20, 9), ("b", 2, 30, 9))
    estimates = analyse(frame, "rate_ratio", STRAIGHT, by="g", **RATES).estimates
    assert [one(estimates, group={"g": g}).estimate for g in "ab"] == [approx(2), None]


def test_matched_pairs_give_the_ratio_of_the_discordant_ones():
    kinds = [(0, 1, 1, 7), (0, 0, 0, 7), (1, 0, 1, 2), (1, 1, 0, 2)]
    frame = table("pair x died", *((f"{kind}-{k}", x, died) for kind, x, died, count in kinds for k in range(count)))
    results = analyse(frame, "odds_ratio", STRAIGHT, design="case_control", matching="pair")
    assert one(results.estimates).estimate == approx(7 / 2)


@pytest.mark.parametrize("scores", [[0, 0, 1], [0, 0.2, 0.5]])
def test_scores_without_one_start_or_a_whole_unit_are_refused(scores):
    with refused("unusable_scores"):
        straight(10, 20, 30, scores=scores)


def test_the_limits_cover_and_no_height_fits_better():
    random, covered, shares = np.random.default_rng(0), 0, np.array([0.2, 0.5, 1])
    for _ in range(100):
        reference, *events = random.poisson(15 * np.array([1, *(1 + 3 * shares)]))
        line = StraightLine(np.log(np.divide(events, reference)), np.diag(np.divide(1, events)) + 1 / reference, shares)
        lower, upper = line.limits(0.9)
        covered += lower < np.log(4) < upper
        assert line.misfit(line.height) <= min(map(line.misfit, np.linspace(-3, 5, 30)))
    assert 82 <= covered <= 97

"""Risk over time and the log-rank test, against statsmodels and against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight, survdiff

from epispec.stats.survival import life_table
from epispec.stats.survival.life_table import FollowUpRows, RiskCurve
from stats.strategies import cohorts, fewer

ROWS = 24


@pytest.mark.evidence("kaplan_meier", "statsmodels", "risks and Greenwood’s variance, with delayed entry", rel=1e-12)
@pytest.mark.parametrize("late", [False, True])
@fewer(5)
@given(data=st.data())
def test_kaplan_meier_and_greenwood_agree_with_statsmodels(data, late):
    rows, status, persons = data.draw(cohorts(ROWS, delayed_entry=late))
    # Entries are put a little later, so that it does not matter whether one is at risk at entry.
    expected = SurvfuncRight(rows.exit[persons], status[persons] == 1, entry=rows.entry[persons] + 0.5)
    curve = RiskCurve.of(life_table.at_event_times(rows._replace(competing=0 * rows.events)))
    risks, variances = curve.at(expected.surv_times)
    assert risks == approx(1 - expected.surv_prob, rel=1e-12)
    assert np.sqrt(variances) == approx(expected.surv_prob_se, rel=1e-12)


@pytest.mark.evidence("kaplan_meier", "statsmodels", "competing risks", rel=1e-10)
@fewer(5)
@given(data=st.data())
def test_aalen_johansen_and_its_variance_agree_with_statsmodels(data):
    rows, status, persons = data.draw(cohorts(ROWS, delayed_entry=False))
    expected = CumIncidenceRight(rows.exit[persons], status[persons])
    risks, variances = RiskCurve.of(life_table.at_event_times(rows)).at(expected.times)
    assert risks == approx(expected.cinc[0], rel=1e-12)
    assert np.sqrt(variances) == approx(expected.cinc_se[0], rel=1e-10)


@pytest.mark.evidence("kaplan_meier", "definition", "competing risks with delayed entry", rel=1e-10)
@fewer(5)
@given(data=st.data())
def test_aalen_johansen_with_late_entry_has_the_delta_methods_variance(data):
    rows, _, _ = data.draw(cohorts(ROWS, delayed_entry=True))
    times = np.arange(1, 9)
    sizes = np.array([rows.persons[(rows.entry < t) & (rows.exit >= t)].sum() for t in times])
    shares = (
        np.array([[counts[rows.exit == t].sum() for counts in (rows.events, rows.competing)] for t in times])
        / sizes[:, None]
    )

    def risk(shares):
        return np.cumprod([1, *(1 - shares.sum(axis=1))])[:-1] @ shares[:, 0]

    # The risk is linear in each share, so a unit step gives its slope. Each time's counts are multinomial.
    slopes = np.array([risk(shares + step.reshape(-1, 2)) - risk(shares) for step in np.eye(16)]).reshape(-1, 2)
    variance = sum(g @ (np.diag(p) - np.outer(p, p)) @ g / n for g, p, n in zip(slopes, shares, sizes, strict=True))
    found = RiskCurve.of(life_table.at_event_times(rows)).at(np.array([8.0]))
    assert np.concatenate(found) == approx((risk(shares), variance), rel=1e-10)


@pytest.mark.evidence("kaplan_meier", "statsmodels", "the log-rank test", rel=1e-10)
@pytest.mark.parametrize(("late", "stratified"), [(False, False), (False, True), (True, False)])
@fewer(5)
@given(data=st.data())
def test_log_rank_of_three_groups_agrees_with_statsmodels(data, late, stratified):
    rows, status, persons = data.draw(cohorts(ROWS, delayed_entry=late))
    groups, strata = np.arange(ROWS) % 3, np.arange(ROWS) // (ROWS // 2) * stratified
    # statsmodels cannot take strata and delayed entry together.
    options = {"strata": strata[persons]} if stratified else {"entry": rows.entry[persons] + 0.5}
    expected, _ = survdiff(rows.exit[persons], status[persons] == 1, groups[persons], **options)
    assert tuple(life_table.log_rank(rows, groups, strata if stratified else None)) == approx((expected, 2), rel=1e-10)


def test_a_group_that_is_never_at_risk_beside_another_adds_no_degree_of_freedom():
    ones = np.ones(3)
    rows = FollowUpRows(np.array([0.0, 0, 5]), np.array([1.0, 2, 6]), ones, ones, 0 * ones)
    # By hand: only the first event tells, with 1 observed, 1/2 expected and a variance of 1/4.
    assert tuple(life_table.log_rank(rows, np.arange(3), None)) == approx((1, 1))

"""Gray's test, which compares the cumulative incidence of an event between groups."""

import numpy as np

from epispec.stats.survival.life_table import FollowUpRows, quadratic_form
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array, ChiSquare, Codes


def gray_test(rows: FollowUpRows, groups: Codes, strata: Codes | None) -> ChiSquare | None:
    """Gray's (1988) unweighted K-sample test, summed over strata. Nobody may enter late."""
    present, groups = np.unique(groups, return_inverse=True)
    scores, covariance = np.zeros(len(present)), np.zeros((len(present), len(present)))
    strata = np.zeros_like(groups) if strata is None else strata
    order = np.argsort(strata, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        compared, codes = np.unique(groups[members], return_inverse=True)
        if len(compared) > 1 and rows.events[members].any():
            score, variance = _in_stratum(FollowUpRows(*(column[members] for column in rows)), codes)
            scores[compared] += score
            covariance[np.ix_(compared, compared)] += variance
    return quadratic_form(scores, covariance, float(rows.events.sum())) if np.isfinite(covariance).all() else None


def _ratio(top: Array, bottom: Array) -> Array:
    """A quotient that is 0 where the denominator is not positive, as when nobody is left in a group."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _just_before(values: Array, first: float) -> Array:
    return np.concatenate([np.full_like(values[..., :1], first), values[..., :-1]], axis=-1)


def _in_stratum(rows: FollowUpRows, groups: Codes) -> tuple[Array, Array]:
    """Each group's score, and their covariance. Arrays have a row for each group and a column for each event time.

    With Y at risk, d events, S the survival from all causes and F the cumulative incidence, let h = Y / S(t−) and
    R = h (1 − F(t−)). Group k scores Σ (dₖ − d. Rₖ / R.). Under the null hypothesis the common incidence is
    F⁰ = Σ d. / h., and the covariance is Gray's equation 2.10, with the hypergeometric correction for tied times.
    """
    sets = RiskSets.of(rows.entry, rows.exit, rows.events + rows.competing)
    masks = [groups == group for group in range(groups.max() + 1)]
    at_risk = np.array([sets.at_risk(rows.persons * mask) for mask in masks])
    events, others = (np.array([sets.at_exit(n * mask) for mask in masks]) for n in (rows.events, rows.competing))
    survival = np.cumprod(1 - _ratio(events + others, at_risk), axis=1, dtype=np.float64)
    earlier = _just_before(survival, 1)
    sizes, total = _ratio(at_risk, earlier), events.sum(axis=0)
    weighted = sizes * (1 - _just_before(np.cumsum(earlier * _ratio(events, at_risk), axis=1), 0))
    scores = (events - total * _ratio(weighted, weighted.sum(axis=0))).sum(axis=1)

    size = sizes.sum(axis=0)
    free: Array = 1 - np.cumsum(total / size)
    before = _just_before(free, 1)
    hazard = np.divide(total / size, before, out=np.zeros(len(size)), where=before != 0)
    covariance = np.zeros((len(masks), len(masks)))
    for k in range(len(masks)):
        direct = sizes[k] * ((np.arange(len(masks)) == k)[:, None] - sizes / size)
        steps = direct * hazard
        later = steps.sum(axis=1, keepdims=True) - np.cumsum(steps, axis=1)
        share = _ratio(free, survival[k])
        of_events, of_others = direct + (1 - share) * later, share * later
        tied = 1 - _ratio(np.maximum(total - 1, 0), size * earlier[k] - 1)
        covariance += (of_events * (tied * _ratio(total / size, sizes[k]))) @ of_events.T
        tied = 1 - _ratio(np.maximum(others[k] - 1, 0), at_risk[k] - 1)
        covariance += (of_others * (tied * _ratio(others[k], sizes[k] ** 2))) @ of_others.T
    return scores, covariance

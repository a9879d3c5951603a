"""Pools a method's estimates over the imputed data sets. Whatever one data set lacks has no pooled value."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import scipy

from epispec.core.method.question_answer import Fit, Note, Notes
from epispec.core.text.sentences import say
from epispec.estimation.imputation.averages import in_common_order, mean_of
from epispec.methods.shared import fits as shared
from epispec.methods.shared.impact import if_negative
from epispec.stats import normal
from epispec.stats.imputation.pooling import Pooled, pool

T = TypeVar("T")
_NO_RULE = Note("not_pooled", say("pooling.no_standard_error"))
_OF_ONE_DATA_SET = ("impossible_limit", "negative_fraction")
"""The notes that are about the value of an estimate, and so are decided again for the pooled one."""


class Scale(NamedTuple):
    """A scale on which an estimate is taken to be normal, with the way back from it."""

    to: Callable[[float], float]
    back: Callable[[float], float]


SCALES = {
    "identity": Scale(float, float),
    "log": Scale(lambda x: math.log(x) if x > 0 else -math.inf, normal.exponential),
    "logit": Scale(lambda x: float(scipy.special.logit(x)), lambda x: float(scipy.special.expit(x))),
}
_OF_FRACTIONS = Scale(lambda x: -math.log1p(-x) if x < 1 else math.inf, lambda x: 1 - normal.exponential(-x))


class PooledFit(NamedTuple):
    """A pooled fit, with the figures of Rubin's rules if they could be applied."""

    fit: Fit
    pooled: Pooled | None = None


def aligned(sets: Sequence[Iterable[T]], identity: Callable[[T], Hashable]) -> dict[tuple[Hashable, int], list[T]]:
    """What each data set gives for the same thing, by its identity and its place among those with that identity."""
    keyed = []
    for items in sets:
        seen, named = Counter[Hashable](), dict[tuple[Hashable, int], T]()
        for item in items:
            key = identity(item)
            named[key, seen[key]] = item
            seen[key] += 1
        keyed.append(named)
    return {key: [named[key] for named in keyed if key in named] for key in in_common_order(list(map(list, keyed)))}


def identity_of(fit: Fit) -> Hashable:
    """What a fit estimates."""
    return fit.measure, fit.term, fit.about, fit.stratum


def common_notes(notes: Iterable[Notes]) -> Notes:
    """The first note of each kind that any data set has."""
    by_code: dict[str, Note] = {}
    for note in (note for of_set in notes for note in of_set if note.code not in _OF_ONE_DATA_SET):
        by_code.setdefault(note.code, note)
    return tuple(by_code.values())


def failed_in(count: int, m: int, reasons: Iterable[Notes]) -> Notes:
    """Why there is no pooled value: the data sets that lack one, and their own reasons."""
    why = common_notes(reasons)
    return why if count == m and why else (Note("failed_imputation", say("pooling.failed", count=count, m=m)), *why)


def pool_fits(fits: Sequence[Fit], m: int, confidence: float) -> PooledFit:
    """Pools the fits of one quantity from m data sets. A by-product without an interval is their mean."""
    first, is_alike = fits[0], len(fits) == m and all(fit == fits[0] for fit in fits)
    if is_alike and not first.se:
        return PooledFit(first)
    if not first.interval and len(fits) == m and all(fit.estimate is not None for fit in fits):
        mean = mean_of([fit.estimate for fit in fits])
        return PooledFit(replace(first, estimate=mean, notes=common_notes(fit.notes for fit in fits)))
    is_log = first.measure.scale == "ratio" or first.interval == "log_wald"
    scale = SCALES[next((fit.link for fit in fits if fit.link), "log" if is_log else "identity")]
    if any(fit.lower is not None and not _has_wald_limits(fit, scale, confidence) for fit in fits):
        return PooledFit(_without_value(first, (_NO_RULE,)))
    return _by_rubin(fits, m, scale, confidence)


def pool_fractions(fits: Sequence[Fit], m: int, confidence: float) -> PooledFit:
    """Pools population fractions on the scale ln(1 − F), with the standard errors that their intervals imply there."""

    def with_error(fit: Fit) -> Fit:
        if fit.lower is None or fit.upper is None:
            return fit
        return replace(
            fit, se=(_OF_FRACTIONS.to(fit.upper) - _OF_FRACTIONS.to(fit.lower)) / 2 / normal.z_value(confidence)
        )

    fit, pooled = _by_rubin(list(map(with_error, fits)), m, _OF_FRACTIONS, confidence)
    return PooledFit(shared.with_notes(replace(fit, se=None), *if_negative(fit.measure, fit.estimate or 0.0)), pooled)


def _has_wald_limits(fit: Fit, scale: Scale, confidence: float) -> bool:
    """Whether a fit's interval is its estimate ± t × se. One limit may have been cut off at the end of the range."""
    if fit.estimate is None or not fit.se:
        return False
    centre, reach = scale.to(fit.estimate), fit.se * normal.t_value(confidence, fit.df)
    pairs = ((fit.lower, scale.back(centre - reach)), (fit.upper, scale.back(centre + reach)))
    return any(limit is not None and math.isclose(limit, wald, rel_tol=1e-7) for limit, wald in pairs)


def _without_value(fit: Fit, notes: Notes) -> Fit:
    return replace(fit, estimate=None, lower=None, upper=None, se=None, notes=notes, again=None)


def _standard_error(fit: Fit) -> float:
    """A risk of 0 has a Wald variance of 0, which counts like any other. One value of a quantity has none at all."""
    is_zero = any(note.code == "zero_variance" for note in fit.notes) and not fit.measure.is_quantitative
    return fit.se or (0.0 if is_zero else math.nan)


def _by_rubin(fits: Sequence[Fit], m: int, scale: Scale, confidence: float) -> PooledFit:
    values = np.array([math.nan if fit.estimate is None else scale.to(fit.estimate) for fit in fits])
    errors = np.array(list(map(_standard_error, fits)))
    usable = np.isfinite(values) & np.isfinite(errors) & (errors > 0).any()
    if failures := m - int(usable.sum()):
        reasons = (fit.notes for fit, is_usable in zip(fits, usable, strict=True) if not is_usable)
        if len(fits) == m and not usable.any() and len({fit.estimate for fit in fits}) == 1:
            # Such as a risk of 0, or an infinite ratio, in every data set.
            return PooledFit(replace(fits[0], lower=None, upper=None, se=None, again=None))
        return PooledFit(_without_value(fits[0], failed_in(failures, m, reasons)))
    pooled = pool(values, errors**2, mean_of([fit.df for fit in fits if fit.se]))
    se, notes = math.sqrt(pooled.variance), common_notes(fit.notes for fit in fits if fit.se)
    least, most = (-math.inf, math.inf) if fits[0].term else fits[0].measure.bounds

    def at(level: float) -> Fit:
        reach = se * normal.t_value(level, pooled.df)
        estimate, lower, upper = (scale.back(pooled.value + side * reach) for side in (0, -1, 1))
        said = notes + (shared.IMPOSSIBLE,) * (lower < least or upper > most)
        return replace(fits[0], estimate=estimate, lower=lower, upper=upper, se=se, df=pooled.df, notes=said)

    return PooledFit(shared.at_any_confidence(at, confidence), pooled)


def pooling_terms(fit: Fit, pooled: Pooled, monte_carlo_error: float | None) -> Iterator[Fit]:
    """The degrees of freedom, the fraction of missing information and the Monte Carlo error of an estimate."""
    for term, value in (("df", pooled.df), ("fmi", pooled.fmi), ("monte_carlo_error", monte_carlo_error)):
        if value is not None:
            yield Fit(fit.measure, None, value, term=term, about=fit.about)

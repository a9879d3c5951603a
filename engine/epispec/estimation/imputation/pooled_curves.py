"""Pools curves over the imputed data sets, point by point, on the stretch that all of them cover."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epispec.core.method.question_answer import Trace
from epispec.estimation.imputation.averages import mean_of
from epispec.estimation.imputation.pooled_fits import SCALES
from epispec.stats.imputation.pooling import pool
from epispec.stats.normal import t_value
from epispec.stats.types import Array

_MOST_POINTS = 400
_STEPS = ("risk", "competing_risk", "actuarial_risk", "net_survival")
"""The kinds of curve that keep their value from one point to the next. None is below 0."""


def pool_traces(traces: Sequence[Trace], m: int, confidence: float) -> Trace | None:
    """One curve from that of each data set. Numbers at risk are averaged. None where it cannot be pooled."""
    first = traces[0]
    if len(traces) < m:
        return None
    is_step = first.kind.partition(":")[0] in _STEPS
    if (is_step or not first.se) and all(trace == first for trace in traces):
        return first
    x = _common_steps(traces) if is_step else np.array(sorted(set.intersection(*(set(each.x) for each in traces))))
    places = [np.searchsorted(trace.x, x, "right") - 1 for trace in traces]
    values = np.array([np.array(trace.y)[place] for trace, place in zip(traces, places, strict=True)])
    if first.kind.startswith("at_risk"):
        return replace(first, x=tuple(x.tolist()), y=tuple(values.mean(axis=0).round().tolist()))
    if not len(x) or not all(trace.se for trace in traces):
        return None
    errors = np.array([np.array(trace.se)[place] for trace, place in zip(traces, places, strict=True)])
    interval = "wald" if first.interval == "log_log" else first.interval
    is_log = interval == "log_wald" or (first.measure.scale == "ratio" and not is_step)
    scale, df = SCALES["log" if is_log else "identity"], mean_of([trace.df for trace in traces])
    least, most = (0.0, math.inf if is_log else 1.0) if is_step else (-math.inf, math.inf)
    points: list[tuple[float, float, float | None, float | None, int]] = []
    for at, y, se, place in zip(x.tolist(), values.T, errors.T, places[0].tolist(), strict=True):
        if not np.isfinite(centres := np.array(list(map(scale.to, y)))).all():
            continue
        if np.isfinite(se).all() and se.any():
            pooled = pool(centres, se**2, df)
            reach = math.sqrt(pooled.variance) * t_value(confidence, pooled.df)
            estimate, lower, upper = (scale.back(pooled.value + side * reach) for side in (0, -1, 1))
            points.append((at, estimate, max(lower, least), min(upper, most), place))
        else:
            # A dose that is compared with itself has limits without width.
            estimate = scale.back(float(centres.mean()))
            limit = None if is_step or se.any() else estimate
            points.append((at, estimate, limit, limit, place))
    if not points:
        return None
    times, estimates, lowers, uppers, kept = zip(*points, strict=True)
    labels = tuple(first.labels[place] for place in kept) if first.labels else ()
    return Trace(first.kind, first.measure, interval, first.about, times, estimates, lowers, uppers, labels)


def _common_steps(traces: Sequence[Trace]) -> Array:
    start, end = max(trace.x[0] for trace in traces), min(trace.x[-1] for trace in traces)
    times = np.unique(np.concatenate([trace.x for trace in traces]))
    times = times[(times >= start) & (times <= end)]
    return np.linspace(start, end, _MOST_POINTS) if len(times) > _MOST_POINTS else times

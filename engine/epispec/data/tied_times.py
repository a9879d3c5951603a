"""Makes times equal where they differ only by rounding error, as 61.3 − 60.2 and 41.1 − 40 do."""

import numpy as np

from epispec.core.patterns import Vector

_TOLERANCE = float(np.sqrt(np.finfo(np.float64).eps))


def tied_times(entry: Vector, leaving: Vector, events: Vector) -> tuple[Vector, Vector]:
    """Each run of nearly equal entries and exits takes its least value, by the rule of `aeqSurv` in R's survival.

    Neighbours are nearly equal within 1.5e-8, either absolutely or relative to the mean of the distinct times.
    """
    distinct = np.unique(np.concatenate([entry[np.isfinite(entry)], leaving]))
    if len(distinct) < 2:
        return entry, leaving
    apart = np.diff(distinct) > _TOLERANCE * max(1.0, float(np.abs(distinct).mean()))
    if apart.all():
        return entry, leaving
    least = np.concatenate([[-np.inf], distinct[:1], distinct[1:][apart]])
    entry, leaving = (least[np.searchsorted(least, times, "right") - 1] for times in (entry, leaving))
    # Whoever has an event must stay at risk for it, however short the follow-up was.
    return np.where((entry == leaving) & (events > 0), np.nextafter(entry, -np.inf), entry), leaving

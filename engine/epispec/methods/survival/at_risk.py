"""The numbers at risk that stand beneath a curve."""

import math
from collections.abc import Callable, Iterator

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Trace
from epispec.core.time.durations import axis_ticks, per_year

_SHORTER_AXES = (2, 3, 5, 10, 20, 30, 50, 100)
"""The factors by which a figure may shorten its time axis, and still find numbers at risk at every tick."""


def at_risk_traces(
    measure: Measure, about: About, count: Callable[[float], float], start: float, end: float, unit: str
) -> Iterator[Trace]:
    """The numbers at risk at the ticks of an axis in this unit, and at those of axes that a figure ends earlier.

    The second curve lets the results stay the same whatever limit a figure has. `start` and `end` are in years.
    """
    units = per_year(unit)
    whole = axis_ticks(start * units, end * units)
    ends = (start + (end - start) / factor for factor in _SHORTER_AXES if math.isfinite(start))
    steps = {ticks[1] - ticks[0] for last in ends if len(ticks := axis_ticks(start * units, last * units)) > 1}
    early = {float(f"{(math.ceil(start * units / step - 1e-9) + n) * step:.10g}") for step in steps for n in range(8)}
    for kind, ticks in (("at_risk", whole), ("at_risk_early", sorted(x for x in early if x <= end * units))):
        times = tuple(tick / units for tick in ticks)
        yield Trace(kind, measure, None, about, times, tuple(map(count, times)))

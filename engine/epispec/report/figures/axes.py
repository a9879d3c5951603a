"""The range and the ticks of a figure's axis."""

import math
from collections.abc import Sequence

from epispec.frozen import frozen
from epispec.report.text.numbers import trimmed

_MOST_TICKS = 7
_REACH = 6
"""How many times the spread of the estimates an axis may stretch to take in a limit."""


def position(value: float, *, logarithmic: bool) -> float:
    """Where a value lies along an axis: its logarithm on a logarithmic axis, and otherwise itself."""
    if not logarithmic:
        return value
    return math.log(value) if value > 0 else -math.inf


def _finite_positions(values: Sequence[float], logarithmic: bool) -> list[float]:
    return [x for x in (position(value, logarithmic=logarithmic) for value in values) if math.isfinite(x)]


@frozen
class PlotAxis:
    """The range of an axis. On a logarithmic axis, `low` and `high` are the logarithms of its ends."""

    low: float
    high: float
    logarithmic: bool

    @classmethod
    def around(cls, points: Sequence[float], limits: Sequence[float], *, logarithmic: bool) -> "PlotAxis":
        """An axis that covers every point, and the confidence limits as far as the points stay readable."""
        outer = _finite_positions(limits, logarithmic)
        centre = _finite_positions(points, logarithmic) or outer or [0.0]
        low, high = min(centre), max(centre)
        typical = sorted(max(low - x, x - high, 0) for x in outer)[len(outer) // 2] if outer else 0
        reach = max(min(_REACH * (high - low), math.log(30) if logarithmic else math.inf), 2 * typical)
        low, high = max(min([low, *outer]), low - reach), min(max([high, *outer]), high + reach)
        margin = 0.06 * (high - low) or (1.0 if logarithmic else abs(low) or 1.0)
        return cls(low - margin, high + margin, logarithmic)

    @classmethod
    def spanning(cls, positions: Sequence[float], margin: float, *, logarithmic: bool) -> "PlotAxis":
        """An axis that covers these positions, with a margin on each side that is a share of their range."""
        low, high = min(positions), max(positions)
        room = margin * (high - low) or 1.0
        return cls(low - room, high + room, logarithmic)

    def position(self, value: float) -> float:
        """Where a value lies along this axis."""
        return position(value, logarithmic=self.logarithmic)

    def ticks(self) -> dict[float, str]:
        """The label of each tick, by its position."""
        values = self._round_ratios() if self.logarithmic else []
        if len(values) < 3:
            ends = (math.exp(self.low), math.exp(self.high)) if self.logarithmic else (self.low, self.high)
            values = _round_numbers(*ends)
        inside = [value for value in values if self.low <= self.position(value) <= self.high]
        return {self.position(value): _label(value) for value in inside}

    def _round_ratios(self) -> list[float]:
        """The densest series of round ratios that gives few enough ticks."""
        first, last = (math.floor(end / math.log(10)) for end in (self.low, min(self.high, 700)))
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            values = [step * 10.0**power for power in range(first, last + 1) for step in steps]
            values = [value for value in values if self.low <= math.log(value) <= self.high]
            if len(values) <= _MOST_TICKS:
                return values
        every = math.ceil(len(values) / 5)
        return [10.0**power for power in range(first, last + 1) if power % every == 0]


def _round_numbers(low: float, high: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten. matplotlib's MaxNLocator can lose a tick at the very end."""
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICKS))
    step = next(size * power for size in (1, 2, 5, 10, 20) if (high - low) / (size * power) < _MOST_TICKS - 1)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _label(value: float) -> str:
    if value and not 1e-6 <= abs(value) < 1e7:
        return f"{value:.6g}".replace("-", "−")
    return trimmed(value)

"""What an analysis asks for beyond its estimates: figures of time and place, the annual change, and thresholds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from epispec.core.errors import Position
    from epispec.spec.model import Text

_WINDOWS = {"day": 7, "iso_week": 3, "mmwr_week": 3, "month": 1}


@dataclass(frozen=True)
class Watched:
    """A measure, and the name of the method whose estimates of it are meant."""

    measure: str
    name: str


@dataclass(frozen=True)
class CurveWanted:
    period: Text
    stack: Text | None
    incubation: Text | None
    marks: tuple[tuple[str, str], ...]
    """Each a label, and a moment in ISO form."""


@dataclass(frozen=True)
class SeriesWanted:
    period: Text
    watched: Watched
    lines: Text | None


@dataclass(frozen=True)
class ChangeWanted:
    period: Text
    watched: Watched
    first: Text | None
    last: Text | None
    seasonal: bool | None
    """None allows for the seasons where the periods span two years."""


@dataclass(frozen=True)
class FunnelWanted:
    areas: Text
    watched: Watched
    target: float | None
    """None for the value in all the areas together."""
    confidences: tuple[float, ...]
    overdispersion: bool
    winsorise: float
    highlight: Text | None


@dataclass(frozen=True)
class Baseline:
    """Either the `periods` that precede, or `window` periods to each side of the same one in earlier `years`."""

    periods: int | None
    skip: int
    years: int | None
    window: int | None
    leave_out: tuple[Text, ...]
    trend: bool
    confidence: float
    at_least: int

    def window_in(self, unit: str) -> int:
        return _WINDOWS.get(unit, 0) if self.window is None else self.window


@dataclass(frozen=True)
class Threshold:
    label: str
    watched: Watched
    side: str
    """above or below."""
    against: float | Baseline
    compare: str
    """estimate, lower or upper."""
    period: Text | None
    last: int | None
    exits: bool
    at: Position = field(compare=False)


@dataclass(frozen=True)
class Surveillance:
    curve: CurveWanted | None = None
    series: SeriesWanted | None = None
    change: ChangeWanted | None = None
    funnel: FunnelWanted | None = None
    thresholds: tuple[Threshold, ...] = ()

    @property
    def period(self) -> Text | None:
        """The variable that its keys take for time. They all name the same one."""
        return next(
            (own.period for own in (self.curve, self.series, self.change, *self.thresholds) if own and own.period), None
        )

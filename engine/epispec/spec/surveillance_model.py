"""What an analysis asks for beyond its estimates: figures of time and place, the annual change, and thresholds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated

from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey, spec_entries

if TYPE_CHECKING:
    from epispec.core.errors import Position
    from epispec.spec.model import Text

_WINDOWS = {"day": 7, "iso_week": 3, "mmwr_week": 3, "month": 1}


@dataclass(frozen=True)
class Watched:
    """A measure, and the name of the method whose estimates of it are meant."""

    measure: Annotated[str, PlanKey("measure")]
    name: Annotated[str, PlanKey("method")]


@dataclass(frozen=True)
class CurveWanted:
    period: Annotated["Text", PlanKey("period")]
    stack: Annotated["Text | None", PlanKey("stack")]
    incubation: Annotated["Text | None", PlanKey("incubation")]
    marks: Annotated[tuple[tuple[str, str], ...], Key("marks")]
    """Each a label, and a moment in ISO form."""


@dataclass(frozen=True)
class SeriesWanted:
    period: Annotated["Text", PlanKey("period")]
    watched: Annotated[Watched, PlanKey("")]
    lines: Annotated["Text | None", PlanKey("lines")]


@dataclass(frozen=True)
class ChangeWanted:
    period: Annotated["Text", PlanKey("period")]
    watched: Annotated[Watched, PlanKey("")]
    first: Annotated["Text | None", PlanKey("from")]
    last: Annotated["Text | None", PlanKey("to")]
    seasonal: Annotated[bool | None, PlanKey("seasonal")]
    """None allows for the seasons where the periods span two years."""

    def stored_entries(self) -> Entries:
        return {"seasonal": "false"} if self.seasonal is False else {}


@dataclass(frozen=True)
class FunnelWanted:
    areas: Annotated["Text", PlanKey("areas")]
    watched: Annotated[Watched, PlanKey("")]
    target: Annotated[float | None, PlanKey("target")]
    """None for the value in all the areas together."""
    confidences: Annotated[tuple[float, ...], PlanKey("limits")]
    overdispersion: Annotated[bool, PlanKey("overdispersion")]
    winsorise: Annotated[float, PlanKey("winsorize")]
    highlight: Annotated["Text | None", Key("highlight")]


@dataclass(frozen=True)
class Baseline:
    """Either the `periods` that precede, or `window` periods to each side of the same one in earlier `years`."""

    periods: Annotated[int | None, PlanKey("periods")]
    skip: Annotated[int, PlanKey("skip")]
    years: Annotated[int | None, PlanKey("years")]
    window: Annotated[int | None, PlanKey("window")]
    leave_out: Annotated["tuple[Text, ...]", PlanKey("leave_out")]
    trend: Annotated[bool, PlanKey("trend")]
    confidence: Annotated[float, NO_KEY]
    at_least: Annotated[int, NO_KEY]

    def window_in(self, unit: str) -> int:
        return _WINDOWS.get(unit, 0) if self.window is None else self.window

    def stored_entries(self) -> Entries:
        return {"skip": self.skip or None}


@dataclass(frozen=True)
class Threshold:
    label: Annotated[str, Key("label")]
    watched: Annotated[Watched, PlanKey("")]
    side: Annotated[str, NO_KEY]
    """above or below."""
    against: Annotated[float | Baseline, NO_KEY]
    compare: Annotated[str, PlanKey("compare")]
    """estimate, lower or upper."""
    period: Annotated["Text | None", PlanKey("period")]
    last: Annotated[int | None, PlanKey("last")]
    exits: Annotated[bool, Key("exit")]
    at: "Position" = field(compare=False)

    def stored_entries(self) -> Entries:
        if not isinstance(baseline := self.against, Baseline):
            return {self.side: self.against}
        return {
            "compare": None,
            self.side: "expected",
            "baseline": dict(spec_entries(baseline, planned_only=False)),
            "confidence": baseline.confidence,
            "at_least": baseline.at_least,
        }


@dataclass(frozen=True)
class Surveillance:
    curve: Annotated[CurveWanted | None, PlanKey("epidemic_curve")] = None
    series: Annotated[SeriesWanted | None, PlanKey("time_series")] = None
    change: Annotated[ChangeWanted | None, PlanKey("annual_change")] = None
    funnel: Annotated[FunnelWanted | None, PlanKey("funnel")] = None
    thresholds: Annotated[tuple[Threshold, ...], PlanKey("thresholds")] = ()

    @property
    def period(self) -> "Text | None":
        """The variable that its keys take for time. They all name the same one."""
        return next(
            (own.period for own in (self.curve, self.series, self.change, *self.thresholds) if own and own.period), None
        )

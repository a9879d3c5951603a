"""Follow-up, with the timescales and episodes that split it."""

from dataclasses import field
from typing import Annotated

from epispec.core.errors import Position
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Expression
from epispec.spec.model.risk_window import RiskWindow
from epispec.spec.model.row_selection import CodeList
from epispec.spec.model.sources import RelatedTable
from epispec.spec.model.text import SpecText
from epispec.spec.model.variables import Bands


@frozen
class Timescale:
    """A timescale, such as age or calendar time, by which follow-up is split."""

    name: Annotated[SpecText, NO_KEY]
    origin: Annotated[Expression | None, PlanKey("origin")]
    bands: Annotated[Bands | None, PlanKey("")]
    within: Annotated[tuple[float, float] | None, PlanKey("within")]
    never: Annotated[str | None, PlanKey("never")]
    label: Annotated[str | None, Key("label")]
    every: Annotated[str | None, PlanKey("every")] = None
    """The calendar period by which it is split. Its bands are then known only once the data have been read."""
    seasons: Annotated[tuple[str, ...], PlanKey("seasons")] = ()
    """With `every`, the label of each month or quarter, which is the same in every year."""

    @property
    def levels(self) -> tuple[str, ...]:
        """The distinct labels of its bands. Bands with the same label are one level."""
        return tuple(dict.fromkeys(self.seasons or (self.bands.labels if self.bands else ())))


@frozen
class Episodes:
    """A time-varying exposure, made from the episodes in a related table."""

    name: Annotated[SpecText, NO_KEY]
    table: Annotated[RelatedTable, PlanKey("table")]
    where: Annotated[Expression | None, PlanKey("where")]
    start: Annotated[Expression, PlanKey("start")]
    end: Annotated[Expression | None, PlanKey("end")]
    days: Annotated[Expression | None, PlanKey("days")]
    dose: Annotated[Expression | None, PlanKey("dose")]
    lag: Annotated[float, PlanKey("lag")]
    grace: Annotated[float, PlanKey("grace")]
    bands: Annotated[Bands | None, PlanKey("")]
    """Bands of cumulative dose, or else of duration. Without them, the levels are unexposed, current and former."""
    label: Annotated[str | None, Key("label")]
    intensity: Annotated[Expression | None, PlanKey("intensity")] = None
    """The dose that accrues in each year of an episode. A `dose` counts in full from the start instead."""
    codes: Annotated[CodeList | None, PlanKey("codes")] = None
    windows: Annotated[tuple[RiskWindow, ...], PlanKey("windows")] = ()

    def stored_entries(self) -> Entries:
        accumulated = ("dose" if self.dose or self.intensity else "duration") if self.bands else None
        return {"lag": self.lag or None, "grace": self.grace or None, "accumulate": accumulated}


@frozen
class FollowUp:
    """When each person's time at risk starts and ends, and how it is split."""

    entry: Annotated[Expression, PlanKey("entry")]
    exit: Annotated[Expression | None, PlanKey("exit")]
    censor: Annotated[tuple[tuple[str, Expression], ...], PlanKey("censor")]
    same_day: Annotated[str | None, PlanKey("same_day")]
    timescales: Annotated[tuple[Timescale, ...], PlanKey("timescales")]
    episodes: Annotated[tuple[Episodes, ...], PlanKey("episodes")]
    at: Position = field(compare=False)
    has_intervals: Annotated[bool, PlanKey("intervals")] = False
    """Whether a person may have several rows, each an interval at risk."""

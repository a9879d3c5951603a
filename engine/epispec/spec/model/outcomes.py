"""The forms in which a spec can give its outcome."""

from typing import Annotated

from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Expression
from epispec.spec.model.row_selection import CodeList
from epispec.spec.model.sources import RelatedTable
from epispec.spec.model.text import SpecText


@frozen
class PersonOutcome:
    """A binary or categorical outcome of each person. Without `event`, the variable is boolean."""

    variable: Annotated[SpecText, PlanKey("variable")]
    event: Annotated[tuple[SpecText, ...], PlanKey("event")] = ()
    competing: Annotated[tuple[SpecText, ...], PlanKey("competing")] = ()
    non_event: Annotated[tuple[SpecText, ...], PlanKey("non_event")] = ()

    @property
    def name(self) -> SpecText:
        return self.variable


@frozen
class CellOutcome:
    """An outcome of aggregated data, in which each row holds a count of events."""

    events: Annotated[SpecText, PlanKey("events")]
    persons: Annotated[SpecText | None, PlanKey("persons")] = None
    non_events: Annotated[SpecText | None, PlanKey("non_events")] = None
    expected: Annotated[SpecText | None, PlanKey("expected")] = None

    @property
    def name(self) -> SpecText:
        return self.events


@frozen
class RowOutcome:
    """The outcome of a line list, in which every row is a case."""

    name: Annotated[SpecText, NO_KEY]

    def stored_entries(self) -> Entries:
        return {"each_row": True}


@frozen
class TotalOutcome:
    """An outcome of which only the total is known. The rows hold person-time, and a method's option the events."""

    name: Annotated[SpecText, PlanKey("name")]
    events: Annotated[int, Key("events")]


@frozen
class PublishedOutcome:
    """The outcome of a meta-analysis, in which each row holds a study's estimate and its precision."""

    name: Annotated[SpecText, PlanKey("estimate")]
    """The column of estimates."""
    precision: Annotated[tuple[tuple[str, SpecText], ...], PlanKey("")]
    """The columns for lower and upper, for se or for p_value."""
    confidence: Annotated[float, PlanKey("confidence")]


@frozen
class ValueOutcome:
    """A quantitative outcome, with one value in each row."""

    name: Annotated[SpecText, PlanKey("value")]


@frozen
class DatedOutcome:
    """An outcome given by the date of the event, with the dates of any competing events."""

    name: Annotated[SpecText, PlanKey("date")]
    competing: Annotated[tuple[SpecText, ...], PlanKey("competing")] = ()


@frozen
class RecurrentOutcome:
    """An outcome whose events are the rows of a related table, after which it is named."""

    name: Annotated[SpecText, NO_KEY]
    table: Annotated[RelatedTable, PlanKey("table")]
    date: Annotated[Expression, PlanKey("date")]
    where: Annotated[Expression | None, PlanKey("where")]
    codes: Annotated[CodeList | None, PlanKey("codes")] = None


FollowedOutcome = PersonOutcome | DatedOutcome | RecurrentOutcome


Outcome = FollowedOutcome | ValueOutcome | CellOutcome | RowOutcome | TotalOutcome | PublishedOutcome

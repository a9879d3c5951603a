"""A spec's variables, with their levels and the ways in which they are derived."""

from collections.abc import Iterable
from dataclasses import field
from datetime import timedelta
from fractions import Fraction
from typing import Annotated

from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.core.time.date_ranges import ALWAYS, DateRange
from epispec.core.time.periods import Period
from epispec.core.time.year_groups import Pooling
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Expression
from epispec.spec.model.row_selection import CodeList, EntryWindow
from epispec.spec.model.sources import RelatedTable
from epispec.spec.model.text import SpecText


@frozen
class RelatedAggregate:
    """A summary of a person's rows in another table."""

    table: Annotated[RelatedTable, PlanKey("table")]
    where: Annotated[Expression | None, PlanKey("where")]
    aggregate: Annotated[str, NO_KEY]
    """count, exists, min, max, sum, mean, first or last."""
    value: Annotated[Expression | None, NO_KEY] = None
    order_by: Annotated[Expression | None, NO_KEY] = None
    date: Annotated[Expression | None, PlanKey("date")] = None
    window: Annotated[EntryWindow | None, PlanKey("window")] = None
    codes: Annotated[CodeList | None, PlanKey("codes")] = None

    def stored_entries(self) -> Entries:
        return {"take": {self.aggregate: self.value, "by": self.order_by} if self.value else self.aggregate}


@frozen
class Level:
    """A level of a categorical variable: its code in the data and its label in the report."""

    code: str
    label: str


def plain_levels(labels: Iterable[str]) -> tuple[Level, ...]:
    """Returns levels whose labels are their codes."""
    return tuple(Level(label, label) for label in dict.fromkeys(labels))


@frozen
class Quantiles:
    """The quantiles at which a quantity is cut into bands, and the rows among which they are computed."""

    probabilities: Annotated[tuple[Fraction, ...], PlanKey("breaks.quantiles")]
    among: Annotated[Expression | None, PlanKey("breaks.among")]


@frozen
class Bands:
    """A categorical variable made by cutting a quantity at breaks."""

    source: Annotated[SpecText, PlanKey("from")]
    breaks: Annotated[tuple[float, ...], PlanKey("breaks")]
    labels: Annotated[tuple[str, ...], PlanKey("labels")]
    has_custom_labels: Annotated[bool, NO_KEY] = False
    """Whether the spec gives the labels."""
    quantiles: Annotated[Quantiles | None, PlanKey("")] = None
    """Where set, `breaks` holds the probabilities of the quantiles until the data have been read."""

    def stored_entries(self) -> Entries:
        return {"breaks": None if self.quantiles else self.breaks, "labels": self.labels * self.has_custom_labels}


@frozen
class Groups:
    """A categorical variable made by merging the levels of another."""

    source: Annotated[SpecText, PlanKey("from")]
    members: Annotated[tuple[tuple[str, tuple[SpecText, ...]], ...], PlanKey("groups")]
    otherwise: Annotated[str | None, PlanKey("otherwise")]

    @property
    def labels(self) -> tuple[str, ...]:
        return (*(label for label, _ in self.members), *([self.otherwise] if self.otherwise else []))

    def stored_entries(self) -> Entries:
        return {"groups": {label: {code.value for code in codes} for label, codes in self.members}}


@frozen
class Calendar:
    """A variable whose levels are calendar periods of a date."""

    source: Annotated[SpecText, PlanKey("from")]
    unit: Annotated[str, PlanKey("calendar")]
    time: Annotated[SpecText | None, PlanKey("time")]
    spans: Annotated[tuple[DateRange, ...], NO_KEY] = ()
    """The time that it covers, where the spec states that."""
    relations: Annotated[tuple[str, ...], PlanKey("periods")] = ()
    """For a variable that compares periods with the reporting period: the relation of each span to that period."""
    columns: Annotated[tuple[SpecText, ...], NO_KEY] = ()
    """The columns of its year and of its number in that year, if it has no date. It is then its own `source`."""
    pool: Annotated[Pooling | None, NO_KEY] = None
    rolling: Annotated[int | None, PlanKey("rolling")] = None
    """The years in each rolling period. A row's value is still its year: only the results are by rolling period."""

    def label(self, period: Period) -> str:
        """Its value for a row in one of the periods of its unit."""
        return self.pool.label(period.year) if self.pool else period.label

    def stored_entries(self) -> Entries:
        """Stores the start and the end of each span. A variable of compared periods has several."""
        step, style = (timedelta(hours=1), "%Y-%m-%d %H:%M") if self.unit == "hour" else (timedelta(days=1), "%Y-%m-%d")
        return {
            **dict(zip(("year", self.unit.rpartition("_")[2]), self.columns, strict=False)),
            "pool": self.pool and self.pool.years,
            "start": [span.start.strftime(style) for span in self.spans if span.start != ALWAYS.start],
            "end": [(span.stop - step).strftime(style) for span in self.spans if span.stop != ALWAYS.stop],
        }


Origin = SpecText | Expression | Bands | Groups | RelatedAggregate | Calendar


@frozen
class Variable:
    """A declared variable: where its values come from, its type and its labels."""

    name: Annotated[SpecText, NO_KEY]
    origin: Annotated[Origin, NO_KEY]
    """The name of a column, or the rule by which the variable is derived."""
    type: Annotated[str | None, PlanKey("type")] = None
    label: Annotated[str | None, Key("label")] = None
    unit: Annotated[str | None, Key("unit")] = None
    range: Annotated[tuple[float, float] | None, Key("range")] = None
    missing: Annotated[tuple[str, ...], PlanKey("missing")] = ()
    levels: Annotated[tuple[Level, ...], PlanKey("levels")] = ()
    inherited: Annotated[bool, NO_KEY] = False
    missing_level: Annotated[str | None, PlanKey("missing_level")] = None
    has_file_labels: Annotated[bool, NO_KEY] = False
    """Whether it is a category only by a file's value labels, so that its codes can still serve as numbers."""
    time_varying: Annotated[str | None, NO_KEY] = None
    """For a timescale or episodes, which change during follow-up: the definition in words."""
    all_values_real: bool = field(default=False, compare=False)
    """Whether the spec says `missing: []`, so that no value is suspected of being a code for unknown."""
    may_follow_entry: Annotated[bool, Key("after_entry")] = False

    def stored_entries(self) -> Entries:
        return {"type": None} if self.levels and self.type == "category" else {}

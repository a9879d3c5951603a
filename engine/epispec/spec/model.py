"""A spec as typed values. Each analysis stands alone, with its defaults and parameters filled in.

Each field declares its key in the registered plan: see core/stored_keys.py. Labels, what only stops a run, and where
and how the data are saved are no part of the plan. Where a release changes the plan of an unchanged spec,
registered/changed_defaults.py must undo that change.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

from epispec.core.amendments import Amendment
from epispec.core.causal_diagram import CausalDiagram
from epispec.core.curve_display import CurveDisplay
from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import OptionError, Position, Problem, SpecError, spec_error
from epispec.core.measures import MeasureRequest
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.index_test import NumericTest
from epispec.core.method.patterns import Dose
from epispec.core.method.pooling import POOLING_TERMS
from epispec.core.method.registry import Cited, ColumnNeed, Method, Modelling, OptionMeaning, Registry, Term
from epispec.core.method.resampling import BOOTSTRAP, Bootstrap
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.core.time.date_ranges import ALWAYS, DateRange, ReportingPeriod
from epispec.core.time.periods import Period
from epispec.core.time.year_groups import Pooling
from epispec.spec.document.extends import Document
from epispec.spec.document.passed_tables import PassedTable
from epispec.spec.expressions.parser import Expression
from epispec.spec.feature_keys import FeatureNeeds, FeatureReader, FeatureSpec
from epispec.spec.keys.servers import Server
from epispec.spec.risk_window import RiskWindow
from epispec.spec.row_selection import CodeList, EntryWindow


@dataclass(frozen=True)
class SpecText:
    """A name or a value, with the place at which to report a mistake in it."""

    value: str
    at: Position = field(compare=False)


@dataclass(frozen=True)
class Stack:
    """Reshapes wide data to long, by stacking sets of columns under the levels of a new variable."""

    variable: Annotated[str, NO_KEY]
    columns: Annotated[tuple[tuple[str, tuple[tuple[str, SpecText], ...]], ...], NO_KEY]
    """For each level, pairs of a new column and the old one that fills it."""

    def stored_entries(self) -> Entries:
        """Stores the levels in their order, and the columns of each."""
        columns = {f"{self.variable}.{level}": dict(pairs) for level, pairs in self.columns}
        return {self.variable: [level for level, _ in self.columns], **columns}


@dataclass(frozen=True)
class Source:
    """Where a table comes from, and how to read it."""

    name: Annotated[str, Key("name")]
    at: Position = field(compare=False)
    path: Annotated[Path | None, NO_KEY] = None
    inline: Annotated[str | None, Key("inline")] = None
    stack: Annotated[Stack | None, PlanKey("stack")] = None
    delimiter: Annotated[str | None, Key("delimiter")] = None
    decimal: Annotated[str | None, Key("decimal")] = None
    encoding: Annotated[str | None, Key("encoding")] = None
    skip: Annotated[int | None, Key("skip")] = None
    date_format: Annotated[str | None, Key("date_format")] = None
    missing: Annotated[tuple[str, ...], PlanKey("missing")] = ("NA", ".")
    where: Annotated[Expression | None, PlanKey("where")] = None
    """Picks the rows of a further table, by its own columns. The data have `eligibility`, which the flow counts."""
    id: Annotated[SpecText | None, PlanKey("id")] = None
    more_paths: Annotated[tuple[Path, ...], NO_KEY] = ()
    """More files to join below `path`. Any of these paths may be a pattern."""
    sheet: Annotated[str | None, Key("sheet")] = None
    table: Annotated[str | None, Key("table")] = None
    """The table to read from the database at `path`, or from the server."""
    server: Annotated[Server | None, NO_KEY] = field(default=None, repr=False)
    """Takes the place of `path`. Its address may hold a password."""
    env_variable: Annotated[str | None, NO_KEY] = None
    """The environment variable that holds `path`, which must then never be printed."""
    ignore_weight: Annotated[bool, Key("ignore_weight")] = False
    """Whether the rows of an SPSS file count once each, although the file was saved with an active weight."""
    is_dummy: Annotated[bool, NO_KEY] = False
    """Whether its rows are dummy data, whose pattern is no reason to refuse the spec."""
    passed: Annotated[PassedTable | None, NO_KEY] = None
    """A data frame that takes the place of `path`."""

    def stored_entries(self) -> Entries:
        return {"missing": None} if set(self.missing) == set(Source.missing) else {}

    @property
    def stacked_from(self) -> list[str]:
        """The columns that `stack` replaces."""
        return [old.value for _, pairs in self.stack.columns for _, old in pairs] if self.stack else []

    def after_stacking(self, headers: Iterable[str]) -> list[str]:
        """The columns that a file with these headers has once it is stacked."""
        stack, replaced = self.stack, set(map(str.casefold, self.stacked_from))
        kept = [name for name in headers if name and name.casefold() not in replaced]
        return [stack.variable, *kept, *(new for new, _ in stack.columns[0][1])] if stack else kept


@dataclass(frozen=True)
class RelatedTable:
    """A related table, with the columns that link its rows to a person."""

    name: Annotated[str, PlanKey("")]
    source: Annotated[Source, PlanKey("")]
    key: Annotated[tuple[SpecText, ...], PlanKey("key")]


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Level:
    """A level of a categorical variable: its code in the data and its label in the report."""

    code: str
    label: str


def plain_levels(labels: Iterable[str]) -> tuple[Level, ...]:
    """Returns levels whose labels are their codes."""
    return tuple(Level(label, label) for label in dict.fromkeys(labels))


@dataclass(frozen=True)
class Quantiles:
    """The quantiles at which a quantity is cut into bands, and the rows among which they are computed."""

    probabilities: Annotated[tuple[Fraction, ...], PlanKey("breaks.quantiles")]
    among: Annotated[Expression | None, PlanKey("breaks.among")]


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
class Deduplication:
    """The rule by which repeated notifications of one case are counted once."""

    key: Annotated[tuple[SpecText, ...], PlanKey("same")]
    date: Annotated[SpecText, PlanKey("date")]
    days: Annotated[int, PlanKey("days")]
    since: Annotated[str, PlanKey("since")]
    """counted or any: the kind of notification from which the days run."""


@dataclass(frozen=True)
class EligibilityStep:
    """One step of eligibility, which includes or excludes rows."""

    includes: Annotated[bool, NO_KEY]
    condition: Annotated[Expression, NO_KEY]
    label: Annotated[str, Key("label")]
    is_span: Annotated[bool, NO_KEY] = False
    """Whether the reporting period or a calendar variable adds it."""
    deduplication: Annotated[Deduplication | None, PlanKey("repeats")] = None
    """Set for a step that removes repeated notifications, in place of a condition."""

    def stored_entries(self) -> Entries:
        if self.deduplication:
            return {}
        default_label = {"label": None} if self.label == self.condition.text else {}
        return {"include" if self.includes else "exclude": self.condition, **default_label}


@dataclass(frozen=True)
class CheckAggregate:
    """An aggregate over all rows that a data check uses."""

    function: str
    argument: Expression | None


@dataclass(frozen=True)
class DataCheck:
    """A condition that the data must meet, in each row or as a whole."""

    condition: Annotated[Expression, PlanKey("condition")]
    summaries: Annotated[tuple[CheckAggregate, ...], NO_KEY]
    """Empty for a check of each row. Otherwise the condition refers to these by position."""
    label: Annotated[str, Key("label")]
    severity: Annotated[str, PlanKey("severity")]


@dataclass(frozen=True)
class PersonOutcome:
    """A binary or categorical outcome of each person. Without `event`, the variable is boolean."""

    variable: Annotated[SpecText, PlanKey("variable")]
    event: Annotated[tuple[SpecText, ...], PlanKey("event")] = ()
    competing: Annotated[tuple[SpecText, ...], PlanKey("competing")] = ()
    non_event: Annotated[tuple[SpecText, ...], PlanKey("non_event")] = ()

    @property
    def name(self) -> SpecText:
        return self.variable


@dataclass(frozen=True)
class CellOutcome:
    """An outcome of aggregated data, in which each row holds a count of events."""

    events: Annotated[SpecText, PlanKey("events")]
    persons: Annotated[SpecText | None, PlanKey("persons")] = None
    non_events: Annotated[SpecText | None, PlanKey("non_events")] = None
    expected: Annotated[SpecText | None, PlanKey("expected")] = None

    @property
    def name(self) -> SpecText:
        return self.events


@dataclass(frozen=True)
class RowOutcome:
    """The outcome of a line list, in which every row is a case."""

    name: Annotated[SpecText, NO_KEY]

    def stored_entries(self) -> Entries:
        return {"each_row": True}


@dataclass(frozen=True)
class TotalOutcome:
    """An outcome of which only the total is known. The rows hold person-time, and a method's option the events."""

    name: Annotated[SpecText, PlanKey("name")]
    events: Annotated[int, Key("events")]


@dataclass(frozen=True)
class PublishedOutcome:
    """The outcome of a meta-analysis, in which each row holds a study's estimate and its precision."""

    name: Annotated[SpecText, PlanKey("estimate")]
    """The column of estimates."""
    precision: Annotated[tuple[tuple[str, SpecText], ...], PlanKey("")]
    """The columns for lower and upper, for se or for p_value."""
    confidence: Annotated[float, PlanKey("confidence")]


@dataclass(frozen=True)
class ValueOutcome:
    """A quantitative outcome, with one value in each row."""

    name: Annotated[SpecText, PlanKey("value")]


@dataclass(frozen=True)
class DatedOutcome:
    """An outcome given by the date of the event, with the dates of any competing events."""

    name: Annotated[SpecText, PlanKey("date")]
    competing: Annotated[tuple[SpecText, ...], PlanKey("competing")] = ()


@dataclass(frozen=True)
class RecurrentOutcome:
    """An outcome whose events are the rows of a related table, after which it is named."""

    name: Annotated[SpecText, NO_KEY]
    table: Annotated[RelatedTable, PlanKey("table")]
    date: Annotated[Expression, PlanKey("date")]
    where: Annotated[Expression | None, PlanKey("where")]
    codes: Annotated[CodeList | None, PlanKey("codes")] = None


FollowedOutcome = PersonOutcome | DatedOutcome | RecurrentOutcome
Outcome = FollowedOutcome | ValueOutcome | CellOutcome | RowOutcome | TotalOutcome | PublishedOutcome


@dataclass(frozen=True)
class PersonTime:
    """The variable that holds time at risk, and its unit."""

    variable: Annotated[SpecText, PlanKey("")]
    unit: Annotated[str, PlanKey("unit")]
    per_year: Annotated[float, NO_KEY]


@dataclass(frozen=True)
class Exposure:
    """An exposure variable, with its reference level."""

    variable: Annotated[SpecText, PlanKey("variable")]
    reference: Annotated[SpecText | None, PlanKey("reference")] = None
    dose: Annotated[Dose | None, PlanKey("")] = None
    """Set for a continuous exposure."""
    numeric_test: Annotated[NumericTest | None, PlanKey("")] = None
    """Set for an index test whose result is a number."""

    @property
    def has_levels(self) -> bool:
        """Whether the variable is read as a category."""
        return not (self.dose or self.numeric_test)


@dataclass(frozen=True)
class ModelVariable:
    """A variable that one of a model's options names."""

    name: SpecText
    kind: Literal["covariate", "number", "category", "exposure", "role"]
    reference: SpecText | None = None
    need: ColumnNeed | None = None
    """Set for the kind `role`: a column that the model reads, but that is not one of its terms."""


@dataclass(frozen=True)
class Matching:
    """The variable that identifies matched sets, and any that gives the number of identical sets."""

    set: Annotated[SpecText, PlanKey("")]
    frequency: Annotated[SpecText | None, PlanKey("frequency")] = None


@dataclass(frozen=True)
class ReplicateWeights:
    """The columns of a survey's replicate weights, and how the replicates were made."""

    columns: Annotated[SpecText, PlanKey("columns")]
    """A pattern of headers."""
    type: Annotated[str, PlanKey("type")]
    scales: Annotated[tuple[float, ...], PlanKey("scales")] = ()
    rho: Annotated[float | None, PlanKey("rho")] = None


@dataclass(frozen=True)
class Survey:
    """The design of a complex survey: its weights, with its strata and PSUs or else its replicate weights."""

    weights: Annotated[SpecText, PlanKey("weights")]
    strata: Annotated[SpecText | None, PlanKey("strata")] = None
    psu: Annotated[SpecText | None, PlanKey("psu")] = None
    fpc: Annotated[SpecText | None, PlanKey("fpc")] = None
    lonely_psu: Annotated[str | None, PlanKey("lonely_psu")] = None
    replicate_weights: Annotated[ReplicateWeights | None, PlanKey("replicate_weights")] = None


@dataclass(frozen=True)
class Denominator:
    """A table of population counts or person-time, which gives the denominators for a list of cases."""

    source: Annotated[Source, PlanKey("")]
    key: Annotated[tuple[SpecText, ...], PlanKey("key")]
    person_time: Annotated[PersonTime | None, PlanKey("person_time")]
    persons: Annotated[SpecText | None, PlanKey("persons")]
    years: Annotated[float, PlanKey("years")]
    at: Position = field(compare=False)
    is_population: Annotated[bool, NO_KEY] = False
    """Whether `person_time` names a count of people, to be multiplied by the time observed."""
    has_stated_years: Annotated[bool, NO_KEY] = False
    carry_forward: Annotated[bool, PlanKey("carry_forward")] = False
    table: Annotated[str, PlanKey("table")] = ""
    cases_only: Annotated[tuple[SpecText, ...], PlanKey("cases_only")] = ()
    """The variables that the table may lack, so that each of their levels has the whole denominator."""

    def stored_entries(self) -> Entries:
        people = self.person_time.variable if self.person_time and self.is_population else None
        years = self.years if self.has_stated_years and (people or self.years != 1) else None
        return {"years": years, "person_time": None if people else self.person_time, "population": people}


@dataclass(frozen=True)
class RatesTable:
    """A table of reference rates for indirect standardization, or a population life table."""

    AMOUNTS = ("rate", "events", "person_time")
    """The columns that hold its figures."""

    source: Annotated[Source, PlanKey("")]
    per: Annotated[float, PlanKey("per")]
    sum_over: Annotated[tuple[SpecText, ...], PlanKey("sum_over")] = ()
    timescales: Annotated[tuple[str, ...], NO_KEY] = ()
    variables: Annotated[tuple[str, ...], NO_KEY] = ()
    """The timescales and other variables on which a life table is matched, known only once it has been opened."""
    outcome: Annotated[SpecText | None, PlanKey("outcome")] = None
    """The column that holds the name of the outcome to which each rate belongs."""

    def stored_entries(self) -> Entries:
        """Stores which rates were chosen. Unlike the place of the data, that is part of the plan."""
        source = self.source
        files = [path.name for path in (source.path, *source.more_paths) if path]
        files += [Path(source.passed.name).name] if source.passed else []
        rows = source.inline and "\n".join(map(str.strip, source.inline.strip().splitlines()))
        return {
            "file": files or (source.name if source.server and not source.table else None),
            "sheet": source.sheet,
            "table": source.table,
            "inline": rows and f"rows whose SHA-256 begins {hashlib.sha256(rows.encode()).hexdigest()[:16]}",
        }


@dataclass(frozen=True)
class MethodUse:
    """One use of a method in an analysis, with its options and the intervals wanted for each measure."""

    method: Method
    name: str
    intervals: Mapping[MeasureRequest, tuple[str, ...]]
    options: Mapping[str, Any]
    positions: Mapping[str, Position]
    """The place of each option, and under `method` that of the whole entry."""
    uses_reference: bool
    details: tuple[Cited, ...]
    draws_p_value_function: bool
    traits: AnalysisTraits
    modelling: Modelling | None = None
    model_variables: tuple[ModelVariable, ...] = ()
    named_intervals: tuple[str, ...] = ()
    """The intervals that the spec lists under `interval`."""
    bootstrap: Bootstrap | None = None

    def own_intervals(self, request: MeasureRequest) -> tuple[str, ...]:
        """The intervals that the method itself is asked for, which never include the bootstrap."""
        own = tuple(name for name in self.intervals[request] if name != BOOTSTRAP)
        return (self.bootstrap.usual[request.computed.name],) if self.bootstrap and not own else own

    @property
    def terms(self) -> Mapping[str, Term]:
        """Its by-products, with those of any pooling over imputed data sets."""
        return {**self.method.terms, **POOLING_TERMS} if self.traits.imputed else self.method.terms

    @property
    def meaning(self) -> OptionMeaning:
        return self.method.meaning(self.options, self.traits)

    @property
    def has_own_units(self) -> bool:
        """Whether an option names the independent units, such as clusters, which may hold several persons."""
        return any(part.need and part.need.identifies_units for part in self.model_variables)

    @property
    def life_table(self) -> RatesTable | None:
        """The table of rates of a model over time, which is matched to each person and not to the cells."""
        return next(iter(self.inputs("rates").values()), None) if self.modelling and self.modelling.over_time else None

    @property
    def is_trend(self) -> bool:
        return bool(self.modelling and self.modelling.per)

    @property
    def counts_persons(self) -> bool:
        """Whether it divides events by persons, however long those were followed."""
        needs_persons = any(request.computed.basis == "persons" for request in self.intervals)
        return needs_persons and not (self.method.allows_for_censoring or self.meaning.reported_times)

    def inputs(self, kind: str) -> dict[str, Any]:
        """Returns the options that the method declares as inputs of this kind."""
        return {key: self.options[key] for key, of in self.method.inputs.items() if of == kind and key in self.options}

    def spec_error(self, error: OptionError) -> SpecError:
        """Converts a method's error about an option into an error at that option's place in the spec."""
        position = self.positions.get(error.option, self.positions["method"])
        return spec_error(error.message, position, error.remedy, error.code)


@dataclass(frozen=True)
class Imputation:
    """Multiple imputation by chained equations. With `column` the data are already imputed, and the numbers are 0."""

    at: Position = field(compare=False)
    m: Annotated[int, PlanKey("m")] = 0
    iterations: Annotated[int, PlanKey("iterations")] = 0
    seed: Annotated[int, PlanKey("seed")] = 0
    auxiliary: Annotated[tuple[SpecText, ...], PlanKey("auxiliary")] = ()
    separately_by: Annotated[tuple[SpecText, ...], PlanKey("separately_by")] = ()
    column: Annotated[SpecText | None, PlanKey("column")] = None


@dataclass(frozen=True)
class DescribedVariable:
    """A variable in the table of characteristics, with its summary statistic."""

    name: Annotated[SpecText, PlanKey("name")]
    summary: Annotated[str | None, PlanKey("summary")] = None
    of_excluded: Annotated[bool, PlanKey("of_excluded")] = False
    """Whether it belongs to the table that compares those with and without missing values."""


@dataclass(frozen=True)
class ReportOptions:
    """The authors, text and style of the report."""

    authors: Annotated[tuple[str, ...], Key("authors")]
    prose: Annotated[Mapping[str, SpecText], Key("prose")]
    house_style: Annotated[Mapping[str, str], Key("house_style")]
    strobe: Annotated[bool, Key("strobe")]
    layout: Annotated[str, Key("layout")]
    record: Annotated[bool, Key("record")] = False


@dataclass(frozen=True)
class Analysis:
    """One analysis, with every default filled in."""

    id: Annotated[str, NO_KEY]
    title: Annotated[str, Key("title")]
    role: Annotated[str, PlanKey("role")]
    design: Annotated[str, PlanKey("design")]
    source: Annotated[Source, PlanKey("data")]
    variables: Annotated[Mapping[str, Variable | None], NO_KEY]
    """None stands for an invalid declaration, and occurs only while the spec is being loaded."""
    eligibility: Annotated[tuple[EligibilityStep, ...], PlanKey("eligibility")]
    frequency: Annotated[SpecText | None, PlanKey("frequency")]
    confidence: Annotated[float, PlanKey("confidence")]
    per: Annotated[float, Key("per")]
    outcomes: Annotated[tuple[Outcome, ...], PlanKey("outcome")] = ()
    person_time: Annotated[PersonTime | None, PlanKey("person_time")] = None
    exposures: Annotated[tuple[Exposure, ...], PlanKey("exposure")] = ()
    strata: Annotated[tuple[SpecText, ...], PlanKey("strata")] = ()
    by: Annotated[tuple[SpecText, ...], PlanKey("by")] = ()
    totals: Annotated[bool, PlanKey("totals")] = False
    subgroups: Annotated[tuple[SpecText, ...], PlanKey("subgroups")] = ()
    whole: Annotated["Analysis | None", NO_KEY] = None
    """Set by `within`: the analysis of everyone, which this one repeats."""
    measures: Annotated[tuple[MeasureRequest, ...], PlanKey("measures")] = ()
    methods: Annotated[tuple[MethodUse, ...], PlanKey("methods")] = ()
    matching: Annotated[Matching | None, PlanKey("matching")] = None
    denominator: Annotated[Denominator | None, PlanKey("denominator")] = None
    follow_up: Annotated[FollowUp | None, PlanKey("follow_up")] = None
    survey: Annotated[Survey | None, PlanKey("survey")] = None
    imputation: Annotated[Imputation | None, PlanKey("imputation")] = None
    checks: Annotated[tuple[DataCheck, ...], Key("checks")] = ()
    describe: Annotated[tuple[DescribedVariable, ...], Key("describe")] = ()
    tabulate: Annotated[tuple[tuple[SpecText, ...], ...], PlanKey("tabulate")] = ()
    """The frequency tables, each of one variable or of a pair for rows and columns."""
    measure_names: Annotated[Mapping[str, str], Key("measure_names")] = field(default_factory=dict)
    curves: Annotated[CurveDisplay, Key("curves")] = field(default_factory=CurveDisplay)
    """What the report calls each measure, where that is not its usual name."""
    period: Annotated[ReportingPeriod | None, NO_KEY] = None
    dated_by: Annotated[str | None, NO_KEY] = None
    """Where it is limited to the reporting period: the variable that places a row in it."""
    features: Annotated[Mapping[str, FeatureSpec], NO_KEY] = field(default_factory=dict)
    """What it asks of each feature, by the feature's name."""

    @property
    def feature_needs(self) -> list[FeatureNeeds]:
        """What its features need of the reading of the data."""
        return [feature.needs for feature in self.features.values()]

    @property
    def sources(self) -> list[Source]:
        """The source of its data, and of every further table that it names."""
        origins = (variable.origin for variable in self.variables.values() if variable)
        tables = [origin.table.source for origin in origins if isinstance(origin, RelatedAggregate)]
        tables += (episodes.table.source for episodes in (self.follow_up.episodes if self.follow_up else ()))
        tables += (outcome.table.source for outcome in self.outcomes if isinstance(outcome, RecurrentOutcome))
        tables += (rates.source for use in self.methods for rates in use.inputs("rates").values())
        return [self.source, *tables, *([self.denominator.source] if self.denominator else [])]

    @property
    def classifying_variables(self) -> list[SpecText]:
        """The variables by which any of its methods classifies rows."""
        parts = (part.name for use in self.methods for part in use.model_variables)
        exposures = (exposure.variable for exposure in self.exposures)
        return [*exposures, *self.strata, *self.by, *self.subgroups, *self.covariates, *parts]

    def within(self, name: SpecText) -> "Analysis":
        """Returns the same analysis within the levels of one variable in `subgroups`, which is then its only `by`."""
        strata = tuple(other for other in self.strata if other != name)
        return replace(
            self, by=(name,), strata=strata, subgroups=(), totals=False, describe=(), tabulate=(), whole=self
        )

    @property
    def has_strata_as_subgroups(self) -> bool:
        """Whether it comes from `within`, for a variable that is in the `strata` of the whole analysis."""
        return bool(self.whole and self.strata != self.whole.strata)

    def reduced_to(self, outcome: Outcome) -> "Analysis":
        """Returns an analysis of the same rows and variables with only this outcome, for an auxiliary scan."""
        return Analysis(
            self.id, self.title, self.role, self.design, self.source, self.variables, self.eligibility,
            self.frequency, self.confidence, self.per, outcomes=(outcome,), totals=self.totals,
        )  # fmt: skip

    @property
    def is_recurrent(self) -> bool:
        """Whether a person can have several events: those of a related table, or one in each of several intervals."""
        has_intervals = bool(self.follow_up and self.follow_up.has_intervals)
        return has_intervals or any(isinstance(outcome, RecurrentOutcome) for outcome in self.outcomes)

    def is_time_varying(self, name: str) -> bool:
        """Whether the variable changes during follow-up."""
        return bool((variable := self.variables.get(name)) and variable.time_varying)

    @property
    def needs_reference(self) -> bool:
        """Whether it needs a reference level."""
        requests = (request for use in self.methods if not use.is_trend for request in use.intervals)
        return any(use.uses_reference for use in self.methods) or any(request.measure.compares for request in requests)

    @property
    def covariates(self) -> tuple[SpecText, ...]:
        lists = (names for use in self.methods for names in use.inputs("covariates").values())
        return tuple(dict.fromkeys(name for names in lists for name in names))


@dataclass(frozen=True, repr=False)
class Spec:
    """A checked spec, from `epispec.load`. Its fields are private: pass it to `epispec.run`."""

    title: Annotated[str, Key("title")]
    design: Annotated[str, NO_KEY]
    sampling: Annotated[str | None, NO_KEY]
    analyses: Annotated[tuple[Analysis, ...], NO_KEY]
    report: Annotated[ReportOptions, Key("report")]
    parameters: Annotated[Mapping[str, str], Key("parameters")]
    document: Annotated[Document, NO_KEY]
    overrides: Annotated[Mapping[str, str], NO_KEY]
    registry: Annotated[Registry, NO_KEY]
    feature_reader: Annotated[FeatureReader, NO_KEY]
    features: Annotated[Mapping[str, FeatureSpec], NO_KEY]
    """What the keys of the whole study ask of each feature, by the feature's name."""
    amendments: Annotated[tuple[Amendment, ...], Key("amendments")] = ()
    disclosure: Annotated[Disclosure | None, Key("disclosure")] = None
    period: Annotated[ReportingPeriod | None, Key("period")] = None
    each: Annotated[Mapping[str, tuple[str, ...]], Key("each")] = field(default_factory=dict)
    """Under `--each`, the parameter and all its values, which disclosure control protects together."""
    causal_diagram: Annotated[CausalDiagram | None, NO_KEY] = None
    warnings: Annotated[tuple[Problem, ...], NO_KEY] = ()
    """What is doubtful in its design, as far as that shows without data."""

    def __repr__(self) -> str:
        return f"<epispec.Spec {self.title!r}>"

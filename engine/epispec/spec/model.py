"""A spec as typed values. Each analysis stands alone, with its defaults and parameters filled in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal

from epispec.core.amendments import Amendment
from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import OptionError, Position, SpecError, mistake
from epispec.core.measures import Wanted
from epispec.core.method.analysis_traits import Form
from epispec.core.method.patterns import Dose
from epispec.core.method.registry import Cited, ColumnNeed, Method, Modelling, OptionMeaning, Registry
from epispec.core.time.date_ranges import ReportingPeriod, Stretch
from epispec.spec.bias_plan import Bias
from epispec.spec.document.extends import Document
from epispec.spec.expressions.parser import Expression
from epispec.spec.keys.servers import Server
from epispec.spec.size_plan import SizePlan
from epispec.spec.surveillance_model import Surveillance


@dataclass(frozen=True)
class Text:
    """A name or a value, with the place at which to report a mistake in it."""

    value: str
    at: Position = field(compare=False)


@dataclass(frozen=True)
class Stack:
    variable: str
    columns: tuple[tuple[str, tuple[tuple[str, Text], ...]], ...]
    """For each level, pairs of a new column and the old one that fills it."""


@dataclass(frozen=True)
class Source:
    name: str
    at: Position = field(compare=False)
    path: Path | None = None
    inline: str | None = None
    stack: Stack | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip: int | None = None
    date_format: str | None = None
    missing: tuple[str, ...] = ("NA", ".")
    where: Expression | None = None
    """Picks the rows of a further table, by its own columns. The data have `eligibility`, which the flow counts."""
    id: Text | None = None
    further: tuple[Path, ...] = ()
    """More files to join below `path`. Any of these paths may be a pattern."""
    sheet: str | None = None
    table: str | None = None
    """Makes `path` a database, unless the table is on a server."""
    server: Server | None = field(default=None, repr=False)
    """Takes the place of `path`. Its address may hold a password."""
    variable: str | None = None
    """The environment variable that holds `path`, which must then never be printed."""
    ignore_weight: bool = False
    """Whether the rows of an SPSS file count once each, although the file was saved with an active weight."""
    is_dummy: bool = False
    """Whether its rows were made up, so that nothing in their pattern is a reason to refuse the spec."""


@dataclass(frozen=True)
class Table:
    name: str
    source: Source
    key: tuple[Text, ...]


@dataclass(frozen=True)
class Taken:
    """A summary of a person's rows in another table."""

    table: Table
    where: Expression | None
    how: str
    """count, exists, min, max, sum, mean, first or last."""
    value: Expression | None = None
    by: Expression | None = None


@dataclass(frozen=True)
class Level:
    code: str
    label: str


def plain_levels(labels: Iterable[str]) -> tuple[Level, ...]:
    """Levels whose labels are their codes."""
    return tuple(Level(label, label) for label in dict.fromkeys(labels))


@dataclass(frozen=True)
class Quantiles:
    shares: tuple[Fraction, ...]
    among: Expression | None


@dataclass(frozen=True)
class Bands:
    source: Text
    breaks: tuple[float, ...]
    labels: tuple[str, ...]
    named: bool = False
    """Whether the spec gives the labels."""
    quantiles: Quantiles | None = None
    """Where set, the breaks are only its shares until the data have been read."""


@dataclass(frozen=True)
class Groups:
    source: Text
    members: tuple[tuple[str, tuple[Text, ...]], ...]
    otherwise: str | None

    @property
    def labels(self) -> tuple[str, ...]:
        return (*(label for label, _ in self.members), *([self.otherwise] if self.otherwise else []))


@dataclass(frozen=True)
class Calendar:
    source: Text
    unit: str
    time: Text | None
    spans: tuple[Stretch, ...] = ()
    """The time that it covers, where the spec states that."""
    compares: tuple[str, ...] = ()
    """Where its levels are the reporting period and those set beside it: how each span stands to that period."""


@dataclass(frozen=True)
class Variable:
    name: Text
    origin: Text | Expression | Bands | Groups | Taken | Calendar
    """Text names a column."""
    type: str | None = None
    label: str | None = None
    unit: str | None = None
    range: tuple[float, float] | None = None
    missing: tuple[str, ...] = ()
    levels: tuple[Level, ...] = ()
    inherited: bool = False
    missing_level: str | None = None
    from_file: bool = False
    """Whether it is a category only by a file's value labels, so that its codes can still serve as numbers."""
    changing: str | None = None
    """For a timescale or episodes, which change during follow-up: the definition in words."""
    all_values_real: bool = field(default=False, compare=False)
    """Whether the spec says `missing: []`, so that no value is suspected of being a code for unknown."""


@dataclass(frozen=True)
class Timescale:
    name: Text
    origin: Expression | None
    bands: Bands | None
    within: tuple[float, float] | None
    never: str | None
    label: str | None
    every: str | None = None
    """The calendar period by which it is split. Its bands are then known only once the data have been read."""


@dataclass(frozen=True)
class Episodes:
    name: Text
    table: Table
    where: Expression | None
    start: Expression
    end: Expression | None
    days: Expression | None
    dose: Expression | None
    lag: float
    grace: float
    bands: Bands | None
    """Of cumulative dose or else duration. Without them, the levels are unexposed, current and former."""
    label: str | None


@dataclass(frozen=True)
class FollowUp:
    entry: Expression
    exit: Expression | None
    censor: tuple[tuple[str, Expression], ...]
    same_day: str | None
    timescales: tuple[Timescale, ...]
    episodes: tuple[Episodes, ...]
    at: Position = field(compare=False)


@dataclass(frozen=True)
class Repeats:
    same: tuple[Text, ...]
    date: Text
    days: int
    since: str
    """counted or any: the kind of notification from which the days run."""


@dataclass(frozen=True)
class Step:
    includes: bool
    condition: Expression
    label: str
    is_span: bool = False
    """Whether the reporting period or a calendar variable adds it."""
    repeats: Repeats | None = None
    """Takes the place of the condition."""


@dataclass(frozen=True)
class Summary:
    function: str
    argument: Expression | None


@dataclass(frozen=True)
class DataCheck:
    condition: Expression
    summaries: tuple[Summary, ...]
    """Empty for a check of each row. Otherwise the condition's names are places in this."""
    label: str
    severity: str


@dataclass(frozen=True)
class PersonOutcome:
    """Without `event`, the variable is boolean."""

    variable: Text
    event: tuple[Text, ...] = ()
    competing: tuple[Text, ...] = ()
    non_event: tuple[Text, ...] = ()

    @property
    def name(self) -> Text:
        return self.variable


@dataclass(frozen=True)
class CellOutcome:
    events: Text
    persons: Text | None = None
    non_events: Text | None = None
    expected: Text | None = None

    @property
    def name(self) -> Text:
        return self.events


@dataclass(frozen=True)
class RowOutcome:
    """Every row is a case."""

    name: Text


@dataclass(frozen=True)
class TotalOutcome:
    """The rows hold only person-time, and a method's option gives the events in all."""

    name: Text
    events: int


@dataclass(frozen=True)
class PublishedOutcome:
    name: Text
    """The column of estimates."""
    precision: tuple[tuple[str, Text], ...]
    """The columns for lower and upper, for se or for p_value."""
    confidence: float


@dataclass(frozen=True)
class ValueOutcome:
    """A row is a unit with a quantity."""

    name: Text


@dataclass(frozen=True)
class DatedOutcome:
    name: Text
    competing: tuple[Text, ...] = ()


Outcome = PersonOutcome | DatedOutcome | ValueOutcome | CellOutcome | RowOutcome | TotalOutcome | PublishedOutcome


@dataclass(frozen=True)
class PersonTime:
    variable: Text
    unit: str
    per_year: float


@dataclass(frozen=True)
class Exposure:
    variable: Text
    reference: Text | None = None
    dose: Dose | None = None
    """Makes it continuous."""


@dataclass(frozen=True)
class Part:
    """A variable that one of a model's options names."""

    name: Text
    kind: Literal["covariate", "number", "category", "exposure", "role"]
    reference: Text | None = None
    need: ColumnNeed | None = None
    """Set for the kind `role`: a column that the model reads, but that is not one of its terms."""


@dataclass(frozen=True)
class Matching:
    set: Text
    frequency: Text | None = None


@dataclass(frozen=True)
class Denominator:
    source: Source
    key: tuple[Text, ...]
    person_time: PersonTime | None
    persons: Text | None
    years: float
    at: Position = field(compare=False)
    is_population: bool = False
    """Whether `person_time` names a count of people, to be multiplied by the time observed."""
    states_years: bool = False
    carry_forward: bool = False
    table: str = ""
    cases_only: tuple[Text, ...] = ()
    """The variables that the table may lack, so that each of their levels has the whole denominator."""


@dataclass(frozen=True)
class RatesTable:
    source: Source
    per: float
    sum_over: tuple[Text, ...] = ()


@dataclass(frozen=True)
class MethodUse:
    method: Method
    name: str
    intervals: Mapping[Wanted, tuple[str, ...]]
    options: Mapping[str, Any]
    positions: Mapping[str, Position]
    """The place of each option, and under `method` that of the whole entry."""
    uses_reference: bool
    detail: Cited | None
    draws_p_value_function: bool
    form: Form
    modelling: Modelling | None = None
    parts: tuple[Part, ...] = ()
    named_intervals: tuple[str, ...] = ()
    """Those that the spec lists under `interval`."""

    @property
    def meaning(self) -> OptionMeaning:
        return self.method.meaning(self.options, self.form)

    @property
    def has_own_units(self) -> bool:
        """Whether an option names the independent units, such as clusters, which may hold several persons."""
        return any(part.need and part.need.identifies_units for part in self.parts)

    @property
    def is_trend(self) -> bool:
        return bool(self.modelling and self.modelling.per)

    @property
    def counts_persons(self) -> bool:
        """Whether it divides events by persons, however long those were followed."""
        return not self.method.allows_for_censoring and any(
            wanted.computed.basis == "persons" for wanted in self.intervals
        )

    def inputs(self, kind: str) -> dict[str, Any]:
        return {key: self.options[key] for key, of in self.method.inputs.items() if of == kind and key in self.options}

    def refusal(self, error: OptionError) -> SpecError:
        return mistake(error.message, self.positions.get(error.option, self.positions["method"]), error.remedy)


@dataclass(frozen=True)
class Described:
    name: Text
    summary: str | None = None


@dataclass(frozen=True)
class Reporting:
    authors: tuple[str, ...]
    prose: Mapping[str, Text]
    house_style: Mapping[str, str]
    strobe: bool


@dataclass(frozen=True)
class Analysis:
    id: str
    title: str
    role: str
    design: str
    source: Source
    variables: Mapping[str, Variable | None]
    """None stands for a declaration with a mistake. It never outlives loading."""
    eligibility: tuple[Step, ...]
    frequency: Text | None
    confidence: float
    per: float
    outcomes: tuple[Outcome, ...] = ()
    person_time: PersonTime | None = None
    exposures: tuple[Exposure, ...] = ()
    strata: tuple[Text, ...] = ()
    by: tuple[Text, ...] = ()
    totals: bool = False
    measures: tuple[Wanted, ...] = ()
    methods: tuple[MethodUse, ...] = ()
    matching: Matching | None = None
    denominator: Denominator | None = None
    follow_up: FollowUp | None = None
    checks: tuple[DataCheck, ...] = ()
    describe: tuple[Described, ...] = ()
    tabulate: tuple[tuple[Text, ...], ...] = ()
    """Each a variable, or a pair for rows and columns."""
    period: ReportingPeriod | None = None
    dated_by: str | None = None
    """Where it is limited to the reporting period: the variable that places a row in it."""
    bias: tuple[Bias, ...] = ()
    surveillance: Surveillance = field(default_factory=Surveillance)

    @property
    def sources(self) -> list[Source]:
        """Its data, and every further table that it names."""
        origins = (variable.origin for variable in self.variables.values() if variable)
        tables = [origin.table.source for origin in origins if isinstance(origin, Taken)]
        tables += (episodes.table.source for episodes in (self.follow_up.episodes if self.follow_up else ()))
        tables += (rates.source for use in self.methods for rates in use.inputs("rates").values())
        return [self.source, *tables, *([self.denominator.source] if self.denominator else [])]

    @property
    def classifying(self) -> list[Text]:
        """The variables that any of its methods tells rows apart by."""
        parts = (part.name for use in self.methods for part in use.parts)
        return [*(exposure.variable for exposure in self.exposures), *self.strata, *self.by, *self.covariates, *parts]

    def reduced_to(self, outcome: Outcome) -> "Analysis":
        """Its rows and variables with only this outcome, for a scan that is made up to serve it."""
        return Analysis(
            self.id, self.title, self.role, self.design, self.source, self.variables, self.eligibility,
            self.frequency, self.confidence, self.per, outcomes=(outcome,), totals=self.totals,
        )  # fmt: skip

    def is_changing(self, name: str) -> bool:
        return bool((variable := self.variables.get(name)) and variable.changing)

    @property
    def compares(self) -> bool:
        """Whether it needs a reference level."""
        return any(
            use.uses_reference or (any(w.measure.compares for w in use.intervals) and not use.is_trend)
            for use in self.methods
        )

    @property
    def covariates(self) -> tuple[Text, ...]:
        lists = (names for use in self.methods for names in use.inputs("covariates").values())
        return tuple(dict.fromkeys(name for names in lists for name in names))


@dataclass(frozen=True, repr=False)
class Spec:
    """A checked spec, from `epispec.load`. Its fields are private: pass it to `epispec.run`."""

    title: str
    design: str
    sampling: str | None
    analyses: tuple[Analysis, ...]
    report: Reporting
    parameters: Mapping[str, str]
    document: Document
    overrides: Mapping[str, str]
    registry: Registry
    amendments: tuple[Amendment, ...] = ()
    planning: tuple[SizePlan, ...] = ()
    disclosure: Disclosure | None = None
    period: ReportingPeriod | None = None
    each: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Under `--each`, the parameter and all its values, which disclosure control protects together."""

    def __repr__(self) -> str:
        return f"<epispec.Spec {self.title!r}>"

"""What was run, on what, and by what: all that a report needs besides the figures.

What marks results that were computed from dummy data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from epispec.core.amendments import Amendment
from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.patterns import Dose
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited, Modelling
from epispec.results.bias import BiasCount, BiasEstimate
from epispec.results.editions import Edition
from epispec.results.plans import ChangedDefault, Plan, Registration
from epispec.results.records import CheckResult, Count, Curve, Descriptive, Estimate, FlowStep, SetPattern, TestResult
from epispec.results.study_size import StudySize
from epispec.results.surveillance import AnnualChange, EpidemicCurve, Expectation, Funnel, ThresholdResult, TimeSeries


@dataclass(frozen=True, kw_only=True)
class Synthetic:
    size: int
    seed: int
    notes: tuple[str, ...] = ()
    """What had to be guessed."""


FORMAT = 1
ROLES = ("primary", "secondary", "sensitivity")


@dataclass(frozen=True, kw_only=True)
class SourceInfo:
    name: str
    role: str
    """data, related, denominators or rates."""
    inline: bool
    format: str
    rows: int | None
    stacked_into: int | None
    missing: tuple[str, ...]
    detected: tuple[str, ...]
    unmatched: int | None = None
    """The rows of a related table that match nobody."""
    withheld: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class VariableInfo:
    name: str
    label: str | None
    unit: str | None
    definition: str
    calendar: str | None = None
    """For a calendar variable, the unit of its periods."""
    compared: Mapping[str, str] = field(default_factory=dict, hash=False)
    """For one that sets periods side by side: current, previous or year_earlier, by label."""


@dataclass(frozen=True, kw_only=True)
class PeriodInfo:
    unit: str
    label: str
    start: str
    end: str
    """The first and the last day that the report covers, as YYYY-MM-DD."""
    complete: bool = True


@dataclass(frozen=True, kw_only=True)
class OutcomeInfo:
    name: str
    row: str
    """What a row is: a person, a case, a unit with a value, a cell of counts, a study, or a record to count."""
    definition: str


@dataclass(frozen=True, kw_only=True)
class MeasureInfo:
    name: str
    rests_on: str
    computed_as: str


@dataclass(frozen=True, kw_only=True)
class DoseInfo(Dose):
    exposure: str


@dataclass(frozen=True, kw_only=True)
class AnalysisInfo:
    id: str
    title: str
    role: str
    source: str
    outcomes: tuple[OutcomeInfo, ...]
    exposures: tuple[str, ...]
    strata: tuple[str, ...]
    by: tuple[str, ...]
    person_time: str | None
    time_unit: str | None
    frequency: str | None
    matching: str | None
    set_frequency: str | None
    denominator: str | None
    """Where the denominators come from, in words."""
    measures: tuple[MeasureInfo, ...]
    confidence: float
    per: float
    variables: tuple[VariableInfo, ...]
    doses: tuple[DoseInfo, ...] = ()
    follow_up: str | None = None
    """When time at risk began and ended, in words."""
    stacked: str | None = None
    """The variable that tells which set of columns a row was stacked from."""


@dataclass(frozen=True, kw_only=True)
class StudyInfo:
    title: str
    design: str
    sampling: str | None
    authors: tuple[str, ...]
    prose: Mapping[str, str]
    sources: tuple[SourceInfo, ...]
    analyses: tuple[AnalysisInfo, ...]
    house_style: Mapping[str, str] = field(default_factory=dict)
    """Its files by name, with a logo in base64."""
    strobe: bool = False
    period: PeriodInfo | None = None
    synthetic: Synthetic | None = None
    """Set where the data were made up."""
    disclosure: Disclosure | None = None


@dataclass(frozen=True, kw_only=True)
class IntervalInfo:
    measure: str
    interval: str
    words: Cited
    derived_from: str | None = None
    """For a measure of impact, the measure from which this method derived it."""


@dataclass(frozen=True, kw_only=True)
class TestInfo:
    test: str
    kind: str
    words: Cited


@dataclass(frozen=True, kw_only=True)
class TermInfo:
    term: str
    label: str
    unit: str
    tabulated: bool
    place: str = "terms"


@dataclass(frozen=True, kw_only=True)
class MethodInfo:
    analysis: str
    method: str
    name: str
    label: str
    strata: str
    sentence: Cited
    detail: Cited | None
    intervals: tuple[IntervalInfo, ...]
    tests: tuple[TestInfo, ...]
    terms: tuple[TermInfo, ...]
    model: Modelling | None = None


@dataclass(frozen=True, kw_only=True)
class FileHash:
    name: str
    sha256: str | None


@dataclass(frozen=True, kw_only=True)
class Provenance:
    specs: tuple[FileHash, ...]
    data: tuple[FileHash, ...]
    parameters: Mapping[str, str]
    versions: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The whole of results.json."""

    format: int = FORMAT
    study: StudyInfo
    methods: tuple[MethodInfo, ...]
    estimates: tuple[Estimate, ...]
    tests: tuple[TestResult, ...]
    counts: tuple[Count, ...]
    totals: tuple[Count, ...]
    """The counts of stratified analyses, summed over their strata."""
    model_counts: tuple[Count, ...] = ()
    """The counts at each level of a model's modifier or second exposure, summed over the strata."""
    by_stratum: tuple[Estimate, ...]
    """What pooling methods tell of each stratum, such as its weight."""
    matched_sets: tuple[SetPattern, ...]
    flow: tuple[FlowStep, ...]
    descriptives: tuple[Descriptive, ...] = ()
    curves: tuple[Curve, ...]
    checks: tuple[CheckResult, ...] = ()
    epidemic_curves: tuple[EpidemicCurve, ...] = ()
    time_series: tuple[TimeSeries, ...] = ()
    annual_changes: tuple[AnnualChange, ...] = ()
    funnels: tuple[Funnel, ...] = ()
    thresholds: tuple[ThresholdResult, ...] = ()
    expectations: tuple[Expectation, ...] = ()
    bias: tuple[BiasEstimate, ...] = ()
    bias_counts: tuple[BiasCount, ...] = ()
    planning: tuple[StudySize, ...] = ()
    plans: Mapping[str, Plan] = field(default_factory=dict)
    """By analysis: all in the spec that decides its results."""
    changed_defaults: tuple[ChangedDefault, ...] = ()
    """How the plans that earlier releases made of this spec differ from these."""
    registration: Registration | None = None
    amendments: tuple[Amendment, ...] = ()
    edition: Edition | None = None
    """Set where a history is kept."""
    provenance: Provenance

"""What was run, on what, and by what: all that a report needs besides the figures.

What marks results that were computed from dummy data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from epispec.core.amendments import Amendment
from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.patterns import Dose
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited, Modelling
from epispec.core.stored_keys import (
    Key,
    ListKey,
    stored_fields,
)
from epispec.results.bias import BiasCount, BiasEstimate
from epispec.results.editions import Edition
from epispec.results.plans import ChangedDefault, Plan, Registration
from epispec.results.records import CheckResult, Count, Curve, Descriptive, Estimate, FlowStep, SetPattern, TestResult
from epispec.results.study_size import StudySize
from epispec.results.surveillance import AnnualChange, EpidemicCurve, Expectation, Funnel, ThresholdResult, TimeSeries


@dataclass(frozen=True, kw_only=True)
class Synthetic:
    size: Annotated[int, Key("size")]
    seed: Annotated[int, Key("seed")]
    notes: Annotated[tuple[str, ...], Key("notes")] = ()
    """What had to be guessed."""


FORMAT = 1
ROLES = ("primary", "secondary", "sensitivity")


@dataclass(frozen=True, kw_only=True)
class SourceInfo:
    stored_name: ClassVar[str] = "SourceInfo"
    name: Annotated[str, Key("name")]
    role: Annotated[str, Key("role")]
    """data, related, denominators or rates."""
    inline: Annotated[bool, Key("inline")]
    format: Annotated[str, Key("format")]
    rows: Annotated[int | None, Key("rows")]
    stacked_into: Annotated[int | None, Key("stacked_into")]
    missing: Annotated[tuple[str, ...], Key("missing")]
    detected: Annotated[tuple[str, ...], Key("detected")]
    unmatched: Annotated[int | None, Key("unmatched")] = None
    """The rows of a related table that match nobody."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class VariableInfo:
    name: Annotated[str, Key("name")]
    label: Annotated[str | None, Key("label")]
    unit: Annotated[str | None, Key("unit")]
    definition: Annotated[str, Key("definition")]
    calendar: Annotated[str | None, Key("calendar")] = None
    """For a calendar variable, the unit of its periods."""
    compared: Annotated[Mapping[str, str], Key("compared")] = field(default_factory=dict, hash=False)
    """For one that sets periods side by side: current, previous or year_earlier, by label."""


@dataclass(frozen=True, kw_only=True)
class PeriodInfo:
    unit: Annotated[str, Key("unit")]
    label: Annotated[str, Key("label")]
    start: Annotated[str, Key("start")]
    end: Annotated[str, Key("end")]
    """The first and the last day that the report covers, as YYYY-MM-DD."""
    complete: Annotated[bool, Key("complete")] = True


@dataclass(frozen=True, kw_only=True)
class OutcomeInfo:
    name: Annotated[str, Key("name")]
    row: Annotated[str, Key("row")]
    """What a row is: a person, a case, a unit with a value, a cell of counts, a study, or a record to count."""
    definition: Annotated[str, Key("definition")]


@dataclass(frozen=True, kw_only=True)
class MeasureInfo:
    name: Annotated[str, Key("name")]
    rests_on: Annotated[str, Key("rests_on")]
    computed_as: Annotated[str, Key("computed_as")]


@dataclass(frozen=True, kw_only=True)
class DoseInfo(Dose):
    exposure: Annotated[str, Key("exposure")]


@dataclass(frozen=True, kw_only=True)
class AnalysisInfo:
    id: Annotated[str, Key("id")]
    title: Annotated[str, Key("title")]
    role: Annotated[str, Key("role")]
    source: Annotated[str, Key("source")]
    outcomes: Annotated[tuple[OutcomeInfo, ...], Key("outcomes")]
    exposures: Annotated[tuple[str, ...], Key("exposures")]
    strata: Annotated[tuple[str, ...], Key("strata")]
    by: Annotated[tuple[str, ...], Key("by")]
    person_time: Annotated[str | None, Key("person_time")]
    time_unit: Annotated[str | None, Key("time_unit")]
    frequency: Annotated[str | None, Key("frequency")]
    matching: Annotated[str | None, Key("matching")]
    set_frequency: Annotated[str | None, Key("set_frequency")]
    denominator: Annotated[str | None, Key("denominator")]
    """Where the denominators come from, in words."""
    measures: Annotated[tuple[MeasureInfo, ...], Key("measures")]
    confidence: Annotated[float, Key("confidence")]
    per: Annotated[float, Key("per")]
    variables: Annotated[tuple[VariableInfo, ...], Key("variables")]
    doses: Annotated[tuple[DoseInfo, ...], Key("doses")] = ()
    follow_up: Annotated[str | None, Key("follow_up")] = None
    """When time at risk began and ended, in words."""
    stacked: Annotated[str | None, Key("stacked")] = None
    """The variable that tells which set of columns a row was stacked from."""


@dataclass(frozen=True, kw_only=True)
class StudyInfo:
    title: Annotated[str, Key("title")]
    design: Annotated[str, Key("design")]
    sampling: Annotated[str | None, Key("sampling")]
    authors: Annotated[tuple[str, ...], Key("authors")]
    prose: Annotated[Mapping[str, str], Key("prose")]
    sources: Annotated[tuple[SourceInfo, ...], Key("sources")]
    analyses: Annotated[tuple[AnalysisInfo, ...], Key("analyses")]
    house_style: Annotated[Mapping[str, str], Key("house_style")] = field(default_factory=dict)
    """Its files by name, with a logo in base64."""
    strobe: Annotated[bool, Key("strobe")] = False
    period: Annotated[PeriodInfo | None, Key("period")] = None
    synthetic: Annotated[Synthetic | None, Key("synthetic")] = None
    """Set where the data were made up."""
    disclosure: Annotated[Disclosure | None, Key("disclosure")] = None


@dataclass(frozen=True, kw_only=True)
class IntervalInfo:
    measure: Annotated[str, Key("measure")]
    interval: Annotated[str, Key("interval")]
    words: Annotated[Cited, Key("words")]
    derived_from: Annotated[str | None, Key("derived_from")] = None
    """For a measure of impact, the measure from which this method derived it."""


@dataclass(frozen=True, kw_only=True)
class TestInfo:
    test: Annotated[str, Key("test")]
    kind: Annotated[str, Key("kind")]
    words: Annotated[Cited, Key("words")]


@dataclass(frozen=True, kw_only=True)
class TermInfo:
    term: Annotated[str, Key("term")]
    label: Annotated[str, Key("label")]
    unit: Annotated[str, Key("unit")]
    tabulated: Annotated[bool, Key("tabulated")]
    place: Annotated[str, Key("place")] = "terms"


@dataclass(frozen=True, kw_only=True)
class MethodInfo:
    analysis: Annotated[str, Key("analysis")]
    method: Annotated[str, Key("method")]
    name: Annotated[str, Key("name")]
    label: Annotated[str, Key("label")]
    strata: Annotated[str, Key("strata")]
    sentence: Annotated[Cited, Key("sentence")]
    detail: Annotated[Cited | None, Key("detail")]
    intervals: Annotated[tuple[IntervalInfo, ...], Key("intervals")]
    tests: Annotated[tuple[TestInfo, ...], Key("tests")]
    terms: Annotated[tuple[TermInfo, ...], Key("terms")]
    model: Annotated[Modelling | None, Key("model")] = None


@dataclass(frozen=True, kw_only=True)
class FileHash:
    name: Annotated[str, Key("name")]
    sha256: Annotated[str | None, Key("sha256")]


@dataclass(frozen=True, kw_only=True)
class Provenance:
    specs: Annotated[tuple[FileHash, ...], Key("specs")]
    data: Annotated[tuple[FileHash, ...], Key("data")]
    parameters: Annotated[Mapping[str, str], Key("parameters")]
    versions: Annotated[Mapping[str, str], Key("versions")]


@dataclass(frozen=True, kw_only=True)
class Findings:
    """The whole of results.json."""

    format: Annotated[int, Key("format")] = FORMAT
    study: Annotated[StudyInfo, Key("study")]
    methods: Annotated[tuple[MethodInfo, ...], Key("methods")]
    estimates: Annotated[tuple[Estimate, ...], ListKey("estimates", rank=1)]
    tests: Annotated[tuple[TestResult, ...], ListKey("tests", rank=4)]
    counts: Annotated[tuple[Count, ...], ListKey("counts", rank=2)]
    totals: Annotated[tuple[Count, ...], ListKey("totals", rank=5)]
    """The counts of stratified analyses, summed over their strata."""
    model_counts: Annotated[tuple[Count, ...], ListKey("model_counts", rank=6)] = ()
    """The counts at each level of a model's modifier or second exposure, summed over the strata."""
    by_stratum: Annotated[tuple[Estimate, ...], ListKey("by_stratum", rank=7)]
    """What pooling methods tell of each stratum, such as its weight."""
    matched_sets: Annotated[tuple[SetPattern, ...], ListKey("matched_sets", rank=8)]
    flow: Annotated[tuple[FlowStep, ...], ListKey("flow", rank=3)]
    descriptives: Annotated[tuple[Descriptive, ...], ListKey("descriptives", rank=9)] = ()
    curves: Annotated[tuple[Curve, ...], ListKey("curves", rank=10)]
    checks: Annotated[tuple[CheckResult, ...], ListKey("checks", rank=11)] = ()
    epidemic_curves: Annotated[tuple[EpidemicCurve, ...], ListKey("epidemic_curves", rank=16)] = ()
    time_series: Annotated[tuple[TimeSeries, ...], ListKey("time_series", rank=15)] = ()
    annual_changes: Annotated[tuple[AnnualChange, ...], ListKey("annual_changes", rank=13)] = ()
    funnels: Annotated[tuple[Funnel, ...], ListKey("funnels", rank=14)] = ()
    thresholds: Annotated[tuple[ThresholdResult, ...], ListKey("thresholds", rank=12)] = ()
    expectations: Annotated[tuple[Expectation, ...], ListKey("expectations", rank=17)] = ()
    bias: Annotated[tuple[BiasEstimate, ...], ListKey("bias", rank=18)] = ()
    bias_counts: Annotated[tuple[BiasCount, ...], ListKey("bias_counts", rank=19)] = ()
    planning: Annotated[tuple[StudySize, ...], ListKey("planning", rank=20)] = ()
    plans: Annotated[Mapping[str, Plan], Key("plans")] = field(default_factory=dict)
    """By analysis: all in the spec that decides its results."""
    changed_defaults: Annotated[tuple[ChangedDefault, ...], Key("changed_defaults")] = ()
    """How the plans that earlier releases made of this spec differ from these."""
    registration: Annotated[Registration | None, Key("registration")] = None
    amendments: Annotated[tuple[Amendment, ...], Key("amendments")] = ()
    edition: Annotated[Edition | None, Key("edition")] = None
    """Set where a history is kept."""
    provenance: Annotated[Provenance, Key("provenance")]

    def record_lists(self) -> dict[str, tuple[Any, ...]]:
        """Returns the lists of figures by their stored keys, the most informative first."""
        lists = [(key.rank, key.name, field.name) for field, key in stored_fields(Findings) if isinstance(key, ListKey)]
        return {key: getattr(self, name) for _, key, name in sorted(lists)}

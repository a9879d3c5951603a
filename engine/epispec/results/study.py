"""The whole of the results, with the description of the study, its data and its methods that a report needs."""

from collections.abc import Mapping
from dataclasses import field
from typing import Annotated, Any, ClassVar

from epispec.core.amendments import Amendment
from epispec.core.causal_diagram import CausalDiagram
from epispec.core.curve_display import CurveDisplay
from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.index_test import NumericTest
from epispec.core.method.patterns import Dose
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited, Modelling
from epispec.core.package_data import LAYOUTS
from epispec.core.stored_keys import Key, ListKey, WordsKey, stored_fields
from epispec.core.time.date_ranges import RELATIONS
from epispec.core.time.periods import UNITS
from epispec.frozen import frozen
from epispec.results.areas import AreaComparison, AreaMap
from epispec.results.balance import UnmetBalance
from epispec.results.bias import BiasCount, BiasEstimate
from epispec.results.design import DesignTimes
from epispec.results.editions import Edition
from epispec.results.imputation import ImputationInfo, ImputationTrace, ImputedDistribution, MissingValues
from epispec.results.plans import ChangedDefault, Plan, Registration
from epispec.results.records import (
    CheckResult,
    Count,
    Curve,
    Descriptive,
    Estimate,
    FlowStep,
    SetPattern,
    SubgroupExclusion,
    TestResult,
)
from epispec.results.related_rows import AfterEntryInfo, CodeListInfo
from epispec.results.study_size import StudySize
from epispec.results.surveillance import AnnualChange, EpidemicCurve, Expectation, Funnel, ThresholdResult, TimeSeries
from epispec.results.survey import SurveyInfo
from epispec.results.trends import ExcessSeries, JoinpointFit

FORMAT = 1
ROLES = ("primary", "secondary", "sensitivity")


@frozen(kw_only=True)
class Synthetic:
    """Marks results that were computed from dummy data, and says how those were generated."""

    size: Annotated[int, Key("size")]
    """The number given to --dummy."""
    seed: Annotated[int, Key("seed")]
    """The seed of the random numbers."""
    notes: Annotated[tuple[str, ...], WordsKey("notes")] = ()
    """What had to be guessed, and which declarations would settle it."""


@frozen(kw_only=True)
class SourceInfo:
    """A table that was read."""

    stored_name: ClassVar[str] = "SourceInfo"
    name: Annotated[str, Key("name")]
    """Its path relative to the spec, or only its file name if it was given by an absolute path."""
    role: Annotated[str, Key("role")]
    """data, related, denominators, rates or proportions."""
    inline: Annotated[bool, Key("inline")]
    """Whether it is written in the spec."""
    format: Annotated[str, WordsKey("format")]
    """The kind of file."""
    rows: Annotated[int | None, Key("rows")]
    """Its number of rows."""
    stacked_into: Annotated[int | None, Key("stacked_into")]
    """The number of rows that `stack` made from each row of the source, or None."""
    missing: Annotated[tuple[str, ...], Key("missing")]
    """The codes taken as missing, besides an empty cell."""
    detected: Annotated[tuple[str, ...], WordsKey("detected")]
    """What was detected about its layout."""
    unmatched: Annotated[int | None, Key("unmatched")] = None
    """The number of rows of a related table that match no person."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""


@frozen(kw_only=True)
class VariableInfo:
    """A declared variable that an analysis uses."""

    name: Annotated[str, Key("name")]
    """Its name in the spec."""
    label: Annotated[str | None, Key("label")]
    """Its name in the report."""
    unit: Annotated[str | None, WordsKey("unit")]
    """Its unit."""
    definition: Annotated[str, WordsKey("definition")]
    """Its definition in words."""
    calendar: Annotated[str | None, Key("calendar", (*UNITS, None))] = None
    """For a calendar variable, the unit of its periods."""
    compared: Annotated[Mapping[str, str], Key("compared", RELATIONS)] = field(default_factory=dict, hash=False)
    """For a variable that compares periods, the relation of each label to the reporting period."""
    statement: Annotated[str, WordsKey("statement")] = ""
    """For a derived variable, a sentence that defines it as a paper would."""
    overlaps: Annotated[bool, Key("overlaps")] = False
    """Whether its levels are rolling periods, whose counts must not be added up."""


@frozen(kw_only=True)
class PeriodInfo:
    """The reporting period."""

    unit: Annotated[str, Key("unit", UNITS[1:])]
    """The kind of period."""
    label: Annotated[str, Key("label")]
    """Its label, such as 2024-W10."""
    start: Annotated[str, Key("start")]
    """Its first day, as YYYY-MM-DD."""
    end: Annotated[str, Key("end")]
    """The last day that the report covers."""
    complete: Annotated[bool, Key("complete")] = True
    """False if the report covers only the period to date, or if the period ends after the date that selected it."""


@frozen(kw_only=True)
class OutcomeInfo:
    """An outcome of an analysis."""

    name: Annotated[str, Key("name")]
    """Its name in the spec."""
    row: Annotated[str, Key("row")]
    """What a row of the data is: person, case, unit, cell, study or record."""
    definition: Annotated[str, WordsKey("definition")]
    """Its definition in words."""
    statement: Annotated[str, WordsKey("statement")] = ""
    """Sentences that define it as a paper would, where it is more than a column of the data."""


@frozen(kw_only=True)
class MeasureInfo:
    """A measure that an analysis reports."""

    name: Annotated[str, Key("name")]
    """Its name in the spec."""
    base_measure: Annotated[str, Key("rests_on")]
    """The measure that it is derived from, or itself."""
    computed_as: Annotated[str, Key("computed_as")]
    """The measure that the methods computed for it."""
    label: Annotated[str | None, Key("label")] = None
    """What the spec's `measure_names` calls it."""


@frozen(kw_only=True)
class DoseInfo(Dose):
    """A continuous exposure, and how its effect is reported."""

    exposure: Annotated[str, Key("exposure")]
    """The exposure's variable."""


@frozen(kw_only=True)
class SplineInfo:
    """A spline whose knots were placed at percentiles of the persons analysed in one comparison."""

    outcome: Annotated[str, Key("outcome")]
    """The outcome."""
    exposure: Annotated[str | None, Key("exposure")]
    """The exposure."""
    variable: Annotated[str, Key("variable")]
    """The variable of the spline."""
    knots: Annotated[tuple[float, ...], Key("knots")]
    """The knots. They are suppressed under disclosure control."""


@frozen(kw_only=True)
class AnalysisInfo:
    """The definition of one analysis."""

    id: Annotated[str, Key("id")]
    """The analysis's id."""
    title: Annotated[str, Key("title")]
    """The title."""
    role: Annotated[str, Key("role")]
    """primary, secondary or sensitivity."""
    source: Annotated[str, Key("source")]
    """The name of its source."""
    outcomes: Annotated[tuple[OutcomeInfo, ...], Key("outcomes")]
    """Its outcomes."""
    exposures: Annotated[tuple[str, ...], Key("exposures")]
    """Its exposures' variables."""
    strata: Annotated[tuple[str, ...], Key("strata")]
    """The stratifying variables."""
    by: Annotated[tuple[str, ...], Key("by")]
    """The variables that make its subgroups."""
    person_time: Annotated[str | None, Key("person_time")]
    """The variable that holds the time at risk."""
    time_unit: Annotated[str | None, Key("time_unit")]
    """The unit of the time at risk."""
    frequency: Annotated[str | None, Key("frequency")]
    """The variable that holds the frequency of each row."""
    matching: Annotated[str | None, Key("matching")]
    """The variable that identifies the matched sets."""
    set_frequency: Annotated[str | None, Key("set_frequency")]
    """The variable that holds the number of identical matched sets that each set represents."""
    denominator: Annotated[str | None, WordsKey("denominator")]
    """A description of the denominators, if they come from another table."""
    measures: Annotated[tuple[MeasureInfo, ...], Key("measures")]
    """Its measures."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level, as a proportion."""
    per: Annotated[float, Key("per")]
    """The multiplier by which the report scales rates and risks."""
    variables: Annotated[tuple[VariableInfo, ...], Key("variables")]
    """The declared variables that it uses."""
    doses: Annotated[tuple[DoseInfo, ...], Key("doses")] = ()
    """Its continuous exposures."""
    splines: Annotated[tuple[SplineInfo, ...], Key("splines")] = ()
    """The splines whose knots the data placed."""
    follow_up: Annotated[str | None, WordsKey("follow_up")] = None
    """When time at risk began and ended, in words."""
    stacked: Annotated[str | None, Key("stacked")] = None
    """The variable that identifies the set of columns from which a row was stacked."""
    competing: Annotated[bool, Key("competing")] = False
    """Whether an outcome has a competing event."""
    has_intervals: Annotated[bool, Key("has_intervals")] = False
    """Whether a row of the data is one of a person's intervals at risk."""
    subgroups: Annotated[tuple[str, ...], Key("subgroups")] = ()
    """The variables within whose levels it is repeated, one variable at a time."""
    curves: Annotated[CurveDisplay, Key("curves")] = field(default_factory=CurveDisplay)
    """How its curves of risk or survival are drawn."""
    survey: Annotated[SurveyInfo | None, Key("survey")] = None
    """The design of its survey. Its estimates are then weighted, and its counts are not."""
    imputation: Annotated[ImputationInfo | None, Key("imputation")] = None
    """Its multiple imputation. Its estimates are then pooled over the imputed data sets."""
    numeric_tests: Annotated[Mapping[str, NumericTest], Key("numeric_tests")] = field(default_factory=dict)
    """The index tests whose results are numbers, by their variables."""
    times: Annotated[DesignTimes | None, Key("times")] = None
    """What its study design diagram shows; None if it has none."""
    after_entry: Annotated[tuple[AfterEntryInfo, ...], Key("after_entry")] = ()
    """Its fixed variables and eligibility steps that can use a record dated after entry."""


@frozen(kw_only=True)
class StudyInfo:
    """The study: its design, its authors' text, its data and its analyses."""

    title: Annotated[str, Key("title")]
    """The title."""
    design: Annotated[str, Key("design")]
    """The study design."""
    sampling: Annotated[str | None, Key("sampling")]
    """How controls were sampled, if stated."""
    authors: Annotated[tuple[str, ...], Key("authors")]
    """The authors' names."""
    prose: Annotated[Mapping[str, str], Key("prose")]
    """The authors' Markdown for each section."""
    sources: Annotated[tuple[SourceInfo, ...], Key("sources")]
    """The data read."""
    analyses: Annotated[tuple[AnalysisInfo, ...], Key("analyses")]
    """The analyses."""
    house_style: Annotated[Mapping[str, str], Key("house_style")] = field(default_factory=dict)
    """The files of the house style by name, with a logo in base64."""
    strobe: Annotated[bool, Key("strobe")] = False
    """Whether the report has the STROBE checklist."""
    record: Annotated[bool, Key("record")] = False
    """Whether the report has the RECORD checklist."""
    period: Annotated[PeriodInfo | None, Key("period")] = None
    """The reporting period."""
    synthetic: Annotated[Synthetic | None, Key("synthetic")] = None
    """None for real data. For dummy data, how they were made."""
    disclosure: Annotated[Disclosure | None, Key("disclosure")] = None
    """The rule of disclosure control, or None without one."""
    layout: Annotated[str, Key("layout", LAYOUTS)] = LAYOUTS[0]
    """The layout of the report."""
    causal_diagram: Annotated[CausalDiagram | None, Key("causal_diagram")] = None
    """The causal diagram, with the check of each adjustment set."""
    code_lists: Annotated[tuple[CodeListInfo, ...], Key("code_lists")] = ()
    """The code lists that its analyses use."""


@frozen(kw_only=True)
class IntervalInfo:
    """A kind of confidence interval that a method gave for a measure."""

    measure: Annotated[str, Key("measure")]
    """The measure."""
    interval: Annotated[str, Key("interval")]
    """The kind of confidence interval."""
    description: Annotated[Cited, Key("words")]
    """How the report names it."""
    derived_from: Annotated[str | None, Key("derived_from")] = None
    """For a measure of impact, the measure from which this method derived it."""
    fixes_exposed_share: Annotated[bool, Key("fixes_exposed_share")] = False
    """For a population fraction, whether the interval treats the proportion of cases exposed as known, as those of
    release 0.1.0 did."""


@frozen(kw_only=True)
class TestInfo:
    """A kind of test that a method gave."""

    test: Annotated[str, Key("test")]
    """The hypothesis, such as association or homogeneity."""
    kind: Annotated[str, Key("kind")]
    """The kind of test, such as score or exact."""
    description: Annotated[Cited, Key("words")]
    """How the report names it."""


@frozen(kw_only=True)
class TermInfo:
    """How the report shows an auxiliary quantity from a fit."""

    term: Annotated[str, Key("term")]
    """The term, or its part before a colon."""
    label: Annotated[str, WordsKey("label")]
    """Its name in the report."""
    unit: Annotated[str, Key("unit")]
    """The scale of the quantity: measure, interval, share, count, number, statistic or whole; or occurrence, for the
    rate, risk or mean that the measure compares.
    """
    tabulated: Annotated[bool, Key("tabulated")]
    """Whether its stratum-specific values are tabulated."""
    place: Annotated[str, Key("place")] = "terms"
    """The part of the report that shows it: terms, beside, appendix, fit, patterns, reference,
    median, life_table, levels, follow_up, causes, design, balance, ranks or smrs."""


@frozen(kw_only=True)
class MethodInfo:
    """One use of a method in an analysis, with its text for the report."""

    analysis: Annotated[str, Key("analysis")]
    """The analysis's id."""
    method: Annotated[str, Key("method")]
    """The method."""
    name: Annotated[str, Key("name")]
    """Its name in the spec."""
    label: Annotated[str, WordsKey("label")]
    """Its name in the report."""
    strata: Annotated[str, Key("strata")]
    """How the method treated the strata: ignored, each or pooled."""
    sentence: Annotated[Cited, Key("sentence")]
    """Its sentence in the methods section."""
    detail: Annotated[Cited | None, Key("detail")]
    """What the methods section adds for its options."""
    intervals: Annotated[tuple[IntervalInfo, ...], Key("intervals")]
    """The intervals that it gave."""
    tests: Annotated[tuple[TestInfo, ...], Key("tests")]
    """The tests that it gave."""
    terms: Annotated[tuple[TermInfo, ...], Key("terms")]
    """How the report shows its auxiliary quantities."""
    model: Annotated[Modelling | None, Key("model")] = None
    """Set for a method that fits a model."""
    standard: Annotated[str | None, WordsKey("standard")] = None
    """The name of the standard population, without an article."""
    further_details: Annotated[tuple[Cited, ...], Key("further_details")] = ()
    """The sentences that follow `detail`."""

    @property
    def details(self) -> tuple[Cited, ...]:
        """All the sentences on its options."""
        return (self.detail, *self.further_details) if self.detail else ()


@frozen(kw_only=True)
class FileHash:
    """The name and hash of an input file."""

    name: Annotated[str, Key("name")]
    """Its path relative to the spec, or only its file name if it was given by an absolute path."""
    sha256: Annotated[str | None, Key("sha256")]
    """The SHA-256 of its content; None for a table in memory, and for data under disclosure control."""


@frozen(kw_only=True)
class Provenance:
    """The files, parameters and software versions from which the results were computed."""

    specs: Annotated[tuple[FileHash, ...], Key("specs")]
    """The spec and the files that it extends, hashed with LF line ends."""
    data: Annotated[tuple[FileHash, ...], Key("data")]
    """The data files."""
    parameters: Annotated[Mapping[str, str], Key("parameters")]
    """The values of the parameters. An absolute path is shortened to its last component."""
    versions: Annotated[Mapping[str, str], Key("versions")]
    """The versions of epispec and its numerical libraries."""


@frozen(kw_only=True)
class StoredSentence:
    """The sentence of templates/sentences/ from which a text in these results was made."""

    text: Annotated[str, Key("text")]
    """The text, as the other records hold it."""
    id: Annotated[str, Key("id")]
    """The id of the sentence, or `joined` for its slots one after another."""
    slots: Annotated[Mapping[str, str | int], Key("slots")]
    """The text in each slot, or the position of an earlier entry in this list."""
    singular: Annotated[bool, Key("singular")]
    """Whether it has its singular form."""


@frozen(kw_only=True)
class Findings:
    """The whole of results.json."""

    format: Annotated[int, Key("format", (FORMAT,))] = FORMAT
    """The version of this format."""
    study: Annotated[StudyInfo, Key("study")]
    """The study, its analyses and its data sources."""
    methods: Annotated[tuple[MethodInfo, ...], Key("methods")]
    """Each use of a method, with its words for the report."""
    estimates: Annotated[tuple[Estimate, ...], ListKey("estimates", rank=1)]
    """One record for each measure, interval, level, group and method."""
    tests: Annotated[tuple[TestResult, ...], ListKey("tests", rank=4)]
    """One record for each test."""
    counts: Annotated[tuple[Count, ...], ListKey("counts", rank=2)]
    """Events and denominators for each level in each stratum and subgroup."""
    totals: Annotated[tuple[Count, ...], ListKey("totals", rank=5)]
    """The counts of stratified analyses, summed over their strata."""
    model_counts: Annotated[tuple[Count, ...], ListKey("model_counts", rank=6)] = ()
    """The counts at each level of a model's modifier or second exposure, summed over the strata."""
    by_stratum: Annotated[tuple[Estimate, ...], ListKey("by_stratum", rank=7)]
    """The stratum-specific figures of pooling methods: the weight, the expected events and, in a meta-analysis, the
    estimate.
    """
    matched_sets: Annotated[tuple[SetPattern, ...], ListKey("matched_sets", rank=8)]
    """The number of matched sets with each pattern."""
    flow: Annotated[tuple[FlowStep, ...], ListKey("flow", rank=3)]
    """The flow of participants, for each outcome and exposure of each analysis."""
    subgroup_exclusions: Annotated[tuple[SubgroupExclusion, ...], ListKey("subgroup_exclusions", rank=21)] = ()
    """For each variable in `subgroups`, the number who are in none of its subgroups."""
    descriptives: Annotated[tuple[Descriptive, ...], ListKey("descriptives", rank=9)] = ()
    """The characteristics of those analysed, and tables of frequencies."""
    missing_values: Annotated[tuple[MissingValues, ...], ListKey("missing_values", rank=30)] = ()
    """Under multiple imputation, the number of missing values of each variable."""
    imputed_distributions: Annotated[tuple[ImputedDistribution, ...], ListKey("imputed_distributions", rank=31)] = ()
    """The observed and the imputed values of each variable that was imputed."""
    imputation_traces: Annotated[tuple[ImputationTrace, ...], Key("imputation_traces")] = ()
    """The course of the chained equations for each of those variables."""
    curves: Annotated[tuple[Curve, ...], ListKey("curves", rank=10)]
    """P-value functions, dose-response curves and risks over time."""
    checks: Annotated[tuple[CheckResult, ...], ListKey("checks", rank=11)] = ()
    """The spec's checks on the data."""
    epidemic_curves: Annotated[tuple[EpidemicCurve, ...], ListKey("epidemic_curves", rank=16)] = ()
    """The counts of each epidemic curve."""
    time_series: Annotated[tuple[TimeSeries, ...], ListKey("time_series", rank=15)] = ()
    """Estimates over time, with confidence intervals that allow for overdispersion."""
    annual_changes: Annotated[tuple[AnnualChange, ...], ListKey("annual_changes", rank=13)] = ()
    """Annual percentage changes."""
    joinpoint_fits: Annotated[tuple[JoinpointFit, ...], ListKey("joinpoint_fits", rank=22)] = ()
    """The joinpoints and fitted lines of each joinpoint regression."""
    excesses: Annotated[tuple[ExcessSeries, ...], ListKey("excesses", rank=23)] = ()
    """The observed and expected counts of each excess, with the cumulative excess."""
    funnels: Annotated[tuple[Funnel, ...], ListKey("funnels", rank=14)] = ()
    """Funnel plots of areas."""
    thresholds: Annotated[tuple[ThresholdResult, ...], ListKey("thresholds", rank=12)] = ()
    """The result of each declared threshold, in each subgroup and period that was assessed."""
    expectations: Annotated[tuple[Expectation, ...], ListKey("expectations", rank=17)] = ()
    """For each threshold on expected counts, the observed and expected counts in the periods leading up to it."""
    areas: Annotated[tuple[AreaComparison, ...], ListKey("areas", rank=24)] = ()
    """How each area compares with all areas together."""
    maps: Annotated[tuple[AreaMap, ...], Key("maps")] = ()
    """The outlines of each map of areas. Locks hold only the hash of its file."""
    bias: Annotated[tuple[BiasEstimate, ...], ListKey("bias", rank=18)] = ()
    """E-values, and estimates corrected for bias: one for each estimate and set of assumptions."""
    bias_counts: Annotated[tuple[BiasCount, ...], ListKey("bias_counts", rank=19)] = ()
    """The corrected counts behind those estimates, in each stratum."""
    planning: Annotated[tuple[StudySize, ...], ListKey("planning", rank=20)] = ()
    """The planned study size: one record for each plan, assumed value and target. Nothing in it comes from the data."""
    unmet_balance: Annotated[tuple[UnmetBalance, ...], Key("unmet_balance")] = ()
    """The requirements on balance that were not met. The results then hold no estimate of those comparisons."""
    plans: Annotated[Mapping[str, Plan], Key("plans")] = field(default_factory=dict)
    """The plan of each analysis: everything in the spec that determines its results, as keys and values."""
    changed_defaults: Annotated[tuple[ChangedDefault, ...], Key("changed_defaults")] = ()
    """How these plans differ from those that earlier releases of epispec derived from the same spec."""
    registration: Annotated[Registration | None, Key("registration")] = None
    """How the analyses compare with the registered plan; None without one."""
    amendments: Annotated[tuple[Amendment, ...], Key("amendments")] = ()
    """The authors' amendments, by date."""
    edition: Annotated[Edition | None, Key("edition")] = None
    """How these results compare with the earlier editions in their history; None without a history."""
    provenance: Annotated[Provenance, Key("provenance")]
    """What the results were computed from."""
    sentences: Annotated[tuple[StoredSentence, ...], Key("sentences")] = ()
    """How the notes and descriptions above were worded, so that a house style can put them in other words."""

    @property
    def blinded(self) -> set[str]:
        """The ids of the analyses whose results are not shown, because a required balance was not reached."""
        return {id for unmet in self.unmet_balance for id in (unmet.analysis, *unmet.omitted)}

    def record_lists(self) -> dict[str, tuple[Any, ...]]:
        """Returns the lists of figures by their stored keys, the most informative first."""
        lists = [(key.rank, key.name, field.name) for field, key in stored_fields(Findings) if isinstance(key, ListKey)]
        return {key: getattr(self, name) for _, key, name in sorted(lists)}

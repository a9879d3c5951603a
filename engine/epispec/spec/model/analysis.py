"""An analysis, and the spec that holds the analyses and the options of their report."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Annotated

from epispec.core.amendments import Amendment
from epispec.core.causal_diagram import CausalDiagram
from epispec.core.curve_display import CurveDisplay
from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import Problem
from epispec.core.measures import MeasureRequest
from epispec.core.method.registry import Registry
from epispec.core.stored_keys import NO_KEY, Key, PlanKey
from epispec.core.time.date_ranges import ReportingPeriod
from epispec.frozen import frozen
from epispec.spec.document.extends import Document
from epispec.spec.feature_keys import FeatureNeeds, FeatureReader, FeatureSpec
from epispec.spec.model.design import Denominator, Exposure, Matching, PersonTime, Survey
from epispec.spec.model.eligibility import DataCheck, EligibilityStep
from epispec.spec.model.follow_up import FollowUp
from epispec.spec.model.methods import Imputation, MethodUse
from epispec.spec.model.outcomes import Outcome, RecurrentOutcome
from epispec.spec.model.sources import Source
from epispec.spec.model.text import SpecText
from epispec.spec.model.variables import RelatedAggregate, Variable


@frozen
class DescribedVariable:
    """A variable in the table of characteristics, with its summary statistic."""

    name: Annotated[SpecText, PlanKey("name")]
    summary: Annotated[str | None, PlanKey("summary")] = None
    of_excluded: Annotated[bool, PlanKey("of_excluded")] = False
    """Whether it belongs to the table that compares those with and without missing values."""


@frozen
class ReportOptions:
    """The authors, text and style of the report."""

    authors: Annotated[tuple[str, ...], Key("authors")]
    prose: Annotated[Mapping[str, SpecText], Key("prose")]
    house_style: Annotated[Mapping[str, str], Key("house_style")]
    strobe: Annotated[bool, Key("strobe")]
    layout: Annotated[str, Key("layout")]
    record: Annotated[bool, Key("record")] = False


@frozen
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


@frozen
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

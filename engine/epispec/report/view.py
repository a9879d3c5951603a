"""The results of one analysis, with the look-ups that its tables, figures and sentences need."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property

from epispec.core.derived_measures import DERIVED_MEASURES
from epispec.core.disclosure_rule import Disclosure
from epispec.core.measures import DIAGNOSTIC, MEASURES, SELF_CONTROLLED
from epispec.core.method.registry import VARIABLE
from epispec.core.text.literals import confidence_label
from epispec.core.text.sentences import Sentence, is_built_in, say, say_again
from epispec.core.text.wording import bracketed, capitalise
from epispec.core.time.durations import axis_unit
from epispec.frozen import frozen
from epispec.report.grouping import first_of_each, group_by
from epispec.report.outbreak import has_attack_rates
from epispec.report.text.names import AnalysisNames, is_at_ages
from epispec.report.text.numbers import MeasureScale
from epispec.results import imputation, surveillance, trends
from epispec.results.areas import AreaComparison, AreaMap
from epispec.results.plans import PlanStatus
from epispec.results.records import (
    Count,
    Curve,
    Descriptive,
    Estimate,
    FlowStep,
    SetPattern,
    SubgroupExclusion,
    TestResult,
)
from epispec.results.study import AnalysisInfo, MethodInfo, TermInfo

Place = tuple[str, str | None, tuple[tuple[str, str], ...], str | None]


def place(record: Estimate | TestResult | Count) -> Place:
    """The outcome, exposure, group and level that a record is about."""
    return record.outcome, record.exposure, tuple(record.group.items()), record.level


def main_among(measures: Sequence[str]) -> str:
    """The main one of these measures: the first that is not one of occurrence, or else the first, with counts last."""
    # The sentence on a rate or a risk gives its count too.
    names = sorted((name for name in measures if name in MEASURES), key=lambda name: name == "count")
    return next((name for name in names if MEASURES[name].kind != "occurrence"), names[0] if names else "")


@frozen
class View:
    """The records of one analysis. Each list is its part of the list of the same name in `Findings`.

    The records for the key `subgroups` are in views of their own, so that all other code sees only those for everyone.
    """

    info: AnalysisInfo
    title: str
    """The title in `info`, with the analysis's id if another analysis has the same title."""
    design: str
    methods: Mapping[str, MethodInfo]
    plain_labels: Mapping[str, str]
    """The label of each method, without the word that marks an unadjusted model."""
    method_labels: Mapping[str, str]
    """The label of each method without that word, and without the name that the spec gave to this use of it."""
    estimates: list[Estimate]
    tests: list[TestResult]
    counts: list[Count]
    totals: list[Count]
    flow: list[FlowStep]
    subgroup_exclusions: list[SubgroupExclusion]
    by_stratum: list[Estimate]
    matched_sets: list[SetPattern]
    curves: list[Curve]
    model_counts: list[Count]
    descriptives: list[Descriptive]
    missing_values: list[imputation.MissingValues]
    imputed_distributions: list[imputation.ImputedDistribution]
    imputation_traces: list[imputation.ImputationTrace]
    epidemic_curves: list[surveillance.EpidemicCurve]
    time_series: list[surveillance.TimeSeries]
    annual_changes: list[surveillance.AnnualChange]
    joinpoint_fits: list[trends.JoinpointFit]
    excesses: list[trends.ExcessSeries]
    funnels: list[surveillance.Funnel]
    thresholds: list[surveillance.ThresholdResult]
    expectations: list[surveillance.Expectation]
    areas: list[AreaComparison]
    disclosure: Disclosure | None
    standing: PlanStatus | None
    """How it stands against the registered plan, if there is one."""
    map: AreaMap | None = None
    cut_from: "View | None" = None
    """The view of which this is an extract. Both print an estimate with the same digits."""
    derived: Sequence[Estimate] = ()
    """The estimates that features derived. They are not in `estimates`, which all belong to a method."""
    of_outbreak: bool = False
    """Whether it, or another analysis of its outcome, has an attack-rate table."""
    subgroups: Mapping[str, "View"] = field(default_factory=dict)
    """For each variable in `subgroups`, a view of the analysis as if that variable were its only `by`."""

    @cached_property
    def names(self) -> AnalysisNames:
        """The labels of its variables and comparisons."""
        return AnalysisNames(self.info, self.design, self.methods, self.counts)

    @cached_property
    def scales(self) -> dict[str, MeasureScale]:
        """How each measure is displayed."""
        if self.cut_from:
            return self.cut_from.scales
        measures = [used.name for used in self.info.measures] + [used.base_measure for used in self.info.measures]
        records = group_by((e for e in (*self.estimates, *self.by_stratum) if not e.term), lambda e: e.measure)
        return {name: self.scale_for(name, records[name]) for name in dict.fromkeys(measures)}

    def scale_for(self, measure: str, records: Sequence[Estimate]) -> MeasureScale:
        """The scale on which to display these estimates of a measure."""
        if derived := DERIVED_MEASURES.get(measure):
            return MeasureScale(derived, 100, "%", 1) if derived.in_percent else MeasureScale(derived, 1, "")
        times = (self.names.written_time(e.name, e.time) for e in records if e.time is not None)
        base = next((used.base_measure for used in self.info.measures if used.name == measure), measure)
        scale = MeasureScale.of(measure, self.info.per, records, axis_unit(times), base)
        scale = replace(scale, measure=replace(scale.measure, called=self.label(measure)))
        if measure == "count" and self.info.survey:
            return replace(scale, decimals=0, is_weighted_total=True)
        units = {self.names.unit(outcome.name) for outcome in self.info.outcomes}
        has_unit = scale.measure.is_quantitative and scale.measure.scale == "number" and len(units) == 1
        return replace(scale, unit=units.pop()) if has_unit and self.names.row == "unit" else scale

    @property
    def main_measure(self) -> str:
        """The first listed measure, with effects before occurrence. Empty for an analysis that only tabulates."""
        return main_among([measure.name for measure in self.info.measures])

    @property
    def flows(self) -> list[list[FlowStep]]:
        """The steps of each outcome and exposure."""
        return list(group_by(self.flow, lambda step: (step.outcome, step.exposure)).values())

    @property
    def numbers_analysed(self) -> list[int]:
        """The distinct numbers analysed in its comparisons, in rising order. Empty if any is suppressed."""
        remaining = {steps[-1].remaining for steps in self.flows}
        return [] if None in remaining else sorted(number or 0 for number in remaining)

    @property
    def series(self) -> list[surveillance.SeriesRecord]:
        """Its records that follow a subgroup over calendar periods."""
        return [*self.epidemic_curves, *self.time_series, *self.annual_changes, *self.expectations, *self.excesses]

    @property
    def provisional(self) -> list[str]:
        """The labels of the periods whose counts are declared to be incomplete, in time order."""
        return sorted({label for record in self.series for label in getattr(record, "provisional", ())})

    @property
    def confidence_level(self) -> str:
        """The confidence level as printed, such as "95%"."""
        return confidence_label(self.info.confidence)

    @property
    def is_of_accuracy(self) -> bool:
        """Whether it estimates the accuracy of index tests."""
        return self.design == DIAGNOSTIC and bool(self.methods)

    @property
    def is_rounded(self) -> bool:
        """Whether disclosure control rounded its counts."""
        return bool(self.disclosure and self.disclosure.round)

    def is_plain_count(self, measure: str) -> bool:
        """Whether a measure is the number of events observed. In a survey, `count` is an estimate like any other."""
        return measure == "count" and not self.info.survey

    def scope(self, record: Estimate | TestResult) -> str:
        """How the record's method took the strata: ignored, each or pooled."""
        method = self.methods[record.name]
        return "each" if not method.model and any(name in record.group for name in self.info.strata) else method.strata

    def is_adjusted(self, record: Estimate) -> bool:
        """Whether it controls for any strata, covariates or matching."""
        return self.scope(record) == "pooled" and _controls(self.info, self.methods[record.name])

    @cached_property
    def is_outbreak(self) -> bool:
        """Whether it compares many binary exposures among the same persons, as an attack-rate table does."""
        return not self.is_of_accuracy and has_attack_rates(self.info, self.totals or self.counts, self.flow)

    @property
    def repeats_persons(self) -> bool:
        """Whether each person stands in every subgroup, so that a total over them counts persons several times."""
        is_stacked = self.info.stacked in self.info.by and self.names.row == "person"
        return is_stacked or (bool(self.info.by) and self.is_outbreak)

    def label(self, measure: str) -> str:
        """What this analysis calls a measure: the name in the spec, or else the usual term for such an analysis."""
        if own := self._own_names.get(measure):
            # Two measures under one name could not be told apart.
            others = (used.name for used in self.info.measures if used.name != measure)
            taken = {capitalise(text) for name in others for text in self._possible_names(name)}
            return own + bracketed(self._usual_label(measure) if capitalise(own) in taken else "")
        return self._usual_label(measure)

    def with_labels(self, text: str) -> str:
        """Says stored text again, with the analysis's labels in place of the names of variables and measures."""
        if not isinstance(text, Sentence):
            return text
        if text.id == VARIABLE and "name" in text.slots:
            return self.names.label(text.slots["name"])
        topic, _, key = text.id.partition(".")
        if topic == "measures" and key in MEASURES:
            # The methods compute a prevalence ratio as a risk ratio, and name it so.
            asked = {used.base_measure for used in self.info.measures}
            as_prevalence = key.replace("risk", "prevalence")
            return self.label(as_prevalence if key not in asked and as_prevalence in asked else key)
        slots = {name: self.with_labels(value) for name, value in text.slots.items()}
        return say_again(Sentence(text, text.id, slots, text.singular))

    def abbreviation(self, measure: str) -> str:
        """The short name of a measure for a column's header, or its label if it has no standard abbreviation."""
        label = self.label(measure)
        is_usual = label == MEASURES[measure].label or (measure == "hazard_ratio" and measure not in self._own_names)
        return _short(measure) or label if is_usual else label

    @cached_property
    def _own_names(self) -> dict[str, str]:
        return {used.name: used.label for used in self.info.measures if used.label}

    def _possible_names(self, measure: str) -> list[str]:
        own = self._own_names.get(measure)
        return [own] if own else [self._usual_label(measure), _short(measure)]

    def _usual_label(self, measure: str) -> str:
        over_time = any(method.model and method.model.over_time for method in self.methods.values())
        if self.info.competing and over_time and is_built_in(f"measures.competing_{measure}"):
            return say(f"measures.competing_{measure}")
        if measure == "count" and self.info.survey:
            return say("survey.total")
        if measure == "rate_ratio" and self.design == SELF_CONTROLLED:
            return say("self_controlled.relative_incidence")
        if measure == "risk" and self.design == "cohort" and self.of_outbreak:
            return say("measures.attack_rate")
        return MEASURES[measure].label

    def measure_of(self, record: Estimate) -> str:
        """The name of its measure in a sentence, with "crude" or "unadjusted" where a reader could think otherwise."""
        method, label = self.methods[record.name], self.label(record.measure)
        if is_unadjusted_model(self.info, method):
            return say("measures.unadjusted", measure=label)
        could_be_adjusted = record.reference is not None or (self.info.strata and record.measure != "count")
        is_crude = self.scope(record) == "ignored" and could_be_adjusted
        return say("measures.crude", measure=label) if is_crude else label

    @cached_property
    def model_names(self) -> dict[str, str]:
        """Names such as "model 2" for successive models, which differ only in their covariates, by method's name."""
        models = {
            name: method.model for name, method in self.methods.items() if method.model and _controls(self.info, method)
        }
        plain = {n: m for n, m in models.items() if not (m.standard or m.weighted_to or m.within or m.per or m.joint)}
        if not 1 < len(plain) == len({model.adjusted_for for model in plain.values()}):
            return {}
        return {name: say("estimates.model", number=number) for number, name in enumerate(plain, 1)}

    def method_name(self, name: str) -> str:
        """What tables and figures call a method: its number among successive models, or else its label."""
        return self.model_names.get(name) or self.methods[name].label

    def axis_unit(self, method: str) -> str:
        """The unit in which the named method's curves are drawn and its medians given."""
        times = (e.time for e in self.estimates if e.name == method and e.time is not None and not e.term)
        return axis_unit([self.names.written_time(method, max(times, default=0.0))])

    def term(self, record: Estimate) -> TermInfo | None:
        """The declaration of a record's auxiliary term, such as a weight or a coefficient. None for a main estimate."""
        if not record.term:
            return None
        name = record.term.partition(":")[0]
        declared = next((term for term in self.methods[record.name].terms if term.term == name), None)
        return declared or TermInfo(term=name, label=capitalise(name), unit="number", tabulated=False)

    def terms_in(self, place: str) -> list[Estimate]:
        """The auxiliary terms that their methods assign to this part of the report."""
        return [record for record in self.estimates if (term := self.term(record)) and term.place == place]

    def unit_of(self, record: Estimate) -> str | None:
        """The kind of quantity that an auxiliary term is, such as "share" or "count"."""
        return term.unit if (term := self.term(record)) else None

    def whole_of(self, record: Estimate) -> Place:
        """The place of the pooled estimate that a stratum's record belongs to."""
        group = tuple(pair for pair in record.group.items() if pair[0] not in self.info.strata)
        return record.outcome, record.exposure, group, record.level

    @property
    def overall(self) -> list[Estimate]:
        """The crude and pooled estimates, without auxiliary terms and stratum-specific estimates."""
        return [record for record in self.estimates if not record.term and self.scope(record) != "each"]

    def leading(self, measure: str) -> list[Estimate]:
        """The measure's estimates, each with the first of its intervals only."""
        return [fit for fit in self._leading if fit.measure == measure]

    @cached_property
    def leading_kinds(self) -> list[Estimate]:
        """One estimate of each measure, method and interval."""
        return first_of_each((e for e in self.estimates if not e.term), lambda e: (e.measure, e.name, e.interval))

    @cached_property
    def varieties(self) -> list[Estimate]:
        """One estimate of each measure and method, for each set of variables that it is given by."""
        return first_of_each(
            self._leading, lambda e: (e.measure, e.name, e.time is None, e.reference is None, *e.group)
        )

    @cached_property
    def _leading(self) -> list[Estimate]:
        return first_of_each((e for e in self.estimates if not e.term), _fit)

    def terms_of(self, record: Estimate) -> list[Estimate]:
        """The auxiliary terms of an estimate's fit, each with its first confidence interval only."""
        return first_of_each(self._terms[_fit(record)], lambda e: e.term)

    @cached_property
    def _terms(self) -> Mapping[tuple[object, ...], list[Estimate]]:
        return group_by((e for e in self.estimates if e.term), _fit)

    def in_strata(self, measure: str) -> list[Estimate]:
        """One estimate for each stratum: from a method that takes them one by one, or else as it was pooled."""
        specific = first_of_each((e for e in self.leading(measure) if self.scope(e) == "each"), place)
        return specific or [record for record in self.studies if record.measure == measure]

    @cached_property
    def studies(self) -> list[Estimate]:
        """In a meta-analysis, each study's own estimate, as the first method that gave them pooled it."""
        estimates = [record for record in self.by_stratum if not record.term]
        chosen = {(record.measure, record.name) for record in first_of_each(estimates, lambda e: e.measure)}
        return [record for record in estimates if (record.measure, record.name) in chosen]

    def weights_of(self, record: Estimate) -> dict[str, Estimate]:
        """A stratum's share of the weight, by the label of each method that pooled it."""
        return self._weights.get((place(record), record.measure), {})

    @cached_property
    def _weights(self) -> dict[tuple[Place, str], dict[str, Estimate]]:
        weights: dict[tuple[Place, str], dict[str, Estimate]] = defaultdict(dict)
        for record in self.by_stratum:
            if (term := self.term(record)) and term.unit == "share" and not term.tabulated:
                weights[place(record), record.measure][self.methods[record.name].label] = record
        return weights

    @cached_property
    def count_at(self) -> dict[Place, Count]:
        """The count or total at each place."""
        return {place(count): count for count in (*self.counts, *self.totals)}

    @cached_property
    def model_count_at(self) -> dict[Place, Count]:
        """The count at each place within the levels of a model's effect modifier."""
        return {place(count): count for count in self.model_counts}


def _short(measure: str) -> str:
    return say(f"measures.short_{measure}") if is_built_in(f"measures.short_{measure}") else ""


def _controls(info: AnalysisInfo, method: MethodInfo) -> bool:
    model = method.model
    if method.strata != "pooled" or not model:
        return method.strata == "pooled" and not is_at_ages(method)
    # A standard averages over the modifier, at whose levels a model otherwise gives separate estimates.
    variables = {*model.controlled(info.strata)} - {None if model.standard else model.within}
    return bool(variables or info.matching)


def is_unadjusted_model(info: AnalysisInfo, method: MethodInfo) -> bool:
    """Whether it is a model, or Kaplan-Meier, that controls for nothing although there is an exposure or strata."""
    return bool(method.model and (info.exposures or info.strata)) and not _controls(info, method)


def _fit(record: Estimate) -> tuple[object, ...]:
    return place(record), record.name, record.measure, record.time


def primary(analyses: Sequence[View]) -> Sequence[View]:
    """The primary analyses, or the first analysis if none is primary."""
    return [view for view in analyses if view.info.role == "primary"] or analyses[:1]

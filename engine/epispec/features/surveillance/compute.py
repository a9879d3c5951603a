"""Computes the records that the analyses' surveillance keys ask for, from the released counts and estimates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from epispec.core.disclosure_rule import is_withheld
from epispec.core.errors import Problems, mistake
from epispec.core.text.wording import joined
from epispec.core.time.periods import Period
from epispec.disclosure.audit import Reason, Withholding
from epispec.disclosure.count_bounds import SuppressedCounts
from epispec.features.registry import FeatureInputs
from epispec.features.surveillance.annual_change import annual_changes
from epispec.features.surveillance.exceedances import exceedances, expectations
from epispec.features.surveillance.fixed_thresholds import on_estimates
from epispec.features.surveillance.funnels import funnels
from epispec.features.surveillance.model import Baseline, CurveWanted, Surveillance, Threshold
from epispec.features.surveillance.reassess import EarlierEditions, identity, reassessed
from epispec.features.surveillance.released import Place, Published, known_sum
from epispec.features.surveillance.time_series import time_series
from epispec.results.study import AnalysisInfo, Findings
from epispec.results.surveillance import (
    AnnualChange,
    EpidemicCurve,
    Expectation,
    Funnel,
    Layer,
    ThresholdResult,
    TimeSeries,
    Whom,
)
from epispec.spec.model import Analysis, Spec, Text
from epispec.spec.rules.period_filters import calendar_of

T = TypeVar("T")


def epidemic_curves(published: Published, wanted: CurveWanted) -> Iterator[EpidemicCurve]:
    """One for each subgroup. Unless the spec says otherwise, the levels of an exposure are stacked."""
    published.require_every_period()
    curves: dict[Place, dict[str | None, dict[Period, int | None]]] = defaultdict(lambda: defaultdict(dict))

    def stack_of(place: Place) -> str | None:
        stack = wanted.stack.value if wanted.stack else place.exposure
        return place.exposure if stack in published.info.exposures else stack

    for place, count in published.counts.items():
        if period := published.period_at(place):
            stack = stack_of(place) or ""
            curves[place.without(published.variable, stack)][place.label_of(stack)][period] = count.events
    for place, own in curves.items():
        columns = {label: tuple(events.get(p, 0) for p in published.periods) for label, events in own.items()}
        margin = columns.get(None)
        layers = tuple(Layer(label=label, events=events) for label, events in columns.items() if label is not None)
        events = margin or tuple(map(known_sum, zip(*(layer.events for layer in layers), strict=True)))
        whole = published.counts.get(place)
        rule = published.findings.study.disclosure
        summed = None if rule and rule.round else known_sum(events)
        yield EpidemicCurve(
            **published.whom(place),
            variable=published.variable,
            unit=published.unit,
            stack=stack_of(place) if layers else None,
            periods=tuple(period.label for period in published.periods),
            events=events,
            layers=layers,
            total=whole.events if whole else summed,
            marks=dict(wanted.marks),
            notes=published.coverage_of(published.periods),
        )


def add_records(findings: Findings, inputs: FeatureInputs) -> Findings:
    """With the earlier editions of a history, thresholds are also assessed in the periods revised since then."""
    records: list[Whom] = []
    editions = EarlierEditions(inputs.earlier_editions, findings.study.disclosure)
    problems = Problems()
    for analysis in inputs.spec.analyses:
        with problems.gathering():
            records += _records(analysis, _published(analysis, findings, inputs.suppressed), editions)
    problems.raise_any()

    def only(kind: type[T]) -> tuple[T, ...]:
        return tuple(record for record in records if isinstance(record, kind))

    return replace(
        findings,
        epidemic_curves=only(EpidemicCurve),
        time_series=only(TimeSeries),
        annual_changes=only(AnnualChange),
        funnels=only(Funnel),
        thresholds=only(ThresholdResult),
        expectations=only(Expectation),
    )


def audit_entries(spec: Spec, findings: Findings, true: Findings) -> Iterator[Withholding]:
    """For the audit file: what `true`, the findings before disclosure control, give in place of a suppressed result."""
    for analysis in spec.analyses:
        for threshold in Surveillance.of(analysis).thresholds:
            results = {
                identity(result): result
                for result in findings.thresholds
                if (result.analysis, result.label) == (analysis.id, threshold.label) and is_withheld(result.notes)
            }
            if not results:
                continue
            published = _published(analysis, true, None)
            labels = {result.period for result in results.values()}
            periods = [period for period in published.periods if period.label in labels] if published.period else []
            for result in _assessed(published, threshold, periods):
                for name in ("crossed", "value", "expected", "threshold") if identity(result) in results else ():
                    if getattr(results[identity(result)], name) is None and getattr(result, name) is not None:
                        yield Withholding(result, name, Reason.DERIVED)


def _published(analysis: Analysis, findings: Findings, suppressed: SuppressedCounts | None) -> Published:
    info = next(info for info in findings.study.analyses if info.id == analysis.id)
    period = _period(analysis, info)
    _refuse_a_second_calendar(analysis, period)
    return Published(findings, info, {use.name: use.method for use in analysis.methods}, period, suppressed)


def _period(analysis: Analysis, info: AnalysisInfo) -> Text | None:
    """A threshold need not name it where only one variable can be meant."""
    wanted = Surveillance.of(analysis)
    if wanted.period or not wanted.thresholds:
        return wanted.period
    calendars = [name for name in analysis.by if any(v.name == name.value and v.calendar for v in info.variables)]
    if len(calendars) > 1:
        remedy = f"Add period: {joined((name.value for name in calendars), 'or')}."
        raise mistake("the threshold does not say which periods it is on", wanted.thresholds[0].at, remedy)
    if calendars:
        return calendars[0]
    for threshold in wanted.thresholds:
        if threshold.last or isinstance(threshold.against, Baseline):
            remedy = "Put a variable of periods in 'by', and name it here, as in period: year"
            raise mistake("the threshold needs periods", threshold.at, remedy)
    return None


def _refuse_a_second_calendar(analysis: Analysis, period: Text | None) -> None:
    """Years beside weeks would cut the series to pieces."""
    if not period or not (own := calendar_of(analysis, period.value)):
        return
    for name in (*analysis.by, *analysis.strata, *(exposure.variable for exposure in analysis.exposures)):
        if name != period and (other := calendar_of(analysis, name.value)) and other.source == own.source:
            message = f"'{name.value}' would cut the series of '{period.value}' into pieces"
            raise mistake(message, name.at, "Leave it out of this analysis.")


def _records(analysis: Analysis, published: Published, editions: EarlierEditions) -> Iterator[Whom]:
    wanted = Surveillance.of(analysis)
    if wanted.curve:
        yield from epidemic_curves(published, wanted.curve)
    if wanted.series:
        yield from time_series(published, wanted.series)
    if wanted.change:
        yield from annual_changes(published, wanted.change)
    if wanted.funnel:
        yield from funnels(published, wanted.funnel)
    for threshold in wanted.thresholds:
        # Only the latest periods are assessed, or an old peak would cross the threshold in every edition.
        results = [*_assessed(published, threshold, published.latest(threshold.last) if published.period else [])]
        results[:0] = reassessed(published, threshold, editions, partial(_assessed, published, threshold))
        yield from results
        if isinstance(threshold.against, Baseline):
            crossing = {Place.of(result) for result in results if result.crossed}
            yield from expectations(published, threshold, threshold.against, crossing)


def _assessed(published: Published, threshold: Threshold, periods: Sequence[Period]) -> Iterator[ThresholdResult]:
    if isinstance(threshold.against, Baseline):
        return exceedances(published, threshold, threshold.against, periods)
    return on_estimates(published, threshold, threshold.against, periods or [None])

"""Computes the records that the analyses' surveillance keys ask for, from the released counts and estimates."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from epispec.core.disclosure_rule import is_withheld
from epispec.core.errors import Problems, spec_error
from epispec.core.text.wording import join_words
from epispec.core.time.periods import Period
from epispec.disclosure.audit import AuditEntry, Reason
from epispec.disclosure.count_bounds import SuppressedCounts
from epispec.features.registry import FeatureInputs
from epispec.features.series.released import ReleasedResults, Subgroup, known_sum, released_results
from epispec.features.surveillance.annual_change import annual_changes
from epispec.features.surveillance.exceedances import exceedances, expectations
from epispec.features.surveillance.fixed_thresholds import assess_estimates
from epispec.features.surveillance.funnels import funnels
from epispec.features.surveillance.joinpoints import joinpoint_fits
from epispec.features.surveillance.model import Baseline, CurveSpec, SeriesSpec, SurveillanceSpec, Threshold
from epispec.features.surveillance.reassess import EarlierEditions, reassess, result_key
from epispec.features.surveillance.time_series import time_series
from epispec.results.records import Estimate
from epispec.results.study import AnalysisInfo, Findings
from epispec.results.surveillance import CurveLayer, EpidemicCurve, SurveillanceRecord, ThresholdResult
from epispec.spec.model import Analysis, Spec, SpecText


def epidemic_curves(
    released: ReleasedResults, wanted: CurveSpec, provisional: Sequence[str]
) -> Iterator[EpidemicCurve]:
    """Yields the epidemic curve of each subgroup. By default, the levels of an exposure are stacked."""
    released.require_every_period()
    curves: dict[Subgroup, dict[str | None, dict[Period, int | None]]] = defaultdict(lambda: defaultdict(dict))

    def stack_of(place: Subgroup) -> str | None:
        stack = wanted.stack.value if wanted.stack else place.exposure
        return place.exposure if stack in released.info.exposures else stack

    for place, count in released.counts.items():
        if period := released.period_at(place):
            stack = stack_of(place) or ""
            curves[place.without(released.variable, stack)][place.label_of(stack)][period] = count.events
    for place, stacks in curves.items():
        columns = {label: tuple(events.get(p, 0) for p in released.periods) for label, events in stacks.items()}
        margin = columns.get(None)
        layers = tuple(CurveLayer(label=label, events=events) for label, events in columns.items() if label is not None)
        events = margin or tuple(map(known_sum, zip(*(layer.events for layer in layers), strict=True)))
        whole = released.counts.get(place)
        rule = released.findings.study.disclosure
        summed = None if rule and rule.round else known_sum(events)
        yield EpidemicCurve(
            **released.series_identifiers(place),
            stack=stack_of(place) if layers else None,
            periods=tuple(period.label for period in released.periods),
            events=events,
            layers=layers,
            total=whole.events if whole else summed,
            marks=dict(wanted.marks),
            provisional=tuple(provisional),
            notes=released.coverage_of(released.periods),
        )


def add_records(findings: Findings, inputs: FeatureInputs) -> Findings:
    """Returns the findings with the records of surveillance.

    With the earlier editions of a history, thresholds are also assessed in the periods that were revised since then.
    """
    records: dict[str, list[Any]] = defaultdict(list)
    editions = EarlierEditions(inputs.earlier_editions, findings.study.disclosure)
    problems = Problems()
    for analysis in inputs.spec.analyses:
        with problems.collecting():
            for field, added in _records(analysis, _released(analysis, findings, inputs.suppressed), editions):
                records[field] += added
    problems.raise_any()
    by_field: dict[str, Any] = {field: (*getattr(findings, field), *added) for field, added in records.items()}
    return replace(findings, **by_field)


def audit_entries(spec: Spec, findings: Findings, true_findings: Findings) -> Iterator[AuditEntry]:
    """Yields the true value of each suppressed figure of a threshold."""
    for analysis in spec.analyses:
        for threshold in SurveillanceSpec.of(analysis).thresholds:
            results = {
                result_key(result): result
                for result in findings.thresholds
                if (result.analysis, result.label) == (analysis.id, threshold.label) and is_withheld(result.notes)
            }
            if not results:
                continue
            released = _released(analysis, true_findings, None)
            labels = {result.period for result in results.values()}
            periods = [period for period in released.periods if period.label in labels] if released.period else []
            for result in _assess(released, threshold, periods):
                for name in ("crossed", "value", "expected", "threshold") if result_key(result) in results else ():
                    if getattr(results[result_key(result)], name) is None and getattr(result, name) is not None:
                        yield AuditEntry(result, name, Reason.DERIVED)


def _released(analysis: Analysis, findings: Findings, suppressed: SuppressedCounts | None) -> ReleasedResults:
    info = next(info for info in findings.study.analyses if info.id == analysis.id)
    return released_results(analysis, findings, _period(analysis, info), suppressed)


def _period(analysis: Analysis, info: AnalysisInfo) -> SpecText | None:
    """Returns the variable of periods. A threshold need not name it if only one variable can be meant."""
    wanted = SurveillanceSpec.of(analysis)
    if wanted.period or not wanted.thresholds:
        return wanted.period
    calendars = [name for name in analysis.by if any(v.name == name.value and v.calendar for v in info.variables)]
    if len(calendars) > 1:
        remedy = f"Add period: {join_words((name.value for name in calendars), 'or')}."
        message = "the analysis has several calendar variables, and the threshold does not name one"
        raise spec_error(message, wanted.thresholds[0].at, remedy, "ambiguous_period")
    if calendars:
        return calendars[0]
    for threshold in wanted.thresholds:
        if threshold.last or isinstance(threshold.against, Baseline):
            remedy = "Put a variable of periods in 'by', and name it here, as in period: year"
            raise spec_error(
                "this threshold needs an analysis by calendar period", threshold.at, remedy, "needs_period"
            )
    return None


def _records(
    analysis: Analysis, released: ReleasedResults, editions: EarlierEditions
) -> Iterator[tuple[str, Iterable[SurveillanceRecord | Estimate]]]:
    """Yields the records of one analysis, each batch with the field of the findings that it belongs in."""
    wanted = SurveillanceSpec.of(analysis)
    provisional = [released.shown_label(period) for period in released.provisional]
    if wanted.curve:
        yield "epidemic_curves", epidemic_curves(released, wanted.curve, provisional)
    if wanted.series:
        yield "time_series", time_series(released, wanted.series, provisional)
    if (change := wanted.change) and change.joinpoints:
        if not wanted.series or wanted.series.quantity != change.quantity:
            # The fitted lines are drawn on the figure of their estimates.
            yield "time_series", time_series(released, SeriesSpec(change.period, change.quantity, None), provisional)
        for fit, estimates in joinpoint_fits(released, change):
            yield from (("joinpoint_fits", [fit]), ("estimates", estimates))
    elif wanted.change:
        yield "annual_changes", annual_changes(released, wanted.change)
    if wanted.funnel:
        yield "funnels", funnels(released, wanted.funnel)
    for threshold in wanted.thresholds:
        # Only the latest periods are assessed, or an old peak would cross the threshold in every edition.
        results = [*_assess(released, threshold, released.latest(threshold.last) if released.period else [])]
        results[:0] = reassess(released, threshold, editions, partial(_assess, released, threshold))
        yield "thresholds", results
        if isinstance(threshold.against, Baseline):
            crossing = {Subgroup.of(result) for result in results if result.crossed}
            yield "expectations", expectations(released, threshold, threshold.against, crossing)


def _assess(released: ReleasedResults, threshold: Threshold, periods: Sequence[Period]) -> Iterator[ThresholdResult]:
    if isinstance(threshold.against, Baseline):
        return exceedances(released, threshold, threshold.against, periods)
    return assess_estimates(released, threshold, threshold.against, periods or [None])

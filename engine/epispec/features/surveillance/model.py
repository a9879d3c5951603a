"""The figures, annual change and thresholds that an analysis asks for, and the phrases for them in its protocol."""

from collections.abc import Iterator
from dataclasses import field, replace
from typing import Annotated, Self

from epispec.core.errors import Position
from epispec.core.measures import MEASURES
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey, spec_entries
from epispec.core.text.literals import confidence_label, number_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words, quote_names
from epispec.core.time.planned_series import PlannedSeries
from epispec.features.series.keys import MonitoredMeasure
from epispec.features.surveillance.threshold_labels import worded_label
from epispec.frozen import frozen
from epispec.spec.feature_keys import FeatureNeeds, FeatureSpec
from epispec.spec.model import Analysis, SpecText
from epispec.spec.rules.period_filters import calendar_of

WITH_DENOMINATORS = ("rate", "risk", "prevalence", "smr")
OF_COUNTS = (*WITH_DENOMINATORS, "count")
_WINDOWS = {"day": 7, "iso_week": 3, "mmwr_week": 3, "month": 1}
_SEASONS = {True: "always", False: "never", None: "if_long"}


@frozen
class CurveSpec:
    """The key `epidemic_curve`, as read."""

    period: Annotated[SpecText, PlanKey("period")]
    stack: Annotated[SpecText | None, PlanKey("stack")]
    incubation: Annotated[SpecText | None, PlanKey("incubation")]
    marks: Annotated[tuple[tuple[str, str], ...], Key("marks")]
    """Each a label, and a moment in ISO form."""
    provisional: Annotated[int, Key("provisional")] = 0


@frozen
class SeriesSpec:
    """The key `time_series`, as read."""

    period: Annotated[SpecText, PlanKey("period")]
    quantity: Annotated[MonitoredMeasure, PlanKey("")]
    lines: Annotated[SpecText | None, PlanKey("lines")]
    provisional: Annotated[int, Key("provisional")] = 0


@frozen
class JoinpointSpec:
    """The joinpoints of a trend: those stated, or else the most that may be selected."""

    stated: Annotated[tuple[SpecText, ...], PlanKey("at")] = ()
    most: Annotated[int | None, PlanKey("max")] = None

    def stored_entries(self) -> Entries:
        return {} if self.stated or self.most else {"at": "none"}


@frozen
class ChangeSpec:
    """The key `annual_change`, as read."""

    period: Annotated[SpecText, PlanKey("period")]
    quantity: Annotated[MonitoredMeasure, PlanKey("")]
    first: Annotated[SpecText | None, PlanKey("from")]
    last: Annotated[SpecText | None, PlanKey("to")]
    seasonal: Annotated[bool | None, PlanKey("seasonal")]
    """None allows for the seasons where the periods span two years."""
    joinpoints: Annotated[JoinpointSpec | None, PlanKey("joinpoints")] = None

    def stored_entries(self) -> Entries:
        return {"seasonal": "false"} if self.seasonal is False else {}


@frozen
class FunnelSpec:
    """The key `funnel`, as read."""

    areas: Annotated[SpecText, PlanKey("areas")]
    quantity: Annotated[MonitoredMeasure, PlanKey("")]
    target: Annotated[float | None, PlanKey("target")]
    """None for the value in all the areas together."""
    confidences: Annotated[tuple[float, ...], PlanKey("limits")]
    overdispersion: Annotated[bool, PlanKey("overdispersion")]
    winsorise: Annotated[float, PlanKey("winsorize")]
    highlight: Annotated[SpecText | None, Key("highlight")]


@frozen
class Baseline:
    """Either the `periods` that precede, or `window` periods to each side of the same one in earlier `years`."""

    periods: Annotated[int | None, PlanKey("periods")]
    skip: Annotated[int, PlanKey("skip")]
    years: Annotated[int | None, PlanKey("years")]
    window: Annotated[int | None, PlanKey("window")]
    leave_out: Annotated[tuple[SpecText, ...], PlanKey("leave_out")]
    trend: Annotated[bool, PlanKey("trend")]
    confidence: Annotated[float, NO_KEY]
    at_least: Annotated[int, NO_KEY]

    def window_in(self, unit: str) -> int:
        """The number of periods to each side, whose default depends on the unit of time."""
        return _WINDOWS.get(unit, 0) if self.window is None else self.window

    def stored_entries(self) -> Entries:
        return {"skip": self.skip or None}


@frozen
class Threshold:
    """One entry of `thresholds`: a fixed value to compare with, or a baseline that gives an expected count."""

    label: Annotated[str, Key("label")]
    quantity: Annotated[MonitoredMeasure, PlanKey("")]
    side: Annotated[str, NO_KEY]
    """above or below."""
    against: Annotated[float | Baseline, NO_KEY]
    compare: Annotated[str, PlanKey("compare")]
    """estimate, lower or upper."""
    period: Annotated[SpecText | None, PlanKey("period")]
    last: Annotated[int | None, PlanKey("last")]
    exits: Annotated[bool, Key("exit")]
    at: Position = field(compare=False)

    def stored_entries(self) -> Entries:
        if not isinstance(baseline := self.against, Baseline):
            return {self.side: self.against}
        return {
            "compare": None,
            self.side: "expected",
            "baseline": dict(spec_entries(baseline, planned_only=False)),
            "confidence": baseline.confidence,
            "at_least": baseline.at_least,
        }


@frozen
class SurveillanceSpec(FeatureSpec):
    """What the surveillance keys of one analysis ask for."""

    curve: Annotated[CurveSpec | None, PlanKey("epidemic_curve")] = None
    series: Annotated[SeriesSpec | None, PlanKey("time_series")] = None
    change: Annotated[ChangeSpec | None, PlanKey("annual_change")] = None
    funnel: Annotated[FunnelSpec | None, PlanKey("funnel")] = None
    thresholds: Annotated[tuple[Threshold, ...], PlanKey("thresholds")] = ()

    @property
    def period(self) -> SpecText | None:
        """The variable that its keys take for time. They all name the same one."""
        over_time = (self.curve, self.series, self.change, *self.thresholds)
        return next((part.period for part in over_time if part and part.period), None)

    @property
    def needs(self) -> FeatureNeeds:
        provisional = max((part.provisional for part in (self.curve, self.series) if part), default=0)
        incubation = self.curve.incubation if self.curve else None
        single = bool(self.curve or self.change or self.funnel or self.thresholds)
        return FeatureNeeds(self.period, bool(self.change), incubation, provisional=provisional, single_periods=single)

    def before_0_2(self) -> Self:
        """Release 0.1.0 never allowed for the seasons unasked, which is what `seasonal: false` now asks for."""
        if self.change and self.change.seasonal is False:
            return replace(self, change=replace(self.change, seasonal=None))
        return self

    def planned_series(self) -> Iterator[PlannedSeries]:
        if (change := self.change) and (joinpoints := change.joinpoints):
            labels = (change.first, *((None,) if joinpoints.most else joinpoints.stated), change.last)
            ends, quantity = tuple(label.value if label else None for label in labels), change.quantity
            yield PlannedSeries(
                "joinpoint_fits", change.period.value, ends, quantity.measure, quantity.name, joinpoints.most
            )

    def protocol_phrases(self, analysis: Analysis) -> Iterator[str]:
        if curve := self.curve:
            stack = curve.stack.value if curve.stack else ""
            id = "epidemic_curve.planned_stacked" if stack else "epidemic_curve.planned"
            yield say(id, period=curve.period.value, stack=stack)
            if curve.incubation:
                yield say("epidemic_curve.planned_incubation")
        if series := self.series:
            variables = quote_names(name.value for name in (series.period, series.lines) if name)
            overlaps = (calendar := calendar_of(analysis, series.period.value)) and calendar.rolling
            id = "trends.planned_rolling_series" if overlaps else "trends.planned_series"
            yield say(id, measure=MEASURES[series.quantity.measure].label, variables=variables)
        if change := self.change:
            ends = {"from": change.first, "to": change.last}
            span = [say(f"trends.end_{end}", period=label.value) for end, label in ends.items() if label]
            subject = joined([MEASURES[change.quantity.measure].label, *span])
            if not (joinpoints := change.joinpoints):
                yield say(f"trends.planned_change_{_SEASONS[change.seasonal]}", measure=subject)
            elif joinpoints.most:
                yield say("joinpoints.planned_selected", measure=subject, most=joinpoints.most)
            else:
                periods = join_words(label.value for label in joinpoints.stated)
                id = "joinpoints.planned_stated" if periods else "joinpoints.planned_line"
                yield say(id, measure=subject, periods=periods)
        if funnel := self.funnel:
            target = say("funnel_plot.overall_value")
            yield say(
                "funnel_plot.planned_overdispersed" if funnel.overdispersion else "funnel_plot.planned",
                measure=MEASURES[funnel.quantity.measure].label,
                areas=funnel.areas.value,
                target=target if funnel.target is None else _unscaled(funnel.target, funnel.quantity),
                levels=join_words(map(confidence_label, funnel.confidences)),
            )
        yield from map(_threshold, self.thresholds)


def _unscaled(value: float, quantity: MonitoredMeasure) -> str:
    scale, number = MEASURES[quantity.measure].scale, number_label(value)
    return say(f"surveillance.unscaled_{scale}", number=number) if scale in ("rate", "proportion") else number


def _threshold(threshold: Threshold) -> str:
    """Describes a threshold for the protocol. A label may say anything, so the rule itself is given too."""
    against, quantity = threshold.against, MEASURES[threshold.quantity.measure].label
    if isinstance(against, Baseline):
        id = "thresholds.planned_expected_at_least" if against.at_least > 1 else "thresholds.planned_expected"
        level = confidence_label(against.confidence)
        rule = say(id, level=level, baseline=_baseline(against), least=against.at_least)
    else:
        if threshold.compare != "estimate":
            quantity = say(f"thresholds.planned_limit_{threshold.compare}", measure=quantity)
        value = _unscaled(against, threshold.quantity)
        rule = say(f"thresholds.planned_side_{threshold.side}", quantity=quantity, threshold=value)
    id = "thresholds.planned_in_last" if threshold.last else "thresholds.planned"
    return say(id, label=worded_label(threshold.label), count=threshold.last or 0, rule=rule)


def _baseline(baseline: Baseline) -> str:
    if baseline.periods:
        parts = [say("thresholds.planned_periods", count=baseline.periods)]
        parts += [say("thresholds.planned_skip", count=baseline.skip)] * bool(baseline.skip)
    else:
        id = "thresholds.planned_default_window" if baseline.window is None else "thresholds.planned_window"
        parts = [say("thresholds.planned_years", count=baseline.years or 0), say(id, count=baseline.window or 0)]
    if baseline.leave_out:
        parts.append(say("thresholds.planned_without", periods=join_words(label.value for label in baseline.leave_out)))
    parts += [say("thresholds.planned_trend")] * baseline.trend
    return joined([*parts, say("thresholds.planned_outbreaks")], ", ")

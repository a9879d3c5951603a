"""The figures, annual change and thresholds that an analysis asks for, and the phrases for them in its protocol."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Self

from epispec.core.errors import Position
from epispec.core.measures import MEASURES
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey, spec_entries
from epispec.core.text.literals import confidence_label, number_label
from epispec.core.text.wording import join_words, pluralise
from epispec.spec.feature_keys import FeatureNeeds, FeatureSpec
from epispec.spec.model import Analysis, SpecText

WITH_DENOMINATORS = ("rate", "risk", "prevalence", "smr")
OF_COUNTS = (*WITH_DENOMINATORS, "count")
_WINDOWS = {"day": 7, "iso_week": 3, "mmwr_week": 3, "month": 1}
_UNITS = {"rate": " per person-year", "proportion": ", as a proportion"}
_SEASONS = {
    True: " that allows for the seasons",
    False: "",
    None: " that allows for the seasons if the periods are shorter than a year and span at least two years",
}


@dataclass(frozen=True)
class MonitoredMeasure:
    """A measure, and the name of the method whose estimates of it are meant."""

    measure: Annotated[str, PlanKey("measure")]
    name: Annotated[str, PlanKey("method")]


@dataclass(frozen=True)
class CurveSpec:
    """The key `epidemic_curve`, as read."""

    period: Annotated[SpecText, PlanKey("period")]
    stack: Annotated[SpecText | None, PlanKey("stack")]
    incubation: Annotated[SpecText | None, PlanKey("incubation")]
    marks: Annotated[tuple[tuple[str, str], ...], Key("marks")]
    """Each a label, and a moment in ISO form."""


@dataclass(frozen=True)
class SeriesSpec:
    """The key `time_series`, as read."""

    period: Annotated[SpecText, PlanKey("period")]
    quantity: Annotated[MonitoredMeasure, PlanKey("")]
    lines: Annotated[SpecText | None, PlanKey("lines")]


@dataclass(frozen=True)
class ChangeSpec:
    """The key `annual_change`, as read."""

    period: Annotated[SpecText, PlanKey("period")]
    quantity: Annotated[MonitoredMeasure, PlanKey("")]
    first: Annotated[SpecText | None, PlanKey("from")]
    last: Annotated[SpecText | None, PlanKey("to")]
    seasonal: Annotated[bool | None, PlanKey("seasonal")]
    """None allows for the seasons where the periods span two years."""

    def stored_entries(self) -> Entries:
        return {"seasonal": "false"} if self.seasonal is False else {}


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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
        return FeatureNeeds(self.period, bool(self.change), self.curve.incubation if self.curve else None)

    def before_0_2(self) -> Self:
        """Release 0.1.0 never allowed for the seasons unasked, which is what `seasonal: false` now asks for."""
        if self.change and self.change.seasonal is False:
            return replace(self, change=replace(self.change, seasonal=None))
        return self

    def protocol_phrases(self, analysis: Analysis) -> Iterator[str]:
        if curve := self.curve:
            words = f"an epidemic curve by ‘{curve.period.value}’"
            words += f", stacked by ‘{curve.stack.value}’" if curve.stack else ""
            yield words + ", with the median and range of the incubation period" * bool(curve.incubation)
        if series := self.series:
            measure = MEASURES[series.quantity.measure].label
            lines = f" and ‘{series.lines.value}’" if series.lines else ""
            words = f"a figure of the {measure} by ‘{series.period.value}’{lines}"
            yield f"{words}, with bands that allow for overdispersion"
        if change := self.change:
            words = f"the annual percentage change in the {MEASURES[change.quantity.measure].label}"
            words += f" from {change.first.value}" if change.first else ""
            words += f" to {change.last.value}" if change.last else ""
            yield f"{words}, by a log-linear quasi-Poisson model{_SEASONS[change.seasonal]}"
        if funnel := self.funnel:
            levels = join_words(map(confidence_label, funnel.confidences))
            words = f"a funnel plot of the {MEASURES[funnel.quantity.measure].label} by ‘{funnel.areas.value}’"
            unit = _UNITS.get(MEASURES[funnel.quantity.measure].scale, "")
            target = "the overall value" if funnel.target is None else f"{number_label(funnel.target)}{unit}"
            words += f" about {target}"
            yield f"{words}, with {levels} limits" + " that allow for overdispersion" * funnel.overdispersion
        yield from map(_threshold, self.thresholds)


def _threshold(threshold: Threshold) -> str:
    """Describes a threshold for the protocol. A label may say anything, so the rule itself is given too."""
    measure, against = MEASURES[threshold.quantity.measure], threshold.against
    if isinstance(against, Baseline):
        rule = f"the count is above the {confidence_label(against.confidence)} upper prediction limit from "
        rule += _baseline(against) + f", and is at least {against.at_least}" * (against.at_least > 1)
    else:
        what = measure.label if threshold.compare == "estimate" else f"{threshold.compare} limit of the {measure.label}"
        rule = f"the {what} is {threshold.side} {number_label(against)}{_UNITS.get(measure.scale, '')}"
    judged = f", in the last {pluralise(threshold.last, 'period')}" if threshold.last else ""
    return f"whether the threshold “{threshold.label}” is crossed{judged}: that is, whether {rule}"


def _baseline(baseline: Baseline) -> str:
    if baseline.periods:
        words = pluralise(baseline.periods, "earlier period")
        if baseline.skip:
            words += f", skipping the latest {baseline.skip}"
    else:
        words = f"the same time of {pluralise(baseline.years or 0, 'earlier year')}"
        window = "the default window" if baseline.window is None else pluralise(baseline.window, "period")
        words += f", with {window} to each side"
    if baseline.leave_out:
        words += f", without {join_words(label.value for label in baseline.leave_out)}"
    return words + ", allowing for a trend" * baseline.trend + ", leaving out any that are far above the others"

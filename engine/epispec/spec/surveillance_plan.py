"""What an analysis's surveillance keys ask for, as phrases for its protocol."""

from collections.abc import Iterator

from epispec.core.measures import MEASURES
from epispec.core.text.literals import confidence_label, number_label
from epispec.core.text.wording import counted, joined
from epispec.spec.surveillance_model import Baseline, Surveillance, Threshold

_UNITS = {"rate": " per person-year", "proportion": ", as a proportion"}
_SEASONS = {
    True: " that allows for the seasons",
    False: "",
    None: " that allows for the seasons if the periods are shorter than a year and span at least two years",
}


def planned_surveillance(wanted: Surveillance) -> Iterator[str]:
    if curve := wanted.curve:
        words = f"an epidemic curve by ‘{curve.period.value}’"
        words += f", stacked by ‘{curve.stack.value}’" if curve.stack else ""
        yield words + ", with the median and range of the incubation period" * bool(curve.incubation)
    if series := wanted.series:
        measure = MEASURES[series.watched.measure].label
        lines = f" and ‘{series.lines.value}’" if series.lines else ""
        yield f"a figure of the {measure} by ‘{series.period.value}’{lines}, with bands that allow for overdispersion"
    if change := wanted.change:
        words = f"the annual percentage change in the {MEASURES[change.watched.measure].label}"
        words += "".join(f" {word} {end.value}" for word, end in (("from", change.first), ("to", change.last)) if end)
        yield f"{words}, by a log-linear quasi-Poisson model{_SEASONS[change.seasonal]}"
    if funnel := wanted.funnel:
        levels = joined(map(confidence_label, funnel.confidences))
        words = f"a funnel plot of the {MEASURES[funnel.watched.measure].label} by ‘{funnel.areas.value}’"
        unit = _UNITS.get(MEASURES[funnel.watched.measure].scale, "")
        words += " about the overall value" if funnel.target is None else f" about {number_label(funnel.target)}{unit}"
        yield f"{words}, with {levels} limits" + " that allow for overdispersion" * funnel.overdispersion
    yield from map(_threshold, wanted.thresholds)


def _threshold(threshold: Threshold) -> str:
    """A label may say anything, so the rule itself is given too."""
    measure, against = MEASURES[threshold.watched.measure], threshold.against
    if isinstance(against, Baseline):
        rule = f"the count is above the {confidence_label(against.confidence)} upper prediction limit from "
        rule += _baseline(against) + f", and is at least {against.at_least}" * (against.at_least > 1)
    else:
        what = measure.label if threshold.compare == "estimate" else f"{threshold.compare} limit of the {measure.label}"
        rule = f"the {what} is {threshold.side} {number_label(against)}{_UNITS.get(measure.scale, '')}"
    judged = f", in the last {counted(threshold.last, 'period')}" if threshold.last else ""
    return f"whether the threshold “{threshold.label}” is crossed{judged}: that is, whether {rule}"


def _baseline(baseline: Baseline) -> str:
    if baseline.periods:
        words = counted(baseline.periods, "earlier period")
        if baseline.skip:
            words += f", skipping the latest {baseline.skip}"
    else:
        words = f"the same time of {counted(baseline.years or 0, 'earlier year')}"
        window = "the default window" if baseline.window is None else counted(baseline.window, "period")
        words += f", with {window} to each side"
    if baseline.leave_out:
        words += f", without {joined(own.value for own in baseline.leave_out)}"
    return words + ", allowing for a trend" * baseline.trend + ", leaving out any that are far above the others"

"""Compares each area with the control limits for an area of its size."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epispec.core.errors import did_you_mean, spec_error
from epispec.core.measures import MEASURES
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.question_answer import Note
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.features.series.released import WITHHELD, EventCount, ReleasedResults, Subgroup, known_sum
from epispec.features.surveillance.model import FunnelSpec
from epispec.results.records import round_significant
from epispec.results.surveillance import ControlLimits, Funnel, FunnelArea
from epispec.stats.surveillance.funnel import Target
from epispec.stats.types import Array

FEWEST_AREAS = 5
"""To estimate the variance between them."""
_POINTS = 60


def funnels(released: ReleasedResults, wanted: FunnelSpec) -> Iterator[Funnel]:
    """Yields the funnel plot of each subgroup."""
    amounts, name = released.amounts(wanted.quantity), wanted.areas.value
    rule = released.findings.study.disclosure
    groups: dict[Subgroup, dict[str, EventCount]] = defaultdict(dict)
    for place, amount in amounts.items():
        if (label := place.label_of(name)) is not None:
            groups[place.without(name)][label] = amount
    labels = {label for areas in groups.values() for label in areas}
    if (highlight := wanted.highlight) and highlight.value not in labels:
        hint = from_data(did_you_mean(highlight.value, labels), "")
        message = f"'{name}' has no level '{highlight.value}'{hint}"
        raise spec_error(message, highlight.at, "Name an area by its label.", "unknown_level")
    for place, areas in groups.items():
        blank = Funnel(
            **released.identifiers(place),
            variable=name,
            measure=wanted.quantity.measure,
            highlight=wanted.highlight.value if wanted.highlight else None,
            overall=wanted.target is None,
            winsorised=wanted.winsorise if wanted.overdispersion else None,
            areas=tuple(_area(label, amount) for label, amount in areas.items()),
        )
        margin = _in_known_areas(released, amounts[place], place, name) if place in amounts else EventCount(None, None)
        target = wanted.target or _overall(areas, margin)
        if isinstance(target, Note):
            yield replace(blank, notes=(target,))
        else:
            yield _funnel(blank, target, wanted, rule.rounding_error if rule else 0)


def _area(label: str, amount: EventCount) -> FunnelArea:
    blank = FunnelArea(label=label, events=amount.events, size=amount.size)
    if amount.events is None or amount.size is None:
        return replace(blank, notes=(Note(WITHHELD, say("thresholds.suppressed_count")),))
    if not amount.size:
        return replace(blank, notes=(Note("undefined", say("funnel_plot.no_denominator")),))
    return replace(blank, estimate=round_significant(amount.events / amount.size))


def _in_known_areas(released: ReleasedResults, margin: EventCount, place: Subgroup, name: str) -> EventCount:
    """The margin without the cases whose area is unknown, which would raise the centre above that of the areas."""
    for other, count in released.counts.items():
        if other.label_of(name) == UNKNOWN_LEVEL and other.without(name) == place:
            is_known = margin.events is not None and count.events is not None
            return EventCount((margin.events or 0) - (count.events or 0) if is_known else None, margin.size)
    return margin


def _overall(areas: Mapping[str, EventCount], margin: EventCount) -> float | Note:
    """Returns the value in all areas together.

    The areas' own sizes are summed, because a margin counts a denominator that they all share only once.
    """
    total, sizes = known_sum([area.events for area in areas.values()]), [area.size for area in areas.values()]
    total = margin.events if total is None else total
    size = margin.size if None in sizes else math.fsum(filter(None, sizes))
    if total is None or size is None:
        return Note(WITHHELD, say("funnel_plot.no_total"))
    return total / size if size else 0.0


def _funnel(blank: Funnel, value: float, wanted: FunnelSpec, rounding: int) -> Funnel:
    """Adds the control limits, and places each area even if its count is out by `rounding`."""
    measure, known = MEASURES[blank.measure], [area for area in blank.areas if area.estimate is not None]
    hidden = sum(area.events is None or area.size is None for area in blank.areas)
    if not known:
        code, id = (WITHHELD, "funnel_plot.all_suppressed") if hidden else ("undefined", "funnel_plot.all_empty")
        return replace(blank, notes=(Note(code, say(id)),))
    if not 0 < value < measure.bounds[1]:
        message = say("funnel_plot.all_events" if value else "funnel_plot.no_events")
        return replace(blank, notes=(Note("undefined", message),))
    target = Target(value, measure.basis == "persons")
    events, sizes = np.array([(area.events, area.size) for area in known], float).T
    dispersion, between, notes = None, 0.0, []
    if wanted.overdispersion and len(known) < FEWEST_AREAS:
        notes.append(Note("few_areas", say("funnel_plot.few_areas", needed=FEWEST_AREAS)))
    elif wanted.overdispersion:
        dispersion, between = target.overdispersion(events, sizes, wanted.winsorise)
        if hidden:
            notes.append(Note(WITHHELD, say("funnel_plot.variance_without_suppressed", count=hidden)))
    if rounding:
        notes.append(Note("rounded", say("funnel_plot.rounded")))
    nearest = np.clip(value, (events - rounding) / sizes, (events + rounding) / sizes)
    assessed = {area.label: replace(area, side="within") for area in known}
    for confidence in wanted.confidences:
        lowers, uppers = target.limits(sizes, confidence, between)
        for area, estimate, lower, upper in zip(known, nearest, lowers, uppers, strict=True):
            if not lower <= estimate <= upper:
                assessed[area.label] = replace(area, side="above" if estimate > upper else "below", beyond=confidence)
    grid = _grid([area.size for area in blank.areas if area.size], whole=target.of_persons)
    curves = ((confidence, *target.limits(grid, confidence, between)) for confidence in wanted.confidences)
    return replace(
        blank,
        target=round_significant(value),
        dispersion=round_significant(dispersion),
        tau=None if dispersion is None else round_significant(math.sqrt(between)),
        areas=tuple(assessed.get(area.label, area) for area in blank.areas),
        sizes=_figures(grid),
        limits=tuple(ControlLimits(confidence=c, lower=_figures(low), upper=_figures(up)) for c, low, up in curves),
        notes=tuple(notes),
    )


def _grid(sizes: list[float], *, whole: bool) -> Array:
    """Returns the sizes at which limits are drawn. They include each area's, so that no point is on the wrong side."""
    between = np.geomspace(min(0.6 * min(sizes), 0.02 * max(sizes)), 1.06 * max(sizes), _POINTS)
    return np.unique([*(np.ceil(between) if whole else (float(f"{size:.4g}") for size in between)), *sizes])


def _figures(values: Array) -> tuple[float, ...]:
    return tuple(round_significant(value) or 0.0 for value in values.tolist())

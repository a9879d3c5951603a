"""The counts behind a risk at a time, and behind a life table. Either gives back the events in its intervals."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from epispec.core.disclosure import Disclosure
from epispec.core.patterns import Patterns, Vector
from epispec.core.times import SAME_TIME
from epispec.pipeline.disclosure.ledger import Figure
from epispec.pipeline.disclosure.rounding import cells_of
from epispec.pipeline.disclosure.scopes import Scope, Stage
from epispec.pipeline.subgroups import in_subgroup
from epispec.plan.crossing import counted_in
from epispec.results.records import Estimate
from epispec.spec.model import MethodUse
from epispec.spec.variants import Variant

Moment = tuple[str, tuple[tuple[str, str], ...], str | None, float]
"""A method's name, a subgroup, a level and a time."""


@dataclass(frozen=True)
class AtTime:
    needs: tuple[Figure, ...]
    """What must be published for the risk to be."""
    at_risk: tuple[int, int]
    """Just before the time, and just after its events."""
    rows: Mapping[str, tuple[Figure, ...]]
    """What each figure of a life table needs."""
    intervals: tuple[Figure, ...]
    """The events in every interval of the clock."""
    is_determined: bool
    """Whether the counts alone give the risk, without anyone's time."""


def clock_of(scope: Scope, use: MethodUse) -> Hashable:
    comparison = scope.tally.comparison
    spans = comparison.amounts.spans
    return scope.crossing, comparison.models[use.name].origin(spans) if spans else comparison.amounts.duration, "time"


def times_by_clock(runs: Iterable[tuple[Scope, Sequence[Estimate]]]) -> dict[Hashable, list[float]]:
    """All methods on one clock share its intervals, since the events between their times could be worked out."""
    times: dict[Hashable, set[float]] = defaultdict(set)
    for scope, estimates in runs:
        for use in scope.tally.comparison.analysis.methods:
            if own := {e.time for e in estimates if e.name == use.name and e.time is not None}:
                times[clock_of(scope, use)] |= own
    return {clock: sorted(own) for clock, own in times.items()}


def enter_times(
    scope: Scope, use: MethodUse, estimates: Sequence[Estimate], times: Sequence[float]
) -> Iterator[tuple[Moment, AtTime]]:
    """`estimates` are the method's, at its own times."""
    ledger, exposure = scope.ledger, scope.tally.comparison.levels
    axis, own_times = ledger.axis(clock_of(scope, use), "time"), sorted({e.time or 0.0 for e in estimates})
    tabled, everyone = any(e.term for e in estimates), scope.tally.patterns[use.name]
    levels = {level: None for _, _, level in scope.tally.cells}
    for group in dict.fromkeys(tuple(e.group.items()) for e in estimates):
        for level in sorted(levels, key=str):
            labels = dict(group) | ({exposure.name.value: level} if exposure and level else {})
            rows, where = in_subgroup(everyone, labels), scope.where(labels)
            places = np.searchsorted(times, rows.exit - SAME_TIME)
            # With late entry or changing groups, persons do not add up over the intervals; a life table has neither.
            amounts = [(scope.events, rows.events)]
            if tabled:
                amounts.append((scope.persons, rows.persons))
            events, *persons = (
                [ledger.enter(amount, {**where, axis: str(n)}, count) for n, count in _by_place(places, own, times)]
                for amount, own in amounts
            )
            start, earlier = 0, tuple[Figure, ...]()
            for time in own_times:
                stop = times.index(time) + 1
                spans = [own[start if tabled else 0 : stop] for own in (events, *persons)]
                now = tuple(scope.want(ledger.sum_of(own), Stage.DETAIL, len(where)) for own in spans)
                table = {}
                if tabled:
                    ledger.protect_rest(now[1], now[0])
                    entering = scope.want(ledger.sum_of(persons[0][start:]), Stage.DETAIL, len(where))
                    table = {"entering": (entering,), "events": now[:1]}
                    if not rows.competing.any():
                        table["withdrawn"] = now
                    now += (entering,)
                start, earlier = stop, (*earlier, *now) if tabled else now
                is_determined = tabled or is_uncensored(rows, time)
                then = AtTime(earlier, _at_risk(rows, time), table, tuple(events), is_determined)
                yield (use.name, group, level, time), then


def revealing_other_reports(scope: Scope, moments: Mapping[Moment, AtTime], rule: Disclosure) -> Iterator[Figure]:
    """The events over time of an analysis that goes beyond one report's own persons, such as a region's.

    Less those of all other districts, they would give one district's. They are suppressed if any of those is small.
    """
    crossing, analysis = scope.crossing, scope.comparison.analysis
    variants = (each for each in crossing.variants if each.analysis.id == analysis.id)
    outside = [each for each in variants if cast(Variant, each.analysis).without]
    if outside and not any(crossing.where(counted_in(each), True).any() for each in outside):
        return
    if any(map(rule.is_small, crossing.follow_up.in_bands)):
        yield from (f for f in scope.wanted if f.amount is scope.events and any(a.codes is None for a in f.axes))
    times, tabled = sorted({time for *_, time in moments}), any(then.rows for then in moments.values())
    for rows in crossing.follow_up.over_time if times else ():
        cells = cells_of(rows, rows.columns) * (len(times) + 1) + np.searchsorted(times, rows.exit - SAME_TIME)
        amounts = (rows.events, *[rows.persons - rows.events] * tabled)
        if any(rule.is_small(round(count)) for amount in amounts for count in np.bincount(cells, amount)):
            yield from (figure for then in moments.values() if then.is_determined for figure in then.needs)


def is_uncensored(rows: Patterns, time: float) -> bool:
    """Whether so few are censored before this time that the risk times the persons rounds to the events."""
    if not len(rows) or rows.entry.max() > max(rows.entry.min(), 0):
        return False
    order = np.argsort(rows.exit, kind="stable")
    exits, censored = rows.exit[order], np.append(0, (rows.persons - rows.events - rows.competing)[order].cumsum())
    earlier = censored[np.searchsorted(exits, rows.exit - SAME_TIME)]
    # Each event stands for those censored before it too, in this proportion.
    excess = earlier / np.maximum(rows.persons.sum() - earlier, 1)
    return float(rows.events @ (excess * (rows.exit <= time + SAME_TIME))) < 0.5


def _by_place(places: Vector, amounts: Vector, times: Sequence[float]) -> list[tuple[int, int]]:
    return list(enumerate(np.bincount(places, amounts, minlength=len(times) + 1).round().astype(int).tolist()))


def _at_risk(rows: Patterns, time: float) -> tuple[int, int]:
    there = (rows.entry < time - SAME_TIME) & (rows.exit >= time - SAME_TIME)
    before = round(float(rows.persons @ there))
    return before, before - round(float(rows.events @ (there & (rows.exit <= time + SAME_TIME))))

"""The counts behind a risk at a time, and behind a life table. Either gives back the events in its intervals."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.method.patterns import Patterns, Vector
from epispec.core.time.durations import SAME_TIME
from epispec.disclosure.counts.ledger import Amount, Figure, rows_in
from epispec.disclosure.counts.scopes import Scope, Stage
from epispec.estimation.rounded_tables import dependence_of
from epispec.estimation.subgroup_patterns import in_subgroup
from epispec.results.records import Estimate
from epispec.spec.model import MethodUse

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
            amounts = [(scope.events, _by_place(places, rows.events, times))]
            if tabled:
                # Whoever is censored at the very end of an interval enters the next.
                ended, later = rows.events + rows.competing, np.searchsorted(times, rows.exit + SAME_TIME)
                leaving = _by_place(places, ended, times) + _by_place(later, rows.persons - ended, times)
                amounts.append((scope.persons, leaving))
            events, *persons = (
                [ledger.enter(amount, {**where, axis: str(n)}, count) for n, count in enumerate(counts.tolist())]
                for amount, counts in amounts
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
                if is_determined and scope.crossing.variants:
                    _in_other_reports(scope, use, labels, time, now)
                then = AtTime(earlier, _at_risk(rows, time), table, tuple(events), is_determined)
                yield (use.name, group, level, time), then


def _in_other_reports(
    scope: Scope, use: MethodUse, labels: Mapping[str, str], time: float, counts: Sequence[Figure]
) -> None:
    """Ties the counts behind a risk to the crossing, so that they are protected with those of the other reports.

    `counts` are the events by this time, or else the events, the persons leaving and those entering in a life table.
    """
    intervals, declared = scope.intervals(use.name), dependence_of(use).times
    if not intervals:
        return
    where = {scope.axes_of_events[axis.name]: label for axis, label in scope.where(labels).items()}
    place = int(np.searchsorted(declared, time - SAME_TIME))
    if len(counts) == 1:
        rows = sum(rows_in(scope.events, where | {intervals[0][1]: str(number)}) for number in range(place + 1))
        scope.stand_ins[counts[0]] = [Figure(Amount(None, rows, scope.events.columns))]
        return

    def cells(number: int) -> list[Figure]:
        return [Figure(amount, (*where, axis), (*where.values(), str(number))) for amount, axis in intervals]

    everyone = Figure(scope.persons, tuple(where), tuple(where.values()))
    entering = [everyone, *(cell for number in range(place) for cell in cells(number))]
    scope.stand_ins.update(zip(counts, (cells(place)[:1], cells(place), entering), strict=True))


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


def _by_place(places: Vector, amounts: Vector, times: Sequence[float]) -> Vector:
    return np.bincount(places, amounts, minlength=len(times) + 1).round().astype(int)


def _at_risk(rows: Patterns, time: float) -> tuple[int, int]:
    there = (rows.entry < time - SAME_TIME) & (rows.exit >= time - SAME_TIME)
    before = round(float(rows.persons @ there))
    return before, before - round(float(rows.events @ (there & (rows.exit <= time + SAME_TIME))))

"""The counts behind a risk at a time, and behind a life table. Either reveals the events in its intervals."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from epispec.core.method.patterns import Patterns, Vector
from epispec.core.time.durations import SAME_TIME
from epispec.disclosure.counts.comparison_tables import ComparisonTables, Priority
from epispec.disclosure.counts.linked_tables import CountCell, Counted, in_order, rows_in
from epispec.estimation.rounded_tables import cells_of
from epispec.estimation.subgroup_patterns import in_subgroup
from epispec.frozen import frozen
from epispec.results.records import Estimate
from epispec.spec.model import MethodUse

Moment = tuple[str, tuple[tuple[str, str], ...], str | None, float]
"""A method's name, a subgroup, a level and a time."""


@frozen
class CountsAtTime:
    """The cells on which one group's risk at one time depends."""

    needs: tuple[CountCell, ...]
    """What must be published for the risk to be."""
    at_risk: tuple[int, int]
    """Just before the time, and just after its events."""
    rows: Mapping[str, tuple[CountCell, ...]]
    """What each figure of a life table needs."""
    intervals: tuple[CountCell, ...]
    """The events in every interval of the clock."""
    is_determined: bool
    """Whether the counts alone give the risk, without anyone's time."""


def at_times(estimates: Iterable[Estimate], use: MethodUse) -> list[Estimate]:
    """Those of a method's estimates that are at a time, apart from the by-products that are never published."""
    hidden = {term for term, counts in use.dependence.by_products.items() if counts == "single_pattern"}
    timed = (e for e in estimates if use.modelling and e.time is not None)
    return [e for e in timed if (e.term or "").partition(":")[0] not in hidden]


def clock_of(tables: ComparisonTables, use: MethodUse) -> Hashable:
    """Identifies a method's timescale: its data, and the origin from which time is measured."""
    comparison = tables.comparison
    spans = comparison.amounts.spans
    return tables.crossing, comparison.models[use.name].origin(spans) if spans else comparison.amounts.duration, "time"


def times_by_clock(runs: Iterable[tuple[ComparisonTables, Sequence[Estimate]]]) -> dict[Hashable, list[float]]:
    """The times of all methods on each timescale. They share intervals, whose events could be found by subtraction."""
    times: dict[Hashable, set[float]] = defaultdict(set)
    for tables, estimates in runs:
        for use in tables.comparison.analysis.methods:
            if asked := {e.time for e in estimates if e.name == use.name and use.modelling and e.time is not None}:
                times[clock_of(tables, use)] |= asked
    return {clock: sorted(asked) for clock, asked in times.items()}


def enter_times(
    tables: ComparisonTables, use: MethodUse, estimates: Sequence[Estimate], times: Sequence[float]
) -> Iterator[tuple[Moment, CountsAtTime]]:
    """Enters the events between the `times` of a timescale, and yields the cells behind each of a method's risks."""
    linked, exposure = tables.linked, tables.comparison.exposure_factor
    axis, method_times = linked.axis(clock_of(tables, use), "time"), sorted({e.time or 0.0 for e in estimates})
    tabled, everyone = any(e.term for e in estimates), tables.data.patterns[use.name]
    levels = {level: None for _, _, level in tables.data.cells}
    for group in dict.fromkeys(tuple(e.group.items()) for e in estimates):
        # The value of a continuous modifier selects no persons.
        counted = {name: label for name, label in group if name in everyone.by or everyone.columns[name].levels}
        for level in sorted(levels, key=str):
            labels = counted | ({exposure.name.value: level} if exposure and level else {})
            rows, where = in_subgroup(everyone, labels), tables.where(labels)
            places = np.searchsorted(times, rows.exit - SAME_TIME)
            # With delayed entry or changing groups, persons do not sum over the intervals. A life table has neither.
            amounts = [(tables.events, _by_place(places, rows.events, times))]
            if tabled:
                # Whoever is censored at the very end of an interval enters the next.
                ended, later = rows.events + rows.competing, np.searchsorted(times, rows.exit + SAME_TIME)
                leaving = _by_place(places, ended, times) + _by_place(later, rows.persons - ended, times)
                amounts.append((tables.persons, leaving))
            events, *persons = (
                [linked.enter(amount, {**where, axis: str(n)}, count) for n, count in enumerate(counts.tolist())]
                for amount, counts in amounts
            )
            start, earlier = 0, tuple[CountCell, ...]()
            for time in method_times:
                stop = times.index(time) + 1
                spans = [series[start if tabled else 0 : stop] for series in (events, *persons)]
                now = tuple(tables.request(linked.sum_of(span), Priority.DETAIL, len(where)) for span in spans)
                table = {}
                if tabled:
                    linked.protect_rest(now[1], now[0])
                    entering = tables.request(linked.sum_of(persons[0][start:]), Priority.DETAIL, len(where))
                    table = {"entering": (entering,), "events": now[:1]}
                    if not rows.competing.any():
                        table["withdrawn"] = now
                    now += (entering,)
                start, earlier = stop, (*earlier, *now) if tabled else now
                is_determined = tabled or is_uncensored(rows, time)
                if is_determined:
                    _link_to_crossing(tables, use, labels, time, now[0], is_cumulative=not tabled)
                if is_determined and tables.crossing.variants:
                    _in_other_reports(tables, use, labels, time, now)
                then = CountsAtTime(earlier, _at_risk(rows, time), table, tuple(events), is_determined)
                yield (use.name, group, level, time), then


def _link_to_crossing(
    tables: ComparisonTables,
    use: MethodUse,
    labels: Mapping[str, str],
    time: float,
    events: CountCell,
    *,
    is_cumulative: bool,
) -> None:
    """Equates the events behind a risk with cells of the crossing, which links them to other timescales."""
    linked, where = tables.linked, tables.where(labels)
    place = int(np.searchsorted(use.dependence.times, time - SAME_TIME))
    for amount, axis in tables.intervals(use.name)[:1]:
        if linked.enter_table(amount, in_order((*where, axis))) is not None:
            parts = [
                linked.cell(amount, where | {axis: str(n)}) for n in range(0 if is_cumulative else place, place + 1)
            ]
            # A method may use only some of the persons, as matching does.
            if sum(map(linked.value, parts)) == linked.value(events):
                linked.add_up(events, [(part, 1) for part in parts])


def _in_other_reports(
    tables: ComparisonTables, use: MethodUse, labels: Mapping[str, str], time: float, counts: Sequence[CountCell]
) -> None:
    """Ties the counts behind a risk to the crossing, so that they are protected with those of the other reports.

    `counts` are the events by this time, or else the events, the persons leaving and those entering in a life table.
    """
    intervals, declared = tables.intervals(use.name), use.dependence.times
    if not intervals:
        return
    where = {tables.axes[axis.name]: label for axis, label in tables.where(labels).items()}
    place = int(np.searchsorted(declared, time - SAME_TIME))
    if len(counts) == 1:
        rows = sum(rows_in(tables.events, where | {intervals[0][1]: str(number)}) for number in range(place + 1))
        tables.proxies[counts[0]] = [CountCell(Counted(None, rows, tables.events.columns))]
        return

    def cells(number: int) -> list[CountCell]:
        return [CountCell(amount, (*where, axis), (*where.values(), str(number))) for amount, axis in intervals]

    everyone = CountCell(tables.persons, tuple(where), tuple(where.values()))
    entering = [everyone, *(cell for number in range(place) for cell in cells(number))]
    tables.proxies.update(zip(counts, (cells(place)[:1], cells(place), entering), strict=True))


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


def counts_by_stratum(rows: Patterns, strata: Sequence[str], times: Sequence[float], time: float) -> Iterator[int]:
    """In each stratum, the events between this time and any other of a method's times, and the numbers at risk."""
    cells = cells_of(rows, strata) if len(rows) else np.zeros(0)
    for stratum in (rows.where(cells == cell) for cell in np.unique(cells)):
        events = _by_place(np.searchsorted(times, stratum.exit - SAME_TIME), stratum.events, times).cumsum()
        by_then = events[np.searchsorted(times, time - SAME_TIME)]
        yield from (*np.abs(np.append(0, events) - by_then).tolist(), *_at_risk(stratum, time))


def _by_place(places: Vector, amounts: Vector, times: Sequence[float]) -> Vector:
    return np.bincount(places, amounts, minlength=len(times) + 1).round().astype(int)


def _at_risk(rows: Patterns, time: float) -> tuple[int, int]:
    there = (rows.entry < time - SAME_TIME) & (rows.exit >= time - SAME_TIME)
    before = round(float(rows.persons @ there))
    return before, before - round(float(rows.events @ (there & (rows.exit <= time + SAME_TIME))))

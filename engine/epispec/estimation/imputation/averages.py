"""Averages over the imputed data sets whatever has no variance to pool: the counts, the flow and the balance.

A count is the mean over the data sets, rounded to whole persons in such a way that the parts still add up.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from math import fsum
from typing import Any, TypeVar, cast

from epispec.core.method.balance import Balance
from epispec.core.method.cells import Cell, Labels, Moments, total
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.data.fetch.comparison_data import ComparisonData, factor_labels, key_of
from epispec.estimation.imputation.stored_patterns import StoredPatterns
from epispec.results.records import Count, round_significant

T = TypeVar("T")
_AVERAGED = Note("imputed_counts", say("pooling.mean_counts"))


def mean_of(values: Sequence[Any]) -> Any:
    """The mean of numbers, or of each number in values of the same shape. It is None if any of them is None."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if any(value is None for value in values):
        return None
    if is_dataclass(first) and not isinstance(first, type):
        return replace(first, **{f.name: mean_of([getattr(value, f.name) for value in values]) for f in fields(first)})
    if isinstance(first, Mapping):
        return {key: mean_of([value.get(key) for value in values]) for key in first}
    if isinstance(first, tuple):
        return tuple(map(mean_of, zip(*values, strict=True)))
    mean = fsum(values) / len(values)
    return round(mean) if all(isinstance(value, int) for value in values) else mean


def in_common_order(sequences: Sequence[Sequence[T]]) -> list[T]:
    """The items of several sequences, each once. One that the first lacks follows its predecessor."""
    merged = list(sequences[0])
    for sequence in sequences[1:]:
        known = set(merged)
        for place, item in enumerate(sequence):
            if item not in known:
                merged.insert(merged.index(sequence[place - 1]) + 1 if place else 0, item)
    return merged


def averaged_data(sets: Sequence[ComparisonData]) -> ComparisonData:
    """A comparison's mean cells and flow. It holds the data sets, which are given the same labels and knots."""
    first = sets[0]
    labels = {name: tuple(in_common_order([data.labels[name] for data in sets])) for name in first.labels}
    stored = [cast(StoredPatterns, data.patterns) for data in sets]
    knots = mean_of([patterns.knots for patterns in stored])
    aligned = tuple(
        replace(data, labels=labels, patterns=replace(patterns, knots=knots))
        for data, patterns in zip(sets, stored, strict=True)
    )
    pooled = replace(aligned[0], flow=mean_of([data.flow for data in sets]), imputed=aligned)
    if first.repeats:
        # A stratum is a pattern of matched set, which is not the same in each data set.
        return pooled
    cells = _mean_cells([{factor_labels(key): cell for key, cell in data.cells.items()} for data in sets])
    return replace(pooled, cells={key_of(key, first.comparison): cell for key, cell in cells.items()})


def _mean_cells(sets: Sequence[Mapping[Labels, Cell]]) -> dict[Labels, Cell]:
    m, keys = len(sets), sorted({key for cells in sets for key in cells})
    events = _whole_means([{key: cell.events for key, cell in cells.items()} for cells in sets], keys)
    spared = [{key: max((cell.persons or 0) - cell.events, 0) for key, cell in cells.items()} for cells in sets]
    others, means = _whole_means(spared, keys), {}
    for key in keys:
        parts = [cells[key] for cells in sets if key in cells]
        if len(parts) == m and all(part == parts[0] for part in parts):
            means[key] = parts[0]
            continue
        summed = total(parts)
        persons = None if summed.persons is None else events[key] + others[key]
        share = (persons or 0) / (summed.persons or 1)
        moments = summed.moments and Moments(summed.moments.mean, summed.moments.squares * share)
        means[key] = Cell(events[key], persons, summed.person_time and summed.person_time / m, moments=moments)
    return means


def _whole_means(sets: Sequence[Mapping[Labels, int]], keys: Sequence[Labels]) -> dict[Labels, int]:
    """Rounds each mean up or down, so that totals by the complete variables stay exact, and the others stay close."""

    def margin(counts: Mapping[Labels, int], place: int) -> dict[str, int]:
        sums: dict[str, int] = defaultdict(int)
        for key, count in counts.items():
            sums[key[place]] += count
        return {label: count for label, count in sums.items() if count}

    m, places = len(sets), range(len(keys[0]) if keys else 0)
    is_fixed = [all(margin(counts, place) == margin(sets[0], place) for counts in sets) for place in places]
    blocks: dict[Labels, dict[Labels, Labels]] = defaultdict(dict)
    for key in keys:
        fixed, varying = (tuple(key[place] for place in places if is_fixed[place] == kind) for kind in (True, False))
        blocks[fixed][varying] = key
    whole, owed = dict[Labels, int](), defaultdict[Labels, int](int)
    for block in blocks.values():
        remainders = {}
        for varying, key in block.items():
            whole[key], remainders[varying] = divmod(sum(counts.get(key, 0) for counts in sets), m)
            owed[varying] += remainders[varying]
        raised = sorted(filter(remainders.get, block), key=lambda varying: -owed[varying])
        for varying in raised[: round(sum(remainders.values()) / m)]:
            whole[block[varying]] += 1
            owed[varying] -= m
    return whole


def mean_counts(sets: Sequence[Sequence[Count]]) -> list[Count]:
    """The mean of each record of counts. Records with the same variables in their `group` form one table."""
    keyed = [{(tuple(c.group), (*c.group.values(), c.level or "")): c for c in counts} for counts in sets]
    keys, tables = in_common_order(list(map(list, keyed))), {}
    for names in dict.fromkeys(names for names, _ in keys):
        cells = [{labels: _cell(c) for (of, labels), c in counts.items() if of == names} for counts in keyed]
        tables[names] = _mean_cells(cells)
    means = []
    for key in keys:
        records, cell = [counts[key] for counts in keyed if key in counts], tables[key[0]][key[1]]
        mean, sd = map(round_significant, mean_of([(record.mean, record.sd) for record in records]))
        events, time = None if records[0].events is None else cell.events, round_significant(cell.person_time)
        means.append(replace(records[0], events=events, persons=cell.persons, person_time=time, mean=mean, sd=sd))
    return marked_as_means(means, sets)


def _cell(count: Count) -> Cell:
    return Cell(count.events or 0, count.persons, count.person_time)


def marked_as_means(counts: Sequence[Count], sets: Sequence[Sequence[Count]]) -> list[Count]:
    """The counts, with a note on each that is not the same in every data set."""
    seen: dict[object, set[Cell]] = defaultdict(set)
    for count in (count for of_set in sets for count in of_set):
        seen[count.level, *count.group.items()].add(_cell(count))
    is_exact = (seen[count.level, *count.group.items()] == {_cell(count)} for count in counts)
    return [c if exact else replace(c, notes=(*c.notes, _AVERAGED)) for c, exact in zip(counts, is_exact, strict=True)]


def mean_balance(sets: Sequence[Balance]) -> Balance:
    """The mean diagnostics of the propensity scores, of those covariates and histograms that every data set has."""
    rows = [{row.name: row for row in balance.characteristics} for balance in sets]
    bins = [{(h.kind, h.level, h.middles): h for h in balance.histograms} for balance in sets]
    # Disclosure control is told of the small counts in every data set.
    shared = (name for name in rows[0] if all(name in other for other in rows))
    cells = {name: tuple(cell for named in rows for cell in named[name].cells) for name in shared}
    alike = [
        replace(
            balance,
            characteristics=tuple(replace(named[name], cells=counts) for name, counts in cells.items()),
            outcome_cells=tuple(cell for other in sets for cell in other.outcome_cells),
            histograms=tuple(binned[key] for key in bins[0] if all(key in other for other in bins)),
        )
        for balance, named, binned in zip(sets, rows, bins, strict=True)
    ]
    mean: Balance = mean_of(alike)
    return mean

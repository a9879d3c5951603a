"""Applies a table of reference rates to a comparison's cells, which gives each its expected events."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress

from epispec.core.errors import DataError, Problem, mistake
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Labels, ReferenceRates, total
from epispec.core.text.redact_values import counted_from_data, values_from_data
from epispec.data.fetch.comparison_data import Key, Tally, flat
from epispec.lookups.match_labels import Joined, cell_in_words
from epispec.lookups.read_table import OtherTable, Request
from epispec.spec.model import CellOutcome, PersonTime, RatesTable, RowOutcome, Text, TotalOutcome

COLUMNS = ("rate", "events", "person_time")


@dataclass(frozen=True)
class Expected:
    cells: Mapping[Key, Cell]
    rates: ReferenceRates


def request_for(tally: Tally, rates: RatesTable, table: OtherTable) -> Request:
    """By the strata, and by the exposure and the `by` variables if the table has them."""
    comparison, analysis, at = tally.comparison, tally.comparison.analysis, table.source.at
    columns = f"Its columns are {values_from_data(table.columns, 40)}."
    by = tuple(factor.name for factor in comparison.factors if table.has(analysis, factor.name.value))
    for name in (factor.name for factor in comparison.factors if factor.name not in by):
        if name in analysis.strata:
            remedy = f"{columns} It needs one for each variable in 'strata'."
            raise mistake(f"{table.source.name} has no column '{name.value}'", at, remedy)
        if name.value in tally.undivided:
            remedy = f"{columns} Each kind of case needs rates of its own, since each has the whole denominator."
            raise mistake(f"{table.source.name} has no column '{name.value}'", at, remedy)
    rate, events, time = (Text(name, at) for name in COLUMNS)
    watched = table.columns_besides(COLUMNS)
    if table.has_column(events.value) and table.has_column(time.value):
        if rates.per != 1 and not table.has_column(rate.value):
            raise mistake(f"'per' scales a 'rate', and {table.source.name} has none", at, f"{columns} Remove 'per'.")
        return Request(analysis, by, CellOutcome(events), PersonTime(time, "years", 1.0), lenient=True, watched=watched)
    if not table.has_column(rate.value):
        remedy = f"{columns} It needs 'rate', or 'events' and 'person_time'."
        raise mistake(f"{table.source.name} holds no rates", at, remedy)
    # Summed as if it were time, with each row counted, so that the rates of narrower bands are never added.
    return Request(analysis, by, RowOutcome(rate), PersonTime(rate, "years", 1.0), lenient=True, watched=watched)


def expected_events(tally: Tally, rates: RatesTable, table: Tally) -> Expected:
    factors = [factor.name.value for factor in tally.comparison.factors]
    _require_all_time(tally)
    joins = Joined.of(table, tally.labels)
    names = [name for name in joins.names if name in factors]
    from_counts, sums = isinstance(table.comparison.outcome, CellOutcome), joins.summed_by(names)
    cells = {}
    for key, cell in tally.cells.items():
        if not cell.person_time:
            cells[key] = replace(cell, expected=0.0)
            continue
        labels = tuple(flat(key)[factors.index(name)] for name in names)
        found = sums.get(labels)
        if not found or (from_counts and not found.person_time):
            raise _no_rate(joins, names, labels, rates)
        rate = _quotient(found) if from_counts else _single_rate(found, cell_in_words(names, labels), rates)
        cells[key] = replace(cell, expected=rate * cell.person_time)
    if from_counts or rates.sum_over:
        _require_counts(table, rates)
    # A table divided by subgroup or level describes several populations, and has no one crude rate.
    has_crude = from_counts and len(names) == len(tally.comparison.strata) and any(c.person_time for c in sums.values())
    crude = _quotient(total(sums.values())) if has_crude else None
    return Expected(cells, ReferenceRates(crude))


def expected_from_all(tally: Tally) -> Expected:
    """Expected events at the rates of all subgroups together. A kind of case keeps rates of its own.

    The rates are scaled up for the cases of an unknown stratum. Those of an unknown subgroup cannot be shared out, and
    are expected as they are observed. So the expected events add up to the observed ones.
    """
    comparison, factors = tally.comparison, tally.comparison.factors
    of_kind = [factor.name.value in tally.undivided for factor in factors]
    kept = [is_kind or factor in comparison.strata for is_kind, factor in zip(of_kind, factors, strict=True)]
    cells = {key: replace(cell, expected=float(cell.events)) for key, cell in tally.cells.items()}
    strata: dict[Labels, list[Key]] = defaultdict(list)
    events, with_rate = Counter[Labels](), Counter[Labels]()
    for key, cell in tally.cells.items():
        if not tally.lacks_denominator({f.name.value: label for f, label in zip(comparison.by, key[0], strict=True)}):
            strata[tuple(compress(flat(key), kept))].append(key)
            events[kind := tuple(compress(flat(key), of_kind))] += cell.events
            with_rate[kind] += cell.events * (UNKNOWN_LEVEL not in key[1])
    for keys in strata.values():
        summed, kind = total(tally.cells[key] for key in keys), tuple(compress(flat(keys[0]), of_kind))
        rate = _quotient(summed) * events[kind] / with_rate[kind] if summed.person_time and with_rate[kind] else 0.0
        cells |= {key: replace(cells[key], expected=rate * (cells[key].person_time or 0)) for key in keys}
    has_crude = not tally.undivided and any(cell.person_time for cell in cells.values())
    return Expected(cells, ReferenceRates(_quotient(total(cells.values())) if has_crude else None))


def _require_all_time(tally: Tally) -> None:
    """A row that leaves takes its expected events along, but not its share of an observed total."""
    outcome = tally.comparison.outcome
    if isinstance(outcome, TotalOutcome) and tally.lacking:
        name, rows = next(iter(tally.lacking.items()))
        message = f"'{name}' is missing in {counted_from_data(rows, 'row')}, so the SMR would be too high"
        remedy = "Fill it in, or exclude such rows by 'eligibility' and take their events out of the total."
        raise DataError(Problem(message, outcome.name.at, remedy))


def _require_counts(table: Tally, rates: RatesTable) -> None:
    """Without one of the rows that are summed, a rate would be that of the others."""
    for column in COLUMNS:
        if rows := table.lacking.get(column):
            message = f"{rates.source.name} has no '{column}' in {counted_from_data(rows, 'row')}"
            raise DataError(Problem(message, rates.source.at, "Fill them in, or leave those rows out with 'where'."))


def _quotient(counts: Cell) -> float:
    return counts.events / counts.size("person_time")


def _single_rate(summed: Cell, where: str, rates: RatesTable) -> float:
    """Its `events` are the table's rows, and its person-time the sum of their rates."""
    if summed.events > 1:
        remedy = "Rates cannot be summed. Add what tells them apart to 'strata', or give 'events' and 'person_time'."
        message = f"{rates.source.name} has {summed.events:,} rates for {where}"
        raise DataError(Problem(message, rates.source.at, remedy))
    return summed.size("person_time") / rates.per


def _no_rate(joins: Joined, names: list[str], labels: Labels, rates: RatesTable) -> DataError:
    message = f"{rates.source.name} has no rate for the person-time with {cell_in_words(names, labels)}"
    remedy = "Correct the labels, add the rate, or exclude that person-time by 'eligibility'."
    return DataError(Problem(message, rates.source.at, f"{joins.both_sides(names, labels)}\n{remedy}"))

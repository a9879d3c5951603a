"""Gives the cases of one source their denominators from another."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from epispec.core.errors import DataError, Problem, mistake
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Labels
from epispec.core.text.literals import natural_order
from epispec.core.text.redact_values import counted_from_data
from epispec.data.fetch.comparison_data import Key, Tally, flat, key_of, too_many_cells
from epispec.data.fetch.empty_periods import levels_without_cases
from epispec.lookups.census import Population
from epispec.lookups.match_labels import Joined, cell_in_words
from epispec.lookups.prorate import scaled
from epispec.plan.binding.levels import Factor
from epispec.plan.expressions.casts import labels_of
from epispec.plan.queries.scan import MOST_CELLS
from epispec.spec.dependencies import declared, names_a_period
from epispec.spec.model import Denominator
from epispec.spec.rules.unknown_values import kept_if_unknown


def with_denominators(cases: Tally, denominator: Denominator, population: Population) -> Tally:
    """Every cell of the table, with or without cases."""
    factors = cases.comparison.factors
    cases = _with_missing_levels_as_unknown(cases, population.tally)
    joins = Joined.of(population.tally, cases.known_labels())
    scaling = population.scaling
    _require_keys(cases, joins, denominator, scaling.names if scaling else [])
    timed = scaling.classifying if scaling else ()
    untimed = [name for factor in factors if (name := factor.name.value) in joins.names and name not in timed]
    divided = [*untimed, *timed]
    undivided = {f.name.value: _undivided_levels(cases, f) for f in factors if f.name.value not in divided}
    _refuse_total_over_periods(cases, denominator, undivided)
    sizes = scaled(cases, scaling, joins, untimed, denominator) if scaling else joins.summed_by(divided)
    nobody = Cell(0, person_time=0.0 if denominator.person_time else None)
    for labels, events in _events_by(cases, divided).items():
        if UNKNOWN_LEVEL in labels:
            # The census has these cases' population under the known levels.
            _require_known_levels(dict(zip(untimed, labels, strict=False)), joins, denominator)
            pieces = scaling.stretches if scaling else [()]
            sizes |= {(*labels[: len(untimed)], *periods): nobody for periods in pieces}
        elif events and labels not in sizes:
            raise _no_cell(joins, untimed, labels[: len(untimed)], denominator)
        elif events:
            _require_room(events, sizes[labels], cell_in_words(divided, labels), denominator)
    if len(sizes) * math.prod(map(len, undivided.values())) > MOST_CELLS:
        raise too_many_cells(cases.comparison)
    cells = {}
    for (labels, size), others in product(sizes.items(), product(*undivided.values())):
        key = _key(cases, dict(zip([*divided, *undivided], [*labels, *others], strict=True)))
        cells[key] = Cell(
            events=cases.cells[key].events if key in cases.cells else 0,
            persons=_persons(size, denominator),
            person_time=None if size.person_time is None else size.person_time * denominator.years,
        )
    order = _in_order(cases, cells)
    return replace(cases, cells=cells, labels=order, undivided=tuple(undivided), ages=population.ages)


def _with_missing_levels_as_unknown(cases: Tally, census: Tally) -> Tally:
    """The cases in a `missing_level` that the census lacks have no population, like any others of unknown value."""
    comparison, analysis = cases.comparison, cases.comparison.analysis
    kept = {*kept_if_unknown(analysis), *(factor.name.value for factor in comparison.keys)}
    variables = {name: declared(analysis, name) for name in census.labels if name in kept}
    unknown = {(name, v.missing_level) for name, v in variables.items() if v and v.missing_level}
    unknown -= {pair for labels, _, _ in census.cells for pair in zip(census.labels, labels, strict=True)}
    if not unknown:
        return cases
    names = [factor.name.value for factor in comparison.factors]
    cells = {}
    for key, cell in cases.cells.items():
        labels = tuple(UNKNOWN_LEVEL if pair in unknown else pair[1] for pair in zip(names, flat(key), strict=True))
        if cell.events or UNKNOWN_LEVEL not in labels:
            cells[key_of(labels, comparison)] = cell
    known = {name: tuple(x for x in labels if (name, x) not in unknown) for name, labels in cases.labels.items()}
    keyed = [factor.name.value for factor in comparison.keys]
    keys = (tuple(None if pair in unknown else pair[1] for pair in zip(keyed, key, strict=True)) for key in cases.keys)
    return replace(cases, cells=cells, labels=known, keys=frozenset(keys))


def _refuse_total_over_periods(cases: Tally, denominator: Denominator, undivided: Mapping[str, list[str]]) -> None:
    analysis = cases.comparison.analysis
    for name in analysis.by if analysis.totals and denominator.person_time else ():
        if names_a_period(name.value) and len(undivided.get(name.value, ())) > 1:
            message = f"each '{name.value}' and their total would all have the same person-time"
            remedy = (
                f"Add '{name.value}' to {denominator.source.name}, "
                "or remove 'totals' and give the whole period an analysis with its own 'years'."
            )
            raise mistake(message, name.at, remedy)


def _persons(size: Cell, denominator: Denominator) -> int | None:
    """The table's persons were tallied as if they were events."""
    return size.events if denominator.persons else None


def _key(cases: Tally, labels: Mapping[str, str]) -> Key:
    return key_of(tuple(labels[factor.name.value] for factor in cases.comparison.factors), cases.comparison)


def _events_by(cases: Tally, names: Sequence[str]) -> Counter[Labels]:
    factors = [factor.name.value for factor in cases.comparison.factors]
    events: Counter[Labels] = Counter()
    for key in sorted(cases.cells, key=flat):
        events[tuple(flat(key)[factors.index(name)] for name in names)] += cases.cells[key].events
    return events


def _undivided_levels(cases: Tally, factor: Factor) -> list[str]:
    """A declared level without cases has a rate of zero, unless a step may have taken its cases away."""
    if any(factor.name.value in frame.names for frame in cases.frames):
        return list(cases.labels[factor.name.value])
    return list(levels_without_cases(cases, factor)) or [label for (label,) in _events_by(cases, [factor.name.value])]


def _in_order(cases: Tally, cells: Mapping[Key, Cell]) -> dict[str, Labels]:
    order = {}
    for place, factor in enumerate(cases.comparison.factors):
        present = {*cases.labels[factor.name.value], *(flat(key)[place] for key in cells)}
        known = labels_of(factor.levels) or sorted(present - {UNKNOWN_LEVEL}, key=natural_order)
        order[factor.name.value] = (*known, *(present & {UNKNOWN_LEVEL}))
    return order


def _require_room(events: int, size: Cell, where: str, denominator: Denominator) -> None:
    persons = _persons(size, denominator)
    if size.person_time == 0:
        among = "no person-time"
    elif persons is not None and events > persons:
        among = counted_from_data(persons, "person")
    else:
        return
    message = f"{denominator.source.name} has {among} for {where}, which has {counted_from_data(events, 'case')}"
    raise DataError(Problem(message, denominator.at, "Check that both sources cover the same population."))


def _require_keys(cases: Tally, joins: Joined, denominator: Denominator, periods: Sequence[str]) -> None:
    """As far as its key is known, a case must have a row, even where the analysis sums over the key."""
    names = [factor.name.value for factor in cases.comparison.keys]
    cells_by: dict[Labels, dict[Labels, Cell]] = {}
    for key in sorted(cases.keys, key=str):
        known = {
            name: label for name, label in zip(names, key, strict=True) if label is not None and name not in periods
        }
        given, labels = tuple(known), tuple(known.values())
        if given not in cells_by:
            cells_by[given] = joins.summed_by(given)
        if labels not in cells_by[given]:
            raise _no_cell(joins, given, labels, denominator)


def _require_known_levels(cell: Mapping[str, str], joins: Joined, denominator: Denominator) -> None:
    known = {name: label for name, label in cell.items() if label != UNKNOWN_LEVEL}
    if tuple(known.values()) not in joins.summed_by(list(known)):
        raise _no_cell(joins, list(known), tuple(known.values()), denominator)


def _no_cell(joins: Joined, names: Sequence[str], labels: Labels, denominator: Denominator) -> DataError:
    message = f"{denominator.source.name} has no row for the cases with {cell_in_words(names, labels)}"
    remedy = (
        "Correct the labels, add the row, or exclude such cases by 'eligibility'.\n"
        "If a label means that the value is unknown, list it under the variable's 'missing'. Totals keep such cases."
    )
    return DataError(Problem(message, denominator.at, f"{joins.both_sides(names, labels)}\n{remedy}"))

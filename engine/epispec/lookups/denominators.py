"""Gives the cases of one source their denominators from another."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product

from epispec.core.errors import DataError, data_error, spec_error
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Labels
from epispec.core.text.literals import natural_order
from epispec.core.text.redact_values import counted_from_data
from epispec.data.fetch.comparison_data import ComparisonData, Key, factor_labels, key_of, too_many_cells
from epispec.data.fetch.empty_periods import levels_without_cases
from epispec.lookups.census import CensusPopulation
from epispec.lookups.match_labels import MatchedTable, cell_in_words
from epispec.lookups.prorate import prorate
from epispec.plan.binding.factors import Factor
from epispec.plan.expressions.casts import labels_of
from epispec.plan.queries.scan import MOST_CELLS
from epispec.spec.dependencies import find_variable, names_a_period
from epispec.spec.model import Denominator
from epispec.spec.rules.unknown_values import kept_if_unknown


def with_denominators(cases: ComparisonData, denominator: Denominator, population: CensusPopulation) -> ComparisonData:
    """The cases with a denominator in every cell of the census, whether or not the cell has cases."""
    factors, scaling = cases.comparison.factors, population.scaling
    cases = _with_missing_levels_as_unknown(cases, population.sums)
    census = MatchedTable.of(population.sums, cases.known_labels())
    _require_keys(cases, census, denominator, scaling.names if scaling else [])
    timed = scaling.classifying if scaling else ()
    untimed = [name for factor in factors if (name := factor.name.value) in census.names and name not in timed]
    divided = [*untimed, *timed]
    undivided = {f.name.value: _undivided_levels(cases, f) for f in factors if f.name.value not in divided}
    _refuse_total_over_periods(cases, denominator, undivided)
    sizes = prorate(cases, scaling, census, untimed) if scaling else census.summed_by(divided)
    nobody = Cell(0, person_time=0.0 if denominator.person_time else None)
    for labels, events in _events_by(cases, divided).items():
        if UNKNOWN_LEVEL in labels:
            # The census has these cases' population under the known levels.
            known = {name: label for name, label in zip(untimed, labels, strict=False) if label != UNKNOWN_LEVEL}
            if tuple(known.values()) not in census.summed_by(list(known)):
                raise _no_cell(census, known, denominator)
            pieces = scaling.date_ranges if scaling else [()]
            sizes |= {(*labels[: len(untimed)], *periods): nobody for periods in pieces}
        elif events and labels not in sizes:
            raise _no_cell(census, dict(zip(untimed, labels, strict=False)), denominator)
        elif events:
            _require_room(events, sizes[labels], cell_in_words(divided, labels), denominator)
    if len(sizes) * math.prod(map(len, undivided.values())) > MOST_CELLS:
        raise too_many_cells(cases.comparison)
    cells = {}
    for (labels, size), others in product(sizes.items(), product(*undivided.values())):
        by_name = dict(zip([*divided, *undivided], [*labels, *others], strict=True))
        key = key_of(tuple(by_name[factor.name.value] for factor in factors), cases.comparison)
        events = cases.cells[key].events if key in cases.cells else 0
        time = None if size.person_time is None else size.person_time * denominator.years
        cells[key] = Cell(events, persons=size.events if denominator.persons else None, person_time=time)
    order = _in_order(cases, cells)
    return replace(cases, cells=cells, labels=order, undivided=tuple(undivided), ages=population.ages)


def _with_missing_levels_as_unknown(cases: ComparisonData, census: ComparisonData) -> ComparisonData:
    """Moves the cases in a `missing_level` that the census lacks to the unknown level, which has no population."""
    comparison, analysis = cases.comparison, cases.comparison.analysis
    kept = {*kept_if_unknown(analysis), *(factor.name.value for factor in comparison.keys)}
    variables = {name: find_variable(analysis, name) for name in census.labels if name in kept}
    unknown = {(name, v.missing_level) for name, v in variables.items() if v and v.missing_level}
    unknown -= {pair for labels, _, _ in census.cells for pair in zip(census.labels, labels, strict=True)}
    if not unknown:
        return cases
    names, cells = comparison.factor_names, {}
    for key, cell in cases.cells.items():
        pairs = zip(names, factor_labels(key), strict=True)
        labels = tuple(UNKNOWN_LEVEL if (name, label) in unknown else label for name, label in pairs)
        if cell.events or UNKNOWN_LEVEL not in labels:
            cells[key_of(labels, comparison)] = cell
    known = {name: tuple(x for x in labels if (name, x) not in unknown) for name, labels in cases.labels.items()}
    keyed = [factor.name.value for factor in comparison.keys]
    keys = (tuple(None if pair in unknown else pair[1] for pair in zip(keyed, key, strict=True)) for key in cases.keys)
    return replace(cases, cells=cells, labels=known, keys=frozenset(keys))


def _refuse_total_over_periods(cases: ComparisonData, denominator: Denominator, levels: dict[str, list[str]]) -> None:
    """Refuses a total over periods that the census lacks. `levels` are those of each variable that it lacks."""
    analysis = cases.comparison.analysis
    for name in analysis.by if analysis.totals and denominator.person_time else ():
        if names_a_period(name.value) and len(levels.get(name.value, ())) > 1:
            message = f"each '{name.value}' and their total would all have the same person-time"
            remedy = (
                f"Add '{name.value}' to {denominator.source.name}, or remove 'totals' and analyse the whole period "
                "separately, with its own 'years'."
            )
            raise spec_error(message, name.at, remedy, "total_over_periods")


def _events_by(cases: ComparisonData, names: Sequence[str]) -> Counter[Labels]:
    factors, events = cases.comparison.factor_names, Counter[Labels]()
    for key in sorted(cases.cells, key=factor_labels):
        events[tuple(factor_labels(key)[factors.index(name)] for name in names)] += cases.cells[key].events
    return events


def _undivided_levels(cases: ComparisonData, factor: Factor) -> list[str]:
    """The levels of a variable that the census lacks, with declared ones that are known to have no cases."""
    if any(factor.name.value in frame.names for frame in cases.frames):
        return list(cases.labels[factor.name.value])
    return list(levels_without_cases(cases, factor)) or [label for (label,) in _events_by(cases, [factor.name.value])]


def _in_order(cases: ComparisonData, cells: Mapping[Key, Cell]) -> dict[str, Labels]:
    order = {}
    for place, factor in enumerate(cases.comparison.factors):
        present = {*cases.labels[factor.name.value], *(factor_labels(key)[place] for key in cells)}
        known = labels_of(factor.levels) or sorted(present - {UNKNOWN_LEVEL}, key=natural_order)
        order[factor.name.value] = (*known, *(present & {UNKNOWN_LEVEL}))
    return order


def _require_room(events: int, size: Cell, where: str, denominator: Denominator) -> None:
    """Refuses more cases than a cell of the census allows. Its persons were summed as if they were events."""
    if size.person_time == 0:
        among = "no person-time"
    elif denominator.persons and events > size.events:
        among = counted_from_data(size.events, "person")
    else:
        return
    message = f"{denominator.source.name} has {among} for {where}, which has {counted_from_data(events, 'case')}"
    remedy = "Check that both sources cover the same population."
    raise data_error(message, denominator.at, remedy, "denominator_too_small")


def _require_keys(cases: ComparisonData, census: MatchedTable, denominator: Denominator, periods: list[str]) -> None:
    """Requires a row of the census for the known part of each case's key, even if the analysis sums over it."""
    names = [factor.name.value for factor in cases.comparison.keys]
    summed_by = cache(census.summed_by)
    for key in sorted(cases.keys, key=str):
        pairs = zip(names, key, strict=True)
        known = {name: label for name, label in pairs if label is not None and name not in periods}
        if tuple(known.values()) not in summed_by(tuple(known)):
            raise _no_cell(census, known, denominator)


def _no_cell(census: MatchedTable, cell: Mapping[str, str], denominator: Denominator) -> DataError:
    names, labels = list(cell), tuple(cell.values())
    message = f"{denominator.source.name} has no row for the cases with {cell_in_words(names, labels)}"
    remedy = (
        "Correct the labels, add the row, or exclude such cases under 'eligibility'.\n"
        "If a label means that the value is unknown, list it under the variable's 'missing'. Such cases are still "
        "included in totals."
    )
    return data_error(message, denominator.at, f"{census.both_sides(names, labels)}\n{remedy}", "missing_census_row")

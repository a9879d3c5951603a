"""Checks a population life table, and matches it to the persons of a model on their timescales and other variables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from epispec.core.errors import DataError, data_error
from epispec.core.method.cells import Labels
from epispec.core.method.patterns import Patterns
from epispec.core.method.population_rates import GROUP, PopulationRates, position_role
from epispec.core.text.band_labels import Band, band_of
from epispec.core.text.literals import number_label, number_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.wording import join_words
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.lookups import reference_rates
from epispec.lookups.match_labels import MatchedTable, cell_in_words
from epispec.plan.person_time.ticks import MOST_YEARS, YEAR
from epispec.spec.model import MethodUse, RatesTable
from epispec.stats.survival.net_survival import Population, pieces

_HIGHEST_RATE = 20
"""Per person-year. The crude rates of the oldest ages, from one or two deaths, can come near it."""
_OLD_AGE, _LOWEST_RATE_OF_THE_OLD = 85, 0.01
_MOST_CELLS = 5_000_000


def with_life_table(cases: ComparisonData, use: MethodUse, rates: RatesTable, sums: ComparisonData) -> ComparisonData:
    """The data, with the life table and each person's place in it added to the patterns of this model."""
    patterns, names = cases.patterns[use.name], rates.variables
    groups, places = _groups(patterns, names)
    matched = MatchedTable.of(sums, {name: patterns.columns[name].levels for name in names})
    by_cell = reference_rates.rates_by_cell(matched, rates, sums)
    if not by_cell:
        raise data_error(f"{rates.source.name} has no rates", rates.source.at, "Check its 'where'.", "missing_rate")
    labels = list(zip(*by_cell, strict=True))[len(names) :]
    bands = [_bands(scale, set(texts), rates) for scale, texts in zip(rates.timescales, labels, strict=True)]
    # Each axis has a band before the table's first, and one for each gap. Those have no rates.
    starts = [sorted({limit for band in axis.values() for limit in band})[:-1] for axis in bands]
    if math.prod(shape := [len(groups), *(len(limits) + 1 for limits in starts)]) > _MOST_CELLS:
        message = f"{rates.source.name} has more than {_MOST_CELLS:,} combinations of its variables"
        raise data_error(message, rates.source.at, "Use single years, or wider bands.", "too_many_cells")
    grid = np.full(shape, np.nan)
    numbers = [
        {label: limits.index(band.start) + 1 for label, band in axis.items()}
        for axis, limits in zip(bands, starts, strict=True)
    ]
    for cell, rate in by_cell.items():
        if (group := groups.get(cell[: len(names)])) is not None:
            grid[(group, *(axis[label] for axis, label in zip(numbers, cell[len(names) :], strict=True)))] = rate

    spans = cases.comparison.amounts.spans
    assert spans
    scales = [scale for scale in spans.timing.follow_up.timescales if scale.name.value in rates.timescales]
    oldest = max((limits[-1] for scale, limits in zip(scales, starts, strict=True) if scale.origin), default=0)
    _require_rates_per_year(set(by_cell.values()), oldest, rates)
    breaks, ends = [], []
    for scale, limits, axis in zip(scales, starts, bands, strict=True):
        end = max(axis.values()).end
        breaks.append(np.array([spans.timing.limit(scale, limit) / YEAR for limit in limits]))
        ends.append(end if math.isinf(end) else spans.timing.limit(scale, end) / YEAR)
    population = Population(grid, breaks, places, [patterns.roles[position_role(name)] for name in rates.timescales])
    if cell_lacking := _first_without_rate(population, np.minimum(patterns.exit, max(use.meaning.reported_times))):
        raise _no_rate(rates, matched, list(groups)[cell_lacking[0]], starts, cell_lacking[1:])
    table = PopulationRates(grid, tuple(breaks), tuple(ends), rates.timescales)
    patterns = replace(patterns, population=table, roles={**patterns.roles, GROUP: places})
    return replace(cases, patterns={**cases.patterns, use.name: patterns})


def _groups(patterns: Patterns, names: Sequence[str]) -> tuple[dict[Labels, int], np.ndarray]:
    """The number of each combination of these variables' labels in the data, and that number for each pattern."""
    columns, places = [patterns.columns[name] for name in names], np.zeros(len(patterns), dtype=np.intp)
    first = np.zeros(1, dtype=np.intp)
    for column in columns:
        _, first, places = np.unique(places * len(column.levels) + column.values, True, True)
    labels = (tuple(column.levels[column.values[row]] for column in columns) for row in first)
    return {group: number for number, group in enumerate(labels)}, places


def _bands(timescale: str, labels: set[str], rates: RatesTable) -> dict[str, Band]:
    """The years that each label of a timescale's column stands for."""
    bands, name, at = {}, rates.source.name, rates.source.at
    for label in sorted(labels):
        band = band_of(label if (number := number_of(label)) is None else number_label(number))
        if not band or band.start > MOST_YEARS or MOST_YEARS < band.end < math.inf:
            message = f"{name} has {values_from_data([label])} in '{timescale}', which is not a year or a band of years"
            remedy = "Write whole years, as in 64 or 2015, or bands, as in 60-64 and 100+. Exclude totals with 'where'."
            raise data_error(message, at, remedy, "not_a_band")
        bands[label] = band
    for before, after in pairwise(sorted(bands, key=bands.__getitem__)):
        if bands[before].overlaps(bands[after]):
            message = f"{name} has the overlapping bands {values_from_data([before, after])} in '{timescale}'"
            raise data_error(message, at, "Keep one row for each year, with 'where'.", "overlapping_bands")
    return bands


def _require_rates_per_year(values: set[float], oldest: float, rates: RatesTable) -> None:
    """Refuses rates that no population has, as when they are per 1,000 person-years or per day."""
    name, at, highest = rates.source.name, rates.source.at, max(values)
    if highest > _HIGHEST_RATE:
        message = f"{name} has mortality rates above {_HIGHEST_RATE} per person-year"
        remedy = "If they are per 1,000 person-years, write rates: {file: …, per: 1000}. Otherwise correct them."
        raise data_error(message, at, remedy, "implausible_rates")
    if oldest >= _OLD_AGE and highest < _LOWEST_RATE_OF_THE_OLD and len(values - {0}) > 1:
        message = f"{name} has no mortality rate above {_LOWEST_RATE_OF_THE_OLD} per person-year, even in old age"
        remedy = "Give the rates of death from all causes. Check 'per', and multiply daily rates by 365.25."
        raise data_error(message, at, remedy, "implausible_rates")


def _first_without_rate(population: Population, stops: np.ndarray) -> tuple[int, ...]:
    """A cell of the table that someone passes through and that has no rate. Empty if there is none."""
    for batch in pieces(population, 0.0, stops):
        if (lacks := np.isnan(population.rates[batch.cells])).any():
            return min(zip(*(places[lacks].tolist() for places in batch.cells), strict=True))
    return ()


def _no_rate(
    rates: RatesTable, table: MatchedTable, group: Labels, starts: Sequence[Sequence[float]], bands: Sequence[int]
) -> DataError:
    names = table.names[: len(group)]
    in_table: Mapping[Labels, object] = table.summed_by(names)
    if group not in in_table:
        where = cell_in_words(names, group)
        remedy = f"{table.both_sides(names, group)}\nCorrect the labels, or declare them under the variable's 'levels'."
    else:
        times = (
            f"{scale} = {from_data(number_label(limits[band - 1]))}"
            if band
            else f"{scale} before {from_data(number_label(limits[0]))}"
            for scale, limits, band in zip(rates.timescales, starts, bands, strict=True)
        )
        where = join_words(
            [*(cell_in_words([name], (label,)) for name, label in zip(names, group, strict=True)), *times]
        )
        remedy = "Add the rate, or exclude those persons with 'eligibility'. A single number stands for one year, so "
        remedy += "write a wider band as 60-64."
    return data_error(f"{rates.source.name} has no rate for {where}", rates.source.at, remedy, "missing_rate")

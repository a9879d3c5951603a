"""Sums the patterns of a resample into a table like the one that a method had for the original data."""

from collections.abc import Mapping, Sequence

import numpy as np

from epispec.core.method.cells import Cell, Cells, Labels, Moments
from epispec.core.method.patterns import Column, Patterns, Vector
from epispec.estimation.bootstrap.units import Resample
from epispec.frozen import frozen
from epispec.stats.types import Array, Codes


def places_among(columns: Sequence[Column], labels: Sequence[Labels], rows: int) -> Codes:
    """The place of each row's labels on some columns among the listed combinations, or −1 if it is not listed."""
    if not columns:
        return np.zeros(rows, dtype=np.intp)
    places = {key: place for place, key in enumerate(labels)}
    distinct, which = np.unique([column.values for column in columns], axis=1, return_inverse=True)
    keys = (tuple(column.levels[code] for column, code in zip(columns, codes, strict=True)) for codes in distinct.T)
    return np.array([places.get(key, -1) for key in keys], dtype=np.intp)[which.ravel()]


def _copies(rows: Patterns) -> Vector:
    return 1.0 if rows.set_copies is None else rows.set_copies


def _cells(like: Cell, rows: Patterns, cell_of_row: Codes, count: int, copies: Vector, rates: Vector) -> list[Cell]:
    """The sums of the rows in each of `count` cells, with the amounts that `like` has."""

    def sums(amounts: Array) -> Array:
        return np.bincount(cell_of_row, amounts * copies, count).astype(np.float64)

    events, persons, absent = sums(rows.events), sums(rows.persons), [None] * count
    moments: Sequence[Moments | None] = absent
    if like.moments:
        means = events / np.maximum(persons, 1)
        squares = sums(rows.persons * (rows.events / rows.persons - means[cell_of_row]) ** 2)
        events, moments = np.zeros(count), list(map(Moments, means.tolist(), squares.tolist()))
    amounts = zip(
        events.round().astype(np.int64).tolist(),
        absent if like.persons is None else persons.round().astype(np.int64).tolist(),
        absent if like.person_time is None else sums(rows.person_time).tolist(),
        absent if rates is None else sums(rates * _sizes(rows)).tolist(),
        strict=True,
    )
    return [Cell(*own, moments=spread) for own, spread in zip(amounts, moments, strict=True)]


def _sizes(rows: Patterns) -> Vector:
    return rows.persons if rows.person_time is None else rows.person_time


def expected_rates(rows: Patterns, columns: Sequence[Column], cells: Mapping[Labels, Cell]) -> Array:
    """Each row's reference rate, from cells that have expected events and are classified by these columns."""
    sizes = (cell.persons if rows.person_time is None else cell.person_time for cell in cells.values())
    rates = [(cell.expected or 0) / size if size else 0.0 for cell, size in zip(cells.values(), sizes, strict=True)]
    return np.array([*rates, 0.0])[places_among(columns, list(cells), len(rows))]


@frozen
class StratifiedTable:
    """Makes the table of levels by strata. As in a subgroup, it keeps every level but lacks any empty stratum."""

    original: Cells
    cell_of_row: Codes
    rates: Vector

    def of(self, resample: Resample) -> Cells:
        """The table of a resample."""
        rows, strata, levels = resample.patterns, self.original.strata, list(self.original.by_level)
        places, rates = self.cell_of_row[resample.sources], None if self.rates is None else self.rates[resample.sources]
        like = self.original.by_level[levels[0]][0]
        cells = _cells(like, rows, places, len(strata) * len(levels), _copies(rows), rates)
        kept = np.flatnonzero(np.bincount(places // len(levels))).tolist()
        columns = {level: tuple(cells[s * len(levels) + place] for s in kept) for place, level in enumerate(levels)}
        return Cells(tuple(strata[s] for s in kept), columns)


@frozen
class TableOfSets:
    """Makes the table whose strata are the patterns of matched sets, of which a resample changes only the repeats."""

    patterns: Cells
    pattern_of_row: Codes

    def of(self, resample: Resample) -> Cells:
        """The table of a resample."""
        rows = resample.patterns
        first = np.unique(rows.sets, return_index=True)[1]
        repeats = np.bincount(self.pattern_of_row[resample.sources[first]], rows.set_copies[first])
        kept = np.flatnonzero(repeats).tolist()
        columns = {level: tuple(cells[s] for s in kept) for level, cells in self.patterns.by_level.items()}
        return Cells(tuple(self.patterns.strata[s] for s in kept), columns, tuple(round(repeats[s]) for s in kept))


def table_maker(
    table: Cells, rows: Patterns, strata: Sequence[Column], exposure: Column | None, rates: Vector
) -> StratifiedTable | TableOfSets:
    """Prepares to sum resamples of these rows as `table` sums the rows themselves."""
    levels, width = list(table.by_level), len(table.by_level)
    level_of_row = places_among([exposure] if exposure else [], [(level or "",) for level in levels], len(rows))
    if not table.repeats:
        stratum_of_row = places_among(strata if table.strata[0] else [], table.strata, len(rows))
        return StratifiedTable(table, stratum_of_row * width + level_of_row, rates)
    sets = np.unique(rows.sets, return_inverse=True)[1]
    cells = _cells(table.by_level[levels[0]][0], rows, sets * width + level_of_row, (sets.max() + 1) * width, 1.0, None)
    known: dict[tuple[Cell, ...], int] = {}
    places = [known.setdefault(tuple(cells[at : at + width]), len(known)) for at in range(0, len(cells), width)]
    columns = dict(zip(levels, zip(*known, strict=True), strict=True))
    return TableOfSets(Cells(tuple((str(n),) for n in known.values()), columns), np.array(places)[sets])

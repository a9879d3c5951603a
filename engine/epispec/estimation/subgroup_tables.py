"""Arranges a comparison's cells into a table for each subgroup and margin."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import combinations, count
from operator import getitem

from epispec.core.errors import spec_error
from epispec.core.measures import DIAGNOSTIC
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Cells, Labels, Stratification, total
from epispec.core.text.redact_values import values_from_data
from epispec.data.fetch.comparison_data import ComparisonData, Key, too_many_cells
from epispec.estimation.rolling_periods import RollingPeriods
from epispec.frozen import frozen
from epispec.plan.binding import factors as levels
from epispec.plan.binding.factors import codes_of
from epispec.plan.binding.index_tests import negative_and_positive
from epispec.plan.queries.scan import MOST_CELLS
from epispec.spec.dependencies import bands_of
from epispec.spec.model import Bands
from epispec.spec.rules.eligible_ages import eligible_ages

Group = dict[str, str]
"""A subgroup's label on each of its variables."""
_Parts = dict[tuple[Labels, str | None], list[Cell]]
"""The cells to be summed for each stratum and level."""


@frozen
class SubgroupTables:
    """The cells of a comparison, with the levels to report, from which the table of each subgroup is made."""

    data: ComparisonData
    levels: tuple[str | None, ...]
    reference: str | None
    rolling: RollingPeriods | None = None

    @classmethod
    def of(cls, data: ComparisonData) -> "SubgroupTables":
        """Choose the levels and the reference, and refuse tables with too many cells."""
        shown, reference = _levels(data.whole or data)
        if len({key[:2] for key in data.cells}) * len(shown) > MOST_CELLS:
            raise too_many_cells(data.comparison)
        return cls(data, shown, reference, RollingPeriods.of(data))

    def stratification(self) -> Stratification:
        """The strata of the whole analysis, with their bands of age and their codes."""
        comparison = self.data.comparison
        if not comparison.strata:
            return Stratification()
        if self.data.whole and not comparison.analysis.has_strata_as_subgroups:
            return replace(self, data=self.data.whole).stratification()
        names = tuple(factor.name.value for factor in comparison.strata)
        variable, bands = comparison.analysis.variables.get(names[0]), {}
        if len(names) == 1 and variable and isinstance(variable.origin, Bands):
            bands = bands_of(variable.origin)
        strata = self._in_order(names, {stratum for _, stratum, _ in self.data.cells if UNKNOWN_LEVEL not in stratum})
        codes, ages = tuple(map(codes_of, comparison.strata)), self.data.ages
        eligible = eligible_ages(comparison.analysis, whole_years=all(age % 1 == 0 for age in ages))
        return Stratification(names, tuple(strata), bands, codes, eligible, ages)

    def parts(self, scope: str, cells: Mapping[Key, Cell]) -> Iterator[tuple[Group, Cells]]:
        """The tables as a method takes them: with the strata summed (ignored), one by one (each) or together."""
        names = [factor.name.value for factor in self.data.comparison.strata]
        for group, table in self._observed_tables if cells is self.data.cells else self._tables(cells):
            if scope == "each":
                for index, labels in enumerate(table.strata):
                    yield group | dict(zip(names, labels, strict=True)), table.stratum(index)
            else:
                yield group, table.collapsed() if scope == "ignored" else table

    def each_cell(self, *, summed: bool) -> Iterator[tuple[Group, str | None, Cell]]:
        """The cell of each level in each subgroup and margin, and in each stratum unless they are summed."""
        names = [] if summed else [factor.name.value for factor in self.data.comparison.strata]
        for subgroup, table in self.parts("ignored" if summed else "pooled", self.data.cells):
            for index, labels in enumerate(table.strata):
                group = subgroup | dict(zip(names, labels, strict=True))
                for level, cells in table.by_level.items():
                    yield group, level, cells[index]

    @cached_property
    def _observed_tables(self) -> list[tuple[Group, Cells]]:
        return list(self._tables(self.data.cells))

    def _tables(self, cells: Mapping[Key, Cell]) -> Iterator[tuple[Group, Cells]]:
        """The subgroups in display order, then each margin, down to the whole population."""
        analysis = self.data.comparison.analysis
        by = [name.value for name in analysis.by]
        for size in reversed(range(len(by) + 1)) if analysis.totals else [len(by)]:
            for kept in combinations(range(len(by)), size):
                names, parts = [by[i] for i in kept], self._summed_over(kept, by, cells)
                for key in self._in_order(names, set(parts)):
                    yield dict(zip(names, key, strict=True)), self._table(parts[key])

    def _summed_over(self, kept: Sequence[int], by: list[str], cells: Mapping[Key, Cell]) -> dict[Labels, _Parts]:
        # Where every level of a variable has the whole denominator, a margin must count it only once.
        first, _, _ = next(iter(cells))
        undivided = [i for i, name in enumerate(by) if name in self.data.undivided and i not in kept]
        parts: dict[Labels, _Parts] = defaultdict(lambda: defaultdict(list))

        @cache
        def place_of(subgroup: Labels) -> tuple[list[_Parts], bool]:
            labels = tuple(subgroup[i] for i in kept)
            groups = self.rolling.containing([by[i] for i in kept], labels) if self.rolling else [labels]
            return [parts[group] for group in groups], any(subgroup[i] != first[i] for i in undivided)

        for (subgroup, stratum, level), cell in cells.items():
            tables, is_repeated = place_of(subgroup)
            part = replace(cell.times(0), events=cell.events, expected=cell.expected) if is_repeated else cell
            for table in tables:
                table[stratum, level].append(part)
        return parts

    def _table(self, parts: _Parts) -> Cells:
        data, present = self.data, {stratum for stratum, _ in parts}
        names, empty = [factor.name.value for factor in data.comparison.strata], next(iter(parts.values()))[0].times(0)
        strata = sorted(present) if data.repeats else self._in_order(names, present)
        columns = {x: tuple(total(parts.get((stratum, x), [empty])) for stratum in strata) for x in self.levels}
        repeats = tuple(data.repeats[stratum] for stratum in strata) if data.repeats else ()
        return Cells(tuple(strata), columns, repeats)

    def _in_order(self, names: Sequence[str], keys: set[Labels]) -> list[Labels]:
        places = [self._places[name] for name in names]
        return sorted(keys, key=lambda key: list(map(getitem, places, key)))

    @cached_property
    def _places(self) -> dict[str, dict[str, int]]:
        rolling = {self.rolling.name: self.rolling.labels} if self.rolling else {}
        return {name: dict(zip(labels, count())) for name, labels in {**self.data.labels, **rolling}.items()}


def _levels(data: ComparisonData) -> tuple[tuple[str | None, ...], str | None]:
    """The levels to report, and the reference. A level that nobody has is kept only if a comparison needs it."""
    comparison = data.comparison
    factor, exposure = comparison.exposure_factor, comparison.exposure
    if not factor or not exposure:
        return (None,), None
    in_source, analysed = data.labels[factor.name.value], {level for _, _, level in data.cells}
    shown = [label for label in in_source if label in analysed]
    if exposure.numeric_test:
        return exposure.numeric_test.bands, None
    if comparison.analysis.design == DIAGNOSTIC:
        return negative_and_positive(factor, exposure.reference, in_source, shown), None
    if not comparison.analysis.needs_reference and not exposure.reference:
        return tuple(shown), None
    reference = levels.reference_of(factor, exposure.reference, [x for x in in_source if x != UNKNOWN_LEVEL])
    if not comparison.analysis.needs_reference:
        return tuple(shown), reference
    if shown == [reference]:
        shown += [label for label in in_source if label != reference] or levels.other_levels(factor, reference)
    if shown == [reference]:
        message = f"'{factor.name.value}' has no level to compare with {values_from_data([reference])}"
        raise spec_error(message, factor.name.at, "Check the column, or declare its 'levels'.", "one_level")
    return tuple(shown if reference in shown else [reference, *shown]), reference

"""Finds rows of a census that count the same people again: totals, bands that overlap, and copies for each cause."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from sqlglot import exp

from epispec.core.errors import DataError, Problem
from epispec.core.text.band_labels import band_of
from epispec.core.text.literals import natural_order, number_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.data.quality.total_rows import MOST_ROWS, Rows, Sign, Totals, find_totals
from epispec.lookups.period_columns import PeriodColumn
from epispec.lookups.read_table import OtherTable
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison, stays
from epispec.plan.binding.row_columns import CHECKED, RECORD, RECORDS
from epispec.plan.queries.scan import COLLAPSED, Scan
from epispec.spec.dependencies import names_a_period

_MOST_BANDS, _FEWEST_NESTED, _FEWEST_FIGURES = 200, 4, 3

_CAUSE = re.compile(r"(?i)(?<![a-z])(causes?|icd|serotype|serogroup)(?![a-z])")
_SEPARATE_PEOPLE = re.compile(
    r"(?i)(?<![a-z])(age|sex|gender|race|ethnic[a-z]*|area|region|district|county|state|province|country)(?![a-z])"
)

Levels = Mapping[str, Collection[str]]


def names_a_cause(header: str) -> bool:
    """Whether a column is named for kinds of event, each of which has the same people at risk."""
    return bool(_CAUSE.search(header))


def has_own_person_time(header: str, labels: Collection[str]) -> bool:
    """Whether a column is known to tell apart people or periods, even where their amounts happen to be equal."""
    is_period = names_a_period(header) or PeriodColumn(header, labels).tells_the_year
    return is_period or bool(_SEPARATE_PEOPLE.search(header)) or all(map(band_of, labels))


@dataclass(frozen=True)
class Census:
    """The eligible rows of an open table, by the text of each column that is not summed."""

    table: OtherTable
    scan: Scan
    rows: Comparison
    columns: Mapping[str, exp.Column]

    def refuse_double_counting(self, levels: Levels, unused: Collection[str]) -> list[str]:
        """Returns the columns with several values.

        `levels` are the labels in each that are known to be no totals. The `unused` ones play no part in the analysis.
        """
        margins = {header: self._summed([column]) for header, column in self.columns.items()}
        varied = {header: [rows.labels[0] for rows in found] for header, found in margins.items() if len(found) > 1}
        joint = self._summed([self.columns[header] for header in varied]) if varied else []
        views = [(list(varied), joint)] if len(joint) <= MOST_ROWS else [([name], margins[name]) for name in varied]
        for headers, table in views:
            known = [levels[header] for header in headers]
            if totals := find_totals(self._in_file_order(table, headers, levels), known, is_census=True):
                raise self._has_totals(headers[totals.column], totals)
        for place, (header, found) in enumerate(varied.items()):
            if header in unused and not has_own_person_time(header, found) and _are_copies(joint, place):
                raise self.repeated_for(header)
            for wider, narrower in _overlapping(found):
                if self._side_by_side(header, wider, narrower):
                    both = from_data(f"'{wider}' and '{narrower}'", "two bands")
                    raise self._twice(f"{both} in '{header}' overlap", header, wider)
        return list(varied)

    def repeated_for(self, header: str) -> DataError:
        """The refusal of a table that gives the same people again for each level of a column."""
        remedy = (
            f"Keep the rows of one '{header}', beside the table's 'file', as in\n  where: {header} = '…'\n"
            f"Rates by '{header}' with 'totals' need a table without that column, and cases_only: {header}"
        )
        return self._refusal(f"it has them once for each '{header}'", remedy)

    def _eligible(self, *outputs: sql.Sql) -> exp.Select:
        return sql.select(*outputs, source=COLLAPSED).where(sql.all_of(*(stays(*step) for step in self.rows.steps)))

    def _summed(self, columns: Sequence[exp.Column]) -> list[Rows]:
        amount = self.rows.amounts.person_time or self.rows.amounts.events
        query = self._eligible(*columns, sql.summed(amount), sql.summed(sql.column(RECORDS))).group_by(*columns)
        found = self.table.backend.fetch(query.limit(MOST_ROWS + 1) if len(columns) > 1 else query)
        table = (Rows(tuple(label or "" for label in labels), [round(size or 0)], n) for *labels, size, n in found)
        return sorted(table, key=lambda rows: list(map(natural_order, rows.labels)))

    def _in_file_order(self, table: list[Rows], headers: Sequence[str], levels: Levels) -> list[Rows]:
        """A region stands next to its districts. Only a column that could hold such names is read again for that."""
        names = [{rows.labels[place] for rows in table} - {*levels[header]} for place, header in enumerate(headers)]
        sizes = [sum(not (name[:1].isdigit() or band_of(name)) for name in found) for found in names]
        if max(sizes, default=0) < _FEWEST_NESTED:
            return table
        place = sizes.index(max(sizes))
        column = self.columns[headers[place]]
        query = sql.select(column, sql.call("min", sql.column(RECORD)), source=CHECKED).group_by(column)
        first = {label or "": record for label, record in self.table.backend.search(self.scan, query)}
        return sorted(table, key=lambda rows: first[rows.labels[place]])

    def _has_totals(self, header: str, totals: Totals) -> DataError:
        label = totals.labels[0]
        finding = f"the rows where '{header}' is {values_from_data([label]) if label else 'empty'} are totals of others"
        if totals.sign is not Sign.NESTED:
            return self._twice(finding, header, label)
        remedy = "Its rows are nested, as districts are in regions. Keep one level, with 'where' beside its 'file'."
        return self._refusal(finding, remedy)

    def _side_by_side(self, header: str, first: str, second: str) -> bool:
        """Whether rows differ in nothing but these two labels. One year's 85+ may be another's 85-89 and 90+."""
        column, others = self.columns[header], [other for name, other in self.columns.items() if name != header]
        both = sql.apply(sql.call("min", column), "<>", sql.call("max", column))
        query = self._eligible(both).where(sql.among(column, [first, second])).group_by(*others)
        return any(found for (found,) in self.table.backend.fetch(query))

    def _twice(self, finding: str, header: str, label: str) -> DataError:
        source, label = self.table.source, from_data(label, "…")
        if source.stack and header == source.stack.variable:
            remedy = f"Take '{label}' out of 'stack'."
        else:
            remedy = (
                f"Leave them out beside the table's 'file', as in where: {header} <> '{label}'\n"
                f"If a level equals the sum of the others only by chance, add '{header}' to the table's 'key'."
            )
        return self._refusal(finding, remedy)

    def _refusal(self, finding: str, remedy: str) -> DataError:
        source = self.table.source
        return DataError(Problem(f"{source.name} would count people twice: {finding}", source.at, remedy))


def _are_copies(table: Sequence[Rows], place: int) -> bool:
    """Whether the levels of one column have the same amount in every cell, which different people would not."""
    cells = defaultdict(list)
    for rows in table:
        cells[rows.labels[:place] + rows.labels[place + 1 :]].append(rows.amounts[0])
    compared = [set(amounts) for amounts in cells.values() if len(amounts) > 1]
    return all(len(amounts) == 1 for amounts in compared) and len(set().union(*compared)) >= _FEWEST_FIGURES


def _overlapping(labels: Collection[str]) -> list[tuple[str, str]]:
    """Pairs of labels, the wider first. Plain numbers never overlap one another."""
    bands = {label: band for label in labels if (band := band_of(label))}
    if len(bands) > _MOST_BANDS or all(number_of(label) is not None for label in bands):
        return []
    by_width = sorted(bands, key=lambda label: bands[label].start - bands[label].end)
    return [(wider, other) for wider, other in combinations(by_width, 2) if bands[wider].meets(bands[other])]

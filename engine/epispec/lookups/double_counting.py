"""Finds rows of a census that count the same people again: totals, bands that overlap, and copies for each cause."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

from epispec.core.errors import DataError, data_error
from epispec.core.text.band_labels import band_of
from epispec.core.text.literals import natural_order, number_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.data.quality.totals.in_counts import MOST_ROWS, LabelHint, LabelledRows, Totals, find_totals
from epispec.lookups.period_columns import PeriodColumn
from epispec.lookups.read_table import LookupReply
from epispec.plan import sql
from epispec.plan.binding.row_columns import CHECKED, RECORD, RECORDS
from epispec.spec.dependencies import names_a_period
from epispec.spec.model import Source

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


def refuse_double_counting(reply: LookupReply, levels: Levels, unused: Collection[str]) -> list[str]:
    """Refuses a census that counts anyone twice, and returns its columns that have several values.

    `levels` are the labels in each that are known to be no totals. The `unused` ones play no part in the analysis.
    """
    source, margins = reply.watched.analysis.source, {header: _sums_by(reply, [header]) for header in reply.columns}
    varied = {header: [rows.labels[0] for rows in margin] for header, margin in margins.items() if len(margin) > 1}
    joint = _sums_by(reply, varied) if varied else []
    views = [(list(varied), joint)] if len(joint) <= MOST_ROWS else [([name], margins[name]) for name in varied]
    for headers, table in views:
        known = [levels[header] for header in headers]
        if totals := find_totals(_in_file_order(reply, table, headers, levels), known, is_census=True):
            raise _has_totals(source, headers[totals.column], totals)
    for place, (header, labels) in enumerate(varied.items()):
        if header in unused and not has_own_person_time(header, labels) and _are_copies(joint, place):
            raise repeated_population(source, header)
        for wider, narrower in _overlapping(labels):
            # Only rows that differ in nothing else overlap: one year's 85+ may be another's 85-89 and 90+.
            if reply.varies_within(header, reply.columns, among=[wider, narrower]):
                both = from_data(f"'{wider}' and '{narrower}'", "two bands")
                remedy = _how_to_leave_out(source, header, wider)
                raise _counts_twice(source, f"{both} in '{header}' overlap", remedy, "overlapping_bands")
    return list(varied)


def repeated_population(source: Source, header: str) -> DataError:
    """The refusal of a table that gives the same people again for each level of a column."""
    remedy = (
        f"Select the rows of one '{header}' with 'where' beside the table's 'file', as in\n"
        f"  where: {header} = '…'\n"
        f"Rates by '{header}' with 'totals' need a table without that column, and cases_only: {header}"
    )
    return _counts_twice(source, f"it repeats the population for each '{header}'", remedy, "repeated_population")


def _sums_by(reply: LookupReply, headers: Collection[str]) -> list[LabelledRows]:
    amount = reply.watched.amounts.person_time or reply.watched.amounts.events
    columns = (reply.columns[header] for header in headers)
    query = reply.query_by(headers, *columns, sql.summed(amount), sql.summed(sql.column(RECORDS)))
    sums = reply.backend.fetch(query.limit(MOST_ROWS + 1) if len(headers) > 1 else query)
    table = (LabelledRows(tuple(label or "" for label in labels), [round(size or 0)], n) for *labels, size, n in sums)
    return sorted(table, key=lambda rows: list(map(natural_order, rows.labels)))


def _in_file_order(
    reply: LookupReply, table: list[LabelledRows], headers: Sequence[str], levels: Levels
) -> list[LabelledRows]:
    """Restores the file's order, in which a region precedes its districts, if a column could hold such names."""
    names = [{rows.labels[place] for rows in table} - {*levels[header]} for place, header in enumerate(headers)]
    sizes = [sum(not (name[:1].isdigit() or band_of(name)) for name in column) for column in names]
    if max(sizes, default=0) < _FEWEST_NESTED:
        return table
    place = sizes.index(max(sizes))
    column = reply.columns[headers[place]]
    query = sql.select(column, sql.call("min", sql.column(RECORD)), source=CHECKED).group_by(column)
    first = {label or "": record for label, record in reply.backend.search(reply.scan, query)}
    return sorted(table, key=lambda rows: first[rows.labels[place]])


def _has_totals(source: Source, header: str, totals: Totals) -> DataError:
    label = totals.labels[0]
    finding = f"the rows where '{header}' is {values_from_data([label]) if label else 'empty'} are totals of others"
    nested = "Its rows are nested, like districts within regions. Select one level with 'where' beside its 'file'."
    remedy = nested if totals.sign is LabelHint.NESTED else _how_to_leave_out(source, header, label)
    return _counts_twice(source, finding, remedy, "row_of_totals")


def _how_to_leave_out(source: Source, header: str, label: str) -> str:
    label = from_data(label, "…")
    if source.stack and header == source.stack.variable:
        return f"Remove '{label}' from 'stack'."
    return (
        f"Exclude the totals beside the table's 'file', as in where: {header} <> '{label}'\n"
        f"If a real level happens to equal the sum of the others, add '{header}' to the table's 'key' and it will not "
        "be taken for a total."
    )


def _counts_twice(source: Source, finding: str, remedy: str, code: str) -> DataError:
    return data_error(f"{source.name} would count people twice: {finding}", source.at, remedy, code)


def _are_copies(table: Sequence[LabelledRows], place: int) -> bool:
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
    return [(wider, other) for wider, other in combinations(by_width, 2) if bands[wider].overlaps(bands[other])]

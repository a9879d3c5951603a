"""Requires one row for each cell of a table of rates, but for the columns that the spec sums over."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from epispec.core.discretion import from_data, values_from_data
from epispec.core.errors import DataError, Problem, mistake
from epispec.core.wording import quoted
from epispec.data.total_rows import Rows, find_totals
from epispec.pipeline.lookups.other_tables import OtherTable, Reply, Request
from epispec.pipeline.lookups.period_columns import PeriodColumn
from epispec.plan import sql
from epispec.plan.queries import COLLAPSED
from epispec.plan.rows import RECORDS
from epispec.spec.derivations import names_a_period, overlap, unused
from epispec.spec.model import CellOutcome, RatesTable, Text

_SEPARATE_PEOPLE = ("sex", "gender")


@dataclass(frozen=True)
class _Row:
    labels: Mapping[str, str | None]
    events: float
    person_time: float
    copies: int


def copies_of_person_time(rates: RatesTable, table: OtherTable, request: Request, reply: Reply) -> dict[str, int]:
    """For each column in `sum_over` whose levels share their person-time, as causes do, the number of its levels."""
    summed = [_header(name, table) for name in rates.sum_over]
    others = unused(request.watched, request.analysis, [name.value for name in request.by])
    matched = [header for header in request.watched if header not in others]
    summed = [header for header in summed if header in others]
    rows = [row for row in _rows(table, request, reply) if all(row.labels[header] for header in matched)]
    is_summable = isinstance(request.outcome, CellOutcome)
    cell = [*matched, *(summed if is_summable else ())]
    for alike in (alike for alike in _grouped(rows, cell) if sum(row.copies for row in alike) > 1):
        differing = [header for header in others if len({row.labels[header] for row in alike}) > 1]
        raise _several_rows(rates, differing, alike, is_summable=is_summable)
    for header in summed:
        _refuse_totals(rates, header, rows)
    copies = {header: _copies(rates, header, rows, cell) for header in summed if is_summable}
    return {header: number for header, number in copies.items() if number > 1}


def _header(name: Text, table: OtherTable) -> str:
    if found := next((header for header in table.columns if overlap([header], [name.value])), None):
        return found
    message = f"{table.source.name} has no column '{name.value}'"
    raise mistake(message, name.at, f"Its columns are {values_from_data(table.columns, 40)}.")


def _rows(table: OtherTable, request: Request, reply: Reply) -> Iterator[_Row]:
    columns, amounts = [factor.column for factor in reply.watched.by], reply.watched.amounts
    sums = map(sql.summed, (amounts.events, amounts.person_time, sql.column(RECORDS)))
    query = sql.select(*columns, *sums, source=COLLAPSED)
    for *labels, events, person_time, copies in table.backend.fetch(query.group_by(*columns) if columns else query):
        yield _Row(dict(zip(request.watched, labels, strict=True)), float(events or 0), float(person_time or 0), copies)


def _grouped(rows: Sequence[_Row], headers: Sequence[str]) -> list[list[_Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.labels[header] or "" for header in headers)].append(row)
    return [groups[labels] for labels in sorted(groups)]


def _several_rows(rates: RatesTable, headers: Sequence[str], rows: Sequence[_Row], *, is_summable: bool) -> DataError:
    name = rates.source.name
    if not headers:
        message = f"{name} has several rows for one cell, which no column tells apart"
        return DataError(Problem(message, rates.source.at, "Keep one row for each cell."))
    header = headers[0]
    example = from_data(str(min(row.labels[header] or "" for row in rows)), "…")
    remedy = f"Add '{header}' to 'strata', or pick the rows that apply beside the table's 'file', as in\n"
    remedy += f"  where: {header} = '{example}'\n"
    if is_summable:
        remedy += f"For the rates of all of them together, write there instead\n  sum_over: {header}"
    else:
        remedy += "Rates cannot be summed. 'sum_over' needs the columns 'events' and 'person_time'."
    return DataError(Problem(f"{name} has several rows for one cell, by {quoted(headers)}", rates.source.at, remedy))


def _refuse_totals(rates: RatesTable, header: str, rows: Sequence[_Row]) -> None:
    table = [Rows(tuple(label or "" for label in row.labels.values()), [round(row.events)]) for row in rows]
    levels = [() if name == header else None for row in rows[:1] for name in row.labels]
    if totals := find_totals(table, levels, is_census=True):
        label = from_data(totals.labels[0], "…")
        message = f"{rates.source.name} would count events twice: the rows where '{header}' is '{label}' are totals"
        remedy = f"Use those alone in place of 'sum_over', with where: {header} = '{label}'"
        raise DataError(Problem(message, rates.source.at, remedy))


def _copies(rates: RatesTable, header: str, rows: Sequence[_Row], cell: Sequence[str]) -> int:
    """Different people do not have the same person-time in cell after cell. The causes of their deaths do."""
    levels = {row.labels[header] or "" for row in rows}
    if overlap([header], _SEPARATE_PEOPLE) or names_a_period(header) or PeriodColumn(header, levels).tells_the_year:
        return 1
    groups = _grouped(rows, [other for other in cell if other != header])
    times = [[row.person_time for row in alike if row.person_time] for alike in groups]
    repeated = [len(set(group)) < len(group) for group in times if len(group) > 1]
    if 2 * sum(repeated) <= len(repeated):
        return 1
    is_alike = all(len(alike) == len(levels) and len({row.person_time for row in alike}) == 1 for alike in groups)
    # One figure throughout is a base such as 100,000, and does not show whether the people are the same.
    if is_alike and len({row.person_time for row in rows}) > 1:
        return len(levels)
    message = f"it is not clear whether the levels of '{header}' in {rates.source.name} share their person-time"
    remedy = (
        "Many of them have the same person-time, as causes of death do, and it must not be counted twice.\n"
        "Give the table one row for each cell, with the sum of the events and the person-time of its population."
    )
    raise DataError(Problem(message, rates.source.at, remedy))

"""Requires one row for each cell of a table of rates, but for the columns that the spec sums over."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from epispec.core.errors import DataError, Problem, mistake
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.wording import quoted
from epispec.data.fetch.comparison_data import Tally
from epispec.data.quality.total_rows import Rows, find_totals
from epispec.lookups.double_counting import has_own_person_time, names_a_cause
from epispec.lookups.read_table import OtherTable, Reply, Request
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS
from epispec.plan.queries.scan import COLLAPSED
from epispec.spec.dependencies import overlap, unused
from epispec.spec.model import CellOutcome, RatesTable, RowOutcome, Text, Variable

_RATE_DIGITS = 6


@dataclass(frozen=True)
class _Row:
    labels: Mapping[str, str | None]
    events: float
    person_time: float
    copies: int


def columns_of_people(rates: RatesTable, table: OtherTable, request: Request, reply: Reply) -> list[str] | None:
    """The columns that tell different people apart, if the levels of another share their person-time, as causes do."""
    summed = [_header(name, table) for name in rates.sum_over]
    others = unused(request.watched, request.analysis, [name.value for name in request.by])
    matched = [header for header in request.watched if header not in others]
    summed = [header for header in summed if header in others]
    rows = [row for row in _rows(table, request, reply) if all(row.labels[header] for header in matched)]
    is_summable = isinstance(request.outcome, CellOutcome)
    # The rates of causes have one denominator, so they add up.
    summed = [header for header in summed if is_summable or names_a_cause(header)]
    cell = [*matched, *summed]
    for alike in (alike for alike in _grouped(rows, cell) if sum(row.copies for row in alike) > 1):
        differing = [header for header in others if len({row.labels[header] for row in alike}) > 1]
        raise _several_rows(rates, differing, alike, is_summable=is_summable)
    for header in summed:
        _refuse_totals(rates, header, rows, has_counts=is_summable)
        if not all(row.labels[header] for row in rows):
            message = f"{rates.source.name} has rows without a '{header}', which may be totals"
            raise DataError(Problem(message, rates.source.at, "Fill it in, or leave those rows out with 'where'."))
    # A column that follows from the others, as a chapter does from a cause, makes no further rows.
    for header in sorted(summed, key=names_a_cause):
        rest = [other for other in summed if other != header]
        if rest and len(_grouped(rows, rest)) == len(_grouped(rows, summed)):
            summed = rest
    cell = [*matched, *summed]
    shared = [header for header in summed if not is_summable or _shares_person_time(rates, header, rows, cell)]
    return [header for header in cell if header not in shared] if shared else None


def with_person_time_once(table: OtherTable, request: Request, people: Sequence[str]) -> Tally:
    """The table's sums, also by the columns in `people`. Rows that agree in these have their person-time once."""
    at, analysis = table.source.at, request.analysis
    aliases = {f"text of {header}": Variable(Text(f"text of {header}", at), Text(header, at)) for header in people}
    by = (*request.by, *(alias.name for alias in aliases.values()))
    summing = replace(
        request, analysis=replace(analysis, variables={**analysis.variables, **aliases}), by=by, watched=()
    )
    _, (sums, rows) = table.answer([summing, replace(summing, outcome=RowOutcome(Text("rows", at)))])
    if isinstance(request.outcome, RowOutcome):
        # The rates of the causes add up to one rate.
        return replace(sums.tally, cells={key: replace(cell, events=1) for key, cell in sums.tally.cells.items()})
    cells = {
        key: replace(cell, person_time=cell.size("person_time") / rows.tally.cells[key].events)
        for key, cell in sums.tally.cells.items()
    }
    return replace(sums.tally, cells=cells)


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
    if is_summable or names_a_cause(header):
        remedy += f"For the rates of all of them together, write there instead\n  sum_over: {header}"
    else:
        remedy += "Rates cannot be summed. 'sum_over' needs the columns 'events' and 'person_time'."
    return DataError(Problem(f"{name} has several rows for one cell, by {quoted(headers)}", rates.source.at, remedy))


def _refuse_totals(rates: RatesTable, header: str, rows: Sequence[_Row], *, has_counts: bool) -> None:
    # A rate was summed as if it were person-time, and totals are compared in whole numbers.
    amounts = (row.events if has_counts else row.person_time * 10**_RATE_DIGITS for row in rows)
    labels = (tuple(label or "" for label in row.labels.values()) for row in rows)
    table = [Rows(cell, [round(amount)]) for cell, amount in zip(labels, amounts, strict=True)]
    levels = [() if name == header else None for row in rows[:1] for name in row.labels]
    if totals := find_totals(table, levels, is_census=True):
        label = from_data(totals.labels[0], "…")
        message = f"{rates.source.name} would count events twice: the rows where '{header}' is '{label}' are totals"
        remedy = f"Use those alone in place of 'sum_over', with where: {header} = '{label}'"
        raise DataError(Problem(message, rates.source.at, remedy))


def _shares_person_time(rates: RatesTable, header: str, rows: Sequence[_Row], cell: Sequence[str]) -> bool:
    """Different people do not have the same person-time in cell after cell. The causes of their deaths do."""
    groups = _grouped(rows, [other for other in cell if other != header])
    times = [[row.person_time for row in alike if row.person_time] for alike in groups]
    is_alike = all(len({row.person_time for row in alike}) == 1 for alike in groups)
    if names_a_cause(header):
        if is_alike:
            return True
        message = f"the levels of '{header}' in {rates.source.name} do not have the same person-time in each cell"
        raise DataError(Problem(message, rates.source.at, "Give every row the whole person-time of its population."))
    if has_own_person_time(header, {row.labels[header] or "" for row in rows}):
        return False
    repeated = [len(set(group)) < len(group) for group in times if len(group) > 1]
    if 2 * sum(repeated) <= len(repeated):
        return False
    # One figure throughout is a base such as 100,000, and does not show whether the people are the same.
    if is_alike and len({row.person_time for row in rows}) > 1:
        return True
    message = f"it is not clear whether the levels of '{header}' in {rates.source.name} share their person-time"
    remedy = (
        "Many of them have the same person-time, as causes of death do, and it must not be counted twice.\n"
        "Give the table one row for each cell, with the sum of the events and the person-time of its population."
    )
    raise DataError(Problem(message, rates.source.at, remedy))

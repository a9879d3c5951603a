"""Checks a table of reference rates, and applies it to a comparison's cells to give their expected events."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress

from epispec.core.errors import DataError, data_error, spec_error
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Labels, ReferenceRates, total
from epispec.core.text.redact_values import counted_from_data, from_data
from epispec.core.text.wording import quote_list
from epispec.data.fetch.comparison_data import ComparisonData, Key, factor_labels
from epispec.data.quality.totals.in_counts import LabelledRows, find_totals
from epispec.frozen import changed, frozen
from epispec.lookups.double_counting import has_own_person_time, names_a_cause
from epispec.lookups.match_labels import MatchedTable, cell_in_words
from epispec.lookups.outcome_rates import of_outcome
from epispec.lookups.read_table import LookupReply, LookupRequest, LookupTable, text_aliases
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS
from epispec.spec.dependencies import unused_headers
from epispec.spec.model import Analysis, CellOutcome, PersonTime, RatesTable, RowOutcome, SpecText, TotalOutcome

_RATE_DIGITS = 6


@frozen
class ExpectedEvents:
    """A comparison's cells with their expected events, and the crude rate of the reference."""

    cells: Mapping[Key, Cell]
    rates: ReferenceRates
    in_data_sets: "tuple[ExpectedEvents | None, ...]" = ()
    """Under multiple imputation, the same for each data set, and then for any complete cases."""


def rates_request(cases: ComparisonData, rates: RatesTable, table: LookupTable) -> LookupRequest:
    """Asks a table of rates for its sums by the strata, and by the exposure and subgroups if it has them."""
    comparison, analysis, at = cases.comparison, cases.comparison.analysis, table.source.at
    by = tuple(factor.name for factor in comparison.factors if table.has(analysis, factor.name.value))
    for name in (factor.name for factor in comparison.factors if factor.name not in by):
        if name in analysis.strata:
            raise table.no_column(name.value, at, "The table needs a column for each variable in 'strata'.")
        if name.value in cases.undivided:
            advice = (
                "Each type of case needs its own reference rates, because each has the whole population as its "
                "denominator."
            )
            raise table.no_column(name.value, at, advice)
    request = request_by(analysis, by, rates, table)
    return of_outcome(request, comparison.outcome.name.value, rates.outcome, table) if rates.outcome else request


def request_by(analysis: Analysis, by: tuple[SpecText, ...], rates: RatesTable, table: LookupTable) -> LookupRequest:
    """Asks a table for its rates, or its events and person-time, by these variables.

    Proportions and persons are read in the same way, so the person-time of the reply then counts persons.
    """
    at = table.source.at
    rate, events, time = (SpecText(name, at) for name in rates.amounts)
    watched = table.columns_besides((*rates.amounts, *rates.AMOUNTS))
    if table.has_column(events.value) and table.has_column(time.value):
        if rates.per != 1 and not table.has_column(rate.value):
            message = f"'per' scales a '{rate.value}', and {table.source.name} has none"
            raise spec_error(message, at, f"{table.columns_in_words} Remove 'per'.", "per_without_rate")
        years = PersonTime(time, "years", 1.0)
        return LookupRequest(analysis, by, CellOutcome(events), years, lenient=True, watched=watched)
    if not table.has_column(rate.value):
        remedy = f"{table.columns_in_words} It needs '{rate.value}', or 'events' and '{time.value}'."
        if rates.of_persons:
            remedy += "\nThe analysis has persons and no person-time. To use rates per person-year, add 'person_time'."
        elif table.has_column("proportion") or table.has_column("persons"):
            remedy += "\nProportions of persons apply only to an analysis that has no person-time."
        raise spec_error(f"{table.source.name} holds no {rate.value}s", at, remedy, "no_rate_columns")
    # Summed as if it were time, with each row counted, so that the rates of narrower bands are never added.
    return LookupRequest(analysis, by, RowOutcome(rate), PersonTime(rate, "years", 1.0), lenient=True, watched=watched)


def expected_events(cases: ComparisonData, rates: RatesTable, table: ComparisonData) -> ExpectedEvents:
    """Multiplies each cell's person-time by its reference rate, or its persons by its reference proportion."""
    factors = cases.comparison.factor_names
    _require_all_time(cases)
    matched = MatchedTable.of(table, cases.labels)
    names = [name for name in matched.names if name in factors]
    from_counts, sums = isinstance(table.comparison.outcome, CellOutcome), matched.summed_by(names)
    cells = {}
    for key, cell in cases.cells.items():
        if not cell.at_risk:
            cells[key] = replace(cell, expected=0.0)
            continue
        labels = tuple(factor_labels(key)[factors.index(name)] for name in names)
        summed = sums.get(labels)
        if not summed or (from_counts and not summed.person_time):
            figure, whom = rates.amounts[0], "the persons" if rates.of_persons else "the person-time"
            message = f"{rates.source.name} has no {figure} for {whom} with {cell_in_words(names, labels)}"
            remedy = f"Correct the labels, add the {figure}, or exclude {whom} under 'eligibility'."
            raise data_error(message, rates.source.at, f"{matched.both_sides(names, labels)}\n{remedy}", "missing_rate")
        rate = _quotient(summed) if from_counts else _single_rate(summed, cell_in_words(names, labels), rates)
        if rates.of_persons and rate > 1:
            message = f"{rates.source.name} has a proportion above 1 for {cell_in_words(names, labels) or 'everyone'}"
            remedy = "Correct the table. If it gives percentages or figures per 1,000, add per: 100 or per: 1000 to it."
            raise data_error(message, rates.source.at, remedy, "proportion_above_one")
        cells[key] = replace(cell, expected=rate * cell.at_risk)
    if from_counts or rates.sum_over:
        _require_counts(table, rates)
    # A table divided by subgroup or level describes several populations, and has no one crude rate.
    has_crude = from_counts and len(names) == len(cases.comparison.strata) and any(c.person_time for c in sums.values())
    crude = _quotient(total(sums.values())) if has_crude and not rates.of_persons else None
    return ExpectedEvents(cells, ReferenceRates(crude))


def rates_by_cell(matched: MatchedTable, rates: RatesTable, table: ComparisonData) -> dict[Labels, float]:
    """The rate per person-year in each cell of a life table that has one, by its variables and then its timescales."""
    names = (*rates.variables, *rates.timescales)
    from_counts, sums = isinstance(table.comparison.outcome, CellOutcome), matched.summed_by(names)
    if from_counts or rates.sum_over:
        _require_counts(table, rates)
    if from_counts:
        return {labels: _quotient(cell) for labels, cell in sums.items() if cell.person_time}
    return {
        labels: _single_rate(cell, cell_in_words(names, labels) if cell.events > 1 else "", rates)
        for labels, cell in sums.items()
        if cell.events
    }


def expected_from_all(cases: ComparisonData) -> ExpectedEvents:
    """Expected events at the rates of all subgroups together. A kind of case keeps rates of its own.

    The rates are scaled up for the cases of an unknown stratum. Those of an unknown subgroup cannot be shared out, and
    are expected as they are observed. So the expected events add up to the observed ones.
    """
    comparison, factors = cases.comparison, cases.comparison.factors
    of_kind = [factor.name.value in cases.undivided for factor in factors]
    kept = [is_kind or factor in comparison.strata for is_kind, factor in zip(of_kind, factors, strict=True)]
    names = [factor.name.value for factor in comparison.by]
    is_unplaced = cache(lambda subgroup: cases.lacks_denominator(dict(zip(names, subgroup, strict=True))))
    strata: dict[Labels, list[Key]] = defaultdict(list)
    for key in cases.cells:
        if not is_unplaced(key[0]):
            strata[tuple(compress(factor_labels(key), kept))].append(key)
    sums = [(keys, total(map(cases.cells.__getitem__, keys))) for keys in strata.values()]
    events, with_rate = Counter[Labels](), Counter[Labels]()
    for (key, *_), summed in sums:
        events[kind := tuple(compress(factor_labels(key), of_kind))] += summed.events
        with_rate[kind] += summed.events * (UNKNOWN_LEVEL not in key[1])
    cells = {key: changed(c, expected=float(c.events)) if is_unplaced(key[0]) else c for key, c in cases.cells.items()}
    for keys, summed in sums:
        kind = tuple(compress(factor_labels(keys[0]), of_kind))
        rate = _quotient(summed) * events[kind] / with_rate[kind] if summed.at_risk and with_rate[kind] else 0.0
        for key in keys:
            cell = cells[key]
            cells[key] = changed(cell, expected=rate * cell.at_risk)
    has_crude = not cases.undivided and any(cell.person_time for cell in cells.values())
    return ExpectedEvents(cells, ReferenceRates(_quotient(total(cells.values())) if has_crude else None))


def _require_all_time(cases: ComparisonData) -> None:
    """Refuses to drop incomplete rows, which would lower the expected events but not an observed total."""
    outcome = cases.comparison.outcome
    if isinstance(outcome, TotalOutcome) and cases.lacking:
        name, rows = next(iter(cases.lacking.items()))
        message = f"'{name}' is missing in {counted_from_data(rows, 'row')}, so the SMR would be too high"
        remedy = (
            "Fill in the missing values, or exclude those rows under 'eligibility' and subtract their events from the "
            "total."
        )
        raise data_error(message, outcome.name.at, remedy, "incomplete_person_time")


def _require_counts(table: ComparisonData, rates: RatesTable) -> None:
    """Refuses missing values among the rows that are summed, which would leave the rate of the others."""
    for column in rates.amounts:
        if rows := table.lacking.get(column):
            message = f"{rates.source.name} has no '{column}' in {counted_from_data(rows, 'row')}"
            remedy = "Fill in the missing values, or exclude those rows with 'where'."
            raise data_error(message, rates.source.at, remedy, "missing_amount")


def _quotient(counts: Cell) -> float:
    return counts.events / counts.at_risk


def _single_rate(summed: Cell, where: str, rates: RatesTable) -> float:
    """The one rate of a cell, whose `events` count the table's rows and whose person-time sums their rates."""
    if summed.events > 1:
        remedy = (
            f"They cannot be summed. Add the variable that distinguishes them to 'strata', or give 'events' and "
            f"'{rates.amounts[2]}'."
        )
        message = f"{rates.source.name} has {summed.events:,} {rates.amounts[0]}s for {where}"
        raise data_error(message, rates.source.at, remedy, "several_rates")
    return summed.size("person_time") / rates.per


@frozen
class _Row:
    labels: Mapping[str, str | None]
    events: float
    person_time: float
    copies: int


def columns_of_people(
    rates: RatesTable, table: LookupTable, request: LookupRequest, reply: LookupReply
) -> list[str] | None:
    """The columns of a table of rates that tell people apart, if another's levels share person-time, as causes do.

    It requires one row for each cell, apart from the columns in `sum_over`.
    """
    summed = [table.header(name) for name in rates.sum_over]
    others = unused_headers(request.watched, request.analysis, [name.value for name in request.by])
    matched = [header for header in request.watched if header not in others]
    summed = [header for header in summed if header in others]
    rows = [row for row in _rows(reply) if all(row.labels[header] for header in matched)]
    is_summable = isinstance(request.outcome, CellOutcome)
    # The rates of causes have one denominator, so they add up.
    summed = [header for header in summed if is_summable or names_a_cause(header)]
    cell = [*matched, *summed]
    for alike in (alike for alike in _group_rows(rows, cell) if sum(row.copies for row in alike) > 1):
        differing = [header for header in others if len({row.labels[header] for row in alike}) > 1]
        raise _several_rows(rates, differing, alike, is_summable=is_summable)
    for header in summed:
        _refuse_totals(rates, header, rows, has_counts=is_summable)
        if not all(row.labels[header] for row in rows):
            message = f"{rates.source.name} has rows without a '{header}', which may be totals"
            remedy = "Fill in the missing values, or exclude those rows with 'where'."
            raise data_error(message, rates.source.at, remedy, "blank_summed_column")
    # A column that follows from the others, as a chapter does from a cause, makes no further rows.
    for header in sorted(summed, key=names_a_cause):
        rest = [other for other in summed if other != header]
        if rest and len(_group_rows(rows, rest)) == len(_group_rows(rows, summed)):
            summed = rest
    cell = [*matched, *summed]
    shared = [header for header in summed if not is_summable or _shares_person_time(rates, header, rows, cell)]
    return [header for header in cell if header not in shared] if shared else None


def with_person_time_once(table: LookupTable, request: LookupRequest, people: Sequence[str]) -> ComparisonData:
    """The table's sums, also by the columns in `people`. Rows that agree in these have their person-time once."""
    at, analysis = table.source.at, request.analysis
    aliases = text_aliases(people, at)
    by = (*request.by, *(alias.name for alias in aliases.values()))
    analysis = replace(analysis, variables={**analysis.variables, **aliases})
    summing = replace(request, analysis=analysis, by=by, watched=())
    _, (sums, rows) = table.answer([summing, replace(summing, outcome=RowOutcome(SpecText("rows", at)))])
    cells, counts = sums.sums.cells, rows.sums.cells
    if isinstance(request.outcome, RowOutcome):
        # The rates of the causes add up to one rate.
        return replace(sums.sums, cells={key: replace(cell, events=1) for key, cell in cells.items()})
    times = {key: cell.size("person_time") / counts[key].events for key, cell in cells.items()}
    return replace(sums.sums, cells={key: replace(cell, person_time=times[key]) for key, cell in cells.items()})


def _rows(reply: LookupReply) -> Iterator[_Row]:
    amounts = reply.watched.amounts
    sums = map(sql.summed, (amounts.events, amounts.person_time, sql.column(RECORDS)))
    query = reply.query_by(reply.columns, *reply.columns.values(), *sums)
    for *labels, events, person_time, copies in reply.backend.fetch(query):
        yield _Row(dict(zip(reply.columns, labels, strict=True)), float(events or 0), float(person_time or 0), copies)


def _group_rows(rows: Sequence[_Row], headers: Sequence[str]) -> list[list[_Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.labels[header] or "" for header in headers)].append(row)
    return [groups[labels] for labels in sorted(groups)]


def _several_rows(rates: RatesTable, headers: Sequence[str], rows: Sequence[_Row], *, is_summable: bool) -> DataError:
    name = rates.source.name
    if not headers:
        message = f"{name} has several rows for one cell, and no column distinguishes them"
        return data_error(message, rates.source.at, "Keep one row for each cell.", "duplicate_rates")
    header = headers[0]
    example = from_data(str(min(row.labels[header] or "" for row in rows)), "…")
    remedy = (
        f"Add '{header}' to 'strata', or select the rows that apply with 'where' beside the table's 'file', as in\n"
    )
    if rates.timescales:
        remedy = f"The data have no '{header}' to match it on. Declare a variable or a timescale of that name, or "
        remedy += "select the rows that apply, as in\n"
    remedy += f"  where: {header} = '{example}'\n"
    if is_summable or names_a_cause(header):
        remedy += f"To pool the rates over all of its levels, write instead\n  sum_over: {header}"
    else:
        remedy += f"Rates cannot be summed. 'sum_over' needs the columns 'events' and '{rates.amounts[2]}'."
    message = f"{name} has several rows for one cell, by {quote_list(headers)}"
    return data_error(message, rates.source.at, remedy, "several_rates")


def _refuse_totals(rates: RatesTable, header: str, rows: Sequence[_Row], *, has_counts: bool) -> None:
    # A rate was summed as if it were person-time, and totals are compared in whole numbers.
    amounts = (row.events if has_counts else row.person_time * 10**_RATE_DIGITS for row in rows)
    labels = (tuple(label or "" for label in row.labels.values()) for row in rows)
    table = [LabelledRows(cell, [round(amount)]) for cell, amount in zip(labels, amounts, strict=True)]
    levels = [() if name == header else None for row in rows[:1] for name in row.labels]
    if totals := find_totals(table, levels, is_census=True):
        label = from_data(totals.labels[0], "…")
        message = f"{rates.source.name} would count events twice: the rows where '{header}' is '{label}' are totals"
        remedy = f"Remove 'sum_over', and select only the totals with where: {header} = '{label}'"
        raise data_error(message, rates.source.at, remedy, "row_of_totals")


def _shares_person_time(rates: RatesTable, header: str, rows: Sequence[_Row], cell: Sequence[str]) -> bool:
    """Whether a column's levels repeat one person-time, as causes of death do and different people do not."""
    groups = _group_rows(rows, [other for other in cell if other != header])
    times = [[row.person_time for row in alike if row.person_time] for alike in groups]
    is_alike = all(len({row.person_time for row in alike}) == 1 for alike in groups)
    if names_a_cause(header):
        if is_alike:
            return True
        message = f"the levels of '{header}' in {rates.source.name} do not have the same person-time in each cell"
        remedy = "Give every row the whole person-time of its population."
        raise data_error(message, rates.source.at, remedy, "unequal_person_time")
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
    raise data_error(message, rates.source.at, remedy, "unclear_person_time")

"""Searches a source for rows of totals, which would count everyone twice, and refuses them."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlglot import exp

from epispec.core.errors import DataError, data_error
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.data.backends.protocol import Backend, Row
from epispec.data.parsing.column_reader import UnusedField
from epispec.data.quality.totals.in_counts import MOST_ROWS, LabelHint, LabelledRows, Totals, find_totals
from epispec.data.quality.totals.in_line_lists import totals_among_persons
from epispec.data.quality.totals.labels import NAMES, OTHERS
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison, stays
from epispec.plan.binding.row_columns import CHECKED, RECORD
from epispec.plan.queries.scan import Plan, Scan, is_analysed
from epispec.plan.sql import Sql
from epispec.spec.dependencies import find_variable, levels_of, share_name, unused_headers
from epispec.spec.model import Analysis, CellOutcome, PublishedOutcome, Source, SpecText

_FIRST_COLUMNS, _FIRST_PERSONS, _MOST_LABELS, _MOST_NAMED = 40, 100, 2000, 8
_RECORD = sql.column(RECORD)
_EXCLUDE, _DELETE = "Exclude it: ", "Delete the row."
_ONE_LEVEL = (
    "Its rows are nested, like districts within regions. Keep the rows of one level only, with 'include' under "
    "'eligibility'."
)
_MOST_MARGINS = 200_000


def refuse_totals(plan: Plan, rows: int, backend: Backend, *, is_faulty: bool = False) -> None:
    """Raises if a row of totals is analysed together with the rows that it adds up.

    Looks in every column, whether or not the spec uses it. A census has no `headers`, and is checked apart.

    Where some rows have failed a check, sums cannot be trusted, and any eligible row of a list of persons is suspect.
    """
    comparisons = [tabulation.comparison for tabulation in plan.tabulations]
    if not plan.headers or not comparisons:
        return
    source = comparisons[0].analysis.source
    headers = dict.fromkeys(plan.headers[:_FIRST_COLUMNS])
    spares = {UnusedField(header, "text", (), source.at): f"spare {n}" for n, header in enumerate(headers)}
    scan = replace(plan.scan, fields=dict([*plan.scan.fields.items(), *spares.items()]))
    search = _Search(source, scan, {spare.column: sql.column(name) for spare, name in spares.items()}, backend, rows)
    if counting := [c for c in comparisons if isinstance(c.outcome, CellOutcome) or c.analysis.frequency]:
        if not is_faulty:
            search.refuse_among_counts(counting)
    elif not isinstance(comparisons[0].outcome, PublishedOutcome) and backend.dialect == "duckdb":
        # A large list of persons is not read again without cause. On a server, none is typed by hand.
        suspected = backend.facts().may_hold_totals
        if suspected or (suspected is None and rows <= MOST_ROWS):
            # Values are read in excluded rows too, so a faulty row has to go.
            counts, remedy = (_is_eligible, _DELETE) if is_faulty else (is_analysed, _EXCLUDE)
            search.refuse_among_persons(sql.any_of(*map(counts, comparisons)), remedy)


def _is_eligible(comparison: Comparison) -> Sql:
    return sql.all_of(*(stays(*step) for step in comparison.steps))


@frozen
class _Search:
    source: Source
    scan: Scan
    """With a field for the text of each column."""
    cells: Mapping[str, Sql]
    backend: Backend
    rows: int

    def refuse_among_persons(self, counts: Sql, remedy: str) -> None:
        """Searches both ends of a line list. `counts` is the condition for a row to count as a person."""
        # A typed table's numbers have no text, and are known only where the spec uses them.
        fields = self.scan.fields.items()
        numbers = {field.column: sql.cast(sql.column(name), "text") for field, name in fields if field.type == "number"}
        cells = [sql.call("coalesce", numbers.get(header), cell, "") for header, cell in self.cells.items()]
        is_used = sql.call("bool_or", sql.call("coalesce", counts, False))
        ends = sql.any_of(sql.apply(_RECORD, ">", self.rows - MOST_ROWS), sql.apply(_RECORD, "<=", _FIRST_PERSONS))
        query = sql.select(_RECORD, is_used, *(sql.call("min", cell) for cell in cells), source=CHECKED).where(ends)
        table = self.backend.search(self.scan, query.group_by(_RECORD).order_by(_RECORD))
        for row, column in totals_among_persons([row[2:] for row in table], is_whole=len(table) == self.rows):
            record, used, *labels = table[row]
            if used:
                raise self._error(list(self.cells)[column], [labels[column]], record, "", remedy)

    def refuse_among_counts(self, comparisons: Sequence[Comparison]) -> None:
        """Searches a table of counts. One query serves all comparisons, or two for a large table."""
        factors = {f.column.name: f for comparison in comparisons for f in comparison.factors if not f.time_varying}
        columns = [*self.cells.items(), *((f.name.value, sql.cast(f.column, "text")) for f in factors.values())]
        places = {name: place for place, name in enumerate(factors, len(self.cells))}
        summed = {amount.name: amount for comparison in comparisons for amount in _amounts(comparison)}
        flags = list(dict.fromkeys(sql.call("coalesce", is_analysed(comparison), False) for comparison in comparisons))
        # The text of a column that the spec does not use stays on its server, unless it names a total.
        masked = range(len(self.cells) * (self.backend.dialect != "duckdb"))
        grouping = _LabelSums([cell for _, cell in columns], flags, list(summed.values()), self._run)
        views = [grouping.first_rows(masked)]
        if self.rows > MOST_ROWS:
            many = [place for place in range(len(columns)) if len({g.labels[place] for g in views[0]}) > _MOST_LABELS]
            views += grouping.margins({*masked, *many}, places.values())
        judged = set()
        for comparison in comparisons:
            analysis, amount_names = comparison.analysis, _amount_names(comparison)
            flag = flags.index(sql.call("coalesce", is_analysed(comparison), False))
            amounts = tuple(list(summed).index(amount.name) for amount in _amounts(comparison))
            by = tuple(places[f.column.name] for f in comparison.by if not f.time_varying and not analysis.totals)
            kept = [n for n, (name, _) in enumerate(columns) if unused_headers([name], analysis, amount_names)]
            levels = tuple(_declared_levels(analysis, columns[place][0]) for place in kept)
            if (question := (flag, amounts, by, levels)) in judged:
                continue
            judged.add(question)
            for view in views:
                if totals := find_totals([group.as_rows(kept, amounts, flag, by) for group in view], levels):
                    raise self._totals_error(totals, *columns[kept[totals.column]], comparison)

    def _run(self, query: exp.Select) -> list[Row]:
        return self.backend.search(self.scan, query)

    def _totals_error(self, totals: Totals, header: str, cell: Sql, comparison: Comparison) -> DataError:
        is_total = sql.all_of(sql.among(sql.call("coalesce", cell, ""), totals.labels), is_analysed(comparison))
        outputs = sql.call("coalesce", cell, ""), _RECORD
        ((label, record),) = self._run(sql.select(*outputs, source=CHECKED).where(is_total).order_by(_RECORD).limit(1))
        labels = list(dict.fromkeys([label, *totals.labels]))
        otherwise = "If it is not a total, " + (f"declare the 'levels' of '{header}'." if label else "label it.")
        remedy = _ONE_LEVEL if totals.sign is LabelHint.NESTED else _EXCLUDE
        return self._error(header, labels, record, otherwise, remedy)

    def _error(self, header: str, labels: Sequence[str], record: int, otherwise: str, remedy: str) -> DataError:
        shown = values_from_data(labels[:1]) if labels[0] else "missing"
        example = f"{self.backend.locate_rows([record])[0]}: {header or '(no header)'} = {shown}"
        if self.source.stack and header == self.source.stack.variable:
            remedy = f"Remove {shown} from 'stack'."
        elif remedy == _EXCLUDE:
            remedy = remedy + _exclusion_line(header, labels) if header else _DELETE
        elif len(labels) > 1:
            example += f", and likewise {values_from_data(labels[1:], _MOST_NAMED)}"
        message = f"{self.source.name} would count people twice: it has totals among its rows"
        remedy = "\n".join(filter(None, [example, otherwise, remedy]))
        return data_error(message, self.source.at, remedy, "row_of_totals")


def _amounts(comparison: Comparison) -> list[exp.Column]:
    amounts = comparison.amounts
    return [amount for amount in (amounts.events, amounts.persons, amounts.person_time, amounts.expected) if amount]


def _amount_names(comparison: Comparison) -> list[str]:
    analysis, outcome = comparison.analysis, comparison.outcome
    names = [analysis.frequency, analysis.person_time and analysis.person_time.variable]
    if isinstance(outcome, CellOutcome):
        names += [outcome.events, outcome.persons, outcome.non_events, outcome.expected]
    return [name.value for name in names if name]


def _declared_levels(analysis: Analysis, name: str) -> frozenset[str]:
    """The codes and labels that the spec lists for a variable or its column, or that its bands or groups have."""
    variables = filter(None, analysis.variables.values())
    readers = [v for v in variables if isinstance(v.origin, SpecText) and share_name([v.origin.value], [name])]
    declared = [v for v in (find_variable(analysis, name), *readers) if v and not v.has_file_labels]
    return frozenset(text for v in declared for level in levels_of(v) for text in (level.code, level.label))


def _exclusion_line(column: str, labels: Sequence[str]) -> str:
    name = column if column.isidentifier() else '"' + column.replace('"', '""') + '"'
    texts = ["'" + from_data(label.replace("'", "''"), "…") + "'" for label in labels[:_MOST_NAMED]]
    test = "is null" if not labels[0] else f"= {texts[0]}" if len(texts) == 1 else f"in ({', '.join(texts)})"
    return f"eligibility: {{exclude: {json.dumps(f'{name} {test}', ensure_ascii=False)}}}"


@frozen
class _LabelGroup:
    """The sums of the rows that have the same labels and flags."""

    labels: Sequence[str]
    subgroups: Sequence[str]
    """The labels that all its rows share, even in columns that it is not grouped by."""
    flags: Sequence[bool]
    number: int
    amounts: Sequence[int]

    def as_rows(self, columns: Sequence[int], amounts: Sequence[int], flag: int, by: Sequence[int]) -> LabelledRows:
        """The group as one comparison sees it, given the places of its columns, amounts, flag and subgroups."""
        labels, subgroup = tuple(self.labels[n] for n in columns), tuple(self.subgroups[n] for n in by)
        return LabelledRows(labels, [self.amounts[n] for n in amounts], self.number, self.flags[flag], subgroup)


@frozen
class _LabelSums:
    """Sums a table's amounts by its labels, and by whether each comparison uses a row.

    In the `masked` columns, all labels that do not name a total count as one.
    """

    labels: Sequence[Sql]
    flags: Sequence[Sql]
    amounts: Sequence[exp.Column]
    run: Callable[[exp.Select], list[Row]]

    def first_rows(self, masked: Collection[int]) -> list[_LabelGroup]:
        """The groups among the first rows, in the order of the file."""
        first = sql.select(exp.Star(), source=CHECKED).limit(MOST_ROWS).subquery("first_rows")
        rows = self.run(self._sums_query(first, masked, _RECORD).order_by(sql.call("min", _RECORD)))
        width = len(self.labels)
        return [self._group(row[:width], row[:width], row[width:]) for row in rows]

    def margins(self, masked: Collection[int], by: Collection[int]) -> list[list[_LabelGroup]]:
        """The groups of the whole table, by each column alone."""
        width, place = len(self.labels), sql.column("place")
        labels, flags, sums = self._names()
        label = sql.case((sql.apply(place, "=", n), column) for n, column in enumerate(labels))
        places = sql.table_of([(n,) for n in range(width)], "places", [place.name])
        groups = self._sums_query(exp.to_table(CHECKED), masked).subquery("grouped")
        long = exp.select(exp.Star(), sql.named(label, "label")).from_(groups).join(places, join_type="cross")
        ends = [(sql.call("min", labels[n]), sql.call("max", labels[n])) for n in by]
        shared = [sql.case([(sql.apply(least, "=", most), least)], "") for least, most in ends]
        keys = place, sql.column("label")
        query = exp.select(*keys, *shared, *flags, *map(sql.summed, sums)).from_(long.subquery("long"))
        views: list[list[_LabelGroup]] = [[] for _ in labels]
        for column, text, *rest in self.run(query.group_by(*keys, *flags).order_by(*keys).limit(_MOST_MARGINS)):
            subgroups = dict(zip(by, rest, strict=False))
            alone = [text if n == column else "" for n in range(width)]
            views[column].append(self._group(alone, [subgroups.get(n, "") for n in range(width)], rest[len(by) :]))
        return views

    def _names(self) -> tuple[list[exp.Column], ...]:
        sizes = {"label": len(self.labels), "flag": len(self.flags), "sum": 1 + len(self.amounts)}
        return tuple([sql.column(f"{name} {n}") for n in range(size)] for name, size in sizes.items())

    def _sums_query(self, rows: Sql, masked: Collection[int], *passed: Sql) -> exp.Select:
        labels, flags, sums = self._names()
        texts = [_mask(text) if n in masked else sql.call("coalesce", text, "") for n, text in enumerate(self.labels)]
        values = zip([*texts, *self.flags, sql.of(1), *self.amounts], [*labels, *flags, *sums], strict=True)
        named = exp.select(*(sql.named(value, name.name) for value, name in values), *passed).from_(rows)
        outputs = [*labels, *flags, *(sql.named(sql.summed(column), column.name) for column in sums)]
        return exp.select(*outputs).from_(named.subquery("labelled")).group_by(*labels, *flags)

    def _group(self, labels: Sequence[str], subgroups: Sequence[str], rest: Sequence[Any]) -> _LabelGroup:
        number, *amounts = (round(amount or 0) for amount in rest[len(self.flags) :])
        return _LabelGroup(labels, subgroups, rest[: len(self.flags)], number, amounts)


def _mask(label: Sql) -> Sql:
    is_named = sql.call("regexp_full_match", sql.call("lower", label), NAMES)
    return sql.case([(sql.is_null(label), ""), (is_named, label)], OTHERS)

"""Reads the fields that a plan needs from a table's cells, and detects each column's number or date format."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sqlglot import exp

from epispec.core.errors import Problem, UnreadableValuesError, data_error
from epispec.core.text.literals import TRUTH_INITIALS, date_of, number_of, truth_of
from epispec.core.text.redact_values import count_is_hidden, counted_from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import yaml_key
from epispec.core.time.period_labels import kind_of_labels
from epispec.data.backends.protocol import Layers, Row
from epispec.data.files import workbook
from epispec.data.files.table import SourceTable
from epispec.data.parsing import cell_sql
from epispec.data.parsing import number_date_formats as formats
from epispec.data.parsing import spreadsheet_hints as hints
from epispec.data.parsing.number_date_formats import ValueFormat
from epispec.data.parsing.spreadsheet_hints import BAND, FORMER_BAND, any_matches
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORD, SOURCE, UNREAD
from epispec.plan.catalog import Catalog, SourceField
from epispec.plan.queries.scan import EXAMPLES
from epispec.plan.sql import Sql
from epispec.spec.model import Source

if TYPE_CHECKING:
    from epispec.data.files.csv_stream import CsvStream

IRREGULAR = -1
"""The `unread` code of a row with the wrong shape. Other codes are the number of the field that failed."""
SAMPLE = 1000
_FEW_LEVELS = 10
_CELL, _KIND = sql.column("cell"), sql.column("kind")

Run = Callable[[Callable[[], exp.Select], Callable[[str], None]], list[Row]]
"""Builds and runs a query on an engine. The second function is given any complaint about the file, before a retry."""


@frozen
class UnusedField(SourceField):
    """A column of text that no analysis uses. It is never at fault, and is null where it cannot be read."""


@frozen
class _Examples:
    """Some rows that meet a condition, in words; then the first one's record, how many there are, and its cell."""

    shown: str
    record: int
    rows: int
    value: str
    kind: str | None


class _Steps:
    """The columns that each step of reading makes, in the order of the steps."""

    def __init__(self, stream: "CsvStream | None") -> None:
        self.stream = stream
        self.attempts: list[Sql] = []
        self.confirmed: list[Sql] = []
        self.cells: list[Sql] = []
        self.values: list[Sql] = []
        self.outputs: list[Sql] = []
        self.failures: list[tuple[Sql, int]] = []
        """Each condition for an unread row, with the number of its field."""


def _above(below: exp.Select, name: str, columns: list[Sql]) -> exp.Select:
    return exp.Select(expressions=columns).from_(below.subquery(name, copy=False), copy=False)


def _has_truth_initials(sample: set[str]) -> bool:
    """Whether t or f is a column's only way to write true or false. Its other words may be missing codes."""
    words = {value.lower() for value in sample}
    return not words.isdisjoint(TRUTH_INITIALS) and all(truth_of(word) is None for word in words)


class ColumnReader:
    """Builds the SQL that reads a table's columns as typed fields.

    A sample proposes each column's format and the scan tests it on every value, so a regular file is read once. Where
    the sample is ambiguous, or the scan meets a value that does not fit, the whole column decides.
    """

    def __init__(self, source: Source, table: SourceTable, run: Run) -> None:
        self._source, self._table, self._engine = source, table, run
        self.name, self.format = source.name, table.format
        self.recover, self.locate_rows = table.recover, table.locate_rows
        self._candidates = partial(formats.candidates, decimal=source.decimal, date_format=source.date_format)
        self._choose = partial(formats.choose_format, point_is_decimal=table.point_is_decimal)
        self.samples: dict[str, set[str]] = {}
        self._named: Collection[str] = ()
        self._with_serials: set[SourceField] = set()
        self._with_na: dict[str, None] = {}
        self._spellings: dict[SourceField, ValueFormat] = {}
        self._settled: set[SourceField] = set()

    def inspect(self, wanted: Sequence[str]) -> Catalog:
        """Samples the wanted columns, and returns the headers with the apparent type of each."""
        names = self._table.catalog()
        columns = list(dict.fromkeys(header for name in wanted for header in names.matches(name)))
        kinds = {}
        for column, sample in zip(columns, self._sample(columns), strict=True):
            self.samples[column] = sample - {"", *self._source.missing}
            stored = cell_sql.stored_kind(self._stored(column))
            if kind := stored if stored != "text" else formats.looks_like(self.samples[column]):
                kinds[column] = kind
        initials = frozenset(column for column in columns if _has_truth_initials(self.samples[column]))
        periods = {column: kind for column in columns if (kind := kind_of_labels(self.samples[column]))}
        # A server's numbers are not sampled. The only periods that they could be are years.
        periods |= {column: "year" for column in kinds if kinds[column] == "number" and not self.samples[column]}
        return replace(names, kinds=kinds, truth_initials=initials, period_kinds=periods)

    def _sample(self, columns: Sequence[str]) -> list[set[str]]:
        """The text of each column's cells in the first rows."""

        def sample() -> exp.Select:
            odd = self._table.is_irregular(self._indices(columns))
            return self._select(odd, *map(self._text, columns)).limit(SAMPLE, copy=False)

        while (rows := self._run(sample)) and any(row[0] for row in rows):
            self._table.recover("")
        return [{row[place] for row in rows} - {None} for place in range(1, len(columns) + 1)]

    def _run(self, query: Callable[[], exp.Select]) -> list[Row]:
        return self._engine(query, self._table.recover)

    def _propose(self, field: SourceField) -> None:
        if self._is_stored_so(field) or field in self._spellings:
            return
        chosen = None
        # In a workbook only the cells of text have a spelling, and the sample does not tell them apart.
        if not self._table.day_zero and field.column in self.samples:
            values = self.samples[field.column] - set(field.missing)
            # ISO dates are preferred wherever they fit, and the patterns of the others are slow to compile.
            is_iso = field.type == "date" and not formats.count_misfits(values, [formats.ISO])[formats.ISO]
            options: list[ValueFormat] = [formats.ISO] if is_iso else self._candidates(field.type)
            chosen = self._choose(formats.count_misfits(values, options))
        self._spellings[field] = chosen or self._by_whole_column(field)
        if self._table.day_zero and field.type == "date":
            self._review_dates(field)

    def layers(
        self,
        fields: Mapping[SourceField, str],
        named: Collection[str],
        *,
        numbered: bool,
        stream: "CsvStream | None" = None,
    ) -> Layers:
        """Queries that end in the relation `source`. A value that the spec has `named` is never suspect.

        A `stream` takes the place of the table. It has no irregular rows, and converts plain numbers and dates itself.
        """
        self._named, steps = named, _Steps(stream)
        readings = Counter(field.column for field in fields)
        for number, (field, name) in enumerate(fields.items()):
            if isinstance(field, UnusedField) and not self._has_text(field.column):
                steps.outputs.append(sql.named(sql.cast(None, "text"), name))
            elif field.type == "text":
                self._read_text(field, number, name, steps)
            elif stream and readings[field.column] == 1 and self._is_plain(field):
                value, index = sql.column(f"value {number}"), self._table.headers.index(field.column)
                steps.cells.append(sql.named(stream.column(index, field.type), value.name))
                steps.outputs.append(sql.named(self._without_codes(value, sql.present(value), field), name))
            else:
                self._read_value(field, number, name, steps)
        used = [field.column for field in fields if not isinstance(field, UnusedField)]
        irregular = exp.false() if stream else self._table.is_irregular(self._indices(used))
        steps.cells.append(sql.named(irregular, "irregular"))
        steps.outputs.append(sql.named(sql.case([(sql.column("irregular"), IRREGULAR), *steps.failures]), UNREAD))
        if numbered:
            steps.cells.append(sql.named(exp.Window(this=exp.RowNumber()), RECORD))
            steps.outputs.append(sql.column(RECORD))
        first = [exp.Star(), *steps.attempts] if steps.attempts else steps.cells
        cells = exp.select(*first).from_(stream.relation(), copy=False) if stream else self._select(*first)
        if steps.attempts:
            cells = _above(_above(cells, "tried", [exp.Star(), *steps.confirmed]), "quick", steps.cells)
        parsed = sql.select(exp.Star(), *steps.values, source="cells")
        return [("cells", cells), ("parsed", parsed), (SOURCE, sql.select(*steps.outputs, source="parsed"))]

    def _is_plain(self, field: SourceField) -> bool:
        """Whether every number or date in the sample has the plainest form."""
        self._propose(field)
        spelling, sample = self._spellings[field], self.samples.get(field.column, set())
        return spelling in (formats.POINT, formats.ISO) and not formats.count_misfits(sample, [spelling])[spelling]

    def _read_text(self, field: SourceField, number: int, name: str, steps: _Steps) -> None:
        cell, text = sql.column(f"cell {number}"), self._cell(field)
        if "NA" in self._source.missing and "NA" not in field.missing and not isinstance(field, UnusedField):
            self._with_na[field.column] = None
        if steps.stream:
            text = steps.stream.column(self._table.headers.index(field.column), "text")
        elif self._table.has_fast_path:
            text = cell_sql.fast_text(self._raw(field.column), self.samples.get(field.column, ()), text)
        steps.cells.append(sql.named(text, cell.name))
        is_settled = steps.stream and set(field.missing) <= set(steps.stream.missing)
        steps.outputs.append(sql.named(cell if is_settled else sql.case([(self._is_given(cell, field), cell)]), name))
        steps.failures += [(test, number) for test in self._suspicions(cell, field, steps.stream)]

    def _read_value(self, field: SourceField, number: int, name: str, steps: _Steps) -> None:
        """Adds the steps for a number or a date. Only cells that the fast path leaves are trimmed and matched."""
        self._propose(field)
        parts = ("tried", "quick", "cell", "kind", "value")
        tried, quick, cell, kind, value = (sql.column(f"{part} {number}") for part in parts)
        raw, text, read = self._raw(field.column), self._cell(field), self._value(cell, kind, field)
        if steps.stream:
            raw = text = steps.stream.column(self._table.headers.index(field.column), "text")
        if self._table.has_fast_path and (attempt := cell_sql.fast_cast(raw, self._spellings[field])):
            is_plain = cell_sql.is_plain(raw, tried, self._spellings[field])
            steps.attempts.append(sql.named(attempt, tried.name))
            steps.confirmed.append(sql.named(sql.case([(is_plain, tried)]), quick.name))
            steps.cells.append(quick)
            text = sql.case([(sql.is_null(quick), text)], raw)
            read = sql.case([(sql.is_null(quick), read)], quick)
        steps.cells += [sql.named(text, cell.name), sql.named(self._kind(field), kind.name)]
        steps.values.append(sql.named(read, value.name))
        if not field.is_lenient:
            steps.failures.append((sql.all_of(sql.is_null(value), self._is_given(cell, field)), number))
        steps.outputs.append(sql.named(self._without_codes(value, self._is_given(cell, field), field), name))

    def revise_reading(self, fields: Mapping[SourceField, str], codes: Sequence[int]) -> None:
        """Changes the way of reading after a scan that left rows unread, or raises if nothing can help."""
        if IRREGULAR in codes:
            self._table.recover("")
            return
        failed = [list(fields)[code] for code in sorted(codes)]
        before = dict(self._spellings)
        for field in failed:
            if field in self._spellings and field not in self._settled:
                self._spellings[field] = self._by_whole_column(field)
        if self._spellings == before:
            problems = (self._suspect(field) if field.type == "text" else self._unreadable(field) for field in failed)
            raise UnreadableValuesError(*problems)

    def remarks(self) -> list[str]:
        """Remarks for the report on the layout and on the formats that were detected."""
        notes = [
            say("sources.read_with", column=f.column, format=how.description)
            for f, how in self._spellings.items()
            if how.description
        ]
        notes += [say("sources.serial_days", column=f.column) for f in self._spellings if f in self._with_serials]
        notes += [say("sources.na_as_value", column=column) for column in self._with_na]
        return list(dict.fromkeys([*self._table.remarks, *notes]))

    def _indices(self, columns: Sequence[str]) -> list[int]:
        return [self._table.headers.index(column) for column in dict.fromkeys(columns)]

    def _stored(self, column: str) -> str:
        return self._table.types[self._table.headers.index(column)]

    def _has_text(self, column: str) -> bool:
        headers = self._table.headers
        is_there = column in headers and self._table.has_values(headers.index(column))
        return is_there and cell_sql.stored_kind(self._stored(column)) == "text"

    def _is_stored_so(self, field: SourceField) -> bool:
        return field.type == cell_sql.stored_kind(self._stored(field.column)) != "text"

    def _select(self, *outputs: Sql) -> exp.Select:
        query = exp.select(*outputs).from_(self._table.relation(), copy=False)
        return query.where(is_row, copy=False) if (is_row := self._table.is_row()) else query

    def _raw(self, column: str) -> Sql:
        return self._table.cell(self._table.headers.index(column))

    def _text(self, column: str) -> Sql:
        return cell_sql.as_text(self._raw(column), self._stored(column))

    def _cell(self, field: SourceField) -> Sql:
        if field.with_time and self._stored(field.column) == cell_sql.MOMENT:
            return sql.cast(self._raw(field.column), "text")
        return self._raw(field.column) if self._is_stored_so(field) else self._text(field.column)

    def _kind(self, field: SourceField) -> Sql:
        return sql.of(self._table.cell_kind(self._table.headers.index(field.column)))

    def _is_given(self, cell: Sql, field: SourceField) -> Sql:
        text = cell_sql.as_text(cell, self._stored(field.column)) if self._is_stored_so(field) else cell
        # DuckDB is slower at NOT IN.
        return sql.all_of(*(sql.apply(text, "<>", code) for code in ("", *field.missing)))

    def _value(self, cell: Sql, kind: Sql, field: SourceField) -> Sql:
        if self._is_stored_so(field):
            return cell_sql.stored_value(cell, self._stored(field.column))
        return sql.case(self._typed_cells(cell, kind, field), cell_sql.parse(cell, self._spellings[field]))

    def _typed_cells(self, cell: Sql, kind: Sql, field: SourceField) -> list[tuple[Sql, sql.Operand]]:
        """The cells of a workbook that no spelling applies to, with their values."""
        day_zero = self._table.day_zero
        return cell_sql.workbook_values(cell, kind, field.type, day_zero) if day_zero else []

    def _suspicions(self, cell: Sql, field: SourceField, stream: "CsvStream | None" = None) -> list[Sql]:
        """Conditions for text that a spreadsheet damaged, and that would otherwise become a level of its own.

        A `stream` spares the query a test by refusing what the test looks for, unless the sample has that.
        """

        def is_refused(*marks: str) -> bool:
            if not stream or any(mark in value for mark in marks for value in self.samples.get(field.column, ())):
                return False
            stream.refuse(self._table.headers.index(field.column), marks)
            return True

        if isinstance(field, UnusedField) or cell_sql.stored_kind(self._stored(field.column)) != "text":
            return []
        sample = self.samples.get(field.column, set()) - set(field.missing)
        known = {*field.missing, *self._named}
        # Each cheap test spares most rows the pattern.
        tests = [] if is_refused("#") else [(sql.apply(cell, "<", "$"), hints.ERROR_CELL)]
        may_be_numbers = formats.looks_like(sample - set(hints.NOT_NUMBERS)) in ("number", None)
        if may_be_numbers and not is_refused(*hints.NOT_NUMBERS):
            tests.append((sql.apply(cell, ">=", "N"), "|".join(hints.NOT_NUMBERS)))
        if any_matches(BAND, sample):
            tests.append((sql.apply(sql.call("strlen", cell), ">", 4), FORMER_BAND))
        elif any_matches(FORMER_BAND, sample - known) and len(sample) < _FEW_LEVELS:
            tests.append((exp.true(), BAND))
        conditions = []
        for cheap, pattern in tests:
            excused = sorted(value for value in known if any_matches(pattern, [value]) and pattern != BAND)
            fits = sql.all_of(sql.call("regexp_full_match", cell, pattern), sql.negated(sql.among(cell, excused)))
            conditions.append(sql.case([(cheap, fits)], False))
        return conditions

    def _without_codes(self, value: Sql, is_given: Sql, field: SourceField) -> Sql:
        """Makes the field's missing-value codes null.

        The code 999 also covers a number written 999.0, and 1900-01-01 a date written 01/01/1900.
        """
        if not any(character.isdigit() for code in field.missing for character in code):
            return value
        parse = number_of if field.type == "number" else date_of
        codes = [parsed for code in field.missing if (parsed := parse(code)) is not None]
        return sql.case([(sql.all_of(is_given, sql.negated(sql.among(value, codes))), value)])

    def _cells(self, field: SourceField) -> exp.Select:
        """The field's cells that are not missing, as `cell`, with their `kind` and `record`."""
        cell, kind = sql.named(self._cell(field), _CELL.name), sql.named(self._kind(field), _KIND.name)
        numbered = self._select(cell, kind, sql.named(exp.Window(this=exp.RowNumber()), RECORD))
        return exp.select().from_(numbered.subquery("cells")).where(self._is_given(_CELL, field))

    def _is_spelled(self, field: SourceField) -> Sql:
        return sql.negated(sql.any_of(*(condition for condition, _ in self._typed_cells(_CELL, _KIND, field))))

    def _by_whole_column(self, field: SourceField) -> ValueFormat:
        options = self._candidates(field.type)
        counts = [sql.call("count_if", sql.negated(cell_sql.fits(_CELL, option))) for option in options]
        (misfits,) = self._run(lambda: self._cells(field).where(self._is_spelled(field)).select(*counts))
        self._settled.add(field)
        if chosen := self._choose({option: count or 0 for option, count in zip(options, misfits, strict=True)}):
            return chosen
        if field.type == "date":
            readings, remedy = "with the day or the month first", "date_format: DD/MM/YYYY   (or MM/DD/YYYY)"
        else:
            readings, remedy = "with a decimal point or a decimal comma", 'decimal: "."   (or ",")'
        marked = sql.all_of(self._is_spelled(field), sql.call("regexp_matches", _CELL, "[0-9][-.,/]"))
        message = f"{self.name}: every value of '{field.column}' can be read {readings}"
        remedy = f"{self._examples(field, marked).shown}\nState the format beside its 'file' or 'inline': {remedy}"
        raise data_error(message, self._source.at, remedy, "ambiguous_format")

    def _review_dates(self, field: SourceField) -> None:
        """Refuses a workbook's column in which day and month may have been swapped.

        A spreadsheet that expects the other order swaps day and month where it can, and leaves the rest as text.
        """
        is_date, date = sql.apply(_KIND, "=", workbook.DATE), self._value(_CELL, _KIND, field)
        day, month = (sql.call(part, date) for part in ("day", "month"))
        is_text = sql.all_of(self._is_spelled(field), sql.present(date))
        conditions = [
            sql.all_of(sql.negated(is_date), sql.negated(self._is_spelled(field))),
            sql.all_of(is_date, sql.apply(day, ">", 12)),
            sql.all_of(is_date, sql.apply(day, "<>", month)),
            sql.all_of(is_text, sql.apply(day, ">", 12)),
            sql.all_of(is_text, sql.apply(day, "<=", 12)),
        ]
        (answers,) = self._run(lambda: self._cells(field).select(*(sql.call("bool_or", test) for test in conditions)))
        serials, certain, swappable, left_as_text, convertible = answers
        if serials:
            self._with_serials.add(field)
        by_numbers = self._spellings[field] in (formats.DAY_FIRST, formats.MONTH_FIRST)
        if by_numbers and swappable and left_as_text and not certain and not convertible:
            del self._spellings[field]
            message = f"{self.name}: in '{field.column}', a spreadsheet may have swapped day and month"
            remedy = (
                "Only the ambiguous dates are stored as date cells. The others are text, such as:\n"
                f"{self._examples(field, is_text).shown}\n"
                "Use the file that the workbook was made from. If all the dates are correct, convert all of them to "
                "date cells."
            )
            raise data_error(message, field.at, remedy, "swapped_day_and_month")

    def _examples(self, field: SourceField, condition: Sql) -> _Examples:
        outputs = sql.column(RECORD), exp.Window(this=sql.count()), sql.cast(_CELL, "text"), _KIND
        rows = self._run(lambda: self._cells(field).where(condition).select(*outputs).order_by(RECORD).limit(EXAMPLES))
        # The number of examples would give a small count away.
        rows = rows[:1] if count_is_hidden(rows[0][1]) else rows
        places = self._table.locate_rows([row[0] for row in rows])
        lines = (f"{at}: {field.column} = {values_from_data([row[2]])}" for at, row in zip(places, rows, strict=True))
        return _Examples("\n".join(lines), *rows[0])

    def _suspect(self, field: SourceField) -> Problem:
        cells = self._examples(field, sql.any_of(*self._suspicions(_CELL, field)))
        if any_matches(BAND, [cells.value]):
            cells = self._examples(field, sql.call("regexp_full_match", _CELL, FORMER_BAND))
        if is_band := any_matches(FORMER_BAND, [cells.value]):
            problem, remedy = "has dates among its bands", hints.former_band_remedy(field.column, cells.value)
        else:
            problem, remedy = "holds the result of a failed calculation", self._cause(field, cells) or ""
        message = f"{self.name}: '{field.column}' {problem}, in {counted_from_data(cells.rows, 'row')}"
        return Problem(message, field.at, f"{cells.shown}\n{remedy}", "bands_as_dates" if is_band else "error_cells")

    def _unreadable(self, field: SourceField) -> Problem:
        cells = self._examples(field, sql.is_null(self._value(_CELL, _KIND, field)))
        message = f"{self.name}: '{field.column}' is not a {field.type}, in {counted_from_data(cells.rows, 'row')}"
        stated = self._source.date_format if field.type == "date" else self._source.decimal
        remedy = self._cause(field, cells) or hints.general_remedy(field.type, field.column, cells.value, stated)
        return Problem(message, field.at, f"{cells.shown}\n{remedy}", "unreadable_values")

    def _cause(self, field: SourceField, cells: _Examples) -> str | None:
        if self._stored(field.column) == cell_sql.DURATION:
            return (
                "The column holds durations, which are stored in units such as nanoseconds. Save it as a number of "
                f"days or years, or derive it from two dates under 'variables': {yaml_key(field.column)}: "
                '{expression: "days_between(entry, exit)"}'
            )
        if field.type == "date" and self._stored(field.column) == cell_sql.ZONED:
            return (
                "The date of these instants depends on the time zone, and the local one is not known. Store the column "
                "as local dates or without a zone, as with this SQL: "
                f"CAST({field.column} AT TIME ZONE 'Europe/Oslo' AS DATE)"
            )
        if cells.kind == workbook.MERGED:
            return "This cell is merged with another, so its value may be the total of both. Unmerge the cells."
        alone = cells.record == cells.rows == 1 and field.type != "text" and not self._is_stored_so(field)
        in_workbook = bool(self._table.day_zero)
        return hints.explain_value(field.type, field.column, cells.value, is_first_row=alone, in_workbook=in_workbook)

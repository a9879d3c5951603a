"""Generates every table that a spec reads, and notes the columns whose values had to be guessed."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import time

from epispec.core.text.sentences import say
from epispec.core.text.wording import quote_names
from epispec.dummy.categories import categories
from epispec.dummy.column_specs import Clue, ColumnSpec, NameResolver, TableSpec, clock_key
from epispec.dummy.date_parts import UNWRITTEN, part_of
from epispec.dummy.evaluate import Row, as_text, compile_expression
from epispec.dummy.imputation import with_missing_values
from epispec.dummy.layout import SourceGenerator
from epispec.dummy.lookups import LookupNeed, generate_lookup, lookup_needs
from epispec.dummy.roles import claim_columns, read_persons, read_tables, tables_of
from epispec.dummy.sampling import AMOUNTS, FIGURES, RandomSource, is_time
from epispec.dummy.surveillance import read_surveillance
from epispec.frozen import frozen
from epispec.pipeline.load_spec import analyses_by_source
from epispec.spec.expressions.parser import Name
from epispec.spec.model import Analysis, RelatedTable, Source, Spec

_SETTLED = (*AMOUNTS, *FIGURES, "identifier", "key", "distinct", "set", "study", "unit", "clock", "period")
_DECLARATIONS = {"levels": "levels: [a, b]", "range": "type: number, range: [0, 100]"}
_READINGS = 3
"""A type can pass from one column to the next at each reading, as in `exit >= entry`."""


@frozen
class DummyTables:
    """The dummy tables of a spec."""

    texts: dict[Source, str]
    """Each source as CSV."""
    notes: tuple[str, ...]
    """They name the columns whose values were guessed, and show the declaration that would settle them."""


def generate_tables(spec: Spec, size: int, seed: int) -> DummyTables:
    """Generates all of a spec's tables. The same seed gives the same bytes."""
    rng, texts, columns = RandomSource(seed), {}, list[ColumnSpec]()
    wanted: dict[Source, list[LookupNeed]] = defaultdict(list)
    for source, of_source in analyses_by_source(spec).items():
        names = _read(source, of_source)
        analyses = list(zip(of_source, names, strict=True))
        generator = SourceGenerator(analyses, size, rng)
        rows = generator.rows()
        texts[source] = _as_csv(generator.table, with_missing_values(rows, generator.table, of_source, rng))
        columns += generator.table.columns.values()
        for table, persons in {table: n for analysis, n in analyses for table in tables_of(analysis)}.items():
            texts[table.source] = _as_csv(persons.in_table(table).table, _related_rows(table, persons, rows))
        for analysis, persons in analyses:
            for lookup, need in lookup_needs(analysis, persons, rows, generator.setting):
                wanted[lookup].append(need)
    texts |= {source: _as_csv(*generate_lookup(source, needs, rng)) for source, needs in wanted.items()}
    return DummyTables(texts, tuple(_guess_notes(columns)))


def _undeclared_key(column: ColumnSpec) -> str | None:
    """Returns levels or range, if that had to be guessed for the column."""
    if (
        column.part_of
        or is_time(column)
        or column.only
        or column.kind == "boolean"
        or not column.roles.isdisjoint(_SETTLED)
    ):
        return None
    if not categories(column):
        return None if column.cut_points or column.limits else "range"
    return "levels" if column.roles and not column.values and "compared" not in column.roles else None


def _guess_notes(columns: list[ColumnSpec]) -> Iterator[str]:
    for key, example in _DECLARATIONS.items():
        if headers := list(dict.fromkeys(column.header for column in columns if _undeclared_key(column) == key)):
            declaration = f"{headers[0]}: {{{example}}}"
            yield say(f"sources.guessed_{key}", columns=quote_names(headers), example=declaration)


def _read(source: Source, analyses: list[Analysis]) -> list[NameResolver]:
    table, tables = TableSpec(source), dict[Source, TableSpec]()
    names = [NameResolver(table, tables, analysis.variables) for analysis in analyses]
    if stack := source.stack:
        table.column(stack.variable).add(Clue(values=tuple(level for level, _ in stack.columns), closed=True))
    for _ in range(_READINGS):
        for read in (claim_columns, read_surveillance, read_persons, read_tables):
            for analysis, resolver in zip(analyses, names, strict=True):
                read(analysis, resolver)
    # A line of one empty cell would be taken for a blank line.
    if len(table.columns) < 2:
        table.column("row number").add(Clue(role="identifier"))
    return names


def _related_rows(table: RelatedTable, names: NameResolver, persons: list[Row]) -> Iterator[Row]:
    key = {name.value.casefold(): compile_expression(Name(name.value), names) for name in table.key}
    by_key = {tuple(value.of(person) for value in key.values()): person[table.source] for person in persons}
    stacked = [pair for _, pairs in table.source.stack.columns for pair in pairs] if table.source.stack else []
    for values, rows in by_key.items():
        for row in rows:
            wide = {old.value.casefold(): row.get(new.casefold()) for new, old in stacked}
            yield row | wide | dict(zip(key, values, strict=True))


def _as_csv(table: TableSpec, rows: Iterable[Row]) -> str:
    headers, text = {key: c.header for key, c in table.columns.items() if UNWRITTEN not in c.roles}, io.StringIO()
    parts = {key: column.part_of for key, column in table.columns.items() if column.part_of}
    rows = (row | {key: part_of(row.get(dated), unit) for key, (dated, unit) in parts.items()} for row in rows)
    if stack := table.source.stack:
        pairs = [pair for _, level_pairs in stack.columns for pair in level_pairs]
        for made in (stack.variable, *(new for new, _ in pairs)):
            headers.pop(made.casefold(), None)
        headers |= {old.value.casefold(): old.value for _, old in pairs}
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headers.values())
    moments = table.with_role("moment")
    writer.writerows([_cell(row, key, with_time=key in moments) for key in headers] for row in rows)
    return text.getvalue()


def _cell(row: Row, key: str, *, with_time: bool) -> str:
    text = as_text(row.get(key))
    return f"{text} {row.get(clock_key(key), time(12)):%H:%M}" if text and with_time else text

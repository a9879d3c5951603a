"""Makes up every table that a spec reads.

The columns of which a spec says too little, and the declaration that would settle each.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import time

from epispec.core.text.wording import listed
from epispec.dummy.categories import categories
from epispec.dummy.column_specs import Clue, Names, Sheet, clock_of
from epispec.dummy.evaluate import Row, as_text, formula
from epispec.dummy.layout import Layout
from epispec.dummy.lookups import Claim, claims, lookup_table
from epispec.dummy.roles import claim_columns, read_persons, read_tables, tables_of
from epispec.dummy.sampling import AMOUNTS, FIGURES, Chance, is_time
from epispec.dummy.surveillance import read_surveillance
from epispec.pipeline.load_spec import by_source
from epispec.spec.expressions.parser import Name
from epispec.spec.model import Analysis, Source, Spec, Table

_SETTLED = (*AMOUNTS, *FIGURES, "identifier", "key", "distinct", "set", "study", "cluster", "clock", "period")


@dataclass(frozen=True)
class Guess:
    header: str
    key: str
    """levels or range."""


def guesses(sheet: Sheet) -> Iterator[Guess]:
    for column in sheet.columns.values():
        if is_time(column) or column.only or column.kind == "boolean" or not column.roles.isdisjoint(_SETTLED):
            continue
        if not categories(column):
            if not column.marks and not column.limits:
                yield Guess(column.header, "range")
        elif column.roles and not column.values and "compared" not in column.roles:
            yield Guess(column.header, "levels")


def in_words(found: tuple[Guess, ...]) -> Iterator[str]:
    for key, example in (("levels", "levels: [a, b]"), ("range", "type: number, range: [0, 100]")):
        if headers := [guess.header for guess in found if guess.key == key]:
            yield (
                f"The spec does not give the {key} of {listed(headers)}, so the dummy "
                f"values are a guess. For your own, declare under ‘variables’, as in {headers[0]}: {{{example}}}."
            )


_READINGS = 3
"""A type can pass from one column to the next at each reading, as in `exit >= entry`."""


@dataclass(frozen=True)
class MadeUp:
    texts: dict[Source, str]
    """Each source as CSV."""
    guesses: tuple[Guess, ...]


def make_up(spec: Spec, size: int, seed: int) -> MadeUp:
    chance, texts, guessed = Chance(seed), {}, list[Guess]()
    wanted: dict[Source, list[Claim]] = defaultdict(list)
    for source, own in by_source(spec).items():
        names = _read(source, own)
        analyses = list(zip(own, names, strict=True))
        layout = Layout(analyses, size, chance)
        rows = layout.rows()
        texts[source] = _as_csv(layout.sheet, rows)
        guessed += guesses(layout.sheet)
        for table, persons in {table: n for analysis, n in analyses for table in tables_of(analysis)}.items():
            texts[table.source] = _as_csv(persons.beside(table).sheet, _related_rows(table, persons, rows))
        for analysis, persons in analyses:
            for further, claim in claims(analysis, persons, rows, layout.setting):
                wanted[further].append(claim)
    texts |= {source: _as_csv(*lookup_table(source, own, chance)) for source, own in wanted.items()}
    return MadeUp(texts, tuple(dict.fromkeys(guessed)))


def _read(source: Source, analyses: list[Analysis]) -> list[Names]:
    sheet, sheets = Sheet(source), dict[Source, Sheet]()
    names = [Names(sheet, sheets, analysis.variables) for analysis in analyses]
    if stack := source.stack:
        sheet.column(stack.variable).add(Clue(values=tuple(level for level, _ in stack.columns), closed=True))
    for _ in range(_READINGS):
        for read in (claim_columns, read_surveillance, read_persons, read_tables):
            for analysis, own in zip(analyses, names, strict=True):
                read(analysis, own)
    # A line of one empty cell would be taken for a blank line.
    if len(sheet.columns) < 2:
        sheet.column("row number").add(Clue(role="identifier"))
    return names


def _related_rows(table: Table, names: Names, persons: list[Row]) -> Iterator[Row]:
    key = {name.value.casefold(): formula(Name(name.value), names) for name in table.key}
    by_key = {tuple(value.of(person) for value in key.values()): person[table.source] for person in persons}
    stacked = [pair for _, pairs in table.source.stack.columns for pair in pairs] if table.source.stack else []
    for values, rows in by_key.items():
        for row in rows:
            wide = {old.value.casefold(): row.get(new.casefold()) for new, old in stacked}
            yield row | wide | dict(zip(key, values, strict=True))


def _as_csv(sheet: Sheet, rows: Iterable[Row]) -> str:
    headers, text = {key: column.header for key, column in sheet.columns.items()}, io.StringIO()
    if stack := sheet.source.stack:
        pairs = [pair for _, own in stack.columns for pair in own]
        for made in (stack.variable, *(new for new, _ in pairs)):
            headers.pop(made.casefold(), None)
        headers |= {old.value.casefold(): old.value for _, old in pairs}
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(headers.values())
    moments = sheet.with_role("moment")
    writer.writerows([_cell(row, key, with_time=key in moments) for key in headers] for row in rows)
    return text.getvalue()


def _cell(row: Row, key: str, *, with_time: bool) -> str:
    text = as_text(row.get(key))
    return f"{text} {row.get(clock_of(key), time(12)):%H:%M}" if text and with_time else text

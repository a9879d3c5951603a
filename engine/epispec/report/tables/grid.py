"""Builds a table from cells placed by row and column, lettering its footnotes on the way."""

from collections.abc import Iterable, Sequence
from itertools import compress, pairwise
from string import ascii_lowercase

from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.report.blocks import Paragraph, Table, TableCell, TableRow
from epispec.report.text.numbers import is_suppressed

Stubs = tuple[tuple[str, str], ...]
"""What a row is about: a heading and a text for each column on the left. Two headings may be the same."""


class Grid:
    """A table under construction, whose rows and columns appear in the order in which they are first filled."""

    def __init__(self) -> None:
        self._headings: tuple[str, ...] = ()
        self._rows: dict[tuple[str, ...], dict[str, tuple[str, tuple[str, ...]]]] = {}
        self._columns: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def put(self, stubs: Stubs, column: str, text: str, notes: Iterable[Note] = ()) -> None:
        """Fills one cell. It raises an error rather than show a figure under the label of another."""
        headings = tuple(heading for heading, _ in stubs)
        if self._rows and headings != self._headings:
            raise ValueError(f"a row has the stubs {headings} in a table of {self._headings}")
        row = self._rows.setdefault(tuple(label for _, label in stubs), {})
        if column in row:
            raise ValueError(f"two figures belong in the column {column!r} of the row {stubs}")
        self._headings = headings
        self._columns[column] = None
        row[column] = text, tuple(note.message for note in notes)

    def table(self, id: str, caption: str, remarks: Iterable[str] = ()) -> Table:
        """The finished table. Its footnotes are the remarks, and then the cells' notes with their letters."""
        letters: dict[str, str] = {}

        def cell(text: str, notes: tuple[str, ...]) -> TableCell:
            marks = {letters.setdefault(note, footnote_letter(len(letters))) for note in notes}
            return TableCell(text, ",".join(sorted(marks, key=lambda mark: (len(mark), mark))))

        repeats = _repeats(list(self._rows))
        deepest = max(repeats)
        rows: list[TableRow] = []
        for repeated, (labels, figures) in zip(repeats, self._rows.items(), strict=True):
            # A stub that repeats the one above is left blank, so that the groups stand out.
            texts = enumerate(map(level_text, labels))
            left = [TableCell("", repeats=text) if i < repeated else TableCell(text) for i, text in texts]
            right = [cell(*figures.get(column, ("", ()))) for column in self._columns]
            rows.append(TableRow((*left, *right), starts_group=bool(rows) and repeated < deepest))
        footnotes = [TableCell(remark) for remark in remarks if remark]
        footnotes += [TableCell(note, letter) for note, letter in letters.items()]
        return Table(id, caption, (*self._headings, *self._columns), len(self._headings), tuple(rows), tuple(footnotes))


def level_text(level: str) -> str:
    """A level as a table prints it. Those of a binary variable are our own words, and take a capital."""
    return say(f"tables.level_{level}") if level in ("yes", "no") else level


def unless_suppressed(table: Table) -> Table | Paragraph:
    """The table, or a sentence in its place if more than half of its values are suppressed."""
    values = [cell.text for row in table.rows for cell in row.cells[table.stubs :] if cell.text]
    count = sum(map(is_suppressed, values))
    if 2 * count <= len(values):
        return table
    id = "tables.all_suppressed" if count == len(values) else "tables.mostly_suppressed"
    return Paragraph(say(id, caption=table.caption, count=count, total=len(values)))


def _repeats(rows: Sequence[tuple[str, ...]]) -> list[int]:
    """For each row, how many of its first stubs are those of the row above."""
    return [0, *(next(i for i, label in enumerate(row) if label != above[i]) for above, row in pairwise(rows))]


def footnote_letter(number: int) -> str:
    """The mark of a footnote, counting from 0: a to z, then aa, bb and so on."""
    return ascii_lowercase[number % 26] * (1 + number // 26)


def text_table(
    id: str,
    caption: str,
    headers: Sequence[str],
    rows: Iterable[Iterable[str]],
    *,
    figures: int = 0,
    optional: str | None = None,
) -> Table:
    """A table of ready-made texts, whose last `figures` columns hold numbers.

    The column headed `optional` is left out if all its cells are empty.
    """
    texts = [tuple(row) for row in rows]
    kept = [header != optional or any(row[n] for row in texts) for n, header in enumerate(headers)]
    cells = tuple(TableRow(tuple(map(TableCell, compress(row, kept)))) for row in texts)
    return Table(id, caption, tuple(compress(headers, kept)), sum(kept) - figures, cells)

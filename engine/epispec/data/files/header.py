"""Finds the header among the first rows of a text file or a sheet, and names the columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from epispec.core.text.sentences import say
from epispec.frozen import frozen

MOST_TITLE_ROWS = 100
ROWS_BELOW = 20
NEEDS_ROWS = "It needs a row of headers and at least one row of data."
_NO_DATA = {
    "sources.hashtags": re.compile(r"#([A-Za-z]?[a-z]\w*|[A-Z_]{2,})( *\+\w+)*"),
    "sources.dashes": re.compile("[-=+ ]{2,}"),
}
"""Rows that belong to the header above them. The hashtags are those of the Humanitarian Exchange Language."""
_UNIT = re.compile(
    r"(?i)[-–%]|[(\[][^\d(\[].*[)\]]|(year|month|week|day|hour)s?|yrs|kg|cm|mmhg|°c|[mµk]?(g|mol)/\w+²?"
    "|[dmy]+([-./][dmy]+){2}"
)
_NUMBER = re.compile("-?[0-9][-0-9.,/: ]*")
"""A number, a date or a time."""

Rows = Sequence[list[str]]


@frozen
class Header:
    """The row or rows that name a table's columns."""

    rank: tuple[int, ...]
    """The higher, the likelier it is the header. It starts with the number of the spec's columns that it names."""
    first: int
    last: int
    """The places of its first and last row. The data start below."""
    names: tuple[str, ...]
    detected: tuple[str, ...] = ()


def find_header(rows: Rows, wanted: set[str], *, at_top: bool) -> Header | None:
    """The first row, or pair of rows, that names the most of the wanted columns. No row may be blank."""
    places = range(min(len(rows), 1 if at_top else MOST_TITLE_ROWS))
    if not places:
        return None
    named = [place for place in places if _matches(rows[place], wanted)]
    rank, place = max((_rank(rows, place, wanted), place) for place in named or places)
    header = Header(rank, place, place, used_headers(rows[place]))
    header = max(_two_row_headers(rows, places, header, wanted), key=lambda pair: pair.rank[0], default=header)
    below = rows[header.last + 1 : header.last + 3]
    for sentence, pattern in _NO_DATA.items():
        if [all(map(pattern.fullmatch, filter(None, row))) for row in below] in ([True], [True, False]):
            return replace(header, last=header.last + 1, detected=(*header.detected, say(sentence)))
    if len(below) == 2 and _holds_units(header.names, below[0], below[1], wanted):
        return replace(header, last=header.last + 1, detected=(*header.detected, say("sources.units")))
    if _holds_labels(rows[header.last + 1 :][:ROWS_BELOW]):
        return replace(header, last=header.last + 1, detected=(*header.detected, say("sources.column_labels")))
    return header


def _holds_units(names: Sequence[str], cells: list[str], next_row: list[str], wanted: set[str]) -> bool:
    """Whether a row has only units, some over numbers. In a column that the spec uses, they are refused as values."""
    filled = [(name, cell, below) for name, cell, below in zip(names, cells, next_row, strict=False) if cell]
    are_units = all(_UNIT.fullmatch(cell) and name.casefold() not in wanted for name, cell, _ in filled)
    return are_units and any(below[:1].isdigit() for _, _, below in filled)


def _holds_labels(rows: Rows) -> bool:
    """Whether the first row describes the columns, as in the export of a questionnaire.

    Its cells are words, which differ from each other and from all below them, and at least two stand over numbers.
    """
    if len(rows) < 4 or _repeats(rows[0]) or not all(re.search(r"[^\W\d]{2}", cell) for cell in rows[0]):
        return False
    are_numbers = [all(map(_NUMBER.fullmatch, cells)) for cells in zip(*rows[1:], strict=False)]
    return are_numbers[0] and sum(are_numbers) > 1 and not _holds_data(rows[0], rows[1:])


def used_headers(cells: list[str]) -> tuple[str, ...]:
    """The cells up to the last that is filled."""
    last = max(index for index, cell in enumerate(cells) if cell)
    return tuple(cells[: last + 1])


def _matches(cells: Sequence[str], wanted: set[str]) -> int:
    return len(wanted & {cell.casefold() for cell in cells})


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _rank(rows: Rows, place: int, wanted: set[str]) -> tuple[int, ...]:
    cells = rows[place]
    several = min(_filled(cells), 2)
    if matched := _matches(cells, wanted):
        return matched, several if len(wanted) == 1 else 0, len(cells) > 1, -place, len(cells)
    return 0, _spans(cells, rows[place + 1 : place + 1 + ROWS_BELOW]), several, len(cells) > 1, -place, len(cells)


def _spans(cells: list[str], below: Rows) -> bool:
    """Whether a row spans those below it, as a header does and a title does not. Some of its cells may be empty."""
    used, widths = used_headers(cells), [len(used_headers(row)) for row in below]
    usual = sorted(widths)[len(widths) // 2] if widths else 0
    # Either the header or the rows may end in a delimiter too many.
    as_long = sum(len(row) in (len(cells), len(used)) or widths[n] == len(cells) for n, row in enumerate(below))
    if usual < 2 or 2 * _filled(cells) < usual or 2 * as_long <= len(below):
        return False
    if len(used) >= usual:
        return True
    # A row whose last cells are empty is a title, unless the first full row below it holds data.
    full = next((n for n, row in enumerate(below) if widths[n] >= usual and 2 * _filled(row) > usual), None)
    if full is None or _filled(cells) < 2 or _holds_data(cells, below):
        return False
    return _holds_data(below[full], below[full + 1 :])


def _holds_data(cells: list[str], below: Rows) -> bool:
    """Whether a row has a number, a date, or a value that recurs in its column."""
    recurring = (cell for row in below for cell, other in zip(cells, row, strict=False) if cell == other)
    return any(map(_NUMBER.fullmatch, cells)) or any(recurring)


def _two_row_headers(rows: Rows, places: range, single: Header, wanted: set[str]) -> Iterator[Header]:
    """The pairs of rows that make a better header than the best single row."""
    for place in places[: len(rows) - 1]:
        if single.rank[0] == len(wanted) and single.first not in (place, place + 1):
            continue
        columns = _columns(rows[place], rows[place + 1])
        spanning = {first for (first, _), (second, _) in pairwise(columns) if first and first == second}
        joined = {f"{upper} {lower}".casefold() for upper, lower in columns if upper and lower}
        if not columns or not (spanning or joined & wanted):
            continue
        names = _names(columns, wanted)
        matched = _matches(names, wanted)
        settles_repeats = single.first == place + 1 and _repeats(single.names) and not _repeats(names)
        # Below a header, a row that fills only the columns under its spanning labels is its second row.
        alone = [lower for upper, lower in columns if upper and upper not in spanning]
        # So is a row that has the same labels under each of them.
        under = [tuple(lower for upper, lower in columns if upper == label) for label in spanning]
        recurs = len(under) > len(set(under)) == 1 and not _repeats(under[0])
        continues = single.first == place and ((alone and not any(alone)) or recurs)
        if matched > single.rank[0] or settles_repeats or continues:
            yield Header((matched, *single.rank[1:]), place, place + 1, names, (say("sources.two_row_header"),))


def _columns(upper: list[str], lower: list[str]) -> list[tuple[str, str]]:
    """Each column's two labels. An upper label extends to the right, over the lower ones that have none."""
    columns, carried = [], ""
    for above, cell in zip_longest(used_headers(upper), used_headers(lower), fillvalue=""):
        below = "" if cell == above else cell  # A cell that is merged over both rows
        columns.append((above or (carried if below else ""), below))
        carried = columns[-1][0] if below else ""
    # Labels that stand over the middle of their columns would be given to the wrong ones.
    unlabelled = {below for above, below in columns if below and not above}
    return [] if any(above and below in unlabelled for above, below in columns) else columns


def _names(columns: Sequence[tuple[str, str]], wanted: set[str]) -> tuple[str, ...]:
    """Both labels with a space between, or the lower one where it is unique and the spec uses it."""
    counts = Counter(lower.casefold() for _, lower in columns)
    return tuple(
        lower if lower.casefold() in wanted and counts[lower.casefold()] == 1 else f"{upper} {lower}".strip()
        for upper, lower in columns
    )


def _repeats(names: Sequence[str]) -> bool:
    return len(set(filter(None, names))) < _filled(names)

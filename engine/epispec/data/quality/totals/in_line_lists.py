"""Detects a row of totals in a line list, which has one row for each person."""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile

from epispec.core.text.literals import number_of
from epispec.data.quality.totals.labels import PLAIN_NAMES, STATISTIC, SUMMARY, WITH_TOTAL, are_clinical, is_named_as

_NO_VALUE = ("", "NA", "-", "–")
_ROUNDING, _LAST_ROWS = 0.05, 5


def totals_among_persons(table: Sequence[Sequence[str]], *, is_whole: bool) -> Iterator[tuple[int, int]]:
    """The place and the telling column of each such row. Unless `is_whole`, the table is only the end of the list.

    A row with a total's name must also stand among identifiers or hold a sum. It is enough that it lacks a value that
    every person has, or that it is the last and shares no text with a person.
    A row without a name must be among the last, lack the first value that every person has, and hold a sum or a mean.
    """
    firsts = [next(((n, cell) for n, cell in enumerate(row) if cell not in _NO_VALUE), (0, "")) for row in table]
    names = sorted(first for first in set(firsts) if is_named_as(f"{SUMMARY}|{WITH_TOTAL}|{STATISTIC}", first[1]))
    unnamed = [row for row, first in zip(table, firsts, strict=True) if first not in names]
    if len(unnamed) < 2:
        return
    # Up to a few rows at the end may be sums without a name.
    left = min((column for column, cell in firsts if cell), default=0)
    last = [place for place in range(len(table))[-_LAST_ROWS:] if firsts[place] not in names]
    ends = list(takewhile(lambda place: firsts[place][0] > left, reversed(last)))[::-1]
    persons = unnamed[: len(unnamed) - len(ends)]
    filled = [n for n, cells in enumerate(zip(*persons, strict=True)) if not any(cell in _NO_VALUE for cell in cells)]
    texts = {(n, cell) for row in persons for n, cell in enumerate(row) if cell not in _NO_VALUE and cell[0].isalpha()}
    for column, name in names:
        places = [place for place, first in enumerate(firsts) if first == (column, name)]
        labels = [row[column] for row in persons if row[column]]
        lack_values = all(any(table[place][n] in _NO_VALUE for n in filled) for place in places)
        is_last = places == [len(table) - 1] and is_named_as(f"{PLAIN_NAMES}|{WITH_TOTAL}", name)
        is_like_a_person = not lack_values and any(texts & set(enumerate(table[place])) for place in places)
        is_distinct = not is_like_a_person or is_named_as(f"{SUMMARY}|{WITH_TOTAL}", name)
        if (
            (is_last and not is_like_a_person and not are_clinical([name, *labels]))
            or (lack_values and is_named_as(f"{SUMMARY}|.* (sub-?)?total", name))
            or (labels and all(any(map(str.isdigit, label)) for label in labels) and len(set(labels)) == len(labels))
            or (len(places) == 1 and is_distinct and _holds_a_sum(table[places[0]], unnamed, is_whole=is_whole))
        ):
            yield from ((place, column) for place in places)
    for place in ends if filled else ():
        if table[place][filled[0]] in _NO_VALUE and _holds_a_sum(table[place], persons, is_whole=is_whole):
            yield place, filled[0]


def _holds_a_sum(cells: Sequence[str], persons: Sequence[Sequence[str]], *, is_whole: bool) -> bool:
    """Whether a row has the sum of a column, the mean of its whole numbers, or the number of persons under text."""
    for column, cell in enumerate(cells):
        if total := _number(cell):
            numbers = [number for row in persons if (number := _number(row[column])) is not None]
            added = math.fsum(numbers)
            if not numbers and len(persons) > 2 and (total == len(persons) or (not is_whole and total > len(persons))):
                return True
            if sum(map(bool, numbers)) < 3:
                continue
            if math.isclose(total, added, rel_tol=1e-3) or (not is_whole and total > added > 0):
                return True
            is_only_fraction = total % 1 and not any(number % 1 for number in numbers)
            if is_only_fraction and (not is_whole or abs(total - added / len(numbers)) <= _ROUNDING):
                return True
    return False


def _number(cell: str) -> float | None:
    return number_of(cell.replace(",", "."))

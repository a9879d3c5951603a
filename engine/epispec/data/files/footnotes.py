"""Tells the notes at the end of a text file or a sheet from the last rows of its table."""

import re
from collections.abc import Sequence

from epispec.frozen import frozen

LABEL = re.compile(r"[^\W\d][^:\uff1a\t]{0,30}(:( |$)|\uff1a)")
"""The start of a note such as 'Last updated: 3 May'."""
_CREDIT = re.compile(r"(?i)(sources?|(foot)?notes?)(:|$)")
_SIGN = re.compile(r"[*†‡§¶©※¹²³]+ ?\w|#+ ?[^\W\d]+ |[(\[]\w+[)\]] \w|[(\[](?i:note)|\([0-9]+ rows?\b|[nN] ?= ?[0-9]")
"""The start of a footnote, a comment or a count of the rows."""
STAMP = re.compile(
    r"(?i)(last )?(generated|exported|printed|prepared|produced|compiled|extracted|downloaded|created|updated|accessed)"
    r" (on|by|at|from)\b|data (as|are|is|from) |page [0-9]+ of |end of (report|file|data|list|table)|https?://|www\."
)
"""The start of a line that says when, where or by whom a table was made."""
_CAVEAT = re.compile(r"(?i)(provisional|preliminary|confidential|copyright)\b|source [^\W\d]")
_HEADING = re.compile(r"(?i)((foot)?notes?|sources?|key|legend|abbreviations|summary):?")
_ROWS_COMPARED, _MOST_ADJOINING = 50, 50


@frozen
class FooterLine:
    """One of the last lines of a text file, or rows of a sheet."""

    text: str
    """As it was written. A sheet's cells are joined by tabs."""
    cells: Sequence[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_prose(self) -> bool:
        """Whether its only delimiters are punctuation, which has a space after it."""
        return " " in self.cells[0] and not re.search("[,;|][^ ]|\t", self.text.rstrip(",;|\t"))


def table_end(lines: Sequence[FooterLine], width: int) -> int:
    """The place of the first line of notes among the last lines of a file, or their number if there are no notes."""
    lines = lines[: _headed_notes(lines, width)]
    start = len(lines)
    while start and _may_be_note(lines[start - 1], width):
        start -= 1
    end, all_worded, all_phrases = len(lines), True, True
    for place in reversed(range(start, len(lines))):
        line = lines[place]
        if not line.filled:
            end = place if all_phrases or end == place + 1 else end
            continue
        all_worded &= any(map(str.isalpha, line.text))
        all_phrases &= _is_phrase(line, width)
        # CDC WONDER puts a line of dashes between the table and its notes.
        is_rule = width > 1 and len(line.filled) == 1 and re.fullmatch("-{3,}", line.cells[0])
        is_near_end = (all_worded or _CREDIT.match(line.filled[0])) and len(lines) - place <= _MOST_ADJOINING
        if is_rule or (is_near_end and _is_unlike(line, lines[max(0, place - _ROWS_COMPARED) : place])):
            end = place
    return end


def _headed_notes(lines: Sequence[FooterLine], width: int) -> int:
    """The place of a heading such as 'Key' that has a blank row above it, and no row of over two cells below it."""
    end = len(lines)
    for place in reversed(range(1, len(lines))):
        filled = lines[place].filled
        if width <= 2 or len(filled) > 2:
            break
        if len(filled) == 1 and _HEADING.fullmatch(filled[0]) and not lines[place - 1].filled:
            end = place
    return end


def _may_be_note(line: FooterLine, width: int) -> bool:
    """Whether a line is blank or holds one text, which a label may precede, or holds only remarks."""
    if not (filled := line.filled):
        return True
    if width == 1:
        return bool(_CREDIT.match(filled[0]) and ":" in filled[0]) or any(p.match(filled[0]) for p in (STAMP, _SIGN))
    if len(filled) == 1 or all(" " in cell and _is_marked(cell) for cell in filled):
        return True
    # A number beside a label may be a count.
    if len(filled) == 2 and (_is_label(filled[0]) or STAMP.fullmatch(filled[0])) and _is_wording(filled[1]):
        return True
    return line.is_prose and (len(line.cells) != width or _is_marked(filled[0]))


def _is_wording(cell: str) -> bool:
    """Whether a cell has a letter or starts with a date."""
    return bool(re.search(r"[^\W\d]|^[0-9]+([-./])[0-9]{1,2}\1[0-9]", cell))


def _is_label(cell: str) -> bool:
    return bool(LABEL.fullmatch(cell) or re.fullmatch("(?i)source|note|[*†‡]+", cell))


def _is_marked(cell: str) -> bool:
    return any(pattern.match(cell) for pattern in (_CREDIT, LABEL, _SIGN, STAMP, _CAVEAT)) or _is_label(cell)


def _is_phrase(line: FooterLine, width: int) -> bool:
    """Whether a line is a note if a blank row sets it off. A single word may be a person's only value."""
    first = line.cells[0]
    is_worded = " " in first or (len(line.cells) == 1 and any(sign in first for sign in "=:*©"))
    return _is_marked(first) or (width > 1 and is_worded and any(map(str.isalpha, first)))


def _is_unlike(line: FooterLine, above: Sequence[FooterLine]) -> bool:
    """Whether a line's text could not be a value of the column in which it starts, to judge by the lines above."""
    column, text = next((place, cell) for place, cell in enumerate(line.cells) if cell)
    rows = [other.cells for other in above if other.filled]
    values = [row[column] for row in rows if column < len(row) and row[column]]
    # A later column that is sometimes empty may hold remarks on persons.
    if not rows or (column and len(values) < len(rows)):
        return bool(_CREDIT.match(text))
    if _is_marked(text):
        return not any(map(_is_marked, values))
    words = text.split()
    if values and all(" " not in value and any(map(str.isdigit, value)) for value in values):
        identifies = len(set(values)) == len(values) > 2
        if sum(word.isalpha() for word in words) > 1 or (identifies and text.isalpha() and len(text) > 4):
            return True
    if any(len(other.filled) == 1 for other in above):
        return False
    # Names have capitals, and a sentence has few.
    is_sentence = text.endswith(".") or 2 * sum(word.islower() for word in words[1:]) > len(words) - 1
    return is_sentence and len(words) > max([2, *(len(value.split()) for value in values)])

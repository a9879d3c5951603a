"""Reads `window` and `codes`, which select a person's rows in a related table."""

import re
from collections.abc import Sequence
from dataclasses import replace

from epispec.core.errors import spec_error
from epispec.core.text.wording import quote_list
from epispec.spec.document import fields
from epispec.spec.document.extends import Document
from epispec.spec.document.named_files import check_named_file
from epispec.spec.document.nodes import Map, Node, as_list, as_map, as_scalar
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import Expression
from epispec.spec.keys.data import read_source
from epispec.spec.model import Source
from epispec.spec.model.row_selection import CodeList, EntryWindow

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet")
_TERMS = ("term", "description", "label", "name", "text")
"""The headers under which a list's terms are sought, in this order."""
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DAMAGED = re.compile(
    rf"(?i)[0-9]([.,][0-9]+)?E\+[0-9]+|[0-9]{{1,2}}-({_MONTHS})(-[0-9]{{2,4}})?|({_MONTHS})-[0-9]{{2}}"
    r"|[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,2}/[0-9]{1,2}/[0-9]{4}|[0-9]{15}0{3,}|#N/A|#[A-Z/0]+[!?]"
)
"""What a spreadsheet makes of codes: scientific notation, dates, zeros after the 15th digit, and error values."""
_OTHER_PATTERN = re.compile(r"\*|.*\*.+|[A-Z][0-9][0-9A-Z.]*%")
_WINDOW_HELP = "Write whole days from entry, the earlier first, as in window: [-365, 0]. For an open end, write null."


def read_window(variable: Map, entry: Expression | None, parameters: Parameters) -> EntryWindow | None:
    """Reads a variable's `window`, if it has one."""
    if not (node := variable.get("window")):
        return None
    if not variable.get("date"):
        remedy = "Name the table's column of dates, as in date: date."
        raise spec_error("'window' needs 'date'", node.at, remedy, "missing_key")
    start, end = (_day(item, parameters) for item in as_list(node))
    if start is not None and end is not None and start > end:
        raise spec_error("this window ends before it starts", node.at, _WINDOW_HELP, "not_rising")
    return EntryWindow(start, end, entry, node.at)


def _day(node: Node, parameters: Parameters) -> int | None:
    if (text := parameters.text(as_scalar(node)).strip()).lower() in ("null", "~"):
        return None
    if not re.fullmatch("[-+]?[0-9]{1,6}", text):
        raise spec_error(f"'{text}' is not a whole number of days", node.at, _WINDOW_HELP, "invalid_window")
    return int(text)


def read_code_list(owner: Map, document: Document, parameters: Parameters) -> CodeList | None:
    """Reads `codes` and the file that it names, if the key is given."""
    if not (node := owner.get("codes")):
        return None
    keys = as_map(node)
    column = fields.text(keys.get("column"), parameters)
    source = replace(read_source(keys.get("file"), parameters, document.folder), missing=())
    assert source.path
    assert document.read_cells
    check_named_file(source.path, _SUFFIXES, source.at)
    headers, *cells = document.read_cells(source, ("code", *_TERMS))
    place, names = _code_column(headers, cells, source), [header.casefold() for header in headers]
    others = [at for at in range(len(headers)) if at != place]
    term = next((names.index(name) for name in _TERMS if name in names), others[0] if len(others) == 1 else place)
    terms: dict[str, str] = {}
    for code, words in sorted((row[place], row[term] * (term != place)) for row in cells if row[place]):
        terms[code] = terms.get(code) or words
    _check_codes(list(terms), source)
    return CodeList(column.value, source.name, frozenset(terms), tuple(terms.items()), column.at)


def _code_column(headers: Sequence[str], cells: Sequence[Sequence[str]], source: Source) -> int:
    """The place of the column `code`, or of the only column."""
    if len(named := [at for at, header in enumerate(headers) if header.casefold() == "code"]) == 1:
        return named[0]
    if len(headers) != 1:
        remedy = f"Its first line holds {quote_list(headers)}. Give the column of codes the header 'code'."
        raise spec_error(f"the code list {source.name} needs one column 'code'", source.at, remedy, "no_code_column")
    # A header such as icd10 or read_v2 is a word with a number, which few codes are.
    is_word = re.fullmatch(r"(?i)[^\W\d]{3}[\w -]*", headers[0]) and not any(
        _shape(headers[0]) == _shape(row[0]) and any(map(str.isdigit, row[0])) for row in cells
    )
    if not is_word:
        message = f"the code list {source.name} has no header: its first line, '{headers[0]}', looks like a code"
        raise spec_error(message, source.at, "Add a first line that reads: code", "no_code_header")
    return 0


def _shape(text: str) -> str:
    return re.sub("[0-9]", "0", re.sub(r"[^\W\d]", "a", text))


def _check_codes(codes: Sequence[str], source: Source) -> None:
    if not codes:
        remedy = "List the codes below its header, one on each line."
        raise spec_error(f"the code list {source.name} has no codes", source.at, remedy, "empty_code_list")
    if damaged := [code for code in codes if _DAMAGED.fullmatch(code)]:
        message = f"the code list {source.name} has codes that a spreadsheet has altered: {quote_list(damaged, 4)}"
        remedy = "Copy the codes again from their original source, into cells that are formatted as text."
        raise spec_error(message, source.at, remedy, "damaged_code")
    if patterns := [code for code in codes if _OTHER_PATTERN.fullmatch(code)]:
        message = f"the code list {source.name} has patterns that are not supported: {quote_list(patterns, 4)}"
        remedy = "The only wildcard is a final * after the start of a code, as in I21*."
        raise spec_error(message, source.at, remedy, "invalid_wildcard")

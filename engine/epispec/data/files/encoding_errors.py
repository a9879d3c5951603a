"""Finds where a text file's encoding does not fit the file, or the text that a spec compares with it."""

import mmap
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from sqlglot import exp

from epispec.core.errors import data_error
from epispec.plan.queries.scan import Plan, Scan
from epispec.spec.document.encodings import CODE_PAGES, encoding_name
from epispec.spec.model import Source

_UNDETECTED = ("cp1257", "iso8859-2", "iso8859-15", "mac-roman", "cp850", "koi8-r", "cp866", "euc-jp", "big5")
"""Code pages that pass for one that is detected, and have some of its letters on other bytes."""
_STATE_IT = (
    "Save the file as UTF-8, or add its encoding beside 'file', as in encoding: windows-1250 for Central European "
    "languages. Use windows-1252 for Western European languages, windows-1254 for Turkish and windows-1257 for Baltic "
    "languages."
)


def first_invalid_line(path: Path, encoding: str) -> int:
    """The number of the first line that cannot be decoded."""
    try:
        with path.open(encoding=encoding, errors="replace") as file:
            return next((number for number, line in enumerate(file, 1) if "\ufffd" in line), 1)
    except UnicodeError:  # UTF-16 without its byte-order mark
        return 1


def refuse_unmatchable(source: Source, path: Path, encoding: str, texts: Iterable[str]) -> None:
    """Refuses a file in a code page that cannot hold one of the texts, or that has one in another encoding."""
    read_as = f"{source.name} is read in the encoding {encoding_name(encoding)}"
    for text in dict.fromkeys(unicodedata.normalize("NFC", text) for text in texts if not text.isascii()):
        if (expected := text.encode(encoding, errors="replace")).decode(encoding) != text:
            message = f"{read_as}, which cannot represent the spec's '{text}'"
            raise data_error(message, source.at, _STATE_IT, "unencodable_text")
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if content.find(text.encode()) >= 0:
                remedy = "The file may combine exports in different encodings. Save the whole file as UTF-8."
                message = f"{read_as}, but has the spec's '{text}' in UTF-8"
                raise data_error(message, source.at, remedy, "mixed_encodings")
            for other in CODE_PAGES + _UNDETECTED if content.find(expected) < 0 else ():
                encoded = text.encode(other, errors="replace")
                # One or two bytes may occur by chance.
                if len(encoded) > 2 and encoded.decode(other) == text and content.find(encoded) >= 0:
                    message = f"{read_as}, but has the spec's '{text}' in {encoding_name(other)}"
                    remedy = f"Save the file as UTF-8, or add beside its 'file': encoding: {other}"
                    raise data_error(message, source.at, remedy, "wrong_encoding")


def refuse_separate_accents(source: Source, plan: Plan) -> None:
    """Refuses a text that could match no cell, since cells are compared with their accents composed."""
    scans = [*(scan for _, scan in plan.related), plan.scan]
    if all(unicodedata.is_normalized("NFC", text) for scan in scans for text in scan.named_values()):
        return
    for text in compared_texts(*scans):
        if (composed := unicodedata.normalize("NFC", text)) != text:
            message = f"'{text}' has an accent as a separate character, so it cannot match any value in the data"
            remedy = f"This can happen when text is pasted. Type it again, or copy it from here: {composed}"
            raise data_error(message, source.at, remedy, "separate_accent")


def garbled_names(wanted: Sequence[str], headers: Sequence[str]) -> list[str]:
    """The wanted columns that are absent, while a header differs from them only in its characters beyond ASCII."""

    def outline(name: str) -> str:
        return re.sub("[^\0-\x7f]+", "?", name.casefold())

    present, outlines = {header.casefold() for header in headers}, set(map(outline, headers))
    return [name for name in wanted if name.casefold() not in present and outline(name) in outlines]


def compared_texts(*scans: Scan) -> Iterator[str]:
    """The texts that scans compare with their sources' cells. The labels that a spec gives are not among them."""
    yield from (code for scan in scans for field in scan.fields for code in field.missing)
    from_cells = {name for scan in scans for field, name in scan.fields.items() if field.type == "text"}

    def passes_on_cells(value: exp.Expr) -> bool:
        parts = value.walk(prune=lambda part: isinstance(part, exp.Predicate))
        return any(isinstance(part, exp.Column) and part.name in from_cells for part in parts)

    for _, layer in chain(*(scan.layers for scan in scans)):
        for test in layer.find_all(exp.EQ, exp.NEQ, exp.In, exp.Like):
            if any(map(passes_on_cells, test.iter_expressions())):
                literals = (side for side in test.iter_expressions() if isinstance(side, exp.Literal))
                # The plan itself looks for a dash within codes.
                for text in (literal.name for literal in literals if literal.name != "%–%"):
                    yield from text.split("%") if isinstance(test, exp.Like) else [text]
        from_cells |= {output.alias for output in layer.find_all(exp.Alias) if passes_on_cells(output.this)}

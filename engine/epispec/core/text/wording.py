"""Helpers for the English of messages and reports, and for text that is safe to print."""

import json
import re
from collections.abc import Iterable

from epispec.core.text.sentences import Sentence, joined, say

# Control characters, separators of lines, overrides of the direction of text, and what is not a character at all.
_STEERING = r"\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufffe\uffff"
_CONTROL = re.compile(rf"[\t\n{_STEERING}]")
_CONTROL_IN_LINES = re.compile(f"[{_STEERING}]")
_ORDINARY = b"\t\n" + bytes(range(ord(" "), ord("~") + 1))


def join_words(items: Iterable[str], last: str = "and") -> str:
    """Joins items as in a sentence: a, b and c. `last` is "and" or "or"."""
    *first, final = list(items) or [""]
    if not first:
        return final
    return say(f"common.{last}", first=joined(first, ", ") if first[1:] else first[0], last=final)


def quote_list(values: Iterable[str], most: int = 8) -> str:
    """Quotes values for a message, and truncates a long value or a long list."""
    every = list(values)
    shown = ", ".join(f"'{value if len(value) <= 60 else value[:60] + '…'}'" for value in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def quote_names(names: Iterable[str], last: str = "and") -> str:
    """Joins names for a sentence of the report, each in typographic quotes."""
    return join_words((say("common.quoted", text=name) for name in names), last)


def first_line(complaint: str) -> str:
    """The first line of a library's error message, truncated to 300 characters."""
    return complaint.partition("\n")[0][:300]


def pluralise(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun for a message, such as 1 row or 1,200 rows."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def bracketed(*parts: str) -> str:
    """An aside in parentheses to append to a phrase, or nothing if every part is empty."""
    words = joined(parts, ", ")
    return joined([" (", words, ")"], "") if words else ""


def capitalise(text: str) -> str:
    """Puts the first letter in upper case, and leaves the rest unchanged."""
    return say("common.capitalised", text=text) if isinstance(text, Sentence) else text[:1].upper() + text[1:]


def uncapitalise(text: str) -> str:
    """Puts the first letter in lower case, and leaves the rest unchanged."""
    return text[:1].lower() + text[1:]


def printable(text: str) -> str:
    """Replaces control characters, which could control a terminal or break an SVG file, by spaces."""
    return _CONTROL.sub(" ", text)


def printable_lines(text: str) -> str:
    """Like `printable`, but keeps tabs and line feeds."""
    return _CONTROL_IN_LINES.sub(" ", text) if _has_controls(text) else text


def printable_json(text: str) -> str:
    """Escapes the control characters that Python's encoder leaves in JSON, which then still holds the same values."""
    return _CONTROL_IN_LINES.sub(lambda match: f"\\u{ord(match[0]):04x}", text) if _has_controls(text) else text


def _has_controls(text: str) -> bool:
    # A whole file is searched several times faster once its ordinary characters are removed.
    rest = text.encode(errors="surrogatepass").translate(None, _ORDINARY)
    return bool(_CONTROL_IN_LINES.search(rest.decode(errors="surrogatepass")))


def yaml_key(name: str) -> str:
    """A column's or variable's name as a key under `variables`."""
    return name if name.isidentifier() else json.dumps(name, ensure_ascii=False)


def serial_date_remedy(column: str) -> str:
    """How to turn a column of serial day numbers into dates."""
    name = column if column.isidentifier() else '"' + column.replace('"', '""') + '"'
    expression = json.dumps(f"add_days(date '1899-12-30', floor({name}))", ensure_ascii=False)
    return (
        "This may be a date's serial number, but programs count from different days. Save the dates as dates, or "
        f"if the whole column is Excel's, add under 'variables': {yaml_key(column)}: {{expression: {expression}}}\n"
        "Stata and SAS count from 1960-01-01, R from 1970-01-01, and old Excel for the Mac from 1904-01-01."
    )

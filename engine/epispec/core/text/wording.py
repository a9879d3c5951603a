"""Small pieces of English for messages and reports.

Lines for a user to add to a spec, which both the readers and the planner suggest.
"""

import json
import re
from collections.abc import Iterable

# Control characters, separators of lines, overrides of the direction of text, and what is not a character at all.
_STEERING = r"\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff\ufffe\uffff"
_CONTROL = re.compile(rf"[\t\n{_STEERING}]")
_CONTROL_IN_LINES = re.compile(f"[{_STEERING}]")


def joined(items: Iterable[str], last: str = "and") -> str:
    *first, final = list(items) or [""]
    return f"{', '.join(first)} {last} {final}" if first else final


def quoted(values: Iterable[str], most: int = 12) -> str:
    """A list of values for a message, cut short where it is long."""
    every = list(values)
    shown = ", ".join(f"'{value if len(value) <= 60 else value[:60] + '…'}'" for value in every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def listed(names: Iterable[str], last: str = "and") -> str:
    """Names in a sentence of the report: every one, in typeset quotes."""
    return joined((f"‘{name}’" for name in names), last)


def first_line(complaint: str) -> str:
    """As much of a library's error as a message can bear."""
    return complaint.partition("\n")[0][:300]


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def bracketed(*parts: str) -> str:
    """An aside in parentheses to append to a phrase, or nothing if every part is empty."""
    words = ", ".join(filter(None, parts))
    return f" ({words})" if words else ""


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def uncapitalised(text: str) -> str:
    """A sentence as it goes on after a colon."""
    return text[:1].lower() + text[1:]


def printable(text: str) -> str:
    """Control characters could steer a terminal or break an SVG file."""
    return _CONTROL.sub(" ", text)


def printable_lines(text: str) -> str:
    """Like `printable`, but keeps tabs and line feeds."""
    return _CONTROL_IN_LINES.sub(" ", text)


def printable_json(text: str) -> str:
    """Escapes the control characters that Python's encoder leaves in JSON, which then still holds the same values."""
    return _CONTROL_IN_LINES.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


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

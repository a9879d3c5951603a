"""Parses and formats booleans, numbers and dates, in the same way for a spec and for data."""

import math
import re
from collections.abc import Iterable
from datetime import date
from functools import lru_cache

from epispec.core.time.month_names import standard_label

FALSE_WORDS = ("0", "0.0", "false", "no", "n")
TRUE_WORDS = ("1", "1.0", "true", "yes", "y")
TRUTH_INITIALS = ("f", "t")
"""They are false and true only in a column that holds nothing else, since F is also female or fatal."""
BOOLEAN_LEVELS = ("no", "yes")
DAYS_PER_YEAR = 365.25

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_BOUND = re.compile(r"(<=?|≤|under |below |less than )\s*(?=-?[0-9])|(>=?|≥|over |above )\s*(?=-?[0-9])")
_EUROSTAT_BOUND = re.compile(r"y_(l[te]|g[te])(?=[0-9])")
_DIGITS = re.compile(r"((?:^-)?[0-9]+(?:\.[0-9]+)?)")


def truth_of(text: str) -> bool | None:
    """Parses a boolean word such as yes or 0, or returns None."""
    word = text.lower()
    return True if word in TRUE_WORDS else False if word in FALSE_WORDS else None


def truths_of(words: Iterable[str]) -> list[bool | None]:
    """Parses all the values of a variable as booleans. If they are exactly t and f, those count too."""
    lowered = [word.lower() for word in words]
    return [word == "t" for word in lowered] if {*lowered} == {*TRUTH_INITIALS} else list(map(truth_of, lowered))


def number_of(text: str) -> float | None:
    """Parses a finite number with a decimal point, or returns None."""
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def date_of(text: str) -> date | None:
    """Parses a date written as YYYY-MM-DD, or returns None."""
    try:
        return date.fromisoformat(text) if _DATE.fullmatch(text) else None
    except ValueError:
        return None


def number_label(number: float) -> str:
    """Formats a number with up to 15 significant digits, and a whole number without a decimal point."""
    return str(int(number)) if number == int(number) and abs(number) < 1e17 else f"{number:.15g}"


def other_spellings(text: str) -> list[str]:
    """Other common ways to write this number: with or without trailing zeros, and with either decimal mark."""
    number = number_of(text)
    if number is None:
        return []
    forms = [number_label(number), *(f"{number:.{digits}f}" for digits in (1, 2, 3))]
    same = [form.replace(".", mark) for form in forms if float(form) == number for mark in ".,"]
    return [form for form in dict.fromkeys(same) if form != text]


@lru_cache(maxsize=4096)
def natural_order(label: str) -> tuple[list[tuple[float, int, str]], str]:
    """A sort key under which `<5` comes before `5-9`, and that before `10-14`. Named months are in time order."""
    text, side = re.sub("^from (?=[0-9])", "", standard_label(label).casefold()), 0
    if bound := _BOUND.match(text):
        text, side = text[bound.end() :], -1 if bound[1] else 1
    elif bound := _EUROSTAT_BOUND.match(text):
        text, side = f"y{text[bound.end() :]}", -1 if bound[1].startswith("l") else 1
    parts = _DIGITS.split(text)
    return [(float(p), side, "") if i % 2 else (math.inf, 0, p) for i, p in enumerate(parts) if p], label


def confidence_label(confidence: float) -> str:
    """Formats a confidence level as a percentage, such as 95%."""
    return f"{number_label(round(100 * confidence, 8))}%"

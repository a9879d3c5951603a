"""Reads band labels such as `0-4`, `85 and over` and `Y_GE85`, and matches labels across their usual spellings."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Hashable
from functools import lru_cache
from typing import NamedTuple

from epispec.core.text.literals import number_label, truth_of

_N = r"([0-9]{1,9}(?:\.[0-9]+)?)"
_FILLER = re.compile(r"^(ages|aged?|from|y_?(?=[0-9]|[lg][te][0-9]))|(years?|yrs?|y\b)( old| of age)?|\s+")


class Band(NamedTuple):
    """A half-open interval, such as an age band: from `start` up to, but not including, `end`."""

    start: float
    end: float

    def contains(self, other: "Band") -> bool:
        """Whether it contains the whole of the other band."""
        return self.start <= other.start and other.end <= self.end

    def overlaps(self, other: "Band") -> bool:
        """Whether it overlaps the other band."""
        return self.start < other.end and other.start < self.end

    def __str__(self) -> str:
        start = number_label(max(self.start, 0))
        if math.isinf(self.end):
            return f"{start}+"
        return f"{start}-{number_label(self.end - 1)}" if self.end % 1 == 0 else f"{start}-<{number_label(self.end)}"


def _after(last: float) -> float:
    """The end of a band whose last value is given: 5 for `0-4`. A fraction has no next value, and gives NaN."""
    return last + 1 if last.is_integer() else math.nan


_FORMS: list[tuple[str, Callable[..., tuple[float, float]]]] = [
    (rf"{_N}(?:-|to)(?:<|under){_N}", lambda a, b: (a, b)),
    (rf"\[{_N},{_N}\)", lambda a, b: (a, b)),
    (rf"{_N}(?:-|to?|_){_N}", lambda a, b: (a, _after(b))),
    (rf"{_N}(?:\+|plus|[-_]max|(?:and|or|&)(?:over|older|above|more|up))", lambda a: (a, math.inf)),
    (rf"(?:>=|≥|ge){_N}", lambda a: (a, math.inf)),
    (rf"\[{_N},inf[)\]]", lambda a: (a, math.inf)),
    (rf"(?:>|over|above|gt){_N}", lambda a: (_after(a), math.inf)),
    (rf"(?:<|under|below|lessthan|lt){_N}", lambda b: (0, b)),
    (rf"(?:<=|≤|le){_N}", lambda b: (0, _after(b))),
    (rf"{_N}(?:and|or)(?:under|younger|below|less)", lambda b: (0, _after(b))),
    # With a leading zero, a single number is a code: 010 is not 10.
    ("(0|[1-9][0-9]{0,8})", lambda a: (a, a + 1)),
]


@lru_cache(maxsize=4096)
def band_of(label: str) -> Band | None:
    """Parses a band label, or returns None if the label is not a band."""
    text = _FILLER.sub("", re.sub("[\u2010-\u2015−]", "-", label.casefold()))
    # Beside its unit, as in SEER's `00 years`, a number with a leading zero is no code.
    text = re.sub("^0(?=[0-9]$)", "", text) if re.search("years?|yrs?|^y", label.casefold()) else text
    for pattern, ends in _FORMS:
        if match := re.fullmatch(pattern, text):
            band = Band(*ends(*map(float, match.groups())))
            return band if band.start < band.end else None
    return None


def match_labels(labels: Collection[str], known: Collection[str]) -> dict[str, str]:
    """Maps each label to the known label with the same text, or else to the only one with the same meaning."""
    matches = {label: label for label in labels if label in known}
    spellings: list[Callable[[str], Hashable]] = [lambda label: unicodedata.normalize("NFC", label.casefold()), band_of]
    if all(truth_of(label) is not None for label in (*labels, *known)):
        spellings.append(truth_of)
    for meaning in spellings:
        by_meaning: dict[Hashable, list[str]] = {}
        taken = set(matches.values())
        for label in (label for label in known if label not in taken):
            by_meaning.setdefault(meaning(label), []).append(label)
        for label in (label for label in labels if label not in matches):
            if (key := meaning(label)) is not None and len(by_meaning.get(key, ())) == 1:
                matches[label] = by_meaning[key][0]
    return matches

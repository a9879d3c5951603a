"""Tells a typing slip from a different term, so that a suggestion never changes what the user asked for."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher

MOST_LISTED = 8
"""The most alternatives that a message lists."""
_SEPARATOR = re.compile(r"(?<=\w)[-_ .](?=\w)")


def closest_match(word: str, known: Iterable[str]) -> str | None:
    """The known name of which this word is a misspelling. None if there is none, or if several are equally likely."""
    names = list(dict.fromkeys(known))
    same = [name for name in names if name.casefold() == word.casefold()]
    matches = same or [name for name in names if _is_slip(word.casefold(), name.casefold())]
    return matches[0] if len({name.casefold() for name in matches}) == 1 else None


def nearest_first(word: str, known: Iterable[str]) -> list[str]:
    """The known names in their own order, or if they are too many to list, with the most similar first."""
    names = list(dict.fromkeys(known))
    if len(names) > MOST_LISTED:
        names.sort(key=lambda name: -SequenceMatcher(None, word.casefold()[:100], name.casefold()[:100]).ratio())
    return names


def _is_slip(written: str, name: str) -> bool:
    """Whether two names differ only in their separators, or by a slip in each word. Digits and signs must agree."""
    ours, theirs = _SEPARATOR.split(written), _SEPARATOR.split(name)
    if re.findall(r"\d+|\W", "x".join(ours)) != re.findall(r"\d+|\W", "x".join(theirs)):
        return False
    return "".join(ours) == "".join(theirs) or (len(ours) == len(theirs) and all(map(_is_word_slip, ours, theirs)))


def _is_word_slip(first: str, second: str) -> bool:
    """Whether letters are out of order, or one is added, dropped or replaced. A long word may lack two.

    Another first letter (weight, height), another letter in a short word (sir, smr) and another Roman numeral usually
    make a different word.
    """
    short, long = sorted((first, second), key=len)
    if short == long:
        return True
    if len(long) < 3 or re.fullmatch("[ivx]+", short + long):
        return False
    if short[:2] == long[1::-1] and short[2:] == long[2:]:
        return True
    if short[:1] != long[:1]:
        return False
    if len(short) == len(long):
        return sorted(short) == sorted(long) or (len(long) > 4 and sum(map(str.__ne__, short, long)) == 1)
    letters, most_dropped = iter(long), 2 if len(long) > 7 and short[-1] == long[-1] else 1
    return len(long) - len(short) <= most_dropped and all(letter in letters for letter in short)

"""Checks that the levels of an exposure can be ranked, as an index of inequality needs."""

import re
from collections.abc import Sequence
from itertools import pairwise

from epispec.core.errors import OptionError
from epispec.core.text.band_labels import band_of
from epispec.core.text.literals import number_of, truth_of
from epispec.core.text.redact_values import values_from_data

_UNRANKED = re.compile(
    r"(?i)\W*(\?|dk|nk|unk|n/?a|others?|refused|declined|prefer not.*|do(n['’]?t| not) know"
    r"|(unknown|missing|unclassified|unspecified|unassigned|unmatched|unsure)\b.*|.*\b(unknown|missing)"
    r"|not (known|stated|recorded|specified|reported|classified|applicable|available|sure))\W*"
)
_USUAL_CODES = re.compile(r"-[19]|-?(9|99+)|8+8")
"""The numbers that often stand for an unknown value."""


def require_order(levels: Sequence[str], *, is_declared: bool) -> None:
    """Refuses a level that has no place in an order, and levels whose order is neither declared nor evident."""
    places = [_place(level) for level in levels]
    unranked = [level for level in levels if _UNRANKED.fullmatch(level)]
    if not is_declared:
        # The 9 of ten deciles has neighbours, and the 9 beside five quintiles has none.
        apart = (x for x, place in zip(levels, places, strict=True) if place and not {place - 1, place + 1} & {*places})
        unranked += [level for level in apart if _USUAL_CODES.fullmatch(level)]
    if unranked:
        remedy = (
            "List it under the variable's 'missing', so that it is excluded and counted in the participant flow. If "
            "it does have a place in the order, list it there under 'levels', with a label that describes it."
        )
        message = f"an index of inequality ranks every level, but {values_from_data(unranked[:1])} has no clear rank"
        raise OptionError("method", message, remedy, "unranked_level")
    known = [place for place in places if place is not None]
    if not is_declared and (len(known) < len(places) or any(a >= b for a, b in pairwise(known))):
        remedy = (
            "List the exposure's 'levels' in order, as in levels: [least, middle, most]. The indices compare the end "
            "of that list with its start."
        )
        message = f"an index of inequality needs ordered levels, but {values_from_data(levels)} have no declared order"
        raise OptionError("method", message, remedy, "unordered_levels")


def _place(level: str) -> float | None:
    """Where a number, a band or a yes or no stands in its evident order."""
    if (number := number_of(level)) is not None:
        return number
    if band := band_of(level):
        return band.start
    return None if (truth := truth_of(level)) is None else float(truth)

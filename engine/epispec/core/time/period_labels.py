"""The ways in which a column may write its periods, in place of a date."""

import re
from collections.abc import Collection

from epispec.core.time.month_names import standard_label
from epispec.core.time.periods import DAYS_INTO_WEEK, MONTHS_IN

WRITTEN = {
    "week": "^([0-9]{4})[-_ ]?[Ww]([0-9]{1,2})$",
    "month": "^([0-9]{4})[-/Mm]([0-9]{1,2})$",
    "quarter": "^([0-9]{4})[-_ ]?[Qq]([0-9])$",
    "year": "^([0-9]{4})$",
}
"""A pattern for each kind of period. Its groups are the year and the period's number in that year."""
YEARS = (1100, 9000)
"""The first and the last year that a calendar may have."""


def kind_of(unit: str) -> str:
    """A unit of the calendar, without the system of its weeks."""
    return unit.rpartition("_")[2]


def kind_of_labels(values: Collection[str]) -> str | None:
    """The kind of period that at least half of these values name. The others may be codes for missing values."""
    labels = list(map(standard_label, values))
    for kind, pattern in WRITTEN.items():
        if labels and 2 * sum(map(bool, map(re.compile(pattern).match, labels))) >= len(labels):
            return kind
    return None


def lies_within(unit: str, longer: str) -> bool:
    """Whether every week, month, quarter or year of one unit lies within a single period of another."""
    if unit in DAYS_INTO_WEEK:
        return unit == longer
    return longer in MONTHS_IN and MONTHS_IN[longer] >= MONTHS_IN[unit]

"""Times as a spec writes them: a bare number, a number with its unit, or a date."""

import math
import re
from collections.abc import Iterable
from datetime import date
from fractions import Fraction

from epispec.core.text.literals import DAYS_PER_YEAR, date_of, number_label
from epispec.core.text.sentences import say

SAME_TIME = 1e-8
"""In years, a third of a second. A time in the data that is this close to one in the spec is that time."""
_MOST_TICKS = 7
_YEAR = Fraction(DAYS_PER_YEAR)
DAYS_IN = {"day": Fraction(1), "week": Fraction(7), "month": _YEAR / 12, "year": _YEAR}
_DURATION = re.compile(r"([+-]?(?:[0-9]{1,12}(?:\.[0-9]{1,20})?|\.[0-9]{1,20})) *(day|week|month|year)s?")


class Time(float):
    """A number that remembers the unit or the date with which it was written, so that a report can repeat it.

    A duration is converted to the unit of its key, which is years for all but a few. A date is its year plus the
    share of that year's days that come before it.
    """

    __slots__ = ("text", "unit")
    text: str
    """As a spec would write it, whatever the wording of the report."""
    unit: str
    """day, week, month or year; or date."""

    @classmethod
    def parse(cls, text: str, key_unit: str = "year") -> "Time | None":
        """Parses a duration with its unit, or a date. Returns None for any other text."""
        if day := date_of(text):
            return cls.of_date(day)
        if not (match := _DURATION.fullmatch(text)):
            return None
        time = cls(Fraction(match[1]) * DAYS_IN[match[2]] / DAYS_IN[key_unit])
        time.text, time.unit = _spec_text(float(match[1]), match[2]), match[2]
        return time

    @classmethod
    def of_date(cls, day: date) -> "Time":
        """A date as a decimal year."""
        first, last = date(day.year, 1, 1), date(day.year, 12, 31)
        time = cls(day.year + (day - first).days / ((last - first).days + 1))
        time.text, time.unit = day.isoformat(), "date"
        return time


def unit_of(time: float) -> str | None:
    """The unit with which a time was written, or None for a bare number."""
    return time.unit if isinstance(time, Time) else None


def in_years(times: Iterable[float]) -> bool:
    """Whether all are numbers of years, with or without that word, and so can be printed as bare numbers."""
    return all(unit_of(time) in (None, "year") for time in times)


def with_unit(number: float, unit: str) -> str:
    """Formats a duration for a reader, such as 1 day or 14 days."""
    return say(f"time.duration_{unit}", number=number_label(number), count=int(abs(number) == 1))


def _spec_text(number: float, unit: str) -> str:
    return f"{number_label(number)} {unit}{'s' * (abs(number) != 1)}"


def as_written(time: float, bare_unit: str | None = None) -> str:
    """Formats a time for a reader, in the unit that the spec used. A bare number is given `bare_unit`, if any."""
    if isinstance(time, Time):
        return time.text if time.unit == "date" else with_unit(float(time.text.partition(" ")[0]), time.unit)
    return with_unit(time, bare_unit) if bare_unit else number_label(time)


def canonical_time(time: Time) -> str:
    """The canonical spelling of a time, which is the same for 2 weeks and 14 days, or for 6 months and 0.5."""
    if time == round(time, 6):
        return number_label(time)
    if time.unit == "date":
        return time.text
    number = Fraction(time.text.partition(" ")[0])
    return _spec_text(float(number * DAYS_IN[time.unit]), "day") if time.unit == "week" else time.text


def axis_unit(times: Iterable[float]) -> str:
    """The unit in which to draw an axis or give a median: that of the latest time asked for."""
    unit = unit_of(max(times, default=0.0))
    return unit if unit in DAYS_IN else "year"


def per_year(unit: str) -> float:
    """The number of days, weeks, months or years in a year."""
    return float(DAYS_IN["year"] / DAYS_IN[unit])


def written_time(time: float, written: Iterable[float]) -> float:
    """The written time that a stored number of years stands for, or else that number."""
    return next((candidate for candidate in written if math.isclose(candidate, time, rel_tol=1e-11)), time)


def axis_ticks(start: float, end: float) -> list[float]:
    """Round times between two others, at which to mark an axis and give the numbers at risk."""
    if not end > start:
        return [start]
    power = 10.0 ** math.floor(math.log10((end - start) / _MOST_TICKS))
    step = next(size * power for size in (1, 2, 5, 10, 20) if (end - start) / (size * power) < _MOST_TICKS)
    places = range(math.ceil(start / step), math.floor(end / step + 1e-9) + 1)
    return [float(f"{place * step:.12g}") for place in places]

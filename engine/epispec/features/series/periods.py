"""Places periods on a continuous scale of time, and names them."""

from collections.abc import Sequence
from datetime import datetime

from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.core.time.periods import UNITS, Period, in_words
from epispec.spec.model import SpecText

_MOST_NAMED = 4


def midpoint(period: Period) -> datetime:
    """The moment halfway through a period."""
    return period.start + (period.stop - period.start) / 2


def years_at(period: Period) -> float:
    """The middle of a period as a decimal year, so that whole years lie exactly one apart."""
    moment = midpoint(period)
    year = Period("year", moment.year)
    return year.number + (moment - year.start) / (year.stop - year.start)


def length_of(period: Period) -> float:
    """The denominator of a plain count. By custom, a yearly count is not corrected for 29 February."""
    return 1.0 if period.unit == "year" else period.years


def span_of(label: SpecText, unit: str) -> Period:
    """A period of any length that the spec names. A week is of the kind that the series has."""
    return next(period for tried in (unit, *UNITS) if (period := Period.from_label(tried, label.value)))


def name_periods(periods: Sequence[Period]) -> str:
    """Names a few periods, or the number and range of many."""
    names = [in_words(period.label) for period in periods]
    if len(names) <= _MOST_NAMED:
        return join_words(names)
    return say("surveillance.many_periods", count=len(names), first=names[0], last=names[-1])


def count_periods(count: int, unit: str) -> str:
    """A number of periods, such as "8 weeks"."""
    return say(f"surveillance.count_{unit.rpartition('_')[2]}", count=count)

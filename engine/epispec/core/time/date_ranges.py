"""Date ranges, and the reporting period with the earlier periods that it is compared with."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from epispec.core.time.periods import DAYS_INTO_WEEK, Period
from epispec.frozen import frozen

MOST_PERIODS = 20_000
RELATIONS = ("current", "previous", "year_earlier")
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


@frozen(order=True)
class DateRange:
    """A half-open range of time, from `start` up to, but not including, `stop`."""

    start: datetime
    stop: datetime
    """The first moment after it."""

    @staticmethod
    def of(period: Period) -> "DateRange":
        """The range that a calendar period covers."""
        return DateRange(period.start, period.stop)

    @property
    def days(self) -> float:
        return (self.stop - self.start) / _DAY

    @property
    def last_day(self) -> date:
        return (self.stop - _HOUR).date()

    def intersections(self, others: Sequence["DateRange"]) -> list["DateRange"]:
        """Its non-empty intersections with each of the other ranges."""
        shared = (DateRange(max(self.start, other.start), min(self.stop, other.stop)) for other in others)
        return [part for part in shared if part.start < part.stop]

    def ends(self, unit: str) -> tuple[Period, Period]:
        """The first and the last calendar period that it overlaps."""
        return Period.containing(unit, self.start), Period.containing(unit, self.stop - _HOUR)

    def periods(self, unit: str) -> int:
        """The number of calendar periods that it overlaps."""
        first, last = self.ends(unit)
        return last.number - first.number + 1

    def split(self, unit: str) -> Iterator[tuple[Period, "DateRange"]]:
        """Yields each calendar period that it overlaps, with its part of that period."""
        first, last = self.ends(unit)
        for period in first.through(last):
            yield period, DateRange(max(self.start, period.start), min(self.stop, period.stop))


ALWAYS = DateRange(Period("year", 1000).start, Period("year", 9998).start)
"""Its start and its stop stand for an end that is left open."""


@frozen
class ReportingPeriod:
    """The period that a report covers, in whole or up to a given day."""

    period: Period
    through: date | None = None
    """Where the report is of the period so far: its last day."""
    named_by: date | None = None
    """The day that picked it, where the whole period counts and goes on beyond that day."""
    dated_by: str | None = None
    """The variable that places a row in it."""

    def related(self, relation: str) -> tuple[Period, DateRange]:
        """Returns the current, previous or year-earlier period, and the part of it that is analysed.

        An incomplete reporting period is compared with the same part of the other periods.
        """
        current = self.period
        period = {"current": current, "previous": current.previous, "year_earlier": current.years_earlier()}[relation]
        if not self.through or self.through == current.last_day:
            return period, DateRange.of(period)
        if period.year != current.year and period.place == current.place and current.unit not in DAYS_INTO_WEEK:
            stop = Period.containing("day", self.through).years_earlier().stop
        else:
            stop = period.start + (self.through - current.first_day) + _DAY
        return period, DateRange(period.start, min(stop, period.stop))

    @property
    def date_range(self) -> DateRange:
        """The part of the current period that is analysed."""
        return self.related("current")[1]

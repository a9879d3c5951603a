"""Stretches of time, and the reporting period with those that it is compared with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from epispec.core.time.periods import DAYS_INTO_WEEK, Period

MOST_PERIODS = 5000
RELATIONS = ("current", "previous", "year_earlier")
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


@dataclass(frozen=True, order=True)
class Stretch:
    start: datetime
    stop: datetime
    """The first moment after it."""

    @staticmethod
    def of(period: Period) -> "Stretch":
        return Stretch(period.start, period.stop)

    @property
    def days(self) -> float:
        return (self.stop - self.start) / _DAY

    @property
    def last_day(self) -> date:
        return (self.stop - _HOUR).date()

    def shared_with(self, others: Sequence["Stretch"]) -> list["Stretch"]:
        shared = (Stretch(max(self.start, other.start), min(self.stop, other.stop)) for other in others)
        return [own for own in shared if own.start < own.stop]

    def ends(self, unit: str) -> tuple[Period, Period]:
        """The first and the last period that it reaches into."""
        return Period.containing(unit, self.start), Period.containing(unit, self.stop - _HOUR)

    def periods(self, unit: str) -> int:
        first, last = self.ends(unit)
        return last.number - first.number + 1

    def cut(self, unit: str) -> Iterator[tuple[Period, "Stretch"]]:
        """Its part of each period."""
        first, last = self.ends(unit)
        for period in first.through(last):
            yield period, Stretch(max(self.start, period.start), min(self.stop, period.stop))


ALWAYS = Stretch(Period("year", 1000).start, Period("year", 9998).start)
"""Its start and its stop stand for an end that is left open."""


@dataclass(frozen=True)
class ReportingPeriod:
    period: Period
    through: date | None = None
    """Where the report is of the period so far: its last day."""
    named_by: date | None = None
    """The day that picked it, where the whole period counts and goes on beyond that day."""
    dated_by: str | None = None
    """The variable that places a row in it."""

    def related(self, relation: str) -> tuple[Period, Stretch]:
        """One of RELATIONS, and the part of it that counts. A period so far is compared with as much of the others."""
        own = self.period
        period = {"current": own, "previous": own.previous, "year_earlier": own.years_earlier()}[relation]
        if not self.through or self.through == own.last_day:
            return period, Stretch.of(period)
        if period.year != own.year and period.place == own.place and own.unit not in DAYS_INTO_WEEK:
            stop = Period.containing("day", self.through).years_earlier().stop
        else:
            stop = period.start + (self.through - own.first_day) + _DAY
        return period, Stretch(period.start, min(stop, period.stop))

    @property
    def stretch(self) -> Stretch:
        return self.related("current")[1]

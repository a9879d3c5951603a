"""Calendar periods from hours to years, including ISO and MMWR weeks, with their labels and lengths.

Times are wall-clock times: no time zone is applied, and every day has 24 hours.
"""

import re
from calendar import monthrange
from collections.abc import Collection
from datetime import date, datetime, time, timedelta

from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.text.sentences import say
from epispec.core.time.month_names import standard_label
from epispec.frozen import frozen

EPOCH = datetime.combine(date(1970, 1, 1), time())
UNITS = ("hour", "day", "iso_week", "mmwr_week", "month", "quarter", "year")
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
DAYS_INTO_WEEK = {"iso_week": 3, "mmwr_week": 4}
"""How far the epoch, a Thursday, lies into a week that starts on Monday or on Sunday."""

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_LABELS = {
    "hour": "([0-9]{4})-([0-9]{2})-([0-9]{2}) ([0-9]{2}):00",
    "day": "([0-9]{4})-([0-9]{2})-([0-9]{2})",
    **dict.fromkeys(DAYS_INTO_WEEK, "([0-9]{4})-W([0-9]{2})"),
    "month": "([0-9]{4})-([0-9]{2})",
    "quarter": "([0-9]{4})-Q([1-4])",
    "year": "([0-9]{4})",
}


class _Nouns:
    """The name of each unit of the calendar, in the wording that is in use when it is looked up."""

    def __getitem__(self, unit: str) -> str:
        return say(f"time.period_{unit}")


NOUNS = _Nouns()


@frozen(order=True)
class Period:
    """One calendar period, such as the ISO week 2024-W05."""

    unit: str
    number: int
    """Consecutive. Hours, days and weeks are counted from the epoch, and longer periods from the year 0."""

    @staticmethod
    def containing(unit: str, moment: date) -> "Period":
        """The period that contains a moment. A date without a time means its first hour."""
        if unit in MONTHS_IN:
            return Period(unit, (12 * moment.year + moment.month - 1) // MONTHS_IN[unit])
        day = moment.toordinal() - EPOCH.toordinal()
        if unit == "hour":
            return Period(unit, 24 * day + (moment.hour if isinstance(moment, datetime) else 0))
        return Period(unit, day if unit == "day" else (day + DAYS_INTO_WEEK[unit]) // 7)

    @staticmethod
    def from_label(unit: str, label: str) -> "Period | None":
        """Parses a label. Returns None if no period has it, as with week 53 in a year of 52 weeks."""
        if not (match := re.fullmatch(_LABELS[unit], label)):
            return None
        year, *rest = map(int, match.groups())
        try:
            if unit in DAYS_INTO_WEEK:
                period = _first_week(unit, year).shifted(rest[0] - 1)
            elif unit in MONTHS_IN:
                period = Period.containing(unit, date(year, 1, 1)).shifted(rest[0] - 1 if rest else 0)
            else:
                moment = datetime.combine(date(year, *rest[:2]), time(rest[2] if unit == "hour" else 0))
                period = Period.containing(unit, moment)
            return period if period.label == label else None
        except (ValueError, OverflowError):
            return None

    @property
    def start(self) -> datetime:
        if self.unit in MONTHS_IN:
            year, month = divmod(self.number * MONTHS_IN[self.unit], 12)
            return EPOCH.replace(year=year, month=month + 1)
        if self.unit in DAYS_INTO_WEEK:
            return EPOCH + (7 * self.number - DAYS_INTO_WEEK[self.unit]) * _DAY
        return EPOCH + self.number * (_HOUR if self.unit == "hour" else _DAY)

    @property
    def stop(self) -> datetime:
        """The first moment that is no longer in it."""
        return self.next.start

    @property
    def first_day(self) -> date:
        return self.start.date()

    @property
    def last_day(self) -> date:
        return (self.stop - _HOUR).date()

    @property
    def days(self) -> float:
        return (self.stop - self.start) / _DAY

    @property
    def years(self) -> float:
        return self.days / DAYS_PER_YEAR

    @property
    def year(self) -> int:
        """The calendar year. A week belongs to the year of its fourth day, which has most of its days."""
        return (self.start + 3 * _DAY if self.unit in DAYS_INTO_WEEK else self.start).year

    @property
    def place(self) -> int:
        """Its number within its year, from 1."""
        if self.unit in DAYS_INTO_WEEK:
            return self.number - _first_week(self.unit, self.year).number + 1
        return self.number - Period.containing(self.unit, date(self.year, 1, 1)).number + 1

    @property
    def label(self) -> str:
        if self.unit in DAYS_INTO_WEEK:
            return f"{self.year:04}-W{self.place:02}"
        if self.unit == "quarter":
            return f"{self.year:04}-Q{self.place}"
        return self.start.isoformat(" ")[: {"hour": 16, "day": 10, "month": 7, "year": 4}[self.unit]]

    def shifted(self, periods: int) -> "Period":
        """The period that lies this many periods later."""
        return Period(self.unit, self.number + periods)

    @property
    def next(self) -> "Period":
        return self.shifted(1)

    @property
    def previous(self) -> "Period":
        return self.shifted(-1)

    def years_earlier(self, years: int = 1) -> "Period":
        """The corresponding period of an earlier year. If need be, week 53 becomes 52, and 29 February the 28th."""
        year = self.year - years
        if self.unit in MONTHS_IN:
            return self.shifted(-years * 12 // MONTHS_IN[self.unit])
        if self.unit in DAYS_INTO_WEEK:
            return min(_first_week(self.unit, year).shifted(self.place - 1), _first_week(self.unit, year + 1).previous)
        day = min(self.start.day, monthrange(year, self.start.month)[1])
        return Period.containing(self.unit, self.start.replace(year=year, day=day))

    def through(self, last: "Period") -> list["Period"]:
        """The periods from this one to `last`, inclusive."""
        return [Period(self.unit, number) for number in range(self.number, last.number + 1)]


def in_words(label: str) -> str:
    """A period's label for a sentence, in which 2017-09 is September 2017. Other labels stay as they are."""
    if month := Period.from_label("month", standard_label(label)):
        return say("time.month_of_year", month=say(f"time.month_{month.place}"), year=str(month.year))
    return label


_PUBLISHED_WEEK = re.compile(
    "(?P<year>[0-9]{4})[-_ ]?(?P<letter>K?W|(?<![0-9])w|S(?=[0-9]{2})|[Ww]eek )?(?P<week>[0-9]{1,2})"
)
"""Stata's own weeks, such as 2024w5, start on 1 January and are left out. So are half-years, such as 2024-S1."""
_MOST_MONTHS = 13
"""Some calendars have 13 periods of four weeks."""


def parse_other_labels(labels: Collection[str], preferred: str | None) -> dict[str, Period]:
    """Parses named months, or else weeks as they are published. Returns nothing unless all are distinct periods."""
    named = (label for label in labels if standard_label(label) != label)
    months = {label: month for label in named if (month := Period.from_label("month", standard_label(label)))}
    return months if len(set(months.values())) == len(labels) else parse_week_labels(labels, preferred)


def parse_week_labels(labels: Collection[str], preferred: str | None) -> dict[str, Period]:
    """Parses week labels such as 2024-W05, 2024W5 or 202405. Returns nothing unless all are distinct weeks.

    ISO and MMWR weeks differ in which years have a week 53. Unless one system is `preferred`, it takes the one that has
    every label and leaves the fewest gaps, and ISO if both fit equally.
    """
    parts = {label: match for label in labels if (match := _PUBLISHED_WEEK.fullmatch(label))}
    # Without a letter, 202003 could be a month, and 2020-21 a season or a range of years.
    shares_a_year = len({p["year"] for p in parts.values()}) < len(parts)
    if not any(p["letter"] or (shares_a_year and int(p["week"]) > _MOST_MONTHS) for p in parts.values()):
        return {}
    written = {label: f"{p['year']}-W{p['week']:0>2}" for label, p in parts.items()}
    readings = []
    for unit in [preferred] if preferred in DAYS_INTO_WEEK else DAYS_INTO_WEEK:
        weeks = {label: week for label, text in written.items() if (week := Period.from_label(unit, text))}
        if weeks and len(set(weeks.values())) == len(labels):
            readings.append(weeks)
    return min(readings, key=lambda weeks: max(weeks.values()).number - min(weeks.values()).number, default={})


def _first_week(unit: str, year: int) -> Period:
    """Week 1 of a year, which is the week that contains 4 January."""
    return Period.containing(unit, date(year, 1, 4))

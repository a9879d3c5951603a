"""Measures time in whole ticks, so that sums are exact and every back end agrees on an event at a break."""

import math
from datetime import date

from epispec.core.errors import spec_error
from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.text.wording import serial_date_remedy
from epispec.core.time.periods import EPOCH
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.catalog import UNKNOWN
from epispec.plan.expressions import functions
from epispec.plan.expressions.names import NameLookup
from epispec.plan.expressions.to_sql import translate
from epispec.plan.expressions.type_inference import Inference
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Expression, Name
from epispec.spec.model import SpecText

DAY = 4_000_000
"""Makes a number of years with six decimals a whole number of ticks."""
YEAR = round(DAYS_PER_YEAR * DAY)
MOST_YEARS = 10_000
_LAST_YEAR_OF_ENTRY = 3_000
"""Beyond it lie the serial day numbers of Stata and R. An end may be later, since the year 9999 can mean "never"."""
FOREVER = 10 * MOST_YEARS * YEAR


def ticks(number: int) -> Sql:
    """A number of ticks as a 64-bit literal."""
    return sql.cast(str(number), "bigint")


def duration(years: float) -> int:
    """A number of years in ticks."""
    return round(years * YEAR)


def to_ticks(number: Sql, per_unit: int) -> Sql:
    """Rounds a number of days or years to ticks. Null where it is too large to be a time."""
    scaled = sql.call("floor", sql.apply(sql.apply(sql.cast(number, "double"), "*", per_unit), "+", 0.5))
    fits = sql.apply(sql.call("abs", number), "<=", MOST_YEARS * YEAR // per_unit)
    return sql.case([(fits, sql.cast(scaled, "bigint"))])


@frozen
class TickClock:
    """Converts the times of a follow-up to ticks. They are all dates, or all numbers of years."""

    type: str
    """date, or number for years."""

    @classmethod
    def of(cls, times: list[Expression], names: NameLookup) -> "TickClock":
        """The clock that suits all these times."""
        types = Inference(names, times[0].at)

        def type_of(*some: Expression) -> str:
            return types.common([time.tree for time in some], ordered=True)

        kind, dated = type_of(*times), next((time for time in times if type_of(time) == "date"), None)
        if dated and kind not in ("date", UNKNOWN):
            other = next(time for time in times if type_of(dated, time) != "date")
            remedy = "Times must be all dates, or all numbers in years. If a variable has too few values to show that "
            remedy += "it is a date, declare it with type: date."
            raise spec_error(f"{dated.text} is a date, and {other.text} is not", other.at, remedy, "mixed_time_types")
        return cls(kind if kind in ("date", UNKNOWN) else "number")

    def read(self, time: Expression, names: NameLookup, *, is_entry: bool = False) -> Sql:
        """The column of a time in ticks."""
        value = names.rows.define("time", translate(time, names, self.type).sql)
        if self.type == "date":
            return names.rows.define("ticks", sql.apply(sql.cast(functions.day_number(value), "bigint"), "*", DAY))
        in_ticks = names.rows.define("ticks", to_ticks(value, YEAR))
        remedy = "Times must be dates, or numbers in years. Write a date as YYYY-MM-DD, and divide days by 365.25."
        remedy += "\nFor dates written as YYYYMMDD, declare type: date."
        if isinstance(time.tree, Name):
            remedy += f"\n{serial_date_remedy(time.tree.name)}"
        beyond = sql.all_of(sql.present(value), sql.is_null(in_ticks))
        if is_entry:
            beyond = sql.any_of(beyond, sql.apply(value, ">", _LAST_YEAR_OF_ENTRY))
        shown = {SpecText(time.text, time.at): value}
        names.rows.refuse(beyond, f"{time.text} is not a plausible time in years", shown, remedy, "not_a_time_in_years")
        return in_ticks

    def calendar(self, year: float) -> int:
        """A calendar year in ticks. With dates, a fraction is a share of the days in that year."""
        if self.type != "date":
            return duration(year)
        whole_year = min(max(math.floor(year), 1), 9998)
        first, following = (date(number, 1, 1) for number in (whole_year, whole_year + 1))
        return round(((first - EPOCH.date()).days + (year - whole_year) * (following - first).days) * DAY)

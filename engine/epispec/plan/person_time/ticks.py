"""Time as whole ticks, so that sums are exact and an event on a break is on it for every back end."""

import math
from dataclasses import dataclass
from datetime import date

from epispec.core.errors import mistake
from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.text.wording import serial_date_remedy
from epispec.plan import sql
from epispec.plan.binding.row_columns import Check
from epispec.plan.catalog import UNKNOWN
from epispec.plan.expressions import functions
from epispec.plan.expressions.to_sql import translate
from epispec.plan.expressions.type_inference import Inference, Names
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Expression, Name

DAY = 4_000_000
"""Makes a number of years with six decimals a whole number of ticks."""
YEAR = round(DAYS_PER_YEAR * DAY)
MOST_YEARS = 10_000
_LAST_YEAR_OF_ENTRY = 3_000
"""Beyond it lie the serial day numbers of Stata and R. An end may be later, since the year 9999 can mean "never"."""
FOREVER = 10 * MOST_YEARS * YEAR
_EPOCH = date(1970, 1, 1)


def ticks(number: int) -> Sql:
    return sql.cast(str(number), "bigint")


def duration(years: float) -> int:
    return round(years * YEAR)


def whole(number: Sql, per_unit: int) -> Sql:
    """Null where a number is too large to be a time."""
    scaled = sql.call("floor", sql.apply(sql.apply(sql.cast(number, "double"), "*", per_unit), "+", 0.5))
    return sql.case(
        [(sql.apply(sql.call("abs", number), "<=", MOST_YEARS * YEAR // per_unit), sql.cast(scaled, "bigint"))]
    )


@dataclass(frozen=True)
class Clock:
    type: str
    """date, or number for years."""

    @classmethod
    def of(cls, times: list[Expression], names: Names) -> "Clock":
        types = Inference(names, times[0].at)

        def type_of(*some: Expression) -> str:
            return types.common([time.tree for time in some], ordered=True)

        found, dated = type_of(*times), next((time for time in times if type_of(time) == "date"), None)
        if dated and found not in ("date", UNKNOWN):
            other = next(time for time in times if type_of(dated, time) != "date")
            remedy = "Times are all dates, or all numbers in years. Where a variable has too few values to show that "
            remedy += "it is a date, declare its type: date."
            raise mistake(f"{dated.text} is a date, and {other.text} is not", other.at, remedy)
        return cls(found if found in ("date", UNKNOWN) else "number")

    def read(self, time: Expression, names: Names, *, is_entry: bool = False) -> Sql:
        value = names.rows.define("time", translate(time, names, self.type).sql)
        if self.type == "date":
            days = functions.days_between(sql.cast(_EPOCH.isoformat(), "date"), value)
            return names.rows.define("ticks", sql.apply(sql.cast(days, "bigint"), "*", DAY))
        found = names.rows.define("ticks", whole(value, YEAR))
        remedy = "Times are dates, or numbers in years. Write a date as YYYY-MM-DD, and divide days by 365.25."
        remedy += "\nFor dates written as YYYYMMDD, declare type: date."
        if isinstance(time.tree, Name):
            remedy += f"\n{serial_date_remedy(time.tree.name)}"
        beyond = sql.all_of(sql.present(value), sql.is_null(found))
        if is_entry:
            beyond = sql.any_of(beyond, sql.apply(value, ">", _LAST_YEAR_OF_ENTRY))
        names.rows.require(
            Check(
                beyond,
                f"{time.text} is no time in years",
                ((time.text, value),),
                remedy,
                time.at,
                "not_a_time_in_years",
            )
        )
        return found

    def calendar(self, year: float) -> int:
        """With dates, a year starts on 1 January, and a fraction is a share of that year's own days."""
        if self.type != "date":
            return duration(year)
        whole_year = min(max(math.floor(year), 1), 9998)
        first, following = (date(own, 1, 1) for own in (whole_year, whole_year + 1))
        return round(((first - _EPOCH).days + (year - whole_year) * (following - first).days) * DAY)

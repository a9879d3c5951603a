"""Recognises the columns of a further table that divide it by calendar period, by their names or their values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from epispec.core.periods import Period
from epispec.core.values import number_of
from epispec.pipeline.lookups.other_tables import OtherTable
from epispec.spec.derivations import names_a_period
from epispec.spec.model import Analysis

_UNITS = ("year", "quarter", "month", "iso_week", "mmwr_week", "day")
_YEAR = r"(?i:fy|mid)?[- ]?(19|20)[0-9]{2}"
_STARTS_WITH_YEAR = re.compile(rf"{_YEAR}(\.0+|\s*[-–/_ ]?\s*[WwQqMm]?[0-9]{{1,4}}|-[0-9]{{2}}-[0-9]{{2}}.*)?")
_YEARS = re.compile(rf"{_YEAR}(\.0+|\s*[-–/_]\s*([0-9]{{2}}|{_YEAR}))?")
_NO_PERIOD = re.compile(r"(?i)birth|born|cohort|code|zip|(?<![a-z])(age|id|yob|dob)(?![a-z])")
_MOST_IN_A_YEAR = 366


@dataclass(frozen=True)
class PeriodColumn:
    header: str
    labels: Collection[str]

    @property
    def unit(self) -> str | None:
        """The calendar unit whose labels these are, if there is one."""
        return next((unit for unit in _UNITS if all(Period.labelled(unit, label) for label in self.labels)), None)

    @property
    def tells_the_year(self) -> bool:
        return all(_STARTS_WITH_YEAR.fullmatch(label) for label in self.labels)

    @property
    def holds_years(self) -> bool:
        """Whether each label is a year, or a range of years such as 2020-2024 or 2020/21."""
        return self.unit in ("year", None) and all(_YEARS.fullmatch(label) for label in self.labels)


def period_columns(table: OtherTable, analysis: Analysis, amounts: Sequence[str]) -> list[PeriodColumn]:
    """Those that tell the year come first, so that periods sort by their labels."""
    values = table.values_in(table.columns_besides(amounts), analysis)
    columns = (PeriodColumn(header, labels) for header, labels in values.items() if labels)
    return sorted(filter(_divides_by_period, columns), key=lambda column: not column.tells_the_year)


def _divides_by_period(column: PeriodColumn) -> bool:
    if names_a_period(column.header):
        # A column such as mid_year_population holds amounts.
        numbers = (number_of(label) for label in column.labels)
        return column.tells_the_year or not any(number and number > _MOST_IN_A_YEAR for number in numbers)
    is_dated = column.holds_years or column.unit not in ("year", None)
    return is_dated and column.tells_the_year and not _NO_PERIOD.search(column.header)

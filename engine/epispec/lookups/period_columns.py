"""Recognises the columns of a further table that divide it by calendar period, by their names or their values."""

import re
from collections.abc import Collection, Sequence

from epispec.core.text.literals import number_of
from epispec.core.time.month_names import standard_label
from epispec.core.time.periods import Period
from epispec.frozen import frozen
from epispec.lookups.read_table import LookupTable
from epispec.spec.dependencies import names_a_period
from epispec.spec.model import Analysis, SpecText

_UNITS = ("year", "quarter", "month", "iso_week", "mmwr_week", "day")
_YEAR = r"(?:fy|cy|y|mid)?[- ]?(?:18|19|20)[0-9]{2}"
_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?"
)
_WITH_YEAR = re.compile(
    # As in 2024, 2024Q1, 202401, 2024-01-31, 31/01/2024, Q1 2024, 31 January 2024 and 2024 (provisional).
    rf"(?:(?:[0-9]{{1,2}}|{_MONTH}|q[1-4])[-./, ]+){{0,2}}{_YEAR}"
    rf"(?:\.0+|\s*[-–/_ ]?\s*(?:[wqmh]?[0-9]{{1,4}}|{_MONTH})|[-/][0-9]{{2}}[-/][0-9]{{2}}.*|\s*\(.*\)|\*+)?"
    # With a year of two digits: FY24, Jan-24 and 31/01/24.
    rf"|(?:fy ?|(?:{_MONTH})[- ]|(?:[0-9]{{1,2}}/){{2}})[0-9]{{2}}",
    re.IGNORECASE,
)
_YEARS = re.compile(rf"{_YEAR}(\.0+|\s*[-–/_]\s*([0-9]{{2}}|{_YEAR}))?", re.IGNORECASE)
_YEAR_AND_MONTH = re.compile(r"(19|20)[0-9]{2}(0[1-9]|1[0-2])([0-3][0-9])?")
_NO_PERIOD = re.compile(r"(?i)birth|born|cohort|code|zip|(?<![a-z])(age|id|yob|dob)(?![a-z])")
_MOST_IN_A_YEAR = 366


@frozen
class PeriodColumn:
    """A column that may hold calendar periods, with its distinct labels."""

    header: str
    labels: Collection[str]

    @property
    def unit(self) -> str | None:
        """The calendar unit whose labels these are, if there is one."""
        labels = list(map(standard_label, self.labels))
        return next((unit for unit in _UNITS if all(Period.from_label(unit, label) for label in labels)), None)

    @property
    def tells_the_year(self) -> bool:
        """Whether every label includes its year."""
        return all(_WITH_YEAR.fullmatch(standard_label(label)) for label in self.labels)

    @property
    def holds_years(self) -> bool:
        """Whether each label is a year, or a range of years such as 2020-2024 or 2020/21."""
        return self.unit in ("year", None) and all(_YEARS.fullmatch(label) for label in self.labels)


def period_columns(table: LookupTable, analysis: Analysis, amounts: Sequence[str]) -> list[PeriodColumn]:
    """The columns that divide a table by period. Those with the year come first, so that periods sort."""
    listed = table.values_in([SpecText(name, table.source.at) for name in table.columns_besides(amounts)], analysis)
    columns = (PeriodColumn(header.value, column.values) for header, column in listed.items() if column.values)
    return sorted(filter(_divides_by_period, columns), key=lambda column: not column.tells_the_year)


def _divides_by_period(column: PeriodColumn) -> bool:
    if names_a_period(column.header) or column.header.casefold() in ("yr", "qtr", "wk"):
        # A column such as mid_year_population holds amounts.
        numbers = (number_of(label) for label in column.labels)
        return column.tells_the_year or not any(number and number > _MOST_IN_A_YEAR for number in numbers)
    return all(map(_is_a_period, column.labels)) and not _NO_PERIOD.search(column.header)


def _is_a_period(label: str) -> bool:
    """Whether a label names a period. A longer number that only starts like a year is more often an area's code."""
    if label.isdigit():
        return bool(_YEARS.fullmatch(label) or _YEAR_AND_MONTH.fullmatch(label))
    return bool(_WITH_YEAR.fullmatch(standard_label(label)) or re.fullmatch(_MONTH, label, re.IGNORECASE))

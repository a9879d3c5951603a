"""The formats of numbers and dates in text, with month names in the main European languages.

The patterns are written in what Python's `re` and DuckDB's RE2 share.
"""

import re
from collections.abc import Collection, Iterable, Mapping

from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.core.time.month_names import MONTH_NUMBERS
from epispec.frozen import frozen

_ALTERNATIVES = "|".join(MONTH_NUMBERS)
# Not every engine ignores the case of an accented letter.
_ANY_MONTH = f"(?i:{''.join(c if c.isascii() else f'[{c}{c.upper()}]' for c in _ALTERNATIVES)})"

BLANKS = " \t\r\n\u00a0\u200b\u202f\u3000\ufeff"
_DIGITS = "[0-9]{1,40}"
_EXPONENT = "([eE](-[0-9]{1,3}|[+]?0?[0-9]{1,2}))?"
GROUPERS = " '’\u00a0\u202f\u2009"
_HALF_DAY = " ?[AaPp][.]?[Mm][.]?"
_CLOCK = f"[0-9]{{1,2}}([:.h][0-9]{{2}}(:[0-9]{{2}}([.,][0-9]+)?)?({_HALF_DAY})?|{_HALF_DAY})"
_TIME = f"([T :,] ?{_CLOCK}( ?(Z|UTC|[+-][0-9]{{2}}(:?[0-9]{{2}})?))?)?"
_YEAR, _MONTH, _DAY = "([1-9][0-9]{3})", "(0?[1-9]|1[0-2])", "(0?[1-9]|[12][0-9]|3[01])"
_SPACE = "(?:[ \u00a0\u202f]{1,2})"
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAME = f"((?i:{'|'.join(MONTHS)}))(?i:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?[.]?"
_ANY_DATE = re.compile("[0-9]{1,4}([-/.])[0-9]{1,2}\\1[0-9]{1,4}" + _TIME)


@frozen
class NumberFormat:
    """A way of writing numbers."""

    mark: str
    """The decimal mark. Empty while a column has shown none."""
    grouped: bool
    """Whether thousands may be set apart, and a minus sign be typeset."""

    @property
    def pattern(self) -> str:
        mark = re.escape(self.mark)
        fraction = f"({mark}[0-9]*)?" if mark else ""
        forms = [f"{_DIGITS}{fraction}{_EXPONENT}", *([f"{mark}[0-9]+{_EXPONENT}"] if mark else [])]
        if self.grouped:
            forms.append(f"[1-9][0-9]{{0,2}}([{self.groupers}][0-9]{{3}}){{1,9}}{fraction}")
        return f"[+{'−' * self.grouped}-]?({'|'.join(forms)})"

    @property
    def groupers(self) -> str:
        return GROUPERS + {".": ",", ",": "."}.get(self.mark, "")

    @property
    def description(self) -> str:
        return join_words(
            [say("sources.decimal_comma")] * (self.mark == ",") + [say("sources.thousands")] * self.grouped
        )


@frozen
class DateFormat:
    """A way of writing dates."""

    order: str
    """The parts that the pattern's first three groups hold: d, m and y. A month's name is n, or l in any language."""
    pattern: str
    description: str


ValueFormat = NumberFormat | DateFormat

POINT = NumberFormat(".", grouped=False)
NUMBERS = tuple(NumberFormat(mark, grouped) for mark in ("", ".", ",") for grouped in (False, True))
ISO = DateFormat("ymd", f"{_YEAR}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])", "")
DAY_FIRST = DateFormat("dmy", f"{_DAY}[-/.] ?{_MONTH}[-/.] ?{_YEAR}{_TIME}", say("sources.day_first"))
MONTH_FIRST = DateFormat("mdy", f"{_MONTH}[-/.] ?{_DAY}[-/.] ?{_YEAR}{_TIME}", say("sources.month_first"))
DATES = (
    ISO,
    DateFormat("ymd", f"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_TIME}", say("sources.year_first")),
    DAY_FIRST,
    MONTH_FIRST,
    DateFormat("dny", f"{_DAY}[-/. ]? ?{_MONTH_NAME}[-/ ]?{_YEAR}{_TIME}", say("sources.month_name")),
    DateFormat("ndy", f"{_MONTH_NAME} {_DAY},? {_YEAR}{_TIME}", say("sources.month_name")),
    DateFormat("ymd", "((?:18|19|20)[0-9]{2})(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])", say("sources.compact_dates")),
    DateFormat(
        "dly",
        f"{_DAY}(?:er|[.]?[º°])?[-/.]?{_SPACE}?(?:de )?({_ANY_MONTH})[.]?,?(?:[-/]|{_SPACE})?"
        f"(?:del? )?{_YEAR}(?: ?[r\u0433][.])?{_TIME}",
        say("sources.month_name"),
    ),
)


def candidates(kind: str, decimal: str | None, date_format: str | None) -> list[ValueFormat]:
    """The formats of a number or date that the spec does not rule out."""
    if kind == "number":
        return [spelling for spelling in NUMBERS if decimal in (None, spelling.mark)]
    # A stated order of day and month does not rule out the unambiguous spellings in other columns.
    ruled_out = {"D": MONTH_FIRST, "M": DAY_FIRST}.get((date_format or " ")[0])
    return [spelling for spelling in DATES if spelling != ruled_out]


def choose_format(misfits: Mapping[ValueFormat, int], *, point_is_decimal: bool) -> ValueFormat | None:
    """The simplest spelling that fits most values, or None if two that disagree both fit them all."""
    fitting = [spelling for spelling, count in misfits.items() if not count]
    marks = {spelling.mark for spelling in fitting if isinstance(spelling, NumberFormat)}
    if point_is_decimal and POINT in fitting:
        return POINT
    if ISO in fitting:  # Every spelling fits a column without values.
        return ISO
    if marks == {".", ","} or {DAY_FIRST, MONTH_FIRST} <= set(fitting):
        return None
    return min(misfits, key=lambda spelling: misfits[spelling])


def count_misfits(values: Collection[str], spellings: list[ValueFormat]) -> dict[ValueFormat, int]:
    """How many of the values do not fit each format."""
    patterns = {spelling: re.compile(spelling.pattern) for spelling in spellings}
    return {spelling: sum(not pattern.fullmatch(v) for v in values) for spelling, pattern in patterns.items()}


def date_parts(text: str) -> tuple[int, ...] | None:
    """The day, month and year of a date in any spelling, sorted, since their order may be unknown; then any time."""
    match = next(filter(None, (re.fullmatch(spelling.pattern, text) for spelling in DATES)), None)
    if not match:
        return None
    parts = sorted(int(p) if p.isdigit() else MONTH_NUMBERS[p.casefold()] for p in match.groups()[:3])
    clock = [int(number) for number in re.findall("[0-9]+", text[match.end(3) :])]
    while clock and not clock[-1]:
        clock.pop()
    return (*parts, *clock)


def looks_like(values: Collection[str]) -> str | None:
    """Whether most values are numbers, dates or text. One stray word among numbers is then an error, not a level."""
    if not values:
        return None

    def most_fit(patterns: Iterable[str]) -> bool:
        return any(
            2 * sum(map(bool, map(regex.fullmatch, values))) >= len(values) for regex in map(re.compile, patterns)
        )

    # Every number and date has a digit, and most columns have the plainest form, which spares compiling the rest.
    if not most_fit(["(?s).*[0-9].*"]):
        return "text"
    if most_fit([ISO.pattern]):
        return "date"
    if most_fit(spelling.pattern for spelling in (POINT, *NUMBERS)):
        return "text" if any(re.match("0[0-9]", value) for value in values) else "number"
    return "date" if most_fit([_ANY_DATE.pattern, *(spelling.pattern for spelling in DATES)]) else "text"

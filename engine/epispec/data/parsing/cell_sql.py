"""The SQL that reads a cell as text, a number or a date.

A cell of a text file in the plainest form takes a fast path, which skips the trimming and the regular expression and
gives the same value. Any other cell is read in full.
"""

from collections.abc import Collection
from datetime import date

from sqlglot import exp

from epispec.core.time.month_names import BY_MONTH
from epispec.data.files import workbook
from epispec.data.parsing import number_date_formats as formats
from epispec.data.parsing.number_date_formats import BLANKS, ISO, POINT, DateFormat, NumberFormat, ValueFormat
from epispec.data.parsing.spreadsheet_hints import SERIAL
from epispec.plan import sql
from epispec.plan.sql import Sql

ZONED = "TIMESTAMP WITH TIME ZONE"
DURATION = "INTERVAL"
MOMENT = "DATETIME"
"""DuckDB's other name for a timestamp. It marks those of Stata, SPSS and SAS, which as text are their days."""
_FLOATS = ("FLOAT", "DOUBLE")
_INTEGERS = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT")
_MOST_USUAL = 5
"""DuckDB turns a longer list into a join."""


def stored_kind(stored: str) -> str:
    """What a DuckDB type holds: number, date or text."""
    if stored.removeprefix("U") in _INTEGERS or stored.partition("(")[0] in (*_FLOATS, "DECIMAL"):
        return "number"
    return "date" if stored.startswith(("DATE", "TIMESTAMP")) else "text"


def trim(text: Sql) -> Sql:
    """The text without blanks at its ends, and with each accented letter in its composed form."""
    # Trimming costs five times as much as finding that a cell needs none.
    needed = sql.any_of(
        sql.apply(text, "<", "!"),
        sql.apply(sql.call("strlen", text), "<>", sql.call("length", text)),
        *(sql.call("ends_with", text, blank) for blank in BLANKS if blank.isascii()),
    )
    return sql.case([(needed, sql.call("nfc_normalize", sql.call("trim", text, BLANKS)))], text)


def as_text(cell: Sql, stored: str) -> Sql:
    """A cell as text. A whole number stored as a float reads `2`, as it would in a CSV file, and NaN is missing."""
    if stored == "BLOB":  # Some programs write Parquet strings without saying that they are text.
        return trim(sql.call("decode", cell))
    if stored == MOMENT:
        cell = sql.cast(cell, "date")
    text = cell if stored == "VARCHAR" else sql.cast(cell, "text")
    if stored in _FLOATS or stored.startswith("DECIMAL"):
        special = [(sql.call("isnan", cell), None), (sql.apply(cell, "=", 0), "0")]
        return sql.case(special, sql.call("regexp_replace", text, "[.]0+$", ""))
    return trim(text) if stored_kind(stored) == "text" else text


def fits(text: Sql, spelling: ValueFormat) -> Sql:
    """The condition that text has a format."""
    return sql.call("regexp_full_match", text, spelling.pattern)


def _try_cast(value: Sql, to: str) -> Sql:
    return exp.TryCast(this=value, to=exp.DataType.build(to))


def parse(text: Sql, spelling: ValueFormat) -> Sql:
    """The number or date that text spells, or null unless it fits the format. A cast alone accepts 1_000 and inf."""
    value = _number(text, spelling) if isinstance(spelling, NumberFormat) else _date(text, spelling)
    return sql.case([(fits(text, spelling), value)])


def _number(text: Sql, spelling: NumberFormat) -> Sql:
    if spelling.grouped:
        text = sql.call("replace", sql.call("regexp_replace", text, f"[{spelling.groupers}]", "", "g"), "−", "-")
    return _try_cast(sql.call("replace", text, ",", ".") if spelling.mark == "," else text, "double")


def _date(text: Sql, spelling: DateFormat) -> Sql:
    if spelling == ISO:
        return _try_cast(text, "date")
    whole = f"^{spelling.pattern}$"
    parts = {part: sql.call("regexp_extract", text, whole, group) for group, part in enumerate(spelling.order, 1)}
    if "n" in parts:
        parts["m"] = sql.call("list_position", exp.array(*map(sql.of, formats.MONTHS)), sql.call("lower", parts["n"]))
    if "l" in parts:
        # Each month's names take up a block of one size, so that a name's place in the list tells its month.
        size = max(map(len, BY_MONTH))
        names = (name for month in BY_MONTH for name in (*month, *[month[0]] * (size - len(month))))
        place = sql.call("list_position", exp.array(*map(sql.of, names)), sql.call("lower", parts["l"]))
        parts["m"] = sql.cast(sql.call("ceil", sql.apply(sql.cast(place, "double"), "/", size)), "int")
    return _try_cast(sql.call("concat_ws", "-", parts["y"], parts["m"], parts["d"]), "date")


def workbook_values(text: Sql, kind: Sql, wanted: str, day_zero: date) -> list[tuple[Sql, sql.Operand]]:
    """The cells that hold a number or a date, rather than spell one, with their values. A merged cell has none."""
    branches: list[tuple[Sql, sql.Operand]] = [(sql.apply(kind, "=", workbook.MERGED), None)]
    if wanted == "number":
        return [*branches, (sql.apply(kind, "=", workbook.NUMBER), _try_cast(text, "double"))]
    serial = sql.apply(sql.cast(day_zero.isoformat(), "date"), "+", _try_cast(sql.call("left", text, 5), "int"))
    branches.append((sql.apply(kind, "=", workbook.DATE), _try_cast(sql.call("left", text, 10), "date")))
    return [*branches, (sql.call("regexp_full_match", text, SERIAL), serial)]


def stored_value(cell: Sql, stored: str) -> Sql:
    """A typed column's number or date, or null for NaN, infinity and an instant whose date depends on the zone."""
    if stored_kind(stored) == "date":
        value = sql.cast(cell, "date")
        if stored == ZONED:
            # DuckDB keeps the instant and not the zone, and midnight in Oslo is the day before in UTC.
            value = sql.case([(sql.apply(cell, "=", sql.cast(value, "timestamptz")), value)])
    else:
        # Through text, the single-precision 24.9 becomes the double 24.9 rather than 24.8999996.
        value = sql.cast(cell if stored == "DOUBLE" or stored in _INTEGERS else sql.cast(cell, "text"), "double")
    return sql.case([(sql.call("isfinite", value), value)])


def may_be_blank(text: Sql) -> Sql:
    """A cheap condition that is false where the text starts with a visible ASCII character."""
    return sql.any_of(sql.apply(text, "<", "!"), sql.apply(text, ">", "~"))


def fast_text(text: Sql, usual: Collection[str], cleaned: Sql) -> Sql:
    """The fast path for text: the `usual` values are clean already, and only others need to be `cleaned`."""
    return sql.case([(sql.among(text, sorted(usual)), text)], cleaned) if 0 < len(usual) <= _MOST_USUAL else cleaned


def fast_cast(text: Sql, spelling: ValueFormat) -> Sql | None:
    """The fast path for a number or date: a cast, which `is_plain` must confirm. None for a format without one."""
    if spelling == POINT:
        # An exponent of our own makes the cast fail for inf, nan, another exponent, or blanks at the end.
        return _try_cast(sql.call("concat", text, "e0"), "double")
    return _try_cast(text, "date") if spelling == ISO else None


def is_plain(text: Sql, attempted: Sql, spelling: ValueFormat) -> Sql:
    """The condition that the fast cast read the text as the format's pattern would."""
    length = sql.call("strlen", text)
    if spelling == ISO:
        round_trips = sql.apply(sql.cast(attempted, "text"), "=", text)
        return sql.all_of(sql.apply(length, "=", 10), sql.apply(text, ">=", "1"), round_trips)
    # What else the cast takes has blanks or a plus sign at its start, or underscores.
    has_underscore = sql.call("contains", text, "_")
    return sql.all_of(sql.apply(text, ">=", "-"), sql.apply(length, "<=", 40), sql.negated(has_underscore))

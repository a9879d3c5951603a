"""Recodes values into categories: declared levels, bands, groups and calendar periods."""

import re
from collections.abc import Sequence

from epispec.core.errors import spec_error
from epispec.core.text.literals import BOOLEAN_LEVELS, number_label
from epispec.core.text.wording import quote_list
from epispec.core.time.periods import DAYS_INTO_WEEK, EPOCH
from epispec.core.time.year_groups import Pooling
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowColumns, Value
from epispec.plan.catalog import UNKNOWN, ValueLabel
from epispec.plan.checks.letter_case import Selection, require_same_case
from epispec.plan.expressions import functions
from epispec.plan.expressions.casts import constant, labels_of, level_named
from epispec.plan.sql import Operand, Sql
from epispec.spec.model import Bands, Calendar, Groups, Level, SpecText, Variable, plain_levels

MISSING_IN_ANOTHER_CASE = (
    "List that spelling under 'missing' too. If it is a real value, declare the variable's 'levels'."
)
_RANGE = re.compile(r"([A-Za-z]?[0-9][0-9.]*) ?[-–:] ?([A-Za-z]?[0-9][0-9.]*)")


def _is_listed(source: Value, codes: list[SpecText]) -> Sql:
    return sql.among(source.sql, [constant(code, source.type).sql for code in codes])


def _is_unlisted(source: Sql, level: Sql) -> Sql:
    return sql.all_of(sql.present(source), sql.is_null(level))


def with_levels(variable: Variable, source: Value, rows: RowColumns) -> Value:
    """Replaces codes by the labels of the declared levels, and refuses any other value."""
    name, levels = variable.name, variable.levels
    branches = [(_is_level(source, level, name), level.label) for level in levels]
    labelled = rows.define(name.value, sql.case(branches))
    problem = f"'{name.value}' has a value that is not among its levels ({quote_list(level.code for level in levels)})"
    remedy = "Add the value to 'levels' or to 'missing', or correct the data."
    rows.refuse(_is_unlisted(source.sql, labelled), problem, {name: source.sql}, remedy, "unlisted_level")
    return Value(labelled, "category", levels, first_is_reference=True)


def _is_level(source: Value, level: Level, name: SpecText) -> Sql:
    if source.type != "category":
        return _is_listed(source, [SpecText(level.code, name.at)])
    # A category holds its labels, and is listed here by either those or its codes.
    by_label = [known.label for known in source.levels if known.label == level.code]
    return sql.among(source.sql, by_label or [known.label for known in source.levels if known.code == level.code])


def in_bands(name: SpecText, bands: Bands, number: Sql, rows: RowColumns) -> Value:
    """The label of the band that holds a number."""
    below = [(sql.apply(number, "<", limit), label) for limit, label in zip(bands.breaks, bands.labels, strict=False)]
    banded = rows.define(name.value, sql.case([*below, (sql.present(number), bands.labels[-1])]))
    return Value(banded, "category", plain_levels(bands.labels), first_is_reference=True)


def in_groups(name: SpecText, groups: Groups, source: Value, rows: RowColumns, spans: Sequence[Sql] = ()) -> Value:
    """The label of the group that lists a value. A row outside one of `spans` is excluded, and needs no group."""
    branches = [(_in_group(source, codes, groups.source.value), label) for label, codes in groups.members]
    rest = [groups.otherwise] if groups.otherwise else []
    grouped = rows.define(name.value, sql.case(branches + [(sql.present(source.sql), label) for label in rest]))
    if rest and source.type == "text":
        _refuse_shorthands(groups, source.sql, sql.any_of(*(condition for condition, _ in branches)), rows)
    if source.type == "text" or any(isinstance(level, ValueLabel) for level in source.levels):
        column = groups.source.value
        remedy = (
            f"To merge the spellings, list each of them in the group, or group a variable derived as upper({column}) "
            f"or lower({column}).\nTo keep them apart, list the other spelling in another group."
        )
        selections = [_selection(codes) for _, codes in groups.members]
        require_same_case(groups.source, source.sql, selections, remedy, rows)
    if not rest:
        problem = f"'{groups.source.value}' has a value that is in no group of '{name.value}'"
        needing = sql.case([(sql.all_of(*spans), source.sql)]) if spans else source.sql
        remedy = "Add the value to a group, or add 'otherwise' to name a level for all other values."
        rows.refuse(_is_unlisted(needing, grouped), problem, {groups.source: needing}, remedy, "value_in_no_group")
    # With `otherwise`, the group written first is more often the exposed one than the reference.
    return Value(grouped, "category", plain_levels(groups.labels), not rest)


def _refuse_shorthands(groups: Groups, text: Sql, in_a_group: Sql, rows: RowColumns) -> None:
    """Refuses `C00-C14` or `I21%` as a code if `otherwise` would absorb values that it seems to cover."""
    for code in (code for _, codes in groups.members for code in codes):
        if limits := _RANGE.fullmatch(code.value):
            low, high = limits.groups()
            between = sql.all_of(sql.apply(text, ">", low), sql.apply(sql.call("left", text, len(high)), "<=", high))
            is_range = sql.any_of(*(sql.apply(text, "like", f"%{sign}%") for sign in "-–:+"))
            covered = sql.all_of(sql.any_of(sql.apply(text, "=", low), between), sql.negated(is_range))
        elif code.value.endswith("%") and code.value[:1].isalpha():
            covered = sql.apply(sql.call("left", text, len(code.value) - 1), "=", code.value[:-1])
        else:
            continue
        problem = (
            f"'{code.value}' is read as a single code, so the values that it appears to cover would be classified "
            f"as '{groups.otherwise}'"
        )
        remedy = (
            "List each code. A final * matches any ending. For a range of numbers, write an expression with 'between'."
        )
        shown = {SpecText(groups.source.value, code.at): text}
        rows.refuse(sql.all_of(covered, sql.negated(in_a_group)), problem, shown, remedy, "code_shorthand")


def _selection(codes: tuple[SpecText, ...]) -> Selection:
    texts = [code.value for code in codes]
    return Selection(tuple(t for t in texts if not t.endswith("*")), tuple(t[:-1] for t in texts if t.endswith("*")))


def _in_group(source: Value, codes: tuple[SpecText, ...], variable: str) -> Sql:
    whole = [code for code in codes if not code.value.endswith("*")]
    prefixes = _selection(codes).prefixes
    if source.levels:
        labels = {level_named(code, source.levels, variable, [c.value for c in whole]) for code in whole}
        labels |= {x.label for x in source.levels if x.code.startswith(prefixes) or x.label.startswith(prefixes)}
        return sql.among(source.sql, sorted(labels))
    if prefixes and source.type in ("number", "date", "boolean"):
        message = f"the wildcard * works only on text, and '{variable}' is a {source.type}"
        raise spec_error(message, codes[0].at, "Declare the variable with type: text.", "wrong_type")
    starts = [Selection(prefixes=prefixes).condition(source.sql)] if prefixes else []
    return sql.any_of(*([_is_listed(source, whole)] if whole else []), *starts)


def without_codes(variable: Variable, derived: Value, rows: RowColumns) -> Value:
    """Applies the `missing` codes of a derived variable. Those of a column are applied as it is read."""
    if not variable.missing:
        return derived
    codes = [SpecText(code, variable.name.at) for code in variable.missing]
    labels = {level_named(code, derived.levels, variable.name.value) for code in codes if derived.levels}
    coded = sql.among(derived.sql, sorted(labels)) if labels else _is_listed(derived, codes)
    if derived.type == "text" and not variable.levels:
        require_same_case(variable.name, derived.sql, [Selection(variable.missing)], MISSING_IN_ANOTHER_CASE, rows)
    kept = rows.define(variable.name.value, sql.case([(coded, None)], derived.sql))
    return Value(kept, derived.type, tuple(level for level in derived.levels if level.label not in labels))


def require_range(name: SpecText, number: Sql, limits: tuple[float, float], rows: RowColumns) -> None:
    """Refuses the rows in which a number is outside its declared range."""
    outside = sql.any_of(sql.apply(number, "<", limits[0]), sql.apply(number, ">", limits[1]))
    problem = f"'{name.value}' is outside its range, {number_label(limits[0])} to {number_label(limits[1])}"
    remedy = "Correct the data, widen 'range', or list a code for unknown values under 'missing'."
    rows.refuse(outside, problem, {name: number}, remedy, "out_of_range")


def as_category(value: Value) -> Value:
    """Turns a boolean into a category with the levels no and yes, and leaves other values as they are."""
    if value.type != "boolean":
        return value
    no, yes = BOOLEAN_LEVELS
    label = sql.case([(value.sql, yes), (sql.negated(value.sql), no)])
    return Value(label, "category", plain_levels(BOOLEAN_LEVELS), first_is_reference=True)


def with_missing_level(variable: Variable, value: Value, rows: RowColumns) -> Value:
    """Gives missing values the variable's `missing_level`, if it has one."""
    if not (label := variable.missing_level) or value.type == UNKNOWN:
        return value
    if (category := as_category(value)).type not in ("category", "text"):
        remedy = "Group it into bands with 'from' and 'breaks', and put 'missing_level' on the banded variable."
        message = f"a {value.type} cannot have a level for missing values"
        raise spec_error(message, variable.name.at, remedy, "wrong_type")
    added = plain_levels([label] * bool(category.levels and label not in labels_of(category.levels)))
    filled = sql.call("coalesce", rows.define(variable.name.value, category.sql), label)
    return Value(filled, category.type, (*category.levels, *added), category.first_is_reference)


def in_calendar(name: SpecText, calendar: Calendar, date: Sql, minutes: Sql | None, rows: RowColumns) -> Value:
    """The label of the calendar period, or of the compared period, that holds a date."""
    if calendar.relations:
        number, labels, branches = rows.define("day", functions.day_number(date)), [], []
        for span in calendar.spans:
            after, before = ((end - EPOCH).days for end in (span.start, span.stop))
            labels.append(span.ends(calendar.unit)[0].label)
            branches.append((sql.all_of(sql.apply(number, ">=", after), sql.apply(number, "<", before)), labels[-1]))
        return Value(sql.case(branches), "category", plain_levels(labels), first_is_reference=True)
    if calendar.pool:
        return Value(_pooled_label(calendar.pool, functions.date_part("YEAR", date), rows), "text")
    hour = rows.define("hour", sql.call("floor", sql.apply(minutes, "/", 60))) if minutes else None
    parts = _period_label(name, calendar.unit, date, hour, rows)
    known = sql.all_of(*(sql.present(part) for part in (date, hour) if part))
    return Value(sql.case([(known, sql.call("concat", *parts))]), "text")


def _pooled_label(pool: Pooling, year: Sql, rows: RowColumns) -> Sql:
    """The SQL of `Pooling.label`."""
    since = rows.define("years", sql.apply(year, "-", pool.origin))
    first = rows.define("first", sql.apply(year, "-", functions.arithmetic(since, "%", sql.of(pool.years))))
    last = sql.apply(first, "+", pool.years - 1)
    if pool.last:
        last = sql.case([(sql.apply(first, "<=", pool.last), sql.call("least", last, pool.last))], last)
    last = rows.define("last", last)
    both = sql.call("concat", _digits(first, 4), "-", _digits(last, 4))
    return sql.case([(sql.apply(first, "=", last), _digits(first, 4)), (sql.present(first), both)])


def _period_label(name: SpecText, unit: str, date: Sql, hour: Sql | None, rows: RowColumns) -> list[Operand]:
    if unit in DAYS_INTO_WEEK:
        # The fourth day of a week decides its year and its number.
        shifted = rows.define("day", sql.apply(functions.day_number(date), "+", DAYS_INTO_WEEK[unit]))
        ahead = rows.define("ahead", sql.apply(3, "-", functions.arithmetic(shifted, "%", sql.of(7))))
        fourth = rows.define(name.value, functions.add_days(date, ahead))
        week = sql.apply(sql.apply(functions.date_part("DOY", fourth), "+", 6), "/", 7)
        return [_digits(functions.date_part("YEAR", fourth), 4), "-W", _digits(week, 2)]
    if hour:
        # 24:00 is the start of the next day.
        date = rows.define(name.value, functions.add_days(date, sql.apply(hour, "/", 24)))
    year, month, day = (functions.date_part(part, date) for part in ("YEAR", "MONTH", "DAY"))
    if unit == "quarter":
        return [_digits(year, 4), "-Q", _digits(sql.apply(sql.apply(month, "+", 2), "/", 3), 1)]
    parts: list[Operand] = [_digits(year, 4), "-", _digits(month, 2), "-", _digits(day, 2)]
    if hour:
        return [*parts, " ", _digits(functions.arithmetic(hour, "%", sql.of(24)), 2), ":00"]
    return parts[: {"year": 1, "month": 3, "day": 5}[unit]]


def _digits(number: Sql, width: int) -> Sql:
    return sql.call("lpad", sql.cast(sql.cast(sql.call("floor", number), "int"), "text"), width, "0")

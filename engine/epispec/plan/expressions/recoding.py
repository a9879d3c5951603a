"""Levels, bands and groups as SQL."""

import re
from collections.abc import Sequence

from epispec.core.errors import mistake
from epispec.core.text.literals import BOOLEAN_LEVELS, number_label
from epispec.core.text.wording import quoted
from epispec.plan import sql
from epispec.plan.binding.row_columns import Check, Rows, Value
from epispec.plan.catalog import UNKNOWN, ValueLabel
from epispec.plan.checks.letter_case import Selection, require_same_case
from epispec.plan.expressions.casts import constant, labels_of, level_named
from epispec.plan.sql import Sql
from epispec.spec.model import Bands, Groups, Level, Text, Variable, plain_levels

MISSING_IN_ANOTHER_CASE = (
    "List that spelling under 'missing' too. If it is a real value, declare the variable's 'levels'."
)
_RANGE = re.compile(r"([A-Za-z]?[0-9][0-9.]*) ?[-–:] ?([A-Za-z]?[0-9][0-9.]*)")


def _listed(source: Value, codes: list[Text]) -> Sql:
    return sql.among(source.sql, [constant(code, source.type).sql for code in codes])


def _require_a_level(name: Text, source: Sql, result: Sql, problem: str, remedy: str, rows: Rows, code: str) -> None:
    unlisted = sql.all_of(sql.present(source), sql.is_null(result))
    rows.require(Check(unlisted, problem, ((name.value, source),), remedy, name.at, code))


def with_levels(variable: Variable, source: Value, rows: Rows) -> Value:
    name, levels = variable.name, variable.levels
    branches = [(_is_level(source, level, name), level.label) for level in levels]
    labelled = rows.define(name.value, sql.case(branches))
    problem = f"'{name.value}' has a value that is not among its levels ({quoted(level.code for level in levels)})"
    _require_a_level(
        name,
        source.sql,
        labelled,
        problem,
        "Add it to 'levels' or to 'missing', or mend the data.",
        rows,
        "unlisted_level",
    )
    return Value(labelled, "category", levels, first_is_reference=True)


def _is_level(source: Value, level: Level, name: Text) -> Sql:
    if source.type != "category":
        return _listed(source, [Text(level.code, name.at)])
    # A category holds its labels, and is listed here by either those or its codes.
    by_label = [own.label for own in source.levels if own.label == level.code]
    return sql.among(source.sql, by_label or [own.label for own in source.levels if own.code == level.code])


def in_bands(name: Text, bands: Bands, number: Sql, rows: Rows) -> Value:
    below = [(sql.apply(number, "<", limit), label) for limit, label in zip(bands.breaks, bands.labels, strict=False)]
    banded = rows.define(name.value, sql.case([*below, (sql.present(number), bands.labels[-1])]))
    return Value(banded, "category", plain_levels(bands.labels), first_is_reference=True)


def in_groups(name: Text, groups: Groups, source: Value, rows: Rows, spans: Sequence[Sql] = ()) -> Value:
    """A row that fails one of `spans` leaves the analysis, and needs no group."""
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
        require_same_case(column, source.sql, selections, remedy, groups.source.at, rows)
    if not rest:
        problem = f"'{groups.source.value}' has a value that is in no group of '{name.value}'"
        needing = sql.case([(sql.all_of(*spans), source.sql)]) if spans else source.sql
        _require_a_level(
            groups.source,
            needing,
            grouped,
            problem,
            "Add it to a group, or add 'otherwise'.",
            rows,
            "value_in_no_group",
        )
    # With `otherwise`, the group written first is more often the exposed one than the reference.
    return Value(grouped, "category", plain_levels(groups.labels), not rest)


def _refuse_shorthands(groups: Groups, text: Sql, in_a_group: Sql, rows: Rows) -> None:
    """`C00-C14` and `I21%` are plain codes, so `otherwise` would absorb what they seem to cover."""
    for code in (code for _, codes in groups.members for code in codes):
        if limits := _RANGE.fullmatch(code.value):
            low, high = limits.groups()
            start = sql.call("left", text, len(high))
            covered = sql.all_of(
                sql.any_of(
                    sql.apply(text, "=", low), sql.all_of(sql.apply(text, ">", low), sql.apply(start, "<=", high))
                ),
                sql.negated(sql.any_of(*(sql.apply(text, "like", f"%{sign}%") for sign in "-–:+"))),
            )
        elif code.value.endswith("%") and code.value[:1].isalpha():
            covered = sql.apply(sql.call("left", text, len(code.value) - 1), "=", code.value[:-1])
        else:
            continue
        problem = f"'{code.value}' is read as one code, so values that it seems to cover would be '{groups.otherwise}'"
        remedy = "List each code. A final * stands for any ending, and an expression may use 'between'."
        shown = ((groups.source.value, text),)
        rows.require(
            Check(sql.all_of(covered, sql.negated(in_a_group)), problem, shown, remedy, code.at, "code_shorthand")
        )


def _selection(codes: tuple[Text, ...]) -> Selection:
    texts = [code.value for code in codes]
    return Selection(tuple(t for t in texts if not t.endswith("*")), tuple(t[:-1] for t in texts if t.endswith("*")))


def _in_group(source: Value, codes: tuple[Text, ...], variable: str) -> Sql:
    whole = [code for code in codes if not code.value.endswith("*")]
    prefixes = _selection(codes).prefixes
    if source.levels:
        labels = {level_named(code, source.levels, variable, [c.value for c in whole]) for code in whole}
        labels |= {x.label for x in source.levels if x.code.startswith(prefixes) or x.label.startswith(prefixes)}
        return sql.among(source.sql, sorted(labels))
    if prefixes and source.type in ("number", "date", "boolean"):
        raise mistake(f"* needs text, and '{variable}' is a {source.type}", codes[0].at, "Declare it as text.")
    starts = [Selection(prefixes=prefixes).condition(source.sql)] if prefixes else []
    return sql.any_of(*([_listed(source, whole)] if whole else []), *starts)


def without_codes(variable: Variable, derived: Value, rows: Rows) -> Value:
    """The `missing` codes of a derived variable. Those of a column are applied as it is read."""
    if not variable.missing:
        return derived
    codes = [Text(code, variable.name.at) for code in variable.missing]
    labels = {level_named(code, derived.levels, variable.name.value) for code in codes if derived.levels}
    coded = sql.among(derived.sql, sorted(labels)) if labels else _listed(derived, codes)
    if derived.type == "text" and not variable.levels:
        name = variable.name
        require_same_case(
            name.value, derived.sql, [Selection(variable.missing)], MISSING_IN_ANOTHER_CASE, name.at, rows
        )
    kept = rows.define(variable.name.value, sql.case([(coded, None)], derived.sql))
    return Value(kept, derived.type, tuple(level for level in derived.levels if level.label not in labels))


def require_range(name: Text, number: Sql, limits: tuple[float, float], rows: Rows) -> None:
    outside = sql.any_of(sql.apply(number, "<", limits[0]), sql.apply(number, ">", limits[1]))
    problem = f"'{name.value}' is outside its range, {number_label(limits[0])} to {number_label(limits[1])}"
    remedy = "Mend the data, widen 'range', or list a code for unknown values under 'missing'."
    rows.require(Check(outside, problem, ((name.value, number),), remedy, name.at, "out_of_range"))


def as_category(value: Value) -> Value:
    """A declared or derived boolean has the levels no and yes."""
    if value.type != "boolean":
        return value
    no, yes = BOOLEAN_LEVELS
    return Value(
        sql.case([(value.sql, yes), (sql.negated(value.sql), no)]), "category", plain_levels(BOOLEAN_LEVELS), True
    )


def with_missing_level(variable: Variable, value: Value, rows: Rows) -> Value:
    if not (label := variable.missing_level) or value.type == UNKNOWN:
        return value
    if (category := as_category(value)).type not in ("category", "text"):
        remedy = "Cut it into bands with 'from' and 'breaks', and give those the level."
        raise mistake(f"a {value.type} cannot have a level for missing values", variable.name.at, remedy)
    added = plain_levels([label] * bool(category.levels and label not in labels_of(category.levels)))
    filled = sql.call("coalesce", rows.define(variable.name.value, category.sql), label)
    return Value(filled, category.type, (*category.levels, *added), category.first_is_reference)

"""Converts values between types, where that involves no guess, and resolves written constants and levels."""

import json
from collections.abc import Collection, Sequence

from epispec.core.errors import did_you_mean, spec_error
from epispec.core.text.literals import FALSE_WORDS, TRUE_WORDS, date_of, number_of, truth_of, truths_of
from epispec.core.text.redact_values import from_data
from epispec.core.text.spelling import MOST_LISTED, nearest_first
from epispec.core.text.wording import quote_list, yaml_key
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowColumns, Value
from epispec.plan.catalog import UNKNOWN, ValueLabel
from epispec.spec.model import Level, SpecText

BOOLEAN_SPELLINGS = "0/1, true/false, t/f, yes/no or Y/N"
_NOUNS = {"number": "a number", "text": "text", "date": "a date", "boolean": "a boolean", "category": "a category"}
_SQL_TYPES = {"number": "double", "text": "text", "date": "date", "boolean": "boolean", UNKNOWN: "text"}


def convert(value: Value, to: str, what: SpecText, rows: RowColumns, remedy: str = "") -> Value:
    """Converts a value to a type. `what` names it in a message, and `remedy` is for data that are not boolean."""
    if to in (value.type, UNKNOWN):
        return value
    if value.type == UNKNOWN or (value.type, to) == ("category", "text"):
        return Value(value.sql, to)
    if (value.type, to) == ("boolean", "number"):
        return Value(sql.cast(sql.cast(value.sql, "int"), "double"), to)
    if (value.type, to) == ("boolean", "text"):
        return Value(sql.case([(value.sql, "yes"), (sql.negated(value.sql), "no")]), to)
    if to == "boolean" and value.type != "date":
        return _boolean(value, what, rows, remedy or f"Compare it with a value, as in {what.value} = ….")
    message = f"'{what.value}' is {_NOUNS[value.type]}, but {_NOUNS[to]} is needed here"
    remedy = "Declare its 'type', or declare a second variable on the same 'column'."
    raise spec_error(message, what.at, remedy, "wrong_type")


def _boolean(value: Value, what: SpecText, rows: RowColumns, remedy: str) -> Value:
    source = rows.define(what.value, value.sql)
    if value.levels:
        if not (truths := truth_of_levels(value.levels)):
            message = f"the levels of '{what.value}' are not {BOOLEAN_SPELLINGS}"
            raise spec_error(message, what.at, remedy, "not_boolean")
        return Value(sql.among(source, [label for label, truth in truths.items() if truth]), "boolean")
    word = sql.call("lower", source)
    if value.type == "number":
        branches = [(sql.apply(source, "=", 1), True), (sql.apply(source, "=", 0), False)]
    elif value.truth_initials:
        branches = [(sql.apply(word, "=", "t"), True), (sql.apply(word, "=", "f"), False)]
    else:
        # Most files write 0 and 1, which need no change of case.
        branches = [(sql.apply(source, "=", "0"), False), (sql.apply(source, "=", "1"), True)]
        branches += [(sql.among(word, TRUE_WORDS), True), (sql.among(word, FALSE_WORDS), False)]
    truth = rows.define(what.value, sql.case(branches))
    problem = f"'{what.value}' is not a boolean ({BOOLEAN_SPELLINGS})"
    rows.refuse(sql.all_of(sql.present(source), sql.is_null(truth)), problem, {what: source}, remedy, "not_boolean")
    return Value(truth, "boolean")


def truth_of_levels(levels: tuple[Level, ...]) -> dict[str, bool]:
    """Each label's truth, told by the labels or else by the codes. Empty where neither are boolean."""
    for words in ([level.label for level in levels], [level.code for level in levels]):
        truths = {(level.label, truth) for level, truth in zip(levels, truths_of(words), strict=True)}
        known = {label: truth for label, truth in truths if truth is not None}
        if len(known) == len(truths):
            return {level.label: known[level.label] for level in levels}
    return {}


def constant(written: SpecText | None, to: str) -> Value:
    """A value written in the spec, or null, as the type of what it is set against."""
    if written is None:
        return Value(sql.cast(None, _SQL_TYPES[to]), to)
    text = written.value
    if to in ("text", UNKNOWN):
        return Value(sql.of(text), to)
    if to == "number" and (number := number_of(text)) is not None:
        return Value(sql.of(number), to)
    if to == "date" and date_of(text):
        return Value(sql.cast(text, "date"), to)
    if to in ("boolean", "number") and (truth := truth_of(text)) is not None:
        return Value(sql.of(truth if to == "boolean" else int(truth)), to)
    remedies = {"date": "Write a date as date 'YYYY-MM-DD'.", "boolean": "Write true or false."}
    remedy = remedies.get(to, "Write a number, or declare the variable's 'type'.")
    raise spec_error(f"'{text}' is not {_NOUNS[to]}, which is needed here", written.at, remedy, "wrong_type")


def labels_of(levels: tuple[Level, ...]) -> list[str]:
    """The distinct labels of some levels, in order. Several codes may share a label."""
    return list(dict.fromkeys(level.label for level in levels))


def refuse_shared_labels(name: SpecText, levels: Sequence[Level]) -> None:
    """Refuses a file's codes that share a label in any letter case, since they may or may not be one level."""
    seen: dict[str, Level] = {}
    for level in (level for level in levels if isinstance(level, ValueLabel) and level.occurs):
        if (first := seen.setdefault(level.label.casefold(), level)) is not level:
            labels = quote_list(dict.fromkeys([first.label, level.label]))
            both = from_data(f"the codes {first.code} and {level.code} of '{name.value}' share the label {labels}", "")
            apart = {first.code: f"{first.label} ({first.code})", level.code: f"{level.label} ({level.code})"}
            line = from_data(json.dumps(apart, ensure_ascii=False)[:-1] + ", …}", "{1: one label, 2: another, …}")
            remedy = (
                "Declare all its levels under 'variables', with one label to merge these codes or two to keep them "
                f"apart:\n  {yaml_key(name.value)}: {{levels: {line}}}"
            )
            raise spec_error(both or f"two codes of '{name.value}' share a label", name.at, remedy, "shared_label")


def level_named(written: SpecText, levels: tuple[Level, ...], variable: str, listed: Collection[str] = ()) -> str:
    """The label of the level that a spec names by label or code. `listed` are the values named with it."""
    labels = labels_of(levels)
    if written.value in labels:
        variants = [level for level in levels if level.label.casefold() == written.value.casefold()]
        if {level.label for level in variants} - {written.value, *listed}:
            refuse_shared_labels(SpecText(variable, written.at), variants)
        return written.value
    for level in levels:
        if level.code == written.value:
            others = (other for other in levels if other.label == level.label and other.code not in listed)
            refuse_shared_labels(SpecText(variable, written.at), list(dict.fromkeys([level, *others])))
            return level.label
    message = f"'{variable}' has no level '{written.value}'{did_you_mean(written.value, labels)}"
    raise spec_error(
        message,
        written.at,
        f"Its levels are {quote_list(nearest_first(written.value, labels), MOST_LISTED)}.",
        "unknown_level",
    )

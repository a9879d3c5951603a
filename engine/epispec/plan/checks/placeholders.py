"""Refuses values that stand for "unknown" and would be analysed as real: labelled codes, dates and identifiers."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date

from sqlglot import exp

from epispec.core.errors import Position
from epispec.core.text.literals import date_of
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import yaml_key
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable
from epispec.plan.binding.row_columns import CHECKED, RowCheck
from epispec.plan.catalog import ValueLabel
from epispec.plan.sql import Sql
from epispec.spec.model import SpecText

_EARLY_DATES = ("1582-10-14", "1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01")
"""The first or zero days of SPSS, SQL Server and spreadsheets, and a code of some registries. History has them too."""
_END_OF_EARLY_DATES = date(1911, 1, 1)
_FIRST_POSSIBLE, _FAR_DATE, _FIRST_IMPOSSIBLE = date(1200, 1, 1), date(2099, 12, 31), date(2999, 1, 1)
_WRITTEN_PLACEHOLDER = (
    "^(9999|(1753|1800|1900).?01.?01|1899.?12.?3[01]|2099.?12.?31|[0-9]{1,2}[^:]{2,12}9999"
    "|0?1[^0-9]?(0?1|[jJ][a-zA-Z]+)[^0-9]?(1753|1800|1900)|(3[01].12|12.3[01]).1899|(31.12|12.31).2099)"
)
"""The commonest placeholders in a column of dates that is only read as text."""
_UNKNOWN_LABEL = re.compile(
    r"(?i)\b(unknown|missing|refused?|refusal|no (answer|response)|do(n['’]?t| not) know|dk|n/a"
    r"|not (known|stated|recorded|asked|answered|available|ascertained|measured))\b"
)
_UNKNOWN_CODE = "-.*|9+[6-9]|88+"
_UNKNOWN_IDENTIFIER = (
    "^((.* )?unknown( .*)?|unk|not[ _](known|stated|recorded|available|applicable|given|provided)|missing|none|null"
    "|nil|nan|n[/.]?[ak][.]?|tbc|tbd|pending|anon|anonymous|unidentified|no[ _]?(id|data|number)"
    "|unbekannt|inconnue?|desconocid[oa]|desconhecid[oa]|sconosciut[oa]|onbekend|okänd|ukjent|ukendt"
    "|[?*_.-]+|xxx+|-(1|9+)|(0[ -]?){8,}|(9[ -]?){8,})$"
)
_NUMBERED_IDENTIFIER = "^(0+|99+|1{6,}|8{6,}|1234567890?)$"
"""These also come up in a plain numbering, so they are placeholders only where they stand out by their rows."""
_MOST_TIMES = 2
"""A real value is in at most this many times the rows of the commonest other one."""
_ROWS = sql.column("its rows")


@frozen
class SuspectColumn:
    """A column that may hold placeholders, as messages name it."""

    name: str
    column: Sql
    at: Position
    line: str
    """Where and how the spec lists its missing codes, with {codes} in their place."""

    def check(self, condition: Sql, problem: str, codes: str, real: str, code: str) -> RowCheck:
        """The check for one kind of placeholder. `codes` are those to list as missing, unless `real` is the case."""
        line = self.line.replace("{codes}", codes)
        remedy = f"To treat such values as unknown, add this {line}\n{real}, write missing: [] there."
        return RowCheck(condition, f"'{self.name}' {problem}", ((self.name, self.column),), remedy, self.at, code)


def subject_in_data(name: SpecText, column: Sql, *, is_hidden: bool = False) -> SuspectColumn:
    """A column of the main data. One that `is_hidden` by a derived variable of its name needs another name."""
    key = yaml_key(name.value)
    line = f"under 'variables': {key}: {{missing: [{{codes}}]}}"
    if is_hidden:
        recorded = yaml_key(f"{name.value}_recorded")
        line = f"under 'variables', and derive from it: {recorded}: {{column: {key}, missing: [{{codes}}]}}"
    return SuspectColumn(name.value, column, name.at, line)


def labelled_codes(
    subject: SuspectColumn, labels: Sequence[ValueLabel], missing: Collection[str], handled: Collection[str]
) -> list[RowCheck]:
    """The check that a quantity holds none of a file's labelled codes, such as 999 for "unknown"."""
    suspects = [label for label in labels if label.occurs and label.code not in (*missing, *handled)]
    if any(label.code in missing for label in labels):
        # The spec has dealt with the labels, and those that are left may be real, as with "90 or more".
        suspects = [label for label in suspects if _UNKNOWN_LABEL.search(label.label)]
    if not suspects:
        return []
    unknown = [label for label in suspects if _UNKNOWN_LABEL.search(label.label)]
    unknown = unknown or [label for label in suspects if re.fullmatch(_UNKNOWN_CODE, label.code)]
    listed = ", ".join([f"{label.code} = {label.label}" for label in suspects[:12]] + ["…"] * (len(suspects) > 12))
    codes = ", ".join(label.code for label in labels if label in unknown or label.code in missing) or "…"
    is_coded = sql.among(subject.column, [float(label.code) for label in suspects])
    problem = f"is used as a quantity, and holds codes that the file labels ({from_data(listed)})"
    return [subject.check(is_coded, problem, from_data(codes, "…"), "If all the values are real", "labelled_code")]


def early_dates(subject: SuspectColumn, handled: Collection[str]) -> RowCheck:
    """The check for placeholders such as 1900-01-01."""
    is_early = sql.apply(subject.column, "<", _END_OF_EARLY_DATES)
    listed = (sql.apply(subject.column, "=", sql.cast(day, "date")) for day in _EARLY_DATES)
    is_listed = sql.any_of(sql.apply(subject.column, "<", _FIRST_POSSIBLE), *listed)
    check = _date_check(subject, sql.case([(is_early, is_listed)], False), handled, "1900-01-01", "If the date is real")
    return replace(check, unless=exp.select(_is_ordinary()).from_(_counts(subject.column, is_early, suspect=is_listed)))


def far_dates(subject: SuspectColumn, handled: Collection[str]) -> RowCheck:
    """The check for placeholders such as 9999-12-31."""
    is_far = sql.any_of(sql.apply(subject.column, "=", _FAR_DATE), sql.apply(subject.column, ">=", _FIRST_IMPOSSIBLE))
    return _date_check(subject, is_far, handled, "9999-12-31", "If it marks an open end, and is to count as a date")


def _date_check(subject: SuspectColumn, condition: Sql, handled: Collection[str], example: str, real: str) -> RowCheck:
    if named := [sql.cast(text, "date") for text in sorted(handled) if date_of(text)]:
        condition = sql.all_of(condition, sql.negated(sql.among(subject.column, named)))
    check = subject.check(condition, "holds a placeholder date", example, real, "placeholder_date")
    return replace(check, example=example)


def dates_in_text(subject: SuspectColumn) -> RowCheck:
    """The check for placeholders among dates that are read as text, because the spec only tests for missing ones."""
    column = subject.column
    # The cheap test spares most rows the pattern.
    may_be = sql.any_of(*(sql.apply(column, "like", f"%{year}%") for year in ("99", "1753", "1800", "1900")))
    condition = sql.case([(may_be, _matches(column, _WRITTEN_PLACEHOLDER))], False)
    is_old = _matches(column, "(^|[^0-9])(189[0-9]|190[0-9])")
    counts = _counts(column, sql.any_of(is_old, condition), suspect=condition)
    check = _date_check(subject, condition, (), "1900-01-01", "If the date is real")
    return replace(check, unless=exp.select(_is_ordinary()).from_(counts))


def placeholder_identifier(subject: SuspectColumn, harm: str, among: Sql, beside: Sequence[Sql] = ()) -> RowCheck:
    """The check that rows which meet `among` are not taken for one person or matched set by a placeholder.

    `beside` are the other columns of a compound key. The identifier is the one with the most values, and the rest,
    such as the disease, may well be unknown.
    """
    is_word = _is_unknown_identifier(subject.column)
    is_suspect = sql.any_of(is_word, _matches(subject.column, _NUMBERED_IDENTIFIER))
    counts = _counts(subject.column, sql.present(subject.column), suspect=is_suspect, word=sql.all_of(among, is_word))
    has_no_word = sql.apply(_greatest_where(sql.column("word"), _ROWS), "<=", 1)
    values = (sql.select(sql.count(column), source=CHECKED).subquery() for column in beside)
    is_no_identifier = (sql.apply(sql.count(), "<", other) for other in values)
    unless = exp.select(sql.any_of(sql.all_of(has_no_word, _is_ordinary()), *is_no_identifier)).from_(counts)
    return _identifier_check(subject, harm, sql.case([(among, is_suspect)], False), unless)


def placeholder_key(subject: SuspectColumn, related: BoundTable) -> RowCheck:
    """The check for placeholders in the key to a related table. A key such as the district may repeat."""
    is_word = _is_unknown_identifier(subject.column)
    counts = _counts(subject.column, sql.present(subject.column), suspect=is_word)
    shared = sql.select(sql.count(), source=related.relation)
    shares_none = sql.apply(shared.where(_is_unknown_identifier(related.table_key[0])).subquery(), "=", 0)
    unless = exp.select(sql.any_of(_is_ordinary(times=1), shares_none)).from_(counts)
    harm = f"different persons would share their rows in '{related.table.name}'"
    remedy = (
        "Correct the identifiers, or exclude these persons under 'eligibility'.\n"
        f"If the identifier is real, add under 'variables': {yaml_key(subject.name)}: {{missing: []}}"
    )
    return replace(_identifier_check(subject, harm, is_word, unless), remedy=remedy)


def is_placeholder_identifier(text: str) -> bool:
    """Whether text is a usual stand-in for an unknown identifier."""
    return bool(re.match(f"{_UNKNOWN_IDENTIFIER}|{_NUMBERED_IDENTIFIER}", text.lower()))


def _is_unknown_identifier(text: Sql) -> Sql:
    return _matches(sql.call("lower", text), _UNKNOWN_IDENTIFIER)


def _identifier_check(subject: SuspectColumn, harm: str, condition: Sql, unless: exp.Select) -> RowCheck:
    problem, example = f"holds a placeholder for an unknown identifier, so that {harm}", "unknown"
    check = subject.check(condition, problem, example, "If the identifier is real", "placeholder_identifier")
    return replace(check, unless=unless, example=example)


def _matches(text: Sql, pattern: str) -> Sql:
    return exp.Paren(this=sql.matches(text, pattern))


def _counts(column: Sql, where: Sql, **flags: Sql) -> exp.Subquery:
    """For each value, its number of rows, and whether any of those rows meets each condition in `flags`."""
    met = (sql.named(sql.apply(_greatest_where(condition, 1), "=", 1), name) for name, condition in flags.items())
    counts = sql.select(sql.named(sql.count(), _ROWS.name), *met, source=CHECKED)
    return counts.where(where, copy=False).group_by(column, copy=False).subquery("counts", copy=False)


def _is_ordinary(times: int = _MOST_TIMES) -> Sql:
    """On `_counts`: whether the suspected values are about as common as some other."""
    suspect = sql.column("suspect")
    suspected, others = _greatest_where(suspect, _ROWS), _greatest_where(sql.negated(suspect), _ROWS)
    return sql.apply(suspected, "<=", sql.apply(others, "*", times))


def _greatest_where(condition: Sql, amount: sql.Operand) -> Sql:
    return sql.call("max", sql.case([(condition, amount)], 0))

"""Refuses values that stand for "unknown" and would be analysed as real: labelled codes, dates and identifiers."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from epispec.core.discretion import from_data
from epispec.core.errors import Position
from epispec.core.remedies import yaml_key
from epispec.core.values import date_of
from epispec.plan import sql
from epispec.plan.catalog import ValueLabel
from epispec.plan.related import Related
from epispec.plan.rows import CHECKED, Check
from epispec.plan.sql import Sql
from epispec.spec.derivations import declared, overlap, traced
from epispec.spec.expressions import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, Step, Text

_EARLY_DATES = ("1582-10-14", "1753-01-01", "1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01")
"""The first or zero days of SPSS, SQL Server and spreadsheets, and a code of some registries. History has them too."""
_END_OF_EARLY_DATES = "1911-01-01"
_FIRST_POSSIBLE, _FAR_DATE, _FIRST_IMPOSSIBLE = "1200-01-01", "2099-12-31", "2999-01-01"
_WRITTEN_PLACEHOLDER = "^(9999.?12.?31|1900.?01.?01|1899.?12.?3[01]|(31.12|12.31).9999|0?1.0?1.1900|3[01].12.1899)"
"""The commonest placeholders in a column of dates that is only read as text."""
_UNKNOWN_LABEL = re.compile(
    r"(?i)\b(unknown|missing|refused?|refusal|no (answer|response)|do(n['’]?t| not) know|dk|n/a"
    r"|not (known|stated|recorded|asked|answered|available|ascertained|measured))\b"
)
_UNKNOWN_IDENTIFIER = (
    "^(unknown|unk|not (known|stated|recorded|available|given)|missing|none|null|nil|nan|n/?a|nk|tbc|tbd|pending"
    "|anon|anonymous|unidentified|no ?id|unbekannt|inconnue?|desconocid[oa]|sconosciut[oa]|onbekend"
    "|[?*_.-]+|xxx+|-(1|9+)|(0[ -]?){8,}|(9[ -]?){8,})$"
)
_NUMBERED_IDENTIFIER = "^(0+|99+)$"
"""These also come up in a plain numbering, so they are placeholders only where they stand out by their rows."""
_MOST_TIMES = 2
"""A real value is in at most this many times the rows of the commonest other one."""
_FILLING_IN = ("is null", "coalesce", "case", "least", "greatest")
"""The operators that can give a known result for a missing value."""
_ROWS = sql.column("its rows")


@dataclass(frozen=True)
class Subject:
    """A column that may hold placeholders, as messages name it."""

    name: str
    column: Sql
    at: Position
    line: str
    """Where and how the spec lists its missing codes, with {codes} in their place."""

    @classmethod
    def in_data(cls, name: Text, column: Sql, *, is_hidden: bool) -> "Subject":
        """A column that `is_hidden` by a derived variable of its name must be declared under another."""
        key = yaml_key(name.value)
        line = f"under 'variables': {key}: {{missing: [{{codes}}]}}"
        if is_hidden:
            recorded = yaml_key(f"{name.value}_recorded")
            line = f"under 'variables', and derive from it: {recorded}: {{column: {key}, missing: [{{codes}}]}}"
        return cls(name.value, column, name.at, line)

    @classmethod
    def in_table(cls, name: Text, column: Sql, missing: Sequence[str]) -> "Subject":
        """A related table has no variables, and one list of missing codes."""
        line = f"beside the table's 'file': missing: [{', '.join([*missing, '{codes}'])}]"
        return cls(name.value, column, name.at, line)

    def check(self, condition: Sql, problem: str, codes: str, real: str) -> Check:
        """`codes` are those to list as missing, and `real` says when they should not be."""
        line = self.line.replace("{codes}", codes)
        remedy = f"To treat such values as unknown, add this {line}\n{real}, write missing: [] there."
        return Check(condition, f"'{self.name}' {problem}", ((self.name, self.column),), remedy, self.at)


def labelled_codes(
    subject: Subject, labels: Sequence[ValueLabel], missing: Collection[str], handled: Collection[str]
) -> list[Check]:
    """The check that a quantity holds none of a file's labelled codes, such as 999 for "unknown"."""
    suspects = [label for label in labels if label.occurs and label.code not in (*missing, *handled)]
    if any(label.code in missing for label in labels):
        # The spec has dealt with the labels, and those that are left may be real, as with "90 or more".
        suspects = [label for label in suspects if _UNKNOWN_LABEL.search(label.label)]
    if not suspects:
        return []
    unknown = [label for label in suspects if _UNKNOWN_LABEL.search(label.label)] or suspects[-1:]
    listed = ", ".join([f"{label.code} = {label.label}" for label in suspects[:12]] + ["…"] * (len(suspects) > 12))
    codes = ", ".join(label.code for label in labels if label in unknown or label.code in missing)
    is_coded = sql.among(subject.column, [float(label.code) for label in suspects])
    problem = f"is used as a quantity, and holds codes that the file labels ({from_data(listed)})"
    return [subject.check(is_coded, problem, from_data(codes, "…"), "If all the values are real")]


def placeholder_dates(subject: Subject, handled: Collection[str], *, may_be_open: bool) -> list[Check]:
    """The checks that a date is no placeholder. One that `may_be_open` can lie in the far future, meaning "never"."""
    column = subject.column

    def check(condition: Sql, example: str, real: str) -> Check:
        named = [sql.cast(text, "date") for text in sorted(handled) if date_of(text)]
        condition = sql.all_of(condition, sql.negated(sql.among(column, named))) if named else condition
        return replace(subject.check(condition, "holds a placeholder date", example, real), example=example)

    def compared(operator: str, date: str) -> Sql:
        return sql.apply(column, operator, sql.cast(date, "date"))

    is_early = compared("<", _END_OF_EARLY_DATES)
    is_listed = sql.any_of(compared("<", _FIRST_POSSIBLE), *(compared("=", date) for date in _EARLY_DATES))
    early = check(sql.case([(is_early, is_listed)], False), "1900-01-01", "If the date is real")
    counts = _counts(column, is_early, suspect=is_listed)
    checks = [replace(early, unless=exp.select(_is_ordinary()).from_(counts))]
    if not may_be_open:
        is_far = sql.any_of(compared("=", _FAR_DATE), compared(">=", _FIRST_IMPOSSIBLE))
        checks.append(check(is_far, "9999-12-31", "If it marks an open end, and is to count as a date"))
    return checks


def written_placeholder_dates(subject: Subject) -> list[Check]:
    """The same for dates that are read as text, since the spec only asks whether they are missing."""
    column, example = subject.column, "1900-01-01"
    # The cheap test spares most rows the pattern.
    may_be = sql.any_of(*(sql.apply(column, "like", f"%{year}%") for year in ("1899", "1900", "9999")))
    condition = sql.case([(may_be, _matches(column, _WRITTEN_PLACEHOLDER))], False)
    is_old = _matches(column, "(^|[^0-9])(189[0-9]|190[0-9])")
    counts = _counts(column, sql.any_of(is_old, condition), suspect=condition)
    check = subject.check(condition, "holds a placeholder date", example, "If the date is real")
    return [replace(check, unless=exp.select(_is_ordinary()).from_(counts), example=example)]


def may_end_follow_up(name: str, analysis: Analysis) -> bool:
    """Whether a date that follow-up reads can only be one of several ends, of which the earliest counts."""
    if not (follow_up := analysis.follow_up):
        return False
    starts = [follow_up.entry, *(scale.origin for scale in follow_up.timescales if scale.origin)]
    needed = traced(analysis, [used for start in starts for used in names_in(start.tree)])
    if follow_up.exit and not follow_up.censor and isinstance(follow_up.exit.tree, Name):
        needed.append(follow_up.exit.tree.name)
    return not overlap([name], needed)


def placeholder_identifier(subject: Subject, harm: str, among: Sql, beside: Sequence[Sql] = ()) -> Check:
    """The check that rows which meet `among` are not taken for one person or matched set by a placeholder.

    `beside` are the other columns of a compound key. The identifier is the one with the most values, and the rest,
    such as the disease, may well be unknown.
    """
    is_word = _is_unknown_identifier(subject.column)
    is_suspect = sql.any_of(is_word, _matches(subject.column, _NUMBERED_IDENTIFIER))
    counts = _counts(subject.column, sql.present(subject.column), suspect=is_suspect, word=sql.all_of(among, is_word))
    has_no_word = sql.apply(sql.call("max", sql.case([(sql.column("word"), _ROWS)], 0)), "<=", 1)
    values = (sql.select(_distinct(column), source=CHECKED).subquery() for column in beside)
    is_no_identifier = (sql.apply(exp.Count(this=exp.Star()), "<", other) for other in values)
    unless = exp.select(sql.any_of(sql.all_of(has_no_word, _is_ordinary()), *is_no_identifier)).from_(counts)
    return _identifier_check(subject, harm, sql.case([(among, is_suspect)], False), unless)


def placeholder_key(subject: Subject, related: Related) -> Check:
    """The same for the key of a related table. A key such as the district has other values in many rows too."""
    is_word = _is_unknown_identifier(subject.column)
    counts = _counts(subject.column, sql.present(subject.column), suspect=is_word)
    shared = sql.select(exp.Count(this=exp.Star()), source=related.relation)
    shares_none = sql.apply(shared.where(_is_unknown_identifier(related.own_key[0])).subquery(), "=", 0)
    unless = exp.select(sql.any_of(_is_ordinary(times=1), shares_none)).from_(counts)
    harm = f"different persons would share their rows in '{related.table.name}'"
    remedy = (
        "Correct the identifiers, or leave these persons out by 'eligibility'.\n"
        f"If the identifier is real, add under 'variables': {yaml_key(subject.name)}: {{missing: []}}"
    )
    return replace(_identifier_check(subject, harm, is_word, unless), remedy=remedy)


def is_placeholder_identifier(text: str) -> bool:
    return bool(re.match(f"{_UNKNOWN_IDENTIFIER}|{_NUMBERED_IDENTIFIER}", text.lower()))


def _is_unknown_identifier(text: Sql) -> Sql:
    return _matches(sql.call("lower", text), _UNKNOWN_IDENTIFIER)


def _identifier_check(subject: Subject, harm: str, condition: Sql, unless: exp.Select) -> Check:
    problem, example = f"holds a placeholder for an unknown identifier, so that {harm}", "unknown"
    check = subject.check(condition, problem, example, "If the identifier is real")
    return replace(check, unless=unless, example=example)


def _matches(text: Sql, pattern: str) -> Sql:
    return exp.Paren(this=exp.RegexpLike(this=sql.of(text), expression=sql.of(pattern)))


def _distinct(column: Sql) -> Sql:
    return exp.Count(this=exp.Distinct(expressions=[sql.of(column)]))


def _counts(column: Sql, where: Sql, **flags: Sql) -> exp.Subquery:
    """For each value, its number of rows, and whether any of those rows meets each condition in `flags`."""
    met = (
        sql.named(sql.apply(sql.call("max", sql.case([(condition, 1)], 0)), "=", 1), name)
        for name, condition in flags.items()
    )
    rows = sql.named(exp.Count(this=exp.Star()), _ROWS.name)
    counts = sql.select(rows, *met, source=CHECKED)
    return counts.where(where).group_by(column).subquery("counts")


def _is_ordinary(times: int = _MOST_TIMES) -> Sql:
    """On `_counts`: whether the suspected values are about as common as some other."""
    suspected, others = (
        sql.call("max", sql.case([(condition, _ROWS)], 0))
        for condition in (sql.column("suspect"), sql.negated(sql.column("suspect")))
    )
    return sql.apply(suspected, "<=", sql.apply(others, "*", times))


def excludes_rightly(step: Step, name: str, analysis: Analysis) -> bool:
    """Whether the rows that a step leaves out are meant to go, even if this variable holds a placeholder in them."""
    if step.repeats:
        return False
    tree = step.condition.tree
    used = traced(analysis, names_in(tree))
    if not overlap([name], used) or (isinstance(tree, Call) and _values_tested(tree, name)):
        return True
    # `include` drops a row whose condition is unknown, as it would be if the placeholder were missing.
    variables = [variable for other in used if (variable := declared(analysis, other))]
    trees = [tree, *(variable.origin.tree for variable in variables if isinstance(variable.origin, Expression))]
    fills_in = any(call.operator in _FILLING_IN for each in trees for call in _calls(each))
    return step.includes and not fills_in and not any(variable.missing_level for variable in variables)


def singled_out(tree: Tree, name: str) -> set[str]:
    """The values that an expression tests a variable against for equality, and so deals with itself."""
    return {value for call in _calls(tree) for value in _values_tested(call, name)}


def _values_tested(call: Call, name: str) -> list[str]:
    names = [part.name for part in call.arguments if isinstance(part, Name)]
    is_test = call.operator in ("=", "<>", "in") and overlap([name], names)
    return [part.text for part in call.arguments if isinstance(part, Literal)] if is_test else []


def _calls(tree: Tree) -> Iterator[Call]:
    if isinstance(tree, Call):
        yield tree
        for argument in tree.arguments:
            yield from _calls(argument)

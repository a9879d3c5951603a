"""Decides which checks for placeholders each use of a variable needs, and in which rows they apply.

A use needs none if a placeholder does no harm in it, or if the spec is written to deal with the placeholder.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from epispec.core.text.literals import date_of, number_label, number_of
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowCheck, Value
from epispec.plan.checks import placeholders
from epispec.plan.checks.placeholders import SuspectColumn, subject_in_data
from epispec.plan.expressions.names import Use, calls_in
from epispec.plan.sql import Sql
from epispec.spec.dependencies import find_variable, share_name, trace_inputs
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, DatedOutcome, EligibilityStep, RelatedAggregate, SpecText

if TYPE_CHECKING:
    from epispec.plan.binding.scope import Scope

_EQUALITIES, _ORDERS = ("=", "<>", "in"), ("<", "<=", ">", ">=")
_FILLING_IN = ("is null", "coalesce", "case", "least", "greatest")
"""The operators that can give a known result for a missing value."""
_SELECTING_CODES = (*_EQUALITIES, "like", "and", "or", "not", "lower", "upper", "substring")
_LAST_EARLY_LIMIT, _FIRST_FAR_LIMIT = "1901-01-01", "2099"
_LIMIT_OF_CODES = "9[7-9]|9[0-9]{2,}"
_END = re.compile(
    "(valid|effective|date)?(to|until|till|thru|through|end|stop|exit)(date|dt)?|end(ed|s|e)|stopped|left|leaving"
    "|died|death(date)?|dod|deceased|(expir|clos|dereg|emigr|discharg|censor|terminat).*|bis|fin|hasta|slut|eind.*"
)
_START = re.compile("(valid|effective|date)?(from|since)(date|dt)?|von|desde")


@frozen
class _PendingCheck:
    """A check for placeholders that waits until it is known in which rows they would matter."""

    name: str
    check: RowCheck
    deriving: str | None
    """The variable whose definition reads the value."""
    ends_follow_up: bool = False
    """Whether it is a far date that matters only if follow-up lasts until then."""


class PlaceholderGuard:
    """Adds the checks for placeholders that the values read in one scope need."""

    def __init__(self, scope: "Scope") -> None:
        self._scope, self._analysis, self._missing = scope, scope.analysis, scope.analysis.source.missing
        self._pending: list[_PendingCheck] = []
        self.relevant_rows: list[Sql] = []
        """In a related table, the conditions for a row in which a placeholder could matter."""

    def watch(self, name: SpecText, value: Value, use: str) -> None:
        """Adds the checks that this use of a value needs."""
        if value.type == "date" and use != Use.SEARCHED:
            self._watch_date(name, value.sql, use)
        elif not (subject := self.subject(name, value.sql)):
            return
        elif (value.type, use) == ("text", Use.PRESENCE) and self._scope.looks_like(name) == "date":
            self.add(name, placeholders.dates_in_text(subject))
        elif value.type == "number" and use != Use.CODE and self._missing:
            variable, labels = self._scope.declaration(name), self._scope.columns.labels(self._scope.header(name))
            codes = map(number_of, (*self._missing, *(variable.missing if variable else ())))
            missing = [number_label(code) for code in codes if code is not None]
            for check in placeholders.labelled_codes(subject, labels, missing, self._handled_values(name)):
                self.add(name, check)

    def subject(self, name: SpecText, column: Sql) -> SuspectColumn | None:
        """The name as a column that may hold placeholders. None if it is derived, or declared to hold none."""
        variable = self._scope.declaration(name)
        if variable and (variable.all_values_real or not isinstance(variable.origin, SpecText)):
            return None
        if not self._scope.is_table:
            return subject_in_data(name, column, is_hidden=share_name([name.value], self._scope.deriving[-1:]))
        # A related table has no variables, and one list of missing codes.
        line = f"beside the table's 'file': missing: [{', '.join([*self._missing, '{codes}'])}]"
        return SuspectColumn(name.value, column, name.at, line) if self._missing else None

    def identifier_subject(self, name: SpecText) -> SuspectColumn | None:
        """An identifier's text, as a column that may hold placeholders."""
        text = self._scope.source_text(name, Use.CODE if self._scope.declared_type(name) == "number" else "text")
        return self.subject(name, self._scope.rows.define(name.value, text.sql)) if text.type == "text" else None

    def add(self, name: SpecText, check: RowCheck, *, ends_follow_up: bool = False) -> None:
        """Adds a check on a variable. In the main data it waits for `require_pending`."""
        if self._scope.is_table:
            self._require(check, self.relevant_rows)
        else:
            deriving = self._scope.deriving[-1] if self._scope.deriving else None
            self._pending.append(_PendingCheck(name.value, check, deriving, ends_follow_up))

    def require_pending(self, steps: Sequence[tuple[EligibilityStep, Sql]], followed_far: Sql) -> None:
        """Requires the waiting checks of the rows that are not rightly excluded. Each step has who stays after it."""
        for pending in self._pending:
            matters = [stays for step, stays in steps if _excludes_rightly(step, pending.name, self._analysis)]
            matters += [followed_far] * pending.ends_follow_up
            if derived := self._scope.values.get(pending.deriving or ""):
                # Where the definition gives a missing value, the placeholder has been treated as unknown.
                matters.append(sql.present(derived.sql))
            self._require(pending.check, matters)

    def _require(self, check: RowCheck, conditions: Sequence[Sql]) -> None:
        self._scope.rows.require(replace(check, condition=sql.all_of(check.condition, *conditions)))

    def _handled_values(self, name: SpecText) -> set[str]:
        """The values that the expression being read tests this variable for, and so deals with itself."""
        deriving = self._analysis.variables.get(self._scope.deriving[-1]) if self._scope.deriving else None
        calls = calls_in(deriving.origin.tree) if deriving and isinstance(deriving.origin, Expression) else ()
        return {value for call in calls for value in _values_tested(call, name.value)}

    def _watch_date(self, name: SpecText, column: Sql, use: str) -> None:
        variable, handled = self._scope.declaration(name), self._handled_values(name)
        names, subject = [name.value, self._scope.header(name).value], self.subject(name, column)
        # At the start of a period of validity, an early date means "always".
        if subject and not (use in (Use.ORDERED, Use.OPEN_START) and any(map(_START.fullmatch, _words(names)))):
            self.add(name, placeholders.early_dates(subject, handled))
        taken = variable.origin if variable and not variable.all_values_real else None
        if isinstance(taken, RelatedAggregate) and taken.value:
            # A related table may hold open ends, so they are judged by what is done with the date that is taken.
            names += names_in(taken.value.tree)
            subject = subject_in_data(name, column) if taken.table.source.missing else None
        is_open = use == Use.OPEN_END or (use == Use.ORDERED and _is_an_end(names, self._analysis))
        if subject and not is_open and not self._scope.is_table:
            is_exit = self._scope.in_follow_up and not _starts_follow_up(name.value, self._analysis)
            self.add(name, placeholders.far_dates(subject, handled), ends_follow_up=is_exit)


def _words(names: Iterable[str]) -> list[str]:
    return [word.lower() for name in names for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def _is_an_end(names: Iterable[str], analysis: Analysis) -> bool:
    """Whether a date with these names ends something, so that a far one means "not yet" rather than "unknown"."""
    ends = [name.value for o in analysis.outcomes if isinstance(o, DatedOutcome) for name in (o.name, *o.competing)]
    if follow_up := analysis.follow_up:
        times = filter(None, [follow_up.exit, *(time for _, time in follow_up.censor)])
        ends += (time.tree.name for time in times if isinstance(time.tree, Name))
    return share_name(names, ends) or any(map(_END.fullmatch, _words(names)))


def _starts_follow_up(name: str, analysis: Analysis) -> bool:
    """Whether entry or a timescale needs this date. A scale with a break at 0 allows for an origin still to come."""
    if not (follow_up := analysis.follow_up):
        return False
    scales = (s for s in follow_up.timescales if s.within or not (s.bands and s.bands.breaks[:1] == (0,)))
    starts = [follow_up.entry, *(scale.origin for scale in scales if scale.origin)]
    return share_name([name], trace_inputs(analysis, [used for start in starts for used in names_in(start.tree)]))


def _excludes_rightly(step: EligibilityStep, name: str, analysis: Analysis) -> bool:
    """Whether the rows that a step leaves out are meant to go, even if this variable holds a placeholder in them."""
    if step.deduplication:
        return False
    tree = step.condition.tree
    used = trace_inputs(analysis, names_in(tree))
    if not share_name([name], used) or _picks_out(tree, name, analysis):
        return True
    # `include` drops a row whose condition is unknown, as it would be if the placeholder were missing.
    variables = [variable for other in used if (variable := find_variable(analysis, other))]
    trees = [tree, *(variable.origin.tree for variable in variables if isinstance(variable.origin, Expression))]
    fills_in = any(call.operator in _FILLING_IN for part in trees for call in calls_in(part))
    return step.includes and not fills_in and not any(variable.missing_level for variable in variables)


def _picks_out(tree: Tree, name: str, analysis: Analysis) -> bool:
    """Whether a condition uses the variable only to find certain values, as `weight = 999` or `weight >= 900` does."""
    if not isinstance(tree, Call) or not share_name([name], names_in(tree)):
        return not share_name([name], trace_inputs(analysis, names_in(tree)))
    if tree.operator == "or":
        return all(_picks_out(part, name, analysis) for part in tree.arguments)
    match tree:
        case Call("is null", (Name(),)) | Call("<", (Name(), Literal(text="0"))):
            return True
        case Call(">" | ">=", (Name(), Literal(text=limit))) if re.fullmatch(_LIMIT_OF_CODES, limit):
            return True
    return bool(_values_tested(tree, name)) or looks_for_placeholder_dates(tree, earliest="")


def looks_for_placeholder_dates(call: Call, earliest: str = "1900") -> bool:
    """Whether a date or its year is compared with a limit that only placeholders reach, as in `year(d) > 1900`.

    A limit before `earliest` does not count, since it would leave 1900-01-01 among the real dates.
    """
    subject, *others = call.arguments
    is_year = isinstance(subject, Call) and subject.operator == "year"
    limits = [other.text for other in others if isinstance(other, Literal)]
    limits = [limit for limit in limits if (re.fullmatch("[0-9]{4}", limit) if is_year else date_of(limit))]
    is_beyond = (earliest <= limit <= _LAST_EARLY_LIMIT or limit >= _FIRST_FAR_LIMIT for limit in limits)
    return call.operator in (*_EQUALITIES, *_ORDERS) and len(limits) == len(others) and all(is_beyond)


def selections_of_codes(tree: Tree) -> Iterator[Tree]:
    """The parts of a condition that every row must meet and that only select codes, such as `code like 'I21%'`."""
    if isinstance(tree, Call) and tree.operator == "and":
        for part in tree.arguments:
            yield from selections_of_codes(part)
    elif isinstance(tree, Call) and all(call.operator in _SELECTING_CODES for call in calls_in(tree)):
        yield tree


def _values_tested(call: Call, name: str) -> list[str]:
    names = [part.name for part in call.arguments if isinstance(part, Name)]
    is_test = call.operator in _EQUALITIES and share_name([name], names)
    return [part.text for part in call.arguments if isinstance(part, Literal)] if is_test else []

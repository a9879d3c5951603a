"""Decides from the spec whether a date is plainly no later than the start of follow-up."""

from collections.abc import Callable, Iterator

from epispec.core.text.literals import DAYS_PER_YEAR, date_of, number_of
from epispec.spec.dependencies import find_variable, share_name, trace_inputs
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, RelatedAggregate

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_SHIFTS = {"add_days": 1.0, "+": 1.0, "-": -1.0, "add_years": DAYS_PER_YEAR}
_DIFFERENCES = {"days_between": 1.0, "years_between": DAYS_PER_YEAR, "-": 1.0}
_MOST_DEPTH = 8
_Bound = tuple[Tree | None, float]
"""A date and a number of days after it. None stands for the origin of the calendar."""


class EntryBounds:
    """Compares dates with an analysis's entry, each as some other date plus a number of days."""

    def __init__(self, analysis: Analysis, is_column: Callable[[RelatedAggregate, str], bool] | None) -> None:
        """Without `is_column`, a name is a related table's own unless the spec knows it as the person's."""
        follow_up = analysis.follow_up
        assert follow_up
        self._analysis, self._has_data, entry = analysis, bool(is_column), follow_up.entry.tree
        self._behind_entry = trace_inputs(analysis, names_in(entry))
        times = [follow_up.exit, *(time for _, time in follow_up.censor), *(s.origin for s in follow_up.timescales)]
        personal = [*self._behind_entry, *(name for time in times if time for name in names_in(time.tree))]
        self._is_column = is_column or (lambda _, name: not share_name([name], personal))
        # A timescale from entry whose 'within' starts later is a landmark.
        limits = (s.within[0] for s in follow_up.timescales if s.within and s.origin and s.origin.tree == entry)
        self._landmark = max([0.0, *limits]) * DAYS_PER_YEAR
        self._before_start = [(base, days + self._landmark) for base, days in self._bounds(entry, "greatest")]

    def dates_entry(self, name: str) -> bool:
        """Whether entry is derived from this variable, which can be taken as known by then.

        With entry at the earlier of two first dates, the other lies later. Only data can show whether it is misused.
        """
        return share_name([name], self._behind_entry) and (not self._has_data or self.is_by_entry(Name(name)))

    def is_by_entry(self, tree: Tree, days: float = 0.0) -> bool:
        """Whether a date, plus some days, is never after the start of follow-up."""
        bounds = list(self._bounds(tree, "least"))
        return any(a == b and up + days <= low + 1e-6 for a, up in bounds for b, low in self._before_start)

    def ends_by_entry(self, taken: RelatedAggregate) -> bool:
        """Whether a variable uses only rows that are dated no later than the start of follow-up."""
        if taken.window and taken.window.end is not None and taken.window.end <= self._landmark + 1e-6:
            return True
        conditions = filter(None, (taken.where, taken.table.source.where))
        return any(self._limits(where.tree, taken) for where in conditions) or self._is_the_entry_row(taken)

    def _is_the_entry_row(self, taken: RelatedAggregate) -> bool:
        """Whether it takes the first of the rows whose first date is entry, as in a study of new users."""
        names = (base.name for base, days in self._before_start if isinstance(base, Name) and days >= 0)
        origins = (variable.origin for name in names if (variable := find_variable(self._analysis, name)))
        return taken.aggregate == "first" and any(
            (first.aggregate, first.table, first.value) == ("min", taken.table, taken.order_by)
            and (taken.where, taken.codes) in ((first.where, first.codes), (None, None))
            for first in origins
            if isinstance(first, RelatedAggregate)
        )

    def _limits(self, condition: Tree, taken: RelatedAggregate) -> bool:
        """Whether a condition holds only for rows that are dated by entry."""
        if not isinstance(condition, Call):
            return False
        operator, arguments = condition.operator, condition.arguments
        if operator in ("and", "or"):
            return (any if operator == "and" else all)(self._limits(part, taken) for part in arguments)
        if operator == "not" and isinstance(inner := arguments[0], Call) and inner.operator in _NEGATED:
            operator, arguments = _NEGATED[inner.operator], inner.arguments
        if operator not in _MIRRORED:
            return False
        left, right = arguments
        sides = ((left, operator, right), (right, _MIRRORED[operator], left))
        return any(
            self._is_date(date, taken) and self.is_by_entry(limit, days - shift - (sign == "<"))
            for side in sides
            for earlier, sign, limit, days in _upper_limits(*side)
            for date, shift in [_unshifted(earlier)]
        )

    def _is_date(self, tree: Tree, taken: RelatedAggregate) -> bool:
        if taken.date:
            return tree == taken.date.tree
        return any(self._is_column(taken, name) for name in names_in(tree))

    def _bounds(self, tree: Tree, choice: str, depth: int = 0) -> Iterator[_Bound]:
        """The dates that a date never exceeds if `choice` is least, or never precedes if it is greatest."""
        base, days = _unshifted(tree)
        if isinstance(base, Literal):
            yield from [(None, day.toordinal() + days)] if (day := date_of(base.text)) else []
            return
        yield Name(base.name.casefold()) if isinstance(base, Name) else base, days
        variable = find_variable(self._analysis, base.name) if isinstance(base, Name) else None
        parts = [variable.origin.tree] if variable and isinstance(variable.origin, Expression) else []
        parts += base.arguments if isinstance(base, Call) and base.operator == choice else ()
        for part in parts if depth < _MOST_DEPTH else ():
            yield from ((other, days + more) for other, more in self._bounds(part, choice, depth + 1))


def _upper_limits(left: Tree, sign: str, right: Tree) -> Iterator[tuple[Tree, str, Tree, float]]:
    """Rewrites a comparison as: a date is before, or no later than, another date plus some days."""
    if sign in ("<", "<=", "="):
        yield left, sign, right, 0.0
    if isinstance(left, Call) and left.operator in _DIFFERENCES and (number := _number(right)) is not None:
        start, end = left.arguments[::-1] if left.operator == "-" else left.arguments
        days = number * _DIFFERENCES[left.operator]
        yield from [(end, sign, start, days)] if sign in ("<", "<=", "=") else []
        yield from [(start, _MIRRORED[sign], end, -days)] if sign in (">", ">=", "=") else []


def _unshifted(tree: Tree) -> tuple[Tree, float]:
    """A date without the constant that is added to it, and that constant in days."""
    if isinstance(tree, Call) and tree.operator in _SHIFTS and (number := _number(tree.arguments[1])) is not None:
        base, days = _unshifted(tree.arguments[0])
        return base, days + number * _SHIFTS[tree.operator]
    return tree, 0.0


def _number(tree: Tree) -> float | None:
    if isinstance(tree, Call) and tree.operator in ("+", "-", "*"):
        left, right = map(_number, tree.arguments)
        if left is not None and right is not None:
            return {"+": left + right, "-": left - right, "*": left * right}[tree.operator]
    return number_of(tree.text) if isinstance(tree, Literal) else None

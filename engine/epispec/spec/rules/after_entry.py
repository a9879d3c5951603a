"""Finds, from the spec alone, the fixed variables and eligibility steps that can use a record dated after entry.

Such an exposure gives immortal time, and such a covariate or step conditions on the future (Suissa, Am J Epidemiol
2008;167:492-9).
"""

from collections.abc import Callable, Iterator

from epispec.core.errors import Position, Problems
from epispec.core.measures import SELF_CONTROLLED
from epispec.core.text.wording import quote_list
from epispec.frozen import frozen
from epispec.spec.dependencies import find_variable, inputs_of, share_name
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, EligibilityStep, RelatedAggregate, Spec, SpecText, Variable
from epispec.spec.rules.entry_bounds import EntryBounds

EXPOSURE, ELIGIBILITY = "exposure", "eligibility"
_ROLES = {
    EXPOSURE: "the exposure",
    "covariate": "the covariate",
    "stratum": "the stratifying variable",
    "subgroup": "the subgroup variable",
    ELIGIBILITY: "the eligibility step",
}
_TRUE, _FALSE, _NULL = Literal("boolean", "true"), Literal("boolean", "false"), Literal(None, "null")


@frozen
class LookAhead:
    """A variable or an eligibility step that can use a related table's rows from after entry."""

    role: str
    name: str
    """The variable, or the label of the step."""
    sources: tuple[Variable, ...]
    """The variables from related tables through which it can do so."""
    is_allowed: bool
    """Whether the spec says `after_entry: allowed` on the way to each of them."""
    step: EligibilityStep | None = None

    @property
    def at(self) -> Position:
        """The declaration to correct."""
        return self.sources[0].name.at

    @property
    def subject(self) -> str:
        """What a message calls it."""
        others = [source.name.value for source in self.sources if source.name.value != self.name]
        through = f", through {quote_list(others)}," if others else ""
        return f"{_ROLES[self.role]} '{self.name}'{through}"

    @property
    def remedy(self) -> str:
        """The harm that it does, and the ways to avoid that."""
        window = "To use only what was known at entry, add the table's date and a window: date: …, window: [null, 0]"
        allowed = f"If it is intended, add this to '{self.sources[0].name.value}': after_entry: allowed"
        if self.role == ELIGIBILITY:
            return f"Selecting persons by what happens after entry can bias the results.\n{window}\n{allowed}"
        harm = "Adjusting or dividing by what happens after entry can bias the results."
        if self.role == EXPOSURE:
            harm = "A person must stay free of the event until that record, so the time before it is immortal time."
        changing = (
            "To let it change during follow-up, use 'episodes' under 'follow_up', or a timescale whose origin is the "
            "first date: timescales: {since: {origin: first_date, breaks: [0], labels: [before, after], never: before}}"
        )
        return f"{harm}\n{window}\n{changing}\n{allowed}"


def warn_of_dates_after_entry(spec: Spec, problems: Problems) -> None:
    """Warns of each variable or step that can use a date after entry, unless the spec allows it."""
    for item in (item for analysis in spec.analyses for item in look_aheads(analysis) if not item.is_allowed):
        if not all(_is_look_up(source, spec) for source in item.sources):
            problems.warn(f"{item.subject} can use a record dated after entry", item.at, item.remedy, "after_entry")


def _is_look_up(variable: Variable, spec: Spec) -> bool:
    """Whether a variable seems to copy a value from a table without dates, such as the region of a town."""
    taken, identifier = variable.origin, spec.analyses[0].source.id
    assert isinstance(taken, RelatedAggregate)
    if taken.date or taken.codes or taken.aggregate not in ("min", "max"):
        return False
    is_by_other_key = identifier and not share_name([identifier.value], [name.value for name in taken.table.key])
    return bool(is_by_other_key) or (variable.type in ("text", "category", "boolean") and not taken.where)


def look_aheads(
    analysis: Analysis, is_column: Callable[[RelatedAggregate, str], bool] | None = None
) -> list[LookAhead]:
    """What can use a date after entry in an analysis. `is_column` says which names are a related table's own."""
    # A self-controlled study compares periods within each case, whose whole history may be used.
    if not analysis.follow_up or analysis.design == SELF_CONTROLLED:
        return []
    tracer, found = _Tracer(analysis, EntryBounds(analysis, is_column)), dict[object, LookAhead]()
    uses: list[tuple[str, str, Tree, EligibilityStep | None]] = [
        (role, variable.name.value, Name(name.value), None)
        for role, name in _roles(analysis)
        if (variable := find_variable(analysis, name.value))
    ]
    steps = (step for step in analysis.eligibility if not step.deduplication)
    uses += ((ELIGIBILITY, step.label, step.condition.tree, step) for step in steps)
    for role, name, tree, step in uses:
        if reached := list(tracer.sources(tree, as_condition=bool(step))):
            # One that is not allowed comes first, since it is the one to correct.
            sources = {source.name.value: source for source, _ in sorted(reached, key=lambda pair: pair[1])}
            item = LookAhead(role, name, tuple(sources.values()), all(allowed for _, allowed in reached), step)
            found.setdefault(step or name, item)
    return list(found.values())


def _roles(analysis: Analysis) -> Iterator[tuple[str, SpecText]]:
    parts = [part for use in analysis.methods for part in use.model_variables if part.kind != "role"]
    yield from ((EXPOSURE, exposure.variable) for exposure in analysis.exposures)
    yield from ((EXPOSURE, part.name) for part in parts if part.kind == "exposure")
    yield from (("stratum", name) for name in analysis.strata)
    yield from (("covariate", name) for name in (*analysis.covariates, *(part.name for part in parts)))
    # Without an exposure, subgroups only describe the cohort.
    yield from (("subgroup", name) for name in (*analysis.by, *analysis.subgroups) if analysis.exposures)


def all_behind(analysis: Analysis, name: str) -> list[str]:
    """A name, followed by every name on which its variable depends."""
    reached = [name]
    for each in reached:
        reached += [used for used in _variables_behind(analysis, each) if used not in reached]
    return reached


def _variables_behind(analysis: Analysis, name: str) -> list[str]:
    """The names that a variable is directly derived from, with the person's variables that a related table uses."""
    variable = find_variable(analysis, name)
    if variable and isinstance(taken := variable.origin, RelatedAggregate):
        parts = filter(None, (taken.where, taken.value, taken.order_by))
        return sorted({used for part in parts for used in names_in(part.tree)} - {name})
    return inputs_of(variable)


class _Tracer:
    """Follows derived variables back to those that take unbounded rows from a related table."""

    def __init__(self, analysis: Analysis, bounds: EntryBounds) -> None:
        self._analysis, self._bounds = analysis, bounds
        self._reached: dict[tuple[str, bool], list[tuple[Variable, bool]]] = {}

    def sources(self, tree: Tree, *, as_condition: bool) -> Iterator[tuple[Variable, bool]]:
        """Each such variable behind an expression, and whether it is allowed. In a condition, unknown is false."""
        if isinstance(tree, Name):
            yield from self._of_name(tree.name, as_condition=as_condition)
            return
        for name in sorted(names_in(tree)):
            if not self._only_asks_if_before_entry(tree, name, as_condition=as_condition):
                yield from self._of_name(name, as_condition=False)

    def _of_name(self, name: str, *, as_condition: bool) -> list[tuple[Variable, bool]]:
        variable, key = find_variable(self._analysis, name), (name, as_condition)
        if not variable or variable.time_varying or self._bounds.dates_entry(name):
            return []
        if key not in self._reached:
            # A variable may be derived from the column of its own name.
            self._reached[key], origin = [], variable.origin
            if isinstance(origin, Expression):
                reached = list(self.sources(origin.tree, as_condition=as_condition))
            else:
                behind = _variables_behind(self._analysis, name)
                reached = [pair for used in behind for pair in self._of_name(used, as_condition=False)]
            if isinstance(origin, RelatedAggregate):
                reached = [] if self._bounds.ends_by_entry(origin) else [(variable, False), *reached]
            merged = {(source.name.value, ok): (source, ok or variable.may_follow_entry) for source, ok in reached}
            self._reached[key] = list(merged.values())
        return self._reached[key]

    def _only_asks_if_before_entry(self, tree: Tree, name: str, *, as_condition: bool) -> bool:
        """Whether an expression treats a first date after entry like none, as in `exclude: first <= entry`."""
        variable = find_variable(self._analysis, name)
        if not (variable and isinstance(variable.origin, RelatedAggregate) and variable.origin.aggregate == "min"):
            return False
        later, absent = (self._fold(tree, Name(name), is_absent, as_condition) for is_absent in (False, True))
        return later == absent and name not in names_in(later)

    def _fold(self, tree: Tree, date: Name, is_absent: bool, as_condition: bool) -> Tree:
        """Simplifies an expression, given that a date is absent or else after entry."""
        if not isinstance(tree, Call):
            return tree
        operator, arguments = tree.operator, tree.arguments
        if operator == "is null" and arguments == (date,):
            return _TRUE if is_absent else _FALSE
        if operator in ("<", "<=", ">", ">=") and date in arguments:
            is_first = arguments[0] == date
            if self._bounds.is_by_entry(arguments[is_first]):
                unknown = _FALSE if as_condition else _NULL
                return unknown if is_absent else _TRUE if is_first == operator.startswith(">") else _FALSE
        last = arguments[-1]
        is_lenient = (operator in ("and", "or") and as_condition) or (operator == "coalesce" and last == _FALSE)
        parts = tuple(
            self._fold(part, date, is_absent, is_lenient or (operator == "case" and not at % 2 and part is not last))
            for at, part in enumerate(arguments)
        )
        decisive = {"and": _FALSE, "or": _TRUE}.get(operator)
        if decisive and decisive in parts:
            return decisive
        if operator == "not" and parts[0] in (_TRUE, _FALSE):
            return _FALSE if parts[0] == _TRUE else _TRUE
        return Call(operator, parts)

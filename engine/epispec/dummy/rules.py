"""The conditions that dummy rows should meet."""

from collections.abc import Iterator
from datetime import date
from functools import partial

from epispec.core.text.literals import number_label
from epispec.dummy.column_specs import NameResolver, year_of
from epispec.dummy.evaluate import Key, Row, RowFunction, as_truth, compile_expression
from epispec.dummy.roles import lookup_variables, lookups_of, row_conditions
from epispec.dummy.sampling import is_time
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Call, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, CellOutcome, DatedOutcome, EligibilityStep, FollowUp, PersonOutcome, SpecText


@frozen(eq=False)
class Rule:
    """A condition on a row, with the results that are acceptable."""

    condition: RowFunction
    allowed: tuple[bool | None, ...]
    """The outcomes of the condition that meet the rule. None is unknown."""

    @property
    def inputs(self) -> frozenset[Key]:
        """The columns that the condition reads."""
        return self.condition.inputs

    def holds(self, row: Row) -> bool:
        """Whether a row meets the rule."""
        return as_truth(self.condition.of(row)) in self.allowed

    def opposite(self) -> "Rule":
        """The rule that a row meets just when it breaks this one."""
        return Rule(self.condition, tuple(outcome for outcome in (True, False, None) if outcome not in self.allowed))


def must_be_true(tree: Tree, names: NameResolver) -> Rule:
    """The rule that a condition is true."""
    return Rule(compile_expression(tree, names), (True,))


def must_not_be_false(tree: Tree, names: NameResolver) -> Rule:
    """The rule that a condition is true or unknown."""
    return Rule(compile_expression(tree, names), (True, None))


def eligibility_rules(step: EligibilityStep, names: NameResolver) -> list[Rule]:
    """The rules for passing a step of eligibility. Each part of an `and` is one, to be met by itself."""
    if step.is_span or step.deduplication:
        # Dates are drawn evenly over all spans, and repeats are copied from whole rows.
        return []
    tree = step.condition.tree
    parts = _parts(tree, "and" if step.includes else "or")
    return [must_be_true(part, names) if step.includes else must_be_true(part, names).opposite() for part in parts]


def timescale_rules(analysis: Analysis, names: NameResolver) -> Iterator[Rule]:
    """The rules that entry lies within the limits of each timescale."""
    if not (follow_up := analysis.follow_up):
        return
    entry = compile_expression(follow_up.entry.tree, names)
    for scale in follow_up.timescales:
        if scale.within:
            origin = compile_expression(scale.origin.tree if scale.origin else Literal("number", "0"), names)
            is_within = RowFunction(partial(_is_within, scale.within, origin, entry), entry.inputs | origin.inputs)
            yield Rule(is_within, (True, None))


def _is_within(limits: tuple[float, float], origin: RowFunction, entry: RowFunction, row: Row) -> bool | None:
    start, end = (year_of(time) if isinstance(time, date) else time for time in (origin.of(row), entry.of(row)))
    return limits[0] <= end - start < limits[1] if isinstance(start, float) and isinstance(end, float) else None


def _parts(tree: Tree, connective: str) -> list[Tree]:
    if isinstance(tree, Call) and tree.operator == connective:
        return [part for argument in tree.arguments for part in _parts(argument, connective)]
    return [tree]


def case_rule(analysis: Analysis, names: NameResolver) -> Rule | None:
    """The rule that a row has the event, if the outcome is recorded for each person."""
    outcome = next((outcome for outcome in analysis.outcomes if isinstance(outcome, PersonOutcome)), None)
    if not outcome:
        return None
    name, events = Name(outcome.variable.value), (Literal("text", code.value) for code in outcome.event)
    return must_be_true(Call("in", (name, *events)) if outcome.event else name, names)


def required_conditions(analysis: Analysis, names: NameResolver) -> Iterator[Tree]:
    """The conditions that no row may break: the spec's checks, and whatever would stop a run."""
    yield from (part for check in analysis.checks for tree in row_conditions(check) for part in _parts(tree, "and"))
    for variable in analysis.variables.values():
        if variable and variable.range and not isinstance(variable.origin, SpecText):
            low, high = (Literal("number", number_label(limit)) for limit in variable.range)
            yield from (Call(sign, (Name(variable.name.value), limit)) for sign, limit in ((">=", low), ("<=", high)))
    if analysis.person_time:
        yield Call(">", (Name(analysis.person_time.variable.value), Literal("number", "0")))
    for outcome in analysis.outcomes:
        if isinstance(outcome, CellOutcome):
            counts = [Name(name.value) for name in (outcome.events, outcome.persons, outcome.non_events) if name]
            yield from (Call(">=", (count, Literal("number", "0"))) for count in counts)
            if outcome.persons:
                yield Call("<=", tuple(counts))
    shared = {name.value for name in lookup_variables(analysis)}
    for where in (table.where for table in lookups_of(analysis) if table.where):
        yield from (part for part in _parts(where.tree, "and") if names_in(part) <= shared)
    if follow_up := analysis.follow_up:
        dated = [outcome for outcome in analysis.outcomes if isinstance(outcome, DatedOutcome)]
        yield from (Call("<>", (Name(outcome.name.value), follow_up.entry.tree)) for outcome in dated)
        if follow_up.exit:
            yield Call(">", (follow_up.exit.tree, follow_up.entry.tree))
        if analysis.is_recurrent:
            yield Call("not", (Call("is null", (Call("coalesce", tuple(_ends(follow_up))),)),))
        for outcome in dated:
            yield Call("not", (Call("is null", (Call("coalesce", (Name(outcome.name.value), *_ends(follow_up))),)),))


def _ends(follow_up: FollowUp) -> list[Tree]:
    return [time.tree for time in (follow_up.exit, *(time for _, time in follow_up.censor)) if time]


def date_order(analysis: Analysis, names: NameResolver) -> Iterator[Tree]:
    """The conditions that birth comes first, and entry before every end of follow-up."""
    columns = names.table.columns
    for birth in (Name(columns[key].header) for key in names.table.with_role("birth")):
        others = (column for column in columns.values() if is_time(column) and "birth" not in column.roles)
        yield from (Call("<", (birth, Name(column.header))) for column in others)
    if follow_up := analysis.follow_up:
        yield from (Call(">", (end, follow_up.entry.tree)) for end in _ends(follow_up))

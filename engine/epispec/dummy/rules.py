"""The conditions that made-up rows should meet."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import partial

from epispec.core.text.literals import number_label
from epispec.dummy.column_specs import Names, year_of
from epispec.dummy.evaluate import Formula, Key, Row, as_truth, formula
from epispec.dummy.roles import divided_by, lookups_of, of_each_row
from epispec.dummy.sampling import is_time
from epispec.spec.expressions.parser import Call, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, CellOutcome, DatedOutcome, FollowUp, PersonOutcome, Step, Text


@dataclass(frozen=True, eq=False)
class Rule:
    condition: Formula
    allowed: tuple[bool | None, ...]
    """The outcomes of the condition that meet the rule. None is unknown."""

    @property
    def inputs(self) -> frozenset[Key]:
        return self.condition.inputs

    def holds(self, row: Row) -> bool:
        return as_truth(self.condition.of(row)) in self.allowed

    def opposite(self) -> "Rule":
        return Rule(self.condition, tuple(own for own in (True, False, None) if own not in self.allowed))


def met(tree: Tree, names: Names) -> Rule:
    return Rule(formula(tree, names), (True,))


def unbroken(tree: Tree, names: Names) -> Rule:
    return Rule(formula(tree, names), (True, None))


def staying(step: Step, names: Names) -> list[Rule]:
    """Each part of an `and` is a rule of its own, since it is far easier to meet them one at a time."""
    if step.is_span or step.repeats:
        # Dates are drawn evenly over all spans, and repeats are copied from whole rows.
        return []
    tree = step.condition.tree
    parts = _parts(tree, "and" if step.includes else "or")
    return [met(part, names) if step.includes else met(part, names).opposite() for part in parts]


def in_time(analysis: Analysis, names: Names) -> Iterator[Rule]:
    """Entry lies within the limits of each timescale."""
    if not (follow_up := analysis.follow_up):
        return
    entry = formula(follow_up.entry.tree, names)
    for scale in follow_up.timescales:
        if scale.within:
            origin = formula(scale.origin.tree if scale.origin else Literal("number", "0"), names)
            yield Rule(
                Formula(partial(_is_within, scale.within, origin, entry), entry.inputs | origin.inputs), (True, None)
            )


def _is_within(limits: tuple[float, float], origin: Formula, entry: Formula, row: Row) -> bool | None:
    start, end = (year_of(own) if isinstance(own, date) else own for own in (origin.of(row), entry.of(row)))
    return limits[0] <= end - start < limits[1] if isinstance(start, float) and isinstance(end, float) else None


def _parts(tree: Tree, connective: str) -> list[Tree]:
    if isinstance(tree, Call) and tree.operator == connective:
        return [part for argument in tree.arguments for part in _parts(argument, connective)]
    return [tree]


def is_case(analysis: Analysis, names: Names) -> Rule | None:
    outcome = next((own for own in analysis.outcomes if isinstance(own, PersonOutcome)), None)
    if not outcome:
        return None
    name, events = Name(outcome.variable.value), (Literal("text", code.value) for code in outcome.event)
    return met(Call("in", (name, *events)) if outcome.event else name, names)


def required(analysis: Analysis, names: Names) -> Iterator[Tree]:
    """What no row may break: the spec's checks, and whatever would stop a run."""
    yield from (part for check in analysis.checks for tree in of_each_row(check) for part in _parts(tree, "and"))
    for variable in analysis.variables.values():
        if variable and variable.range and not isinstance(variable.origin, Text):
            low, high = (Literal("number", number_label(limit)) for limit in variable.range)
            yield from (Call(sign, (Name(variable.name.value), own)) for sign, own in ((">=", low), ("<=", high)))
    if analysis.person_time:
        yield Call(">", (Name(analysis.person_time.variable.value), Literal("number", "0")))
    for outcome in analysis.outcomes:
        if isinstance(outcome, CellOutcome):
            counts = [Name(own.value) for own in (outcome.events, outcome.persons, outcome.non_events) if own]
            yield from (Call(">=", (own, Literal("number", "0"))) for own in counts)
            if outcome.persons:
                yield Call("<=", tuple(counts))
    shared = {name.value for name in divided_by(analysis)}
    for where in (table.where for table in lookups_of(analysis) if table.where):
        yield from (part for part in _parts(where.tree, "and") if names_in(part) <= shared)
    if follow_up := analysis.follow_up:
        dated = [own for own in analysis.outcomes if isinstance(own, DatedOutcome)]
        yield from (Call("<>", (Name(own.name.value), follow_up.entry.tree)) for own in dated)
        if follow_up.exit:
            yield Call(">", (follow_up.exit.tree, follow_up.entry.tree))
        for own in dated:
            yield Call("not", (Call("is null", (Call("coalesce", (Name(own.name.value), *_ends(follow_up))),)),))


def _ends(follow_up: FollowUp) -> list[Tree]:
    return [time.tree for time in (follow_up.exit, *(time for _, time in follow_up.censor)) if time]


def sensible(analysis: Analysis, names: Names) -> Iterator[Tree]:
    """Birth comes first, and entry before every end of follow-up."""
    columns = names.sheet.columns
    for birth in (Name(columns[key].header) for key in names.sheet.with_role("birth")):
        others = (column for column in columns.values() if is_time(column) and "birth" not in column.roles)
        yield from (Call("<", (birth, Name(column.header))) for column in others)
    if follow_up := analysis.follow_up:
        yield from (Call(">", (end, follow_up.entry.tree)) for end in _ends(follow_up))

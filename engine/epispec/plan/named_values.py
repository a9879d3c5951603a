"""Finds the variables in which an analysis takes `NA` for a value, such as Namibia's code."""

from collections.abc import Iterator

from epispec.spec.derivations import declared
from epispec.spec.expressions import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, Groups, PersonOutcome


def variables_with_na(analysis: Analysis) -> list[str]:
    """Those whose value NA it names anywhere, so that every use of one reads the same rows."""
    named = [pair for step in analysis.eligibility for pair in _compared_with_na(step.condition.tree)]
    named += ((e.variable.value, e.reference.value) for e in analysis.exposures if e.reference)
    for outcome in analysis.outcomes:
        if isinstance(outcome, PersonOutcome):
            codes = (*outcome.event, *outcome.competing, *outcome.non_event)
            named += ((outcome.variable.value, code.value) for code in codes)
    for variable in filter(None, analysis.variables.values()):
        named += ((variable.name.value, level.code) for level in variable.levels)
        if isinstance(origin := variable.origin, Expression):
            named += _compared_with_na(origin.tree)
        elif isinstance(origin, Groups):
            named += ((origin.source.value, code.value) for _, members in origin.members for code in members)
    names = [name for name, value in named if value == "NA"]
    for name in names:
        derived = declared(analysis, name)
        match derived.origin.tree if derived and isinstance(derived.origin, Expression) else None:
            case Name(source) | Call("upper", (Name(source),)) if source not in names:
                names.append(source)
    return names


def _compared_with_na(tree: Tree) -> Iterator[tuple[str, str]]:
    """The variables that are compared with NA, directly or through a function such as `upper`."""
    if not isinstance(tree, Call):
        return
    subject = next(iter(tree.arguments), None)
    spelling = "na" if isinstance(subject, Call) and subject.operator == "lower" else "NA"
    texts = [part.text for part in tree.arguments if isinstance(part, Literal)]
    if tree.operator in ("=", "<>", "in") and spelling in texts:
        yield from ((name, "NA") for name in names_in(tree))
    for part in tree.arguments:
        yield from _compared_with_na(part)

"""Recognises the uses of a variable in which a placeholder does no harm, or that are written to deal with it."""

import re
from collections.abc import Iterable, Iterator

from epispec.core.text.literals import date_of
from epispec.spec.dependencies import declared, overlap, traced
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, DatedOutcome, Step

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


def _words(names: Iterable[str]) -> list[str]:
    return [word.lower() for name in names for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)]


def is_an_end(names: Iterable[str], analysis: Analysis) -> bool:
    """Whether a date with these names ends something, so that a far one means "not yet" rather than "unknown"."""
    ends = [name.value for o in analysis.outcomes if isinstance(o, DatedOutcome) for name in (o.name, *o.competing)]
    if follow_up := analysis.follow_up:
        times = filter(None, [follow_up.exit, *(time for _, time in follow_up.censor)])
        ends += (time.tree.name for time in times if isinstance(time.tree, Name))
    return overlap(names, ends) or any(map(_END.fullmatch, _words(names)))


def is_a_start(names: Iterable[str]) -> bool:
    """Whether a date with these names starts a period of validity, so that an early one means "always"."""
    return any(map(_START.fullmatch, _words(names)))


def starts_follow_up(name: str, analysis: Analysis) -> bool:
    """Whether entry or a timescale needs this date. A scale with a break at 0 allows for an origin still to come."""
    if not (follow_up := analysis.follow_up):
        return False
    scales = (s for s in follow_up.timescales if s.within or not (s.bands and s.bands.breaks[:1] == (0,)))
    starts = [follow_up.entry, *(scale.origin for scale in scales if scale.origin)]
    return overlap([name], traced(analysis, [used for start in starts for used in names_in(start.tree)]))


def excludes_rightly(step: Step, name: str, analysis: Analysis) -> bool:
    """Whether the rows that a step leaves out are meant to go, even if this variable holds a placeholder in them."""
    if step.repeats:
        return False
    tree = step.condition.tree
    used = traced(analysis, names_in(tree))
    if not overlap([name], used) or _picks_out(tree, name, analysis):
        return True
    # `include` drops a row whose condition is unknown, as it would be if the placeholder were missing.
    variables = [variable for other in used if (variable := declared(analysis, other))]
    trees = [tree, *(variable.origin.tree for variable in variables if isinstance(variable.origin, Expression))]
    fills_in = any(call.operator in _FILLING_IN for each in trees for call in _calls(each))
    return step.includes and not fills_in and not any(variable.missing_level for variable in variables)


def _picks_out(tree: Tree, name: str, analysis: Analysis) -> bool:
    """Whether a condition uses the variable only to find certain values, as `weight = 999` or `weight >= 900` does."""
    if not isinstance(tree, Call) or not overlap([name], names_in(tree)):
        return not overlap([name], traced(analysis, names_in(tree)))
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


def singled_out(tree: Tree, name: str) -> set[str]:
    """The values that an expression tests a variable against for equality, and so deals with itself."""
    return {value for call in _calls(tree) for value in _values_tested(call, name)}


def selections_of_codes(tree: Tree) -> Iterator[Tree]:
    """The parts of a condition that every row must meet and that only select codes, such as `code like 'I21%'`."""
    if isinstance(tree, Call) and tree.operator == "and":
        for part in tree.arguments:
            yield from selections_of_codes(part)
    elif isinstance(tree, Call) and all(call.operator in _SELECTING_CODES for call in _calls(tree)):
        yield tree


def _values_tested(call: Call, name: str) -> list[str]:
    names = [part.name for part in call.arguments if isinstance(part, Name)]
    is_test = call.operator in _EQUALITIES and overlap([name], names)
    return [part.text for part in call.arguments if isinstance(part, Literal)] if is_test else []


def _calls(tree: Tree) -> Iterator[Call]:
    if isinstance(tree, Call):
        yield tree
        for argument in tree.arguments:
            yield from _calls(argument)

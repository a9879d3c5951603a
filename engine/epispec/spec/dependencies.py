"""Traces the variables and conditions of an analysis back to the variables from which they are derived."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from epispec.core.text.band_labels import Band
from epispec.core.text.literals import date_of
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, Bands, Calendar, Groups, Level, SpecText, Variable, plain_levels

_PERIODS = ("year", "quarter", "month", "week", "period", "date")


def find_variable(analysis: Analysis, name: str) -> Variable | None:
    """Looks up a declared variable by its exact name, or else ignoring case."""
    alike = (variable for key, variable in analysis.variables.items() if key.casefold() == name.casefold())
    return analysis.variables.get(name) or next(alike, None)


def levels_of(variable: Variable) -> tuple[Level, ...]:
    """The levels that the spec lists for a variable, or that its bands or groups define."""
    origin = variable.origin
    return plain_levels(origin.labels) if isinstance(origin, Bands | Groups) else variable.levels


def bands_of(bands: Bands) -> dict[str, Band]:
    """The interval of each band, by its label."""
    limits = pairwise([-math.inf, *bands.breaks, math.inf])
    return {label: Band(*band) for label, band in zip(bands.labels, limits, strict=True)}


def inputs_of(variable: Variable | None) -> list[str]:
    """The names of the variables from which this one is directly derived."""
    origin = variable.origin if variable else None
    if isinstance(origin, Expression):
        return sorted(names_in(origin.tree))
    if isinstance(origin, Calendar):
        return [name.value for name in origin.columns or (origin.source, origin.time) if name]
    return [origin.source.value] if isinstance(origin, Bands | Groups) else []


def trace_inputs(analysis: Analysis, names: Iterable[str], stop: Callable[[str], bool] = lambda _: False) -> list[str]:
    """The names, followed by every variable from which they are derived. A name that meets `stop` is not traced."""
    reached = list(dict.fromkeys(names))
    for name in reached:
        if not stop(name):
            reached += [source for source in inputs_of(find_variable(analysis, name)) if source not in reached]
    return reached


def recoded_from(analysis: Analysis, name: str) -> list[str]:
    """The name, and each variable of which it is only a coarser form, as a year is of a date."""
    return trace_inputs(analysis, [name], stop=lambda name: len(inputs_of(find_variable(analysis, name))) > 1)


def share_name(names: Iterable[str], others: Iterable[str]) -> bool:
    """Whether two lists have a name in common, ignoring case."""
    return not set(map(str.casefold, names)).isdisjoint(map(str.casefold, others))


def unused_headers(headers: Iterable[str], analysis: Analysis, names: Iterable[str]) -> tuple[str, ...]:
    """The headers that none of these variables is read or derived from."""
    used = trace_inputs(analysis, names)
    origins = [variable.origin for name in used if (variable := find_variable(analysis, name))]
    used += [origin.value for origin in origins if isinstance(origin, SpecText)]
    return tuple(header for header in headers if not share_name([header], used))


def names_a_period(name: str) -> bool:
    """Whether a variable's name suggests calendar time, as `year` does and `birth_year` does not."""
    words = set(re.findall(r"[a-z]+", name.casefold()))
    return not words.isdisjoint(_PERIODS) and words.isdisjoint(("birth", "age"))


def labels_named(tree: Tree) -> Iterator[tuple[str, str]]:
    """Each variable and label that a condition compares directly, as in `sex = 'F'`."""
    if not isinstance(tree, Call):
        return
    equates = tree.operator in ("=", "<>", "in")
    names = [part.name for part in tree.arguments if isinstance(part, Name)]
    for part in tree.arguments:
        if equates and isinstance(part, Literal) and part.type == "text" and not date_of(part.text):
            yield from ((name, part.text) for name in names)
        yield from labels_named(part)

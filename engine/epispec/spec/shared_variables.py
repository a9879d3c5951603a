"""Finds the analyses whose results could tell of the association that another analysis estimates."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass

from epispec.spec.dependencies import find_variable
from epispec.spec.expressions.parser import Expression, names_in
from epispec.spec.model import Analysis, DatedOutcome, RelatedAggregate, RelatedTable, SpecText


def _names(value: object) -> Iterator[str]:
    """Every name that a part of a spec mentions. A related table's own keys tell nothing of a variable's values."""
    if isinstance(value, SpecText):
        yield value.value
    elif isinstance(value, Expression):
        yield from names_in(value.tree)
    elif isinstance(value, tuple | list):
        yield from (name for item in value for name in _names(item))
    elif is_dataclass(value) and not isinstance(value, RelatedTable):
        yield from _names([getattr(value, field.name) for field in fields(value)])


def origins(analysis: Analysis, *parts: object) -> set[str]:
    """The names in some parts of an analysis, and all those from which they are derived, in lower case."""
    reached = list(
        dict.fromkeys(name for part in parts for name in ([part] if isinstance(part, str) else _names(part)))
    )
    for name in reached:
        variable = find_variable(analysis, name)
        reached += (source for source in dict.fromkeys(_names(variable and variable.origin)) if source not in reached)
    return set(map(str.casefold, reached))


def outcome_origins(analysis: Analysis) -> set[str]:
    """The names behind an analysis's outcomes, and behind a time at risk that ends with the outcome."""
    is_dated = all(isinstance(outcome, DatedOutcome) for outcome in analysis.outcomes)
    end = analysis.follow_up.exit if analysis.follow_up and not is_dated else None
    return origins(analysis, [outcome.name for outcome in analysis.outcomes], analysis.person_time, end)


def outcome_names(analysis: Analysis) -> set[str]:
    """The names of an analysis's outcomes, and the origins of each that comes from a single column."""
    names = set()
    for name in (outcome.name.value for outcome in analysis.outcomes):
        behind = origins(analysis, name)
        columns = [other for other in behind if len(origins(analysis, other)) == 1]
        # A column of a related table, such as a diagnosis, gives covariates as well as the outcome.
        variables = filter(None, (find_variable(analysis, other) for other in behind))
        is_related = any(isinstance(variable.origin, RelatedAggregate) for variable in variables)
        names |= {name.casefold()} if columns[1:] or is_related else behind
    return names


def could_reveal(other: Analysis, analysis: Analysis) -> bool:
    """Whether `other` uses, in any role, both an outcome and an exposure of `analysis`, or their origins."""
    used = origins(
        other, other.outcomes, other.person_time, other.follow_up, other.classifying_variables, other.eligibility,
        other.describe, other.tabulate, other.matching, other.frequency, other.source.where, other.source.stack,
    )  # fmt: skip
    exposures = origins(analysis, [exposure.variable for exposure in analysis.exposures])
    return bool(used & outcome_origins(analysis) and used & exposures)

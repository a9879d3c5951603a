"""Finds the variable of age behind an analysis's strata, and the ages to which the spec limits it."""

import math
from collections.abc import Iterator

from epispec.core.method.cells import ALL_AGES
from epispec.core.text.band_labels import Band
from epispec.spec.dependencies import find_variable, recoded_from, share_name
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, names_in
from epispec.spec.model import Analysis, Bands, SpecText, Timescale
from epispec.spec.rules.period_filters import comparisons_in

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "="}
_NEGATED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "=": "<>"}


def age_timescale(analysis: Analysis) -> Timescale | None:
    """The timescale that is the only stratifying variable, if it has an origin such as the date of birth."""
    scales = analysis.follow_up.timescales if analysis.follow_up else ()
    return next((scale for scale in scales if (scale.name,) == analysis.strata and scale.origin), None)


def age_variable(analysis: Analysis) -> SpecText | None:
    """The number from which the only stratifying variable is cut."""
    if len(analysis.strata) != 1 or analysis.is_time_varying(analysis.strata[0].value):
        return None
    for name in recoded_from(analysis, analysis.strata[0].value):
        origin = variable.origin if (variable := find_variable(analysis, name)) else None
        if isinstance(origin, Bands):
            return origin.source
        # Bands may also be written out, as in: case when age < 45 then '<45' …
        if isinstance(origin, Expression) and len(names := names_in(origin.tree)) == 1:
            (age,) = names
            if any(any(_limits(analysis, call, age, holds=True)) for call in comparisons_in(origin.tree)):
                return SpecText(age, origin.at)
    return None


def eligible_ages(analysis: Analysis, *, whole_years: bool) -> Band:
    """The range of ages that the eligibility criteria allow, up to but not including the first that is too old.

    In whole years, age <= 74 runs up to the 75th birthday. Where ages have fractions, it ends on the 74th.
    """
    if scale := age_timescale(analysis):
        return Band(*scale.within) if scale.within else ALL_AGES
    # Bands that come ready-made have no number behind them, but eligibility may still name the age.
    name = age.value if (age := age_variable(analysis)) else "age"
    steps = (step for step in analysis.eligibility if not step.deduplication)
    bounds = (limit for step in steps for limit in _limits(analysis, step.condition.tree, name, holds=step.includes))
    limits = [_band(operator, limit, whole_years) for operator, limit in bounds]
    return Band(max(band.start for band in (ALL_AGES, *limits)), min(band.end for band in (ALL_AGES, *limits)))


def _limits(analysis: Analysis, tree: Tree, age: str, *, holds: bool) -> Iterator[tuple[str, float]]:
    """The comparisons of age with a number that follow if the condition holds, or if it does not."""
    match tree:
        case Name(name) if (flag := find_variable(analysis, name)) and isinstance(flag.origin, Expression):
            if name not in names_in(flag.origin.tree):
                yield from _limits(analysis, flag.origin.tree, age, holds=holds)
        case Call("not", (inner,)):
            yield from _limits(analysis, inner, age, holds=not holds)
        case Call(operator, parts) if operator == ("and" if holds else "or"):
            for part in parts:
                yield from _limits(analysis, part, age, holds=holds)
        case Call(operator, (Literal() as limit, Name() as subject)) if operator in _MIRRORED:
            yield from _limits(analysis, Call(_MIRRORED[operator], (subject, limit)), age, holds=holds)
        case Call(operator, (Name(name), Literal("number", text))) if operator in _NEGATED:
            if share_name([name], [age]):
                yield operator if holds else _NEGATED[operator], float(text)


def _band(operator: str, limit: float, whole_years: bool) -> Band:
    first, following = (math.ceil(limit), math.floor(limit) + 1) if whole_years else (limit, limit)
    start = {">=": first, ">": following, "=": first}.get(operator, -math.inf)
    return Band(start, {"<": first, "<=": following, "=": following}.get(operator, math.inf))

"""What an analysis's imputation model must contain. It follows from the spec alone, so a protocol can state it."""

from collections.abc import Iterator

from epispec.core.method.patterns import ContinuousModifier, Predictor
from epispec.frozen import frozen
from epispec.spec.model import Analysis, SpecText


@frozen
class ImputationModel:
    """The variables and terms of an imputation model, apart from the outcomes, which are always predictors.

    An imputation model that lacked one of the analysis's terms would bias that term towards the null (Meng 1994).
    """

    variables: tuple[SpecText, ...]
    """The variables of the analysis that have one value for each person."""
    time_varying: tuple[str, ...]
    """Those that change during follow-up. Each enters as its last level and the share of time at each level."""
    auxiliary: tuple[SpecText, ...]
    separately_by: tuple[SpecText, ...]
    exposures: tuple[str, ...]
    interactions: tuple[tuple[str, ...], ...]
    """The variables of each product. Without an exposure, a variable in `by` or `subgroups` has none."""
    modifiers: tuple[str, ...]
    """The variables at whose levels or values the analysis gives separate estimates."""
    categories: frozenset[str]
    """The variables whose values the analysis takes as levels, even if they are numbers."""
    curves: tuple[Predictor, ...]
    """The splines and the powers, each of one variable."""

    @property
    def nonlinear(self) -> tuple[str, ...]:
        """The variables that have a spline or a power."""
        return tuple(dict.fromkeys(term.variables[0] for term in self.curves))


def imputation_model(analysis: Analysis) -> ImputationModel:
    """The imputation model that serves all the methods and subgroups of an analysis."""
    analysis = analysis.whole or analysis
    assert analysis.imputation
    parts = [part for use in analysis.methods for part in use.model_variables if not part.need]
    dividing = [*analysis.strata, *analysis.by, *analysis.subgroups]
    named = [*(exposure.variable for exposure in analysis.exposures), *dividing, *(part.name for part in parts)]
    dividing += (exposure.variable for exposure in analysis.exposures if not exposure.dose)
    dividing += (part.name for part in parts if part.kind in ("category", "exposure"))
    variables = tuple(dict.fromkeys(name for name in named if not analysis.is_time_varying(name.value)))
    time_varying = tuple(dict.fromkeys(name.value for name in named if name not in variables))
    known = {name.value for name in variables}
    exposures = [exposure.variable.value for exposure in analysis.exposures]
    modifiers = dict.fromkeys([*(name.value for name in (*analysis.by, *analysis.subgroups)), *_modifiers(analysis)])
    predictors = list(_predictors(analysis))
    modified = [(exposure, name) for exposure in exposures for name in modifiers if name != exposure]
    products = [*modified, *(term.variables for term in predictors if len(set(term.variables)) > 1)]
    distinct = {frozenset(names): names for names in products if known.union(time_varying).issuperset(names)}
    curves = [term for term in predictors if term.is_spline]
    curves += (Predictor((n,), powers=(t.power(n),)) for t in predictors for n in t.variables if t.power(n) > 1)
    return ImputationModel(
        variables,
        time_varying,
        tuple(name for name in analysis.imputation.auxiliary if name not in variables),
        analysis.imputation.separately_by,
        tuple(name for name in exposures if name in known),
        tuple(distinct.values()),
        tuple(name for name in modifiers if name in known),
        frozenset(name.value for name in dividing),
        tuple(term for term in dict.fromkeys(curves) if term.variables[0] in known),
    )


def _modifiers(analysis: Analysis) -> Iterator[str]:
    """The effect modifiers and second exposures that its methods name."""
    for use in analysis.methods:
        for modifier in (*use.inputs("modifier").values(), *use.inputs("exposure").values()):
            yield modifier.variable if isinstance(modifier, ContinuousModifier) else modifier


def _predictors(analysis: Analysis) -> Iterator[Predictor]:
    """The terms of its models, with those of its continuous exposures."""
    for exposure in analysis.exposures:
        if dose := exposure.dose:
            yield Predictor((exposure.variable.value,), dose.knots, dose.knot_count)
    for use in analysis.methods:
        for terms in use.inputs("predictors").values():
            yield from terms

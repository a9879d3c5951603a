"""How each release changed the plan of an unchanged spec.

A release that changes what a spec resolves to has a function here, which gives an analysis as the release before it
resolved it. Whatever differs between the two plans is then the work of that release, and not of the authors.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from epispec.core.errors import Problems
from epispec.core.measures import MeasureRequest
from epispec.core.method.resampling import BOOTSTRAP
from epispec.spec.model import Analysis, Calendar, EligibilityStep, MethodUse, Spec
from epispec.spec.registered.flatten import plan_of
from epispec.spec.rules.period_filters import with_period_filters


def changed_defaults(spec: Spec, analysis: Analysis) -> Iterator[tuple[str, str, str | None, str | None]]:
    """Yields each release with a key of the plan that it changed, and that key's value before and after."""
    for release, undo in _RELEASES:
        former = undo(spec, analysis)
        before, after = plan_of(spec, former), plan_of(spec, analysis)
        for key in {**before, **after}:
            if before.get(key) != after.get(key):
                yield release, key, before.get(key), after.get(key)
        analysis = former


def _before_0_2(spec: Spec, analysis: Analysis) -> Analysis:
    """The analysis as 0.1.0 read it. `cases_only`, `sum_over` and `seasonal: false` ask for what it always did."""
    return replace(
        analysis,
        methods=tuple(_method_before_0_2(use, analysis) for use in analysis.methods),
        eligibility=_steps_before_0_2(spec, analysis),
        denominator=analysis.denominator and replace(analysis.denominator, cases_only=()),
        features={name: feature.before_0_2() for name, feature in analysis.features.items()},
    )


def _method_before_0_2(use: MethodUse, analysis: Analysis) -> MethodUse:
    """The method as 0.1.0 used it.

    The default interval was the method's first, and a measure of impact followed the analysis's ratio.
    """
    method, intervals = use.method, dict[MeasureRequest, tuple[str, ...]]()
    formerly_first = method.first_interval_before.get("0.2.0", {})
    traits = replace(use.traits, measures=())
    lacking = () if traits.shape == "estimates" else method.published_only
    lacking += method.measures_added.get("0.2.0", ())
    allowed = method.gives(use.options, traits) if method.gives else method.intervals
    for request in (analysis.measures[analysis.measures.index(listed)] for listed in use.intervals):
        if (measure := request.computed.name) in method.intervals and measure in allowed and measure not in lacking:
            offered = (*method.intervals[measure], BOOTSTRAP)
            first, named = next(iter(offered)), tuple(name for name in use.named_intervals if name in offered)
            # A default that is written out is still the default.
            is_default = named in ((), (first,))
            intervals[request] = (formerly_first.get(measure, first),) if is_default else named
    options = {**use.options, **{key: replace(rates, sum_over=()) for key, rates in use.inputs("rates").items()}}
    traits = replace(use.traits, measures=tuple(dict.fromkeys(request.computed.name for request in intervals)))
    return replace(use, intervals=intervals, options=options, traits=traits)


def _steps_before_0_2(spec: Spec, analysis: Analysis) -> tuple[EligibilityStep, ...]:
    """The steps as 0.1.0 made them. A calendar's span limited only an analysis that named that calendar itself."""
    named = {name.value.casefold() for names in (analysis.classifying_variables, *analysis.tabulate) for name in names}
    without_spans = {
        name: replace(variable, origin=replace(variable.origin, spans=()))
        for name, variable in analysis.variables.items()
        if variable and isinstance(variable.origin, Calendar) and name.casefold() not in named
    }
    written = tuple(step for step in analysis.eligibility if not step.is_span)
    bare = replace(analysis, variables={**analysis.variables, **without_spans}, eligibility=written)
    return with_period_filters(bare, analysis.period, spec.document.root.at, Problems()).eligibility


_RELEASES: tuple[tuple[str, Callable[[Spec, Analysis], Analysis]], ...] = (("0.2.0", _before_0_2),)
"""The latest first."""

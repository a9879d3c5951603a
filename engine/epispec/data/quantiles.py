"""Finds the breaks of bands that are cut at quantiles, by a scan of their own ahead of the analysis."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

from epispec.core.errors import DataError, Problem, Problems, mistake
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.tabulate import scan_soundly
from epispec.plan.binding.bind import bind
from epispec.plan.catalog import Catalog
from epispec.plan.queries.scan import make_plan, quantiles_query
from epispec.spec.dependencies import overlap, traced
from epispec.spec.expressions.parser import Expression, names_in
from epispec.spec.model import Analysis, Bands, Source, Step, ValueOutcome, Variable


def with_quantiles(
    analysis: Analysis, used: Collection[Variable], source: Source, catalog: Catalog, backend: Backend
) -> Analysis:
    pending = {v.name.value: v.origin for v in used if isinstance(v.origin, Bands) and v.origin.quantiles}

    def waits(names: Collection[str]) -> bool:
        return overlap(traced(analysis, names), pending)

    def steps_before(name: str) -> list[Step]:
        """A step that uses the bands comes after they are cut."""
        uses = (overlap(traced(analysis, names_in(step.condition.tree)), [name]) for step in analysis.eligibility)
        return list(analysis.eligibility[: next((n for n, own in enumerate(uses) if own), None)])

    while pending:
        for name, bands in pending.items():
            steps = steps_before(name) + [Step(True, among, among.text) for among in _among(bands)]
            if not waits([bands.source.value, *(used for step in steps for used in names_in(step.condition.tree))]):
                break
        else:
            remedy = "Use them in separate steps of 'eligibility', and not in each other's 'among'."
            raise mistake(
                f"the quantiles of '{name}' depend on themselves, or on others that wait for them",
                bands.source.at,
                remedy,
            )
        breaks = _breaks(name, bands, replace(analysis, eligibility=tuple(steps)), source, catalog, backend)
        variable = analysis.variables[name]
        assert variable
        cut = replace(variable, origin=replace(bands, breaks=breaks))
        analysis = replace(analysis, variables={**analysis.variables, name: cut})
        del pending[name]
    return analysis


def _among(bands: Bands) -> list[Expression]:
    return [bands.quantiles.among] if bands.quantiles and bands.quantiles.among else []


def _breaks(
    name: str, bands: Bands, analysis: Analysis, source: Source, catalog: Catalog, backend: Backend
) -> tuple[float, ...]:
    assert bands.quantiles
    problems = Problems()
    study = bind([analysis.reduced_to(ValueOutcome(bands.source))], catalog, problems)
    problems.raise_any()
    scan_soundly(make_plan(study), source, backend)
    (found,) = backend.fetch(quantiles_query(study.comparisons[0], bands.quantiles.shares))
    if found[0] is None:
        raise DataError(
            Problem(f"no eligible row has a value to cut '{name}' at", bands.source.at, "Check the conditions.")
        )
    if any(before == after for before, after in pairwise(found)):
        message = f"so many values of '{bands.source.value}' are equal that a band of '{name}' would be empty"
        remedy = "Use fewer bands, write the 'breaks' out, or leave the common value out with 'among'."
        raise DataError(Problem(message, bands.source.at, remedy))
    return tuple(found[1:])

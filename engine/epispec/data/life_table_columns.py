"""Adds to an analysis the variables on which its life tables are matched, which only their headers tell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from epispec.data.backends.connect import open_backend
from epispec.plan.catalog import Catalog
from epispec.spec.dependencies import find_variable, share_name
from epispec.spec.model import Analysis, MethodUse, ModelVariable, Source, SpecText

Headers = Mapping[tuple[str, str], Sequence[str]]
"""The columns of a life table, by the id of its analysis and the name of its method."""


def life_table_headers(analyses: Iterable[Analysis]) -> Headers:
    """Opens the life tables of these analyses, and returns their columns."""
    sources = {(a.id, use.name): use.life_table.source for a in analyses for use in a.methods if use.life_table}
    columns = {source: _columns(source) for source in dict.fromkeys(sources.values())}
    return {key: columns[source] for key, source in sources.items()}


def _columns(source: Source) -> list[str]:
    with open_backend(source) as backend:
        return source.after_stacking(backend.inspect([]).columns or ())


def with_life_table_columns(analyses: Iterable[Analysis], headers: Headers, catalog: Catalog) -> list[Analysis]:
    """The analyses, with each method reading those of its life table's columns that the analysis or the data have."""

    def completed(analysis: Analysis) -> Analysis:
        uses = (
            _completed(use, analysis, headers.get((analysis.id, use.name), ()), catalog) for use in analysis.methods
        )
        return replace(analysis, methods=tuple(uses))

    return [completed(a) if any(use.life_table for use in a.methods) else a for a in analyses]


def _completed(use: MethodUse, analysis: Analysis, headers: Sequence[str], catalog: Catalog) -> MethodUse:
    if not (table := use.life_table):
        return use
    scales = [scale.name.value for scale in analysis.follow_up.timescales] if analysis.follow_up else []
    others = [*table.AMOUNTS, *scales, *(name.value for name in table.sum_over)]
    names = [
        variable.name.value if variable else header
        for header in headers
        if not share_name([header], others)
        and ((variable := find_variable(analysis, header)) or catalog.matches(header))
    ]
    timescales = tuple(name for name in scales if share_name([name], headers))
    table = replace(table, timescales=timescales, variables=tuple(dict.fromkeys(names)))
    parts = (ModelVariable(SpecText(name, table.source.at), "category") for name in table.variables)
    options = {**use.options, **dict.fromkeys(use.inputs("rates"), table)}
    return replace(use, options=options, model_variables=tuple(parts), details=use.method.details(options, use.traits))

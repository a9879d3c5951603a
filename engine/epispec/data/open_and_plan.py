"""Opens each source of a spec, and plans its analyses against it."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import EpispecError, Problems
from epispec.data.backends.connect import open_backend
from epispec.data.backends.protocol import Backend
from epispec.data.bands_from_data import with_calendar_splits, with_quantiles
from epispec.data.life_table_columns import life_table_headers, with_life_table_columns
from epispec.frozen import frozen
from epispec.plan.binding.bind import BoundStudy, Variants, bind
from epispec.plan.catalog import Catalog
from epispec.plan.checks.after_entry import tables_without_date
from epispec.plan.checks.file_weight import require_weight_read, require_weight_used
from epispec.plan.queries.scan import Plan, make_plan
from epispec.spec.model import Analysis, Source


@frozen
class PlannedSource:
    """An open source, with its analyses bound to its columns and their plan."""

    source: Source
    backend: Backend
    catalog: Catalog
    analyses: Sequence[Analysis]
    """With the breaks of any quantiles and calendar periods filled in."""
    study: BoundStudy
    plan: Plan


@contextmanager
def open_source(
    source: Source, analyses: Sequence[Analysis], data: object = None, variants: Variants | None = None
) -> Iterator[tuple[Backend, Catalog]]:
    """Opens a source with its related tables, and inspects the columns that the analyses name."""
    # A first binding, to no columns in particular, tells which tables to open and which columns to look for.
    blind = bind(analyses, Catalog(source.name), Problems(), variants)
    wanted = _related_columns(blind)
    with open_backend(source, data, list(wanted)) as backend:
        related = {other: backend.related[other].inspect(columns) for other, columns in wanted.items()}
        for other in tables_without_date(analyses, Catalog(source.name, related=related)):
            related[other] = _with_every_column(backend.related[other], wanted[other], related[other])
        # Only now is it known which names in a 'where' are the table's, and which the person's.
        blind = bind(analyses, Catalog(source.name, related=related), Problems(), variants) if related else blind
        catalog = replace(backend.inspect(blind.columns), related=related)
        if any(analysis.survey and analysis.survey.replicate_weights for analysis in analyses):
            # Only the headers tell which columns hold replicate weights.
            matched = bind(analyses, catalog, Problems(), variants).columns
            catalog = replace(backend.inspect(list(dict.fromkeys([*blind.columns, *matched]))), related=related)
        yield backend, catalog


def _with_every_column(table: Backend, used: list[str], catalog: Catalog) -> Catalog:
    """Inspects all the columns of a table that can be read, so that its dates are known."""
    headers = [header for header in catalog.columns or () if header]
    with suppress(EpispecError):
        return table.inspect([*used, *headers])
    readable = list(used)
    for header in headers:
        with suppress(EpispecError):
            table.inspect([*used, header])
            readable.append(header)
    return table.inspect(readable)


def _related_columns(study: BoundStudy) -> dict[Source, list[str]]:
    wanted: dict[Source, list[str]] = defaultdict(list)
    for table in study.related:
        wanted[table.table.source] += table.rows.columns
    return wanted


@contextmanager
def open_and_plan(
    source: Source,
    analyses: Sequence[Analysis],
    data: object = None,
    variants: Variants | None = None,
    *,
    with_exits: bool = False,
) -> Iterator[PlannedSource]:
    """Opens a source, binds the analyses to it and yields their plan.

    `data`, a path or a table in memory, takes the place of the source's file. `with_exits` is as in `make_plan`.
    """
    if data is not None and source.server:
        source = replace(source, server=None, table=None)
    if isinstance(data, str | os.PathLike):
        source, data = replace(source, name=Path(data).name, path=Path(data), inline=None, more_paths=()), None
    elif data is not None:
        source = replace(source, name="the table passed in", path=None, inline=None, more_paths=(), table=None)
    problems, headers, others = Problems(), life_table_headers(analyses), variants
    # Until the data are open, they may have any column of a life table.
    at_most = with_life_table_columns(analyses, headers, Catalog(source.name))
    with open_source(source, at_most, data, variants) as (backend, catalog):
        analyses = with_life_table_columns(analyses, headers, catalog)
        variants = others and (lambda listed: with_life_table_columns(others(listed), headers, catalog))
        study = bind(analyses, catalog, problems, variants)
        with problems.collecting():
            require_weight_used(source, catalog, analyses)
            for other, columns in _related_columns(study).items():
                require_weight_read(other, catalog.related[other], columns)
        problems.raise_any()
        cut = [with_quantiles(a, study.variables[a.id], source, catalog, backend) for a in analyses]
        cut = [with_calendar_splits(analysis, source, catalog, backend) for analysis in cut]
        if any(after is not before for before, after in zip(analyses, cut, strict=True)):
            study = bind(cut, catalog, problems, variants)
            problems.raise_any()
        yield PlannedSource(source, backend, catalog, cut, study, make_plan(study, with_exits=with_exits))

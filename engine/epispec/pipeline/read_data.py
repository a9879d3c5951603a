"""Reads every source of a spec: the data, then the denominators, then the reference rates."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from itertools import islice
from threading import Event, Thread

from epispec.core.progress import Progress
from epispec.core.resource_limits import current_limits
from epispec.data.backends.connect import sharing_sessions
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.data.fetch.related import check_linkage, unmatched_code_lists
from epispec.data.fetch.tabulate import tabulate
from epispec.data.open_and_plan import open_and_plan
from epispec.data.quality.after_entry import count_affected
from epispec.estimation.source_data import SourceData
from epispec.lookups import census, reference_rates
from epispec.lookups.denominators import with_denominators
from epispec.lookups.life_tables import life_table_request
from epispec.lookups.period_columns import period_columns
from epispec.lookups.read_table import open_table
from epispec.lookups.reference_rates import ExpectedEvents, columns_of_people, with_person_time_once
from epispec.lookups.same_periods import CaseData
from epispec.pipeline.load_spec import analyses_by_source
from epispec.spec.model import Denominator, MethodUse, RatesTable, Source, Spec
from epispec.spec.other_reports import OtherReports


@sharing_sessions()
def read_data(
    spec: Spec, data: object, progress: Progress, *, explain_warnings: bool = False, meanwhile: Sequence[str] = ()
) -> SourceData:
    """Tabulates the data of every analysis.

    `meanwhile` names modules to load: the first while a source is opened, and the rest while it is scanned.
    """
    source_data, case_data = SourceData(), dict[str, CaseData]()
    others = OtherReports(spec) if spec.disclosure and spec.disclosure.suppress_below else None
    conceals = bool(spec.disclosure and spec.disclosure.conceals)
    for declared, analyses in analyses_by_source(spec).items():
        with (
            _preloading(meanwhile[:1]),
            open_and_plan(declared, analyses, data, others, with_exits=conceals) as work,
            _preloading(meanwhile[1:]),
            progress.stage(f"Reading {work.source.name}", work.backend.progress),
        ):
            tabulated = tabulate(work.plan, work.source, work.backend, explain_warnings=explain_warnings)
            source_data.after_entry += count_affected(work.plan, work.backend)
            source_data.unmatched_lists += unmatched_code_lists(work.plan, work.backend)
            for analysis in (analysis for analysis in work.analyses if analysis.imputation):
                from epispec.estimation.imputation.data_sets import tabulate_imputed

                source_data.imputations.append(tabulate_imputed(work, analysis, progress))
                tabulated.comparisons.extend(source_data.imputations[-1].comparisons)
            if conceals:
                from epispec.data.fetch.overlap import cross_classify

                crossing = cross_classify(tabulated.comparisons, work.backend, work.study.variants)
                source_data.crossings |= {analysis.id: crossing for analysis in analyses}
            source_data.record(work.source, "data", tabulated.rows, work.backend)
            for linkage in check_linkage(work.plan, work.backend):
                backend = work.backend.related[linkage.source]
                source_data.record(linkage.source, "related", linkage.rows, backend, linkage)
        source_data.comparisons += tabulated.comparisons
        case_data |= {analysis.id: CaseData(work.plan.headers, data) for analysis in analyses}
        source_data.checks += [(work.source.name, verdict) for verdict in tabulated.checks]

        from epispec.pipeline.metadata import describe_analysis, describe_imputation, describe_splines, describe_survey

        for analysis in work.analyses:
            info = describe_analysis(analysis, work.source.name, work.study, source_data.after_entry)
            info = replace(info, survey=describe_survey(analysis, tabulated.comparisons))
            info = replace(info, imputation=describe_imputation(analysis, tabulated.comparisons))
            source_data.analyses[info.id] = replace(info, splines=describe_splines(tabulated.comparisons, info.id))
    places = {analysis.id: place for place, analysis in enumerate(spec.analyses)}
    source_data.comparisons.sort(key=lambda table: places[table.comparison.analysis.id])
    _add_denominators(source_data, case_data)
    _add_expected(source_data)
    return source_data


@contextmanager
def _preloading(modules: Sequence[str]) -> Iterator[None]:
    """Imports modules in another thread while the database, which needs no Python, reads the data."""

    def load() -> None:
        # A failure is met again, and reported, where the module is needed.
        with suppress(Exception):
            for name in modules:
                if not is_read.is_set():
                    import_module(name)

    if current_limits().cores == 1:
        yield
        return
    # Unless these are set, importing NumPy sets them, which can crash DuckDB as it reads the environment meanwhile.
    for name in ("OPENBLAS_MAIN_FREE", "GOTOBLAS_MAIN_FREE"):
        os.environ.setdefault(name, "1")
    loader, is_read = Thread(target=load), Event()
    loader.start()
    try:
        yield
    finally:
        is_read.set()
        loader.join()


def _add_denominators(source_data: SourceData, case_data: Mapping[str, CaseData]) -> None:
    comparisons = source_data.comparisons
    users: dict[Source, dict[int, Denominator]] = defaultdict(dict)
    for place, data in enumerate(comparisons):
        if denominator := data.comparison.analysis.denominator:
            users[denominator.source][place] = denominator
    for source, uses in users.items():
        analyses = [comparisons[place].comparison.analysis for place in uses]
        columns = [name for use in uses.values() for name in census.amount_columns(use)]
        with open_table(source, analyses, columns) as table:
            periods = period_columns(table, analyses[0], columns)
            queries = [
                census.census_request(comparisons[place], use, table, periods, case_data[analysis.id])
                for (place, use), analysis in zip(uses.items(), analyses, strict=True)
            ]
            rows, replies = table.answer([request for query in queries for request in (query.cells, query.periods)])
            source_data.record(source, "denominators", rows, table.backend)
            for place, query, reply, by_period in zip(uses, queries, replies[::2], replies[1::2], strict=True):
                population = census.population_of(query, table, reply, by_period)
                use, analysis = query.denominator, query.cells.analysis
                comparisons[place] = with_denominators(query.cases, use, population)
                of_analysis = [data for data in comparisons if data.comparison.analysis is analysis]
                words = census.describe_denominators(population, use, of_analysis)
                source_data.analyses[analysis.id] = replace(source_data.analyses[analysis.id], denominator=words)


def _add_expected(source_data: SourceData) -> None:
    """Applies reference rates to each comparison, and to each of its imputed data sets and its complete cases."""
    wholes = source_data.comparisons
    groups = [[data, *data.imputed, *filter(None, [data.complete_cases])] for data in wholes]
    applied = iter(_apply_rates([data for group in groups for data in group], source_data))
    for place, group in enumerate(groups):
        (data, expected), *parts = islice(applied, len(group))
        if parts:
            sets, complete_cases = [part for part, _ in parts], data.complete_cases and parts[-1][0]
            data = replace(data, imputed=tuple(sets[: len(data.imputed)]), complete_cases=complete_cases)
            rates = [of_part for _, of_part in parts] + [{}] * (not complete_cases)
            expected = {n: replace(e, in_data_sets=tuple(each.get(n) for each in rates)) for n, e in expected.items()}
        wholes[place], source_data.expected[place] = data, expected


def _apply_rates(
    tables: Sequence[ComparisonData], source_data: SourceData
) -> list[tuple[ComparisonData, dict[str, ExpectedEvents]]]:
    """Returns each table with any life table joined to it, and its expected events by the name of the method."""
    comparisons, expected = list(tables), [dict[str, ExpectedEvents]() for _ in tables]
    users: dict[Source, list[tuple[int, MethodUse, RatesTable]]] = defaultdict(list)
    for place, data in enumerate(comparisons):
        for use in data.comparison.analysis.methods:
            if use.meaning.rates_of_all:
                expected[place][use.name] = reference_rates.expected_from_all(data)
            for rates in use.inputs("rates").values():
                users[rates.source].append((place, use, rates))
    for source, uses in users.items():
        analyses = [comparisons[place].comparison.analysis for place, _, _ in uses]
        with open_table(source, analyses, RatesTable.AMOUNTS + RatesTable.AMOUNTS_OF_PERSONS) as table:
            requests = [
                (life_table_request if use.life_table else reference_rates.rates_request)(comparisons[at], rates, table)
                for at, use, rates in uses
            ]
            rows, replies = table.answer(requests)
            source_data.record(source, uses[0][2].role, rows, table.backend)
            queries = list(zip(uses, requests, replies, strict=True))
            # These look at the rows of the last scan, so they come before any further one.
            people = [columns_of_people(rates, table, request, reply) for (_, _, rates), request, reply in queries]
            for ((place, use, rates), request, reply), columns in zip(queries, people, strict=True):
                sums = reply.sums if columns is None else with_person_time_once(table, request, columns)
                data = comparisons[place]
                if use.life_table:
                    from epispec.lookups.match_life_table import with_life_table

                    comparisons[place] = with_life_table(data, use, rates, sums)
                else:
                    expected[place][use.name] = reference_rates.expected_events(data, rates, sums)
    return list(zip(comparisons, expected, strict=True))

"""Reads every source of a spec: the data, then the denominators, then the reference rates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from epispec.core.progress import Progress
from epispec.data.backends.connect import sharing_sessions
from epispec.data.fetch.related import check_linkage
from epispec.data.fetch.tabulate import tabulate
from epispec.data.open_and_plan import open_and_plan
from epispec.estimation.source_data import SourceData
from epispec.lookups import census, reference_rates
from epispec.lookups.denominators import with_denominators
from epispec.lookups.period_columns import period_columns
from epispec.lookups.read_table import open_table
from epispec.lookups.reference_rates import columns_of_people, with_person_time_once
from epispec.lookups.same_periods import CaseData
from epispec.pipeline.load_spec import analyses_by_source
from epispec.pipeline.preloading import preloading
from epispec.spec.model import Denominator, RatesTable, Source, Spec
from epispec.spec.other_reports import OtherReports


@sharing_sessions()
def read_data(
    spec: Spec, data: object, progress: Progress, *, explain_warnings: bool = False, meanwhile: Sequence[str] = ()
) -> SourceData:
    """Tabulates the data of every analysis. `meanwhile` names modules to load while the data are read."""
    gathered, case_data = SourceData(), dict[str, CaseData]()
    others = OtherReports(spec) if spec.disclosure and spec.disclosure.suppress_below else None
    for declared, analyses in analyses_by_source(spec).items():
        with (
            preloading(meanwhile),
            open_and_plan(declared, analyses, data, others) as work,
            progress.stage(f"Reading {work.source.name}", work.backend.progress),
        ):
            tabulated = tabulate(work.plan, work.source, work.backend, explain_warnings=explain_warnings)
            if spec.disclosure and spec.disclosure.conceals:
                from epispec.data.fetch.overlap import cross_classify

                crossing = cross_classify(tabulated.tallies, work.backend, work.study.variants)
                gathered.crossings |= {analysis.id: crossing for analysis in analyses}
            gathered.record(work.source, "data", tabulated.rows, work.backend)
            for linkage in check_linkage(work.plan, work.backend):
                gathered.record(linkage.source, "related", linkage.rows, work.backend.beside(linkage.source), linkage)
        gathered.tallies += tabulated.tallies
        case_data |= {analysis.id: CaseData(work.plan.headers, data) for analysis in analyses}
        gathered.verdicts += [(work.source.name, verdict) for verdict in tabulated.verdicts]

        from epispec.pipeline.metadata import describe_analysis

        gathered.analyses |= {a.id: describe_analysis(a, work.source.name, work.study) for a in work.analyses}
    places = {analysis.id: place for place, analysis in enumerate(spec.analyses)}
    gathered.tallies.sort(key=lambda tally: places[tally.comparison.analysis.id])
    _add_denominators(gathered, case_data)
    _add_expected(gathered)
    return gathered


def _add_denominators(gathered: SourceData, case_data: Mapping[str, CaseData]) -> None:
    tallies = gathered.tallies
    users: dict[Source, dict[int, Denominator]] = defaultdict(dict)
    for place, tally in enumerate(tallies):
        if denominator := tally.comparison.analysis.denominator:
            users[denominator.source][place] = denominator
    for source, uses in users.items():
        analyses = [tallies[place].comparison.analysis for place in uses]
        columns = [name for use in uses.values() for name in census.amount_columns(use)]
        with open_table(source, analyses, columns) as table:
            periods = period_columns(table, analyses[0], columns)
            asked = [
                census.census_request(tallies[place], use, table, periods, case_data[analysis.id])
                for (place, use), analysis in zip(uses.items(), analyses, strict=True)
            ]
            rows, replies = table.answer([request for query in asked for request in (query.cells, query.periods)])
            gathered.record(source, "denominators", rows, table.backend)
            for place, query, reply, by_period in zip(uses, asked, replies[::2], replies[1::2], strict=True):
                population = census.population_of(query, table, reply, by_period)
                use, analysis = query.denominator, query.cells.analysis
                tallies[place] = with_denominators(query.cases, use, population)
                words = census.describe_denominators(
                    population, use, [t for t in tallies if t.comparison.analysis is analysis]
                )
                gathered.analyses[analysis.id] = replace(gathered.analyses[analysis.id], denominator=words)


def _add_expected(gathered: SourceData) -> None:
    tallies = gathered.tallies
    users: dict[Source, list[tuple[int, str, RatesTable]]] = defaultdict(list)
    for place, tally in enumerate(tallies):
        for use in tally.comparison.analysis.methods:
            if use.meaning.rates_of_all:
                gathered.expected[place][use.name] = reference_rates.expected_from_all(tally)
            for rates in use.inputs("rates").values():
                users[rates.source].append((place, use.name, rates))
    for source, uses in users.items():
        analyses = [tallies[place].comparison.analysis for place, _, _ in uses]
        with open_table(source, analyses, reference_rates.COLUMNS) as table:
            requests = [reference_rates.rates_request(tallies[place], rates, table) for place, _, rates in uses]
            rows, replies = table.answer(requests)
            gathered.record(source, "rates", rows, table.backend)
            asked = list(zip(uses, requests, replies, strict=True))
            # These look at the rows of the last scan, so they come before any further one.
            people = [columns_of_people(rates, table, request, reply) for (_, _, rates), request, reply in asked]
            for ((place, name, rates), request, reply), columns in zip(asked, people, strict=True):
                sums = reply.tally if columns is None else with_person_time_once(table, request, columns)
                expected = reference_rates.expected_events(tallies[place], rates, sums)
                gathered.expected[place][name] = expected

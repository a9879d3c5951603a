"""Reads every source of a spec: the data, then the denominators, then the reference rates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from epispec.core.wording import counted
from epispec.data.backend import Backend
from epispec.data.checks import Verdict
from epispec.data.opening import sharing_sessions
from epispec.data.related import Linkage, linkages
from epispec.data.tabulating import tabulate
from epispec.data.tallies import Tally
from epispec.pipeline.loading import by_source
from epispec.pipeline.lookups import census, reference_rates
from epispec.pipeline.lookups.case_periods import CaseData
from epispec.pipeline.lookups.denominators import with_denominators
from epispec.pipeline.lookups.other_tables import open_table
from epispec.pipeline.lookups.period_columns import period_columns
from epispec.pipeline.lookups.rate_rows import columns_of_people, with_person_time_once
from epispec.pipeline.lookups.reference_rates import Expected
from epispec.pipeline.planning import planned
from epispec.pipeline.preloading import preloading
from epispec.pipeline.progress import Progress
from epispec.spec.model import Denominator, RatesTable, Source, Spec
from epispec.spec.variants import OtherReports

if TYPE_CHECKING:
    from epispec.data.crossing import Crossing
    from epispec.results.study import AnalysisInfo, FileHash, SourceInfo


@dataclass
class Gathered:
    tallies: list[Tally] = field(default_factory=list)
    expected: dict[int, dict[str, Expected]] = field(default_factory=lambda: defaultdict(dict))
    """By the place of a tally and the name of a method that uses a table of rates."""
    analyses: dict[str, AnalysisInfo] = field(default_factory=dict)
    sources: list[SourceInfo] = field(default_factory=list)
    verdicts: list[tuple[str, Verdict]] = field(default_factory=list)
    hashes: list[FileHash] = field(default_factory=list)
    crossings: dict[str, Crossing] = field(default_factory=dict)
    """By analysis, where disclosure control needs them."""

    def record(self, source: Source, role: str, rows: int, backend: Backend, linkage: Linkage | None = None) -> None:
        from epispec.results.study import FileHash, SourceInfo

        facts = backend.facts()
        lacking = [
            f"‘{name}’ missing in {counted(count, 'row')}" for name, count in (linkage.lacking if linkage else ())
        ]
        self.hashes.append(FileHash(name=source.name, sha256=facts.sha256))
        self.sources.append(
            SourceInfo(
                name=source.name,
                role=role,
                inline=source.inline is not None,
                format=facts.format,
                rows=rows,
                stacked_into=len(source.stack.columns) if source.stack else None,
                missing=source.missing,
                detected=(*([f"those where {source.where.text}"] if source.where else []), *facts.detected, *lacking),
                unmatched=linkage.unmatched if linkage else None,
            )
        )


@sharing_sessions()
def gather(
    spec: Spec, data: object, progress: Progress, *, explain_warnings: bool = False, meanwhile: Sequence[str] = ()
) -> Gathered:
    """`meanwhile` names modules to load while the data are read."""
    gathered, case_data = Gathered(), dict[str, CaseData]()
    others = OtherReports(spec) if spec.disclosure and spec.disclosure.suppress_below else None
    for declared, analyses in by_source(spec).items():
        with (
            preloading(meanwhile),
            planned(declared, analyses, data, others) as work,
            progress.watching(f"Reading {work.source.name}", work.backend.progress),
        ):
            found = tabulate(work.plan, work.source, work.backend, explain_warnings=explain_warnings)
            if spec.disclosure and spec.disclosure.conceals:
                from epispec.data.crossing import crossing_of

                crossing = crossing_of(found.tallies, work.backend, work.study.variants)
                gathered.crossings |= {analysis.id: crossing for analysis in analyses}
            gathered.record(work.source, "data", found.rows, work.backend)
            for own in linkages(work.plan, work.backend):
                gathered.record(own.source, "related", own.rows, work.backend.beside(own.source), own)
        gathered.tallies += found.tallies
        case_data |= {analysis.id: CaseData(work.plan.headers, data) for analysis in analyses}
        gathered.verdicts += [(work.source.name, verdict) for verdict in found.verdicts]

        from epispec.pipeline.describing import describe_analysis

        gathered.analyses |= {a.id: describe_analysis(a, work.source.name, work.study) for a in work.analyses}
    places = {analysis.id: place for place, analysis in enumerate(spec.analyses)}
    gathered.tallies.sort(key=lambda tally: places[tally.comparison.analysis.id])
    _add_denominators(gathered, case_data)
    _add_expected(gathered)
    return gathered


def _add_denominators(gathered: Gathered, case_data: Mapping[str, CaseData]) -> None:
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
                census.request_for(tallies[place], use, table, periods, case_data[analysis.id])
                for (place, use), analysis in zip(uses.items(), analyses, strict=True)
            ]
            rows, replies = table.answer([request for one in asked for request in (one.cells, one.periods)])
            gathered.record(source, "denominators", rows, table.backend)
            for place, one, reply, by_period in zip(uses, asked, replies[::2], replies[1::2], strict=True):
                population = census.population_of(one, table, reply, by_period)
                use, analysis = one.denominator, one.cells.analysis
                tallies[place] = with_denominators(one.cases, use, population)
                words = census.in_words(population, use, [t for t in tallies if t.comparison.analysis is analysis])
                gathered.analyses[analysis.id] = replace(gathered.analyses[analysis.id], denominator=words)


def _add_expected(gathered: Gathered) -> None:
    tallies = gathered.tallies
    users: dict[Source, list[tuple[int, str, RatesTable]]] = defaultdict(list)
    for place, tally in enumerate(tallies):
        for use in tally.comparison.analysis.methods:
            if reference_rates.are_of_all(use):
                gathered.expected[place][use.name] = reference_rates.expected_from_all(tally)
            for rates in use.inputs("rates").values():
                users[rates.source].append((place, use.name, rates))
    for source, uses in users.items():
        analyses = [tallies[place].comparison.analysis for place, _, _ in uses]
        with open_table(source, analyses, reference_rates.COLUMNS) as table:
            requests = [reference_rates.request_for(tallies[place], rates, table) for place, _, rates in uses]
            rows, replies = table.answer(requests)
            gathered.record(source, "rates", rows, table.backend)
            asked = list(zip(uses, requests, replies, strict=True))
            # These look at the rows of the last scan, so they come before any further one.
            people = [columns_of_people(rates, table, request, reply) for (_, _, rates), request, reply in asked]
            for ((place, name, rates), request, reply), columns in zip(asked, people, strict=True):
                sums = reply.tally if columns is None else with_person_time_once(table, request, columns)
                expected = reference_rates.expected_events(tallies[place], rates, sums)
                gathered.expected[place][name] = expected

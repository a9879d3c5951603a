"""Applies a spec's disclosure rule to its findings. `apply_disclosure_control` takes these steps.

1. `counts/` enters every count in a set of linked tables, and chooses the primary and secondary suppressions.
2. `mask_counts` removes the suppressed counts from their records, and rounds the others.
3. `release_estimates` publishes an estimate in full, with its printed digits or not at all, by `estimate_risks`.
   Under `standardized_min_events`, `standardised_rates` first decides those of its rates.
4. Estimates that are based on few events are marked as unreliable.
5. Metadata that could identify someone are removed, and `field_policy` drops every field that it does not list.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.question_answer import Note
from epispec.core.progress import Progress
from epispec.core.text.sentences import say
from epispec.disclosure import imputation
from epispec.disclosure.audit import AuditEntry
from epispec.disclosure.count_bounds import SuppressedCounts, key_of
from epispec.disclosure.counts import internal_rates
from epispec.disclosure.counts.choose_suppressed import SuppressionPattern, choose_pattern
from epispec.disclosure.estimate_risks import RiskAssessor
from epispec.disclosure.field_policy import only_listed
from epispec.disclosure.mask_counts import CountMasker
from epispec.disclosure.printed_digits import PrintedDigits
from epispec.disclosure.release_estimates import EstimateRelease
from epispec.disclosure.standardised_rates import HiddenComparison, release_standardised_rates
from epispec.disclosure.survey_weights import refuse_weightless_persons
from epispec.estimation.comparison_records import ComparisonRecords, joined_records
from epispec.estimation.estimate import MethodCaller
from epispec.estimation.source_data import SourceData
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.lookups.reference_rates import ExpectedEvents
from epispec.results.records import Count, Estimate, FlowStep
from epispec.results.study import AnalysisInfo, Findings, Provenance
from epispec.spec.model import Analysis, Bands, Spec


def apply_disclosure_control(
    findings: Findings, true: Sequence[ComparisonRecords], spec: Spec, source_data: SourceData, progress: Progress
) -> tuple[Findings, list[AuditEntry], SuppressedCounts | None]:
    """Returns the findings that may be published, the entries of the audit file, and the suppressed counts.

    `true` are the records of each comparison in the findings. The suppressed counts are for the thresholds of
    surveillance.
    """
    if not (rule := spec.disclosure):
        return findings, [], None
    if not rule.conceals:
        return _merge(findings, true, rule), [], None
    refuse_weightless_persons(source_data.comparisons)
    pooled, true = true, list(map(imputation.of_first_data_set, true))
    unimputed = list(map(imputation.of_complete_cases, pooled))
    with progress.stage("Linking the tables for disclosure control"):
        masker = CountMasker(choose_pattern(rule, [*true, *filter(None, unimputed)], source_data, progress))
    findings = imputation.without_imputed_values(findings, masker)
    seen = with_rounded_reference(source_data, rule) if rule.round else source_data
    estimates = (*findings.estimates, *findings.by_stratum)
    printers = {a.id: PrintedDigits(a, [e for e in estimates if e.analysis == a.id]) for a in spec.analyses}
    callers = {records: _callers(seen, place, rule) for place, records in enumerate(true)}
    hidden = [
        HiddenComparison(records, callers[records], printers[tables.comparison.analysis.id])
        for records, tables in masker.suppression.comparisons.items()
        if tables.hides_strata and rule.standardized_min_events
    ]
    decided, shown = release_standardised_rates(masker.suppression, hidden), []

    def released(records: ComparisonRecords, methods: Mapping[str, MethodCaller], by: CountMasker) -> ComparisonRecords:
        masked, printer = by.comparison(records), printers[records.data.comparison.analysis.id]
        if not (tables := by.suppression.comparisons.get(records)):
            return masked
        assessor = RiskAssessor(by.suppression, tables, records, masked)
        return EstimateRelease(assessor, methods, printer, by.log, decided).records()

    versions = list(zip(true, pooled, unimputed, strict=True))
    for records, with_terms, cases in progress.track("Suppressing counts and estimates", versions):
        masked = released(records, callers[records], masker)
        if records.data.imputed:
            # The counts of the complete cases are never shown, and so are not for the audit file either.
            complete = released(cases, callers[records], replace(masker, log=[])).estimates if cases else ()
            imputed = masker.suppression.comparisons[records].imputed_axes
            masked = imputation.with_pooling_terms(with_terms, masked, complete, imputed, findings, masker.log)
        shown.append(masked)
    findings = _protect_sources(_merge(findings, shown, rule), true, shown, masker)
    findings = only_listed(_protect_metadata(findings, spec, masker))
    return findings, masker.log, _suppressed_counts(masker.suppression)


def _callers(source_data: SourceData, place: int, rule: Disclosure) -> dict[str, MethodCaller]:
    data, expected = source_data.comparisons[place], source_data.expected[place]
    subgroups, uses = SubgroupTables.of(data), data.comparison.analysis.methods
    return {use.name: MethodCaller(subgroups, use, expected.get(use.name), rule) for use in uses}


def with_rounded_reference(source_data: SourceData, rule: Disclosure) -> SourceData:
    """Rescales the expected events that come from internal rates, so that they add up to rounded counts.

    This must be done before anything is estimated.
    """
    rounded = [replace(data, cells=internal_rates.rounded_cells(data.cells, rule)) for data in source_data.comparisons]
    expected = defaultdict[int, dict[str, ExpectedEvents]](dict)
    for place, by_method in source_data.expected.items():
        expected[place] = {name: internal_rates.rounded_expected(table, rule) for name, table in by_method.items()}
    return replace(source_data, comparisons=rounded, expected=expected)


def _merge(findings: Findings, shown: Sequence[ComparisonRecords], rule: Disclosure) -> Findings:
    """The findings with the records of these comparisons, whose unreliable estimates are marked."""

    def flagged(records: ComparisonRecords) -> ComparisonRecords:
        both = (records.estimates, records.by_stratum)
        estimates, by_stratum = (list(_flag_unreliable(items, records, rule.unreliable_below)) for items in both)
        return replace(records, estimates=estimates, by_stratum=by_stratum)

    lists = joined_records(map(flagged, shown))
    return replace(findings, study=replace(findings.study, disclosure=rule), **lists)


def _flag_unreliable(records: Iterable[Estimate], shown: ComparisonRecords, least: int | None) -> Iterator[Estimate]:
    """Adds a note to each estimate that is based on fewer than `least` events, as those are published."""
    analysis = shown.data.comparison.analysis
    names = {name.value for name in (*analysis.by, *analysis.strata)}
    cells: dict[frozenset[tuple[str, str]], dict[str | None, Count]] = defaultdict(dict)
    for count in shown.all_counts if least else ():
        cells[frozenset(count.group.items())][count.level] = count
    for record in records:
        if not least or record.term or record.estimate is None or record.measure == "count":
            yield record
            continue
        pairs = frozenset(record.group.items())
        counts = cells.get(pairs) or cells.get(frozenset(pair for pair in pairs if pair[0] in names), {})
        sides = [counts[level].events for level in (record.level, record.reference) if level in counts]
        if not sides and counts and all(count.events is not None for count in counts.values()):
            sides = [sum(count.events or 0 for count in counts.values())]
        sentence = "suppression.unreliable_comparison" if record.reference else "suppression.unreliable"
        note = Note("unreliable", say(sentence, least=least))
        is_unreliable = any(events is not None and events < least for events in sides)
        yield replace(record, notes=(*record.notes, note)) if is_unreliable else record


def _protect_sources(
    findings: Findings, true: Sequence[ComparisonRecords], shown: Sequence[ComparisonRecords], masker: CountMasker
) -> Findings:
    """Masks each source's number of rows like the first step of the flows that count its persons."""
    study, first_steps = findings.study, defaultdict[str, list[FlowStep]](list)
    source_of = {info.id: info.source for info in study.analyses}
    for before, after in zip(true, shown, strict=True):
        if before.flow and masker.suppression.linked.cells_of(before.flow[0]):
            first_steps[source_of[before.flow[0].analysis]].append(after.flow[0])
    sources = tuple(masker.source(source, first_steps[source.name]) for source in study.sources)
    return replace(findings, study=replace(study, sources=sources))


def _protect_metadata(findings: Findings, spec: Spec, masker: CountMasker) -> Findings:
    """Protects what belongs to no one comparison."""
    study, analyses = findings.study, {analysis.id: analysis for analysis in spec.analyses}
    study = replace(study, analyses=tuple(_without_quantiles(info, analyses[info.id]) for info in study.analyses))
    study = replace(study, code_lists=tuple(replace(info, matches_nothing=False) for info in study.code_lists))
    ran = {(test.analysis, test.name, test.test.partition(":")[0], test.kind) for test in findings.tests}
    methods = []
    for method in findings.methods:
        tests = (test for test in method.tests if (method.analysis, method.name, test.test, test.kind) in ran)
        methods.append(replace(method, tests=tuple(sorted(tests, key=lambda test: (test.test, test.kind)))))
    checks, provenance = tuple(map(masker.check, findings.checks)), _without_hashes(findings.provenance, spec)
    return replace(findings, study=study, methods=tuple(methods), checks=checks, provenance=provenance)


def _without_quantiles(info: AnalysisInfo, analysis: Analysis) -> AnalysisInfo:
    """Removes the cut points and knots that are quantiles, each of which is one person's value."""
    variables = []
    for variable in info.variables:
        origin = declared.origin if (declared := analysis.variables.get(variable.name)) else None
        if isinstance(origin, Bands) and origin.quantiles:
            words = say("suppression.quantiles", source=origin.source.value, labels=", ".join(origin.labels))
            variable = replace(variable, definition=words)
        variables.append(variable)
    splines = tuple(replace(spline, knots=()) for spline in info.splines)
    # A PSU may be a person or a household, so their number is a count like any other.
    survey = info.survey and replace(info.survey, stratum_count=None, psu_count=None, lonely_count=None)
    after_entry = tuple(replace(use, persons=None) for use in info.after_entry)
    return replace(info, variables=tuple(variables), splines=splines, survey=survey, after_entry=after_entry)


def _without_hashes(provenance: Provenance, spec: Spec) -> Provenance:
    """Removes the hashes of the data, and of a spec that holds rows, since a small table could be guessed from one."""
    specs = tuple(replace(file, sha256=None) if spec.document.holds_rows else file for file in provenance.specs)
    return replace(provenance, specs=specs, data=tuple(replace(file, sha256=None) for file in provenance.data))


def _suppressed_counts(suppression: SuppressionPattern) -> SuppressedCounts | None:
    if not suppression.rule.suppress_below:
        return None
    places = {cell: suppression.places[cell] for cell in suppression.suppressed}
    events = {
        key_of(count): places[cell]
        for records in suppression.comparisons
        for count in (*records.counts, *records.totals)
        if (cell := suppression.linked.entered_for(count).get("events")) in places
    }
    bounds = {places[cell]: bound for cell, bound in suppression.shared.bounds.items()}
    return SuppressedCounts(suppression.system, set(places.values()), events, suppression.rule.round, bounds)

"""From the true findings to those that may be published.

Marks the estimates that are based on few events.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.question_answer import Note
from epispec.data.fetch.comparison_data import Tally
from epispec.disclosure.audit import Withholding
from epispec.disclosure.count_bounds import SuppressedCounts, key_of
from epispec.disclosure.counts import internal_rates
from epispec.disclosure.counts.choose_suppressed import Decision, Part, decide
from epispec.disclosure.counts.mask_counts import Concealer
from epispec.disclosure.estimate_risks import Gate
from epispec.disclosure.field_policy import only_listed
from epispec.disclosure.printed_digits import Printer
from epispec.disclosure.release_estimates import Release
from epispec.estimation.counts import subject_of
from epispec.estimation.estimate import Asker
from epispec.estimation.gathered import Gathered
from epispec.estimation.subgroup_tables import Arrangement
from epispec.lookups.reference_rates import Expected
from epispec.results.records import Count, Curve, Estimate, FlowStep, SetPattern, TestResult
from epispec.results.study import AnalysisInfo, Findings, MethodInfo, Provenance
from epispec.spec.model import Analysis, Bands, Spec


def flagged(records: Iterable[Estimate], part: Part, least: int | None) -> Iterator[Estimate]:
    """`part` has the counts as they are published."""
    analysis = part.tally.comparison.analysis
    names = {name.value for name in (*analysis.by, *analysis.strata)}
    cells: dict[frozenset[tuple[str, str]], dict[str | None, Count]] = defaultdict(dict)
    for count in part.all_counts if least else ():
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
        where = " in a group" if record.reference else ""
        note = Note("unreliable", f"Unreliable: it is based on fewer than {least:,} events{where}.")
        is_unreliable = any(events is not None and events < least for events in sides)
        yield replace(record, notes=(*record.notes, note)) if is_unreliable else record


R = TypeVar("R", Count, Curve, Estimate, FlowStep, SetPattern, TestResult)
_LISTS = tuple(name for name in Part.__dataclass_fields__ if name != "tally")


def with_rounded_reference(gathered: Gathered, rule: Disclosure) -> Gathered:
    """Before anything is estimated, so that no expected events add up to an unrounded count."""
    tallies = [replace(own, cells=internal_rates.rounded_cells(own.cells, rule)) for own in gathered.tallies]
    expected = {
        place: {name: internal_rates.rounded_expected(own, rule) for name, own in gathered.expected[place].items()}
        for place in range(len(tallies))
    }
    return replace(gathered, tallies=tallies, expected=expected)


def protected(
    findings: Findings, spec: Spec, gathered: Gathered
) -> tuple[Findings, list[Withholding], SuppressedCounts | None]:
    """`gathered` is as it was read. Also returns what was suppressed, for the audit file and for the thresholds."""
    if not (rule := spec.disclosure):
        return findings, [], None
    true = parts = _parts(findings, gathered.tallies)
    decision = decide(rule, true, gathered) if rule.conceals else Decision(rule)
    concealer, entries = Concealer(decision), decision.entries
    if rule.conceals:
        seen = with_rounded_reference(gathered, rule) if rule.round else gathered
        estimates = (*findings.estimates, *findings.by_stratum)
        printers = {a.id: Printer(a, [e for e in estimates if e.analysis == a.id]) for a in spec.analyses}
        parts = [
            _published(part, concealer, tally, seen.expected[place], printers[tally.comparison.analysis.id])
            for place, (part, tally) in enumerate(zip(true, seen.tallies, strict=True))
        ]
    parts = [_with_flags(part, rule.unreliable_below) for part in parts]
    lists = {name: tuple(record for part in parts for record in getattr(part, name)) for name in _LISTS}
    findings = replace(findings, study=replace(findings.study, disclosure=rule), **lists)  # type: ignore[arg-type]
    if not rule.conceals:
        return findings, [], None
    first_steps: dict[str, list[FlowStep]] = defaultdict(list)
    for before, after in zip(true, parts, strict=True):
        source = next(info.source for info in findings.study.analyses if info.id == before.flow[0].analysis)
        first_steps[source] += [after.flow[0]] if entries.of(before.flow[0]) else []
    sources = tuple(concealer.source(own, first_steps[own.name]) for own in findings.study.sources)
    findings = replace(findings, study=replace(findings.study, sources=sources))
    return only_listed(_in_general(findings, spec, concealer)), concealer.log, _for_thresholds(decision)


def _for_thresholds(decision: Decision) -> SuppressedCounts | None:
    if not decision.rule.suppress_below:
        return None
    places = {figure: decision.places[figure] for figure in decision.hidden}
    events = {
        key_of(count): places[figure]
        for part in decision.scopes
        for count in (*part.counts, *part.totals)
        if (figure := decision.entries.of(count).get("events")) in places
    }
    bounds = {places[figure]: bound for figure, bound in decision.bounds.items()}
    return SuppressedCounts(decision.system, set(places.values()), events, decision.rule.round, bounds)


def _parts(findings: Findings, tallies: Sequence[Tally]) -> list[Part]:
    lists = {name: _by_subject(getattr(findings, name)) for name in _LISTS if name != "descriptives"}
    parts = []
    for tally in tallies:
        subject, analysis = tuple(subject_of(tally.comparison).values()), tally.comparison.analysis.id
        described = [record for record in findings.descriptives if record.analysis == analysis and tally.distributions]
        parts.append(Part(tally, descriptives=described, **{name: own[subject] for name, own in lists.items()}))
    return parts


def _by_subject(records: Iterable[R]) -> dict[tuple[object, ...], list[R]]:
    found = defaultdict(list)
    for record in records:
        found[record.analysis, record.outcome, record.exposure].append(record)
    return found  # type: ignore[return-value]


def _published(
    true: Part, concealer: Concealer, seen: Tally, expected: Mapping[str, Expected], printer: Printer
) -> Part:
    """`seen` and `expected` are as the methods had them."""
    decision = concealer.decision
    rule, scope = decision.rule, decision.scopes.get(true)
    part = replace(
        true,
        counts=[concealer.count(record, true) for record in true.counts],
        totals=[concealer.count(record, true) for record in true.totals],
        model_counts=[concealer.count(record, true) for record in true.model_counts],
        matched_sets=[concealer.counts_in(record) for record in true.matched_sets],
        flow=list(concealer.flow(true.flow, true.tally)),
        descriptives=list(concealer.descriptives(true.descriptives, true.tally.distributions)),
    )
    if not scope:
        return part
    arranged, uses = Arrangement.of(seen), seen.comparison.analysis.methods
    askers = {use.name: Asker(arranged, use, expected.get(use.name), rule) for use in uses}
    release = Release(Gate(decision, true, part), askers, printer, concealer.log)
    estimates = list(release.estimates(true.estimates))
    return replace(
        part,
        estimates=estimates,
        by_stratum=list(release.estimates(true.by_stratum)),
        tests=list(release.tests(true.tests)),
        curves=list(release.curves(true.curves, estimates)),
    )


def _with_flags(part: Part, least: int | None) -> Part:
    estimates, by_stratum = (list(flagged(records, part, least)) for records in (part.estimates, part.by_stratum))
    return replace(part, estimates=estimates, by_stratum=by_stratum)


def _in_general(findings: Findings, spec: Spec, concealer: Concealer) -> Findings:
    """What belongs to no one comparison."""
    study, analyses = findings.study, {analysis.id: analysis for analysis in spec.analyses}
    described = (_without_quantiles(info, analyses[info.id]) for info in study.analyses)
    ran = {(test.analysis, test.name, test.test.partition(":")[0], test.kind) for test in findings.tests}
    return replace(
        findings,
        study=replace(study, analyses=tuple(described)),
        methods=tuple(_with_tests(method, ran) for method in findings.methods),
        checks=tuple(map(concealer.check, findings.checks)),
        provenance=_without_hashes(findings.provenance, spec),
    )


def _with_tests(method: MethodInfo, ran: set[tuple[str, str, str, str]]) -> MethodInfo:
    tests = (own for own in method.tests if (method.analysis, method.name, own.test, own.kind) in ran)
    return replace(method, tests=tuple(sorted(tests, key=lambda own: (own.test, own.kind))))


def _without_quantiles(info: AnalysisInfo, analysis: Analysis) -> AnalysisInfo:
    """A quantile is somebody's own value."""
    variables = []
    for own in info.variables:
        origin = declared.origin if (declared := analysis.variables.get(own.name)) else None
        if isinstance(origin, Bands) and origin.quantiles:
            words = f"‘{origin.source.value}’ cut at quantiles, whose values are withheld: {', '.join(origin.labels)}"
            own = replace(own, definition=words)
        variables.append(own)
    return replace(info, variables=tuple(variables))


def _without_hashes(provenance: Provenance, spec: Spec) -> Provenance:
    """A small table could be guessed from its hash. A spec may hold rows that its analyses no longer use."""
    specs = tuple(replace(file, sha256=None) if spec.document.holds_rows else file for file in provenance.specs)
    return replace(provenance, specs=specs, data=tuple(replace(file, sha256=None) for file in provenance.data))

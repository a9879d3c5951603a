"""Prepares an analysis with multiple imputation for disclosure control, and releases what pooling adds to it.

Means over the data sets add up only roughly from one table to the next, so the counts are those of the first data set.
The complete cases are protected as an analysis of their own would be, although their counts are never shown.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import WITHHELD, is_withheld
from epispec.core.method.pooling import POOLING_TERMS
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.disclosure.audit import AuditEntry, Reason
from epispec.disclosure.counts.comparison_tables import labels_of
from epispec.disclosure.mask_counts import CountMasker
from epispec.estimation.comparison_records import ComparisonRecords
from epispec.estimation.counts import counts, flow, set_patterns
from epispec.estimation.subgroup_patterns import model_counts
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.results.records import Count, Estimate
from epispec.results.study import Findings

_OF_ONE_DATA_SET = Note("imputed_counts", say("imputation_report.first_data_set"))
_REVEALS = Note(WITHHELD.code, say("imputation_report.reveals_complete_cases"))


def _counted(true: ComparisonRecords, tables: SubgroupTables) -> ComparisonRecords:
    """The records with the counts of these tables in place of their own."""
    return replace(
        true,
        data=tables.data,
        counts=list(counts(tables, summed=False)),
        totals=list(counts(tables, summed=True)) if true.data.comparison.strata else [],
        model_counts=list(model_counts(tables)),
        matched_sets=list(set_patterns(tables)),
        flow=list(flow(tables.data)) if true.flow else [],
    )


def of_first_data_set(true: ComparisonRecords) -> ComparisonRecords:
    """A comparison's records with the counts of its first imputed data set, and without the terms of pooling."""
    if not (data := true.data).imputed:
        return true
    first = data.imputed[0]
    tables = replace(
        SubgroupTables.of(data), data=replace(data, cells=first.cells, flow=first.flow, repeats=first.repeats)
    )
    estimates = [record for record in true.estimates if record.term not in POOLING_TERMS]
    return replace(_counted(true, tables), estimates=estimates)


def of_complete_cases(true: ComparisonRecords) -> ComparisonRecords | None:
    """The records that a comparison would have without imputation, if any of them could be published.

    The counts of a sample that is matched on a propensity score are not known for the complete cases.
    """
    matched = {use.name for use in true.data.comparison.analysis.methods if use.modelling and use.modelling.matches}
    known = (e for e in true.estimates if e.term == "complete_case" and e.estimate is not None)
    estimates = [replace(record, term=None) for record in known if record.name not in matched]
    if not (data := true.data.complete_cases) or not estimates:
        return None
    counted = _counted(true, replace(SubgroupTables.of(true.data), data=data))
    return replace(
        counted, subgroup_exclusions=(), descriptives=(), estimates=estimates, by_stratum=(), tests=(), curves=()
    )


def _identity(record: Estimate) -> tuple[object, ...]:
    return record.name, record.level, record.reference, *record.group.items(), record.time, record.measure


def with_pooling_terms(
    true: ComparisonRecords,
    shown: ComparisonRecords,
    complete_cases: Sequence[Estimate],
    imputed: Iterable[str],
    findings: Findings,
    log: list[AuditEntry],
) -> ComparisonRecords:
    """Adds the terms that may be published, and marks the counts by a variable that was `imputed`.

    `complete_cases` are the estimates that were released for them, and `findings` has the published missing values.
    """
    analysis = true.data.comparison.analysis.id
    few_are_incomplete = any(r.withheld for r in findings.missing_values if r.analysis == analysis and not r.variable)
    terms: dict[tuple[object, ...], list[Estimate]] = {}
    for record in (record for record in true.estimates if record.term in POOLING_TERMS):
        terms.setdefault(_identity(record), []).append(record)
    released, names = {_identity(e): e for e in complete_cases if not is_withheld(e.notes)}, set(imputed)

    def terms_of(main: Estimate) -> Iterator[Estimate]:
        for term in terms.pop(_identity(main), ()):
            complete = released.get(_identity(main))
            # The share of the information that is missing is about that of the persons who lack a value.
            is_unsafe = not complete if term.term == "complete_case" else few_are_incomplete
            if is_unsafe or is_withheld(main.notes):
                log.append(AuditEntry(term, "estimate", Reason.DERIVED))
                yield replace(term, estimate=None, lower=None, upper=None, se=None, notes=(_REVEALS,))
            elif complete and term.term == "complete_case":
                yield replace(complete, term=term.term)
            else:
                yield replace(term, estimate=term.estimate and _printed(term.term, term.estimate))

    def marked(records: Sequence[Count]) -> list[Count]:
        return [
            c if names.isdisjoint(labels_of(c)) else replace(c, notes=(*c.notes, _OF_ONE_DATA_SET)) for c in records
        ]

    return replace(
        shown,
        estimates=[each for record in shown.estimates for each in (record, *(() if record.term else terms_of(record)))],
        counts=marked(shown.counts),
        totals=marked(shown.totals),
        model_counts=marked(shown.model_counts),
    )


def _printed(term: str | None, value: float) -> float:
    return round(value, 3) if term == "fmi" else float(f"{value:.2g}")


def without_imputed_values(findings: Findings, masker: CountMasker) -> Findings:
    """Masks the numbers of missing values, and removes the diagnostics. An imputed value is a donor's own value."""
    for record in findings.imputed_distributions:
        masker.log.append(AuditEntry(record, "mean" if record.level is None else "share", Reason.ALWAYS))
    missing_values = tuple(map(masker.counts_in, findings.missing_values))
    return replace(findings, missing_values=missing_values, imputed_distributions=(), imputation_traces=())

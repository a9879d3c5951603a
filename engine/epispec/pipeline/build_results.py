"""Turns the tabulated data into findings: it estimates, applies disclosure control, and runs the features."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import Problems
from epispec.core.inline_results import QuoteError
from epispec.core.progress import Progress
from epispec.core.text.redact_values import from_data
from epispec.disclosure.audit import AuditEntry
from epispec.estimation.balance_records import BalanceRecords
from epispec.estimation.caveats import without_periods_before_data
from epispec.estimation.comparison_records import joined_records, records_of
from epispec.estimation.source_data import SourceData
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.features.registry import FeatureInputs, add_feature_records, feature_audit
from epispec.pipeline import metadata
from epispec.pipeline.blinding import blinded, is_hidden, unmet_balance, without_features
from epispec.results.plans import Registration, TitledPlan
from epispec.results.study import Findings, Synthetic
from epispec.results.subgroups import split_subgroups, with_subgroups
from epispec.spec.model import Spec


def build_results(
    spec: Spec,
    source_data: SourceData,
    progress: Progress,
    plans: Mapping[str, TitledPlan],
    registration: Registration | None,
    synthetic: Synthetic | None,
    audit: list[AuditEntry] | None,
    earlier: Sequence[Path] = (),
) -> Findings:
    """Returns the findings that may be published. `audit` receives the true values of what was suppressed."""
    seen = source_data
    if spec.disclosure and spec.disclosure.round:
        from epispec.disclosure.apply import with_rounded_reference

        seen = with_rounded_reference(source_data, spec.disclosure)
    subgroups = [SubgroupTables.of(data) for data in seen.comparisons]
    if spec.disclosure:
        from epispec.disclosure.counts.choose_suppressed import refuse_too_many_counts

        refuse_too_many_counts(spec.disclosure, subgroups, source_data)
    records = [records_of(tables, seen.expected[i], progress, spec.disclosure) for i, tables in enumerate(subgroups)]
    lists = joined_records(records)
    tests, estimates, imputations = lists["tests"], lists["estimates"], source_data.imputations
    infos = (source_data.analyses[analysis.id] for analysis in spec.analyses)
    study = metadata.describe_study(spec, source_data.sources, infos, source_data.unmatched_lists)
    # An analysis as it was run also knows the variables on which its life tables were matched.
    as_run = {data.comparison.analysis.id: data.comparison.analysis for data in seen.comparisons}
    analyses = (as_run.get(analysis.id, analysis) for analysis in spec.analyses)
    findings = Findings(
        study=replace(study, synthetic=synthetic),
        methods=tuple(info for a in analyses for info in metadata.describe_methods(a, tests, estimates)),
        **lists,
        missing_values=tuple(record for each in imputations for record in each.missing_values),
        imputed_distributions=tuple(record for each in imputations for record in each.imputed_distributions),
        imputation_traces=tuple(record for each in imputations for record in each.imputation_traces),
        checks=tuple(metadata.describe_check(*verdict) for verdict in source_data.checks),
        plans={name: titled.plan for name, titled in plans.items()},
        changed_defaults=tuple(change for titled in plans.values() for change in titled.changed_defaults),
        registration=registration,
        amendments=spec.amendments,
        provenance=metadata.describe_provenance(spec, source_data.hashes),
    )
    true_findings, suppressed, withheld = findings, None, list[AuditEntry]()
    if spec.disclosure:
        from epispec.disclosure.apply import apply_disclosure_control

        findings, withheld, suppressed = apply_disclosure_control(findings, records, spec, source_data, progress)
    diagnostics = [each for comparison in records for each in comparison.diagnostics]
    findings = _with_diagnostics(findings, diagnostics, spec, withheld)
    # Dummy data have no result to be blind to, and serve to develop the whole report.
    if not synthetic and (unmet := unmet_balance(spec, diagnostics)):
        findings, true_findings = blinded(findings, spec, unmet), blinded(true_findings, spec, unmet)
        spec = without_features(spec, findings.blinded)
    if audit is not None:
        audit += (entry for entry in withheld if not is_hidden(entry.record, findings))
    findings = without_periods_before_data(findings, source_data.comparisons)
    # The features are about everyone, and would take the records of subgroups for those of strata.
    everyone, of_subgroups = split_subgroups(findings)
    everyone = add_feature_records(everyone, FeatureInputs(spec, suppressed, earlier))
    if audit is not None:
        audit += feature_audit(spec, everyone, split_subgroups(true_findings)[0])
    findings = with_subgroups(everyone, of_subgroups)
    _check_inline_results(spec, findings)
    return findings


def _with_diagnostics(
    findings: Findings, diagnostics: Sequence[BalanceRecords], spec: Spec, withheld: list[AuditEntry]
) -> Findings:
    """Adds the diagnostics of propensity scores, as far as they may be published."""
    if diagnostics and spec.disclosure and spec.disclosure.conceals:
        from epispec.disclosure.balance import BalanceRelease

        return BalanceRelease(findings, diagnostics, spec.disclosure, withheld).published()
    estimates = (*findings.estimates, *(record for each in diagnostics for record in each.estimates()))
    curves = (*findings.curves, *(curve for each in diagnostics for curve in each.curves()))
    return replace(findings, estimates=estimates, curves=curves)


def _check_inline_results(spec: Spec, findings: Findings) -> None:
    """Checks the results quoted in prose, whatever the formats, since stored results must be able to give a report."""
    if not (quoting := [text for text in spec.report.prose.values() if "{{" in text.value]) or findings.blinded:
        return
    from epispec.report.analysis_views import views
    from epispec.report.sections.inline_results import with_results

    problems, analyses = Problems(), views(findings)
    for text in quoting:
        try:
            with_results(text.value, analyses, lenient=bool(findings.study.synthetic))
        except QuoteError as error:
            remedy = from_data(error.remedy, "The levels are not shown.")
            problems.add(error.message, text.at, remedy, "unmatched_quote")
    problems.raise_any()

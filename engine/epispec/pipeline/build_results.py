"""From the gathered data to a spec's findings."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from epispec.core.errors import Problems
from epispec.core.inline_results import QuoteError
from epispec.core.progress import Progress
from epispec.core.text.redact_values import from_data
from epispec.disclosure.audit import Withholding
from epispec.estimation.caveats import without_periods_before_data
from epispec.estimation.counts import counts, flow, set_patterns
from epispec.estimation.descriptives import descriptives
from epispec.estimation.estimate import estimate
from epispec.estimation.gathered import Gathered
from epispec.estimation.subgroup_patterns import model_counts
from epispec.estimation.subgroup_tables import Arrangement
from epispec.features.registry import FeatureInputs, add_feature_records, feature_audit
from epispec.pipeline import metadata
from epispec.pipeline.metadata import describe_period
from epispec.results.plans import Registration, TitledPlan
from epispec.results.study import Findings, StudyInfo, Synthetic
from epispec.spec.model import Spec


def conclude(
    spec: Spec,
    gathered: Gathered,
    progress: Progress,
    plans: Mapping[str, TitledPlan],
    registration: Registration | None,
    synthetic: Synthetic | None,
    audit: list[Withholding] | None,
    earlier: Sequence[Path] = (),
) -> Findings:
    seen = gathered
    if spec.disclosure and spec.disclosure.round:
        from epispec.disclosure.apply import with_rounded_reference

        seen = with_rounded_reference(gathered, spec.disclosure)
    arranged = [Arrangement.of(tally) for tally in seen.tallies]
    answers = [
        a for place, one in enumerate(arranged) for a in estimate(one, seen.expected[place], progress, spec.disclosure)
    ]
    tests = tuple(test for answer in answers for test in answer.tests)
    estimates = tuple(record for answer in answers for record in answer.estimates)
    findings = Findings(
        study=StudyInfo(
            title=spec.title,
            design=spec.design,
            sampling=spec.sampling,
            authors=spec.report.authors,
            prose={section: text.value for section, text in spec.report.prose.items()},
            house_style=spec.report.house_style,
            strobe=spec.report.strobe,
            period=describe_period(spec.period),
            synthetic=synthetic,
            sources=tuple(gathered.sources),
            analyses=tuple(gathered.analyses[analysis.id] for analysis in spec.analyses),
        ),
        methods=tuple(
            info for analysis in spec.analyses for info in metadata.describe_methods(analysis, tests, estimates)
        ),
        estimates=estimates,
        tests=tests,
        counts=tuple(record for one in arranged for record in counts(one, summed=False)),
        totals=tuple(record for one in arranged if one.tally.comparison.strata for record in counts(one, summed=True)),
        model_counts=tuple(record for one in arranged for record in model_counts(one)),
        by_stratum=tuple(record for answer in answers for record in answer.by_stratum),
        matched_sets=tuple(record for one in arranged for record in set_patterns(one)),
        flow=tuple(step for one in arranged for step in flow(one.tally)),
        descriptives=tuple(record for one in arranged for record in descriptives(one)),
        curves=tuple(record for answer in answers for record in answer.curves),
        checks=tuple(metadata.describe_check(*own) for own in gathered.verdicts),
        plans={name: titled.plan for name, titled in plans.items()},
        changed_defaults=tuple(change for titled in plans.values() for change in titled.changed_defaults),
        registration=registration,
        amendments=spec.amendments,
        provenance=metadata.provenance(spec, gathered.hashes),
    )
    true, suppressed = findings, None
    if spec.disclosure:
        from epispec.disclosure.apply import protected

        findings, withheld, suppressed = protected(findings, spec, gathered)
        if audit is not None:
            audit += withheld
    findings = without_periods_before_data(findings, gathered.tallies)
    findings = add_feature_records(findings, FeatureInputs(spec, suppressed, earlier))
    if audit is not None:
        audit += feature_audit(spec, findings, true)
    _confirm_quotes(spec, findings)
    return findings


def _confirm_quotes(spec: Spec, findings: Findings) -> None:
    """Whatever the formats, since stored results must be able to give their report."""
    if not (quoting := [text for text in spec.report.prose.values() if "{{" in text.value]):
        return
    from epispec.report.sections.inline_results import with_results
    from epispec.report.view import views

    problems, analyses = Problems(), views(findings)
    for text in quoting:
        try:
            with_results(text.value, analyses, lenient=bool(findings.study.synthetic))
        except QuoteError as error:
            problems.add(
                error.message, text.at, from_data(error.remedy, "The levels are not shown."), "unmatched_quote"
            )
    problems.raise_any()

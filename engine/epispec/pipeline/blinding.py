"""Removes from the findings whatever could reveal an estimate whose required balance has not been reached."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from epispec.estimation.balance_records import BalanceRecords
from epispec.results.balance import UnmetBalance
from epispec.results.records import CheckResult, Curve, Descriptive, Estimate, FlowStep
from epispec.results.study import Findings
from epispec.spec.model import Analysis, Spec
from epispec.spec.shared_variables import could_reveal, origins, outcome_names, outcome_origins


def unmet_balance(spec: Spec, diagnostics: Sequence[BalanceRecords]) -> tuple[UnmetBalance, ...]:
    """The requirements that are not met, in any comparison or subgroup."""
    failed = {(x.blank.analysis, x.blank.name): x.max_smd or 0.0 for x in diagnostics if x.is_unmet}
    analyses = {analysis.id: analysis for analysis in spec.analyses}
    others = [analysis for analysis in spec.analyses if all(analysis.id != id for id, _ in failed)]
    return tuple(
        UnmetBalance(
            analysis=id,
            name=name,
            max_smd=largest,
            omitted=tuple(other.id for other in others if could_reveal(other, analyses[id])),
        )
        for (id, name), largest in failed.items()
    )


def blinded(findings: Findings, spec: Spec, unmet: tuple[UnmetBalance, ...]) -> Findings:
    """The findings without those analyses' results. The authors' text goes too, since it may state or quote them."""
    findings = replace(findings, unmet_balance=unmet)
    omitted = {id for requirement in unmet for id in requirement.omitted}
    failing = {analysis.id: analysis for analysis in spec.analyses if analysis.id in findings.blinded - omitted}
    outcomes = {name for analysis in failing.values() for name in outcome_origins(analysis)}
    named = {
        id: {name for other in failing.values() if could_reveal(own, other) for name in outcome_names(other)}
        for id, own in failing.items()
    }
    hidden = findings.blinded
    selected = {id for id, own in failing.items() if any(_selects_on(own, other) for other in failing.values())}

    def stays(record: Any) -> bool:
        id = getattr(record, "analysis", None)
        if id not in failing or id in selected:
            return id not in hidden
        return _is_blind(record, failing[id], outcomes, named[id])

    names = ("estimates", "tests", "counts", "totals", "model_counts", "by_stratum", "matched_sets", "flow", "curves")
    others = ("descriptives", "subgroup_exclusions", "missing_values", "imputed_distributions", "imputation_traces")
    lists: dict[str, Any] = {name: tuple(filter(stays, getattr(findings, name))) for name in (*names, *others)}
    diagnosed = {(record.analysis, record.name) for record in (*lists["estimates"], *unmet)}
    methods = [m for m in findings.methods if m.analysis not in hidden or (m.analysis, m.name) in diagnosed]
    derived = {x.casefold() for a in spec.analyses for x in a.variables if origins(a, x) & outcomes}
    checks = (
        replace(check, failed=None, unknown=None) if _mentions(check.condition, outcomes | derived) else check
        for check in findings.checks
    )
    analyses = tuple(info for info in findings.study.analyses if info.id not in omitted)
    study = replace(findings.study, analyses=analyses, prose={})
    return replace(findings, study=study, methods=tuple(methods), checks=tuple(checks), **lists)


def is_hidden(record: object, findings: Findings) -> bool:
    """Whether the audit file must omit a record: any of an analysis that awaits balance, and any check's count."""
    return getattr(record, "analysis", None) in findings.blinded or bool(
        findings.blinded and isinstance(record, CheckResult)
    )


def without_features(spec: Spec, ids: Collection[str]) -> Spec:
    """The spec without the bias analyses, thresholds and other features of some analyses."""
    return replace(spec, analyses=tuple(replace(a, features={}) if a.id in ids else a for a in spec.analyses))


def _selects_on(analysis: Analysis, other: Analysis) -> bool:
    """Whether an analysis keeps its persons by the outcome of another, in a step that the other does not have."""
    shared = {step.condition.text for step in other.eligibility}
    steps = [step for step in analysis.eligibility if step.condition.text not in shared]
    return bool(origins(analysis, steps) & outcome_names(other)) and could_reveal(analysis, other)


def _is_blind(record: object, analysis: Analysis, outcomes: set[str], named: set[str]) -> bool:
    """Whether a record tells nothing of the outcomes with these names, or of the `outcomes` that lie behind them."""
    # The numbers of persons by exposure and subgroup would be those of a table of the outcome.
    if origins(analysis, getattr(record, "exposure", None), *getattr(record, "group", ())) & named:
        return False
    if isinstance(record, Estimate):
        method = next(use.method for use in analysis.methods if use.name == record.name)
        term = method.terms.get((record.term or "").partition(":")[0])
        # A covariate here may be the outcome of another analysis that awaits balance.
        covariate = (record.term or "").partition(":")[2].partition("=")[0]
        return bool(term and term.place == "balance" and not origins(analysis, covariate) & named)
    if isinstance(record, Descriptive):
        is_of_outcome = origins(analysis, record.variable, record.across) & outcomes
        return record.table == "characteristics" and not is_of_outcome
    return record.is_histogram if isinstance(record, Curve) else isinstance(record, FlowStep) and record.kind != "ended"


def _mentions(condition: str, names: Collection[str]) -> bool:
    return any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", condition.casefold()) for name in names)

"""Runs a spec. Only the code that reads the data is loaded beforehand, and the rest while they are read."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from epispec.core.errors import Problem, Problems
from epispec.core.progress import Progress
from epispec.core.text.redact_values import redaction
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.pipeline.read_data import read_data
from epispec.pipeline.registration import plans_of, registration_of
from epispec.spec.model import Spec

if TYPE_CHECKING:
    from epispec.disclosure.audit import AuditEntry
    from epispec.results.study import Findings, Synthetic


def run_spec(
    spec: Spec,
    data: object,
    progress: Progress,
    *,
    written: Spec | None = None,
    synthetic: Synthetic | None = None,
    audit: list[AuditEntry] | None = None,
    earlier: Sequence[Path] = (),
) -> Findings:
    """Reads the data and returns the findings.

    For a dummy run, `spec` names the made-up sources, and `written` is the spec as its authors wrote it.

    `audit` is given what disclosure control withheld, with the true values. `earlier` are the editions in a history
    that come before this one.
    """
    plans = plans_of(written or spec)
    registration = registration_of(written or spec, plans)
    with redaction(rule=spec.disclosure):
        source_data = read_data(spec, data, progress, meanwhile=_needed_later(spec))

        from epispec.pipeline.build_results import build_results

        return build_results(spec, source_data, progress, plans, registration, synthetic, audit, earlier)


def _needed_later(spec: Spec) -> list[str]:
    uses = [use for analysis in spec.analyses for use in analysis.methods]
    methods = [use.method.implementation.partition(":")[0] for use in uses]
    output = ["epispec.report.terminal", "epispec.workflows.editions.publish", "filelock"]
    for_models = ["scipy.sparse"] * any(use.modelling for use in uses)
    return ["numpy", "epispec.pipeline.build_results", *methods, *for_models, *output]


def check_data(spec: Spec, progress: Progress) -> list[Problem]:
    """Reads the data as a run would, and estimates nothing. Returns the warnings."""
    source_data, problems = read_data(spec, None, progress, explain_warnings=True), Problems()
    for data in source_data.comparisons:
        with problems.collecting():
            SubgroupTables.of(data)
    problems.raise_any()
    warnings = [verdict.problem for _, verdict in source_data.checks if verdict.problem]
    warnings += (item.problem for item in source_data.after_entry if item.persons and not item.bound.found.is_allowed)
    remedy = "Codes are compared as text. Check their letter case, full stops and leading zeros in both files."
    for codes in source_data.unmatched_lists:
        message = f"no value of '{codes.column}' is in the code list {codes.name}"
        warnings.append(Problem(message, codes.at, remedy, "unmatched_code_list"))
    return list(dict.fromkeys(warnings))

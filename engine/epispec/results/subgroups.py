"""Separates the records of each variable in `subgroups` from those for everyone.

A record names its subgroup in `group`. Where the variable is also a stratum or a covariate, some of the records for
everyone name it too: the counts and estimates of single strata, and a model's fitted values.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from epispec.results.records import Count, Estimate, Origin, SetPattern, TestResult
from epispec.results.study import AnalysisInfo, Findings, MethodInfo

TEST = "subgroups"
"""The test of heterogeneity between subgroups. For a variable in `subgroups`, its name follows after a colon."""
SUBGROUP_LISTS = ("estimates", "tests", "curves", "counts", "totals", "model_counts", "matched_sets")
RecordLists = dict[str, list[Any]]
"""Records by the name of their list in `Findings`."""


def split_subgroups(findings: Findings) -> tuple[Findings, dict[tuple[str, str], RecordLists]]:
    """The findings for everyone, and the other records by the id of their analysis and the name of their variable."""
    analyses = {info.id: info for info in findings.study.analyses if info.subgroups}
    if not analyses:
        return findings, {}
    methods = {(method.analysis, method.name): method for method in findings.methods}
    parts: dict[tuple[str, str], RecordLists] = {
        (id, v): defaultdict(list) for id in analyses for v in analyses[id].subgroups
    }
    everyone: RecordLists = {name: [] for name in SUBGROUP_LISTS}
    for name in SUBGROUP_LISTS:
        for record in getattr(findings, name):
            method = methods.get((record.analysis, record.name)) if isinstance(record, Origin) else None
            is_of_stratum = method.strata == "each" if method else name == "counts"
            variable = (info := analyses.get(record.analysis)) and _variable(record, info, method, is_of_stratum)
            (parts[record.analysis, variable] if variable else everyone)[name].append(record)
    lists: dict[str, Any] = {name: tuple(records) for name, records in everyone.items()}
    return replace(findings, **lists), parts


def with_subgroups(everyone: Findings, parts: dict[tuple[str, str], RecordLists]) -> Findings:
    """Undoes `split_subgroups`. In each list, the records of subgroups follow all those for everyone."""
    added = {name: [record for lists in parts.values() for record in lists[name]] for name in SUBGROUP_LISTS}
    lists: dict[str, Any] = {name: (*getattr(everyone, name), *records) for name, records in added.items()}
    return replace(everyone, **lists)


def _variable(
    record: Origin | Count | SetPattern, info: AnalysisInfo, method: MethodInfo | None, is_of_stratum: bool
) -> str | None:
    if isinstance(record, TestResult) and record.test.startswith(f"{TEST}:"):
        return record.test.partition(":")[2]
    if isinstance(record, Estimate) and record.term and method:
        term = record.term.partition(":")[0]
        if any(declared.term == term and declared.place == "patterns" for declared in method.terms):
            return None
    named = (name for name in info.subgroups if name in record.group)
    return next((name for name in named if not (is_of_stratum and name in info.strata)), None)

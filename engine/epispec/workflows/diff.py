"""Compares two specs, or two sets of stored results."""

import re
from dataclasses import fields, replace
from pathlib import Path

from epispec.core.errors import spec_error
from epispec.pipeline.load_spec import load_spec
from epispec.results.formats.diff import ResultsComparison, SpecComparison, Tolerance, compare, plan_changes
from epispec.results.formats.json import read_findings
from epispec.results.formats.snapshots import snapshot_of
from epispec.results.plans import KeyChange, key_changes
from epispec.spec.model import Spec
from epispec.spec.registered.flatten import flatten_analysis, flatten_value, plan_of
from epispec.workflows.lock import read_lock

_STORED = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"(lock|registration)"\s*:|(?s:.*?)"format"\s*:\s*\d')
_NOT_CONTENT = ("analyses", "design", "sampling", "document", "overrides", "registry", "features", "feature_reader")


def compare_files(first: Path, second: Path, tolerance: Tolerance) -> ResultsComparison | SpecComparison:
    """Compares two specs, or two files of results or locks."""
    kinds = [_kind(first), _kind(second)]
    if kinds == ["spec", "spec"]:
        return _compare_specs(load_spec(first, {}), load_spec(second, {}))
    if "registration" in kinds:
        message = "diff cannot compare a registered plan"
        raise spec_error(message, None, "Use `epispec verify --plan-only SPEC`.", "not_comparable")
    if "spec" in kinds:
        remedy = (
            "Give two specs, or two files of results or locks. To compare a spec with its lock, use `epispec verify`."
        )
        raise spec_error(f"only one of {first} and {second} is a spec", None, remedy, "not_comparable")
    paths = first, second
    results = [None if kind == "lock" else read_findings(path) for path, kind in zip(paths, kinds, strict=True)]
    if len({frozenset(findings.blinded if findings else ()) for findings in results}) > 1:
        message = f"one of {first} and {second} holds estimates that the other omits until the required balance is met"
        raise spec_error(message, None, "Compare them once both runs meet 'require'.", "balance_not_met")
    before, after = (
        snapshot_of(findings) if findings else read_lock(path).snapshot
        for path, findings in zip(paths, results, strict=True)
    )
    return compare(before, after, tolerance)


def _kind(path: Path) -> str:
    """Whether a file is a spec, results, a lock or a registration. A copy from `git show` may have any name."""
    try:
        with path.open("rb") as file:
            opening = file.read(200)
    except OSError as error:
        raise spec_error(f"cannot read {path}: {error.strerror}", None, "Check the path.", "unreadable_file") from None
    if found := _STORED.match(opening):
        return (found[1] or b"results").decode()
    return "results" if path.suffix == ".json" and b'"epispec"' not in opening else "spec"


def _compare_specs(*specs: Spec) -> SpecComparison:
    old, new = ({analysis.id: plan_of(spec, analysis) for analysis in spec.analyses} for spec in specs)
    plans = tuple(plan_changes(old, new))
    planned = {change.key for plan in plans for change in plan.changes}
    old, new = ({analysis.id: flatten_analysis(spec, analysis) for analysis in spec.analyses} for spec in specs)
    shared = [analysis for analysis in new if analysis in old]
    where: dict[KeyChange, list[str]] = {}
    for analysis in shared:
        for change in key_changes(old[analysis], new[analysis]):
            where.setdefault(change, []).append(analysis)
    other = list(key_changes(*map(_top_level_keys, specs)))
    for change, analyses in where.items():
        in_all = len(analyses) == len(shared)
        if change.key not in planned and change not in other:
            other += [change] if in_all else [replace(change, key=f"analyses.{name}.{change.key}") for name in analyses]
    if len({frozenset(analysis.source.server for analysis in spec.analyses) for spec in specs}) > 1:
        other.append(KeyChange(key="data", before="one address", after="another"))
    return SpecComparison(plans=plans, other=tuple(map(_brief, other)))


def _top_level_keys(spec: Spec) -> dict[str, str]:
    names = (field.name for field in fields(spec) if field.name not in _NOT_CONTENT)
    parts = (flatten_value(name, getattr(spec, name)) for name in names)
    return {key.replace("report.prose.", "report."): text for part in parts for key, text in part.items()}


def _brief(change: KeyChange) -> KeyChange:
    """Rows of data are not shown, and nor are whole files."""
    if not (change.key.endswith("inline") or change.key.startswith("report.house_style")):
        return change
    before, after = (
        text and f"{text.count(chr(10)) + 1} lines" + " that differ" * place
        for place, text in enumerate((change.before, change.after))
    )
    return replace(change, before=before, after=after)

"""What two runs can be compared by: their figures, and the spec, data and engine behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from epispec.core.version import FIRST_RELEASE
from epispec.results.formats.json import plain
from epispec.results.plans import ChangedDefault, Plan, TitledPlan
from epispec.results.study import Findings

FIRST_FIGURE = {
    "estimates": "confidence",
    "counts": "events",
    "flow": "excluded",
    "tests": "distribution",
    "totals": "events",
    "model_counts": "events",
    "by_stratum": "confidence",
    "matched_sets": "sets",
    "descriptives": "count",
    "curves": "x",
    "checks": "passed",
    "thresholds": "side",
    "annual_changes": "first",
    "funnels": "highlight",
    "time_series": "lines",
    "epidemic_curves": "periods",
    "expectations": "confidence",
    "bias": "confidence",
    "bias_counts": "events",
    "planning": "given",
}
"""The lists of records that are compared, the most telling first. The fields ahead of this one identify a record."""
_WORDING = {"planning": ("title", "per", "method")}


@dataclass(frozen=True)
class Records:
    identity: tuple[str, ...]
    figures: tuple[str, ...]
    rows: tuple[Mapping[str, Any], ...]
    """As in results.json, with only the codes of notes, whose wording may improve."""


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    specs: Mapping[str, str | None]
    data: Mapping[str, str | None]
    """The hash of each file by its name. None where there is none, or it may not be published."""
    parameters: Mapping[str, str]
    versions: Mapping[str, str]
    registration: str | None
    plans: Mapping[str, Plan]
    changed_defaults: tuple[ChangedDefault, ...]
    per: Mapping[str, float]
    records: Mapping[str, Records]

    @property
    def release(self) -> str:
        return self.versions.get("epispec", FIRST_RELEASE)

    def plan_with_defaults(self, analysis: str) -> TitledPlan:
        changed = tuple(change for change in self.changed_defaults if change.analysis == analysis)
        return TitledPlan(analysis, self.plans[analysis], changed)


def snapshot(findings: Findings) -> Snapshot:
    origin, mark = findings.provenance, " (dummy data)" * bool(findings.study.synthetic)
    return Snapshot(
        specs={file.name: file.sha256 for file in origin.specs},
        data={file.name + mark: file.sha256 for file in origin.data},
        parameters=origin.parameters,
        versions=origin.versions,
        registration=findings.registration.sha256 if findings.registration else None,
        plans=findings.plans,
        changed_defaults=findings.changed_defaults,
        per={analysis.id: analysis.per for analysis in findings.study.analyses},
        records={name: _records(name, getattr(findings, name)) for name in FIRST_FIGURE},
    )


def _records(kind: str, records: tuple[Any, ...]) -> Records:
    if not records:
        return Records((), (), ())
    names = tuple(field.name for field in fields(records[0]) if field.name not in _WORDING.get(kind, ()))
    rows = [plain(record) for record in records]
    for row in rows if "notes" in names else ():
        row["notes"] = sorted(note["code"] for note in row["notes"])
    first = names.index(FIRST_FIGURE[kind])
    return Records(names[:first], names[first:], tuple(rows))

"""What two runs can be compared by: their figures, and the spec, data and engine behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from epispec.core.stored_keys import DisplayKey, IdKey, stored_fields
from epispec.core.version import FIRST_RELEASE
from epispec.results.formats.json import plain
from epispec.results.plans import ChangedDefault, Plan, TitledPlan
from epispec.results.study import Findings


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
        records={name: _records(records) for name, records in findings.record_lists().items()},
    )


def _records(records: tuple[Any, ...]) -> Records:
    if not records:
        return Records((), (), ())
    kind: type = type(records[0])
    keys = [key for _, key in stored_fields(kind) if not isinstance(key, DisplayKey)]
    identity = tuple(key.name for key in keys if isinstance(key, IdKey))
    figures = tuple(key.name for key in keys if key.name not in identity)
    rows = [plain(record) for record in records]
    for row in rows if "notes" in figures else ():
        row["notes"] = sorted(note["code"] for note in row["notes"])
    return Records(identity, figures, tuple(rows))

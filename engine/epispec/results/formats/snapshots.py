"""Reduces results to what is compared between runs: the figures, and the spec, data and engine behind them."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Annotated, Any

from epispec.core.stored_keys import NO_KEY, DisplayKey, IdKey, Key, stored_fields
from epispec.core.version import FIRST_RELEASE
from epispec.frozen import frozen
from epispec.results.formats.json import to_json_value
from epispec.results.plans import ChangedDefault, Plan, TitledPlan
from epispec.results.study import Findings


@frozen
class RecordTable:
    """One list of records as a table, with the names of its identifying fields and of its figures."""

    identity: tuple[str, ...] = ()
    figures: tuple[str, ...] = ()
    rows: tuple[Mapping[str, Any], ...] = ()
    """As in results.json, with only the codes of notes, whose wording may improve."""


@frozen(kw_only=True)
class Snapshot:
    """The figures of a run and their provenance, as a lock holds them."""

    specs: Annotated[Mapping[str, str | None], Key("specs")]
    data: Annotated[Mapping[str, str | None], Key("data")]
    """The hash of each file by its name. None where there is none, or it may not be published."""
    parameters: Annotated[Mapping[str, str], Key("parameters")]
    versions: Annotated[Mapping[str, str], Key("versions")]
    per: Annotated[Mapping[str, float], Key("per")]
    registration: Annotated[str | None, Key("registration")]
    plans: Annotated[Mapping[str, Plan], Key("plans")]
    changed_defaults: Annotated[tuple[ChangedDefault, ...], Key("changed_defaults")] = ()
    records: Annotated[Mapping[str, RecordTable], NO_KEY] = field(default_factory=dict)

    @property
    def release(self) -> str:
        """The version of epispec that made the run."""
        return self.versions.get("epispec", FIRST_RELEASE)

    def plan_with_defaults(self, analysis: str) -> TitledPlan:
        """Returns the plan of an analysis with the changes that releases made to it."""
        changed = tuple(change for change in self.changed_defaults if change.analysis == analysis)
        return TitledPlan(analysis, self.plans[analysis], changed)


def snapshot_of(findings: Findings) -> Snapshot:
    """Reduces results to what a lock holds."""
    origin, mark = findings.provenance, " (dummy data)" * bool(findings.study.synthetic)
    # Asking for a diagnostic figure changes no result.
    findings = replace(findings, curves=tuple(curve for curve in findings.curves if not curve.is_diagnostic))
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


def _records(records: tuple[Any, ...]) -> RecordTable:
    if not records:
        return RecordTable()
    kind: type = type(records[0])
    keys = [key for _, key in stored_fields(kind) if not isinstance(key, DisplayKey)]
    identity = tuple(key.name for key in keys if isinstance(key, IdKey))
    figures = tuple(key.name for key in keys if key.name not in identity)
    rows = [to_json_value(record) for record in records]
    for row in rows if "notes" in figures else ():
        row["notes"] = sorted(note["code"] for note in row["notes"])
    return RecordTable(identity, figures, tuple(rows))

"""The lock file: JSON with one short line for each record, so that a pull request shows just what moved."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import UnionType
from typing import Any

from epispec.core.stored_keys import stored_values
from epispec.results.formats.diff import Tolerance, keyed
from epispec.results.formats.snapshots import Records, Snapshot
from epispec.results.plans import ChangedDefault

FORMAT = 1
_IN_EVERY_LOCK = ("estimates", "counts", "flow")
"""Without these, a lock that was cut short would agree with anything."""
_WORDS = ("analysis", "method", "name", "outcome", "exposure", "measure", "term", "interval")
_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


@dataclass(frozen=True)
class Lock:
    snapshot: Snapshot
    settings: Mapping[str, str]
    """The parameters that were set in the call."""
    tolerance: Tolerance


def to_text(lock: Lock) -> str:
    own = lock.snapshot
    head = {
        "lock": FORMAT,
        "tolerance": stored_values(lock.tolerance),
        "settings": lock.settings,
        "specs": own.specs,
        "data": own.data,
        "parameters": own.parameters,
        "versions": own.versions,
        "per": own.per,
        "registration": own.registration,
        "plans": own.plans,
    }
    lists = ",\n".join(f"  {_line(name)}: {_list(records)}" for name, records in own.records.items())
    opening = json.dumps(head, ensure_ascii=False, indent=1).removesuffix("\n}")
    if defaults := ",\n".join(f"  {_line(stored_values(change))}" for change in own.changed_defaults):
        opening += f',\n "changed_defaults": [\n{defaults}\n ]'
    return f'{opening},\n "records": {{\n{lists}\n }}\n}}\n'


def _list(records: Records) -> str:
    if not records.rows:
        return "null"
    names = (*records.identity, *records.figures)
    rows = ",\n".join(f"   {_line([row[name] for name in names])}" for row in records.rows)
    return f'{{"identity": {_line(records.identity)}, "figures": {_line(records.figures)}, "rows": [\n{rows}\n  ]}}'


def from_stored(stored: Mapping[str, Any]) -> Lock:
    """Raises one of the usual exceptions for whatever `to_text` would not have written."""
    snapshot = Snapshot(
        specs=_all_of(str | None, stored["specs"]),
        data=_all_of(str | None, stored["data"]),
        parameters=_all_of(str, stored["parameters"]),
        versions=_all_of(str, stored["versions"]),
        per={analysis: float(per) for analysis, per in stored["per"].items()},
        registration=stored["registration"],
        plans={analysis: _all_of(str, plan) for analysis, plan in stored["plans"].items()},
        changed_defaults=tuple(map(_changed_default, stored.get("changed_defaults", ()))),
        records={name: _records(stored["records"][name]) for name in (*_IN_EVERY_LOCK, *stored["records"])},
    )
    tolerance = Tolerance(*(float(stored["tolerance"][name]) for name in ("relative", "absolute")))
    if not all(0 <= distance < 1 for distance in vars(tolerance).values()):
        raise ValueError("a tolerance must be from 0 to under 1")
    if not all(per > 0 for per in snapshot.per.values()):
        raise ValueError("'per' must be above 0")
    return Lock(snapshot, _all_of(str, stored["settings"]), tolerance)


def _all_of(kind: UnionType | type, values: Mapping[str, Any]) -> dict[str, Any]:
    for name, value in values.items():
        if not isinstance(value, kind):
            raise TypeError(f"'{name}' has a value of the wrong kind")
    return dict(values)


def _changed_default(stored: Mapping[str, Any]) -> ChangedDefault:
    return ChangedDefault(
        **_all_of(str, {name: stored[name] for name in ("analysis", "release", "key")}),
        **_all_of(str | None, {name: stored[name] for name in ("before", "after")}),
    )


def _records(stored: Mapping[str, Any] | None) -> Records:
    if stored is None:
        return Records((), (), ())
    identity, figures = tuple(stored["identity"]), tuple(stored["figures"])
    if not (identity and figures and all(isinstance(name, str) for name in identity + figures)):
        raise ValueError("a list of records lacks the names of its fields")
    if any(len(row) != len(identity + figures) for row in stored["rows"]):
        raise ValueError("a record has too few values, or too many")
    rows = tuple(dict(zip(identity + figures, row, strict=True)) for row in stored["rows"])
    for row in rows:
        _all_of(str | None, {name: row[name] for name in identity if name in _WORDS})
        _all_of(dict | None, {"group": row.get("group")})
    return Records(identity, figures, rows)


def steadied(new: Snapshot, old: Snapshot) -> Snapshot:
    """Keeps each stored line that differs only by noise, so that locking on another machine rewrites nothing."""

    def steady(records: Records, earlier: Records | None) -> Records:
        if not earlier or (earlier.identity, earlier.figures) != (records.identity, records.figures):
            return records
        stored, rows = keyed(earlier, records.identity), []
        for key, row in keyed(records, records.identity).items():
            was = stored.get(key, row)
            rows.append(was if all(_NOISE.admits(was[name], row[name]) for name in records.figures) else row)
        return replace(records, rows=tuple(rows))

    return replace(new, records={name: steady(own, old.records.get(name)) for name, own in new.records.items()})


_NOISE = Tolerance(relative=1e-9, absolute=1e-14)

"""The lock file: JSON with one short line for each record, so that a pull request shows only what changed."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from epispec.core.stored_keys import stored_values
from epispec.frozen import frozen
from epispec.results.formats.decoding import decode
from epispec.results.formats.diff import Tolerance, rows_by_identity
from epispec.results.formats.json import to_json_value
from epispec.results.formats.snapshots import RecordTable, Snapshot

FORMAT = 1
_IN_EVERY_LOCK = ("estimates", "counts", "flow")
"""A lock without these lists was cut short, and would agree with any results."""
_TEXT_COLUMNS = ("analysis", "method", "name", "outcome", "exposure", "measure", "term", "interval")
_COLUMN_TYPES: dict[str, type] = {**dict.fromkeys(_TEXT_COLUMNS, str), "group": dict}
_NOISE = Tolerance(relative=1e-9, absolute=1e-14)
_line = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


@frozen
class Lock:
    """The content of a lock file: the expected results, and how to repeat and compare them."""

    snapshot: Snapshot
    settings: Mapping[str, str]
    """The parameters that were set in the call."""
    tolerance: Tolerance


def to_text(lock: Lock) -> str:
    """Returns the text of a lock file."""
    head = {"lock": FORMAT, "tolerance": lock.tolerance, "settings": lock.settings, **stored_values(lock.snapshot)}
    defaults = ",\n".join(f"  {_line(to_json_value(change))}" for change in head.pop("changed_defaults"))
    opening = json.dumps(to_json_value(head), ensure_ascii=False, indent=1).removesuffix("\n}")
    if defaults:
        opening += f',\n "changed_defaults": [\n{defaults}\n ]'
    lists = ",\n".join(f"  {_line(name)}: {_list(records)}" for name, records in lock.snapshot.records.items())
    return f'{opening},\n "records": {{\n{lists}\n }}\n}}\n'


def _list(records: RecordTable) -> str:
    if not records.rows:
        return "null"
    names = (*records.identity, *records.figures)
    rows = ",\n".join(f"   {_line([row[name] for name in names])}" for row in records.rows)
    return f'{{"identity": {_line(records.identity)}, "figures": {_line(records.figures)}, "rows": [\n{rows}\n  ]}}'


def from_stored(stored: Mapping[str, Any]) -> Lock:
    """Builds a lock from its parsed JSON. Raises ValueError, TypeError or LookupError if that is damaged."""
    lists = {name: _records(stored["records"][name]) for name in (*_IN_EVERY_LOCK, *stored["records"])}
    snapshot = replace(decode(stored, Snapshot), records=lists)
    distances = [float(stored["tolerance"][key]) for key in ("relative", "absolute")]
    if not all(0 <= distance < 1 for distance in distances):
        raise ValueError("a tolerance must be at least 0 and less than 1")
    if not all(per > 0 for per in snapshot.per.values()):
        raise ValueError("'per' must be above 0")
    return Lock(snapshot, decode(stored["settings"], dict[str, str]), Tolerance(*distances))


def _records(stored: Mapping[str, Any] | None) -> RecordTable:
    if stored is None:
        return RecordTable()
    identity, figures = tuple(stored["identity"]), tuple(stored["figures"])
    if not (identity and figures and all(isinstance(name, str) for name in identity + figures)):
        raise ValueError("a list of records lacks the names of its fields")
    if any(len(row) != len(identity + figures) for row in stored["rows"]):
        raise ValueError("a record has too few values, or too many")
    rows = tuple(dict(zip(identity + figures, row, strict=True)) for row in stored["rows"])
    for name, kind in _COLUMN_TYPES.items():
        if name in identity and not all(isinstance(row[name], kind | None) for row in rows):
            raise TypeError(f"'{name}' has a value of the wrong kind")
    return RecordTable(identity, figures, rows)


def keep_unchanged_rows(new: Snapshot, old: Snapshot) -> Snapshot:
    """Returns the new snapshot with each stored line that differs only by numerical noise or in its order of fields.

    Locking on another machine then rewrites nothing.
    """
    return replace(new, records={name: _keep_rows(rows, old.records.get(name)) for name, rows in new.records.items()})


def _keep_rows(new: RecordTable, old: RecordTable | None) -> RecordTable:
    if not old or (set(old.identity), set(old.figures)) != (set(new.identity), set(new.figures)):
        return new
    stored, rows = rows_by_identity(old, old.identity), []
    for key, row in rows_by_identity(new, old.identity).items():
        earlier = stored.get(key, row)
        rows.append(earlier if all(_NOISE.admits(earlier[name], row[name]) for name in old.figures) else row)
    return replace(old, rows=tuple(rows))

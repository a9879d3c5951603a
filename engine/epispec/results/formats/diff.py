"""Which figures differ between two runs, and whether the spec, the data or the engine did."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from epispec.core.disclosure_rule import WITHHELD
from epispec.core.stored_keys import Key
from epispec.core.version import release_order
from epispec.results.formats.snapshots import Records, Snapshot
from epispec.results.plans import Change, Plan, attribute_changes, changes

Row = Mapping[str, Any]

_WORDING = ("label", "condition", "source", "marks", "highlight", "exits")
"""Fields that repeat the spec. A list of records that differs in nothing else has no figure that moved."""


@dataclass(frozen=True)
class Tolerance:
    """Two figures agree if they are within either distance. Counts must be equal."""

    relative: Annotated[float, Key("relative")] = 1e-6
    absolute: Annotated[float, Key("absolute")] = 1e-12

    def admits(self, before: Any, after: Any) -> bool:
        if isinstance(before, list) and isinstance(after, list):
            return len(before) == len(after) and all(map(self.admits, before, after))
        if float in (kinds := {type(before), type(after)}) and kinds <= {int, float}:
            return math.isclose(before, after, rel_tol=self.relative, abs_tol=self.absolute)
        return bool(before == after)


@dataclass(frozen=True, kw_only=True)
class Move:
    records: Annotated[str, Key("records")]
    """The list in results.json that holds the record."""
    record: Annotated[Row, Key("record")]
    """The fields that identify it."""
    fields: Annotated[tuple[str, ...], Key("fields")]
    """Those that differ. Empty where one side lacks the record."""
    before: Annotated[Row | None, Key("before")]
    after: Annotated[Row | None, Key("after")]


@dataclass(frozen=True, kw_only=True)
class PlanChange:
    analysis: Annotated[str, Key("analysis")]
    status: Annotated[str, Key("status")]
    """changed, added or dropped."""
    changes: Annotated[tuple[Change, ...], Key("changes")]


@dataclass(frozen=True, kw_only=True)
class Causes:
    plans: Annotated[tuple[PlanChange, ...] | None, Key("plans")]
    """What the authors changed. None where a side was stored without its plans."""
    changed_defaults: Annotated[tuple[PlanChange, ...], Key("changed_defaults")]
    """What another version of epispec changed in the plans."""
    spec_edited: Annotated[bool | None, Key("spec_edited")]
    parameters: Annotated[tuple[Change, ...], Key("parameters")]
    data: Annotated[tuple[str, ...], Key("data")]
    """The sources that differ, or that only one side has."""
    data_unknown: Annotated[tuple[str, ...], Key("data_unknown")]
    engine: Annotated[tuple[Change, ...], Key("engine")]
    registration_replaced: Annotated[bool, Key("registration_replaced")]

    @property
    def upgrade(self) -> Change | None:
        """The change in the version of epispec itself."""
        return next((change for change in self.engine if change.key == "epispec"), None)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    moves: Annotated[tuple[Move, ...], Key("moves")]
    compared: Annotated[int, Key("compared")]
    causes: Annotated[Causes, Key("causes")]
    per: Annotated[Mapping[str, float], Key("per")]
    """By analysis, the number by which its report multiplies rates and risks."""

    @property
    def reveals_suppressed(self) -> bool:
        """Whether the earlier side shows counts that an edited spec, or a new version, now suppresses or rounds."""
        causes = self.causes
        if any(
            change.key == "disclosure.round" and change.after for plan in causes.plans or () for change in plan.changes
        ):
            return True
        return (causes.spec_edited is not False or causes.upgrade is not None) and any(
            WITHHELD.code in move.after.get("notes", ()) and WITHHELD.code not in move.before.get("notes", ())
            for move in self.moves
            if move.before and move.after
        )


@dataclass(frozen=True, kw_only=True)
class SpecComparison:
    plans: Annotated[tuple[PlanChange, ...], Key("plans")]
    other: Annotated[tuple[Change, ...], Key("other")]
    """In what is no part of any plan: titles, prose, checks, or the place of the data."""


def compare(before: Snapshot, after: Snapshot, tolerance: Tolerance) -> Comparison:
    """A kind of record, or a field, that only one side's release knows is no difference."""
    shared = [name for name in after.records if name in before.records]
    causes = _causes(before, after)
    moves: list[Move] = []
    for name in shared:
        new = after.records[name]
        old = _with_intervals_of(before.records[name], new, causes.changed_defaults)
        own = list(_moves(name, old, new, tolerance))
        if own and any(_moves(name, _without_wording(old), _without_wording(new), tolerance)):
            moves += own
    return Comparison(
        moves=tuple(moves),
        compared=sum(len(before.records[name].rows) for name in shared),
        causes=causes,
        per={**before.per, **after.per},
    )


def _with_intervals_of(records: Records, other: Records, changed_defaults: Sequence[PlanChange]) -> Records:
    """An estimate whose default interval changed is still one estimate, and moves only if its figures do."""
    if not changed_defaults or "interval" not in records.identity:
        return records
    changed = {(plan.analysis, change.key) for plan in changed_defaults for change in plan.changes}
    identity = [name for name in records.identity if name != "interval"]
    counterparts, rows = keyed(other, identity), []
    for key, row in keyed(records, identity).items():
        is_changed = (row.get("analysis"), f"methods.{row.get('name')}.interval.{row.get('measure')}") in changed
        rows.append({**row, "interval": counterparts.get(key, row).get("interval")} if is_changed else row)
    return replace(records, rows=tuple(rows))


def _without_wording(records: Records) -> Records:
    identity, figures = (
        tuple(name for name in names if name not in _WORDING) for names in (records.identity, records.figures)
    )
    return Records(identity, figures, records.rows)


def keyed(records: Records, identity: Sequence[str]) -> dict[tuple[str, int], Row]:
    """Two steps of a flow may share a label, and are then told apart by their order."""
    seen: Counter[str] = Counter()
    found = {}
    for row in records.rows:
        key = json.dumps([row.get(name) for name in identity], sort_keys=True)
        seen[key] += 1
        found[key, seen[key]] = row
    return found


def _moves(name: str, before: Records, after: Records, tolerance: Tolerance) -> Iterator[Move]:
    identity = [own for own in after.identity if own in before.identity] or [*before.identity, *after.identity]
    figures = [own for own in after.figures if own in before.figures]
    old, new = keyed(before, identity), keyed(after, identity)
    for key, row in {**old, **new}.items():
        was, now = old.get(key), new.get(key)
        differing = tuple(own for own in figures if not tolerance.admits(was[own], now[own])) if was and now else ()
        if differing or not (was and now):
            yield Move(
                records=name,
                record={own: row.get(own) for own in identity},
                fields=differing,
                before=was and {own: was[own] for own in before.figures},
                after=now and {own: now[own] for own in after.figures},
            )


def plan_changes(before: Mapping[str, Plan], after: Mapping[str, Plan]) -> Iterator[PlanChange]:
    for analysis in {**before, **after}:
        if analysis not in before or analysis not in after:
            yield PlanChange(analysis=analysis, status="added" if analysis in after else "dropped", changes=())
        elif differences := changes(before[analysis], after[analysis]):
            yield PlanChange(analysis=analysis, status="changed", changes=differences)


def _attributed(before: Snapshot, after: Snapshot) -> tuple[tuple[PlanChange, ...], tuple[PlanChange, ...]]:
    """The changes to the plans that the authors made, and those that the version made."""
    release = min(before.release, after.release, key=release_order)
    by_authors, by_version = [], []
    for plan in plan_changes(before.plans, after.plans):
        if plan.status != "changed":
            by_authors.append(plan)
            continue
        sides = before.plan_with_defaults(plan.analysis), after.plan_with_defaults(plan.analysis)
        edits, defaults = attribute_changes(*sides, release)
        by_authors += [replace(plan, changes=edits)] * bool(edits)
        by_version += [replace(plan, changes=defaults)] * bool(defaults)
    return tuple(by_authors), tuple(by_version)


def _causes(before: Snapshot, after: Snapshot) -> Causes:
    plans, changed_defaults = _attributed(before, after) if before.plans and after.plans else (None, ())
    specs = [list(own.specs.values()) for own in (before, after)]
    sources = {**before.data, **after.data}
    unknown = [name for name in sources if None in (before.data.get(name, ""), after.data.get(name, ""))]
    old, new = ({digest for name, digest in own.data.items() if name not in unknown} for own in (before, after))
    # A file that only moved is the same data.
    differing = [name for name in sources if name not in unknown and before.data.get(name) != after.data.get(name)]
    moved = [name for name in differing if (name in before.data) != (name in after.data) and sources[name] in old & new]
    return Causes(
        plans=plans,
        changed_defaults=changed_defaults,
        spec_edited=None if None in specs[0] + specs[1] else specs[0] != specs[1],
        parameters=changes(before.parameters, after.parameters),
        data=tuple(name for name in differing if name not in moved),
        data_unknown=tuple(unknown),
        engine=changes(before.versions, after.versions),
        registration_replaced=before.registration not in (None, after.registration),
    )

"""Finds the figures that differ between two runs, and whether the spec, the data or the engine differed."""

import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from epispec.core.disclosure_rule import WITHHELD
from epispec.core.measures import PREDICTIVE_VALUES, PREVALENCE_TERMS, WHOLE_FRACTION
from epispec.core.stored_keys import Key
from epispec.core.version import release_order
from epispec.frozen import frozen
from epispec.results.formats.snapshots import RecordTable, Snapshot
from epispec.results.plans import KeyChange, Plan, attribute_changes, key_changes

Row = Mapping[str, Any]

_WORDING = ("label", "condition", "source", "marks", "highlight", "exits")
"""Fields that repeat the spec. A list of records that differs in nothing else has no figure that moved."""
_LATER_ADDITIONS = {
    "trend": ("level", "linearity"),
    "kaplan_meier": ("median_follow_up", "cause_events", "cause_risk", "gray", "competing_risk", "at_risk_early"),
}
"""By method, the terms, tests and curves that it gained after a release. Results that lack them all still agree."""


@frozen
class Tolerance:
    """The relative and absolute distances, within either of which two figures agree. Counts must be equal."""

    relative: Annotated[float, Key("relative")] = 1e-6
    absolute: Annotated[float, Key("absolute")] = 1e-12

    def admits(self, before: Any, after: Any) -> bool:
        """Whether two values, or two lists of values, agree."""
        if isinstance(before, list) and isinstance(after, list):
            return len(before) == len(after) and all(map(self.admits, before, after))
        if float in (kinds := {type(before), type(after)}) and kinds <= {int, float}:
            return math.isclose(before, after, rel_tol=self.relative, abs_tol=self.absolute)
        return bool(before == after)


@frozen(kw_only=True)
class RecordChange:
    """A record that differs between two runs, or that only one of them has."""

    records: Annotated[str, Key("records")]
    """The list in results.json that holds the record."""
    record: Annotated[Row, Key("record")]
    """The fields that identify it."""
    fields: Annotated[tuple[str, ...], Key("fields")]
    """The fields that differ. Empty where one side lacks the record."""
    before: Annotated[Row | None, Key("before")]
    after: Annotated[Row | None, Key("after")]


@frozen(kw_only=True)
class PlanChange:
    """An analysis whose plan differs between two runs or specs."""

    analysis: Annotated[str, Key("analysis")]
    status: Annotated[str, Key("status")]
    """changed, added or dropped."""
    changes: Annotated[tuple[KeyChange, ...], Key("changes")]


@frozen(kw_only=True)
class InputChanges:
    """What differs between the inputs of two runs, and so may explain a difference in their results."""

    plans: Annotated[tuple[PlanChange, ...] | None, Key("plans")]
    """What the authors changed. None where a side was stored without its plans."""
    changed_defaults: Annotated[tuple[PlanChange, ...], Key("changed_defaults")]
    """What another version of epispec changed in the plans."""
    spec_edited: Annotated[bool | None, Key("spec_edited")]
    parameters: Annotated[tuple[KeyChange, ...], Key("parameters")]
    data: Annotated[tuple[str, ...], Key("data")]
    """The sources that differ, or that only one side has."""
    data_unknown: Annotated[tuple[str, ...], Key("data_unknown")]
    engine: Annotated[tuple[KeyChange, ...], Key("engine")]
    registration_replaced: Annotated[bool, Key("registration_replaced")]

    @property
    def upgrade(self) -> KeyChange | None:
        """The change in the version of epispec itself."""
        return next((change for change in self.engine if change.key == "epispec"), None)


@frozen(kw_only=True)
class ResultsComparison:
    """The differences between the results of two runs, with their possible causes."""

    record_changes: Annotated[tuple[RecordChange, ...], Key("moves")]
    compared: Annotated[int, Key("compared")]
    causes: Annotated[InputChanges, Key("causes")]
    per: Annotated[Mapping[str, float], Key("per")]
    """By analysis, the number by which its report multiplies rates and risks."""

    @property
    def reveals_suppressed(self) -> bool:
        """Whether the earlier side shows counts that an edited spec, or a new version, now suppresses or rounds."""
        causes = self.causes
        edits = (change for plan in causes.plans or () for change in plan.changes)
        if any(change.key == "disclosure.round" and change.after for change in edits):
            return True
        return (causes.spec_edited is not False or causes.upgrade is not None) and any(
            WITHHELD.code in change.after.get("notes", ()) and WITHHELD.code not in change.before.get("notes", ())
            for change in self.record_changes
            if change.before and change.after
        )


@frozen(kw_only=True)
class SpecComparison:
    """The differences between two specs."""

    plans: Annotated[tuple[PlanChange, ...], Key("plans")]
    other: Annotated[tuple[KeyChange, ...], Key("other")]
    """In what is no part of any plan: titles, prose, checks, or the place of the data."""


def compare(before: Snapshot, after: Snapshot, tolerance: Tolerance) -> ResultsComparison:
    """Compares the results of two runs. A list or a field that only one side's release knows is ignored."""
    shared = [name for name in after.records if name in before.records]
    causes = _causes(before, after)
    changes: list[RecordChange] = []
    earlier = _methods_before_additions(before)
    for name in shared:
        new = _without_additions(after.records[name], earlier)
        old = _with_intervals_of(before.records[name], new, causes.changed_defaults)
        in_list = list(_changes(name, old, new, tolerance))
        if in_list and any(_changes(name, _without_wording(old), _without_wording(new), tolerance)):
            changes += in_list
    return ResultsComparison(
        record_changes=tuple(changes),
        compared=sum(len(before.records[name].rows) for name in shared),
        causes=causes,
        per={**before.per, **after.per},
    )


def _method(row: Row) -> str:
    """The name of a record's method. Empty if it has none, or if the record holds a whole method under that key."""
    return method if isinstance(method := row.get("method"), str) else ""


def _is_later_addition(row: Row) -> bool:
    """Whether a record is of a kind that its method did not give in earlier releases."""
    names = {(row.get(key) or "").partition(":")[0] for key in ("term", "test", "kind")}
    is_of_whole_exposure = row.get("measure") == WHOLE_FRACTION and row.get("level") is None and row.get("reference")
    return bool(is_of_whole_exposure) or not names.isdisjoint(_LATER_ADDITIONS.get(_method(row), ()))


def _methods_before_additions(snapshot: Snapshot) -> set[str]:
    """The methods whose records include none of the later additions, as when an earlier release gave them."""
    rows = [row for records in snapshot.records.values() for row in records.rows if _method(row)]
    return {row["method"] for row in rows} - {row["method"] for row in rows if _is_later_addition(row)}


def _without_additions(records: RecordTable, methods: set[str]) -> RecordTable:
    kept = (row for row in records.rows if not (_method(row) in methods and _is_later_addition(row)))
    return replace(records, rows=tuple(kept))


def _with_intervals_of(records: RecordTable, other: RecordTable, changed_defaults: Sequence[PlanChange]) -> RecordTable:
    """Renames the intervals whose default changed, so that such an estimate differs only if its figures do."""
    if not changed_defaults or "interval" not in records.identity:
        return records
    changed = {(plan.analysis, change.key) for plan in changed_defaults for change in plan.changes}
    identity = [name for name in records.identity if name != "interval"]
    counterparts, rows = rows_by_identity(other, identity), []
    for key, row in rows_by_identity(records, identity).items():
        is_changed = (row.get("analysis"), f"methods.{row.get('name')}.interval.{row.get('measure')}") in changed
        rows.append({**row, "interval": counterparts.get(key, row).get("interval")} if is_changed else row)
    return replace(records, rows=tuple(rows))


def _without_wording(records: RecordTable) -> RecordTable:
    identity = tuple(name for name in records.identity if name not in _WORDING)
    figures = tuple(name for name in records.figures if name not in _WORDING)
    return RecordTable(identity, figures, records.rows)


def rows_by_identity(records: RecordTable, identity: Sequence[str]) -> dict[tuple[str, int], Row]:
    """Indexes rows by their identifying fields. Rows that share those, as flow steps can, are told apart by order."""
    seen: Counter[str] = Counter()
    rows = {}
    for row in records.rows:
        key = json.dumps([row.get(name) for name in identity], sort_keys=True)
        seen[key] += 1
        rows[key, seen[key]] = row
    return rows


def prevalence_finder(rows: Iterable[Row]) -> Callable[[Row], float | None]:
    """A function that gives the prevalence at which a stored predictive value holds, and None for other records."""

    def key(row: Row) -> str:
        names = ("analysis", "name", "outcome", "exposure", "level", "group", "measure")
        return json.dumps([row.get(name) for name in names], sort_keys=True)

    stated = {key(row): row.get("estimate") for row in rows if row.get("term") in PREVALENCE_TERMS}
    return lambda row: stated.get(key(row)) if row.get("measure") in PREDICTIVE_VALUES and not row.get("term") else None


def _figures_of(records: RecordTable) -> Callable[[Row], Row]:
    """A function that picks the figures of a record, with the prevalence of a predictive value."""
    prevalence_of = prevalence_finder(records.rows)

    def figures(row: Row) -> Row:
        share = prevalence_of(row)
        return {name: row[name] for name in records.figures} | ({} if share is None else {"prevalence": share})

    return figures


def _changes(records: str, before: RecordTable, after: RecordTable, tolerance: Tolerance) -> Iterator[RecordChange]:
    identity = [name for name in after.identity if name in before.identity] or [*before.identity, *after.identity]
    figures = [name for name in after.figures if name in before.figures]
    old_rows, new_rows = rows_by_identity(before, identity), rows_by_identity(after, identity)
    old_figures, new_figures = _figures_of(before), _figures_of(after)
    for key, row in {**old_rows, **new_rows}.items():
        old, new = old_rows.get(key), new_rows.get(key)
        differing = tuple(name for name in figures if old and new and not tolerance.admits(old[name], new[name]))
        if differing or not (old and new):
            yield RecordChange(
                records=records,
                record={name: row.get(name) for name in identity},
                fields=differing,
                before=old and old_figures(old),
                after=new and new_figures(new),
            )


def plan_changes(before: Mapping[str, Plan], after: Mapping[str, Plan]) -> Iterator[PlanChange]:
    """Yields each analysis that was added, dropped or changed."""
    for analysis in {**before, **after}:
        if analysis not in before or analysis not in after:
            yield PlanChange(analysis=analysis, status="added" if analysis in after else "dropped", changes=())
        elif differences := key_changes(before[analysis], after[analysis]):
            yield PlanChange(analysis=analysis, status="changed", changes=differences)


def _changes_by_cause(before: Snapshot, after: Snapshot) -> tuple[tuple[PlanChange, ...], tuple[PlanChange, ...]]:
    """Returns the changes to the plans that the authors made, and those that a new version of epispec made."""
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


def _causes(before: Snapshot, after: Snapshot) -> InputChanges:
    plans, changed_defaults = _changes_by_cause(before, after) if before.plans and after.plans else (None, ())
    specs = [list(side.specs.values()) for side in (before, after)]
    sources = {**before.data, **after.data}
    unknown = [name for name in sources if None in (before.data.get(name, ""), after.data.get(name, ""))]
    old, new = ({digest for name, digest in side.data.items() if name not in unknown} for side in (before, after))
    # A file that only moved is the same data.
    differing = [name for name in sources if name not in unknown and before.data.get(name) != after.data.get(name)]
    moved = [name for name in differing if (name in before.data) != (name in after.data) and sources[name] in old & new]
    return InputChanges(
        plans=plans,
        changed_defaults=changed_defaults,
        spec_edited=None if None in specs[0] + specs[1] else specs[0] != specs[1],
        parameters=key_changes(before.parameters, after.parameters),
        data=tuple(name for name in differing if name not in moved),
        data_unknown=tuple(unknown),
        engine=key_changes(before.versions, after.versions),
        registration_replaced=before.registration not in (None, after.registration),
    )

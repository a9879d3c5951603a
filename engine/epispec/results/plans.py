"""The plan of an analysis as keys and values, and its comparison with the registered plan."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated

from epispec.core.amendments import DROPPED, Amendment
from epispec.core.stored_keys import Key
from epispec.core.version import release_order
from epispec.frozen import frozen

Plan = Mapping[str, str]


@frozen(kw_only=True)
class KeyChange:
    """A key whose value differs between two plans, or two runs."""

    key: Annotated[str, Key("key")]
    """The part of the plan."""
    before: Annotated[str | None, Key("before")]
    """The earlier or registered value; None if the key was absent."""
    after: Annotated[str | None, Key("after")]
    """The present value; None if the key is absent."""


@frozen(kw_only=True)
class ChangedDefault:
    """A key of an analysis plan whose value was changed by a release of epispec, although the spec is unchanged."""

    analysis: Annotated[str, Key("analysis")]
    """The id of the analysis."""
    release: Annotated[str, Key("release")]
    """The version of epispec that made the change."""
    key: Annotated[str, Key("key")]
    """The part of the plan."""
    before: Annotated[str | None, Key("before")]
    """Its value before that release; None if it was absent."""
    after: Annotated[str | None, Key("after")]
    """Its value from that release on; None if it is absent."""


@frozen(kw_only=True)
class PlanStatus:
    """How one analysis compares with its registered plan."""

    analysis: Annotated[str, Key("analysis")]
    """Its id."""
    title: Annotated[str, Key("title")]
    """Its title."""
    status: Annotated[str, Key("status", ("prespecified", "changed", "added", DROPPED))]
    """How the analysis compares with its registered plan."""
    fingerprint: Annotated[str, Key("fingerprint")]
    """The fingerprint of its present plan, or dropped."""
    amended_on: Annotated[str | None, Key("amended_on")]
    """The date of the amendment that covers the analysis in its present form."""
    changes: Annotated[tuple[KeyChange, ...], Key("changes")]
    """How the authors changed the analysis from its plan."""
    changed_defaults: Annotated[tuple[KeyChange, ...], Key("changed_defaults")] = ()
    """How a new version of epispec changed the plan."""

    @property
    def lacks_amendment(self) -> bool:
        """Whether the analysis departs from the registered plan without an amendment."""
        return self.status != "prespecified" and not self.amended_on


@frozen(kw_only=True)
class Registration:
    """The registered plan's file, and how each analysis compares with it."""

    file: Annotated[str, Key("file")]
    """The name of the registered plan's file."""
    sha256: Annotated[str, Key("sha256")]
    """The SHA-256 of that file as it was written."""
    analyses: Annotated[tuple[PlanStatus, ...], Key("analyses")]
    """Every analysis that is planned or run."""
    engine: Annotated[KeyChange | None, Key("engine")] = None
    """The version of epispec that registered the plan and the one that ran; None if they are the same."""

    @property
    def unamended(self) -> list[PlanStatus]:
        """The analyses that depart from the registered plan without an amendment."""
        return [plan for plan in self.analyses if plan.lacks_amendment]


@frozen
class TitledPlan:
    """The plan of one analysis, with its title and the changes that releases made to it."""

    title: str
    plan: Plan
    changed_defaults: tuple[ChangedDefault, ...] = ()


def key_changes(before: Plan, after: Plan) -> tuple[KeyChange, ...]:
    """Returns the keys whose values differ between two plans."""
    keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    if "methods" in keys:
        # The options of a method that is gone need no line each.
        kept = {key.split(".")[1] for key in after if key.startswith("methods.")}
        keys = [key for key in keys if not key.startswith("methods.") or key.split(".")[1] in kept]
    return tuple(KeyChange(key=key, before=before.get(key), after=after.get(key)) for key in keys)


def fingerprint(plan: Plan) -> str:
    """Returns a short hash of a plan. Amendments in users' specs hold it, so this rule may never change."""
    return hashlib.sha256(json.dumps(plan, sort_keys=True).encode()).hexdigest()[:8]


def plan_in_release(plan: Plan, changed_defaults: Iterable[ChangedDefault], release: str) -> Plan:
    """Returns the plan that an earlier release made of the same spec."""
    later = (change for change in changed_defaults if release_order(change.release) > release_order(release))
    latest_first = sorted(later, key=lambda change: release_order(change.release), reverse=True)
    restored = {**plan, **{change.key: change.before for change in latest_first}}
    return {key: value for key, value in restored.items() if value is not None}


def attribute_changes(
    before: TitledPlan, after: TitledPlan, release: str
) -> tuple[tuple[KeyChange, ...], tuple[KeyChange, ...]]:
    """Splits the changes between two plans into the authors' and those of a new version of epispec.

    A change is the authors' if it remains when the given release reads both specs.
    """
    old, new = (plan_in_release(side.plan, side.changed_defaults, release) for side in (before, after))
    differences = key_changes(before.plan, after.plan)
    by_authors = tuple(change for change in differences if old.get(change.key) != new.get(change.key))
    return by_authors, tuple(change for change in differences if change not in by_authors)


def _fingerprints_since(current: TitledPlan, release: str) -> set[str]:
    """Returns the plan's fingerprint in each release from the given one on, since an amendment may hold any of them."""
    releases = (change.release for change in current.changed_defaults)
    since = {release, *(later for later in releases if release_order(later) > release_order(release))}
    return {fingerprint(plan_in_release(current.plan, current.changed_defaults, version)) for version in since}


def plan_statuses(
    registered: Mapping[str, TitledPlan],
    current: Mapping[str, TitledPlan],
    amendments: Sequence[Amendment],
    release: str,
) -> Iterator[PlanStatus]:
    """Compares each analysis with its plan, which the given release of epispec registered."""
    for analysis in {**current, **registered}:
        before, after = registered.get(analysis), current.get(analysis)
        differences, defaults = attribute_changes(before, after, release) if before and after else ((), ())
        status = "added" if not before else DROPPED if not after else "changed" if differences else "prespecified"
        fingerprints = _fingerprints_since(after, release) if after else {DROPPED}
        dates = [entry.date for entry in amendments if entry.covers.get(analysis) in fingerprints]
        yield PlanStatus(
            analysis=analysis,
            title=(after or registered[analysis]).title,
            status=status,
            fingerprint=fingerprint(after.plan) if after else DROPPED,
            amended_on=None if status == "prespecified" else max(dates, default=None),
            changes=differences,
            changed_defaults=defaults,
        )

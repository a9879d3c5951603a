"""The plan of an analysis as keys and their values, and how it stands against the registered one."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from epispec.core.amendments import DROPPED, Amendment

Plan = Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class Change:
    key: str
    before: str | None
    after: str | None


@dataclass(frozen=True, kw_only=True)
class ChangedDefault:
    """A key of a plan that had another value before a release, although the spec is the same."""

    analysis: str
    release: str
    key: str
    before: str | None
    after: str | None


@dataclass(frozen=True, kw_only=True)
class Standing:
    analysis: str
    title: str
    status: str
    """prespecified, changed, added or dropped."""
    fingerprint: str
    amended_on: str | None
    """The date of the amendment that covers the analysis as it now is."""
    changes: tuple[Change, ...]

    @property
    def is_uncovered(self) -> bool:
        return self.status != "prespecified" and not self.amended_on


@dataclass(frozen=True, kw_only=True)
class Registration:
    file: str
    sha256: str
    analyses: tuple[Standing, ...]

    @property
    def uncovered(self) -> list[Standing]:
        return [standing for standing in self.analyses if standing.is_uncovered]


@dataclass(frozen=True)
class TitledPlan:
    title: str
    plan: Plan


def changes(before: Plan, after: Plan) -> tuple[Change, ...]:
    keys = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    if "methods" in keys:
        # The options of a method that is gone need no line each.
        kept = {key.split(".")[1] for key in after if key.startswith("methods.")}
        keys = [key for key in keys if not key.startswith("methods.") or key.split(".")[1] in kept]
    return tuple(Change(key=key, before=before.get(key), after=after.get(key)) for key in keys)


def fingerprint(plan: Plan) -> str:
    """Specs hold it in their amendments, so neither this rule nor a plan's keys may ever change."""
    return hashlib.sha256(json.dumps(plan, sort_keys=True).encode()).hexdigest()[:8]


def standings(
    registered: Mapping[str, TitledPlan], current: Mapping[str, TitledPlan], amendments: Sequence[Amendment]
) -> Iterator[Standing]:
    for analysis in {**current, **registered}:
        before, after = registered.get(analysis), current.get(analysis)
        differences = changes(before.plan, after.plan) if before and after else ()
        status = "added" if not before else DROPPED if not after else "changed" if differences else "prespecified"
        mark = fingerprint(after.plan) if after else DROPPED
        dates = [own.date for own in amendments if status != "prespecified" and own.covers.get(analysis) == mark]
        yield Standing(
            analysis=analysis,
            title=(after or registered[analysis]).title,
            status=status,
            fingerprint=mark,
            amended_on=max(dates, default=None),
            changes=differences,
        )

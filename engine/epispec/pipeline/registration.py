"""The registered plan: a file beside the spec, written once."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from epispec.core.errors import spec_error
from epispec.core.version import FIRST_RELEASE, __version__
from epispec.frozen import frozen
from epispec.results.plans import ChangedDefault, KeyChange, Registration, TitledPlan, plan_statuses
from epispec.spec.model import Spec
from epispec.spec.registered.changed_defaults import changed_defaults
from epispec.spec.registered.flatten import plan_of
from epispec.storage.sidecar_files import REGISTRATION, read_stored, sidecar_path, write_stored

FORMAT = 1


@frozen
class RegisteredPlans:
    """The contents of a registration file."""

    plans: Mapping[str, TitledPlan]
    release: str
    """The version of epispec that wrote the file."""


def plans_of(spec: Spec) -> dict[str, TitledPlan]:
    """Returns the plan of each analysis, as a registration stores it."""
    plans = {}
    for analysis in spec.analyses:
        changes = tuple(
            ChangedDefault(analysis=analysis.id, release=release, key=key, before=before, after=after)
            for release, key, before, after in changed_defaults(spec, analysis)
        )
        plans[analysis.id] = TitledPlan(analysis.title, plan_of(spec, analysis), changes)
    return plans


def read_registered(path: Path) -> RegisteredPlans:
    """Reads a registration file."""
    return read_stored(path, "registration", FORMAT, _from_stored)


def register(spec: Spec) -> tuple[Path, bool]:
    """Registers a spec's plans unless they are already, and returns the file and whether it is new."""
    path = sidecar_path(Path(spec.document.file), REGISTRATION)
    plans = plans_of(spec)
    if not path.exists():
        write_stored(path, _text(RegisteredPlans(plans, __version__)))
        return path, True
    standing = registration_of(spec, plans)
    if standing and any(analysis.status != "prespecified" for analysis in standing.analyses):
        remedy = (
            "Record the change under 'amendments': `epispec verify --plan-only` prints the lines.\n"
            "If the plan has not been shared and no data have been seen, delete the file and register again."
        )
        raise spec_error(f"another plan is already registered in {path}", None, remedy, "already_registered")
    return path, False


def registration_of(spec: Spec, plans: Mapping[str, TitledPlan]) -> Registration | None:
    """Compares a spec's plans with those that were registered. Returns None if there is no registration."""
    path = sidecar_path(Path(spec.document.file), REGISTRATION)
    if spec.document.file == "<spec>":
        return None
    if not path.exists():
        if any(amendment.covers for amendment in spec.amendments):
            remedy = "Restore that file. If the spec was renamed, rename the file to match."
            listed = spec.document.root.get("amendments")
            message = f"these amendments refer to a registered plan, but {path} is missing"
            raise spec_error(message, listed.at if listed else None, remedy, "missing_registration")
        return None
    registered = read_registered(path)
    engine = KeyChange(key="epispec", before=registered.release, after=__version__)
    return Registration(
        file=path.name,
        sha256=hashlib.sha256(_text(registered).encode()).hexdigest(),
        analyses=tuple(plan_statuses(registered.plans, plans, spec.amendments, registered.release)),
        engine=engine if engine.before != engine.after else None,
    )


def _text(registered: RegisteredPlans) -> str:
    # The first release did not write its version, and its files must keep their SHA-256.
    version = {} if registered.release == FIRST_RELEASE else {"epispec": registered.release}
    analyses = {name: {"title": titled.title, "plan": titled.plan} for name, titled in registered.plans.items()}
    stored = {"registration": FORMAT, **version, "analyses": analyses}
    return json.dumps(stored, ensure_ascii=False, indent=1) + "\n"


def _from_stored(stored: Mapping[str, Any]) -> RegisteredPlans:
    if not stored["analyses"]:
        raise ValueError("it holds no analysis")
    plans = {
        name: TitledPlan(str(entry["title"]), {key: str(value) for key, value in entry["plan"].items()})
        for name, entry in stored["analyses"].items()
    }
    return RegisteredPlans(plans, str(stored.get("epispec", FIRST_RELEASE)))

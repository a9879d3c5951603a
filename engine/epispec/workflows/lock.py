"""Stores a spec's results beside it, and compares a new run with them."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import CheckError, DataError, EpispecError, LaterFormatError, Problem, Problems, SpecError
from epispec.core.progress import Progress
from epispec.core.text.redact_values import redaction, values_are_hidden
from epispec.core.version import SEE_CHANGELOG, __version__, release_order
from epispec.frozen import frozen
from epispec.pipeline.load_spec import load_spec
from epispec.pipeline.registration import plans_of, read_registered, registration_of
from epispec.results.formats import lock as lock_file
from epispec.results.formats.diff import ResultsComparison, Tolerance, compare
from epispec.results.formats.lock import Lock
from epispec.results.formats.snapshots import Snapshot, snapshot_of
from epispec.results.plans import Registration
from epispec.results.study import Findings
from epispec.spec.document import extends
from epispec.spec.expressions.parameters import declarations_in
from epispec.spec.model import Spec
from epispec.storage.sidecar_files import LOCK, REGISTRATION, read_stored, sidecar_path, write_stored

_BLOCK = 1 << 20


@frozen
class LockOptions:
    """The settings and tolerances of a call, which override those in the lock."""

    settings: Mapping[str, str]
    tolerance: Mapping[str, float]


@frozen
class Verification:
    """How a spec stands against its lock and its registered plan."""

    spec: Spec
    registration: Registration | None
    comparison: ResultsComparison | None = None
    """None where there was no lock, or only the plan was verified."""
    registration_replaced: bool = False
    """Whether the lock was written under another registered plan."""
    hides_figures: bool = False
    """Whether the figures that moved must stay out of the log, since the lock is from before a disclosure rule."""


def read_lock(path: Path) -> Lock:
    """Reads a lock file of any released format."""
    return read_stored(path, "lock", lock_file.FORMAT, lock_file.from_stored)


def _lock_of(spec: Path) -> Lock | None:
    return read_lock(file) if (file := sidecar_path(spec, LOCK)).exists() else None


def lock(path: Path, request: LockOptions, progress: Progress) -> Verification:
    """Runs a spec and writes its lock.

    Settings and tolerances of an earlier lock hold until others are given.
    """
    try:
        earlier = _lock_of(path)
    except LaterFormatError:
        raise
    except DataError:
        earlier = None
    spec, findings, current = _run(path, earlier, request, progress)
    # A value that the results may not repeat, such as an address or an absolute path, must be set in each call.
    settings = {name: value for name, value in spec.overrides.items() if current.parameters.get(name) == value}
    tolerance = _tolerance(earlier, request)
    steady = lock_file.keep_unchanged_rows(current, earlier.snapshot) if earlier else current
    write_stored(sidecar_path(path, LOCK), lock_file.to_text(Lock(steady, dict(sorted(settings.items())), tolerance)))
    return Verification(spec, findings.registration, compare(earlier.snapshot, current, tolerance) if earlier else None)


def verify_results(path: Path, request: LockOptions, progress: Progress) -> Verification:
    """Runs a spec and compares the results with its lock."""
    if not (earlier := _lock_of(path)):
        return verify_plan(path, request)
    spec, findings, current = _run(path, earlier, request, progress)
    comparison = compare(earlier.snapshot, current, _tolerance(earlier, request))
    with redaction(rule=spec.disclosure):
        hides_figures = values_are_hidden() and comparison.reveals_suppressed
    return Verification(spec, findings.registration, comparison, comparison.causes.registration_replaced, hides_figures)


def verify_plan(path: Path, request: LockOptions) -> Verification:
    """Compares a spec with its registered plan, without reading data."""
    earlier = _lock_of(path)
    spec = _load(path, earlier, request)
    registration = registration_of(spec, plans_of(spec))
    locked = earlier.snapshot.registration if earlier else None
    return Verification(spec, registration, None, locked not in (None, registration and registration.sha256))


def _tolerance(earlier: Lock | None, request: LockOptions) -> Tolerance:
    return replace(earlier.tolerance if earlier else Tolerance(), **request.tolerance)


def _load(path: Path, earlier: Lock | None, request: LockOptions) -> Spec:
    remembered = earlier.settings if earlier else {}
    declared = declarations_in(extends.from_file(path, Problems()).root) if remembered else {}
    return load_spec(path, {**{name: remembered[name] for name in remembered if name in declared}, **request.settings})


def _run(path: Path, earlier: Lock | None, request: LockOptions, progress: Progress) -> tuple[Spec, Findings, Snapshot]:
    spec = _load(path, earlier, request)

    from epispec.pipeline.run import run_spec

    findings = run_spec(spec, None, progress)
    if findings.unmet_balance:
        remedy = "Its estimates cannot be locked or verified yet. Use `epispec run` to see the diagnostics."
        raise CheckError(*(Problem(unmet.message, None, remedy, "balance_not_met") for unmet in findings.unmet_balance))
    current = snapshot_of(findings)
    return spec, findings, replace(current, data={**current.data, **_hashes_without_line_ends(spec, current)})


def _hashes_without_line_ends(spec: Spec, current: Snapshot) -> dict[str, str]:
    """Git may give a text file other line ends in each checkout. With LF, these are the hashes in the results."""
    from epispec.data.files.paths import files_of, joint_hash

    used = (source for analysis in spec.analyses for source in analysis.sources)
    sources = {source.name: source for source in used if source.path and not source.table}
    return {
        name: joint_hash([_hash_with_lf(file.path) for file in files_of(source) if file.path])
        for name, source in sources.items()
        if current.data.get(name)
    }


def _hash_with_lf(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        is_text = b"\0" not in file.read(8000)  # Git's own test
        file.seek(0)
        while block := file.read(_BLOCK):
            while block.endswith(b"\r") and (more := file.read(1)):
                block += more
            digest.update(block.replace(b"\r\n", b"\n") if is_text else block)
    return digest.hexdigest()


@contextmanager
def attributing_refusals(spec: Path) -> Iterator[None]:
    """Adds to a refusal's remedy that the study was locked or registered with an earlier version."""
    try:
        yield
    except (SpecError, DataError) as error:
        # A failed check or a file of a later format has its own explanation.
        if type(error) in (SpecError, DataError) and error.problems and (note := _upgrade_note(spec)):
            *others, last = error.problems
            raise type(error)(*others, replace(last, remedy=f"{last.remedy}\n{note}".strip())) from None
        raise


def _upgrade_note(spec: Path) -> str | None:
    with suppress(EpispecError):
        locked = earlier.snapshot if (earlier := _lock_of(spec)) else None
        release = locked.release if locked else read_registered(sidecar_path(spec, REGISTRATION)).release
        if release_order(release) >= release_order(__version__):
            return None
        if locked and list(locked.specs.values()) == list(extends.from_file(spec, Problems()).hashes.values()):
            return (
                f"The spec has not changed since epispec {release} accepted and locked it. Unless the data have "
                f"changed, this error comes from a check that is new in version {__version__}.\n"
                f"{SEE_CHANGELOG}"
            )
        return (
            f"The study was {'locked' if locked else 'registered'} with epispec {release}. If the spec and the data "
            f"were accepted then, this error comes from a check that is new in version {__version__}.\n"
            f"{SEE_CHANGELOG}"
        )
    return None

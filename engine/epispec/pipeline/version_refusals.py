"""Says so when a study that an earlier version of epispec accepted is now refused."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import DataError, EpispecError, Problems, SpecError
from epispec.core.version import SEE_CHANGELOG, __version__, release_order
from epispec.pipeline.beside import LOCK, REGISTRATION, beside
from epispec.pipeline.locking import read_lock
from epispec.pipeline.protocols.registering import read_registered
from epispec.spec import documents


@contextmanager
def attributing_refusals(spec: Path) -> Iterator[None]:
    """Adds to a refusal's remedy that the study was locked or registered with an earlier version."""
    try:
        yield
    except (SpecError, DataError) as error:
        # A failed check or a file of a later format has its own explanation.
        if type(error) in (SpecError, DataError) and error.problems and (note := _note(spec)):
            *others, last = error.problems
            raise type(error)(*others, replace(last, remedy=f"{last.remedy}\n{note}".strip())) from None
        raise


def _note(spec: Path) -> str | None:
    lock, registration = beside(spec, LOCK), beside(spec, REGISTRATION)
    with suppress(EpispecError):
        locked = read_lock(lock).snapshot if lock.exists() else None
        release = locked.release if locked else read_registered(registration).release
        if release_order(release) >= release_order(__version__):
            return None
        if locked and list(locked.specs.values()) == list(documents.from_file(spec, Problems()).hashes.values()):
            return (
                f"The spec has not changed since epispec {release} accepted and locked it. Unless the data have "
                f"changed, this refusal is new in version {__version__}.\n{SEE_CHANGELOG}"
            )
        return (
            f"The study was {'locked' if locked else 'registered'} with epispec {release}. If the spec and the data "
            f"were accepted then, this refusal is new in version {__version__}.\n{SEE_CHANGELOG}"
        )
    return None

"""The limits on the threads and memory that a run may use. Results never depend on them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from epispec.frozen import frozen

LEAST_MEMORY = 400_000_000


@frozen
class ResourceLimits:
    """The maximum threads and memory, where the user has set them."""

    threads: int | None = None
    memory: int | None = None
    """In bytes, for the whole process."""

    @property
    def cores(self) -> int:
        """The number of threads to use: the limit, or else every available core."""
        available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or available or 1


_limits: ContextVar[ResourceLimits | None] = ContextVar("limits", default=None)


def current_limits() -> ResourceLimits:
    """The limits that are in force."""
    return _limits.get() or ResourceLimits()


@contextmanager
def using_limits(new_limits: ResourceLimits) -> Iterator[None]:
    """Applies the limits to the block."""
    token = _limits.set(new_limits)
    try:
        yield
    finally:
        _limits.reset(token)

"""How much of the machine a run may use. Results never depend on it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

LEAST_MEMORY = 400_000_000


@dataclass(frozen=True)
class Limits:
    threads: int | None = None
    memory: int | None = None
    """In bytes, for the whole process."""

    @property
    def cores(self) -> int:
        available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or available or 1


_limits: ContextVar[Limits | None] = ContextVar("limits", default=None)


def limits() -> Limits:
    return _limits.get() or Limits()


@contextmanager
def within(own: Limits) -> Iterator[None]:
    token = _limits.set(own)
    try:
        yield
    finally:
        _limits.reset(token)

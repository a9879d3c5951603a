"""Shares array work among threads. The parts never depend on the number of threads, and so neither do the results."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

_Part = TypeVar("_Part")
_Result = TypeVar("_Result")
_MOST_THREADS = 8
"""More would only queue for Python's lock."""
_MOST_TASKS = 16
"""Parts are handed over in batches, since a handover can take as long as a small part."""
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)


@contextmanager
def on_threads(count: int) -> Iterator[None]:
    """Lets `parallel_map` use this many threads within the context."""
    with ThreadPoolExecutor(min(count, _MOST_THREADS)) as pool:
        token = _pool.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _pool.reset(token)


def parallel_map(work: Callable[[_Part], _Result], parts: Sequence[_Part]) -> list[_Result]:
    """Applies `work` to each part, on threads if there are any, and returns the results in order."""
    if len(parts) < 2 or not (pool := _pool.get()):
        return [work(part) for part in parts]
    # The context carries NumPy's handling of errors. A part that waited for the pool could leave it no free thread.
    context = copy_context()
    context.run(_pool.set, None)
    size = math.ceil(len(parts) / _MOST_TASKS)
    batches = (parts[start : start + size] for start in range(0, len(parts), size))
    done = pool.map(lambda batch: [context.copy().run(work, part) for part in batch], batches)
    return [result for batch in done for result in batch]

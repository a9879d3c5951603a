"""Further processes, which draw and write reports while the first one reads the data for the next."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from importlib import import_module
from threading import Thread
from typing import TypeVar

from epispec.core.resource_limits import limits

T = TypeVar("T")
_MOST = 8
"""The first process cannot keep more busy."""


def cores() -> int:
    """A limit on memory is that of one process."""
    return 1 if limits().memory else min(_MOST, limits().cores)


class Processes:
    """With one, or once any has been killed, the work is done in this process."""

    def __init__(self, number: int) -> None:
        # A forked process would inherit DuckDB's locks without its threads.
        self._pool = ProcessPoolExecutor(number, multiprocessing.get_context("spawn"), _start) if number > 1 else None
        for _ in range(number):
            self.begin(int)

    def begin(self, work: Callable[[], T]) -> Callable[[], T]:
        """Returns a function that waits for the result."""
        try:
            future = self._pool.submit(work) if self._pool else None
        except BrokenExecutor:
            future = None
        if not future:
            done = work()
            return lambda: done

        def result() -> T:
            try:
                return future.result()
            except BrokenExecutor:
                return work()

        return result

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _start() -> None:
    # The first process answers Ctrl-C and a hangup, and lets a report that is being written finish.
    for number in signal.Signals:
        if number.name in ("SIGINT", "SIGHUP"):
            signal.signal(number, signal.SIG_IGN)
    Thread(target=_end_with_the_first, daemon=True).start()
    gc.disable()
    import_module("epispec.workflows.batch.write_one")
    # Modules make no garbage, and figures make much.
    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()


def _end_with_the_first() -> None:
    if first := multiprocessing.parent_process():
        first.join()
        os.kill(os.getpid(), signal.SIGTERM)

"""Worker processes, which draw and write reports while the main one reads the data for the next."""

import gc
import multiprocessing
import os
import signal
from collections.abc import Callable, Collection
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Thread
from typing import TypeVar

from epispec.core.resource_limits import current_limits
from epispec.report.index import MainFigures, main_figures
from epispec.results.study import Findings
from epispec.storage.write_options import WriteOptions
from epispec.workflows.editions.history import EditionSlot
from epispec.workflows.editions.publish import FiledEdition, publish

T = TypeVar("T")
_MOST = 8
"""The first process cannot keep more busy."""


def write_report(
    findings: Findings, slot: EditionSlot | None, folder: Path, formats: Collection[str], options: WriteOptions
) -> tuple[MainFigures, FiledEdition | None]:
    """Does the part of one value's run that needs no data. Returns its figures for the index, and its edition."""
    return main_figures(findings), publish(findings, slot, folder, formats, replace(options, notify=None))[1]


def worker_count() -> int:
    """The number of workers to start. It is one under a limit on memory, which is that of a single process."""
    return 1 if current_limits().memory else min(_MOST, current_limits().cores)


class WorkerPool:
    """A pool of workers. With a size of one, or once a worker has been killed, the work is done in this process."""

    def __init__(self, number: int) -> None:
        # A forked process would inherit DuckDB's locks without its threads.
        self._pool = ProcessPoolExecutor(number, multiprocessing.get_context("spawn"), _start) if number > 1 else None
        for _ in range(number):
            self.begin(int)

    def begin(self, work: Callable[[], T]) -> Callable[[], T]:
        """Starts some work, and returns a function that waits for the result."""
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
        """Waits for the work that has begun, and cancels the rest."""
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _start() -> None:
    # The first process answers Ctrl-C and a hangup, and lets a report that is being written finish.
    for number in signal.Signals:
        if number.name in ("SIGINT", "SIGHUP"):
            signal.signal(number, signal.SIG_IGN)
    Thread(target=_exit_with_parent, daemon=True).start()
    # Modules make no garbage, and figures make much.
    gc.freeze()
    gc.set_threshold(100_000)


def _exit_with_parent() -> None:
    if first := multiprocessing.parent_process():
        first.join()
        os.kill(os.getpid(), signal.SIGTERM)

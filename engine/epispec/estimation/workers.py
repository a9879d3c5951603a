"""Shares numbered tasks between this process and helper processes, without ever waiting for a helper.

The helpers count upwards and this process downwards, until no number lacks a result. A helper that is slow, killed or
unable to start therefore costs only time. They are plain subprocesses, since `multiprocessing` would run a user's
script again in each, and a forked process would inherit DuckDB's locks without its threads.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Thread
from time import perf_counter
from typing import TypeVar

from epispec.core.progress import Progress
from epispec.core.resource_limits import current_limits

T = TypeVar("T")
_SECONDS_TO_START = 1.0
"""A helper is started for each such stretch of work that remains."""
_TRIAL_SECONDS = 0.05
_MOST_BYTES = 500_000_000
"""The most that the helpers' copies of the data may add up to."""
_START = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from epispec.estimation.workers import serve
serve()
"""


def results_of(
    task: Callable[[int], T], count: int, progress: Progress, stage: str, most_helpers: int = sys.maxsize
) -> list[T]:
    """The results of a task for the numbers from 0 to `count` − 1. Each must depend on its number alone."""
    done: dict[int, T] = {}
    began, is_trial = perf_counter(), True
    with progress.stage(stage, lambda: len(done) / count), ExitStack() as helpers:
        for number in reversed(range(count)):
            if number not in done:
                done[number] = task(number)
            if is_trial and (spent := perf_counter() - began) >= _TRIAL_SECONDS:
                is_trial = False
                worthwhile = min(int(spent / len(done) * number / _SECONDS_TO_START), number, most_helpers)
                for request in _requests(task, number, worthwhile):
                    # The system may refuse another process or thread.
                    with suppress(OSError, RuntimeError):
                        helpers.enter_context(_helper(request, done))
    return [done[number] for number in range(count)]


def _requests(task: Callable[[int], T], count: int, worthwhile: int) -> list[tuple[bytes, ...]]:
    """What to send to each helper. There is none under a limit on memory, which is that of a single process."""
    limits = current_limits()
    if limits.memory or (helpers := min(limits.cores - 1, worthwhile)) < 1:
        return []
    try:
        work = pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError):
        return []
    helpers = min(helpers, _MOST_BYTES // len(work))
    paths = pickle.dumps(sys.path)
    return [(paths, work, pickle.dumps(range(first, count, helpers))) for first in range(helpers)]


@contextmanager
def _helper(request: tuple[bytes, ...], done: dict[int, T]) -> Iterator[None]:
    """Runs a helper for as long as the block lasts, and adds its results to `done`."""
    command, pipe = [sys.executable, "-P", "-c", _START], subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def listen() -> None:
        assert process.stdin
        assert process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError), process.stdout:
            with process.stdin:
                process.stdin.writelines(request)
            while True:
                done.setdefault(*pickle.load(process.stdout))

    try:
        Thread(target=listen, daemon=True).start()
        yield
    finally:
        process.kill()
        process.wait()


def serve() -> None:
    """Runs in a helper. If the first process has gone, it ends at its next result, which it cannot write."""
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # A plug-in may print.
        task, numbers = pickle.load(sys.stdin.buffer), pickle.load(sys.stdin.buffer)
        for number in numbers:
            pickle.dump((number, task(number)), answers)
            answers.flush()

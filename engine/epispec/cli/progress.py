"""Shows a run's progress on a terminal, once it has taken more than a moment."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

from epispec.cli.streams import unguarded_stderr
from epispec.core.progress import Progress
from epispec.core.text.wording import printable

_PATIENCE = 1.5
_REFRESH = 0.1


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A record of progress that is shown while the block runs, if standard error is a terminal."""
    progress, finished = Progress(), Event()
    if not sys.stderr.isatty():
        yield progress
        return
    watcher = Thread(target=_watch, args=(progress, finished), daemon=True)
    watcher.start()
    try:
        yield progress
    finally:
        finished.set()
        watcher.join()


def _watch(progress: Progress, finished: Event) -> None:
    if finished.wait(_PATIENCE):
        return
    from rich import console
    from rich import progress as bars

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn())
    with bars.Progress(*columns, console=console.Console(file=unguarded_stderr()), transient=True) as display:
        shown, task = None, display.add_task("", total=None)
        while not finished.wait(_REFRESH):
            stage, share = progress.now()
            if shown != (stage, share is None):
                display.remove_task(task)
                task = display.add_task(printable(stage), total=None if share is None else 1)
                shown = stage, share is None
            display.update(task, completed=share)

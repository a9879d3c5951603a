"""What a run is doing now, for a display to read from another thread."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from threading import Lock
from typing import TypeVar

T = TypeVar("T")


class Progress:
    """The current stage of a run and the fraction of it that is done."""

    def __init__(self) -> None:
        self._stage = "Starting"
        self._share_done: Callable[[], float | None] | None = None
        # Held while the share is read, so that a back end is never asked after it has closed.
        self._lock = Lock()

    def now(self) -> tuple[str, float | None]:
        """Returns the stage, and the fraction done if that is known."""
        with self._lock:
            return self._stage, self._share_done() if self._share_done else None

    @contextmanager
    def stage(self, stage: str, share_done: Callable[[], float | None] | None = None) -> Iterator[None]:
        """Marks the block as a stage. `share_done` is polled for the fraction done."""
        self._stage, self._share_done = stage, share_done
        try:
            yield
        finally:
            with self._lock:
                self._share_done = None

    def track(self, stage: str, items: Sequence[T]) -> Iterator[T]:
        """Iterates over the items as one stage, counting them as they are done."""
        done = 0
        with self.stage(stage, lambda: done / len(items)):
            for item in items:
                yield item
                done += 1

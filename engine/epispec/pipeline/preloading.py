"""Loads the modules of later stages while the database, which needs no Python, reads the data."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from threading import Thread

from epispec.core.resource_limits import current_limits


@contextmanager
def preloading(modules: Sequence[str]) -> Iterator[None]:
    """Imports modules in another thread while the body runs, if there is more than one core."""

    def load() -> None:
        # A failure is met again, and reported, where the module is needed.
        with suppress(Exception):
            for name in modules:
                import_module(name)

    if current_limits().cores == 1:
        yield
        return
    loader = Thread(target=load)
    loader.start()
    try:
        yield
    finally:
        loader.join()

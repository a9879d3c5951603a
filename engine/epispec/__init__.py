"""Epidemiological analyses as short YAML specs. These names, and those of `epispec.plugin`, are the public API."""

from epispec.core.version import __version__

__all__ = ["DataError", "Results", "SpecError", "__version__", "load", "run"]

# The command line cannot answer an interrupt until this module has loaded, so it imports the rest on first use.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from epispec.api import Results, load, run
    from epispec.core.errors import DataError, SpecError
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'epispec' has no attribute '{name}'")
        from epispec import api
        from epispec.core import errors

        return getattr(errors if name.endswith("Error") else api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

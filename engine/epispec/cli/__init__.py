"""The command line."""

from epispec.cli.process import main

__all__ = ["main"]

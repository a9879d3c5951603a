"""Runs statements that read a source, and turns DuckDB's complaints into the user's messages."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import duckdb
from sqlglot import exp

from epispec.core.errors import MAKE_ROOM, DataError, Problem
from epispec.core.resource_limits import limits
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import first_line
from epispec.data.backends.protocol import Row
from epispec.spec.model import Source

_FAILED_WRITE = re.compile(
    r'IO Error: (?:Could not (?:write|truncate|fsync) file|Failed to create directory) ".*": (.*)'
)


class Runs(Protocol):
    """All that a reader asks of an engine."""

    def run(self, query: Callable[[], exp.Select], mend: Callable[[str], None]) -> list[Row]: ...


class OutOfMemoryError(DataError):
    pass


def out_of_memory(source: Source) -> OutOfMemoryError:
    remedy = "Raise '--memory', or lower '--threads'." if limits().memory else "Lower '--threads'."
    remedy += " Check that the folder for temporary files has room, and look for a stratum for each person."
    return OutOfMemoryError(Problem(f"{source.name} cannot be analysed in the memory available", source.at, remedy))


def refuse_failed_write(source: Source, error: Exception) -> None:
    """Raises if DuckDB could not write to the temporary folder, which is no fault of the source."""
    if isinstance(error, duckdb.Error) and (found := _FAILED_WRITE.match(str(error))):
        message = f"{source.name} cannot be analysed, since a temporary file cannot be written: {found[1]}"
        raise DataError(Problem(message, None, MAKE_ROOM)) from None


@dataclass(frozen=True)
class Statements:
    connection: duckdb.DuckDBPyConnection
    source: Source

    def run(
        self, query: Callable[[], exp.Select], mend: Callable[[str], None], before: str = "", after: str = ""
    ) -> list[Row]:
        """The query is built anew each time that `mend` changes the way of reading."""
        while True:
            try:
                return self.connection.execute(before + query().sql("duckdb", copy=False) + after).fetchall()
            except duckdb.InterruptException:
                raise KeyboardInterrupt from None
            except duckdb.OutOfMemoryException:
                raise out_of_memory(self.source) from None
            except (duckdb.OutOfRangeException, duckdb.ConversionException) as error:
                message = f"{self.source.name} cannot be analysed: {from_data(first_line(str(error)))}"
                remedy = "Look for an expression that gives extreme values, or a stratum for each person."
                raise DataError(Problem(message, self.source.at, remedy)) from None
            except (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException):
                raise
            except (duckdb.Error, UnicodeDecodeError) as error:
                refuse_failed_write(self.source, error)
                mend(str(error))

"""What a reader needs to know of one file's table, whatever its format."""

import glob
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

from sqlglot import exp

from epispec.core.errors import DataError, data_error
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import first_line
from epispec.plan import sql
from epispec.plan.catalog import Catalog
from epispec.plan.sql import Sql
from epispec.spec.model import Source


class Table(ABC):
    """The defaults are those of a table whose rows all have the same shape."""

    format: str
    headers: tuple[str, ...]
    types: tuple[str, ...]
    point_is_decimal = True
    has_shortcuts = False
    """Whether cells in the plainest forms take the quick ways in `shortcuts`, which hold for DuckDB alone."""
    day_zero: date | None = None
    """The day from which a workbook counts its serial numbers."""
    remarks: Sequence[str] = ()
    """What was detected of its layout when it was opened."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def catalog(self) -> Catalog:
        """The headers, and any labels and weight that the file declares."""
        return Catalog(self._source.name, self.headers)

    @abstractmethod
    def relation(self) -> exp.Table: ...

    @abstractmethod
    def cell(self, index: int) -> Sql: ...

    def has_values(self, index: int) -> bool:
        """Whether a column can be read, should a spec not have asked for it."""
        return True

    def cell_kind(self, index: int) -> Sql | None:
        """In a workbook each cell has a type of its own: one of the letters in `workbook`."""
        return None

    def detected(self) -> list[str]:
        return list(self.remarks)

    def is_row(self) -> Sql | None:
        return None

    def is_irregular(self, used: Sequence[int]) -> Sql:
        return exp.false()

    def mend(self, complaint: str) -> None:
        raise damaged(self._source, self.format, complaint)

    def places(self, records: Sequence[int]) -> list[str]:
        return [f"row {record}" for record in records]


def damaged(source: Source, format_name: str, complaint: str) -> DataError:
    message = f"{source.name} cannot be read as {format_name}: {from_data(first_line(complaint))}"
    return data_error(message, source.at, "Write it again from its origin.", "damaged_file")


def read_csv(path: Path, types: Mapping[str, str], **options: sql.Operand) -> exp.Table:
    """DuckDB's `read_csv` for columns of the given types, with all its guessing turned off."""
    columns = [exp.PropertyEQ(this=sql.of(name), expression=sql.of(stored)) for name, stored in types.items()]
    options |= {"columns": exp.Struct(expressions=columns), "quote": '"', "escape": '"', "comment": ""}
    options |= {"compression": "none", "auto_detect": False, "hive_partitioning": False}
    settings = (exp.EQ(this=exp.var(name), expression=sql.of(value)) for name, value in options.items())
    return exp.Table(this=sql.call("read_csv", glob.escape(str(path)), *settings))

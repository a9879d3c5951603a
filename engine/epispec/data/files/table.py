"""What a reader needs to know of one file's table, whatever its format."""

import glob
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


class SourceTable:
    """The cells of one file or table, as SQL. The defaults suit a table whose rows all have the same shape."""

    format: str
    headers: tuple[str, ...]
    types: tuple[str, ...]
    _relation: exp.Table
    point_is_decimal = True
    has_fast_path = False
    """Whether cells in the plainest forms take the fast path in `cell_sql`, which holds for DuckDB alone."""
    day_zero: date | None = None
    """The day from which a workbook counts its serial numbers."""
    remarks: Sequence[str] = ()
    """For the report, how its layout differs from that of a plain file."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def catalog(self) -> Catalog:
        """The headers, and any labels and weight that the file declares."""
        return Catalog(self._source.name, self.headers)

    def relation(self) -> exp.Table:
        """What a query selects from."""
        return self._relation.copy()

    def cell(self, index: int) -> Sql:
        """The SQL for a column's raw value."""
        return sql.column(f"c{index}")

    def has_values(self, index: int) -> bool:
        """Whether a column can be read even though the spec has not asked for it."""
        return True

    def cell_kind(self, index: int) -> Sql | None:
        """The SQL for the type of a workbook's cell, which is one of the letters in `workbook`."""
        return None

    def is_row(self) -> Sql | None:
        """The condition for a row to belong to the table, if not all do."""
        return None

    def is_irregular(self, used: Sequence[int]) -> Sql:
        """The condition for a row that needs more careful reading, given the `used` columns."""
        return exp.false()

    def recover(self, complaint: str) -> None:
        """Changes the way of reading after the engine's complaint, or raises if nothing can help."""
        raise damaged_file_error(self._source, self.format, complaint)

    def locate_rows(self, records: Sequence[int]) -> list[str]:
        """Where the user will find the rows with these record numbers."""
        return [f"row {record}" for record in records]


def damaged_file_error(source: Source, format_name: str, complaint: str) -> DataError:
    """The error for a file that its reader complains of."""
    message = f"{source.name} cannot be read as {format_name}: {from_data(first_line(complaint))}"
    return data_error(message, source.at, "Export the file again from its original source.", "damaged_file")


def read_csv(path: Path, types: Mapping[str, str], **options: sql.Operand) -> exp.Table:
    """DuckDB's `read_csv` for columns of the given types, with all its guessing turned off."""
    columns = [exp.PropertyEQ(this=sql.of(name), expression=sql.of(stored)) for name, stored in types.items()]
    options |= {"columns": exp.Struct(expressions=columns), "quote": '"', "escape": '"', "comment": ""}
    options |= {"compression": "none", "auto_detect": False, "hive_partitioning": False}
    settings = (exp.EQ(this=exp.var(name), expression=sql.of(value)) for name, value in options.items())
    return exp.Table(this=sql.call("read_csv", glob.escape(str(path)), *settings))

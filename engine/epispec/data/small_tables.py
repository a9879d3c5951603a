"""Reads every cell of a small file, such as a code list, as text."""

from functools import lru_cache

from epispec.data.backends.duckdb import open_duckdb
from epispec.data.quality.row_checks import refuse_faults
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.catalog import SourceField
from epispec.plan.queries.scan import COLLAPSED, make_scan
from epispec.spec.model import Source

Cells = tuple[tuple[str, ...], ...]


def read_cells(source: Source, wanted: tuple[str, ...]) -> Cells:
    """The headers of a file and then its distinct rows. `wanted` are the names by which its header is recognised."""
    content = source.path.read_bytes() if source.path and source.path.is_file() else None
    return _read(source, wanted, content)


@lru_cache(maxsize=64)
def _read(source: Source, wanted: tuple[str, ...], _content: bytes | None) -> Cells:
    """Reads a file once for all the analyses that name it, and again when its content changes."""
    rows = RowColumns()
    with open_duckdb(source) as backend:
        headers = [header for header in backend.inspect(wanted).columns or () if header]
        backend.inspect(headers)
        columns = [rows.read(SourceField(header, "text", (), source.at)) for header in headers]
        scan = make_scan(rows, columns, [], COLLAPSED)
        backend.collapse(scan)
        refuse_faults(scan, source, backend)
        found = backend.fetch(sql.select(*columns, source=COLLAPSED))
    return (tuple(headers), *(tuple(cell or "" for cell in row) for row in found))

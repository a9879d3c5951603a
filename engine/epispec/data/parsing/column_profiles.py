"""What each column of a source holds, as far as a first spec needs to know."""

from epispec.core.text.literals import natural_order
from epispec.data.backends.protocol import Backend
from epispec.data.quality.row_checks import count_valid_rows
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, RowColumns
from epispec.plan.catalog import SourceField
from epispec.plan.queries.scan import COLLAPSED, make_scan, values_query
from epispec.spec.model import Source

MOST_COLUMNS = 300
MOST_LISTED = 12


@frozen
class ColumnProfile:
    """A summary of one column's values."""

    header: str
    kind: str
    """number, date or text; or code, for numbers with leading zeros."""
    missing: int
    distinct: int
    values: tuple[str, ...]
    """All of them, if they are few."""
    label: str | None
    value_labels: tuple[str, ...]


def profile_columns(source: Source, backend: Backend) -> tuple[int, list[ColumnProfile], list[str]]:
    """The number of rows, a profile of each column, and the headers that are passed over."""
    headers = [header for header in backend.inspect([]).columns or () if header]
    folded = [header.casefold() for header in headers]
    usable = [header for header in headers if folded.count(header.casefold()) == 1][:MOST_COLUMNS]
    catalog, rows = backend.inspect(usable), RowColumns()
    columns = [rows.read(SourceField(header, "text", source.missing, source.at)) for header in usable]
    scan = make_scan(rows, columns, [], COLLAPSED)
    backend.collapse(scan)
    count, profiles = count_valid_rows(scan, source, backend), []
    for header, column in zip(usable, columns, strict=True):
        is_padded = sql.matches(column, "^0[0-9]")
        sums = (sql.sum_where(test, sql.column(RECORDS)) for test in (sql.is_null(column), is_padded))
        ((missing, zeros, distinct),) = backend.fetch(sql.select(*sums, sql.count(column), source=COLLAPSED))
        values = [value for (value,) in backend.fetch(values_query(column))] if distinct <= MOST_LISTED else []
        kind, listed = catalog.kinds.get(header, "text"), tuple(sorted(values, key=natural_order))
        kind = "code" if kind == "number" and zeros else kind
        labels = tuple(level.label for level in catalog.levels.get(header, ()))
        profiles.append(ColumnProfile(header, kind, int(missing), distinct, listed, catalog.labels.get(header), labels))
    return count, profiles, [header for header in dict.fromkeys(headers) if header not in usable]

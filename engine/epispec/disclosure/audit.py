"""The audit file: what was suppressed and why, with the true values. It is for an output checker, and never
published.
"""

import csv
import io
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any

from epispec.core.stored_keys import stored_fields, stored_values
from epispec.frozen import frozen
from epispec.results.formats.csv import escape_cell

_ABOUT = (
    *("source", "outcome", "exposure", "variable", "across", "column", "of_all", "level", "label", "name", "time"),
    *("measure", "term", "interval", "test", "kind", "non_events", "period"),
)


class Reason(StrEnum):
    """Why a field was suppressed, in the words of the audit file."""

    PRIMARY = "primary suppression: a small count"
    SECONDARY = "secondary suppression: would reveal a small count"
    DERIVED = "derived from a suppressed count"
    ALWAYS = "never published under disclosure control"


@frozen(slots=True)
class AuditEntry:
    """One suppressed field of a record."""

    record: Any
    """With its true values."""
    field: str
    reason: Reason


def audit_text(entries: Iterable[AuditEntry]) -> str:
    """The audit file as CSV, with a row for each suppressed field."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("analysis", "record", "about", "field", "true_value", "reason"))
    for entry in entries:
        record, value = entry.record, getattr(entry.record, entry.field)
        kind: type = type(record)
        key = next(key.name for field, key in stored_fields(kind) if field.name == entry.field)
        row = (stored_values(record).get("analysis", ""), record.stored_name, _about(record), key)
        writer.writerow(map(escape_cell, (*row, None if isinstance(value, tuple) else value, str(entry.reason))))
    return text.getvalue()


def _about(record: Any) -> str:
    values = stored_values(record)
    # A pattern of matched sets is known by its events.
    names = (*_ABOUT, "events") if isinstance(values.get("events"), Mapping) else _ABOUT
    pairs = [*((name, values[name]) for name in names if values.get(name)), *values.get("group", {}).items()]
    return "; ".join(f"{name}={value}" for name, value in pairs)

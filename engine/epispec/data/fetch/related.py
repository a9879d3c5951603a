"""Reads the related tables, and accounts for their rows and for the persons' identifiers."""

from collections.abc import Iterator, Sequence

from sqlglot import exp

from epispec.core.errors import data_error
from epispec.core.text.redact_values import counted_from_data, values_from_data
from epispec.core.text.wording import join_words
from epispec.data.backends.protocol import Backend
from epispec.data.quality.row_checks import refuse_faults
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import label_of
from epispec.plan.binding.related import BoundTable, misspelt_query, unmatched_query
from epispec.plan.checks.placeholders import is_placeholder_identifier
from epispec.plan.queries import scan as queries
from epispec.plan.queries.scan import COLLAPSED, Plan
from epispec.spec.model import RecurrentOutcome, Source, SpecText
from epispec.spec.model.row_selection import CodeList


@frozen
class Linkage:
    """How a related table's rows matched the persons."""

    source: Source
    rows: int
    unmatched: int
    lacking: tuple[tuple[str, int], ...]
    """The columns in use that have missing values, with how many."""


def read_related(plan: Plan, backend: Backend) -> None:
    """Scans each related table, and raises for any faulty row."""
    for related, scan in plan.related:
        table = backend.related[related.table.source]
        table.collapse(scan)
        refuse_faults(scan, related.table.source, table)


def check_linkage(plan: Plan, backend: Backend) -> list[Linkage]:
    """The linkage of each related table. Raises if its keys cannot be the persons'."""
    linked = []
    for related, scan in plan.related:
        ((rows, unmatched),) = backend.fetch(unmatched_query(related, COLLAPSED))
        if unmatched:
            _refuse_other_keys(related, backend, none_match=unmatched == rows)
        (counts,) = backend.fetch(queries.missing_fields_query(scan))
        lacking = {field.column: int(count) for field, count in zip(scan.fields, counts, strict=True) if count}
        linked.append(Linkage(related.table.source, int(rows or 0), int(unmatched or 0), tuple(lacking.items())))
    return linked


def unmatched_code_lists(plan: Plan, backend: Backend) -> Iterator[CodeList]:
    """The code lists that match no row of their table."""
    for related, _ in plan.related:
        for codes, listed in related.listed.items():
            if not backend.fetch(sql.select(listed, source=related.relation).where(listed).limit(1)):
                yield codes


def _refuse_other_keys(related: BoundTable, backend: Backend, *, none_match: bool) -> None:
    """Raises if a key is written differently in the two tables, or if no row matches at all."""
    source, key = related.table.source, related.table.key
    for near in backend.fetch(misspelt_query(related, COLLAPSED)):
        message = f"{source.name}: the key {values_from_data(map(label_of, near))} is written differently in the data"
        declared = f"{key[0].value}: {{type: number}}" if len(key) == 1 else "that column's type: number"
        remedy = (
            "Keys are compared as text, so 007 is not 7 and a1 is not A1. Correct one of the files or, if the keys "
            f"are whole numbers, declare {declared}."
        )
        raise data_error(message, key[0].at, remedy, "key_written_differently")
    if none_match:
        names = join_words(f"'{name.value}'" for name in key)
        remedy = (
            "Check that the key is the same identifier in both files. A key that has 'levels' is matched by its labels."
        )
        message = f"no row of {source.name} matches anyone in the data on {names}"
        raise data_error(message, key[0].at, remedy, "no_key_matches")


def refuse_repeated_ids(plan: Plan, source: Source, backend: Backend) -> None:
    """Raises if a person's identifier occurs in more than one eligible row.

    Without an `id`, the key of a table of recurrent events is the identifier.
    """
    comparisons = [tabulation.comparison for tabulation in plan.tabulations]
    if plan.identifier and source.id:
        _refuse_repeats(plan, plan.identifier, [source.id], comparisons, source, backend)
    for comparison in () if source.id else comparisons:
        if comparison.person and isinstance(outcome := comparison.outcome, RecurrentOutcome):
            _refuse_repeats(plan, comparison.person, outcome.table.key, [comparison], source, backend)


def _refuse_repeats(
    plan: Plan,
    column: exp.Column,
    names: Sequence[SpecText],
    comparisons: Sequence[Comparison],
    source: Source,
    backend: Backend,
) -> None:
    name, rows_each = " | ".join(part.value for part in names), len(source.stack.columns) if source.stack else 1
    for eligible in queries.eligible_rows(comparisons):
        for identifier, repeated in backend.fetch(queries.repeated_query(column, rows_each, eligible)):
            rows = backend.search(plan.scan, queries.rows_with_query(plan, column, identifier, eligible))
            places = backend.locate_rows([record for (record,) in rows])
            message = f"{source.name}: '{name}' is duplicated, for {counted_from_data(repeated, 'person')}"
            remedy = (
                "Each person must have exactly one eligible row. Exclude the others under 'eligibility', or put "
                "repeated records in a separate table, under 'tables'."
            )
            if any(comparison.amounts.spans and not comparison.has_intervals for comparison in comparisons):
                remedy += "\nIf the rows are a person's intervals at risk, add this to 'follow_up':\n  rows: intervals"
            if is_placeholder_identifier(label_of(identifier)):
                remedy += (
                    "\n"
                    "If this is a placeholder for an unknown identifier, exclude its rows or give each of "
                    "them a unique identifier."
                )
            shown = values_from_data([label_of(identifier)])
            raise data_error(message, names[0].at, f"{shown} is at {join_words(places)}.\n{remedy}", "duplicate_id")

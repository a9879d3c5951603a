"""Binds what a spec says of a source as a whole: its `where`, its identifier and, for a related table, its key."""

from dataclasses import replace
from typing import TYPE_CHECKING

from sqlglot import exp

from epispec.core.errors import spec_error
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.binding.row_selection import is_listed
from epispec.plan.checks.placeholder_guard import selections_of_codes
from epispec.plan.checks.placeholders import placeholder_key
from epispec.plan.expressions.to_sql import translate
from epispec.spec.expressions.parser import Expression, names_in
from epispec.spec.model import RelatedTable, SpecText
from epispec.spec.model.row_selection import CodeList

if TYPE_CHECKING:
    from epispec.plan.binding.scope import Scope


def apply_where(where: Expression, scope: "Scope") -> None:
    """Limits a source to the rows that meet its `where`, and refuses those for which that is unknown."""
    rows = scope.rows
    wanted = rows.define("wanted", translate(where, scope, "boolean").sql)
    # A row that the condition may have misjudged, as by its letter case, stays for its check to report.
    doubts = [sql.call("coalesce", check.condition, False) for check in rows.checks.values() if not check.unless]
    rows.wanted = rows.define("wanted", sql.any_of(wanted, *doubts))
    remedy = "Fill in the missing value, or use 'is null' in 'where' to say whether such rows are included."
    problem = "'where' is neither true nor false"
    rows.refuse(sql.is_null(wanted), problem, {SpecText("where", where.at): wanted}, remedy, "undecided_where")


def bind_identifier(name: SpecText, kind: str, scope: "Scope") -> exp.Column:
    """The column of an identifier, which no row may lack: that person would seem to be in no other table."""
    column = scope.rows.define(name.value, scope.value(name, kind).sql)
    remedy = f"Correct the data. If the value is meant to be empty, derive the key as coalesce({name.value}, 'none')."
    scope.rows.refuse(sql.is_null(column), f"'{name.value}' is missing", {name: column}, remedy, "missing_identifier")
    return column


def bind_related(
    table: RelatedTable, where: Expression | None, person: "Scope", codes: CodeList | None = None
) -> tuple[BoundTable, "Scope"]:
    """A related table, and the scope of its columns. The rows that `where` and `codes` select will be used."""
    known = person.related.get(table)
    scope = person.for_table(table, known.rows if known else RowColumns())
    persons_key, table_key, as_text = [], [], True
    for name in table.key:
        # Read as text, so that 007 is not 7, unless the data declare it to be something else.
        kind = stated if (stated := person.declared_type(name)) in ("number", "date") else "text"
        as_text &= kind == "text"
        persons_key.append(bind_identifier(name, kind, person))
        table_key.append(scope.rows.define(name.value, scope.value(name, kind).sql))
    if not known:
        if table.source.where:
            apply_where(table.source.where, scope)
        relation = f"related_{len(person.related) + 1}"
        person.related[table] = BoundTable(table, relation, scope.rows, tuple(table_key), tuple(persons_key), as_text)
    elif tuple(persons_key) != known.persons_key:
        message = "a table's key must be the same in every analysis"
        raise spec_error(
            message,
            table.key[0].at,
            "Remove the parameter from the key and from the variables that it uses.",
            "varying_key",
        )
    if len(table.key) == 1 and as_text and (subject := person.placeholders.identifier_subject(table.key[0])):
        person.placeholders.add(table.key[0], placeholder_key(subject, person.related[table]))
    if codes:
        text = scope.columns.read(SpecText(codes.column, codes.at), "text", (), codes.codes)
        listed = person.related[table].listed
        if codes not in listed:
            listed[codes] = person.related[table].keep("listed", is_listed(text.sql, codes))
        scope.placeholders.relevant_rows.append(listed[codes])
    if where:
        _limit_placeholder_checks(where, scope)
    return person.related[table], scope


def _limit_placeholder_checks(where: Expression, scope: "Scope") -> None:
    """Passes over placeholders in a table's rows of other codes, such as the diagnoses that are not studied."""
    required = dict(scope.rows.checks)
    for part in selections_of_codes(where.tree):
        names = [SpecText(name, where.at) for name in names_in(part)]
        if all(scope.is_known(name) and scope.looks_like(name) != "date" for name in names):
            scope.placeholders.relevant_rows.append(translate(replace(where, tree=part), scope, "boolean").sql)
    # The whole condition is checked where it is used.
    scope.rows.checks = required

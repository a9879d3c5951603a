"""A related table as the plan knows it, and the queries that find its rows that match no person."""

from dataclasses import dataclass, field

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, RowCheck, RowColumns
from epispec.plan.catalog import UNKNOWN
from epispec.plan.sql import Sql
from epispec.spec.model import RelatedTable
from epispec.spec.model.row_selection import CodeList

_EXACT_BELOW = 2**53
_LOST = sql.column("is lost")


Sides = dict[tuple[bool, str], exp.Column]
"""For each column of a related table (True) or of the persons (False), its name where the two are joined."""


@dataclass
class RelatedSummary:
    """One join of a related table to the persons, which gives all the variables that can be derived at that point."""

    fault: exp.Column
    """The person's column for the number of the first check that one of the table's rows fails."""
    sides: Sides = field(default_factory=dict)
    checks: dict[str, RowCheck] = field(default_factory=dict)
    conditions: list[Sql] = field(default_factory=list)
    """A row is used if it meets any of these."""
    extremes: dict[Sql, exp.Column] = field(default_factory=dict)
    """The aggregates with which a person's rows are compared to find the first or last, and their names."""
    aggregates: dict[Sql, exp.Column] = field(default_factory=dict)
    """The person's column for each aggregate."""


@dataclass
class BoundTable:
    """A related table. A separate scan reads and checks it, and leaves its distinct rows in `relation`."""

    table: RelatedTable
    relation: str
    rows: RowColumns
    table_key: tuple[exp.Column, ...]
    persons_key: tuple[exp.Column, ...]
    key_is_text: bool
    kept: list[exp.Column] = field(default_factory=list)
    listed: dict[CodeList, exp.Column] = field(default_factory=dict)
    """For each code list, whether a row has one of its codes."""
    pairs: RowColumns = field(default_factory=RowColumns)
    """The columns that are derived from a row and its person together."""
    sides: Sides = field(default_factory=dict)
    summaries: dict[int, RelatedSummary] = field(default_factory=dict)
    """The joins to the persons' scan, by their depth in it."""

    def __post_init__(self) -> None:
        for name, column in zip(self.table.key, self.table_key, strict=True):
            if self.type_of(column) == "number":
                problem = f"the key '{name.value}' has too many digits to be stored exactly as a number"
                remedy = "It could be linked to the wrong person. Remove its 'type', so that it is compared as text."
                too_long = sql.apply(sql.call("abs", column), ">=", _EXACT_BELOW)
                self.rows.refuse(too_long, problem, {name: column}, remedy, "key_too_long")

    def type_of(self, key: exp.Column) -> str:
        """The type in which a column of its key is compared."""
        types = (read.type for read, name in self.rows.fields.items() if name == key.name)
        return next(types, "text" if self.key_is_text else UNKNOWN)

    def with_codes(self, condition: Sql, codes: CodeList | None) -> Sql:
        """Whether a row meets a condition, and has one of the codes if there is a list."""
        return sql.all_of(condition, self.listed[codes]) if codes else condition

    def keep(self, hint: str, value: Sql) -> exp.Column:
        """Defines a column that the table's scan keeps."""
        self.kept.append(self.rows.define(hint, value))
        return self.kept[-1]


def same_key(first: str, firsts: tuple[exp.Column, ...], second: str, seconds: tuple[exp.Column, ...]) -> Sql:
    """The join condition between the key columns of two tables."""
    pairs = zip(firsts, seconds, strict=True)
    return sql.all_of(*(sql.apply(sql.of_table(first, a), "=", sql.of_table(second, b)) for a, b in pairs))


def unmatched_query(related: BoundTable, persons: str) -> exp.Select:
    """The number of the table's rows, and of those that match no person."""
    totals = [sql.summed(sql.column(RECORDS)), sql.sum_where(_LOST, sql.column(RECORDS))]
    return exp.select(*totals).from_(_with_lost(related, persons).subquery("marked"))


def misspelt_query(related: BoundTable, persons: str) -> exp.Select:
    """The first key that matches no person, but would if letter case, leading zeros and `.0` were ignored."""

    def alike(in_table: exp.Column, in_data: exp.Column) -> Sql:
        first, second = sql.of_table("near", in_table), sql.of_table("known", in_data)
        is_text = related.type_of(in_table) == "text"
        return sql.apply(_normalised(first), "=", _normalised(second)) if is_text else sql.apply(first, "=", second)

    key = [sql.of_table("near", column) for column in related.table_key]
    near = exp.select(*key).from_(_with_lost(related, persons).subquery("near")).where(_LOST)
    on = sql.all_of(*map(alike, related.table_key, related.persons_key))
    return near.join(_persons_keys(related, persons), on=on).order_by(*key).limit(1)


def _normalised(key: Sql) -> Sql:
    text = sql.call("lower", key)
    shortened = sql.call("left", text, sql.apply(sql.call("length", text), "-", 2))
    text = sql.case([(sql.apply(text, "like", "%.0"), shortened)], text)
    return exp.Trim(this=text, expression=sql.of("0"), position="LEADING")


def _persons_keys(related: BoundTable, persons: str) -> exp.Subquery:
    return sql.select(*related.persons_key, source=persons).distinct().subquery("known")


def _with_lost(related: BoundTable, persons: str) -> exp.Select:
    key = (sql.of_table(related.relation, column) for column in related.table_key)
    lost = sql.named(sql.is_null(sql.of_table("known", related.persons_key[0])), _LOST.name)
    on = same_key(related.relation, related.table_key, "known", related.persons_key)
    rows = sql.select(*key, sql.column(RECORDS), lost, source=related.relation)
    return rows.join(_persons_keys(related, persons), on=on, join_type="left")

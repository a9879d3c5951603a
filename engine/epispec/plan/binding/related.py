"""A related table's own rows, and its unmatched ones."""

from dataclasses import dataclass, field

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, Check, Rows
from epispec.plan.catalog import UNKNOWN
from epispec.plan.sql import Sql
from epispec.spec.model import Table

_EXACT_BELOW = 2**53
_LOST = sql.column("is lost")


@dataclass
class Related:
    """Read and checked by a scan of its own, which leaves its distinct rows in `relation`."""

    table: Table
    relation: str
    rows: Rows
    own_key: tuple[exp.Column, ...]
    persons_key: tuple[exp.Column, ...]
    key_is_text: bool
    kept: list[exp.Column] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, column in zip(self.table.key, self.own_key, strict=True):
            if self.type_of(column) == "number":
                problem = f"the key '{name.value}' has more digits than a number keeps"
                remedy = "It could match the wrong person. Remove its 'type', so that it is compared as text."
                too_long = sql.apply(sql.call("abs", column), ">=", _EXACT_BELOW)
                self.rows.require(Check(too_long, problem, ((name.value, column),), remedy, name.at, "key_too_long"))

    def type_of(self, key: exp.Column) -> str:
        read = (own.type for own, name in self.rows.fields.items() if name == key.name)
        return next(read, "text" if self.key_is_text else UNKNOWN)

    def keep(self, hint: str, value: Sql) -> exp.Column:
        self.kept.append(self.rows.define(hint, value))
        return self.kept[-1]


def same_key(first: str, firsts: tuple[exp.Column, ...], second: str, seconds: tuple[exp.Column, ...]) -> Sql:
    pairs = zip(firsts, seconds, strict=True)
    return sql.all_of(*(sql.apply(sql.of_table(first, a), "=", sql.of_table(second, b)) for a, b in pairs))


def unmatched_query(related: Related, persons: str) -> exp.Select:
    """All rows, and those that match nobody."""
    totals = [sql.summed(sql.column(RECORDS)), sql.summed(sql.case([(_LOST, sql.column(RECORDS))], 0))]
    return exp.select(*totals).from_(_marked(related, persons).subquery("marked"))


def misspelt_query(related: Related, persons: str) -> exp.Select:
    """The key of a row that matches nobody, and would if it were spelt as the data spell it."""

    def alike(own: exp.Column, theirs: exp.Column) -> Sql:
        first, second = sql.of_table("near", own), sql.of_table("known", theirs)
        is_text = related.type_of(own) == "text"
        return sql.apply(_plain(first), "=", _plain(second)) if is_text else sql.apply(first, "=", second)

    key = [sql.of_table("near", column) for column in related.own_key]
    near = exp.select(*key).from_(_marked(related, persons).subquery("near")).where(_LOST)
    on = sql.all_of(*map(alike, related.own_key, related.persons_key))
    return near.join(_known(related, persons), on=on).order_by(*key).limit(1)


def _plain(key: Sql) -> Sql:
    text = sql.call("lower", key)
    shortened = sql.call("left", text, sql.apply(sql.call("length", text), "-", 2))
    text = sql.case([(sql.apply(text, "like", "%.0"), shortened)], text)
    return exp.Trim(this=text, expression=sql.of("0"), position="LEADING")


def _known(related: Related, persons: str) -> exp.Subquery:
    return sql.select(*related.persons_key, source=persons).distinct().subquery("known")


def _marked(related: Related, persons: str) -> exp.Select:
    key = (sql.of_table(related.relation, column) for column in related.own_key)
    lost = sql.named(sql.is_null(sql.of_table("known", related.persons_key[0])), _LOST.name)
    on = same_key(related.relation, related.own_key, "known", related.persons_key)
    rows = sql.select(*key, sql.column(RECORDS), lost, source=related.relation)
    return rows.join(_known(related, persons), on=on, join_type="left")

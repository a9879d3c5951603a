"""Sums a table of counts by the text of all its columns, so that totals can be looked for in it."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlglot import exp

from epispec.data.backends.protocol import Row
from epispec.data.quality.totals.in_counts import MOST_ROWS, LabelledRows
from epispec.data.quality.totals.labels import NAMES, OTHERS
from epispec.plan import sql
from epispec.plan.binding.row_columns import CHECKED, RECORD
from epispec.plan.sql import Sql

_MOST_MARGINS = 200_000
_RECORD = sql.column(RECORD)


@dataclass(frozen=True)
class LabelGroup:
    """The sums of the rows that have the same labels and flags."""

    labels: Sequence[str]
    subgroups: Sequence[str]
    """The labels that all its rows share, even in columns that it is not grouped by."""
    flags: Sequence[bool]
    number: int
    amounts: Sequence[int]

    def as_rows(self, columns: Sequence[int], amounts: Sequence[int], flag: int, by: Sequence[int]) -> LabelledRows:
        """The group as one comparison sees it, given the places of its columns, amounts, flag and subgroups."""
        labels, subgroup = tuple(self.labels[n] for n in columns), tuple(self.subgroups[n] for n in by)
        return LabelledRows(labels, [self.amounts[n] for n in amounts], self.number, self.flags[flag], subgroup)


@dataclass(frozen=True)
class LabelSums:
    """Sums a table's amounts by its labels, and by whether each comparison uses a row.

    In the `masked` columns, all labels that do not name a total count as one.
    """

    labels: Sequence[Sql]
    flags: Sequence[Sql]
    amounts: Sequence[exp.Column]
    run: Callable[[exp.Select], list[Row]]

    def first_rows(self, masked: Collection[int]) -> list[LabelGroup]:
        """The groups among the first rows, in the order of the file."""
        first = sql.select(exp.Star(), source=CHECKED).limit(MOST_ROWS).subquery("first_rows")
        rows = self.run(self._grouped(first, masked, _RECORD).order_by(sql.call("min", _RECORD)))
        width = len(self.labels)
        return [self._group(row[:width], row[:width], row[width:]) for row in rows]

    def margins(self, masked: Collection[int], by: Collection[int]) -> list[list[LabelGroup]]:
        """The groups of the whole table, by each column alone."""
        width, place = len(self.labels), sql.column("place")
        labels, flags, sums = self._names()
        label = sql.case((sql.apply(place, "=", n), column) for n, column in enumerate(labels))
        places = sql.table_of([(n,) for n in range(width)], "places", [place.name])
        groups = self._grouped(exp.to_table(CHECKED), masked).subquery("grouped")
        long = exp.select(exp.Star(), sql.named(label, "label")).from_(groups).join(places, join_type="cross")
        ends = [(sql.call("min", labels[n]), sql.call("max", labels[n])) for n in by]
        shared = [sql.case([(sql.apply(least, "=", most), least)], "") for least, most in ends]
        keys = place, sql.column("label")
        query = exp.select(*keys, *shared, *flags, *map(sql.summed, sums)).from_(long.subquery("long"))
        views: list[list[LabelGroup]] = [[] for _ in labels]
        for column, text, *rest in self.run(query.group_by(*keys, *flags).order_by(*keys).limit(_MOST_MARGINS)):
            subgroups = dict(zip(by, rest, strict=False))
            alone = [text if n == column else "" for n in range(width)]
            views[column].append(self._group(alone, [subgroups.get(n, "") for n in range(width)], rest[len(by) :]))
        return views

    def _names(self) -> tuple[list[exp.Column], ...]:
        sizes = {"label": len(self.labels), "flag": len(self.flags), "sum": 1 + len(self.amounts)}
        return tuple([sql.column(f"{name} {n}") for n in range(size)] for name, size in sizes.items())

    def _grouped(self, rows: Sql, masked: Collection[int], *passed: Sql) -> exp.Select:
        labels, flags, sums = self._names()
        texts = [_masked(text) if n in masked else sql.call("coalesce", text, "") for n, text in enumerate(self.labels)]
        values = zip([*texts, *self.flags, sql.of(1), *self.amounts], [*labels, *flags, *sums], strict=True)
        named = exp.select(*(sql.named(value, name.name) for value, name in values), *passed).from_(rows)
        outputs = [*labels, *flags, *(sql.named(sql.summed(column), column.name) for column in sums)]
        return exp.select(*outputs).from_(named.subquery("labelled")).group_by(*labels, *flags)

    def _group(self, labels: Sequence[str], subgroups: Sequence[str], rest: Sequence[Any]) -> LabelGroup:
        number, *amounts = (round(amount or 0) for amount in rest[len(self.flags) :])
        return LabelGroup(labels, subgroups, rest[: len(self.flags)], number, amounts)


def _masked(label: Sql) -> Sql:
    is_named = sql.call("regexp_full_match", sql.call("lower", label), NAMES)
    return sql.case([(sql.is_null(label), ""), (is_named, label)], OTHERS)

"""Tells which rows repeat an earlier notification of the same person."""

from dataclasses import dataclass

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.row_columns import Layers, Rows
from epispec.plan.binding.scope import Scope
from epispec.plan.checks.placeholders import placeholder_identifier
from epispec.plan.expressions.casts import converted
from epispec.plan.expressions.time_of_day import day_number
from epispec.plan.sql import Sql
from epispec.spec.model import Repeats


def is_repeat(repeats: Repeats, still_in: Sql, scope: Scope) -> exp.Column:
    """Null for a row that lacks the date or one of the identifiers. Only rows that are still in take part."""
    rows = scope.rows
    keys = tuple(rows.define(name.value, scope.value(name, "text").sql) for name in repeats.same)
    date = converted(scope.value(repeats.date, "date"), "date", repeats.date, rows).sql
    usable = sql.all_of(still_in, *map(sql.present, keys))
    day = rows.define("day", sql.case([(usable, sql.cast(day_number(date), "int"))]))
    shared = (*(key.name for key in keys), day.name, repeats.days, repeats.since)
    if shared not in rows.joined:
        gap, repeat = (rows.reserve(hint, [*keys, day]) for hint in ("gap", "repeat"))
        rows.join(repeat, _Finder(repeats, keys, day, gap, repeat, rows).layers)
        rows.joined[shared] = repeat
    for name, key in zip(repeats.same, keys, strict=True):
        if subject := scope.identifier_subject(name):
            harm = "different persons would count as repeats"
            # A date of birth may have more values than the name beside it, and yet identifies nobody.
            others = [
                k for n, k in zip(repeats.same, keys, strict=True) if k is not key and scope.looks_like(n) != "date"
            ]
            rows.require(placeholder_identifier(subject, harm, rows.joined[shared], others))
    return rows.joined[shared]


@dataclass(frozen=True)
class _Finder:
    repeats: Repeats
    keys: tuple[exp.Column, ...]
    day: exp.Column
    gap: exp.Column
    """The days since the person's previous row."""
    repeat: exp.Column
    rows: Rows

    def layers(self, below: str) -> Layers:
        # Within a day the values decide, since the order of the rows is not the same in every run or back end.
        fields = sorted(self.rows.fields.items(), key=lambda pair: (pair[0].column.casefold(), pair[0].type))
        order = [self.day, *(sql.column(name) for _, name in fields)]
        before = self._window(exp.Lag(this=sql.of(self.day)), order)
        gaps, name = f"{self.repeat.name}_gaps", f"{self.repeat.name}_found"
        yield gaps, sql.select(exp.Star(), sql.named(sql.apply(self.day, "-", before), self.gap.name), source=below)
        dated = sql.present(self.day)
        if self.repeats.since == "any":
            found = sql.named(sql.case([(dated, self._is_near())]), self.repeat.name)
            yield name, sql.select(exp.Star(), found, source=gaps)
            return
        passed_over = sql.any_of(sql.apply(self.gap, "=", 0), sql.is_null(sql.column("counted day")))
        found = sql.named(sql.case([(dated, sql.all_of(self._is_near(), passed_over))]), self.repeat.name)
        marked = sql.select(exp.Column(this=exp.Star(), table=exp.to_identifier(gaps)), found, source=gaps)
        yield name, marked.join(self._chain(gaps).subquery("counted"), on=self._meets_chain(), join_type="left")

    def _is_near(self) -> Sql:
        return sql.call("coalesce", sql.apply(self.gap, "<=", self.repeats.days), False)

    def _window(self, function: Sql, order: list[exp.Column], spec: exp.WindowSpec | None = None) -> Sql:
        ordered = exp.Order(expressions=[exp.Ordered(this=sql.of(key), nulls_first=False) for key in order])
        return exp.Window(this=function, partition_by=list(map(sql.of, self.keys)), order=ordered, spec=spec)

    def _chain_names(self) -> list[str]:
        return [*(f"counted key {place}" for place in range(len(self.keys))), "counted day"]

    def _meets_chain(self) -> Sql:
        pairs = zip((*self.keys, self.day), self._chain_names(), strict=True)
        return sql.all_of(*(sql.apply(own, "=", sql.column(name)) for own, name in pairs))

    def _chain(self, gaps: str) -> exp.Select:
        """The days that count although they closely follow another row.

        A row after a long gap counts for certain. From it, the first day beyond the window counts, and so on, until
        the next long gap is reached. Each step of the recursion is one such hop for everybody.
        """
        beyond = exp.WindowSpec(
            kind="RANGE",
            start=sql.of(self.repeats.days + 1),
            start_side="FOLLOWING",
            end="UNBOUNDED",
            end_side="FOLLOWING",
        )
        following = sql.named(self._window(exp.Min(this=sql.of(self.day)), [self.day], beyond), "next day")
        first_of_day = sql.all_of(sql.present(self.day), sql.apply(sql.call("coalesce", self.gap, 1), ">", 0))
        hops = sql.select(*self.keys, self.day, self.gap, following, source=gaps).where(first_of_day)
        landing = [
            sql.named(own, n) for own, n in zip((*self.keys, sql.column("next day")), self._chain_names(), strict=True)
        ]
        onward = sql.select(*landing, source="hops").where(sql.present(sql.column("next day")))
        further = onward.where(self._is_near()).join("chain", on=self._meets_chain())
        chain = exp.union(onward.where(sql.negated(self._is_near())), further, distinct=False)
        query = sql.select(exp.Star(), source="chain").with_("hops", as_=hops)
        return query.with_("chain", as_=chain, recursive=True)

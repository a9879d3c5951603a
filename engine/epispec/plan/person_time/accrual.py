"""Finds when a dose that accrues over episodes, such as jobs, begins and when it reaches each break.

The total intensity changes only where an episode opens or closes. Between two such times the dose is a straight line,
which is solved for the breaks that it passes. Sums are decimals, so an intensity returns to exactly zero after a job.
"""

from collections.abc import Sequence

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.row_columns import RECORDS, Layers
from epispec.plan.person_time.ticks import YEAR, ticks
from epispec.plan.sql import Sql

NEARLY = 1 - 1e-11
"""Three doses of a third reach a break at 1, though in binary they may fall just short."""
REACHED_AT, BAND = sql.column("reached at"), sql.column("its band")
_AT, _UNTIL, _STEP, _RATE, _BEFORE, _AFTER, _LIMIT = map(
    sql.column, ("changes at", "next change", "its step", "its rate", "dose before", "dose after", "the limit")
)
_GREATEST_INTENSITY = 1e12
"""In units of the first break. With any more, the decimal that holds a dose could overflow."""


def relative_intensity(intensity: Sql, breaks: Sequence[float]) -> Sql:
    """An intensity in units of the first break, so that a decimal holds it in any unit. Null if it is too large."""
    fits = sql.apply(sql.call("abs", intensity), "<=", _GREATEST_INTENSITY * breaks[0])
    return sql.case([(fits, sql.apply(sql.cast(intensity, "double"), "/", breaks[0]))])


def accrual_layers(
    rows: exp.Select,
    key: Sequence[exp.Column],
    span: tuple[Sql, Sql],
    intensity: Sql,
    breaks: Sequence[float],
    name: str,
) -> Layers:
    """The layers that end in `name`, with a row for each band that a key enters: `BAND`, from 1, and `REACHED_AT`.

    `rows` selects the key of each episode, `span` is when it opens and closes, and `intensity` is relative.
    """
    total = sql.apply(intensity, "*", sql.column(RECORDS))
    steps = (sql.cast(sql.apply(total, "*", sign), sql.DECIMAL) for sign in (1, -1))
    ends = (
        rows.select(sql.named(time, _AT.name), sql.named(step, _STEP.name))
        for time, step in zip(span, steps, strict=True)
    )
    summed = exp.select(*key, _AT, sql.named(sql.summed(_STEP), _STEP.name))
    yield f"{name}_steps", summed.from_(exp.union(*ends, distinct=False).subquery("ends")).group_by(*key, _AT)

    rate = sql.named(sql.cast(sql.running(sql.summed(_STEP), key, [_AT]), "double"), _RATE.name)
    until = sql.named(sql.window(sql.call("lead", _AT), key, [_AT]), _UNTIL.name)
    yield f"{name}_rates", sql.select(*key, _AT, until, rate, source=f"{name}_steps")

    years = sql.apply(sql.cast(sql.apply(_UNTIL, "-", _AT), "double"), "/", YEAR)
    gain = sql.summed(sql.cast(sql.apply(_RATE, "*", years), sql.DECIMAL))
    doses = (
        sql.named(
            sql.call("coalesce", sql.cast(sql.running(gain, key, [_AT], earlier=earlier), "double"), 0), dose.name
        )
        for dose, earlier in ((_BEFORE, True), (_AFTER, False))
    )
    rising = sql.select(*key, _AT, _UNTIL, _RATE, *doses, source=f"{name}_rates").where(sql.apply(_RATE, ">", 0))
    yield f"{name}_doses", rising

    def entering(time: Sql, band: sql.Operand) -> exp.Select:
        return sql.select(*key, sql.named(time, REACHED_AT.name), sql.named(band, BAND.name), source=f"{name}_doses")

    limits = [(sql.cast(limit / breaks[0], "double"), band) for band, limit in enumerate(breaks, 2)]
    nearly = sql.apply(_LIMIT, "*", NEARLY)
    passes = sql.all_of(sql.apply(_BEFORE, "<", nearly), sql.apply(_AFTER, ">=", nearly))
    needed = sql.call("least", sql.apply(sql.apply(_LIMIT, "-", _BEFORE), "/", _RATE), years)
    rounded = sql.cast(sql.call("floor", sql.apply(sql.apply(needed, "*", ticks(YEAR)), "+", 0.5)), "bigint")
    later = entering(sql.apply(_AT, "+", rounded), sql.column("beyond it"))
    later = later.join(sql.table_of(limits, "limits", (_LIMIT.name, "beyond it")), on=passes)
    every = exp.union(entering(sql.call("min", _AT), 1).group_by(*key), later, distinct=False)
    yield name, exp.select(*key, REACHED_AT, BAND).from_(every.subquery("bands"))

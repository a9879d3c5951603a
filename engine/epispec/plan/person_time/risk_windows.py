"""Finds which risk window holds at each time, where every row of a related table opens several.

All rows give a window the same length. So of the rows whose window has opened, the latest is the last to close it,
and a running maximum finds that row without comparing any two.
"""

from collections.abc import Sequence

from sqlglot import exp

from epispec.core.errors import Position, spec_error
from epispec.core.time.durations import unit_of
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable
from epispec.plan.binding.row_columns import Layers
from epispec.plan.expressions.names import NameLookup
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time.ticks import TickClock, duration, ticks
from epispec.plan.sql import Sql
from epispec.spec.model.risk_window import RiskWindow

EDGE, WINDOW = sql.column("its edge"), sql.column("its window")
_OFFSET, _NUMBER, _IS_MARK = map(sql.column, ("the offset", "the window", "is the mark"))
BoundWindows = tuple[tuple[RiskWindow, exp.Column | None], ...]
"""Each window, with whether a row opens it if not all do."""


def bind_windows(
    windows: Sequence[RiskWindow], at: Position, related: BoundTable, names: NameLookup, clock: TickClock
) -> BoundWindows:
    """Binds the condition of each window. Beside dates it refuses a bare number, which would be read as years."""
    for window in windows if clock.type == "date" else ():
        if any(time and not unit_of(time) for time in window.during):
            remedy = "Write the unit of each limit, as in [0 days, 14 days] or [1 year, 5 years]."
            raise spec_error(f"the limits of the window '{window.name}' need a unit", at, remedy, "wrong_unit")
    return tuple(
        (window, related.keep("opens_it", translate(window.where, names, "boolean").sql) if window.where else None)
        for window in windows
    )


def window_layers(
    windows: BoundWindows, related: BoundTable, counts: exp.Column, start: exp.Column, name: str
) -> Layers:
    """The layers that end in `name`, which has each key's EDGE times and the WINDOW that holds after each.

    Windows are numbered from 1, and 0 is none. Where those of two rows overlap, that of the later row holds, unless it
    precedes that row's start. Among rows with the same start, the window that is listed first holds.
    """
    key, starts = related.table_key, [sql.column(f"start {number}") for number in range(len(windows))]
    # A window after exposure is tracked forwards from where it opens, and one before it backwards from its close.
    edges = [
        (ticks(duration(time)), number, closes == window.precedes_exposure)
        for number, (window, _) in enumerate(windows)
        for closes, time in zip((False, True), window.during, strict=True)
    ]
    chosen = [sql.apply(_NUMBER, "=", number) for number in range(len(windows))]
    opened = (sql.all_of(is_it, where) if where else is_it for is_it, (_, where) in zip(chosen, windows, strict=True))
    marks = (sql.call("max", sql.case([(sql.all_of(is_it, _IS_MARK), start)])) for is_it in chosen)
    edge, named = sql.apply(start, "+", _OFFSET), map(sql.named, marks, (column.name for column in starts))
    marked = sql.select(*key, sql.named(edge, EDGE.name), *named, source=related.relation).where(counts)
    offsets = sql.table_of(edges, "offsets", (_OFFSET.name, _NUMBER.name, _IS_MARK.name))
    yield f"{name}_edges", marked.join(offsets, on=sql.any_of(*opened)).group_by(*key, edge)
    holding = (sql.named(_holding(w, mark, key), mark.name) for (w, _), mark in zip(windows, starts, strict=True))
    yield f"{name}_open", sql.select(*key, EDGE, *holding, source=f"{name}_edges")
    branches: list[tuple[Sql, int]] = []
    for precedes, choice in ((False, "greatest"), (True, "least")):
        rivals = {n: starts[n] for n, (window, _) in enumerate(windows) if window.precedes_exposure == precedes}
        best = sql.call(choice, *rivals.values(), sql.cast(None, "bigint"))
        branches += ((sql.apply(rival, "=", best), number + 1) for number, rival in rivals.items())
    yield name, sql.select(*key, EDGE, sql.named(sql.case(branches, 0), WINDOW.name), source=f"{name}_open")


def _holding(window: RiskWindow, mark: exp.Column, key: Sequence[exp.Column]) -> Sql:
    """The start of the row that has first claim to this window just after an edge, or null if it is closed."""
    opens, closes = (ticks(duration(time)) for time in window.during)
    if window.precedes_exposure:
        start = sql.running(sql.call("min", mark), key, [exp.Neg(this=EDGE)], earlier=True)
        return sql.case([(sql.apply(sql.apply(start, "+", opens), "<=", EDGE), start)])
    start = sql.running(sql.call("max", mark), key, [EDGE])
    return sql.case([(sql.apply(sql.apply(start, "+", closes), ">", EDGE), start)])

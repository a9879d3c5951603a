"""Person-time by one or two timescales, from sums over persons and without a row for each piece of their time.

On a Lexis diagram, time on the second scale runs ahead of time on the first by a person's `lead`. Persons whose leads
are close cross the breaks in the same order, and so share a route through the cells. Time in a cell is the sum of the
times at which they leave it, less the sum of those at which they enter. Each such time is a person's own start or
stop, a break, or a break plus the lead. So the scan need only keep sums for each route, first cell and last cell, and
a running sum along the route gives the rest. All of it is in whole ticks, and exact.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.outcomes import Amounts, times_frequency
from epispec.plan.binding.row_columns import RECORDS, Layers, RowColumns
from epispec.plan.person_time import splitting
from epispec.plan.person_time.splitting import BAND, HIGH, LOW, SPANS, BandedTimescale, Change
from epispec.plan.person_time.ticks import FOREVER, YEAR, ticks
from epispec.plan.sql import Sql

EVENTS, COMPETING, TIME, PIECES = map(sql.column, ("its events", "its competing", "its time", "its pieces"))
_ROUTE, _FIRST, _SECOND = map(sql.column, ("its route", "first band", "second band"))
_BAND_TABLES = {"first_bands": _FIRST, "second_bands": _SECOND}
_ROWS, _PERSONS, _LEADS = map(sql.column, ("net rows", "net weight", "net leads"))
"""Those that start in a cell, less those that stop there."""
_ROWS_OUT, _PERSONS_OUT = map(sql.column, ("rows stopping", "weight stopping"))
_AMOUNTS = (_ROWS, _PERSONS, _LEADS, _ROWS_OUT, _PERSONS_OUT, TIME, EVENTS, COMPETING)
_MOST_CELLS = 20_000
_NO_BREAKS = BandedTimescale(None, (), None)


@frozen
class Lexis:
    """The columns of the scan from which person-time is summed along routes."""

    changes: tuple[tuple[exp.Column, BandedTimescale], ...]
    route: exp.Column
    """A lead that stands for all those of the route."""
    starting: tuple[exp.Column, exp.Column]
    stopping: tuple[exp.Column, exp.Column]
    """The band on each scale."""
    arriving: tuple[exp.Column, exp.Column, exp.Column, exp.Column]
    """To be summed by the starting bands, and used for nothing else: the rows, weights, leads and starts."""
    stops: exp.Column
    leads: exp.Column
    """To be summed by the stopping bands. Starts and stops are on the second scale."""

    @property
    def keys(self) -> list[exp.Column]:
        """The columns by which the scan must group."""
        return [self.route, *self.starting, *self.stopping]

    @property
    def sums(self) -> list[exp.Column]:
        """The columns that the scan must sum."""
        return [*self.arriving, self.stops, self.leads]


def bind_lexis(changes: Sequence[Change], amounts: Amounts, frequency: Sql | None, rows: RowColumns) -> Lexis | None:
    """Binds the route of each person. None if there would be too many routes, so that time is split by person."""
    scales = [(column, rule) for column, rule in changes if isinstance(rule, BandedTimescale) and rule.never is None]
    if not amounts.spans or len(scales) != len(changes) or not 0 < len(scales) <= 2:
        return None
    first, second = _pair(scales)
    if not (routes := _routes(first.breaks, second.breaks)):
        return None

    def define(hint: str, value: Sql) -> exp.Column:
        # In brackets, so that a column that is summed is never also one that is grouped by.
        return rows.define(hint, exp.paren(value))

    def bands(time: exp.Column, operator: str) -> tuple[exp.Column, exp.Column]:
        points = ((rows.define("on_scale", scale.since_origin(time)), scale.breaks) for scale in (first, second))
        on_first, on_second = (splitting.band_of(point, breaks, operator) for point, breaks in points)
        return define("band", on_first), define("band", on_second)

    def amount(hint: str, time: Sql) -> exp.Column:
        return define(hint, times_frequency(time, frequency) if frequency else sql.cast(time, "decimal(18, 0)"))

    start, stop, (period, offset, width) = amounts.spans.start, amounts.spans.stop, routes
    lead = rows.define("lead", sql.apply(first.origin or 0, "-", second.origin or 0) if first.breaks else ticks(0))
    past = rows.define("past", sql.apply(sql.apply(lead, "-", ticks(offset)), "%", ticks(period)))
    usual = sql.apply(sql.apply(lead, "-", past), "+", width + 1)
    leads, starts = amount("leads", lead), amount("starts", rows.define("on_scale", second.since_origin(start)))
    one = sql.cast(1, "bigint")
    # Adding zero keeps each apart from the column that is summed by the stopping bands.
    count, weight, first_leads, starts = (
        define("arriving", sql.apply(value, "+", 0)) for value in (one, frequency or one, leads, starts)
    )
    return Lexis(
        tuple(scales),
        define("route", sql.case([(sql.apply(past, ">", width), usual)], lead)),
        bands(start, ">="),
        bands(stop, ">"),
        (count, weight, first_leads, starts),
        amount("stops", rows.define("on_scale", second.since_origin(stop))),
        leads,
    )


def _pair(scales: Sequence[tuple[exp.Column, BandedTimescale]]) -> tuple[BandedTimescale, BandedTimescale]:
    return (scales[0][1] if len(scales) == 2 else _NO_BREAKS), scales[-1][1]


def _routes(first: Sequence[int], second: Sequence[int]) -> tuple[int, int, int] | None:
    """The period, offset and width that group leads into routes, or None if there are none.

    A route changes where a lead takes it through a corner of a cell. Each such lead is at most `width` past the
    `offset` and some whole periods. The width comes from leap years.
    """
    if len(first) * len(second) > _MOST_CELLS:
        return None
    corners = {later - earlier for earlier in first for later in second} or {0}
    for period in (YEAR, YEAR // 2, YEAR // 4, YEAR // 12):
        places = sorted({corner % period for corner in corners})
        gap, offset = max((above - below, above) for below, above in pairwise([*places, places[0] + period]))
        if period - gap <= period // 100:
            # Far enough back that no remainder is negative.
            return period, offset - FOREVER // period * period, period - gap
    return None


def cells(lexis: Lexis, persons: exp.Select, kept: Sequence[exp.Column], amounts: Amounts, weight: Sql) -> Layers:
    """The layers that sum person-time by cell. `persons` is the query of the rows analysed, selecting nothing yet.

    The last layer, SPANS, has a row for each cell of each route that anyone visits: the `kept` columns, a column for
    each timescale, and EVENTS, COMPETING, TIME and PIECES.
    """
    line = [*kept, _ROUTE]
    yield from zip(_BAND_TABLES, map(splitting.bands, _pair(lexis.changes)), strict=True)
    records, events = sql.column(RECORDS), {EVENTS: amounts.events, COMPETING: amounts.competing or sql.of(0)}
    *entering, starts = lexis.arriving
    nets = _ROWS, _PERSONS, _LEADS
    arriving = {**dict(zip(nets, entering, strict=True)), TIME: exp.Neg(this=starts)}
    leaving = {net: exp.Neg(this=amount) for net, amount in zip(nets, (records, weight, lexis.leads), strict=True)}
    leaving_with = {**leaving, TIME: lexis.stops, _ROWS_OUT: records, _PERSONS_OUT: weight, **events}
    ends = (
        _sums(persons.where(*map(sql.present, bands)), [*kept, lexis.route, *bands], line, sums)
        for bands, sums in ((lexis.starting, arriving), (lexis.stopping, leaving_with))
    )
    yield "ends", exp.select(exp.Star()).from_(exp.union(*ends, distinct=False, copy=False).subquery("both_ends"))
    everywhere = exp.union(sql.select(exp.Star(), source="ends"), _between(line), distinct=False, copy=False)
    visits = exp.select().from_(everywhere.subquery("everywhere"))
    yield "visits", _sums(visits, [*line, _FIRST, _SECOND], line, {name: name for name in _AMOUNTS})
    totals = {name: sql.running(sql.summed(name), line, [_FIRST, _SECOND]) for name in (_ROWS, _PERSONS, _LEADS)}
    so_far = (sql.named(total, _after(name).name) for name, total in totals.items())
    yield "running", sql.select(exp.Star(), *so_far, source="visits")
    bands = (_FIRST, _SECOND)[-len(lexis.changes) :]
    outputs = [sql.named(scale.level_of(n), name.name) for (name, scale), n in zip(lexis.changes, bands, strict=True)]
    outputs += [sql.named(_time(), TIME.name), sql.named(sql.apply(_after(_PERSONS), "+", _PERSONS_OUT), PIECES.name)]
    query = sql.select(*kept, *events, *outputs, source="running")
    for table, band in _BAND_TABLES.items():
        query.join(exp.table_(table), on=sql.apply(band, "=", sql.of_table(table, BAND)), copy=False)
    yield SPANS, query.where(sql.apply(sql.apply(_after(_ROWS), "+", _ROWS_OUT), ">", 0), copy=False)


def with_ends_apart(collapse: exp.Select, splits: Sequence[Lexis]) -> exp.Select:
    """A scan's query, grouped once by the starting bands and once by the stopping bands, which gives far fewer rows.

    A row has null for the other bands. The `arriving` sums are in the first kind of row and all others in the second,
    so that every sum over rows stays the same.
    """
    starting = {band for split in splits for band in split.starting}
    stopping = {band for split in splits for band in split.stopping}
    only_starting, only_stopping = starting - stopping, stopping - starting
    if not (only_stopping and (group := collapse.args.get("group"))):
        return collapse
    by_start = [key for key in group.expressions if key not in only_stopping]
    by_stop = [key for key in group.expressions if key not in only_starting]
    arriving = {column.name for split in splits for column in split.arriving}
    absent = sql.call("grouping", next(key for key in by_stop if key in only_stopping))

    def of_its_end(output: Sql) -> Sql:
        if not isinstance(output.this, exp.Sum | exp.Count):
            return output
        is_here = sql.apply(absent, "=", int(output.alias in arriving))
        return sql.named(sql.case([(is_here, output.this)], 0), output.alias)

    query = collapse.select(*map(of_its_end, collapse.selects), append=False)
    sets = exp.GroupingSets(expressions=[exp.Tuple(expressions=each) for each in (by_start, by_stop)])
    return query.group_by(sets, append=False)


def _sums(
    rows: exp.Select, keys: Sequence[exp.Column], line: Sequence[exp.Column], amounts: Mapping[exp.Column, Sql]
) -> exp.Select:
    """For each cell of each line, every one of `_AMOUNTS`."""
    places = (sql.named(key, name.name) for key, name in zip(keys, [*line, _FIRST, _SECOND], strict=True))
    sums = (sql.named(sql.summed(amounts[name]) if name in amounts else 0, name.name) for name in _AMOUNTS)
    grouped = {key.name: key for key in keys}.values()
    return rows.select(*places, *sums).group_by(*grouped, copy=False)


def _between(line: Sequence[exp.Column]) -> exp.Select:
    """The cells that each line passes through from its first start to its last stop, with nothing in them."""
    lead, place = sql.of_table("routes", _ROUTE), sql.apply(_FIRST, "+", _SECOND)
    first, second = ({end: sql.of_table(table, end) for end in (BAND, LOW, HIGH)} for table in _BAND_TABLES)
    low, high = (sql.apply(first[end], "+", lead) for end in (LOW, HIGH))
    meet = sql.all_of(sql.apply(low, "<", second[HIGH]), sql.apply(high, ">", second[LOW]))
    routes = sql.select(_ROUTE, source="ends").distinct().subquery("routes")
    crossed = exp.select(lead, sql.named(first[BAND], _FIRST.name), sql.named(second[BAND], _SECOND.name))
    crossed = crossed.from_(routes).join("first_bands", join_type="cross").join("second_bands", on=meet)
    limits = (sql.named(sql.call(end, place), f"{end} place") for end in ("min", "max"))
    lines = sql.select(*line, *limits, source="ends").group_by(*line).subquery("spanned")
    same_route = sql.apply(sql.of_table("spanned", _ROUTE), "=", sql.of_table("crossed", _ROUTE))
    earliest, latest = sql.column("min place"), sql.column("max place")
    inside = sql.all_of(same_route, sql.apply(place, ">", earliest), sql.apply(place, "<", latest))
    outputs = [*(sql.of_table("spanned", key) for key in line), _FIRST, _SECOND]
    nothing = (sql.named(0, name.name) for name in _AMOUNTS)
    return exp.select(*outputs, *nothing).from_(lines).join(crossed.subquery("crossed"), on=inside)


def _after(amount: exp.Column) -> exp.Column:
    """The sum over those who go on to the next cell."""
    return sql.column(f"{amount.name} after")


def _time() -> Sql:
    """The person-time in a cell. Everyone on a route crosses the same sides of it, so their sums show which."""

    def crossing(choice: str, end: exp.Column, weight: Sql, leads: Sql) -> Sql:
        first, second = (
            sql.apply(sql.cast(weight, "decimal(21, 0)"), "*", sql.cast(sql.of_table(table, end), "decimal(16, 0)"))
            for table in _BAND_TABLES
        )
        return sql.call(choice, sql.apply(first, "+", leads), second)

    leaving = crossing("least", HIGH, _after(_PERSONS), _after(_LEADS))
    entering = crossing("greatest", LOW, *(sql.apply(_after(net), "-", net) for net in (_PERSONS, _LEADS)))
    return sql.apply(sql.apply(TIME, "+", leaving), "-", entering)

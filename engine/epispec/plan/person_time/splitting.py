"""Splits each person's time wherever a variable changes.

Every step is a join that the next one reads as a stream, so no list of persons × bands is ever held. A timescale is
joined on equal numbers, not on overlapping ranges, so a person meets only the bands that they pass through.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.related import same_key
from epispec.plan.binding.row_columns import Layers
from epispec.plan.person_time import episodes
from epispec.plan.person_time.episodes import Timeline
from epispec.plan.person_time.ticks import FOREVER, ticks

START, STOP = sql.column("span start"), sql.column("span stop")
SPANS = "spans"
_FEW_BREAKS = 3


@frozen
class BandedTimescale:
    """A timescale that is cut into bands. Its breaks are in ticks from the origin."""

    origin: exp.Column | None
    breaks: tuple[int, ...]
    never: int | None
    """The band of those who have no origin."""
    levels: tuple[int, ...] = ()
    """The place of each band's level, unless each band is a level of its own."""

    def level_of(self, band: sql.Sql) -> sql.Sql:
        """The place of a band's level."""
        if not self.levels:
            return band
        members = {level: [n for n, other in enumerate(self.levels) if other == level] for level in self.levels}
        return sql.case((sql.among(band, bands), level) for level, bands in members.items())

    def since_origin(self, time: exp.Column) -> sql.Sql:
        """A time, as a point on this scale."""
        return sql.apply(time, "-", self.origin) if self.origin else time


Change = tuple[exp.Column, BandedTimescale | Timeline]
"""The column that gets the place of a variable's level, and what decides it."""


def needs_of(changes: Sequence[Change]) -> list[exp.Column]:
    """The columns of a person that splitting reads."""
    keys = (rule.related.persons_key if isinstance(rule, Timeline) else [rule.origin] for _, rule in changes)
    return [column for columns in keys for column in columns if column]


def split(persons: exp.Select, changes: Sequence[Change]) -> Layers:
    """The layers that split follow-up. `persons` has START and STOP.

    The last layer, SPANS, has them for each piece, and a column for each time-varying variable.
    """
    kept = [sql.column(name) for name in persons.named_selects if name not in (START.name, STOP.name)]
    below = f"{SPANS}_0" if changes else SPANS
    yield below, persons
    for number, (column, change) in enumerate(changes, 1):
        if isinstance(change, Timeline):
            yield from episodes.timeline_layers(change, f"timeline_{number}")
            layer = _by_timeline(below, kept, column, change, f"timeline_{number}")
        else:
            yield f"bands_{number}", bands(change)
            layer = _by_scale(below, kept, column, change, f"bands_{number}")
        below, kept = SPANS if number == len(changes) else f"{SPANS}_{number}", [*kept, column]
        yield below, layer


def _pieces(kept: Sequence[sql.Sql], start: sql.Sql, stop: sql.Sql) -> list[sql.Sql]:
    """The columns of a piece of follow-up. A person without limits stays whole, since these functions skip nulls."""
    later, earlier = sql.call("greatest", START, start), sql.call("least", STOP, stop)
    return [*kept, sql.named(later, START.name), sql.named(earlier, STOP.name)]


def _by_timeline(below: str, kept: list[exp.Column], column: exp.Column, timeline: Timeline, name: str) -> exp.Select:
    related = timeline.related
    overlaps = sql.all_of(
        same_key(below, related.persons_key, name, related.table_key),
        sql.apply(episodes.FROM, "<", STOP),
        sql.apply(episodes.TO, ">", START),
        sql.apply(episodes.FROM, "<", episodes.TO),
    )
    pieces = _pieces([sql.of_table(below, other) for other in kept], episodes.FROM, episodes.TO)
    place = sql.named(sql.call("coalesce", episodes.PLACE, 0), column.name)
    return sql.select(*pieces, place, source=below).join(exp.table_(name), on=overlaps, join_type="left")


BAND, LOW, HIGH, _FIRST, _FURTHER = map(sql.column, ("the band", "its low", "its high", "first band", "further bands"))


def bands(scale: BandedTimescale) -> exp.Select:
    """The table of a scale's bands, with the limits of each."""
    # The two ends make both columns 64-bit integers.
    limits = [ticks(-FOREVER), *map(exp.Literal.number, scale.breaks), ticks(FOREVER)]
    rows = [(place, *ends) for place, ends in enumerate(pairwise(limits))]
    return exp.select(exp.Star()).from_(sql.table_of(rows, "limits", (BAND.name, LOW.name, HIGH.name)), copy=False)


def band_of(time: sql.Sql, breaks: Sequence[int], operator: str) -> sql.Sql:
    """The number of breaks that a time has reached (>=) or passed (>), by arithmetic if they are evenly spaced."""
    if len(breaks) > _FEW_BREAKS and (unit := math.gcd(*(limit - breaks[0] for limit in breaks))):
        places = [(limit - breaks[0]) // unit for limit in breaks]
        step = round(4 * places[-1] / (len(places) - 1)) / 4
        errors = [place - number * step for number, place in enumerate(places)]
        # Each break is then the first whole unit at or after its mark on an even ruler. Doubles hold all this exactly.
        if max(errors) - min(errors) < 1:
            since = sql.cast(sql.apply(time, "-", ticks(breaks[0] + (operator == ">"))), "double")
            band = sql.apply(sql.call("floor", sql.apply(since, "/", unit)), "+", step - min(errors))
            band = sql.call("floor", sql.apply(band, "/", step)) if step != 1 else band
            return sql.cast(sql.call("least", sql.call("greatest", band, 0), len(breaks)), "int")
    return sql.count_reached(time, list(map(ticks, breaks)), operator)


def _by_scale(below: str, kept: list[exp.Column], column: exp.Column, scale: BandedTimescale, table: str) -> exp.Select:
    def in_time(point: sql.Sql) -> sql.Sql:
        return sql.apply(point, "+", scale.origin) if scale.origin else point

    # Time is (start, stop], so a stop on a break lies in the band below it.
    first = band_of(scale.since_origin(START), scale.breaks, ">=")
    last = band_of(scale.since_origin(STOP), scale.breaks, ">")
    if scale.never is not None:
        first, last = (sql.case([(sql.is_null(scale.origin), scale.never)], band) for band in (first, last))
    placed = sql.select(exp.Star(), sql.named(first, _FIRST.name), sql.named(last, "last band"), source=below)
    longest, step = (sql.of_table(side, BAND) for side in ("longest", "step"))
    steps = exp.select(sql.named(longest, _FURTHER.name), sql.named(step, "the step"))
    steps = steps.from_(exp.table_(table, alias="longest"))
    steps = steps.join(exp.table_(table, alias="step"), on=sql.apply(step, "<=", longest))
    return (
        exp.select(*_pieces(kept, in_time(LOW), in_time(HIGH)), sql.named(scale.level_of(BAND), column.name))
        .from_(placed.subquery("placed"))
        .join(steps.subquery("steps"), on=sql.apply(sql.apply(sql.column("last band"), "-", _FIRST), "=", _FURTHER))
        .join(exp.table_(table), on=sql.apply(sql.apply(_FIRST, "+", sql.column("the step")), "=", BAND))
    )

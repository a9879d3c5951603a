"""Turns the episodes in a related table into a timeline for each key: the level that holds in each (from, to]."""

from collections.abc import Sequence

from sqlglot import exp

from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.related import BoundTable
from epispec.plan.binding.row_columns import RECORDS, Layers, RowCheck
from epispec.plan.expressions.names import NameLookup
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time.accrual import BAND, NEARLY, REACHED_AT, accrual_layers, relative_intensity
from epispec.plan.person_time.risk_windows import EDGE, WINDOW, BoundWindows, bind_windows, window_layers
from epispec.plan.person_time.ticks import DAY, FOREVER, TickClock, duration, ticks, to_ticks
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import Episodes

FROM, TO, PLACE = map(sql.column, ("holds from", "holds to", "its place"))
_OPENS, _CLOSES = sql.column("opens at"), sql.column("closes at")


@frozen
class Timeline:
    """A time-varying exposure, as columns of the table of its episodes."""

    episodes: Episodes
    related: BoundTable
    counts: exp.Column
    """Whether a row of the table is an episode."""
    opens: exp.Column
    amount: exp.Column
    """When it closes, or its dose in units of the first break."""
    intensity: exp.Column | None = None
    """The dose that it adds in a year, in units of the first break."""
    windows: BoundWindows = ()


def bind_episodes(episodes: Episodes, related: BoundTable, names: NameLookup, clock: TickClock) -> Timeline:
    """Binds the start and the end or dose of each episode, and refuses episodes that lack them."""
    meets = translate(episodes.where, names, "boolean").sql if episodes.where else exp.true()
    counts = related.keep("counts", related.with_codes(meets, episodes.codes))

    def require(value: Sql, least: Sql | int, problem: str, shown: list[tuple[Expression, str]], remedy: str) -> None:
        values = tuple((part.text, translate(part, names, kind).sql) for part, kind in shown)
        invalid = sql.all_of(counts, sql.negated(sql.call("coalesce", sql.apply(value, ">=", least), False)))
        names.rows.require(RowCheck(invalid, problem, values, remedy, shown[-1][0].at, "invalid_episode"))

    start, correct = clock.read(episodes.start, names), "Correct the data, or exclude these rows with 'where'."
    require(start, start, "an episode has no start", [(episodes.start, clock.type)], correct)
    opens = related.keep("opens", sql.apply(start, "+", ticks(round(episodes.lag * DAY))))
    if windows := bind_windows(episodes.windows, episodes.name.at, related, names, clock):
        return Timeline(episodes, related, counts, opens, opens, windows=windows)
    if episodes.end:
        amount = clock.read(episodes.end, names)
        never = "2100" if clock.type == "number" else "date '2099-12-31'"
        remedy = f"{correct} For an episode that is still ongoing, write end: coalesce({episodes.end.text}, {never})."
        problem = "an episode has no end, or ends before it starts"
        require(amount, start, problem, [(episodes.start, clock.type), (episodes.end, clock.type)], remedy)
    else:
        written = episodes.dose or episodes.days
        assert written
        number = names.rows.define("amount", translate(written, names, "number").sql)
        bands = episodes.bands if episodes.dose else None
        amount = _relative_dose(number, bands.breaks) if bands else to_ticks(number, DAY)
        require(amount, 0, f"{written.text} is missing, negative or too large", [(written, "number")], correct)
        amount = amount if episodes.dose else sql.apply(start, "+", amount)
    if not episodes.dose:
        amount = sql.apply(amount, "+", ticks(round((episodes.lag + episodes.grace) * DAY)))
    intensity = None
    if (written := episodes.intensity) and episodes.bands:
        number = names.rows.define("intensity", translate(written, names, "number").sql)
        relative = relative_intensity(number, episodes.bands.breaks)
        remedy = f"{correct} If an empty cell means no exposure, write intensity: coalesce({written.text}, 0)."
        problem = f"the intensity {written.text} is missing, negative or too large"
        require(relative, 0, problem, [(written, "number")], remedy)
        intensity = related.keep("intensity", relative)
    return Timeline(episodes, related, counts, opens, related.keep("amount", amount), intensity)


def _relative_dose(dose: Sql, breaks: Sequence[float]) -> Sql:
    """A dose in units of the first break, capped at the last, so that a decimal holds it whatever its unit."""
    capped = sql.case([(sql.apply(dose, ">", breaks[-1]), breaks[-1]), (sql.apply(dose, ">=", 0), dose)])
    return sql.apply(sql.cast(capped, "double"), "/", breaks[0])


def timeline_layers(timeline: Timeline, name: str) -> Layers:
    """The layers that end in a timeline called `name`. Each key starts at level 0, unexposed."""
    key, episodes = timeline.related.table_key, timeline.episodes
    rows = sql.select(*key, sql.named(timeline.opens, _OPENS.name), source=timeline.related.relation)
    rows = rows.where(timeline.counts)
    if timeline.intensity and episodes.bands:
        jobs, span = rows.select(*key, append=False), (timeline.opens, timeline.amount)
        yield from accrual_layers(jobs, key, span, timeline.intensity, episodes.bands.breaks, f"{name}_spells")
    elif timeline.windows:
        yield from window_layers(timeline.windows, timeline.related, timeline.counts, timeline.opens, f"{name}_spells")
    elif episodes.dose:
        dose = sql.summed(sql.cast(sql.apply(timeline.amount, "*", sql.column(RECORDS)), sql.DECIMAL))
        yield f"{name}_spells", rows.select(sql.named(dose, "its dose")).group_by(*key, timeline.opens)
    else:
        yield from _merge_episodes(rows.select(sql.named(timeline.amount, _CLOSES.name)).distinct(), key, name)

    def change(time: Sql, place: sql.Operand, source: str = f"{name}_spells") -> exp.Select:
        return sql.select(*key, sql.named(time, FROM.name), sql.named(place, PLACE.name), source=source)

    changes = [change(ticks(-FOREVER), 0).distinct()]
    if timeline.windows:
        changes.append(change(EDGE, WINDOW))
    elif not episodes.bands:
        changes += [change(_OPENS, 1), change(_CLOSES, 2)]
    elif timeline.intensity:
        changes.append(change(REACHED_AT, BAND))
    elif episodes.dose:
        so_far = sql.cast(sql.running(sql.summed(sql.column("its dose")), key, [_OPENS]), "double")
        yield f"{name}_totals", sql.select(*key, _OPENS, sql.named(so_far, "so far"), source=f"{name}_spells")
        limits = [sql.of(NEARLY * limit / episodes.bands.breaks[0]) for limit in episodes.bands.breaks]
        place = sql.apply(sql.count_reached(sql.column("so far"), limits, ">="), "+", 1)
        changes.append(change(_OPENS, place, f"{name}_totals"))
    else:
        length, so_far = sql.apply(_CLOSES, "-", _OPENS), sql.column("so far")
        total = sql.named(sql.cast(sql.running(sql.summed(length), key, [_OPENS]), "bigint"), so_far.name)
        yield f"{name}_totals", sql.select(*key, _OPENS, _CLOSES, total, source=f"{name}_spells")
        changes.append(change(sql.call("min", _OPENS), 1).group_by(*key))
        places = [(ticks(duration(years)), place) for place, years in enumerate(episodes.bands.breaks, 2)]
        bands = sql.table_of(places, "limits", ("the limit", "beyond it"))
        beyond = sql.apply(so_far, "-", sql.column("the limit"))
        passed = sql.all_of(sql.apply(beyond, ">=", 0), sql.apply(beyond, "<", length))
        crossing = change(sql.apply(_CLOSES, "-", beyond), sql.column("beyond it"), f"{name}_totals")
        changes.append(crossing.join(bands, on=passed))
    until = sql.call("coalesce", sql.window(sql.call("lead", FROM), key, [FROM, PLACE]), ticks(FOREVER))
    every = exp.union(*changes, distinct=False).subquery("changes")
    yield name, exp.select(*key, FROM, sql.named(until, TO.name), PLACE).from_(every)


def _merge_episodes(rows: exp.Select, key: Sequence[exp.Column], name: str) -> Layers:
    """The layer in which episodes that overlap or touch are one spell."""
    order = [_OPENS, _CLOSES]
    goes_on = sql.apply(_OPENS, "<=", sql.running(sql.call("max", _CLOSES), key, order, earlier=True))
    marked = exp.select(*key, *order, sql.named(sql.case([(goes_on, 0)], 1), "is new")).from_(rows.subquery("episodes"))
    spell = sql.named(sql.running(sql.summed(sql.column("is new")), key, order), "its spell")
    numbered = exp.select(*key, *order, spell).from_(marked.subquery("marked"))
    ends = (sql.named(sql.call(end, column), column.name) for end, column in zip(("min", "max"), order, strict=True))
    spells = exp.select(*key, *ends).from_(numbered.subquery("numbered"))
    yield f"{name}_spells", spells.group_by(*key, sql.column("its spell"))

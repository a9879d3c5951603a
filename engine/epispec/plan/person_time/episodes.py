"""From the episodes in a related table to a timeline for each key: the level that holds in each (from, to]."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.related import Related
from epispec.plan.binding.row_columns import RECORDS, Check, Layers
from epispec.plan.expressions.to_sql import translate
from epispec.plan.expressions.type_inference import Names
from epispec.plan.person_time.ticks import DAY, FOREVER, Clock, duration, ticks, whole
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import Episodes

FROM, TO, PLACE = map(sql.column, ("holds from", "holds to", "its place"))
_OPENS, _CLOSES = sql.column("opens at"), sql.column("closes at")
_NEARLY = 1 - 1e-11
"""Three doses of a third reach a break at 1, though in binary they may fall just short."""


@dataclass(frozen=True)
class Timeline:
    episodes: Episodes
    related: Related
    counts: exp.Column
    """Whether a row of the table is an episode."""
    opens: exp.Column
    amount: exp.Column
    """When it closes, or its dose in units of the first break."""


def bind_episodes(own: Episodes, related: Related, names: Names, clock: Clock) -> Timeline:
    counts = related.keep("counts", translate(own.where, names, "boolean").sql if own.where else exp.true())

    def require(value: Sql, least: Sql | int, problem: str, shown: list[tuple[Expression, str]], remedy: str) -> None:
        values = tuple((part.text, translate(part, names, kind).sql) for part, kind in shown)
        sound = sql.call("coalesce", sql.apply(value, ">=", least), False)
        names.rows.require(
            Check(sql.all_of(counts, sql.negated(sound)), problem, values, remedy, shown[-1][0].at, "invalid_episode")
        )

    start, mend = clock.read(own.start, names), "Mend the data, or leave such rows out with 'where'."
    require(start, start, "an episode has no start", [(own.start, clock.type)], mend)
    if own.end:
        amount = clock.read(own.end, names)
        remedy = f"{mend} For one that goes on, write end: coalesce({own.end.text}, date '2099-12-31')."
        problem = "an episode has no end, or ends before it starts"
        require(amount, start, problem, [(own.start, clock.type), (own.end, clock.type)], remedy)
    else:
        written = own.dose or own.days
        assert written
        number = names.rows.define("amount", translate(written, names, "number").sql)
        amount = _relative_dose(number, own.bands.breaks) if own.dose and own.bands else whole(number, DAY)
        require(amount, 0, f"{written.text} is missing, negative or too large", [(written, "number")], mend)
        amount = amount if own.dose else sql.apply(start, "+", amount)
    if not own.dose:
        amount = sql.apply(amount, "+", ticks(round((own.lag + own.grace) * DAY)))
    opens = related.keep("opens", sql.apply(start, "+", ticks(round(own.lag * DAY))))
    return Timeline(own, related, counts, opens, related.keep("amount", amount))


def _relative_dose(dose: Sql, breaks: Sequence[float]) -> Sql:
    """In units of the first break and no more than the last, so that a decimal holds it whatever its unit."""
    capped = sql.case([(sql.apply(dose, ">", breaks[-1]), breaks[-1]), (sql.apply(dose, ">=", 0), dose)])
    return sql.apply(sql.cast(capped, "double"), "/", breaks[0])


def timeline_layers(timeline: Timeline, name: str) -> Layers:
    """The last is called `name`. A key's first span runs from the beginning of time, at place 0: unexposed."""
    key, own = timeline.related.own_key, timeline.episodes
    rows = sql.select(*key, sql.named(timeline.opens, _OPENS.name), source=timeline.related.relation).where(
        timeline.counts
    )
    if own.dose:
        dose = sql.summed(sql.cast(sql.apply(timeline.amount, "*", sql.column(RECORDS)), sql.DECIMAL))
        yield f"{name}_spells", rows.select(sql.named(dose, "its dose")).group_by(*key, timeline.opens)
    else:
        yield from _merged(rows.select(sql.named(timeline.amount, _CLOSES.name)).distinct(), key, name)

    def change(time: Sql, place: sql.Operand, source: str = f"{name}_spells") -> exp.Select:
        return sql.select(*key, sql.named(time, FROM.name), sql.named(place, PLACE.name), source=source)

    changes = [change(ticks(-FOREVER), 0).distinct()]
    if not own.bands:
        changes += [change(_OPENS, 1), change(_CLOSES, 2)]
    elif own.dose:
        so_far = sql.cast(_running(sql.summed(sql.column("its dose")), key, [_OPENS]), "double")
        yield f"{name}_totals", sql.select(*key, _OPENS, sql.named(so_far, "so far"), source=f"{name}_spells")
        limits = [sql.of(_NEARLY * limit / own.bands.breaks[0]) for limit in own.bands.breaks]
        place = sql.apply(sql.count_reached(sql.column("so far"), limits, ">="), "+", 1)
        changes.append(change(_OPENS, place, f"{name}_totals"))
    else:
        length, so_far = sql.apply(_CLOSES, "-", _OPENS), sql.column("so far")
        total = sql.named(sql.cast(_running(sql.summed(length), key, [_OPENS]), "bigint"), so_far.name)
        yield f"{name}_totals", sql.select(*key, _OPENS, _CLOSES, total, source=f"{name}_spells")
        changes.append(change(sql.call("min", _OPENS), 1).group_by(*key))
        bands = sql.table_of(
            [(ticks(duration(y)), place) for place, y in enumerate(own.bands.breaks, 2)],
            "limits",
            ("the limit", "beyond it"),
        )
        beyond = sql.apply(so_far, "-", sql.column("the limit"))
        passed = sql.all_of(sql.apply(beyond, ">=", 0), sql.apply(beyond, "<", length))
        changes.append(
            change(sql.apply(_CLOSES, "-", beyond), sql.column("beyond it"), f"{name}_totals").join(bands, on=passed)
        )
    following = exp.Window(
        this=sql.call("lead", FROM), partition_by=list(map(sql.of, key)), order=sql.ordered(FROM, PLACE)
    )
    every = exp.union(*changes, distinct=False).subquery("changes")
    yield (
        name,
        exp.select(*key, FROM, sql.named(sql.call("coalesce", following, ticks(FOREVER)), TO.name), PLACE).from_(every),
    )


def _running(value: Sql, key: Sequence[exp.Column], order: list[exp.Column], *, earlier: bool = False) -> Sql:
    """Over the key's rows up to this one, or up to the one before."""
    end = {"end": "1", "end_side": "PRECEDING"} if earlier else {"end": "CURRENT ROW"}
    frame = exp.WindowSpec(kind="ROWS", start="UNBOUNDED", start_side="PRECEDING", **end)
    return exp.Window(this=value, partition_by=list(map(sql.of, key)), order=sql.ordered(*order), spec=frame)


def _merged(rows: exp.Select, key: Sequence[exp.Column], name: str) -> Layers:
    """Episodes that overlap or touch become one spell."""
    order = [_OPENS, _CLOSES]
    goes_on = sql.apply(_OPENS, "<=", _running(sql.call("max", _CLOSES), key, order, earlier=True))
    marked = exp.select(*key, *order, sql.named(sql.case([(goes_on, 0)], 1), "is new")).from_(rows.subquery("episodes"))
    spell = sql.named(_running(sql.summed(sql.column("is new")), key, order), "its spell")
    numbered = exp.select(*key, *order, spell).from_(marked.subquery("marked"))
    ends = (sql.named(sql.call(end, column), column.name) for end, column in zip(("min", "max"), order, strict=True))
    yield (
        f"{name}_spells",
        exp.select(*key, *ends).from_(numbered.subquery("numbered")).group_by(*key, sql.column("its spell")),
    )

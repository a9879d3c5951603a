"""Binds follow-up: each person's time at risk, (entry, exit], with how it ended or why there is none."""

from collections.abc import Mapping
from dataclasses import field

from sqlglot import exp

from epispec.core.errors import SpecError, spec_error
from epispec.core.measures import SELF_CONTROLLED
from epispec.core.time.durations import as_written, unit_of
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.row_columns import RowCheck
from epispec.plan.binding.scope import Scope
from epispec.plan.binding.sources import bind_related
from epispec.plan.expressions.to_sql import translate
from epispec.plan.person_time.episodes import Timeline, bind_episodes
from epispec.plan.person_time.recurrence import EventTable, bind_events, bind_intervals, bind_person, count_events
from epispec.plan.person_time.splitting import BandedTimescale
from epispec.plan.person_time.ticks import DAY, YEAR, TickClock, duration, ticks
from epispec.plan.sql import Sql
from epispec.spec.expressions.parser import Expression, Name
from epispec.spec.model import Analysis, DatedOutcome, FollowUp, RecurrentOutcome, SpecText, Timescale
from epispec.spec.rules.follow_up_conflicts import times_on

MOST_YEARS_FOLLOWED = 150
_FAR_YEAR = 2099


@frozen
class Flags:
    """Whether follow-up ends in the event, or in a competing event."""

    event: Sql
    competing: Sql | None
    causes: Mapping[str, Sql] = field(default_factory=dict)
    """For each competing event, by its name, whether it is the one. The first that holds counts."""


@frozen
class BoundFollowUp:
    """The part of follow-up that all outcomes of an analysis share: entry, timescales and time-varying variables."""

    follow_up: FollowUp
    clock: TickClock
    scope: Scope
    eligible: Sql
    entry: Sql
    origins: Mapping[str, exp.Column | None]
    """The origin of each timescale, or None for calendar time."""
    changes: dict[str, BandedTimescale | Timeline] = field(default_factory=dict)
    """What decides each time-varying variable that the analysis uses."""

    def limit(self, scale: Timescale, years: float) -> int:
        """A point on a timescale, in ticks from its origin."""
        return duration(years) if scale.origin else self.clock.calendar(years)

    def refuse(self, condition: Sql, problem: str, shown: list[Expression], remedy: str, code: str) -> None:
        """Refuses the eligible rows that meet a condition. The message points at the last of the `shown` times."""
        values = tuple((time.text, translate(time, self.scope, self.clock.type).sql) for time in shown)
        check = RowCheck(sql.all_of(self.eligible, condition), problem, values, remedy, shown[-1].at, code)
        self.scope.rows.require(check)


@frozen
class Spans:
    """The columns of each person's time at risk of one outcome, in ticks."""

    timing: BoundFollowUp
    entry: exp.Column
    """As it was given, before any `within` cut it. With intervals, the person's first."""
    start: exp.Column
    stop: exp.Column
    event: exp.Column
    competing: exp.Column | None
    needs: tuple[tuple[str, Sql], ...]
    fate: exp.Column
    """A place among the `losses` and then the `endings`."""
    losses: tuple[str, ...]
    endings: tuple[str, ...]
    causes: Mapping[str, Sql]
    """As in `Flags`."""
    person: exp.Column | None = None
    """Whose time a row is, where a person can have several events or intervals."""
    recurrences: EventTable | None = None
    event_count: exp.Column | None = None
    """For a recurrent outcome, its table and the number of events in (start, stop]. `event` is then never true."""

    def reach_a_far_date(self) -> Sql:
        """Whether follow-up lasts until a placeholder such as 2099-12-31."""
        return sql.apply(self.stop, ">=", ticks(self.timing.clock.calendar(_FAR_YEAR)))


def _as_time(name: SpecText) -> Expression:
    return Expression(name.value, Name(name.value), name.at)


def bind_follow_up(follow_up: FollowUp, scope: Scope, eligible: Sql) -> BoundFollowUp:
    """Binds an analysis's entry, its timescales and the episodes of its time-varying exposures."""
    analysis, scales, used = scope.analysis, follow_up.timescales, set(scope.analysis.classifying_variables)
    ends = [*filter(None, [follow_up.exit]), *(time for _, time in follow_up.censor)]
    dated = (outcome for outcome in analysis.outcomes if isinstance(outcome, DatedOutcome))
    ends += (_as_time(name) for outcome in dated for name in (outcome.name, *outcome.competing))
    with scope.defining_follow_up():
        clock = TickClock.of([follow_up.entry, *ends, *(scale.origin for scale in scales if scale.origin)], scope)
        origins = {
            scale.name.value: scope.rows.define("origin", clock.read(scale.origin, scope)) if scale.origin else None
            for scale in scales
        }
        entry = clock.read(follow_up.entry, scope, is_entry=True)
    timing = BoundFollowUp(follow_up, clock, scope, eligible, entry, origins)
    _require_suitable_times(analysis, timing)
    for scale in scales:
        if scale.name in used and scale.bands:
            breaks = tuple(timing.limit(scale, years) for years in scale.bands.breaks)
            never = scale.bands.labels.index(scale.never) if scale.never else None
            levels = () if scale.levels == scale.bands.labels else tuple(map(scale.levels.index, scale.bands.labels))
            timing.changes[scale.name.value] = BandedTimescale(origins[scale.name.value], breaks, never, levels)
    for episodes in follow_up.episodes:
        # Bound even if unused, so that a mistake in it shows.
        timeline = bind_episodes(episodes, *bind_related(episodes.table, episodes.where, scope, episodes.codes), clock)
        if episodes.name in used:
            timing.changes[episodes.name.value] = timeline
    described = (scale.name.value for scale in scales if scale.within or (scale.every and scale.name in used))
    for name in (*timing.changes, *sorted(_time_axes(analysis)), *described):
        if variable := analysis.variables.get(name):
            scope.used[name] = variable
    return timing


def _time_axes(analysis: Analysis) -> set[str]:
    """The timescales on which a method measures time, or looks up a life table."""
    matched = {axis for use in analysis.methods if use.life_table for axis in use.life_table.timescales}
    return matched | {axis for use in analysis.methods for axis in use.inputs("timescale").values()}


def bind_spans(timing: BoundFollowUp, outcome: DatedOutcome | RecurrentOutcome | Flags) -> Spans:
    """Binds each person's time at risk of one outcome."""
    with timing.scope.defining_follow_up():
        return _spans(timing, outcome)


def _spans(timing: BoundFollowUp, outcome: DatedOutcome | RecurrentOutcome | Flags) -> Spans:
    follow_up, rows, entry = timing.follow_up, timing.scope.rows, timing.entry
    ends = _ends_by_flag(timing, outcome) if isinstance(outcome, Flags) else _ends_by_date(timing, outcome)
    on_entry = sql.all_of(sql.apply(ends.exit, "=", entry), ends.event)
    events = bind_events(outcome, timing.scope, timing.clock) if isinstance(outcome, RecurrentOutcome) else None
    person = (
        bind_person(timing.scope, events)
        if events or (follow_up.has_intervals and timing.scope.analysis.source.id)
        else None
    )
    leaving = ends.exit
    losses = {"Event before entry": ends.prevalent} if ends.prevalent else {}
    losses["Exit before entry"] = sql.apply(ends.exit, "<", entry)
    losses["No time between entry and exit"] = sql.all_of(sql.apply(ends.exit, "=", entry), sql.negated(ends.event))
    endings = dict(ends.reasons)
    if person:
        entry = _first_entry(timing, person, ends, on_entry) if follow_up.has_intervals else entry
    elif follow_up.same_day == "half_day":
        leaving = rows.define("exit", sql.case([(on_entry, sql.apply(entry, "+", DAY // 2))], ends.exit))
        endings = {"Event on the day of entry, given half a day": on_entry} | endings
    elif follow_up.same_day:
        losses["Event on the day of entry"] = on_entry
    else:
        remedy = "Choose a rule under 'follow_up': same_day: exclude excludes these persons, "
        remedy += "and same_day: half_day keeps them with half a day at risk."
        timing.refuse(on_entry, "an event falls on the day of entry", [follow_up.entry], remedy, "event_on_entry")
    _require_origins(timing, sql.apply(leaving, ">", timing.entry))
    start, stop, cuts = _within(timing, leaving)
    event_count = count_events(events, rows.define("start", start), rows.define("stop", stop), rows) if events else None
    if limited := [scale.name.value for scale in follow_up.timescales if scale.within]:
        losses[f"No time within the limits of {' and '.join(limited)}"] = sql.apply(stop, "<=", start)
    if event_count and timing.scope.analysis.design == SELF_CONTROLLED:
        losses["No event during observation"] = sql.apply(event_count, "=", 0)
    too_long = sql.apply(sql.apply(stop, "-", start), ">", ticks(MOST_YEARS_FOLLOWED * YEAR))
    remedy = (
        "Times must be dates, or numbers in years. If a date stands for 'none', list it under 'missing' in its "
        "variable's declaration."
    )
    problem = f"follow-up lasts more than {MOST_YEARS_FOLLOWED} years"
    timing.refuse(too_long, problem, [follow_up.entry, *ends.shown], remedy, "follow_up_too_long")
    reached = sql.apply(stop, "=", leaving)
    fates = [*losses.values(), *cuts.values(), *endings.values()]
    return Spans(
        timing,
        rows.define("entry", entry),
        rows.define("start", start),
        rows.define("stop", stop),
        rows.define("event", sql.all_of(ends.event, reached)),
        rows.define("competing", sql.all_of(ends.competing, reached)) if ends.competing else None,
        ((follow_up.entry.text, timing.entry), *ends.needs),
        rows.define("fate", sql.case((condition, place) for place, condition in enumerate(fates))),
        tuple(losses),
        (*cuts, *endings),
        ends.causes,
        person,
        events,
        event_count,
    )


def _first_entry(timing: BoundFollowUp, person: exp.Column, ends: "_Ends", on_entry: Sql) -> exp.Column:
    """The column of a person's first entry. It refuses intervals that overlap, or would lose time or an event."""
    rows, name = timing.scope.rows, timing.scope.analysis.source.id
    assert name
    entry, leaving = rows.define("entry", timing.entry), rows.define("exit", ends.exit)
    first_entry, overlaps = bind_intervals(person, entry, leaving, timing.eligible, rows)
    remedy = (
        "A person cannot be at risk twice at once. An interval may start when the one before it ends, but no earlier. "
        "Correct the data, or exclude these rows under 'eligibility'."
    )
    rows.refuse(overlaps, "the intervals of one person overlap", {name: person}, remedy, "overlapping_intervals")
    shown, remedy = (
        [timing.follow_up.entry, *ends.shown],
        "Correct the data, or exclude these rows under 'eligibility'.",
    )
    if timing.follow_up.exit:
        timing.refuse(
            sql.apply(leaving, "<", entry), "an interval ends before it starts", shown, remedy, "invalid_interval"
        )
    timing.refuse(on_entry, "an interval without any length ends in an event", shown, remedy, "event_on_entry")
    return first_entry


@frozen
class _Ends:
    exit: Sql
    event: Sql
    competing: Sql | None
    reasons: dict[str, Sql]
    """The first that holds is how follow-up ended."""
    shown: list[Expression]
    needs: tuple[tuple[str, Sql], ...] = ()
    prevalent: Sql | None = None
    causes: Mapping[str, Sql] = field(default_factory=dict)


def _ends_by_flag(timing: BoundFollowUp, flags: Flags) -> _Ends:
    written = timing.follow_up.exit
    if not written:
        # A flag beside 'censor' was reported when the spec was read.
        raise SpecError
    leaving = timing.clock.read(written, timing.scope)
    event = "Event at the end of the last interval" if timing.follow_up.has_intervals else "Event"
    reasons = {event: flags.event} | ({"Competing event": flags.competing} if flags.competing else {})
    reasons["Censored"] = exp.true()
    needs = ((written.text, leaving),)
    return _Ends(leaving, flags.event, flags.competing, reasons, [written], needs, causes=flags.causes)


def _ends_by_date(timing: BoundFollowUp, outcome: DatedOutcome | RecurrentOutcome) -> _Ends:
    follow_up, rows, written = timing.follow_up, timing.scope.rows, {}
    if isinstance(outcome, DatedOutcome):
        written = {"Event": _as_time(outcome.name)}
        written |= {f"Competing event: {name.value}": _as_time(name) for name in outcome.competing}
    written |= {f"Censored: {reason}": time for reason, time in follow_up.censor}
    written |= {"Censored": follow_up.exit} if follow_up.exit else {}
    times = {reason: timing.clock.read(time, timing.scope) for reason, time in written.items()}
    leaving = rows.define("exit", sql.call("least", *times.values()))
    remedy = "Add to 'censor' an end of follow-up that applies to everyone, as in End of study: \"date '2020-12-31'\"."
    endless = sql.all_of(sql.present(timing.entry), sql.is_null(leaving))
    timing.refuse(endless, "follow-up has no end", [follow_up.entry, *written.values()], remedy, "endless_follow_up")
    reasons = {reason: sql.call("coalesce", sql.apply(time, "=", leaving), False) for reason, time in times.items()}
    if isinstance(outcome, RecurrentOutcome):
        return _Ends(leaving, exp.false(), None, reasons, list(written.values()))
    event, *competing = list(reasons.values())[: 1 + len(outcome.competing)]
    other = sql.all_of(sql.negated(event), sql.any_of(*competing)) if competing else None
    prevalent = sql.apply(times["Event"], "<", timing.entry)
    causes = {name.value: flag for name, flag in zip(outcome.competing, competing, strict=True)}
    return _Ends(leaving, rows.define("event", event), other, reasons, list(written.values()), (), prevalent, causes)


def _require_origins(timing: BoundFollowUp, followed: Sql) -> None:
    axes = _time_axes(timing.scope.analysis)
    for scale in timing.follow_up.timescales:
        name, origin = scale.name.value, timing.origins[scale.name.value]
        if scale.origin and origin and (name in axes or (not scale.never and (name in timing.changes or scale.within))):
            remedy = "Correct the data, or exclude these persons under 'eligibility'."
            remedy += " If the origin never occurred for them, name their band, as in never: unexposed." * (
                name not in axes
            )
            problem = f"the timescale '{name}' lacks its origin, {scale.origin.text}"
            timing.refuse(sql.all_of(followed, sql.is_null(origin)), problem, [scale.origin], remedy, "missing_origin")


def _within(timing: BoundFollowUp, leaving: Sql) -> tuple[Sql, Sql, dict[str, Sql]]:
    """The start and stop inside every scale's limits, and who is cut short by each. A missing origin cuts nothing."""
    starts, stops = [], {}
    for scale in timing.follow_up.timescales:
        origin = timing.origins[scale.name.value]
        if scale.within:
            low, high = (sql.apply(origin or 0, "+", ticks(timing.limit(scale, years))) for years in scale.within)
            starts.append(low)
            stops[f"Reached the upper limit of {scale.name.value}"] = high
    if not starts:
        return timing.entry, leaving, {}
    start = timing.scope.rows.define("start", sql.call("greatest", timing.entry, *starts))
    stop = timing.scope.rows.define("stop", sql.call("least", leaving, *stops.values()))
    cut = sql.apply(stop, "<", leaving)
    return start, stop, {reason: sql.all_of(cut, sql.apply(stop, "=", high)) for reason, high in stops.items()}


def _require_suitable_times(analysis: Analysis, timing: BoundFollowUp) -> None:
    """Refuses dates on a calendar scale that is in numbers, and durations on one that is in dates."""
    for scale in (scale for scale in timing.follow_up.timescales if not scale.origin):
        name, times = scale.name.value, times_on(scale, analysis)
        dated = next((at for time, at in times if unit_of(time) == "date"), scale.name.at if scale.every else None)
        if dated and timing.clock.type == "number":
            remedy = "Give entry and exit as dates, or write this scale's times as numbers of years."
            message = f"the timescale '{name}' is split at dates, but follow-up is given in numbers"
            raise spec_error(message, dated, remedy, "mixed_time_types")
        for time, at in times if timing.clock.type == "date" else ():
            if unit_of(time) not in (None, "date"):
                remedy = f"Write a date or a year, or give '{name}' the 'origin' from which this time runs."
                message = f"'{name}' is calendar time, so it cannot take {as_written(time)}"
                raise spec_error(message, at, remedy, "duration_on_calendar")

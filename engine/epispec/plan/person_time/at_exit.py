"""Where a person's follow-up ends: in which band of a timescale, level of an exposure, or interval between risks.

An event falls at the end of follow-up, so these place it without splitting anyone's time.
"""

from collections.abc import Iterable

from sqlglot import exp

from epispec.core.time.durations import SAME_TIME
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor
from epispec.plan.binding.model_inputs import ModelInput
from epispec.plan.binding.related import same_key
from epispec.plan.binding.row_columns import Layers
from epispec.plan.person_time import episodes
from epispec.plan.person_time.episodes import Timeline
from epispec.plan.person_time.splitting import band_of
from epispec.plan.person_time.ticks import ticks
from epispec.plan.queries.scan import COLLAPSED
from epispec.plan.sql import Sql


def risk_times(model: ModelInput) -> tuple[float, ...]:
    """The times at which a model estimates risks."""
    return model.use.method.depends_on(model.use.options, model.use.traits).times


def level_at_exit(comparison: Comparison, factor: Factor) -> Sql:
    """The index of a time-varying variable's level at exit. For episodes, it is a column of `exit_layers`."""
    change, spans = comparison.time_varying[factor.name.value], comparison.amounts.spans
    assert spans
    if isinstance(change, Timeline):
        identity = hash((change.episodes, change.counts, change.opens, change.amount, spans.stop))
        return sql.column(f"level at exit {abs(identity)}")
    band = band_of(sql.apply(spans.stop, "-", change.origin or 0), change.breaks, ">")
    band = band if change.never is None else sql.case([(sql.is_null(change.origin), change.never)], band)
    return change.level_of(band)


def place_of_exit(comparison: Comparison, model: ModelInput) -> Sql:
    """Where exit falls among a model's times: 0 before the first, 1 at it, 2 before the second, and so on."""
    amounts, spans = comparison.amounts, comparison.amounts.spans
    years = [time + side for time in risk_times(model) for side in (-SAME_TIME, SAME_TIME)]
    if not spans:
        assert amounts.duration
        return sql.count_reached(amounts.duration, [sql.of(time * amounts.per_year) for time in years], ">")
    origin = model.origin(spans)
    limits = [round(time * amounts.per_year) if origin else spans.timing.clock.calendar(time) for time in years]
    return sql.count_reached(sql.apply(spans.stop, "-", origin or 0), list(map(ticks, limits)), ">")


def exit_layers(changing: Iterable[tuple[Comparison, Factor]]) -> Layers:
    """Each layer adds to the collapsed rows the level of one exposure that episodes define. There may be none."""
    timelines = {
        level_at_exit(comparison, factor).name: (change, comparison.amounts.spans.stop)
        for comparison, factor in changing
        if comparison.amounts.spans and isinstance(change := comparison.time_varying.get(factor.name.value), Timeline)
    }
    below = COLLAPSED
    for number, (column, (timeline, stop)) in enumerate(timelines.items()):
        name, end = f"timeline_{number}", sql.of_table(below, stop)
        yield from episodes.timeline_layers(timeline, name)
        same_person = same_key(below, timeline.related.persons_key, name, timeline.related.table_key)
        holds = sql.all_of(same_person, sql.apply(episodes.FROM, "<", end), sql.apply(episodes.TO, ">=", end))
        layer = sql.select(sql.star_of(below), sql.named(sql.call("coalesce", episodes.PLACE, 0), column), source=below)
        below = f"exits_{number}"
        yield below, layer.join(exp.table_(name), on=holds, join_type="left")

"""Binds an analysis's follow-up: its clock, and what decides each variable that changes during it."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.core.errors import mistake
from epispec.core.time.durations import as_written, unit_of
from epispec.plan.binding.scope import Scope
from epispec.plan.person_time.episodes import Timeline, bind_episodes
from epispec.plan.person_time.follow_up import Flags, Spans, Timing, bind_spans, bind_timing
from epispec.plan.person_time.splitting import Scale
from epispec.plan.sql import Sql
from epispec.spec.model import Analysis, DatedOutcome, FollowUp
from epispec.spec.rules.follow_up_conflicts import times_on


@dataclass(frozen=True)
class Course:
    scope: Scope
    timing: Timing
    changes: Mapping[str, Scale | Timeline]
    """Those that the analysis uses."""
    axes: frozenset[str]

    def spans(self, outcome: DatedOutcome | Flags) -> Spans:
        with self.scope.defining_follow_up():
            return bind_spans(self.timing, outcome, self.changes, self.axes)


def bind_course(analysis: Analysis, follow_up: FollowUp, scope: Scope, eligible: Sql) -> Course:
    used, dated = set(analysis.classifying), [own for own in analysis.outcomes if isinstance(own, DatedOutcome)]
    axes = frozenset(axis for use in analysis.methods for axis in use.inputs("timescale").values())
    changes: dict[str, Scale | Timeline] = {}
    with scope.defining_follow_up():
        timing = bind_timing(follow_up, dated, scope, eligible)
    _require_suitable_times(analysis, timing)
    for scale in follow_up.timescales:
        if scale.name in used and scale.bands:
            breaks = tuple(timing.limit(scale, years) for years in scale.bands.breaks)
            never = scale.bands.labels.index(scale.never) if scale.never else None
            changes[scale.name.value] = Scale(timing.origins[scale.name.value], breaks, never)
    for episodes in follow_up.episodes:
        # Bound even if unused, so that a mistake in it shows.
        timeline = bind_episodes(episodes, *scope.related(episodes.table, episodes.where), timing.clock)
        changes |= {episodes.name.value: timeline} if episodes.name in used else {}
    described = (
        scale.name.value for scale in follow_up.timescales if scale.within or (scale.every and scale.name in used)
    )
    for name in (*changes, *sorted(axes), *described):
        if variable := analysis.variables.get(name):
            scope.used[name] = variable
    return Course(scope, timing, changes, axes)


def _require_suitable_times(analysis: Analysis, timing: Timing) -> None:
    """On a scale without an origin, the data decide whether the spec may write dates or durations."""
    for scale in (scale for scale in timing.follow_up.timescales if not scale.origin):
        name, times = scale.name.value, times_on(scale, analysis)
        dated = next((at for time, at in times if unit_of(time) == "date"), scale.name.at if scale.every else None)
        if dated and timing.clock.type == "number":
            remedy = "Give entry and exit as dates, or write this scale's times as numbers of years."
            raise mistake(f"'{name}' is cut at dates, but follow-up is given in numbers", dated, remedy)
        for time, at in times if timing.clock.type == "date" else ():
            if unit_of(time) not in (None, "date"):
                remedy = f"Write a date or a year, or give '{name}' the 'origin' from which this time runs."
                raise mistake(f"'{name}' is calendar time, so it cannot take {as_written(time)}", at, remedy)

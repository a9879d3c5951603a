"""Finds the periods of a timescale with `every`, from the span of follow-up, by a scan ahead of the analysis."""

from dataclasses import replace
from datetime import date, timedelta

from epispec.core.errors import Problems, mistake
from epispec.core.text.redact_values import from_data
from epispec.core.time.periods import EPOCH, NOUNS, Period
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.tabulate import scan_soundly
from epispec.plan.binding.bind import bind
from epispec.plan.catalog import Catalog
from epispec.plan.person_time.follow_up_spread import span_query
from epispec.plan.person_time.ticks import DAY
from epispec.plan.queries.scan import make_plan
from epispec.spec.keys.follow_up import split_by_periods, timescale_variable
from epispec.spec.model import Analysis, Source, Timescale

_MOST_PERIODS = 1000


def with_calendar_splits(analysis: Analysis, source: Source, catalog: Catalog, backend: Backend) -> Analysis:
    """The analysis, in which each timescale with `every` that it uses has a band for each period of follow-up."""
    follow_up, used = analysis.follow_up, set(analysis.classifying)
    if not follow_up or not (pending := [s for s in follow_up.timescales if s.every and s.name in used]):
        return analysis
    first, last = _days_followed(analysis, source, catalog, backend)
    split = {scale.name: split_by_periods(scale, _periods(scale, first, last)) for scale in pending}
    return replace(
        analysis,
        follow_up=replace(follow_up, timescales=tuple(split.get(scale.name, scale) for scale in follow_up.timescales)),
        variables={**analysis.variables, **{name.value: timescale_variable(scale) for name, scale in split.items()}},
    )


def _days_followed(analysis: Analysis, source: Source, catalog: Catalog, backend: Backend) -> tuple[date, date]:
    """The first and the last day with any time at risk. Time at risk ends as the day of exit begins."""
    reduced = replace(
        analysis.reduced_to(analysis.outcomes[0]), outcomes=analysis.outcomes, follow_up=analysis.follow_up
    )
    problems = Problems()
    study = bind([reduced], catalog, problems)
    problems.raise_any()
    spans = [comparison.amounts.spans for comparison in study.comparisons]
    scan_soundly(make_plan(study, [end for span in spans if span for end in (span.start, span.stop)]), source, backend)
    found = [row for comparison in study.comparisons for row in backend.fetch(span_query(comparison))]
    # Where nobody is followed, any one day will do: the analysis itself then reports how its rows were lost.
    starts, stops = zip(*([row for row in found if row[0] is not None] or [(0, 1)]), strict=True)
    return EPOCH.date() + timedelta(min(starts) // DAY), EPOCH.date() + timedelta((max(stops) - 1) // DAY)


def _periods(scale: Timescale, first: date, last: date) -> list[Period]:
    assert scale.every
    opening, closing = (Period.containing(scale.every, day) for day in (first, last))
    if closing.number - opening.number >= _MOST_PERIODS:
        message = (
            f"follow-up spans more than {_MOST_PERIODS:,} {NOUNS[scale.every]}s, {from_data(f'{first} to {last}')}"
        )
        raise mistake(message, scale.name.at, "Use a longer period, or limit the timescale with 'within'.")
    return opening.through(closing)

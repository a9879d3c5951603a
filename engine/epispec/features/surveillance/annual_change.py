"""The annual percentage change of each subgroup, from a log-linear quasi-Poisson model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from epispec.core.errors import spec_error
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.core.time.periods import NOUNS, Period
from epispec.features.series.periods import midpoint, name_periods, span_of, years_at
from epispec.features.series.released import NOBODY, WITHHELD, CountSeries, Pairs, ReleasedResults, known_sum
from epispec.features.surveillance.model import ChangeSpec
from epispec.results.records import round_significant
from epispec.results.surveillance import AnnualChange
from epispec.stats.normal import exponential
from epispec.stats.surveillance.log_linear import LogLinear, Margins, slope_limits
from epispec.stats.types import Array, Mask

_TWO_YEARS = 728
"""In days, so that 104 weeks count as two years."""


def periods_of_trend(released: ReleasedResults, wanted: ChangeSpec) -> list[Period]:
    """The periods of the data between `from` and `to`."""
    unit = released.unit
    released.require_whole_dates("the annual percentage change", "with 'from' and 'to'")
    if wanted.seasonal and unit == "year":
        raise spec_error(
            "'seasonal' cannot be used with periods of a whole year",
            wanted.period.at,
            "Remove 'seasonal'.",
            "no_seasons",
        )
    start = span_of(wanted.first, unit).start if wanted.first else datetime.min
    stop = span_of(wanted.last, unit).stop if wanted.last else datetime.max
    if not (periods := [period for period in released.periods if start <= midpoint(period) < stop]):
        at = (wanted.first or wanted.last or wanted.period).at
        raise spec_error(f"the data have no {NOUNS[unit]} in this range", at, "Check 'from' and 'to'.", "empty_range")
    return periods


def annual_changes(released: ReleasedResults, wanted: ChangeSpec) -> Iterator[AnnualChange]:
    """Yields the annual percentage change of each subgroup."""
    periods = periods_of_trend(released, wanted)
    has_seasons = released.unit != "year" and _days(periods) >= _TWO_YEARS
    for line in released.lines(wanted.quantity):
        blank = AnnualChange(
            **released.series_identifiers(line.place),
            measure=wanted.quantity.measure,
            first=periods[0].label,
            last=periods[-1].label,
            strata=released.info.strata if wanted.quantity.measure != "count" else (),
            seasonal=has_seasons if wanted.seasonal is None else wanted.seasonal,
            confidence=released.info.confidence,
        )
        whole = [period for period in periods if period not in line.incomplete]
        change = _change(blank, line, whole)
        notes = list(change.notes)
        if partial := [period for period in periods if period in line.incomplete]:
            notes.append(Note("partial_period", say("trends.partial", periods=name_periods(partial))))
        yield replace(change, notes=(*notes, *released.coverage_of(whole)))


def _days(periods: Sequence[Period]) -> int:
    return (periods[-1].stop - periods[0].start).days


def _change(blank: AnnualChange, line: CountSeries, periods: Sequence[Period]) -> AnnualChange:
    used = [period for period in periods if line.is_observed(period)]
    if isinstance(fitted := _fit(line, used, seasonal=blank.seasonal), Note):
        return replace(blank, notes=(fitted,))
    model, df = fitted
    dispersion, notes = float(model.pearson) / df, []
    if lacking := [period for period in periods if not line.is_observed(period)]:
        notes.append(Note("gaps", say("surveillance.no_data", periods=name_periods(lacking))))
    if _days(used) < 364:
        notes.append(Note("extrapolated", say("trends.extrapolated")))
    elif blank.unit != "year" and not blank.seasonal and _days(used) < _TWO_YEARS:
        notes.append(Note("seasons", say("trends.seasons_unknown")))
    slopes = (float(model.slope or 0.0), *slope_limits(model, dispersion, df, blank.confidence))
    estimate, lower, upper = map(as_change, slopes)
    blank = replace(blank, dispersion=round_significant(round(dispersion, 10)), df=df, notes=tuple(notes))
    return replace(blank, estimate=estimate, lower=lower, upper=upper)


def as_change(slope: float) -> float | None:
    """Turns a slope into a proportional change. Near zero, digits beyond the twelfth are noise from the solver."""
    return round_significant(round(math.expm1(slope), 12) if slope < 1 else exponential(slope) - 1)


def _fit(line: CountSeries, periods: Sequence[Period], *, seasonal: bool) -> tuple[LogLinear, int] | Note:
    """Returns the model of the trend and its residual degrees of freedom, or the reason why it cannot be fitted.

    With `seasonal`, each stratum has a level for each time of year.
    """
    seasons = [_season(period) if seasonal else 0 for period in periods]
    parts = {season: [p for p, s in zip(periods, seasons, strict=True) if s == season] for season in sorted({*seasons})}
    if (spare := len(periods) - len(parts) - 1) < 1:
        id = "trends.needs_years" if seasonal and len(periods) > 2 else "trends.needs_periods"
        return Note("short_history", say(id, count=len(periods), needed=len(periods) - spare + 1))
    sizes = [line.sizes_in(period) for period in periods]
    by_period = [line.amounts[period].events for period in periods]
    by_stratum = [_events(line, stratum, part) for part in parts.values() for stratum in line.strata]
    if None in by_period or None in by_stratum or any(None in column for column in sizes):
        tables = (line.amounts, *line.strata.values())
        withheld = [period for period in periods if any(None in table.get(period, NOBODY) for table in tables)]
        return Note(WITHHELD, say("trends.needs_suppressed", periods=name_periods(withheld)))
    table, labels = np.array(sizes, float).T, np.array(seasons)
    margins = Margins(
        np.array([years_at(period) for period in periods]),
        np.array(by_period, float),
        np.array(by_stratum, float),
        np.concatenate([table * (labels == season) for season in parts]),
    )
    for season, events in zip(parts, margins.by_stratum.reshape(len(parts), -1), strict=True):
        if reason := why_not_comparable(table[:, labels == season], events > 0):
            return reason
    if not margins.has_finite_slope:
        return Note("undefined", say("trends.no_slope"))
    model = LogLinear.sloping(margins)
    # A season without any event is fitted exactly, and tells nothing of the dispersion.
    informative = model.fitted > 0
    df = int(informative.sum()) - len(set(labels[informative].tolist())) - 1
    return (model, df) if df > 0 else Note("short_history", say("trends.few_events"))


def why_not_comparable(sizes: Array, has_events: Mask) -> Note | None:
    """Why the periods, which are the columns of `sizes`, cannot be compared within these strata."""
    has_persons = sizes > 0
    if has_events[~has_persons.any(axis=1)].any():
        return Note("undefined", say("surveillance.stratum_without_denominator"))
    if not (has_persons[:, :-1] & has_persons[:, 1:]).any(axis=0).all():
        return Note("undefined", say("surveillance.strata_differ"))
    return None


def _events(line: CountSeries, stratum: Pairs, periods: Sequence[Period]) -> int | None:
    """Returns a stratum's events in these periods. If some cells are suppressed, a released margin may serve."""
    amounts = line.strata[stratum]
    if (total := known_sum([line.events_in(stratum, period) for period in periods])) is not None:
        return total
    is_whole = all(amounts[period] == NOBODY for period in amounts.keys() - set(periods))
    return line.strata_totals.get(stratum) if is_whole else None


def _season(period: Period) -> int:
    """Numbers the time of year. Days and weeks go by the week of the year, with the 53rd as the 52nd."""
    if period.unit in ("month", "quarter", "year"):
        return period.place
    return min(52, (period if "week" in period.unit else Period.containing("iso_week", period.start)).place)

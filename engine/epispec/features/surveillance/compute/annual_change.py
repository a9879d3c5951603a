"""The annual percentage change of each subgroup."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.errors import mistake
from epispec.core.method.question_answer import Note
from epispec.core.time.periods import NOUNS, Period
from epispec.features.surveillance.compute.log_linear import fit, is_observed
from epispec.features.surveillance.compute.released_counts import Line, Published, middle, named, span_of
from epispec.results.records import rounded
from epispec.results.surveillance import AnnualChange
from epispec.spec.surveillance_model import ChangeWanted
from epispec.stats.normal import exponential
from epispec.stats.surveillance.log_linear import slope_limits

_TWO_YEARS = 728
"""In days, so that 104 weeks count as two years."""
_SEASONS = Note(
    "seasons",
    "The periods span less than two years, which is too short to separate a trend from the seasons.",
)
_SHORT = Note("extrapolated", "The periods span less than a year, so the change over a whole year is an extrapolation.")


def annual_changes(published: Published, wanted: ChangeWanted) -> Iterator[AnnualChange]:
    unit, periods = published.unit, published.periods
    published.require_whole_dates("the annual change", "with 'from' and 'to'")
    if wanted.seasonal and unit == "year":
        raise mistake("whole years have no seasons", wanted.period.at, "Remove 'seasonal'.")
    if wanted.first:
        start = span_of(wanted.first, unit).start
        periods = [period for period in periods if middle(period) >= start]
    if wanted.last:
        stop = span_of(wanted.last, unit).stop
        periods = [period for period in periods if middle(period) < stop]
    if not periods:
        at = (wanted.first or wanted.last or wanted.period).at
        raise mistake(f"the data have no {NOUNS[unit]} in this range", at, "Check 'from' and 'to'.")
    seasonal = wanted.seasonal
    if seasonal is None:
        seasonal = unit != "year" and _days(periods) >= _TWO_YEARS
    for line in published.lines(wanted.watched):
        blank = AnnualChange(
            **published.whom(line.place),
            variable=published.variable,
            unit=unit,
            measure=wanted.watched.measure,
            first=periods[0].label,
            last=periods[-1].label,
            strata=published.info.strata if wanted.watched.measure != "count" else (),
            seasonal=seasonal,
            confidence=published.info.confidence,
        )
        whole = [period for period in periods if period not in line.incomplete]
        change = _change(blank, line, whole)
        notes = list(change.notes)
        if partial := [period for period in periods if period in line.incomplete]:
            notes.append(Note("partial_period", f"It leaves out {named(partial)}, known only in part."))
        yield replace(change, notes=(*notes, *published.coverage_of(whole)))


def _days(periods: Sequence[Period]) -> int:
    return (periods[-1].stop - periods[0].start).days


def _change(blank: AnnualChange, line: Line, periods: Sequence[Period]) -> AnnualChange:
    used = [period for period in periods if is_observed(line, period)]
    fitted = fit(line, used, seasonal=blank.seasonal)
    if isinstance(fitted, Note):
        return replace(blank, notes=(fitted,))
    notes = []
    if lacking := [period for period in periods if not is_observed(line, period)]:
        notes.append(Note("gaps", f"There are no data for {named(lacking)}."))
    if _days(used) < 364:
        notes.append(_SHORT)
    elif blank.unit != "year" and not blank.seasonal and _days(used) < _TWO_YEARS:
        notes.append(_SEASONS)
    slopes = (fitted.slope, *slope_limits(fitted.model, fitted.dispersion, fitted.df, blank.confidence))
    estimate, lower, upper = map(_as_change, slopes)
    return replace(
        blank,
        estimate=estimate,
        lower=lower,
        upper=upper,
        dispersion=rounded(round(fitted.dispersion, 10)),
        df=fitted.df,
        notes=tuple(notes),
    )


def _as_change(slope: float) -> float | None:
    """Twelve digits of a slope near zero are more than its root has."""
    return rounded(round(math.expm1(slope), 12) if slope < 1 else exponential(slope) - 1)

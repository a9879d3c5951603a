"""Sets a period's count against what earlier periods predict."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from epispec.core.method.question_answer import Note
from epispec.core.text.wording import joined
from epispec.core.time.periods import Period
from epispec.disclosure.count_bounds import SuppressedCounts
from epispec.features.surveillance.baselines import Comparison, baseline_in_words, comparison_of
from epispec.features.surveillance.model import Baseline, Threshold
from epispec.features.surveillance.released import SAME_VERDICT, WITHHELD, Line, Place, Published, named
from epispec.results.records import rounded
from epispec.results.surveillance import Expectation, ThresholdResult
from epispec.stats.surveillance.baseline import Forecast
from epispec.stats.surveillance.possible_counts import counts_to_try
from epispec.stats.types import Array, Mask

_RUN_UP = {"hour": 48, "day": 56, "iso_week": 52, "mmwr_week": 52, "month": 24, "quarter": 12, "year": 10}
_MOST_RUN_UPS = 6
_MOST_CELLS_AT_ONCE = 100_000
_TOO_STEEP = Note("undefined", "The baseline’s trend is too steep to carry forward.")
_NO_TREND = Note("no_trend", "No trend was fitted, since the baseline’s events all lie in its first or last period.")


def exceedances(
    published: Published, threshold: Threshold, baseline: Baseline, periods: Sequence[Period]
) -> Iterator[ThresholdResult]:
    published.require_whole_dates("an expected count", "with 'leave_out'")
    for line in published.lines(threshold.watched):
        for period in periods:
            observed = line.amounts[period].events if period in line.amounts else None
            result = ThresholdResult(
                **published.whom(line.place),
                label=threshold.label,
                period=period.label,
                measure=threshold.watched.measure,
                name=threshold.watched.name,
                compare="observed",
                side="above",
                exits=threshold.exits,
                baseline=baseline_in_words(baseline, published.unit),
                confidence=baseline.confidence,
                value=None if observed is None else float(observed),
            )
            if isinstance(comparison := comparison_of(published, line, period, baseline), Note):
                result = replace(result, notes=(comparison,))
            else:
                result = _with_limit(result, comparison) if comparison.has_known_baseline else result
                if comparison.hidden and _TOO_STEEP not in result.notes:
                    result = _despite_suppression(result, comparison, line, published.suppressed)
                else:
                    result = against_limit(result, baseline)
                if comparison.gaps:
                    gaps = Note("gaps", f"The baseline has no data for {named(comparison.gaps)}.")
                    result = replace(result, notes=(*result.notes, gaps))
            yield replace(result, notes=result.notes + published.coverage_of([period]))


def _is_usable(forecast: Forecast) -> bool:
    return bool((forecast.prediction.expected + forecast.prediction.error < 1e12).all())


def _with_limit(result: ThresholdResult, comparison: Comparison) -> ThresholdResult:
    if not _is_usable(forecast := comparison.forecast(comparison.counts)):
        return replace(result, notes=(_TOO_STEEP,))
    expected = float(forecast.prediction.expected)
    lacks_trend = comparison.baseline.trend and expected and not forecast.has_trend
    return replace(
        result,
        threshold=float(forecast.prediction.upper_limit(comparison.baseline.confidence)),
        expected=rounded(expected),
        dispersion=rounded(round(float(forecast.dispersion), 10)),
        notes=(*_outbreaks_named(comparison, forecast.outbreaks), *[_NO_TREND] * bool(lacks_trend)),
    )


def _outbreaks_named(comparison: Comparison, outbreaks: Mask) -> tuple[Note, ...]:
    if not (labels := [period.label for period in compress(comparison.periods, outbreaks)]):
        return ()
    were = "were left out of the baseline, being" if labels[1:] else "was left out of the baseline, being"
    return (Note("past_outbreak", f"{joined(labels)} {were} far above its other periods."),)


def against_limit(result: ThresholdResult, baseline: Baseline) -> ThresholdResult:
    """Gives the verdict, if the result has both a count and a limit."""
    if result.value is None or result.threshold is None:
        return result
    if result.threshold < result.value < baseline.at_least:
        note = Note("at_least", f"The threshold asks for at least {baseline.at_least:,}.")
        return replace(result, crossed=False, notes=(*result.notes, note))
    return replace(result, crossed=result.value > result.threshold)


def _despite_suppression(
    result: ThresholdResult, comparison: Comparison, line: Line, suppressed: SuppressedCounts | None
) -> ThresholdResult:
    """Gives the verdict if it is the same for all values that the published figures allow the suppressed counts."""
    tables = (line.amounts, *line.strata.values())
    periods = [
        period
        for period in (*comparison.periods, comparison.period)
        if any(period in table and table[period].events is None for table in tables)
    ]
    depends = Note(WITHHELD, f"The verdict depends on suppressed counts, in {named(periods)}.")
    if not suppressed or None in comparison.hidden:
        return replace(result, notes=(depends, *result.notes))
    places, columns = np.unique(np.array(comparison.hidden, int), return_inverse=True)
    baseline, ranges = comparison.baseline, suppressed.ranges

    def filled(values: Array) -> Array:
        counts = np.tile(comparison.counts, (len(values), 1))
        counts[:, np.isnan(comparison.counts)] = values[:, columns]
        return counts

    def p_values(values: Array) -> Array:
        counts = filled(values)
        tails = comparison.forecast(counts).prediction.upper_tail(counts[:, 0])
        return np.where(counts[:, 0] < baseline.at_least, 1.0, np.nan_to_num(tails, nan=1.0))

    least, most, true = (
        np.array([values[place] for place in places], float)
        for values in (ranges.least, ranges.most, suppressed.system.values)
    )
    batch = max(100, _MOST_CELLS_AT_ONCE // comparison.sizes.size)
    tried = counts_to_try(least, most, ranges.sums_among(places.tolist()), p_values, 1 - baseline.confidence, batch)
    # The true values are among those allowed. They are tried too, so that no search can give a wrong verdict.
    crossed = p_values(np.vstack([tried, true])) <= 1 - baseline.confidence
    notes = result.notes
    if not comparison.has_known_baseline:
        notes = _outbreaks_named(comparison, np.minimum.reduce(comparison.forecast(filled(tried)).outbreaks))
    if crossed.any() != crossed.all():
        return replace(result, notes=(depends, *notes))
    return replace(result, crossed=bool(crossed.all()), notes=(SAME_VERDICT, *notes))


def expectations(
    published: Published, threshold: Threshold, baseline: Baseline, crossing: Collection[Place]
) -> Iterator[Expectation]:
    """The run-up to the latest period, for the figures: of the whole, and of the subgroups that cross."""
    latest = published.latest(threshold.last)
    shown = [period for period in published.periods if period <= latest[-1]]
    if not (shown := shown[-max(_RUN_UP[published.unit], len(latest)) :]):
        return
    lines = list(published.lines(threshold.watched))
    wholes = [line for line in lines if not line.place.group] or (lines if len(lines) <= 2 else [])
    drawn = {line.place: line for line in (*wholes, *(line for line in lines if line.place in crossing))}
    for line in list(drawn.values())[:_MOST_RUN_UPS]:
        amounts = {period.label: line.amounts.get(period) for period in shown}
        found = [_expected_and_limit(comparison_of(published, line, period, baseline)) for period in shown]
        yield Expectation(
            **published.whom(line.place),
            variable=published.variable,
            unit=published.unit,
            label=threshold.label,
            confidence=baseline.confidence,
            periods=tuple(amounts),
            observed=tuple(amount.events if amount else None for amount in amounts.values()),
            expected=tuple(expected for expected, _ in found),
            limits=tuple(limit for _, limit in found),
            withheld=tuple(label for label, amount in amounts.items() if amount and amount.events is None),
        )


def _expected_and_limit(comparison: Comparison | Note) -> tuple[float | None, int | None]:
    if isinstance(comparison, Note) or not comparison.has_known_baseline:
        return None, None
    if not _is_usable(forecast := comparison.forecast(comparison.counts)):
        return None, None
    prediction = forecast.prediction
    return rounded(float(prediction.expected)), int(prediction.upper_limit(comparison.baseline.confidence))

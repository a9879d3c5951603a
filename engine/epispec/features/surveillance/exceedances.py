"""Compares a period's count with the upper prediction limit from its baseline of earlier periods."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import Wording, say, worded_as
from epispec.core.text.wording import join_words
from epispec.core.time.periods import Period, in_words
from epispec.disclosure.count_bounds import SuppressedCounts
from epispec.features.series.periods import count_periods, midpoint, name_periods, span_of, years_at
from epispec.features.series.released import WITHHELD, CountSeries, ReleasedResults, Subgroup
from epispec.features.surveillance.annual_change import why_not_comparable
from epispec.features.surveillance.model import Baseline, Threshold
from epispec.features.surveillance.threshold_results import blank_result
from epispec.frozen import frozen
from epispec.results.records import round_significant
from epispec.results.surveillance import Expectation, ThresholdResult
from epispec.stats.surveillance.baseline import FEWEST_PERIODS, BaselineCounts, Forecast
from epispec.stats.surveillance.possible_counts import counts_to_try
from epispec.stats.types import Array, Mask

_RUN_UP = {"hour": 48, "day": 56, "iso_week": 52, "mmwr_week": 52, "month": 24, "quarter": 12, "year": 10}
_MOST_RUN_UPS = 6
_AS_STORED = Wording(
    {
        "thresholds.baseline_periods": {"report": "the {periods} before"},
        "thresholds.baseline_skipping": {"report": "the {periods} before the preceding {skipped}"},
        "thresholds.baseline_years": {"report": "the {count} years before", "report_one": "the year before"},
        "thresholds.baseline_window": {"report": "the same {unit}, and {window} to each side, in {years}"},
        "thresholds.baseline_season": {"report": "the same {unit} in {years}"},
        "thresholds.baseline_without": {"report": "{baseline}, without {periods}"},
        "thresholds.baseline_trend": {"report": "{baseline}, with their trend"},
    }
)
"""Locks and editions compare a baseline's stored text, so it must not change. A report rewords it."""
_MOST_CELLS_AT_ONCE = 100_000


@frozen
class _BaselineComparison:
    """One period of a subgroup, with its baseline."""

    period: Period
    periods: Sequence[Period]
    gaps: Sequence[Period]
    """The further periods of the baseline, for which there are no data."""
    baseline: Baseline
    sizes: Array
    """A row for each stratum, and a column for each period of the baseline and then for this one."""
    counts: Array
    """This period's events, the baseline's totals and its cells, in a row. NaN stands for a suppressed count."""
    hidden: Sequence[int | None]
    """For each NaN, its place among the suppressed counts."""

    @property
    def has_known_baseline(self) -> bool:
        """Whether none of the baseline's counts is suppressed."""
        return not np.isnan(self.counts[1:]).any()

    def forecast(self, counts: Array) -> Forecast:
        """Predicts this period's count from each row of `counts`, which is laid out like the field of that name."""
        times, stop = np.array([years_at(period) for period in self.periods]), len(self.periods) + 1
        cells = counts[..., stop:].reshape(*counts.shape[:-1], len(self.sizes), -1)
        earlier = BaselineCounts(times, self.sizes[:, :-1], counts[..., 1:stop], cells, self.baseline.trend)
        return earlier.forecast(self.sizes[:, -1], years_at(self.period), self.baseline.confidence)

    def usable_forecast(self) -> Forecast | None:
        """Predicts this period's count from a known baseline, unless its trend is too steep to carry forward."""
        forecast = self.forecast(self.counts)
        return forecast if (forecast.prediction.expected + forecast.prediction.error < 1e12).all() else None


def _compare_with_baseline(
    released: ReleasedResults, line: CountSeries, period: Period, baseline: Baseline
) -> _BaselineComparison | Note:
    """Gathers the counts of a period and its baseline, or returns the reason why they cannot be compared."""
    if not line.is_observed(period):
        return Note("no_data", say("surveillance.no_data", periods=in_words(period.label)))
    periods = _periods_of(period, baseline)
    lacking = [other for other in periods if not line.is_observed(other) or other in line.incomplete]
    # A few gaps within the series must not silence an alert. A series that starts too late has no such baseline.
    if lacking and (2 * len(lacking) >= len(periods) or not _has_data_before(line, lacking[0])):
        numbers = {"known": len(periods) - len(lacking), "count": len(periods)}
        return Note("short_history", say("thresholds.incomplete_baseline", **numbers, periods=name_periods(lacking)))
    periods = [other for other in periods if other not in lacking]
    if len(periods) < (fewest := FEWEST_PERIODS + baseline.trend):
        return Note("short_history", say("thresholds.short_baseline", count=len(periods), needed=fewest))
    if unknown := [other for other in (*periods, period) if None in line.sizes_in(other)]:
        return Note(WITHHELD, say("thresholds.suppressed_denominators", periods=name_periods(unknown)))
    sizes = np.array([line.sizes_in(other) for other in (*periods, period)], float).T
    cells = [(stratum, other, line.events_in(stratum, other)) for stratum in line.strata for other in periods]
    entries = [*(((), other, line.amounts[other].events) for other in (period, *periods)), *cells]
    counts = np.array([events for *_, events in entries], float)
    has_events = counts[len(periods) + 1 :].reshape(len(sizes), -1).sum(axis=1) != 0
    if reason := why_not_comparable(sizes[:, :-1], has_events):
        return reason
    if sizes[~sizes[:, :-1].any(axis=1), -1].any():
        return Note("short_history", say("thresholds.empty_stratum"))
    hidden = [released.hidden_at(line.place, other, stratum) for stratum, other, events in entries if events is None]
    return _BaselineComparison(period, periods, lacking, baseline, sizes, counts, hidden)


def _has_data_before(line: CountSeries, period: Period) -> bool:
    return any(other < period and line.is_observed(other) for other in line.amounts)


def _periods_of(period: Period, baseline: Baseline) -> list[Period]:
    if baseline.periods:
        periods = period.shifted(-baseline.skip - baseline.periods).through(period.shifted(-baseline.skip - 1))
    else:
        window = baseline.window_in(period.unit)
        centres = (period.years_earlier(years) for years in range(1, (baseline.years or 0) + 1))
        around = {other for centre in centres for other in centre.shifted(-window).through(centre.shifted(window))}
        periods = sorted(other for other in around if other < period)
    spans = [span_of(label, period.unit) for label in baseline.leave_out]
    return [other for other in periods if not any(span.start <= midpoint(other) < span.stop for span in spans)]


@worded_as(_AS_STORED)
def _baseline_in_words(baseline: Baseline, unit: str) -> str:
    """Describes a baseline as it is stored, as in "the 8 weeks before"."""
    noun = say(f"surveillance.unit_{unit.rpartition('_')[2]}")
    if baseline.periods:
        id = "thresholds.baseline_skipping" if baseline.skip else "thresholds.baseline_periods"
        words = say(id, periods=count_periods(baseline.periods, unit), skipped=count_periods(baseline.skip, unit))
    else:
        words = say("thresholds.baseline_years", count=baseline.years or 0)
        if window := baseline.window_in(unit):
            words = say("thresholds.baseline_window", unit=noun, window=count_periods(window, unit), years=words)
        elif unit != "year":
            words = say("thresholds.baseline_season", unit=noun, years=words)
    if baseline.leave_out:
        periods = join_words(label.value for label in baseline.leave_out)
        words = say("thresholds.baseline_without", baseline=words, periods=periods)
    return say("thresholds.baseline_trend", baseline=words) if baseline.trend else words


def exceedances(
    released: ReleasedResults, threshold: Threshold, baseline: Baseline, periods: Sequence[Period]
) -> Iterator[ThresholdResult]:
    """Yields the verdict of a threshold on expected counts, for each subgroup in each of these periods."""
    released.require_whole_dates("an expected count", "with 'leave_out'")
    for line in released.lines(threshold.quantity):
        for period in periods:
            observed = line.amounts[period].events if period in line.amounts else None
            result = replace(
                blank_result(released, threshold, line.place, period),
                compare="observed",
                baseline=_baseline_in_words(baseline, released.unit),
                confidence=baseline.confidence,
                value=None if observed is None else float(observed),
            )
            if isinstance(comparison := _compare_with_baseline(released, line, period, baseline), Note):
                result = replace(result, notes=(comparison,))
            else:
                result = _with_limit(result, comparison) if comparison.has_known_baseline else result
                if comparison.hidden and all(note.code != "undefined" for note in result.notes):
                    result = _despite_suppression(result, comparison, line, released.suppressed)
                else:
                    result = apply_limit(result, baseline)
                if comparison.gaps:
                    gaps = Note("gaps", say("thresholds.gaps", periods=name_periods(comparison.gaps)))
                    result = replace(result, notes=(*result.notes, gaps))
            yield replace(result, notes=result.notes + released.coverage_of([period]))


def _with_limit(result: ThresholdResult, comparison: _BaselineComparison) -> ThresholdResult:
    if not (forecast := comparison.usable_forecast()):
        return replace(result, notes=(Note("undefined", say("thresholds.too_steep")),))
    expected = float(forecast.prediction.expected)
    no_trend = Note("no_trend", say("thresholds.no_trend"))
    lacks_trend = comparison.baseline.trend and expected and not forecast.has_trend
    return replace(
        result,
        threshold=float(forecast.prediction.upper_limit(comparison.baseline.confidence)),
        expected=round_significant(expected),
        dispersion=round_significant(round(float(forecast.dispersion), 10)),
        notes=(*_outbreak_notes(comparison, forecast.outbreaks), *[no_trend] * bool(lacks_trend)),
    )


def _outbreak_notes(comparison: _BaselineComparison, outbreaks: Mask) -> tuple[Note, ...]:
    if not (labels := [in_words(period.label) for period in compress(comparison.periods, outbreaks)]):
        return ()
    return (Note("past_outbreak", say("thresholds.past_outbreak", periods=join_words(labels), count=len(labels))),)


def apply_limit(result: ThresholdResult, baseline: Baseline) -> ThresholdResult:
    """Gives the verdict, if the result has both a count and a limit."""
    if result.value is None or result.threshold is None:
        return result
    if result.threshold < result.value < baseline.at_least:
        note = Note("at_least", say("thresholds.at_least", least=baseline.at_least))
        return replace(result, crossed=False, notes=(*result.notes, note))
    return replace(result, crossed=result.value > result.threshold)


def _despite_suppression(
    result: ThresholdResult, comparison: _BaselineComparison, line: CountSeries, suppressed: SuppressedCounts | None
) -> ThresholdResult:
    """Gives the verdict if it is the same for all values that the published figures allow the suppressed counts."""
    tables = (line.amounts, *line.strata.values())
    suppressed_in = {period for table in tables for period, amount in table.items() if amount.events is None}
    periods = [period for period in (*comparison.periods, comparison.period) if period in suppressed_in]
    depends = Note(WITHHELD, say("thresholds.depends_on_suppressed", periods=name_periods(periods)))
    if not suppressed or None in comparison.hidden:
        return replace(result, notes=(depends, *result.notes))
    places, columns = np.unique(np.array(comparison.hidden, int), return_inverse=True)
    baseline, ranges = comparison.baseline, suppressed.intervals

    def fill_in(values: Array) -> Array:
        counts = np.tile(comparison.counts, (len(values), 1))
        counts[:, np.isnan(comparison.counts)] = values[:, columns]
        return counts

    def p_values(values: Array) -> Array:
        counts = fill_in(values)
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
        notes = _outbreak_notes(comparison, np.minimum.reduce(comparison.forecast(fill_in(tried)).outbreaks))
    if crossed.any() != crossed.all():
        return replace(result, notes=(depends, *notes))
    return replace(result, crossed=bool(crossed.all()), notes=(Note(WITHHELD, say("thresholds.same_result")), *notes))


def expectations(
    released: ReleasedResults, threshold: Threshold, baseline: Baseline, crossing: Collection[Subgroup]
) -> Iterator[Expectation]:
    """Yields the observed and expected counts up to the latest period, of the whole and of subgroups that cross."""
    latest = released.latest(threshold.last)
    shown = [period for period in released.periods if period <= latest[-1]]
    if not (shown := shown[-max(_RUN_UP[released.unit], len(latest)) :]):
        return
    lines = list(released.lines(threshold.quantity))
    wholes = [line for line in lines if not line.place.group] or (lines if len(lines) <= 2 else [])
    drawn = {line.place: line for line in (*wholes, *(line for line in lines if line.place in crossing))}
    for line in list(drawn.values())[:_MOST_RUN_UPS]:
        amounts = {period.label: line.amounts.get(period) for period in shown}
        comparisons = (_compare_with_baseline(released, line, period, baseline) for period in shown)
        expected, limits = zip(*map(_expected_and_limit, comparisons), strict=True)
        yield Expectation(
            **released.series_identifiers(line.place),
            label=threshold.label,
            confidence=baseline.confidence,
            periods=tuple(amounts),
            observed=tuple(amount.events if amount else None for amount in amounts.values()),
            expected=expected,
            limits=limits,
            withheld=tuple(label for label, amount in amounts.items() if amount and amount.events is None),
        )


def _expected_and_limit(comparison: _BaselineComparison | Note) -> tuple[float | None, int | None]:
    if isinstance(comparison, Note) or not comparison.has_known_baseline:
        return None, None
    if not (forecast := comparison.usable_forecast()):
        return None, None
    prediction = forecast.prediction
    return round_significant(float(prediction.expected)), int(prediction.upper_limit(comparison.baseline.confidence))

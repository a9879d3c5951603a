"""Finds the periods of a baseline, and gathers their counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.method.question_answer import Note
from epispec.core.text.wording import counted, joined
from epispec.core.time.periods import NOUNS, Period
from epispec.features.surveillance.annual_change import NOBODY, is_observed, sizes_in, unfit_strata
from epispec.features.surveillance.model import Baseline
from epispec.features.surveillance.released import (
    WITHHELD,
    Line,
    Pairs,
    Published,
    middle,
    named,
    span_of,
    years_at,
)
from epispec.stats.surveillance.baseline import FEWEST_PERIODS, BaselineCounts, Forecast
from epispec.stats.types import Array


@dataclass(frozen=True)
class Comparison:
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
        return not np.isnan(self.counts[1:]).any()

    def forecast(self, counts: Array) -> Forecast:
        """For each row of `counts`, which is laid out as the field is."""
        times, stop = np.array([years_at(period) for period in self.periods]), len(self.periods) + 1
        cells = counts[..., stop:].reshape(*counts.shape[:-1], len(self.sizes), -1)
        earlier = BaselineCounts(times, self.sizes[:, :-1], counts[..., 1:stop], cells, self.baseline.trend)
        return earlier.forecast(self.sizes[:, -1], years_at(self.period), self.baseline.confidence)


def comparison_of(published: Published, line: Line, period: Period, baseline: Baseline) -> Comparison | Note:
    """Returns the reason instead, where the period cannot be compared with its baseline."""
    if not is_observed(line, period):
        return Note("no_data", f"There are no data for {period.label}.")
    periods = _periods_of(period, baseline)
    lacking = [other for other in periods if not is_observed(line, other) or other in line.incomplete]
    # A few gaps within the series must not silence an alert. A series that starts too late has no such baseline.
    if lacking and (2 * len(lacking) >= len(periods) or not _has_data_before(line, lacking[0])):
        has = f"{len(periods) - len(lacking):,} of the {counted(len(periods), 'period')}"
        return Note("short_history", f"The data have {has} of its baseline, and lack {named(lacking)}.")
    periods = [other for other in periods if other not in lacking]
    if len(periods) < (fewest := FEWEST_PERIODS + baseline.trend):
        return Note("short_history", f"Its baseline has {counted(len(periods), 'period')}, and needs {fewest}.")
    if unknown := [other for other in (*periods, period) if None in sizes_in(line, other)]:
        return Note(WITHHELD, f"It needs suppressed denominators, in {named(unknown)}.")
    sizes = np.array([sizes_in(line, other) for other in (*periods, period)], float).T
    entries = [(Pairs(), other, line.amounts[other].events) for other in (period, *periods)]
    entries += [
        (stratum, other, amounts.get(other, NOBODY).events)
        for stratum, amounts in line.strata.items()
        for other in periods
    ]
    counts = np.array([events for *_, events in entries], float)
    has_events = counts[len(periods) + 1 :].reshape(len(sizes), -1).sum(axis=1) != 0
    if reason := unfit_strata(sizes[:, :-1], has_events):
        return reason
    if sizes[~sizes[:, :-1].any(axis=1), -1].any():
        return Note("short_history", "One of its strata has nobody in the baseline.")
    hidden = [published.hidden_at(line.place, other, stratum) for stratum, other, events in entries if events is None]
    return Comparison(period, periods, lacking, baseline, sizes, counts, hidden)


def _has_data_before(line: Line, period: Period) -> bool:
    return any(other < period and is_observed(line, other) for other in line.amounts)


def _periods_of(period: Period, baseline: Baseline) -> list[Period]:
    if baseline.periods:
        periods = period.shifted(-baseline.skip - baseline.periods).through(period.shifted(-baseline.skip - 1))
    else:
        window = baseline.window_in(period.unit)
        centres = (period.years_earlier(years) for years in range(1, (baseline.years or 0) + 1))
        around = {other for centre in centres for other in centre.shifted(-window).through(centre.shifted(window))}
        periods = sorted(other for other in around if other < period)
    spans = [span_of(label, period.unit) for label in baseline.leave_out]
    return [other for other in periods if not any(span.start <= middle(other) < span.stop for span in spans)]


def baseline_in_words(baseline: Baseline, unit: str) -> str:
    noun = NOUNS[unit].split()[-1]
    if baseline.periods:
        words = f"the {counted(baseline.periods, noun)} before"
        if baseline.skip:
            words += f" the preceding {counted(baseline.skip, noun)}"
    else:
        words = "the year before" if baseline.years == 1 else f"the {baseline.years} years before"
        if window := baseline.window_in(unit):
            words = f"the same {noun}, and {counted(window, noun)} to each side, in {words}"
        elif unit != "year":
            words = f"the same {noun} in {words}"
    if baseline.leave_out:
        words += f", without {joined(label.value for label in baseline.leave_out)}"
    return f"{words}, with their trend" if baseline.trend else words

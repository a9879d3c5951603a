"""Estimates the excess of each subgroup over the counts that its baseline predicts, from the published counts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.errors import Problems, spec_error
from epispec.core.method.question_answer import Note
from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.text.sentences import say
from epispec.core.time.periods import DAYS_INTO_WEEK, NOUNS, Period, in_words
from epispec.features.excess.model import ExcessRequest, ExcessSpec
from epispec.features.registry import FeatureInputs
from epispec.features.series.keys import MonitoredMeasure
from epispec.features.series.periods import midpoint, name_periods, span_of
from epispec.features.series.released import WITHHELD, CountSeries, ReleasedResults, released_results
from epispec.frozen import frozen
from epispec.results.records import Estimate, round_significant
from epispec.results.study import Findings
from epispec.results.trends import ExcessSeries, without_provisional
from epispec.spec.model import Analysis
from epispec.stats.normal import z_value
from epispec.stats.surveillance.expected_counts import BaselineModel, harmonics
from epispec.stats.types import Array

_ONE_YEAR = 364
"""In days, so that 52 weeks count as a year."""
_OUT_OF_RANGE = 1e15
_MOST_OMITTED = 0.02
"""The share of a baseline that may be suppressed. Those counts tend to be the lowest, so omitting more would bias."""


def add_records(findings: Findings, inputs: FeatureInputs) -> Findings:
    """Returns the findings with the series of expected counts, and with the excess among the estimates."""
    series, estimates, problems = list[ExcessSeries](), list[Estimate](), Problems()
    for analysis in inputs.spec.analyses:
        if asked := ExcessSpec.of(analysis).request:
            with problems.collecting():
                for record, added in _Excess.of(analysis, asked, findings).subgroups():
                    series.append(record)
                    estimates += added
    problems.raise_any()
    return replace(findings, excesses=tuple(series), estimates=(*findings.estimates, *estimates))


@frozen
class _Excess:
    """The excess in one analysis."""

    released: ReleasedResults
    asked: ExcessRequest
    baseline: Sequence[Period]
    window: Sequence[Period]
    """The periods whose excess is estimated."""
    provisional: Sequence[Period]

    @classmethod
    def of(cls, analysis: Analysis, asked: ExcessRequest, findings: Findings) -> "_Excess":
        released = released_results(analysis, findings, asked.period)
        released.require_whole_dates("an excess", "with 'baseline', 'from' and 'to'")
        if (unit := released.unit) == "hour":
            remedy = "Count by day, week, month, quarter or year."
            raise spec_error("an excess cannot be estimated by the hour", asked.period.at, remedy, "unsupported_unit")
        ranges = []
        for first, last in ((asked.baseline_first, asked.baseline_last), (asked.first, asked.last)):
            start, stop = span_of(first, unit).start, (span_of(last, unit) if last else released.periods[-1]).stop
            ranges.append([period for period in released.periods if start <= midpoint(period) < stop])
            if not ranges[-1]:
                message = f"the data have no {NOUNS[unit]} in this range"
                raise spec_error(message, first.at, "Check 'from' and 'to'.", "empty_range")
        baseline, window = ranges
        if (baseline[-1].stop - baseline[0].start).days < _ONE_YEAR:
            message = "the baseline covers less than a year of the data, which is too short to model the seasons"
            raise spec_error(message, asked.baseline_first.at, "Start it earlier.", "baseline_too_short")
        return cls(released, asked, [period for period in baseline if period < window[0]], window, released.provisional)

    @property
    def periods(self) -> list[Period]:
        return self.baseline[0].through(self.window[-1])

    @property
    def has_offset(self) -> bool:
        return any(c.person_time is not None or "person_time" in c.withheld for c in self.released.counts.values())

    def subgroups(self) -> Iterator[tuple[ExcessSeries, list[Estimate]]]:
        """Yields the series and the estimates of each subgroup, which has a model of its own."""
        for line in self.released.lines(MonitoredMeasure("rate" if self.has_offset else "count", "")):
            yield self._subgroup(line)

    def _design(self, periods: Sequence[Period]) -> Array:
        """An intercept, the trend in the periods' numbers, and the seasons. Days also differ by day of the week."""
        unit, numbers = self.released.unit, np.array([period.number - self.baseline[0].number for period in periods])
        columns = [np.ones(len(periods)), *[numbers / len(self.baseline)] * self.asked.trend]
        if levels := {"month": 12, "quarter": 4, "day": 7}.get(unit):
            columns += [numbers % levels == level for level in range(1, levels)]
        if unit == "day" or unit in DAYS_INTO_WEEK:
            columns += [*harmonics(numbers, DAYS_PER_YEAR / self.baseline[0].days).T]
        return np.array(columns, float).T

    def _sizes(self, line: CountSeries, periods: Sequence[Period]) -> Array:
        """The person-time, with NaN where it is suppressed."""
        return np.array([line.amounts[period].size if self.has_offset else 1 for period in periods], float)

    def _model(self, line: CountSeries, periods: Sequence[Period]) -> BaselineModel | Note:
        hidden = [period for period in periods if None in line.amounts[period]]
        if len(hidden) > _MOST_OMITTED * len(periods):
            return Note(WITHHELD, say("excess.suppressed_baseline", periods=name_periods(hidden)))
        periods = [period for period in periods if period not in hidden]
        events, design = np.array([line.amounts[period].events for period in periods], float), self._design(periods)
        is_long = periods and (periods[-1].stop - periods[0].start).days >= _ONE_YEAR
        model = BaselineModel.fit(design, events, self._sizes(line, periods)) if is_long else None
        return model or Note("short_history", say("excess.no_model"))

    def _subgroup(self, line: CountSeries) -> tuple[ExcessSeries, list[Estimate]]:
        periods, z = self.periods, z_value(self.released.info.confidence)
        whole = [period for period in periods if line.is_observed(period) and period not in line.incomplete]
        fitted = [period for period in whole if period <= self.baseline[-1]]
        counted = [period for period in whole if period >= self.window[0]]
        observed = np.full(len(periods), np.nan)
        expected, reach, running, running_reach = np.full((4, len(periods)), np.nan)
        places, later = ([period.number - periods[0].number for period in part] for part in (whole, counted))
        observed[places] = np.array([line.amounts[period].events for period in whole], float)
        model = self._model(line, fitted)
        if isinstance(model, BaselineModel):
            each = model.predict(self._design(whole), self._sizes(line, whole))
            if (each.expected > _OUT_OF_RANGE).any():
                model = Note("short_history", say("excess.no_model"))
            else:
                summed = model.predict(self._design(counted), self._sizes(line, counted))
                expected[places], reach[places] = each.expected, z * np.sqrt(each.variance)
                # A suppressed count is NaN, and so is every later sum.
                running[later] = np.cumsum(observed[later] - expected[later])
                running_reach[later] = z * np.sqrt(summed.running_variance)
        failure = (model,) if isinstance(model, Note) else ()
        hidden = [period for period in whole if None in line.amounts[period]]
        caveats, needed = tuple(self._caveats(line, whole)), [period for period in hidden if period in counted]
        if not failure and (omitted := [period for period in hidden if period in fitted]):
            caveats += (Note("gaps", say("excess.omitted_baseline", periods=name_periods(omitted))),)
        series = ExcessSeries(
            **self.released.series_identifiers(line.place),
            confidence=self.released.info.confidence,
            trend=self.asked.trend,
            has_offset=self.has_offset,
            baseline_last=self.baseline[-1].label,
            first=self.window[0].label,
            periods=tuple(period.label for period in periods),
            observed=tuple(None if count is None else round(count) for count in _stored(observed)),
            expected=_stored(expected),
            lower=_stored(expected - reach),
            upper=_stored(expected + reach),
            cumulative=_stored(running),
            cumulative_lower=_stored(running - running_reach),
            cumulative_upper=_stored(running + running_reach),
            withheld=tuple(period.label for period in hidden),
            provisional=tuple(period.label for period in self.provisional if period in periods),
            dispersion=None if isinstance(model, Note) else round_significant(model.dispersion),
            # The report's total, which these notes explain, excludes the provisional periods.
            notes=(failure or _suppressed([period for period in needed if period not in self.provisional])) + caveats,
        )

        def total(over: list[int], notes: tuple[Note, ...]) -> list[Estimate]:
            sums = (observed[over].sum(), expected[over].sum(), running_reach[over[-1]]) if over else (np.nan,) * 3
            return self._estimates(line, {}, np.array(sums), notes)

        notes = (failure or _suppressed(needed)) + caveats
        if (settled := [place for place in later if periods[place] not in self.provisional]) == later:
            estimates = total(later, notes)
        else:
            estimates = total(later, (*notes, Note("provisional", say("excess.total_with_provisional"))))
            estimates += (replace(e, term=without_provisional(e.term)) for e in total(settled, series.notes))
        for place, period in enumerate(self.window, len(periods) - len(self.window)):
            group = {self.released.variable: self.released.label_of(period)}
            figures = np.array([observed[place], expected[place], reach[place]])
            estimates += self._estimates(line, group, figures, failure or self._period_notes(line, period))
        return series, estimates

    def _estimates(
        self, line: CountSeries, group: dict[str, str], figures: Array, notes: tuple[Note, ...]
    ) -> list[Estimate]:
        """The excess, the expected count and the P-score, from the observed and expected counts and the margin."""
        observed, expected, reach = figures
        excess, records = observed - expected + np.array([0, -reach, reach]), []
        for measure, values in (("excess_count", excess), ("p_score", excess / (expected or np.nan))):
            estimate, lower, upper = _stored(values)
            blank = self.released.derived(line.place, "excess", measure, group, "wald", notes)
            records.append(replace(blank, estimate=estimate, lower=lower, upper=upper))
        (value,) = _stored(figures[1:2])
        term = replace(records[0], term="expected", interval=None, estimate=value, lower=None, upper=None)
        return [records[0], replace(term, notes=notes if value is None else ()), records[1]]

    def _period_notes(self, line: CountSeries, period: Period) -> tuple[Note, ...]:
        if not line.is_observed(period):
            return (Note("gaps", say("surveillance.no_data", periods=in_words(period.label))),)
        notes = self.released.coverage_of([period])
        if None in line.amounts[period]:
            notes += (Note(WITHHELD, say("excess.suppressed_period")),)
        return notes + (Note("provisional", say("provisional.note")),) * (period in self.provisional)

    def _caveats(self, line: CountSeries, whole: Sequence[Period]) -> Iterator[Note]:
        used = [*self.baseline, *self.window]
        if partial := [period for period in used if period in line.incomplete]:
            yield Note("partial_period", say("trends.partial", periods=name_periods(partial)))
        if lacking := [period for period in used if not line.is_observed(period)]:
            yield Note("gaps", say("surveillance.no_data", periods=name_periods(lacking)))
        if midpoint(self.baseline[0].previous) >= span_of(self.asked.baseline_first, self.released.unit).start:
            yield Note("short_history", say("excess.late_baseline", period=in_words(self.baseline[0].label)))
        days = (self.baseline[-1].stop - self.baseline[0].start).days
        if self.asked.trend and days < 2 * _ONE_YEAR:
            yield Note("seasons", say("excess.short_baseline"))
        if self.released.info.strata:
            yield Note("not_adjusted", say("excess.strata_summed"))
        yield from self.released.coverage_of(whole)


def _suppressed(periods: Sequence[Period]) -> tuple[Note, ...]:
    return (Note(WITHHELD, say("excess.suppressed_total", periods=name_periods(periods))),) if periods else ()


def _stored(values: Array) -> tuple[float | None, ...]:
    """Near zero, digits beyond the ninth decimal are noise from the solver."""
    return tuple(round_significant(round(value, 9)) if np.isfinite(value) else None for value in values.tolist())

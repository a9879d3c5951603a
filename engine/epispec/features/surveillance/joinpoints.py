"""Joinpoint regression of each subgroup's published estimates, with the annual percentage change of each segment."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from epispec.core.disclosure_rule import is_withheld
from epispec.core.errors import spec_error
from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.core.time.periods import NOUNS, Period
from epispec.features.series.keys import MonitoredMeasure
from epispec.features.series.periods import length_of, name_periods, years_at
from epispec.features.series.released import WITHHELD, CountSeries, ReleasedResults, Subgroup
from epispec.features.surveillance.annual_change import as_change, periods_of_trend
from epispec.features.surveillance.model import ChangeSpec, JoinpointSpec
from epispec.report.text.numbers import MeasureScale
from epispec.results.records import Estimate, round_significant
from epispec.results.trends import SEGMENT, JoinpointFit
from epispec.stats.normal import z_value
from epispec.stats.surveillance.joinpoint import LogSeries, SegmentSlopes, most_joinpoints, select_joinpoints, slopes

_MOST_SEARCHED = 300


def joinpoint_fits(released: ReleasedResults, wanted: ChangeSpec) -> Iterator[tuple[JoinpointFit, list[Estimate]]]:
    """Yields the fit of each subgroup, with the estimates of its segments and of their average."""
    assert wanted.joinpoints
    periods, quantity = periods_of_trend(released, wanted), wanted.quantity
    stated = _stated(released, wanted, periods)
    records = {place: by_period for (place, _, _), by_period in released.by_period(quantity).items()}
    weights = _Weights(released, quantity)
    for line in released.lines(quantity):
        whole = [period for period in periods if period not in line.incomplete]
        estimates = records.get(line.place, {})
        used = {period: estimates.get(period) for period in whole if line.is_observed(period)}
        notes = list(released.coverage_of(whole))
        if partial := [period for period in periods if period in line.incomplete]:
            notes.append(Note("partial_period", say("trends.partial", periods=name_periods(partial))))
        if lacking := [period for period in whole if period not in used]:
            notes.append(Note("gaps", say("surveillance.no_data", periods=name_periods(lacking))))
        fit = JoinpointFit(
            **released.series_identifiers(line.place),
            measure=quantity.measure,
            name=quantity.name,
            most=wanted.joinpoints.most,
            ends=tuple(period.label for period in (periods[0], *stated, periods[-1])),
            notes=tuple(notes),
        )
        if reason := _why_not(used, stated):
            fit, found = replace(fit, notes=(reason, *notes)), None
        else:
            known = {period: record for period, record in used.items() if record}
            fit, found = _fitted(fit, known, weights.of(line, known), stated, released.info.confidence)
        yield fit, list(_estimates(released, fit, found))


def _stated(released: ReleasedResults, wanted: ChangeSpec, periods: Sequence[Period]) -> list[Period]:
    """The joinpoints that the spec states. It refuses any that the series cannot have."""
    asked, noun = wanted.joinpoints or JoinpointSpec(), NOUNS[released.unit]
    if released.unit != "year" and wanted.seasonal is None:
        message = f"joinpoint regression does not adjust for season, and the periods are {noun}s"
        remedy = "Count by year, or add 'seasonal: false' if the outcome does not vary with the season."
        raise spec_error(message, wanted.period.at, remedy, "needs_years")
    if asked.most and len(periods) > _MOST_SEARCHED:
        message = f"joinpoints can be selected among at most {_MOST_SEARCHED} periods"
        remedy = "Use longer periods, or limit the trend with 'from' and 'to'."
        raise spec_error(message, wanted.period.at, remedy, "too_many_periods")
    inner = {period.label: period for period in periods[1:-1]}
    for label in asked.stated:
        if label.value not in inner:
            message = f"the joinpoint '{label.value}' is not a {noun} between the first and the last of the trend"
            remedy = f"The trend runs from {periods[0].label} to {periods[-1].label}."
            raise spec_error(message, label.at, remedy, "out_of_range")
    return sorted(inner[label.value] for label in asked.stated)


def _why_not(records: Mapping[Period, Estimate | None], stated: Sequence[Period]) -> Note | None:
    """Why the lines cannot be fitted. Omitting the periods with few events or none would bias the trend."""
    if hidden := [period for period, record in records.items() if record and is_withheld(record.notes)]:
        return Note(WITHHELD, say("joinpoints.needs_suppressed", periods=name_periods(hidden)))
    if empty := [p for p, record in records.items() if not (record and 0 < (record.estimate or 0) < math.inf)]:
        return Note("undefined", say("joinpoints.no_logarithm", periods=name_periods(empty)))
    if len(records) < (needed := len(stated) + 3):
        return Note("short_history", say("trends.needs_periods", count=len(records), needed=needed))
    if outside := [period for period in stated if period not in list(records)[1:-1]]:
        return Note("undefined", say("joinpoints.not_inside", periods=name_periods(outside)))
    return None


def _fitted(
    blank: JoinpointFit,
    records: Mapping[Period, Estimate],
    weights: Sequence[float | None],
    stated: Sequence[Period],
    confidence: float,
) -> tuple[JoinpointFit, SegmentSlopes | None]:
    periods, notes = list(records), blank.notes
    if lacking := [period for period, weight in zip(periods, weights, strict=True) if not weight]:
        note = Note("zero_variance", say("joinpoints.no_weight", periods=name_periods(lacking)))
        return replace(blank, notes=(note, *notes)), None
    if any(record.decimals is not None for record in records.values()):
        notes += (Note("rounded_estimates", say("joinpoints.rounded")),)
    # A month of 28 days has fewer events than one of 31, whatever the trend.
    lengths = np.array([length_of(period) if blank.measure == "count" else 1.0 for period in periods])
    values = np.array([record.estimate for record in records.values()], float) / lengths
    series = LogSeries(np.array([years_at(period) for period in periods]), np.log(values), np.array(weights, float))
    most = None if blank.most is None else min(blank.most, most_joinpoints(len(periods)))
    places = select_joinpoints(series, most) if most else tuple(map(periods.index, stated))
    found = slopes(series, places, confidence, selected=bool(most))
    fit = replace(
        blank,
        most=most,
        ends=tuple(periods[place].label for place in (0, *places, -1)),
        periods=tuple(period.label for period in periods),
        fitted=tuple(round_significant(value) or 0.0 for value in (np.exp(found.fitted) * lengths).tolist()),
        dispersion=round_significant(round(found.dispersion, 10)),
        df=found.df,
        notes=notes,
    )
    return fit, found


def _estimates(released: ReleasedResults, fit: JoinpointFit, found: SegmentSlopes | None) -> Iterator[Estimate]:
    place, interval = Subgroup.of(fit), "profile" if fit.most else "wald"
    segments = [("annual_change", {SEGMENT: f"{first}-{last}"}) for first, last in pairwise(fit.ends)]
    for i, (measure, segment) in enumerate([*segments, ("average_annual_change", {})]):
        record = released.derived(place, "joinpoint", measure, segment, interval, fit.notes)
        if found:
            estimate, lower, upper = (as_change(float(part[i])) for part in (found.estimates, found.lower, found.upper))
            record = replace(record, estimate=estimate, lower=lower, upper=upper)
        yield record


class _Weights:
    """Finds (estimate / se)² from the published counts or, where those do not give it, from the confidence limits."""

    def __init__(self, released: ReleasedResults, quantity: MonitoredMeasure) -> None:
        self._released, self._of_persons = released, MEASURES[quantity.measure].basis == "persons"
        is_pooled = released.methods[quantity.name].strata == "pooled" and bool(released.info.strata)
        self._is_adjusted = is_pooled and quantity.measure not in ("smr", "count")
        self._factor = MeasureScale.of(quantity.measure, released.info.per, ()).factor
        self._parts: dict[Subgroup, list[tuple[Subgroup, Estimate]]] = defaultdict(list)
        wanted = (released.info.id, quantity.name, quantity.measure, "contribution")
        for part in released.findings.by_stratum:
            if (part.analysis, part.name, part.measure, part.term) == wanted:
                place = Subgroup.of(part)
                self._parts[place.without(*released.info.strata)].append((place, part))

    def of(self, line: CountSeries, records: Mapping[Period, Estimate]) -> list[float | None]:
        """The weight of each of a subgroup's estimates, or None if its variance is unknown or zero."""
        weights: list[float | None] = []
        for period, record in records.items():
            estimate, variance = record.estimate or 0.0, self._from_counts(line, period, record)
            if variance is None and record.lower is not None and record.upper is not None:
                variance = ((record.upper - record.lower) / (2 * z_value(record.confidence))) ** 2
            if variance is not None and record.decimals is not None:
                # The error of rounding is uniform over one unit of the last digit.
                variance += (10.0**-record.decimals / self._factor) ** 2 / 12
            weights.append(estimate**2 / variance if variance else None)
        return weights

    def _from_counts(self, line: CountSeries, period: Period, record: Estimate) -> float | None:
        """A standardised estimate is the sum of its strata's contributions, which are independent."""
        if not self._is_adjusted:
            return self._variance(record, *line.amounts[period])
        variances = []
        for place, part in self._parts.get(Subgroup.of(record), ()):
            count = self._released.stratum_counts.get(place)
            is_exact = count and part.decimals is None
            variances.append(self._variance(part, count.events, count.persons) if count and is_exact else None)
        return sum(filter(None, variances)) if variances and None not in variances else None

    def _variance(self, record: Estimate, events: int | None, persons: float | None) -> float | None:
        """The Poisson or binomial variance of a multiple of a count."""
        if record.estimate is None or events is None or (self._of_persons and not persons):
            return None
        spared = 1 - events / persons if self._of_persons and persons else 1
        return record.estimate**2 * spared / events if events else 0.0

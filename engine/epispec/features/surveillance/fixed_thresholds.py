"""Compares estimates, or their confidence limits, with a fixed threshold."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.method.cells import Cell, Cells
from epispec.core.method.question_answer import Note, Question
from epispec.core.text.sentences import say
from epispec.core.time.periods import Period, in_words
from epispec.features.series.released import WITHHELD, ReleasedResults, Subgroup
from epispec.features.surveillance.model import OF_COUNTS, Threshold
from epispec.features.surveillance.threshold_results import blank_result
from epispec.features.surveillance.time_series import dispersion_of, wider_limits
from epispec.results.records import Estimate, round_significant
from epispec.results.surveillance import ThresholdResult


def _possible_estimates(released: ReleasedResults, threshold: Threshold, record: Estimate) -> list[Estimate]:
    """Returns the lowest and the highest value that the released figures allow a suppressed estimate.

    The list is empty unless the estimate is one suppressed count over a released denominator.
    """
    place, method = Subgroup.of(record), released.methods[record.name]
    is_crude = method.from_counts and method.strata == "ignored"
    hidden, count = released.hidden_at(place, None), released.counts.get(place)
    if hidden is None or not count or not released.suppressed or record.measure not in OF_COUNTS:
        return []
    size = 1 if record.measure == "count" else released.amounts(threshold.quantity)[place].size
    ranges = released.suppressed.intervals
    if not size or not (is_crude or record.measure == "smr") or ranges.most[hidden] == math.inf:
        return []
    measure, ends = MEASURES[record.measure], []
    for events in (int(ranges.least[hidden]), int(ranges.most[hidden])):
        events = min(events, int(size)) if measure.basis == "persons" and record.measure != "count" else events
        end = replace(record, estimate=round_significant(events / size), notes=())
        if is_crude and threshold.compare != "estimate" and record.interval:
            table = Cells(((),), {None: (Cell(events, count.persons, count.person_time),)})
            question = Question(table, None, None, {measure: (record.interval,)}, released.info.confidence)
            (fit,) = method.function()(question).fits
            end = replace(end, lower=round_significant(fit.lower), upper=round_significant(fit.upper))
        ends.append(end)
    return ends


def assess_estimates(
    released: ReleasedResults, threshold: Threshold, value: float, periods: Sequence[Period | None]
) -> Iterator[ThresholdResult]:
    """Yields the verdict of a fixed threshold, for each series of estimates in each of these periods."""
    subjects = released.by_period(threshold.quantity)
    dispersions = _dispersions(released, threshold, periods[0])
    confidence, limit = None if threshold.compare == "estimate" else released.info.confidence, round_significant(value)
    if not subjects:
        subjects[Subgroup(released.info.outcomes[0].name, None, None, ()), None, None] = {}
    for (place, reference, time), records in subjects.items():
        for period in periods:
            blank = blank_result(released, threshold, place, period)
            blank = replace(blank, reference=reference, time=time, confidence=confidence, threshold=limit)
            dispersion, notes = dispersions.get(place, (None, ()))
            notes += released.coverage_of([period] if period else [])
            if (record := records.get(period)) and record.estimate is None and is_withheld(record.notes):
                ends = _possible_estimates(released, threshold, record)
                result = _despite_suppression(blank, ends, dispersion, notes)
            else:
                result = _verdict(blank, record, dispersion, notes)
            is_low_count = result.needs_attention and (result.measure, result.side) == ("count", "below")
            if is_low_count and period and period in released.incomplete:
                note = Note("no_data", say("thresholds.part_of_a_period"))
                result = replace(result, crossed=None, notes=(note, *released.coverage_of([period])))
            yield result


def _dispersions(
    released: ReleasedResults, threshold: Threshold, first: Period | None
) -> dict[Subgroup, tuple[float | None, tuple[Note, ...]]]:
    """Estimates dispersions from the periods before those assessed, so that an outbreak cannot widen its own
    interval.
    """
    if not first or threshold.compare == "estimate" or threshold.quantity.measure not in OF_COUNTS:
        return {}
    earlier = [period for period in released.periods if period < first]
    lines = released.lines(threshold.quantity)
    return {line.place: dispersion_of(line, earlier, threshold.quantity.measure) for line in lines}


def _verdict(
    blank: ThresholdResult, record: Estimate | None, dispersion: float | None, notes: tuple[Note, ...]
) -> ThresholdResult:
    what = MEASURES[blank.measure].label
    if not record:
        id = "thresholds.no_value_in" if blank.period else "thresholds.no_value"
        return replace(blank, notes=(Note("no_data", say(id, measure=what, period=in_words(blank.period or ""))),))
    lower, upper = wider_limits(record, dispersion) if dispersion else (record.lower, record.upper)
    value = {"estimate": record.estimate, "lower": lower, "upper": upper}[blank.compare]
    if value is None and is_withheld(record.notes):
        return replace(blank, notes=(Note(WITHHELD, say("thresholds.suppressed_interval", measure=what)),))
    if value is None:
        return replace(blank, notes=record.notes or (Note("undefined", say("thresholds.undefined", measure=what)),))
    notes += tuple(note for note in record.notes if note.code == "unreliable")
    bound = blank.threshold or 0.0
    crossed = value > bound if blank.side == "above" else value < bound
    return replace(blank, value=value, crossed=crossed, dispersion=dispersion, notes=notes)


def _despite_suppression(
    blank: ThresholdResult, ends: Sequence[Estimate], dispersion: float | None, notes: tuple[Note, ...]
) -> ThresholdResult:
    """Gives the verdict if it is the same at both ends of the range that the published figures allow the estimate."""
    verdicts = {_verdict(blank, end, dispersion, ()).crossed for end in ends}
    if len(verdicts) == 1 and (crossed := verdicts.pop()) is not None:
        return replace(
            blank, crossed=crossed, dispersion=dispersion, notes=(Note(WITHHELD, say("thresholds.same_result")), *notes)
        )
    message = say("thresholds.suppressed_measure", measure=MEASURES[blank.measure].label)
    return replace(blank, notes=(Note(WITHHELD, message),))

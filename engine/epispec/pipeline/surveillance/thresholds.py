"""Sets estimates, or their limits, against a declared value."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.answers import Note
from epispec.core.measures import MEASURES
from epispec.core.periods import Period
from epispec.pipeline.surveillance.possible_estimates import OF_COUNTS, possible_estimates
from epispec.pipeline.surveillance.published import SAME_VERDICT, WITHHELD, Place, Published, Subject, is_withheld
from epispec.pipeline.surveillance.series import dispersion_of, wider_limits
from epispec.results.records import Estimate, rounded
from epispec.results.surveillance import ThresholdResult
from epispec.spec.surveillance_model import Threshold

_PART_OF_A_PERIOD = Note("no_data", "The count of part of a period cannot show that the whole is below the threshold.")


def on_estimates(
    published: Published, threshold: Threshold, value: float, periods: Sequence[Period | None]
) -> Iterator[ThresholdResult]:
    subjects = published.by_period(threshold.watched)
    spreads = _dispersions(published, threshold, periods[0])
    if not subjects:
        subjects[Subject(Place(published.info.outcomes[0].name, None, None, ()))] = {}
    for (place, reference, time), records in subjects.items():
        for period in periods:
            blank = ThresholdResult(
                **published.whom(place),
                label=threshold.label,
                period=period.label if period else None,
                reference=reference,
                time=time,
                measure=threshold.watched.measure,
                name=threshold.watched.name,
                compare=threshold.compare,
                side=threshold.side,
                exits=threshold.exits,
                confidence=None if threshold.compare == "estimate" else published.info.confidence,
                threshold=rounded(value),
            )
            dispersion, notes = spreads.get(place, (None, ()))
            notes += published.coverage_of([period] if period else [])
            if (record := records.get(period)) and record.estimate is None and is_withheld(record):
                result = _despite_suppression(
                    blank, possible_estimates(published, threshold, record), dispersion, notes
                )
            else:
                result = _judged(blank, record, dispersion, notes)
            is_low_count = result.needs_attention and (result.measure, result.side) == ("count", "below")
            if is_low_count and period and period in published.incomplete:
                result = replace(result, crossed=None, notes=(_PART_OF_A_PERIOD, *published.coverage_of([period])))
            yield result


def _dispersions(
    published: Published, threshold: Threshold, first: Period | None
) -> dict[Place, tuple[float | None, tuple[Note, ...]]]:
    """From the periods before those judged, so that an outbreak does not widen its own limits."""
    if not first or threshold.compare == "estimate" or threshold.watched.measure not in OF_COUNTS:
        return {}
    earlier = [period for period in published.periods if period < first]
    return {
        line.place: dispersion_of(line, earlier, threshold.watched.measure)
        for line in published.lines(threshold.watched)
    }


def _judged(
    blank: ThresholdResult, record: Estimate | None, dispersion: float | None, notes: tuple[Note, ...]
) -> ThresholdResult:
    what = MEASURES[blank.measure].label
    if not record:
        return replace(blank, notes=(Note("no_data", f"The data give no {what} for {blank.period or 'it'}."),))
    lower, upper = wider_limits(record, dispersion) if dispersion else (record.lower, record.upper)
    value = {"estimate": record.estimate, "lower": lower, "upper": upper}[blank.compare]
    if value is None and is_withheld(record):
        return replace(blank, notes=(Note(WITHHELD, f"The limits of the {what} are suppressed."),))
    if value is None:
        return replace(blank, notes=record.notes or (Note("undefined", f"The {what} has no such figure."),))
    notes += tuple(note for note in record.notes if note.code == "unreliable")
    bound = blank.threshold or 0.0
    crossed = value > bound if blank.side == "above" else value < bound
    return replace(blank, value=value, crossed=crossed, dispersion=dispersion, notes=notes)


def _despite_suppression(
    blank: ThresholdResult, ends: Sequence[Estimate], dispersion: float | None, notes: tuple[Note, ...]
) -> ThresholdResult:
    """Gives the verdict if it is the same at both ends of the range that the published figures allow the estimate."""
    verdicts = {_judged(blank, end, dispersion, ()).crossed for end in ends}
    if len(verdicts) == 1 and (crossed := verdicts.pop()) is not None:
        return replace(blank, crossed=crossed, dispersion=dispersion, notes=(SAME_VERDICT, *notes))
    return replace(blank, notes=(Note(WITHHELD, f"The {MEASURES[blank.measure].label} is suppressed."),))

"""An estimate for each period, with a confidence interval that allows for overdispersion."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.core.time.periods import Period
from epispec.features.series.released import WITHHELD, CountSeries, ReleasedResults
from epispec.features.surveillance.model import SeriesSpec
from epispec.results.records import Estimate, round_significant
from epispec.results.surveillance import TimeSeries
from epispec.stats.surveillance.bands import neighbour_residuals, widen_limit
from epispec.stats.types import Arm

_FEWEST_RESIDUALS = 3


def time_series(released: ReleasedResults, wanted: SeriesSpec, provisional: Sequence[str]) -> Iterator[TimeSeries]:
    """Yields the series of estimates of each subgroup."""
    periods, measure = released.periods, wanted.quantity.measure
    records = {place: by_period for (place, _, _), by_period in released.by_period(wanted.quantity).items()}
    # Rolling periods share their events, so the differences between neighbours say nothing of the dispersion.
    overlaps = any(variable.overlaps for variable in released.info.variables if variable.name == released.variable)
    for line in released.lines(wanted.quantity):
        estimates = {released.shown_label(period): records.get(line.place, {}).get(period) for period in periods}
        dispersion, notes = (None, ()) if overlaps else dispersion_of(line, periods, measure)
        limits = [wider_limits(record, dispersion) if record else (None, None) for record in estimates.values()]
        lines = wanted.lines.value if wanted.lines else line.place.exposure
        yield TimeSeries(
            **released.series_identifiers(line.place),
            measure=measure,
            name=wanted.quantity.name,
            lines=line.place.exposure if lines in released.info.exposures else lines,
            confidence=released.info.confidence,
            periods=tuple(estimates),
            estimates=tuple(record.estimate if record else None for record in estimates.values()),
            lower=tuple(lower for lower, _ in limits),
            upper=tuple(upper for _, upper in limits),
            withheld=tuple(label for label, record in estimates.items() if record and is_withheld(record.notes)),
            provisional=tuple(provisional),
            dispersion=dispersion,
            notes=(*notes, *released.coverage_of(periods)),
        )


def dispersion_of(line: CountSeries, periods: Sequence[Period], measure: str) -> tuple[float | None, tuple[Note, ...]]:
    """Estimates overdispersion from each period's residual against its neighbours, and returns it with any notes."""
    amounts = [None if period in line.incomplete else line.amounts.get(period) for period in periods]
    series = [Arm(a.events, a.size) if a and a.events is not None and a.size else None for a in amounts]
    squares = neighbour_residuals(series, of_persons=MEASURES[measure].basis == "persons")
    if len(squares) < _FEWEST_RESIDUALS:
        return None, (Note("short_history", say("trends.no_dispersion")),)
    dispersion = round_significant(fmean(squares))
    if hidden := sum(amount is not None and None in amount for amount in amounts):
        message = say("trends.dispersion_without_suppressed", count=hidden)
        return dispersion, (Note(WITHHELD, message),)
    return dispersion, ()


def wider_limits(record: Estimate, dispersion: float | None) -> tuple[float | None, float | None]:
    """Returns an estimate's confidence limits, widened for the dispersion."""
    if record.estimate is None or record.lower is None or record.upper is None:
        return None, None
    of_persons = MEASURES[record.measure].basis == "persons"
    lower, upper = (
        round_significant(widen_limit(record.estimate, limit, dispersion or 1, of_persons=of_persons))
        for limit in (record.lower, record.upper)
    )
    return lower, upper

"""An estimate for each period, with limits that allow for overdispersion."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.text.wording import counted
from epispec.core.time.periods import Period
from epispec.features.surveillance.model import SeriesWanted
from epispec.features.surveillance.released import WITHHELD, Line, Published, is_withheld
from epispec.results.records import Estimate, rounded
from epispec.results.surveillance import TimeSeries
from epispec.stats.surveillance.bands import neighbour_residuals, widened
from epispec.stats.types import Arm

_FEWEST_RESIDUALS = 3
_TOO_SHORT = "Too few periods in a row have known counts and events to measure overdispersion, so the limits ignore it."


def time_series(published: Published, wanted: SeriesWanted) -> Iterator[TimeSeries]:
    periods, measure = published.periods, wanted.watched.measure
    records = {subject.place: own for subject, own in published.by_period(wanted.watched).items()}
    for line in published.lines(wanted.watched):
        own = [records.get(line.place, {}).get(period) for period in periods]
        dispersion, notes = dispersion_of(line, periods, measure)
        limits = [wider_limits(record, dispersion) if record else (None, None) for record in own]
        lines = wanted.lines.value if wanted.lines else line.place.exposure
        yield TimeSeries(
            **published.whom(line.place),
            variable=published.variable,
            unit=published.unit,
            measure=measure,
            name=wanted.watched.name,
            lines=line.place.exposure if lines in published.info.exposures else lines,
            confidence=published.info.confidence,
            periods=tuple(period.label for period in periods),
            estimates=tuple(record.estimate if record else None for record in own),
            lower=tuple(lower for lower, _ in limits),
            upper=tuple(upper for _, upper in limits),
            withheld=tuple(p.label for p, record in zip(periods, own, strict=True) if record and is_withheld(record)),
            dispersion=dispersion,
            notes=(*notes, *published.coverage_of(periods)),
        )


def dispersion_of(line: Line, periods: Sequence[Period], measure: str) -> tuple[float | None, tuple[Note, ...]]:
    amounts = [None if period in line.incomplete else line.amounts.get(period) for period in periods]
    series = [Arm(own.events, own.size) if own and own.events is not None and own.size else None for own in amounts]
    squares = neighbour_residuals(series, of_persons=MEASURES[measure].basis == "persons")
    if len(squares) < _FEWEST_RESIDUALS:
        return None, (Note("short_history", _TOO_SHORT),)
    dispersion = rounded(fmean(squares))
    if hidden := sum(own is not None and None in own for own in amounts):
        message = f"The dispersion leaves out {counted(hidden, 'suppressed period')}, and so may be too low."
        return dispersion, (Note(WITHHELD, message),)
    return dispersion, ()


def wider_limits(record: Estimate, dispersion: float | None) -> tuple[float | None, float | None]:
    if record.estimate is None or record.lower is None or record.upper is None:
        return None, None
    of_persons = MEASURES[record.measure].basis == "persons"
    lower, upper = (
        rounded(widened(record.estimate, limit, dispersion or 1, of_persons=of_persons))
        for limit in (record.lower, record.upper)
    )
    return lower, upper

"""Notes on an estimate whose period the data do not, or may not, cover in full."""

from collections.abc import Iterator, Mapping

from epispec.core.answers import Note
from epispec.core.periods import Period
from epispec.core.values import number_label
from epispec.data.tallies import Frame, Tally
from epispec.spec.spans import calendar_of, steps_limiting


def period_notes(tally: Tally, group: Mapping[str, str], level: str | None, reference: str | None) -> list[Note]:
    if not (exposure := tally.comparison.levels):
        return list(_notes(tally, group))
    places = ({**group, exposure.name.value: own} for own in (level, reference or level))
    return list(dict.fromkeys(note for where in places for note in _notes(tally, where)))


def _notes(tally: Tally, where: Mapping[str, str | None]) -> Iterator[Note]:
    """`where` holds the estimate's label for each variable that it is not summed over."""
    analysis = tally.comparison.analysis
    for frame in tally.frames:
        for name in (name for name in frame.names if where.get(name)):
            calendar, label = calendar_of(analysis, name), where[name] or ""
            period, days = calendar and Period.labelled(calendar.unit, label), frame.days.get((name, label))
            if period and days and days < period.days:
                counted = number_label(round(days, 2))
                yield Note("partial_period", f"This counts {counted} of the {period.days:.0f} days of {label}.")
        last = frame.ends[1]
        reporting = analysis.period if takes_in(frame, last, where) else None
        if reporting and reporting.named_by and frame.pieces[last].stop == reporting.stretch.stop:
            yield Note("unfinished_period", f"{reporting.period.label} was not over on {reporting.named_by}.")
        if frame.names and steps_limiting(analysis, frame.date):
            yield Note("limited_dates", f"Eligibility limits ‘{frame.date}’, so a period may be counted only in part.")


def takes_in(frame: Frame, piece: tuple[str, ...], where: Mapping[str, str | None]) -> bool:
    """Whether a figure with these labels includes a piece of time, alone or in a sum."""
    return all(where.get(name) in (None, label) for name, label in zip(frame.names, piece, strict=True))

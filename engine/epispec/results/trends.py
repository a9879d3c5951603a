"""The records of joinpoint regression and of excess counts, from which their tables and figures are drawn."""

from typing import Annotated

from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import DisplayKey, IdKey, Key
from epispec.frozen import frozen
from epispec.results.surveillance import SeriesRecord

SEGMENT = "segment"
"""The entry of `group` that names the segment of an annual percentage change."""


def without_provisional(term: str | None) -> str:
    """The term of a total excess, or of its expected count, that excludes the provisional periods."""
    return f"{term}_without_provisional" if term else "without_provisional"


@frozen(kw_only=True)
class JoinpointFit(SeriesRecord):
    """The fitted lines of a joinpoint regression. Their slopes are among the estimates, with the method joinpoint."""

    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    name: Annotated[str, IdKey("name")]
    """The name of the method whose estimates are used."""
    most: Annotated[int | None, Key("most")]
    """The largest number of joinpoints that could be selected; None if the spec states them."""
    ends: Annotated[tuple[str, ...], Key("ends")]
    """The first period, the joinpoints and the last period."""
    periods: Annotated[tuple[str, ...], Key("periods")] = ()
    """The labels of the periods that were fitted."""
    fitted: Annotated[tuple[float, ...], Key("fitted")] = ()
    """The fitted value of each period."""
    dispersion: Annotated[float | None, Key("dispersion")] = None
    """The weighted residual mean square, which is 1 on average if the estimates vary by chance alone."""
    df: Annotated[int | None, Key("df")] = None
    """The degrees of freedom of the dispersion."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True)
class ExcessSeries(SeriesRecord):
    """The observed and expected counts from the start of a baseline, and the cumulative excess after it."""

    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    trend: Annotated[bool, Key("trend")]
    """Whether the model of the baseline has a trend."""
    has_offset: Annotated[bool, Key("has_offset")]
    """Whether the model has the person-time as an offset."""
    baseline_last: Annotated[str, Key("baseline_last")]
    """The last period of the baseline, which starts with the first of `periods`."""
    first: Annotated[str, Key("first")]
    """The first period whose excess is estimated."""
    periods: Annotated[tuple[str, ...], Key("periods")]
    """The labels of the periods, which are consecutive."""
    observed: Annotated[tuple[int | None, ...], Key("observed")]
    """The count of each period; None if it is suppressed, or if the data do not cover the whole period."""
    expected: Annotated[tuple[float | None, ...], Key("expected")]
    """The expected count of each period."""
    lower: Annotated[tuple[float | None, ...], Key("lower")]
    """The lower prediction limit of each count."""
    upper: Annotated[tuple[float | None, ...], Key("upper")]
    """The upper prediction limit of each count."""
    cumulative: Annotated[tuple[float | None, ...], Key("cumulative")]
    """The excess from `first` up to each period; None before `first`, and from a suppressed period onwards."""
    cumulative_lower: Annotated[tuple[float | None, ...], Key("cumulative_lower")]
    """The lower confidence limits of the cumulative excess."""
    cumulative_upper: Annotated[tuple[float | None, ...], Key("cumulative_upper")]
    """The upper confidence limits of the cumulative excess."""
    withheld: Annotated[tuple[str, ...], Key("withheld")]
    """The periods whose count is suppressed."""
    provisional: Annotated[tuple[str, ...], DisplayKey("provisional")]
    """The periods whose counts are declared to be incomplete."""
    dispersion: Annotated[float | None, Key("dispersion")]
    """Pearson's dispersion in the baseline, or 1 if that is less."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Notes that explain a missing figure, or give a caveat."""

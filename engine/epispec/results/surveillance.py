"""The records of surveillance, which are computed from the published counts and estimates. Values are unscaled."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import DisplayKey, IdKey, Key, WordsKey
from epispec.frozen import frozen
from epispec.results.records import AnalysisRecord


@frozen(kw_only=True)
class SurveillanceRecord(AnalysisRecord):
    """A surveillance record about one level of the exposure in one subgroup."""

    level: Annotated[str | None, IdKey("level")]
    """The label of the exposure's level."""
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The level of each other `by` variable. A total omits the variables that it sums over."""


@frozen(kw_only=True)
class SeriesRecord(SurveillanceRecord):
    """A surveillance record that covers a series of calendar periods."""

    variable: Annotated[str, IdKey("variable")]
    """The calendar variable that defines the periods."""
    unit: Annotated[str, IdKey("unit")]
    """The length of a period, such as iso_week."""


@frozen(kw_only=True)
class CurveLayer:
    """One stacked level of an epidemic curve."""

    label: Annotated[str, Key("label")]
    """The level."""
    events: Annotated[tuple[int | None, ...], Key("events")]
    """The number of events at this level in each period; None if suppressed."""


@frozen(kw_only=True)
class EpidemicCurve(SeriesRecord):
    """The number of cases in each period."""

    stack: Annotated[str | None, IdKey("stack")]
    """The variable whose levels are stacked."""
    periods: Annotated[tuple[str, ...], Key("periods")]
    """The labels of the periods, which are consecutive."""
    events: Annotated[tuple[int | None, ...], Key("events")]
    """The total number of events in each period; None if suppressed."""
    layers: Annotated[tuple[CurveLayer, ...], Key("layers")]
    """The stacked levels."""
    total: Annotated[int | None, Key("total")]
    """The total number of events over all periods; None if suppressed, or if it could only be summed from rounded
    counts.
    """
    marks: Annotated[Mapping[str, str], Key("marks")]
    """The dates and times to mark on the curve, by label."""
    provisional: Annotated[tuple[str, ...], DisplayKey("provisional")] = ()
    """The periods whose counts are declared to be incomplete."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True)
class TimeSeries(SeriesRecord):
    """The estimates of a measure in each period, with confidence intervals that allow for overdispersion."""

    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    name: Annotated[str, IdKey("name")]
    """The name of the method whose estimates are used."""
    lines: Annotated[str | None, Key("lines")]
    """The variable whose levels share a figure."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    periods: Annotated[tuple[str, ...], Key("periods")]
    """The labels of the periods, which are consecutive."""
    estimates: Annotated[tuple[float | None, ...], Key("estimates")]
    """The estimate of each period."""
    lower: Annotated[tuple[float | None, ...], Key("lower")]
    """The lower confidence limits, widened for overdispersion."""
    upper: Annotated[tuple[float | None, ...], Key("upper")]
    """The upper confidence limits, widened for overdispersion."""
    withheld: Annotated[tuple[str, ...], Key("withheld")]
    """The periods whose figure is suppressed."""
    provisional: Annotated[tuple[str, ...], DisplayKey("provisional")] = ()
    """The periods whose counts are declared to be incomplete."""
    dispersion: Annotated[float | None, Key("dispersion")]
    """The dispersion parameter: the ratio of the variance of the counts to the variance expected by chance alone."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True)
class AnnualChange(SeriesRecord):
    """The annual percentage change in a measure, from a log-linear model."""

    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    first: Annotated[str, Key("first")]
    """The first period."""
    last: Annotated[str, Key("last")]
    """The last period."""
    strata: Annotated[tuple[str, ...], Key("strata")]
    """The variables adjusted for."""
    seasonal: Annotated[bool, Key("seasonal")]
    """Whether the model adjusts for season."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    estimate: Annotated[float | None, Key("estimate")] = None
    """The change in a year, as a proportion: 0.03 is a rise of 3%."""
    lower: Annotated[float | None, Key("lower")] = None
    """The lower confidence limit."""
    upper: Annotated[float | None, Key("upper")] = None
    """The upper confidence limit."""
    dispersion: Annotated[float | None, Key("dispersion")] = None
    """The dispersion parameter: the ratio of the variance of the counts to the variance expected by chance alone."""
    df: Annotated[int | None, Key("df")] = None
    """The degrees of freedom of the dispersion."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True)
class FunnelArea:
    """One area in a funnel plot."""

    label: Annotated[str, Key("label")]
    """The area."""
    events: Annotated[int | None, Key("events")]
    """The number of events in the area; None if suppressed."""
    size: Annotated[float | None, Key("size")]
    """Its person-years, persons or expected events."""
    estimate: Annotated[float | None, Key("estimate")] = None
    """The number of events divided by `size`."""
    side: Annotated[str | None, Key("side")] = None
    """above, below or within; None where it was not assessed."""
    beyond: Annotated[float | None, Key("beyond")] = None
    """The confidence level of the widest control limits outside which the area lies."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True)
class ControlLimits:
    """The control limits of a funnel plot at one confidence level."""

    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    lower: Annotated[tuple[float, ...], Key("lower")]
    """The lower control limit at each size."""
    upper: Annotated[tuple[float, ...], Key("upper")]
    """The upper control limit at each size."""


@frozen(kw_only=True)
class Funnel(SurveillanceRecord):
    """A funnel plot that compares areas with a target."""

    variable: Annotated[str, IdKey("variable")]
    """The variable that identifies the areas."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    highlight: Annotated[str | None, Key("highlight")]
    """The area to highlight."""
    overall: Annotated[bool, Key("overall")]
    """Whether the target is the value in all the areas together."""
    winsorised: Annotated[float | None, Key("winsorised")]
    """The proportion winsorised in each tail; None if there was no adjustment for overdispersion."""
    target: Annotated[float | None, Key("target")] = None
    """The value at the centre; None where no funnel could be drawn."""
    dispersion: Annotated[float | None, Key("dispersion")] = None
    """The dispersion parameter: the ratio of the variance of the counts to the variance expected by chance alone."""
    tau: Annotated[float | None, Key("tau")] = None
    """The standard deviation of the areas' true values."""
    areas: Annotated[tuple[FunnelArea, ...], Key("areas")]
    """The areas."""
    sizes: Annotated[tuple[float, ...], Key("sizes")] = ()
    """The sizes at which the limits are given."""
    limits: Annotated[tuple[ControlLimits, ...], Key("limits")] = ()
    """The control limits."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True)
class ThresholdResult(SurveillanceRecord):
    """Whether a threshold was exceeded in one subgroup and period."""

    stored_name: ClassVar[str] = "ThresholdResult"
    label: Annotated[str, IdKey("label")]
    """The threshold's name."""
    period: Annotated[str | None, IdKey("period")]
    """The period assessed."""
    reference: Annotated[str | None, IdKey("reference")] = None
    """The reference level of a comparison."""
    time: Annotated[float | None, IdKey("time")] = None
    """The time at which a risk is estimated."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    name: Annotated[str, IdKey("name")]
    """The name of the method whose estimates are used."""
    compare: Annotated[str, IdKey("compare")]
    """What is compared with the threshold: estimate, lower or upper; or observed, for a count that is compared with the
    prediction from earlier periods.
    """
    side: Annotated[str, Key("side")]
    """above or below."""
    exits: Annotated[bool, Key("exits")]
    """Whether exceeding the threshold sets exit status 3."""
    baseline: Annotated[str | None, WordsKey("baseline")] = None
    """A description of the baseline periods on which the expected count is based."""
    confidence: Annotated[float | None, Key("confidence")] = None
    """The level of the confidence limit, or of the one-sided prediction limit."""
    crossed: Annotated[bool | None, Key("crossed")] = None
    """Whether the threshold was exceeded; None if it could not be assessed, in which case a note gives the reason."""
    value: Annotated[float | None, Key("value")] = None
    """The figure that was compared with the threshold."""
    threshold: Annotated[float | None, Key("threshold")] = None
    """The declared value, or the prediction limit."""
    expected: Annotated[float | None, Key("expected")] = None
    """The expected count."""
    dispersion: Annotated[float | None, Key("dispersion")] = None
    """The dispersion parameter: the ratio of the variance of the counts to the variance expected by chance alone."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Notes that explain a missing figure, or give a caveat."""

    @property
    def is_concealed(self) -> bool:
        """Whether suppressed counts kept it from being assessed."""
        return self.crossed is None and is_withheld(self.notes)

    @property
    def needs_attention(self) -> bool:
        """Whether it was exceeded, or suppression may hide that it was. With `exits`, this sets the exit status."""
        return bool(self.crossed) or self.is_concealed


@frozen(kw_only=True)
class Expectation(SeriesRecord):
    """The observed and expected counts of the periods that lead up to a threshold on expected counts."""

    label: Annotated[str, IdKey("label")]
    """The threshold's name."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    periods: Annotated[tuple[str, ...], Key("periods")]
    """The labels of the periods, which are consecutive."""
    observed: Annotated[tuple[int | None, ...], Key("observed")]
    """The count of each period."""
    expected: Annotated[tuple[float | None, ...], Key("expected")]
    """The expected count in each period, based on that period's own baseline."""
    limits: Annotated[tuple[int | None, ...], Key("limits")]
    """The upper prediction limits."""
    withheld: Annotated[tuple[str, ...], Key("withheld")]
    """The periods whose figure is suppressed."""

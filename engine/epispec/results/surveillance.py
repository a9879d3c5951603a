"""The records of surveillance, which are computed from the published counts and estimates. Values are unscaled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import IdKey, Key, WordsKey
from epispec.results.records import AnalysisRecord


@dataclass(frozen=True, kw_only=True)
class SurveillanceRecord(AnalysisRecord):
    """A surveillance record about one level of the exposure in one subgroup."""

    level: Annotated[str | None, IdKey("level")]
    """The label of the exposure's level."""
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The label of each other `by` variable. A margin omits the variables summed over."""


@dataclass(frozen=True, kw_only=True)
class SeriesRecord(SurveillanceRecord):
    """A surveillance record that covers a series of calendar periods."""

    variable: Annotated[str, IdKey("variable")]
    """The variable of periods."""
    unit: Annotated[str, IdKey("unit")]
    """The length of a period, such as iso_week."""


@dataclass(frozen=True, kw_only=True)
class CurveLayer:
    """One stacked level of an epidemic curve."""

    label: Annotated[str, Key("label")]
    """The level."""
    events: Annotated[tuple[int | None, ...], Key("events")]
    """Its events in each period; None where withheld."""


@dataclass(frozen=True, kw_only=True)
class EpidemicCurve(SeriesRecord):
    """The number of cases in each period."""

    stack: Annotated[str | None, IdKey("stack")]
    """The variable whose levels are stacked."""
    periods: Annotated[tuple[str, ...], Key("periods")]
    """The periods' labels, without a gap."""
    events: Annotated[tuple[int | None, ...], Key("events")]
    """The events of each period in all; None where withheld."""
    layers: Annotated[tuple[CurveLayer, ...], Key("layers")]
    """The stacked levels."""
    total: Annotated[int | None, Key("total")]
    """The events of all periods; None where withheld, or where only rounded counts could give it."""
    marks: Annotated[Mapping[str, str], Key("marks")]
    """The moments to mark, by label."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Why a figure is missing, or what to know before using it."""


@dataclass(frozen=True, kw_only=True)
class TimeSeries(SeriesRecord):
    """The estimates of a measure in each period, with limits that allow for overdispersion."""

    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    name: Annotated[str, IdKey("name")]
    """The name of the method whose estimates are used."""
    lines: Annotated[str | None, Key("lines")]
    """The variable whose levels share a figure."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    periods: Annotated[tuple[str, ...], Key("periods")]
    """The periods' labels, without a gap."""
    estimates: Annotated[tuple[float | None, ...], Key("estimates")]
    """The estimate of each period."""
    lower: Annotated[tuple[float | None, ...], Key("lower")]
    """The lower limits, widened for the dispersion."""
    upper: Annotated[tuple[float | None, ...], Key("upper")]
    """The upper limits, widened for the dispersion."""
    withheld: Annotated[tuple[str, ...], Key("withheld")]
    """The periods whose figure is withheld."""
    dispersion: Annotated[float | None, Key("dispersion")]
    """The ratio of the counts' variance to what chance alone gives."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Why a figure is missing, or what to know before using it."""


@dataclass(frozen=True, kw_only=True)
class AnnualChange(SeriesRecord):
    """The annual percentage change in a measure, from a log-linear model."""

    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    first: Annotated[str, Key("first")]
    """The first period."""
    last: Annotated[str, Key("last")]
    """The last period."""
    strata: Annotated[tuple[str, ...], Key("strata")]
    """The variables allowed for."""
    seasonal: Annotated[bool, Key("seasonal")]
    """Whether the seasons are allowed for."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    estimate: Annotated[float | None, Key("estimate")] = None
    """The change in a year, as a proportion: 0.03 is a rise of 3%."""
    lower: Annotated[float | None, Key("lower")] = None
    """Its lower limit."""
    upper: Annotated[float | None, Key("upper")] = None
    """Its upper limit."""
    dispersion: Annotated[float | None, Key("dispersion")] = None
    """The ratio of the counts' variance to what chance alone gives."""
    df: Annotated[int | None, Key("df")] = None
    """The degrees of freedom of the dispersion."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Why a figure is missing, or what to know before using it."""


@dataclass(frozen=True, kw_only=True)
class FunnelArea:
    """One area in a funnel plot."""

    label: Annotated[str, Key("label")]
    """The area."""
    events: Annotated[int | None, Key("events")]
    """Its events; None where withheld."""
    size: Annotated[float | None, Key("size")]
    """Its person-years, persons or expected events."""
    estimate: Annotated[float | None, Key("estimate")] = None
    """Its events over its size."""
    side: Annotated[str | None, Key("side")] = None
    """above, below or within; None where it was not assessed."""
    beyond: Annotated[float | None, Key("beyond")] = None
    """The confidence of the widest limits that it lies outside."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Why a figure is missing, or what to know before using it."""


@dataclass(frozen=True, kw_only=True)
class ControlLimits:
    """The control limits of a funnel plot at one confidence level."""

    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    lower: Annotated[tuple[float, ...], Key("lower")]
    """The lower limit at each size."""
    upper: Annotated[tuple[float, ...], Key("upper")]
    """The upper limit at each size."""


@dataclass(frozen=True, kw_only=True)
class Funnel(SurveillanceRecord):
    """A funnel plot that compares areas with a target."""

    variable: Annotated[str, IdKey("variable")]
    """The variable of areas."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    highlight: Annotated[str | None, Key("highlight")]
    """The area to highlight."""
    overall: Annotated[bool, Key("overall")]
    """Whether the target is the value in all the areas together."""
    winsorised: Annotated[float | None, Key("winsorised")]
    """The share of each tail that was winsorised; None where overdispersion was not allowed for."""
    target: Annotated[float | None, Key("target")] = None
    """The value at the centre; None where no funnel could be drawn."""
    dispersion: Annotated[float | None, Key("dispersion")] = None
    """The ratio of the counts' variance to what chance alone gives."""
    tau: Annotated[float | None, Key("tau")] = None
    """The standard deviation of the areas' true values."""
    areas: Annotated[tuple[FunnelArea, ...], Key("areas")]
    """The areas."""
    sizes: Annotated[tuple[float, ...], Key("sizes")] = ()
    """The sizes at which the limits are given."""
    limits: Annotated[tuple[ControlLimits, ...], Key("limits")] = ()
    """The control limits."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Why a figure is missing, or what to know before using it."""


@dataclass(frozen=True, kw_only=True)
class ThresholdResult(SurveillanceRecord):
    """Whether a threshold was exceeded in one subgroup and period."""

    stored_name: ClassVar[str] = "ThresholdResult"
    label: Annotated[str, IdKey("label")]
    """The threshold's name."""
    period: Annotated[str | None, IdKey("period")]
    """The period judged."""
    reference: Annotated[str | None, IdKey("reference")] = None
    """The reference level of a comparison."""
    time: Annotated[float | None, IdKey("time")] = None
    """The time of a risk."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    name: Annotated[str, IdKey("name")]
    """The name of the method whose estimates are used."""
    compare: Annotated[str, IdKey("compare")]
    """estimate, lower or upper; or observed, for a count against what earlier periods predict."""
    side: Annotated[str, Key("side")]
    """above or below."""
    exits: Annotated[bool, Key("exits")]
    """Whether crossing it sets exit status 3."""
    baseline: Annotated[str | None, WordsKey("baseline")] = None
    """The periods that the expected count comes from, in words."""
    confidence: Annotated[float | None, Key("confidence")] = None
    """The level of the confidence limit, or of the one-sided prediction limit."""
    crossed: Annotated[bool | None, Key("crossed")] = None
    """Whether it was crossed; None where it could not be assessed, with a note."""
    value: Annotated[float | None, Key("value")] = None
    """The figure that was judged."""
    threshold: Annotated[float | None, Key("threshold")] = None
    """The declared value, or the prediction limit."""
    expected: Annotated[float | None, Key("expected")] = None
    """The expected count."""
    dispersion: Annotated[float | None, Key("dispersion")] = None
    """The ratio of the counts' variance to what chance alone gives."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Why a figure is missing, or what to know before using it."""

    @property
    def is_concealed(self) -> bool:
        """Whether suppressed counts kept it from being assessed."""
        return self.crossed is None and is_withheld(self.notes)

    @property
    def needs_attention(self) -> bool:
        """Whether it was exceeded, or suppression may hide that it was. With `exits`, this sets the exit status."""
        return bool(self.crossed) or self.is_concealed


@dataclass(frozen=True, kw_only=True)
class Expectation(SeriesRecord):
    """The observed and expected counts of the periods that lead up to a threshold on expected counts."""

    label: Annotated[str, IdKey("label")]
    """The threshold's name."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level."""
    periods: Annotated[tuple[str, ...], Key("periods")]
    """The periods' labels, without a gap."""
    observed: Annotated[tuple[int | None, ...], Key("observed")]
    """The count of each period."""
    expected: Annotated[tuple[float | None, ...], Key("expected")]
    """The count expected from each period's own baseline."""
    limits: Annotated[tuple[int | None, ...], Key("limits")]
    """The upper prediction limits."""
    withheld: Annotated[tuple[str, ...], Key("withheld")]
    """The periods whose figure is withheld."""

"""What is worked out last, from the published counts and estimates alone. Values are unscaled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import IdKey, Key


@dataclass(frozen=True, kw_only=True)
class Whom:
    analysis: Annotated[str, IdKey("analysis")]
    outcome: Annotated[str, IdKey("outcome")]
    exposure: Annotated[str | None, IdKey("exposure")]
    level: Annotated[str | None, IdKey("level")]
    group: Annotated[Mapping[str, str], IdKey("group")]


@dataclass(frozen=True, kw_only=True)
class OverTime(Whom):
    variable: Annotated[str, IdKey("variable")]
    """That of the periods, which `group` omits."""
    unit: Annotated[str, IdKey("unit")]


@dataclass(frozen=True, kw_only=True)
class Layer:
    label: Annotated[str, Key("label")]
    events: Annotated[tuple[int | None, ...], Key("events")]


@dataclass(frozen=True, kw_only=True)
class EpidemicCurve(OverTime):
    stack: Annotated[str | None, IdKey("stack")]
    periods: Annotated[tuple[str, ...], Key("periods")]
    events: Annotated[tuple[int | None, ...], Key("events")]
    """In all. None stands for a count that is withheld."""
    layers: Annotated[tuple[Layer, ...], Key("layers")]
    total: Annotated[int | None, Key("total")]
    """Of all periods. None where it is withheld, or could only be summed from rounded counts."""
    marks: Annotated[Mapping[str, str], Key("marks")]
    notes: Annotated[tuple[Note, ...], Key("notes")]


@dataclass(frozen=True, kw_only=True)
class TimeSeries(OverTime):
    measure: Annotated[str, IdKey("measure")]
    name: Annotated[str, IdKey("name")]
    lines: Annotated[str | None, Key("lines")]
    """The variable whose levels share a figure."""
    confidence: Annotated[float, Key("confidence")]
    periods: Annotated[tuple[str, ...], Key("periods")]
    estimates: Annotated[tuple[float | None, ...], Key("estimates")]
    lower: Annotated[tuple[float | None, ...], Key("lower")]
    upper: Annotated[tuple[float | None, ...], Key("upper")]
    """The method's limits, widened for the dispersion."""
    withheld: Annotated[tuple[str, ...], Key("withheld")]
    dispersion: Annotated[float | None, Key("dispersion")]
    notes: Annotated[tuple[Note, ...], Key("notes")]


@dataclass(frozen=True, kw_only=True)
class AnnualChange(OverTime):
    measure: Annotated[str, IdKey("measure")]
    first: Annotated[str, Key("first")]
    last: Annotated[str, Key("last")]
    strata: Annotated[tuple[str, ...], Key("strata")]
    seasonal: Annotated[bool, Key("seasonal")]
    confidence: Annotated[float, Key("confidence")]
    estimate: Annotated[float | None, Key("estimate")] = None
    """As a proportion: 0.03 is a rise of 3% a year."""
    lower: Annotated[float | None, Key("lower")] = None
    upper: Annotated[float | None, Key("upper")] = None
    dispersion: Annotated[float | None, Key("dispersion")] = None
    df: Annotated[int | None, Key("df")] = None
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class Area:
    label: Annotated[str, Key("label")]
    events: Annotated[int | None, Key("events")]
    size: Annotated[float | None, Key("size")]
    """Its person-years, persons or expected events."""
    estimate: Annotated[float | None, Key("estimate")] = None
    side: Annotated[str | None, Key("side")] = None
    """above, below or within; None where it was not assessed."""
    beyond: Annotated[float | None, Key("beyond")] = None
    """The confidence of the widest limits that it lies outside."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class ControlLimits:
    confidence: Annotated[float, Key("confidence")]
    lower: Annotated[tuple[float, ...], Key("lower")]
    upper: Annotated[tuple[float, ...], Key("upper")]


@dataclass(frozen=True, kw_only=True)
class Funnel(Whom):
    variable: Annotated[str, IdKey("variable")]
    """That of the areas, which `group` omits."""
    measure: Annotated[str, IdKey("measure")]
    highlight: Annotated[str | None, Key("highlight")]
    overall: Annotated[bool, Key("overall")]
    """Whether the target is the value in all the areas together."""
    winsorised: Annotated[float | None, Key("winsorised")]
    """None where overdispersion was not allowed for."""
    target: Annotated[float | None, Key("target")] = None
    dispersion: Annotated[float | None, Key("dispersion")] = None
    tau: Annotated[float | None, Key("tau")] = None
    areas: Annotated[tuple[Area, ...], Key("areas")]
    sizes: Annotated[tuple[float, ...], Key("sizes")] = ()
    limits: Annotated[tuple[ControlLimits, ...], Key("limits")] = ()
    """At each of the sizes."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class ThresholdResult(Whom):
    stored_name: ClassVar[str] = "ThresholdResult"
    label: Annotated[str, IdKey("label")]
    period: Annotated[str | None, IdKey("period")]
    reference: Annotated[str | None, IdKey("reference")] = None
    time: Annotated[float | None, IdKey("time")] = None
    measure: Annotated[str, IdKey("measure")]
    name: Annotated[str, IdKey("name")]
    compare: Annotated[str, IdKey("compare")]
    """estimate, lower or upper; or observed, for a count against what earlier periods predict."""
    side: Annotated[str, Key("side")]
    exits: Annotated[bool, Key("exits")]
    baseline: Annotated[str | None, Key("baseline")] = None
    """The periods that the expected count comes from, in words."""
    confidence: Annotated[float | None, Key("confidence")] = None
    crossed: Annotated[bool | None, Key("crossed")] = None
    """None where it could not be assessed, with a note."""
    value: Annotated[float | None, Key("value")] = None
    threshold: Annotated[float | None, Key("threshold")] = None
    expected: Annotated[float | None, Key("expected")] = None
    dispersion: Annotated[float | None, Key("dispersion")] = None
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()

    @property
    def is_concealed(self) -> bool:
        """Whether suppressed counts kept it from being assessed."""
        return self.crossed is None and is_withheld(self.notes)

    @property
    def needs_attention(self) -> bool:
        """With `exits`, this sets the exit status."""
        return bool(self.crossed) or self.is_concealed


@dataclass(frozen=True, kw_only=True)
class Expectation(OverTime):
    """The run-up to a threshold on observed against expected."""

    label: Annotated[str, IdKey("label")]
    confidence: Annotated[float, Key("confidence")]
    periods: Annotated[tuple[str, ...], Key("periods")]
    observed: Annotated[tuple[int | None, ...], Key("observed")]
    expected: Annotated[tuple[float | None, ...], Key("expected")]
    limits: Annotated[tuple[int | None, ...], Key("limits")]
    withheld: Annotated[tuple[str, ...], Key("withheld")]

"""What is worked out last, from the published counts and estimates alone. Values are unscaled."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.question_answer import Note


@dataclass(frozen=True, kw_only=True)
class Whom:
    analysis: str
    outcome: str
    exposure: str | None
    level: str | None
    group: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class OverTime(Whom):
    variable: str
    """That of the periods, which `group` omits."""
    unit: str


@dataclass(frozen=True, kw_only=True)
class Layer:
    label: str
    events: tuple[int | None, ...]


@dataclass(frozen=True, kw_only=True)
class EpidemicCurve(OverTime):
    stack: str | None
    periods: tuple[str, ...]
    events: tuple[int | None, ...]
    """In all. None stands for a count that is withheld."""
    layers: tuple[Layer, ...]
    total: int | None
    """Of all periods. None where it is withheld, or could only be summed from rounded counts."""
    marks: Mapping[str, str]
    notes: tuple[Note, ...]


@dataclass(frozen=True, kw_only=True)
class TimeSeries(OverTime):
    measure: str
    name: str
    lines: str | None
    """The variable whose levels share a figure."""
    confidence: float
    periods: tuple[str, ...]
    estimates: tuple[float | None, ...]
    lower: tuple[float | None, ...]
    upper: tuple[float | None, ...]
    """The method's limits, widened for the dispersion."""
    withheld: tuple[str, ...]
    dispersion: float | None
    notes: tuple[Note, ...]


@dataclass(frozen=True, kw_only=True)
class AnnualChange(OverTime):
    measure: str
    first: str
    last: str
    strata: tuple[str, ...]
    seasonal: bool
    confidence: float
    estimate: float | None = None
    """As a proportion: 0.03 is a rise of 3% a year."""
    lower: float | None = None
    upper: float | None = None
    dispersion: float | None = None
    df: int | None = None
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Area:
    label: str
    events: int | None
    size: float | None
    """Its person-years, persons or expected events."""
    estimate: float | None = None
    side: str | None = None
    """above, below or within; None where it was not assessed."""
    beyond: float | None = None
    """The confidence of the widest limits that it lies outside."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ControlLimits:
    confidence: float
    lower: tuple[float, ...]
    upper: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Funnel(Whom):
    variable: str
    """That of the areas, which `group` omits."""
    measure: str
    highlight: str | None
    overall: bool
    """Whether the target is the value in all the areas together."""
    winsorised: float | None
    """None where overdispersion was not allowed for."""
    target: float | None = None
    dispersion: float | None = None
    tau: float | None = None
    areas: tuple[Area, ...]
    sizes: tuple[float, ...] = ()
    limits: tuple[ControlLimits, ...] = ()
    """At each of the sizes."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ThresholdResult(Whom):
    label: str
    period: str | None
    reference: str | None = None
    time: float | None = None
    measure: str
    name: str
    compare: str
    """estimate, lower or upper; or observed, for a count against what earlier periods predict."""
    side: str
    exits: bool
    baseline: str | None = None
    """The periods that the expected count comes from, in words."""
    confidence: float | None = None
    crossed: bool | None = None
    """None where it could not be assessed, with a note."""
    value: float | None = None
    threshold: float | None = None
    expected: float | None = None
    dispersion: float | None = None
    notes: tuple[Note, ...] = ()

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

    label: str
    confidence: float
    periods: tuple[str, ...]
    observed: tuple[int | None, ...]
    expected: tuple[float | None, ...]
    limits: tuple[int | None, ...]
    withheld: tuple[str, ...]

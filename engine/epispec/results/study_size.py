"""The planned size of a study. Nothing in it comes from the data."""

from dataclasses import dataclass
from typing import Annotated

from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.stored_keys import DisplayKey, IdKey, Key


@dataclass(frozen=True, kw_only=True)
class StudySize:
    """The size, power and precision of one plan, at one assumed value and one target."""

    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    plan: Annotated[int, IdKey("plan")]
    """Its place among the plans of its analysis, from 1."""
    assumed: Annotated[float, IdKey("assumed")]
    """The true value of the measure that is planned for."""
    target: Annotated[float, IdKey("target")]
    """The power, size, precision or width that the plan fixes."""
    given: Annotated[str, Key("given", ("power", "size", "precision", "width"))]
    """What `target` is."""
    measure: Annotated[str, Key("measure")]
    """The measure planned for."""
    title: Annotated[str | None, DisplayKey("title")]
    """The title of the analysis, where the study has several."""
    layout: Annotated[str, Key("layout", ("single", "groups", "case_control", "matched"))]
    """One group, an exposed and a reference group, or cases and controls without or with matching."""
    unit: Annotated[str, Key("unit", ("persons", "person_years", "events"))]
    """What the sizes count."""
    reference: Annotated[float | None, Key("reference")]
    """The risk or rate of the reference group, the share of controls exposed, or the known value that one group is
    tested against."""
    ratio: Annotated[float | None, Key("ratio")]
    """The size of the second group over that of the first."""
    correlation: Annotated[float | None, Key("correlation")]
    """The correlation between the exposures of a case and a matched control."""
    design_effect: Annotated[float, Key("design_effect")]
    """The factor on every variance."""
    loss: Annotated[float, Key("loss")]
    """The share of those recruited who are not analysed."""
    confidence: Annotated[float, Key("confidence")]
    """The analysis's confidence level. The test is two-sided, at 1 minus this."""
    per: Annotated[float, DisplayKey("per")]
    """The analysis's `per`, for display only."""
    size: Annotated[int, Key("size")]
    """The size to analyse, in all groups together."""
    groups: Annotated[tuple[int, ...], Key("groups")]
    """The sizes of the exposed and the reference group, or the cases and the controls. Empty for one group, and for a
    size in events."""
    recruited: Annotated[int, Key("recruited")]
    """The size before losses."""
    events: Annotated[float | None, Key("events")]
    """The events expected in all; None in a case-control study."""
    power: Annotated[float | None, Key("power")]
    """The power at this size; None where there is no null value, or `assumed` equals it."""
    precision: Annotated[float | None, Key("precision")]
    """The upper limit over the lower; None for a difference, or where the lower is negative."""
    width: Annotated[float | None, Key("width")]
    """The upper limit minus the lower; None for a ratio."""
    lower: Annotated[float, Key("lower")]
    """The lower limit at the expected counts."""
    upper: Annotated[float, Key("upper")]
    """The upper limit at the expected counts."""
    method: Annotated[Cited, DisplayKey("method")]
    """How the figures were reached, in words."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """What to know before using the figures."""
    curve_sizes: Annotated[tuple[float, ...], Key("curve_sizes")]
    """The total sizes along the power curve."""
    curve_powers: Annotated[tuple[float, ...], Key("curve_powers")]
    """The power at each of them."""

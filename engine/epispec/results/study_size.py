"""The planned size of a study. Nothing in it comes from the data."""

from dataclasses import dataclass
from typing import Annotated

from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.stored_keys import DisplayKey, IdKey, Key


@dataclass(frozen=True, kw_only=True)
class StudySize:
    """One plan, at one assumed value and one target. Those four fields identify it."""

    analysis: Annotated[str, IdKey("analysis")]
    plan: Annotated[int, IdKey("plan")]
    """Its place among the plans of its analysis, from 1."""
    assumed: Annotated[float, IdKey("assumed")]
    target: Annotated[float, IdKey("target")]
    given: Annotated[str, Key("given")]
    """What `target` is: power, size, precision or width."""
    measure: Annotated[str, Key("measure")]
    title: Annotated[str | None, DisplayKey("title")]
    """That of the analysis, where the study has several."""
    layout: Annotated[str, Key("layout")]
    """single, groups, case_control or matched."""
    unit: Annotated[str, Key("unit")]
    """persons, person_years or events."""
    reference: Annotated[float | None, Key("reference")]
    ratio: Annotated[float | None, Key("ratio")]
    correlation: Annotated[float | None, Key("correlation")]
    design_effect: Annotated[float, Key("design_effect")]
    loss: Annotated[float, Key("loss")]
    confidence: Annotated[float, Key("confidence")]
    per: Annotated[float, DisplayKey("per")]
    size: Annotated[int, Key("size")]
    groups: Annotated[tuple[int, ...], Key("groups")]
    """The exposed and the reference group, or cases and controls. Empty for one group, and for a size in events."""
    recruited: Annotated[int, Key("recruited")]
    """The size before losses."""
    events: Annotated[float | None, Key("events")]
    power: Annotated[float | None, Key("power")]
    precision: Annotated[float | None, Key("precision")]
    width: Annotated[float | None, Key("width")]
    lower: Annotated[float, Key("lower")]
    upper: Annotated[float, Key("upper")]
    method: Annotated[Cited, DisplayKey("method")]
    notes: Annotated[tuple[Note, ...], Key("notes")]
    curve_sizes: Annotated[tuple[float, ...], Key("curve_sizes")]
    curve_powers: Annotated[tuple[float, ...], Key("curve_powers")]

"""The planned size of a study. Nothing in it comes from the data."""

from dataclasses import dataclass

from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited


@dataclass(frozen=True, kw_only=True)
class StudySize:
    """One plan, at one assumed value and one target. Those four fields identify it."""

    analysis: str
    plan: int
    """Its place among the plans of its analysis, from 1."""
    assumed: float
    target: float
    given: str
    """What `target` is: power, size, precision or width."""
    measure: str
    title: str | None
    """That of the analysis, where the study has several."""
    layout: str
    """single, groups, case_control or matched."""
    unit: str
    """persons, person_years or events."""
    reference: float | None
    ratio: float | None
    correlation: float | None
    design_effect: float
    loss: float
    confidence: float
    per: float
    size: int
    groups: tuple[int, ...]
    """The exposed and the reference group, or cases and controls. Empty for one group, and for a size in events."""
    recruited: int
    """The size before losses."""
    events: float | None
    power: float | None
    precision: float | None
    width: float | None
    lower: float
    upper: float
    method: Cited
    notes: tuple[Note, ...]
    curve_sizes: tuple[float, ...]
    curve_powers: tuple[float, ...]

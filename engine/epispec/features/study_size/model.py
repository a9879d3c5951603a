"""The entries of `planning`, as read."""

import math
from typing import Annotated, Literal

from epispec.core.measures import MEASURES, Measure
from epispec.core.stored_keys import NO_KEY, Entries, PlanKey
from epispec.frozen import frozen
from epispec.spec.feature_keys import FeatureSpec

EFFECTIVENESS = "vaccine_effectiveness"
Layout = Literal["single", "groups", "case_control", "matched"]
Given = Literal["power", "size", "precision", "width"]


@frozen(kw_only=True)
class SizePlan:
    """One entry of `planning`: what is assumed, and which of power, size and precision is fixed."""

    analysis: Annotated[str, NO_KEY]
    measure: Annotated[Measure, PlanKey("measure")]
    layout: Annotated[Layout, NO_KEY]
    reference: Annotated[float | None, NO_KEY]
    """The risk or rate of the reference group, the share of controls exposed, or a known value to test against."""
    assumed: Annotated[tuple[float, ...], NO_KEY]
    """The true values of the measure to plan for."""
    given: Annotated[Given, NO_KEY]
    targets: Annotated[tuple[float, ...], NO_KEY]
    ratio: Annotated[float | None, PlanKey("ratio")]
    correlation: Annotated[float | None, PlanKey("correlation")]
    design_effect: Annotated[float, PlanKey("design_effect")]
    loss: Annotated[float, PlanKey("loss")]
    effectiveness: Annotated[tuple[float, ...], NO_KEY] = ()
    """The values of a plan for vaccine effectiveness. `measure` and `assumed` are then those of its ratio."""

    @property
    def reported(self) -> Measure:
        """The measure that the spec names."""
        return MEASURES[EFFECTIVENESS] if self.effectiveness else self.measure

    @property
    def unit(self) -> str:
        """What its size counts: persons, person_years or events."""
        if self.measure.name == "hazard_ratio" and self.reference is None:
            return "events"
        return "person_years" if self.measure.basis == "person_time" and not self.samples_controls else "persons"

    @property
    def samples_controls(self) -> bool:
        """Whether it plans a case-control study."""
        return self.layout in ("case_control", "matched")

    def has_power(self, value: float) -> bool:
        """Whether power is defined at this true value, which must differ from a null value."""
        if self.layout == "single":
            return self.reference is not None and not _same(value, self.reference)
        if self.measure.scale == "ratio":
            return not _same(value, 1)
        assert self.reference is not None
        return not _same(self.reference + value, self.reference)

    def in_first_group(self, value: float) -> float:
        """The risk or rate of the exposed, or the share of unmatched cases exposed, that this effect implies."""
        reference = self.reference
        assert reference is not None
        if self.samples_controls or self.measure.name == "odds_ratio":
            return value * reference / (1 - reference + value * reference)
        if self.measure.name == "hazard_ratio":
            return -math.expm1(value * math.log1p(-reference))
        return value * reference if self.measure.scale == "ratio" else reference + value

    def stored_entries(self) -> Entries:
        reference = "reference_rate" if self.measure.basis == "person_time" else "reference_risk"
        if self.measure.name.startswith("prevalence"):
            reference = "reference_prevalence"
        return {
            "measure": self.reported,
            "ratio_measure": self.measure if self.effectiveness else None,
            "exposure_in_controls" if self.samples_controls else reference: self.reference,
            "expected" if self.layout == "single" else "effect": set(self.effectiveness or self.assumed),
            "precision.width" if self.given == "width" else self.given: set(self.targets),
            "design_effect": None if self.design_effect == 1 else self.design_effect,
            "loss": self.loss or None,
        }


@frozen
class StudySizeSpec(FeatureSpec):
    """All entries of `planning`, in the order written."""

    plans: tuple[SizePlan, ...] = ()

    def plan_entries(self, analysis_id: str) -> Entries:
        return {"planning": [plan for plan in self.plans if plan.analysis == analysis_id]}


def _same(first: float, second: float) -> bool:
    """Whether two values differ by little more than rounding."""
    return math.isclose(first, second, rel_tol=1e-6)

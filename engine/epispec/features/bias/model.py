"""The bias analyses that a spec asks for, and the words for what each assumes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Annotated

from epispec.core.errors import Position
from epispec.core.measures import MeasureRequest
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.core.text.literals import number_label
from epispec.core.text.wording import join_words
from epispec.results.bias import Approach, BiasKind
from epispec.spec.feature_keys import FeatureSpec
from epispec.spec.model import Analysis

CORRECTED_FOR: dict[BiasKind, str] = {
    "confounding": "an unmeasured confounder",
    "exposure_misclassification": "misclassification of the exposure",
    "outcome_misclassification": "misclassification of the outcome",
    "selection": "selection",
}
FALSE_POSITIVES = "false_positives_per_person_year"

SIDES = {"exposed": "the exposed", "unexposed": "the unexposed", "events": "cases", "non_events": "non-cases"}
_QUANTITIES = {"risk_ratio": "risk ratio for the outcome", FALSE_POSITIVES: "false positives per person-year"}
_OUTCOME_TAKEN_AS = {"rare": "rare", "common_odds": "common", "common_hazard": "common"}


def assumption_words(key: str, *, design: str = "", of_rates: bool = False) -> str:
    """Names an assumption in words. `key` is its path in the spec, such as `sensitivity.events`."""
    sides = dict(SIDES)
    if of_rates or design == "case_control":
        sides["non_events"] = "controls" if design == "case_control" else "person-time"
    quantity, _, side = key.partition(".")
    if quantity in sides:
        return f"share selected of {f'{side} ' if side else 'all '}{sides[quantity]}"
    words = _QUANTITIES.get(quantity, quantity)
    return f"{words} in {sides[side]}" if side else words


@dataclass(frozen=True)
class Bias:
    """One bias analysis: the estimate that it works on, and its grid of assumptions."""

    kind: Annotated[BiasKind, NO_KEY]
    method: Annotated[str, PlanKey("method")]
    """The name of the method whose estimates it works on."""
    request: Annotated[MeasureRequest, PlanKey("measure")]
    approach: Annotated[Approach, NO_KEY]
    at: Position = field(compare=False)
    label: Annotated[str | None, Key("label")] = None
    level: Annotated[str | None, PlanKey("level")] = None
    """The one level of the exposure that it is about. None for each in turn."""
    grid: Annotated[tuple[tuple[str, tuple[float, ...]], ...], PlanKey("")] = ()
    """The values of each assumption, under its path in the spec."""

    def scenarios(self) -> Iterator[dict[str, float]]:
        """Yields each combination of the assumed values."""
        keys = [key for key, _ in self.grid]
        for values in product(*(values for _, values in self.grid)):
            yield dict(zip(keys, values, strict=True))

    def stored_entries(self) -> Entries:
        is_rare = str(self.approach == "rare").lower() if self.approach in _OUTCOME_TAKEN_AS else None
        return {"": {key: set(values) for key, values in self.grid}, "rare_outcome": is_rare}


@dataclass(frozen=True)
class BiasSpec(FeatureSpec):
    """The bias analyses of one analysis."""

    biases: Annotated[tuple[Bias, ...], PlanKey("bias")] = ()

    protocol_heading = "Bias analysis"

    def protocol_phrases(self, analysis: Analysis) -> list[str]:
        return [_phrase(bias, analysis) for bias in self.biases]

    def stored_entries(self) -> Entries:
        by_kind = {bias.kind: [other for other in self.biases if other.kind == bias.kind] for bias in self.biases}
        return {"bias": {kind: biases[0] if kind == "e_value" else biases for kind, biases in by_kind.items()}}


def _phrase(bias: Bias, analysis: Analysis) -> str:
    target = f"the {bias.request.measure.label}" + (f" for ‘{bias.level}’" if bias.level else "")
    if len(analysis.methods) > 1:
        use = next(use for use in analysis.methods if use.name == bias.method)
        target += f" by the {use.method.label} method" if use.name == use.method.name else f" from ‘{use.name}’"
    taken = _OUTCOME_TAKEN_AS.get(bias.approach)
    decision = f", taking the outcome as {taken}" if taken else ""
    if bias.kind == "e_value":
        return f"the E-value of {target} and of its limit nearer the null{decision}"
    of_rates = bias.request.computed.basis == "person_time"
    assumed = "; ".join(
        f"{assumption_words(key, design=analysis.design, of_rates=of_rates)} "
        + join_words(map(number_label, values), "or")
        for key, values in bias.grid
    )
    named = f", ‘{bias.label}’" if bias.label else ""
    return f"a correction of {target} for {CORRECTED_FOR[bias.kind]}{named} ({assumed}){decision}"

"""The bias analyses that a spec asks for, and the words for what each assumes."""

from collections.abc import Iterator
from dataclasses import field
from itertools import product
from typing import Annotated

from epispec.core.errors import Position
from epispec.core.measures import MeasureRequest
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words, quote_names
from epispec.frozen import frozen
from epispec.results.bias import Approach, BiasKind
from epispec.spec.feature_keys import FeatureSpec
from epispec.spec.model import Analysis

FALSE_POSITIVES = "false_positives_per_person_year"

SIDES = ("exposed", "unexposed", "events", "non_events")
_OUTCOME_TAKEN_AS = {"rare": "rare", "common_odds": "common", "common_hazard": "common"}


def assumption_words(key: str, *, design: str = "", of_rates: bool = False) -> str:
    """Names an assumption in words. `key` is its path in the spec, such as `sensitivity.events`."""
    others = "controls" if design == "case_control" else "person_time" if of_rates else "non_events"
    quantity, _, side = key.partition(".")
    if quantity in SIDES:
        group = say(f"bias.group_{others if quantity == 'non_events' else quantity}")
        return say(f"bias.selected_{side or 'all'}", group=group)
    words = say(f"bias.quantity_{quantity}")
    if not side:
        return words
    return say("bias.in_group", quantity=words, group=say(f"bias.group_{others if side == 'non_events' else side}"))


@frozen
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


@frozen
class BiasSpec(FeatureSpec):
    """The bias analyses of one analysis."""

    biases: Annotated[tuple[Bias, ...], PlanKey("bias")] = ()

    protocol_heading = "protocol.bias_analysis"

    def protocol_phrases(self, analysis: Analysis) -> list[str]:
        return [_phrase(bias, analysis) for bias in self.biases]

    def stored_entries(self) -> Entries:
        by_kind = {bias.kind: [other for other in self.biases if other.kind == bias.kind] for bias in self.biases}
        return {"bias": {kind: biases[0] if kind == "e_value" else biases for kind, biases in by_kind.items()}}


def _phrase(bias: Bias, analysis: Analysis) -> str:
    target = bias.request.measure.label
    if bias.level:
        target = say("bias.planned_level", measure=target, level=bias.level)
    if len(analysis.methods) > 1:
        use = next(use for use in analysis.methods if use.name == bias.method)
        id = "bias.planned_method" if use.name == use.method.name else "bias.planned_named_method"
        target = say(id, measure=target, method=use.method.label, name=use.name)
    if bias.kind == "e_value":
        text = say("bias.planned_e_value", measure=target)
    else:
        of_rates = bias.request.computed.basis == "person_time"
        assumed = (
            say(
                "bias.planned_values",
                quantity=assumption_words(key, design=analysis.design, of_rates=of_rates),
                values=join_words(map(number_label, values), "or"),
            )
            for key, values in bias.grid
        )
        name = joined([say(f"bias.for_{bias.kind}"), quote_names([bias.label] if bias.label else [])], ", ")
        text = say("bias.planned_correction", measure=target, bias=name, assumptions=joined(assumed, "; "))
    taken = _OUTCOME_TAKEN_AS.get(bias.approach)
    return say(f"bias.planned_outcome_{taken}", analysis=text) if taken else text

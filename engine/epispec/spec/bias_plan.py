"""A bias analysis as a typed value, and in words that need no data."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING, Annotated

from epispec.core.biases import CORRECTED_FOR, Approach, BiasKind, assumption_words
from epispec.core.errors import Position
from epispec.core.measures import Wanted
from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.core.text.literals import number_label
from epispec.core.text.wording import joined

if TYPE_CHECKING:
    from epispec.spec.model import Analysis

_RARE_OUTCOME = {"rare": "true", "common_odds": "false", "common_hazard": "false"}
_OUTCOME_TAKEN_AS = {"rare": "rare", "common_odds": "common", "common_hazard": "common"}


@dataclass(frozen=True)
class Bias:
    kind: Annotated[BiasKind, NO_KEY]
    method: Annotated[str, PlanKey("method")]
    """The name of the method whose estimates it works on."""
    wanted: Annotated[Wanted, PlanKey("measure")]
    approach: Annotated[Approach, NO_KEY]
    at: Position = field(compare=False)
    label: Annotated[str | None, Key("label")] = None
    level: Annotated[str | None, PlanKey("level")] = None
    """The one level of the exposure that it is about. None for each in turn."""
    grid: Annotated[tuple[tuple[str, tuple[float, ...]], ...], PlanKey("")] = ()
    """The values of each assumption, under its path in the spec."""

    def scenarios(self) -> Iterator[dict[str, float]]:
        keys = [key for key, _ in self.grid]
        for values in product(*(values for _, values in self.grid)):
            yield dict(zip(keys, values, strict=True))

    def stored_entries(self) -> Entries:
        return {"": {key: set(values) for key, values in self.grid}, "rare_outcome": _RARE_OUTCOME.get(self.approach)}


def planned_bias(analysis: "Analysis") -> list[str]:
    """A noun phrase for each, as a protocol lists them."""
    return [_phrase(bias, analysis) for bias in analysis.bias]


def _phrase(bias: Bias, analysis: "Analysis") -> str:
    target = f"the {bias.wanted.measure.label}" + (f" for ‘{bias.level}’" if bias.level else "")
    if len(analysis.methods) > 1:
        use = next(own for own in analysis.methods if own.name == bias.method)
        target += f" by the {use.method.label} method" if use.name == use.method.name else f" from ‘{use.name}’"
    taken = _OUTCOME_TAKEN_AS.get(bias.approach)
    decision = f", taking the outcome as {taken}" if taken else ""
    if bias.kind == "e_value":
        return f"the E-value of {target} and of its limit nearer the null{decision}"
    of_rates = bias.wanted.computed.basis == "person_time"
    assumed = "; ".join(
        f"{assumption_words(key, design=analysis.design, of_rates=of_rates)} {joined(map(number_label, values), 'or')}"
        for key, values in bias.grid
    )
    named = f", ‘{bias.label}’" if bias.label else ""
    return f"a correction of {target} for {CORRECTED_FOR[bias.kind]}{named} ({assumed}){decision}"

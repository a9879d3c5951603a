"""A weighted sum of one group's rates or risks, with its limits."""

import math
from collections.abc import Mapping

import numpy as np

from epispec.core.measures import Basis, Measure
from epispec.core.method.cells import Cells, Labels
from epispec.core.method.question_answer import Fit, Note
from epispec.core.text.wording import quoted
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT, arm, no_denominator
from epispec.stats.stratified import standardization
from epispec.stats.types import Arm, Array, Effect, Strata, quotient

_LIMITS = {
    "gamma": standardization.gamma,
    "tiwari": standardization.tiwari,
    "dobson": standardization.dobson,
    "wilson": standardization.wilson,
}
_NO_EVENTS = Note("zero_variance", "Without events there are no Dobson limits. Gamma limits still hold.")


class WeightedSum:
    def __init__(self, group: Strata, weights: Array, basis: Basis | None) -> None:
        self.group, self.weights, self._of_rates = group, weights, basis == "person_time"
        self.effect = (standardization.rate if self._of_rates else standardization.risk)(group, weights)

    @property
    def sparse(self) -> bool:
        events = float(self.group.events.sum())
        return (events if self._of_rates else min(events, float(self.group.non_events.sum()))) <= SPARSE_AT

    @property
    def log_variance(self) -> float:
        return quotient(self.effect.variance, self.effect.value**2) if self.effect.value else math.inf

    def fit(self, measure: Measure, interval: str, confidence: float) -> Fit:
        if interval in _LIMITS:
            limits = _LIMITS[interval](self.group, self.weights, confidence)
            if math.isnan(limits.lower):
                return Fit(measure, interval, self.effect.value, notes=(_NO_EVENTS,))
            return fits.with_limits(measure, interval, self.effect.value, limits)
        effect = Effect(self.effect.value, self.log_variance) if interval == "log_wald" else self.effect
        return fits.if_sparse(fits.wald(measure, interval, effect, confidence), self.sparse)


def weighted_sum(
    table: Cells, level: str | None, weights: Mapping[Labels, float], basis: Basis | None
) -> WeightedSum | Note:
    """Or why there is none: the weights are never rescaled to the strata that one group happens to have."""
    if not weights:
        return no_denominator(basis, "in the standard")
    group, places = arm(table, level, basis), {stratum: place for place, stratum in enumerate(table.strata)}
    if lacking := [stratum for stratum in weights if stratum not in places or not group.size[places[stratum]]]:
        whose = "" if level is None else f" at the level ‘{level}’"
        return no_denominator(basis, f"in {quoted(map(', '.join, lacking), 5)}{whose}, to which the sum gives weight")
    if math.isinf(scale := table.scale_for_unknown(level)):
        return Note("undefined", "No case has a known stratum, so the cases cannot be standardised.")
    used = [places[stratum] for stratum in weights]
    return WeightedSum(Arm(group.events[used], group.size[used]), scale * np.array(list(weights.values())), basis)

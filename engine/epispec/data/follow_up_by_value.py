"""The events over time that the report for each value of a parameter would show. The crossing cannot tell them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

from epispec.core.patterns import Patterns
from epispec.data.backend import Backend
from epispec.data.patterns import PatternReader
from epispec.plan.binding import Comparison
from epispec.plan.crossing import events_in_bands_query
from epispec.plan.levels import Factor, Raw, label_of
from epispec.plan.queries import values_query
from epispec.spec.variants import Variant


@dataclass(frozen=True)
class FollowUpByValue:
    in_bands: list[int] = field(default_factory=list)
    """The events in each cell of the tables whose groups change during follow-up."""
    over_time: list[Patterns] = field(default_factory=list)
    """For each method that gives risks at times. Their columns are the variables that divide persons."""


def follow_up_by_value(real: Sequence[Comparison], variants: Sequence[Comparison], backend: Backend) -> FollowUpByValue:
    def labels_of(factor: Factor) -> dict[Raw, str]:
        if factor.changing:
            return {level.code: level.label for level in factor.levels}
        return {value: label_of(value) for (value,) in backend.fetch(values_query(factor.column))}

    found, picks = FollowUpByValue(), list[Factor]()
    for comparison in variants:
        variant = cast(Variant, comparison.analysis)
        if variant.without or not (variant.picking_steps and variant.picked_by):
            continue
        # Only the first comparison of an analysis has its descriptions.
        named = {each.factor.name.value: each.factor for each in comparison.descriptions}
        picks = [named[name] for name in variant.picked_by.values() if name in named] or picks
        twins = (each for each in real if (each.analysis.id, each.outcome) == (variant.id, comparison.outcome))
        by_value = replace(comparison, by=(*comparison.by, *picks), lexis=next(twins, comparison).lexis)
        if comparison.changes_of(comparison.factors):
            found.in_bands.extend(round(events) for (events,) in backend.fetch(events_in_bands_query(by_value)))
        models = (model for model in comparison.models.values() if model.use.method.allows_for_censoring)
        found.over_time.extend(PatternReader(by_value, backend, labels_of).patterns(model) for model in models)
    return found

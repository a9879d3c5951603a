"""The record that every kind of threshold starts from."""

from epispec.core.time.periods import Period
from epispec.features.series.released import ReleasedResults, Subgroup
from epispec.features.surveillance.model import Threshold
from epispec.results.surveillance import ThresholdResult


def blank_result(
    released: ReleasedResults, threshold: Threshold, place: Subgroup, period: Period | None
) -> ThresholdResult:
    """The result of a threshold for one subgroup and period, without its figures or its verdict."""
    return ThresholdResult(
        **released.identifiers(place),
        label=threshold.label,
        period=period.label if period else None,
        measure=threshold.quantity.measure,
        name=threshold.quantity.name,
        compare=threshold.compare,
        side=threshold.side,
        exits=threshold.exits,
    )

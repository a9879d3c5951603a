"""The measures that features derive from the published results. No method gives them, and no spec lists them."""

from epispec.core.measures import Measure

DERIVED_MEASURES = {
    measure.name: measure
    for measure in (
        Measure("annual_change", "effect", "number", in_percent=True),
        Measure("average_annual_change", "effect", "number", in_percent=True),
        Measure("excess_count", "effect", "number"),
        Measure("p_score", "effect", "number", in_percent=True),
    )
}

"""The built-in methods. Neither this module nor a declaration may import numerics."""

from epispec.methods.pooled.declare import (
    CONDITIONAL,
    INVERSE_VARIANCE,
    MANTEL_HAENSZEL,
    MAXIMUM_LIKELIHOOD,
    RANDOM_EFFECTS,
)
from epispec.methods.regression.declare import INTERACTION, REGRESSION, TREND
from epispec.methods.single_table.declare import CRUDE, STRATUM_SPECIFIC
from epispec.methods.standardization.declare import CUMULATIVE, INDIRECT, STANDARDIZED
from epispec.methods.survival.declare import KAPLAN_MEIER

BUILT_IN = (
    CRUDE,
    STRATUM_SPECIFIC,
    MANTEL_HAENSZEL,
    INVERSE_VARIANCE,
    MAXIMUM_LIKELIHOOD,
    CONDITIONAL,
    STANDARDIZED,
    CUMULATIVE,
    INDIRECT,
    TREND,
    INTERACTION,
    REGRESSION,
    RANDOM_EFFECTS,
    KAPLAN_MEIER,
)

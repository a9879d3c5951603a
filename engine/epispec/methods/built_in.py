"""The built-in methods. Neither this module nor a declaration may import numerics."""

from epispec.methods.net_survival.declare import POHAR_PERME
from epispec.methods.pooled import declare as pooled
from epispec.methods.population_health.declare import INEQUALITY, LIFE_TABLE
from epispec.methods.propensity.declare_matching import PROPENSITY_MATCHING
from epispec.methods.propensity.declare_weighting import PROPENSITY_WEIGHTING
from epispec.methods.recurrent.declare import with_clustered_model, with_clustered_tables, with_clustered_trend
from epispec.methods.regression.declare import INTERACTION
from epispec.methods.regression.declare_case_series import with_case_series
from epispec.methods.regression.declare_trend import TREND
from epispec.methods.standardization.declare import CUMULATIVE, INDIRECT
from epispec.methods.survey.declare import CRUDE, KAPLAN_MEIER, REGRESSION, STANDARDIZED, STRATUM_SPECIFIC

BUILT_IN = (
    with_clustered_tables(CRUDE),
    with_clustered_tables(STRATUM_SPECIFIC),
    with_clustered_tables(pooled.MANTEL_HAENSZEL),
    pooled.INVERSE_VARIANCE,
    pooled.MAXIMUM_LIKELIHOOD,
    pooled.CONDITIONAL,
    with_clustered_tables(STANDARDIZED),
    CUMULATIVE,
    with_clustered_tables(INDIRECT),
    LIFE_TABLE,
    INEQUALITY,
    with_clustered_trend(TREND),
    with_clustered_model(INTERACTION),
    with_case_series(with_clustered_model(REGRESSION)),
    pooled.RANDOM_EFFECTS,
    KAPLAN_MEIER,
    POHAR_PERME,
    PROPENSITY_WEIGHTING,
    PROPENSITY_MATCHING,
)

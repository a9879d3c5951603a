"""What the methods that fit a propensity score have in common in their declarations."""

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Options
from epispec.methods.shared.wording import list_option

SCORE_COVARIATES = list_option(
    "The covariates of the propensity score, to which any strata are added. Each is a variable, a power such as "
    '"age^2", a product term such as "age:sex", or {variable, knots} for a restricted cubic spline.',
    {"$ref": "#/$defs/predictor"},
)
ROSENBAUM_RUBIN = (
    "Rosenbaum PR, Rubin DB. The central role of the propensity score in observational studies for causal effects. "
    "Biometrika. 1983;70:41–55."
)


def check_score(method: str, options: Options, traits: AnalysisTraits) -> None:
    """Refuses an analysis in which no propensity score can be fitted."""
    if not traits.exposure:
        message = f"'{method}' needs an exposure"
        raise OptionError("method", message, "Name one, as in exposure: treated", "exposure_needed")
    if traits.design == "case_control":
        remedy = "The sampling of cases and controls distorts the probability of exposure. Use the method regression."
        raise OptionError("method", f"'{method}' cannot analyse a case-control study", remedy, "wrong_design")
    if not options.get("covariates") and not traits.strata:
        remedy = "List the confounders, as in covariates: [age, sex]."
        raise OptionError("method", f"'{method}' needs the covariates of the score", remedy, "missing_option")
    if traits.counts and (not traits.persons or any(name.startswith("rate") for name in traits.measures)):
        remedy = (
            "Counts of events and person-time do not say how the persons differ in them. Use data with a row for each "
            "person and a yes/no or dated outcome, or the method regression with standard: total."
        )
        raise OptionError("method", f"'{method}' cannot estimate rates from counts", remedy, "needs_person_rows")

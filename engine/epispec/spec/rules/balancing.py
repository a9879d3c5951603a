"""Checks that an analysis suits a method that balances covariates by a model of the exposure."""

from epispec.core.errors import spec_error
from epispec.spec.model import Analysis, MethodUse
from epispec.spec.rules.model_terms import check_model_terms


def check_balancing(analysis: Analysis, use: MethodUse) -> None:
    """Refuses an exposure without levels, the exposure among the terms, and variables that change over time."""
    method = use.method.name
    for name in (exposure.variable for exposure in analysis.exposures if exposure.dose):
        remedy = "Divide it into levels with 'breaks', or use the method regression."
        message = f"'{method}' needs an exposure with levels, but '{name.value}' is continuous"
        raise spec_error(message, use.positions["method"], remedy, "continuous_exposure")
    exposures = [exposure.variable for exposure in analysis.exposures]
    for key, terms in use.inputs("predictors").items():
        for term in (term for term in terms if any(name.value in term.variables for name in exposures)):
            remedy = f"'{method}' already lets the effect of the exposure vary with every covariate. Remove the term."
            raise spec_error(f"the term '{term.name}' includes the exposure", use.positions[key], remedy, "two_roles")
    check_model_terms(analysis, use)
    names = [*exposures, *analysis.strata, *analysis.by, *(part.name for part in use.model_variables)]
    for name in (name for name in names if analysis.is_time_varying(name.value)):
        message = f"'{name.value}' changes during follow-up, but '{method}' gives each person one score"
        remedy = "Use the variable's value at entry, or the method regression."
        raise spec_error(message, name.at, remedy, "time_varying")
    for wanted in (wanted for wanted in use.intervals if wanted.measure.name.startswith("population_")):
        fraction, at = wanted.measure.name, use.positions["method"]
        if use.meaning.balances_to != "exposed":
            remedy = "Add estimand: att, or leave that measure out of this method's 'measures'."
            raise spec_error(f"'{fraction}' needs the effect among the exposed", at, remedy, "other_standard")
        if use.meaning.reported_times and wanted.computed.basis == "persons":
            remedy = "Censoring leaves the exposed proportion of the cases unknown. Base it on the rate ratio instead."
            raise spec_error(f"'{method}' cannot give '{fraction}' at a time", at, remedy, "unsuited_option")

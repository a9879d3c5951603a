"""Checks the variables of an analysis of life expectancy or of inequality, whose groups must be real populations."""

from epispec.core.errors import spec_error
from epispec.spec.dependencies import find_variable, recoded_from, share_name
from epispec.spec.model import Analysis, MethodUse


def check_populations(analysis: Analysis, use: MethodUse) -> None:
    """Refuses groups without denominators of their own, and a rank for the persons whose exposure is missing."""
    measure = next((w.measure for w in use.intervals if w.measure.is_at_ages or w.measure.spans_levels), None)
    if not measure:
        return
    exposures = [exposure.variable for exposure in analysis.exposures]
    cases_only = [name.value for name in analysis.denominator.cases_only] if analysis.denominator else []
    for name in (*exposures, *(analysis.by if measure.is_at_ages else ())):
        if share_name(recoded_from(analysis, name.value), cases_only):
            message = f"'{measure.name}' needs the population of each level of '{name.value}', which the table lacks"
            remedy = "Use denominators that are broken down by this variable, or remove it from the analysis."
            raise spec_error(message, name.at, remedy, "no_own_denominators")
    for name in exposures if measure.spans_levels else ():
        if (variable := find_variable(analysis, name.value)) and variable.missing_level:
            message = f"the level for missing values of '{name.value}' has no rank for an index of inequality"
            remedy = "Remove its 'missing_level', so that those rows are excluded and counted in the participant flow."
            raise spec_error(message, use.positions["method"], remedy, "unranked_level")

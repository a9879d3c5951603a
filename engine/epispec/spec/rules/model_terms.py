"""Checks that the terms of a model fit each other, and the roles that their variables have in the analysis."""

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES
from epispec.core.method.patterns import ContinuousModifier, Predictor
from epispec.spec.model import Analysis, MethodUse


def check_model_terms(analysis: Analysis, use: MethodUse) -> None:
    """Refuses a term that is in a model twice, that lacks its main effects, or that leaves no single effect."""
    try:
        _check_terms(analysis, use)
        _require_persons_for_knots(analysis, use)
    except OptionError as error:
        raise use.spec_error(error) from None


def _require_persons_for_knots(analysis: Analysis, use: MethodUse) -> None:
    names = [e.variable.value for e in analysis.exposures if e.dose and e.dose.knot_count and use.modelling]
    names += (term.name for terms in use.inputs("predictors").values() for term in terms if term.knot_count)
    if names and not use.traits.persons:
        message = f"the knots of '{names[0]}' cannot be placed at percentiles, because the rows count no persons"
        remedy = f"List the knots, as in {{variable: {names[0]}, knots: [40, 55, 70]}}."
        raise OptionError("covariates", message, remedy, "needs_persons")


def _check_terms(analysis: Analysis, use: MethodUse) -> None:
    strata = {name.value for name in analysis.strata if not (use.modelling and use.modelling.strata_select_rates)}
    exposures = {exposure.variable.value for exposure in analysis.exposures}
    grouping = {part.name.value for part in use.model_variables if part.kind in ("category", "exposure")}
    continuous = set()
    for key, modifier in use.inputs("modifier").items():
        if isinstance(modifier, ContinuousModifier):
            continuous.add(name := modifier.variable)
            for role in (role for role in ("strata", "by") if name in {text.value for text in getattr(analysis, role)}):
                message = f"'{name}' is in '{role}', so it cannot also be a continuous modifier"
                raise OptionError(key, message, f"Remove it from '{role}'.", "two_roles")
    for key, terms in use.inputs("predictors").items():
        alone = [term for term in terms if len(term.variables) == 1]
        for term in alone:
            (name,) = term.variables
            if name in strata or (name in grouping and (term.is_spline or term.powers)):
                remedy = "It is already in the model as a categorical variable. Remove one of the two terms."
                raise OptionError(key, f"'{name}' is in the model twice", remedy, "term_twice")
            if name == "intercept":
                remedy = "Declare a variable with another name, and give it that 'column'."
                raise OptionError(key, "a covariate cannot be called 'intercept'", remedy, "name_clash")
        main_effects = {term.name for term in alone} | strata | grouping | continuous | exposures
        for term in terms:
            _require_main_effects(key, term, main_effects)
            if len(term.variables) > 1 and exposures.intersection(term.variables):
                _check_product_with_exposure(key, term, exposures, use)


def _require_main_effects(key: str, term: Predictor, main_effects: set[str]) -> None:
    for name in (name for name in (*term.variables, *term.factors) if name not in main_effects):
        if len(term.variables) > 1:
            message = f"the product term '{term.name}' needs '{name}' as a main effect"
        else:
            message = f"the power '{term.name}' needs '{name}' as a term too"
        raise OptionError(key, message, f"Add '{name}' to '{key}'.", "needs_main_effect")


def _check_product_with_exposure(key: str, term: Predictor, exposures: set[str], use: MethodUse) -> None:
    """Such a product makes the effect differ between persons, so it can only be reported as an average."""
    exposure = next(name for name in term.variables if name in exposures)
    other = next(name for name in term.variables if name != exposure)
    subject = f"the product term '{term.name}' includes the exposure '{exposure}'"
    if not use.meaning.standardises:
        remedy = (
            f"To average the effect over '{other}', use the method regression with standard: total.\n"
            f"To estimate it at each level, replace the product with modifier: {other}, or for a number with "
            f"modifier: {{variable: {other}, at: […]}}."
        )
        raise OptionError(key, f"{subject}, and so needs 'standard'", remedy, "needs_standard")
    for name in (wanted.measure.name for wanted in use.intervals if wanted.computed == MEASURES["hazard_ratio"]):
        remedy = (
            f"The hazard ratio then varies with '{other}', and 'standard' does not average it. Leave {name} out of "
            "this method's 'measures', and estimate it in a second model without the product."
        )
        raise OptionError(key, f"{subject}, so the model has no single {name}", remedy, "no_single_effect")
    if len(exposures) > 1:
        remedy = "Put each exposure in a separate analysis."
        raise OptionError(key, f"{subject}, which is only one of the analysis's exposures", remedy, "two_roles")
    if use.modelling and set(term.variables) == {exposure, use.modelling.within}:
        remedy = f"'modifier' already adds the product of '{exposure}' and '{other}'. Remove one of the two."
        raise OptionError(key, f"'{term.name}' is in the model twice", remedy, "term_twice")

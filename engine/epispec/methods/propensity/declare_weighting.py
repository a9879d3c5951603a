"""The declaration of `propensity_weighting`."""

from collections.abc import Iterator

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, Method, Modelling, OptionMeaning, Options, variable_names
from epispec.core.method.resampling import BOOTSTRAP
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.methods.propensity.declare_balance import REQUIRE, WEIGHTING_TERMS, balance_detail, required_balance
from epispec.methods.propensity.declare_score import ROSENBAUM_RUBIN, SCORE_COVARIATES, check_score
from epispec.methods.regression.declare_terms import adjusted_for, terms_detail, variables_of_terms
from epispec.methods.regression.declare_times import AT_TIMES, is_at_times, written_times
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import choice_option, cite, list_option

_OF_VALUES = ("risk", "risk_ratio", "risk_difference", "odds_ratio", "mean", "mean_difference", "mean_ratio")
_OF_RATES = ("rate", "rate_ratio", "rate_difference", "hazard_ratio")
_COLE_HERNAN = (
    "Cole SR, Hernán MA. Constructing inverse probability weights for marginal structural models. "
    "Am J Epidemiol. 2008;168:656–664."
)
_SATO_MATSUYAMA = (
    "Sato T, Matsuyama Y. Marginal structural models as a tool for standardization. Epidemiology. 2003;14:680–686."
)
_LI = (
    "Li F, Morgan KL, Zaslavsky AM. Balancing covariates via propensity score weighting. "
    "J Am Stat Assoc. 2018;113:390–400."
)
_LUNCEFORD_DAVIDIAN = (
    "Lunceford JK, Davidian M. Stratification and weighting via the propensity score in estimation of causal treatment "
    "effects: a comparative study. Stat Med. 2004;23:2937–2960."
)
_XIE_LIU = (
    "Xie J, Liu C. Adjusted Kaplan-Meier estimator and log-rank test with inverse probability of treatment weighting "
    "for survival data. Stat Med. 2005;24:3089–3110."
)
_SOURCES_OF_WEIGHTS = {"ate": _COLE_HERNAN, "att": _SATO_MATSUYAMA, "overlap": _LI}


def variance_of_measure(measure: str, options: Options) -> str:
    """The variance that a measure has under these options: `m_estimation` or `robust`."""
    is_robust = "truncate" in options or measure == "hazard_ratio" or is_at_times(measure, options)
    return str(options.get("variance", "robust" if is_robust else "m_estimation"))


def _estimand(options: Options) -> str:
    return str(options.get("estimand", "ate"))


def _outcome_terms(options: Options) -> Options:
    """The outcome model, in the form in which the functions of `declare_terms` take a model."""
    return {"covariates": options.get("outcome_model", ())}


def _gives(options: Options, traits: AnalysisTraits) -> tuple[str, ...]:
    if "at" in options:
        return *AT_TIMES, *_OF_RATES
    return _OF_VALUES if "outcome_model" in options else (*_OF_VALUES, *_OF_RATES)


def _check(options: Options, traits: AnalysisTraits) -> None:
    check_score("propensity_weighting", options, traits)
    if "truncate" in options:
        lower, upper = options["truncate"]
        if lower >= upper:
            remedy = "Give the lower quantile first, as in truncate: [0.01, 0.99]."
            raise OptionError("truncate", "the quantiles under 'truncate' must increase", remedy, "not_rising")
        if options.get("variance") == "m_estimation":
            message = "'variance: m_estimation' cannot be used with 'truncate'"
            remedy = "Capped weights are not a smooth function of the score. Use 'variance: robust'."
            raise OptionError("variance", message, remedy, "conflicting_options")
    check_times(options, traits)
    if "outcome_model" in options:
        _check_outcome_model(options)


def check_times(options: Options, traits: AnalysisTraits) -> None:
    """Refuses the option `at` where no estimate can be given at a time."""
    if "at" in options and not traits.timed:
        remedy = "Give each person's 'person_time', or add 'follow_up'. For a risk without censoring, remove 'at'."
        raise OptionError("at", "'at' needs the follow-up time of each person", remedy, "time_needed")
    if "at" in options and traits.measures and not set(traits.measures) & set(AT_TIMES):
        remedy = "Add risk, survival, risk_difference or rmst to 'measures', or remove 'at'."
        raise OptionError("at", "'at' does not apply to rates or to a hazard ratio", remedy, "unsuited_option")


def _check_outcome_model(options: Options) -> None:
    conflicts = {
        "estimand": (_estimand(options) != "ate", "The doubly robust estimate is that of the ATE."),
        "at": ("at" in options, "The doubly robust estimate does not allow for censoring."),
        "variance": ("variance" in options, "The doubly robust estimate has the variance of its influence function."),
    }
    for key, (is_conflict, reason) in conflicts.items():
        if is_conflict:
            remedy = f"{reason} Remove '{key}' or 'outcome_model'."
            raise OptionError(key, f"this '{key}' cannot be used with 'outcome_model'", remedy, "conflicting_options")
    counts = {term.name: term.knot_count for term in options.get("covariates", ()) if term.knot_count}
    for term in options["outcome_model"]:
        if term.knot_count and counts.get(term.name, term.knot_count) != term.knot_count:
            message = f"'{term.name}' has different numbers of knots in 'covariates' and 'outcome_model'"
            remedy = "Use the same number in both, or list the positions of the knots in one of them."
            raise OptionError("outcome_model", message, remedy, "conflicting_options")


def _is_over_time(options: Options, traits: AnalysisTraits) -> bool:
    return "at" in options or "hazard_ratio" in traits.measures


def _modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    kind = say(f"weighting.kind_{'doubly_robust' if 'outcome_model' in options else _estimand(options)}")
    return Modelling(
        kind=kind,
        each_row=any(MEASURES[name].basis == "person_time" for name in traits.measures),
        adjusted_for=adjusted_for(options),
        over_time=_is_over_time(options, traits),
        times=written_times(options),
        weighted_to=say(f"weighting.population_{_estimand(options)}"),
        max_smd=required_balance(options),
    )


def _meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    return OptionMeaning(
        robust_variance=True,
        reported_times=options.get("at", ()),
        balances_to="exposed" if _estimand(options) == "att" else "other",
    )


def _dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    modelling = _modelling(options, traits)
    return Dependence(
        covariates=tuple(dict.fromkeys([*variables_of_terms(options), *variables_of_terms(_outcome_terms(options))])),
        rows=modelling.over_time or modelling.each_row or traits.quantitative,
        times=tuple(sorted(set(options.get("at", ())))),
        shares_baseline="at" in options,
    )


def _implied(options: Options, traits: AnalysisTraits) -> list[str]:
    others = {key: value for key, value in options.items() if key != "variance"}
    usual = {variance_of_measure(name, others) for name in traits.measures}
    return ["estimand"] * (options.get("estimand") == "ate") + ["variance"] * (usual == {options.get("variance")})


def _detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    yield from terms_detail(options)
    yield cite(say(f"weighting.weights_{_estimand(options)}"), _SOURCES_OF_WEIGHTS[_estimand(options)])
    if "truncate" in options:
        lower, upper = (number_label(round(100 * quantile, 10)) for quantile in options["truncate"])
        yield cite(say("weighting.truncated", lower=lower, upper=upper))
    yield from balance_detail(options, is_att=_estimand(options) == "att")
    if "odds_ratio" in traits.measures:
        yield cite(say("weighting.marginal_odds_ratio"))
    if "outcome_model" in options:
        yield from _doubly_robust_detail(options, traits)
        return
    if "at" in options:
        yield cite(say("weighting.aalen_johansen" if traits.competing else "weighting.kaplan_meier"), _XIE_LIU)
    if any(MEASURES[name].is_restricted_mean for name in traits.measures):
        yield cite(say("weighting.restricted_mean"))
    if "hazard_ratio" in traits.measures:
        yield cite(say("weighting.cox"), ref.COX)
        if traits.competing:
            yield cite(say("methods.cause_specific"))
    if options.get("interval") == (BOOTSTRAP,):
        return
    variances = {variance_of_measure(name, options) for name in traits.measures}
    if len(variances) > 1:
        yield cite(say("weighting.variance_both"), _LUNCEFORD_DAVIDIAN)
    elif variances == {"robust"}:
        yield cite(say("weighting.variance_robust"))
    else:
        yield cite(say("weighting.variance_m_estimation"), _LUNCEFORD_DAVIDIAN)


def _doubly_robust_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    yield cite(say("weighting.doubly_robust"), _LUNCEFORD_DAVIDIAN)
    model = say("weighting.linear" if traits.quantitative else "weighting.logistic")
    variables = variable_names(adjusted_for(_outcome_terms(options)))
    id = "weighting.outcome_model_with_strata" if traits.strata else "weighting.outcome_model"
    yield cite(say(id, model=model, variables=variables))
    for term in terms_detail(_outcome_terms(options)):
        yield cite(say("weighting.of_outcome_model", sentence=term.text), *term.references)
    if options.get("interval") != (BOOTSTRAP,):
        yield cite(say("weighting.variance_influence"))


PROPENSITY_WEIGHTING = Method(
    name="propensity_weighting",
    label=say("weighting.label"),
    sentence=cite(say("weighting.method"), ROSENBAUM_RUBIN),
    implementation="epispec.methods.propensity.weighting:estimate",
    depends_on=_dependence,
    strata="pooled",
    strata_optional=True,
    intervals={
        name: {"wald": wording.LOG_WALD if MEASURES[name].scale == "ratio" else wording.WALD}
        for name in (*_OF_VALUES, *_OF_RATES, *AT_TIMES)
    },
    options={
        "covariates": SCORE_COVARIATES,
        "estimand": choice_option(
            "estimand",
            "The population whose effect is estimated: everyone (ate, the default), the exposed (att), or those who "
            "could have had any level of the exposure (overlap).",
            _SOURCES_OF_WEIGHTS,
        ),
        "truncate": list_option(
            "The two quantiles of all the weights at which to cap them, such as [0.01, 0.99]. The variance is then "
            "robust.",
            {"description": "A quantile, from 0 to 1.", "type": "number", "minimum": 0, "maximum": 1},
            minItems=2,
            maxItems=2,
        ),
        "variance": choice_option(
            "variance",
            "The variance estimator: m_estimation allows for the estimation of the score, and robust takes the "
            "weights as known. Hazard ratios and estimates at a time are robust unless this says otherwise.",
            ["m_estimation", "robust"],
        ),
        "at": list_option(
            "The times, such as 5 years, at which to give weighted risks, survival or restricted mean survival times. "
            "A number without a unit is in years.",
            {"$ref": "#/$defs/time"},
            minItems=1,
        ),
        "outcome_model": list_option(
            "The covariates of a model of the outcome, fitted in each level of the exposure, which makes the estimate "
            "doubly robust. They are written as under covariates.",
            {"$ref": "#/$defs/predictor"},
            minItems=1,
        ),
        "require": REQUIRE,
    },
    terms=WEIGHTING_TERMS,
    inputs={"covariates": "predictors", "outcome_model": "predictors"},
    check=_check,
    uses_reference=lambda options, traits: True,
    detail=_detail,
    model=_modelling,
    meaning=_meaning,
    gives=_gives,
    implied=_implied,
)

"""Declares the methods `regression` and `interaction`, with the options that every model shares."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import (
    Cited,
    ColumnNeed,
    Dependence,
    Method,
    Modelling,
    OptionMeaning,
    Options,
    Term,
    variable_names,
)
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.methods.regression.declare_expected import (
    RATES,
    SMR_RATIO,
    SMR_TERMS,
    check_expected,
    expected_detail,
    with_level_smrs,
)
from epispec.methods.regression.declare_terms import (
    COVARIATES,
    MODIFIER,
    adjusted_for,
    modifier_of,
    terms_detail,
    terms_of,
    variables_of_terms,
)
from epispec.methods.regression.declare_times import AT, AT_TIMES, check_times, times_detail, written_times
from epispec.methods.regression.default_intervals import model_interval
from epispec.methods.regression.model_choice import HAZARD_RATIOS, SUBDISTRIBUTION, ModelChoice, choose_model
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import choice_option, cite, defined_option
from epispec.methods.standardization.declare import standard_level, standard_name
from epispec.methods.standardization.standard_populations import STANDARDS

_RATIOS = ("rate_ratio", "risk_ratio", "odds_ratio")
RATIOS_OF_EVENTS = (*_RATIOS, "hazard_ratio")
_OCCURRENCES = ("rate", "risk", "mean")
_COLUMNS = (ColumnNeed("cluster", role="cluster", identifies_units=True),)
_HYPOTHESES = ("association", "homogeneity", "linearity", "nested", "model", "term")
KINDS_OF_TEST = {
    "likelihood_ratio": cite(say("test_names.likelihood_ratio")),
    "wald": wording.WALD_TEST,
    "f": cite(say("test_names.f")),
    "cr2": cite(say("test_names.cr2"), ref.TIPTON_PUSTEJOVSKY),
}
MODEL_OPTIONS: dict[str, Options] = {
    "covariates": COVARIATES,
    "family": choice_option(
        "family",
        (
            "The distribution of the outcome, where the measure allows more than one. quasi_poisson and "
            "negative_binomial allow for overdispersion."
        ),
        ["poisson", "binomial", "quasi_poisson", "negative_binomial"],
    ),
    "variance": choice_option(
        "variance",
        (
            "The variance estimator: model is based on the expected information, and robust is the sandwich "
            "estimator without a small-sample correction."
        ),
        ["model", "robust"],
    ),
    "cluster": defined_option(
        "The variable that identifies clusters, within which outcomes may be correlated. It implies a "
        "cluster-robust variance."
    ),
    "penalty": choice_option(
        "penalty",
        ("With firth, Firth's penalised likelihood is used, which keeps estimates finite in sparse data."),
        ["firth"],
    ),
    "ties": choice_option(
        "rule for ties",
        "The method for tied event times in a Cox or Fine-Gray model. The default is efron.",
        ["efron", "breslow"],
    ),
    "timescale": wording.TIMESCALE,
}


def _model_choices(options: Options, traits: AnalysisTraits) -> dict[str, ModelChoice]:
    return {measure: choose_model(measure, options, traits) for measure in traits.measures}


def is_over_time(options: Options, traits: AnalysisTraits) -> bool:
    """Whether any of the models is a Cox or Fine-Gray model."""
    return "at" in options or any(measure in HAZARD_RATIOS for measure in traits.measures)


def _implied(options: Options, traits: AnalysisTraits) -> list[str]:
    def is_implied(key: str) -> bool:
        try:
            others = {name: value for name, value in options.items() if name != key}
            return _model_choices(others, traits) == _model_choices(options, traits)
        except OptionError:
            return False

    implied = [key for key in ("family", "variance", "ties") if key in options and is_implied(key)]
    # A figure is no part of a plan.
    return [*implied, "schoenfeld_plot"]


def measures_given(options: Options, traits: AnalysisTraits) -> list[str]:
    """The measures that a model with these options can give."""
    if "rates" in options:
        return [SMR_RATIO]
    if "at" in options:
        return [*AT_TIMES, "hazard_ratio"]
    if traits.shape == "matched_sets":
        return ["odds_ratio", *HAZARD_RATIOS]
    if "standard" in options:
        return [name for name, measure in MEASURES.items() if not measure.needs_times]
    return [name for name, measure in MEASURES.items() if measure.compares and not measure.is_restricted_mean]


def _check_model(options: Options, traits: AnalysisTraits) -> None:
    if not traits.exposure:
        raise OptionError("method", "a model needs an exposure", "Name one, as in exposure: smoker", "exposure_needed")
    check_expected(options, traits)
    is_matched = traits.shape == "matched_sets"
    for key in ("standard", "fitted"):
        if key in options and (is_matched or (traits.design == "case_control" and not traits.quantitative)):
            reason = (
                "A matched analysis has no baseline risk or rate."
                if is_matched
                else ("In a case-control study, the proportion of cases is fixed by the sampling.")
            )
            remedy = f"{reason} Remove '{key}'."
            raise OptionError(
                key,
                f"'{key}' needs absolute risks or rates, which this study cannot estimate",
                remedy,
                "unsuited_option",
            )
    if options.get("standard") in STANDARDS:
        remedy = (
            "Choose total, exposed, unexposed or a level of the exposure. For an external standard "
            "population, use the method standardized."
        )
        message = "a regression model can be standardised only to the study population, or to part of it"
        raise OptionError("standard", message, remedy, "unsuited_standard")
    check_times(options, traits)
    check_cox_options(options, traits)
    if "fitted" in options and traits.measures and set(traits.measures) <= set(HAZARD_RATIOS):
        remedy = "Add rate_ratio to 'measures' for fitted rates, or use the method kaplan_meier for risks."
        raise OptionError("fitted", "a Cox model has no fitted rates", remedy, "unsuited_option")
    _model_choices(options, traits)
    if "compare_with" in options:
        _require_nested(options, traits)
    if "schoenfeld_plot" in options:
        _check_residual_plot(options, traits)


def _check_residual_plot(options: Options, traits: AnalysisTraits) -> None:
    if traits.imputed:
        remedy = "Each imputed data set has its own residuals. Draw them in an analysis with imputation: null."
        raise OptionError("schoenfeld_plot", "residuals cannot be pooled", remedy, "not_for_imputation")
    if traits.measures and not set(traits.measures) & set(HAZARD_RATIOS):
        message = "'schoenfeld_plot' applies only to a model that gives a hazard ratio"
        raise OptionError("schoenfeld_plot", message, "Add hazard_ratio to 'measures'.", "cox_only")
    if "penalty" in options:
        message = "Schoenfeld residuals are not available for a penalised model"
        raise OptionError("schoenfeld_plot", message, "Remove 'schoenfeld_plot' or 'penalty'.", "conflicting_options")


def check_cox_options(options: Options, traits: AnalysisTraits) -> None:
    """Refuses the options of a Cox model where there is none."""
    for key in ("ties", "timescale"):
        if key in options and traits.measures and not is_over_time(options, traits):
            remedy = (
                "Add hazard_ratio to 'measures'. To adjust another model for a time scale, list it under "
                "'strata' or 'covariates'."
            )
            raise OptionError(key, f"'{key}' applies only to a Cox model", remedy, "cox_only")


def _require_nested(options: Options, traits: AnalysisTraits) -> None:
    name, smaller = options["compare_with"]
    terms, others = terms_of(options, "the exposure"), terms_of(smaller, "the exposure")
    remedy = "The models must be nested: the smaller one may differ only by omitting terms."
    same_rows = all(options.get(key) == smaller.get(key) for key in ("cluster", "timescale"))
    if options.get("rates") != smaller.get("rates"):
        raise OptionError("compare_with", f"the model '{name}' has different 'rates'", remedy, "not_nested")
    if _model_choices(options, traits) != _model_choices(smaller, traits) or not same_rows:
        message = f"the model '{name}' has a different family, variance, penalty or timescale"
        raise OptionError("compare_with", message, remedy, "not_nested")
    for key, term in others.items():
        if key not in terms or (term.is_spline and term != terms[key]):
            message = f"the model '{name}' has the term '{term.name}', which is not in this model"
            raise OptionError("compare_with", message, remedy, "not_nested")
    if all(key in others and term.is_spline == others[key].is_spline for key, term in terms.items()):
        raise OptionError("compare_with", f"'{name}' has the same terms as this model", remedy, "not_nested")


def _modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    (within, within_at), standard = modifier_of(options), options.get("standard")
    choices = _model_choices(options, traits).values()
    return Modelling(
        # Persons who differ only in their time at risk have different scores.
        each_row=any(choice.robust and choice.basis == "person_time" for choice in choices),
        adjusted_for=adjusted_for(options),
        within_at=within_at,
        within=within,
        kind=join_words(dict.fromkeys(choice.words for choice in choices)),
        joint="with" in options,
        over_time=is_over_time(options, traits),
        timescale=options.get("timescale"),
        times=written_times(options),
        standard=standard and say("standards.with_article", standard=standard_name(standard)),
        strata_select_rates="rates" in options,
    )


def _meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    return OptionMeaning(
        standardises="standard" in options,
        exposure_level=standard_level(options),
        robust_variance=any(choice.robust for choice in _model_choices(options, traits).values()),
        reported_times=options.get("at", ()),
        gives_fitted_values="fitted" in options,
    )


def _dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    dispersed = options.get("family") in ("quasi_poisson", "negative_binomial")
    modelling = _modelling(options, traits)
    return Dependence(
        events="total" if "rates" in options and "modifier" not in options else "by_stratum",
        covariates=variables_of_terms(options),
        rows=modelling.over_time or modelling.each_row or dispersed or traits.quantitative or "cluster" in options,
        times=tuple(sorted(set(options.get("at", ())))),
        shares_baseline="at" in options,
        by_products={
            "reference": "none",
            "unadjusted": "unadjusted",
            **dict.fromkeys(("reri", "attributable_proportion", "synergy_index", "multiplicative", *SMR_TERMS), "same"),
            **dict.fromkeys(("coefficient", "term", "model", "nested"), "covariates"),
            **dict.fromkeys(("log_likelihood", "aic", "r_squared", "dispersion", "alpha"), "patterns"),
            "goodness_of_fit": "patterns",
            **dict.fromkeys(("observed", "fitted"), "single_pattern"),
        },
    )


def _detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    """The sentences on a model. The report lists its covariates, from `Modelling.adjusted_for`."""
    choices: dict[ModelChoice, list[str]] = {}
    for measure, choice in _model_choices(options, traits).items():
        choices.setdefault(choice, []).append(MEASURES[measure].label)
    standard = _modelling(options, traits).standard
    for choice, measures in choices.items():
        id = "methods.standardised_from" if standard else "methods.estimated_by"
        text = say(id, measures=join_words(measures), model=choice.words, count=len(measures))
        is_sandwich = choice.robust and not choice.survey
        source = ref.COX if choice.model == "cox" else ref.MCCULLAGH_NELDER
        used = {source: not choice.survey or source == ref.COX, ref.FIRTH: choice.penalised, ref.WHITE: is_sandwich}
        used = {ref.FINE_GRAY: True} if choice.subdistribution else used
        yield cite(text, *(reference for reference, is_used in used.items() if is_used))
    if standard:
        yield cite(say("methods.g_formula", standard=standard))
    if is_over_time(options, traits):
        yield from cox_detail(options, traits)
    if "at" in options:
        yield from times_detail(options, traits, robust=any(choice.robust for choice in choices))
    yield from expected_detail(options, traits)
    yield from terms_detail(options)
    if cluster := options.get("cluster"):
        yield cite(say("methods.cluster", variable=variable_names([cluster])))
    elif traits.recurrent:
        yield cite(say("recurrent.by_person" if all(c.robust for c in choices) else "recurrent.model_variance"))
    if any(choice.model == "linear" or choice.scaled for choice in choices) and not traits.survey:
        yield cite(say("methods.student"))


def cox_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    """Yields the sentences of the methods text on the timescale and on ties."""
    if traits.recurrent:
        yield cite(say("recurrent.andersen_gill"), ref.ANDERSEN_GILL)
    yield wording.timescale_detail(options)
    yield cite(say(f"methods.ties_{options.get('ties', 'efron')}"))
    if traits.shape == "matched_sets":
        yield cite(say("methods.matched_baseline"))
    elif traits.strata:
        yield cite(say("methods.stratified_baseline"))
    if traits.competing and not all(choice.subdistribution for choice in _cox_models(options, traits)):
        yield cite(say("methods.cause_specific"))
    if SUBDISTRIBUTION in traits.measures:
        yield cite(say("fine_gray.weights"))
        if "timescale" in options:
            yield cite(say("fine_gray.delayed_entry"), ref.GESKUS)
        if traits.strata:
            yield cite(say("fine_gray.strata"))
        yield cite(say("fine_gray.variance"), ref.GESKUS)


def _cox_models(options: Options, traits: AnalysisTraits) -> list[ModelChoice]:
    return [choice for choice in _model_choices(options, traits).values() if choice.model == "cox"]


def _check_interaction(options: Options, traits: AnalysisTraits) -> None:
    if "with" not in options:
        remedy = "Name the second exposure under 'with', as in with: smoker"
        raise OptionError("method", "'interaction' needs a second exposure", remedy, "missing_option")
    _check_model(options, traits)


REGRESSION = Method(
    name="regression",
    label=say("methods.regression_label"),
    sentence=cite(say("methods.regression"), ref.MCCULLAGH_NELDER),
    implementation="epispec.methods.regression.regression:estimate",
    depends_on=_dependence,
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "matched_sets"),
    default=("continuous",),
    intervals={
        **{name: {"wald": wording.LOG_WALD, "profile": wording.PROFILE} for name in (*RATIOS_OF_EVENTS, "mean_ratio")},
        SMR_RATIO: {"wald": wording.LOG_WALD, "profile": wording.PROFILE},
        SUBDISTRIBUTION: {"wald": wording.LOG_WALD},
        **{f"{name}_difference": {"wald": wording.WALD, "profile": wording.PROFILE} for name in _OCCURRENCES},
        **{name: {"wald": wording.WALD} for name in (*_OCCURRENCES, "rmst", "rmst_difference")},
        "rmst_ratio": {"wald": wording.LOG_WALD},
    },
    tests={
        **{(test, kind): words for test in _HYPOTHESES for kind, words in KINDS_OF_TEST.items()},
        **{("coefficient", kind): KINDS_OF_TEST[kind] for kind in ("wald", "cr2")},
        ("proportional_hazards", "score"): cite(say("test_names.schoenfeld"), ref.GRAMBSCH_THERNEAU),
        ("goodness_of_fit", "deviance"): cite(say("test_names.deviance")),
    },
    options={
        **MODEL_OPTIONS,
        "modifier": MODIFIER,
        "standard": defined_option(
            "The population for marginal standardisation (g-formula): total, exposed, unexposed or a level "
            "of the exposure."
        ),
        "at": AT,
        "rates": RATES,
        "fitted": {
            "description": "Covariate patterns, such as {age: 60, sex: Men}, for which to report fitted values.",
            "type": "array",
            "minItems": 1,
            "items": {"type": "object", "additionalProperties": defined_option("A level, or a number.", "value")},
        },
        "schoenfeld_plot": choice_option(
            "choice of coefficients",
            (
                "Plots the scaled Schoenfeld residuals of a Cox or Fine-Gray model against time, for the exposure or "
                "for all coefficients. It changes only the figures, and is not part of a registered plan."
            ),
            ["exposure", "all"],
        ),
        "compare_with": defined_option(
            "The name of a smaller, nested regression model, listed earlier, against which to test this one."
        ),
    },
    inputs={
        "covariates": "predictors",
        "modifier": "modifier",
        "compare_with": "method",
        "timescale": "timescale",
        "rates": "rates",
    },
    terms={
        "unadjusted": Term(say("terms.unadjusted"), "measure", place="beside"),
        "coefficient": Term(say("terms.coefficient"), "measure", place="appendix"),
        "log_likelihood": Term(say("terms.log_likelihood"), "statistic", place="fit"),
        "aic": Term(say("terms.aic"), "statistic", place="fit"),
        "r_squared": Term(say("terms.r_squared"), "share", place="fit"),
        "dispersion": Term(say("terms.dispersion"), "number", place="fit"),
        "alpha": Term(say("terms.alpha"), "number", place="fit"),
        "observed": Term(say("terms.observed"), "occurrence", place="patterns"),
        "fitted": Term(say("terms.fitted"), "occurrence", place="patterns"),
        **SMR_TERMS,
    },
    check=_check_model,
    variant=with_level_smrs,
    uses_reference=lambda options, traits: options.get("standard") in ("exposed", "unexposed"),
    detail=_detail,
    standard=lambda options, traits: standard_name(options["standard"]) if "standard" in options else None,
    model=_modelling,
    columns=_COLUMNS,
    meaning=_meaning,
    gives=measures_given,
    one_effect=lambda options: "modifier" not in options,
    continuous=True,
    default_interval=model_interval,
    implied=_implied,
)

INTERACTION = replace(
    REGRESSION,
    name="interaction",
    label=say("methods.interaction_label"),
    sentence=cite(
        say("methods.interaction"),
        ref.AHLBOM,
        ref.ROTHMAN,
    ),
    implementation="epispec.methods.regression.interaction:estimate",
    default=(),
    continuous=False,
    tests={},
    intervals={
        name: {
            "wald": cite(say("intervals.delta_method"), ref.HOSMER_LEMESHOW),
            "mover": cite(say("intervals.mover"), ref.ZOU),
        }
        for name in RATIOS_OF_EVENTS
    },
    options={
        "with": defined_option("The second exposure, or {variable, reference}.", "second_exposure"),
        **MODEL_OPTIONS,
    },
    inputs={"with": "exposure", "covariates": "predictors", "timescale": "timescale"},
    terms={
        "reference": Term(say("terms.reference"), "measure", place="reference"),
        "reri": Term(say("terms.reri"), "statistic"),
        "attributable_proportion": Term(say("terms.attributable_proportion"), "statistic"),
        "synergy_index": Term(say("terms.synergy_index"), "measure"),
        "multiplicative": Term(say("terms.multiplicative"), "measure"),
    },
    check=_check_interaction,
    one_effect=lambda options: False,
)

"""Methods that fit a model: regression, trend and interaction."""

from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.patterns import Predictor
from epispec.core.method.registry import Cited, ColumnNeed, Dependence, Method, Modelling, OptionMeaning, Options, Term
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words, quote_names
from epispec.methods.regression.default_intervals import model_interval
from epispec.methods.regression.model_choice import ModelChoice, choose_model
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import choice_option, cite, defined_option, list_option
from epispec.methods.standardization.declare import standard_level, standard_name
from epispec.methods.standardization.standard_populations import STANDARDS

_RATIOS = ("rate_ratio", "risk_ratio", "odds_ratio")
_OF_EVENTS = (*_RATIOS, "hazard_ratio")
_OCCURRENCES = ("rate", "risk", "mean")
_COLUMNS = (ColumnNeed("cluster", role="cluster", identifies_units=True),)
_HYPOTHESES = ("association", "homogeneity", "linearity", "nested", "model", "term")
_KINDS_OF_TEST = {
    "likelihood_ratio": cite("the likelihood-ratio test"),
    "wald": wording.WALD_TEST,
    "f": cite("the F test"),
    "cr2": cite("the small-sample Wald F test", ref.TIPTON_PUSTEJOVSKY),
}
_SHARED_OPTIONS: dict[str, Options] = {
    "covariates": list_option(
        'Further terms: a variable, a product such as "age:sex", or {variable, knots} for a spline.',
        {"$ref": "#/$defs/predictor"},
    ),
    "family": choice_option(
        "family",
        "The distribution, where the measure leaves a choice. The last two allow for overdispersion.",
        ["poisson", "binomial", "quasi_poisson", "negative_binomial"],
    ),
    "variance": choice_option(
        "variance",
        "From the expected information (model), or the sandwich without a small-sample factor (robust).",
        ["model", "robust"],
    ),
    "cluster": defined_option("The variable within whose levels rows may be alike. Implies the sandwich."),
    "penalty": choice_option("penalty", "firth keeps estimates finite in sparse data.", ["firth"]),
    "ties": choice_option("rule for ties", "How a Cox model treats tied times.", ["efron", "breslow"]),
    "timescale": wording.TIMESCALE,
}


def _model_choices(options: Options, traits: AnalysisTraits) -> dict[str, ModelChoice]:
    return {measure: choose_model(measure, options, traits) for measure in traits.measures}


def _implied(options: Options, traits: AnalysisTraits) -> list[str]:
    def is_implied(key: str) -> bool:
        try:
            others = {name: value for name, value in options.items() if name != key}
            return _model_choices(others, traits) == _model_choices(options, traits)
        except OptionError:
            return False

    return [key for key in ("family", "variance", "ties") if key in options and is_implied(key)]


def _gives(options: Options, traits: AnalysisTraits) -> list[str]:
    if traits.shape == "matched_sets":
        return ["odds_ratio", "hazard_ratio"]
    if "standard" in options:
        return [name for name in MEASURES if name != "hazard_ratio"]
    return [name for name, measure in MEASURES.items() if measure.compares]


def _check_model(options: Options, traits: AnalysisTraits) -> None:
    if not traits.exposure:
        raise OptionError("method", "a model needs an exposure", "Name one, as in exposure: smoker", "exposure_needed")
    is_matched = traits.shape == "matched_sets"
    for key in ("standard", "fitted"):
        if key in options and (is_matched or (traits.design == "case_control" and not traits.quantitative)):
            reason = "Matched sets have no baseline." if is_matched else "Its sampling sets them."
            remedy = f"{reason} Remove it."
            raise OptionError(key, f"'{key}' needs risks or rates, which this study lacks", remedy, "unsuited_option")
    if options.get("standard") in STANDARDS:
        remedy = "Choose total, exposed, unexposed or a level; or use the method standardized."
        message = "a model is standardised to the study's own subjects"
        raise OptionError("standard", message, remedy, "unsuited_standard")
    for key in ("ties", "timescale"):
        if key in options and traits.measures and "hazard_ratio" not in traits.measures:
            remedy = "Ask for hazard_ratio. In another model, list a timescale among the strata or the covariates."
            raise OptionError(key, f"'{key}' is for a Cox model", remedy, "cox_only")
    if "fitted" in options and traits.measures == ("hazard_ratio",):
        remedy = "Ask for rate_ratio, or use kaplan_meier."
        raise OptionError("fitted", "a Cox model has no fitted rates", remedy, "unsuited_option")
    _model_choices(options, traits)
    if "compare_with" in options:
        _require_nested(options, traits)


def _require_nested(options: Options, traits: AnalysisTraits) -> None:
    name, smaller = options["compare_with"]
    terms, others = terms_of(options), terms_of(smaller)
    remedy = "A test compares a model with one that only lacks some of its terms."
    same_rows = all(options.get(key) == smaller.get(key) for key in ("cluster", "timescale"))
    if _model_choices(options, traits) != _model_choices(smaller, traits) or not same_rows:
        message = f"'{name}' has another family, variance, penalty or timescale"
        raise OptionError("compare_with", message, remedy, "not_nested")
    for variables, knots in others.items():
        if variables not in terms or knots not in ((), terms[variables]):
            term = ":".join(sorted(variable or "the exposure" for variable in variables))
            message = f"'{name}' has the term '{term}', which this model lacks"
            raise OptionError("compare_with", message, remedy, "not_nested")
    if terms == others:
        raise OptionError("compare_with", f"'{name}' has the same terms as this model", remedy, "not_nested")


def terms_of(options: Options) -> dict[frozenset[str], tuple[float, ...]]:
    """The variables and knots of each term that the options add. The exposure's name is empty."""
    terms = {frozenset(term.variables): term.knots for term in options.get("covariates", ())}
    if modifier := options.get("modifier"):
        terms |= {frozenset([modifier]): (), frozenset([modifier, ""]): ()}
    return terms


def _modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    within, standard = options.get("modifier") or options.get("with"), options.get("standard")
    variables = (name for term in options.get("covariates", ()) for name in term.variables)
    choices = _model_choices(options, traits).values()
    return Modelling(
        # Persons who differ only in their time at risk have different scores.
        each_row=any(choice.robust and choice.basis == "person_time" for choice in choices),
        adjusted_for=tuple(name for name in dict.fromkeys(variables) if name != within),
        within=within,
        kind=join_words(dict.fromkeys(choice.words for choice in choices)),
        joint="with" in options,
        over_time="hazard_ratio" in traits.measures,
        timescale=options.get("timescale"),
        standard=standard and say("standards.with_article", standard=standard_name(standard)),
    )


def _meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    return OptionMeaning(
        standardises="standard" in options,
        exposure_level=standard_level(options),
        robust_variance=any(choice.robust for choice in _model_choices(options, traits).values()),
        gives_fitted_values="fitted" in options,
    )


def _dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    dispersed = options.get("family") in ("quasi_poisson", "negative_binomial")
    modelling = _modelling(options, traits)
    return Dependence(
        covariates=tuple(term.variables for term in options.get("covariates", ())),
        rows=modelling.over_time or modelling.each_row or dispersed or traits.quantitative or "cluster" in options,
        by_products={
            "reference": "none",
            "unadjusted": "unadjusted",
            **dict.fromkeys(("reri", "attributable_proportion", "synergy_index", "multiplicative"), "same"),
            **dict.fromkeys(("coefficient", "term", "model", "nested"), "covariates"),
            **dict.fromkeys(("log_likelihood", "aic", "r_squared", "dispersion", "alpha"), "patterns"),
            "goodness_of_fit": "patterns",
            **dict.fromkeys(("observed", "fitted"), "single_pattern"),
        },
    )


def _term_in_words(term: Predictor) -> str:
    if term.knots:
        return f"a restricted cubic spline in ‘{term.name}’ (knots at {join_words(map(number_label, term.knots))})"
    return f"the product of {quote_names(term.variables)}" if len(term.variables) > 1 else quote_names(term.variables)


def _detail(options: Options, traits: AnalysisTraits) -> Cited:
    choices: dict[ModelChoice, list[str]] = {}
    for measure, choice in _model_choices(options, traits).items():
        choices.setdefault(choice, []).append(MEASURES[measure].label)
    models = [choice.words + f" for the {join_words(names)}" * (len(choices) > 1) for choice, names in choices.items()]
    clauses = [f"The {'models were' if len(models) > 1 else 'model was'} {join_words(models)}"]
    if terms := [_term_in_words(term) for term in options.get("covariates", ())]:
        clauses.append(f"the {'covariates were' if len(terms) > 1 else 'covariate was'} {join_words(terms)}")
    if modifier := options.get("modifier"):
        clauses.append(f"the effect could differ between the levels of ‘{modifier}’")
    if cluster := options.get("cluster"):
        clauses.append(f"rows with the same ‘{cluster}’ formed a cluster")
    if standard := _modelling(options, traits).standard:
        clauses.append(f"predictions were averaged over the covariates of {standard}, taken as fixed in the limits")
    if any(choice.model == "linear" or choice.scaled for choice in choices):
        clauses.append("the limits used Student’s t")
    if cox := "hazard_ratio" in traits.measures:
        ties = options.get("ties", "efron").title()
        clauses.append(f"{wording.time_in_words(options)}, and ties were treated by {ties}’s rule")
        clauses += ["each stratum had its own baseline hazard"] * bool(traits.strata or traits.shape == "matched_sets")
        clauses += ["competing events were censored"] * traits.competing
    used = {ref.COX: cox, ref.FIRTH: "penalty" in options, ref.WHITE: any(choice.robust for choice in choices)}
    return Cited("; ".join(clauses) + ".", tuple(reference for reference, is_used in used.items() if is_used))


def trend_options(options: Options, measure: str) -> Options:
    """The options of the model behind a trend: a risk has a binomial likelihood."""
    return {"family": "binomial"} if MEASURES[measure].basis == "persons" else {}


def _check_trend(options: Options, traits: AnalysisTraits) -> None:
    if options.get("fit") == "weighted" and traits.shape == "matched_sets":
        remedy = "Use fit: likelihood."
        raise OptionError("fit", "a matched set is too small to be weighted by its variance", remedy, "unsuited_option")
    if "scores" in options and len(set(options["scores"].values())) < 2:
        remedy = "Give each level its dose, as in {low: 1, high: 5}."
        raise OptionError("scores", "the scores are all the same", remedy, "unusable_scores")


def _trend_detail(options: Options, traits: AnalysisTraits) -> Cited:
    scores = join_words(f"{number_label(score)} for ‘{level}’" for level, score in options.get("scores", {}).items())
    models = (choose_model(measure, trend_options(options, measure), traits).words for measure in traits.measures)
    fit = "weighted least squares" if options.get("fit") == "weighted" else join_words(dict.fromkeys(models))
    if options.get("fit") == "linear":
        fit = (
            f"{fit} of the levels. A straight line through those ratios, from 1 at the lowest score, was fitted by "
            "weighted least squares on the log scale, and its limits were set by the rise in that sum of squares. "
            "Each further unit adds the same excess, and does not multiply"
        )
    lead = "the ratios" if options.get("fit") == "linear" else "the slope of the log ratio"
    return cite(f"The scores were {scores or '0, 1, 2, … in the order of the levels'}, and {lead} came from {fit}.")


def _check_interaction(options: Options, traits: AnalysisTraits) -> None:
    if "with" not in options:
        remedy = "Name it, as in with: smoker"
        raise OptionError("method", "'interaction' needs a second exposure", remedy, "missing_option")
    _check_model(options, traits)


REGRESSION = Method(
    name="regression",
    label="regression",
    sentence=cite("Regression models were fitted by maximum likelihood.", ref.MCCULLAGH_NELDER),
    implementation="epispec.methods.regression.regression:estimate",
    depends_on=_dependence,
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "matched_sets"),
    default=("continuous",),
    intervals={
        **{name: {"wald": wording.LOG_WALD, "profile": wording.PROFILE} for name in (*_OF_EVENTS, "mean_ratio")},
        **{f"{name}_difference": {"wald": wording.WALD, "profile": wording.PROFILE} for name in _OCCURRENCES},
        **{name: {"wald": wording.WALD} for name in _OCCURRENCES},
    },
    tests={
        **{(test, kind): words for test in _HYPOTHESES for kind, words in _KINDS_OF_TEST.items()},
        **{("coefficient", kind): _KINDS_OF_TEST[kind] for kind in ("wald", "cr2")},
        ("proportional_hazards", "score"): cite("the score test for a drift with time", ref.GRAMBSCH_THERNEAU),
        ("goodness_of_fit", "deviance"): cite("the deviance"),
    },
    options={
        **_SHARED_OPTIONS,
        "modifier": defined_option("Gives the effect at each level of this variable, and tests for equality."),
        "standard": defined_option(
            "Averages the predictions over these subjects: total, exposed, unexposed or a level."
        ),
        "fitted": {
            "description": "Patterns of the model's variables, as in {age: 60, sex: Men}, to give fitted values for.",
            "type": "array",
            "minItems": 1,
            "items": {"type": "object", "additionalProperties": defined_option("A level, or a number.", "value")},
        },
        "compare_with": defined_option("The name of a smaller regression above this one, to test against."),
    },
    inputs={"covariates": "predictors", "modifier": "category", "compare_with": "method", "timescale": "timescale"},
    terms={
        "unadjusted": Term("Unadjusted", "measure", place="beside"),
        "coefficient": Term("Coefficient", "measure", place="appendix"),
        "log_likelihood": Term("Log-likelihood", "statistic", place="fit"),
        "aic": Term("AIC", "statistic", place="fit"),
        "r_squared": Term("R²", "share", place="fit"),
        "dispersion": Term("Dispersion", "number", place="fit"),
        "alpha": Term("Overdispersion, α", "number", place="fit"),
        "observed": Term("Observed", "occurrence", place="patterns"),
        "fitted": Term("Fitted", "occurrence", place="patterns"),
    },
    check=_check_model,
    uses_reference=lambda options, traits: options.get("standard") in ("exposed", "unexposed"),
    detail=_detail,
    standard=lambda options, traits: standard_name(options["standard"]) if "standard" in options else None,
    model=_modelling,
    columns=_COLUMNS,
    meaning=_meaning,
    gives=_gives,
    one_effect=lambda options: "modifier" not in options,
    continuous=True,
    default_interval=model_interval,
    implied=_implied,
)

TREND = Method(
    name="trend",
    label="trend",
    sentence=cite("The trend relates the ratio to a score for each level, within strata.", ref.AHLBOM),
    implementation="epispec.methods.regression.trend:estimate",
    depends_on=lambda options, traits: Dependence(rows=False),
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "matched_sets"),
    intervals={name: {"wald": wording.LOG_WALD} for name in _RATIOS},
    tests={
        ("trend", "score"): cite("Mantel’s extension test", ref.MANTEL),
        ("trend", "f"): cite("Mantel’s extension statistic divided by the dispersion, as an F test", ref.MANTEL),
    },
    options={
        "scores": {
            "description": "A number for each level of the exposure. By default 0, 1, 2… in their order.",
            "type": "object",
            "minProperties": 2,
            "additionalProperties": {"description": "The level's score.", "type": "number"},
        },
        "fit": choice_option(
            "fit",
            "A line in the log ratio, by maximum likelihood or by weighted least squares; or one in the ratio itself.",
            ["likelihood", "weighted", "linear"],
        ),
    },
    check=_check_trend,
    meaning=lambda options, traits: OptionMeaning(scored_levels=tuple(options.get("scores", ()))),
    implied=lambda options, traits: ["fit"] * (options.get("fit") == "likelihood"),
    detail=_trend_detail,
    default_interval=lambda measure, options, traits: model_interval(measure, trend_options(options, measure), traits),
    model=lambda options, traits: Modelling(
        per="at one unit of score, on a straight line" if options.get("fit") == "linear" else "per unit of score"
    ),
    gives=_gives,
    one_effect=lambda options: False,
)

INTERACTION = replace(
    REGRESSION,
    name="interaction",
    label="joint-effects",
    sentence=cite(
        "Each combination of two exposures was compared with one common reference. Departure from additive effects was "
        "measured by the relative excess risk due to interaction (RERI), the attributable proportion and the synergy "
        "index, and from multiplicative effects by the joint ratio over the product of the single ones.",
        ref.AHLBOM,
        ref.ROTHMAN,
    ),
    implementation="epispec.methods.regression.interaction:estimate",
    default=(),
    continuous=False,
    tests={},
    intervals={
        name: {"wald": cite("delta-method limits", ref.HOSMER_LEMESHOW), "mover": cite("MOVER limits", ref.ZOU)}
        for name in _OF_EVENTS
    },
    options={
        "with": defined_option("The second exposure, or {variable, reference}.", "second_exposure"),
        **_SHARED_OPTIONS,
    },
    inputs={"with": "exposure", "covariates": "predictors", "timescale": "timescale"},
    terms={
        "reference": Term("Reference", "measure", place="reference"),
        "reri": Term("Relative excess risk due to interaction (RERI)", "statistic"),
        "attributable_proportion": Term("Proportion attributable to interaction", "statistic"),
        "synergy_index": Term("Synergy index", "measure"),
        "multiplicative": Term("Joint ratio over the product of the single ones", "measure"),
    },
    check=_check_interaction,
    one_effect=lambda options: False,
)

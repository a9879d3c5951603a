"""Which model a measure implies, given a method's options and the traits of the analysis."""

from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, SELF_CONTROLLED, Basis
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Options
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.frozen import frozen

_LOG_COUNTS = {"poisson": "poisson", "quasi_poisson": "poisson", "negative_binomial": "negative_binomial"}
_ADDITIVE_COUNTS = dict.fromkeys(("poisson", "quasi_poisson"), "additive_poisson")
_BY_FAMILY: dict[str, dict[str | None, str]] = {
    "rate_ratio": {None: "poisson"} | _LOG_COUNTS,
    "smr_ratio": {None: "poisson"} | _LOG_COUNTS,
    "rate_difference": {None: "additive_poisson"} | _ADDITIVE_COUNTS,
    "odds_ratio": {None: "logistic", "binomial": "logistic"},
    "risk_ratio": {None: "poisson", "poisson": "poisson", "binomial": "log_binomial"},
    "risk_difference": {None: "identity_binomial", "binomial": "identity_binomial", "poisson": "additive_poisson"},
    "mean_difference": {None: "linear"} | _ADDITIVE_COUNTS,
    "mean_ratio": {None: "poisson"} | _LOG_COUNTS,
}
_TO_STANDARDISE: dict[Basis | None, dict[str | None, str]] = {
    "persons": {None: "logistic", "binomial": "logistic", "poisson": "poisson"},
    "person_time": _BY_FAMILY["rate_ratio"],
    None: {None: "linear"} | _LOG_COUNTS,
}
SUBDISTRIBUTION = "subdistribution_hazard_ratio"
HAZARD_RATIOS = ("hazard_ratio", SUBDISTRIBUTION)
WITHIN_CASES = "conditional_poisson"
_PENALISABLE = ("logistic", "poisson", "conditional", "cox")


@frozen
class ModelChoice:
    """The model that gives a measure, with its variance, its penalty and its rule for ties."""

    model: str
    basis: Basis | None
    """The denominator. None for a quantitative outcome."""
    robust: bool = False
    scaled: bool = False
    """Whether the variance is Poisson's times an estimated dispersion."""
    penalised: bool = False
    efron: bool = True
    subdistribution: bool = False
    """Whether a Cox model is Fine and Gray's, in which persons stay at risk after a competing event."""
    survey: bool = False
    """Whether it is weighted, and its sandwich variance follows the design of a survey."""
    imputed: bool = False
    """Whether its tests will be pooled over imputed data sets, for which they must be Wald's."""

    @property
    def is_poisson(self) -> bool:
        """Whether it has a Poisson likelihood, with any link."""
        return self.model in ("poisson", "additive_poisson")

    @property
    def has_intercept(self) -> bool:
        """Whether it estimates a baseline, which a conditional or a Cox model does not."""
        return self.model not in ("conditional", "cox", WITHIN_CASES)

    @property
    def words(self) -> str:
        """The model's name in the report."""
        if self.subdistribution:
            return say("fine_gray.model")
        model = self.model.replace("poisson", "quasi_poisson") if self.scaled else self.model
        name = say(f"methods.model_{model}")
        name = say("methods.penalised", model=name) if self.penalised else name
        if self.survey:
            return say("survey.model", model=name)
        return say("methods.robust", model=name) if self.robust else name

    @property
    def has_boundary(self) -> bool:
        """Whether its link allows predictions that no risk or rate can have, so that a fit can end on a boundary."""
        return self.model in ("log_binomial", "identity_binomial", "additive_poisson")


def choose_model(measure: str, options: Options, traits: AnalysisTraits) -> ModelChoice:
    """Choose the model for a measure, and refuse options that contradict each other."""
    if traits.design == SELF_CONTROLLED:
        return ModelChoice(WITHIN_CASES, "person_time", penalised="penalty" in options)
    if measure in HAZARD_RATIOS or "at" in options:
        if "family" in options and traits.measures and set(traits.measures) <= set(HAZARD_RATIOS):
            raise OptionError("family", "'family' does not apply to a Cox model", "Remove 'family'.", "unsuited_family")
        robust = options.get("variance", "robust" if "cluster" in options or traits.recurrent else "model") == "robust"
        efron = options.get("ties") != "breslow"
        choice = ModelChoice("cox", "person_time", robust, penalised="penalty" in options, efron=efron)
        if measure == SUBDISTRIBUTION:
            _check_fine_gray(options, traits)
            choice = replace(choice, robust=True, subdistribution=True)
    else:
        choice = _by_family(measure, options, traits)
    _refuse_contradictions(choice, measure, options)
    choice = replace(choice, imputed=traits.imputed)
    return replace(choice, robust=True, survey=True) if traits.survey else choice


def _check_fine_gray(options: Options, traits: AnalysisTraits) -> None:
    if traits.shape == "matched_sets":
        remedy = (
            "A matched set is too small to estimate its own censoring distribution. Remove 'matching' and name the "
            "sets under 'cluster' in the method, or use hazard_ratio."
        )
        raise OptionError("method", "the Fine-Gray model is not available for matched sets", remedy, "unsuited_method")
    if options.get("variance") == "model":
        remedy = "Its likelihood is weighted, so only the robust variance is valid. Remove 'variance'."
        message = "'variance: model' does not apply to the Fine-Gray model"
        raise OptionError("variance", message, remedy, "conflicting_options")
    if "penalty" in options:
        remedy = "Its robust variance is too small in data sparse enough to need a penalty. Remove 'penalty'."
        message = "Firth's penalty does not apply to the Fine-Gray model"
        raise OptionError("penalty", message, remedy, "unsuited_penalty")


def _by_family(measure: str, options: Options, traits: AnalysisTraits) -> ModelChoice:
    basis, family = MEASURES[measure].basis, options.get("family")
    models = _TO_STANDARDISE[basis] if "standard" in options else _BY_FAMILY[measure]
    if family not in models:
        remedy = (
            f"Remove 'family', use {join_words(filter(None, models), 'or')}, or estimate this measure in a "
            "separate model."
        )
        raise OptionError(
            "family", f"a model of the family {family} cannot estimate '{measure}'", remedy, "unsuited_family"
        )
    model = "conditional" if traits.shape == "matched_sets" else models[family]
    overdispersed = family in ("quasi_poisson", "negative_binomial")
    if overdispersed and traits.recurrent:
        remedy = "Remove 'family'. The robust variance by person, which is the default, allows for overdispersion."
        raise OptionError(
            "family", f"the family {family} is not available for recurrent events", remedy, "unsuited_family"
        )
    if overdispersed and not (traits.counts or traits.quantitative):
        remedy = (
            "Remove 'family'. If outcomes are correlated within groups, name the grouping variable under 'cluster'."
        )
        raise OptionError(
            "family", f"the family {family} is for counts, but this outcome is binary", remedy, "unsuited_family"
        )
    # Risks and quantities are not Poisson counts, so that model's own variance would be wrong for them.
    borrowed = model in ("poisson", "additive_poisson") and basis != "person_time" and not overdispersed
    is_sandwich = borrowed or "cluster" in options or traits.recurrent
    robust = options.get("variance", "robust" if is_sandwich else "model") == "robust"
    return ModelChoice(model, basis, robust, family == "quasi_poisson", "penalty" in options)


def _refuse_contradictions(choice: ModelChoice, measure: str, options: Options) -> None:
    if "cluster" in options and not choice.robust:
        remedy = "Remove 'variance: model' or 'cluster'."
        raise OptionError(
            "variance", "'cluster' needs the robust variance, but 'variance' is model", remedy, "conflicting_options"
        )
    if choice.scaled and choice.robust:
        remedy = "The robust variance already allows for overdispersion. Use family: poisson with it."
        raise OptionError(
            "family",
            "the family quasi_poisson cannot be combined with the robust variance",
            remedy,
            "conflicting_options",
        )
    if choice.penalised and (choice.model not in _PENALISABLE or choice.scaled):
        remedy = "Remove 'penalty'. It is available for logistic, conditional logistic, Poisson and Cox regression."
        message = f"Firth's penalty does not apply to the model for '{measure}'"
        raise OptionError("penalty", message, remedy, "unsuited_penalty")
    if choice.penalised and choice.robust:
        remedy = "The robust variance is too small in data sparse enough to need a penalty. Set 'variance: model'."
        message = f"Firth's penalty cannot be combined with the robust variance that is used for '{measure}'"
        raise OptionError("penalty", message, remedy, "unsuited_penalty")
    if "profile" in options.get("interval", ()) and (choice.robust or choice.scaled or "standard" in options):
        cause = "a robust variance" if choice.robust else "quasi_poisson" if choice.scaled else "'standard'"
        remedy = "Use 'interval: wald'." + (
            " For a risk ratio, 'family: binomial' allows a profile-likelihood interval."
        ) * (measure == "risk_ratio")
        raise OptionError(
            "interval",
            f"a profile-likelihood interval for '{measure}' is not available with {cause}",
            remedy,
            "unsuited_interval",
        )

"""Methods that pool one effect over strata, matched sets or studies."""

from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, DefaultInterval, Method, Options, Term
from epispec.core.text.wording import capitalise, quote_names
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import choice_option, cite, list_option, number_option

_FROM_COUNTS = ("rate_ratio", "risk_ratio", "odds_ratio", "rate_difference", "risk_difference")
_PUBLISHED_ONLY = ("hazard_ratio", "smr", "mean_ratio", "mean_difference")
_WALD = {name: wording.WALD if "difference" in name else wording.LOG_WALD for name in _FROM_COUNTS + _PUBLISHED_ONLY}
_HARTUNG_KNAPP = cite("Hartung-Knapp limits", ref.KNAPP_HARTUNG)
_WEIGHT = {"weight": Term("Weight", "share")}
_CORRECTION = number_option(
    "Added to each cell of a table with a zero, as in 0.5. Without it, such a table stops the pooling.", maximum=1
)
_COCHRAN = {("homogeneity", "wald"): cite("Cochran’s Q test")}
_GREENLAND_ROBINS = {"wald": cite("Greenland-Robins limits", ref.GREENLAND_ROBINS), "test_based": wording.TEST_BASED}
_CONDITIONAL = {"mid_p": wording.MID_P, "exact": wording.EXACT_CONDITIONAL, "wald": wording.LOG_WALD}
_TAU2 = {
    "reml": cite("restricted maximum likelihood", ref.VIECHTBAUER),
    "dersimonian_laird": cite("the method of DerSimonian and Laird", ref.DERSIMONIAN_LAIRD),
    "paule_mandel": cite("the method of Paule and Mandel", ref.PAULE_MANDEL),
}
HARTUNG_KNAPP_OR_WALD = DefaultInterval(
    "hartung_knapp_or_wald",
    cite("the wider of the Hartung-Knapp and Wald limits", ref.KNAPP_HARTUNG),
    {
        "hartung_knapp": cite("Hartung-Knapp limits (wider here than Wald limits)", ref.KNAPP_HARTUNG),
        "wald": cite("Wald limits (no narrower here than Hartung-Knapp limits)", ref.KNAPP_HARTUNG),
    },
)


def _no_pearson_for_sets(options: Options, traits: AnalysisTraits) -> None:
    if traits.shape == "matched_sets" and "pearson" in options.get("tests", ()):
        remedy = "Use the score test, which is always given."
        message = "Pearson's test is not valid for matched sets: it doubles McNemar's"
        raise OptionError("tests", message, remedy, "unsuited_option")


def _sets_as_strata(options: Options, traits: AnalysisTraits) -> Cited | None:
    words = cite("The matched sets were the strata; for pairs, its test is McNemar’s.", ref.BRESLOW_DAY_1)
    return words if traits.shape == "matched_sets" else None


def _correction_needs_counts(options: Options, traits: AnalysisTraits) -> None:
    if "correction" in options and traits.shape == "estimates":
        remedy = "Remove 'correction'."
        raise OptionError("correction", "published estimates have no cells to correct", remedy, "unsuited_option")


def _correction_detail(options: Options, traits: AnalysisTraits) -> Cited | None:
    added = options.get("correction")
    return cite(f"In a table with an empty cell, {added:g} was added to each cell.") if added else None


def _random_effects_detail(options: Options, traits: AnalysisTraits) -> Cited:
    estimator, corrected = _TAU2[options.get("tau2", "reml")], _correction_detail(options, traits)
    moderators = quote_names(name.value for name in options.get("moderators", ()))
    clauses = [
        *([corrected.text.removesuffix(".").lower()] if corrected else []),
        *([f"the effect was regressed on {moderators}"] if moderators else []),
        f"the variance of the true effects, τ², was estimated by {estimator.text}.",
    ]
    text = capitalise("; ".join(clauses))
    if moderators or options.get("interval"):
        return Cited(text, estimator.references)
    prediction = "and the prediction interval was averaged over the values of τ² that the Q-profile supports."
    return Cited(f"{text.removesuffix('.')}, {prediction}", (*estimator.references, ref.VIECHTBAUER_Q_PROFILE))


MANTEL_HAENSZEL = Method(
    name="mantel_haenszel",
    label="Mantel-Haenszel",
    sentence=cite(
        "The Mantel-Haenszel method pooled the strata, on the assumption of one effect common to all.",
        ref.MANTEL_HAENSZEL,
    ),
    implementation="epispec.methods.pooled.mantel_haenszel:estimate",
    depends_on=wording.on_compared_levels,
    strata="pooled",
    from_counts=True,
    shapes=("cells", "matched_sets"),
    default=("stratified",),
    intervals={
        "rate_ratio": _GREENLAND_ROBINS,
        "risk_ratio": _GREENLAND_ROBINS,
        "odds_ratio": {
            "wald": cite("Robins-Breslow-Greenland limits", ref.ROBINS_BRESLOW_GREENLAND),
            "test_based": wording.TEST_BASED,
        },
        "rate_difference": _GREENLAND_ROBINS,
        "risk_difference": {"wald": cite("Sato’s limits", ref.SATO), "test_based": wording.TEST_BASED},
    },
    tests={
        ("association", "score"): cite("the Mantel-Haenszel test"),
        ("association", "continuity"): cite("the Mantel-Haenszel test with a continuity correction"),
        ("association", "pearson"): cite("Cochran’s stratified form of Pearson’s test"),
        ("association", "wald"): wording.WALD_TEST,
        ("homogeneity", "wald"): wording.WALD_TEST,
        ("homogeneity", "breslow_day"): cite("the Breslow-Day test", ref.BRESLOW_DAY_1),
        ("homogeneity", "tarone"): cite("Tarone’s test", ref.TARONE),
    },
    options={"tests": wording.further_tests("continuity", "pearson", "wald")},
    terms=_WEIGHT,
    check=_no_pearson_for_sets,
    meaning=wording.further_tests_meaning,
    detail=_sets_as_strata,
)

INVERSE_VARIANCE = Method(
    name="inverse_variance",
    label="inverse-variance",
    sentence=cite(
        "The inverse-variance method averaged the strata’s estimates (their logarithms, for a ratio), each weighted by "
        "its precision, on the assumption of one effect common to all.",
        ref.AHLBOM,
    ),
    implementation="epispec.methods.pooled.inverse_variance:estimate",
    depends_on=wording.on_compared_levels,
    strata="pooled",
    shapes=("cells", "estimates"),
    default=("estimates",),
    intervals={measure: {"wald": words} for measure, words in _WALD.items()},
    published_only=_PUBLISHED_ONLY,
    tests=_COCHRAN,
    options={"correction": _CORRECTION},
    terms=_WEIGHT,
    check=_correction_needs_counts,
    detail=_correction_detail,
)

MAXIMUM_LIKELIHOOD = Method(
    name="maximum_likelihood",
    label="maximum likelihood",
    sentence=cite(
        "One effect common to the strata was fitted by maximum likelihood, with a baseline for each.", ref.AHLBOM
    ),
    implementation="epispec.methods.pooled.maximum_likelihood:estimate",
    depends_on=wording.on_compared_levels,
    strata="pooled",
    intervals={measure: {"wald": _WALD[measure], "profile": wording.PROFILE} for measure in _FROM_COUNTS},
    tests={("homogeneity", "likelihood_ratio"): cite("the likelihood-ratio test")},
)

CONDITIONAL = Method(
    name="conditional",
    label="conditional",
    sentence=cite(
        "The conditional estimate maximises the likelihood given the margins of each table or matched set.",
        ref.BRESLOW_DAY_1,
    ),
    implementation="epispec.methods.pooled.conditional:estimate",
    depends_on=wording.on_compared_levels,
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "matched_sets"),
    default=("matched_sets",),
    intervals={
        "odds_ratio": _CONDITIONAL | {"discordant": cite("limits from the Wald limits of a share of discordant pairs")},
        "rate_ratio": _CONDITIONAL,
    },
    tests=wording.EXACT_TESTS,
)

RANDOM_EFFECTS = replace(
    INVERSE_VARIANCE,
    name="random_effects",
    label="random-effects",
    sentence=cite("A random-effects model let the true effect vary between strata, with a normal distribution."),
    implementation="epispec.methods.pooled.random_effects:estimate",
    default=(),
    intervals={measure: {"wald": words, "hartung_knapp": _HARTUNG_KNAPP} for measure, words in _WALD.items()},
    tests={
        **_COCHRAN,
        ("moderation", "wald"): wording.WALD_TEST,
        ("moderation", "hartung_knapp"): cite("the Hartung-Knapp F test"),
    },
    options={
        "tau2": choice_option("estimator", "The estimator of the variance between strata.", _TAU2),
        "correction": _CORRECTION,
        "moderators": list_option("Variables of the strata on which to regress the effect.", {"$ref": "#/$defs/text"}),
    },
    inputs={"moderators": "covariates"},
    terms={
        **_WEIGHT,
        "tau2": Term("Variance between strata, τ²", "number"),
        "i2": Term("I²", "share"),
        "prediction": Term("Prediction interval", "interval"),
        "coefficient": Term("Coefficient", "measure"),
    },
    detail=_random_effects_detail,
    default_interval=lambda measure, options, traits: HARTUNG_KNAPP_OR_WALD,
    implied=lambda options, traits: ["tau2"] * (options.get("tau2") == "reml"),
)

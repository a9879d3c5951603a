"""Methods that pool one effect over strata, matched sets or studies."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, DefaultInterval, Method, Options, Term, variable_names
from epispec.core.text.sentences import say
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import choice_option, cite, list_option, number_option

_FROM_COUNTS = ("rate_ratio", "risk_ratio", "odds_ratio", "rate_difference", "risk_difference")
_PUBLISHED_ONLY = ("hazard_ratio", "smr", "mean_ratio", "mean_difference")
_WALD = {name: wording.WALD if "difference" in name else wording.LOG_WALD for name in _FROM_COUNTS + _PUBLISHED_ONLY}
_HARTUNG_KNAPP = cite(say("intervals.hartung_knapp"), ref.KNAPP_HARTUNG)
_WEIGHT = {"weight": Term(say("terms.weight"), "share")}
_CORRECTION = number_option(
    (
        "A continuity correction, such as 0.5, that is added to every cell of a table with a zero cell. "
        "Without it, a zero cell makes the pooled estimate not estimable."
    ),
    maximum=1,
)
_COCHRAN = {("homogeneity", "wald"): cite(say("test_names.cochran_q"))}
_GREENLAND_ROBINS = {
    "wald": cite(say("intervals.greenland_robins"), ref.GREENLAND_ROBINS),
    "test_based": wording.TEST_BASED,
}
_CONDITIONAL = {"mid_p": wording.MID_P, "exact": wording.EXACT_CONDITIONAL, "wald": wording.LOG_WALD}
_TAU2 = {
    "reml": cite(say("methods.tau2_reml"), ref.VIECHTBAUER),
    "dersimonian_laird": cite(say("methods.tau2_dersimonian_laird"), ref.DERSIMONIAN_LAIRD),
    "paule_mandel": cite(say("methods.tau2_paule_mandel"), ref.PAULE_MANDEL),
}
HARTUNG_KNAPP_OR_WALD = DefaultInterval(
    "hartung_knapp_or_wald",
    cite(say("intervals.hartung_knapp_or_wald"), ref.KNAPP_HARTUNG),
    {
        "hartung_knapp": cite(say("intervals.hartung_knapp_wider"), ref.KNAPP_HARTUNG),
        "wald": cite(say("intervals.wald_wider"), ref.KNAPP_HARTUNG),
    },
)


def _no_pearson_for_sets(options: Options, traits: AnalysisTraits) -> None:
    if traits.shape == "matched_sets" and "pearson" in options.get("tests", ()):
        remedy = "Remove 'pearson'. The score test is always reported, and for matched pairs it is McNemar's test."
        message = (
            "Pearson's test is not valid for matched sets, because it ignores the matching's effect on the variance"
        )
        raise OptionError("tests", message, remedy, "unsuited_option")


def _sets_as_strata(options: Options, traits: AnalysisTraits) -> Cited | None:
    words = cite(say("methods.sets_as_strata"), ref.BRESLOW_DAY_1)
    return words if traits.shape == "matched_sets" else None


def _correction_needs_counts(options: Options, traits: AnalysisTraits) -> None:
    if "correction" in options and traits.shape == "estimates":
        remedy = "Remove 'correction'."
        raise OptionError(
            "correction",
            ("'correction' applies to counts, but this analysis pools published estimates"),
            remedy,
            "unsuited_option",
        )


def _correction_detail(options: Options, traits: AnalysisTraits) -> Cited | None:
    added = options.get("correction")
    return cite(say("methods.zero_cell_correction", added=f"{added:g}")) if added else None


def _random_effects_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    yield _TAU2[options.get("tau2", "reml")]
    if corrected := _correction_detail(options, traits):
        yield corrected
    if moderators := options.get("moderators"):
        yield cite(say("methods.meta_regression", variables=variable_names(name.value for name in moderators)))
    elif not options.get("interval"):
        yield cite(say("methods.prediction_interval"), ref.VIECHTBAUER_Q_PROFILE)


MANTEL_HAENSZEL = Method(
    name="mantel_haenszel",
    label=say("methods.mantel_haenszel_label"),
    sentence=cite(
        say("methods.mantel_haenszel"),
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
            "wald": cite(say("intervals.robins_breslow_greenland"), ref.ROBINS_BRESLOW_GREENLAND),
            "test_based": wording.TEST_BASED,
        },
        "rate_difference": _GREENLAND_ROBINS,
        "risk_difference": {"wald": cite(say("intervals.sato"), ref.SATO), "test_based": wording.TEST_BASED},
    },
    tests={
        ("association", "score"): cite(say("test_names.mantel_haenszel")),
        ("association", "continuity"): cite(say("test_names.mantel_haenszel_corrected")),
        ("association", "pearson"): cite(say("test_names.cochran_stratified")),
        ("association", "wald"): wording.WALD_TEST,
        ("homogeneity", "wald"): wording.WALD_TEST,
        ("homogeneity", "breslow_day"): cite(say("test_names.breslow_day"), ref.BRESLOW_DAY_1),
        ("homogeneity", "tarone"): cite(say("test_names.tarone"), ref.TARONE),
    },
    options={"tests": wording.further_tests("continuity", "pearson", "wald")},
    terms=_WEIGHT,
    check=_no_pearson_for_sets,
    meaning=wording.further_tests_meaning,
    detail=_sets_as_strata,
)

INVERSE_VARIANCE = Method(
    name="inverse_variance",
    label=say("methods.inverse_variance_label"),
    sentence=cite(
        say("methods.inverse_variance"),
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
    label=say("methods.maximum_likelihood_label"),
    sentence=cite(say("methods.maximum_likelihood"), ref.AHLBOM),
    implementation="epispec.methods.pooled.maximum_likelihood:estimate",
    depends_on=wording.on_compared_levels,
    strata="pooled",
    intervals={measure: {"wald": _WALD[measure], "profile": wording.PROFILE} for measure in _FROM_COUNTS},
    tests={("homogeneity", "likelihood_ratio"): cite(say("test_names.likelihood_ratio"))},
)

CONDITIONAL = Method(
    name="conditional",
    label=say("methods.conditional_label"),
    sentence=cite(
        say("methods.conditional"),
        ref.BRESLOW_DAY_1,
    ),
    implementation="epispec.methods.pooled.conditional:estimate",
    depends_on=wording.on_compared_levels,
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "matched_sets"),
    default=("matched_sets",),
    intervals={
        "odds_ratio": _CONDITIONAL | {"discordant": cite(say("intervals.discordant"))},
        "rate_ratio": _CONDITIONAL,
    },
    tests=wording.EXACT_TESTS,
)

RANDOM_EFFECTS = replace(
    INVERSE_VARIANCE,
    name="random_effects",
    label=say("methods.random_effects_label"),
    sentence=cite(say("methods.random_effects")),
    implementation="epispec.methods.pooled.random_effects:estimate",
    no_bootstrap="Resampling persons would ignore the variation between the studies.",
    default=(),
    intervals={measure: {"wald": words, "hartung_knapp": _HARTUNG_KNAPP} for measure, words in _WALD.items()},
    tests={
        **_COCHRAN,
        ("moderation", "wald"): wording.WALD_TEST,
        ("moderation", "hartung_knapp"): cite(say("test_names.hartung_knapp")),
    },
    options={
        "tau2": choice_option(
            "estimator",
            (
                "The estimator of the variance of the true effects (τ²). The default is reml, restricted maximum "
                "likelihood."
            ),
            _TAU2,
        ),
        "correction": _CORRECTION,
        "moderators": list_option(
            ("Characteristics of the studies or strata to use as predictors in a meta-regression."),
            {"$ref": "#/$defs/text"},
        ),
    },
    inputs={"moderators": "covariates"},
    terms={
        **_WEIGHT,
        "tau2": Term(say("terms.tau2"), "number"),
        "i2": Term(say("terms.i2"), "share"),
        "prediction": Term(say("terms.prediction"), "interval"),
        "coefficient": Term(say("terms.coefficient"), "measure"),
    },
    detail=_random_effects_detail,
    default_interval=lambda measure, options, traits: HARTUNG_KNAPP_OR_WALD,
    implied=lambda options, traits: ["tau2"] * (options.get("tau2") == "reml"),
)

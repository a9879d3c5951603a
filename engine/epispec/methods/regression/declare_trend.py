"""Declares the method `trend`."""

from collections.abc import Iterator

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import (
    Cited,
    Dependence,
    Method,
    Modelling,
    OptionMeaning,
    Options,
    Term,
)
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.methods.regression.declare import (
    KINDS_OF_TEST,
    MODEL_OPTIONS,
    RATIOS_OF_EVENTS,
    check_cox_options,
    cox_detail,
    is_over_time,
    measures_given,
)
from epispec.methods.regression.declare_expected import (
    RATES,
    SMR_RATIO,
    SMR_TERMS,
    check_expected,
    expected_detail,
    with_level_smrs,
)
from epispec.methods.regression.declare_terms import (
    adjusted_for,
    terms_detail,
    variables_of_terms,
)
from epispec.methods.regression.default_intervals import model_interval
from epispec.methods.regression.model_choice import choose_model
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import choice_option, cite


def trend_options(options: Options, measure: str) -> Options:
    """The options of the model behind a trend: a risk has a binomial likelihood."""
    return {**options, "family": "binomial"} if MEASURES[measure].basis == "persons" else options


def is_tested_by_likelihood(options: Options, measure: str) -> bool:
    """Whether the test for trend is the model's. Mantel's test allows neither for covariates nor for risk sets."""
    return bool(options.get("covariates")) or measure == "hazard_ratio"


def _trend_gives(options: Options, traits: AnalysisTraits) -> list[str]:
    return [
        name for name in measures_given(options, traits) if name != "hazard_ratio" or options.get("fit") != "weighted"
    ]


def _trend_modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    return Modelling(
        per=say("methods.per_score_linear") if options.get("fit") == "linear" else say("methods.per_score"),
        adjusted_for=adjusted_for(options),
        over_time=is_over_time(options, traits),
        timescale=options.get("timescale"),
        strata_select_rates="rates" in options,
    )


def _trend_meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    by_likelihood = all(is_tested_by_likelihood(options, measure) for measure in traits.measures)
    kind = "likelihood_ratio" if by_likelihood else None
    return OptionMeaning(scored_levels=tuple(options.get("scores", ())), kind_of_test=kind)


def _check_trend(options: Options, traits: AnalysisTraits) -> None:
    check_expected(options, traits)
    check_cox_options(options, traits)
    if options.get("fit") == "weighted" and options.get("covariates"):
        remedy = "Use 'fit: likelihood', or list the covariates under 'strata'."
        raise OptionError("fit", "'fit: weighted' cannot adjust for 'covariates'", remedy, "unsuited_option")
    if options.get("fit") == "weighted" and traits.shape == "matched_sets":
        remedy = "Use 'fit: likelihood'."
        raise OptionError(
            "fit",
            (
                "'fit: weighted' is not available for matched sets, which are too small to be weighted by their "
                "variances"
            ),
            remedy,
            "unsuited_option",
        )
    if "scores" in options and len(set(options["scores"].values())) < 2:
        remedy = "Give each level its dose, as in {low: 1, high: 5}."
        raise OptionError(
            "scores", "the scores are all the same, so no trend can be estimated", remedy, "unusable_scores"
        )


def _trend_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    scores = options.get("scores", {}).items()
    stated = join_words(say("methods.score", score=number_label(score), level=level) for level, score in scores)
    yield cite(say("methods.stated_scores", scores=stated) if stated else say("methods.default_scores"))
    models = (choose_model(measure, trend_options(options, measure), traits).words for measure in traits.measures)
    yield cite(say(f"methods.trend_by_{options.get('fit', 'likelihood')}", model=join_words(dict.fromkeys(models))))
    if is_over_time(options, traits):
        yield from cox_detail(options, traits)
    yield from expected_detail(options, traits)
    yield from terms_detail(options)


TREND = Method(
    name="trend",
    label=say("methods.trend_label"),
    sentence=cite(say("methods.trend"), ref.AHLBOM),
    implementation="epispec.methods.regression.trend:estimate",
    depends_on=lambda options, traits: Dependence(
        events="total" if "rates" in options else "by_stratum",
        covariates=variables_of_terms(options),
        rows=is_over_time(options, traits),
        by_products=dict.fromkeys(("level", "linearity", *SMR_TERMS), "same"),
    ),
    strata="pooled",
    strata_optional=True,
    shapes=("cells", "matched_sets"),
    intervals={name: {"wald": wording.LOG_WALD} for name in (*RATIOS_OF_EVENTS, SMR_RATIO)},
    measures_added={"0.2.0": ("hazard_ratio",)},
    tests={
        ("trend", "score"): cite(say("test_names.mantel_extension"), ref.MANTEL),
        ("trend", "f"): cite(say("test_names.mantel_extension_f"), ref.MANTEL),
        ("trend", "likelihood_ratio"): KINDS_OF_TEST["likelihood_ratio"],
        ("trend", "deviance_f"): cite(say("model_terms.deviance_f")),
        **{("linearity", kind): KINDS_OF_TEST[kind] for kind in ("likelihood_ratio", "f", "wald")},
    },
    terms={"level": Term(say("terms.level"), "measure", place="levels"), **SMR_TERMS},
    options={
        "scores": {
            "description": (
                "The score of each level of the exposure. By default, the levels are scored 0, 1, 2 and so on, "
                "in order."
            ),
            "type": "object",
            "minProperties": 2,
            "additionalProperties": {"description": "The level's score.", "type": "number"},
        },
        "fit": choice_option(
            "fit",
            (
                "How the trend is fitted: log-linear by maximum likelihood (likelihood, the default), log-linear "
                "by weighted least squares (weighted), or linear in the ratio itself (linear)."
            ),
            ["likelihood", "weighted", "linear"],
        ),
        **{key: MODEL_OPTIONS[key] for key in ("covariates", "ties", "timescale")},
        "rates": RATES,
    },
    inputs={"covariates": "predictors", "timescale": "timescale", "rates": "rates"},
    check=_check_trend,
    variant=with_level_smrs,
    meaning=_trend_meaning,
    implied=lambda options, traits: [key for key in ("fit", "ties") if options.get(key) in ("likelihood", "efron")],
    detail=_trend_detail,
    default_interval=lambda measure, options, traits: model_interval(measure, trend_options(options, measure), traits),
    model=_trend_modelling,
    gives=_trend_gives,
    one_effect=lambda options: False,
)

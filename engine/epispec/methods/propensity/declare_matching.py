"""The declaration of `propensity_matching`."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, Method, Modelling, OptionMeaning, Options
from epispec.core.method.resampling import BOOTSTRAP, OwnSample
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.methods.propensity.declare_balance import MATCHING_TERMS, REQUIRE, balance_detail
from epispec.methods.propensity.declare_score import ROSENBAUM_RUBIN, SCORE_COVARIATES, check_score
from epispec.methods.propensity.declare_weighting import PROPENSITY_WEIGHTING as WEIGHTING
from epispec.methods.propensity.declare_weighting import check_times
from epispec.methods.regression.declare_terms import terms_detail
from epispec.methods.shared import references as ref
from epispec.methods.shared.wording import cite, number_option

RATIO, CALIPER, SEED = 1, 0.2, 1
_AUSTIN_CALIPER = (
    "Austin PC. Optimal caliper widths for propensity-score matching when estimating differences in means and "
    "differences in proportions in observational studies. Pharm Stat. 2011;10:150–161."
)
_ABADIE_SPIESS = "Abadie A, Spiess J. Robust post-matching inference. J Am Stat Assoc. 2022;117:983–995."


def _check(options: Options, traits: AnalysisTraits) -> None:
    check_score("propensity_matching", options, traits)
    check_times(options, traits)


def _modelling(options: Options, traits: AnalysisTraits) -> Modelling:
    assert WEIGHTING.model
    weighted = WEIGHTING.model({**options, "estimand": "att"}, traits)
    return replace(weighted, kind=say("score_matching.label"), matches=True)


def _meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    return WEIGHTING.meaning({**options, "estimand": "att"}, traits)


def _dependence(options: Options, traits: AnalysisTraits) -> Dependence:
    return replace(WEIGHTING.depends_on(options, traits), rows=True)


def _implied(options: Options, traits: AnalysisTraits) -> list[str]:
    return [key for key, usual in (("ratio", RATIO), ("caliper", CALIPER), ("seed", SEED)) if options.get(key) == usual]


def _detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    yield from terms_detail(options)
    ratio, caliper = int(options.get("ratio", RATIO)), number_label(options.get("caliper", CALIPER))
    yield cite(say("score_matching.neighbours", count=ratio, caliper=caliper), _AUSTIN_CALIPER)
    if traits.imputed:
        yield cite(say("score_matching.imputed"))
    if ratio > 1:
        yield cite(say("score_matching.set_weights"))
    yield cite(say("score_matching.estimand"))
    yield from balance_detail(options, is_att=True)
    if "odds_ratio" in traits.measures:
        yield cite(say("score_matching.marginal_odds_ratio"))
    if "at" in options:
        yield cite(say("score_matching.aalen_johansen" if traits.competing else "score_matching.kaplan_meier"))
    if any(MEASURES[name].is_restricted_mean for name in traits.measures):
        yield cite(say("score_matching.restricted_mean"))
    if "hazard_ratio" in traits.measures:
        yield cite(say("score_matching.cox"), ref.COX)
        if traits.competing:
            yield cite(say("methods.cause_specific"))
    if options.get("interval") != (BOOTSTRAP,):
        yield cite(say("score_matching.variance"), _ABADIE_SPIESS)


PROPENSITY_MATCHING = Method(
    name="propensity_matching",
    label=say("score_matching.label"),
    sentence=cite(say("score_matching.method"), ROSENBAUM_RUBIN),
    implementation="epispec.methods.propensity.matching:estimate",
    own_sample=OwnSample(
        "epispec.methods.propensity.matching:matched_sample", "epispec.methods.propensity.matching:estimate_in_sets"
    ),
    depends_on=_dependence,
    strata="pooled",
    strata_optional=True,
    intervals=WEIGHTING.intervals,
    options={
        "covariates": SCORE_COVARIATES,
        "ratio": {
            "description": "The most unexposed persons to match to each exposed person.",
            "type": "integer",
            "minimum": 1,
            "default": RATIO,
        },
        "caliper": {
            **number_option(
                "The largest distance between matched persons, in standard deviations of the logit of the score."
            ),
            "default": CALIPER,
        },
        "seed": {
            "description": "The seed of the random numbers that break ties, and of those for interval: bootstrap.",
            "type": "integer",
            "minimum": 0,
            "maximum": 2**32 - 1,
            "default": SEED,
        },
        "at": {
            **WEIGHTING.options["at"],
            "description": "The times, such as 5 years, at which to give risks, survival or restricted mean survival "
            "times in the matched sample. A number without a unit is in years.",
        },
        "require": REQUIRE,
    },
    inputs={"covariates": "predictors"},
    terms=MATCHING_TERMS,
    check=_check,
    uses_reference=lambda options, traits: True,
    detail=_detail,
    model=_modelling,
    meaning=_meaning,
    gives=WEIGHTING.gives,
    implied=_implied,
)

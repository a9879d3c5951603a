"""Methods that read one table at a time."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Method, Options
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.methods.accuracy import declare as accuracy
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, number_option

_DIFFERENCE = {
    "score": cite(say("intervals.miettinen_nurminen"), ref.MIETTINEN_NURMINEN),
    "wald": wording.WALD,
    "test_based": wording.TEST_BASED,
}

STATED = {"reference_rate": "rate", "reference_risk": "risk", "reference_prevalence": "risk"}
"""Each option that states a value to test against, and the measure that it is computed as."""


def _check_stated(options: Options, traits: AnalysisTraits) -> None:
    accuracy.refuse_unused_prevalence(options, traits)
    if "reference_risk" in options and "reference_prevalence" in options:
        message = "'reference_risk' and 'reference_prevalence' cannot both be given"
        raise OptionError("reference_prevalence", message, "Remove one of them.", "conflicting_options")
    for option, computed in STATED.items():
        if option in options and traits.measures and computed not in traits.measures:
            name = option.removeprefix("reference_")
            remedy = f"Add {name} to 'measures', or remove '{option}'."
            raise OptionError(
                option,
                (f"'{option}' is given, but the analysis does not estimate a {name} to compare with it"),
                remedy,
                "unused_option",
            )


def _stated_detail(options: Options, traits: AnalysisTraits) -> Iterator[Cited]:
    for option, computed in STATED.items():
        if value := options.get(option):
            shown = number_label(value) if computed == "rate" else f"{100 * value:.10g}"
            yield cite(say(f"methods.stated_{option.removeprefix('reference_')}", value=shown))


_CRUDE = Method(
    name="crude",
    label=say("methods.crude_label"),
    sentence=cite(say("methods.crude"), ref.ROTHMAN),
    implementation="epispec.methods.single_table.crude:estimate",
    depends_on=wording.on_compared_levels,
    strata="ignored",
    from_counts=True,
    shapes=("cells", "matched_sets"),
    default=("plain", "stratified", "expected"),
    intervals={
        "count": {"exact": wording.EXACT_POISSON, "mid_p": wording.MID_P, "score": wording.SCORE, "byar": wording.BYAR},
        "rate": {
            "exact": wording.EXACT_POISSON,
            "mid_p": wording.MID_P,
            "wald": wording.WALD,
            "log_wald": wording.LOG_WALD,
            "score": wording.SCORE,
            "byar": wording.BYAR,
            "profile": wording.PROFILE,
        },
        "risk": {
            "score": cite(say("intervals.wilson"), ref.WILSON),
            "exact": cite(say("intervals.exact_binomial"), ref.CLOPPER_PEARSON),
            "mid_p": wording.MID_P,
            "wald": wording.WALD,
            "log_wald": wording.LOG_WALD,
        },
        "rate_ratio": {
            "mid_p": wording.MID_P,
            "exact": wording.EXACT_CONDITIONAL,
            "wald": wording.LOG_WALD,
            "score": cite(say("intervals.score"), ref.MIETTINEN_NURMINEN),
            "test_based": wording.TEST_BASED,
            "profile": wording.PROFILE,
        },
        "odds_ratio": {
            "mid_p": wording.MID_P,
            "exact": wording.EXACT_CONDITIONAL,
            "wald": cite(say("intervals.woolf"), ref.WOOLF),
            "score": cite(say("intervals.cornfield"), ref.CORNFIELD),
            "test_based": wording.TEST_BASED,
            "profile": wording.PROFILE,
        },
        "risk_ratio": _DIFFERENCE | {"wald": wording.LOG_WALD},
        "rate_difference": _DIFFERENCE,
        "risk_difference": _DIFFERENCE,
        "mean": {"wald": cite(say("intervals.student"))},
        "mean_difference": {"wald": cite(say("intervals.welch"))},
        "mean_ratio": {"wald": cite(say("intervals.log_welch"))},
    },
    tests={
        **wording.SCORE_TEST,
        **wording.EXACT_TESTS,
        ("association", "continuity"): wording.CONTINUITY_TEST,
        ("association", "pearson"): cite(say("test_names.pearson")),
        ("association", "wald"): wording.WALD_TEST,
        ("association", "welch"): cite(say("test_names.welch")),
        **{("stated_value", kind): words for (_, kind), words in (wording.SCORE_TEST | wording.EXACT_TESTS).items()},
        ("stated_value", "continuity"): wording.CONTINUITY_TEST,
    },
    options={
        "tests": wording.further_tests("exact", "mid_p", "continuity", "pearson", "wald"),
        "reference_rate": number_option(
            "A known rate per person-year, against which each rate is tested.", maximum=10**6
        ),
        "reference_risk": number_option(
            "A known risk, as a proportion, against which each risk is tested.", exclusiveMaximum=1
        ),
        "reference_prevalence": number_option(
            "A known prevalence, as a proportion, against which each prevalence is tested.", exclusiveMaximum=1
        ),
    },
    check=_check_stated,
    meaning=wording.further_tests_meaning,
    detail=_stated_detail,
)

CRUDE = replace(
    _CRUDE,
    intervals=accuracy.with_accuracy(_CRUDE.intervals),
    options={**_CRUDE.options, "prevalence": accuracy.PREVALENCE},
    variant=accuracy.for_accuracy,
)

STRATUM_SPECIFIC = replace(
    _CRUDE,
    name="stratum_specific",
    label=say("methods.stratum_specific_label"),
    sentence=cite(say("methods.stratum_specific"), ref.AHLBOM),
    strata="each",
    shapes=("cells",),
    default=("stratified",),
)

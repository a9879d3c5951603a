"""Methods that read one table at a time."""

from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Method, Options
from epispec.core.text.literals import number_label
from epispec.core.text.wording import capitalise, join_words
from epispec.methods.shared import references as ref
from epispec.methods.shared import wording
from epispec.methods.shared.wording import cite, number_option

_DIFFERENCE = {
    "score": cite("Miettinen-Nurminen score limits", ref.MIETTINEN_NURMINEN),
    "wald": wording.WALD,
    "test_based": wording.TEST_BASED,
}

STATED = {"reference_rate": "rate", "reference_risk": "risk", "reference_prevalence": "risk"}
"""Each option that states a value to test against, and the measure that it is computed as."""


def _check_stated(options: Options, traits: AnalysisTraits) -> None:
    if "reference_risk" in options and "reference_prevalence" in options:
        message = "a proportion is tested against one value"
        raise OptionError("reference_prevalence", message, "Remove one of the two.", "conflicting_options")
    for option, computed in STATED.items():
        if option in options and traits.measures and computed not in traits.measures:
            name = option.removeprefix("reference_")
            remedy = f"Add {name} to the measures."
            raise OptionError(option, f"there is no {name} to test against '{option}'", remedy, "unused_option")


def _stated_detail(options: Options, traits: AnalysisTraits) -> Cited | None:
    clauses = [
        f"each {option.removeprefix('reference_')} was tested against a stated value of "
        + (f"{number_label(value)} per person-year" if computed == "rate" else f"{100 * value:.10g}%")
        for option, computed in STATED.items()
        if (value := options.get(option))
    ]
    return cite(f"{capitalise(join_words(clauses))}.") if clauses else None


CRUDE = Method(
    name="crude",
    label="crude",
    sentence=cite("Crude estimates were computed from the counts as observed, without adjustment.", ref.ROTHMAN),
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
            "score": cite("Wilson score limits", ref.WILSON),
            "exact": cite("exact binomial limits", ref.CLOPPER_PEARSON),
            "mid_p": wording.MID_P,
            "wald": wording.WALD,
            "log_wald": wording.LOG_WALD,
        },
        "rate_ratio": {
            "mid_p": wording.MID_P,
            "exact": wording.EXACT_CONDITIONAL,
            "wald": wording.LOG_WALD,
            "score": cite("score limits", ref.MIETTINEN_NURMINEN),
            "test_based": wording.TEST_BASED,
            "profile": wording.PROFILE,
        },
        "odds_ratio": {
            "mid_p": wording.MID_P,
            "exact": wording.EXACT_CONDITIONAL,
            "wald": cite("Woolf’s limits", ref.WOOLF),
            "score": cite("Cornfield’s limits", ref.CORNFIELD),
            "test_based": wording.TEST_BASED,
            "profile": wording.PROFILE,
        },
        "risk_ratio": _DIFFERENCE | {"wald": wording.LOG_WALD},
        "rate_difference": _DIFFERENCE,
        "risk_difference": _DIFFERENCE,
        "mean": {"wald": cite("Student’s t limits")},
        "mean_difference": {"wald": cite("Welch’s t limits")},
        "mean_ratio": {"wald": cite("Welch’s t limits on the log scale")},
    },
    tests={
        **wording.SCORE_TEST,
        **wording.EXACT_TESTS,
        ("association", "continuity"): wording.CONTINUITY_TEST,
        ("association", "pearson"): cite("Pearson’s test"),
        ("association", "wald"): wording.WALD_TEST,
        ("association", "welch"): cite("Welch’s t test"),
        **{("stated_value", kind): words for (_, kind), words in (wording.SCORE_TEST | wording.EXACT_TESTS).items()},
        ("stated_value", "continuity"): wording.CONTINUITY_TEST,
    },
    options={
        "tests": wording.further_tests("exact", "mid_p", "continuity", "pearson", "wald"),
        "reference_rate": number_option("A known rate, per person-year, to test each rate against.", maximum=10**6),
        "reference_risk": number_option(
            "A known risk, as a proportion, to test each risk against.", exclusiveMaximum=1
        ),
        "reference_prevalence": number_option(
            "A known prevalence, as a proportion, to test each prevalence against.", exclusiveMaximum=1
        ),
    },
    check=_check_stated,
    meaning=wording.further_tests_meaning,
    detail=_stated_detail,
)

STRATUM_SPECIFIC = replace(
    CRUDE,
    name="stratum_specific",
    label="stratum-specific",
    sentence=cite("Stratum-specific estimates were computed from each stratum’s own counts.", ref.AHLBOM),
    strata="each",
    shapes=("cells",),
    default=("stratified",),
)

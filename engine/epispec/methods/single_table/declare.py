"""Methods that read one table at a time."""

from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.method.analysis_traits import Form
from epispec.core.method.registry import Cited, Method, Options, on_compared_levels
from epispec.core.text.literals import number_label
from epispec.core.text.wording import capitalised, joined
from epispec.methods.shared import references as ref
from epispec.methods.shared.wording import (
    BYAR,
    CONTINUITY_TEST,
    EXACT_CONDITIONAL,
    EXACT_POISSON,
    EXACT_TESTS,
    LOG_WALD,
    MID_P,
    PROFILE,
    SCORE,
    SCORE_TEST,
    TEST_BASED,
    WALD,
    WALD_TEST,
    cited,
    further_tests,
    further_tests_meaning,
)

_DIFFERENCE = {
    "score": cited("Miettinen-Nurminen score limits", ref.MIETTINEN_NURMINEN),
    "wald": WALD,
    "test_based": TEST_BASED,
}

STATED = {"reference_rate": "rate", "reference_risk": "risk", "reference_prevalence": "risk"}
"""Each option that states a value to test against, and the measure that it is computed as."""
_PROPORTION = {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1}


def _check_stated(options: Options, form: Form) -> None:
    if "reference_risk" in options and "reference_prevalence" in options:
        raise OptionError("reference_prevalence", "a proportion is tested against one value", "Remove one of the two.")
    for option, computed in STATED.items():
        if option in options and form.measures and computed not in form.measures:
            name = option.removeprefix("reference_")
            raise OptionError(option, f"there is no {name} to test against '{option}'", f"Add {name} to the measures.")


def _stated_detail(options: Options, form: Form) -> Cited | None:
    clauses = [
        f"each {option.removeprefix('reference_')} was tested against a stated value of "
        + (f"{number_label(value)} per person-year" if computed == "rate" else f"{100 * value:.10g}%")
        for option, computed in STATED.items()
        if (value := options.get(option))
    ]
    return cited(f"{capitalised(joined(clauses))}.") if clauses else None


CRUDE = Method(
    name="crude",
    label="crude",
    sentence=cited("Crude estimates were computed from the counts as observed, without adjustment.", ref.ROTHMAN),
    implementation="epispec.methods.single_table.crude:estimate",
    depends_on=on_compared_levels,
    strata="ignored",
    from_counts=True,
    shapes=("cells", "matched_sets"),
    default=("plain", "stratified", "expected"),
    intervals={
        "count": {"exact": EXACT_POISSON, "mid_p": MID_P, "score": SCORE, "byar": BYAR},
        "rate": {
            "exact": EXACT_POISSON,
            "mid_p": MID_P,
            "wald": WALD,
            "log_wald": LOG_WALD,
            "score": SCORE,
            "byar": BYAR,
            "profile": PROFILE,
        },
        "risk": {
            "score": cited("Wilson score limits", ref.WILSON),
            "exact": cited("exact binomial limits", ref.CLOPPER_PEARSON),
            "mid_p": MID_P,
            "wald": WALD,
            "log_wald": LOG_WALD,
        },
        "rate_ratio": {
            "mid_p": MID_P,
            "exact": EXACT_CONDITIONAL,
            "wald": LOG_WALD,
            "score": cited("score limits", ref.MIETTINEN_NURMINEN),
            "test_based": TEST_BASED,
            "profile": PROFILE,
        },
        "odds_ratio": {
            "mid_p": MID_P,
            "exact": EXACT_CONDITIONAL,
            "wald": cited("Woolf’s limits", ref.WOOLF),
            "score": cited("Cornfield’s limits", ref.CORNFIELD),
            "test_based": TEST_BASED,
            "profile": PROFILE,
        },
        "risk_ratio": _DIFFERENCE | {"wald": LOG_WALD},
        "rate_difference": _DIFFERENCE,
        "risk_difference": _DIFFERENCE,
        "mean": {"wald": cited("Student’s t limits")},
        "mean_difference": {"wald": cited("Welch’s t limits")},
        "mean_ratio": {"wald": cited("Welch’s t limits on the log scale")},
    },
    tests={
        **SCORE_TEST,
        **EXACT_TESTS,
        ("association", "continuity"): CONTINUITY_TEST,
        ("association", "pearson"): cited("Pearson’s test"),
        ("association", "wald"): WALD_TEST,
        ("association", "welch"): cited("Welch’s t test"),
        **{("stated_value", kind): words for (_, kind), words in (SCORE_TEST | EXACT_TESTS).items()},
        ("stated_value", "continuity"): CONTINUITY_TEST,
    },
    options={
        "tests": further_tests("exact", "mid_p", "continuity", "pearson", "wald"),
        "reference_rate": {
            "description": "A known rate, per person-year, to test each rate against.",
            "type": "number",
            "exclusiveMinimum": 0,
            "maximum": 10**6,
        },
        "reference_risk": {"description": "A known risk, as a proportion, to test each risk against.", **_PROPORTION},
        "reference_prevalence": {
            "description": "A known prevalence, as a proportion, to test each prevalence against.",
            **_PROPORTION,
        },
    },
    check=_check_stated,
    meaning=further_tests_meaning,
    detail=_stated_detail,
)

STRATUM_SPECIFIC = replace(
    CRUDE,
    name="stratum_specific",
    label="stratum-specific",
    sentence=cited("Stratum-specific estimates were computed from each stratum’s own counts.", ref.AHLBOM),
    strata="each",
    shapes=("cells",),
    default=("stratified",),
)

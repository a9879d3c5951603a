"""Words and options that several declarations use."""

from typing import Any

from epispec.core.method.analysis_traits import Form
from epispec.core.method.registry import Cited, OptionMeaning, Options
from epispec.methods.shared import references as ref


def cited(text: str, *references: str) -> Cited:
    return Cited(text, references)


def further_tests(*kinds: str) -> dict[str, Any]:
    return {
        "description": "Tests of association to give as well as the score test.",
        "type": "array",
        "items": {"title": "test", "enum": list(kinds)},
    }


def further_tests_meaning(options: Options, form: Form) -> OptionMeaning:
    return OptionMeaning(further_tests=options.get("tests", ()))


WALD = cited("Wald limits")
LOG_WALD = cited("Wald limits on the log scale")
MID_P = cited("mid-P limits", ref.ROTHMAN)
EXACT_POISSON = cited("exact Poisson limits", ref.GARWOOD)
EXACT_CONDITIONAL = cited("exact conditional limits", ref.ROTHMAN)
BYAR = cited("Byar’s limits", ref.BRESLOW_DAY_2)
SCORE = cited("score limits")
PROFILE = cited("profile-likelihood limits")
TEST_BASED = cited("test-based limits", ref.MIETTINEN)
WALD_TEST = cited("the Wald test")
CONTINUITY_TEST = cited("the score test with a continuity correction", ref.AHLBOM)
SCORE_TEST = {("association", "score"): cited("the score test")}
EXACT_TESTS = {
    ("association", "exact"): cited("the exact test"),
    ("association", "mid_p"): cited("the mid-P test"),
}
TIMESCALE = {
    "description": "The timescale on which time is measured, with late entry. By default, time since entry.",
    "$ref": "#/$defs/text",
}


def time_in_words(options: Options) -> str:
    axis = options.get("timescale")
    return f"time was measured on the scale ‘{axis}’, with late entry" if axis else "time was measured from entry"

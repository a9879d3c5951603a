"""The wording, option schemas and dependence that several declarations share."""

from collections.abc import Iterable, Mapping
from typing import Any

from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, OptionMeaning, Options
from epispec.methods.shared import references as ref


def cite(text: str, *references: str) -> Cited:
    """Words for the report, with their references."""
    return Cited(text, references)


def choice_option(title: str, description: str, values: Iterable[str]) -> dict[str, Any]:
    """The JSON Schema of an option that takes one of some words."""
    return {"description": description, "title": title, "enum": list(values)}


def list_option(description: str, items: Mapping[str, Any], **limits: int) -> dict[str, Any]:
    """The JSON Schema of an option that takes a list."""
    return {"description": description, "type": "array", **limits, "items": items}


def number_option(description: str, **limits: int) -> dict[str, Any]:
    """The JSON Schema of an option that takes a positive number."""
    return {"description": description, "type": "number", "exclusiveMinimum": 0, **limits}


def defined_option(description: str, definition: str = "text") -> dict[str, Any]:
    """The JSON Schema of an option whose values the spec's schema defines."""
    return {"description": description, "$ref": f"#/$defs/{definition}"}


def further_tests(*kinds: str) -> dict[str, Any]:
    """The JSON Schema of the option `tests`."""
    return list_option("Tests of association to give as well as the score test.", {"title": "test", "enum": [*kinds]})


def further_tests_meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    """The meaning of the option `tests`."""
    return OptionMeaning(further_tests=options.get("tests", ()))


def on_compared_levels(options: Options, traits: AnalysisTraits) -> Dependence:
    """The dependence of a method that reads only the two levels that it is asked about."""
    return Dependence(levels="compared")


WALD = cite("Wald limits")
LOG_WALD = cite("Wald limits on the log scale")
MID_P = cite("mid-P limits", ref.ROTHMAN)
EXACT_POISSON = cite("exact Poisson limits", ref.GARWOOD)
EXACT_CONDITIONAL = cite("exact conditional limits", ref.ROTHMAN)
BYAR = cite("Byar’s limits", ref.BRESLOW_DAY_2)
SCORE = cite("score limits")
PROFILE = cite("profile-likelihood limits")
TEST_BASED = cite("test-based limits", ref.MIETTINEN)
WALD_TEST = cite("the Wald test")
CONTINUITY_TEST = cite("the score test with a continuity correction", ref.AHLBOM)
SCORE_TEST = {("association", "score"): cite("the score test")}
EXACT_TESTS = {
    ("association", "exact"): cite("the exact test"),
    ("association", "mid_p"): cite("the mid-P test"),
}
TIMESCALE = defined_option("The timescale on which time is measured, with late entry. By default, time since entry.")


def time_in_words(options: Options) -> str:
    """A clause that says on which scale time was measured."""
    axis = options.get("timescale")
    return f"time was measured on the scale ‘{axis}’, with late entry" if axis else "time was measured from entry"

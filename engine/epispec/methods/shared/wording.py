"""The wording, option schemas and dependence that several declarations share."""

from collections.abc import Iterable, Mapping
from typing import Any

from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.registry import Cited, Dependence, OptionMeaning, Options, variable_names
from epispec.core.text.sentences import say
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
    return list_option(
        "Tests of association to report in addition to the score test.", {"title": "test", "enum": [*kinds]}
    )


def further_tests_meaning(options: Options, traits: AnalysisTraits) -> OptionMeaning:
    """The meaning of the option `tests`."""
    return OptionMeaning(further_tests=options.get("tests", ()))


def on_compared_levels(options: Options, traits: AnalysisTraits) -> Dependence:
    """The dependence of a method that reads only the two levels that it is asked about."""
    return Dependence(levels="compared")


WALD = cite(say("intervals.wald"))
LOG_WALD = cite(say("intervals.log_wald"))
MID_P = cite(say("intervals.mid_p"), ref.ROTHMAN)
EXACT_POISSON = cite(say("intervals.exact_poisson"), ref.GARWOOD)
EXACT_CONDITIONAL = cite(say("intervals.exact_conditional"), ref.ROTHMAN)
BYAR = cite(say("intervals.byar"), ref.BRESLOW_DAY_2)
SCORE = cite(say("intervals.score"))
PROFILE = cite(say("intervals.profile"))
TEST_BASED = cite(say("intervals.test_based"), ref.MIETTINEN)
WALD_TEST = cite(say("test_names.wald"))
CONTINUITY_TEST = cite(say("test_names.score_corrected"), ref.AHLBOM)
SCORE_TEST = {("association", "score"): cite(say("test_names.score"))}
EXACT_TESTS = {
    ("association", "exact"): cite(say("test_names.exact")),
    ("association", "mid_p"): cite(say("test_names.mid_p")),
}
TIMESCALE = defined_option(
    "The time scale, such as age, on which persons are compared, with delayed entry. By default, it "
    "is time since entry."
)


def timescale_detail(options: Options) -> Cited:
    """The sentence that says on which scale time was measured."""
    if axis := options.get("timescale"):
        return cite(say("methods.timescale", timescale=variable_names([axis])))
    return cite(say("methods.time_since_entry"))

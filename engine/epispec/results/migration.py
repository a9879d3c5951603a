"""Brings the results of earlier releases up to date as they are loaded, so that a report has one kind to draw.

Those releases stored finished English, without the sentences from which it was made. Their fixed texts are replaced by
today's sentences, which former_texts.toml lists, and fields that were added since are inferred. No figure changes.
"""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import resources

from epispec.core.method.registry import Cited
from epispec.core.text.sentences import say
from epispec.results.study import AnalysisInfo, Findings, IntervalInfo, MethodInfo
from epispec.results.wording import map_words

_COMPETING = re.compile(r", unless a competing one came first, at ‘|; the competing event ‘.*’ counted as no event$")
_POPULATIONS = {
    "the world standard population of Segi": "standards.segi_1960",
    "the WHO world standard population": "standards.who_2000",
    "the 1976 European standard population": "standards.europe_1976",
    "the 2013 European standard population": "standards.europe_2013",
    "the 2000 US standard population": "standards.us_2000",
    "everyone analysed": "standards.total",
    "all levels together": "standards.total",
    "all the analysed groups together": "standards.total",
    "the exposed": "standards.exposed",
    "the reference level": "standards.unexposed",
    "stated in the spec": "standards.stated",
}
"""How the name of each standard population began."""
_BEFORE_POPULATION = re.compile(
    r"The weights were (those of|the distribution of|those) |They came from the stratum-specific rates of "
)


def migrated(findings: Findings) -> Findings:
    """Updates results that were stored without a list of their sentences."""
    study = replace(findings.study, analyses=tuple(map(_analysis, findings.study.analyses)))
    return map_words(replace(findings, study=study, methods=tuple(map(_method, findings.methods))), _in_todays_words)


@cache
def former_texts() -> Mapping[str, Mapping[str, str]]:
    """For each fixed text of an earlier release, the `id` of today's sentence and the values of its slots."""
    table = tomllib.loads(resources.files(__package__).joinpath("former_texts.toml").read_text(encoding="utf-8"))
    return {text: {"id": entry} if isinstance(entry, str) else entry for text, entry in table.items()}


def _in_todays_words(text: str) -> str:
    entry = former_texts().get(text)
    return say(entry["id"], **entry) if entry else text


def _analysis(info: AnalysisInfo) -> AnalysisInfo:
    return replace(info, competing=any(_COMPETING.search(outcome.definition) for outcome in info.outcomes))


def _method(method: MethodInfo) -> MethodInfo:
    standard, model = _standard(method), method.model
    if model and standard:
        model = replace(model, standard=say("standards.with_article", standard=standard))
    if method.detail:
        first, *others = _details(method.detail.text, standard)
        method = replace(method, detail=replace(method.detail, text=first), further_details=tuple(map(Cited, others)))
    return replace(method, standard=standard, model=model, intervals=tuple(map(_interval, method.intervals)))


def _details(text: str, standard: str | None) -> list[str]:
    """Today's sentences for the details of a standardisation. Any other detail stays as it is."""
    if ages := re.fullmatch(r"It covers the ages (\d+) to (\d+)\.", text):
        return [say("methods.cumulative_ages", first=ages[1], last=ages[2])]
    if standard and text.endswith(", over the ages studied."):
        return [say("methods.published_weights", standard=standard)]
    if standard and text.startswith("They came from"):
        summed = re.search(", summed over (.*), wh", text)
        id = "methods.expected_from_summed" if summed else "methods.expected_from"
        fixed = [say("methods.reference_rates_fixed")] if text.endswith("known without error.") else []
        return [say(id, population=standard, variables=summed[1] if summed else ""), *fixed]
    return [text]


def _standard(method: MethodInfo) -> str | None:
    """The name of a method's standard population, from the words in which it was described."""
    if method.model:
        return _population(method.model.standard or "")
    if method.method not in ("standardized", "indirect") or not method.detail:
        return None
    opening = _BEFORE_POPULATION.match(method.detail.text)
    if opening:
        return _population(method.detail.text[opening.end() :])
    return say("standards.external") if method.method == "indirect" else None


def _population(words: str) -> str | None:
    if level := re.match("the level ‘(.*)’", words):
        return say("standards.level", level=level[1])
    return next((say(id) for start, id in _POPULATIONS.items() if words.startswith(start)), None)


def _interval(info: IntervalInfo) -> IntervalInfo:
    # Only release 0.1.0 did not name the ratio from which a fraction was derived.
    return replace(info, fixes_exposed_share=info.measure.startswith("population") and info.derived_from is None)

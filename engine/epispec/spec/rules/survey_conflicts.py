"""Refuses whatever would ignore the design of a survey, so that no estimate is unweighted without saying so."""

from collections.abc import Iterable, Iterator

from epispec.core.errors import Position, Problems, spec_error
from epispec.core.method.registry import Method, Registry
from epispec.core.method.resampling import BOOTSTRAP
from epispec.core.text.wording import join_words
from epispec.spec.document.nodes import Map, Scalar, as_list
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, DatedOutcome, PersonOutcome, Spec, ValueOutcome

_OR_CLEAR = "For an unweighted analysis of the sample, write survey: null in that analysis."
_FROM_ESTIMATES = (
    "bias",
    "areas",
)
"""The keys of features that can work from weighted estimates. The others work from the counts."""
_OF_PERSONS = PersonOutcome | DatedOutcome | ValueOutcome


def survey_registry(registry: Registry) -> Registry:
    """The methods that can use a survey design, each as it is declared for one."""
    return {name: method.in_survey for name, method in registry.items() if method.in_survey}


def method_in_survey(method: Method, keys: Map, registry: Registry) -> Method:
    """The declaration of a method for a survey. Refuses a method, an option or an interval that ignores the design."""
    if not (variant := method.in_survey):
        remedy = f"Use {join_words(survey_registry(registry), 'or')}.\n{_OR_CLEAR}"
        message = f"'{method.name}' cannot use the weights and the design under 'survey'"
        raise spec_error(message, keys.at, remedy, "not_for_surveys")
    for entry in keys:
        if (option := entry.key.text) in method.options and option not in variant.options:
            remedy = f"{variant.refused_options.get(option, 'It would ignore the design.')} Remove '{option}'."
            raise spec_error(
                f"'{option}' cannot be used together with 'survey'", entry.key.at, remedy, "not_for_surveys"
            )
    require_offered_intervals(variant, keys, "cannot allow for the design under 'survey'")
    return variant


def require_offered_intervals(method: Method, keys: Map, reason: str, among: Iterable[str] | None = None) -> None:
    """Refuses a listed interval that this declaration lacks. `among` limits that to some intervals."""
    offered = dict.fromkeys(name for names in method.intervals.values() for name in names)
    allowed = (*offered, BOOTSTRAP)  # The bootstrap has rules of its own.
    for item in as_list(keys.get("interval")):
        if isinstance(item, Scalar) and item.text not in allowed and (among is None or item.text in among):
            remedy = f"Remove 'interval', or use {join_words(offered, 'or')}."
            raise spec_error(f"the interval '{item.text}' {reason}", item.at, remedy, "unsuited_interval")


def refuse_survey_intervals(method: Method, keys: Map) -> None:
    """Refuses an interval that a method gives only for a survey, in an analysis that has none."""
    if variant := method.in_survey:
        names = [name for names in variant.intervals.values() for name in names]
        require_offered_intervals(method, keys, "is available only with 'survey'", names)


def report_survey_conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str], problems: Problems
) -> None:
    """Reports each key, outcome and measure of an analysis that cannot go with its survey design."""
    for what, at, why in _conflicts(analysis, given, feature_keys) if analysis.survey else ():
        problems.add(f"{what} cannot be used together with 'survey'", at, f"{why}\n{_OR_CLEAR}", "not_for_surveys")


def _conflicts(
    analysis: Analysis, given: KeyLookup, feature_keys: Iterable[str]
) -> Iterator[tuple[str, Position, str]]:
    survey = analysis.survey
    assert survey
    if analysis.source.stack and not (survey.psu or survey.replicate_weights):
        why = "Each stacked row would count as a separate sampling unit. Name the person's identifier under 'psu'."
        yield "'stack' without 'psu'", survey.weights.at, why
    if not analysis.measures:
        return
    reasons = dict.fromkeys(feature_keys, "It is based on counts, which are not weighted.")
    reasons["matching"] = "Conditional methods cannot use sampling weights. Adjust for the matching variables instead."
    reasons["denominator"] = "The weighted sample is its own denominator."
    for key, why in reasons.items():
        if key not in _FROM_ESTIMATES and (node := given(key)):
            yield f"'{key}'", node.at, why
    for outcome in analysis.outcomes:
        if not isinstance(outcome, _OF_PERSONS):
            why = "A survey needs a row for each participant, with a yes/no outcome, a date or {value: …}."
            yield "an outcome of counts, cases or published estimates", outcome.name.at, why
    for request in analysis.measures:
        if request.measure.name.startswith("population") and (node := given("measures")):
            why = "Its confidence interval needs the proportion of cases exposed from a simple random sample."
            yield f"'{request.measure.name}'", node.at, why


def report_rounded_surveys(spec: Spec, problems: Problems) -> None:
    """Reports rounding of counts in a spec with a survey, whose estimates cannot be computed from rounded counts."""
    surveys = (analysis.survey for analysis in spec.analyses if analysis.survey)
    if spec.disclosure and spec.disclosure.round and (survey := next(surveys, None)):
        remedy = (
            "Weighted estimates cannot be computed from rounded counts, and could reveal the true ones. Remove 'round' "
            "from 'disclosure', and use 'suppress_below'."
        )
        problems.add("'round' cannot be used together with 'survey'", survey.weights.at, remedy, "not_for_surveys")

"""Finds the results quoted in the authors' text that no data could give."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial

from epispec.core.derived_measures import DERIVED_MEASURES
from epispec.core.errors import Position, Problems, did_you_mean
from epispec.core.inline_results import Quote, fill_quotes
from epispec.core.measures import DIAGNOSTIC
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.text.spelling import nearest_first
from epispec.core.text.wording import quote_list
from epispec.spec.dependencies import find_variable, levels_of, share_name
from epispec.spec.model import Analysis, Bands, Spec


def report_impossible_quotes(spec: Spec, problems: Problems) -> None:
    """Reports each quote that names what its analysis lacks. The others are matched once there are results."""
    # A quote defaults to the report's first analysis: primary, secondary and sensitivity are in alphabetical order.
    analyses = sorted(spec.analyses, key=lambda analysis: analysis.role)
    for text in spec.report.prose.values():
        fill_quotes(text.value, partial(_report, analyses, text.at, problems))


def _report(analyses: Sequence[Analysis], at: Position, problems: Problems, quote: Quote) -> str:
    by_id = {analysis.id: analysis for analysis in analyses}
    if not (analysis := by_id.get(id := quote.filters.get("analysis", analyses[0].id))):
        message = f"the quote {quote.text} names no analysis{did_you_mean(id, by_id)}"
        problems.add(message, at, f"The analyses are {quote_list(nearest_first(id, by_id))}.", "unmatched_quote")
    elif mistake := next(_mistakes(quote, analysis), None):
        what, remedy = mistake
        message = f"the quote {quote.text} matches no result, because the analysis '{analysis.id}' has no {what}"
        if len(analyses) > 1 and "analysis" not in quote.filters:
            remedy += " To quote another analysis, name it with 'analysis'."
        problems.add(message, at, remedy, "unmatched_quote")
    return ""


def _mistakes(quote: Quote, analysis: Analysis) -> Iterator[tuple[str, str]]:
    """Each thing that a quote names and the analysis lacks, with the remedy."""
    for what, value, choices in _choices(quote, analysis):
        if value is not None and value not in choices:
            listed = quote_list(nearest_first(value, dict.fromkeys(choices)), 20)
            yield f"{what} '{value}'", f"It has {listed}." if choices else "Remove that argument."
    if quote.function == "person_years" and not any(use.traits.person_time for use in analysis.methods):
        yield "person-time", "Use persons() or events()."


def _choices(quote: Quote, analysis: Analysis) -> Iterator[tuple[str, str | None, Collection[str]]]:
    """The arguments whose possible values the spec settles: what each names, its value and those values."""
    given, exposures = quote.filters.get, [exposure.variable.value for exposure in analysis.exposures]
    yield "outcome", given("outcome"), [outcome.name.value for outcome in analysis.outcomes]
    yield "exposure", given("exposure"), exposures
    if given("measure") in DERIVED_MEASURES:
        # A feature names its own methods and groups.
        return
    measures = (measure for each in analysis.measures for measure in (each.measure, each.based_on, each.computed))
    yield "measure", given("measure"), [measure.name for measure in measures]
    yield "method", given("method", "").removesuffix(", unadjusted") or None, [use.name for use in analysis.methods]
    variables = [name.value for name in analysis.classifying_variables]
    for name, label in quote.group.items():
        if not share_name([name], variables):
            yield "subgroups by", name, [other for other in variables if other not in exposures]
        elif labels := _labels(analysis, name):
            yield f"subgroup in which '{name}' is", label if label != UNKNOWN_LEVEL else None, labels
    levels = [_labels(analysis, name) for name in exposures]
    if all(levels) and all(exposure.has_levels for exposure in analysis.exposures) and analysis.design != DIAGNOSTIC:
        level = given("level") if given("level") != UNKNOWN_LEVEL else None
        yield "level", level, [label for labels in levels for label in labels]


def _labels(analysis: Analysis, name: str) -> list[str]:
    """The labels that a variable can have, or none if only the data can tell."""
    variable = find_variable(analysis, name)
    if not variable or not (levels := levels_of(variable)):
        return []
    if isinstance(bands := variable.origin, Bands) and bands.quantiles and not bands.has_custom_labels:
        return []
    return [*(level.label for level in levels), *filter(None, [variable.missing_level])]

"""Checks that pooled and rolling periods are used only where their results are right."""

from collections.abc import Collection, Iterator

from epispec.core.errors import Problems
from epispec.spec.dependencies import inputs_of, share_name
from epispec.spec.document.nodes import Map, Node, Scalar, children
from epispec.spec.expressions.parser import names_in
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, PublishedOutcome, SpecText, TotalOutcome, ValueOutcome
from epispec.spec.rules.period_filters import calendar_of

_INSTEAD = "Use 'pool' in place of 'rolling', or a second calendar variable of single years."
_CONCEALING = ("preset", "suppress_below", "round")
_NAMING_KEYS = ("areas", "variable", "lines", "stack")
"""The keys by which a feature names the variable whose levels it compares or adds up."""


def rolling_variable(analysis: Analysis) -> tuple[str, int] | None:
    """The variable in `by` that has rolling periods, if any, with the number of years in each."""
    calendars = ((name.value, calendar_of(analysis, name.value)) for name in analysis.by)
    return next(((name, calendar.rolling) for name, calendar in calendars if calendar and calendar.rolling), None)


def report_grouped_years(
    analysis: Analysis, given: KeyLookup, feature_keys: Collection[str], problems: Problems
) -> None:
    """Reports each use of pooled or rolling periods that would give a wrong result."""
    for name in filter(None, (needs.period for needs in analysis.feature_needs if needs.single_periods)):
        if (calendar := calendar_of(analysis, name.value)) and (calendar.pool or calendar.rolling):
            message = f"the periods of '{name.value}' span several years, so they can be used only for a 'time_series'"
            remedy = (
                "For an epidemic curve, an annual change, an excess, a funnel plot by period or a threshold, add a "
                "separate analysis by a calendar variable of single years."
            )
            problems.add(message, name.at, remedy, "pooled_periods" if calendar.pool else "overlapping_periods")
    rolling = [name for name in analysis.variables if (c := calendar_of(analysis, name)) and c.rolling]
    for name, role in _other_uses(analysis, given, feature_keys) if rolling else ():
        if share_name([name.value], rolling):
            message = f"the rolling periods of '{name.value}' overlap, so it cannot be {role}"
            remedy = "Rolling periods can be used only in 'by' and in a 'time_series'. Use single years here."
            problems.add(message, name.at, remedy, "overlapping_periods")
            return
    for name in (name for name in analysis.by if share_name([name.value], rolling)):
        if beside := next(_conflicts(analysis, name, given), None):
            message = f"the rolling periods of '{name.value}' cannot be used together with {beside}"
            problems.add(message, name.at, _INSTEAD, "overlapping_periods")
            return


def _other_uses(analysis: Analysis, given: KeyLookup, feature_keys: Collection[str]) -> Iterator[tuple[SpecText, str]]:
    """The names that an analysis uses anywhere but in `by`, each with its role."""
    yield from ((exposure.variable, "the exposure") for exposure in analysis.exposures)
    yield from ((name, "in 'strata'") for name in analysis.strata)
    terms = (*analysis.covariates, *(part.name for use in analysis.methods for part in use.model_variables))
    yield from ((name, "in a model") for name in terms)
    yield from ((name, "in 'tabulate'") for table in analysis.tabulate for name in table)
    yield from ((described.name, "in 'describe'") for described in analysis.describe)
    for condition in (step.condition for step in analysis.eligibility if not step.is_span):
        yield from ((SpecText(name, condition.at), "in 'eligibility'") for name in sorted(names_in(condition.tree)))
    for variable in filter(None, analysis.variables.values()):
        sources = (name for name in inputs_of(variable) if name != variable.name.value)
        yield from ((SpecText(name, variable.name.at), f"used to derive '{variable.name.value}'") for name in sources)
    periods = [needs.period.at for needs in analysis.feature_needs if needs.period]
    for key in feature_keys:
        yield from ((name, f"used by '{key}'") for name in _named_in(given(key)) if name.at not in periods)


def _named_in(node: Node | None) -> Iterator[SpecText]:
    values = [node.get(key) for key in _NAMING_KEYS] if isinstance(node, Map) else [node]
    yield from (SpecText(value.text, value.at) for value in values if isinstance(value, Scalar))
    for child in children(node) if node else ():
        yield from _named_in(child) if not isinstance(child, Scalar) else ()


def _conflicts(analysis: Analysis, name: SpecText, given: KeyLookup) -> Iterator[str]:
    """What stands in the way of summing the years of one rolling variable."""
    rolling = calendar_of(analysis, name.value)
    assert rolling
    for other in (other for other in analysis.classifying_variables if other != name):
        calendar = calendar_of(analysis, other.value)
        if calendar and (calendar.rolling or calendar.source == rolling.source):
            yield f"the periods of '{other.value}'"
    yield from (f"'{key}'" for key in ("survey", "matching") if given(key))
    if any(isinstance(outcome, PublishedOutcome | TotalOutcome) for outcome in analysis.outcomes):
        yield "published estimates or a single total of events"
    if analysis.denominator and analysis.denominator.persons:
        yield "'persons' from another table, who would be counted once in each year"
    rule = given("disclosure")
    if isinstance(rule, Scalar) or (isinstance(rule, Map) and any(map(rule.get, _CONCEALING))):
        # Only the counts of a table are tied to those of the single years.
        yield from (f"both 'disclosure' and the method {use.method.name}" for use in analysis.methods if use.modelling)
        if analysis.follow_up or analysis.source.stack:
            yield f"both 'disclosure' and '{'follow_up' if analysis.follow_up else 'stack'}'"
        if any(isinstance(outcome, ValueOutcome) for outcome in analysis.outcomes):
            yield "both 'disclosure' and a quantitative outcome"

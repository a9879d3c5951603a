"""Checks that an analysis can be repeated within the levels of each variable in `subgroups`."""

from collections.abc import Iterator

from epispec.core.errors import Problem, Problems
from epispec.spec.document import fields
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.model import Analysis, MethodUse, PublishedOutcome, SpecText, TotalOutcome
from epispec.spec.rules.period_filters import calendars_behind

_USE_BY = "List the variable under 'by' instead, and add totals: true for the whole population."


def report_subgroup_conflicts(analysis: Analysis, given: KeyLookup, problems: Problems) -> None:
    """Reports the first key that `subgroups` cannot go with, and each variable that cannot define subgroups."""
    if not analysis.subgroups or not (node := given("subgroups")):
        return
    problems.attempt(fields.check_distinct, analysis.subgroups)
    for beside, why in _conflicts(analysis, given):
        remedy = f"{why}\nIf 'subgroups' is inherited, set it to null in this analysis."
        problems.add(f"'subgroups' cannot be used together with {beside}", node.at, remedy, "key_conflict")
        return
    for name in analysis.subgroups:
        if problem := next(_problems_of_variable(analysis, name), None):
            problems.add(problem.message, name.at, problem.remedy, problem.code)


def _conflicts(analysis: Analysis, given: KeyLookup) -> Iterator[tuple[str, str]]:
    if given("by"):
        yield "'by'", "'subgroups' takes one variable at a time, and 'by' crosses its variables. Use one of the two."
    if given("denominator"):
        yield "'denominator'", f"A case with a missing value cannot be removed from the denominators. {_USE_BY}"
    for outcome in analysis.outcomes:
        if isinstance(outcome, TotalOutcome):
            yield f"'{outcome.name.value}'", "A single total cannot be divided among subgroups."
    if any(use.meaning.rates_of_all for use in analysis.methods):
        yield "the rates of 'standard: total'", f"Each variable's subgroups would have other reference rates. {_USE_BY}"
    for key in ("epidemic_curve", "time_series", "annual_change", "excess", "funnel", "areas", "thresholds"):
        if given(key):
            yield f"'{key}'", f"It would take no account of the subgroups. {_USE_BY}"


def _problems_of_variable(analysis: Analysis, name: SpecText) -> Iterator[Problem]:
    def problem(reason: str, remedy: str, code: str) -> Problem:
        return Problem(f"'{name.value}' {reason}, so it cannot be in 'subgroups'", name.at, remedy, code)

    roles = {outcome.name: "the outcome" for outcome in analysis.outcomes}
    roles |= {exposure.variable: "the exposure" for exposure in analysis.exposures}
    roles |= {analysis.matching.set: "the identifier of the matched sets"} if analysis.matching else {}
    if any(isinstance(outcome, PublishedOutcome) for outcome in analysis.outcomes):
        roles |= dict.fromkeys(analysis.strata, "the label of the studies")
    if name in roles:
        yield problem(f"is {roles[name]}", "Remove it from 'subgroups'.", "two_roles")
    if analysis.is_time_varying(name.value):
        yield problem("changes during follow-up", f"A person can belong to several levels. {_USE_BY}", "time_varying")
    if calendars_behind(analysis, [name]):
        remedy = f"Derive a number from the date, such as its year, and cut it with 'breaks'. Or else:\n{_USE_BY}"
        yield problem("is a calendar variable, which decides the time analysed", remedy, "key_conflict")
    for use in analysis.methods:
        if use.modelling and use.modelling.within == name.value:
            remedy = "It would have one level in each subgroup. Remove it either from 'subgroups' or from the method."
            yield problem(f"is crossed with the exposure in the method '{use.name}'", remedy, "two_roles")
        if name in analysis.strata and _weighs_strata(use):
            remedy = (
                "One stratum cannot be weighted to all the strata. For its estimates, add the method stratum_specific."
            )
            yield problem(f"defines the strata that the method '{use.name}' weights", remedy, "two_roles")


def _weighs_strata(use: MethodUse) -> bool:
    """Whether a method gives its strata weights that do not come from the data."""
    return bool(use.meaning.weighs_ages or use.meaning.stratum_labels or (use.life_table and use.meaning.standardises))

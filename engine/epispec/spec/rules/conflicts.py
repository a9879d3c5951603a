"""Checks for keys of one analysis that are incompatible."""

from collections.abc import Callable

from epispec.core.errors import Problems, spec_error
from epispec.core.measures import DESIGNS
from epispec.spec.document import fields
from epispec.spec.document.nodes import Broken, Node
from epispec.spec.keys.methods import check_model_terms
from epispec.spec.model import Analysis, CellOutcome, PublishedOutcome, RowOutcome, TotalOutcome, ValueOutcome
from epispec.spec.rules.period_filters import only_counts


def report_conflicts(analysis: Analysis, given: Callable[[str], Node | None], problems: Problems) -> None:
    """Reports incompatible keys, each at most once. `given` looks up the node of a key."""
    refused: set[str] = set()

    def refuse(keys: tuple[str, ...], beside: str, why: str) -> None:
        for key in keys:
            if (node := given(key)) and not isinstance(node, Broken) and key not in refused:
                refused.add(key)
                remedy = f"{why} Remove '{key}', or clear an inherited one with null."
                problems.add(f"'{key}' cannot stand beside {beside}", node.at, remedy, "key_conflict")

    problems.attempt(_check_distinct_roles, analysis)
    for use in analysis.methods:
        problems.attempt(check_model_terms, analysis, use)
    design, outcomes = analysis.design, analysis.outcomes
    published = [outcome for outcome in outcomes if isinstance(outcome, PublishedOutcome)]
    for key in ("person_time", "follow_up"):
        if design in ("case_control", "cross_sectional") and (time := given(key)) and not isinstance(time, Broken):
            refused.add(key)
            remedy = f"Remove '{key}', or change the design."
            problems.add(f"a {DESIGNS[design]} has no person-time at risk", time.at, remedy, "wrong_design")
    if given("follow_up") and "follow_up" not in refused:
        refuse(("person_time", "denominator"), "'follow_up'", "The person-time is computed from entry and exit.")
    if design == "case_control":
        refuse(("denominator",), "the design case_control", "Its controls stand in for the population.")
    if values := [outcome for outcome in outcomes if isinstance(outcome, ValueOutcome)]:
        refuse(("person_time", "denominator"), "a quantitative outcome", "A mean needs no denominator.")
        refuse(("matching",), "a quantitative outcome", "Make the sets the 'strata' of a regression.")
        if len(values) < len(outcomes):
            remedy = "Give each form of outcome an analysis of its own."
            problems.add("quantities and events have no measure in common", values[0].name.at, remedy, "mixed_outcomes")
    for exposure in (exposure for exposure in analysis.exposures if exposure.dose and given("denominator")):
        remedy = "Cut it with 'breaks', and use the method trend."
        problems.add("a continuous exposure cannot take a 'denominator'", exposure.variable.at, remedy, "key_conflict")
    for use in (use for use in analysis.methods if use.is_trend and not use.meaning.scored_levels):
        for name in (exposure.variable for exposure in analysis.exposures):
            if (variable := analysis.variables.get(name.value)) and variable.missing_level:
                remedy = "Remove its 'missing_level', or give every level a score."
                message = f"the missing values of '{name.value}' are no dose"
                problems.add(message, use.positions["method"], remedy, "unscored_level")
    if published:
        keys = ("exposure", "person_time", "frequency", "matching", "denominator")
        refuse(keys, "published estimates", "Each row already holds a finished comparison.")
        if len(published) < len(outcomes) or len(analysis.measures) > 1:
            remedy = "Give each measure, and each other form of outcome, an analysis of its own."
            problems.add("published estimates are of one measure", published[0].name.at, remedy, "mixed_outcomes")
    elif matching := analysis.matching:
        refuse(("strata", "denominator"), "'matching'", "The matched sets are the strata.")
        if not given("exposure"):
            remedy = "Name one, as in exposure: smoker"
            problems.add("'matching' needs an exposure", matching.set.at, remedy, "needs_exposure")
    elif given("denominator") and "denominator" not in refused:
        refuse(("person_time",), "'denominator'", "The denominators come from the other table.")
    if len(outcomes) > 1:
        for rates in (rates for use in analysis.methods for rates in use.inputs("rates").values()):
            remedy = "Give each outcome an analysis of its own, with its own rates."
            problems.add("one table of rates cannot serve several outcomes", rates.source.at, remedy, "shared_rates")
    for outcome in outcomes:
        if isinstance(outcome, RowOutcome) and not given("denominator") and not only_counts(analysis):
            remedy = (
                "Name a table under 'tables', and add denominator: {table: census, person_time: population}\n"
                "Without one, the only measure is count."
            )
            problems.add("a list of cases needs a 'denominator'", outcome.name.at, remedy, "needs_denominator")
        if isinstance(outcome, CellOutcome) and (outcome.persons or outcome.non_events or outcome.expected):
            refuse(("denominator",), "an outcome with its own denominator", "Only one of the two can hold.")
        if isinstance(outcome, TotalOutcome):
            refuse(("exposure", "by", "denominator"), f"'{outcome.name.value}'", "One total cannot be shared out.")


def _check_distinct_roles(analysis: Analysis) -> None:
    exposures = [exposure.variable for exposure in analysis.exposures]
    for names in ([outcome.name for outcome in analysis.outcomes], exposures, analysis.strata, analysis.by):
        fields.check_distinct(names)
    parts = {name.value: "an exposure" for name in exposures}
    sets = [analysis.matching.set] if analysis.matching else []
    for part, names in (("in 'strata'", analysis.strata), ("in 'by'", analysis.by), ("in 'matching'", sets)):
        for name in names:
            if parts.setdefault(name.value, part) != part:
                remedy = "A variable can have only one of these parts in an analysis."
                raise spec_error(f"'{name.value}' is both {parts[name.value]} and {part}", name.at, remedy, "two_roles")

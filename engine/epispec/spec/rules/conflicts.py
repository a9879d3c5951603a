"""Checks for keys of one analysis that are incompatible."""

from epispec.core.errors import Problems, spec_error
from epispec.core.measures import DESIGNS
from epispec.spec import model
from epispec.spec.document import fields
from epispec.spec.document.nodes import Broken
from epispec.spec.feature_keys import KeyLookup
from epispec.spec.rules.balancing import check_balancing
from epispec.spec.rules.model_terms import check_model_terms
from epispec.spec.rules.period_filters import only_counts
from epispec.spec.rules.whole_populations import check_populations


def report_conflicts(analysis: model.Analysis, given: KeyLookup, problems: Problems) -> None:
    """Reports incompatible keys, each at most once. `given` looks up the node of a key."""
    refused: set[str] = set()

    def refuse(keys: tuple[str, ...], beside: str, why: str) -> None:
        for key in keys:
            if (node := given(key)) and not isinstance(node, Broken) and key not in refused:
                refused.add(key)
                remedy = f"{why} Remove '{key}', or set it to null if it is inherited."
                problems.add(f"'{key}' cannot be used together with {beside}", node.at, remedy, "key_conflict")

    problems.attempt(_check_distinct_roles, analysis)
    for use in analysis.methods:
        for part in use.model_variables:
            problems.attempt(_check_model_variable, analysis, part)
        problems.attempt(check_populations, analysis, use)
        problems.attempt(check_balancing if use.meaning.balances_to else check_model_terms, analysis, use)
    design, outcomes = analysis.design, analysis.outcomes
    published = [outcome for outcome in outcomes if isinstance(outcome, model.PublishedOutcome)]
    for key in ("person_time", "follow_up"):
        if design in ("case_control", "cross_sectional") and (time := given(key)) and not isinstance(time, Broken):
            refused.add(key)
            remedy = f"Remove '{key}', or change the design."
            problems.add(f"a {DESIGNS[design]} has no person-time at risk", time.at, remedy, "wrong_design")
    if given("follow_up") and "follow_up" not in refused:
        refuse(("person_time", "denominator"), "'follow_up'", "The person-time is computed from entry and exit.")
    if design == "case_control":
        refuse(("denominator",), "the design case_control", "The controls represent the source population.")
    if values := [outcome for outcome in outcomes if isinstance(outcome, model.ValueOutcome)]:
        refuse(("person_time", "denominator"), "a quantitative outcome", "A mean needs no denominator.")
        refuse(
            ("matching",), "a quantitative outcome", "List the matched sets in 'strata', and use the method regression."
        )
        if len(values) < len(outcomes):
            remedy = "Put each kind of outcome in a separate analysis."
            problems.add(
                "a quantitative outcome and an event outcome have no measure in common",
                values[0].name.at,
                remedy,
                "mixed_outcomes",
            )
    for exposure in (exposure for exposure in analysis.exposures if exposure.dose and given("denominator")):
        remedy = "Group the exposure into bands with 'breaks', and use the method trend."
        problems.add("a continuous exposure cannot take a 'denominator'", exposure.variable.at, remedy, "key_conflict")
    for use in (use for use in analysis.methods if use.is_trend and not use.meaning.scored_levels):
        for name in (exposure.variable for exposure in analysis.exposures):
            if (variable := analysis.variables.get(name.value)) and variable.missing_level:
                remedy = "Remove its 'missing_level', or give every level a score."
                message = f"the level for missing values of '{name.value}' has no score for a trend"
                problems.add(message, use.positions["method"], remedy, "unscored_level")
    if published:
        keys = ("exposure", "person_time", "frequency", "matching", "denominator")
        refuse(keys, "published estimates", "Each row already holds an effect estimate.")
        if len(published) < len(outcomes) or len(analysis.measures) > 1:
            remedy = "Put each measure, and each other kind of outcome, in a separate analysis."
            problems.add(
                "an analysis of published estimates can have only one measure",
                published[0].name.at,
                remedy,
                "mixed_outcomes",
            )
    elif matching := analysis.matching:
        refuse(("strata", "denominator"), "'matching'", "The matched sets are the strata.")
        if not given("exposure"):
            remedy = "Name the exposure, as in exposure: smoker"
            problems.add("'matching' needs an exposure", matching.set.at, remedy, "needs_exposure")
    elif given("denominator") and "denominator" not in refused:
        refuse(("person_time",), "'denominator'", "The denominators come from the other table.")
    if len(outcomes) > 1:
        for rates in (r for use in analysis.methods for r in use.inputs("rates").values() if not r.outcome):
            remedy = (
                "If a column of the table names each outcome, write rates: {file: national.csv, outcome: cause}. "
                "Otherwise put each outcome in a separate analysis, with its own reference rates."
            )
            problems.add(
                "one table of reference rates cannot be used for several outcomes",
                rates.source.at,
                remedy,
                "shared_rates",
            )
    for outcome in outcomes:
        if isinstance(outcome, model.RowOutcome) and not given("denominator") and not only_counts(analysis):
            remedy = (
                "Name a table under 'tables', and add denominator: {table: census, person_time: population}\n"
                "Without a denominator, the only possible measure is count."
            )
            problems.add("a list of cases needs a 'denominator'", outcome.name.at, remedy, "needs_denominator")
        if isinstance(outcome, model.CellOutcome) and (outcome.persons or outcome.non_events or outcome.expected):
            refuse(
                ("denominator",),
                "an outcome with its own denominator",
                "An analysis can have only one source of denominators.",
            )
        if isinstance(outcome, model.TotalOutcome):
            refuse(
                ("exposure", "by", "denominator"),
                f"'{outcome.name.value}'",
                "A single total cannot be divided among groups.",
            )


def _check_distinct_roles(analysis: model.Analysis) -> None:
    exposures = [exposure.variable for exposure in analysis.exposures]
    for names in ([outcome.name for outcome in analysis.outcomes], exposures, analysis.strata, analysis.by):
        fields.check_distinct(names)
    parts = {name.value: "an exposure" for name in exposures}
    sets = [analysis.matching.set] if analysis.matching else []
    for part, names in (("in 'strata'", analysis.strata), ("in 'by'", analysis.by), ("in 'matching'", sets)):
        for name in names:
            if parts.setdefault(name.value, part) != part:
                remedy = "A variable can have only one of these roles in an analysis. Remove it from one of them."
                raise spec_error(f"'{name.value}' is both {parts[name.value]} and {part}", name.at, remedy, "two_roles")


def _check_model_variable(analysis: model.Analysis, part: model.ModelVariable) -> None:
    """Refuses a variable of a model that already has another role, or that the denominators lack."""
    strata = {name.value for name in analysis.strata}
    taken = {outcome.name.value: "the outcome" for outcome in analysis.outcomes}
    taken |= {exposure.variable.value: "the exposure" for exposure in analysis.exposures}
    name = part.name
    if name.value in taken and not part.need:
        remedy = (
            "Remove it here. To let the effect of the exposure vary with a variable, name that variable under "
            "'modifier'. For a curve in a continuous exposure, give the exposure 'knots'."
        )
        message = f"'{name.value}' is {taken[name.value]}, so it cannot also be a term of the model"
        raise spec_error(message, name.at, remedy, "two_roles")
    if part.kind in ("category", "exposure") and name in analysis.by:
        message = f"'{name.value}' is in 'by', so it has only one level in each model"
        raise spec_error(message, name.at, "Remove it either from 'by' or from this method.", "two_roles")
    if analysis.denominator and part.need and part.need.kind == "number":
        remedy = (
            "This option needs a value for each row, which a table of denominators cannot supply. Remove "
            f"'{part.need.option}'."
        )
        raise spec_error(
            f"the denominators are not broken down by '{name.value}'", name.at, remedy, "no_own_denominators"
        )
    if analysis.denominator and name.value not in strata:
        remedy = f"List '{name.value}' in 'strata', so that the denominators are broken down by it."
        raise spec_error(
            f"the denominators are not broken down by '{name.value}'", name.at, remedy, "no_own_denominators"
        )

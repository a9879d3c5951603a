"""States how a later analysis differs from the primary one in its data, its participants and its variables."""

from collections.abc import Iterator, Sequence

from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.report.text.flow_steps import criterion
from epispec.report.view import View
from epispec.results.records import FlowStep


def analysis_changes(view: View, main: View) -> Iterator[str]:
    """A sentence for each difference from the analysis `main`, apart from those in its methods."""
    info, names = view.info, view.names
    if info.source != main.info.source:
        yield say("statistical_methods.other_data", file=info.source)
    yield from _eligibility(view, main)
    outcomes = {outcome.name: outcome for outcome in main.info.outcomes}
    if {outcome.name for outcome in info.outcomes} != outcomes.keys():
        labels = join_words(names.outcome(outcome.name) for outcome in info.outcomes)
        id = "accuracy.conditions" if view.is_of_accuracy else "context.outcomes"
        yield say(id, variables=labels, count=len(info.outcomes))
    for outcome in info.outcomes:
        before = outcomes.get(outcome.name, outcome)
        if outcome.statement != before.statement and outcome.statement:
            yield outcome.statement
        elif outcome.definition != before.definition and outcome.row == "person":
            yield say("context.outcome_definition", outcome=names.label(outcome.name), definition=outcome.definition)
    if info.exposures and info.exposures != main.info.exposures:
        id = "accuracy.index_tests" if view.is_of_accuracy else "context.exposures"
        yield say(id, variables=names.labels(info.exposures), count=len(info.exposures))
    definitions = {variable.name: variable.definition for variable in main.info.variables}
    for variable in info.variables:
        if definitions.get(variable.name, variable.definition) != variable.definition:
            label = names.label(variable.name)
            yield say("statistical_methods.redefined", variable=label, definition=variable.definition)
    if info.follow_up and info.follow_up != main.info.follow_up:
        yield info.follow_up
    if info.person_time and main.info.person_time and info.person_time != main.info.person_time:
        yield say("statistical_methods.other_time", variable=names.label(info.person_time))
    if info.matching != main.info.matching:
        yield say("context.matched" if info.matching else "statistical_methods.unmatched")
    if bool(info.imputation) != bool(main.info.imputation):
        yield say("imputation_report.change_imputed" if info.imputation else "imputation_report.change_complete")
    if info.confidence != main.info.confidence:
        yield say("statistical_methods.other_level", level=view.confidence_level)


def _criteria(view: View) -> dict[tuple[str, str | None], FlowStep]:
    return {(step.kind, step.condition): step for step in view.flow if step.kind in ("include", "exclude")}


def _eligibility(view: View, main: View) -> Iterator[str]:
    own, usual = _criteria(view), _criteria(main)
    for kind in ("include", "exclude"):
        if added := [step for key, step in own.items() if key not in usual and step.kind == kind]:
            yield say(f"statistical_methods.added_{kind}", criteria=_quoted(view, added), count=len(added))
    if dropped := [step for key, step in usual.items() if key not in own]:
        yield say("statistical_methods.dropped_criteria", criteria=_quoted(main, dropped), count=len(dropped))


def _quoted(view: View, steps: Sequence[FlowStep]) -> str:
    return join_words(say("context.title", title=criterion(view, step, with_condition=True)) for step in steps)

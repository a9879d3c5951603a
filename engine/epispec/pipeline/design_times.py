"""Works out when an analysis assesses each of its variables, for the study design diagram."""

from collections.abc import Iterator

from epispec.core.text.readable_expressions import readable
from epispec.core.text.sentences import say
from epispec.core.time.durations import as_written
from epispec.results.design import AssessmentPeriod, DesignTimes
from epispec.spec import model
from epispec.spec.dependencies import find_variable, share_name, trace_inputs
from epispec.spec.expressions.parser import Expression, Literal, names_in
from epispec.spec.model import Analysis, FollowUp


def describe_times(analysis: Analysis) -> DesignTimes | None:
    """The periods of an analysis around entry. None unless it follows a cohort and uses a window or episodes."""
    if not (follow_up := analysis.follow_up) or analysis.design == "self_controlled":
        return None
    periods = tuple(dict.fromkeys(_periods(analysis, follow_up)))
    if not any(period.kind in ("window", "episodes") for period in periods):
        return None
    periods = tuple(dict.fromkeys([*_earlier_outcomes(analysis, follow_up), *periods]))
    limits = (
        say("design.limit", scale=_label(analysis, scale.name.value), low=low, high=high)
        for scale in follow_up.timescales
        if scale.within
        for low, high in [[as_written(limit, "year" if scale.origin else None) for limit in scale.within]]
    )
    entry, ends = _time(analysis, follow_up.entry), tuple(_ends(analysis, follow_up))
    return DesignTimes(entry=entry, periods=periods, ends=ends, limits=tuple(limits))


def _names_by_role(analysis: Analysis) -> dict[str, list[str]]:
    exposures = [exposure.variable.value for exposure in analysis.exposures]
    return {
        "eligibility": [name for step in analysis.eligibility for name in sorted(names_in(step.condition.tree))],
        "covariate": [name.value for name in analysis.classifying_variables if name.value not in exposures],
        "exposure": exposures,
        "outcome": [outcome.name.value for outcome in analysis.outcomes],
    }


def _periods(analysis: Analysis, follow_up: FollowUp) -> Iterator[AssessmentPeriod]:
    episodes = {series.name.value: series for series in follow_up.episodes}
    # The rows that date entry lie at day 0 by definition.
    of_entry = trace_inputs(analysis, names_in(follow_up.entry.tree))
    for role, names in _names_by_role(analysis).items():
        reached = trace_inputs(analysis, names, stop=analysis.is_time_varying)
        for variable in filter(None, (find_variable(analysis, name) for name in reached if name not in of_entry)):
            name, origin = variable.name.value, variable.origin
            if series := episodes.get(name):
                lag, grace = (as_written(days, "day") if days else "" for days in (series.lag, series.grace))
                yield AssessmentPeriod(role=role, variable=name, kind="episodes", lag=lag, grace=grace)
            elif variable.time_varying:
                yield AssessmentPeriod(role=role, variable=name, kind="timescale")
            elif isinstance(origin, model.RelatedAggregate) and (window := origin.window):
                yield AssessmentPeriod(role=role, variable=name, kind="window", start=window.start, end=window.end)
            elif isinstance(origin, model.RelatedAggregate) and role != "outcome":
                yield AssessmentPeriod(role=role, variable=name, kind="condition")


def _earlier_outcomes(analysis: Analysis, follow_up: FollowUp) -> Iterator[AssessmentPeriod]:
    """The look-back in which an outcome from a related table excludes a person, since it came before entry."""
    for outcome in (outcome for outcome in analysis.outcomes if isinstance(outcome, model.DatedOutcome)):
        variable = find_variable(analysis, outcome.name.value)
        if not (variable and isinstance(origin := variable.origin, model.RelatedAggregate)):
            continue
        start, end = (origin.window.start, origin.window.end) if origin.window else (None, None)
        # A condition that mentions entry may already keep only the later rows.
        names = trace_inputs(analysis, names_in(origin.where.tree) if origin.where else ())
        of_entry = names_in(follow_up.entry.tree)
        is_limited = share_name(names, of_entry) if of_entry else bool(origin.where)
        if origin.aggregate == "min" and not is_limited and (start is None or start < 0):
            yield AssessmentPeriod(
                role="eligibility", variable=variable.name.value, kind="window", start=start, end=min(end or 0, -1)
            )


def _ends(analysis: Analysis, follow_up: FollowUp) -> Iterator[str]:
    if not analysis.is_recurrent:
        dated = [outcome for outcome in analysis.outcomes if isinstance(outcome, model.DatedOutcome)]
        if dated:
            yield say("design.each_outcome") if dated[1:] else _label(analysis, dated[0].name.value)
        for name in dict.fromkeys(name.value for outcome in dated for name in outcome.competing):
            yield say("design.competing", event=_label(analysis, name))
    for reason, time in follow_up.censor:
        is_fixed = isinstance(time.tree, Literal)
        yield say("design.censored_at" if is_fixed else "design.censored", reason=reason, time=_time(analysis, time))
    if follow_up.exit:
        yield say("design.exit", time=_time(analysis, follow_up.exit))


def _label(analysis: Analysis, name: str) -> str:
    return variable.label or name if (variable := find_variable(analysis, name)) else name


def _time(analysis: Analysis, time: Expression) -> str:
    return time.tree.text if isinstance(time.tree, Literal) else readable(time.text, lambda n: _label(analysis, n))

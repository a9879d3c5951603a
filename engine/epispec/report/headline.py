"""Chooses the estimates that an analysis's summary leads with."""

from collections.abc import Sequence

from epispec.core.measures import MEASURES
from epispec.core.method.registry import STRATA_BY_PREFERENCE, Modelling
from epispec.report.text.names import is_cumulative
from epispec.report.view import View, main_among, place, primary
from epispec.results.records import Estimate


def headline(view: View) -> list[Estimate]:
    """The estimates that the summary leads with: the first adjusted ones in the spec's order, or else the first.

    An unadjusted estimate leads if the registered plan put it first. Measures of effect come before those of
    occurrence.
    """
    registered = _registered(view)
    if registered and not view.is_adjusted(registered[0]):
        return registered
    listed = first_listed(view)
    return listed if not listed or view.is_adjusted(listed[0]) else first_adjusted(view) or listed


def leading_analyses(analyses: Sequence[View]) -> list[View]:
    """The analyses that a summary reports: the primary ones, and an adjusted counterpart if they need one."""
    return [*primary(analyses), *_adjusted_counterpart(primary(analyses), analyses)]


def _adjusted_counterpart(leading: Sequence[View], analyses: Sequence[View]) -> list[View]:
    """Where the leading analyses adjust nothing, the first other one that adjusts an effect that they estimate."""
    if any(map(first_adjusted, leading)):
        return []
    effects = {(e.outcome, e.exposure) for view in leading for e in headline(view) if e.reference is not None}
    for view in analyses:
        if any((e.outcome, e.exposure) in effects and e.reference is not None for e in first_adjusted(view)):
            return [view]
    return []


def first_adjusted(view: View) -> list[Estimate]:
    """The adjusted estimates of the first measure that has any."""
    # A cumulative rate is summed over its strata, so it is no adjusted version of anything.
    others = (used.name for used in view.info.measures if not is_cumulative(used.name))
    for measure in (view.main_measure, *sorted(others, key=lambda name: MEASURES[name].kind == "occurrence")):
        if adjusted := [record for record in view.leading(measure) if view.is_adjusted(record)]:
            return _by_main_method(view, adjusted)
    return []


def first_listed(view: View) -> list[Estimate]:
    """The first measure of effect by its main method, adjusted or not. In a registered plan it is the main one."""
    return _by_main_method(view, view.leading(view.main_measure))


def _registered(view: View) -> list[Estimate]:
    """The main estimate of the registered plan, or of the plan as it was amended. Empty without a registration."""
    standing = view.standing
    if not standing or (standing.status == "added" and standing.lacks_amendment):
        return []
    before = {change.key: (change.before or "").split(", ") for change in standing.changes if standing.lacks_amendment}
    measure = main_among(before["measures"]) if "measures" in before else view.main_measure
    return _by_main_method(view, [e for e in view.leading(measure) if e.name in before.get("methods", [e.name])])


def _by_main_method(view: View, records: Sequence[Estimate]) -> list[Estimate]:
    """Selects the estimates of the first pooling method, or else the crude ones; without subgroups if possible."""
    if not records:
        return []
    first = min(records, key=lambda record: (STRATA_BY_PREFERENCE.index(view.scope(record)), record.time is None))
    # Of successive models, the one that controls for most.
    kind = first.method, view.scope(first)
    rivals = [e for e in records if view.names.model(e) and (e.method, view.scope(e)) == kind]
    name = max(rivals, key=lambda e: len((view.names.model(e) or Modelling()).adjusted_for), default=first).name
    chosen = [record for record in records if record.name == name and not record.is_of_whole_exposure]
    return [record for record in chosen if not record.group] or chosen


def crude_counterpart(view: View, record: Estimate) -> Estimate | None:
    """The crude estimate that an adjusted one should be read against. Studies are never simply added up."""
    if view.scope(record) != "pooled" or view.names.is_meta:
        return None
    crude = (e for e in view.leading(record.measure) if view.scope(e) == "ignored" and e.estimate is not None)
    return next((e for e in crude if (place(e), e.time) == (place(record), record.time)), None)

"""What surveillance adds to an analysis's results and to its summary."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.text.wording import counted
from epispec.report.blocks import Block
from epispec.report.surveillance import recent
from epispec.report.surveillance.areas import funnel_blocks, verdict
from epispec.report.surveillance.changes import change_sentence, changes_table
from epispec.report.surveillance.curve_table import is_only_counted
from epispec.report.surveillance.epidemic_curves import curve_figures, incubation, overview
from epispec.report.surveillance.series import expectation_figures, series_figures
from epispec.report.surveillance.thresholds import threshold_tables
from epispec.report.view import View
from epispec.results.surveillance import Funnel, Whom

_MOST_SENTENCES = 2
_FEW_PERIODS = 4


def surveillance_blocks(view: View) -> list[Block | None]:
    return [
        *curve_figures(view),
        *series_figures(view),
        changes_table(view),
        *funnel_blocks(view, _latest_funnels(view)),
        *expectation_figures(view),
        *threshold_tables(view),
    ]


def _latest_funnels(view: View) -> list[Funnel]:
    if not (name := recent.period_variable(view)):
        return view.funnels
    return recent.with_periods(view, name, set(recent.periods_of(view, name)[-1:])).funnels


def _are_few(records: Sequence[Whom]) -> bool:
    return len(records) <= _MOST_SENTENCES


def surveillance_sentences(view: View) -> Iterator[str]:
    """Of the whole where that is given, and otherwise of subgroups only if they are few."""
    curves = [curve for curve in view.epidemic_curves if not curve.group] or view.epidemic_curves
    told = [overview(view, curve) for curve in curves if _are_few(curves)]
    if told := [*told, *incubation(view)]:
        yield " ".join(told)
    changes = [change for change in view.annual_changes if not change.group] or view.annual_changes
    if _are_few(changes):
        yield from (change_sentence(view, change) for change in changes)
    else:
        yield f"The annual percentage change is tabulated for {counted(len(changes), 'subgroup')}."
    funnels = _latest_funnels(view)
    if not _are_few(funnels):
        funnels = [funnel for funnel in funnels if not funnel.group]
    if funnels and _are_few(funnels):
        yield from (verdict(view, funnel) for funnel in funnels)
    elif every := _latest_funnels(view):
        outside = counted(
            sum(bool(area.beyond) for funnel in every for area in funnel.areas), "value lies", "values lie"
        )
        yield f"In {len(every):,} funnel plots by {view.names.label(every[0].variable)}, {outside} outside the limits."


def in_brief(view: View) -> View | None:
    """The estimates that a summary tells, or None where the sentences on its figures say all.

    Of a series they are the latest, in the broadest subgroups. Of a funnel's areas they are never the highest and the
    lowest, which are mostly the smallest.
    """
    records = view.estimates
    if (name := recent.period_variable(view)) and len(labels := recent.periods_of(view, name)) > _FEW_PERIODS:
        if is_only_counted(view) and not (view.time_series or view.annual_changes or view.thresholds):
            return None
        records = [record for record in records if record.group.get(name) == labels[-1]]
    elif not view.funnels:
        return view
    if view.funnels:
        areas, ringed = view.funnels[0].variable, view.funnels[0].highlight
        records = [e for e in records if (e.level if e.exposure == areas else e.group.get(areas)) == ringed]
    least = min((len(record.group.keys() & view.info.by) for record in records), default=0)
    records = [record for record in records if len(record.group.keys() & view.info.by) == least]
    if any(record.measure == view.main_measure and not record.term for record in records):
        return replace(view, estimates=records)
    return None if view.funnels else view

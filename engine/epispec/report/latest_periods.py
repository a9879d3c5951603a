"""Cuts a long series down to its latest periods, for the tables and sentences that cannot hold them all."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from epispec.core.text.literals import natural_order
from epispec.core.text.sentences import say
from epispec.core.time.periods import Period, in_words
from epispec.report.view import View

_FEW_PERIODS, _MOST_PERIODS = 4, 13
_MOST_LAYERS = 8


def period_variable(view: View) -> str | None:
    """The calendar variable that the analysis follows through time, if there is one."""
    calendars = [info.name for info in view.info.variables if info.calendar and info.name in view.info.by]
    return view.series[0].variable if view.series else calendars[0] if len(calendars) == 1 else None


def periods_of(view: View, name: str) -> list[str]:
    """The labels of a calendar variable's periods, in time order."""
    return sorted({count.group[name] for count in view.counts if name in count.group}, key=natural_order)


def with_periods(view: View, name: str, labels: set[str]) -> View:
    """The view with only these periods, and the totals over all periods."""

    def kept(records: list[Any]) -> list[Any]:
        return [record for record in records if name not in record.group or record.group[name] in labels]

    lists = ("estimates", "tests", "counts", "totals", "by_stratum", "model_counts", "funnels")
    shortened: dict[str, Any] = {field: kept(getattr(view, field)) for field in lists}
    return replace(view, cut_from=view, **shortened)


def recent(view: View, most_rows: int) -> tuple[View, str]:
    """The view with as many of its latest periods as fit in a table, and a sentence on what is left out."""
    counts = view.totals or view.counts
    if not (name := period_variable(view)) or len(counts) <= most_rows:
        return view, ""
    rows, labels = Counter(count.group.get(name) for count in counts), periods_of(view, name)
    if len(labels) <= _MOST_PERIODS:
        return view, ""
    shown = labels[-min(_MOST_PERIODS, max(1, (most_rows - rows[None]) // rows[labels[-1]])) :]
    id = "tables.latest_periods_and_totals" if rows[None] else "tables.latest_periods"
    remark = say(id, count=len(shown), total=len(labels))
    return with_periods(view, name, set(shown)), remark


def is_only_counted(view: View) -> bool:
    """Whether one epidemic curve holds all the results of the analysis."""
    curves, measures = view.epidemic_curves, [measure.name for measure in view.info.measures]
    return measures == ["count"] and len(curves) == 1 and not view.info.strata and len(curves[0].layers) <= _MOST_LAYERS


def in_brief(view: View) -> View | None:
    """The estimates that a summary tells, or None where the sentences on its figures say all.

    Of a series they are the latest, in the broadest subgroups. Of areas they are never the highest and the
    lowest, which are mostly the smallest.
    """
    records = view.estimates
    if (name := period_variable(view)) and len(labels := periods_of(view, name)) > _FEW_PERIODS:
        if is_only_counted(view) and not (view.time_series or view.annual_changes or view.thresholds):
            return None
        records = [record for record in records if record.group.get(name) == labels[-1]]
    elif apart := _never_summed(view, name):
        records = [record for record in records if apart in record.group]
    elif not (view.funnels or view.areas):
        return view
    if view.funnels:
        areas, ringed = view.funnels[0].variable, view.funnels[0].highlight
        records = [e for e in records if (e.level if e.exposure == areas else e.group.get(areas)) == ringed]
    elif view.areas:
        records = [record for record in records if view.areas[0].variable not in record.group]
    least = min((len(record.group.keys() & view.info.by) for record in records), default=0)
    records = [record for record in records if len(record.group.keys() & view.info.by) == least]
    if view.areas:
        # Against their own rates, all areas together have an SMR of 1 by definition.
        records = [e for e in records if not (e.measure == "smr" and math.isclose(e.estimate or 0, 1) and not e.term)]
    if any(record.measure == view.main_measure and not record.term for record in records):
        return replace(view, estimates=records, cut_from=view)
    return None if view.funnels or view.areas else view


def _never_summed(view: View, period: str | None) -> str | None:
    """The variable, if any, whose total counts persons twice or would be taken for the reporting period's figure."""
    if view.repeats_persons:
        return view.info.stacked if view.info.stacked in view.info.by else view.info.by[0]
    compared = (info.name for info in view.info.variables if info.compared and info.name in view.info.by)
    return next(compared, period if view.main_measure == "count" and not view.epidemic_curves else None)


def in_period(label: str) -> str:
    """A phrase such as "in 2024-W10" or "on 2024-03-04"."""
    if Period.from_label("hour", label):
        return say("tables.in_hour", period=label)
    return say("tables.on_day" if Period.from_label("day", label) else "tables.in_period", period=in_words(label))

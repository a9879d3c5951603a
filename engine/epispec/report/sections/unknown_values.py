"""Says how many of an analysis's cases lack each variable by which they are classified."""

from collections.abc import Iterator

from epispec.core.tables import UNKNOWN_LEVEL
from epispec.core.wording import counted
from epispec.report.grouping import grouped
from epispec.report.surveillance.recent import period_variable, periods_of
from epispec.report.view import View


def unknown_value_sentences(view: View) -> Iterator[str]:
    """Each number is a published count, or the sum of such counts."""
    if len(view.flows) > 1:
        return
    names, event = view.names, view.names.event
    period = period_variable(view)
    span = "Over all periods, " if period and len(periods_of(view, period)) > 1 else ""
    for name in (*view.info.by, *view.info.strata, *view.info.exposures):
        labelled = ((c, c.level if name == c.exposure else c.group.get(name)) for c in (*view.counts, *view.totals))
        tables = grouped((c for c, label in labelled if label == UNKNOWN_LEVEL), lambda count: tuple(count.group))
        if not tables:
            continue
        events = [count.events for count in tables[min(tables, key=len)]]
        if None in events or (view.is_rounded and (len(events) > 1 or not any(events))):
            yield f"Some {event}s were of unknown {names.label(name)}."
        elif number := sum(filter(None, events)):
            verb = "was" if number == 1 else "were"
            yield f"{span}{counted(number, event)} {verb} of unknown {names.label(name)}."

"""Explains the counts of persons where events can recur."""

from epispec.core.text.sentences import say
from epispec.report.grouping import group_by
from epispec.report.view import View


def shared_persons_note(view: View) -> str:
    """Says that a person can be in several rows, if the persons in a table add up to more than were analysed."""
    counts = [count for count in view.counts if count.persons_with_event is not None]
    tables = group_by(counts, lambda count: (count.outcome, count.exposure, tuple(count.group)))
    analysed = {(steps[0].outcome, steps[0].exposure): steps[-1].remaining or 0 for steps in view.flows}
    sums = ((key[:2], sum(count.persons or 0 for count in rows)) for key, rows in tables.items())
    is_shared = any(persons > analysed.get(comparison, persons) for comparison, persons in sums)
    return say("recurrent.in_several_rows") if is_shared else ""

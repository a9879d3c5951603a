"""Recognises an analysis that is best shown as the attack-rate table of an outbreak."""

from collections.abc import Sequence

from epispec.core.method.cells import are_the_same_persons
from epispec.report.grouping import group_by
from epispec.results.records import Count, FlowStep
from epispec.results.study import AnalysisInfo

_FEWEST_FOODS = 3


def has_attack_rates(info: AnalysisInfo, counts: Sequence[Count], flow: Sequence[FlowStep]) -> bool:
    """Whether an analysis compares many binary exposures among the same persons."""
    if len(info.outcomes) > 1 or info.survey or not info.exposures:
        return False
    pairs = group_by(counts, lambda count: (count.outcome, count.exposure, *count.group.items())).values()
    is_binary = all(len(pair) == 2 and all(map(_is_of_persons, pair)) for pair in pairs)
    if not pairs or not is_binary:
        return False
    if not info.by:
        return len(info.exposures) >= _FEWEST_FOODS
    subgroups = (pair for pair in pairs if pair[0].group)
    totals = [(sum(c.events or 0 for c in pair), sum(c.persons or 0 for c in pair)) for pair in subgroups]
    if len(info.by) > 1 or len(info.exposures) != 1 or not totals:
        return False
    # Stacked columns may also be several outcomes, or the counts of different persons.
    excluded = (flow[0].remaining or 0) - (flow[-1].remaining or 0)
    return are_the_same_persons(totals) or (info.by[0] == info.stacked and _differ_by_at_most(totals, excluded))


def _is_of_persons(count: Count) -> bool:
    """Whether a count gives events among persons. A suppressed one does not, since a fraction cannot show it."""
    return count.persons is not None and count.events is not None and count.person_time is None


def _differ_by_at_most(totals: Sequence[tuple[int, int]], excluded: int) -> bool:
    """Whether these pairs of cases and persons could be of one group, from which so many answers were excluded."""
    cases, others = [events for events, _ in totals], [persons - events for events, persons in totals]
    return sum(max(numbers) - number for numbers in (cases, others) for number in numbers) <= excluded

"""The records that need no method: counts, patterns of matched sets, and the flow."""

from collections import Counter
from collections.abc import Iterator
from math import sqrt
from typing import TypedDict

from epispec.data.fetch.comparison_data import ComparisonData
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.plan.binding.bind import Comparison
from epispec.results.records import Count, FlowStep, SetPattern, round_significant
from epispec.spec.model import PublishedOutcome, TotalOutcome


class ComparisonKey(TypedDict):
    """The fields that name the comparison to which a record belongs."""

    analysis: str
    outcome: str
    exposure: str | None


def subject_of(comparison: Comparison) -> ComparisonKey:
    """The analysis, outcome and exposure of a comparison, as its records name them."""
    exposure = comparison.exposure.variable.value if comparison.exposure else None
    return ComparisonKey(analysis=comparison.analysis.id, outcome=comparison.outcome.name.value, exposure=exposure)


def counts(tables: SubgroupTables, *, summed: bool) -> Iterator[Count]:
    """The events and denominators of each level in each subgroup, and in each stratum unless they are summed.

    Matched sets are always summed, so that no single set appears.
    """
    comparison = tables.data.comparison
    outcome, summed = comparison.outcome, summed or not comparison.strata
    if isinstance(outcome, PublishedOutcome):
        return
    total = outcome.events if isinstance(outcome, TotalOutcome) and summed else None
    subject, recurs, has_total = subject_of(comparison), comparison.person, isinstance(outcome, TotalOutcome)
    for group, level, cell in tables.each_cell(summed=summed):
        moments, persons = cell.moments, cell.persons or 0
        yield Count(
            analysis=subject["analysis"],
            outcome=subject["outcome"],
            exposure=subject["exposure"],
            level=level,
            group=group,
            events=None if moments else total if has_total else cell.events,
            persons=cell.persons,
            persons_with_event=(cell.by_person.with_event if cell.by_person else 0) if recurs else None,
            person_time=round_significant(cell.person_time),
            expected=round_significant(cell.expected),
            mean=round_significant(moments.mean) if moments and persons else None,
            sd=round_significant(sqrt(moments.squares / (persons - 1))) if moments and persons > 1 else None,
        )


def set_patterns(tables: SubgroupTables) -> Iterator[SetPattern]:
    """The number of matched sets with each pattern of cases and controls over the exposure's levels."""
    data = tables.data
    if not data.repeats or not data.comparison.amounts.persons or not data.comparison.exposure_factor:
        return
    for group, table in tables.parts("pooled", data.cells):
        patterns: Counter[tuple[tuple[int, int], ...]] = Counter()
        for sets, *cells in zip(table.repeats, *table.by_level.values(), strict=True):
            patterns[tuple((cell.events, (cell.persons or 0) - cell.events) for cell in cells)] += sets
        subject, levels = subject_of(data.comparison), list(map(str, table.by_level))
        for pattern in sorted(patterns, key=lambda pattern: (sum(map(sum, pattern)), *zip(*pattern, strict=True))):
            events, non_events = (dict(zip(levels, side, strict=True)) for side in zip(*pattern, strict=True))
            yield SetPattern(**subject, group=group, events=events, non_events=non_events, sets=patterns[pattern])


def flow(data: ComparisonData) -> Iterator[FlowStep]:
    """The numbers excluded and remaining at each step from the source to the analysis."""
    for before, stage in zip((data.flow[0], *data.flow), data.flow, strict=False):
        yield FlowStep(**subject_of(data.comparison), excluded=before.remaining - stage.remaining, **vars(stage))

"""The lowest and the highest estimate that the published figures allow, where the estimate itself is suppressed."""

import math
from dataclasses import replace

from epispec.core.answers import Question
from epispec.core.measures import MEASURES
from epispec.core.tables import Cell, Cells
from epispec.pipeline.surveillance.published import Place, Published
from epispec.results.records import Estimate, rounded
from epispec.spec.surveillance_model import Threshold

OF_COUNTS = ("count", "rate", "risk", "prevalence", "smr")


def possible_estimates(published: Published, threshold: Threshold, record: Estimate) -> list[Estimate]:
    """Empty unless the estimate is one suppressed count over a published denominator."""
    place, method = Place.of(record), published.methods[record.name]
    is_crude = method.from_counts and method.strata == "ignored"
    hidden, count = published.hidden_at(place, None), published.counts.get(place)
    if hidden is None or not count or not published.suppressed or record.measure not in OF_COUNTS:
        return []
    size = 1 if record.measure == "count" else published.amounts(threshold.watched)[place].size
    ranges = published.suppressed.ranges
    if not size or not (is_crude or record.measure == "smr") or ranges.most[hidden] == math.inf:
        return []
    measure, ends = MEASURES[record.measure], []
    for events in (int(ranges.least[hidden]), int(ranges.most[hidden])):
        events = min(events, int(size)) if measure.basis == "persons" and record.measure != "count" else events
        end = replace(record, estimate=rounded(events / size), notes=())
        if is_crude and threshold.compare != "estimate" and record.interval:
            table = Cells(((),), {None: (Cell(events, count.persons, count.person_time),)})
            question = Question(table, None, None, {measure: (record.interval,)}, published.info.confidence)
            (fit,) = method.function()(question).fits
            end = replace(end, lower=rounded(fit.lower), upper=rounded(fit.upper))
        ends.append(end)
    return ends

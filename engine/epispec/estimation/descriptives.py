"""The records that describe an analysis's subjects: characteristics and frequencies."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from epispec.data.fetch.comparison_data import Distribution
from epispec.estimation.subgroup_tables import Arrangement
from epispec.results.records import Descriptive, rounded
from epispec.spec.rules.period_filters import calendar_of
from epispec.stats.descriptive import standardised_difference, summary_of

_Counts = Mapping[str | float | None, int]


def descriptives(arranged: Arrangement) -> Iterator[Descriptive]:
    for found in arranged.tally.distributions:
        everyone: Counter[str | float | None] = Counter()
        for counts in found.counts.values():
            everyone.update(counts)
        columns = {
            label: _records(arranged, found, counts, everyone) for label, counts in found.counts.items() if found.across
        }
        reference = (found.reference or arranged.reference) if found.description.is_characteristic else None
        against = columns.get(reference, []) if reference else []
        for label, records in columns.items():
            for place, record in enumerate(records):
                compared = bool(against) and label != reference
                difference = difference_between(record, against[place]) if compared else None
                yield replace(record, column=label, reference=reference if compared else None, difference=difference)
        yield from (replace(record, of_all=True) for record in _records(arranged, found, everyone, everyone))


def _records(arranged: Arrangement, found: Distribution, counts: _Counts, everyone: _Counts) -> list[Descriptive]:
    """One for a quantity, or one for each level that anyone has, or for each period."""
    own, missing = found.description, counts.get(None, 0)
    blank = Descriptive(
        analysis=arranged.tally.comparison.analysis.id,
        table="characteristics" if own.is_characteristic else "incubation" if own.is_incubation else "frequencies",
        variable=own.factor.name.value,
        across=found.across,
        known=sum(counts.values()) - missing,
        missing=missing,
    )
    if found.levels is not None:
        every_period = not own.is_characteristic and calendar_of(arranged.tally.comparison.analysis, blank.variable)
        shown = [level for level in found.levels if every_period or level in everyone]
        return [replace(blank, level=level, count=counts.get(level, 0)) for level in shown] or [blank]
    blank = replace(blank, summary=own.summary or "mean")
    if not blank.known:
        return [blank]
    if own.is_incubation:
        values = [float(x) for x in counts if x is not None]
        blank = replace(blank, minimum=rounded(min(values)), maximum=rounded(max(values)))
    mean, sd, lower, median, upper = map(rounded, summary_of({float(x): n for x, n in counts.items() if x is not None}))
    return [replace(blank, mean=mean, sd=sd, median=median, lower_quartile=lower, upper_quartile=upper)]


def difference_between(first: Descriptive, second: Descriptive) -> float | None:
    if first.mean is not None and second.mean is not None and first.sd is not None and second.sd is not None:
        return rounded(standardised_difference(first.mean, second.mean, (first.sd**2, second.sd**2)))
    if first.count is None or second.count is None or not first.known or not second.known:
        return None
    one, other = first.count / first.known, second.count / second.known
    return rounded(standardised_difference(one, other, (one * (1 - one), other * (1 - other))))

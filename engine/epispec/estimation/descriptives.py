"""The records that describe an analysis's subjects: characteristics and frequencies."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

from epispec.data.fetch.comparison_data import FrequencyTable
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.results.records import Descriptive, round_significant
from epispec.spec.model import Analysis
from epispec.spec.rules.period_filters import calendar_of
from epispec.stats.descriptive import standardised_difference, summary_of

_Counts = Mapping[str | float | None, int]


def descriptives(tables: SubgroupTables) -> Iterator[Descriptive]:
    """The records that describe each variable, in each column of its table and in everyone."""
    analysis = tables.data.comparison.analysis
    for distribution in tables.data.distributions:
        everyone: Counter[str | float | None] = Counter()
        for counts in distribution.counts.values():
            everyone.update(counts)
        by_column = distribution.counts if distribution.across else {}
        columns = {label: _records(analysis, distribution, counts, everyone) for label, counts in by_column.items()}
        is_characteristic = distribution.description.is_characteristic
        reference = (distribution.reference or tables.reference) if is_characteristic else None
        against = columns.get(reference, []) if reference else []
        for label, records in columns.items():
            for place, record in enumerate(records):
                compared = bool(against) and label != reference
                difference = difference_between(record, against[place]) if compared else None
                yield replace(record, column=label, reference=reference if compared else None, difference=difference)
        yield from (replace(record, of_all=True) for record in _records(analysis, distribution, everyone, everyone))


def _records(analysis: Analysis, distribution: FrequencyTable, counts: _Counts, everyone: _Counts) -> list[Descriptive]:
    """One record for a quantity, or one for each level that anyone has, or for each period."""
    description, missing = distribution.description, counts.get(None, 0)
    table = "incubation" if description.is_incubation else "frequencies"
    blank = Descriptive(
        analysis=analysis.id,
        table="characteristics" if description.is_characteristic else table,
        variable=description.factor.name.value,
        across=distribution.across,
        known=sum(counts.values()) - missing,
        missing=missing,
    )
    if distribution.levels is not None:
        every_period = not description.is_characteristic and calendar_of(analysis, blank.variable)
        shown = [level for level in distribution.levels if every_period or level in everyone]
        return [replace(blank, level=level, count=counts.get(level, 0)) for level in shown] or [blank]
    blank = replace(blank, summary=description.summary or "mean")
    if not blank.known:
        return [blank]
    values = {float(x): n for x, n in counts.items() if x is not None}
    if description.is_incubation:
        blank = replace(blank, minimum=round_significant(min(values)), maximum=round_significant(max(values)))
    mean, sd, lower, median, upper = map(round_significant, summary_of(values))
    return [replace(blank, mean=mean, sd=sd, median=median, lower_quartile=lower, upper_quartile=upper)]


def difference_between(first: Descriptive, second: Descriptive) -> float | None:
    """The standardised difference between two means or proportions, if both are known."""
    if first.mean is not None and second.mean is not None and first.sd is not None and second.sd is not None:
        return round_significant(standardised_difference(first.mean, second.mean, (first.sd**2, second.sd**2)))
    if first.count is None or second.count is None or not first.known or not second.known:
        return None
    p, q = first.count / first.known, second.count / second.known
    return round_significant(standardised_difference(p, q, (p * (1 - p), q * (1 - q))))

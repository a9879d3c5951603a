"""The records that describe an analysis's subjects: characteristics and frequencies."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from math import fsum

from epispec.data.fetch.comparison_data import FrequencyTable
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.results.records import Descriptive, round_significant
from epispec.spec.model import Analysis
from epispec.spec.rules.period_filters import calendar_of
from epispec.stats.descriptive import standardised_difference, summary_of

_Counts = Mapping[str | float | None, int]
_Weights = Mapping[str | float | None, float]


def descriptives(tables: SubgroupTables) -> Iterator[Descriptive]:
    """The records that describe each variable, in each column of its table and in everyone."""
    analysis = tables.data.comparison.analysis
    for distribution in tables.data.distributions:
        everyone: Counter[str | float | None] = Counter()
        for counts in distribution.counts.values():
            everyone.update(counts)
        by_column = distribution.counts if distribution.across or distribution.description.of_excluded else {}
        weights, records_of = distribution.weights or {}, partial(_records, analysis, distribution, everyone)
        columns = {label: records_of(counts, weights.get(label)) for label, counts in by_column.items()}
        is_characteristic = distribution.description.is_characteristic
        reference = (distribution.reference or tables.reference) if is_characteristic else None
        against = columns.get(reference, []) if reference else []
        for label, records in columns.items():
            for place, record in enumerate(records):
                # Under imputation, those who lack the exposure have a column but are no group to compare.
                compared = bool(against) and label != reference and not (label is None and analysis.imputation)
                difference = difference_between(record, against[place]) if compared else None
                yield replace(record, column=label, reference=reference if compared else None, difference=difference)
        if distribution.description.of_excluded:
            continue
        of_all = {value: fsum(column.get(value, 0) for column in weights.values()) for value in everyone if weights}
        yield from (replace(record, of_all=True) for record in records_of(everyone, of_all or None))


def _records(
    analysis: Analysis, distribution: FrequencyTable, everyone: _Counts, counts: _Counts, weights: _Weights | None
) -> list[Descriptive]:
    """One record for a quantity, or one for each level that anyone has, or for each period."""
    description, missing = distribution.description, counts.get(None, 0)
    blank = Descriptive(
        analysis=analysis.id,
        table=description.table,
        variable=description.factor.name.value,
        across=distribution.across,
        known=sum(counts.values()) - missing,
        missing=missing,
    )
    whole, known = (fsum(x for value, x in (weights or {}).items() if value is not None or of_all) for of_all in (1, 0))
    if weights is not None:
        blank = replace(blank, weighted=True, weighted_missing=_share(weights.get(None, 0), whole))
    if distribution.levels is not None:
        every_period = not description.is_characteristic and calendar_of(analysis, blank.variable)
        shown = [level for level in distribution.levels if every_period or level in everyone]
        base = known if description.is_characteristic else whole
        shares = {level: _share((weights or {}).get(level, 0), base) for level in shown}
        return [replace(blank, level=x, count=counts.get(x, 0), weighted_share=shares[x]) for x in shown] or [blank]
    blank = replace(blank, summary=description.summary or "mean")
    if not blank.known or (weights is not None and not known):
        return [blank]
    values: dict[float, float] = {float(x): n for x, n in counts.items() if x is not None}
    if weights is not None:
        # Weights that add up to the sample size give the usual divisor, and equal ones give the counts again.
        used = [x for x, weight in weights.items() if x is not None and weight > 0]
        scale = sum(counts[x] for x in used) / known
        values = {float(x): float(f"{weights[x] * scale:.13g}") for x in used}
    if description.is_incubation:
        blank = replace(blank, minimum=round_significant(min(values)), maximum=round_significant(max(values)))
    mean, sd, lower, median, upper = map(round_significant, summary_of(values))
    return [replace(blank, mean=mean, sd=sd, median=median, lower_quartile=lower, upper_quartile=upper)]


def _share(part: float, whole: float) -> float | None:
    return round_significant(part / whole) if whole else None


def _proportion(record: Descriptive) -> float | None:
    if record.weighted:
        return record.weighted_share
    return record.count / record.known if record.count is not None and record.known else None


def difference_between(first: Descriptive, second: Descriptive) -> float | None:
    """The standardised difference between two means or proportions, if both are known."""
    if first.mean is not None and second.mean is not None and first.sd is not None and second.sd is not None:
        return round_significant(standardised_difference(first.mean, second.mean, (first.sd**2, second.sd**2)))
    if (p := _proportion(first)) is None or (q := _proportion(second)) is None:
        return None
    return round_significant(standardised_difference(p, q, (p * (1 - p), q * (1 - q))))

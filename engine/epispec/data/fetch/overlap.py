"""Cross-classifies a source's rows by every variable of every analysis, so that disclosure control can link tables."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from typing import Any

import numpy as np

from epispec.core.method.patterns import Vector
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.descriptives import Description
from epispec.plan.binding.factors import Factor
from epispec.plan.person_time.at_exit import exit_layers, level_at_exit, place_of_exit, risk_times
from epispec.plan.person_time.splitting import BandedTimescale
from epispec.plan.queries.overlap import (
    commonest_values_query,
    counted_in,
    crossing_query,
    events_query,
    in_every_copy,
    place_among,
)
from epispec.plan.queries.patterns import is_quantity
from epispec.plan.queries.scan import is_incomplete
from epispec.plan.sql import Sql

COMMONEST = 3
"""With no more values than this, a mean and a standard deviation give back how many persons have each."""


@frozen(eq=False)
class CrossTable:
    """The sums for each combination of the keys, in no particular order."""

    size: int
    keys: Mapping[Sql, Sequence[Any]] = field(default_factory=dict)
    sums: Mapping[Sql, Vector] = field(default_factory=dict)
    commonest: Mapping[Sql, tuple[float, ...]] = field(default_factory=dict)
    """The commonest values of each quantitative outcome. Among the keys is a row's place among them."""
    variants: Sequence[Comparison] = ()
    """The comparisons of the spec's other reports."""
    persons: Vector = None
    """Where events can recur, a row holds at most one that is analysed, and this says whose row it is."""
    levels_at_events: Mapping[Hashable, Vector] = field(default_factory=dict)
    """By `definition_of` a time-varying variable, its level at each row's recurrent event, or else -1."""

    def where(self, key: Sql, value: object) -> Vector:
        """Whether each combination has this value of a key."""
        return np.fromiter((cell == value for cell in self.keys[key]), bool, self.size)


def cross_classify(
    tabulated: Sequence[ComparisonData], backend: Backend, variants: Sequence[Comparison] = ()
) -> CrossTable:
    """Fetches the cross-classification for a run's comparisons, and for those of the spec's other reports."""
    comparisons = [*(data.comparison for data in tabulated), *variants]
    measured = {comparison.amounts.value: comparison for comparison in comparisons if comparison.amounts.value}
    commonest: dict[Sql, tuple[float, ...]] = {}
    for value, comparison in measured.items():
        commonest[value] = tuple(float(row[0]) for row in backend.fetch(commonest_values_query(comparison, COMMONEST)))
    quantities = described_quantities(tabulated)
    keys = list(dict.fromkeys(key for comparison in comparisons for key in _keys(comparison, quantities)))
    keys += (place_among(value, values) for value, values in commonest.items() if values)
    # An event that cannot recur is at the end of follow-up.
    changing = [(c, f) for c in comparisons if not c.person for f in classifiers(c).values() if f.time_varying]
    keys += dict.fromkeys(level_at_exit(comparison, factor) for comparison, factor in changing)
    keys += dict.fromkeys(place_of_exit(c, m) for c in comparisons for m in c.models.values() if risk_times(m))
    # Within one report, the matched sets are known from its own tables.
    matched = [comparison.sets for comparison in comparisons if variants and comparison.sets]
    keys += dict.fromkeys(key for sets in matched for key in (sets.column, sets.frequency) if key)
    amounts = list(dict.fromkeys(amount for comparison in comparisons for amount in _amounts(comparison)))
    rows = backend.fetch(crossing_query(keys, amounts, list(exit_layers(changing))))
    columns = list(zip(*rows, strict=True)) or [()] * (len(keys) + len(amounts))
    # An excluded row may hold anything.
    sums = (np.nan_to_num(np.array(column, float)).clip(0).round().astype(np.int64) for column in columns[len(keys) :])
    by_key, by_amount = dict(zip(keys, columns, strict=False)), dict(zip(amounts, sums, strict=True))
    crossing = CrossTable(len(rows), by_key, by_amount, commonest, variants)
    recurrent = [data.comparison for data in tabulated if data.comparison.person]
    return _with_a_row_for_each_event(crossing, recurrent, backend) if recurrent else crossing


def definition_of(comparison: Comparison, factor: Factor) -> tuple[Hashable, tuple[str, ...]]:
    """The rule and the labels of a time-varying variable, which are equal in analyses that define it alike."""
    change, labels = comparison.time_varying[factor.name.value], tuple(level.label for level in factor.levels)
    return change if isinstance(change, BandedTimescale) else change.episodes, labels


def _with_a_row_for_each_event(crossing: CrossTable, recurrent: Sequence[Comparison], backend: Backend) -> CrossTable:
    """Moves every event after a person's first to a row of its own, which has the person's keys and no other sums."""
    counted: dict[Sql, set[tuple[int, int]]] = defaultdict(set)
    levels: dict[Hashable, dict[tuple[int, int], int]] = defaultdict(dict)
    for comparison in recurrent:
        assert comparison.person
        ids = crossing.keys[comparison.person]
        changing = [factor for factor in classifiers(comparison).values() if factor.time_varying]
        row_of = {ids[row]: row for row in np.flatnonzero(crossing.where(counted_in(comparison), True)).tolist()}
        found = backend.fetch(events_query(comparison, comparison.changes_of(changing)))
        events = [(row_of[person], time) for person, time, *_ in found]
        counted[comparison.amounts.events].update(events)
        for place, factor in enumerate(changing, 2):
            levels[definition_of(comparison, factor)].update(zip(events, (row[place] for row in found), strict=True))
    persons, rows, previous = list(range(crossing.size)), {}, None
    for person, time in sorted(set().union(*counted.values())):
        rows[person, time] = len(persons) if person == previous else person
        persons += [person] * (person == previous)
        previous = person
    sums = {amount: np.pad(values, (0, len(persons) - crossing.size)) for amount, values in crossing.sums.items()}
    for amount, moved in counted.items():
        np.subtract.at(sums[amount], [person for person, _ in moved], 1)
        np.add.at(sums[amount], [rows[event] for event in moved], 1)
    at_events = {definition: np.full(len(persons), -1) for definition in levels}
    for definition, by_event in levels.items():
        at_events[definition][[rows[event] for event in by_event]] = list(by_event.values())
    keys = {key: [values[person] for person in persons] for key, values in crossing.keys.items()}
    return replace(
        crossing, size=len(persons), keys=keys, sums=sums, persons=np.array(persons), levels_at_events=at_events
    )


def described_quantities(tabulated: Iterable[ComparisonData]) -> list[Description]:
    """The descriptions that summarise a quantity, and do not count its levels."""
    return [summary.description for data in tabulated for summary in data.distributions if summary.levels is None]


def classifiers(comparison: Comparison) -> dict[str, Factor]:
    """The variables by which its counts are given, and the categories that its models adjust for."""
    models = comparison.models.values()
    within = {model.use.modelling.divided_by for model in models if model.use.modelling}
    variables = (variable for model in models for variable in model.variables)
    further = (f for use, f in variables if f.name.value in within or not (is_quantity(use.kind, f) or f.time_varying))
    return {factor.name.value: factor for factor in (*further, *comparison.factors)}


def _keys(comparison: Comparison, quantities: Sequence[Description]) -> Iterator[Sql]:
    yield counted_in(comparison)
    yield from [comparison.person] if comparison.person else ()
    if comparison.imputed:
        yield from _keys(comparison.of_complete_cases(), quantities)
    if comparison.imputation:
        yield from (sql.present(variable.factor.column) for variable in comparison.imputation.variables.values())
    yield from (factor.column for factor in classifiers(comparison).values() if not factor.time_varying)
    yield from (column for _, column in (*comparison.steps, *comparison.missing))
    yield from [comparison.amounts.spans.fate] if comparison.amounts.spans else ()
    for description in comparison.descriptions:
        yield sql.present(description.quantity) if description in quantities else description.factor.column
        yield from [description.across.column] if description.across else ()
        yield from [is_incomplete(comparison)] if description.of_excluded else ()


def _amounts(comparison: Comparison) -> Iterator[Sql]:
    yield comparison.frequency
    amounts = comparison.amounts
    yield from (in_every_copy(comparison, amount) for amount in (amounts.events, amounts.persons) if amount)

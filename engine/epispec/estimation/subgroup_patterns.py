"""A model's patterns in each subgroup, and the counts behind the estimates at each level of its modifier."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.core.time.year_groups import years_in
from epispec.data.fetch.comparison_data import ComparisonData, factor_labels
from epispec.data.fetch.patterns import patterns_of_cells
from epispec.estimation.counts import subject_of
from epispec.estimation.subgroup_tables import Group, SubgroupTables
from epispec.results.records import Count, round_significant
from epispec.spec.model import MethodUse


def patterns_for(data: ComparisonData, use: MethodUse) -> Patterns | None:
    """The patterns that a model is fitted to, or None if the method is not a model."""
    if not use.modelling or not data.comparison.analysis.denominator:
        return data.patterns.get(use.name)
    # The cases that a census cannot place are left out, since no model can fit events in no person-time.
    names = [factor.name.value for factor in data.comparison.factors]
    places = {key: dict(zip(names, factor_labels(key), strict=True)) for key in data.cells}
    cells = {key: cell for key, cell in data.cells.items() if not data.lacks_denominator(places[key])}
    labels = {n: tuple(x for x in data.labels[n] if not data.lacks_denominator({n: x})) for n in names}
    return patterns_of_cells(replace(data, cells=cells, labels=labels), data.comparison.models[use.name])


def in_subgroup(patterns: Patterns, group: Group) -> Patterns:
    """The patterns that have these labels."""
    for name, label in group.items():
        column = patterns.by.get(name) or patterns.columns[name]
        # A rolling period is no level, and stands for those of its years.
        wanted = {label} if label in column.levels else set(map(str, years_in(label)))
        patterns = patterns.where(np.isin(column.values, [n for n, x in enumerate(column.levels) if x in wanted]))
    return patterns


def model_counts(tables: SubgroupTables) -> Iterator[Count]:
    """The counts behind a model's estimates at each level of its modifier or second exposure."""
    data = tables.data
    uses = {use.modelling.divided_by: use for use in data.comparison.analysis.methods if use.modelling}
    for within, use in uses.items():
        if not within or (patterns := patterns_for(data, use)) is None:
            continue
        column = patterns.columns[within]
        for group, _ in tables.parts("ignored", data.cells):
            if data.lacks_denominator(group):
                continue
            subgroup = in_subgroup(patterns, group)
            for code in np.unique(subgroup.columns[within].values).tolist():
                modifier = {within: column.levels[code]}
                yield from _by_level(tables, in_subgroup(subgroup, modifier), group | modifier)


def _by_level(tables: SubgroupTables, patterns: Patterns, group: Group) -> Iterator[Count]:
    comparison, exposure = tables.data.comparison, patterns.exposure_column
    for level in tables.levels:
        at_level = (exposure.values == exposure.place(level)) | (level is None)
        amounts = (patterns.events, patterns.persons, patterns.person_time)
        events, persons, time = (None if amount is None else patterns.total(amount, at_level) for amount in amounts)
        persons = None if comparison.time_varying else persons
        with_event = None
        if comparison.person:
            persons, with_event = (
                len(np.unique(patterns.units[at_level & rows])) for rows in (True, patterns.events > 0)
            )
        yield Count(
            **subject_of(comparison),
            level=level,
            group=group,
            events=None if comparison.amounts.value else round(events or 0),
            persons=None if persons is None else round(persons),
            persons_with_event=with_event,
            person_time=round_significant(time),
            expected=None,
            mean=round_significant((events or 0) / persons) if comparison.amounts.value and persons else None,
        )

"""A model's patterns in each subgroup, and the counts behind the estimates at each level of its modifier."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.data.fetch.comparison_data import ComparisonData, factor_labels
from epispec.data.fetch.patterns import patterns_of_cells
from epispec.estimation.counts import subject_of
from epispec.estimation.subgroup_tables import Group, SubgroupTables
from epispec.results.records import Count, round_significant
from epispec.spec.model import MethodUse


def patterns_for(tally: ComparisonData, use: MethodUse) -> Patterns | None:
    """The patterns that a model is fitted to, or None if the method is not a model."""
    if use.modelling and tally.comparison.analysis.denominator:
        return patterns_of_cells(_with_denominators(tally), tally.comparison.models[use.name])
    return tally.patterns.get(use.name)


def _with_denominators(tally: ComparisonData) -> ComparisonData:
    """Without the cases that a census cannot place, since no model can fit events in no person-time."""
    names = [factor.name.value for factor in tally.comparison.factors]
    places = {key: dict(zip(names, factor_labels(key), strict=True)) for key in tally.cells}
    cells = {key: cell for key, cell in tally.cells.items() if not tally.lacks_denominator(places[key])}
    labels = {n: tuple(x for x in tally.labels[n] if not tally.lacks_denominator({n: x})) for n in names}
    return replace(tally, cells=cells, labels=labels)


def in_subgroup(patterns: Patterns, group: Group) -> Patterns:
    """The patterns that have these labels."""
    for name, label in group.items():
        column = patterns.by.get(name) or patterns.columns[name]
        patterns = patterns.where(column.values == column.levels.index(label))
    return patterns


def model_counts(arranged: SubgroupTables) -> Iterator[Count]:
    """The counts behind a model's estimates at each level of its modifier or second exposure."""
    tally = arranged.tally
    uses = {use.modelling.within: use for use in tally.comparison.analysis.methods if use.modelling}
    for within, use in uses.items():
        if not within or (patterns := patterns_for(tally, use)) is None:
            continue
        column = patterns.columns[within]
        for group, _ in arranged.parts("ignored", tally.cells):
            if tally.lacks_denominator(group):
                continue
            subgroup = in_subgroup(patterns, group)
            for code in np.unique(subgroup.columns[within].values).tolist():
                modifier = {within: column.levels[code]}
                yield from _by_level(arranged, in_subgroup(subgroup, modifier), group | modifier)


def _by_level(arranged: SubgroupTables, patterns: Patterns, group: Group) -> Iterator[Count]:
    comparison, exposure = arranged.tally.comparison, patterns.exposure_column
    for level in arranged.levels:
        at_level = (exposure.values == exposure.place(level)) | (level is None)
        amounts = (patterns.events, patterns.persons, patterns.person_time)
        events, persons, time = (None if amount is None else patterns.total(amount, at_level) for amount in amounts)
        yield Count(
            **subject_of(comparison),
            level=level,
            group=group,
            events=None if comparison.amounts.value else round(events or 0),
            persons=None if persons is None or comparison.time_varying else round(persons),
            person_time=round_significant(time),
            expected=None,
            mean=round_significant((events or 0) / persons) if comparison.amounts.value and persons else None,
        )

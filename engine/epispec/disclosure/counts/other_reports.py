"""The tables of counts that the other reports of a spec publish, as far as the crossing tells of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from epispec.core.errors import SpecError
from epispec.data.fetch.overlap import CrossTable, described_quantities
from epispec.disclosure.counts.comparison_tables import ComparisonTables, PopulationTables, Priority
from epispec.disclosure.counts.linked_tables import Axes, Counted, LinkedTables, TableAxis, in_order
from epispec.plan.binding.factors import Factor
from epispec.spec.dependencies import recoded_from, share_name
from epispec.spec.other_reports import Variant

_Layout = tuple[Counted, Axes, Priority]


class ReportTable(NamedTuple):
    """A table that some report of the spec publishes, with its priority."""

    amount: Counted
    axes: Axes
    priority: Priority
    population: PopulationTables


def tables_by_periods(crossing: CrossTable, reported: Sequence[ComparisonTables]) -> dict[Axes, list[ReportTable]]:
    """The tables of all reports, by the axes that divide them among editions: none, without a reporting period."""
    linked, by_periods = LinkedTables(), defaultdict[Axes, list[ReportTable]](list)
    variants: dict[int, list[PopulationTables]] = defaultdict(list)
    for comparison in crossing.variants:
        variants[id(comparison.analysis.whole or comparison.analysis)].append(
            PopulationTables(linked, comparison, crossing)
        )
    inside: list[_Layout | None] = []
    for populations in variants.values():
        first, variant = populations[0], cast(Variant, populations[0].comparison.analysis)
        twins = [twin for twin in reported if twin.comparison.analysis.id == variant.id]
        factors = {about.factor.name.value: about.factor for about in first.comparison.descriptions}
        if not twins or not factors.keys() >= {*variant.picked_by.values(), *variant.periods}:
            continue
        picks = [_axis(first, factors[name]) for name in variant.picked_by.values()]
        periods = in_order(_axis(first, factors[name]) for name in variant.periods)
        tables = [(table, population) for population in populations for table in _tables(population, twins)]
        if variant.without is None:
            inside = [table for table, _ in tables]
        if variant.without is None and picks:
            # Which of its tables differ from one value to the next is told by the variants that follow.
            continue
        for (table, population), picked in zip(tables, inside, strict=False):
            if table and table == picked:
                by_periods[periods].append(ReportTable(*table, population))
            elif table and picked:
                others = [axis for axis, name in zip(picks, variant.picked_by, strict=True) if name != variant.without]
                for (amount, axes, priority), more in ((picked, picks), (table, others), (table, picks)):
                    by_periods[periods].append(ReportTable(amount, in_order((*axes, *more)), priority, population))
    return by_periods


def _axis(population: PopulationTables, factor: Factor) -> TableAxis:
    """Two spellings of a level are refused only where a table would show them."""
    with suppress(SpecError):
        return population.axis(factor)
    values = population.crossing.keys[factor.column]
    labels, codes = np.unique([value or "" for value in values], return_inverse=True)
    return population.linked.axis(factor.column, factor.name.value, (*labels.tolist(), None), codes)


def _tables(population: PopulationTables, twins: list[ComparisonTables]) -> Iterator[_Layout | None]:
    """The same number, in the same order, for each variant of an analysis. None stands for one that is not shown."""
    comparison, variant = population.comparison, cast(Variant, population.comparison.analysis)

    def axes_of(names: Sequence[str]) -> Axes:
        return in_order(population.axes[name] for name in names if name in population.axes)

    by, strata = ([name.value for name in names] for names in (variant.by, variant.strata))
    level = [comparison.exposure_factor.name.value] if comparison.exposure_factor else []
    within = [[name] for use in variant.methods if use.modelling and (name := use.modelling.divided_by)]
    sizes = range(len(by) + 1) if variant.totals else [len(by)]
    for subgroup in (names for size in sizes for names in combinations(by, size)):
        for further in ([], strata, *within):
            axes = axes_of([*subgroup, *further, *level])
            if comparison.amounts.persons and not comparison.changes_of(comparison.factors):
                yield population.persons, axes, Priority.PERSONS
            if not population.values and not (further is strata and twins[0].hides_strata):
                yield population.events, axes, Priority.EVENTS
            for amount, dividing in _behind(population) if population.values else ():
                yield amount, in_order((*axes, *dividing)), Priority.DETAIL
        for amount, patterns in population.matched_sets:
            yield amount, in_order((*axes_of(subgroup), patterns)), Priority.DETAIL
        for method in (name for name, model in comparison.models.items() if not model.is_resampled):
            for amount, intervals in population.intervals(method):
                yield amount, in_order((*axes_of([*subgroup, *level]), intervals)), Priority.DETAIL
        for _, categories in population.covariate_tables():
            for amount, dividing in _behind(population):
                terms = population.dividing(amount, categories)
                yield amount, in_order((*axes_of(subgroup), *terms, *dividing)), Priority.COVARIATES
    known = dict.fromkeys(tuple(where) for twin in twins for _, where in twin.known_events)
    yield from ((population.events, axes_of(names), Priority.KNOWN_ANYWAY) for names in known)
    yield from _described(population, twins)
    if twins[0].has_rows_of_groups:
        return
    yield from [(population.in_no_subgroup, (), Priority.FLOW)] if comparison.whole else _flow(population, variant)


def _behind(population: PopulationTables) -> list[tuple[Counted, Axes]]:
    """As many for a variant without persons as for any other."""
    return (population.behind_estimates * 4)[:4]


def _described(population: PopulationTables, twins: Sequence[ComparisonTables]) -> Iterator[_Layout]:
    comparison, quantities = population.comparison, described_quantities(twin.data for twin in twins)
    for about, distribution in zip(comparison.descriptions, twins[0].data.distributions, strict=False):
        is_quantity = about in quantities
        axis = population.presence(about.factor.name.value, about.quantity) if is_quantity else None
        axis = axis or _axis(population, about.factor)
        yield population.events if about.is_incubation else population.persons, (axis,), Priority.DESCRIPTION
        if about.of_excluded:
            unimputed = replace(population, comparison=comparison.of_complete_cases())
            yield from ((amount, (axis,), Priority.FLOW) for amount in (unimputed.persons, unimputed.incomplete))
        elif distribution.reference:
            yield population.events, (axis,), Priority.DESCRIPTION
            yield population.non_events, (axis,), Priority.DESCRIPTION
        elif distribution.across and (across := about.across or comparison.exposure_factor):
            yield population.persons, in_order((axis, _axis(population, across))), Priority.DESCRIPTION


def _flow(population: PopulationTables, variant: Variant) -> Iterator[_Layout | None]:
    comparison, crossing = population.comparison, population.crossing
    dates = [name for period in variant.periods for name in recoded_from(variant, period)]
    is_by_period = any(share_name(recoded_from(variant, factor.name.value), dates) for factor in comparison.factors)

    def counted(rows: np.ndarray, *, shown: bool = True) -> _Layout | None:
        amount = population.amount(comparison.frequency, rows)
        is_total = amount is population.persons
        # A total over periods is then the sum of their cells, and costs no cell of its own.
        if not shown or (is_total and is_by_period):
            return None
        return amount, (), Priority.PERSONS if is_total else Priority.FLOW

    staying, last = np.ones(crossing.size, bool), max(variant.picking_steps, default=-1)
    yield counted(staying, shown=last < 0)
    for place, (step, condition) in enumerate(comparison.steps):
        before, staying = staying, staying & (crossing.where(condition, True) == step.includes)
        yield counted(staying, shown=place >= last)
        yield counted(before & ~staying, shown=place not in variant.picking_steps)
        yield counted(before & crossing.where(condition, None))
    leaving = [crossing.where(lacking, True) for _, lacking in comparison.missing]
    spans = comparison.amounts.spans
    fates = [crossing.where(spans.fate, n) for n in range(len(spans.losses) + len(spans.endings))] if spans else []
    losses = len(spans.losses) if spans else 0
    for rows in (*leaving, *fates[:losses], ~population.analysed):
        yield counted(staying & rows)
        staying = staying & ~rows
        yield counted(staying)
    yield from (counted(staying & rows) for rows in fates[losses:])

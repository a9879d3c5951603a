"""What the tables of one comparison count, and the variables that span them."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import field
from enum import IntEnum
from functools import cached_property
from itertools import compress

import numpy as np

from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, total
from epispec.core.method.patterns import Vector
from epispec.data.fetch.comparison_data import ComparisonData, factor_labels
from epispec.data.fetch.overlap import CrossTable, classifiers, definition_of
from epispec.disclosure.counts.linked_tables import Axes, CountCell, Counted, Label, LinkedTables, TableAxis, in_order
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor, observed_labels
from epispec.plan.person_time.at_exit import level_at_exit, place_of_exit, risk_times
from epispec.plan.person_time.follow_up import MOST_YEARS_FOLLOWED
from epispec.plan.person_time.splitting import BandedTimescale
from epispec.plan.queries.overlap import counted_in, in_every_copy, place_among
from epispec.plan.queries.scan import is_incomplete
from epispec.plan.sql import Sql
from epispec.results.records import Count
from epispec.results.study import ROLES
from epispec.spec.model import CellOutcome

KNOWN = "known"
Labels = frozenset[tuple[str, str]]
Term = tuple[str, ...]


def labels_of(count: Count) -> dict[str, str]:
    """The label of a record of counts on each of its variables, the exposure included."""
    return {**count.group, **({count.exposure: count.level} if count.exposure and count.level else {})}


class Priority(IntEnum):
    """The order in which cells are offered for publication. Within each priority, margins come before their cells."""

    KNOWN_ANYWAY = 0
    IN_OTHER_REPORTS = 1
    PERSONS = 2
    EVENTS = 3
    DETAIL = 4
    DESCRIPTION = 5
    COVARIATES = 6
    FLOW = 7
    NEVER_SHOWN = 8


@frozen
class PopulationTables:
    """The amounts and axes of one comparison in any report of the spec, as far as the crossing tells of them."""

    linked: LinkedTables
    comparison: Comparison
    crossing: CrossTable

    @cached_property
    def analysed(self) -> Vector:
        """For each row of the crossing, whether the comparison includes it."""
        return self.crossing.where(counted_in(self.comparison), True)

    @cached_property
    def events(self) -> Counted:
        """The events among the persons analysed."""
        return self.amount(in_every_copy(self.comparison, self.comparison.amounts.events), self.analysed)

    @cached_property
    def persons(self) -> Counted:
        """The persons analysed. In a line list of cases they are the events."""
        column = self.comparison.amounts.persons
        return self.amount(in_every_copy(self.comparison, column), self.analysed) if column else self.events

    @cached_property
    def incomplete(self) -> Counted:
        """The eligible persons who lack a value that is needed."""
        comparison, amounts = self.comparison, self.comparison.amounts
        among = self.crossing.where(is_incomplete(comparison), True)
        return self.amount(in_every_copy(comparison, amounts.persons or amounts.events), among)

    @cached_property
    def non_events(self) -> Counted:
        """The persons analysed who did not have the event."""
        return self.linked.amount(self.crossing, self.persons.rows - self.events.rows)

    @cached_property
    def in_no_subgroup(self) -> Counted:
        """For a variable in `subgroups`, the rows that only the analysis of everyone has."""
        everyone = self.crossing.where(counted_in(self.comparison.whole or self.comparison), True)
        return self.amount(self.comparison.frequency, everyone & ~self.analysed)

    def rank(self, priority: Priority, *within: int) -> tuple[int, ...]:
        """A cell's rank for publication.

        All the tables of a primary analysis come before those of a secondary one, and within each role those of
        everyone come before those of `subgroups`.
        """
        if priority == Priority.KNOWN_ANYWAY:
            return priority, *within
        analysis = self.comparison.analysis
        standing = 2 * ROLES.index(analysis.role) + bool(analysis.whole)
        return max(priority, Priority.DETAIL), standing, priority, *within

    def amount(self, column: Sql, among: Vector) -> Counted:
        """The amount that is the sum of a column among some rows of the crossing."""
        amount = self.linked.amount(self.crossing, self.crossing.sums[column] * among)
        amount.columns.add(self.crossing.sums[column].tobytes())
        amount.populations.add(among.tobytes())
        # Where the crossing tells the events apart, they are also a group of the rows that the flow counts.
        weights = self.crossing.sums[self.comparison.frequency]
        if (amount.rows == weights * (amount.rows > 0)).all():
            amount.columns.add(weights.tobytes())
        return amount

    def where_observed(self, labels: Mapping[str, str | None]) -> dict[TableAxis, Label]:
        """Turns labels by name into labels by axis. A case that is kept though it lacks a value has the label None."""
        axes = ((self.axes[name], label) for name, label in labels.items())
        return {axis: None if label == UNKNOWN_LEVEL and label not in axis.labels else label for axis, label in axes}

    @cached_property
    def values(self) -> TableAxis | None:
        """For a quantitative outcome, the axis of its commonest values, with one more label for all others."""
        value = self.comparison.amounts.value
        if not value or not (commonest := self.crossing.commonest[value]):
            return None
        places = self.crossing.keys[place_among(value, commonest)]
        codes = np.array([len(commonest) if place is None else place for place in places], np.intp)
        return self.linked.axis((self.crossing, value, "values"), "value", (*map(repr, commonest), None), codes)

    @cached_property
    def has_few_values(self) -> bool:
        """Whether its means are determined by the number of persons with each value."""
        return bool(self.values and not self.persons.rows[self.values.codes == len(self.values.labels) - 1].any())

    @cached_property
    def behind_estimates(self) -> list[tuple[Counted, Axes]]:
        """The amounts that an estimate for a group of persons reveals, each with the axes that further divide it."""
        if not self.values:
            return [(amount, ()) for amount in dict.fromkeys((self.events, self.persons))]
        if self.has_few_values:
            return [(self.persons, ()), (self.persons, (self.values,))]
        # The mean of a quantity that is the same for nearly all reveals the number of the others.
        amounts = [self.persons]
        for place in range(len(self.values.labels) - 1):
            differing = self.crossing.sums[self.comparison.frequency] * (self.values.codes != place)
            amounts.append(self.linked.amount(self.crossing, differing * self.analysed))
            amounts[-1].columns.add(differing.tobytes())
        return [(amount, ()) for amount in dict.fromkeys(amounts)]

    @cached_property
    def axes(self) -> dict[str, TableAxis]:
        """The axis of each variable that classifies the persons, by its name."""
        return {name: self.axis(factor) for name, factor in classifiers(self.comparison).items()}

    def covariate_tables(self) -> Iterator[tuple[Term, Axes]]:
        """Each term of the comparison's models that holds a category, with the axes of its table."""
        uses = self.comparison.analysis.methods
        for term in dict.fromkeys(term for use in uses for term in use.dependence.covariates):
            if categories := in_order(self.axes[name] for name in term if name in self.axes):
                yield term, categories

    def dividing(self, amount: Counted, axes: Axes) -> Axes:
        """Those of the axes that divide an amount. A time-varying variable divides events, but not persons."""
        return tuple(axis for axis in axes if amount is self.events or not axis.timed_from)

    def axis(self, factor: Factor) -> TableAxis:
        """The axis of a categorical variable, which analyses share if they group its values alike."""
        if factor.time_varying:
            return self._changing(factor)
        values = self.crossing.keys[factor.column]
        label_of = observed_labels(factor, set(values) - {None})
        key = self.crossing, factor.column, factor.name.value, tuple(label_of.items())
        if key not in self.linked.axes:
            labels = (*dict.fromkeys(label_of.values()), None)
            places = {label: place for place, label in enumerate(labels)}
            codes = np.fromiter((places[label_of.get(value)] for value in values), np.intp, len(values))
            self.linked.axis(key, factor.name.value, labels, codes)
        return self.linked.axes[key]

    def _changing(self, factor: Factor) -> TableAxis:
        """The axis of a time-varying variable, on which each event has the level that held when it occurred."""
        change, definition = self.comparison.time_varying[factor.name.value], definition_of(self.comparison, factor)
        labels = definition[1]
        if self.comparison.person:
            places = self.crossing.levels_at_events[definition] % (len(labels) + 1)
        else:
            places = self._places(level_at_exit(self.comparison, factor))
        timed_from = (change.origin or "calendar") if isinstance(change, BandedTimescale) else change.episodes.table
        return self._coded_axis(factor.name.value, labels, places, timed_from)

    def intervals(self, method: str) -> list[tuple[Counted, TableAxis]]:
        """The events, and for a life table the persons censored, each with the intervals between a method's times."""
        model = self.comparison.models[method]
        if not (times := risk_times(model)):
            return []
        # The latest comes first, and so is given up first, since every later risk needs the earlier intervals.
        places, last = self._places(place_of_exit(self.comparison, model)), len(times)
        labels = tuple(map(str, range(last, -1, -1)))
        divided = [(self.events, self._coded_axis("time", labels, last - places // 2))]
        if model.use.dependence.withdrawals:
            # Whoever is censored at the very end of an interval enters the next.
            divided.append((self._censored, self._coded_axis("time of censoring", labels, last - (places + 1) // 2)))
        return divided

    @cached_property
    def _censored(self) -> Counted:
        """The non-events, with what ties them to those of other analyses."""
        sums, comparison = self.crossing.sums, self.comparison
        self.non_events.columns.add((sums[comparison.frequency] - sums[comparison.amounts.events]).tobytes())
        self.non_events.populations.add(self.analysed.tobytes())
        return self.non_events

    @cached_property
    def matched_sets(self) -> list[tuple[Counted, TableAxis]]:
        """The sets, if there are any, with their patterns. Each set is counted in the row of its first case."""
        comparison, keys, held = self.comparison, self.crossing.keys, np.flatnonzero(self.persons.rows)
        if not (comparison.sets and comparison.exposure_factor) or comparison.changes_of(comparison.factors):
            return []
        levels, events = self.axes[comparison.exposure_factor.name.value], self.events.rows
        frequency = comparison.sets.frequency
        copies = self._places(frequency) if frequency else np.ones(self.crossing.size, int)
        subgroups = [self.axes[name.value].codes for name in comparison.analysis.by]
        members: dict[Hashable, list[int]] = defaultdict(list)
        for row in sorted(held.tolist(), key=lambda row: (-events[row], levels.codes[row])):
            members[keys[comparison.sets.column][row], *(codes[row] for codes in subgroups)].append(row)
        sets, patterns = np.zeros(self.crossing.size, np.int64), dict[int, str]()
        for rows in members.values():
            sets[rows[0]] = copies[rows[0]]
            sums = (np.bincount(levels.codes[rows], n[rows] // copies[rows]) for n in (events, self.persons.rows))
            patterns[rows[0]] = " of ".join(map(str, sums))
        labels, codes = np.unique(list(patterns.values()), return_inverse=True)
        places = np.full(self.crossing.size, len(labels), np.intp)
        places[list(patterns)] = codes
        amount = self.linked.amount(self.crossing, sets)
        amount.columns.add(comparison.sets.column)
        return [(amount, self._coded_axis("pattern", tuple(labels.tolist()), places))]

    def _places(self, key: Sql) -> Vector:
        return np.array([place or 0 for place in self.crossing.keys[key]], np.intp)

    def _coded_axis(
        self, name: str, labels: tuple[Label, ...], codes: Vector, timed_from: Hashable = None
    ) -> TableAxis:
        key = self.crossing, name, labels, codes.tobytes()
        return self.linked.axis(key, name, (*labels, None), codes, timed_from)

    def presence(self, name: str, quantity: Sql | None) -> TableAxis:
        """The axis that divides persons by whether a quantity is known or missing."""
        lacking = self.crossing.where(sql.present(quantity), False)
        return self.linked.axis((self.crossing, quantity), name, (KNOWN, None), lacking.astype(np.intp))


@frozen
class ComparisonTables(PopulationTables):
    """The tables of a comparison of this report, with the cells that have been entered for it."""

    data: ComparisonData
    hides_strata: bool
    """Whether the events in its strata are never published, and so are in none of the linked tables."""
    requested: list[CountCell] = field(default_factory=list)
    proxies: dict[CountCell, Sequence[CountCell]] = field(default_factory=dict)
    """For a count of matched sets, or one behind a risk or a life table: the counts of the crossing that decide it."""
    known_events: list[tuple[CountCell, dict[str, str]]] = field(default_factory=list)
    """The cells whose counts a reader can work out from the expected events, each with its labels."""
    behind_means: dict[Labels, Sequence[CountCell]] = field(default_factory=dict)
    """By the labels of a group, the unpublished cells that its mean would reveal."""
    behind_terms: dict[tuple[Labels, Term], Sequence[CountCell]] = field(default_factory=dict)
    """By a subgroup and a term of a model, the unpublished cells that its coefficients would reveal."""

    @cached_property
    def imputed_axes(self) -> dict[str, TableAxis]:
        """The axis of each variable that was imputed. The crossing has only the observed values, and so no codes."""
        gaps = (name for name, lacks in self.comparison.imputed if self.analysed @ self.crossing.where(lacks, True))
        analysis, names = self.comparison.analysis.id, (name for name in gaps if name in self.axes)
        return {n: self.linked.axis((self.crossing, analysis, n, "imputed"), n, self.axes[n].labels) for n in names}

    def where(self, labels: Mapping[str, str | None]) -> dict[TableAxis, Label]:
        """Like `where_observed`, for counts that include any imputed values."""
        return {self.imputed_axes.get(axis.name, axis): label for axis, label in self.where_observed(labels).items()}

    def in_crossing(self, cell: CountCell) -> Sequence[CountCell]:
        """The cells that stand for this one in the spec's other reports. Empty where the crossing cannot tell."""
        cell = cell._replace(axes=tuple(self.axes[a.name] if a in self.imputed_axes.values() else a for a in cell.axes))
        is_told = cell.amount.rows is not None and all(axis.codes is not None for axis in cell.axes)
        return [cell] if is_told else self.proxies.get(cell, ())

    def request(self, cell: CountCell, priority: Priority, *within: int) -> CountCell:
        """Asks for a cell to be published with this priority. `within` orders the cells of one priority."""
        self.requested.append(cell)
        rank = self.rank(priority, *within)
        # The complete cases behind an imputation must not cost any count that is shown.
        is_hidden = self.comparison.imputation and not self.data.imputed
        return self.linked.request(cell, (Priority.NEVER_SHOWN, *rank) if is_hidden else rank)

    @cached_property
    def census(self) -> Counted:
        """The persons of a table of denominators. Analyses that take the same persons from it have the same total."""
        data, source = self.data, self.comparison.analysis.denominator
        assert source
        divided = [factor.name.value not in data.undivided for factor in self.comparison.factors]
        once = {tuple(compress(factor_labels(key), divided)): cell.persons or 0 for key, cell in data.cells.items()}
        return self.linked.named((self.crossing, source.source, source.persons, sum(once.values())))

    @cached_property
    def has_rows_of_groups(self) -> bool:
        """Whether the rows of the data are groups, so that the flow counts no persons.

        A row of counts may still be one person's, as for repeated events.
        """
        comparison, rows = self.comparison, self.data.flow[-1].remaining
        if not isinstance(comparison.outcome, CellOutcome) or comparison.analysis.denominator:
            return False
        whole = total(self.data.cells.values()) if self.data.cells and not self.data.repeats else Cell(0)
        return (whole.persons or 0) > rows or (whole.person_time or 0) > MOST_YEARS_FOLLOWED * rows

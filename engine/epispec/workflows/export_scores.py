"""Finds the propensity score, the weight and the matched set of each exported row.

A method sees patterns, not rows. The rows and the patterns are therefore put in the same order, by their covariates
and then by their outcome, and are paired off.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from sqlglot import exp

from epispec.core.errors import OptionError
from epispec.core.method.balance import ScoredPersons
from epispec.core.method.patterns import Column, Vector
from epispec.core.text.literals import truth_of
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.estimation.estimate import MethodCaller
from epispec.estimation.subgroup_tables import Group, SubgroupTables
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor, observed_labels
from epispec.plan.binding.row_columns import RECORD, RowColumns
from epispec.spec.model import MethodUse

Arrays = Mapping[str, Vector]
_OUTCOME = ("its event", "its competing event", "its exit time", "its length")
_RECORD = "its row"


def scoring_methods(comparison: Comparison) -> list[MethodUse]:
    """The methods of a comparison that fit a propensity score."""
    return [use for use in comparison.analysis.methods if use.meaning.balances_to]


def _factors(comparison: Comparison, use: MethodUse) -> dict[str, Factor]:
    factors = (*comparison.factors, *(factor for _, factor in comparison.models[use.name].variables))
    return {factor.name.value: factor for factor in factors}


def _key(factor: Factor) -> str:
    return f"its key {factor.column.name}"


def score_keys(comparison: Comparison, rows: RowColumns) -> dict[str, exp.Column]:
    """The further columns by which rows are paired with patterns. It adds to the scan, so it precedes `make_plan`."""
    if not (uses := scoring_methods(comparison)):
        return {}
    amounts, spans = comparison.amounts, comparison.amounts.spans
    keys = {_key(factor): factor.column for use in uses for factor in _factors(comparison, use).values()}
    values = [
        amounts.row_values[0],
        spans.competing if spans else amounts.competing,
        sql.apply(spans.stop, "-", spans.entry) if spans else amounts.duration,
        amounts.row_values[-1] if amounts.person_time else None,
    ]
    named = ((name, value) for name, value in zip(_OUTCOME, values, strict=True) if value)
    keys |= {name: rows.define(name, exp.paren(value)) for name, value in named}
    return {**keys, _RECORD: sql.column(RECORD)}


@frozen
class RowScores:
    """The scores and weights of one comparison's exported rows, given the values of their `score_keys`."""

    data: ComparisonData
    keys: Arrays

    def columns(self) -> dict[str, Vector]:
        """The columns to add, by name. Each is −1 where a row has no value."""
        uses, added = scoring_methods(self.data.comparison), dict[str, Vector]()
        for use in uses:
            for group, scored in self._scored(use):
                rows = np.flatnonzero(self._members(group))
                for name, values in self._of_rows(use, scored, rows):
                    header = f"{use.name}_{name}" if uses[1:] else name
                    column: Vector = added.setdefault(header, self._empty(values))
                    # The sets of each subgroup are numbered after those of the last.
                    is_set = values.dtype.kind == "i"
                    column[rows] = np.where(values < 0, -1, values + max(column.max(), 0) + 1) if is_set else values
        return {name: values[self._persons[1]] for name, values in added.items()}

    def _empty(self, like: Vector) -> Vector:
        return np.full(len(self._persons[0]), -1, dtype=like.dtype)

    @cached_property
    def _persons(self) -> tuple[Vector, Vector]:
        """The first row of each person, and the person of each row. These differ where follow-up is split."""
        records = self.keys[_RECORD]
        if not self.data.comparison.time_varying:
            return np.arange(len(records)), np.arange(len(records))
        return np.unique(records, return_index=True, return_inverse=True)[1:]

    def _values(self, name: str) -> Vector:
        return self.keys[name][self._persons[0]]

    def _scored(self, use: MethodUse) -> Iterator[tuple[Group, ScoredPersons]]:
        """The persons of each of the smallest subgroups."""
        caller = MethodCaller(SubgroupTables.of(self.data), use, None, None)
        for group, table in caller.tables():
            is_smallest = len(group) == len(self.data.comparison.by)
            for call in caller.calls(group, table, caller.patterns(group)) if is_smallest else ():
                try:
                    balancing = use.method.function()(call.question).balancing
                except OptionError as error:
                    raise use.spec_error(error) from None
                if balancing:
                    yield group, balancing.persons

    def _labels(self, factor: Factor) -> tuple[list[str], Vector]:
        """The label of each distinct value of a category, and the place of each person's value among them."""
        distinct, places = np.unique(self._values(_key(factor)), return_inverse=True)
        values = distinct.astype("datetime64[D]").tolist() if distinct.dtype.kind == "M" else distinct.tolist()
        labels = observed_labels(factor, values)
        return [labels[value] for value in values], places

    def _members(self, group: Group) -> Vector:
        members = np.ones(len(self._persons[0]), dtype=bool)
        for factor in self.data.comparison.by:
            labels, places = self._labels(factor)
            members &= np.array([label == group[factor.name.value] for label in labels])[places]
        return members

    def _as_in(self, column: Column, factor: Factor) -> Vector:
        """Each person's value of a variable, in the form in which the patterns hold it."""
        if not column.levels and not column.boolean:
            return self._values(_key(factor)).astype(np.float64)
        labels, places = self._labels(factor)
        return np.array([bool(truth_of(x)) if column.boolean else column.place(x) for x in labels], float)[places]

    def _of_rows(self, use: MethodUse, scored: ScoredPersons, rows: Vector) -> Iterator[tuple[str, Vector]]:
        comparison, patterns = self.data.comparison, scored.rows
        columns = [(patterns.columns[name], factor) for name, factor in _factors(comparison, use).items()]
        own, theirs = [self._as_in(*pair)[rows] for pair in columns], [column.values for column, _ in columns]
        alike = _first_alike(own, theirs)
        is_binary = len(scored.labels) == 2
        for label, scores in list(zip(scored.labels, scored.scores, strict=True))[is_binary:]:
            yield "propensity_score" if is_binary else f"propensity_score_{label}", _taken(scores, alike)
        if scored.sets is None:
            yield "weight", _taken(scored.weights, alike)
        elif not comparison.analysis.frequency and not use.traits.counts:
            outcome = (patterns.events, patterns.competing, patterns.exit, patterns.person_time)
            pairs = [
                (name, x) for name, x in zip(_OUTCOME, outcome, strict=True) if name in self.keys and x is not None
            ]
            own += (self._values(name)[rows].astype(np.float64) for name, _ in pairs)
            theirs += (values for _, values in pairs)
            paired = np.empty(len(rows), dtype=np.intp)
            paired[np.lexsort(own[::-1])] = np.lexsort(theirs[::-1])
            yield from (("weight", scored.weights[paired]), ("matched_set", scored.sets[paired]))


def _first_alike(own: Sequence[Vector], theirs: Sequence[Vector]) -> Vector:
    """For each row, a pattern with the same values, or −1 for a row of counts that holds nobody."""
    codes = np.zeros(len(own[0]) + len(theirs[0]), dtype=np.intp)
    for pair in zip(own, theirs, strict=True):
        distinct, places = np.unique(np.concatenate(pair), return_inverse=True)
        codes = np.unique(codes * len(distinct) + places, return_inverse=True)[1]
    patterns = np.full(codes.max() + 1, -1)
    patterns[codes[len(own[0]) :]] = np.arange(len(theirs[0]))
    return patterns[codes[: len(own[0])]]


def _taken(values: Vector, places: Vector) -> Vector:
    return np.where(places < 0, -1.0, values[places])

"""The counts that no table shows, but that a mean or a model's coefficients would give back."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from epispec.core.disclosure_rule import Disclosure
from epispec.disclosure.counts.ledger import Amount, Axes, Axis, Figure, Label, in_order
from epispec.disclosure.counts.scopes import Population, Scope, Stage
from epispec.estimation.rounded_tables import dependence_of
from epispec.results.records import Count

Labels = frozenset[tuple[str, str]]
Term = tuple[str, ...]


def labels_of(count: Count) -> dict[str, str]:
    return {**count.group, **({count.exposure: count.level} if count.exposure and count.level else {})}


def covariate_tables(population: Population) -> Iterator[tuple[Term, Axes]]:
    """Each term of the comparison's models that holds a category, with the axes of its table."""
    uses = population.comparison.analysis.methods
    for term in dict.fromkeys(term for use in uses for term in dependence_of(use).covariates):
        axes = (population.axes[name] for name in term if name in population.axes)
        if categories := in_order(axis for axis in axes if axis.codes is not None):
            yield term, categories


@dataclass(frozen=True)
class Underlying:
    """Those of one comparison."""

    of_means: Mapping[Labels, Sequence[Figure]] = field(default_factory=dict)
    """By the labels of a cell."""
    of_terms: Mapping[tuple[Labels, Term], Sequence[Figure]] = field(default_factory=dict)
    """By the labels of a subgroup, and a term of a model."""


def enter_underlying(scope: Scope, counts: Sequence[Count], rule: Disclosure) -> Underlying:
    tables, by = _Tables(scope, rule), {name.value for name in scope.comparison.analysis.by}
    cells = [labels_of(count) for count in reversed(counts)]
    subgroups = {tuple(pair for pair in labels.items() if pair[0] in by): None for labels in cells}
    return Underlying(
        {frozenset(labels.items()): tables.figures(labels, (), Stage.DETAIL) for labels in cells if scope.values},
        {
            (frozenset(subgroup), term): tables.figures(dict(subgroup), axes, Stage.COVARIATES)
            for term, axes in covariate_tables(scope)
            for subgroup in subgroups
        },
    )


class _Tables:
    def __init__(self, scope: Scope, rule: Disclosure) -> None:
        self._scope, self._rule = scope, rule
        self._grouped: dict[tuple[Amount, Axes, Axes], dict[tuple[Label, ...], list[Figure]]] = {}

    def figures(self, labels: Mapping[str, str], further: Axes, stage: Stage) -> list[Figure]:
        """The counts among the persons with these labels. If one is small, no estimate needs the others published."""
        scope, where = self._scope, self._scope.where(labels)
        found = [
            figure
            for amount, dividing in scope.behind_estimates
            for figure in self._cells(amount, where, in_order((*where, *further, *dividing)))
        ]
        if not any(self._rule.is_small(scope.ledger.value(figure) or 0) for figure in found):
            for figure in found:
                scope.want(figure, stage, len(figure.axes))
        return found

    def _cells(self, amount: Amount, where: Mapping[Axis, Label], axes: Axes) -> list[Figure]:
        outer = in_order(where)
        if (amount, outer, axes) not in self._grouped:
            groups = self._grouped[amount, outer, axes] = defaultdict(list)
            for key in reversed(self._scope.ledger.enter_table(amount, axes) or {}):
                groups[tuple(key[axes.index(axis)] for axis in outer)].append(Figure(amount, axes, key))
        return self._grouped[amount, outer, axes][tuple(where[axis] for axis in outer)]

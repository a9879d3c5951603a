"""Multiple imputation by chained equations (van Buuren 2018, section 4.5).

Each imputation depends only on the data, the seed and its own number, so imputations can be made in any order and in
any process.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from epispec.frozen import frozen
from epispec.stats.imputation.categories import draw_levels
from epispec.stats.imputation.matching import DONORS, ROWS_FOR_A_FIT, draw_values
from epispec.stats.imputation.terms import ColumnTerm, Product
from epispec.stats.types import Array, Codes, Mask

_ROWS_PER_PREDICTOR = 10
"""Optional predictors join a model only while it has this many observed values for each coefficient."""
_MOST_OPTIONAL = 60


class ChainColumn(NamedTuple):
    """A variable of the imputation model, which is imputed where it is NaN."""

    values: Array
    levels: int = 0
    """For a category, its number of levels, which are coded from 0. A yes/no variable has two, and a number none."""
    cuts: tuple[float, ...] = ()
    """For a number whose effect may not be linear, the limits of bands. A band is drawn, and then a value within it.

    A linear model of the number on the outcome would flatten a U-shaped relation. A multinomial model of its band is
    compatible with any relation that is a step function.
    """
    modifiers: tuple[ColumnTerm, ...] = ()
    """For a number, the variables that it interacts with. As far as there is room, it is imputed within their levels.

    Products in its model let its mean depend on them, but an interaction also changes its residual variance.
    """


class Imputed(NamedTuple):
    """One imputation of one column."""

    values: Array
    """Those of its missing rows, in their order. Each is one of the column's observed values."""
    means: Array
    """The mean of the imputed values after each iteration. For a category, each level's share (levels × iterations)."""
    sds: Array
    """Their standard deviation. It is empty for a category, and where only one value is missing."""


class ImputationError(Exception):
    """A column cannot be imputed within a group."""

    def __init__(self, reason: Literal["none_observed", "too_few", "failed"], column: str, group: int) -> None:
        super().__init__(reason, column, group)
        self.reason, self.column, self.group = reason, column, group


@frozen
class Chain:
    """The data and the model from which imputations are drawn."""

    columns: Mapping[str, ChainColumn]
    predictors: Sequence[Product]
    groups: Codes | None = None
    """The group of each row, where groups are imputed separately."""
    seed: int = 1
    iterations: int = 10

    @cached_property
    def _order(self) -> Codes:
        """The rows in the order of their values, in which they receive the random numbers."""
        return np.lexsort([column.values for column in self.columns.values()])

    @np.errstate(over="ignore", invalid="ignore")
    def impute(self, number: int) -> dict[str, Imputed]:
        """The imputation with this number, for each incomplete column. Raises `ImputationError`.

        The order of the rows matters only among those that are alike in every column.
        """
        gaps = {name: np.flatnonzero(np.isnan(column.values)) for name, column in self.columns.items()}
        traces = {name: np.empty((self.iterations, len(rows))) for name, rows in gaps.items() if len(rows)}
        if not traces:
            return {}
        groups = np.zeros(len(self._order), dtype=np.intp) if self.groups is None else self.groups
        for group in np.unique(groups[np.concatenate(list(gaps.values()))]).tolist():
            rows = self._order[groups[self._order] == group]
            state = _State(self, group, rows, np.random.default_rng([self.seed, number, group]))
            places = {name: np.searchsorted(gaps[name], rows[target.missing]) for name, target in state.targets.items()}
            for iteration in range(self.iterations):
                for name, values in state.cycle():
                    traces[name][iteration, places[name]] = values
        return {name: _summarise(trace, self.columns[name].levels) for name, trace in traces.items()}


def _summarise(trace: Array, levels: int) -> Imputed:
    last, none = trace[-1].copy(), np.zeros(0)
    if levels:
        return Imputed(last, np.array([(trace == level).mean(axis=1) for level in range(levels)]), none)
    # Sorted, so that the sums do not depend on the order of the rows.
    trace.sort(axis=1)
    return Imputed(last, trace.mean(axis=1), trace.std(axis=1, ddof=1) if len(last) > 1 else none)


@dataclass
class _Target:
    """An incomplete column within a group."""

    observed: Codes
    missing: Codes
    ignored: set[str]
    """The columns that do not predict it."""
    predictors: list[int]
    """The rows of the design that predict it."""
    start: Array | None = None


class _State:
    """The current values of one group in one imputation, with the standardised design of all predictors."""

    def __init__(self, chain: Chain, group: int, rows: Codes, random: np.random.Generator) -> None:
        self.columns, self.group, self.random = chain.columns, group, random
        self.values = {name: column.values[rows] for name, column in chain.columns.items()}
        gaps = {name: gap for name, values in self.values.items() if (gap := np.isnan(values)).any()}
        self.targets = {
            name: _Target(np.flatnonzero(~gaps[name]), np.flatnonzero(gaps[name]), ignored, [0])
            for name, ignored in _visiting_order(gaps)
        }
        for name, target in self.targets.items():
            if not len(target.observed):
                raise ImputationError("none_observed", name, group)
            self.values[name][target.missing] = self.values[name][random.choice(target.observed, len(target.missing))]
        self.parts: list[tuple[Product, Codes, Codes]] = []
        """Each product in use, with those of its predictors that can vary and their rows in the design."""
        self.design = self._design(chain.predictors, len(rows))
        # An indicator keeps its unit, and a number is measured in halves of its SD, for the prior of the slopes.
        self.centres = np.array([[0.0], *([row.mean()] for row in self.design[1:])])
        self.scales = np.array([[1.0 if _is_indicator(row) else row.std() / 2] for row in self.design])
        self.design -= self.centres
        self.design /= self.scales

    def _design(self, products: Sequence[Product], size: int) -> Array:
        """Chooses the predictors of each target, and computes them."""
        blocks, room = [np.ones((1, size))], dict.fromkeys(self.targets, _MOST_OPTIONAL)
        first_row = {name: values[:1] for name, values in self.values.items()}
        for product in sorted(products, key=lambda product: product.is_optional):
            users = [
                n for n, target in self.targets.items() if product.predicts(n) and not product.sources & target.ignored
            ]
            if product.is_optional:
                width = len(product.rows(first_row))
                users = [name for name in users if width <= min(room[name], self._spare(self.targets[name]))]
                room |= {name: room[name] - width for name in users}
            if users:
                block = product.rows(self.values)
                kept = np.flatnonzero(np.ptp(block, axis=1).astype(bool) | self._may_vary(product))
                places = sum(map(len, blocks)) + np.arange(len(kept))
                blocks.append(block[kept])
                self.parts.append((product, kept, places))
                for name in users:
                    self.targets[name].predictors += places.tolist()
        design = np.vstack(blocks)
        varies = np.ptp(design, axis=1) != 0
        for name, target in self.targets.items():
            if len(target.observed) < max(int(varies[target.predictors].sum()) + 3, DONORS):
                raise ImputationError("too_few", name, self.group)
        return design

    def _may_vary(self, product: Product) -> bool:
        return not product.sources.isdisjoint(self.targets)

    @staticmethod
    def _spare(target: _Target) -> float:
        return len(target.observed) / _ROWS_PER_PREDICTOR - len(target.predictors)

    def cycle(self) -> Iterator[tuple[str, Array]]:
        """Imputes each incomplete column once, given the current values of the others."""
        for name, target in self.targets.items():
            try:
                drawn = self.values[name][target.missing] = self._draw(name, target)
            except np.linalg.LinAlgError:
                raise ImputationError("failed", name, self.group) from None
            for product, kept, places in self.parts:
                if name in product.sources:
                    block = product.rows({source: self.values[source][target.missing] for source in product.sources})
                    block = (block[kept] - self.centres[places]) / self.scales[places]
                    self.design[np.ix_(places, target.missing)] = block
            yield name, drawn

    def _draw(self, name: str, target: _Target) -> Array:
        column, values, design = self.columns[name], self.values[name][target.observed], self.design[target.predictors]
        if not np.isfinite(design.sum()):
            raise np.linalg.LinAlgError("a predictor is not finite")
        donors, recipients = design.take(target.observed, axis=1), design.take(target.missing, axis=1)
        found, classes = _by_frequency(values if column.levels else np.searchsorted(column.cuts, values, "right"))
        drawn, target.start = draw_levels(donors, classes, recipients, target.start, self.random)
        if column.levels:
            return found[drawn]
        pools = np.empty(design.shape[1], dtype=np.intp)
        pools[target.observed], pools[target.missing] = classes, drawn
        for modifier in (term for term in column.modifiers if term.column not in target.ignored):
            pools = _divide(pools, modifier.classes(self.values), target.observed, ROWS_FOR_A_FIT * len(design))
        return draw_values(donors, values, recipients, (pools[target.observed], pools[target.missing]), self.random)


def _visiting_order(gaps: Mapping[str, Mask]) -> Iterator[tuple[str, set[str]]]:
    """The columns from the most complete to the least, each with those that are missing wherever it is.

    These say nothing of its missing values, so it is imputed without them and they follow it at once, as in a monotone
    pattern. Otherwise two forms of one measurement would hold each other at their random starting values.
    """
    waiting = sorted(gaps, key=lambda name: int(gaps[name].sum()))
    wider = {name: {n for n in waiting[place + 1 :] if gaps[n][gaps[name]].all()} for place, name in enumerate(waiting)}
    stale = set[str]()
    while waiting:
        ready = (name for name in waiting if name in stale and not any(name in wider[other] for other in waiting))
        waiting.remove(name := next(ready, waiting[0]))
        stale |= wider[name]
        yield name, wider[name]


def _divide(pools: Codes, classes: Codes, observed: Codes, least: int) -> Codes:
    """Makes a pool of each class within a pool, where it and the rest of that pool each keep enough donors."""
    width, count = int(classes.max()) + 1, int(pools.max()) + 1
    sizes = np.bincount((pools * width + classes)[observed], minlength=count * width).reshape(count, width)
    is_apart = sizes >= least
    # The small classes stay together, and with the smallest of the others if they are too few.
    lacking = np.flatnonzero((sizes * ~is_apart).sum(axis=1) < least)
    is_apart[lacking, np.where(is_apart, sizes, len(observed))[lacking].argmin(axis=1)] = False
    return np.unique(pools * (width + 1) + np.where(is_apart[pools, classes], classes, width), return_inverse=True)[1]


def _is_indicator(row: Array) -> bool:
    return not np.ptp(row) or bool(((row == 0) | (row == 1)).all())


def _by_frequency(values: Array | Codes) -> tuple[Array, Codes]:
    """The distinct codes with the most frequent first, as a model's base level, and the place of each value."""
    counts = np.bincount(codes := values.astype(np.intp))
    order = np.argsort(-counts, kind="stable")
    return order[: np.count_nonzero(counts)].astype(np.float64), np.argsort(order)[codes]

"""Multiple imputation by chained equations (van Buuren 2018, section 4.5).

Each imputation depends only on the data, the seed and its own number, so imputations can be made in any order and in
any process. The random numbers go to the rows in the order given, which the caller must make canonical.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from epispec.stats.imputation.categories import draw_levels
from epispec.stats.imputation.matching import DONORS, draw_linear, match
from epispec.stats.types import Array, Codes, Mask

_ROWS_PER_PREDICTOR = 10
"""An optional part of a model needs this many observed values for each of the model's coefficients."""
_MOST_OPTIONAL = 60
"""The most coefficients that optional predictors may add to a model."""


@dataclass(frozen=True)
class Column:
    """A variable of the imputation model. It predicts all the others, and is itself imputed where it is NaN."""

    values: Array
    levels: int = 0
    """For a category, its number of levels, which are coded from 0. A yes/no variable has two, and a number none."""
    cuts: tuple[float, ...] = ()
    """For a number whose effect may not be linear: the bands of which one is drawn before a value within it."""

    def predictors(self, values: Array) -> Array:
        """The rows of a design for some values: the number itself, or an indicator of each level but the first."""
        return (values == np.arange(1, self.levels)[:, None]).astype(np.float64) if self.levels else values[None]


@dataclass(frozen=True)
class Derived:
    """Predictors that are computed from the current values of some columns, and predict only the other columns."""

    sources: frozenset[str]
    compute: Callable[[Mapping[str, Array]], Array]
    """Gives predictors × persons, from those persons' values of the sources. It should be picklable."""
    only_for: frozenset[str] | None = None
    """The columns that it predicts, if not all the others."""
    is_optional: bool = False
    """Whether it is left out of a model that has too few observed values for it."""


class Imputed(NamedTuple):
    """One imputation of one column."""

    values: Array
    """Those of its missing rows, in their order. Each is one of the column's observed values."""
    means: Array
    """The mean of the imputed values after each iteration. For a category, that of their codes."""
    sds: Array


class ImputationError(Exception):
    """A column cannot be imputed within a group."""

    def __init__(self, reason: Literal["none_observed", "too_few", "failed"], column: str, group: int) -> None:
        super().__init__(reason, column, group)
        self.reason, self.column, self.group = reason, column, group


@dataclass(frozen=True)
class Chain:
    """The data and the model from which imputations are drawn. Columns are imputed in their order."""

    columns: Mapping[str, Column]
    derived: Sequence[Derived] = ()
    groups: Codes | None = None
    """The group of each row, where groups are imputed separately."""
    seed: int = 1
    iterations: int = 10

    def impute(self, number: int) -> dict[str, Imputed]:
        """The imputation with this number, for each incomplete column. Raises `ImputationError`."""
        gaps = {name: np.isnan(column.values) for name, column in self.columns.items()}
        gaps = {name: gap for name, gap in gaps.items() if gap.any()}
        if not gaps:
            return {}
        traces = {name: np.empty((self.iterations, gap.sum())) for name, gap in gaps.items()}
        groups = np.zeros(len(next(iter(gaps.values()))), dtype=np.intp) if self.groups is None else self.groups
        for group in np.unique(groups[np.any(list(gaps.values()), axis=0)]).tolist():
            state = _State(self, group, groups == group, np.random.default_rng([self.seed, number, group]))
            places = {name: groups[gap] == group for name, gap in gaps.items()}
            for iteration in range(self.iterations):
                for name, values in state.cycle():
                    traces[name][iteration, places[name]] = values
        return {
            name: Imputed(trace[-1].copy(), trace.mean(axis=1), trace.std(axis=1, ddof=int(trace.shape[1] > 1)))
            for name, trace in traces.items()
        }


@dataclass
class _Target:
    """An incomplete column within a group."""

    observed: Codes
    missing: Codes
    predictors: Codes = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    start: Array | None = None


class _State:
    """The current values of one group in one imputation, with the standardised design of all predictors."""

    def __init__(self, chain: Chain, group: int, rows: Mask, random: np.random.Generator) -> None:
        self.columns, self.group, self.random = chain.columns, group, random
        self.values = {name: column.values[rows] for name, column in chain.columns.items()}
        self.targets = {
            name: _Target(np.flatnonzero(~gap), np.flatnonzero(gap))
            for name, values in self.values.items()
            if (gap := np.isnan(values)).any()
        }
        for name, target in self.targets.items():
            if not len(target.observed):
                raise ImputationError("none_observed", name, group)
            self.values[name][target.missing] = self.values[name][random.choice(target.observed, len(target.missing))]
        self.parts = [*map(self._plain, chain.columns), *chain.derived]
        blocks = [np.ones((1, rows.sum())), *(part.compute(self.values) for part in self.parts)]
        ends = np.cumsum([len(block) for block in blocks])
        self.places = [np.arange(first, stop) for first, stop in zip(ends, ends[1:], strict=False)]
        self.design = np.vstack(blocks)
        self.centres, self.scales = _centres_and_scales(self.design)
        self.design -= self.centres
        self.design /= self.scales
        for name, target in self.targets.items():
            target.predictors = self._predictors(name, target)

    def _plain(self, name: str) -> Derived:
        column = self.columns[name]
        return Derived(frozenset([name]), lambda values: column.predictors(values[name]))

    def _predictors(self, name: str, target: _Target) -> Codes:
        """The rows of the design that predict a column."""
        needed, optional = [0], list[int]()
        for part, places in zip(self.parts, self.places, strict=True):
            if name not in part.sources and (part.only_for is None or name in part.only_for):
                may_change = not part.sources.isdisjoint(self.targets)
                varying = (place for place in places if may_change or np.ptp(self.design[place]))
                (optional if part.is_optional else needed).extend(varying)
        if len(target.observed) < max(len(needed) + 2, DONORS):
            raise ImputationError("too_few", name, self.group)
        has_room = len(optional) <= min(len(target.observed) / _ROWS_PER_PREDICTOR - len(needed), _MOST_OPTIONAL)
        return np.array(needed + optional * has_room)

    def cycle(self) -> Iterator[tuple[str, Array]]:
        """Imputes each incomplete column once, given the current values of the others."""
        for name, target in self.targets.items():
            try:
                drawn = self.values[name][target.missing] = self._draw(name, target)
            except np.linalg.LinAlgError:
                raise ImputationError("failed", name, self.group) from None
            for part, places in zip(self.parts, self.places, strict=True):
                if name in part.sources:
                    block = part.compute({source: self.values[source][target.missing] for source in part.sources})
                    self.design[np.ix_(places, target.missing)] = (block - self.centres[places]) / self.scales[places]
            yield name, drawn

    def _draw(self, name: str, target: _Target) -> Array:
        column, values, design = self.columns[name], self.values[name][target.observed], self.design[target.predictors]
        if not np.isfinite(design.sum()):
            raise np.linalg.LinAlgError("a predictor is not finite")
        donors, recipients = design.take(target.observed, axis=1), design.take(target.missing, axis=1)
        if not column.levels and not column.cuts:
            return values[self._matched(donors, values, recipients)]
        found, classes = _by_frequency(values if column.levels else np.searchsorted(column.cuts, values, "right"))
        drawn, target.start = draw_levels(donors, classes, recipients, target.start, self.random)
        if column.levels:
            return found[drawn]
        imputed = np.empty(len(drawn))
        for band in np.unique(drawn):
            inside = classes == band
            has_room = inside.sum() >= len(design) * _ROWS_PER_PREDICTOR / 2
            fit = draw_linear(*((donors[:, inside], values[inside]) if has_room else (donors, values)), self.random)
            chosen = match(fit.fitted @ donors[:, inside], fit.drawn @ recipients[:, drawn == band], self.random)
            imputed[drawn == band] = values[inside][chosen]
        return imputed

    def _matched(self, donors: Array, values: Array, recipients: Array) -> Codes:
        fit = draw_linear(donors, values, self.random)
        return match(fit.fitted @ donors, fit.drawn @ recipients, self.random)


def _centres_and_scales(design: Array) -> tuple[Array, Array]:
    """Centres all but the intercept. An indicator keeps its unit, and a number is measured in halves of its SD."""
    centres = np.array([0.0, *(row.mean() for row in design[1:])])
    scales = np.array([1.0 if np.isin(row, (0, 1)).all() or not np.ptp(row) else row.std() / 2 for row in design])
    return centres[:, None], scales[:, None]


def _by_frequency(values: Array | Codes) -> tuple[Array, Codes]:
    """The distinct codes with the most frequent first, as a model's base level, and the place of each value."""
    counts = np.bincount(codes := values.astype(np.intp))
    order = np.argsort(-counts, kind="stable")
    return order[: np.count_nonzero(counts)].astype(np.float64), np.argsort(order)[codes]

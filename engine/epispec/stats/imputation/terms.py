"""The predictors of an imputation model, as functions of the current values of its columns."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from epispec.frozen import frozen
from epispec.stats.models.design import spline_terms
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array, Codes

_QUARTILES = (0.25, 0.5, 0.75)


@frozen(eq=False)
class ColumnTerm:
    """The predictors that stand for one variable: an indicator of each level but the first, or a number's curve."""

    column: str
    levels: int = 0
    recoding: tuple[Array, Array] | None = None
    """For a variable that is derived from the column: the column's distinct values, and what each becomes."""
    centre: float = 0.0
    """Subtracted from a number, so that its powers and products are not nearly collinear with it."""
    degree: int = 1
    splines: tuple[tuple[float, ...], ...] = ()
    """The knots of each of its restricted cubic splines."""

    def _values(self, columns: Mapping[str, Array]) -> Array:
        values = columns[self.column]
        return self.recoding[1][np.searchsorted(self.recoding[0], values)] if self.recoding else values

    def classes(self, columns: Mapping[str, Array]) -> Codes:
        """Each person's level, or for a number their quarter of its distribution."""
        values = self._values(columns)
        return values.astype(np.intp) if self.levels else np.searchsorted(np.quantile(values, _QUARTILES), values)

    def rows(self, columns: Mapping[str, Array]) -> Array:
        """Its predictors × persons."""
        values = self._values(columns)
        if self.levels:
            return np.asarray(values == np.arange(1, self.levels)[:, None], dtype=np.float64)
        powers = [(values - self.centre) ** power for power in range(1, self.degree + 1)]
        return np.array([*powers, *(row for knots in self.splines for row in spline_terms(values, knots))])


Factor = tuple[ColumnTerm, ...]
"""Terms that enter a product together, as the event indicator and the cumulative hazard of an outcome do."""


@frozen(eq=False)
class Product:
    """A main effect, or the product of several factors. It predicts no column that it is computed from."""

    factors: tuple[Factor, ...]
    only_for: frozenset[str] | None = None
    """The columns that it predicts, if not all the others."""
    never_for: frozenset[str] = frozenset()
    is_optional: bool = False
    """Whether it is left out of a model that has too few observed values for it."""

    @property
    def sources(self) -> frozenset[str]:
        """The columns that it is computed from."""
        return frozenset(term.column for factor in self.factors for term in factor)

    def predicts(self, name: str) -> bool:
        """Whether it belongs in the model of a column."""
        return name not in self.sources | self.never_for and (self.only_for is None or name in self.only_for)

    def rows(self, columns: Mapping[str, Array]) -> Array:
        """Its predictors × persons."""
        blocks = (np.vstack([term.rows(columns) for term in factor]) for factor in self.factors)
        return reduce(lambda left, right: (left[:, None] * right).reshape(-1, left.shape[1]), blocks)


def nelson_aalen(entry: Array, leaving: Array, events: Array) -> Array:
    """For each person, the sum of events / number at risk over the event times in (entry, exit]. NaN where unknown."""
    known = ~np.isnan(entry + leaving + events)
    followed, hazards = known & (leaving > entry), np.where(known, 0.0, np.nan)
    if events[followed].any():
        sets = RiskSets.of(entry[followed], leaving[followed], events[followed])
        hazards[followed] = sets.over_follow_up(sets.at_exit(events[followed]) / sets.at_risk(np.ones(followed.sum())))
    return hazards

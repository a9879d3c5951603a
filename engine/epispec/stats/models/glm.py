"""The likelihood of a generalised linear model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from epispec.stats.models.design import Design, Tile
from epispec.stats.models.families import LOGISTIC, POISSON, Family
from epispec.stats.models.likelihood import MOVING, OUTSIDE, Likelihood, Point, Walls, sampled_rows
from epispec.stats.parallel import each
from epispec.stats.types import Array, Codes, Mask

_WALL_CURVATURE = 1e-7
"""A row that can reach a wall may have no curvature. It is lent this share of a usual row's, to keep steps finite."""


@dataclass(frozen=True)
class Glm(Likelihood):
    design: Design
    family: Family
    events: Array
    sizes: Array
    places: Codes
    """Each row's place in the whole data. A limit has only some of them."""
    unit: float = 1.0

    @cached_property
    def start(self) -> Array:
        events, size = float(self.events.sum()), float(self.sizes.sum())
        if self.family.distribution != "normal":
            events = min(events or 0.5, size - 0.5 if self.family.distribution == "binomial" else np.inf)
        beta = np.zeros(self.design.width)
        beta[0] = self.family.link.predictor(np.array(events / size)) / self.design.dense[0, 0]
        return beta

    @property
    def is_gentle(self) -> bool:
        return self.family in (LOGISTIC, POISSON)

    @cached_property
    def sample(self) -> "Glm | None":
        rows = sampled_rows(self.design, self.events) if self.is_gentle else None
        return None if rows is None else self._only(rows)

    @np.errstate(all="ignore")
    def at(self, beta: Array) -> Point:
        lent = self._lent

        def of_tile(tile: Tile) -> Point:
            eta = tile.design.times(beta[tile.columns])
            values, scores, curvatures = self.family.parts(eta, self.events[tile.rows], self.sizes[tile.rows])
            curvatures = curvatures if lent is None else curvatures + lent[tile.rows]
            return Point(float(values.sum()), tile.design.total(scores), tile.design.gram(curvatures))

        values, gradients, curvatures = zip(*each(of_tile, self.design.tiles), strict=True)
        point = Point(float(np.sum(values)), self.design.joined(gradients), self.design.joined(curvatures))
        return point if np.isfinite(point.value) and np.isfinite(point.curvature).all() else OUTSIDE

    @cached_property
    def spread(self) -> Array:
        return self.design.gram(np.ones(len(self.design)))

    def reach(self, step: Array) -> float:
        if self.family.link.name == "identity" or not len(self.design):
            return 0.0
        return float(np.abs(self.design.extent(step)).max())

    def means(self, beta: Array) -> Array:
        return self.family.link.mean(self.design.times(beta))

    def gains(self, beta: Array) -> Array:
        return self.family.gain(self.design.times(beta))

    def weights(self, beta: Array) -> Array:
        """Each row's weight in the expected information."""
        weights: Array = self.sizes * self.family.link.slope(self.design.times(beta)) * self.gains(beta)
        return weights

    def information(self, beta: Array) -> Array:
        if self.is_gentle and np.isfinite((point := self.at(beta)).value):
            return point.curvature
        return self.design.gram(self.weights(beta))

    def information_slope(self, beta: Array, inverse: Array) -> Array:
        """From the leverages, for the two canonical links (Firth 1993)."""
        leverages = self.weights(beta) * self.design.quadratic(inverse)
        return self.design.total(leverages * (1 - 2 * self.means(beta) if self.family.link.name == "logit" else 1))

    @cached_property
    def _extremes(self) -> Array:
        """−1 for a row without events, 1 for one of only events, else 0: where its fitted value would like to go."""
        full = (self.events == self.sizes) & (self.family.distribution == "binomial")
        return np.where(self.events == 0, -1.0, full)

    @cached_property
    def _walled(self) -> Codes:
        ends = [sign for sign, end in ((-1, self.family.floor), (1, self.family.ceiling)) if end is not None]
        return np.flatnonzero(np.isin(self._extremes, ends) if ends else [])

    @cached_property
    def _lent(self) -> Array | None:
        if not len(self._walled):
            return None
        additive_rate = self.family.distribution == "poisson" and self.family.floor is not None
        usual = (self.events.sum() or 0.5) / self.sizes.sum() if additive_rate else 1.0
        lent = np.zeros(len(self.design))
        lent[self._walled] = _WALL_CURVATURE * self.sizes[self._walled] / usual
        return lent

    @cached_property
    def _wall_design(self) -> Design:
        return self.design.rows(self._walled)

    def walls(self, beta: Array) -> Walls | None:
        if not len(self._walled):
            return None
        signs, eta = -self._extremes[self._walled], self._wall_design.times(beta)
        room = np.where(signs > 0, eta - (self.family.floor or 0), (self.family.ceiling or 0) - eta)
        return Walls(self._wall_design, signs, np.maximum(room, 0))

    def touches_a_wall(self, beta: Array) -> bool:
        if (walls := self.walls(beta)) is None:
            return False
        # In a cell of billions, rounding error in the predictor is itself a sizeable count.
        rounding = 1e-14 * abs(self.design.dense[0, 0]) * max(np.linalg.norm(beta), np.linalg.norm(self.start))
        return bool((walls.room < np.maximum(1e-9 / self.sizes[self._walled], rounding)).any())

    def curved_spread(self) -> Array:
        """The spread of the rows whose likelihood is not a straight line in the predictor."""
        curved = np.ones(len(self.design))
        if self.family.distribution == "poisson" or self.family.link.name == "log":
            curved[self._walled] = 0
        return self.design.gram(curved)

    def limit(self, beta: Array, step: Array) -> "Glm | None":
        vanishing = self._extremes * self.design.times(step) > MOVING
        vanishing[self._walled] = False
        return self._only(~vanishing) if vanishing.any() else None

    def _only(self, keep: Mask | Codes) -> "Glm":
        return replace(
            self,
            design=self.design.rows(keep),
            events=self.events[keep],
            sizes=self.sizes[keep],
            places=self.places[keep],
        )

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        assert isinstance(limit, Glm)
        gone = ~np.isin(self.places, limit.places)
        return np.vstack(
            [sign * self.design.rows(gone & (self._extremes == sign)).along(directions)[0] for sign in (-1, 1)]
        )

    def saturated(self) -> float:
        """The value where every row of counts is fitted exactly."""
        y, n = self.events, self.sizes
        rest = special.xlogy(n - y, (n - y) / n) if self.family.distribution == "binomial" else -y
        return float(np.sum(special.xlogy(y, y / n) + rest))

"""The likelihood of a generalised linear model."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from epispec.frozen import frozen
from epispec.stats.models.design import Design, Tile
from epispec.stats.models.families import LOGISTIC, POISSON, Family
from epispec.stats.models.likelihood import MOVING, OUTSIDE, Constraints, Likelihood, Point, sampled_rows
from epispec.stats.parallel import parallel_map
from epispec.stats.types import Array, Codes, Mask

_CONSTRAINT_CURVATURE = 1e-7
"""A row that can reach a boundary may have no curvature. It gets this share of a usual row's, to keep steps finite."""


@frozen
class Glm(Likelihood):
    """The log-likelihood of a generalised linear model, for rows of `events` out of `sizes`."""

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
    def is_self_concordant(self) -> bool:
        """Whether the curvature is the information, and changes smoothly enough for a `sample` to be offered."""
        return self.family in (LOGISTIC, POISSON)

    @cached_property
    def sample(self) -> "Glm | None":
        rows = sampled_rows(self.design, self.events) if self.is_self_concordant else None
        return None if rows is None else self._only(rows)

    @np.errstate(all="ignore")
    def at(self, beta: Array) -> Point:
        added = self._added_curvature

        def of_tile(tile: Tile) -> Point:
            eta = tile.design.times(beta[tile.columns])
            values, scores, curvatures = self.family.parts(eta, self.events[tile.rows], self.sizes[tile.rows])
            curvatures = curvatures if added is None else curvatures + added[tile.rows]
            return Point(float(values.sum()), tile.design.total(scores), tile.design.gram(curvatures))

        values, gradients, curvatures = zip(*parallel_map(of_tile, self.design.tiles), strict=True)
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
        """Each row's fitted risk, rate or mean."""
        return self.family.link.mean(self.design.times(beta))

    def gains(self, beta: Array) -> Array:
        """Each row's (dμ/dη) / V(μ), which turns its residual into its score."""
        return self.family.gain(self.design.times(beta))

    def weights(self, beta: Array) -> Array:
        """Each row's weight in the expected information."""
        return self.sizes * self.family.link.slope(self.design.times(beta)) * self.gains(beta)

    def information(self, beta: Array) -> Array:
        if self.is_self_concordant and np.isfinite((point := self.at(beta)).value):
            return point.curvature
        return self.design.gram(self.weights(beta))

    def information_slope(self, beta: Array, inverse: Array) -> Array:
        """The gradient of ln det I(β), from the leverages, for the two canonical links (Firth 1993)."""
        leverages = self.weights(beta) * self.design.quadratic(inverse)
        return self.design.total(leverages * (1 - 2 * self.means(beta) if self.family.link.name == "logit" else 1))

    @cached_property
    def _extremes(self) -> Array:
        """−1 for a row without events, 1 for one of only events, else 0: where its fitted value would like to go."""
        full = (self.events == self.sizes) & (self.family.distribution == "binomial")
        return np.where(self.events == 0, -1.0, full)

    @cached_property
    def _constrained(self) -> Codes:
        ends = [sign for sign, end in ((-1, self.family.floor), (1, self.family.ceiling)) if end is not None]
        return np.flatnonzero(np.isin(self._extremes, ends) if ends else [])

    @cached_property
    def _added_curvature(self) -> Array | None:
        if not len(self._constrained):
            return None
        additive_rate = self.family.distribution == "poisson" and self.family.floor is not None
        usual = (self.events.sum() or 0.5) / self.sizes.sum() if additive_rate else 1.0
        added = np.zeros(len(self.design))
        added[self._constrained] = _CONSTRAINT_CURVATURE * self.sizes[self._constrained] / usual
        return added

    @cached_property
    def _constrained_design(self) -> Design:
        return self.design.rows(self._constrained)

    def constraints(self, beta: Array) -> Constraints | None:
        if not len(self._constrained):
            return None
        signs, eta = -self._extremes[self._constrained], self._constrained_design.times(beta)
        room = np.where(signs > 0, eta - (self.family.floor or 0), (self.family.ceiling or 0) - eta)
        return Constraints(self._constrained_design, signs, np.maximum(room, 0))

    def is_on_boundary(self, beta: Array) -> bool:
        """Whether a fitted value is on the boundary of its range, such as a risk of 0 or 1."""
        if (constraints := self.constraints(beta)) is None:
            return False
        # In a cell of billions, rounding error in the predictor is itself a sizeable count.
        rounding = 1e-14 * abs(self.design.dense[0, 0]) * max(np.linalg.norm(beta), np.linalg.norm(self.start))
        return bool((constraints.room < np.maximum(1e-9 / self.sizes[self._constrained], rounding)).any())

    def curved_spread(self) -> Array:
        """The spread of the rows whose likelihood is not a straight line in the predictor."""
        curved = np.ones(len(self.design))
        if self.family.distribution == "poisson" or self.family.link.name == "log":
            curved[self._constrained] = 0
        return self.design.gram(curved)

    def limit(self, beta: Array, step: Array) -> "Glm | None":
        vanishing = self._extremes * self.design.times(step) > MOVING
        vanishing[self._constrained] = False
        return self._only(~vanishing) if vanishing.any() else None

    def _only(self, keep: Mask | Codes) -> "Glm":
        design, events, sizes = self.design.rows(keep), self.events[keep], self.sizes[keep]
        return replace(self, design=design, events=events, sizes=sizes, places=self.places[keep])

    def cone(self, limit: Likelihood, directions: Array) -> Array:
        assert isinstance(limit, Glm)
        gone = ~np.isin(self.places, limit.places)
        sides = {sign: self.design.rows(gone & (self._extremes == sign)) for sign in (-1, 1)}
        return np.vstack([sign * rows.along(directions)[0] for sign, rows in sides.items()])

    def saturated(self) -> float:
        """The log-likelihood of the saturated model, in which every row of counts is fitted exactly."""
        y, n = self.events, self.sizes
        rest = scipy.special.xlogy(n - y, (n - y) / n) if self.family.distribution == "binomial" else -y
        return float(np.sum(scipy.special.xlogy(y, y / n) + rest))

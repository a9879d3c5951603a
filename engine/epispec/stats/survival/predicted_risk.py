"""The mean of the cumulative incidences that cause-specific Cox models predict for the persons of one stratum.

With relative hazards r and s for the event and the competing event, and baseline cumulative hazards A and B, a
person's risk rises at each event time by (S₋ − S)·r·ΔA / (r·ΔA + s·ΔB), where S = exp(−rA − sB). That equals

    ΔA ∫₀¹ r·exp(−r(A₋ + uΔA)) · exp(−s(B₋ + uΔB)) du,

whose integrand is a smooth function of ln r times one of ln s. Each is replaced by its Chebyshev interpolant (Trefethen
2013, chapter 8), so that the persons reduce to weights on a small grid. The work is then proportional to the persons
plus the event times, and not to their product. The relative error is below 10⁻⁹.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from epispec.frozen import frozen
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import places_in_runs
from epispec.stats.types import Array, Codes

_PANEL = 2.0
"""The range of ln r that one polynomial covers."""
_NODES = chebyshev.chebpts1(20)
_TO_NODES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_SMALL_STEP = 0.02
"""Where nobody's cumulative hazard rises by more than this, two points integrate the step."""
_SHORT_RULE, _LONG_RULE = legendre.leggauss(2), legendre.leggauss(8)
_BLOCK = 2048


class Hazard(NamedTuple):
    """One cause's model, in one stratum."""

    steps: Array
    """The rise of the baseline cumulative hazard at each event time of any cause."""
    predictors: Array
    """Each person's log relative hazard, which is −∞ for someone who cannot have the event."""
    design: Design


class Slopes(NamedTuple):
    """The derivatives of the rises in the mean risk, with respect to one cause's model."""

    own: Array
    """That of each rise in the baseline's step at the same time."""
    carried: Array
    """Minus that of each rise in any earlier step."""
    coefficients: Array
    """With the baseline held fixed: those of the sum of the rises in each period, and of the sum of the rises times
    their times, as periods × 2 × coefficients."""


@frozen
class _Grid:
    """The relative hazards that stand for all those of one cause: some in each panel that holds a person."""

    ratios: Array
    panels: Codes
    positions: Array
    """Where each person lies in the panel, from −1 to 1. NaN for a relative hazard of 0."""
    width: int
    """The number of nodes in a panel."""

    @classmethod
    def of(cls, predictors: Array) -> "_Grid":
        is_finite = np.isfinite(predictors)
        if not is_finite.any():
            return cls(np.zeros(1), np.zeros(len(predictors), dtype=np.intp), np.full(len(predictors), np.nan), 1)
        scaled = (predictors - predictors[is_finite].min()) / _PANEL
        starts, panels = np.unique(np.floor(scaled), return_inverse=True)
        ratios = np.exp(predictors[is_finite].min() + _PANEL * (starts[:, None] + (_NODES + 1) / 2))
        with np.errstate(invalid="ignore"):
            return cls(ratios.ravel(), panels, 2 * (scaled - starts[panels]) - 1, len(_NODES))

    def shares(self, rows: Codes) -> tuple[slice, Array]:
        """The nodes of the panel that these persons are in, and the share of each person that goes to each node."""
        start, positions = self.panels[rows[0]] * self.width, self.positions[rows]
        if np.isnan(positions[0]):
            return slice(start, start + 1), np.ones((len(rows), 1))
        return slice(start, start + self.width), chebyshev.chebvander(positions, self.width - 1) @ _TO_NODES


def _on_grids(first: _Grid, second: _Grid, weights: Array, designs: Sequence[Design]) -> Array:
    """The weights, and the weighted columns of the designs, shared out among the pairs of nodes."""
    sums = np.zeros((len(first.ratios), len(second.ratios), 1 + sum(design.width for design in designs)))
    cells = first.panels * len(second.ratios) + second.panels
    order = np.argsort(cells, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
        for rows in np.split(members, range(_BLOCK, len(members), _BLOCK)):
            (down, left), (across, right) = first.shares(rows), second.shares(rows)
            values = np.column_stack([np.ones(len(rows)), *(design.rows(rows).array() for design in designs)])
            pairs = (left * weights[rows, None])[:, :, None] * right[:, None, :]
            sums[down, across] += np.tensordot(pairs, values, (0, 0))
    return sums


def _quadrature(sizes: Array) -> tuple[Codes, Array, Array]:
    """Gauss-Legendre points u and weights for each step, over which nobody's hazard adds up to more than its size.

    A large step is cut at ½, ¼ and so on, since those with a high hazard have all their events near its start.
    """
    small, large = np.flatnonzero(sizes <= _SMALL_STEP), np.flatnonzero(sizes > _SMALL_STEP)
    counts = np.maximum(np.ceil(np.log2(sizes[large])), 1).astype(np.intp)
    halvings = places_in_runs(counts)
    upper = 0.5 ** halvings.astype(np.float64)
    lower = np.where(halvings == np.repeat(counts, counts) - 1, 0, upper / 2)

    def points(steps: Codes, start: Array, end: Array, rule: tuple[Array, Array]) -> tuple[Codes, Array, Array]:
        half = (end - start)[:, None] / 2
        return np.repeat(steps, len(rule[0])), start[:, None] + half * (rule[0] + 1), half * rule[1]

    short = points(small, np.zeros(len(small)), np.ones(len(small)), _SHORT_RULE)
    long = points(np.repeat(large, counts), lower, upper, _LONG_RULE)
    steps, places, weights = np.append(short[0], long[0]), np.append(short[1], long[1]), np.append(short[2], long[2])
    order = np.argsort(steps, kind="stable")
    return steps[order].astype(np.intp), places[order], weights[order]


def mean_rises(
    weights: Array, hazards: Sequence[Hazard], times: Array, periods: Codes, count: int
) -> tuple[Array, list[Slopes]]:
    """The weighted sum of the persons' rises in risk at each of the `times`, with its derivatives for each cause.

    `hazards` holds the event's model, and any competing event's. `periods` places each time in one of `count` periods.
    """
    event = hazards[0]
    rival = hazards[1] if len(hazards) > 1 else Hazard(0 * event.steps, np.full(len(weights), -np.inf), event.design)
    first, second = _Grid.of(event.predictors), _Grid.of(rival.predictors)
    sums = _on_grids(first, second, weights, [hazard.design for hazard in hazards])
    r, s, mass = first.ratios, second.ratios, sums[:, :, 0].copy()
    columns = np.split(sums.reshape(mass.size, -1)[:, 1:], [event.design.width], axis=1)
    steps, places, shares = _quadrature(r.max() * event.steps + s.max() * rival.steps)
    a, b = (np.cumsum(np.append(0, hazard.steps))[steps] + places * hazard.steps[steps] for hazard in (event, rival))
    rise, moments = event.steps[steps] * shares, np.empty((3, len(steps)))
    by_coefficient = [np.zeros((count, 2, hazard.design.width)) for hazard in hazards]
    cuts = np.union1d(np.flatnonzero(np.diff(periods[steps])) + 1, [*range(0, len(steps), _BLOCK), len(steps)])
    for block in (slice(*ends) for ends in pairwise(cuts.tolist())):
        own, other = a[block, None] * r, b[block, None] * s
        density, spared = r * np.exp(-own), np.exp(-other)
        by_own = density * (spared @ mass.T)
        moments[:, block] = by_own.sum(axis=1), by_own @ r, (density @ mass * spared) @ s
        weighted = np.array([rise[block], rise[block] * times[steps[block]]])[:, None, :]
        factors = ((density * (1 - own), spared), (density, -other * spared))
        for total, values, (left, right) in zip(by_coefficient, columns, factors, strict=False):
            total[periods[steps[block.start]]] += ((weighted * left.T) @ right).reshape(2, -1) @ values

    def by_step(values: Array) -> Array:
        return np.bincount(steps, values, len(times)).astype(np.float64)

    slopes = [
        Slopes(by_step(direct - rise * places * moment), by_step(rise * moment), coefficients)
        for direct, moment, coefficients in zip((shares * moments[0], 0), moments[1:], by_coefficient, strict=False)
    ]
    return by_step(rise * moments[0]), slopes

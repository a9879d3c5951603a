"""How far planned power lies from the real power of the score test, summed over every table that could arise."""

import itertools
import math

import numpy as np
from scipy import stats

from epispec.features.study_size.notes import SPARSE_BELOW
from epispec.stats import power

Z = stats.norm.ppf(0.975)


def outcomes(distribution: stats.rv_discrete) -> tuple[np.ndarray, np.ndarray]:
    counts = np.arange(distribution.ppf(1e-9), distribution.isf(1e-9) + 1)
    return counts, distribution.pmf(counts)


def real_power(p1: float, p0: float, n1: int, n0: int, *, rates: bool) -> float:
    (a, of_a), (b, of_b) = (
        outcomes(stats.poisson(n * p) if rates else stats.binom(n, p)) for n, p in ((n1, p1), (n0, p0))
    )
    pooled = np.add.outer(a, b) / (n1 + n0)
    variance = pooled * (1 if rates else 1 - pooled) * (1 / n1 + 1 / n0)
    return float(of_a @ (np.subtract.outer(a / n1, b / n0) ** 2 > Z**2 * variance) @ of_b)


def main() -> None:
    gaps: dict[tuple[str, str], list[float]] = {}
    effects, ratios = (0.1, 0.25, 0.5, 0.75, 1.25, 1.5, 2, 3, 5, 10), (0.25, 1, 2, 4, 10)
    for rates, p0, effect, ratio, wanted in itertools.product(
        (False, True), (0.001, 0.02, 0.1, 0.4), effects, ratios, (0.8, 0.9)
    ):
        if (p1 := effect * p0) >= 1:
            continue
        compare = power.two_rates if rates else power.two_risks
        n1 = math.ceil(power.size_factor_for_power(compare(p1, p0, 1, ratio), wanted, 0.95))
        n0 = math.ceil(n1 * ratio)
        outlook = compare(p1, p0, n1, n0)
        kind = "rates" if rates else "risks", "with a note" if min(outlook.counts) < SPARSE_BELOW else "without"
        gaps.setdefault(kind, []).append(100 * (real_power(p1, p0, n1, n0, rates=rates) - power.power(outlook, 0.95)))
    for kind, own in sorted(gaps.items()):
        print(*kind, f"{len(own)} plans: real minus planned power {min(own):+.1f} to {max(own):+.1f} points")


if __name__ == "__main__":
    main()

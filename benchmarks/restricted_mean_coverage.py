"""How often the 95% intervals of restricted mean survival time hold the true value. Prints the table in the manual.

Survival times are exponential, censoring is uniform over 8 years, and the mean is restricted to 5 years.
"""

import argparse
import math
from collections import defaultdict

import numpy as np

from epispec.core.measures import MEASURES
from epispec.methods.shared import fits
from epispec.stats.survival.life_table import FollowUpRows, at_event_times
from epispec.stats.survival.restricted_mean import restricted_mean

SEED, LIMIT, RATES = 1993, 5.0, (0.1, 0.2)


def _group(random: np.random.Generator, size: int, rate: float) -> FollowUpRows:
    times, censored = random.exponential(1 / rate, size), random.uniform(0, 8, size)
    events = (times <= censored).astype(np.float64)
    return FollowUpRows(np.zeros(size), np.minimum(times, censored), np.ones(size), events, 0 * events)


def coverage(size: int, draws: int) -> dict[str, float]:
    """The coverage of each measure, among the studies in which both groups were followed to the limit."""
    random, held = np.random.default_rng([SEED, size]), defaultdict(list)
    first, second = (-math.expm1(-rate * LIMIT) / rate for rate in RATES)
    truths = {"rmst": first, "rmst_difference": first - second, "rmst_ratio": first / second}
    for _ in range(draws):
        groups = [_group(random, size, rate) for rate in RATES]
        if min(group.exit.max() for group in groups) < LIMIT:
            continue
        means = [restricted_mean(at_event_times(group), LIMIT) for group in groups]
        for name, truth in truths.items():
            measure = MEASURES[name]
            effect = fits.compare_independent(measure, *means) if measure.compares else means[0]
            fit = fits.wald(measure, "wald", effect, 0.95)
            held[name].append(fit.lower is not None and fit.upper is not None and fit.lower <= truth <= fit.upper)
    return {name: float(np.mean(values)) for name, values in held.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10_000)
    draws = parser.parse_args().draws
    print("| persons in each group | `rmst` | `rmst_difference` | `rmst_ratio` |\n| --- | --- | --- | --- |")
    for size in (25, 100, 500):
        print(f"| {size} | " + " | ".join(f"{share:.1%}" for share in coverage(size, draws).values()) + " |")

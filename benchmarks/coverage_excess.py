"""How often the 95% intervals of an excess hold the true value. Prints the table in the manual.

The counts have a trend, a winter peak and a dispersion of 3. Five years of baseline are followed by one year. The true
excess is the observed count less the count that would have occurred, so an interval holds it exactly when the
prediction interval holds that count.
"""

import argparse

import numpy as np

from epispec.stats.normal import z_value
from epispec.stats.surveillance.expected_counts import BaselineModel, harmonics

SEED, DISPERSION = 2020, 3.0
SERIES = {
    "monthly, 2,000 a month": (12, 2000, 0.0, 0),
    "monthly, 20 a month": (12, 20, 0.0, 0),
    "weekly, 500 a week": (52, 500, 0.0, 0),
    "weekly, 500 a week, with an autocorrelation of 0.3": (52, 500, 0.45, 0),
    "monthly, 20 a month, with the lowest month of the baseline suppressed": (12, 20, 0.0, 1),
    "weekly, 20 a week, with the lowest five weeks of the baseline suppressed": (52, 20, 0.0, 5),
}


def coverage(per_year: int, level: float, persistence: float, suppressed: int, draws: int) -> tuple[float, float]:
    """The coverage for single periods, and for the total. Two thirds of the variance have this persistence."""
    random, numbers = np.random.default_rng(SEED), np.arange(6.0 * per_year)
    seasons = np.eye(12)[numbers.astype(int) % 12, 1:] if per_year == 12 else harmonics(numbers, 365.25 / 7)
    design, sizes = np.c_[np.ones_like(numbers), numbers / per_year, seasons], np.ones_like(numbers)
    means = level * np.exp(0.01 * numbers / per_year + 0.15 * np.cos(2 * np.pi * numbers / per_year))
    noise = random.normal(size=(len(numbers), draws))
    for i in range(1, len(numbers)):
        noise[i] = persistence * noise[i - 1] + np.sqrt(1 - persistence**2) * noise[i]
    spread = np.sqrt(np.log1p((DISPERSION - 1) / means))
    before, after, periods, totals = slice(5 * per_year), slice(5 * per_year, None), [], []
    for counts in random.poisson(means * np.exp(spread * noise.T - spread**2 / 2)).astype(float):
        kept = np.argsort(counts[before])[suppressed:]
        model = BaselineModel.fit(design[kept], counts[kept], sizes[kept])
        assert model
        predicted = model.predict(design[after], sizes[after])
        errors = counts[after] - predicted.expected
        periods.append(abs(errors) <= z_value(0.95) * np.sqrt(predicted.variance))
        totals.append(abs(errors.sum()) <= z_value(0.95) * np.sqrt(predicted.running_variance[-1]))
    return float(np.mean(periods)), float(np.mean(totals))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    draws = parser.parse_args().draws
    print("| series | one period | the year's total |\n| --- | --- | --- |")
    for name, settings in SERIES.items():
        print(f"| {name} | " + " | ".join(f"{share:.1%}" for share in coverage(*settings, draws)) + " |")

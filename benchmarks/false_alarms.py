"""How often quiet periods cross a prediction limit, how often outbreaks do, and how often ordinary areas lie outside a
funnel's limits. Prints the tables in docs/surveillance.md.
"""

from collections.abc import Sequence

import numpy as np

from epispec.stats.surveillance.baseline import BaselineCounts
from epispec.stats.surveillance.funnel import Target
from epispec.stats.surveillance.log_linear import LogLinear, Margins, slope_limits

SEED = 1996
SERIES, AREAS, TRENDS = 10_000, 30_000, 2000


def crossings(
    draw: np.random.Generator,
    periods: int,
    mean: float,
    dispersion: float,
    *,
    rise: float = 1,
    outbreaks: Sequence[float] = (),
    trend: bool = False,
    series: int = SERIES,
) -> float:
    """The share of series whose last count crosses the 99% limit.

    Counts are negative binomial, with the variance dispersion × mean. `rise` multiplies the mean of the last period,
    and each of `outbreaks` that of a random period of the baseline.
    """
    factors = np.tile([*outbreaks, *[1.0] * (periods - len(outbreaks))], (series, 1))
    means = mean * np.column_stack([draw.permuted(factors, axis=1), np.full(series, rise)])
    counts = draw.poisson(means if dispersion == 1 else draw.gamma(means / (dispersion - 1), dispersion - 1))
    earlier = counts[:, :-1].astype(float)
    baseline = BaselineCounts(np.arange(periods, dtype=float), np.ones((1, periods)), earlier, earlier[:, None], trend)
    limits = baseline.forecast(np.ones(1), periods, 0.99).prediction.upper_limit(0.99)
    return float(np.mean(counts[:, -1] > limits))


def outside(draw: np.random.Generator, areas: int, spread: float, *, allowed_for: bool) -> list[float]:
    """Areas expect 20 to 400 events, and their true ratios are gamma with this standard deviation."""
    found = []
    for _ in range(AREAS // areas):
        sizes = draw.uniform(20, 400, areas)
        events = draw.poisson(sizes * (draw.gamma(spread**-2, spread**2, areas) if spread else 1)).astype(float)
        target = Target(events.sum() / sizes.sum(), of_persons=False)
        between = target.overdispersion(events, sizes, 0.1).between * allowed_for
        limits = (target.limits(sizes, confidence, between) for confidence in (0.95, 0.998))
        found.append([np.mean((events / sizes < lower) | (events / sizes > upper)) for lower, upper in limits])
    return [float(share) for share in np.mean(found, axis=0)]


def coverage(draw: np.random.Generator, spread: float) -> list[float]:
    """Of a 95% interval over 10 years and 12 strata that share each year's luck: ours, and by the cells' dispersion."""
    covered = []
    for _ in range(TRENDS):
        years = np.exp(-0.02 * np.arange(10) + draw.normal(0, spread, 10))
        events = draw.poisson(np.outer(np.full(12, 40), years)).astype(float)
        fit = LogLinear.sloping(Margins(np.arange(10.0), events.sum(axis=0), events.sum(axis=1), np.ones((12, 10))))
        fitted = np.outer(events.sum(axis=1), fit.fitted) / events.sum()
        pearsons = ((float(fit.pearson), 8), (((events - fitted) ** 2 / fitted).sum(), 107))
        limits = (slope_limits(fit, pearson / df, df, 0.95) for pearson, df in pearsons)
        covered.append([lower < -0.02 < upper for lower, upper in limits])
    return [float(share) for share in np.mean(covered, axis=0)]


def main() -> None:
    draw = np.random.default_rng(SEED)
    print("| periods in the baseline | mean count | dispersion 1 | 2 | 5 |\n| --- | --- | --- | --- | --- |")
    for periods in (3, 8, 21):
        for mean in (0.5, 5, 10, 50):
            shares = (f"{crossings(draw, periods, mean, dispersion):.1%}" for dispersion in (1, 2, 5))
            print(f"| {periods} | {mean} | {' | '.join(shares)} |")
    print(
        "\n| periods in the baseline | mean count | dispersion | no past outbreak | one, sixfold | two, sixfold", end=""
    )
    print(" | two, twelvefold | two, threefold | two, under `leave_out` |\n" + "| --- " * 9 + "|")
    for periods in (8, 21):
        for mean, dispersion in ((5, 1), (5, 2), (10, 1), (10, 2), (10, 5), (50, 5)):
            pasts = ((), (6,), (6, 6), (12, 12), (3, 3))
            found = [crossings(draw, periods, mean, dispersion, rise=6, outbreaks=past) for past in pasts]
            found.append(crossings(draw, periods - 2, mean, dispersion, rise=6))
            print(f"| {periods} | {mean} | {dispersion} | {' | '.join(f'{share:.0%}' for share in found)} |")
    for past in ((), (6,)):
        detected = crossings(draw, 3, 10, 2, rise=6, outbreaks=past)
        print(f"\nWith 3 periods, mean 10, dispersion 2 and {len(past)} past outbreaks: {detected:.0%} found")
    for periods in (8, 21):
        quiet, detected = (
            crossings(draw, periods, 10, 2, rise=rise, outbreaks=past, trend=True)
            for rise, past in ((1, ()), (6, (6, 6)))
        )
        print(f"\nWith a trend, {periods} periods, mean 10, dispersion 2: {quiet:.1%} false, {detected:.0%} found")
    print("\n| areas | true SD | outside 95% | outside 99.8% | outside 95%, with `overdispersion: false` |")
    print("| --- " * 5 + "|")
    for areas in (12, 100):
        for spread in (0, 0.1, 0.25):
            (inner, outer), (plain, _) = (outside(draw, areas, spread, allowed_for=own) for own in (True, False))
            print(f"| {areas} | {spread} | {inner:.1%} | {outer:.2%} | {plain:.1%} |")
    for spread in (0, 0.1):
        print("\nAnnual change, years' SD {}: {:.1%}; by the cells, {:.1%}".format(spread, *coverage(draw, spread)))


if __name__ == "__main__":
    main()

"""How often the 95% intervals of joinpoint regression hold the true value. Prints the table in the manual.

Each series has 30 years of overdispersed counts, starting at 1,000 a year. The true value of a segment is the true mean
change between its first and last year, whether or not those are true joinpoints.
"""

import argparse
from itertools import pairwise

import numpy as np

from epispec.stats.surveillance.joinpoint import LogSeries, select_joinpoints, slopes

SEED, DISPERSION, MOST = 2000, 1.5, 3
YEARS = np.arange(30.0)
TRENDS = {
    "a fall of 1% a year": ((), -0.01 * YEARS),
    "+2%, then −2%": ((15,), 0.02 * YEARS - 0.04 * np.maximum(YEARS - 15, 0)),
    "−1%, then −1.7%": ((20,), -0.01 * YEARS - 0.007 * np.maximum(YEARS - 20, 0)),
    "+2%, 0%, then −2%": ((10, 22), 0.02 * (YEARS - np.maximum(YEARS - 10, 0) - np.maximum(YEARS - 22, 0))),
    "a smooth curve from +2% to −2%": (None, 0.02 * YEARS * (1 - YEARS / 29)),
}


def coverage(true_joinpoints: tuple[int, ...] | None, logs: np.ndarray, draws: int) -> list[str]:
    """The coverage of the segments and of the average: stated, selected, and selected but treated as if stated."""
    random, means = np.random.default_rng(SEED), 1000 * np.exp(logs)
    held: list[list[bool]] = [[] for _ in range(6)]
    for _ in range(draws):
        events = random.negative_binomial(means / (DISPERSION - 1), 1 / DISPERSION).astype(float)
        series = LogSeries(YEARS, np.log(events), events)
        chosen = select_joinpoints(series, MOST)
        for way, (joinpoints, selected) in enumerate(((true_joinpoints, False), (chosen, True), (chosen, False))):
            if joinpoints is not None:
                fit, spans = slopes(series, joinpoints, 0.95, selected=selected), pairwise([0, *joinpoints, 29])
                truths = np.array([(logs[end] - logs[start]) / (end - start) for start, end in (*spans, (0, 29))])
                *segments, average = (fit.lower <= truths) & (truths <= fit.upper)
                held[2 * way] += segments
                held[2 * way + 1].append(average)
    return [f"{np.mean(a):.1%}, {np.mean(b):.1%}" if a else "–" for a, b in zip(held[::2], held[1::2], strict=True)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000)
    draws = parser.parse_args().draws
    print("| true trend | stated | selected | selected, but analysed as if stated |\n| --- | --- | --- | --- |")
    for name, (joinpoints, logs) in TRENDS.items():
        print(f"| {name} | " + " | ".join(coverage(joinpoints, logs, draws)) + " |")

"""How often the 95% intervals of life expectancy, of the indices of inequality and of a whole exposure's attributable
fraction hold the true value. Prints the tables in the manual.
"""

import argparse
import csv
import json
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from numpy.random import Generator

import epispec
from epispec.stats import normal
from epispec.stats.stratified.inequality import RankLine
from epispec.stats.survival.life_expectancy import life_expectancy
from epispec.stats.types import Arm, Effect, Limits

SEED = 1984
MORTALITY = Path(__file__).parent.parent / "specs/data/danish-mortality.csv"
RATIOS = np.array([1, 1.5, 2.5, 4])
EXPOSED = np.array([[0.55, 0.25, 0.15, 0.05], [0.4, 0.3, 0.2, 0.1], [0.25, 0.3, 0.25, 0.2]])
"""By stratum, the shares of the levels. The strata's risks are as 1 to 2 to 3, so they confound."""
FRACTIONS = (
    ("rate_ratio", "crude"),
    ("risk_ratio", "crude"),
    ("odds_ratio", "crude"),
    ("rate_ratio", "mantel_haenszel"),
    ("odds_ratio", "mantel_haenszel"),
    ("risk_ratio", "mantel_haenszel"),
    ("rate_ratio", "regression"),
)


def _holds(limits: Limits, truth: float) -> bool:
    return limits.lower <= truth <= limits.upper


def life_expectancy_row(person_years: int, draws: int, rng: Generator) -> str:
    """A population with the ages and death rates of Danish men in 1983-1987."""
    with MORTALITY.open() as file:
        rows = [row for row in csv.DictReader(file) if (row["sex"], row["period"]) == ("1", "1983-1987")]
    deaths, years = (np.array([float(row[name]) for row in rows]) for name in ("events", "person_time"))
    starts, scale, held = np.arange(0, 5 * len(rows), 5, dtype=np.float64), person_years / years.sum(), []
    truth = life_expectancy(starts, Arm(deaths, years)).value
    for drawn in (drawn for drawn in rng.poisson(deaths * scale, (draws, len(rows))) if drawn[-1]):
        values, variances = life_expectancy(starts, Arm(drawn.astype(float), years * scale))
        held.append([_holds(normal.wald(values[i], variances[i] ** 0.5, 0.95), truth[i]) for i in (0, 13)])
    at_birth, at_65 = np.mean(held, axis=0)
    return f"| {person_years:,} | {len(held) / draws:.0%} | {at_birth:.1%} | {at_65:.1%} |"


def inequality_row(events: int, draws: int, rng: Generator) -> str:
    """Five levels of unequal size, whose rates lie on a line that doubles from one end to the other."""
    shares = np.array([0.1, 0.15, 0.2, 0.25, 0.3])
    years, rates, held = shares * events / 1.5, 1 + np.cumsum(shares) - shares / 2, []
    for drawn in rng.poisson(rates * years, (draws, len(shares))):
        line = RankLine(shares, Effect(drawn / years, drawn / years**2))
        slope, ratio = line.slope(), line.ratio() if min(line.at(0), line.at(1)) > 0 else None
        of_ratio = _holds(normal.log_wald(ratio.value, ratio.variance**0.5, 0.95), 2) if ratio else np.nan
        held.append((_holds(normal.wald(slope.value, slope.variance**0.5, 0.95), 1), of_ratio))
    return f"| {events:,} | " + " | ".join(f"{share:.1%}" for share in np.nanmean(held, axis=0)) + " |"


def fraction_coverage(ratio: str, method: str, cases: int, draws: int, rng: Generator) -> float:
    """Runs the simulated studies as the subgroups of one analysis. Case-control studies have two controls a case."""
    shares = EXPOSED[1:2] if method == "crude" else EXPOSED
    baseline = shares * np.arange(1, len(shares) + 1)[:, None]
    expected = cases * baseline * RATIOS / (baseline * RATIOS).sum()
    truth, sizes = 1 - baseline.sum() / (baseline * RATIOS).sum(), np.round(shares * 8 * cases / len(shares))
    lines = ["study,all,stratum,level,events,size"]
    for study in range(draws):
        events = rng.binomial(sizes.astype(int), expected / sizes) if ratio == "risk_ratio" else rng.poisson(expected)
        others = rng.poisson(sizes / 4) if ratio == "odds_ratio" else sizes
        lines += (f"{study},1,{s},{x},{events[s, x]},{others[s, x]:.0f}" for s, x in product(*map(range, shares.shape)))
    denominator = {"rate_ratio": {}, "risk_ratio": {"persons": "size"}, "odds_ratio": {"non_events": "size"}}[ratio]
    spec = {
        "epispec": 1, "title": "Simulated studies", "design": "case_control" if ratio == "odds_ratio" else "cohort",
        "data": "studies.csv", "outcome": {"events": "events", **denominator},
        "exposure": {"variable": "level", "reference": 0}, "strata": "stratum", "by": ["study", "all"],
        "measures": "population_attributable_fraction", "methods": method,
    } | ({} if denominator else {"person_time": "size"})  # fmt: skip
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "studies.yaml")
        Path(folder, "studies.csv").write_text("\n".join(lines))
        path.write_text(json.dumps(spec))
        wholes = [e for e in epispec.run(path).estimates if e.is_of_whole_exposure and e.lower is not None]
    return float(np.mean([e.lower <= truth <= e.upper for e in wholes]))


def tables(draws: int, studies: int) -> Iterator[str]:
    rng = np.random.default_rng(SEED)
    yield "| person-years | estimable | at birth | at age 65 |\n| --- | --- | --- | --- |"
    yield from (life_expectancy_row(size, draws, rng) for size in (5000, 25_000, 250_000))
    yield "\n| expected events | `slope_index` | `relative_index` |\n| --- | --- | --- |"
    yield from (inequality_row(events, draws, rng) for events in (50, 500))
    yield "\n| method | ratio | 80 cases | 800 cases |\n| --- | --- | --- | --- |"
    for ratio, method in FRACTIONS:
        shares = (fraction_coverage(ratio, method, cases, studies, rng) for cases in (80, 800))
        yield f"| `{method}` | `{ratio}` | " + " | ".join(f"{share:.1%}" for share in shares) + " |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument("--studies", type=int, default=1000, help="the draws for the attributable fraction")
    arguments = parser.parse_args()
    for line in tables(arguments.draws, arguments.studies):
        print(line, flush=True)

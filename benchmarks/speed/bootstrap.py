"""Times 999 bootstrap replicates of a propensity-weighted risk difference against R's boot, and prints a table.

usage: .venv/bin/python benchmarks/speed/bootstrap.py [--rounds N] [--persons N]
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from run import HERE, Bench, Command, heading, row
from scipy.special import expit
from tables import in_turns, median_times, ratios


def write_cohort(path: Path, persons: int) -> None:
    """Three continuous and seven yes/no covariates, which affect both the exposure and the outcome."""
    chance = np.random.default_rng(1)
    numbers, flags = chance.normal(size=(persons, 3)), chance.random((persons, 7)) < 0.3
    liability = 0.3 * numbers.sum(axis=1) + 0.3 * flags.sum(axis=1)
    exposed = chance.random(persons) < expit(liability - 1.2)
    event = chance.random(persons) < expit(liability - 2.5 + 0.5 * exposed)
    table = np.column_stack([(numbers * 10 + [55, 75, 70]).round(1), flags, exposed, event])
    header = "age,weight,pulse,b1,b2,b3,b4,b5,b6,b7,exposed,event"
    np.savetxt(path, table, fmt="%g", delimiter=",", header=header, comments="")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--persons", type=int, default=10_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.rounds, given.persons)
        write_cohort(bench.folder / f"cohort-{given.persons}.csv", given.persons)
        commands: dict[str, Command] = {
            "epispec": bench.ours("bootstrap", given.persons),
            "R, `boot` and `glm`": ["Rscript", HERE / "bootstrap.R", bench.data(given.persons)],
        }
        runs = in_turns(commands, given.rounds)
        estimates = json.loads((bench.folder / "results.json").read_text(encoding="utf-8"))["estimates"]
    ours = next(own for own in estimates if (own["measure"], own["term"]) == ("risk_difference", None))
    estimate, lower, upper = map(float, runs["R, `boot` and `glm`"][0].output.split())
    # The programs draw different resamples, so their limits differ by about 3% of the width.
    apart = max(abs(ours["lower"] - lower), abs(ours["upper"] - upper)) / (upper - lower)
    if not math.isclose(ours["estimate"], estimate, rel_tol=1e-6) or apart > 0.15:
        sys.exit(f"the results differ: {ours} and {estimate, lower, upper}")
    print(heading("program", "time", "processor time", "epispec’s time ÷ this", "processor time ÷ this"))
    for name, timings in runs.items():
        times = median_times(timings)
        print(row(name, *(f"{seconds:.2f} s" for seconds in times), *ratios(median_times(runs["epispec"]), times)))


if __name__ == "__main__":
    main()

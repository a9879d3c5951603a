"""Times Fine and Gray's model against R's survival package, as whole processes, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/fine_gray.py [--rounds N] [--persons N]

R's finegray makes a row for each person with a competing event and each later time of censoring, so times are rounded
up to whole months. With times in days, only epispec is run.
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

from run import HERE, Bench, Command, in_duckdb, timed
from tables import in_turns, print_against_r

# Every second event of the shared cohort becomes a competing event.
WITH_CAUSES = "copy (select *, event * (1 + id % 2) as ending, {months} as months from '{cohort}') to '{path}'"
MONTHS = {"months": "ceil(12 * years)", "days": "12 * years"}


def compare(bench: Bench) -> None:
    paths = {grain: bench.folder / f"{grain}.csv" for grain in MONTHS}
    for grain, path in paths.items():
        timed(in_duckdb(WITH_CAUSES.format(months=MONTHS[grain], cohort=bench.data(bench.persons), path=path)))
    ours = [sys.executable, "-m", "epispec", "run", str(HERE / "fine_gray.yaml"), "--format=json"]
    commands: dict[str, Command] = {
        f"epispec, times in {grain}": [*ours, f"--set=cohort={path}", f"--out={bench.folder / grain}"]
        for grain, path in paths.items()
    }
    commands["R, times in months"] = ["Rscript", HERE / "fine_gray.R", paths["months"]]
    runs = in_turns(commands, bench.rounds)
    *theirs, expanded = map(float, runs["R, times in months"][-1].output.split())
    estimates = json.loads((bench.folder / "months" / "results.json").read_text(encoding="utf-8"))["estimates"]
    found = next((record["estimate"], record["se"]) for record in estimates if record["level"] and not record["term"])
    if not all(math.isclose(*pair, rel_tol=1e-6) for pair in zip(found, theirs, strict=True)):
        sys.exit(f"the estimates differ: {found} and {theirs}")
    print_against_r(runs)
    print(f"\nR expanded {bench.persons:,} persons to {expanded:,.0f} rows.")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--persons", type=int, default=100_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(Bench(Path(folder), given.rounds, given.persons))


if __name__ == "__main__":
    main()

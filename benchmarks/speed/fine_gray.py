"""Times Fine and Gray's model against R's survival package, as whole processes, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/fine_gray.py [--rounds N] [--persons N]

R's finegray makes a row for each person with a competing event and each later time of censoring, so times are rounded
up to whole months. With times in days, only epispec is run.
"""

import argparse
import json
import math
import resource
import sys
import tempfile
from pathlib import Path
from statistics import median

from run import HERE, Bench, Command, heading, in_duckdb, row, timed

# Every second event of the shared cohort becomes a competing event.
WITH_CAUSES = "copy (select *, event * (1 + id % 2) as ending, {months} as months from '{cohort}') to '{path}'"
MONTHS = {"months": "ceil(12 * years)", "days": "12 * years"}


def measured(command: Command) -> tuple[float, float, float, str]:
    """The elapsed and processor seconds, the megabytes and the output of a command."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    timing = timed(command)
    processor = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return timing.seconds, processor, timing.megabytes, timing.output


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
    turns = [list(map(measured, commands.values())) for _ in range(bench.rounds)]
    *theirs, expanded = map(float, turns[-1][-1][3].split())
    estimates = json.loads((bench.folder / "months" / "results.json").read_text(encoding="utf-8"))["estimates"]
    own = next((record["estimate"], record["se"]) for record in estimates if record["level"] and not record["term"])
    if not all(math.isclose(*pair, rel_tol=1e-6) for pair in zip(own, theirs, strict=True)):
        sys.exit(f"the estimates differ: {own} and {theirs}")
    medians = [[median(run[part] for run in runs) for part in range(3)] for runs in zip(*turns, strict=True)]
    print(heading("program", "elapsed", "processor", "memory", "elapsed ÷ R’s", "processor ÷ R’s"))
    for name, (elapsed, processor, megabytes) in zip(commands, medians, strict=True):
        ratios = f"{elapsed / medians[-1][0]:.2f}", f"{processor / medians[-1][1]:.2f}"
        print(row(name, f"{elapsed:.2f} s", f"{processor:.2f} s", f"{megabytes:,.0f} MB", *ratios))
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

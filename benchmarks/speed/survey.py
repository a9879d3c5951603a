"""Times a logistic model in a survey against R's svyglm, as whole processes, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/survey.py [--rounds N] [--persons N]
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path
from statistics import median

from fine_gray import measured
from run import HERE, Bench, Command, heading, in_duckdb, row, timed

# 1,000 PSUs in 100 strata, and a weight that differs between nearly all persons.
WITH_DESIGN = """
copy (
  select age, weight, pulse, sex, district, exposed, event, id % 100 as stratum, id % 1000 as psu,
         round(50 + hash(id) % 1000003 / 5000, 4) as wt
  from '{cohort}'
) to '{path}'
"""


def compare(bench: Bench) -> None:
    path, out = bench.folder / "survey.csv", bench.folder / "out"
    timed(in_duckdb(WITH_DESIGN.format(cohort=bench.data(bench.persons), path=path)))
    ours = [sys.executable, "-m", "epispec", "run", str(HERE / "survey.yaml"), "--format=json"]
    commands: dict[str, Command] = {
        "epispec": [*ours, f"--set=cohort={path}", f"--out={out}"],
        "R": ["Rscript", HERE / "survey.R", path],
    }
    turns = [list(map(measured, commands.values())) for _ in range(bench.rounds)]
    *theirs, alone, alone_processor = map(float, turns[-1][-1][3].split())
    estimates = json.loads((out / "results.json").read_text(encoding="utf-8"))["estimates"]
    own = next((record["estimate"], record["se"]) for record in estimates if record["level"] and not record["term"])
    # By default, svyglm stops before its variance has settled to more digits.
    if not all(math.isclose(*pair, rel_tol=1e-4) for pair in zip(own, theirs, strict=True)):
        sys.exit(f"the estimates differ: {own} and {theirs}")
    medians = [[median(run[part] for run in runs) for part in range(3)] for runs in zip(*turns, strict=True)]
    print(heading("program", "elapsed", "processor", "memory", "elapsed ÷ R’s", "processor ÷ R’s"))
    for name, (elapsed, processor, megabytes) in zip(commands, medians, strict=True):
        ratios = f"{elapsed / medians[-1][0]:.2f}", f"{processor / medians[-1][1]:.2f}"
        print(row(name, f"{elapsed:.2f} s", f"{processor:.2f} s", f"{megabytes:,.0f} MB", *ratios))
    print(f"\nOf R's time, svyglm alone took {alone:.2f} s ({alone_processor:.2f} s of processor time).")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--persons", type=int, default=1_000_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(Bench(Path(folder), given.rounds, given.persons))


if __name__ == "__main__":
    main()

"""Times a logistic model in a survey against R's svyglm, as whole processes, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/survey.py [--rounds N] [--persons N]
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

from run import HERE, Bench, Command, in_duckdb, timed
from tables import in_turns, print_against_r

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
    runs = in_turns(commands, bench.rounds)
    *theirs, alone, alone_processor = map(float, runs["R"][-1].output.split())
    estimates = json.loads((out / "results.json").read_text(encoding="utf-8"))["estimates"]
    found = next((record["estimate"], record["se"]) for record in estimates if record["level"] and not record["term"])
    # By default, svyglm stops before its variance has settled to more digits.
    if not all(math.isclose(*pair, rel_tol=1e-4) for pair in zip(found, theirs, strict=True)):
        sys.exit(f"the estimates differ: {found} and {theirs}")
    print_against_r(runs)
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

"""Times curves standardised from a Cox model against two ways of getting them in R, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/standardised.py [--rounds N] [--persons N] [survfit] [formulas]
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

from run import HERE, Bench, Command
from tables import in_turns, print_against_peers

WAYS = {"survfit": "`survfit` in chunks, without intervals", "formulas": "`coxph` and the formulas as matrices"}


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("ways", nargs="*", default=list(WAYS))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--persons", type=int, default=100_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.rounds, given.persons)
        commands: dict[str, Command] = {"epispec": bench.ours("standardised", given.persons)}
        for way in given.ways:
            commands[f"R, {WAYS[way]}"] = ["Rscript", HERE / "standardised.R", way, bench.data(given.persons)]
        runs = in_turns(commands, given.rounds)
        estimates = json.loads((bench.folder / "results.json").read_text(encoding="utf-8"))["estimates"]
    ours = [e for e in estimates if (e["measure"], e["time"], e["term"]) == ("risk", 10, None)][-1]
    for name, timings in list(runs.items())[1:]:
        for key, theirs in zip(("estimate", "se"), timings[0].output.split(), strict=False):
            if not math.isclose(ours[key], float(theirs), rel_tol=1e-6):
                sys.exit(f"{name}: the {key} differs: {ours[key]} and {theirs}")
    print_against_peers(runs)


if __name__ == "__main__":
    main()

"""Times propensity weighting against R's glm with a sandwich variance, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/weighting.py [--rounds N] [--persons N]
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

from run import HERE, Bench, Command
from tables import in_turns, print_against_peers


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--persons", type=int, default=1_000_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.rounds, given.persons)
        commands: dict[str, Command] = {
            "epispec": bench.ours("weighting", given.persons),
            "R, `glm` and `sandwich`": ["Rscript", HERE / "weighting.R", bench.data(given.persons)],
        }
        runs = in_turns(commands, given.rounds)
        estimates = json.loads((bench.folder / "results.json").read_text(encoding="utf-8"))["estimates"]
    ours = next(e["estimate"] for e in estimates if (e["measure"], e["term"]) == ("risk_difference", None))
    if not math.isclose(ours, theirs := float(runs["R, `glm` and `sandwich`"][0].output), rel_tol=1e-6):
        sys.exit(f"the estimates differ: {ours} and {theirs}")
    print_against_peers(runs)


if __name__ == "__main__":
    main()

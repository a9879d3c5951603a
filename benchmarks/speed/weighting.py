"""Times propensity weighting against R's glm with a sandwich variance, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/weighting.py [--rounds N] [--persons N]
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path
from statistics import median

from run import HERE, Bench, Command, heading, row
from standardised import with_processor_time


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
        turns = [list(map(with_processor_time, commands.values())) for _ in range(given.rounds)]
        estimates = json.loads((bench.folder / "results.json").read_text(encoding="utf-8"))["estimates"]
    ours = next(own["estimate"] for own in estimates if (own["measure"], own["term"]) == ("risk_difference", None))
    if not math.isclose(ours, theirs := float(turns[0][1][0].output), rel_tol=1e-6):
        sys.exit(f"the estimates differ: {ours} and {theirs}")
    print(heading("program", "time", "processor time", "memory", "epispec’s time ÷ this", "processor time ÷ this"))
    times: list[tuple[float, float]] = []
    for name, runs in zip(commands, zip(*turns, strict=True), strict=True):
        times.append((median(timing.seconds for timing, _ in runs), median(seconds for _, seconds in runs)))
        ratios = (f"{own / other:.2f}" for own, other in zip(times[0], times[-1], strict=True))
        memory = max(timing.megabytes for timing, _ in runs)
        print(row(name, *(f"{seconds:.2f} s" for seconds in times[-1]), f"{memory:,.0f} MB", *ratios))


if __name__ == "__main__":
    main()

"""Times curves standardised from a Cox model against two ways of getting them in R, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/standardised.py [--rounds N] [--persons N] [survfit] [formulas]
"""

import argparse
import json
import math
import resource
import sys
import tempfile
from pathlib import Path
from statistics import median

from run import HERE, Bench, Command, Timing, heading, row, timed

WAYS = {"survfit": "`survfit` in chunks, without intervals", "formulas": "`coxph` and the formulas as matrices"}


def with_processor_time(command: Command) -> tuple[Timing, float]:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return timed(command), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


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
        turns = [list(map(with_processor_time, commands.values())) for _ in range(given.rounds)]
        estimates = json.loads((bench.folder / "results.json").read_text(encoding="utf-8"))["estimates"]
    ours = [own for own in estimates if (own["measure"], own["time"], own["term"]) == ("risk", 10, None)][-1]
    print(heading("program", "time", "processor time", "memory", "epispec’s time ÷ this", "processor time ÷ this"))
    times: list[tuple[float, float]] = []
    for name, runs in zip(commands, zip(*turns, strict=True), strict=True):
        for key, theirs in zip(("estimate", "se"), runs[0][0].output.split() if times else (), strict=False):
            if not math.isclose(ours[key], float(theirs), rel_tol=1e-6):
                sys.exit(f"{name}: the {key} differs: {ours[key]} and {theirs}")
        times.append((median(timing.seconds for timing, _ in runs), median(seconds for _, seconds in runs)))
        ratios = (f"{own / other:.2f}" for own, other in zip(times[0], times[-1], strict=True))
        memory = max(timing.megabytes for timing, _ in runs)
        print(row(name, *(f"{seconds:.2f} s" for seconds in times[-1]), f"{memory:,.0f} MB", *ratios))


if __name__ == "__main__":
    main()

"""Times epispec on a synthetic cohort, as whole processes that take turns with a peer, and prints Markdown tables.

usage: .venv/bin/python benchmarks/speed/run.py [--rounds N] [--persons N] [--python PATH] [TABLE...]

The tables are peers, growth, twenty, start and memory.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
# Hashes stand in for random numbers, so the file is the same on any number of threads.
COHORT = """
copy (
  with draws as (
    select range as id, list_transform(range(9), lambda k: (hash(range * 9 + k) % 1000003 + 0.5) / 1000003) as u
    from range({persons})
  ), people as (
    select id, u, 20 + 50 * u[1] as age, (u[2] < 0.1 + 0.3 * u[1])::int as exposed,
           date '1990-01-01' + (7300 * u[5])::int as entered
    from draws
  ), lives as (
    select *, -ln(u[3]) / exp(-7.5 + 0.07 * age + ln(2) * exposed) as to_event, 20 * u[4] as to_end from people
  )
  select id, entered - (365.25 * age)::int as born, entered,
         entered + ceil(365.25 * least(to_event, to_end))::int as "left", round(age, 2) as age,
         round(("left" - entered) / 365.25, 4) as years, if(u[6] < 0.5, 'F', 'M') as sex,
         'D' || (10 + floor(20 * u[7])::int) as district, round(50 + 50 * u[8], 1) as weight,
         (50 + 50 * u[9])::int as pulse, exposed, (to_event < to_end)::int as event
  from lives
) to '{path}'
"""
READ = {
    "stratified": "age years sex district exposed event",
    "split": "born entered left sex exposed event",
    "logistic": "age weight pulse sex district exposed event",
    "cox": "age years weight pulse sex district exposed event",
}
PEERS = {
    "stratified": ("Polars", "data.table"),
    "split": ("pyears",),
    "logistic": ("fixest", "glm"),
    "cox": ("coxph",),
}
TYPES = dict.fromkeys(("born", "entered", "left"), "date") | dict.fromkeys(("sex", "district"), "text")
HEADERS = ("id", "born", "entered", "left", "age", "years", "sex", "district", "weight", "pulse", "exposed", "event")

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    output: str
    processor_seconds: float = 0.0

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:,.0f} MB"


def timed(command: Command) -> Timing:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Timing(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6, output, usage.ru_utime + usage.ru_stime)


def in_duckdb(query: str) -> Command:
    """In a process of its own, since a child's peak memory starts from its parent's."""
    return [sys.executable, "-c", "import duckdb, sys; duckdb.connect().execute(sys.argv[1]).fetchall()", query]


def row(*cells: object) -> str:
    return "| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells) + " |"


def heading(*names: str) -> str:
    return f"{row(*names)}\n{row('---', *['---:'] * (len(names) - 1))}"


def ratio(one: Timing, other: Timing) -> str:
    return f"{one.seconds / other.seconds:.2f}"


@dataclass(frozen=True)
class Bench:
    folder: Path
    rounds: int
    persons: int
    python: str = sys.executable

    def data(self, persons: int) -> Path:
        if not (path := self.folder / f"cohort-{persons}.csv").exists():
            timed(in_duckdb(COHORT.format(persons=persons, path=path)))
        return path

    def ours(self, job: str, persons: int, *options: str) -> Command:
        options += (f"--set=cohort={self.data(persons)}", "--format=json", f"--out={self.folder}")
        return [sys.executable, "-m", "epispec", "run", HERE / f"{job}.yaml", *options]

    def floor(self, job: str, persons: int) -> Command:
        """DuckDB merely reading the job's columns, with no check."""
        columns = {name: TYPES.get(name, "double") for name in HEADERS}
        counts = ", ".join(f'count("{name}")' for name in READ[job].split())
        return in_duckdb(f"select {counts} from read_csv('{self.data(persons)}', header = true, columns = {columns})")

    def in_turns(self, *commands: Command, rounds: int = 1) -> list[Timing]:
        """The median time and the greatest memory of each."""
        turns = [list(map(timed, commands)) for _ in range(self.rounds * rounds)]
        return [
            Timing(median(own.seconds for own in runs), max(own.megabytes for own in runs), runs[-1].output)
            for runs in zip(*turns, strict=True)
        ]

    def peer(self, name: str, job: str, persons: int) -> Command:
        if name == "Polars":
            return [self.python, HERE / "peer_polars.py", self.data(persons)]
        return ["Rscript", HERE / "peer.R", name if name == "fixest" else job, self.data(persons)]

    def peers(self) -> Iterator[str]:
        yield heading("job", "persons", "epispec", "peer", "its time", "time ÷ the peer’s", "the floor")
        for job, persons in (("stratified", 10 * self.persons), *((job, self.persons) for job in READ)):
            peers = [self.peer(name, job, persons) for name in PEERS[job]]
            ours, floor, *others = self.in_turns(self.ours(job, persons), self.floor(job, persons), *peers)
            estimates = json.loads((self.folder / "results.json").read_text(encoding="utf-8"))["estimates"]
            estimate = next(each["estimate"] for each in estimates if each["level"] and not each["term"])
            for name, theirs in zip(PEERS[job], others, strict=True):
                if not math.isclose(estimate, float(theirs.output), rel_tol=1e-6):
                    sys.exit(f"{job}: the estimate {estimate} differs from that of {name}, {theirs.output}")
                yield row(job, persons, ours, name, theirs, ratio(ours, theirs), f"{floor.seconds:.2f} s")

    def growth(self) -> Iterator[str]:
        yield heading("job", f"{self.persons:,} persons", f"{10 * self.persons:,} persons", "time ÷")
        for job in READ:
            fewer, more = self.in_turns(self.ours(job, self.persons), self.ours(job, 10 * self.persons))
            yield row(job, fewer, more, ratio(more, fewer))

    def twenty(self) -> Iterator[str]:
        yield heading("persons", "one analysis", "twenty", "time ÷")
        for persons in (self.persons, 10 * self.persons):
            one, twenty = self.in_turns(self.ours("stratified", persons), self.ours("twenty", persons))
            yield row(persons, one, twenty, ratio(twenty, one))

    def start(self) -> Iterator[str]:
        yield heading("command", "epispec", "only importing the libraries", "time ÷")
        checking: Command = [sys.executable, "-m", "epispec", "check", HERE / "stratified.yaml"]
        for name, command, libraries in (
            ("`check`", checking, "yaml, jsonschema, sqlglot"),
            ("`run`, 1,000 persons", self.ours("stratified", 1000), "yaml, jsonschema, sqlglot, duckdb, numpy"),
        ):
            ours, bare = self.in_turns(command, [sys.executable, "-c", f"import {libraries}"], rounds=3)
            yield row(name, f"{ours.seconds:.2f} s", f"{bare.seconds:.2f} s ({libraries})", ratio(ours, bare))

    def memory(self) -> Iterator[str]:
        yield heading("job", "no limit", "`--memory 400MB`", "`--threads 1`")
        for job in ("split", "identified"):
            limits = ((), ("--memory=400MB",), ("--threads=1",))
            yield row(job, *self.in_turns(*(self.ours(job, 10 * self.persons, *own) for own in limits)))


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("tables", nargs="*", default=["peers", "growth", "twenty", "start", "memory"])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--persons", type=int, default=1_000_000)
    parser.add_argument("--python", default=sys.executable, help="a Python that has Polars")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), given.rounds, given.persons, given.python)
        for table in given.tables:
            for line in (*getattr(bench, table)(), ""):
                print(line, flush=True)


if __name__ == "__main__":
    main()

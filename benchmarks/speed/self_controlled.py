"""Times a self-controlled case series against R's clogit, as whole processes, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/self_controlled.py [--rounds N] [--persons N] [--alone]

Each case is observed for 360 days, in 12 age bands, with three risk windows. epispec starts from the dates. R is given
the split rows, with a stratum for each event, and the time taken to split them is not counted. --alone leaves R out.
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

from run import HERE, Bench, Command, in_duckdb, timed
from tables import in_turns, print_against_r

# Candidate events are thinned to a rate that rises with age, and doubles in the 14 days after the vaccine.
DATA = """
create macro draw(id, k) as (hash(id * 9 + k) % 1000003 + 0.5) / 1000003;
create table people as
  select range as id, date '2010-01-01' + (3650 * draw(range, 0))::int as born, (60 + 200 * draw(range, 1))::int as dose
  from range(4 * {persons});
create table candidates as
  select distinct id, born, dose, ceil(360 * draw(id, 2 + k))::int as day from people, range(2) as tries(k)
  where draw(id, 4 + k) < (0.15 + 0.2 * day / 360) * if(day - dose between 1 and 14, 2, 1);
create table cases as select distinct id, born, dose from candidates order by id limit {persons};
create table events as
  select row_number() over (order by id, day) as admission, * from candidates semi join cases using (id);
copy (select id, born, born + 360 as "left", born + dose as vaccinated from cases) to '{folder}/cases.csv';
copy (select id, born + day as admitted from events) to '{folder}/events.csv';
copy (
  with windows(risk, opens, closes) as (values (0, -999, 0), (1, 0, 14), (2, 14, 28), (3, 28, 42), (0, 42, 999))
  select admission, risk, age, least(30 * age + 30, dose + closes) as stop,
         stop - greatest(30 * age, dose + opens) as days, (day > stop - days and day <= stop)::int as event
  from events, windows, range(12) as bands(age) where days > 0 order by admission, stop
) to '{folder}/split.csv'
"""


def compare(bench: Bench, *, alone: bool) -> None:
    folder = bench.folder
    timed(in_duckdb(DATA.format(persons=bench.persons, folder=folder)))
    ours: Command = [
        *(sys.executable, "-m", "epispec", "run", HERE / "self_controlled.yaml", "--format=json"),
        *(f"--set={name}={folder / name}.csv" for name in ("cases", "events")),
        f"--out={folder / 'out'}",
    ]
    if alone:
        print(*(timed(ours) for _ in range(bench.rounds)), sep="\n")
        return
    runs = in_turns({"epispec": ours, "R": ["Rscript", HERE / "self_controlled.R", folder / "split.csv"]}, bench.rounds)
    *theirs, rows = map(float, runs["R"][-1].output.split())
    estimates = json.loads((folder / "out" / "results.json").read_text(encoding="utf-8"))["estimates"]
    found = next((record["estimate"], record["se"]) for record in estimates if record["level"] and not record["term"])
    if not all(math.isclose(*pair, rel_tol=1e-6) for pair in zip(found, theirs, strict=True)):
        sys.exit(f"the estimates differ: {found} and {theirs}")
    print_against_r(runs)
    print(f"\nR was given {rows:,.0f} rows for {bench.persons:,} cases.")


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--persons", type=int, default=100_000)
    parser.add_argument("--alone", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(Bench(Path(folder), given.rounds, given.persons), alone=given.alone)


if __name__ == "__main__":
    main()

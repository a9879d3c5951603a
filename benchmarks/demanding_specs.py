"""The processor time and peak memory of specs that are deep, wide or have huge counts: demanding_specs.py [JOB...]

All the data are synthetic. The job `describe` starts a PostgreSQL of its own, as the back ends' tests do, and its time
does not include the server's.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

Jobs = Iterator[tuple[str, dict[str, Any]]]
RISK = {"outcome": "ill", "measures": "risk"}


def divisions(folder: Path) -> Jobs:
    data = {"inline": "ill,x\n" + "".join(f"{n % 2},{1 + n % 9}\n" for n in range(200))}
    expression = "x / (" * 16 + "x" + ")" * 16
    yield "16 nested divisions", {**RISK, "data": data, "eligibility": {"include": f"{expression} > 1"}}


def counts(folder: Path) -> Jobs:
    data = {"inline": f"exposed,events,persons\n1,{5 * 10**11 + 10**6},{10**12}\n0,{5 * 10**11},{10**12}\n"}
    outcome, method = {"events": "events", "persons": "persons"}, {"method": "crude", "interval": ["exact", "mid_p"]}
    keys = {"outcome": outcome, "exposure": "exposed", "measures": "odds_ratio", "methods": method}
    yield "exact and mid-P odds ratio, 10¹² persons in each group", {"data": data, **keys}


def related(folder: Path) -> Jobs:
    draw, first = random.Random(1), date(2010, 1, 1)
    persons = (f"{n},{first + timedelta(draw.randrange(999))},2015-01-01,{n % 9 == 0:d}\n" for n in range(100_000))
    (folder / "persons.csv").write_text("id,entered,ended,ill\n" + "".join(persons))
    rows = (f"{n % 100_000},{first + timedelta(n // 300 - 400)},C{draw.randrange(100):02}\n" for n in range(400_000))
    (folder / "diagnoses.csv").write_text("id,day,code\n" + "".join(rows))
    for number in range(60):
        (folder / f"list_{number}.csv").write_text(f"code\nC{number:02}\n")
    taken = {"table": "diagnoses", "date": "day", "window": [-365, 0], "take": "exists"}
    for size in (6, 60):
        variables = {f"c{n}": {**taken, "codes": {"column": "code", "file": f"list_{n}.csv"}} for n in range(size)}
        spec = {
            "data": {"file": "persons.csv", "id": "id"},
            "tables": {"diagnoses": {"file": "diagnoses.csv", "key": "id"}},
            "follow_up": {"entry": "entered", "exit": "ended"},
            "variables": variables,
            "report": {"describe": list(variables)},
        }
        yield f"{size} variables from a related table", {**spec, "outcome": "ill", "measures": "rate"}


def describe(folder: Path) -> Jobs:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    names = [f"v{n}" for n in range(30)]
    rows = (",".join(str(row * (n + 1) % (2 + n)) for n in range(31)) for row in range(60))
    text, spec = "\n".join([",".join(["ill", *names]), *rows]), {**RISK, "report": {"describe": names}}
    yield "30 variables described, from CSV", {**spec, "data": {"inline": text}}
    with import_module("backends.servers").running_postgres() as server:
        data = server.load(import_module("backends.comparing").table_of(text))
        yield "30 variables described, from PostgreSQL", {**spec, "data": data}


def main(jobs: list[str]) -> None:
    makers = {maker.__name__: maker for maker in (divisions, counts, related, describe)}
    for job in jobs or makers:
        with tempfile.TemporaryDirectory() as folder:
            for name, spec in makers[job](Path(folder)):
                whole = {"epispec": 1, "title": "Synthetic data", "design": "cohort", **spec}
                Path(folder, "spec.yaml").write_text(json.dumps(whole), encoding="utf-8")
                command = [sys.executable, "-m", "epispec", "run", "spec.yaml", "--out", "out", "--format", "json"]
                process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
                _, status, usage = os.wait4(process.pid, 0)
                if status:
                    sys.exit(f"{name}: the run failed")
                print(
                    f"| {name} | {usage.ru_utime + usage.ru_stime:.1f} s | {usage.ru_maxrss // 1024} MB |", flush=True
                )


if __name__ == "__main__":
    main(sys.argv[1:])

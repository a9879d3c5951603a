"""Times multiple imputation against R's mice, as whole processes, and prints a Markdown table.

usage: .venv/bin/python benchmarks/speed/imputation.py [--rounds N] [--persons N] [--alone]
"""

import argparse
import json
import math
import sys
import tempfile
from pathlib import Path

from run import HERE, Command, in_duckdb, timed
from tables import in_turns, print_against_peers

MICE = "R, `mice` and `glm`"
# Fifteen variables, of which six each lack about a seventh of their values, more often among the old and the cases.
INCOMPLETE = """
copy (
  with draws as (
    select list_transform(range(22), lambda k: (hash(range * 22 + k) % 1000003 + 0.5) / 1000003) as u
    from range({persons})
  ), people as (
    select u, list_transform(u, lambda p: ln(p / (1 - p))) as z, z[16] / 2 as shared,
           (z[1] + shared > 1)::int as exposed, (z[2] + shared / 2 + 0.5 * exposed + u[3] > 2.5)::int as event,
           0.05 + 0.12 * u[3] + 0.15 * event as chance, z[14] - shared as schooling
    from draws
  )
  select event, if(u[17] > chance, exposed, null) as exposed, round(20 + 50 * u[3], 1) as age,
         if(u[18] > chance, round(75 + 5 * (z[4] + shared), 1), null) as weight, round(70 + 4 * z[5]) as pulse,
         if(u[19] > chance, round(120 + 20 * u[3] + 6 * (z[6] + shared)), null) as pressure,
         if(u[20] > chance, round(5.5 + 0.3 * (z[7] + shared), 2), null) as cholesterol,
         round(5 * exp(0.1 * (z[8] + shared)), 1) as glucose, round(30 * exp(0.2 * (z[9] - shared)), 1) as income,
         if(u[10] < 0.5, 'F', 'M') as sex, if(u[21] > chance, (z[11] + shared > 1)::int, null) as smoker,
         (z[12] + shared > 2.5)::int as diabetes, (z[13] > shared)::int as active,
         case when u[22] <= chance then null when schooling < -1.5 then 'primary' when schooling < 0 then 'secondary'
              when schooling < 1.2 then 'vocational' else 'higher' end as school,
         ['north', 'middle', 'south'][1 + floor(3 * u[15])::int] as region
  from people
) to '{path}'
"""


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--persons", type=int, default=50_000)
    parser.add_argument("--alone", action="store_true", help="leave R out")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "incomplete.csv"), Path(folder, "out")
        timed(in_duckdb(INCOMPLETE.format(persons=given.persons, path=path)))
        ours = [sys.executable, "-m", "epispec", "run", str(HERE / "imputation.yaml"), "--format=json"]
        commands: dict[str, Command] = {"epispec": [*ours, f"--set=cohort={path}", f"--out={out}"]}
        commands |= {} if given.alone else {MICE: ["Rscript", HERE / "imputation.R", path]}
        runs = in_turns(commands, given.rounds)
        estimates = json.loads((out / "results.json").read_text(encoding="utf-8"))["estimates"]
    found = next(record for record in estimates if record["level"] and not record["term"])
    if not given.alone:
        # The programs draw different imputations, so they agree only within Monte Carlo error.
        estimate, error = map(float, runs[MICE][-1].output.split())
        if abs(math.log(found["estimate"]) - estimate) > error / 2 or not math.isclose(found["se"], error, rel_tol=0.2):
            sys.exit(f"the estimates differ: {found['estimate'], found['se']} and {math.exp(estimate), error}")
    print_against_peers(runs)


if __name__ == "__main__":
    main()

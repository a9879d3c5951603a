"""A synthetic line list, and short ways to run a spec on it."""

import json
import random
import subprocess
import sys
from datetime import date, timedelta

from support import invoke

COUNT = "outcome: {each_row: true}\nmeasures: count\n"
BY_DISTRICT = COUNT + "parameters: {district: {type: text}}\neligibility: {include: district = $district}\n"
WEEKLY = """outcome: {each_row: true}
measures: count
parameters: {as_of: {type: date}, district: {type: text, default: North}}
period: {unit: iso_week, before: $as_of}
variables: {week: {from: onset, calendar: iso_week, last: 3}}
eligibility: [{include: district = $district}]
by: week
"""
MONDAYS = {week: date.fromisocalendar(2024, week, 1) for week in range(1, 20)}


def line_list(rows=400, districts=("North", "South", "East"), seed=1):
    draw, lines = random.Random(seed), ["person,onset,district,age,sex,ill,years"]
    for _ in range(rows):
        onset = date(2024, 1, 1) + timedelta(draw.randrange(70))
        values = draw.randrange(rows), onset, draw.choice(districts), draw.randrange(90), draw.choice("FM")
        lines.append(",".join(map(str, [*values, draw.randrange(2), round(draw.uniform(0.1, 9), 3)])))
    return "\n".join(lines) + "\n"


def weeks(cases, district="North", sex="F"):
    """Rows for so many cases in each ISO week of 2024."""
    return "".join(f"{MONDAYS[week]},{district},{sex}\n" * count for week, count in cases.items())


def extract(spec, *parts):
    (spec.parent / "data.csv").write_text("onset,district,sex\n" + "".join(parts))


def for_week(spec, week, *more, formats=("json",)):
    """The arguments that make the edition of a week."""
    places = "--out", spec.parent / "out", "--history", spec.parent / "history"
    return ["run", spec, f"--set=as_of={MONDAYS[week + 1]}", *places, *(f"--format={own}" for own in formats), *more]


def edition(spec, week, *more):
    result = invoke(*for_week(spec, week, *more))
    assert result.exit_code == 0, result.output
    return json.loads((spec.parent / "out/results.json").read_text())["edition"]


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def started(arguments, before=""):
    """A real process. `before` is Python that it runs first."""
    program = f"{before}\nfrom epispec.cli import main\nmain()"
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)

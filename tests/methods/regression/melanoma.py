"""The melanoma data with tied times, clusters and delayed entry, and specs of models with a competing event."""

import csv
import math
from functools import cache

from support import SPECS, run

SHR = "subdistribution_hazard_ratio"
DELAYED = "follow_up: {entry: e, exit: w, timescales: {since: {origin: 0}}}"


@cache
def melanoma():
    with (SPECS / "data" / "melanoma.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for number, row in enumerate(rows):
        years = math.ceil(int(row["time"]) / 365.25)
        row |= {"w": years, "c": number % 40, "p": number % 70, "e": min(number % 4, years - 1)}
    return rows


def as_csv(rows):
    return "\n".join(",".join(map(str, cells)) for cells in (rows[0], *(row.values() for row in rows)))


def spec(options, more="", time="person_time: w", exposure="ulcer", measures=SHR):
    return (
        "variables: {age: {type: number}, thickness: {type: number}}\n"
        f"outcome: {{variable: status, event: 1, competing: 3}}\n{time}\n{more}\nexposure: {exposure}\n"
        f"measures: {measures}\nmethods: {{method: regression, {options}}}"
    )


def fit(options, **keys):
    return run(spec(options, **keys), as_csv(melanoma()))

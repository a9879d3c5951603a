"""The coverage of the intervals of net survival, and the time and memory of a run. Both use synthetic patients.

`coverage` prints the table in docs/net-survival.md, and `speed` the figures in docs/performance.md.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epispec.methods.net_survival.pohar_perme import FEW_AT_RISK
from epispec.methods.standardization.standard_populations import CANCER_STANDARDS
from epispec.stats.normal import z_value
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.survival.net_survival import Population, pohar_perme, standardise
from epispec.stats.types import Array, Codes

SEED = 2012
TIMES = np.array([1.0, 5.0, 10.0])
AGE_LIMITS, AGE_SHARES = np.array([25.0, 45, 55, 65, 75, 90]), np.array([0.08, 0.13, 0.22, 0.3, 0.27])
ICSS_1 = [weight / 100 for weight in CANCER_STANDARDS["icss_1"].weights.values()]
RATES = np.outer([0.85, 1.3], 0.0004 + 0.000015 * np.exp(0.103 * np.arange(106)))
"""By sex and year of age."""


class Patients(NamedTuple):
    sex: Codes
    group: Codes
    age: Array
    time: Array
    died: Array


def excess_hazard(age: Array) -> Array:
    """The cumulative excess hazard at t years is this times t to the power 0.6."""
    return 0.25 * np.exp(0.02 * (age - 65))


def draw(rng: np.random.Generator, size: int) -> Patients:
    """Patients whose excess mortality and other mortality both rise with age, censored after 2 to 15 years."""
    sex, group = rng.integers(0, 2, size), rng.choice(len(AGE_SHARES), size, p=AGE_SHARES)
    age, other = rng.uniform(AGE_LIMITS[group], AGE_LIMITS[group + 1]), np.zeros(size)
    for code, rates in enumerate(RATES):
        ages, hazards, own = np.arange(len(rates) + 1), np.append(0, rates.cumsum()), sex == code
        other[own] = np.interp(np.interp(age[own], ages, hazards) + rng.exponential(size=own.sum()), hazards, ages)
    death = np.minimum(other - age, (rng.exponential(size=size) / excess_hazard(age)) ** (1 / 0.6))
    censored = rng.uniform(2, 15, size)
    return Patients(sex, group, age, np.minimum(death, censored), (death <= censored).astype(np.float64))


def true_survival() -> Array:
    """The mean net survival in each age group at each time."""
    ages = AGE_LIMITS[:-1, None] + np.diff(AGE_LIMITS)[:, None] * (np.arange(1000) + 0.5) / 1000
    means: Array = np.exp(-excess_hazard(ages)[:, :, None] * TIMES**0.6).mean(axis=1)
    return means


def coverage(draws: int) -> None:
    print("| patients | estimate | 1 year | 5 years | 10 years | few at risk at 10 years |")
    print("| ---: | --- | ---: | ---: | ---: | ---: |")
    truths = np.array([AGE_SHARES, ICSS_1]) @ true_survival()
    for size in (500, 2000):
        rng, held, estimable = np.random.default_rng([SEED, size]), np.zeros((2, 3)), np.zeros((2, 3))
        few = np.zeros(2)
        for _ in range(draws):
            patients, curves, ends, left = draw(rng, size), [], [], []
            for among in (np.full(size, True), *(patients.group == group for group in range(len(ICSS_1)))):
                sex, _, age, years, died = (values[among] for values in patients)
                rows = FollowUpRows(0 * years, years, np.ones(len(years)), died, 0 * years)
                curves.append(pohar_perme(rows, Population(RATES, [np.arange(1.0, 106)], sex, [age]), TIMES))
                ends.append(years.max())
                left.append(np.count_nonzero(years >= TIMES[-1]))
            few += [0 < count < FEW_AT_RISK for count in (left[0], min(left))]
            for row, (curve, end) in enumerate([(curves[0], ends[0]), (standardise(curves[1:], ICSS_1), min(ends))]):
                covers = abs(np.log(curve.survival / truths[row])) <= z_value(0.95) * np.sqrt(curve.log_variance)
                held[row] += covers & (end >= TIMES)
                estimable[row] += end >= TIMES
        rows_of_table = np.column_stack([held / estimable, few / estimable[:, -1]])
        for name, shares in zip(("unstandardised", "age-standardised"), rows_of_table, strict=True):
            print(f"| {size:,} | {name} | {' | '.join(f'{share:.1%}' for share in shares)} |")


SPEC = """
epispec: 1
title: Net survival of synthetic patients
design: cohort
data: patients.csv
variables:
  born: {type: date}
  diagnosed: {type: date}
  left: {type: date}
  age_at_diagnosis: {expression: "years_between(born, diagnosed)"}
  age_group: {from: age_at_diagnosis, breaks: [15, 45, 55, 65, 75]}
outcome: died
follow_up: {entry: diagnosed, exit: left, timescales: {age: {origin: born}, year: {}}}
strata: age_group
measures: net_survival
methods: {method: pohar_perme, rates: life-table.csv, at: [1, 5, 10], standard: icss_1}
"""


def write_study(folder: Path, size: int) -> None:
    rng = np.random.default_rng(SEED)
    patients, diagnosed = draw(rng, size), np.datetime64("2000-01-01") + rng.integers(0, 3653, size)
    before, after = (np.ceil(years * 365.25).astype(int) for years in (patients.age, patients.time))
    with (folder / "patients.csv").open("w") as file:
        file.write("sex,born,diagnosed,left,died\n")
        rows = zip(patients.sex, diagnosed - before, diagnosed, diagnosed + after, patients.died, strict=True)
        file.writelines("{},{},{},{},{:.0f}\n".format(*row) for row in rows)
    years = range(2000, 2025)
    cells = (f"{sex},{age},{year},{rate:.6g}\n" for (sex, age), rate in np.ndenumerate(RATES) for year in years)
    (folder / "life-table.csv").write_text("sex,age,year,rate\n" + "".join(cells))
    (folder / "study.yaml").write_text(SPEC)


def speed(size: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        write_study(folder := Path(name), size)
        command = [sys.executable, "-m", "epispec", "run", "study.yaml", "--out", "out", "--format", "json"]
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
        if status:
            sys.exit("The run failed.")
        elapsed, processor = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
        print(f"{elapsed:.1f} s, {processor:.1f} s of processor time, {usage.ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["coverage", "speed"])
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--persons", type=int, default=100_000)
    arguments = parser.parse_args()
    coverage(arguments.draws) if arguments.job == "coverage" else speed(arguments.persons)

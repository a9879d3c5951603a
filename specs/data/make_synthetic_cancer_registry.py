"""Writes a made-up cancer registry of 2010 to 2019, followed to the end of 2021, and the life table of its population.

Each patient has an excess hazard that falls with time and rises with age and stage, on top of the life table's rates.
"""

import math
import random
from datetime import date, timedelta
from pathlib import Path

PATIENTS = 2000
FIRST_DAY, LAST_DAY, END = date(2010, 1, 1), date(2019, 12, 31), date(2021, 12, 31)
AGES, YEARS = range(15, 106), range(2010, 2022)
STAGES = {"localised": 0.08, "advanced": 0.55}
"""The cumulative excess hazard in the first year, at the age of 65."""
SHAPE = 0.6


def population_rate(sex: str, age: int, year: int) -> float:
    rate = (0.0004 + 0.000015 * math.exp(0.103 * age)) * (1.3 if sex == "male" else 0.85) * 0.985 ** (year - 2010)
    return float(f"{rate:.3g}")


def other_death(draw: random.Random, sex: str, born: date, day: date) -> date:
    """The day of death from other causes, or a day after the end of follow-up."""
    left = draw.expovariate(1)
    while day <= END and left > 0:
        left -= population_rate(sex, min(int((day - born).days / 365.25), AGES[-1]), day.year) / 365.25
        day += timedelta(1)
    return day


def main() -> None:
    draw, patients = random.Random(2012), ["sex,born,diagnosed,stage,left,died\n"]
    for _ in range(PATIENTS):
        sex, stage, age = draw.choice(["female", "male"]), draw.choice(list(STAGES)), draw.triangular(22, 95, 72)
        diagnosed = FIRST_DAY + timedelta(draw.randint(0, (LAST_DAY - FIRST_DAY).days))
        born = diagnosed - timedelta(round(age * 365.25))
        years = (draw.expovariate(1) / (STAGES[stage] * math.exp(0.015 * (age - 65)))) ** (1 / SHAPE)
        death = min(diagnosed + timedelta(math.ceil(min(years, 20) * 365.25)), other_death(draw, sex, born, diagnosed))
        patients.append(f"{sex},{born},{diagnosed},{stage},{min(death, END)},{int(death <= END)}\n")
    table = ["sex,year,age,rate\n"]
    cells = ((sex, year, age) for sex in ("female", "male") for year in YEARS for age in AGES)
    table += (f"{sex},{year},{age},{population_rate(sex, age, year)}\n" for sex, year, age in cells)
    for name, lines in (("cancer-registry", patients), ("life-table", table)):
        Path(__file__).with_name(f"synthetic-{name}.csv").write_text("".join(lines), "utf-8", newline="")


if __name__ == "__main__":
    main()

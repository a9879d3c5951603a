"""Writes a made-up register of meningococcal disease that opened in October 2019, and a census of 2015 to 2024."""

import random
from datetime import date, timedelta
from pathlib import Path

FIRST_DAY, LAST_DAY = date(2019, 10, 1), date(2023, 12, 31)
AGES = {"0-4": (300_000, 12.0), "5-14": (620_000, 2.0), "15-24": (640_000, 4.0), "25-64": (2_700_000, 1.0)}
AGES |= {"65+": (900_000, 2.0)}
"""The population in 2015, and the true rate per 100,000 person-years."""
SEROGROUPS = {"B": 55, "W": 20, "Y": 15, "C": 5, "": 5}
UNKNOWN_AGE = 0.08


def population(age: str, year: int) -> int:
    return round(AGES[age][0] * (1.02 if age == "65+" else 1.003) ** (year - 2015))


def main() -> None:
    draw, cases = random.Random(2019), ["onset,age,serogroup\n"]
    for onset in (FIRST_DAY + timedelta(days) for days in range((LAST_DAY - FIRST_DAY).days + 1)):
        for age, (_, rate) in AGES.items():
            daily = rate / 100_000 * population(age, onset.year) / 365.25
            waited = draw.expovariate(daily)
            while waited < 1:
                (serogroup,) = draw.choices(list(SEROGROUPS), list(SEROGROUPS.values()))
                cases.append(f"{onset},{'' if draw.random() < UNKNOWN_AGE else age},{serogroup}\n")
                waited += draw.expovariate(daily)
    census = ["year,age,population\n"]
    census += (f"{year},{age},{population(age, year)}\n" for year in range(2015, 2025) for age in AGES)
    for name, lines in (("cases", cases), ("census", census)):
        Path(__file__).with_name(f"synthetic-register-{name}.csv").write_text("".join(lines), "utf-8", newline="")


if __name__ == "__main__":
    main()

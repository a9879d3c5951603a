"""Writes a made-up cohort with the dates of two vaccine doses, and a made-up test-negative study."""

import math
import random
from datetime import date, timedelta
from pathlib import Path

START, DAYS = date(2021, 1, 1), 180
DELAY = 14
"""A dose protects from the 15th day after it."""
FIRST_DOSE, SECOND_DOSE, SEASONAL = 0.5, 0.8, 0.6
"""The true effectiveness of each dose in the cohort, and of the vaccine in the test-negative study."""


def day(number: float) -> str:
    return str(START + timedelta(number)) if number <= DAYS else ""


def cohort(draw: random.Random) -> list[str]:
    """Older persons are vaccinated sooner and infected more often, and the epidemic wanes as coverage rises."""
    rows = ["id,age,dose1,dose2,infected,left\n"]
    for person in range(1, 1501):
        age = draw.randint(18, 89)
        first = math.ceil(draw.expovariate(1 / (45 if age >= 65 else 130)))
        second = first + draw.randint(28, 56) if draw.random() < 0.85 else math.inf
        left = draw.randint(1, DAYS) if draw.random() < 0.05 else math.inf
        infected = math.inf
        for today in range(1, int(min(left, DAYS)) + 1):
            protection = SECOND_DOSE if today > second + DELAY else FIRST_DOSE if today > first + DELAY else 0
            if draw.random() < 0.004 * math.exp(-today / 200) * (1.8 if age >= 65 else 1) * (1 - protection):
                infected = today
                break
        doses = (day(dose) if dose <= min(left, infected) else "" for dose in (first, second))
        rows.append(",".join([str(person), str(age), *doses, day(infected), day(left)]) + "\n")
    return rows


def patients(draw: random.Random) -> list[str]:
    """Older patients are more often vaccinated, and less often have influenza."""
    rows = ["age,onset,swabbed,vaccinated_on,result\n"]
    for _ in range(900):
        age, onset = draw.randint(18, 89), draw.randint(0, 89)
        dose = draw.randint(-80, 20) if draw.random() < (0.75 if age >= 65 else 0.3) else math.inf
        odds = (0.5 if age >= 65 else 1) * (1.3 if 31 <= onset < 59 else 0.6)
        odds *= 1 - SEASONAL if onset - dose >= DELAY else 1
        result = "positive" if draw.random() < odds / (1 + odds) else "negative"
        swabbed = onset + min(int(draw.expovariate(1 / 3)), 14)
        rows.append(f"{age},{day(onset)},{day(swabbed)},{day(dose)},{result}\n")
    return rows


def main() -> None:
    for name, make in (("vaccine-cohort", cohort), ("test-negative", patients)):
        rows = make(random.Random(2021))
        Path(__file__).with_name(f"synthetic-{name}.csv").write_text("".join(rows), "utf-8", newline="")


if __name__ == "__main__":
    main()

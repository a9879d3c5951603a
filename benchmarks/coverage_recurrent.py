"""How often the default 95% intervals for recurrent events hold the true value. Prints the table in the manual.

Each person is followed for 0.5 to 1.5 years, in one of two equal strata whose rates are as 1 to 3. Exposure doubles the
rate, and a gamma frailty with a mean of 1 multiplies it. The last column is the exact Poisson interval of the rate.
"""

import argparse
from dataclasses import replace

import numpy as np

from epispec.core.measures import MEASURES
from epispec.core.method.cells import Cell, Cells, Stratification
from epispec.core.method.question_answer import Question
from epispec.data.fetch.person_sums import PersonSums
from epispec.methods.recurrent import tables

SEED = 1982
SETTINGS = [(30, 0.2, 0), (30, 0.2, 2), (30, 2, 2), (200, 0.05, 2), (200, 1, 0), (200, 1, 1), (200, 1, 4)]
"""The persons in each group, the mean rate of the unexposed and the variance of the frailty."""
STRATA = (("low",), ("high",))


def simulate(chance: np.random.Generator, persons: int, rate: float, variance: float) -> Cells:
    """The table of one study. The expected events are those at the rates of the unexposed."""
    cells, size = [], persons // 2
    for place, (ratio, baseline) in enumerate((ratio, rate * part) for ratio in (1, 2) for part in (0.5, 1.5)):
        years = chance.uniform(0.5, 1.5, size)
        frailty = chance.gamma(1 / variance, variance, size) if variance else 1.0
        events = chance.poisson(ratio * baseline * frailty * years).astype(float)
        each = PersonSums(np.arange(size) + place * size, events, years)
        cells.append(Cell(int(events.sum()), size, years.sum(), baseline * years.sum(), by_person=each))
    return Cells(STRATA, {"no": tuple(cells[:2]), "yes": tuple(cells[2:])})


def coverage(table: Cells, rate: float) -> list[bool]:
    """Whether each interval holds its true value. An estimate without an interval claims nothing, and so holds it."""
    strata = Stratification(("s",), STRATA, codes=({},))
    blank = Question(table, "yes", "no", {}, 0.95, stratification=strata, shows_strata=False)
    crude, equal = replace(blank, table=table.collapsed()), {"standard": {"low": 1, "high": 1}}
    cases = [
        (tables.crude, replace(crude, level="no", reference=None), "rate", "clustered", rate),
        (tables.crude, crude, "rate_ratio", "clustered", 2),
        (tables.crude, crude, "rate_difference", "clustered", rate),
        (tables.mantel_haenszel, blank, "rate_ratio", "clustered", 2),
        (tables.standardized, replace(blank, level="no", reference=None, options=equal), "rate", "clustered", rate),
        (tables.indirect, replace(blank, reference=None), "smr", "clustered", 2),
        (tables.crude, replace(crude, level="no", reference=None), "rate", "exact", rate),
    ]
    held = []
    for method, question, measure, interval, truth in cases:
        answer = method(replace(question, intervals={MEASURES[measure]: (interval,)}))
        fit = next(fit for fit in answer.fits if not fit.term and fit.stratum is None)
        held.append(fit.lower is None or fit.upper is None or fit.lower <= truth <= fit.upper)
    return held


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=600)
    studies = parser.parse_args().studies
    print("| persons | mean | frailty | rate | ratio | difference | M-H ratio | standardised | SMR | Poisson |")
    print("| --- " * 10 + "|")
    for number, setting in enumerate(SETTINGS):
        chance = np.random.default_rng([SEED, number])
        shares = np.mean([coverage(simulate(chance, *setting), setting[1]) for _ in range(studies)], axis=0)
        print("| " + " | ".join([*map(str, setting), *(f"{100 * share:.1f}" for share in shares)]) + " |")


if __name__ == "__main__":
    main()

"""How often the default 95% intervals of an ROC area and of predictive values at an assumed prevalence hold the true
value. Prints the tables in the manual.
"""

import argparse
from collections import Counter
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from epispec.core.measures import AREA, MEASURES, PREDICTIVE_VALUES
from epispec.core.method.cells import Cell, Cells
from epispec.core.method.index_test import NumericTest
from epispec.core.method.question_answer import Fit, Question
from epispec.methods.accuracy.declare import LOGIT_OR_SCORE
from epispec.methods.accuracy.estimate import estimate

SEED = 1988
SIZES = ((10, 10), (20, 80), (50, 50), (200, 200))
SCREENING = (10, 10_000)
AREAS = (0.7, 0.9, 0.97, 0.99)
TESTS = ((0.8, 0.8), (0.95, 0.99))
PREVALENCE = 0.02


def _holds(fit: Fit, truth: float) -> bool:
    """An estimate without limits counts as a miss."""
    return fit.lower is not None and fit.upper is not None and fit.lower <= truth <= fit.upper


def area_coverage(m: int, n: int, area: float, draws: int, rng: Generator) -> float:
    """Results that are normal in both groups, with one variance."""
    shift, statuses, held = 2**0.5 * NormalDist().inv_cdf(area), [1] * m + [0] * n, 0
    for values in rng.normal(size=(draws, m + n)) + shift * np.array(statuses):
        cell = Cell(m, m + n, results=tuple(zip(values.tolist(), statuses, [1] * (m + n), strict=True)))
        table, asked = Cells(((),), {None: (cell,)}), {MEASURES[AREA]: ("logit",)}
        question = Question(table, None, None, asked, 0.95, numeric_test=NumericTest((), "high"))
        held += _holds(estimate(question).fits[0], area)
    return held / draws


def predictive_coverage(m: int, n: int, test: tuple[float, float], draws: int, rng: Generator) -> list[float]:
    """The coverage of the positive and of the negative predictive value."""
    (sensitivity, specificity), p, held = test, PREVALENCE, np.zeros(2)
    positive = sensitivity * p / (sensitivity * p + (1 - specificity) * (1 - p))
    negative = specificity * (1 - p) / (specificity * (1 - p) + (1 - sensitivity) * p)
    drawn = zip(
        rng.binomial(m, sensitivity, draws).tolist(), rng.binomial(n, 1 - specificity, draws).tolist(), strict=True
    )
    for (true, false), times in Counter(drawn).items():
        table = Cells(((),), {"-": (Cell(m - true, m + n - true - false),), "+": (Cell(true, true + false),)})
        asked = {MEASURES[name]: (LOGIT_OR_SCORE.name,) for name in PREDICTIVE_VALUES}
        fits = [
            fit for fit in estimate(Question(table, None, None, asked, 0.95, {"prevalence": p})).fits if not fit.term
        ]
        held += times * np.array(list(map(_holds, fits, (positive, negative))))
    return list(held / draws)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=4000)
    draws, rng = parser.parse_args().draws, np.random.default_rng(SEED)
    for m, n in SIZES:
        print(f"| {m} and {n} |", *(f"{area_coverage(m, n, area, draws, rng):.1%} |" for area in AREAS))
    print()
    for m, n in (*SIZES, SCREENING):
        shares = (share for test in TESTS for share in predictive_coverage(m, n, test, draws, rng))
        print(f"| {m} and {n} |", *(f"{share:.1%} |" for share in shares))


if __name__ == "__main__":
    main()

"""How often the default 95% intervals in a survey hold the population's value. Prints the table in the manual.

The population has 15 strata of 200 PSUs of 60 persons, and outcomes are correlated within PSUs. A sample draws two PSUs
from each stratum with replacement, and persons with probabilities that depend on their exposure and their outcome. The
true values are those of the same methods in the whole population.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.cells import Cells, Stratification
from epispec.core.method.patterns import Column, Patterns, Predictor
from epispec.core.method.question_answer import Fit, Question
from epispec.core.method.registry import Options
from epispec.core.method.survey_design import PSU, STRATUM, WEIGHT, SurveyDesign
from epispec.methods.built_in import BUILT_IN

SEED, STRATA, PSUS, SIZE = 1983, 15, 200, 60
LEVELS, BANDS = ("no", "yes"), ("young", "old")
METHODS = {method.name: method.in_survey for method in BUILT_IN}
AGE: dict[str, object] = {"covariates": (Predictor(("age",)),)}
JOBS: tuple[tuple[str, str, str, Options], ...] = (
    ("crude", "ill", "count risk risk_ratio risk_difference odds_ratio", {}),
    ("crude", "value", "mean mean_difference", {}),
    ("crude", "died", "rate rate_ratio", {}),
    ("standardized", "ill", "risk risk_ratio", {"standard": {"young": 0.6, "old": 0.4}}),
    ("regression", "ill", "odds_ratio", AGE),
    ("regression", "ill", "risk_difference", AGE | {"standard": "total"}),
    ("regression", "died", "hazard_ratio", AGE),
    ("kaplan_meier", "died", "risk risk_ratio rmst", {"at": (5.0,)}),
)
People = dict[str, np.ndarray]


def population(random: np.random.Generator) -> People:
    count, psu = STRATA * PSUS * SIZE, np.repeat(np.arange(STRATA * PSUS), SIZE)
    shared = random.normal(0, 0.3, STRATA * PSUS)[psu] + random.normal(0, 0.2, STRATA)[psu // PSUS]
    age = random.uniform(20, 80, count)
    exposed = (random.random(count) < 0.2 + age / 300).astype(np.intp)
    predictor = shared + 0.5 * exposed + (age - 50) / 40
    to_event, to_end = random.exponential(25 / np.exp(predictor)), random.uniform(2, 10, count)
    return {
        "psu": psu,
        "age": age,
        "exposed": exposed,
        "ill": 1.0 * (random.logistic(size=count) < predictor - 1.8),
        "value": 120 + 10 * predictor + random.normal(0, 15, count),
        "died": 1.0 * (to_event < to_end),
        "years": np.ceil(4 * np.minimum(to_event, to_end)) / 4,
        "weight": np.ones(count),
    }


def sample(people: People, random: np.random.Generator) -> People:
    drawn = np.repeat(np.arange(STRATA), 2) * PSUS + random.integers(PSUS, size=2 * STRATA)
    rows = (drawn[:, None] * SIZE + np.arange(SIZE)).ravel()
    chances = 0.4 + 0.3 * people["exposed"][rows] + 0.3 * people["ill"][rows]
    # Each draw is a PSU of its own, numbered within its stratum.
    draws = np.repeat(np.arange(2 * STRATA) // 2 * PSUS + np.arange(2 * STRATA) % 2, SIZE)
    chosen = {name: values[rows] for name, values in people.items()} | {"psu": draws, "weight": PSUS / 2 / chances}
    kept = random.random(len(rows)) < chances
    return {name: values[kept] for name, values in chosen.items()}


def estimates(people: People, psus: int) -> Iterator[tuple[tuple[str, str], Fit]]:
    """The estimate of each method and measure for the exposed, or against the unexposed."""
    count, old = len(people["psu"]), (people["age"] >= 50).astype(np.intp)
    columns = {"exposed": Column(people["exposed"], LEVELS), "age": Column(people["age"]), "band": Column(old, BANDS)}
    ones, roles = np.ones(count), {WEIGHT: people["weight"], STRATUM: people["psu"] // PSUS, PSU: people["psu"]}
    rows = Patterns(columns, "exposed", None, None, ones, people["years"], copies=ones, roles=roles)
    rows = replace(
        rows, entry=0 * ones, exit=people["years"], competing=0 * ones, survey=SurveyDesign((psus,) * STRATA)
    )
    traits = AnalysisTraits("cohort", False, "cells", True, True, False, True, 0, 0, timed=True, survey=True)
    for name, outcome, measures, options in JOBS:
        method, strata = METHODS[name], tuple((band,) for band in BANDS)
        assert method
        question = Question(
            Cells(strata, dict.fromkeys(LEVELS, ())),
            None,
            None,
            {MEASURES[measure]: (next(iter(method.intervals[measure])),) for measure in measures.split()},
            0.95,
            options,
            Stratification(("band",), strata, codes=({},)) if name == "standardized" else Stratification(),
            baseline="no",
            patterns=replace(rows, events=people[outcome]),
            traits=traits,
        )
        fits = (
            fit for fit in method.function()(question).fits if not fit.term and fit.about and fit.about.level == "yes"
        )
        yield from (((name, fit.measure.name), fit) for fit in fits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    draws, random, held = parser.parse_args().draws, np.random.default_rng(SEED), defaultdict(list)
    people = population(random)
    truths = dict(estimates(people, PSUS))
    for _ in range(draws):
        for key, fit in estimates(sample(people, random), 2):
            truth = truths[key].estimate or 0.0
            held[key].append(fit.lower is not None and fit.upper is not None and fit.lower <= truth <= fit.upper)
    print("| method | measure | interval | coverage |\n| --- | --- | --- | ---: |")
    for (name, measure), results in held.items():
        print(f"| `{name}` | `{measure}` | `{truths[name, measure].interval}` | {100 * np.mean(results):.1f}% |")


if __name__ == "__main__":
    main()

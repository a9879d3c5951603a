"""The bias of multiple imputation, and how often its 95% intervals hold the true value. Prints the table in the manual.

A number and a yes/no variable are missing at random. The chance depends on an auxiliary variable, in one direction
where the outcome is high and in the other where it is low, which biases a complete-case analysis in every model.
The imputation model is the one that epispec builds from each spec, and the estimates are pooled by its own rules.
"""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, stdtrit

import epispec
from epispec.estimation.imputation.model import build_imputer
from epispec.estimation.imputation.sample import ImputationSample, OutcomeValues, Values
from epispec.spec.model import Analysis
from epispec.stats.imputation.pooling import pool
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.families import LOGISTIC
from epispec.stats.models.glm import Glm
from epispec.stats.models.newton import LIKELIHOOD_PRECISION, maximise
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.types import Array, Mask

SEED, PERSONS, IMPUTATIONS, ITERATIONS = 1987, 1000, 5, 5
NO_YES = ("no", "yes")
Data = Mapping[str, Array]
EFFECTS = {"number": 0.5, "yes/no": 0.7, "age": 0.3, "sex": 0.3}


@dataclass(frozen=True)
class Scenario:
    """A true model, with the terms that the table reports and the number of studies that are simulated."""

    name: str
    kind: str
    reported: tuple[str, ...] = ("number", "yes/no")
    interaction: float = 0.0
    studies: int = 1000

    @property
    def effects(self) -> dict[str, float]:
        return EFFECTS | ({"number × sex": self.interaction} if self.interaction else {})

    def terms(self, data: Data) -> Array:
        columns = {**data, "number × sex": data["number"] * data["sex"]}
        return np.array([columns[name] for name in self.effects])

    def analysis(self) -> Analysis:
        outcomes: dict[str, dict[str, Any]] = {
            "linear": {"outcome": {"value": "y"}, "measures": "mean_difference"},
            "logistic": {"outcome": "y", "measures": "odds_ratio"},
            "Cox": {"outcome": "y", "person_time": "years", "measures": "hazard_ratio"},
        }
        method = {"method": "regression", "covariates": ["yes/no", "age", "sex"]}
        spec = {"epispec": 1, "title": self.name, "design": "cohort", "data": "simulated.csv"} | outcomes[self.kind]
        spec["exposure"] = {"variable": "number", "increment": 1}
        spec["methods"] = method | ({"modifier": "sex"} if self.interaction else {})
        spec["imputation"] = {"m": IMPUTATIONS, "iterations": ITERATIONS, "auxiliary": "auxiliary"}
        return epispec.load(spec).analyses[0]

    def drawn(self, random: np.random.Generator) -> tuple[Data, OutcomeValues]:
        """A study with its missing values."""
        age, sex = random.normal(size=PERSONS), 1.0 * (random.random(PERSONS) < 0.5)
        number = 0.4 * age + 0.3 * sex + random.normal(size=PERSONS)
        binary = 1.0 * (random.random(PERSONS) < expit(-0.4 + 0.4 * number + 0.3 * age))
        data = {"number": number, "yes/no": binary, "age": age, "sex": sex}
        predictor = np.array(list(self.effects.values())) @ self.terms(data)
        if self.kind == "Cox":
            times, censored = random.exponential(np.exp(3.2 - predictor)), random.uniform(2, 10, PERSONS)
            outcome = OutcomeValues("y", 1.0 * (times <= censored), exit=np.minimum(times, censored))
        elif self.kind == "logistic":
            outcome = OutcomeValues("y", 1.0 * (random.random(PERSONS) < expit(predictor - 1.0)))
        else:
            outcome = OutcomeValues("y", random.normal(predictor, 1.5))
        auxiliary = 0.5 * number + (binary - 0.45) + random.normal(size=PERSONS)
        direction = np.where(outcome.values > outcome.values.mean(), 1, -1)
        chance = expit(-1.4 + direction * auxiliary * (sex if self.interaction else 0.6))
        lost = {name: np.where(random.random(PERSONS) < chance, np.nan, data[name]) for name in ("number", "yes/no")}
        return data | lost | {"auxiliary": auxiliary}, outcome

    def fit(self, data: Data, outcome: OutcomeValues, rows: Mask) -> tuple[Array, Array, float]:
        """The coefficients, their variances and their degrees of freedom."""
        ones, values = np.ones(rows.sum()), outcome.values[rows]
        design = np.vstack([self.terms(data)[:, rows], ones])
        if self.kind == "linear":
            inverse, df = np.linalg.inv(design @ design.T), len(ones) - len(design)
            beta = inverse @ design @ values
            return beta, np.diag(inverse) * np.sum((values - beta @ design) ** 2) / df, df
        if outcome.exit is None:
            model = Glm(Design(design), LOGISTIC, values, ones, np.arange(len(ones)))
            fit = maximise(model, np.zeros(len(design)), precision=LIKELIHOOD_PRECISION)
        else:
            follow_up = FollowUpRows(0 * ones, outcome.exit[rows], ones, values, 0 * ones)
            fit = maximise(CoxLikelihood(Design(design[:-1]), follow_up, None, True), precision=LIKELIHOOD_PRECISION)
        return fit.beta, np.diag(np.linalg.inv(fit.curvature)), np.inf


SCENARIOS = (
    Scenario("Linear", "linear"),
    Scenario("Logistic", "logistic"),
    Scenario("Cox", "Cox"),
    Scenario("Linear, with `modifier`", "linear", ("number × sex",), interaction=0.5, studies=400),
    Scenario("Logistic, with `modifier`", "logistic", ("number × sex",), interaction=0.5, studies=400),
)


def estimates(scenario: Scenario, analysis: Analysis, random: np.random.Generator, study: int) -> Array:
    """For each reported term of one study: its estimate and half its interval, by imputation and in complete cases."""
    data, outcome = scenario.drawn(random)
    variables = {name: Values(values, NO_YES if name in ("yes/no", "sex") else ()) for name, values in data.items()}
    imputer, fits = build_imputer(analysis, ImputationSample(variables, [outcome])), []
    # Each study has imputations with numbers of its own, and so with random numbers of its own.
    for number in range(study * IMPUTATIONS, (study + 1) * IMPUTATIONS):
        completed = {name: values.copy() for name, values in data.items()}
        for name, imputed in imputer.impute(number).items():
            completed[name][np.isnan(data[name])] = imputed.values
        fits.append(scenario.fit(completed, outcome, np.ones(PERSONS, dtype=bool)))
    values, variances, dfs = map(np.array, zip(*fits, strict=True))
    beta, variance, df = scenario.fit(data, outcome, ~np.isnan(data["number"] + data["yes/no"]))
    results = []
    for place in map(list(scenario.effects).index, scenario.reported):
        pooled = pool(values[:, place], variances[:, place], dfs[0])
        both = ((pooled.value, pooled.variance, pooled.df), (beta[place], variance[place], df))
        results.append([(value, stdtrit(min(df, 1e9), 0.975) * np.sqrt(variance)) for value, variance, df in both])
    return np.array(results)


def rows_of(place: int, share: float) -> Iterator[str]:
    scenario, random = SCENARIOS[place], np.random.default_rng([SEED, place])
    analysis, studies = scenario.analysis(), round(scenario.studies * share)
    results = np.array([estimates(scenario, analysis, random, study) for study in range(studies)])
    for term, of_term in zip(scenario.reported, results.transpose(1, 2, 3, 0), strict=True):
        truth, cells = scenario.effects[term], []
        for values, margins in of_term:
            for draws in (100 * (values / truth - 1), 100 * (abs(values - truth) <= margins)):
                cells.append(f"{draws.mean():z.1f} ({draws.std(ddof=1) / np.sqrt(studies):.1f})".replace("-", "−"))
        yield f"| {scenario.name} | {term} | {' | '.join(cells)} |"


def main(share: float) -> None:
    print("| Model | Term | Bias | Coverage | Complete-case bias | Complete-case coverage |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    for place in range(len(SCENARIOS)):
        print(*rows_of(place, share), sep="\n", flush=True)
    print("\nValues are percentages, with their Monte Carlo standard errors.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="multiplies the number of studies")
    main(parser.parse_args().share)

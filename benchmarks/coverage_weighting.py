"""How often the 95% intervals of propensity weighting hold the true value. Prints the tables in the manual.

Exposure depends on a normal and a yes/no covariate. Both also affect the outcome, and the first modifies the effect, so
that the three estimands differ. The true values come from the potential outcomes of a million persons.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from epispec.stats.influence import means
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.models import weighted_cox, weighted_glm
from epispec.stats.influence.propensity import Estimand, ScoreFit, score_likelihood
from epispec.stats.influence.survival import WeightedCurve
from epispec.stats.models.design import Conditioner, Design
from epispec.stats.models.families import LOGISTIC
from epispec.stats.normal import z_value
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.types import Array

SEED, PERSONS, POPULATION, TIME = 1983, 1000, 2_000_000, 5.0
ESTIMANDS: tuple[Estimand, ...] = ("ate", "att", "overlap")
Z = z_value(0.95)


@dataclass(frozen=True)
class Study:
    """The true scores and, unexposed and then exposed, the true risks, means and hazards of some persons."""

    x: Array
    z: Array

    @classmethod
    def drawn(cls, random: np.random.Generator, size: int) -> "Study":
        return cls(random.normal(size=size), (random.random(size) < 0.4).astype(np.float64))

    @property
    def scores(self) -> Array:
        return np.asarray(expit(-0.8 + 0.6 * self.x + 0.6 * self.z))

    def predictors(self, exposed: Array | int) -> Array:
        return 0.6 * self.x + 0.5 * self.z + exposed * (0.4 + 0.3 * self.x)

    def risks(self, exposed: Array | int) -> Array:
        return np.asarray(expit(self.predictors(exposed) - 1.2))

    def hazards(self, exposed: Array | int) -> Array:
        return np.asarray(0.08 * np.exp(self.predictors(exposed)))

    def design(self, *, is_right: bool = True) -> Design:
        """A wrong model omits the normal covariate."""
        raw = Design(np.array([np.ones(len(self.x)), self.z, *[self.x] * is_right]))
        return Conditioner.of(raw).design(raw)


def follow_up(random: np.random.Generator, hazards: Array) -> FollowUpRows:
    size = len(hazards)
    times, censored = random.exponential(1 / hazards), random.uniform(2, 10, size)
    return FollowUpRows(
        np.zeros(size), np.minimum(times, censored), np.ones(size), (times <= censored).astype(np.float64), 0 * times
    )


def log_hazard_ratio(rows: FollowUpRows, exposed: Array, weights: Array) -> Linearised:
    raw = Design(np.array([np.ones(len(exposed)), exposed]))
    conditioner = Conditioner.of(raw)
    return weighted_cox(conditioner.design(raw), rows, weights).linearised(conditioner.matrix()[1])


def estimates(
    exposed: Array, events: Array, values: Array, rows: FollowUpRows, weights: Array
) -> Iterator[tuple[str, Linearised]]:
    """Each measure on the scale of its interval."""
    levels = weights * exposed, weights * (1 - exposed)
    first, second = (means.mean(events, own) for own in levels)
    yield "risk difference", first - second
    yield "risk ratio", first.log() - second.log()
    yield "mean difference", means.mean(values, levels[0]) - means.mean(values, levels[1])
    yield (
        "rate ratio",
        means.ratio(rows.events, rows.exit, levels[0]).log() - means.ratio(rows.events, rows.exit, levels[1]).log(),
    )
    yield "hazard ratio", log_hazard_ratio(rows, exposed, weights)
    curves = [WeightedCurve.of(rows, own) for own in levels]
    yield "risk difference at 5 years", curves[0].risk(TIME) - curves[1].risk(TIME)
    yield "RMST difference", curves[0].restricted_mean(TIME) - curves[1].restricted_mean(TIME)


def true_values() -> dict[tuple[str, str], float]:
    """Everyone is observed once unexposed and once exposed, and is weighted to the estimand's population."""
    random = np.random.default_rng(SEED)
    half = Study.drawn(random, POPULATION // 2)
    study, exposed = Study(np.tile(half.x, 2), np.tile(half.z, 2)), np.repeat([0.0, 1.0], POPULATION // 2)
    rows, scores = follow_up(random, study.hazards(exposed)), study.scores
    # A hazard ratio also depends on the sizes of the two groups, which stabilised weights keep as they are.
    tilts = {
        "ate": np.where(exposed, scores.mean(), 1 - scores.mean()),
        "att": scores,
        "overlap": scores * (1 - scores),
    }
    outcomes = exposed, study.risks(exposed), study.predictors(exposed), rows
    return {(estimand, name): own.value for estimand in tilts for name, own in estimates(*outcomes, tilts[estimand])}


def doubly_robust(study: Study, exposed: Array, events: Array, right: tuple[bool, bool]) -> Linearised:
    ones, levels, design = np.ones(len(events)), exposed.astype(np.intp), study.design(is_right=right[1])
    fit, sides = ScoreFit.of(score_likelihood(study.design(is_right=right[0]), levels, ones), levels, ones), []
    for members in (exposed, 1 - exposed):
        predicted = expit(weighted_glm(design, LOGISTIC, events, members).optimum.predictors(design))
        sides.append(means.augmented_mean(events, predicted, members / fit.own_scores, ones))
    return sides[0] - sides[1]


def main(draws: int) -> None:
    truths, random, ones = true_values(), np.random.default_rng([SEED, PERSONS]), np.ones(PERSONS)
    held, errors = defaultdict(list), defaultdict(list)
    for _ in range(draws):
        study = Study.drawn(random, PERSONS)
        exposed = (random.random(PERSONS) < study.scores).astype(np.float64)
        events, values = (
            (random.random(PERSONS) < study.risks(exposed)).astype(np.float64),
            random.normal(study.predictors(exposed)),
        )
        rows, levels = follow_up(random, study.hazards(exposed)), exposed.astype(np.intp)
        fit = ScoreFit.of(score_likelihood(study.design(), levels, ones), levels, ones)
        for estimand in ESTIMANDS:
            for name, own in estimates(exposed, events, values, rows, fit.weights(estimand)):
                influences = np.array([fit.allowing_for_estimation(own.influence, estimand), own.influence])
                held[estimand, name].append(
                    abs(own.value - truths[estimand, name]) <= Z * np.linalg.norm(influences, axis=1)
                )
        for right in ((True, True), (True, False), (False, True), (False, False)):
            own = doubly_robust(study, exposed, events, right)
            error = own.value - truths["ate", "risk difference"]
            errors[right].append((error, abs(error) <= Z * np.linalg.norm(own.influence)))
    print("| measure | " + " | ".join(f"`{estimand}`" for estimand in ESTIMANDS) + " |\n| --- | --- | --- | --- |")
    for name in dict.fromkeys(name for _, name in held):
        cells = ("{:.1%}, {:.1%}".format(*np.mean(held[estimand, name], axis=0)) for estimand in ESTIMANDS)
        print(f"| {name} | {' | '.join(cells)} |")
    print(f"\nThe true risk difference is {truths['ate', 'risk difference']:.3f}.\n")
    print("| score | outcome model | bias | coverage |\n| --- | --- | --- | --- |")
    for right, results in errors.items():
        words = " | ".join("right" if is_right else "wrong" for is_right in right)
        print("| {} | {:.3f} | {:.1%} |".format(words, *np.mean(results, axis=0)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    main(parser.parse_args().draws)

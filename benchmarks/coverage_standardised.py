"""The coverage of the 95% intervals of risks standardised from Cox models, for docs/standardised-survival.md.

The true value is the mean risk over each sample's own covariates. Hazards are constant, so that it has a closed form.
"""

import argparse
import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.newton import maximise
from epispec.stats.normal import z_value
from epispec.stats.survival.cox_baseline import CoxBaseline
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.survival.standardised_curve import CurveEstimate, StandardisedCurve
from epispec.stats.types import Array

SEED = 1986
PERSONS = 600
YEARS = 5.0
COEFFICIENTS = np.array([[math.log(0.05), 0.5, 0.6, -0.4], [math.log(0.06), -0.3, 0.8, 0.3]])
"""For the event and the competing event: the log hazard, and those of the exposure, a number and a yes/no variable."""
COLUMNS = ("risk, unexposed", "risk, exposed", "risk difference", "risk ratio", "RMST", "RMST difference", "RMST ratio")


@dataclass(frozen=True)
class Study:
    name: str
    causes: int = 1
    strata: int = 1
    delayed: bool = False
    cluster_size: int = 1


STUDIES = (
    Study("no competing event"),
    Study("a competing event", causes=2),
    Study("a competing event, 3 strata, delayed entry", causes=2, strata=3, delayed=True),
    Study("150 clusters of 4, robust variance", cluster_size=4),
)


def covered(study: Study, rng: np.random.Generator) -> Iterator[bool]:
    """Simulates one cohort, and says of each of its intervals whether it holds the truth."""
    clusters, strata = np.arange(PERSONS) // study.cluster_size, rng.integers(study.strata, size=PERSONS)
    number, flag = rng.normal(size=PERSONS), rng.random(PERSONS) < 0.5
    exposed = (rng.random(PERSONS) < expit(0.7 * number - 0.3))[clusters * study.cluster_size]
    designs = [Design(np.array([np.ones(PERSONS), x + 0 * number, number, flag])) for x in (exposed, 0, 1)]
    actual, *hazards = (np.exp(COEFFICIENTS[: study.causes] @ design.dense + 0.3 * strata) for design in designs)
    # A normal copula correlates the times within a cluster, and leaves each person's hazard as it is.
    draws = ndtr(0.6 * rng.normal(size=actual.shape)[:, clusters] + 0.8 * rng.normal(size=actual.shape))
    entry = rng.uniform(-2, 2, PERSONS).clip(0) * study.delayed
    ends = entry + np.vstack([-np.log(draws) / actual, rng.uniform(1, 12, PERSONS)])
    baselines = []
    for cause in range(study.causes):
        rows = FollowUpRows(entry, ends.min(axis=0), np.ones(PERSONS), 1.0 * (ends.argmin(axis=0) == cause), 0 * entry)
        cox = CoxLikelihood(designs[0], rows, strata, efron=True)
        baselines.append(CoxBaseline(cox, maximise(cox), strata))

    def holds(estimate: CurveEstimate, error: float) -> bool:
        pairs = list(zip(baselines, estimate.gradients, strict=True))
        if study.cluster_size > 1:
            influences = np.sum([own.influence(gradient) for own, gradient in pairs], axis=0)
            variance = float(np.sum(np.bincount(clusters, influences) ** 2))
        else:
            variance = sum(own.variance(gradient) for own, gradient in pairs)
        return bool(abs(error) < z_value(0.95) * math.sqrt(variance))

    def contrasts(sides: list[CurveEstimate], truths: list[float]) -> Iterator[bool]:
        (other, one), (true_other, true_one) = sides, truths
        yield holds(one, one.value - true_one)
        yield holds(one.less(other), one.value - other.value - true_one + true_other)
        logarithm = one.times(1 / one.value).less(other.times(1 / other.value))
        yield holds(logarithm, math.log(one.value / other.value * true_other / true_one))

    weights, times = np.full(PERSONS, 1 / PERSONS), np.array([YEARS])
    curves = [
        StandardisedCurve.of(baselines, [design] * study.causes, weights, strata, times) for design in designs[1:]
    ]
    areas: list[Array] = [-np.expm1(-YEARS * own.sum(axis=0)) / own.sum(axis=0) for own in hazards]
    risks = [curve.risk(YEARS) for curve in curves]
    true_risks = [float(np.mean(own[0] * area)) for own, area in zip(hazards, areas, strict=True)]
    yield holds(risks[0], risks[0].value - true_risks[0])
    yield from contrasts(risks, true_risks)
    if study.causes == 1:
        means = [curve.restricted_mean(YEARS, YEARS) for curve in curves]
        yield from contrasts(means, [float(area.mean()) for area in areas])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2000)
    replicates = parser.parse_args().replicates
    print(f"| study | {' | '.join(COLUMNS)} |\n| --- |{' ---: |' * len(COLUMNS)}")
    for study in STUDIES:
        rng = np.random.default_rng([SEED, zlib.crc32(study.name.encode())])
        shares = [f"{share:.1%}" for share in np.mean([list(covered(study, rng)) for _ in range(replicates)], axis=0)]
        print(f"| {study.name} | {' | '.join(shares + ['–'] * (len(COLUMNS) - len(shares)))} |", flush=True)


if __name__ == "__main__":
    main()

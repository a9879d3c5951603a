"""How often the 95% interval of a subdistribution hazard ratio holds the true value. Prints the table in fine-gray.md.

The data follow Fine and Gray's (1999) design, in which the subdistribution hazards are proportional. The last column is
therefore the size of the test of proportional hazards at the 5% level.
"""

import argparse
import math
from dataclasses import dataclass

import numpy as np

from epispec.stats.models.design import Design
from epispec.stats.models.fine_gray import FineGrayLikelihood, observation_probabilities
from epispec.stats.models.newton import maximise
from epispec.stats.normal import z_value
from epispec.stats.survival.life_table import FollowUpRows

SEED = 1999
TRUTH = np.array([math.log(2), 0.3])
"""The log ratios of a binary exposure and of a normal covariate."""
BASELINE_RISK = 0.3


@dataclass(frozen=True)
class Study:
    name: str
    persons: int
    longest: float = 3.0
    """Censoring is uniform up to this time."""
    latest_entry: float = 0.0
    """Half of the persons enter late, at a uniform time up to this, if they are still being followed."""
    strata: int = 1
    """Each further stratum is followed for longer."""


STUDIES = (
    Study("100 persons", 100),
    Study("500 persons", 500),
    Study("500 persons, heavy censoring", 500, longest=0.7),
    Study("500 persons, delayed entry", 500, latest_entry=1),
    Study("500 persons, four strata", 500, longest=1, strata=4),
)


def replicate(study: Study, random: np.random.Generator) -> tuple[bool, bool, float]:
    """Whether the interval covers, whether proportional hazards are rejected, and the number of events."""
    size = study.persons
    columns = np.array([random.random(size) < 0.5, random.normal(size=size)], dtype=float)
    ratios, draws, strata = np.exp(TRUTH @ columns), random.random(size), random.integers(study.strata, size=size)
    # The cumulative incidence is 1 − (1 − p (1 − exp(−t)))^ratio, which is inverted here.
    share = (1 - (1 - draws) ** (1 / ratios)) / BASELINE_RISK
    is_event, competing_time = share < 1, random.exponential(np.exp(0.5 * columns[0] - 0.3 * columns[1]))
    time = np.where(is_event, -np.log1p(-np.where(is_event, share, 0)), competing_time)
    entry = random.uniform(0, study.latest_entry, size) * (random.random(size) < 0.5)
    leaving = np.minimum(time, random.uniform(0, study.longest * (1 + strata)))
    seen, ended = entry < leaving, time == leaving
    parts = (entry, leaving, np.ones(size), ended & is_event, ended & ~is_event)
    rows = FollowUpRows(*(part[seen].astype(float) for part in parts))
    observed = observation_probabilities(rows, strata[seen])
    assert observed is not None
    likelihood = FineGrayLikelihood(Design(columns[:, seen]), rows, strata[seen], True, observed)
    fit = maximise(likelihood)
    influences = likelihood.scores(fit.beta).times(np.linalg.inv(fit.information)[0])
    score, variance = likelihood.proportional_hazards_score(fit.beta, fit.basis, rows)
    covers = abs(fit.beta[0] - TRUTH[0]) < z_value(0.95) * np.linalg.norm(influences)
    return bool(covers), bool(score[0] ** 2 / variance[0, 0] > z_value(0.95) ** 2), float(rows.events.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=2000)
    replicates = parser.parse_args().replicates
    print("| Study | Mean events | Coverage, % | Size of the test of proportional hazards, % |")
    print("| --- | ---: | ---: | ---: |")
    for number, study in enumerate(STUDIES):
        random = np.random.default_rng([SEED, number])
        covers, rejects, events = np.mean([replicate(study, random) for _ in range(replicates)], axis=0)
        print(f"| {study.name} | {events:.0f} | {100 * covers:.1f} | {100 * rejects:.1f} |", flush=True)


if __name__ == "__main__":
    main()

"""How often the 95% intervals of propensity-score matching hold the true value. Prints the table in the manual.

The studies are those of coverage_weighting.py, in which the unexposed run out at high scores, and the same with a rarer
exposure. The estimand is the effect among the exposed who find a match, so its true value comes from the potential
outcomes of those persons in all the studies.
"""

import argparse
from collections import defaultdict

import numpy as np
from coverage_weighting import PERSONS, SEED, Study, Z, estimates, follow_up

from epispec.stats.influence.matching import matching_weights, nearest_neighbours
from epispec.stats.influence.propensity import ScoreFit, score_likelihood
from epispec.stats.influence.variance import Clustered, variance_of

RATIOS, CALIPER = (1, 2), 0.2


def true_among(persons: Study, random: np.random.Generator) -> dict[str, float]:
    """Each of these persons is observed once unexposed and once exposed."""
    study, exposed = Study(np.tile(persons.x, 2), np.tile(persons.z, 2)), np.repeat([0.0, 1.0], len(persons.x))
    outcomes = study.risks(exposed), study.predictors(exposed), follow_up(random, study.hazards(exposed))
    return {name: own.value for name, own in estimates(exposed, *outcomes, np.ones(len(exposed)))}


def coverages(draws: int, relative_odds: float) -> dict[str, list[float]]:
    """The coverage of each measure at each ratio, where the odds of exposure are multiplied by `relative_odds`."""
    random, ones = np.random.default_rng([SEED, PERSONS]), np.ones(PERSONS)
    results, of_exposed = defaultdict(list), []
    for draw in range(draws):
        study = Study.drawn(random, PERSONS)
        odds = relative_odds * study.scores / (1 - study.scores)
        exposed = (random.random(PERSONS) < odds / (1 + odds)).astype(np.float64)
        events = (random.random(PERSONS) < study.risks(exposed)).astype(np.float64)
        values = random.normal(study.predictors(exposed))
        rows, levels = follow_up(random, study.hazards(exposed)), exposed.astype(np.intp)
        logits = ScoreFit.of(score_likelihood(study.design(), levels, ones), levels, ones).logits
        for ratio in RATIOS:
            sets = nearest_neighbours(logits, levels > 0, ratio, CALIPER * float(logits.std(ddof=1)), draw)
            is_matched = sets >= 0
            for name, own in estimates(exposed, events, values, rows, matching_weights(sets, levels > 0)):
                variance = variance_of(own.influence[is_matched], Clustered(sets[is_matched]))
                results[name, ratio].append((own.value, variance**0.5))
        # The first round decides which of the exposed are matched, so they are the same for both ratios.
        of_exposed.append(np.array([study.x, study.z, is_matched])[:, levels > 0])
    x, z, matched = np.hstack(of_exposed)
    print(f"{len(x) / draws / PERSONS:.1%} were exposed, and {matched.mean():.1%} of them were matched.")
    truths = true_among(Study(x[matched > 0], z[matched > 0]), random)
    return {
        name: [np.mean([abs(value - truth) <= Z * se for value, se in results[name, ratio]]) for ratio in RATIOS]
        for name, truth in truths.items()
    }


def main(draws: int) -> None:
    plentiful, scarce = coverages(draws, 0.25), coverages(draws, 1)
    print("\n| measure | many unexposed | few unexposed |\n| --- | --- | --- |")
    for name in plentiful:
        print("| {} | {:.1%}, {:.1%} | {:.1%}, {:.1%} |".format(name, *plentiful[name], *scarce[name]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    main(parser.parse_args().draws)

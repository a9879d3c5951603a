"""How often the 95% intervals of propensity-score matching hold the true value. Prints the table in the manual.

The studies are those of coverage_weighting.py, in which the unexposed run out at high scores, and the same with a rarer
exposure. The estimand is the effect among the exposed who find a match, so its true value comes from the potential
outcomes of those persons in all the studies. Coverage is also given apart for the studies whose estimates would have
the note `inexact_matches`.
"""

import argparse
from collections import defaultdict

import numpy as np
from coverage_weighting import PERSONS, SEED, Study, Z, estimates, follow_up

from epispec.stats.influence.matching import HARMLESS_GAP, matching_weights, nearest_neighbours, remaining_gap
from epispec.stats.influence.propensity import ScoreFit, score_likelihood
from epispec.stats.influence.variance import Clustered, variance_of
from epispec.stats.types import Mask

RATIOS = (1, 2)
SETTINGS = ((0.25, 0.2), (1, 0.2), (1, 0.05))
"""Each multiplier of the odds of exposure, with a caliper."""


def true_among(persons: Study, random: np.random.Generator) -> dict[str, float]:
    """Each of these persons is observed once unexposed and once exposed."""
    study, exposed = Study(np.tile(persons.x, 2), np.tile(persons.z, 2)), np.repeat([0.0, 1.0], len(persons.x))
    outcomes = study.risks(exposed), study.predictors(exposed), follow_up(random, study.hazards(exposed))
    return {name: own.value for name, own in estimates(exposed, *outcomes, np.ones(len(exposed)))}


def coverages(draws: int, relative_odds: float, caliper: float) -> tuple[dict[str, Mask], Mask]:
    """Whether each interval holds the truth, by measure, and whether it has the note. Both are ratios × studies."""
    random, ones = np.random.default_rng([SEED, PERSONS]), np.ones(PERSONS)
    results, of_exposed, noted = defaultdict(list), [], defaultdict(list)
    for draw in range(draws):
        study = Study.drawn(random, PERSONS)
        odds = relative_odds * study.scores / (1 - study.scores)
        exposed = (random.random(PERSONS) < odds / (1 + odds)).astype(np.float64)
        events = (random.random(PERSONS) < study.risks(exposed)).astype(np.float64)
        values = random.normal(study.predictors(exposed))
        rows, levels = follow_up(random, study.hazards(exposed)), exposed.astype(np.intp)
        logits = ScoreFit.of(score_likelihood(study.design(), levels, ones), levels, ones).logits
        for ratio in RATIOS:
            sets = nearest_neighbours(logits, levels > 0, ratio, caliper * float(logits.std(ddof=1)), draw)
            is_matched, weights = sets >= 0, matching_weights(sets, levels > 0)
            noted[ratio].append(remaining_gap(logits, levels > 0, weights) > HARMLESS_GAP)
            for name, own in estimates(exposed, events, values, rows, weights):
                variance = variance_of(own.influence[is_matched], Clustered(sets[is_matched]))
                results[name, ratio].append((own.value, variance**0.5))
        # The first round decides which of the exposed are matched, so they are the same for both ratios.
        of_exposed.append(np.array([study.x, study.z, is_matched])[:, levels > 0])
    x, z, matched = np.hstack(of_exposed)
    print(f"{len(x) / draws / PERSONS:.1%} were exposed, and {matched.mean():.1%} of them were matched.")
    truths = true_among(Study(x[matched > 0], z[matched > 0]), random)
    held = {
        name: np.array([[abs(value - truth) <= Z * se for value, se in results[name, ratio]] for ratio in RATIOS])
        for name, truth in truths.items()
    }
    return held, np.array([noted[ratio] for ratio in RATIOS])


def by_ratio(flags: Mask) -> str:
    return ", ".join(f"{share:.1%}" for share in flags.mean(axis=1))


def main(draws: int) -> None:
    held, notes = zip(*(coverages(draws, *setting) for setting in SETTINGS), strict=True)
    noted = np.hstack(notes)
    print(f"{(~noted).sum():,} matched samples were without the note, and {noted.sum():,} had it.\n")
    print("| measure | 14% exposed | 38% exposed | 38% exposed, `caliper: 0.05` | without the note | with the note |")
    print("| --- " * 6 + "|")
    for name in held[0]:
        own = [setting[name] for setting in held]
        pooled = (f"{np.hstack(own)[which].mean():.1%}" for which in (~noted, noted))
        print(f"| {name} | {' | '.join([*map(by_ratio, own), *pooled])} |")
    print(f"| studies with the note | {' | '.join(map(by_ratio, notes))} | | |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=2000)
    main(parser.parse_args().draws)

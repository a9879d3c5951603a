"""How often the 95% intervals of a self-controlled case series hold the true value. Prints the table in the manual.

Each case has one event in 360 days, in four age bands whose rates rise from 1 to 2.5. The risk window lasts 30 days,
and starts on a day that is drawn evenly from days 30 to 240. An estimate without an interval counts as a miss.
"""

import argparse
import math

import numpy as np

from epispec.stats import normal
from epispec.stats.models.conditional_poisson import ConditionalPoisson
from epispec.stats.models.design import Design
from epispec.stats.models.likelihood import inverse_within
from epispec.stats.models.newton import maximise

SEED = 1995
SETTINGS = [(25, 1), (25, 4), (100, 1), (100, 4), (500, 1), (500, 4)]
"""The number of cases, and the relative incidence."""
AGES, RATES = np.arange(0, 360, 90), np.array([1, 1.5, 2, 2.5])
DESIGN = Design(np.array([np.repeat([0.0, 1.0], 4), *np.tile(np.eye(4), 2)[1:]]))
WINDOW, Z = np.eye(4)[0], normal.z_value(0.95)


def simulate(chance: np.random.Generator, cases: int, ratio: float) -> ConditionalPoisson:
    """The likelihood of one study. The patterns are the four ages outside the window, and then those inside it."""
    opens = chance.integers(30, 241, (cases, 1))
    inside = np.clip(np.minimum(opens + 30, AGES + 90) - np.maximum(opens, AGES), 0, None)
    days = np.hstack([90 - inside, inside]).astype(float)
    expected = days * np.concatenate([RATES, ratio * RATES])
    events = chance.multinomial(1, expected / expected.sum(axis=1, keepdims=True)).astype(float)
    persons, patterns = np.nonzero(days)
    return ConditionalPoisson(DESIGN, patterns, persons, days[persons, patterns], events[persons, patterns])


def coverage(likelihood: ConditionalPoisson, ratio: float) -> list[bool]:
    """Whether the Wald and the profile interval hold the ratio, and whether there is no Wald interval."""
    fit, truth = maximise(likelihood), math.log(ratio)
    estimate, variance = fit.estimate(WINDOW), inverse_within(fit.information, fit.basis)[0, 0]
    held = maximise(likelihood, truth * WINDOW, np.eye(4)[:, 1:])
    is_finite = math.isfinite(estimate)
    return [
        is_finite and (estimate - truth) ** 2 <= Z**2 * variance,
        2 * (fit.value - held.value) <= Z**2,
        not is_finite,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=1000)
    studies, chance = parser.parse_args().studies, np.random.default_rng(SEED)
    print("| Cases | Relative incidence | Wald | Profile | No Wald interval |\n| ---: | ---: | ---: | ---: | ---: |")
    for cases, ratio in SETTINGS:
        shares = np.mean([coverage(simulate(chance, cases, ratio), ratio) for _ in range(studies)], axis=0)
        print(f"| {cases} | {ratio} | " + " | ".join(f"{share:.1%}" for share in shares) + " |")


if __name__ == "__main__":
    main()

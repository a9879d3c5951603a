"""How often 95% percentile bootstrap intervals hold the true value. Prints the table in the manual.

Each simulated study is one subgroup of a run, so the whole engine is tested. Subgroups of one size share their draws,
and so their simulation error, which is why the studies are divided among runs with different seeds. A binary covariate
affects the risk. For clusters, the exposure and the covariate are shared by five persons.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import epispec
from epispec.results.records import Estimate

SEED = 1979
STUDIES_IN_A_RUN = 20
CASES = {
    "ratio": (400, "randomised", "risk_ratio", "crude", 1.5),
    "small": (60, "randomised", "risk_ratio", "crude", 1.5),
    "fraction": (400, "randomised", "population_attributable_fraction", "crude", 0.2),
    "weighted": (400, "confounded", "risk_difference", "propensity_weighting, covariates: z", 0.15),
    "clusters": (400, "clustered", "risk_ratio", "regression, cluster: family", 1.5),
}
"""The persons in a study, its design, the measure, the method and the true value."""


def write_studies(path: Path, seed: int, persons: int, design: str) -> None:
    """The risk is 0.2 or 0.4 by the covariate, and 1.5 times as great in the exposed."""
    chance, count = np.random.default_rng([SEED, seed]), STUDIES_IN_A_RUN * persons
    together = 5 if design == "clustered" else 1
    z = chance.random(count // together) < 0.5
    x = chance.random(count // together) < (0.3 + 0.4 * z if design == "confounded" else 0.5)
    z, x = np.repeat(z, together), np.repeat(x, together)
    ill = chance.random(count) < (0.2 + 0.2 * z) * (1 + 0.5 * x)
    table = np.column_stack([np.arange(count) // persons, np.arange(count) % persons // together, z, x, ill])
    np.savetxt(path, table, fmt="%d", delimiter=",", header="study,family,z,x,ill", comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--studies", type=int, default=400)
    parser.add_argument("--replicates", type=int, default=119)
    given = parser.parse_args()
    print("| case | studies with an interval | coverage |\n| --- | --- | --- |")
    for name in given.cases:
        persons, design, measure, method, truth = CASES[name]
        estimates: list[Estimate] = []
        for seed in range(given.studies // STUDIES_IN_A_RUN):
            with tempfile.TemporaryDirectory() as folder:
                write_studies(Path(folder, "data.csv"), seed, persons, design)
                Path(folder, "study.yaml").write_text(
                    "epispec: 1\ntitle: Simulated studies\ndesign: cohort\ndata: data.csv\noutcome: ill\nexposure: x\n"
                    f"by: study\nmeasures: {measure}\n"
                    f"methods: {{method: {method}, interval: bootstrap, replicates: {given.replicates}, seed: {seed}}}"
                )
                estimates += epispec.run(Path(folder, "study.yaml")).estimates
        limits = [(e.lower, e.upper) for e in estimates if not e.term]
        covers = [lower <= truth <= upper for lower, upper in limits if lower is not None and upper is not None]
        print(f"| {name} | {len(covers)} | {np.mean(covers):.1%} |", flush=True)


if __name__ == "__main__":
    main()

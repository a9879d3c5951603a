"""Times the check of diagrams of 60 nodes that have very many paths or minimal sets.

Run as `python benchmarks/causal_diagrams.py`. The first time includes the import of NetworkX.
"""

import random
import time
from collections.abc import Iterator
from itertools import combinations, pairwise

import epispec


def diagrams() -> Iterator[tuple[str, list[str], list[str]]]:
    """Yields a description, the arrows and the covariates of each diagram."""
    yield "2^29 minimal sets", [f"x <- a{n} -> b{n} -> y" for n in range(29)], ["a0"]
    layers = ["x", *(f"{{a{n} b{n}}}" for n in range(29))]
    yield "2^28 shortest back-door paths", [*(f"{far} -> {near}" for near, far in pairwise(layers)), "a28 -> y"], ["b9"]
    causes = [f"c{n}" for n in range(58)]
    every = [f"{a} -> {b}" for a, b in combinations([*causes, "x", "y"], 2)]
    yield "all 1,770 arrows, 1 covariate", every, causes[:1]
    yield "all 1,770 arrows, 57 covariates", every, causes[1:]
    generator = random.Random(1)
    arrows = [*generator.sample(every, 240), *causes]
    yield "240 random arrows, 20 covariates", arrows, generator.sample(causes, 20)


def main() -> None:
    """Prints the processor time of loading each spec, which is all that `epispec check` does."""
    spec = {"epispec": 1, "title": "Synthetic", "design": "cohort", "data": "none.csv"}
    spec |= {"outcome": "y", "exposure": "x", "measures": "odds_ratio"}
    epispec.load(spec)
    for name, arrows, covariates in diagrams():
        start, method = time.process_time(), {"method": "regression", "covariates": covariates}
        epispec.load({**spec, "methods": method, "causal_diagram": {"arrows": [*arrows, "x -> y"]}})
        print(f"{name:35} {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    main()

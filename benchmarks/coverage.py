"""How often each 95% interval holds the true value. Prints the tables in docs/methods.md.

Every measure and interval that a built-in method declares is put to that method, on simulated tables. The
defaults also meet the harder studies of coverage_studies.py.
"""

import argparse
import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from coverage_studies import COHORT, STUDIES, default_interval

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, Measure
from epispec.core.method.cells import Cell, Cells, Stratification
from epispec.core.method.question_answer import Fit, Question
from epispec.core.method.registry import Method
from epispec.methods.built_in import BUILT_IN
from epispec.stats.types import Array

SEED = 1993
RATIO = 2.0
BAND_WIDTH = 5
SPREAD = 0.2
"""Under random effects: the standard deviation of a log ratio, or of a difference as a share of its mean."""


@dataclass(frozen=True)
class Setting:
    name: str
    strata: int
    size: int
    """Persons, or person-years, in each group of an average stratum."""
    baseline: float


SETTINGS = (Setting("small", 3, 15, 0.12), Setting("sparse", 20, 5, 0.04), Setting("large", 5, 1000, 0.1))


@dataclass(frozen=True)
class Use:
    """A method with its options: one block of rows."""

    method: Method
    remark: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"`{self.method.name}`{self.remark}"

    @property
    def measures(self) -> list[Measure]:
        """Those that tables of counts can give."""
        measures = (MEASURES[name] for name in self.method.intervals if name not in self.method.published_only)
        return [measure for measure in measures if not measure.is_quantitative]

    def intervals(self, measure: Measure) -> list[str]:
        """The default first."""
        traits = replace(COHORT, expected="reference_rate" in self.options)
        names = (
            default_interval(self.method, measure.name, self.options, traits),
            *self.method.intervals[measure.name],
        )
        return [name for name in dict.fromkeys(names) if name not in _OF_OTHER_DATA]


_OF_OTHER_DATA = ("discordant", "binomial")
"""Intervals for matched pairs, and for events expected among persons."""
_CORRECTED = (", corrected", {"correction": 0.5})
_VARIANTS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "inverse_variance": [("", {}), _CORRECTED],
    "random_effects": [_CORRECTED],
    "indirect": [("", {"reference_rate": 1.0}), (", internal", {})],
}


def uses() -> Iterator[Use]:
    """A method that takes each stratum alone repeats `crude`, and a model reads patterns, not these tables."""
    for method in BUILT_IN:
        if method.strata != "each" and not method.model:
            yield from (Use(method, *variant) for variant in _VARIANTS.get(method.name, [("", {})]))


@dataclass
class Tally:
    draws: int = 0
    with_limits: int = 0
    covered: int = 0

    def add(self, fit: Fit, truth: float) -> None:
        self.draws += 1
        if fit.lower is not None and fit.upper is not None:
            self.with_limits += 1
            self.covered += fit.lower <= truth <= fit.upper

    def __str__(self) -> str:
        lacking = 100 * (1 - self.with_limits / self.draws)
        # Fewer than a hundred intervals say little.
        coverage = f"{100 * self.covered / self.with_limits:.0f}" if self.with_limits >= 100 else "–"
        return coverage + ("" if not lacking else " (<1)" if lacking < 0.5 else f" ({lacking:.0f})")


def exposed_means(measure: Measure, reference: Array, shifts: Array) -> Array:
    """The rates or risks that make this very measure the same in every stratum, but for `shifts`."""
    if measure.name == "odds_ratio":
        odds = RATIO * np.exp(shifts) * reference / (1 - reference)
        return np.asarray(odds / (1 + odds))
    if measure.scale == "ratio":
        return np.asarray(RATIO * np.exp(shifts) * reference)
    return np.asarray(reference + (RATIO - 1) * reference.mean() * (1 + shifts))


def true_value(use: Use, measure: Measure, reference: Array, sizes: Array) -> float:
    if measure.scale == "ratio":
        return RATIO
    if measure.compares:
        return (RATIO - 1) * float(reference.mean())
    if use.method.name == "indirect":
        return RATIO * float(use.options.get("reference_rate", np.average(reference, weights=sizes)))
    if measure.name == "count":
        return float(reference @ sizes)
    if measure.name.startswith("cumulative"):
        rate = BAND_WIDTH * float(reference.sum())
        return rate if measure.name == "cumulative_rate" else -math.expm1(-rate)
    return float(reference.mean())


def drawn_cells(
    measure: Measure, means: Array, sizes: Array, known: Array | None, rng: np.random.Generator
) -> tuple[Cell, ...]:
    if measure.basis == "persons":
        events = rng.binomial(sizes.astype(int), np.clip(means, 0, 1))
        return tuple(Cell(int(a), persons=int(n)) for a, n in zip(events, sizes, strict=True))
    expected = [None] * len(sizes) if known is None else (known * sizes).tolist()
    columns = zip(rng.poisson(means * sizes).tolist(), sizes.tolist(), expected, strict=True)
    return tuple(Cell(a, person_time=time, expected=e) for a, time, e in columns)


def draw(use: Use, measure: Measure, setting: Setting, rng: np.random.Generator) -> tuple[Question, float]:
    """A study and its true value."""
    pooled, indirect = use.method.strata == "pooled", use.method.name == "indirect"
    slope = np.linspace(0.5, 1.5, setting.strata) if pooled else np.ones(1)
    sizes = np.round(setting.size * slope[::-1] * (1 if pooled else setting.strata))
    # At any one baseline, coverage depends on where the few possible limits happen to fall.
    reference = setting.baseline * rng.uniform(0.75, 1.25) * slope
    shifts = rng.normal(0, SPREAD if "tau2" in use.method.terms else 0, len(sizes))
    exposed = exposed_means(MEASURES["smr"] if indirect else measure, reference, shifts)
    known = reference if "reference_rate" in use.options else None
    strata = tuple((f"{BAND_WIDTH * i}-{BAND_WIDTH * (i + 1) - 1}",) for i in range(len(sizes)))
    levels = {"exposed": exposed, "reference": reference}
    question = Question(
        Cells(strata, {level: drawn_cells(measure, means, sizes, known, rng) for level, means in levels.items()}),
        level="exposed" if measure.compares or indirect else "reference",
        reference="reference" if measure.compares else None,
        intervals={},
        confidence=0.95,
        options={"standard": {label: 1 for (label,) in strata}, **use.options},
        stratification=Stratification(("age",), strata, codes=({},)),
        baseline="reference",
    )
    return question, true_value(use, measure, reference, sizes)


def answered(use: Use, question: Question, measure: Measure) -> dict[tuple[str | None, str | None], Fit]:
    """The pooled fits, by the interval asked for and the term. There are none where the method refuses the data."""

    def fits(*intervals: str) -> list[Fit]:
        answer = use.method.function()(replace(question, intervals={measure: intervals}))
        return [fit for fit in answer.fits if fit.stratum is None]

    default, *_ = asked = use.intervals(measure)
    named = [name for name in asked if name in use.method.intervals[measure.name]]
    try:
        found = {(fit.interval, fit.term): fit for fit in fits(*named)}
        # A default that no spec can name answers under the name of the interval that it chose.
        return found if default in named else found | {(default, fit.term): fit for fit in fits(default)}
    except OptionError:
        return {}


def coverage(use: Use, measure: Measure, setting: Setting, draws: int) -> dict[str, Tally]:
    """By interval. The seed ignores the method, so that methods meet the same tables wherever they can."""
    rng = np.random.default_rng([SEED, zlib.crc32(f"{measure.name} {setting.name}".encode())])
    tallies: dict[str, Tally] = defaultdict(Tally)
    for _ in range(draws):
        question, truth = draw(use, measure, setting, rng)
        shift = rng.normal(0, SPREAD)
        further = truth * (math.exp(shift) if measure.scale == "ratio" else 1 + shift)
        fits, missing = answered(use, question, measure), Fit(measure, None, None)
        for interval in use.intervals(measure):
            tallies[f"`{interval}`"].add(fits.get((interval, None), missing), truth)
            if "prediction" in use.method.terms:
                tallies[f"`{interval}` prediction"].add(fits.get((interval, "prediction"), missing), further)
    return tallies


def table(compares: bool, draws: int) -> Iterator[str]:
    rows: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for use in uses():
        for measure in (measure for measure in use.measures if measure.compares == compares):
            found = [coverage(use, measure, setting, draws) for setting in SETTINGS]
            default = f"`{use.intervals(measure)[0]}`"
            for interval in found[0]:
                cell = " / ".join(str(tallies[interval]) for tallies in found)
                rows[use.label, interval][measure.label] = f"**{cell}**" if interval.startswith(default) else cell
    columns = list(dict.fromkeys(name for row in rows.values() for name in row))
    yield f"| method | interval | {' | '.join(columns)} |"
    yield "| --- " * (len(columns) + 2) + "|"
    above = None
    for (label, interval), row in rows.items():
        yield f"| {label * (label != above)} | {interval} | {' | '.join(row.get(name, '') for name in columns)} |"
        above = label


def harder_studies(draws: int) -> Iterator[str]:
    yield "| method | measure | study | default | textbook interval |"
    yield "| --- " * 5 + "|"
    for study in STUDIES:
        rng, default, textbook = np.random.default_rng([SEED, zlib.crc32(study.label.encode())]), Tally(), Tally()
        for _ in range(draws):
            question, truth = study.draw(rng)
            default.add(study.fit(question), truth)
            textbook.add(study.fit(question, study.textbook), truth)
        measure = f"`{study.term}`" if study.term else MEASURES[study.fraction or study.measure].label
        yield f"| `{study.method}` | {measure} | {study.label} | **{default}** | `{study.textbook}` {textbook} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=800, help="for each figure from simulated tables")
    parser.add_argument("--study-draws", type=int, default=1000, help="for each of the harder studies")
    arguments = parser.parse_args()
    for draws in (arguments.draws, arguments.study_draws):
        print(f"{draws:,} draws give a standard error of {100 * math.sqrt(0.95 * 0.05 / draws):.1f} at 95.\n")
    print("| setting | strata | size of each group in a stratum | reference risk or rate |\n| --- | --- | --- | --- |")
    for setting in SETTINGS:
        print(f"| {setting.name} | {setting.strata} | {setting.size:,} | {setting.baseline} |")
    print("\n### Defaults in harder studies\n", *harder_studies(arguments.study_draws), sep="\n", flush=True)
    for heading, compares in (("Comparisons", True), ("One group", False)):
        print(f"\n### {heading}\n", *table(compares, arguments.draws), sep="\n", flush=True)


if __name__ == "__main__":
    main()

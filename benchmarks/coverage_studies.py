"""Synthetic studies in which a textbook interval covers too seldom, for coverage.py to give to the defaults."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from epispec.core.measures import MEASURES
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.cells import Cell, Cells, Published, Stratification
from epispec.core.method.patterns import Column, Patterns
from epispec.core.method.question_answer import Fit, Question
from epispec.core.method.registry import Method
from epispec.methods.built_in import BUILT_IN
from epispec.methods.shared.impact import impact_fit

METHODS = {method.name: method for method in BUILT_IN}
COHORT = AnalysisTraits("cohort", False, "cells", True, True, False, True, 0, 0, counts=True)
LEVELS = ("reference", "exposed")
RATIO = 2.0
Generator = np.random.Generator
Array = NDArray[Any]


def default_interval(method: Method, measure: str, options: Mapping[str, Any], traits: AnalysisTraits = COHORT) -> str:
    default = method.default_interval(measure, options, traits)
    return default.name if default else next(iter(method.intervals[measure]))


@dataclass(frozen=True)
class Study:
    label: str
    method: str
    measure: str
    draw: Callable[[Generator], tuple[Question, float]]
    """Makes the data and the true value."""
    options: Mapping[str, Any] = field(default_factory=dict)
    textbook: str = "wald"
    fraction: str | None = None
    """The measure of impact that is derived from `measure`."""
    term: str | None = None

    def fit(self, question: Question, interval: str | None = None) -> Fit:
        method, measure = METHODS[self.method], MEASURES[self.measure]
        interval = interval or default_interval(method, self.measure, self.options, question.traits)
        question = replace(question, intervals={measure: (interval,)}, options=self.options)
        fit = next(fit for fit in method.function()(question).fits if fit.term == self.term and fit.stratum is None)
        return impact_fit(MEASURES[self.fraction], fit, question) if self.fraction else fit


def _tables(events: Array, sizes: Array, of_rates: bool) -> Question:
    """From a row for each level and a column for each stratum."""
    strata = tuple((str(place),) for place in range(events.shape[1]))
    cells: dict[str | None, tuple[Cell, ...]] = {
        level: tuple(
            Cell(int(a), person_time=float(n)) if of_rates else Cell(int(a), int(n))
            for a, n in zip(events[row], sizes[row], strict=True)
        )
        for row, level in enumerate(LEVELS)
    }
    stratification = Stratification(("stratum",), strata, codes=({},))
    return Question(
        Cells(strata, cells), "exposed", "reference", {}, 0.95, {}, stratification, "reference", traits=COHORT
    )


def _rows(exposed: Array, events: Array, traits: AnalysisTraits = COHORT, **vectors: Any) -> Question:
    """For a model."""
    column = Column(exposed.astype(np.intp), LEVELS, declared=True)
    blank = Patterns({"exposure": column}, "exposure", None, events.astype(float), None, None, of_counts=traits.counts)
    cells: dict[str | None, tuple[Cell, ...]] = {
        level: (Cell(int(events[exposed == code].sum())),) for code, level in enumerate(LEVELS)
    }
    question = Question(Cells(((),), cells), None, None, {}, 0.95, baseline="reference", traits=traits)
    return replace(question, patterns=replace(blank, **vectors))


def districts(count: int, spread: float, rng: Generator, of_fraction: bool = False) -> tuple[Question, float]:
    """Half are exposed. Their rates vary with this coefficient of variation, about 40 or 80 expected events."""
    exposed, years = np.arange(count) % 2, rng.uniform(0.5, 1.5, count) * 10_000
    frailty = rng.gamma(spread**-2, spread**2, count) if spread else 1.0
    events = rng.poisson(0.004 * years * RATIO**exposed * frailty)
    share = years @ exposed / years.sum()
    truth = 1 - 1 / (1 + share * (RATIO - 1)) if of_fraction else RATIO
    return _rows(exposed, events, person_time=years, copies=np.ones(count)), truth


def clinics(count: int, treated: int, uneven: bool, rng: Generator) -> tuple[Question, float]:
    """The clinics' risks vary about 0.15 or 0.3, with an intraclass correlation of 0.03."""
    exposed = np.arange(count) < treated
    persons = np.ceil(rng.lognormal(math.log(100), 0.7 * uneven, count))
    means = 0.15 * RATIO**exposed
    events = rng.binomial(persons.astype(int), rng.beta(32 * means, 32 * (1 - means)))
    return _rows(exposed, events, persons=persons, copies=np.ones(count), roles={"cluster": np.arange(count)}), RATIO


def survival_in_clinics(count: int, rng: Generator) -> tuple[Question, float]:
    """Clinics of 30, half treated. Times are correlated within a clinic, and exponential over all clinics."""
    clusters = np.repeat(np.arange(count), 30)
    exposed, size = clusters % 2, len(clusters)
    normal = math.sqrt(0.1) * rng.normal(size=count)[clusters] + math.sqrt(0.9) * rng.normal(size=size)
    times = -special.log_ndtr(normal) / (0.5 * RATIO**exposed)
    exits = np.minimum(times, 1.0)
    followed = {"entry": np.zeros(size), "exit": exits, "competing": np.zeros(size), "person_time": exits}
    traits = replace(COHORT, counts=False, timed=True)
    return _rows(exposed, times < 1, traits, persons=np.ones(size), roles={"cluster": clusters}, **followed), RATIO


def pairs_in_clinics(count: int, rng: Generator) -> tuple[Question, float]:
    """Each clinic has 40 discordant pairs, and its own chance, two in three on average, that the case is exposed."""
    chances = rng.beta(20, 10, count)
    exposed_cases = rng.binomial(40, chances)
    copies = np.repeat(np.column_stack([exposed_cases, 40 - exposed_cases]).ravel(), 2).astype(float)
    rows = np.arange(4 * count)
    traits = replace(COHORT, design="case_control", shape="matched_sets", counts=False)
    sets = {"sets": rows // 2, "set_copies": copies, "clusters": rows // 4, "persons": np.ones(len(rows))}
    return _rows(np.tile([1, 0, 0, 1], count), np.tile([1, 0], 2 * count), traits, **sets), RATIO


def published(count: int, spread: float, rng: Generator) -> tuple[Question, float]:
    """Standard errors lie between 0.1 and 0.3, and `spread` is τ."""
    errors, strata = rng.uniform(0.1, 0.3, count), tuple((str(place),) for place in range(count))
    ratios = RATIO * np.exp(rng.normal(0, np.hypot(errors, spread)))
    cells = tuple(Cell(0, published=(Published(r, se=se),)) for r, se in zip(ratios, errors, strict=True))
    return Question(Cells(strata, {None: cells}), None, None, {}, 0.95), RATIO


def older_exposed(reference_years: float, of_rate: bool, rng: Generator) -> tuple[Question, float]:
    """The exposed are older than the reference level, and expect 170 events."""
    rates, years = np.array([0.002, 0.006, 0.02]), np.array([[0.6, 0.3, 0.1], [0.2, 0.3, 0.5]])
    years = years * [[reference_years], [7000]]
    question = _tables(rng.poisson(rates * years * [[1], [RATIO]]), years, of_rates=True)
    return replace(question, reference=None), RATIO * (np.average(rates, weights=years[0]) if of_rate else 1)


def rare_risks(difference: bool, rng: Generator) -> tuple[Question, float]:
    """The oldest of three strata has the fewest persons, and a third of the standard's weight."""
    risks = np.array([0.02, 0.04, 0.08]) * rng.uniform(0.75, 1.25) * [[1], [RATIO]]
    persons = np.array([[80, 40, 15], [80, 40, 15]])
    question = _tables(rng.binomial(persons, risks), persons, of_rates=False)
    truth = risks[1].mean() - difference * risks[0].mean()
    return question if difference else replace(question, reference=None), truth


def rare_risk_by_model(rng: Generator) -> tuple[Question, float]:
    """Groups of 100. The first estimate is the risk of the reference level."""
    risk = rng.uniform(0.03, 0.07)
    events = rng.binomial(100, [risk, RATIO * risk])
    return _rows(np.arange(2), events, persons=np.full(2, 100.0), copies=np.ones(2)), risk


def rare_rates(measure: str, rng: Generator) -> tuple[Question, float]:
    """As `rare_risks`, with person-years for persons."""
    rates = np.array([0.02, 0.04, 0.08]) * rng.uniform(0.75, 1.25) * [[1], [RATIO]]
    years = np.array([[80, 40, 15], [80, 40, 15]])
    return _tables(rng.poisson(rates * years), years, of_rates=True), _truth(measure, rates[0].mean())


def small_groups(measure: str, sizes: tuple[int, int], rng: Generator) -> tuple[Question, float]:
    """For a model. The sizes, in persons or person-years, are those of the reference level and the exposed."""
    means, amounts = rng.uniform(0.03, 0.07) * np.array([1, RATIO]), np.array(sizes, dtype=float)
    if MEASURES[measure].basis == "person_time":
        question = _rows(np.arange(2), rng.poisson(means * amounts), person_time=amounts, copies=np.ones(2))
    else:
        question = _rows(np.arange(2), rng.binomial(sizes, means), persons=amounts, copies=np.ones(2))
    return question, _truth(measure, means[0])


def censored(measure: str, sizes: tuple[int, int], rng: Generator) -> tuple[Question, float]:
    """The risks by one year are about 0.1 and 0.2, and a third are censored before then."""
    exposed, risk = np.repeat([0, 1], sizes), rng.uniform(0.075, 0.125)
    size, traits = len(exposed), replace(COHORT, counts=False, timed=True)
    times, ends = rng.exponential(-1 / np.log1p(-risk * RATIO**exposed)), rng.uniform(0, 3, size)
    exits = np.minimum(times, ends)
    followed = {"entry": np.zeros(size), "exit": exits, "competing": np.zeros(size), "person_time": exits}
    return _rows(exposed, times < ends, traits, persons=np.ones(size), **followed), _truth(measure, risk)


def two_exposures(truth: float, rng: Generator) -> tuple[Question, float]:
    """The rate ratios are 2 for each exposure and 5 for both. The doubly unexposed expect 10 cases."""
    years, first = np.array([2000.0, 1000, 1000, 500]), np.array([0, 1, 0, 1])
    events = rng.poisson(0.005 * years * [1, 2, 2, 5])
    question = _rows(first, events, person_time=years, copies=np.ones(4))
    assert question.patterns
    second = Column(np.array([0, 0, 1, 1]), LEVELS, declared=True, reference="reference")
    patterns = replace(question.patterns, columns={**question.patterns.columns, "second": second})
    return replace(question, patterns=patterns), truth


def _truth(measure: str, reference: float) -> float:
    """The ratio, the difference, or the reference level's own risk or rate."""
    if MEASURES[measure].scale == "ratio":
        return RATIO
    return (RATIO - 1) * reference if MEASURES[measure].compares else reference


def sampled_cohort(size: int, ratio: float, of_rates: bool, strata: int, rng: Generator) -> tuple[Question, float]:
    """Persons fall at random among the cells. About a third are exposed, more in the strata of higher risk."""
    exposed = np.linspace(0.2, 0.45, strata + 2)[1:-1]
    shares = np.array([1 - exposed, exposed]) / strata
    risks = np.linspace(0.02, 0.1, strata + 2)[1:-1] * [[1], [ratio]]
    sizes = size * shares if of_rates else rng.multinomial(size, shares.ravel()).reshape(shares.shape)
    question = _tables(rng.poisson(sizes * risks) if of_rates else rng.binomial(sizes, risks), sizes, of_rates)
    relative = np.sum(shares * risks) / np.sum(shares * risks[0])
    return question, 1 - 1 / relative if ratio > 1 else 1 - relative


def cases_and_controls(size: int, rng: Generator) -> tuple[Question, float]:
    """Of the controls 30% are exposed, and the odds ratio is 3."""
    share = 0.9 / 1.6
    cases, controls = rng.binomial(size, [share, 0.3])
    events = np.array([[size - cases], [cases]])
    return _tables(events, events + np.array([[size - controls], [controls]]), of_rates=False), share * (1 - 1 / 3)


_CLUSTERED, _TOTAL, _EQUAL = {"cluster": "clinic"}, {"standard": "total"}, {"standard": dict.fromkeys("012", 1)}
_ATTRIBUTABLE, _PREVENTED = "population_attributable_fraction", "population_prevented_fraction"
STUDIES = (
    Study("12 districts, Poisson counts", "regression", "rate_ratio", partial(districts, 12, 0)),
    Study("12 districts, rates vary by 40%", "regression", "rate_ratio", partial(districts, 12, 0.4)),
    Study("60 districts, rates vary by 40%", "regression", "rate_ratio", partial(districts, 60, 0.4)),
    Study("24 districts, rates vary by 40%", "trend", "rate_ratio", partial(districts, 24, 0.4)),
    *(
        Study(label, "regression", "risk_ratio", partial(clinics, *sizes), _CLUSTERED)
        for label, sizes in {
            "8 equal clusters": (8, 4, False),
            "8 unequal clusters": (8, 4, True),
            "20 unequal clusters, 4 exposed": (20, 4, True),
            "30 unequal clusters": (30, 15, True),
            "60 unequal clusters": (60, 30, True),
        }.items()
    ),
    Study(
        "8 equal clusters, `standard: total`",
        "regression",
        "risk_ratio",
        partial(clinics, 8, 4, False),
        _CLUSTERED | _TOTAL,
    ),
    Study("8 clusters", "regression", "hazard_ratio", partial(survival_in_clinics, 8), _CLUSTERED),
    Study("matched pairs in 8 clusters", "regression", "odds_ratio", partial(pairs_in_clinics, 8), _CLUSTERED),
    Study("3 studies, τ = 0.3", "random_effects", "risk_ratio", partial(published, 3, 0.3)),
    Study("5 studies, τ = 0", "random_effects", "risk_ratio", partial(published, 5, 0)),
    Study("5 studies, τ = 0.3", "random_effects", "risk_ratio", partial(published, 5, 0.3)),
    Study("15 studies, τ = 0.3", "random_effects", "risk_ratio", partial(published, 15, 0.3)),
    Study("a younger reference with 15 events", "indirect", "smr", partial(older_exposed, 3000, False), {}, "exact"),
    Study("a younger reference with 150 events", "indirect", "smr", partial(older_exposed, 30_000, False), {}, "exact"),
    Study("a younger reference with 15 events", "indirect", "rate", partial(older_exposed, 3000, True), {}, "exact"),
    Study("few cases, `standard: total`", "regression", "risk", rare_risk_by_model, _TOTAL),
    Study("few cases, uneven weights", "standardized", "risk", partial(rare_risks, False), _EQUAL),
    Study("few cases, uneven weights", "standardized", "risk_difference", partial(rare_risks, True), _EQUAL),
    *(
        Study(label, method, ratio, draw, fraction=fraction)
        for label, method, ratio, draw, fraction in (
            ("rate ratio 4, 24 cases", "crude", "rate_ratio", partial(sampled_cohort, 200, 4, True, 1), _ATTRIBUTABLE),
            (
                "risk ratio 4, 240 cases",
                "crude",
                "risk_ratio",
                partial(sampled_cohort, 2000, 4, False, 1),
                _ATTRIBUTABLE,
            ),
            ("odds ratio 3, 100 cases", "crude", "odds_ratio", partial(cases_and_controls, 100), _ATTRIBUTABLE),
            (
                "risk ratio 4, 3 strata",
                "mantel_haenszel",
                "risk_ratio",
                partial(sampled_cohort, 2000, 4, False, 3),
                _ATTRIBUTABLE,
            ),
            (
                "24 districts, rates vary by 40%",
                "regression",
                "rate_ratio",
                partial(districts, 24, 0.4, of_fraction=True),
                _ATTRIBUTABLE,
            ),
            (
                "risk ratio 0.3, 90 cases",
                "crude",
                "risk_ratio",
                partial(sampled_cohort, 2000, 0.3, False, 1),
                _PREVENTED,
            ),
            (
                "rate ratio 0.3, 3 strata",
                "mantel_haenszel",
                "rate_ratio",
                partial(sampled_cohort, 2000, 0.3, True, 3),
                _PREVENTED,
            ),
        )
    ),
    *(
        Study(f"{label}, `standard: total`", "regression", measure, partial(small_groups, measure, sizes), _TOTAL)
        for label, measure, sizes in (
            ("few cases", "rate", (100, 100)),
            ("few cases", "risk_difference", (100, 100)),
            ("50 exposed and 500 others", "risk_difference", (500, 50)),
            ("50 exposed and 500 others", "rate_difference", (500, 50)),
        )
    ),
    Study(
        "50 exposed and 500 others",
        "regression",
        "risk_difference",
        partial(small_groups, "risk_difference", (500, 50)),
    ),
    *(
        Study("few cases, uneven weights", "standardized", measure, partial(rare_rates, measure), _EQUAL)
        for measure in ("rate_ratio", "rate_difference")
    ),
    *(
        Study(label, "kaplan_meier", measure, partial(censored, measure, sizes), {"at": [1.0]})
        for label, measure, sizes in (
            ("groups of 50", "risk", (50, 50)),
            ("groups of 50", "risk_ratio", (50, 50)),
            ("groups of 50", "risk_difference", (50, 50)),
            ("30 exposed and 200 others", "risk_difference", (200, 30)),
        )
    ),
    Study(
        "43 cases", "interaction", "rate_ratio", partial(two_exposures, 5 - 2 - 2 + 1), {"with": "second"}, term="reri"
    ),
)

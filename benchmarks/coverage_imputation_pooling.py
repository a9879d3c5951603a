"""Two uses of multiple imputation whose pooling is only approximate. Prints their tables in the manual.

`matching` gives the coverage and the width of the intervals of propensity-score matching, beside those of weighting.
The studies are those of coverage_matching.py with 14% exposed, in which matching itself leaves no bias. `d2` gives the
type I error of the χ² tests that are combined by D2. Each study is pooled over its first 5 imputations and over all 20.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from coverage_matching import true_among
from coverage_weighting import PERSONS, SEED, Study, Z, follow_up, log_hazard_ratio
from scipy.special import stdtrit

import epispec
from epispec.estimation.imputation.model import build_imputer
from epispec.estimation.imputation.sample import ImputationSample, OutcomeValues, Values
from epispec.methods.propensity.declare_matching import CALIPER, RATIO
from epispec.spec.model import Analysis
from epispec.stats.imputation.pooling import combine_chi_squares, pool
from epispec.stats.influence.matching import matching_weights, nearest_neighbours, with_ties_separated
from epispec.stats.influence.propensity import ScoreFit, score_likelihood
from epispec.stats.influence.variance import Clustered, variance_of
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.newton import LIKELIHOOD_PRECISION, maximise
from epispec.stats.normal import chi_square_p, f_p_value
from epispec.stats.stratified.homogeneity import tarone
from epispec.stats.survival.life_table import FollowUpRows, log_rank
from epispec.stats.types import Array, ChiSquare, Strata

IMPUTATIONS = (5, 20)
METHODS = ("Matching", "Weighting")


def analysis_of(method: Mapping[str, Any], **imputation: str) -> Analysis:
    """Only one variable is incomplete, so one iteration is enough."""
    spec = {"epispec": 1, "title": "Simulation", "design": "cohort", "data": "simulated.csv", "exposure": "exposure"}
    spec |= {"outcome": "event", "person_time": "years", "measures": "hazard_ratio", "methods": method}
    return epispec.load(spec | {"imputation": {"iterations": 1, **imputation}}).analyses[0]


def category(codes: Array, levels: int) -> Values:
    return Values(codes, tuple(map(str, range(levels))))


def completed(
    analysis: Analysis, variables: Mapping[str, Values], rows: FollowUpRows, name: str, study: int
) -> Iterator[Array]:
    """The incomplete variable in each imputed data set. Each study has random numbers of its own."""
    imputer = build_imputer(
        analysis, ImputationSample(variables, [OutcomeValues("event", rows.events, exit=rows.exit)])
    )
    for number in range(study * IMPUTATIONS[-1], (study + 1) * IMPUTATIONS[-1]):
        values = variables[name].values.copy()
        values[np.isnan(values)] = imputer.impute(number)[name].values
        yield values


def with_missing(values: Array, tendency: Array, share: float, random: np.random.Generator) -> Array:
    """Loses a share of the values, and more often those with a high tendency."""
    order = np.argsort(-tendency + random.logistic(size=len(values)))
    lost = values.copy()
    lost[order[: round(share * len(values))]] = np.nan
    return lost


def log_hazard_ratios(study: Study, exposed: Array, rows: FollowUpRows) -> list[tuple[float, float]]:
    """The estimate and its variance, by matching and by weighting to the exposed."""
    levels, ones = exposed.astype(np.intp), np.ones(PERSONS)
    fit = ScoreFit.of(score_likelihood(study.design(), levels, ones), levels, ones)
    sets = nearest_neighbours(
        with_ties_separated(fit.logits, 1), levels > 0, RATIO, CALIPER * float(fit.logits.std(ddof=1)), 1
    )
    kept, weights = sets >= 0, matching_weights(sets, levels > 0)
    matched = log_hazard_ratio(FollowUpRows(*(column[kept] for column in rows)), exposed[kept], weights[kept])
    weighted = log_hazard_ratio(rows, exposed, fit.weights("att"))
    return [
        (matched.value, variance_of(matched.influence, Clustered(sets[kept]))),
        (weighted.value, float(np.sum(fit.allowing_for_estimation(weighted.influence, "att") ** 2))),
    ]


def matching_table(studies: int) -> None:
    """The true value is that among all the exposed, since 99% of them are matched."""
    analysis = analysis_of({"method": "propensity_matching", "covariates": ["x", "z"]})
    random, results, of_exposed = np.random.default_rng([SEED, 1]), defaultdict(list), []
    for number in range(studies):
        study = Study.drawn(random, PERSONS)
        odds = 0.25 * study.scores / (1 - study.scores)
        exposed = (random.random(PERSONS) < odds / (1 + odds)).astype(np.float64)
        rows = follow_up(random, study.hazards(exposed))
        of_exposed.append(np.array([study.x, study.z])[:, exposed > 0])
        for method, (value, variance) in zip(METHODS, log_hazard_ratios(study, exposed, rows), strict=True):
            results[method, 0.0, 0].append((value, Z * variance**0.5, 0.0))
        for share in (0.01, 0.4):
            x = with_missing(study.x, rows.events + exposed, share, random)
            variables = {"x": Values(x), "z": category(study.z, 2), "exposure": category(exposed, 2)}
            sets = completed(analysis, variables, rows, "x", number)
            fits = np.array([log_hazard_ratios(Study(values, study.z), exposed, rows) for values in sets])
            for place, method in enumerate(METHODS):
                for m in IMPUTATIONS:
                    pooled = pool(fits[:m, place, 0], fits[:m, place, 1])
                    margin = stdtrit(min(pooled.df, 1e9), 0.975) * pooled.variance**0.5
                    results[method, share, m].append((pooled.value, margin, pooled.fmi))
    truth = true_among(Study(*np.hstack(of_exposed)), random)["hazard ratio"]
    print(f"The true log hazard ratio is {truth:.3f}.\n")
    print("| Method | Missing | `m` | Bias | SD of the estimates | Coverage | Width | FMI |")
    print("| --- " + "| ---: " * 7 + "|")
    for (method, share, m), draws in sorted(results.items()):
        values, margins, fmis = np.array(draws).T
        cells = [method, f"{share:.0%}", str(m or ""), f"{values.mean() - truth:z.3f}", f"{values.std(ddof=1):.3f}"]
        cells += [f"{np.mean(abs(values - truth) <= margins):.1%}", f"{2 * margins.mean():.2f}"]
        print(f"| {' | '.join([*cells, f'{fmis.mean():.0%}' * bool(m)])} |".replace("-", "−"))


def chi_squares(exposure: Array, strata: Array, rows: FollowUpRows) -> Iterator[tuple[str, ChiSquare | None]]:
    """The tests of one data set. An exposure with more than two levels has only the log-rank test."""
    yield "Log-rank", log_rank(rows, exposure.astype(np.intp), None)
    if exposure.max() > 1:
        return
    cox = CoxLikelihood(Design(exposure[None]), rows, strata.astype(np.intp), True)
    fit = maximise(cox, precision=LIKELIHOOD_PRECISION)
    score, variance = cox.proportional_hazards_score(fit.beta, fit.basis, rows)
    yield "Proportional hazards", ChiSquare(float(score[0] ** 2 / variance[0, 0]), 1)
    cells = np.bincount((8 * exposure + 4 * rows.events + strata).astype(np.intp), minlength=16).astype(np.float64)
    (d, b), (c, a) = cells.reshape(2, 2, 4)
    odds_ratio = float(np.sum(a * d / (a + b + c + d)) / np.sum(b * c / (a + b + c + d)))
    yield "Homogeneity (Tarone)", tarone(Strata(a, a + c), Strata(b, b + d), odds_ratio)


def d2_table(studies: int) -> None:
    """The exposure has no effect, and is missing at random given the outcome and an auxiliary variable."""
    analysis = analysis_of({"method": "regression", "covariates": "stratum"}, auxiliary="auxiliary")
    random, p_values = np.random.default_rng([SEED, 2]), defaultdict[tuple[str, float], Any](lambda: defaultdict(list))
    for number in range(studies):
        for levels in (2, 4):
            exposure, strata = (random.integers(size, size=PERSONS).astype(np.float64) for size in (levels, 4))
            rows, auxiliary = follow_up(random, 0.05 * np.exp(0.3 * strata)), random.normal(exposure / levels)
            for name, test in chi_squares(exposure, strata, rows):
                assert test
                p_values[name, test.df]["No missing values"].append(chi_square_p(test))
            for share in (0.1, 0.4):
                lost = with_missing(exposure, (2 * rows.events - 1) * auxiliary / 2, share, random)
                variables = {"stratum": category(strata, 4), "auxiliary": Values(auxiliary)}
                sets = completed(analysis, variables | {"exposure": category(lost, levels)}, rows, "exposure", number)
                for tests in zip(*(chi_squares(values, strata, rows) for values in sets), strict=True):
                    statistics, dfs = np.array([test for _, test in tests]).T
                    for m in IMPUTATIONS:
                        p_value = f_p_value(*combine_chi_squares(statistics[:m], int(dfs[0])))
                        p_values[tests[0][0], dfs[0]][f"{share:.0%} missing, `m: {m}`"].append(p_value)
    headings = list(next(iter(p_values.values())))
    print(f"| Test | df | {' | '.join(headings)} |\n| --- " + "| ---: " * (len(headings) + 1) + "|")
    for (name, df), columns in sorted(p_values.items()):
        print(f"| {name} | {df} | {' | '.join(f'{np.mean(np.array(p) < 0.05):.1%}' for p in columns.values())} |")


if __name__ == "__main__":
    tables = {"matching": matching_table, "d2": d2_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--studies", type=int, default=600)
    arguments = parser.parse_args()
    tables[arguments.table](arguments.studies)

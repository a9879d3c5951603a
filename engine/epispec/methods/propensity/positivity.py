"""Notes on a propensity score that is 0 or 1, or nearly so, which name the covariates that make it so."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import permutations

import numpy as np

from epispec.core.method.patterns import Column
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import variable_names
from epispec.core.text.sentences import say
from epispec.methods.propensity.covariate_model import CovariateModel
from epispec.stats.influence.propensity import ScoreFit
from epispec.stats.types import Array, Codes, Mask

_NEAR_ZERO = 0.01
_SHARE_OF_USUAL = 0.1
"""A probability is near 0 if it is below `_NEAR_ZERO` and this share of the level's overall frequency."""
_MOVES = 1e-5


def positivity_notes(fit: ScoreFit, model: CovariateModel, covariates: Mapping[str, Column]) -> Iterator[Note]:
    """The notes on separation and on extreme scores. If the score cannot be used, the first gives the reason."""

    def named(variables: Collection[str]) -> str:
        # Several strata are one term, whose name is not that of a covariate.
        strata = [name for name in covariates if name not in model.layout.columns]
        is_crossed = any(name not in covariates for name in variables)
        return variable_names(name for name in covariates if name in variables or (is_crossed and name in strata))

    alone = (name for name, column in covariates.items() if _separates(column, fit.levels))
    if not fit.optimum.converged:
        yield Note("not_converged", say("weighting.not_converged", variables=named([*alone] or covariates)))
        return
    is_open: Mask = fit.scores.min(axis=0) > 0
    if fit.optimum.separated:
        id = "weighting.separated" if is_open.any() else "weighting.no_overlap"
        yield Note("separated_score", say(id, variables=named([*alone] or _undetermined(fit, model))))
    limits = np.minimum(_NEAR_ZERO, _SHARE_OF_USUAL * fit.shares)
    extremes = {level: is_open & (fit.scores[level] < limit) for level, limit in enumerate(limits)}
    drivers = {x for level, rows in extremes.items() if rows.any() for x in _drivers(fit, model, level, rows, is_open)}
    if drivers:
        yield Note("extreme_score", say("weighting.extreme_score", variables=named(drivers)))


def _separates(column: Column, levels: Codes) -> bool:
    """Whether a variable by itself rules out a level of the exposure for someone."""
    own = [column.values[levels == level] for level in range(int(levels.max()) + 1)]
    if column.levels:
        return len({np.unique(values).tobytes() for values in own}) > 1
    return any(low.max() <= high.min() and low.min() < high.max() for low, high in permutations(own, 2))


def _undetermined(fit: ScoreFit, model: CovariateModel) -> set[str]:
    """The variables of the coefficients that separation leaves without a finite estimate."""
    by_level = np.split(fit.optimum.free, len(fit.scores) - 1)
    moves = np.abs(np.hstack([model.conditioner.standardised(part) for part in by_level])).max(axis=1)
    return {name for each in model.layout.coefficients if moves[each.place] > _MOVES for name in each.term.variables}


def _drivers(fit: ScoreFit, model: CovariateModel, level: int, extreme: Mask, everyone: Mask) -> list[str]:
    """The variables that most lower the log odds of a level in the extreme rows, against those of everyone."""

    def mean_row(rows: Mask) -> Array:
        return fit.design.total(fit.persons * rows) / float(fit.persons @ rows)

    to_raw = model.conditioner.matrix()
    beta = np.vstack([np.zeros(fit.design.width), fit.optimum.beta.reshape(-1, fit.design.width)])
    slopes = to_raw @ (beta[level] - beta.mean(axis=0))
    parts = slopes * np.linalg.solve(to_raw.T, mean_row(everyone) - mean_row(extreme))
    sums = Counter[str]()
    for coefficient in model.layout.coefficients:
        sums.update(dict.fromkeys(coefficient.term.variables, parts[coefficient.place]))
    most = max(sums.values(), default=0)
    return [name for name, part in sums.items() if part >= most - abs(most) / 2]

"""Makes the records that account for an imputation: the missing values, the imputed values and their traces."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from epispec.estimation.imputation.sample import ImputationSample, Values
from epispec.results.imputation import ImputationTrace, ImputedDistribution, MissingValues
from epispec.results.records import round_significant
from epispec.spec.imputation_model import imputation_model
from epispec.spec.model import Analysis
from epispec.stats.descriptive import summary_of
from epispec.stats.imputation.chained import Imputed
from epispec.stats.types import Array, Mask

_BINS = 20
_DRAWN_DIGITS = 5
"""A figure needs no more, and results.json stays small."""


def missing_values(analysis: Analysis, sample: ImputationSample, methods: Mapping[str, str]) -> Iterator[MissingValues]:
    """The records of the outcomes, of each variable that is not derived from an imputed one, and of any variable."""
    model = imputation_model(analysis)
    gaps = {name: np.isnan(variable.values) for name, variable in sample.variables.items()}
    used, auxiliary = ([name.value for name in names] for names in (model.variables, model.auxiliary))
    names = dict.fromkeys([*used, *(name for name in methods if name not in auxiliary), *auxiliary])
    lacking: dict[str | None, Mask] = {outcome.name: np.isnan(outcome.values) for outcome in sample.outcomes}
    # With a single outcome, those who lack it have already left in the flow.
    lacking = {name: rows for name, rows in lacking.items() if rows.any()}
    anything = np.any(
        [np.zeros(len(sample.outcomes[0].values), bool), *lacking.values(), *(gaps[n] for n in used)], axis=0
    )
    lacking |= {name: gaps[name] for name in names if name in methods or not (methods and gaps[name].any())}
    for name, rows in (*lacking.items(), (None, anything)):
        known, missing = int((~rows).sum()), int(rows.sum())
        yield MissingValues(
            analysis=analysis.id, variable=name, method=methods.get(name or ""), known=known, missing=missing
        )


def distributions(
    analysis: str, name: str, variable: Values, draws: Sequence[Imputed]
) -> Iterator[ImputedDistribution]:
    """The records of one variable's observed values, and of its imputed values in all the data sets."""
    observed, imputed = variable.values[~np.isnan(variable.values)], np.concatenate([draw.values for draw in draws])
    edges = () if variable.levels else _bin_edges(observed)
    for which, values in (("observed", observed), ("imputed", imputed)):
        blank = ImputedDistribution(analysis=analysis, variable=name, values=which)
        for place in _observed_levels(variable):
            share = round_significant(float((values == place).mean()))
            yield replace(blank, level=variable.levels[place], share=share)
        if not variable.levels:
            mean, sd, lower, median, upper = map(round_significant, summary_of(Counter(values.tolist())))
            summarised = replace(blank, mean=mean, sd=sd, median=median, lower_quartile=lower, upper_quartile=upper)
            shares = _drawn(np.histogram(values, edges)[0] / len(values)) if edges else ()
            yield replace(summarised, bin_edges=edges, bin_shares=shares)


def traces(analysis: str, name: str, variable: Values, draws: Sequence[Imputed]) -> Iterator[ImputationTrace]:
    """The traces of one variable. Those of a category's first level follow from the others'."""
    for place in _observed_levels(variable)[1:]:
        means = tuple(_drawn(draw.means[place]) for draw in draws)
        yield ImputationTrace(analysis=analysis, variable=name, level=variable.levels[place], means=means)
    if not variable.levels:
        sds = tuple(_drawn(draw.sds) for draw in draws if len(draw.sds))
        yield ImputationTrace(analysis=analysis, variable=name, means=tuple(_drawn(d.means) for d in draws), sds=sds)


def _observed_levels(variable: Values) -> list[int]:
    return [place for place in range(len(variable.levels)) if (variable.values == place).any()]


def _bin_edges(values: Array) -> tuple[float, ...]:
    """Round edges around all the values, or none if they are all alike. A whole number has its bin's middle."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        return ()
    power = 10.0 ** math.floor(math.log10((high - low) / _BINS))
    width = next(size * power for size in (1, 2, 5, 10) if (high - low) / (size * power) <= _BINS)
    shift = 0.5 if width <= 1 and (values == values.round()).all() else 0.0
    width = 1.0 if shift else width
    steps = range(math.floor((low + shift) / width), math.floor((high + shift) / width) + 2)
    edges = [float(f"{step * width - shift:.12g}") for step in steps]
    # Rounding must not leave the least value outside the first bin.
    return (min(edges[0], low), *edges[1:])


def _drawn(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.{_DRAWN_DIGITS}g}") for value in values)

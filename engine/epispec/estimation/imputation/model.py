"""Builds the chained equations that are compatible with an analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from epispec.estimation.imputation.columns import ModelColumns
from epispec.estimation.imputation.refusals import explain_failure, require_information
from epispec.estimation.imputation.sample import ImputationSample
from epispec.frozen import frozen
from epispec.spec.model import Analysis, Imputation
from epispec.stats.imputation.chained import Chain, ChainColumn, ImputationError, Imputed
from epispec.stats.imputation.terms import Factor, Product


@frozen
class Imputer:
    """Draws the imputations of one analysis. It can be pickled."""

    settings: Imputation
    sample: ImputationSample
    chain: Chain

    @property
    def methods(self) -> dict[str, str]:
        """The method for each variable that is imputed: pmm, logistic or multinomial."""
        columns = {name: column for name, column in self.chain.columns.items() if name in self.sample.variables}
        return {name: _method(column) for name, column in columns.items() if np.isnan(column.values).any()}

    def impute(self, number: int) -> dict[str, Imputed]:
        """The imputation with this number, for each variable in `methods`."""
        try:
            imputed = self.chain.impute(number)
        except ImputationError as error:
            raise explain_failure(self.settings, self.sample, self.chain, error) from None
        return {name: values for name, values in imputed.items() if name in self.sample.variables}


def _method(column: ChainColumn) -> str:
    return "multinomial" if column.levels > 2 else "logistic" if column.levels else "pmm"


def build_imputer(analysis: Analysis, sample: ImputationSample) -> Imputer:
    """The imputer of an analysis. Raises `DataError` where the data hold too little to impute from."""
    settings = analysis.imputation
    assert settings
    parts = ModelColumns(analysis, sample)
    require_information(settings, parts, sample)
    separately_by = {name.value for name in parts.model.separately_by}
    distinct = {tuple(sorted(set(names) - separately_by)) for names in parts.model.interactions}
    interactions = sorted(names for names in distinct if len(names) > 1)
    columns = _with_modifiers(parts, interactions)
    columns = dict(sorted(columns.items(), key=lambda pair: (np.isnan(pair[1].values).sum(), pair[0])))
    predictors = [
        *(
            Product(((term,),), never_for=parts.roots.get(name, frozenset()))
            for name, term in parts.main_effects.items()
        ),
        *_interactions(parts, interactions, separately_by),
        *_derivations(parts),
        *(Product(factors, is_optional=True) for factors in parts.design),
    ]
    levels = np.array([sample.variables[name].values for name in sorted(separately_by)])
    groups = np.unique(levels, axis=1, return_inverse=True)[1].ravel() if separately_by else None
    chain = Chain(columns, predictors, groups, settings.seed, settings.iterations)
    return Imputer(settings, sample, chain)


def _with_modifiers(parts: ModelColumns, interactions: Sequence[tuple[str, ...]]) -> dict[str, ChainColumn]:
    """The columns, each with the variables that it interacts with."""
    pairs = sorted({pair for names in interactions for pair in permutations(names, 2)})
    modifiers = [
        (root, parts.factors[other]) for name, other in pairs for root in parts.roots[name] - parts.roots[other]
    ]
    modifiers += ((root, (parts.main_effects[other],)) for root, other in sorted(parts.entwined))
    return {
        name: column._replace(modifiers=tuple(term for root, terms in modifiers if root == name for term in terms))
        for name, column in parts.columns.items()
    }


def _interactions(parts: ModelColumns, interactions: Sequence[tuple[str, ...]], apart: set[str]) -> Iterator[Product]:
    """The products that keep an interaction of x and z, either of which may be incomplete (Tilling et al. 2016).

    Their product predicts the other variables. The model of x has z's product with the outcome and, as far as there is
    room, with each covariate and with itself. Products that matter more come first.
    """

    def product(names: Sequence[str], *more: Factor) -> Product:
        roots = frozenset[str]().union(*(parts.roots[name] for name in names))
        return Product((*more, *(parts.factors[name] for name in names)), never_for=roots)

    modified: dict[tuple[str, ...], frozenset[str]] = {}
    for names in interactions:
        yield product(names)
        for name in names:
            others = tuple(other for other in names if other != name)
            modified[others] = modified.get(others, frozenset()) | parts.roots[name]
    for names, columns in modified.items():
        yield replace(product(names, parts.outcomes), only_for=columns)
    for name in sorted(set(parts.model.modifiers) - apart):
        # In a subgroup, a covariate too may have an effect of its own.
        done = parts.roots[name] | modified.get((name,), frozenset())
        yield replace(product((name,), parts.outcomes), never_for=done, is_optional=True)
    covariates = {name.value for name in parts.model.variables} - apart
    for names, columns in modified.items():
        numbers = [name for name in names if not any(term.levels for term in parts.factors[name])]
        for wider in (tuple(sorted((*names, other))) for other in (*numbers, *sorted(covariates - set(names)))):
            if wider not in interactions:
                yield replace(product(wider), only_for=columns, is_optional=True)


def _derivations(parts: ModelColumns) -> Iterator[Product]:
    """The like products for the inputs of a variable that is derived from several."""
    for root, other in sorted(parts.entwined):
        factor, columns = (parts.main_effects[other],), frozenset([root])
        yield Product((parts.outcomes, factor), columns, is_optional=True)
        if not factor[0].levels:
            yield Product((factor, factor), columns, is_optional=True)
        if root < other:
            yield Product(((parts.main_effects[root],), factor), is_optional=True)

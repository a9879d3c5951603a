"""Builds the chained equations that are compatible with an analysis.

A derived variable is never imputed. The variables that it comes from are, and it is derived again from them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from epispec.data.fetch.knots import default_knots
from epispec.estimation.imputation.refusals import explain_failure, require_information
from epispec.estimation.imputation.sample import STRATA, WEIGHTS, OutcomeValues, Sample, Values, outcome_column
from epispec.spec.dependencies import find_variable, inputs_of
from epispec.spec.imputation_model import imputation_model
from epispec.spec.model import Analysis
from epispec.stats.imputation.chained import Chain, Column, ImputationError, Imputed
from epispec.stats.imputation.terms import Factor, Product, Term, nelson_aalen
from epispec.stats.types import Array, Codes

_ROWS_PER_BAND = 50
_MOST_BANDS = 6
_MOST_BREAKS = 10
_NEARLY_LINEAR = 0.02
"""The share of a derived variable's variance that a linear function of its inputs may leave."""


@dataclass(frozen=True)
class Imputer:
    """Draws the imputations of one analysis. It can be pickled."""

    analysis: Analysis
    sample: Sample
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
            raise explain_failure(self.analysis, self.sample, self.chain, error) from None
        return {name: values for name, values in imputed.items() if name in self.sample.variables}


def _method(column: Column) -> str:
    return "multinomial" if column.levels > 2 else "logistic" if column.levels else "pmm"


def build_imputer(analysis: Analysis, sample: Sample) -> Imputer:
    """The imputer of an analysis. Raises `DataError` where the data hold too little to impute from."""
    assert analysis.imputation
    builder = _Builder(analysis, sample)
    predictors = list(builder.predictors())
    # The order of the spec's lists is no part of its plan, and so must change no result.
    columns = dict(sorted(builder.columns.items(), key=lambda pair: (np.isnan(pair[1].values).sum(), pair[0])))
    groups = _groups([sample.variables[name].values for name in sorted(builder.separately_by)])
    chain = Chain(columns, predictors, groups, analysis.imputation.seed, analysis.imputation.iterations)
    require_information(analysis, sample, chain, builder.roots)
    return Imputer(analysis, sample, chain)


def _groups(variables: list[Array]) -> Codes | None:
    return np.unique(np.array(variables), axis=1, return_inverse=True)[1].ravel() if variables else None


class _Builder:
    """Collects the columns of the chained equations, and the factor that stands for each variable."""

    def __init__(self, analysis: Analysis, sample: Sample) -> None:
        self.analysis, self.variables, self.model = analysis, sample.variables, imputation_model(analysis)
        self.separately_by = {name.value for name in self.model.separately_by}
        self.columns: dict[str, Column] = {}
        self.main_effects: dict[str, Term] = {}
        self.entwined: set[tuple[str, str]] = set()
        """The pairs of columns that modify each other's effects through a derived variable, such as weight / height²."""
        names = sorted({name.value for name in (*self.model.variables, *self.model.auxiliary)})
        self.roots = {name: self._roots(name) for name in names}
        self.factors = {name: self._factor(name) for name in names}
        products = {tuple(sorted(set(names) - self.separately_by)) for names in self.model.interactions}
        self.products = sorted(names for names in products if len(names) > 1)
        for name, other in sorted({pair for names in self.products for pair in permutations(names, 2)}):
            for root in (self.roots[name] & self.columns.keys()) - self.roots[other]:
                column = self.columns[root]
                self.columns[root] = column._replace(modifiers=column.modifiers + self.factors[other])
        for root, other in sorted(self.entwined):
            column = self.columns[root]
            self.columns[root] = column._replace(modifiers=(*column.modifiers, self.main_effects[other]))
        outcomes = sorted(sample.outcomes, key=lambda outcome: outcome.name)
        self.outcomes = tuple(self._add(*column) for outcome in outcomes for column in _outcome_columns(outcome))
        self.weights = None if sample.weights is None else self._add(WEIGHTS, Column(sample.weights))
        if sample.strata is not None:
            self.columns[STRATA] = Column(sample.strata.astype(np.float64), int(sample.strata.max(initial=0)) + 1)

    def _roots(self, name: str) -> frozenset[str]:
        """The variables that a variable is derived from, traced as far as complete ones, or else itself."""
        spelt = {key.casefold(): key for key in self.variables}
        inputs = inputs_of(find_variable(self.analysis, name))
        sources = {source if source in self.variables else spelt.get(source.casefold(), name) for source in inputs}
        roots = (self._roots(source) if self._has_gaps(source) else [source] for source in sources - {name})
        return frozenset[str]().union(*roots) or frozenset([name])

    def _has_gaps(self, name: str) -> bool:
        return bool(np.isnan(self.variables[name].values).any())

    def _add(self, name: str, column: Column) -> Term:
        """Adds a column, and returns its main effect."""
        self.columns.setdefault(name, column)
        return self.main_effects.setdefault(name, Term(name, column.levels, centre=_centre(column.values)))

    def _factor(self, name: str) -> Factor:
        """The terms that stand for a variable. One that comes from several others has theirs."""
        variable, roots = self.variables[name], sorted(self.roots[name]) if self._has_gaps(name) else [name]
        inputs = {root: self.variables[root] for root in roots}
        terms = [self._add(root, Column(values, len(levels))) for root, (values, levels) in inputs.items()]
        known = variable.values[~np.isnan(variable.values)]
        if len(roots) > 1 or not len(known):
            if name in self.model.nonlinear or not _is_linear(variable, inputs.values()):
                self.entwined |= set(permutations(roots, 2))
                for root in roots:
                    self._cut(root)
            return tuple(terms)
        term = terms[0]
        if roots != [name]:
            # An imputed value is always one that was observed, so the observed pairs give the whole recoding.
            sources, first = np.unique(self.columns[term.column].values, return_index=True)
            recoded = np.nan_to_num(variable.values[first], nan=known.min())
            term = Term(term.column, len(variable.levels), (sources, recoded), _centre(known))
            if not _is_linear(variable, inputs.values()):
                self._cut(term.column, sources[1:-1][np.diff(recoded[:-1]) != 0])
        if name in self.model.nonlinear:
            self._cut(term.column)
            term = self._curved(term, name, known)
        self.main_effects[name] = term
        return (term,)

    def _curved(self, term: Term, name: str, known: Array) -> Term:
        """A number's term with the powers and the splines that the analysis gives it."""
        curves, ones = [curve for curve in self.model.curves if curve.variables == (name,)], np.ones(len(known))
        knots = {curve.knots or default_knots(known, ones, curve.knot_count) for curve in curves if curve.is_spline}
        splines = tuple(distinct for some in sorted(knots) if len(distinct := tuple(sorted(set(some)))) > 2)
        return replace(term, degree=max(1, *(curve.power(name) for curve in curves)), splines=splines)

    def _cut(self, name: str, breaks: Array | None = None) -> None:
        """Has an incomplete number imputed in bands: the few that the analysis cuts it into, or else at quantiles."""
        column = self.columns[name]
        known = column.values[~np.isnan(column.values)]
        if column.levels or not 0 < len(known) < len(column.values):
            return
        if breaks is None or len(breaks) > _MOST_BREAKS:
            bands = min(max(len(known) // _ROWS_PER_BAND, 3), _MOST_BANDS)
            breaks = np.quantile(known, np.arange(1, bands) / bands, method="lower")
        self.columns[name] = column._replace(cuts=tuple(sorted({*column.cuts, *breaks.tolist()})))

    def predictors(self) -> Iterator[Product]:
        """The predictors, with the optional ones in the order of their importance."""
        for name, term in sorted(self.main_effects.items()):
            yield Product(((term,),), never_for=self.roots.get(name, frozenset()))
        yield from self._interactions()
        for root, other in sorted(self.entwined):
            term, columns = (self.main_effects[other],), frozenset([root])
            yield Product((self.outcomes, term), columns, is_optional=True)
            if not term[0].levels:
                yield Product((term, term), columns, is_optional=True)
            if root < other:
                yield Product(((self.main_effects[root],), term), is_optional=True)
        if self.weights:
            yield Product((self.outcomes, (self.weights,)), is_optional=True)
        if STRATA in self.columns:
            yield Product(((Term(STRATA, self.columns[STRATA].levels),),), is_optional=True)

    def _interactions(self) -> Iterator[Product]:
        """If x and z interact, the model of x has z's products with the outcome and, if there is room, with the rest.

        That is nearly to impute x within the levels of z, but z may be a number or incomplete (Tilling et al. 2016).
        """
        modified: dict[tuple[str, ...], frozenset[str]] = {}
        for names in self.products:
            yield self._product(names)
            for name in names:
                others = tuple(other for other in names if other != name)
                modified[others] = modified.get(others, frozenset()) | self.roots[name]
        for names, columns in modified.items():
            yield replace(self._product(names, self.outcomes), only_for=columns)
        for name in sorted(set(self.model.modifiers) - self.separately_by):
            done = self.roots[name] | modified.get((name,), frozenset())
            yield replace(self._product((name,), self.outcomes), never_for=done, is_optional=True)
        covariates = {name.value for name in self.model.variables} - self.separately_by
        for names, columns in modified.items():
            numbers = [name for name in names if not self.variables[name].levels]
            for wider in (tuple(sorted((*names, other))) for other in (*numbers, *sorted(covariates - set(names)))):
                if wider not in self.products:
                    yield replace(self._product(wider), only_for=columns, is_optional=True)

    def _product(self, names: Sequence[str], *more: Factor) -> Product:
        roots = frozenset[str]().union(*(self.roots[name] for name in names))
        return Product((*more, *(self.factors[name] for name in names)), never_for=roots)


def _is_linear(derived: Values, inputs: Iterable[Values]) -> bool:
    """Whether a derived number is nearly a weighted sum of its inputs, as a total score is."""
    rows = np.array([derived.values, *(source.values for source in inputs)])
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    if derived.levels or not rows.size:
        return False
    values, *others = rows - rows.mean(axis=1, keepdims=True)
    residuals = values - np.linalg.lstsq(np.array(others).T, values, rcond=None)[0] @ others
    return bool(residuals @ residuals <= _NEARLY_LINEAR * (values @ values))


def _centre(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 0.0


def _outcome_columns(outcome: OutcomeValues) -> Iterator[tuple[str, Column]]:
    """The outcome and each competing event, with their cumulative hazards if there is time (White and Royston 2009)."""
    for place, values in enumerate([outcome.values, *outcome.competing]):
        is_binary = bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
        yield outcome_column(outcome.name, f"event {place}"), Column(values, 2 * is_binary)
        if outcome.exit is not None:
            entry = np.zeros(len(values)) if outcome.entry is None else outcome.entry
            hazards = nelson_aalen(entry, outcome.exit, values)
            yield outcome_column(outcome.name, f"hazard {place}"), Column(hazards)
    if outcome.person_time is not None:
        yield outcome_column(outcome.name, "person-time"), Column(outcome.person_time)

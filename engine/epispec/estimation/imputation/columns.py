"""The columns of an analysis's chained equations, and the terms that stand for each of its variables.

A derived variable is never imputed. The variables that it comes from are, and it is derived again from them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from epispec.core.text.literals import number_label
from epispec.data.fetch.knots import default_knots
from epispec.estimation.imputation.sample import (
    STRATA,
    WEIGHTS,
    History,
    ImputationSample,
    OutcomeValues,
    Values,
    part_column,
)
from epispec.spec.dependencies import find_variable, inputs_of
from epispec.spec.imputation_model import imputation_model
from epispec.spec.model import Analysis
from epispec.stats.imputation.chained import ChainColumn
from epispec.stats.imputation.terms import ColumnTerm, Factor, nelson_aalen
from epispec.stats.types import Array

MOST_LEVELS = 50
_ROWS_PER_BAND = 50
_MOST_BANDS = 6
_MOST_BREAKS = 10
_NEARLY_LINEAR = 0.02
"""The share of a derived variable's variance that a linear function of its inputs may leave."""


class ModelColumns:
    """Collects the columns of the chained equations, and the factor that stands for each variable."""

    def __init__(self, analysis: Analysis, sample: ImputationSample) -> None:
        self.analysis, self.variables, self.model = analysis, sample.variables, imputation_model(analysis)
        self.columns: dict[str, ChainColumn] = {}
        self.main_effects: dict[str, ColumnTerm] = {}
        self.entwined: set[tuple[str, str]] = set()
        """The pairs of columns that modify each other's effects through a derived variable, as in weight / height²."""
        # The order of the spec's lists is no part of its plan, and so must change no result.
        names = sorted({name.value for name in (*self.model.variables, *self.model.auxiliary)})
        self.roots = {name: self._roots(name) for name in names}
        self.factors = {name: self._factor(name) for name in names}
        for name, history in sorted(sample.histories.items()):
            self.roots[name] = frozenset()
            self.factors[name] = tuple(self._add(*column) for column in _history_columns(name, history))
        outcomes = sorted(sample.outcomes, key=lambda outcome: outcome.name)
        self.outcomes = tuple(self._add(*column) for outcome in outcomes for column in _outcome_columns(outcome))
        self.design: list[tuple[Factor, ...]] = []
        """The further predictors that a survey has: its weights by the outcomes, and its strata."""
        if sample.weights is not None:
            self.design.append((self.outcomes, (self._add(WEIGHTS, ChainColumn(sample.weights)),)))
        if sample.strata is not None:
            found, strata = np.unique(sample.strata, return_inverse=True)
            self.columns[STRATA] = ChainColumn(strata.astype(np.float64), len(found))
            self.design.append(((ColumnTerm(STRATA, len(found)),),))

    def _roots(self, name: str) -> frozenset[str]:
        """The variables that a variable is derived from, traced as far as complete ones, or else itself."""
        spelt = {key.casefold(): key for key in self.variables}
        inputs = inputs_of(find_variable(self.analysis, name))
        sources = {source if source in self.variables else spelt.get(source.casefold(), name) for source in inputs}
        roots = (self._roots(source) if self._has_gaps(source) else [source] for source in sources - {name})
        return frozenset[str]().union(*roots) or frozenset([name])

    def _has_gaps(self, name: str) -> bool:
        return bool(np.isnan(self.variables[name].values).any())

    def _add(self, name: str, column: ChainColumn) -> ColumnTerm:
        """Adds a column, and returns its main effect."""
        self.columns.setdefault(name, column)
        return self.main_effects.setdefault(name, ColumnTerm(name, column.levels, centre=_centre(column.values)))

    def as_analysed(self, name: str) -> Values:
        """A variable, with a level for each of its values if it is a number that the analysis takes as a category."""
        values, levels = variable = self.variables[name]
        if levels or name not in self.model.categories or name in self.model.nonlinear:
            return variable
        found = np.unique(values[~np.isnan(values)])
        if len(found) > MOST_LEVELS:
            return variable
        places = np.where(np.isnan(values), np.nan, np.searchsorted(found, values))
        return Values(places, tuple(map(number_label, found.tolist())))

    def _factor(self, name: str) -> Factor:
        """The terms that stand for a variable. One that comes from several others has theirs."""
        variable, roots = self.as_analysed(name), sorted(self.roots[name]) if self._has_gaps(name) else [name]
        inputs = {root: self.variables[root] for root in roots}
        terms = [self._add(root, ChainColumn(values, len(levels))) for root, (values, levels) in inputs.items()]
        known = variable.values[~np.isnan(variable.values)]
        if len(roots) > 1 or not len(known):
            if name in self.model.nonlinear or not _is_linear(variable, inputs.values()):
                self.entwined |= set(permutations(roots, 2))
                for root in roots:
                    self._cut(root)
            return tuple(terms)
        term = terms[0]
        if roots != [name] or variable is not self.variables[name]:
            # An imputed value is always one that was observed, so the observed pairs give the whole recoding.
            sources, first = np.unique(self.columns[term.column].values, return_index=True)
            recoded = np.nan_to_num(variable.values[first], nan=known.min())
            term = ColumnTerm(term.column, len(variable.levels), (sources, recoded), _centre(known))
            if not _is_linear(variable, inputs.values()):
                self._cut(term.column, sources[1:-1][np.diff(recoded[:-1]) != 0])
        if name in self.model.nonlinear:
            self._cut(term.column)
            term = self._curved(term, name, known)
        self.main_effects[name] = term
        return (term,)

    def _curved(self, term: ColumnTerm, name: str, known: Array) -> ColumnTerm:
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


def _history_columns(name: str, history: History) -> Iterator[tuple[str, ChainColumn]]:
    """The last level and the share of follow-up at each level. Many levels are bands, and enter by their order."""
    size, used = len(history.last), np.unique(history.places)
    is_ordered = len(used) > _MOST_BREAKS
    yield part_column(name, "last"), ChainColumn(history.last, 0 if is_ordered else history.levels)
    for place, scores in enumerate([history.places] if is_ordered else history.places == used[1:, None]):
        means = np.bincount(history.persons, history.shares * scores, size).astype(np.float64)
        yield part_column(name, f"share {place}"), ChainColumn(means)


def _outcome_columns(outcome: OutcomeValues) -> Iterator[tuple[str, ChainColumn]]:
    """The outcome and each competing event, with their cumulative hazards if there is time (White and Royston 2009)."""
    for place, values in enumerate([outcome.values, *outcome.competing]):
        is_binary = bool(np.isin(values[~np.isnan(values)], (0, 1)).all())
        yield part_column(outcome.name, f"event {place}"), ChainColumn(values, 2 * is_binary)
        if outcome.exit is not None:
            entry = np.zeros(len(values)) if outcome.entry is None else outcome.entry
            hazards = nelson_aalen(entry, outcome.exit, values)
            yield part_column(outcome.name, f"hazard {place}"), ChainColumn(hazards)
    if outcome.entry is not None:
        # On a timescale such as age, a model compares those of like age, and so must the imputation.
        yield part_column(outcome.name, "entry"), ChainColumn(outcome.entry)
    if outcome.person_time is not None:
        yield part_column(outcome.name, "person-time"), ChainColumn(outcome.person_time)

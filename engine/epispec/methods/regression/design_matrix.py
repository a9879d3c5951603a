"""Builds the design matrix from a model's terms, and refuses terms that are collinear."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, reduce
from itertools import product
from operator import mul

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Column, Patterns, Predictor, Vector
from epispec.core.text.wording import join_words
from epispec.frozen import frozen
from epispec.stats.models.design import Design, sparse_matrix, spline_terms
from epispec.stats.types import Array, Codes

MOST_COEFFICIENTS = 2000
_MOST_DENSE_LEVELS = 16
_INVOLVED = 1e-5
"""The least weight at which a coefficient counts as part of a collinearity."""
Setting = Mapping[str, float]
"""A value for some variables: a number, or the place of a level."""


@frozen
class Coefficient:
    """One coefficient of a model, with its term and its column of the design matrix."""

    name: str
    term: Predictor
    place: int
    """Its column. The dense ones come first."""
    curved_in: frozenset[str]


INTERCEPT = Predictor(())


@frozen
class TermLayout:
    """The terms of a model, and how they map to the columns of its design matrix."""

    terms: tuple[Predictor, ...]
    columns: Mapping[str, Column]
    present: Mapping[str, Codes]
    """The levels of each category that occur, the one that the others are compared with first."""

    @classmethod
    def of(cls, terms: Sequence[Predictor], patterns: Patterns) -> "TermLayout":
        """Lay out the terms after an intercept, and refuse a model with too many coefficients."""
        columns = {name: patterns.columns[name] for term in terms for name in term.variables}
        layout = cls((INTERCEPT, *terms), columns, {n: _present(c) for n, c in columns.items() if c.levels})
        widths = {term: layout._levels(term) * len(layout._shapes(term)) for term in layout.terms}
        if sum(widths.values()) > MOST_COEFFICIENTS:
            widest = max(widths, key=widths.__getitem__)
            width = widths[widest]
            message = (
                f"the model has more than {MOST_COEFFICIENTS:,} coefficients, of which {width:,} are for "
                f"'{widest.name}'"
            )
            remedy = (
                "Combine its levels with 'groups' or 'breaks'. If it identifies small sets of persons, name it "
                "under 'matching' or 'cluster' instead."
            )
            raise OptionError("method", message, remedy, "model_too_large")
        return layout

    def _categories(self, term: Predictor) -> list[str]:
        return [name for name in term.variables if name in self.present]

    def _levels(self, term: Predictor) -> int:
        return math.prod(len(self.present[name]) - 1 for name in self._categories(term))

    def _knots(self, name: str) -> tuple[float, ...]:
        return next((term.knots for term in self.terms if term.variables == (name,) and term.knots), ())

    def _shapes(self, term: Predictor) -> list[dict[str, int]]:
        """Each way to choose one column of each of the term's numbers. A spline has several, and a power one."""
        numbers = [name for name in term.variables if name not in self.present]
        choices = product(*(range(1 if term.power(name) else max(1, len(self._knots(name)) - 1)) for name in numbers))
        return [dict(zip(numbers, choice, strict=True)) for choice in choices]

    def _is_sparse(self, term: Predictor) -> bool:
        return self._levels(term) > _MOST_DENSE_LEVELS

    @cached_property
    def coefficients(self) -> list[Coefficient]:
        """The coefficients, in the order of their terms."""
        coefficients: list[Coefficient] = []
        for term in sorted(self.terms, key=self._is_sparse):
            categories = self._categories(term)
            for shape, codes in product(self._shapes(term), product(*(self.present[n][1:] for n in categories))):
                parts = {n: f"{n}={self.columns[n].levels[code]}" for n, code in zip(categories, codes, strict=True)}
                factors = dict(zip(term.variables, term.factors, strict=True))
                parts |= {name: factors[name] + "'" * order for name, order in shape.items()}
                name = ":".join(parts[name] for name in term.variables) or "intercept"
                coefficients.append(Coefficient(name, term, len(coefficients), frozenset(n for n in shape if shape[n])))
        return sorted(coefficients, key=lambda coefficient: self.terms.index(coefficient.term))

    def design(self, values: Mapping[str, Vector], count: int) -> Design:
        """The design matrix of `count` rows with these values. Terms with many levels are stored sparsely."""
        wide = sum(self._is_sparse(coefficient.term) for coefficient in self.coefficients)
        dense, entries, place = np.zeros((len(self.coefficients) - wide, count)), [], 0
        numbers = {
            name: [values[name], *(spline_terms(values[name], knots) if (knots := self._knots(name)) else ())]
            for name in self.columns
            if name not in self.present
        }
        for term in sorted(self.terms, key=self._is_sparse):
            rows, codes = self._codes(term, values) if self._categories(term) else (None, None)
            for shape in self._shapes(term):
                powers = [numbers[name][order] ** max(1, term.power(name)) for name, order in shape.items()]
                factor = reduce(mul, powers) if powers else np.broadcast_to(1.0, count)
                if rows is None or codes is None:
                    dense[place] = factor
                elif self._is_sparse(term):
                    entries.append((factor[rows], rows, place - len(dense) + codes))
                else:
                    dense[place + codes, rows] = factor[rows]
                place += self._levels(term)
        if not wide:
            return Design(dense)
        factors, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return Design(dense, sparse_matrix(factors, rows, columns, (count, wide)))

    def _codes(self, term: Predictor, values: Mapping[str, Vector]) -> tuple[Codes, Codes]:
        """The rows that are at no category's first level, and the column of each within the term."""
        places = {}
        for name in self._categories(term):
            order = np.zeros(len(self.columns[name].levels), dtype=np.intp)
            order[self.present[name]] = np.arange(len(self.present[name]))
            places[name] = order[values[name]]
        rows = np.flatnonzero(np.all([rank > 0 for rank in places.values()], axis=0))
        codes = np.zeros(len(rows), dtype=np.intp)
        for name, rank in places.items():
            codes = codes * (len(self.present[name]) - 1) + rank[rows] - 1
        return rows, codes

    def has(self, setting: Setting) -> bool:
        """Whether anyone has each of its levels."""
        return all(value in self.present[name] for name, value in setting.items() if name in self.present)

    def row(self, setting: Setting) -> Array:
        """The row of the design matrix at a setting. Other variables are at zero or at their first level."""
        values = {name: np.array([setting.get(name, 0.0)], dtype=np.float64) for name in self.columns}
        values |= {name: np.array([setting.get(name, codes[0])], dtype=np.intp) for name, codes in self.present.items()}
        row: Array = self.design(values, 1).array()[0]
        return row


def _present(column: Column) -> Codes:
    codes = np.flatnonzero(np.bincount(column.values))
    return codes[np.argsort([column.levels[code] != column.reference for code in codes], kind="stable")]


def refuse_collinear_terms(
    layout: TermLayout, null_space: Array, excused: Collection[str], baseline: str | None
) -> None:
    """Refuse a model whose terms the data cannot tell apart, and name those terms.

    `null_space` holds the changes in the coefficients, each per unit of its column's spread, that change nothing.

    Two gaps are no mistake, and only leave some estimates null: an empty cell in a product, and an `excused` variable
    that the `baseline` of a conditional model absorbs.
    """
    terms = [term for term in layout.terms if term != INTERCEPT]
    places = {term: [c.place for c in layout.coefficients if c.term == term] for term in terms}
    # The intercept follows from the rest, and in a conditional model is idle itself.
    basis, lengths, _ = np.linalg.svd(null_space[1:], full_matrices=False)
    remaining = basis[:, lengths > _INVOLVED]
    for term in reversed(terms):
        if not remaining.size or not places[term]:
            continue
        _, sizes, directions = np.linalg.svd(remaining[np.array(places[term]) - 1])
        rank = int((sizes > _INVOLVED).sum())
        moving, remaining = remaining @ directions[:rank].T, remaining @ directions[rank:].T
        involved = [other for other in terms if other != term and _moves(moving, places[other])]
        margins = all(set(other.variables) < set(term.variables) for other in involved)
        sparse_product = len(term.variables) > 1 and margins and any(name in layout.present for name in term.variables)
        if rank and not sparse_product and not (baseline and not involved and term.name in excused):
            raise _collinear(term, involved, baseline)


def _moves(vectors: Array, places: list[int]) -> bool:
    return bool(places) and bool(np.abs(vectors[np.array(places) - 1]).max(initial=0) > _INVOLVED)


def _collinear(term: Predictor, involved: list[Predictor], baseline: str | None) -> OptionError:
    if involved and term.powers and all(other.variables == term.variables for other in involved):
        message = f"'{term.name}' is collinear with {join_words(repr(other.name) for other in involved)}"
        remedy = (
            "The variable has too few distinct values for this power, or they are too far from zero for their range. "
            "Remove the power, or subtract a central value from the variable in an 'expression'."
        )
    elif involved:
        message = f"'{term.name}' is collinear with {join_words(repr(other.name) for other in involved)}"
        remedy = (
            "One of these variables is determined by the others, so their effects cannot be estimated "
            "separately. Remove one of them."
        )
    elif term.knots:
        message = f"the columns of the spline in '{term.name}' are collinear"
        remedy = "Use fewer knots, and place each so that there are observed values on both sides of it."
    else:
        message = f"'{term.name}' is collinear with the {baseline or 'intercept'}"
        where = f" within the {baseline}" if baseline else ""
        remedy = f"It does not vary{where}, so its effect cannot be estimated. Remove it from the model."
    return OptionError("covariates", message, remedy, "collinear_terms")

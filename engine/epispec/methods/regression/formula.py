"""The terms of a model, from the analysis and a method's options."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Column, Patterns, Predictor, Vector
from epispec.core.method.question_answer import Note, Question
from epispec.core.method.registry import variable_names
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.regression.declare_terms import adjusted_for, modifier_of, modifier_terms
from epispec.methods.regression.model_choice import WITHIN_CASES, ModelChoice
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Codes

CROSSED_WITH = " × "
"""Joins the names of variables in the name of their cross-classification."""


@frozen
class ModelFormula:
    """The terms of a model and the patterns that it is fitted to."""

    patterns: Patterns
    exposure: Predictor
    adjusters: tuple[Predictor, ...]
    within: str | None
    """The variable whose product with the exposure is in the model."""
    notes: tuple[Note, ...] = ()
    has_baselines: bool = False
    """Whether the patterns' `sets` are the strata of a Cox model."""
    modifier_terms: tuple[Predictor, ...] = ()
    """The main effects of `within`, and its product with the exposure."""
    within_at: tuple[float, ...] = ()
    """Where `within` is continuous, the values at which effects are given."""

    @property
    def terms(self) -> list[Predictor]:
        """All terms. Each product comes after its variables, so that it takes the blame for an empty cell."""
        terms = dict.fromkeys([self.exposure, *self.adjusters, *self.modifier_terms])
        return sorted(terms, key=lambda term: len(term.variables))

    def unadjusted(self) -> "ModelFormula":
        """The formula with only the exposure and its modifier."""
        names = [self.exposure.name, *filter(None, [self.within])]
        patterns = _collapse(replace(self.patterns, sets=None) if self.has_baselines else self.patterns, names)
        return replace(self, patterns=patterns, adjusters=(), notes=(), has_baselines=False)


def formula_of(question: Question, choice: ModelChoice, strata: Sequence[str], patterns: Patterns) -> ModelFormula:
    """The formula for a question: the exposure, the strata, the covariates that vary, and any modifier."""
    exposure = patterns.exposure
    assert exposure
    if has_baselines := choice.model == "cox" and bool(question.stratification.variables):
        baselines = cross_classify(patterns, question.stratification.variables)
        patterns, strata = replace(patterns, sets=baselines.values), ()
    options, columns = question.options, dict(patterns.columns)
    if not patterns.dose:
        columns[exposure] = replace(columns[exposure], reference=question.baseline)
    covariates: Sequence[Predictor] = options.get("covariates", ())
    within, within_at = modifier_of(options)
    constant = [name for name in adjusted_for(options) if _is_constant(columns[name])]

    def with_knots(term: Predictor) -> Predictor:
        return replace(term, knots=columns[term.name].knots) if term.knot_count else term

    def can_be_fitted(term: Predictor) -> bool:
        """Within cases, the main effect of a fixed variable cancels."""
        return choice.model != WITHIN_CASES or any(columns[name].time_varying for name in term.variables)

    if constant and not question.is_of_part:
        remedy = (
            "It has the same value in all the records analysed, so its effect cannot be estimated. Remove it "
            "from 'covariates'."
        )
        raise OptionError("covariates", f"'{constant[0]}' is collinear with the intercept", remedy, "collinear_terms")
    note = Note("constant_covariate", say("notes.constant_covariate", variables=variable_names(constant)))
    adjusters = [Predictor((name,)) for name in strata] + [t for t in covariates if not {*t.variables} & {*constant}]
    return ModelFormula(
        replace(patterns, columns=columns),
        Predictor((exposure,), (patterns.dose.knots or columns[exposure].knots) if patterns.dose else ()),
        tuple(with_knots(term) for term in adjusters if term.variables != (within,) and can_be_fitted(term)),
        within,
        (note,) if constant else (),
        has_baselines,
        tuple(map(with_knots, filter(can_be_fitted, modifier_terms(exposure, options)))),
        within_at,
    )


def _is_constant(column: Column) -> bool:
    return len(column.values) > 0 and bool(column.values.min() == column.values.max())


def cross_classify(patterns: Patterns, names: Sequence[str]) -> Column:
    """The cross-classification of some categories, as one."""
    codes, labels = np.zeros(len(patterns), dtype=np.intp), [""]
    for column in (patterns.columns[name] for name in names):
        distinct, codes = _distinct(codes * len(column.levels) + column.values if len(labels) > 1 else column.values)
        pairs = (divmod(code, len(column.levels)) for code in distinct.tolist())
        labels = [f"{labels[before]}, {column.levels[place]}".removeprefix(", ") for before, place in pairs]
    return Column(codes, tuple(labels))


def _distinct(codes: Codes) -> tuple[Codes, Codes]:
    """The codes that occur, and the place of each row's among them. Counting is quicker than sorting."""
    if codes.max(initial=0) > len(codes):
        return np.unique(codes, return_inverse=True)
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), codes if occurs.all() else (np.cumsum(occurs) - 1)[codes]


def with_crossed_strata(question: Question, patterns: Patterns, apart: str | None = None) -> tuple[list[str], Patterns]:
    """The names of the stratifying terms, and patterns in which several strata are crossed into one."""
    names = [name for name in question.stratification.variables if name != apart]
    if len(names) < 2:
        return names, patterns
    name = CROSSED_WITH.join(names)
    return [name], replace(patterns, columns={**patterns.columns, name: cross_classify(patterns, names)})


def _collapse(patterns: Patterns, names: Sequence[str]) -> Patterns:
    """The patterns summed over all but the named variables, if the model loses nothing by it."""
    apart = (patterns.copies, patterns.sets, patterns.units, *patterns.roles.values())
    if any(vector is not None for vector in apart) or not all(patterns.columns[name].levels for name in names):
        return patterns
    codes = cross_classify(patterns, names).values
    if patterns.exit is not None:
        # A model over time knows rows only by the event times at which they are at risk. Those with an event at the
        # last of these stay apart, since the merged row must leave at that very time.
        sets = RiskSets.of(patterns.entry, patterns.exit, patterns.events)
        places = len(sets) + 1
        codes = _distinct((codes * 2 + (patterns.events > 0)) * places + sets.last)[1]
        if sets.has_delayed_entry:
            codes = _distinct(codes * places + sets.first)[1]
    examples = np.zeros(codes.max(initial=-1) + 1, dtype=np.intp)
    examples[codes] = np.arange(len(codes))
    amounts = {name: getattr(patterns, name) for name in ("events", "persons", "person_time", "competing")}
    sums: dict[str, Vector] = {name: np.bincount(codes, x) for name, x in amounts.items() if x is not None}
    return replace(patterns.where(examples), **sums)

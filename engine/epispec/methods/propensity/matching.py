"""Estimates by matching on the propensity score."""

from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.balance import ScoredPersons
from epispec.core.method.patterns import Column, Patterns, Weights
from epispec.core.method.question_answer import Answer, Note, Notes, Question
from epispec.core.text.sentences import say
from epispec.methods.propensity.declare_matching import CALIPER, RATIO, SEED
from epispec.methods.propensity.diagnostics import with_diagnostics
from epispec.methods.propensity.score import PropensityScore, fit_score
from epispec.methods.propensity.weighted_estimates import NOBODY, WeightedEstimates, not_estimable
from epispec.stats.influence.matching import (
    HARMLESS_GAP,
    matching_weights,
    nearest_neighbours,
    remaining_gap,
    with_ties_separated,
)
from epispec.stats.influence.variance import Clustered, variance_of
from epispec.stats.types import Codes

_TOO_FEW = Note("too_few_matches", say("score_matching.too_few"))
_INEXACT = Note("inexact_matches", say("score_matching.inexact"))
_MOST_PERSONS = 50_000_000


def estimate(question: Question) -> Answer:
    """Fits the score, matches the persons, and estimates each measure in the matched sets."""
    if not (score := fit_score(question)):
        return not_estimable(question, NOBODY)
    scored = _matched(score, question)
    notes = (_TOO_FEW,) * (score.is_usable and int(scored.sets.max()) < 1) + score.notes
    if (sample := _sample(scored)) is None:
        answer = not_estimable(question, *notes)
    else:
        logits = score.fit.logits[_row_of_each(score.rows)]
        notes += (_INEXACT,) * (remaining_gap(logits, scored.levels > 0, scored.weights) > HARMLESS_GAP)
        answer = estimate_in_sets(replace(question, patterns=sample), notes)
    return with_diagnostics(answer, question, scored, score.covariates, notes)


def matched_sample(question: Question) -> Patterns | None:
    """The matched persons, one to a row, with their `weights` and their `sets`. None with fewer than two sets."""
    return _sample(_matched(score, question)) if (score := fit_score(question)) else None


def _sample(scored: ScoredPersons) -> Patterns | None:
    rows = replace(scored.rows, weights=Weights("inverse_probability", scored.weights), sets=scored.sets)
    return rows.where(scored.sets >= 0) if scored.sets.max() > 0 else None


def estimate_in_sets(question: Question, notes: Notes = ()) -> Answer:
    """Estimates each measure where the patterns are a matched sample, with the variance clustered by its sets."""
    sample = question.patterns
    assert sample is not None
    sets = Clustered(sample.sets)
    return WeightedEstimates(question, sample, lambda _, influence: variance_of(influence, sets), notes).answer()


def _matched(score: PropensityScore, question: Question) -> ScoredPersons:
    rows, options = score.rows, question.options
    if len(score.labels) > 2:
        message = f"'propensity_matching' needs two levels, but '{rows.exposure}' has {len(score.labels)}"
        remedy = "Restrict the analysis to two levels, or use the method propensity_weighting."
        raise OptionError("method", message, remedy, "too_many_levels")
    if rows.persons.sum() > _MOST_PERSONS:
        message = f"'propensity_matching' cannot match more than {_MOST_PERSONS:,} persons"
        raise OptionError("method", message, "Use the method propensity_weighting.", "model_too_large")
    each = _row_of_each(rows)
    logits, levels = score.fit.logits[each], score.levels[each]
    sets = np.full(len(each), -1, dtype=np.intp)
    if score.is_usable:
        width = options.get("caliper", CALIPER) * float(np.std(logits[np.isfinite(logits)], ddof=1))
        ratio, seed = int(options.get("ratio", RATIO)), int(options.get("seed", SEED))
        if any(map(_has_imputed_numbers, score.covariates.values())):
            logits = with_ties_separated(logits, seed)
        sets = nearest_neighbours(logits, levels > 0, ratio, width, seed)
    weights = matching_weights(sets, levels > 0)
    return ScoredPersons(_one_each(rows.where(each)), score.labels, levels, score.fit.scores[:, each], weights, sets)


def _has_imputed_numbers(column: Column) -> bool:
    """Whether a covariate is continuous and has imputed values. A boolean is held as a number, but has two values."""
    return column.imputed and not column.levels and len(np.unique(column.values)) > 2


def _row_of_each(rows: Patterns) -> Codes:
    """The row of each person."""
    return np.repeat(np.arange(len(rows)), rows.persons.round().astype(np.intp))


def _one_each(rows: Patterns) -> Patterns:
    """Makes each row stand for one of its identical persons."""
    sums = {name: getattr(rows, name) for name in ("events", "persons", "person_time", "competing")}
    shares = {name: values / rows.persons for name, values in sums.items() if values is not None}
    return replace(rows, copies=None if rows.copies is None else shares["persons"], **shares)

"""Makes a percentile interval from the replicates of an estimate, or says why there is none."""

import math
from dataclasses import replace

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import About, Fit, Note, Notes, Question
from epispec.core.method.resampling import BOOTSTRAP, rank_of_limit
from epispec.core.text.sentences import say
from epispec.core.time.durations import SAME_TIME
from epispec.estimation.bootstrap.units import Units
from epispec.stats.types import Array

_MOST_FAILED_PERCENT = 5
_FEW_EVENTS = 10
_FEW_UNITS = 30
_OF_OTHER_INTERVALS = frozenset(
    {
        "sparse", "impossible_limit", "zero_variance", "infinite_variance", "no_test_based_limits", "through_infinity",
        "few_clusters", "one_cluster", "overdispersion", "uncertain_reference", "no_exposed_cases",
    }
)  # fmt: skip
"""The codes of notes that concern only the interval which the bootstrap replaces."""
_NO_VARIATION = Note("bootstrap_degenerate", say("bootstrap.no_variation"))
_EXTREME_GROUP = Note("bootstrap_degenerate", say("bootstrap.extreme_group"))
_ONE_UNIT = Note("bootstrap_degenerate", say("bootstrap.one_unit"))
_NOT_REPRODUCED = Note("bootstrap_unsuited", say("bootstrap.not_reproduced"))
_SPARSE = Note("bootstrap_sparse", say("bootstrap.few_events", least=_FEW_EVENTS))
_SMALL = Note("bootstrap_small_sample", say("bootstrap.few_units", least=_FEW_UNITS))


def without_limits(fit: Fit, *notes: Note) -> Fit:
    """The estimate under the name of the bootstrap, with nothing left of its other interval."""
    kept = (note for note in fit.notes if fit.estimate is None or note.code not in _OF_OTHER_INTERVALS)
    return Fit(fit.measure, BOOTSTRAP, fit.estimate, notes=(*kept, *notes), term=fit.term, about=fit.about)


def with_percentiles(fit: Fit, question: Question, units: Units, unchanged: float, replicates: Array) -> Fit:
    """The fit with the (B + 1)α/2-th of B ordered replicates from each end (Davison and Hinkley 1997, section 5.3).

    The rank is rounded down, so the interval of any monotonic transform is the transform of the interval. An infinite
    replicate is an extreme one, and only a replicate without a value is excluded. `unchanged` is the replicate in which
    every unit occurs as it does in the data.
    """
    if fit.estimate is None:
        return without_limits(fit)
    fewest_events, fewest_units = _least_information(fit, question, units)
    if not fewest_events or fewest_units < 2:
        return without_limits(fit, _ONE_UNIT if fewest_events else _EXTREME_GROUP)
    usable, count = np.sort(replicates[~np.isnan(replicates)]), len(replicates)
    noise = 1e-9 * float(np.abs(usable[np.isfinite(usable)]).mean()) if np.isfinite(usable).any() else 0.0
    if not math.isclose(unchanged, fit.estimate, rel_tol=1e-6, abs_tol=noise):
        return without_limits(fit, _NOT_REPRODUCED)
    failed, rank = count - len(usable), rank_of_limit(len(usable), question.confidence)
    if 100 * failed > _MOST_FAILED_PERCENT * count or not rank:
        return without_limits(
            fit, Note("bootstrap_failed", say("bootstrap.too_many_failed", count=failed, total=count))
        )
    lower, upper = float(usable[rank - 1]), float(usable[-rank])
    if math.isinf(fit.estimate) or math.isclose(lower, upper, rel_tol=1e-10, abs_tol=_rounding_error(fit, units.rows)):
        return without_limits(fit, _NO_VARIATION)
    notes: Notes = (_SPARSE,) * (fewest_events < _FEW_EVENTS) + (_SMALL,) * (fewest_units < _FEW_UNITS)
    if failed:
        notes += (Note("bootstrap_excluded", say("bootstrap.failed", count=failed, total=count)),)
    if extreme := int(np.sum(np.isinf(usable) | ((usable == 0) & (fit.measure.scale == "ratio")))):
        notes += (Note("bootstrap_infinite", say("bootstrap.infinite", count=extreme, total=count)),)
    return replace(without_limits(fit, *notes), lower=lower, upper=upper)


def _rounding_error(fit: Fit, rows: Patterns) -> float:
    """What a difference of equal means can come to."""
    return 1e-12 * float(np.abs(rows.events / rows.persons).max()) if fit.measure.name == "mean_difference" else 0.0


def _least_information(fit: Fit, question: Question, units: Units) -> tuple[float, float]:
    """The fewest events (or non-events), and the fewest units, in any group that an estimate describes.

    No resample has events in a group that has none, so the interval of a difference would ignore that group's error.
    """
    rows, about = units.rows, fit.about or About(question.level, question.reference)
    copies = np.ones(len(rows)) if rows.set_copies is None else rows.set_copies
    events = (
        rows.events if about.time is None or rows.exit is None else rows.events * (rows.exit <= about.time + SAME_TIME)
    )
    is_proportion = not rows.is_split and about.time is None and (fit.measure.basis == "persons")
    fewest_events = fewest_units = math.inf
    for level in {about.level, about.reference or about.level}:
        inside = np.ones(len(rows), dtype=bool)
        for name, label in (*about.group, (rows.exposure or "", level)):
            if (column := rows.columns.get(name)) and label in column.levels:
                inside &= column.values == column.place(label)
        fewest_units = min(fewest_units, float(units.copies[np.unique(units.of_row[inside])].sum()))
        if not question.traits.quantitative:
            cases, persons = (float((amounts * copies)[inside].sum()) for amounts in (events, rows.persons))
            fewest_events = min(fewest_events, cases, persons - cases if is_proportion else math.inf)
    return fewest_events, fewest_units

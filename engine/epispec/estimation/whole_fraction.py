"""The population attributable fraction of a whole exposure of several levels: the sum of those of its levels."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epispec.core.measures import WHOLE_FRACTION, MeasureRequest
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question
from epispec.core.method.resampling import BOOTSTRAP
from epispec.core.text.sentences import say
from epispec.estimation.method_call import CallResult
from epispec.methods.shared.contrast import arm
from epispec.methods.shared.impact import if_negative
from epispec.stats.normal import z_value
from epispec.stats.two_groups import population_fractions
from epispec.stats.types import Arm, Effect, Limits

_LEVEL_LACKING = Note("undefined", say("notes.whole_fraction_lacks_level"))
_INTERVAL_LACKING = Note("no_interval", say("notes.whole_fraction_lacks_interval"))
_OF_ONE_LEVEL = ("negative_fraction", "no_exposed_cases", "uninformative_strata", "impossible_limit")


class LevelFraction(NamedTuple):
    """A level's fraction, with the ratio from which it comes and the place of their result among those given."""

    place: int
    level: str
    fraction: Fit
    ratio: Fit


Resampled = Callable[[Fit, Sequence[LevelFraction]], Fit]
"""Gives the sum of these fractions its bootstrap interval."""


def with_whole_fraction(results: Sequence[CallResult], resampled: Resampled | None = None) -> list[CallResult]:
    """One method's results for a subgroup, followed by one for the whole exposure if they have fractions to add."""
    asked = ((r.call, wanted) for r in results for wanted in r.call.wanted if wanted.measure.name == WHOLE_FRACTION)
    call, wanted = next(asked, (None, None))
    if not call or not wanted or len(call.question.table.by_level) <= 2:
        return list(results)
    question = replace(call.question, level=None, reference=call.question.baseline)
    fits = [(WHOLE_FRACTION, _whole(parts, question, resampled)) for parts in _by_interval(results, wanted)]
    return [*results, CallResult(replace(call, question=question, wanted=[wanted]), Answer(()), fits, {})]


def _by_interval(results: Sequence[CallResult], wanted: MeasureRequest) -> Iterator[list[LevelFraction]]:
    """For each of the method's intervals in turn, the fractions of all levels. Those at a stated time are not added."""
    by_level: dict[str, list[LevelFraction]] = defaultdict(list)
    for place, result in enumerate(results):
        ratios = (f for f in result.answer.fits if f.measure == wanted.computed and not f.term and f.stratum is None)
        fractions = (fit for name, fit in result.fits if name == WHOLE_FRACTION)
        for fraction, ratio in zip(fractions, ratios, strict=False):
            about = fraction.about or About(result.call.question.level)
            if about.level is not None and about.time is None and not about.group:
                by_level[about.level].append(LevelFraction(place, about.level, fraction, ratio))
    return map(list, zip(*by_level.values(), strict=False))


def _whole(parts: Sequence[LevelFraction], question: Question, resampled: Resampled | None) -> Fit:
    measure, interval, table = parts[0].fraction.measure, parts[0].fraction.interval, question.table.collapsed()
    cells = {level: cell for level, (cell,) in table.by_level.items()}
    # A level that nobody in this subgroup has contributes nothing.
    parts = [part for part in parts if (cell := cells[part.level]).events or cell.persons or cell.person_time]
    values = [part.fraction.estimate for part in parts if part.fraction.estimate is not None]
    if not values or len(values) < len(parts):
        return Fit(
            measure, interval, None, notes=parts[0].fraction.notes if parts and not values else (_LEVEL_LACKING,)
        )
    estimate = math.fsum(values)
    inherited = dict.fromkeys(note for part in parts for note in part.fraction.notes if note.code not in _OF_ONE_LEVEL)
    fit = Fit(measure, interval, estimate, notes=if_negative(measure, estimate))
    if interval == BOOTSTRAP and resampled:
        return resampled(replace(fit, about=About(None, question.reference)), parts)
    if not (limits := _limits(parts, replace(question, table=table))):
        return replace(fit, notes=(_INTERVAL_LACKING, *fit.notes))
    return replace(fit, lower=limits.lower, upper=limits.upper, notes=(*inherited, *fit.notes))


def _limits(parts: Sequence[LevelFraction], question: Question) -> Limits | None:
    """Each ratio's variance is read from the width of its own interval, so that it holds what the method allows for."""
    figures = np.array([(part.ratio.estimate, part.ratio.lower, part.ratio.upper) for part in parts], dtype=float)
    measure, table = parts[0].ratio.measure, question.table
    events, sizes = np.hstack([arm(table, part.level, measure.basis) for part in parts])
    if not (np.isfinite(figures) & (figures > 0)).all() or not events.all():
        return None
    ratios, lower, upper = figures.T
    variances = (np.log(upper / lower) / (2 * z_value(question.confidence))) ** 2
    return population_fractions.whole_limits(
        Effect(ratios, variances),
        Arm(events, sizes),
        sum(cell.events for (cell,) in table.by_level.values()),
        "odds" if measure.name == "odds_ratio" else "risk" if measure.basis == "persons" else "rate",
        max(1.0, *(part.ratio.design_effect for part in parts)),
        question.confidence,
    )

"""Models of SMRs, which are models of rates with the expected events in place of the person-time.

See Breslow and Day (1987), sections 3.4 and 4.6.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import Measure
from epispec.core.method.cells import Stratification, total
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import About, Fit, Note, Question
from epispec.core.text.sentences import say
from epispec.methods.regression.declare_expected import SMR_RATIO, gives_level_smrs
from epispec.methods.regression.declare_terms import adjusted_for, modifier_of
from epispec.methods.shared import fits
from epispec.stats.one_group import poisson
from epispec.stats.types import Arm

_NONE_EXPECTED = Note("undefined", say("smr_ratios.none_expected"))


def with_expected_as_time(question: Question, measure: Measure) -> Question:
    """The question as the model of this measure must see it. Strata that select the rates are not its terms."""
    if measure.name != SMR_RATIO or (patterns := question.patterns) is None:
        return question
    if "rates" in question.options:
        question = replace(question, stratification=Stratification())
    patterns = replace(patterns, person_time=patterns.expected, expected=None)
    return replace(question, patterns=_without_unexpected_events(question, patterns))


def _without_unexpected_events(question: Question, patterns: Patterns) -> Patterns:
    """Moves the events of a row that expects none to a row that has the same terms, and so the same fitted SMR.

    The likelihood is then that of the summed rows. A table of rates often has a zero at the youngest ages.
    """
    stranded = (patterns.events > 0) & (patterns.person_time <= 0)
    if not stranded.any():
        return patterns
    names = [patterns.exposure, modifier_of(question.options)[0], *question.stratification.variables]
    values = [patterns.columns[name].values for name in (*names, *adjusted_for(question.options)) if name]
    values += [*patterns.roles.values(), *([] if patterns.units is None else [patterns.units])]
    groups = np.unique(np.array(values), axis=1, return_inverse=True)[1].ravel()
    order = np.lexsort((patterns.person_time, groups))
    largest = order[np.flatnonzero(np.diff(groups[order], append=-1))][groups]
    stands_for_each_person = patterns.copies is not None and not patterns.of_counts and patterns.units is None
    if stands_for_each_person or not patterns.person_time[largest[stranded]].all():
        remedy = "Check the expected events or the rates. If a rate of 0 is right, use wider strata or fewer terms."
        message = "events were observed where none are expected, so the model of SMRs cannot be fitted"
        raise OptionError("method", message, remedy, "events_without_expected")
    rows = np.where(stranded, largest, np.arange(len(patterns)))
    if patterns.copies is not None:
        # Identical rows must stay identical, so only single ones can take on events.
        patterns = replace(patterns, copies=np.where(np.isin(rows, rows[stranded]), 1.0, patterns.copies))
    return replace(patterns, events=np.bincount(rows, patterns.events, len(patterns))).where(~stranded)


def level_smrs(question: Question, measure: Measure) -> Iterator[Fit]:
    """The expected events and the SMR of each level, with its exact interval, to stand beside the ratios."""
    if measure.name != SMR_RATIO or question.is_replicate or not gives_level_smrs(question.options, question.traits):
        return
    for level, cells in question.table.by_level.items():
        if level is None:
            continue
        whole, about = total(cells), About(level)
        yield Fit(measure, None, whole.expected or 0.0, term="expected_events", about=about)
        if not whole.expected:
            yield replace(fits.unavailable(measure, "exact", _NONE_EXPECTED, about), term="smr")
            continue
        limits = poisson.exact(Arm(whole.events, whole.expected), question.confidence)
        yield Fit(measure, "exact", whole.events / whole.expected, *limits, term="smr", about=about)

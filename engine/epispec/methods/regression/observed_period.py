"""The period over which the data determine the baseline hazards that a standardised risk needs."""

import math
from collections.abc import Iterator

import numpy as np

from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.core.time.durations import SAME_TIME
from epispec.frozen import frozen
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array, Codes, Mask

FEW_AT_RISK = 10
_MOST_UNOBSERVED = 0.1
"""The share of the time behind a risk in which nobody in a stratum may have been at risk."""
_MOST_THIN = 0.1
"""The share of the events that may fall in small risk sets, where exp(−H) overstates survival."""
_SMALL_STRATA = Note("small_strata", say("standardised_survival.small_strata", least=FEW_AT_RISK))
_BEYOND = Note("beyond_follow_up", say("standardised_survival.beyond_follow_up"))
_BEYOND_STRATUM = Note("beyond_follow_up", say("standardised_survival.beyond_stratum"))
_TOO_EARLY = Note("beyond_follow_up", say("standardised_survival.before_follow_up"))
_LONG_GAP = Note("gap", say("notes.long_gap"))
_SHORT_GAP = Note("gap", say("notes.short_gap"))
_FEW_EARLY = Note("few_at_risk", say("notes.few_at_risk_early", least=FEW_AT_RISK))


@frozen
class ObservedPeriod:
    """When somebody was at risk in each stratum that has a member of the standard population."""

    start: float
    """Where the first of any stratum enters, and the risk starts from 0."""
    end: float
    """Where the first stratum's follow-up ends."""
    last_exit: float
    gaps: tuple[Array, Array, Codes]
    """The start, the end and the stratum of each interval with nobody at risk."""
    thin_from: float
    """The first event in a small risk set that others joined later."""
    events: tuple[Array, Array, Mask]
    """Each stratum's event times, the events of any cause then, and whether few were at risk in one of many strata."""

    @classmethod
    def of(cls, patterns: Patterns, strata: Codes, standard: Mask, start: float) -> "ObservedPeriod":
        """Finds the period from the follow-up of everyone in those strata, whether in the standard or not."""
        rows = np.flatnonzero(np.isin(strata, strata[standard]))
        rows = rows[np.lexsort((patterns.entry[rows], strata[rows]))]
        entry, leaving, strata = patterns.entry[rows], patterns.exit[rows], strata[rows]
        runs = np.split(leaving, np.flatnonzero(np.diff(strata)) + 1)
        covered = np.concatenate([np.append(start, np.maximum.accumulate(run[:-1])) for run in runs])
        is_gap, ended = entry > covered + SAME_TIME, (patterns.events + patterns.competing)[rows]
        sets = RiskSets.of(entry, leaving, ended, strata)
        is_thin, last_entry = sets.at_risk(patterns.persons[rows]) < FEW_AT_RISK, np.zeros(len(sets) + 1)
        last_entry[sets.last[ended > 0]] = entry[np.searchsorted(strata, strata[ended > 0], "right") - 1]
        return cls(
            start,
            min(float(run.max()) for run in runs),
            float(patterns.exit.max()),
            (covered[is_gap], entry[is_gap], strata[is_gap]),
            float(sets.times[is_thin & (sets.times <= last_entry[1:])].min(initial=math.inf)),
            (sets.times, sets.at_exit(ended), is_thin & (len(runs) > 1)),
        )

    def lacks(self, time: float) -> Note | None:
        """Why no risk can be given at this time."""
        if time > self.end + SAME_TIME:
            return _BEYOND if time > self.last_exit + SAME_TIME else _BEYOND_STRATUM
        if time <= self.start:
            return _TOO_EARLY
        starts, ends, strata = self.gaps
        unobserved = np.bincount(strata, np.maximum(np.minimum(ends, time) - starts, 0)).max(initial=0)
        return _LONG_GAP if unobserved > _MOST_UNOBSERVED * (time - self.start) else None

    def cautions(self, time: float) -> Iterator[Note]:
        """The caveats that small strata and delayed entry put on a risk at this time."""
        times, events, is_thin = self.events
        if events @ (is_thin & (times <= time)) > _MOST_THIN * (events @ (times <= time)):
            yield _SMALL_STRATA
        if self.thin_from <= time:
            yield _FEW_EARLY
        if (self.gaps[0] < time).any():
            yield _SHORT_GAP

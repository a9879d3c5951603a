"""Computes the estimates of one bootstrap replicate. All that it needs can be sent to another process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from typing import Any, NamedTuple

import numpy as np

from epispec.core.measures import Measure, MeasureRequest
from epispec.core.method.question_answer import About, Fit, Question
from epispec.core.method.registry import imported
from epispec.core.method.resampling import Replicate
from epispec.estimation.bootstrap.tables import StratifiedTable, TableOfSets
from epispec.estimation.bootstrap.units import Units
from epispec.estimation.survival_measures import require_follow_up_from_zero
from epispec.frozen import frozen
from epispec.methods.shared.impact import impact_fit
from epispec.stats.types import Array


class EstimateKey(NamedTuple):
    """Identifies an estimate in every replicate: its question's place, and what it estimates."""

    question: int
    measure: Measure
    term: str | None
    about: About | None

    @classmethod
    def of(cls, question: int, fit: Fit) -> "EstimateKey":
        """The target that a fit estimates."""
        return cls(question, fit.measure, fit.term, fit.about)


@frozen
class Replicates:
    """Asks a method the questions of one subgroup again, about resamples of its units."""

    implementation: str
    questions: Sequence[Question]
    fractions: Sequence[Sequence[MeasureRequest]]
    """For each question, the population fractions, which depend on more of the sample than their ratio."""
    units: Units
    tables: StratifiedTable | TableOfSets | None
    gives_patterns: bool
    targets: Mapping[EstimateKey, int]
    """The place of each among the results."""
    seed: int
    prepared: dict[str, Any] = field(default_factory=dict)

    def of_original(self) -> list[float]:
        """The estimates when each unit occurs as it does in the data. This must be the first replicate."""
        return self.estimates(self.units.copies)

    def __call__(self, number: int) -> list[float]:
        """The estimates in a numbered replicate, with NaN for each that fails."""
        return self.estimates(self.units.draw(self.seed, number))

    @np.errstate(all="ignore")
    def estimates(self, times: Array) -> list[float]:
        """The estimates when each unit occurs so many times."""
        resample, values = self.units.resample(times), [math.nan] * len(self.targets)
        table, patterns = self.tables and self.tables.of(resample), resample.patterns if self.gives_patterns else None
        replicate = Replicate(resample.sources, self.prepared)
        for place, original in enumerate(self.questions):
            question = replace(original, table=table or original.table, patterns=patterns, replicate=replicate)
            for fit in self._fits(question, self.fractions[place]):
                if fit.estimate is not None and (column := self.targets.get(EstimateKey.of(place, fit))) is not None:
                    values[column] = float(fit.estimate)
        return values

    def _fits(self, question: Question, fractions: Sequence[MeasureRequest]) -> list[Fit]:
        try:
            require_follow_up_from_zero(question)
            fits = [fit for fit in imported(self.implementation)(question).fits if fit.stratum is None]
            pairs = ((wanted, fit) for wanted in fractions for fit in fits if fit.measure == wanted.computed)
            return fits + [impact_fit(wanted.measure, fit, question, fits) for wanted, fit in pairs if not fit.term]
        except MemoryError:
            raise
        except Exception:
            # The method coped with the real data. A resample that it cannot cope with is counted as a failure.
            return []

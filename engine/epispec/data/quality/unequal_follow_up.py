"""Refuses a risk or odds that divides events by persons, where those persons were followed for different times."""

import math
from statistics import NormalDist
from typing import NamedTuple

from epispec.core.errors import spec_error
from epispec.core.text.literals import DAYS_PER_YEAR
from epispec.core.text.redact_values import from_data
from epispec.core.time.durations import with_unit
from epispec.data.backends.protocol import Backend
from epispec.plan.binding.bind import Comparison
from epispec.plan.person_time.follow_up_spread import deviations_query, median_query
from epispec.plan.queries.scan import needs_equal_follow_up
from epispec.spec.model import DatedOutcome

# Both are a little below their round figure, so that the last bit of a sum never decides.
_MOST_SPREAD = 0.10 - 1e-9
"""The mean absolute deviation of follow-up, as a share of its median. It leaves room for a window around a visit."""
_MOST_DIFFERENCE = 0.05 - 1e-9
"""Between the mean follow-up of one level and of the others, as a share of the median. A ratio is biased as much."""


class _Deviations(NamedTuple):
    """Sums over some persons without an event, of their follow-up less the median of all such persons."""

    persons: float
    signed: float
    absolute: float
    squared: float

    def without(self, part: "_Deviations") -> "_Deviations":
        return _Deviations(*(whole - some for whole, some in zip(self, part, strict=True)))

    @property
    def mean(self) -> float:
        return self.signed / self.persons

    @property
    def variance_of_mean(self) -> float:
        """Infinite for one person, who shows no pattern."""
        squares = max(self.squared - self.signed * self.mean, 0.0)
        return squares / self.persons / (self.persons - 1) if self.persons > 1 else math.inf


def refuse_unequal_follow_up(comparison: Comparison, backend: Backend) -> None:
    """Raises if a risk is asked for although follow-up differs materially between persons.

    A closed cohort passes, also with a few persons lost or with a last visit that varies a little.
    """
    if not needs_equal_follow_up(comparison) or not (finding := _inequality(comparison, backend)):
        return
    analysis = comparison.analysis
    use = next(use for use in analysis.methods if use.counts_persons)
    measure = next(wanted.measure.name for wanted in use.intervals if wanted.computed.basis == "persons")
    clearing = f"add {'follow_up' if analysis.follow_up else 'person_time'}: null to the analysis, or remove that key"
    if isinstance(comparison.outcome, DatedOutcome):
        clearing += f", and derive a yes/no outcome such as {comparison.outcome.name.value} is not null"
    remedy = (
        f"{finding}\n"
        "For the risk at a stated time, use methods: {method: kaplan_meier, at: 1 year}, or add 'at' and 'standard' "
        "to a regression, which makes it a Cox model. Or use a measure based on "
        "person-time: rate, rate_ratio or hazard_ratio. To restrict one method, give it its own 'measures'.\n"
        "If a competing event, such as death, ended their follow-up, name it under 'competing' in the outcome.\n"
        f"If you do want the proportion of persons with the event regardless of their length of follow-up, {clearing}."
    )
    message = f"'{measure}' by {use.name} divides by the number of persons, but their lengths of follow-up differ"
    raise spec_error(message, use.positions["method"], remedy, "unequal_follow_up")


def _inequality(comparison: Comparison, backend: Backend) -> str | None:
    """A sentence on how follow-up differs, or None if it does not differ materially."""
    ((median,),) = backend.fetch(median_query(comparison))
    if median is None:
        return None

    def shown(time: float) -> str:
        years = time / comparison.amounts.per_year
        number, unit = (years, "year") if years >= 1 else (years * DAYS_PER_YEAR, "day")
        return from_data(with_unit(float(f"{number:.3g}"), unit))

    opening = f"Among persons without the event '{comparison.outcome.name.value}'"
    everyone = _Deviations(*map(float, backend.fetch(deviations_query(comparison, median))[0]))
    spread = everyone.absolute / everyone.persons
    if not spread:
        return None
    for factor in (*filter(None, [comparison.exposure_factor]), *comparison.by):
        rows = backend.fetch(deviations_query(comparison, median, factor.column))
        levels = sorted(_Deviations(*map(float, row)) for row in rows)
        for level in levels if len(levels) > 1 else ():
            rest = everyone.without(level)
            # Among many small levels, one will have lost a person or two by chance, hence Bonferroni's correction.
            critical = NormalDist().inv_cdf(1 - 0.025 / (len(levels) - 1))
            chance = critical * math.sqrt(level.variance_of_mean + rest.variance_of_mean)
            if abs(level.mean - rest.mean) > max(_MOST_DIFFERENCE * median, chance):
                return (
                    f"{opening}, the mean follow-up was {shown(median + level.mean)} at one level of "
                    f"'{factor.name.value}', and {shown(median + rest.mean)} otherwise."
                )
    if spread > _MOST_SPREAD * median:
        return f"{opening}, follow-up differed from its median of {shown(median)} by {shown(spread)} on average."
    return None

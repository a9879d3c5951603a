"""Weighted sums of the rates or risks of the strata: direct standardisation, and the cumulative rate and risk."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Literal

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, Basis, Measure
from epispec.core.method.cells import Cells, Labels
from epispec.core.method.question_answer import Answer, Fit, Note, Question
from epispec.core.text.band_labels import Band
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT, arm, no_denominator, quote_first
from epispec.methods.standardization.age_bands import age_bands, age_range, require_observed
from epispec.methods.standardization.standard_weights import standard_notes, standard_weights
from epispec.stats.stratified import standardization
from epispec.stats.types import Arm, Array, Effect, Strata

_LIMITS = {
    "gamma": standardization.gamma,
    "tiwari": standardization.tiwari,
    "dobson": standardization.dobson,
    "wilson": standardization.wilson,
}
_CUMULATIVE_RATE = MEASURES["cumulative_rate"]
_NO_EVENTS = Note("zero_variance", say("notes.no_dobson"))


class WeightedSum:
    """A weighted sum of one group's rates or risks, with its variance."""

    def __init__(self, group: Strata, weights: Array, basis: Basis | None) -> None:
        self.group, self.weights, self._of_rates = group, weights, basis == "person_time"
        self.effect = (standardization.rate if self._of_rates else standardization.risk)(group, weights)

    @property
    def sparse(self) -> bool:
        """Whether there are too few events, or non-events, for the normal approximation."""
        events = float(self.group.events.sum())
        return (events if self._of_rates else min(events, float(self.group.non_events.sum()))) <= SPARSE_AT

    def fit(self, measure: Measure, interval: str, confidence: float) -> Fit:
        """The sum with one of its confidence intervals."""
        if interval in _LIMITS:
            limits = _LIMITS[interval](self.group, self.weights, confidence)
            if math.isnan(limits.lower):
                return Fit(measure, interval, self.effect.value, notes=(_NO_EVENTS,))
            return fits.with_limits(measure, interval, self.effect.value, limits)
        effect = Effect(self.effect.value, fits.log_variance(self.effect)) if interval == "log_wald" else self.effect
        return fits.if_sparse(fits.wald(measure, interval, effect, confidence), self.sparse)

    def compare(self, reference: "WeightedSum", measure: Measure, interval: str, confidence: float) -> Fit:
        """Compare it with another sum by the delta method or by MOVER, with both groups random and fixed weights."""
        effect = fits.compare_independent(measure, self.effect, reference.effect)
        if interval == "mover":
            first, second = (standardization.wilson(side.group, side.weights, confidence) for side in (self, reference))
            limits = standardization.mover_difference(self.effect.value, first, reference.effect.value, second)
            return fits.with_limits(measure, interval, effect.value, limits)
        if math.isnan(effect.value):
            return fits.unavailable(measure, "wald", fits.zero_over_zero(measure))
        return fits.if_sparse(fits.wald(measure, "wald", effect, confidence), self.sparse or reference.sparse)


def weighted_sum(
    table: Cells, level: str | None, weights: Mapping[Labels, float], basis: Basis | None
) -> WeightedSum | Note:
    """A level's weighted sum, or a note that says why there is none.

    The weights are never rescaled to the strata that one group happens to have.
    """
    if not weights:
        return no_denominator(basis, "standard")
    group, places = arm(table, level, basis), {stratum: place for place, stratum in enumerate(table.strata)}
    if lacking := [stratum for stratum in weights if stratum not in places or not group.size[places[stratum]]]:
        strata = quote_first(map(", ".join, lacking))
        where: Literal["strata", "level"] = "strata" if level is None else "level"
        return no_denominator(basis, where, strata=strata, level=level or "", count=len(lacking))
    if math.isinf(scale := table.scale_for_unknown(level)):
        return Note("undefined", say("notes.no_known_stratum"))
    used = [places[stratum] for stratum in weights]
    return WeightedSum(Arm(group.events[used], group.size[used]), scale * np.array(list(weights.values())), basis)


def estimate(question: Question) -> Answer:
    """The directly standardised rate or risk of a level, or its comparison (Ahlbom 1993, section 7.3.1)."""
    estimates: list[Fit] = []
    levels = [question.level] if question.reference is None else [question.level, question.reference]
    for measure, intervals in question.intervals.items():
        weights = standard_weights(question, measure.basis)
        estimates += [Fit(measure, None, weight, term="weight", stratum=stratum) for stratum, weight in weights.items()]
        results = [weighted_sum(question.table, level, weights, measure.basis) for level in levels]
        sums = [result for result in results if isinstance(result, WeightedSum)]
        notes = standard_notes(question)
        if why := next((result for result in results if isinstance(result, Note)), None):
            estimates += [fits.unavailable(measure, interval, why) for interval in intervals]
            continue
        fit_with = sums[0].fit if question.reference is None else partial(sums[0].compare, sums[1])
        estimates += [fits.with_notes(fit_with(measure, name, question.confidence), *notes) for name in intervals]
        estimates += _parts(measure, sums[0], list(weights)) if question.reference is None else ()
    return Answer(tuple(estimates))


def _parts(measure: Measure, summed: WeightedSum, strata: list[Labels]) -> Iterator[Fit]:
    observed = summed.group.events / summed.group.size
    for stratum, value, weight in zip(strata, observed.tolist(), summed.weights.tolist(), strict=True):
        yield Fit(measure, None, value, term="observed", stratum=stratum)
        yield Fit(measure, None, value * weight, term="contribution", stratum=stratum)
        if summed.effect.value:
            yield Fit(measure, None, value * weight / summed.effect.value, term="share", stratum=stratum)


def estimate_cumulative(question: Question) -> Answer:
    """The cumulative rate and risk over bands of age, as cancer registries give them."""
    widths = band_widths(question)
    summed = weighted_sum(question.table, question.level, widths, "person_time")
    ages = age_range(age_bands(question.stratification, "ages").values())
    notes = () if "ages" in question.options else (Note("ages", say("notes.summed_ages", ages=str(ages))),)

    def fit(measure: Measure, interval: str) -> Fit:
        if isinstance(summed, Note):
            return fits.unavailable(measure, interval, summed)
        rate = fits.with_notes(summed.fit(_CUMULATIVE_RATE, interval, question.confidence), *notes)
        if measure == _CUMULATIVE_RATE:
            return rate
        risk, lower, upper = (None if x is None else -math.expm1(-x) for x in (rate.estimate, rate.lower, rate.upper))
        return Fit(measure, interval, risk, lower, upper, notes=rate.notes)

    return Answer(tuple(fit(measure, name) for measure, names in question.intervals.items() for name in names))


def band_widths(question: Question) -> dict[Labels, float]:
    """The width in years of each age group that a cumulative rate sums over."""
    bands = age_bands(question.stratification, "ages")
    studied = age_range(bands.values())
    first, last = question.options.get("ages") or (studied.start, studied.end - 1)
    ages = Band(first, last + 1)
    if math.isinf(ages.end):
        message = (
            f"the age group {values_from_data(next(reversed(bands)))} is open-ended, so a cumulative rate "
            "cannot include it"
        )
        raise OptionError("ages", message, "State the ages to sum over, as in ages: [0, 74]", "open_band")
    if not studied.contains(ages):
        message = f"the data cover the ages {from_data(str(studied))}, not {ages}"
        raise OptionError("ages", message, "Limit 'ages' to those that the data cover.", "ages_not_covered")
    for (label,), band in bands.items():
        if ages.overlaps(band) and not ages.contains(band):
            remedy = (
                "Give the first age of one age group and the last age of another. For example, [0, 74] ends with "
                "the group 70-74."
            )
            raise OptionError(
                "ages",
                (f"the ages {ages} include only part of the age group {values_from_data([label])}"),
                remedy,
                "cut_band",
            )
    require_observed(question.stratification, ages, "ages")
    return {stratum: band.end - band.start for stratum, band in bands.items() if ages.contains(band)}

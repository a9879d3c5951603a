"""The cumulative rate and risk over bands of age, as cancer registries give them."""

import math

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, Measure
from epispec.core.method.cells import Labels
from epispec.core.method.question_answer import Answer, Fit, Note, Question
from epispec.core.text.band_labels import Band
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.methods.shared import fits
from epispec.methods.standardization.age_bands import age_bands, covered, require_observed
from epispec.methods.standardization.weighted_sums import weighted_sum

_RATE = MEASURES["cumulative_rate"]


def estimate(question: Question) -> Answer:
    widths = _widths(question)
    summed = weighted_sum(question.table, question.level, widths, "person_time")
    asked = [(measure, interval) for measure, intervals in question.intervals.items() for interval in intervals]
    if isinstance(summed, Note):
        return Answer(tuple(fits.unavailable(measure, interval, summed) for measure, interval in asked))
    found = (_as(measure, summed.fit(_RATE, interval, question.confidence)) for measure, interval in asked)
    notes = []
    if "ages" not in question.options:
        ages = covered(age_bands(question.stratification, "ages").values())
        notes.append(Note("ages", f"The sum covers the ages {ages}."))
    return Answer(tuple(fits.noted(fit, *notes) for fit in found))


def _as(measure: Measure, rate: Fit) -> Fit:
    if measure == _RATE:
        return rate
    estimate, lower, upper = (None if x is None else -math.expm1(-x) for x in (rate.estimate, rate.lower, rate.upper))
    return Fit(measure, rate.interval, estimate, lower, upper, notes=rate.notes)


def _widths(question: Question) -> dict[Labels, float]:
    bands = age_bands(question.stratification, "ages")
    studied = covered(bands.values())
    first, last = question.options.get("ages") or (studied.start, studied.end - 1)
    ages = Band(first, last + 1)
    if math.isinf(ages.end):
        message = f"the band {values_from_data(next(reversed(bands)))} has no end, and so no width"
        raise OptionError("ages", message, "Say which ages to sum over, as in ages: [0, 74]")
    if not studied.holds(ages):
        raise OptionError("ages", f"the data cover the ages {from_data(str(studied))}, not {ages}", "Narrow 'ages'.")
    for (label,), band in bands.items():
        if ages.meets(band) and not ages.holds(band):
            remedy = "Give the first age of one band and the last of another: [0, 74] ends with the band 70-74."
            raise OptionError("ages", f"the ages {ages} cut the band {values_from_data([label])}", remedy)
    require_observed(question.stratification, ages, "ages")
    return {stratum: band.end - band.start for stratum, band in bands.items() if ages.holds(band)}

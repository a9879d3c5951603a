"""Life expectancy at stated ages, and its difference between two levels."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import Measure
from epispec.core.method.cells import UNKNOWN_LEVEL, Labels, Stratification
from epispec.core.method.other_events import Recompute, Wanted
from epispec.core.method.question_answer import About, Answer, Fit, Note, Notes, Question
from epispec.core.text.band_labels import Band
from epispec.core.text.literals import number_label
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.methods.population_health.declare import reported_ages
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import arm, quote_first
from epispec.methods.standardization.age_bands import age_bands, age_range, require_observed
from epispec.stats.normal import z_value
from epispec.stats.survival.life_expectancy import dying, life_expectancy
from epispec.stats.types import Arm, Array, Effect

_END_OF_LIFE = 110
"""A band that reaches this age is as good as open."""
_WIDEST_BAND, _YOUNGEST_OPEN_BAND = 10, 75
_SMALL_POPULATION = 5000
"""In person-years. Official statistics publish no life expectancy for a population of this size or less."""

_NO_LAST_DEATHS = Note("no_deaths_in_last_band", say("life_expectancy.no_last_deaths"))
_SMALL = Note("small_population", say("life_expectancy.small_population", size=_SMALL_POPULATION))
_NO_SURVIVORS = Note("no_survivors", say("life_expectancy.no_survivors"))
_COARSE = Note("wide_bands", say("life_expectancy.wide_bands", width=_WIDEST_BAND, age=_YOUNGEST_OPEN_BAND))
_Bands = Mapping[Labels, Band]


class _Expectancy(NamedTuple):
    """One level's life expectancy at one age. It is None where the notes say why it is not estimable."""

    effect: Effect[float] | None
    notes: Notes


def estimate(question: Question) -> Answer:
    """The life expectancy of a level at each age, or its difference from that of the reference."""
    bands = _bands(question.stratification)
    estimates: list[Fit] = []
    for age in _ages(question, bands):
        sides = [_expectancy(question, level, bands, age) for level in _levels(question)]
        about = About(question.level, question.reference, time=age)
        for measure, intervals in question.intervals.items():
            estimates += (replace(_fit(measure, name, sides, question.confidence), about=about) for name in intervals)
    return Answer(tuple(estimates))


def _levels(question: Question) -> list[str | None]:
    return [question.level] if question.reference is None else [question.level, question.reference]


def _bands(stratification: Stratification) -> _Bands:
    """The bands of age in rising order, of which the last must be open."""
    bands = age_bands(stratification, "method")
    ages = age_range(bands.values())
    if ages.end < _END_OF_LIFE:
        end = from_data(f" at age {number_label(ages.end)}", "")
        message = f"a life table needs an open-ended last age group, but the ages analysed stop{end}"
        remedy = (
            "Include the oldest ages, with no upper limit under 'eligibility' or 'within'. If the last group already "
            "holds everyone older, label it as in 90+, or make it with 'breaks'."
        )
        raise OptionError("method", message, remedy, "closed_band")
    require_observed(stratification, ages, "method")
    return bands


def _ages(question: Question, bands: _Bands) -> tuple[float, ...]:
    starts = [float(band.start) for band in bands.values()]
    for age in (age for age in reported_ages(question.options) if age not in starts):
        (variable,) = question.stratification.variables
        remedy = (
            f"The groups start at {values_from_data(map(number_label, starts), len(starts))}. Choose from these ages, "
            "or change the age groups."
        )
        message = f"no age group of '{variable}' that is analysed starts at {number_label(age)}"
        raise OptionError("at", message, remedy, "cut_band")
    return reported_ages(question.options) or (starts[0],)


def _expectancy(question: Question, level: str | None, bands: _Bands, age: float) -> _Expectancy:
    """It depends only on the bands from that age on. Deaths of unknown age are spread in proportion to the others."""
    cells = dict(zip(question.table.strata, question.table.by_level[level], strict=True))
    used = {stratum: band for stratum, band in bands.items() if band.start >= age}
    if lacking := [stratum[0] for stratum in used if stratum not in cells or not cells[stratum].person_time]:
        message = say("life_expectancy.no_person_time", groups=quote_first(lacking), count=len(lacking))
        return _Expectancy(None, (Note("no_denominator", message),))
    deaths, years = np.array([(cells[stratum].events, cells[stratum].person_time) for stratum in used], float).T
    if not deaths[-1]:
        return _Expectancy(None, (_NO_LAST_DEATHS,))
    starts = np.array([band.start for band in used.values()], float)
    table = Arm(deaths, years / question.table.scale_for_unknown(level))
    values, variances = life_expectancy(starts, table)

    def notes() -> Iterator[Note]:
        if math.fsum(cell.person_time or 0 for cell in cells.values()) <= _SMALL_POPULATION:
            yield _SMALL
        if (dying(starts, table) == 1).any():
            yield _NO_SURVIVORS
        if (np.diff(starts) > _WIDEST_BAND).any() or starts[-1] < _YOUNGEST_OPEN_BAND:
            yield _COARSE

    return _Expectancy(Effect(float(values[0]), float(variances[0])), tuple(notes()))


def _fit(measure: Measure, interval: str, sides: list[_Expectancy], confidence: float) -> Fit:
    if failed := next((side for side in sides if side.effect is None), None):
        return Fit(measure, interval, None, notes=failed.notes)
    first, *reference = (side.effect for side in sides if side.effect)
    effect = fits.compare_independent(measure, first, *reference) if reference else first
    notes = dict.fromkeys(note for side in sides for note in side.notes)
    return fits.with_notes(fits.wald(measure, interval, effect, confidence), *notes)


def for_other_events(question: Question, wanted: Sequence[Wanted]) -> Recompute | None:
    """The function that gives the estimate and limits at each age from many other tables, for disclosure control."""
    bands, strata, z = _bands(question.stratification), question.table.strata, z_value(question.confidence)
    starts, ages = np.array([band.start for band in bands.values()], float), _ages(question, bands)
    if len(wanted) != len(ages) or not bands.keys() <= set(strata):
        return None
    places, is_known = list(map(strata.index, bands)), [UNKNOWN_LEVEL not in stratum for stratum in strata]
    times = [arm(question.table, level, "person_time").size[places] for level in _levels(question)]
    reported = np.searchsorted(starts, ages)

    @np.errstate(all="ignore")
    def figures(events: Sequence[Array], with_limits: bool) -> Array:
        years, variances = np.zeros((2, len(events[0]), len(ages)))
        for sign, deaths, time in zip((1, -1), events, times, strict=False):
            known = deaths[:, is_known].sum(axis=1) / deaths.sum(axis=1)
            effect = life_expectancy(starts, Arm(deaths[:, places], np.outer(known, time)))
            years += sign * np.where(deaths[:, places[-1:]] > 0, effect.value[:, reported], np.nan)
            variances += effect.variance[:, reported]
        reach = z * np.sqrt(np.where(variances > 0, variances, np.nan))
        return np.stack([years, years - reach, years + reach], axis=-1)

    return figures if np.all(times) else None

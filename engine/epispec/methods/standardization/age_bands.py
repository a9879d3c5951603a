"""The strata as bands of age, for the methods that must know their limits."""

import math
from collections.abc import Iterable
from itertools import pairwise

from epispec.core.errors import OptionError
from epispec.core.method.cells import Labels, Stratification
from epispec.core.text.band_labels import Band, band_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.time.coverage_gaps import is_unusual_gap

_USUAL_WIDTH = 5
_OLD_AGE = 85
"""The start of the last band of most standards. Data that reach it leave out no age to speak of."""


def age_bands(stratification: Stratification, option: str) -> dict[Labels, Band]:
    """The ages of each stratum, cut to those that are eligible, in rising order.

    Ages between two bands make a band too, in which nobody will be found.
    """
    (variable,), bands, eligible = stratification.variables, {}, stratification.eligible_ages
    for (label,) in stratification.strata:
        band = stratification.bands.get(label) or band_of(label)
        if not band:
            remedy = (
                "Group the ages with 'breaks', or label the age groups like 0-4 and 85+. If a code stands for "
                "unknown age, list it under the variable's 'missing'."
            )
            message = f"{values_from_data([label])} in '{variable}' is not an age group"
            raise OptionError(option, message, remedy, "not_an_age_band")
        if band.overlaps(eligible):
            bands[label] = Band(max(band.start, eligible.start, 0), min(band.end, eligible.end))
    if not bands:
        remedy = "Check 'eligibility'."
        raise OptionError(option, f"no age group of '{variable}' contains an eligible age", remedy, "no_eligible_ages")
    labels = sorted(bands, key=bands.__getitem__)
    with_gaps: dict[Labels, Band] = {(labels[0],): bands[labels[0]]}
    for before, label in pairwise(labels):
        gap = Band(bands[before].end, bands[label].start)
        if gap.start > gap.end:
            remedy = "Label each age group with its first and last ages, as in 0-4 and 5-9."
            message = f"the age groups {values_from_data([before, label])} of '{variable}' overlap"
            raise OptionError(option, message, remedy, "overlapping_bands")
        if gap.start < gap.end:
            with_gaps[(str(gap),)] = gap
        with_gaps[(label,)] = bands[label]
    return with_gaps


def age_range(bands: Iterable[Band]) -> Band:
    """The range from the start of the first band to the end of the last."""
    ordered = sorted(bands)
    return Band(ordered[0].start, ordered[-1].end)


def require_observed(stratification: Stratification, weighted: Band, option: str) -> None:
    """Refuses to give the weight of ages that the data plainly lack to the rate of those that they have."""
    ages = dict.fromkeys(map(math.floor, stratification.observed_ages), 1.0)
    if not ages:
        return
    youngest, oldest, eligible = min(ages), max(ages), stratification.eligible_ages
    ends = [math.ceil(weighted.start)] if eligible.start < weighted.start else []
    if eligible.end > weighted.end or math.isinf(eligible.end):
        ends.append(math.ceil(min(weighted.end, _OLD_AGE)) - 1)
    if any(max(youngest - end, end - oldest) >= _USUAL_WIDTH and is_unusual_gap(ages, end) for end in ends):
        (variable,) = stratification.variables
        span, first, last = (from_data(str(age), "…") for age in (weighted, youngest, oldest))
        message = (
            f"the age groups of '{variable}' would be weighted for the ages {span}, but the data cover only "
            "some of those ages"
        )
        remedy = (
            f"The data have the ages {first} to {last}. State which ages the study covers, in a step such as\n"
            f"  eligibility: {{include: age between {first} and {last}}}\n"
            "For a timescale, use its 'within'. If the study does cover the other ages, give their limits there."
        )
        raise OptionError(option, message, remedy, "ages_not_covered")

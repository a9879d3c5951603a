"""The weight of each age group under an International Cancer Survival Standard."""

import math

from epispec.core.errors import OptionError
from epispec.core.method.cells import Labels, Stratification
from epispec.core.method.question_answer import Note, Notes
from epispec.core.text.band_labels import Band, band_of
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.sentences import say
from epispec.methods.standardization.age_bands import age_range
from epispec.methods.standardization.standard_populations import CANCER_STANDARDS

_CUT = "Cut the age at diagnosis with breaks: [15, 45, 55, 65, 75]."


def cancer_standard_weights(name: str, stratification: Stratification) -> tuple[dict[Labels, float], Notes]:
    """The weights, which sum to 1, with notes on any ages that only the standard or only the data have.

    An age group that nobody is in keeps its weight, under its own label. So does one that eligibility only shortens, as
    registries give the ages 75 to 99 the whole weight of 75+.
    """
    standard, eligible = CANCER_STANDARDS[name].weights, stratification.eligible_ages
    stratum_of: dict[Band, Labels] = {}
    for (label,) in stratification.strata:
        shown, band = values_from_data([label]), stratification.bands.get(label) or band_of(label)
        if not band:
            message = f"{shown} in '{stratification.variables[0]}' is not an age group"
            raise OptionError("standard", message, f"{_CUT} Or label the groups like 15-44 and 75+.", "not_an_age_band")
        for part in (part for part in standard if part.overlaps(band)):
            # The youngest group may start later, as 18-44 does, and the oldest may have an end.
            is_cut = (band.start > part.start > min(standard).start) or band.end < part.end < math.inf
            limited = Band(max(part.start, eligible.start), min(part.end, eligible.end))
            if stratum_of.setdefault(part, (label,)) != (label,) or (is_cut and not band.contains(limited)):
                message = f"the age group {shown} divides the group {part} of {name}"
                raise OptionError("standard", message, _CUT, "cut_band")
    if not stratum_of:
        remedy = "It is a standard for adults. Write the weights out, as in standard: {0-4: 1, 5-9: 1, 10-14: 1}."
        raise OptionError("standard", f"{name} has no weight for any of these ages", remedy, "missing_weight")
    kept = {part: weight for part, weight in standard.items() if part in stratum_of or part.overlaps(eligible)}
    weights: dict[Labels, float] = {}
    for part, weight in kept.items():
        stratum = stratum_of.get(part, (str(part),))
        weights[stratum] = weights.get(stratum, 0.0) + weight / sum(kept.values())
    truncated = Note("ages", say("notes.truncated_standard", ages=str(age_range(kept))))
    children = Note("unweighted_ages", say("net_survival.children", age=int(min(standard).start)))
    has_children = not weights.keys() >= set(stratification.strata)
    return weights, (truncated,) * (len(kept) < len(standard)) + (children,) * has_children

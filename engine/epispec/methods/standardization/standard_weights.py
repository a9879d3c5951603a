"""The weight of each stratum under a standard. Strata are matched by label, never by position."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from epispec.core.errors import OptionError, did_you_mean
from epispec.core.measures import Basis
from epispec.core.method.cells import ALL_AGES, Labels, Stratification
from epispec.core.method.question_answer import Note, Question
from epispec.core.text.band_labels import Band, match_labels
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.core.text.spelling import nearest_first
from epispec.core.text.wording import join_words, quote_list
from epispec.methods.standardization.age_bands import age_bands, age_range, require_observed
from epispec.methods.standardization.declare import INTERNAL
from epispec.methods.standardization.standard_populations import STANDARDS


def standard_weights(question: Question, basis: Basis | None) -> dict[Labels, float]:
    """The weight of each stratum that has any, whether or not the table has it. The weights sum to 1."""
    standard = question.options["standard"]
    if isinstance(standard, Mapping):
        weights = _stated_weights(standard, question.stratification)
    elif standard in STANDARDS:
        weights = _built_in_weights(standard, question.stratification)
    else:
        columns = [question.table.by_level[level] for level in standard_levels(standard, question)]
        sizes = (math.fsum(cell.size(basis) for cell in cells) for cells in zip(*columns, strict=True))
        weights = dict(zip(question.table.strata, sizes, strict=False))
    whole = math.fsum(weights.values())
    return {stratum: weight / whole for stratum, weight in weights.items() if weight}


def standard_notes(question: Question) -> list[Note]:
    """A note if eligibility truncates a built-in standard population."""
    standard, stratification = question.options["standard"], question.stratification
    if not isinstance(standard, str) or standard not in STANDARDS or stratification.eligible_ages == ALL_AGES:
        return []
    ages = age_range(age_bands(stratification, "standard").values())
    truncated = Note("ages", say("notes.truncated_standard", ages=str(ages)))
    return [] if ages == Band(0, math.inf) else [truncated]


def standard_levels(standard: str, question: Question) -> list[str | None]:
    """The levels of the exposure that make up an internal standard."""
    levels = list(question.table.by_level)
    others = [level for level in levels if level != question.baseline]
    if standard in INTERNAL:
        if standard == "exposed" and question.reference is None and len(others) > 1:
            remedy = f"Name one: {values_from_data(map(str, others))}."
            raise OptionError(
                "standard",
                (
                    "'standard: exposed' is ambiguous, because the exposure has several levels besides the reference "
                    "level"
                ),
                remedy,
                "ambiguous_standard",
            )
        exposed = others if question.reference is None else [question.level]
        named: dict[str, list[str | None]] = {"exposed": exposed, "unexposed": [question.baseline], "total": levels}
        # `exposed` may be the label of the level that it would mean anyway.
        if standard in levels and named[standard] != [standard]:
            remedy = "Give the level another label under 'levels', or list the weights under 'standard'."
            message = f"'{standard}' names both a level and another standard"
            raise OptionError("standard", message, remedy, "ambiguous_standard")
        return named[standard]
    if (label := question.level_codes.get(standard, standard)) in levels:
        return [label]
    known = [*map(str, levels), *INTERNAL, *STANDARDS]
    message = f"unknown standard '{standard}'{from_data(did_you_mean(standard, known), '')}"
    published = quote_list(nearest_first(standard, STANDARDS))
    remedy = f"Use {quote_list(INTERNAL)}, a level of the exposure, or a published standard: {published}."
    raise OptionError("standard", message, remedy, "unknown_standard")


def _built_in_weights(name: str, stratification: Stratification) -> dict[Labels, float]:
    standard, bands = STANDARDS[name].weights, age_bands(stratification, "standard")
    ages = age_range(bands.values())
    require_observed(stratification, ages, "standard")
    # Where eligibility starts or ends inside a band of the standard, that band keeps its share of the weight.
    eligible = stratification.eligible_ages
    parts = {
        Band(max(part.start, eligible.start), min(part.end, eligible.end)): weight * _share(part, eligible)
        for part, weight in standard.items()
        if part.overlaps(eligible)
    }
    for (label,), band in bands.items():
        if cut := next((part for part in parts if band.overlaps(part) and not band.contains(part)), None):
            remedy = (
                f"Its age groups are {', '.join(map(str, standard))}. Use 'breaks' or 'groups' to make age groups "
                "that match these, or that combine them."
            )
            message = f"the age group {values_from_data([label])} includes only part of the age group {cut} of {name}"
            raise OptionError("standard", message, remedy, "cut_band")
    return {labels: math.fsum(w for part, w in parts.items() if band.contains(part)) for labels, band in bands.items()}


def _share(part: Band, eligible: Band) -> float:
    """The eligible share of a standard's band, by its years. The open top band has no width, and stays whole."""
    years = min(part.end, eligible.end) - max(part.start, eligible.start)
    return 1.0 if math.isinf(part.end) else years / (part.end - part.start)


def _flatten(weights: Mapping[str, Any]) -> Iterator[tuple[Labels, float]]:
    for label, inner in weights.items():
        nested = _flatten(inner) if isinstance(inner, Mapping) else [((), inner)]
        yield from (((label, *rest), weight) for rest, weight in nested)


def _stated_weights(standard: Mapping[str, Any], stratification: Stratification) -> dict[Labels, float]:
    given, variables = dict(_flatten(standard)), stratification.variables
    if any(len(labels) != len(variables) for labels in given):
        remedy = "Nest them in the order of 'strata', as in {men: {0-39: 30, 40+: 20}, women: {0-39: 29, 40+: 21}}."
        message = f"each weight needs one label for {join_words(variables)}"
        raise OptionError("standard", message, remedy, "weights_misnested")
    if not any(given.values()):
        remedy = "Give the size of each stratum of the standard population, or its proportion."
        raise OptionError("standard", "every weight is zero", remedy, "zero_weights")
    in_standard, in_data = (map(set, zip(*strata, strict=True)) for strata in (given, stratification.strata))
    matches = [
        match_labels(stated, present) | {code: label for code, label in codes.items() if code not in present}
        for stated, present, codes in zip(in_standard, in_data, stratification.codes, strict=True)
    ]
    weights: dict[Labels, float] = {}
    for labels, weight in given.items():
        stratum = tuple(match.get(label, label) for match, label in zip(matches, labels, strict=True))
        weights[stratum] = weights.get(stratum, 0.0) + weight
    if unweighted := [stratum for stratum in stratification.strata if stratum not in weights]:
        # The weights that no stratum took are the likeliest to be mislabelled.
        unused = [labels for labels in weights if labels not in stratification.strata]
        have, has = (quote_list(map(", ".join, strata)) for strata in (unused, given))
        remedy = from_data(f"The data lack these strata of the standard: {have}.\n", "") if unused else ""
        remedy += f"The standard has {has}.\n"
        remedy += "To exclude a stratum, give it the weight 0."
        lacking = values_from_data(map(", ".join, unweighted))
        raise OptionError("standard", f"the standard has no weight for {lacking}", remedy, "missing_weight")
    return weights

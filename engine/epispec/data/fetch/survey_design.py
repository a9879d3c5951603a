"""Fetches the design of a survey from the whole sample, and refuses one from which no variance follows."""

from collections.abc import Mapping, Sequence

import numpy as np

from epispec.core.errors import data_error
from epispec.core.method.patterns import Vector
from epispec.core.method.survey_design import PSU, REPLICATES, STRATUM, WEIGHT, SurveyDesign
from epispec.core.text.literals import natural_order
from epispec.core.text.redact_values import values_from_data
from epispec.data.backends.protocol import Backend
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import label_of
from epispec.plan.binding.survey import BoundSurvey
from epispec.plan.queries.patterns import code_name
from epispec.plan.queries.survey import design_query, weightless_query
from epispec.spec.model import ReplicateWeights, Survey

_LONELY_REMEDY = (
    "A variance needs two or more PSUs in each stratum. If rows were removed from the file to select a subpopulation, "
    "use the whole file and select them under 'eligibility'.\n"
    "Otherwise merge similar strata with 'groups', or add lonely_psu: adjust to 'survey'. Its other values are "
    "average and certainty."
)


def fetch_design(comparison: Comparison, backend: Backend) -> SurveyDesign | None:
    """The design of a comparison's survey, if it has one."""
    if not (bound := comparison.survey):
        return None
    survey = bound.spec
    ((weightless,),) = backend.fetch(weightless_query(comparison))
    if survey.replicate_weights:
        scales = replicate_scales(survey.replicate_weights, len(bound.replicates))
        return SurveyDesign(scales=scales, has_weightless=bool(weightless))
    _, values, counts, least, greatest = zip(*sorted(backend.fetch(design_query(comparison))), strict=True)
    sampled, populations = tuple(int(count or 0) for count in counts), tuple(map(float, least)) if survey.fpc else ()
    labels = list(map(label_of, values))
    if name := survey.fpc:
        if varying := [place for place, size in enumerate(least) if size != greatest[place]]:
            message = f"the population size '{name.value}' varies within {_first(varying, labels, survey)}"
            remedy = "It must be the number of PSUs in the population of the stratum. Check 'strata' under 'survey'."
            raise data_error(message, name.at, remedy, "varying_fpc")
        if small := [place for place, size in enumerate(populations) if size < sampled[place]]:
            where = _first(small, labels, survey)
            message = f"the population size '{name.value}' is less than the number of PSUs sampled in {where}"
            remedy = "Give the number of PSUs in the population of the stratum, and not the fraction that was sampled."
            raise data_error(message, name.at, remedy, "impossible_fpc")
    design = SurveyDesign(sampled, populations, survey.lonely_psu, has_weightless=bool(weightless))
    if (lonely := design.lonely_strata) and not survey.lonely_psu:
        others = f", and so do {len(lonely) - 1:,} more" if lonely[2:] else ", and so does one more" * bool(lonely[1:])
        message = f"{_first(lonely, labels, survey)} has only one PSU{others}"
        raise data_error(message, (survey.strata or survey.psu or survey.weights).at, _LONELY_REMEDY, "lonely_psu")
    return design


def _first(places: Sequence[int], labels: Sequence[str], survey: Survey) -> str:
    """Names the first of some strata in a message."""
    label = min((labels[place] for place in places), key=natural_order)
    return f"the sampling stratum {values_from_data([label])}" if survey.strata else "the sample"


def replicate_scales(replicates: ReplicateWeights, count: int) -> tuple[float, ...]:
    """The multiplier of each replicate's squared deviation (Wolter 2007, chapters 3 to 5; Judkins 1990)."""
    by_type = {"jk1": (count - 1) / count, "bootstrap": 1 / (count - 1)}
    half_samples = 1 / (count * (1 - (replicates.rho or 0)) ** 2)
    return replicates.scales or (by_type.get(replicates.type, half_samples),) * count


def survey_roles(survey: BoundSurvey, fetched: Mapping[str, Vector]) -> dict[str, Vector]:
    """Each pattern's weights and its place in the design, by their roles."""
    weights = fetched[survey.weight.name]
    if survey.replicates:
        return {WEIGHT: weights, REPLICATES: np.array([fetched[column.name] for _, column in survey.replicates]).T}
    strata = fetched[code_name(survey.stratum)].astype(np.intp) if survey.stratum else np.zeros(len(weights), np.intp)
    if not survey.psu:
        return {WEIGHT: weights, STRATUM: strata}
    # The same value in two strata names two PSUs.
    within = fetched[code_name(survey.psu)].astype(np.intp)
    return {WEIGHT: weights, STRATUM: strata, PSU: strata * (within.max(initial=0) + 1) + within}

"""Tests that the strata share the pooled effect."""

import math
from collections.abc import Iterator

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.question_answer import Note, Test
from epispec.core.text.wording import counted
from epispec.methods.shared.association import chi_square_test
from epispec.methods.shared.contrast import Contrast
from epispec.methods.shared.fits import distance_from_null
from epispec.stats.stratified import homogeneity
from epispec.stats.types import Array

_TOO_FEW = Note("undefined", "Homogeneity cannot be tested without two usable strata and a finite pooled estimate.")


def untestable(kind: str, measure: Measure) -> Test:
    return chi_square_test("homogeneity", kind, None, measure.basis, measure, (_TOO_FEW,))


def wald_homogeneity(measure: Measure, contrast: Contrast, pooled: float) -> Test:
    values, variances = contrast.each(measure)
    usable = (variances > 0) & np.isfinite(variances)
    centre, left_out = distance_from_null(measure, pooled), len(contrast) - int(usable.sum())
    if usable.sum() < 2 or not math.isfinite(centre):
        return untestable("wald", measure)
    distances = np.log(values[usable]) if measure.scale == "ratio" else values[usable]
    message = (
        f"The test leaves out {counted(left_out, 'stratum', 'strata')} with an empty cell and so no usable variance, "
        "which may hide heterogeneity."
    )
    notes = (Note("strata_left_out", message),) if left_out else ()
    found = homogeneity.wald(distances, variances[usable], centre)
    return chi_square_test("homogeneity", "wald", found, measure.basis, measure, notes)


def cochran_test(measure: Measure, values: Array, variances: Array, mean: float) -> Test:
    if len(values) < 2:
        return untestable("wald", measure)
    return chi_square_test("homogeneity", "wald", homogeneity.wald(values, variances, mean), measure.basis, measure)


def odds_ratio_homogeneity(measure: Measure, contrast: Contrast, pooled: float) -> Iterator[Test]:
    for kind, statistic in (("breslow_day", homogeneity.breslow_day), ("tarone", homogeneity.tarone)):
        if len(contrast) < 2 or not 0 < pooled < math.inf:
            yield untestable(kind, measure)
        else:
            found = statistic(contrast.exposed, contrast.reference, pooled)
            yield chi_square_test("homogeneity", kind, found, measure.basis, measure)

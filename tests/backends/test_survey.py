"""The design of a survey and its weighted tables on every engine."""

import pytest
from pytest import approx

from backends.comparing import agreed, study
from methods.survey.sample import DESIGN, JACKKNIFE, as_csv, spec
from support import one


# R's svyglm, as in methods/survey/test_survey_estimates.py
@pytest.mark.parametrize(
    ("design", "se"),
    [(DESIGN, 0.47987487089), (JACKKNIFE, 0.49221548688), ("{weights: w, strata: stratum, fpc: many}", 0.31828286848)],
    ids=["clusters", "replicates", "persons"],
)
def test_a_survey_model_and_its_characteristics(engine, design, se):
    body = """
        outcome: ill
        exposure: {variable: x, reference: a}
        measures: odds_ratio
        methods: {method: regression, covariates: age}
        report: {describe: [sex, age]}
    """
    assert one(agreed(study(spec(body, design), as_csv(design=design)), engine).estimates, level="b").se == approx(se)

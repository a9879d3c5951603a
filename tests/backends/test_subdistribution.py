"""Fine and Gray's model on every engine."""

import math

from pytest import approx

from backends.comparing import agreed, study
from methods.regression.melanoma import DELAYED, as_csv, melanoma, spec
from support import one


def test_fine_gray_with_strata_and_delayed_entry(engine):
    text = spec("covariates: age, timescale: since", "strata: sex", DELAYED)
    # R's finegray and coxph, as in methods/regression/test_fine_gray.py
    assert one(agreed(study(text, as_csv(melanoma())), engine).estimates).estimate == approx(math.exp(1.2512256221))

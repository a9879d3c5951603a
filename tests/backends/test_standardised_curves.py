"""Risks standardised from Cox models, on every engine. The data are synthetic."""

import pytest

from backends.comparing import agreed, study

ROWS = "x,z,how,t\n" + "\n".join(
    f"{n % 2},{n % 7},{('ill', 'died', 'well')[n * n // 5 % 3]},{1 + n * 11 % 9}" for n in range(60)
)


@pytest.mark.parametrize("time", ["person_time: t", "follow_up: {entry: '0', exit: t}"])
def test_standardised_risks_are_the_same(engine, time):
    text = (
        "variables: {z: {type: number}}\noutcome: {variable: how, event: ill, competing: died, non_event: well}\n"
        f"{time}\nexposure: x\nmeasures: [risk, risk_difference]\n"
        "methods: {method: regression, covariates: z, standard: total, at: 5, variance: robust}"
    )
    risks = [estimate for estimate in agreed(study(text, ROWS), engine).estimates if estimate.measure == "risk"]
    assert [0 < risk.lower < risk.upper < 1 for risk in risks if not risk.term] == [True, True]

"""Propensity weighting, on every engine. The data are synthetic."""

import pytest

from backends.comparing import agreed, exported, moved, study

ROWS = "x,z,ill,t\n" + "\n".join(f"{n % 2},{n % 7},{n * n // 5 % 2},{1 + n * 11 % 9}" for n in range(60))


@pytest.mark.parametrize("time", ["person_time: t", "follow_up: {entry: '0', exit: t}"])
def test_weighted_estimates_are_the_same(engine, time):
    text = (
        f"variables: {{z: {{type: number}}}}\noutcome: ill\n{time}\nexposure: x\n"
        "measures: [risk_ratio, rate_ratio, hazard_ratio]\n"
        "methods: {method: propensity_weighting, covariates: z, at: 5}"
    )
    ratios = [estimate for estimate in agreed(study(text, ROWS), engine).estimates if not estimate.term]
    assert [0 < ratio.lower < ratio.upper for ratio in ratios] == [True] * 3


def test_matched_estimates_and_exported_weights_are_the_same(engine):
    text = (
        "variables: {z: {type: number}}\noutcome: ill\nperson_time: t\nexposure: x\nmeasures: hazard_ratio\n"
        "methods: {method: propensity_matching, covariates: z}"
    )
    spec = study(text, ROWS)
    assert agreed(spec, engine).estimates[0].se
    here, there = (
        sorted((row["z"], row["t"], row["event"], row["weight"], row["matched_set"] or 0) for row in exported(each))
        for each in (spec, moved(spec, engine))
    )
    assert here == there

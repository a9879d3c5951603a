"""Knots at percentiles, on every engine. The data are synthetic, and the knots are found by hand."""

from pytest import approx

from backends.comparing import agreed, study


def test_knots_are_placed_among_the_persons_analysed(engine):
    """Those analysed have z = 0, 0, 1, 1, … 20, 20. Their 10th, 50th and 90th percentiles are 2, 10 and 18."""
    rows = "x,y,z,t,n\n,1,99,5,2\n" + "\n".join(f"{z % 2},{int(z % 3 == 0)},{z},{1 + z % 5},2" for z in range(21))
    text = """
outcome: y
exposure: x
frequency: n
follow_up: {entry: '0', exit: t, timescales: {since: {origin: '0', breaks: [2]}}}
strata: since
measures: rate_ratio
methods: {method: regression, covariates: {variable: z, knots: 3}, modifier: {variable: z, at: 10}}
"""
    (spline,) = agreed(study(text, rows), engine)._findings.study.analyses[0].splines
    assert spline.knots == approx((2, 10, 18))

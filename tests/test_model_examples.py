"""The examples in specs/ that fit models, against R."""

import pytest
from pytest import approx

from support import example_results, figures, one


@pytest.mark.evidence("interaction", "r_formulas", "delta-method and MOVER limits, on Zou’s example", rel=1e-7)
def test_oral_cancer():
    estimates = example_results("oral-cancer").estimates

    def found(term, interval):
        return figures(one(estimates, term=term, interval=interval, level="yes", group={"smokes": "yes"}))

    # Zou's (2008) example. His formulas and the delta method were written out in R, on the coef and vcov of
    # glm(cbind(c(3, 225, 6, 8), c(20, 166, 12, 18)) ~ factor(1:4), binomial).
    assert found("reri", "wald") == approx((3.739848282, -1.836679111, 9.316375675), rel=1e-7)
    assert found("reri", "mover") == approx((3.73984828, -11.42976709, 21.87221523), rel=1e-7)
    assert found("attributable_proportion", "mover") == approx((0.413876543, -0.377507553, 0.811323600), rel=1e-7)
    assert found("synergy_index", "mover") == approx((1.870481928, 0.646042977, 5.415588072), rel=1e-7)


@pytest.mark.evidence(
    "regression", "r_stats", "a Poisson model with profile limits, which R interpolates", rel=1e-8, abs=0.0001
)
def test_british_doctors_models():
    results = example_results("british-doctors-models")
    # glm(deaths ~ smoker + age + offset(log(person_years)), poisson), with confint, which interpolates.
    common = one(results.estimates, name="common")
    assert common.estimate == approx(1.425518543, rel=1e-8)
    assert (common.lower, common.upper) == approx((1.16088, 1.76920), abs=1e-4)
    assert one(results.tests, test="nested:common").statistic == approx(12.1323664, rel=1e-8)
    fitted = one(results.estimates, term="fitted", level="non-smokers", group={"age": "75-84"})
    assert fitted.estimate == approx(0.0147099777051, rel=1e-8)


@pytest.mark.evidence("trend", "r_stats", "the slope by likelihood", rel=1e-7)
def test_oesophageal_trend():
    estimates = example_results("oesophageal-trend").estimates
    # glm(cbind(ncases, ncontrols) ~ alcohol + age, binomial, esoph), then with the scores and confint.default.
    levels = [one(estimates, method="regression", level=level).estimate for level in ("40-79", "80-119", "120+")]
    assert levels == approx([4.196747169, 7.441782227, 39.646885126], rel=1e-7)
    assert figures(one(estimates, method="trend")) == approx((1.297880150, 1.236666655, 1.362123640), rel=1e-7)


@pytest.mark.evidence("regression", "r_stats", "logistic and linear models, splines and standardised risks", rel=1e-7)
def test_london_births():
    estimates = example_results("london-births").estimates
    # glm(bweight < 2500 ~ hyp + matage + factor(sex), binomial), with confint.default and the means of predict.
    assert figures(one(estimates, name="age and sex")) == approx((3.887068834, 2.093195319, 7.218296344), rel=1e-7)
    risks = [one(estimates, method="regression", measure="risk", level=level).estimate for level in ("yes", "no")]
    assert risks == approx([0.28323180115, 0.09308149336], rel=1e-7)
    # lm(bweight ~ hyp + matage + factor(sex)), and t.test(bweight ~ hyp).
    adjusted, crude = (
        one(estimates, analysis="weight", method=method, measure="mean_difference")
        for method in ("regression", "crude")
    )
    assert figures(adjusted) == approx((-448.9532792, -602.6279694, -295.2785890), rel=1e-8)
    assert (crude.lower, crude.upper) == approx((-624.4035912, -236.9881534), rel=1e-8)
    # lm(bweight ~ ns(gestwks, knots = c(38, 40), Boundary.knots = c(34, 42)) + hyp + factor(sex)), with predict.
    curve = [one(estimates, analysis="gestation", level=level).estimate for level in ("32", "35", "37", "42")]
    assert curve == approx([-1615.6994192, -985.0876251, -567.8119783, 190.0719193], rel=1e-8)

"""Whole runs on random cohorts, against statsmodels. The oracle is always given the well-scaled covariate."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import optimize, special, stats
from statsmodels.discrete.conditional_models import ConditionalLogit

from methods.cohorts import KNOTS, analyse, cohort, indicators, matrix, spline, table
from support import codes, figures, one

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")

Z = stats.norm.ppf(0.975)
LINKS, FAMILIES = sm.families.links, sm.families
RATES = {"outcome": {"events": "count"}, "person_time": "time"}
VALUES = {"outcome": {"value": "weight"}}
LIKELIHOODS = {
    "logistic": ("odds_ratio", {}, {}, FAMILIES.Binomial()),
    "log-binomial": ("risk_ratio", {"family": "binomial"}, {}, FAMILIES.Binomial(LINKS.Log())),
    "identity binomial": ("risk_difference", {}, {}, FAMILIES.Binomial(LINKS.Identity())),
    "Poisson": ("rate_ratio", {"family": "poisson"}, RATES, FAMILIES.Poisson()),
    "additive Poisson": ("rate_difference", {"family": "poisson"}, RATES, FAMILIES.Poisson(LINKS.Identity())),
}
UNITS = [(1e-6, 0.0), (1e8, 3e8), (5.0, 2000.0)]


def close(expected):
    return approx(expected, rel=1e-7, abs=1e-12)


def glm(y, design, family, offset=None, **options):
    model = sm.GLM(np.asarray(y, dtype=float), design, family, offset=offset)
    return model.fit(tol=1e-13, tol_criterion="params", maxiter=60, **options)


def fit_of(name, frame, design, offset=0.0):
    family, offset = LIKELIHOODS[name][3], offset + np.zeros(len(frame))
    time = frame.time.to_numpy()
    if name == "Poisson":
        return glm(frame["count"], design, family, offset + np.log(time))
    if name == "additive Poisson":
        return glm(frame["count"], design * time[:, None], family, offset * time)
    return glm(frame.died, design, family, offset)


def wald(measure, value, variance, quantile=Z):
    found = value + np.array([0, -1, 1]) * quantile * np.sqrt(variance)
    return close(tuple(np.exp(found) if "ratio" in measure else found))


def effect(results, **fields):
    return figures(one(results.estimates, **{"method": "regression", "interval": "wald"} | fields))


def statistic(results, test):
    return one(results.tests, test=test).statistic


def term(results, name):
    return one(results.estimates, term=name).estimate


@pytest.mark.evidence(
    "regression", "statsmodels", "logistic, log-binomial, identity and Poisson models, with their tests", rel=1e-7
)
@pytest.mark.parametrize(("scale", "offset"), UNITS)
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_each_likelihood_in_any_unit(name, scale, offset):
    measure, options, keys, _ = LIKELIHOODS[name]
    frame = cohort(UNITS.index((scale, offset)), scale=scale, offset=offset)
    g = indicators(frame.g)
    design = matrix(frame.x, frame.u, g, g * frame.u.to_numpy()[:, None])
    small, large = {"name": "small", "covariates": ["z"]}, {"name": "large", "covariates": ["z", "g", "z:g"]}
    results = analyse(frame, measure, small | options, large | options | {"compare_with": "small"}, **keys)
    oracle = fit_of(name, frame, design)
    assert effect(results, name="large") == wald(measure, oracle.params[1], oracle.bse[1] ** 2)
    kept = {"association": [0, 2, 3, 4, 5, 6], "nested:small": [0, 1, 2], "term:z": [0, 1, 3, 4], "model": [0]}
    for test, columns in kept.items():
        found, df = one(results.tests, name="large", test=test), 7 - len(columns)
        ratio = 2 * (oracle.llf - fit_of(name, frame, design[:, columns]).llf)
        assert (found.statistic, found.df, found.p_value) == close((ratio, df, stats.chi2.sf(ratio, df)))
    assert one(results.tests, name="large", test="coefficient:z").p_value == close(oracle.pvalues[2])
    assert one(results.estimates, name="large", term="log_likelihood").estimate == close(oracle.llf)
    assert one(results.estimates, name="large", term="aic").estimate == close(oracle.aic)


@pytest.mark.evidence("regression", "statsmodels", "modifiers and splines", rel=1e-7)
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_a_modifier_beside_a_spline_and_a_sparse_term(name):
    measure, options, keys, _ = LIKELIHOODS[name]
    frame = cohort(10, 900, 5, 2000)
    g = indicators(frame.g)
    design = matrix(frame.x, g * frame.x.to_numpy()[:, None], g, spline(frame.u), indicators(frame.wide))
    covariates = [{"variable": "z", "knots": [2000 + 5 * knot for knot in KNOTS]}, "wide"]
    results = analyse(frame, measure, {"covariates": covariates, "modifier": "g"} | options, **keys)
    oracle = fit_of(name, frame, design)
    for level, columns in {"a": [1], "b": [1, 2], "c": [1, 3]}.items():
        row = np.eye(design.shape[1])[columns].sum(axis=0)
        assert effect(results, group={"g": level}) == wald(
            measure, row @ oracle.params, row @ oracle.cov_params() @ row
        )
    for test, columns in {"homogeneity": [2, 3], "term:wide": range(9, 28)}.items():
        smaller = fit_of(name, frame, np.delete(design, columns, axis=1))
        assert statistic(results, test) == close(2 * (oracle.llf - smaller.llf))


@pytest.mark.evidence("regression", "statsmodels", "profile limits", rel=1e-7)
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_deviance_rises_by_the_quantile_at_each_profile_limit(name):
    measure, options, keys, _ = LIKELIHOODS[name]
    frame = cohort(11, 300, 1e8)
    results = analyse(frame, measure, {"covariates": ["z"], "interval": "profile"} | options, confidence=0.9, **keys)
    top = fit_of(name, frame, matrix(frame.x, frame.u)).llf
    for limit in effect(results, interval="profile")[1:]:
        offset = frame.x.to_numpy() * (np.log(limit) if "ratio" in measure else limit)
        assert 2 * (top - fit_of(name, frame, matrix(frame.u), offset).llf) == close(stats.chi2.ppf(0.9, 1))


@pytest.mark.evidence("regression", "statsmodels", "robust and clustered variances", rel=1e-7)
@pytest.mark.parametrize(
    "cluster", [{"variance": "robust"}, {"cluster": "ward", "variance": "robust"}], ids=["robust", "clustered"]
)
@pytest.mark.parametrize(
    ("measure", "keys", "y", "family"),
    [
        ("odds_ratio", {}, "died", FAMILIES.Binomial()),
        ("risk_ratio", {}, "died", FAMILIES.Poisson()),
        ("rate_ratio", RATES, "count", FAMILIES.Poisson()),
        ("rate_ratio", {"person_time": "time"}, "died", FAMILIES.Poisson()),
        ("mean_ratio", VALUES, "weight", FAMILIES.Poisson()),
    ],
)
def test_the_sandwich_of_rows_that_the_database_sums(measure, keys, y, family, cluster):
    frame = cohort(12)
    results = analyse(frame, measure, {"covariates": ["g", "wide"]} | cluster, **keys)
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": frame.ward, "use_correction": False}}
    offset = np.log(frame.time.to_numpy()) if "person_time" in keys else None
    design = matrix(frame.x, indicators(frame.g), indicators(frame.wide))
    oracle = glm(frame[y], design, family, offset, **clustered if "cluster" in cluster else {"cov_type": "HC0"})
    assert effect(results) == wald(measure, oracle.params[1], oracle.bse[1] ** 2)
    assert statistic(results, "term:g") == close(oracle.wald_test(np.eye(23)[2:4], scalar=True).statistic)


@pytest.mark.evidence("regression", "statsmodels", "linear models", rel=1e-7)
@pytest.mark.parametrize(("scale", "offset"), UNITS)
def test_a_linear_model_of_an_outcome_in_any_unit(scale, offset):
    frame = cohort(13, 60, scale, offset)
    frame["weight"] = frame.weight * scale + offset
    results = analyse(frame, "mean_difference", {"covariates": ["z", "g"], "interval": ["wald", "profile"]}, **VALUES)
    oracle = sm.OLS(frame.weight.to_numpy(), matrix(frame.x, frame.u, indicators(frame.g))).fit()
    for interval in ("wald", "profile"):
        assert effect(results, interval=interval) == approx((oracle.params[1], *oracle.conf_int()[1]), rel=1e-7, abs=0)
    found, expected = one(results.tests, test="term:g"), oracle.f_test(np.eye(5)[3:])
    assert (found.statistic, found.df, found.df2, found.p_value) == close((expected.fvalue, 2, 55, expected.pvalue))
    assert statistic(results, "model") == close(oracle.fvalue)
    found = [term(results, name) for name in ("r_squared", "log_likelihood", "aic")]
    assert found == close([oracle.rsquared, oracle.llf, oracle.aic + 2])  # statsmodels does not count the variance


@pytest.mark.evidence("regression", "statsmodels", "quasi-Poisson and negative binomial models", rel=1e-7)
def test_quasi_poisson_with_repeated_rows():
    frame = cohort(14)
    results = analyse(frame, "rate_ratio", {"covariates": ["g"], "family": "quasi_poisson"}, **RATES)
    oracle = fit_of("Poisson", frame, matrix(frame.x, indicators(frame.g)))
    dispersion = oracle.pearson_chi2 / 396
    assert term(results, "dispersion") == close(dispersion)
    quantile = stats.t.ppf(0.975, 396)
    assert effect(results) == wald("ratio", oracle.params[1], dispersion * oracle.bse[1] ** 2, quantile)
    f = (fit_of("Poisson", frame, matrix(frame.x)).deviance - oracle.deviance) / 2 / dispersion
    assert one(results.tests, test="term:g").p_value == close(stats.f.sf(f, 2, 396))
    plain = analyse(frame, "rate_ratio", {"covariates": ["g"], "interval": "wald"}, **RATES)
    assert "overdispersion" in codes(one(plain.estimates))
    assert statistic(plain, "goodness_of_fit") == close(oracle.deviance)


@pytest.mark.evidence("regression", "statsmodels", "quasi-Poisson and negative binomial models", rel=1e-7)
def test_the_negative_binomial_estimates_its_dispersion_anew_in_each_model():
    frame = cohort(15, 200)
    y, time, g = frame["count"].to_numpy(), np.log(frame.time.to_numpy()), indicators(frame.g)

    def fit(design, offset=time):
        model = sm.NegativeBinomial(y, design, offset=offset)
        return model.fit(model.fit(disp=0).params, method="newton", tol=1e-12, disp=0)

    options = {"covariates": ["g"], "family": "negative_binomial", "interval": ["wald", "profile"]}
    results, oracle = analyse(frame, "rate_ratio", options, **RATES), fit(matrix(frame.x, g))
    found = [term(results, name) for name in ("alpha", "log_likelihood", "aic")]
    assert found == close([oracle.params[-1], oracle.llf, oracle.aic])
    known = glm(y, matrix(frame.x, g), FAMILIES.NegativeBinomial(alpha=oracle.params[-1]), time)
    assert effect(results) == wald("ratio", oracle.params[1], known.bse[1] ** 2)
    assert statistic(results, "association") == close(2 * (oracle.llf - fit(matrix(g)).llf))
    for limit in effect(results, interval="profile")[1:]:
        assert 2 * (oracle.llf - fit(matrix(g), time + np.log(limit) * frame.x.to_numpy()).llf) == close(Z**2)


@pytest.mark.evidence("regression", "statsmodels", "conditional logistic models", rel=1e-7)
@pytest.mark.parametrize(("scale", "offset"), UNITS)
def test_matched_sets_with_several_cases(scale, offset):
    frame = cohort(16, 120, scale, offset)
    frame["set"] = np.sort(np.random.default_rng(1).integers(0, 25, 120))
    frame = frame[frame.groupby("set").died.transform("nunique") == 2]
    assert frame.groupby("set").died.sum().max() > 2
    results = analyse(frame, "odds_ratio", {"covariates": ["z"]}, design="case_control", matching="set")

    def fit(names):
        model = ConditionalLogit(frame.died.to_numpy(), frame[names].to_numpy(float), groups=frame["set"].to_numpy())
        beta = optimize.root(model.score, np.zeros(len(names)), tol=1e-13).x
        return beta, model.loglike(beta)

    (beta, top), information = fit(["x", "u"]), 0
    # By listing every choice of cases, since statsmodels only has a numerical Hessian.
    for _, members in frame.groupby("set"):
        sums = np.array([sum(rows) for rows in combinations(members[["x", "u"]].to_numpy(), members.died.sum())])
        information += np.cov(sums.T, aweights=special.softmax(sums @ beta), ddof=0)
    assert effect(results) == wald("ratio", beta[0], np.linalg.inv(information)[0, 0])
    assert term(results, "log_likelihood") == close(top)
    assert statistic(results, "association") == close(2 * (top - fit(["u"])[1]))


@pytest.mark.evidence("regression", "statsmodels", "standardised and fitted values", rel=1e-7)
@pytest.mark.parametrize(("standard", "among"), [("total", [0, 1]), ("exposed", [1]), ("unexposed", [0])])
@pytest.mark.parametrize(("name", "kind"), [("logistic", "risk"), ("Poisson", "rate")])
def test_standardised_estimates_average_the_predictions(name, kind, standard, among):
    frame = cohort(17, scale=1e8)
    measures = [kind, f"{kind}_ratio", f"{kind}_difference"]
    options = {"covariates": ["z"], "modifier": "g", "standard": standard} | LIKELIHOODS[name][1]
    results = analyse(frame, measures, options, **LIKELIHOODS[name][2])

    def design(x):
        return matrix(x, frame.u, indicators(frame.g), indicators(frame.g) * x[:, None])

    oracle = fit_of(name, frame, design(frame.x.to_numpy()))
    for group, members in (({}, True), ({"g": "b"}, frame.g == "b")):
        weights = (frame.x.isin(among) & members) * (frame.time if kind == "rate" else 1)

        def averages(beta, weights=weights):
            odds = [np.exp(design(np.full(400, x)) @ beta) for x in (1, 0)]
            first, second = (np.average(o / (1 + o) if kind == "risk" else o, weights=weights) for o in odds)
            return np.array([first, np.log(first / second), first - second])

        # The delta method, with derivatives by a complex step.
        slopes = np.array([averages(oracle.params + 1e-20j * step).imag * 1e20 for step in np.eye(7)]).T
        for measure, value, slope in zip(measures, averages(oracle.params), slopes, strict=True):
            expected = wald(measure, value, slope @ oracle.cov_params() @ slope)
            assert effect(results, measure=measure, level="1", group=group) == expected


def test_a_standardised_mean_of_zero_gives_no_finite_ratio():
    frame = table("x weight", (0, 0), (0, 0), (0, 0), (1, 0.7), (1, 2.2), (1, 7.1))
    results = analyse(frame, ["mean", "mean_ratio"], {"standard": "total"}, **VALUES)
    assert effect(results, measure="mean", level="0")[0] == 0
    assert effect(results, measure="mean_ratio") == (np.inf, None, None)


def test_a_standardised_risk_above_one_has_no_odds():
    # By hand: the ratio of 10 in stratum a gives the exposed a risk of 5 in stratum b.
    frame = table("x g y n", (0, "a", 5, 100), (1, "a", 50, 100), (0, "b", 500, 1000))
    options = {"covariates": ["g"], "standard": "total", "family": "poisson"}
    results = analyse(frame, ["risk_ratio", "odds_ratio"], options, outcome={"events": "y", "persons": "n"})
    assert effect(results, measure="risk_ratio")[0] == close(10)
    assert effect(results, measure="odds_ratio") == (None, None, None)


@pytest.mark.evidence("regression", "statsmodels", "standardised and fitted values", rel=1e-7)
@pytest.mark.parametrize("name", ["logistic", "log-binomial", "identity binomial", "Poisson"])
def test_fitted_values_have_the_transformed_limits_of_the_predictor(name):
    measure, options, keys, family = LIKELIHOODS[name]
    frame = cohort(18).assign(z=lambda frame: 2000 + frame.u.round())
    results = analyse(frame, measure, {"covariates": ["z", "g"], "fitted": {"z": 2001, "g": "c"}} | options, **keys)
    oracle, row = fit_of(name, frame, matrix(frame.x, frame.z - 2000, indicators(frame.g))), np.array([1, 1, 1, 0, 1])
    predictor = row @ oracle.params + np.array([0, -Z, Z]) * np.sqrt(row @ oracle.cov_params() @ row)
    about = {"level": "1", "group": {"z": "2001", "g": "c"}}
    assert effect(results, term="fitted", **about) == close(tuple(family.link.inverse(predictor)))
    same = frame.query("x == 1 and z == 2001 and g == 'c'")
    observed = same["count"].sum() / same.time.sum() if keys else same.died.mean()
    assert one(results.estimates, term="observed", **about).estimate == close(observed)


@pytest.mark.evidence("regression", "statsmodels", "modifiers and splines", rel=1e-7)
def test_a_spline_in_the_exposure_and_an_increment():
    frame = cohort(19, scale=100, offset=2000).round({"z": 0}).astype({"z": int})
    exposure = {"variable": "z", "knots": [2000 + 100 * k for k in KNOTS], "reference": 2000, "at": [1850.5, 2300]}
    results, oracle = (
        analyse(frame, "odds_ratio", {}, exposure=exposure),
        fit_of("logistic", frame, matrix(spline(frame.u))),
    )
    for level, u in (("1850.5", -1.495), ("2300", 3.0)):
        row = np.subtract(*matrix(spline(np.array([u, 0]))))
        assert effect(results, level=level) == wald("ratio", row @ oracle.params, row @ oracle.cov_params() @ row)
        assert ("extrapolation" in codes(one(results.estimates, level=level))) == (u > 2)
    line = fit_of("logistic", frame, matrix(frame.u))
    assert statistic(results, "linearity") == close(2 * (oracle.llf - line.llf))
    results = analyse(frame, "odds_ratio", {}, exposure={"variable": "z", "increment": 50})
    assert effect(results) == wald("ratio", line.params[1] / 2, line.bse[1] ** 2 / 4)
    results = analyse(frame, "risk", {"standard": "total"}, exposure=exposure)
    assert one(results.estimates, level="1850.5").estimate == close(
        oracle.predict(matrix(spline(np.array([-1.495]))))[0]
    )


def numbers(results):
    """All but the deviance, which is of the rows as they were given."""
    tests = [test for test in results.tests if test.test != "goodness_of_fit"]
    found = [x for estimate in results.estimates for x in figures(estimate)] + [test.statistic for test in tests]
    return [x for x in found if x is not None]


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("odds_ratio", {"interval": ["wald", "profile"]}),
        ("odds_ratio", {"penalty": "firth"}),
        ("risk_ratio", {}),
        ("risk_ratio", {"cluster": "ward"}),
        ("risk_difference", {}),
        ("risk_difference", {"family": "poisson"}),
        ("risk_difference", {"standard": "exposed"}),
    ],
)
def test_persons_cells_split_cells_and_frequencies_agree(measure, options):
    frame, options = cohort(20)[["x", "g", "ward", "died"]], {"covariates": ["g"]} | options
    expected = close(numbers(analyse(frame, measure, options)))
    cells = frame.groupby(["ward", "g", "x"]).died.agg(y="sum", n="size").reset_index()[::-1]
    assert numbers(analyse(cells, measure, options, outcome={"events": "y", "persons": "n"})) == expected
    assert numbers(analyse(frame.value_counts().reset_index(), measure, options, frequency="count")) == expected


@pytest.mark.parametrize(
    ("measure", "options", "keys"),
    [
        ("rate_ratio", {}, {"person_time": "time"}),
        ("rate_ratio", {"variance": "robust"}, {"person_time": "time"}),
        ("mean_difference", {}, {"outcome": {"value": "count"}}),
        ("mean_ratio", {}, {"outcome": {"value": "count"}}),
        ("mean_ratio", {"family": "negative_binomial"}, {"outcome": {"value": "count"}}),
    ],
)
def test_a_frequency_stands_for_repeated_rows(measure, options, keys):
    frame = cohort(21, 80).assign(times=lambda frame: frame.ward % 4)
    repeated, options = frame.loc[frame.index.repeat(frame.times)], {"covariates": ["g"]} | options
    expected = numbers(analyse(repeated, measure, options, **keys))
    assert numbers(analyse(frame, measure, options, frequency="times", **keys)) == close(expected)


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_swapping_the_groups_inverts_the_effect(name):
    measure, options, keys, _ = LIKELIHOODS[name]
    frame, options = cohort(22, 200), {"covariates": ["z"], "interval": "profile"} | options
    estimate, lower, upper = effect(analyse(frame, measure, options, **keys), interval="profile")
    swapped = analyse(frame, measure, options, exposure={"variable": "x", "reference": 1}, **keys)
    expected = tuple(1 / x if "ratio" in measure else -x for x in (estimate, upper, lower))
    assert effect(swapped, interval="profile") == close(expected)


def test_each_subgroup_and_the_total_has_its_own_model():
    frame = cohort(23)
    results = analyse(frame, "odds_ratio", {"covariates": ["z"]}, by=["g"], totals=True)
    for group, rows in (({}, frame), *(({"g": level}, rows) for level, rows in frame.groupby("g"))):
        oracle = fit_of("logistic", rows, matrix(rows.x, rows.u))
        assert effect(results, group=group) == wald("ratio", oracle.params[1], oracle.bse[1] ** 2)


def test_cases_are_joined_to_their_denominators():
    frame = cohort(24)
    cells = frame.groupby(["x", "g"])[["died", "time"]].sum().reset_index().rename(columns={"died": "count"})
    tables = {"census": {"inline": cells[["x", "g", "time"]].to_csv(index=False), "key": ["x", "g"]}}
    cases, denominator = frame.query("died == 1")[["x", "g", "died"]], {"table": "census", "person_time": "time"}
    results = analyse(cases, "rate_ratio", {}, strata=["g"], tables=tables, denominator=denominator)
    oracle = fit_of("Poisson", cells, matrix(cells.x, indicators(cells.g)))
    assert effect(results) == wald("ratio", oracle.params[1], oracle.bse[1] ** 2)
    assert statistic(results, "goodness_of_fit") == close(oracle.deviance)


@pytest.mark.parametrize("name", ["g", "flag", "z"])
def test_a_covariate_that_is_also_in_by_adjusts_the_total_alone(name):
    frame = cohort(25).assign(flag=lambda frame: frame.ward % 2, z=lambda frame: frame.ward % 3)
    results = analyse(frame, "odds_ratio", {"covariates": [name]}, by=[name], totals=True)
    oracle = fit_of("logistic", frame, matrix(frame.x, indicators(frame.g) if name == "g" else frame[name]))
    assert effect(results) == wald("ratio", oracle.params[1], oracle.bse[1] ** 2)
    level, rows = next(iter(frame.groupby(name)))
    oracle, group = fit_of("logistic", rows, matrix(rows.x)), {name: str(level)}
    assert effect(results, group=group) == wald("ratio", oracle.params[1], oracle.bse[1] ** 2)
    assert "constant_covariate" in codes(one(results.estimates, group=group))

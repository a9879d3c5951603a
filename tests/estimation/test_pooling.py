"""Pooling over data that are already imputed, against R. pooling.R wrote the data and printed the expected values."""

import gc
import math
import weakref
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from epispec.estimation.imputation.stored_patterns import PatternFile
from epispec.stats.imputation.pooling import joint_test, pool
from support import codes, figures, mistakes, one, refusal, run

STACK = Path(__file__).with_name("imputed.csv").read_text(encoding="utf-8")
VARIABLES = """
variables:
  bmi: {type: number}
  age: {type: number}
  smoker: {type: boolean}
  grade: {levels: [a, b, c]}
  third: {from: age, breaks: {quantiles: 3}}
"""
SUPPLIED = VARIABLES + "imputation: {column: imp}\n"
ANALYSES = """
data: {file: data.csv, id: id}
outcome: died
exposure: smoker
measures: odds_ratio
methods: {method: regression, covariates: [bmi, grade]}
analyses:
  logistic: {}
  linear: {outcome: {value: sbp}, measures: mean_difference}
  cox: {person_time: years, measures: hazard_ratio}
  fine_gray:
    outcome: {variable: end, event: 1, competing: 2}
    person_time: years
    measures: subdistribution_hazard_ratio
    methods: {method: regression, covariates: bmi}
  curves: {person_time: years, measures: risk, methods: {method: kaplan_meier, at: 5}}
  strata: {strata: grade, methods: mantel_haenszel}
  survey:
    outcome: {value: sbp}
    measures: mean_difference
    survey: {weights: wt, psu: psu}
    methods: {method: regression, covariates: bmi}
  welch: {outcome: {value: sbp}, measures: mean_difference, methods: crude}
  trend: {exposure: grade, methods: trend}
  subgroups:
    subgroups: [grade, third]
    measures: [odds_ratio, attributable_fraction, population_attributable_fraction]
    methods: crude
  spline:
    outcome: {value: sbp}
    exposure: {variable: bmi, knots: 3, reference: 25, at: [30]}
    measures: mean_difference
    methods: regression
"""
CRUDE = SUPPLIED + "outcome: died\nexposure: smoker\nmeasures: odds_ratio\n"


@pytest.fixture(scope="module")
def results():
    return run(SUPPLIED + ANALYSES, STACK)


def main(results, analysis, **fields):
    return one(results.estimates, analysis=analysis, **({"level": "yes"} | fields))


@pytest.mark.evidence("imputation", "r_mice", "Rubin's rules for ten kinds of estimate", rel=1e-6)
@pytest.mark.parametrize(
    ("analysis", "level", "limits", "df", "fmi", "error"),
    [
        ("logistic", "yes", (2.80264227195, 1.02217145122, 7.68442876693), 131.791582726, 0.186468010558, 0.0868853307),
        ("linear", "yes", (8.95644889177, 5.16378566431, 12.7491121192), 50.1137841935, 0.220581479018, 0.3361099362),
        ("cox", "yes", (1.85564048522, 1.08898083591, 3.16204059505), 252.689410929, 0.132654031028, 0.0391901226),
        ("fine_gray", "yes", (1.74007991286, 1.01142239416, 2.99368307506), 86.1322475753, 0.2331029747, 0.0517265987),
        ("curves", "yes", (0.588965221524, 0.433629710014, 0.744300733035), 780.564931596, 0.0739552876, 0.0086434245),
        ("strata", "yes", (1.71076115127, 0.750769173222, 3.89827369197), 634.710976578, 0.082272893831, 0.0482427728),
        ("survey", "yes", (8.61309350374, 4.88539852431, 12.3407884832), 11.0317903299, 0.348597190424, 0.3390724195),
        ("welch", "yes", (7.07605225407, 3.27343762514, 10.878666883), 47.5214425616, 0.204144554552, 0.3195142531),
        ("trend", None, (1.5146232647, 0.964721895871, 2.37797405011), 633.973493308, 0.0823222518367, 0.0264301263),
        ("spline", "30", (2.23221094748, -1.03782235686, 5.50224425183), 89.9810705584, 0.101060416753, 0.1915985549),
    ],
)
def test_estimates_agree_with_mice(results, analysis, level, limits, df, fmi, error):
    estimate = main(results, analysis, level=level)
    assert estimate.interval == "wald"
    assert figures(estimate) == approx(limits, rel=1e-6)
    terms = [main(results, analysis, level=level, term=term).estimate for term in ("df", "fmi", "monte_carlo_error")]
    assert terms == approx([df, fmi, error], rel=1e-6)


@pytest.mark.evidence("imputation", "r_mitml", "D1, also with Reiter's degrees of freedom", rel=1e-6)
@pytest.mark.parametrize(
    ("analysis", "name", "expected"),
    [
        ("logistic", "term:grade", (1.35543786113, 2, 158.741749816, 0.26080184603)),
        ("linear", "term:grade", (0.615451861811, 2, 33.8319527984, 0.546336459138)),
        ("cox", "term:grade", (0.438620633063, 2, 51.1571784739, 0.647327871988)),
        ("subgroups", "subgroups:grade", (0.413972814266, 2, 254.166544103, 0.661463801828)),
    ],
)
def test_joint_tests_agree_with_mitml(results, analysis, name, expected):
    test = one(results.tests, analysis=analysis, test=name, kind="d1")
    assert (test.statistic, test.df, test.df2, test.p_value) == approx(expected, rel=1e-6)


def test_the_complete_cases_are_the_rows_numbered_0(results):
    assert main(results, "logistic", term="complete_case").estimate == approx(2.44497863586)
    without = "\n".join(line for line in STACK.splitlines() if not line.startswith("0,"))
    assert {estimate.term for estimate in run(CRUDE, without).estimates} == {None, "df", "fmi", "monte_carlo_error"}
    assert refusal(CRUDE + "report: {describe: age}", without).codes == ["no_original_data"]


def test_without_a_complete_case_there_is_still_a_pooled_estimate():
    lines = [line.split(",") for line in STACK.splitlines()]
    csv = "\n".join(",".join([*cells[:7], "", *cells[8:]] if cells[0] == "0" else cells) for cells in lines)
    pooled, complete = (one(run(CRUDE, csv).estimates, term=term) for term in (None, "complete_case"))
    assert pooled.estimate > 1
    assert (complete.estimate, codes(complete)) == (None, ["no_complete_cases"])


def test_a_test_of_one_quantity_agrees_with_its_interval(results):
    for analysis in ("logistic", "strata"):
        estimate, test = main(results, analysis), one(results.tests, analysis=analysis, test="association")
        assert (test.kind, test.df2) == ("wald", approx(main(results, analysis, term="df").estimate))
        assert test.statistic == approx((math.log(estimate.estimate) / estimate.se) ** 2)


def test_curves_pass_through_the_pooled_estimates(results):
    risks = one(results.curves, analysis="curves", kind="risk", level="yes")
    doses = one(results.curves, analysis="spline", kind="dose_response")
    for curve, at, estimate in ((risks, 5, main(results, "curves")), (doses, 30, main(results, "spline", level="30"))):
        place = np.searchsorted(curve.x, at, "right") - 1
        assert (curve.y[place], curve.lower[place], curve.upper[place]) == approx(figures(estimate))


@pytest.mark.evidence("imputation", "r_mitml", "D2 of the log-rank and proportional-hazards tests", rel=1e-6)
@pytest.mark.parametrize(
    ("analysis", "name", "expected"),
    [
        ("curves", "association", (1.31468606567, 1, 735.58564300786, 0.25192079778)),
        ("cox", "proportional_hazards", (2.25775068699, 1, 873.39838666553, 0.13330849842)),
    ],
)
def test_other_chi_square_tests_are_combined_by_d2(results, analysis, name, expected):
    test = one(results.tests, analysis=analysis, test=name)
    assert (test.statistic, test.df, test.df2, test.p_value) == approx(expected, rel=1e-6)
    assert codes(test) == ["combined_statistics"]


def test_what_has_no_rule_has_a_reason_and_no_value(results):
    median = main(results, "curves", term="median")
    assert (figures(median), codes(median)) == ((None, None, None), ["not_pooled"])
    assert not [estimate for estimate in results.estimates if estimate.term in ("aic", "log_likelihood")]


def test_fractions_follow_from_the_pooled_ratio(results):
    ratio, exposed, everyone = (
        main(results, "subgroups", measure=measure)
        for measure in ("odds_ratio", "attributable_fraction", "population_attributable_fraction")
    )
    assert figures(exposed) == approx([1 - 1 / value for value in figures(ratio)])
    # On average 31.2 of the 72 cases are exposed.
    assert everyone.estimate == approx(31.2 / 72 * exposed.estimate, rel=0.02)
    assert exposed.lower < everyone.lower < 0 < everyone.upper < exposed.upper


def test_counts_are_means_that_add_up_to_the_persons(results):
    # R gives means of 40.8 and 31.2 events, and of 32.6 and 15.4 non-events.
    counts = [count for count in results.counts if count.analysis == "logistic"]
    assert [(count.level, count.events, count.persons) for count in counts] == [("no", 41, 74), ("yes", 31, 46)]
    assert all(codes(count) == ["imputed_counts"] for count in counts)
    strata = [count for count in results.counts if count.analysis == "strata"]
    assert (sum(count.events for count in strata), sum(count.persons for count in strata)) == (72, 120)
    assert {step.remaining for step in results.flow} == {120}


def test_one_data_set_without_an_estimate_leaves_none():
    # The last case is exposed only in data set 2, which then has no unexposed case.
    rows = [f"{imp},{row}" for imp in (1, 2, 3) for row in ("1,1", "1,0", "0,0", "0,0", f"{int(imp == 2)},1")]
    spec = "imputation: {column: imp}\noutcome: ill\nexposure: x\nmeasures: [risk, odds_ratio]"
    results = run(spec, "\n".join(["imp,x,ill", *rows]))
    ratio = one(results.estimates, measure="odds_ratio")
    assert (figures(ratio), codes(ratio)[0]) == ((None, None, None), "failed_imputation")
    assert one(results.tests).p_value is None
    # A risk of 0 is an estimate, with a Wald variance of 0.
    assert one(results.estimates, measure="risk", level="0").estimate == approx((1 / 3 + 0 + 1 / 3) / 3)


@pytest.mark.parametrize(
    ("csv", "code"),
    [
        (STACK.replace("\n3,7,", "\n2,7,"), "unequal_data_sets"),
        (STACK.replace("\n3,7,", "\n3,8,"), "duplicate_id"),
        (STACK.replace("\n3,7,", "\n2.5,7,"), "invalid_data_set"),
        (STACK.replace("\n3,7,", "\n,7,"), "invalid_data_set"),
        (STACK[: STACK.index("\n2,1,")], "too_few_data_sets"),
    ],
    ids=range(5),
)
def test_a_faulty_stack_is_refused(csv, code):
    assert refusal(CRUDE + "data: {file: data.csv, id: id}", csv).codes == [code]


def test_a_value_that_was_not_imputed_excludes_its_person():
    lines = [line.split(",") for line in STACK.splitlines()]
    csv = "\n".join(",".join([*cells[:7], "", *cells[8:]] if cells[1] == "1" else cells) for cells in lines)
    assert [(step.label, step.remaining) for step in run(CRUDE, csv).flow][-1] == ("Missing smoker", 119)


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ("methods: {method: crude, interval: exact}", "not_for_imputation"),
        ("methods: {method: crude, interval: bootstrap}", "not_for_imputation"),
        ("analyses: {a: {measures: count}}", "not_for_imputation"),
        ("analyses: {a: {outcome: {events: d, persons: n}}}", "not_for_imputation"),
        ("disclosure: {round: 5}", "not_for_imputation"),
        ("analyses: {a: {}, b: {imputation: null}}", "stacked_data_sets"),
        ("analyses: {a: {imputation: {column: imp, m: 5}}}", "key_conflict"),
    ],
)
def test_what_cannot_be_pooled_is_refused_without_data(keys, code):
    assert [problem.code for problem in mistakes(CRUDE + keys)] == [code]


def test_data_sets_that_agree_add_no_variance():
    pooled = pool(np.full(3, 0.1), np.full(3, 4.0))
    assert pooled == (0.1, 4.0, math.inf, 0.0, 0.0)


def test_a_joint_test_is_the_same_in_any_basis():
    random = np.random.default_rng(1)
    for _ in range(20):
        values, roots, basis = random.normal(size=(6, 3)), random.normal(size=(6, 3, 3)), random.normal(size=(3, 3))
        covariances = roots @ roots.transpose(0, 2, 1)
        turned = joint_test(values @ basis.T, basis @ covariances @ basis.T, 40)
        assert turned == approx(joint_test(values, covariances, 40))


def test_the_persons_of_only_a_few_data_sets_are_in_memory_at_once(monkeypatch):
    read, held, most = PatternFile.read, [], []

    def watched(file, place):
        gc.collect(1)
        most.append(sum(events() is not None for events in held))
        patterns = read(file, place)
        held.append(weakref.ref(patterns.events))
        return patterns

    monkeypatch.setattr(PatternFile, "read", watched)
    run(CRUDE + "methods: {method: propensity_weighting, covariates: bmi}", STACK)
    assert len(most) >= 5
    # Those of the first data set stand for all, and those of the last one have not been replaced yet.
    assert max(most) <= 2


def test_a_covariate_level_without_events_costs_only_its_own_coefficient():
    """Three persons who survived have a grade of their own. The likelihood is then greatest with them excluded."""
    header, *lines = STACK.splitlines()
    column = {name: place for place, name in enumerate(header.split(","))}
    cells = [line.split(",") for line in lines]
    rare = [row[column["id"]] for row in cells if row[column["died"]] == "0"][:3]
    for row in (row for row in cells if row[column["id"]] in rare):
        row[column["grade"]] = "d"
    body = CRUDE.replace("[a, b, c]", "[a, b, c, d]") + "methods: {method: regression, covariates: grade}"
    found, without = (
        run(body, "\n".join([header, *(",".join(row) for row in cells if row[column["grade"]] != lost)]))
        for lost in (None, "d")
    )
    assert figures(one(found.estimates)) == approx(figures(one(without.estimates)), rel=1e-6)
    assert codes(one(found.estimates)) == ["separated_terms"]

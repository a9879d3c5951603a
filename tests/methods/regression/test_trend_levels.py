"""A trend comes with each level's own ratio and a test of linearity.

The expected values are from R: `glm` or `clogit` with `x` and with `factor(x)`, `confint.default`, and `anova` of the
two fits.
"""

import json

import pytest
from pytest import approx

import epispec
from methods.cohorts import analyse, table
from report.reading import rows_of, tables
from support import codes, figures, invoke, one, run, write_spec

DOSES = table(
    "x g y n", (1, "a", 4, 60), (2, "a", 9, 50), (10, "a", 12, 30), (1, "b", 10, 40), (2, "b", 7, 25), (10, "b", 20, 45)
)
CELLS = {"outcome": {"events": "y", "persons": "n"}, "strata": ["g"]}
RATES = {"outcome": {"events": "y"}, "person_time": "n", "strata": ["g"]}
TREND = {"method": "trend", "scores": {"1": 1, "2": 2, "10": 10}}
SPEC = "outcome: {events: y, persons: n}\nexposure: {variable: x, reference: 1}\n"
SPEC += "measures: [odds_ratio]\nmethods: [trend]\n"
COUNTS = "x,y,n\n1,14,100\n2,36,75\n3,32,75\n"


def trend(frame, measure, options=TREND, reference="1"):
    keys = RATES if measure == "rate_ratio" else CELLS
    return analyse(frame, measure, options, **keys, exposure={"variable": "x", "reference": reference})


@pytest.mark.evidence("trend", "r_stats", "the ratios of the levels, and the test of linearity", rel=1e-6)
@pytest.mark.parametrize(
    ("measure", "highest", "statistic", "p_value"),
    [
        ("rate_ratio", (2.7759124930, 1.46988299477, 5.2423833708), 0.96173441891, 0.32675027872),
        ("risk_ratio", (2.7120246745, 1.55682593151, 4.7244060407), 1.0780827372, 0.2991268570),
        ("odds_ratio", (4.1191690850, 1.97140127136, 8.6068494512), 1.11470470422, 0.29106153201),
    ],
)
def test_levels_and_linearity_within_strata(measure, highest, statistic, p_value):
    results = trend(DOSES, measure)
    assert figures(one(results.estimates, term="level", level="10", reference="1")) == approx(highest, rel=1e-6)
    test = one(results.tests, test="linearity", kind="likelihood_ratio")
    assert (test.statistic, test.df, test.p_value) == approx((statistic, 1, p_value), rel=1e-6)


@pytest.mark.evidence("trend", "r_stats", "the ratios of the levels, and the test of linearity", rel=1e-6)
def test_a_level_without_events_still_has_a_test():
    results = trend(DOSES.assign(y=DOSES.y * (DOSES.x != 2)), "rate_ratio")
    empty = one(results.estimates, term="level", level="2")
    assert (empty.estimate, codes(empty)) == (0, ["separation"])
    assert one(results.tests, test="linearity").statistic == approx(17.430103038, rel=1e-6)


@pytest.mark.evidence("trend", "r_stats", "the ratios of the levels, and the test of linearity", rel=1e-6)
def test_overdispersed_counts_get_the_f_test_with_the_dispersion_of_the_larger_model():
    events = (3, 19, 8, 30, 5, 14, 41, 22, 70, 35, 18, 55, 30, 66, 25, 49, 80, 38)
    counts = table("x y n", *((place // 6, y, 1000) for place, y in enumerate(events)))
    results = analyse(counts, "rate_ratio", {"method": "trend"}, outcome={"events": "y"}, person_time="n")
    test = one(results.tests, test="linearity", kind="f")
    assert (test.statistic, test.df, test.df2, test.p_value) == approx((2.95614466176, 1, 15, 0.10611262467), rel=1e-6)


@pytest.mark.evidence("trend", "r_survival", "the ratios of the levels, and the test of linearity", rel=1e-6)
def test_matched_sets():
    sets = ["012", "102", "120", "210", "201", "211", "100", "021", "220", "110", "122", "001"]
    rows = [(s, int(x), int(not place)) for s, doses in enumerate(sets) for place, x in enumerate(doses)]
    keys = {"design": "case_control", "matching": "s"}
    results = analyse(table("s x died", *rows), "odds_ratio", {"method": "trend"}, **keys)
    expected = (1.5827334392, 0.29331975075, 8.5403220651)
    assert figures(one(results.estimates, term="level", level="2")) == approx(expected, rel=1e-6)
    assert one(results.tests, test="linearity").statistic == approx(0.16958801923, rel=1e-6)


def test_the_levels_are_compared_with_the_reference_level_whatever_its_score():
    lowest = one(trend(DOSES, "odds_ratio", reference="10").estimates, term="level", level="1", reference="10")
    assert lowest.estimate == approx(1 / 4.1191690850)


def test_two_levels_have_no_test_of_linearity():
    results = trend(DOSES[DOSES.x < 10], "odds_ratio", {"method": "trend"})
    assert [test.test for test in results.tests] == ["trend"]


def test_a_line_in_the_ratio_is_tested_as_that_line():
    # The rate ratios are 1, 2 and 3: straight, but not on the log scale.
    counts = table("x g y n", (1, "a", 1000, 10**5), (2, "a", 2000, 10**5), (3, "a", 3000, 10**5))
    straight, curved = (trend(counts, "rate_ratio", {"method": "trend", "fit": fit}) for fit in ("linear", "weighted"))
    assert one(straight.tests, test="linearity", kind="wald").statistic == approx(0, abs=1e-6)
    assert one(curved.tests, test="linearity").p_value < 0.001


def test_the_table_has_the_levels_then_the_trend_and_its_tests():
    results = run(SPEC, COUNTS)
    (shown,) = tables(results, "trend")
    # By hand: (36/39) / (14/86) and (32/43) / (14/86).
    assert [row.cells[-1].text[:4] for row in shown.rows[1:3]] == ["5.67", "4.57"]
    assert len(rows_of(results, "trend")) == 3 + 3


def test_a_suppressed_count_suppresses_the_levels_and_the_test():
    results = run(SPEC + "disclosure: {suppress_below: 5}", COUNTS.replace("1,14,", "1,2,"))
    assert {record.estimate for record in results.estimates} == {None}
    assert not any(test.p_value for test in results.tests)


def test_quotes_still_mean_the_trend(tmp_path):
    prose = "report: {implications: 'A {{ value() }} B {{ p_value() }} C {{ p_value(test=\"linearity\") }} D'}"
    results = run(SPEC + prose, COUNTS)
    (path,) = results.write(tmp_path, "md")
    assert f"A {one(results.estimates).estimate:.2f} B " in path.read_text(encoding="utf-8")


def test_a_lock_from_before_these_records_still_verifies(tmp_path):
    spec = write_spec(tmp_path, SPEC, COUNTS)
    invoke("lock", spec)
    path = tmp_path / "study.lock.json"
    lock = json.loads(path.read_text(encoding="utf-8"))

    def verifies_without(name, word):
        lock["records"][name]["rows"] = [row for row in lock["records"][name]["rows"] if word not in row]
        path.write_text(json.dumps(lock), encoding="utf-8")
        return invoke("verify", spec).exit_code == 0

    assert not verifies_without("tests", "linearity")
    assert verifies_without("estimates", "level")


@pytest.mark.parametrize("measure", ["risk_ratio", "risk_difference"])
def test_a_model_on_the_boundary_suggests_standardisation(measure, tmp_path):
    body = f"outcome: {{events: y, persons: n}}\nexposure: {{variable: x, reference: 0}}\nmeasures: [{measure}]\n"
    body += "methods: [{method: regression, family: binomial, covariates: [g]}]"
    spec = write_spec(tmp_path, body, "x,g,y,n\n0,a,10,40\n1,a,25,40\n0,b,30,40\n1,b,40,40\n")
    (note,) = [note for note in one(epispec.run(spec).estimates).notes if note.code == "boundary"]
    assert "standard: total" in note.message
    assert "standard: total" in invoke("run", spec, "--out", tmp_path / "out", "--format", "json").output

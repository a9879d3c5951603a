"""Ratios of SMRs, and several outcomes against one table of rates. The data are synthetic."""

import json
from itertools import product

import pytest
from pytest import approx

from support import codes, figures, invoke, mistakes, one, refusal, run, write_spec

LUNG = [2, 6, 11, 3, 9, 14, 4, 12, 19, 1, 7, 8, 5, 8, 17, 6, 10, 25]
NASAL = [1, 1, 2, 0, 2, 3, 1, 3, 4, 0, 0, 1, 1, 1, 2, 0, 4, 5]
YEARS = [4000, 3000, 1500, 2500, 2200, 1300, 1800, 2000, 1000, 3500, 3100, 1200, 2600, 1900, 1500, 1500, 1400, 1100]
RATES = {"lung": {"young": 0.0004, "mid": 0.002, "old": 0.006}, "nasal": {"young": 0, "mid": 0.0002, "old": 0.001}}
CELLS = list(zip(product("ab", ["low", "mid", "high"], RATES["lung"]), LUNG, NASAL, YEARS, strict=True))
DATA = "site,x,age,lung,nasal,years,e\n" + "\n".join(
    f"{site},{x},{age},{lung},{nasal},{years},{years * RATES['lung'][age]:.6f}"
    for (site, x, age), lung, nasal, years in CELLS
)
TABLE = "cause,age,rate\\n" + "\\n".join(f"{c},{age},{r}" for c, rates in RATES.items() for age, r in rates.items())
BY_CAUSE = f'rates: {{inline: "{TABLE}", outcome: cause}}'
COMMON = "variables: {x: {levels: [low, mid, high]}, site: {levels: [a, b]}}\nmeasures: smr_ratio\n"
COMMON += "exposure: {variable: x, reference: low}\n"
REGRESSION = f"methods: {{method: regression, {BY_CAUSE}}}"
GIVEN = COMMON + "outcome: {events: lung, expected: e}\n"
FROM_RATES = COMMON + "outcome: {events: lung}\nperson_time: years\nstrata: age\n"
TWO_CAUSES = FROM_RATES.replace("{events: lung}", "[{events: lung}, {events: nasal}]")
# R: glm(lung ~ x + site + offset(log(e)), poisson), with confint.default() and drop1().
ADJUSTED = (3.2860759927, 2.20186062153, 4.9041684675)
CRUDE = 76 / 20.72 / (35 / 31.4)


@pytest.fixture(scope="module")
def results():
    text = f"""
    analyses:
      given:
        outcome: {{events: lung, expected: e}}
        measures: [smr_ratio, rate_ratio]
        methods:
          - {{method: regression, covariates: site, interval: wald}}
          - {{method: trend, interval: wald}}
      age:
        outcome: {{events: lung}}
        strata: age
        methods: {{method: regression, name: with_age, covariates: age, interval: wald, {BY_CAUSE}}}
      rates:
        outcome: [{{events: lung}}, {{events: nasal}}]
        strata: age
        measures: [smr, smr_ratio]
        methods:
          - {{method: indirect, {BY_CAUSE}}}
          - {{method: regression, covariates: site, interval: wald, {BY_CAUSE}}}
          - {{method: trend, interval: wald, {BY_CAUSE}}}
    """
    return run(COMMON + "person_time: years\n" + text.replace("\n    ", "\n"), DATA)


def ratio(results, **fields):
    return one(results.estimates, **{"measure": "smr_ratio", "outcome": "lung", "level": "high"} | fields)


@pytest.mark.evidence("regression", "r_stats", "ratios of SMRs, with expected events as the offset", rel=1e-8)
@pytest.mark.parametrize("analysis", ["given", "rates"])
def test_regression(results, analysis):
    fit = {"analysis": analysis, "name": "regression", "outcome": "lung", "measure": "smr_ratio"}
    assert figures(ratio(results, **fit)) == approx(ADJUSTED, rel=1e-8)
    assert one(results.tests, **fit, test="association").statistic == approx(37.261935280, rel=1e-8)
    # R: poisson.test(76, 20.72)
    assert figures(ratio(results, **fit, term="smr")) == approx((76 / 20.72, 2.8899303029, 4.5909909731), rel=1e-8)


@pytest.mark.evidence("trend", "r_stats", "a trend in SMRs", rel=1e-8)
@pytest.mark.parametrize("analysis", ["given", "rates"])
def test_trend(results, analysis):
    fit = {"analysis": analysis, "name": "trend", "outcome": "lung", "measure": "smr_ratio"}
    # R: glm(lung ~ score + offset(log(e)), poisson). The test is by hand, from Breslow and Day's formula.
    assert figures(ratio(results, **fit, level=None)) == approx((1.8081839247, 1.48891285643, 2.1959170353), rel=1e-8)
    assert one(results.tests, **fit, test="trend").statistic == approx(37.751388386, rel=1e-8)


def test_a_rate_ratio_beside_it_keeps_the_person_time(results):
    unadjusted = ratio(results, analysis="given", name="regression", measure="rate_ratio", term="unadjusted")
    assert unadjusted.estimate == approx(76 / 8800 / (35 / 16300))


def test_a_variable_that_selects_the_rates_can_be_a_covariate(results):
    # R: glm(lung ~ x + age + offset(log(e)), poisson)
    assert ratio(results, name="with_age").estimate == approx(3.36718252759)


def test_events_at_a_rate_of_zero_count_with_their_group(results):
    # R: the same model of the nasal cancers and their expected number, summed over age.
    found = ratio(results, name="regression", outcome="nasal", analysis="rates")
    assert figures(found) == approx((4.82277004852, 1.77885808984, 13.0753043617))


def test_each_outcome_has_its_own_rates(results):
    smrs = {name: ratio(results, name="indirect", measure="smr", outcome=name).estimate for name in RATES}
    assert smrs == approx({"lung": 76 / 20.72, "nasal": 17 / (3400 * 0.0002 + 2100 * 0.001)})


def test_an_outcome_that_the_table_lacks_is_named():
    text = FROM_RATES.replace("{events: lung}", "{events: nasal}") + f"methods: {{method: trend, {BY_CAUSE}}}"
    message = refusal(text.replace("nasal,", "nose,"), DATA)
    assert message.codes == ["missing_outcome_rates"]
    assert "'nasal'" in message


def test_events_where_none_are_expected_are_an_error():
    message = refusal(GIVEN + "methods: regression", "site,x,lung,e\na,low,3,2\na,mid,1,0\na,high,2,1")
    assert message.codes == ["events_without_expected"]


def test_levels_without_events_or_expected_events():
    results = run(GIVEN + "methods: [regression, trend]", "site,x,lung,e\na,low,3,2\na,mid,0,0\na,high,0,1")
    assert ratio(results, name="regression").estimate == 0
    assert ratio(results, name="regression", level="mid").estimate is None
    assert codes(ratio(results, name="regression", level="mid", term="smr")) == ["undefined"]


def test_subgroups_with_rates_of_their_own_and_their_total():
    table = "site,age,rate\\n" + "\\n".join(
        f"{site},{age},{rate * times}" for site, times in (("a", 1), ("b", 2)) for age, rate in RATES["lung"].items()
    )
    text = f'by: site\ntotals: true\nmethods: {{method: regression, rates: {{inline: "{table}"}}}}'
    results = run(FROM_RATES + text, DATA)
    assert ratio(results, group={"site": "a"}).estimate == approx(35 / 10.72 / (19 / 16.6))
    assert ratio(results).estimate == approx(76 / (10.72 + 2 * 10) / (35 / (16.6 + 2 * 14.8)))


def test_clustered_events_get_no_exact_interval_for_their_smr():
    results = run(GIVEN + "methods: {method: regression, cluster: age}", DATA)
    assert ratio(results).estimate == approx(CRUDE)
    assert "smr" not in {record.term for record in results.estimates}


def test_cases_with_a_census():
    census = "x,age,years\\n" + "\\n".join(f"{x},{age},{years}" for (site, x, age), *_, years in CELLS if site == "a")
    text = FROM_RATES.replace("person_time: years", "denominator: {table: census, person_time: years}")
    text += f'tables: {{census: {{inline: "{census}"}}}}\nmethods: {{method: regression, {BY_CAUSE}}}'
    cases = "x,age,lung\n" + "\n".join(f"{x},{age},{lung}" for (site, x, age), lung, *_ in CELLS if site == "a")
    assert ratio(run(text.replace(", site: {levels: [a, b]}", ""), cases)).estimate == approx(35 / 10.72 / (19 / 16.6))


def test_the_bootstrap_resamples_expected_events_with_their_persons():
    """Everyone has the event, and expects nearly the same as others at that level, so every resample gives about 3."""
    rows = "x,site,age,lung,years,n\nlow,a,mid,1,6,7\nlow,a,old,1,2.01,7\nhigh,a,mid,1,2,7\nhigh,a,old,1,0.67,7"
    text = FROM_RATES.replace("{events: lung}", "lung").replace("mid, high]", "high]") + "frequency: n\n"
    text += f"methods: {{method: regression, interval: bootstrap, replicates: 100, {BY_CAUSE}}}"
    assert figures(ratio(run(text, rows))) == approx((3, 3, 3), rel=0.005)


def test_small_strata_do_not_suppress_ratios_that_need_only_totals():
    results = run(FROM_RATES + f"disclosure: {{suppress_below: 5}}\nmethods: {{method: regression, {BY_CAUSE}}}", DATA)
    assert any(count.withheld for count in results.counts)
    assert ratio(results).estimate == round(CRUDE, 2)
    assert one(results.tests, test="goodness_of_fit").statistic is None


@pytest.mark.parametrize("method", ["regression", "trend"])
def test_a_small_level_suppresses_the_ratios_and_the_smrs(method):
    text = FROM_RATES.replace("{events: lung}", "{events: nasal}") + "disclosure: {suppress_below: 6}\n"
    results = run(text + f"methods: {{method: {method}, {BY_CAUSE}}}", DATA)
    assert results.estimates
    assert {record.estimate for record in results.estimates} == {None}


@pytest.mark.parametrize("text", [GIVEN + "methods: regression", FROM_RATES + REGRESSION])
def test_rounding_gives_the_ratio_of_the_rounded_totals(text):
    results = run(text + "\ndisclosure: {round: 10}", DATA)
    assert ratio(results, term="smr").estimate == round(80 / 20.72, 2)
    assert ratio(results, level="high").estimate == round(80 / 20.72 / (40 / 31.4), 2)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (FROM_RATES + "methods: regression", "no_reference_rates"),
        (GIVEN + "person_time: years\nmethods: {method: trend, rates: r.csv}", "conflicting_options"),
        (GIVEN + "methods: {method: regression, standard: total}", "unsuited_option"),
        (GIVEN + "methods: {method: regression, fitted: [{x: low}]}", "unsuited_option"),
        (GIVEN + "methods: {method: regression, family: binomial}", "unsuited_family"),
        (
            TWO_CAUSES + "methods: {method: trend, rates: r.csv}",
            "shared_rates",
        ),
    ],
)
def test_mistakes_in_the_spec(text, code):
    assert [problem.code for problem in mistakes(text)] == [code]


def test_dummy_rates_have_every_outcome(tmp_path):
    text = TWO_CAUSES.replace("site:", "age:") + "methods: {method: regression, rates: {file: r.csv, outcome: cause}}"
    invoke("run", write_spec(tmp_path, text), "--dummy", 60, "--format", "json", "--out", tmp_path / "out")
    estimates = json.loads((tmp_path / "out/results.json").read_text())["estimates"]
    assert {record["outcome"] for record in estimates if record["term"] == "smr" and record["estimate"]} == set(RATES)


@pytest.mark.parametrize(("option", "has_smrs"), [("covariates", True), ("cluster", False)])
def test_a_protocol_has_columns_for_smrs_only_if_the_report_will(tmp_path, option, has_smrs):
    path = write_spec(tmp_path, GIVEN + f"methods: {{method: regression, {option}: site}}", DATA)
    for command, name in (("protocol", "protocol.md"), ("run", "report.md")):
        invoke(command, path, "--format", "md", "--out", tmp_path / command)
        assert ("| SMR (95% CI)" in (tmp_path / command / name).read_text(encoding="utf-8")) == has_smrs

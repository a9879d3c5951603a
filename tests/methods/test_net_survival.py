"""Net survival through the whole product: its values, its life tables, and what it refuses."""

import csv
import io
import math
from textwrap import dedent, indent

import pytest

import epispec
from epispec.core.disclosure_rule import is_withheld
from support import SPECS, codes, figures, invoke, mistakes, one, refusal, run, write_spec

REGISTRY, LIFE_TABLE = SPECS / "data/synthetic-cancer-registry.csv", SPECS / "data/synthetic-life-table.csv"
EXAMPLE = SPECS / "synthetic-cancer-survival.yaml"
Z = 1.959963984540054

# Times are in years. The first person turns 71 after half a year, and the others after one year.
COHORT = """
    sex,born,entered,left,died
    m,1929.5,2000,2002,1
    f,1930,2000,2003,0
    m,1930,2000,2004,1
"""
RATES = "sex,age,rate\nm,70,0.1\nm,71+,0.2\nf,70,0.05\nf,71+,0.05\n"
FOLLOW_UP = "follow_up: {entry: entered, exit: left, timescales: {age: {origin: born}, year: {}}}"


def spec(rest="", options="at: 2.5", rates=RATES, table="", follow_up=FOLLOW_UP, outcome="died"):
    lines = [f"outcome: {outcome}", follow_up, "measures: net_survival", dedent(rest), "methods:"]
    lines += ["  method: pohar_perme", indent(options, "  "), "  rates:", indent(table, "    "), "    inline: |"]
    return "\n".join([*lines, indent(rates, "      ")])


def registry(rest="", options="at: [1, 5]", within=""):
    return f"""
data: {REGISTRY}
variables:
  born: {{type: date}}
  diagnosed: {{type: date}}
  left: {{type: date}}
  age_then: {{expression: "years_between(born, diagnosed)"}}
  group: {{from: age_then, breaks: [15, 45, 55, 65, 75]}}
outcome: died
follow_up: {{entry: diagnosed, exit: left, timescales: {{age: {{origin: born}}, year: {{{within}}}}}}}
measures: net_survival
methods: {{method: pohar_perme, rates: {LIFE_TABLE}, {options}}}
{dedent(rest)}
"""


def by_hand():
    """Net survival in COHORT at 2.5 years, with the standard error of its logarithm.

    The cumulative population hazards are 0.05 + 0.2(t − 0.5), 0.05t and 0.1 + 0.2(t − 1). Until the death at 2 years
    the expected hazard is log W(2)/W(0). From then until 2.5 years it is the rise in log W among the other two.
    """
    dead, others, later = math.exp(0.35), math.exp(0.1) + math.exp(0.3), math.exp(0.125) + math.exp(0.4)
    share = dead / (dead + others)
    return (1 - share + math.log((dead + others) / 3)) * (1 + math.log(later / others)), share


@pytest.mark.evidence("pohar_perme", "hand", "three persons who pass through the cells of a life table", rel=1e-10)
def test_three_persons_by_hand():
    survival, se = by_hand()
    fit = one(run(spec(), COHORT).estimates)
    assert (fit.measure, fit.interval, fit.time) == ("net_survival", "log_wald", 2.5)
    expected = (survival, survival * math.exp(-Z * se), survival * math.exp(Z * se), se)
    assert (*figures(fit), fit.se) == pytest.approx(expected, rel=1e-10)
    assert codes(fit) == ["few_at_risk"]


@pytest.mark.evidence("pohar_perme", "r_relsurv", "net survival and its interval, plain and standardised", rel=6e-4)
def test_the_example_agrees_with_relsurv():
    """rs.surv(Surv(days, died) ~ 1, rmap = list(age = age_in_days, year = diagnosed), add.times = t), in each group.

    The standardised figures are the weighted means of its results in the age groups. It approximates the integral: at
    5 years for the ages 75+ it gives 0.49735, where the definition, summed day by day in R, gives 0.49758.
    """
    estimates = epispec.run(EXAMPLE).estimates
    for (analysis, level, time), expected in RELSURV.items():
        fit = one(estimates, analysis=analysis, level=level, time=time)
        assert figures(fit) == pytest.approx(expected, rel=6e-4)
    assert one(estimates, level="75+", time=5).estimate == pytest.approx(0.49758255, rel=3e-5)


RELSURV = {
    ("standardised", "localised", 1): (0.905474, 0.883551, 0.927942),
    ("standardised", "advanced", 1): (0.607334, 0.576235, 0.640111),
    ("ages", "15-44", 1): (0.827362, 0.784787, 0.872247),
    ("ages", "75+", 1): (0.691478, 0.647635, 0.738290),
    ("standardised", "localised", 5): (0.788422, 0.747402, 0.831694),
    ("standardised", "advanced", 5): (0.259768, 0.228921, 0.294772),
    ("ages", "15-44", 5): (0.607580, 0.551315, 0.669588),
    ("ages", "75+", 5): (0.497348, 0.433457, 0.570656),
}


def test_without_population_mortality_it_is_kaplan_meier():
    fit = one(run(spec(rates="age,rate\n0+,0\n"), COHORT).estimates)
    assert fit.estimate == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("rates", "table", "rest"),
    [
        ("Sex,AGE,rate\nM,70.0,100\nM,71,200\nF,70.0,50\nF,71,50\n", "per: 1000", ""),
        ("sex,age,events,person_time\nm,60-70,1,10\nm,71+,4,20\nf,60-70,1,20\nf,71+,2,40\n", "", ""),
        ("sex,age,rate,note\nm,70,0.1,a\nm,71+,0.2,b\nf,70,0.05,c\nf,71+,0.05,d\ntotal,70,9,e\n", "", ""),
        ("sex,age,rate,land\nm,70,0.1,a\nm,71,0.2,a\nf,70,0.05,a\nf,71,0.05,a\nm,70,1,b\n", "where: land = 'a'", ""),
        (RATES.replace("m,", "men,").replace("f,", "women,"), "", "variables: {sex: {levels: {m: men, f: women}}}"),
        ("age,a,b\n70,0.1,0.05\n71,0.2,0.05\n", "stack: {sex: {m: {rate: a}, f: {rate: b}}}", ""),
        ("sex,age,cause,rate\nm,70,a,0.04\nm,70,b,0.06\nm,71,a,0.05\nm,71,b,0.15\nf,70,a,0.02\nf,70,b,0.03\n"
         "f,71,a,0.01\nf,71,b,0.04\n", "sum_over: cause", ""),
        (RATES, "", "strata: sex"),
    ],
)  # fmt: skip
def test_every_form_of_a_life_table_gives_the_same_estimate(rates, table, rest):
    assert one(run(spec(rest, rates=rates, table=table), COHORT).estimates).estimate == pytest.approx(by_hand()[0])


def test_the_last_age_and_year_apply_beyond_the_table_with_a_note():
    rates = "sex,age,year,rate\nm,70,2000,0.1\nm,71,2000,0.2\nf,70,2000,0.05\nf,71,2000,0.05\n"
    estimates = run(spec(options="at: [1, 2.5]", rates=rates), COHORT).estimates
    assert "beyond_life_table" not in codes(one(estimates, time=1))
    assert "beyond_life_table" in codes(one(estimates, time=2.5))
    assert one(estimates, time=2.5).estimate == pytest.approx(by_hand()[0])


def test_with_dates_the_rate_changes_on_the_first_of_january():
    data = "born,entered,left,died\n1950-01-01,2003-12-22,2005-01-01,0\n"
    fit = one(run(spec(options="at: 30 days", rates="year,rate\n2003,0\n2004,0.5\n"), data).estimates)
    assert fit.estimate == pytest.approx(1 + 0.5 * 20 / 365.25, rel=1e-10)
    assert {"above_one", "zero_variance"} <= set(codes(fit))


@pytest.mark.evidence("pohar_perme", "hand", "delayed entry, with weights that run from diagnosis", rel=1e-10)
def test_a_period_analysis_weights_from_diagnosis():
    """The second person enters the period at 1 year with the weight exp(0.1), like the first, and dies at 2 years."""
    data = "born,entered,left,died\n1930,2001,2005,0\n1930,2000,2002,1\n"
    period = FOLLOW_UP.replace("year: {}", "year: {within: [2001, 2010]}")
    fit = one(run(spec(options="at: 2", rates="age,rate\n0+,0.1\n", follow_up=period), data).estimates)
    assert (fit.estimate, fit.se) == pytest.approx((1 - 0.5 + 0.2, 0.5), rel=1e-10)


@pytest.mark.parametrize(
    "rows",
    ["1930,2000,2004,1", "1930,2001,2001.5,0\n1930,2000,2004,1", "1930,2001,2002,1\n1930,2000,2004,0"],
    ids=["a late start", "a gap", "an exhausted risk set"],
)
def test_a_break_in_the_risk_set_leaves_no_estimate(rows):
    period = FOLLOW_UP.replace("year: {}", "year: {within: [2001, 2010]}")
    data = f"born,entered,left,died\n{rows}\n"
    fit = one(run(spec(options="at: 2", rates="age,rate\n0+,0.1\n", follow_up=period), data).estimates)
    assert (fit.estimate, codes(fit)) == (None, ["gap"])


def test_degenerate_groups_have_a_reason_and_no_figure():
    estimates = run(spec("exposure: sex", "at: [3.5, 4, 9]", "age,rate\n0+,0\n"), COHORT).estimates
    for level, time in (("f", 3.5), ("m", 9)):
        assert codes(one(estimates, level=level, time=time)) == ["beyond_follow_up"]
    assert figures(one(estimates, level="m", time=4)) == (0, None, None)
    immortal = one(run(spec(options="at: 30", rates="age,rate\n0+,0.5\n"), COHORT + "    f,1930,2000,2040,0").estimates)
    assert (immortal.estimate, codes(immortal)) == (None, ["extreme_weight"])


def test_a_frequency_counts_as_that_many_persons_and_missing_values_are_excluded():
    header, *rows = dedent(COHORT).split()
    counted = "\n".join([f"{header},n", *(f"{row},{n}" for n, row in enumerate(rows, 2)), ",1930,2000,2001,1,1"])
    repeated = "\n".join([header, *(row for n, row in enumerate(rows, 2) for _ in range(n))])
    results = run(spec("frequency: n"), counted)
    assert figures(one(results.estimates)) == pytest.approx(figures(one(run(spec(), repeated).estimates)))
    assert [step.remaining for step in results.flow if step.label == "Missing sex"] == [9]


def test_the_order_of_the_rows_changes_nothing():
    header, *rows = REGISTRY.read_text().splitlines()
    body = registry("strata: group", "at: [1, 5], standard: icss_1")
    forwards, backwards = run(body), run(body.replace(str(REGISTRY), "data.csv"), "\n".join([header, *rows[::-1]]))
    assert (forwards.estimates, forwards.curves) == (backwards.estimates, backwards.curves)


@pytest.mark.parametrize(
    ("standard", "rest", "weights"),
    [
        ("icss_1", "", (7, 12, 23, 29, 29)),
        ("icss_2", "eligibility: {include: age_then >= 18 and age_then < 100}", (28, 17, 21, 20, 14)),
        ("icss_3", "eligibility: {include: age_then >= 45}", (0, 10, 10, 10, 10)),
        ("{15-44: 0, 45-54: 3, 55-64: 2, 65-74: 1, 75+: 1}", "", (0, 3, 2, 1, 1)),
    ],
)
def test_a_standardised_estimate_is_the_weighted_mean_of_the_age_groups(standard, rest, weights, age_groups):
    fit = one(run(registry(f"strata: group\n{rest}", f"at: 5, standard: {standard}")).estimates)
    parts = [(weight / sum(weights) * e.estimate, e.se) for weight, e in zip(weights, age_groups, strict=True)]
    mean = sum(part for part, _ in parts)
    assert (fit.estimate, fit.se) == pytest.approx((mean, math.hypot(*(part * se for part, se in parts)) / mean))
    assert codes(fit) == ["ages"] * (standard == "icss_3")


@pytest.fixture(scope="module")
def age_groups():
    return run(registry("by: group", "at: 5")).estimates


def test_an_empty_age_group_leaves_no_standardised_estimate():
    """The weight of the young is not shared among the others, unless eligibility limits the ages."""
    body = registry("strata: group\neligibility: {include: \"born < date '1960-01-01'\"}", "at: 5, standard: icss_1")
    fit = one(run(body).estimates)
    assert (fit.estimate, codes(fit)) == (None, ["empty_stratum"])


@pytest.mark.parametrize("breaks", ["15, 45, 55, 65, 70, 75", "15, 50, 65, 75", "15, 45, 55, 65, 75, 85"])
def test_age_groups_must_fit_the_standard(breaks):
    body = registry("strata: group", "at: 5, standard: icss_1").replace("15, 45, 55, 65, 75", breaks)
    assert refusal(body).codes == ["cut_band"]


def test_children_have_no_weight_and_a_note_says_so():
    body = registry("strata: group", "at: 5, standard: icss_1").replace('diagnosed)"', 'diagnosed) - 12"')
    everyone, adults = (one(run(text).estimates) for text in (body, body + "eligibility: {include: age_then >= 15}"))
    assert figures(everyone) == figures(adults)
    assert set(codes(everyone)) - set(codes(adults)) == {"unweighted_ages"}


@pytest.mark.parametrize(
    ("rates", "code", "facts"),
    [
        ("sex,age,rate\nm,70+,0.1\n", "missing_rate", "sex = 'f'"),
        ("age,rate\n71+,0.1\n", "missing_rate", "age before 71"),
        ("age,rate\n70,0.1\n75,0.1\n", "missing_rate", "age = 71"),
        ("age,rate\n70,0.1\n71,\n72,0.1\n", "missing_rate", "age = 71"),
        ("age,rate\n70,0.1\n70-74,0.1\n", "overlapping_bands", "70-74"),
        ("age,rate\n70,0.1\nold,0.1\n", "not_a_band", "old"),
        ("age,gender,rate\n70,m,0.1\n70,f,0.05\n", "several_rates", "gender"),
        ("age,rate\n70,0.1\n70,0.2\n", "duplicate_rates", ""),
        ("sex,rate\nm,0.1\nf,0.1\n", "no_timescale_column", "timescales"),
        ("age,rate\n70,25\n", "implausible_rates", "per: 1000"),
        ("age,rate\n70-89,0.0001\n90+,0.0006\n", "implausible_rates", "365.25"),
    ],
)
def test_a_life_table_that_would_give_a_wrong_number_is_refused(rates, code, facts):
    refused = refusal(spec(rates=rates), COHORT)
    assert refused.codes == [code]
    assert facts in refused


def test_the_age_at_entry_is_never_taken_for_the_attained_age():
    body = spec(
        "variables: {age: {expression: entered - born}}",
        rates="age,year,rate\n70,2000,0.1\n",
        follow_up=FOLLOW_UP.replace("age: {origin: born}, ", ""),
    )
    assert refusal(body, COHORT).codes == ["timescale_needed"]


def test_a_missing_date_of_birth_is_refused():
    assert refusal(spec(), COHORT.replace("1929.5", "")).codes == ["missing_origin"]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (spec(options=""), "missing_option"),
        (spec(follow_up="person_time: left"), "needs_follow_up"),
        (spec(follow_up="follow_up: {entry: entered, exit: left}"), "needs_follow_up"),
        (spec(outcome="{variable: died, event: 1, competing: 2}"), "competing_event"),
        (spec(outcome="[died, other]"), "shared_rates"),
        (spec(options="at: 1\nstandard: icss_1"), "needs_strata"),
        (spec("strata: [group, sex]", "at: 1\nstandard: icss_1"), "ages_alone"),
        (spec("strata: age", follow_up=FOLLOW_UP.replace("born", "born, breaks: [50]")), "time_varying"),
        (spec("exposure: {variable: born, increment: 1}"), "continuous_exposure"),
        (spec("exposure: sex\nmatching: pair"), "wrong_data_shape"),
    ],
)
def test_mistakes_are_found_without_the_data(body, code):
    assert code in [problem.code for problem in mistakes(body)]


def test_a_small_count_in_one_age_group_suppresses_the_standardised_estimate():
    body = registry("strata: group\ndisclosure: {suppress_below: 10}", "at: [3 days, 5], standard: icss_1")
    early, late = run(body).estimates
    # By the third day there are enough deaths in all, but not in each age group.
    assert (early.estimate, is_withheld(early.notes)) == (None, True)
    assert one(run(body.replace(", standard: icss_1", "")).estimates, time=early.time).estimate
    assert late.estimate


def test_under_rounding_it_comes_from_the_true_data_or_is_suppressed():
    body = registry("by: group\ntotals: true")
    true, shown = (run(text).estimates for text in (body, body + "disclosure: {round: 5}"))
    # Nobody is censored in the first year, and only the whole cohort is large enough to hide its deaths by then.
    assert [(e.group, e.time) for e in shown if is_withheld(e.notes)] == [(e.group, 1) for e in true[::2] if e.group]
    for published, exact in zip(shown, true, strict=True):
        assert published.estimate in (None, round(exact.estimate, 3))


def test_a_period_under_by_is_the_period_within_limits():
    by_period = one(run(registry("by: year", "at: 5", "breaks: [2017]")).estimates, group={"year": "2017+"})
    limited = one(run(registry("", "at: 5", "within: [2017, 2030]")).estimates)
    assert figures(by_period) == pytest.approx(figures(limited))


def test_under_disclosure_control_the_curve_joins_only_the_published_estimates():
    results = run(registry("disclosure: {suppress_below: 5}"))
    (curve,) = results.curves
    assert (curve.x, curve.y) == ((0, 1, 5), (1, *(e.estimate for e in results.estimates)))


@pytest.mark.parametrize("layout", ["study", "manuscript", "bulletin"])
def test_each_layout_has_the_table_and_the_curves(layout, tmp_path):
    rest = f"exposure: stage\nstrata: group\nreport: {{layout: {layout}}}"
    path = write_spec(tmp_path, registry(rest, "at: [1, 5], standard: icss_1"))
    assert invoke("run", path, "--out", tmp_path / "out").exit_code == 0
    page = (tmp_path / "out/report.html").read_text()
    assert all(fact in page for fact in ("78.9 (74.8 to 83.2)", "International Cancer Survival Standard 1"))
    assert "by age, year and sex" in page
    assert "Curves of the net survival" in page


def test_the_protocol_and_the_dummy_data_need_no_life_table(tmp_path):
    body = registry("strata: group", "at: [1, 5], standard: icss_1").replace(str(LIFE_TABLE), "absent.csv")
    path = write_spec(tmp_path, body.replace(str(REGISTRY), "data.csv"))
    assert invoke("protocol", path, "--out", tmp_path / "protocol").exit_code == 0
    assert "Pohar Perme" in (tmp_path / "protocol/protocol.html").read_text()
    assert invoke("run", path, "--dummy", 1000, "--out", tmp_path / "dummy").exit_code == 0
    estimates = list(csv.DictReader(io.StringIO((tmp_path / "dummy/estimates.csv").read_text())))
    assert [0 < float(row["estimate"]) < 1.5 for row in estimates] == [True, True]

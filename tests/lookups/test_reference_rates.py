"""Expected events from a table of rates. The data are synthetic, and every figure is worked by hand."""

import json

import pytest
from pytest import approx

from support import codes, one, refusal, run

COHORT = """
    age,sex,deaths,years
    42,F,1,1000
    47,M,2,500
    55,F,3,200
    58,M,6,100
"""
COUNTS = "band,sex,events,person_time\n40-49,F,1,1000\n40-49,M,3,1000\n50+,F,10,1000\n50+,M,30,1000"

CAUSES = "band,cause,events,person_time\n40-49,heart,1,2000\n40-49,other,3,2000\n50+,heart,8,1000\n50+,other,12,1000"
SITES = CAUSES.replace("cause", "site")
CAUSE_RATES = "band,cause,rate\n40-49,heart,0.0007\n40-49,other,0.0013\n50+,heart,0.0052\n50+,other,0.0148"
SEXES_AND_CAUSES = "band,sex,cause,events,person_time\n" + "\n".join(
    f"{band},{sex},{cause},{events},1000"
    for band, events in (("40-49", 1), ("50+", 10))
    for sex in "FM"
    for cause in "ab"
)
YEARS = "band,year,events,person_time\n40-49,2020,3,2000\n40-49,2021,5,2000\n50+,2020,10,1000\n50+,2021,30,1000"


def spec(rates, more="", options="", measures="smr"):
    method = f"{{method: indirect, rates: {{inline: {json.dumps(rates)}{options}}}}}"
    return (
        "outcome: {events: deaths}\nperson_time: years\nstrata: band\n"
        "variables: {band: {from: age, breaks: [40, 50]}}\n"
        f"measures: [{measures}]\nmethods: {method}\n{more}"
    )


def expected(results, **group):
    return one(results.estimates, term="expected", group=group).estimate


@pytest.mark.parametrize(
    ("rates", "options"),
    [
        ("band,rate\n40-49,0.002\n50+,0.02", ""),
        ("band,rate\n50 and over,2000\n0-39,7\n40–49,200", ", per: 100000"),
        ("age,events,person_time\n40-44,1,1500\n45-49,3,500\n50+,2,100", ""),
        (COUNTS, ", sum_over: sex"),
        (CAUSES, ", sum_over: [cause]"),
        (SITES, ", sum_over: site"),
        (CAUSES.replace("3,2000", "2,2000\n40-49,accident,1,2000"), ", sum_over: cause"),
        (CAUSE_RATES, ", sum_over: cause"),
        (SEXES_AND_CAUSES, ", sum_over: [sex, cause]"),
        (YEARS, ", sum_over: year"),
        ("band,rate,upper\n40-49,0.002,0.003\n50+,0.02,0.03", ""),
    ],
    ids=[
        "rates",
        "per, spellings and an extra row",
        "narrower bands",
        "sexes",
        "causes",
        "causes under another name",
        "a cause that one band lacks",
        "rates of causes",
        "sexes and causes",
        "years",
        "a spare column",
    ],
)
def test_each_form_of_table_gives_the_same_expected_events(rates, options):
    results = run(spec(rates, options=options), COHORT)
    assert expected(results) == approx(1500 * 0.002 + 300 * 0.02)
    assert one(results.estimates, measure="smr").estimate == approx(12 / 9)


def test_each_subgroup_takes_its_own_rates_and_the_margin_their_sum():
    results = run(spec(COUNTS, "by: sex\ntotals: true"), COHORT)
    assert [expected(results, sex="F"), expected(results, sex="M"), expected(results)] == approx([3, 4.5, 7.5])


def test_the_indirect_rate_is_the_smr_times_the_crude_rate_of_the_table():
    results = run(spec(COUNTS, options=", sum_over: sex", measures="rate"), COHORT)
    assert one(results.estimates, measure="rate").estimate == approx(12 / 9 * 44 / 4000)


def test_women_alone_are_not_compared_with_the_rates_of_both_sexes():
    women = "eligibility: {include: sex = 'F'}"
    assert "several rows for one cell, by 'sex'" in refusal(spec(COUNTS, women), COHORT)
    assert expected(run(spec(COUNTS, women + "\nby: sex"), COHORT), sex="F") == approx(3)


def test_a_step_on_the_source_of_the_strata_needs_no_rates_for_those_excluded():
    results = run(spec("age,events,person_time\n50-54,1,50\n55+,1,50", "eligibility: {include: age >= 50}"), COHORT)
    assert expected(results) == approx(300 * 0.02)


@pytest.mark.parametrize(
    ("rates", "options", "code", "words"),
    [
        ("band,rate\n40-49,0.002\n50+,0.02\n50+,0.02", "", "duplicate_rates", ""),
        ("age,rate\n40-44,0.002\n45-49,0.002\n50+,0.02", "", "several_rates", "2 rates for band = '40-49'"),
        ("age,rate\n40-44,0.002\n50+,0.02", "", "incomplete_band", "'40-49'"),
        ("band,rate\n40-49,0.002\n50+,", "", "missing_rate", "band = '50+'"),
        ("band,events,person_time\n40-49,1,10\n50+,0,0", "", "missing_rate", "band = '50+'"),
        (COUNTS.replace("M,30", "M,"), ", sum_over: sex", "missing_amount", "'events' in 1 row"),
        (COUNTS.replace("M,3,1000", "M,3,"), ", sum_over: sex", "missing_amount", "'person_time' in 1 row"),
        ("band,rate\n40-49,-1\n50+,1", "", "negative_value", "'rate'"),
        ("sex,rate\nF,1\nM,1", "", "unknown_column", "'band'"),
        ("band,mortality\n40-49,1\n50+,1", "", "no_rate_columns", ""),
        (COUNTS, "", "several_rates", "sum_over: sex"),
        (CAUSES, "", "several_rates", "where: cause = 'heart'"),
        (COUNTS, ", sum_over: area", "unknown_column", "'area'"),
        (SITES.replace("3,2000", "3,2000\n40-49,skin,1,900"), ", sum_over: site", "unclear_person_time", "'site'"),
        (SITES.replace("2000", "1000"), ", sum_over: site", "unclear_person_time", "'site'"),
        (CAUSES.replace("3,2000", "3,1900"), ", sum_over: cause", "unequal_person_time", "'cause'"),
        (CAUSE_RATES.replace("0.0148", ""), ", sum_over: cause", "missing_amount", "'rate' in 1 row"),
        (CAUSE_RATES + "\n40-49,A00-Y89,0.002\n50+,A00-Y89,0.02", ", sum_over: cause", "row_of_totals", "'A00-Y89'"),
        (COUNTS + "\n40-49,Both,4,2000\n50+,Both,40,2000", ", sum_over: sex", "row_of_totals", "'Both'"),
        (
            CAUSES + "\n40-49,All causes,9,2000\n50+,All causes,50,1000",
            ", sum_over: cause",
            "row_of_totals",
            "'All causes'",
        ),
        (
            "band,sex,rate\n40-49,F,1\n40-49,M,2\n50+,F,1\n50+,M,2",
            ", sum_over: sex",
            "several_rates",
            "'sum_over' needs",
        ),
        (COUNTS, ", per: 1000", "per_without_rate", ""),
    ],
)
def test_a_table_without_one_rate_for_each_stratum_is_refused(rates, options, code, words):
    message = refusal(spec(rates, options=options), COHORT)
    assert set(message.codes) == {code}
    assert words in message


def test_a_column_of_expected_events_is_summed():
    body = "outcome: {events: o, expected: e}\nmeasures: smr\nmethods: indirect"
    assert one(run(body, "o,e\n3,1.5\n4,2").estimates).estimate == approx(2)


def test_an_observed_total_stands_in_for_the_outcome():
    method = r'{method: indirect, observed: 6, rates: {inline: "sex,rate\nF,0.001\nM,0.003"}}'
    results = run(f"person_time: years\nstrata: sex\nmeasures: smr\nmethods: {method}", COHORT)
    assert one(results.estimates).estimate == approx(6 / (1.2 + 1.8))
    assert [count.events for count in results.counts] == [None, None]


def test_sum_over_leaves_a_column_alone_that_the_analysis_matches():
    results = run(spec(COUNTS, "by: sex", ", sum_over: sex"), COHORT)
    assert [expected(results, sex="F"), expected(results, sex="M")] == approx([3, 4.5])


def test_one_table_of_rates_is_for_one_outcome():
    two = spec(COUNTS).replace("{events: deaths}", "[{events: deaths}, {events: age}]")
    assert refusal(two, COHORT).codes == ["shared_rates"]


def test_an_observed_total_cannot_follow_the_rows_that_leave():
    body = r'methods: {method: indirect, observed: 6, rates: {inline: "sex,rate\nF,0.001\nM,0.003"}}'
    body += "\nperson_time: years\nstrata: sex\nmeasures: smr\n"
    assert refusal(body, COHORT.replace("58,M", "58,")).codes == ["incomplete_person_time"]
    assert "observed_total" in codes(one(run(body + "eligibility: {include: age < 58}", COHORT).estimates))


def test_a_column_of_expected_events_gives_a_rate_only_by_way_of_the_smr():
    body, rows = "outcome: {events: o, expected: e}\nmeasures: [smr, rate]\n", "o,e\n3,1.5\n4,2"
    results = run(body + "methods: {method: indirect, reference_rate: 0.01}", rows)
    assert one(results.estimates, measure="rate").estimate == approx(0.02)
    assert refusal(body + "methods: [crude, indirect]", rows).codes == ["unused_method"]


def test_the_note_on_an_observed_total_counts_the_rows_of_steps_that_share_a_label():
    steps = "eligibility: [{exclude: age < 45, label: Age}, {exclude: age > 57, label: Age}]\n"
    method = r'methods: {method: indirect, observed: 6, rates: {inline: "sex,rate\nF,0.001\nM,0.003"}}'
    results = run(f"person_time: years\nstrata: sex\nmeasures: smr\n{steps}{method}", COHORT)
    assert "excluded 2 records" in one(results.estimates).notes[-1].message

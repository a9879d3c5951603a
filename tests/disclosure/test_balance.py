"""Disclosure control of the diagnostics of a propensity score. The data are synthetic."""

import random

import pytest
from pytest import approx

from report.reading import plots, tables
from support import codes, one, run


def persons():
    """Only three exposed persons have the rare condition, and only they have a dose above 0."""
    draw, rows = random.Random(2), ["age,sex,rare,dose,site,drug,ill"]
    for place in range(1500):
        age, is_rare = draw.uniform(20, 80), place < 13
        drug = place < 3 or (not is_rare and draw.random() < age / 150)
        dose = draw.uniform(1, 9) * (place < 3 or (43 <= place < 53 and not drug))
        site = "small" if place % 100 == 99 else "large"
        rows.append(f"{age:.3f},{draw.randint(0, 1)},{is_rare:d},{dose:.2f},{site},{drug:d},{draw.randint(0, 1)}")
    return "\n".join(rows)


def published(method="propensity_weighting", covariates="age, sex, rare, dose", rule="suppress_below: 10", more=""):
    body = (
        "variables: {drug: {type: boolean}, age: {type: number}, dose: {type: number}}\n"
        "outcome: ill\nexposure: drug\nmeasures: risk\n"
        f"methods: {{method: {method}, covariates: [{covariates}]}}\n{more}\n"
    )
    return run(body + f"disclosure: {{{rule}}}" * bool(rule), persons())


def of_variable(results, name, **group):
    return [e for e in results.estimates if (e.term or "").endswith(f":{name}") and e.group == group]


def test_no_weight_score_or_histogram_is_published():
    results = published()
    assert not results.curves
    assert not [e for e in results.estimates if (e.term or "").startswith("weight")]
    assert one(results.estimates, term="effective_sample_size", level="yes").estimate.is_integer()
    assert tables(results, "balance")
    assert [len(plots(results, id)) for id in ("love_plot", "score_overlap", "weights")] == [1, 0, 0]


def test_a_covariate_with_a_small_count_is_suppressed_and_the_others_have_their_printed_digits():
    results, true = published(), published(rule="")
    for name in ("rare", "dose"):
        assert {(e.estimate, *codes(e)) for e in of_variable(results, name)} == {(None, "withheld")}
    for term in ("smd:age", "smd_unweighted:sex"):
        assert one(results.estimates, term=term).estimate == round(one(true.estimates, term=term).estimate, 2)


def test_a_small_subgroup_cannot_be_had_from_the_whole_and_the_other_subgroups():
    results = published(covariates="age, sex", more="subgroups: [site]")
    assert {e.estimate for site in ("small", "large") for e in of_variable(results, "sex", site=site)} == {None}


def test_under_rounding_a_proportion_is_that_of_rounded_counts():
    results = published(covariates="age, sex", rule="round: 25")
    size = one(results.estimates, term="persons", level="yes").estimate
    count = size * one(results.estimates, term="proportion_unweighted:sex", level="yes").estimate
    assert size % 25 == 0
    assert count == approx(25 * round(count / 25), abs=size / 2000)


def test_a_count_cannot_be_had_from_the_difference_between_two_analyses():
    # The second analysis omits many women, but fewer than ten men.
    more = "analyses: {all: {}, fewer: {eligibility: [{exclude: age > 79.5 or (sex = 0 and age > 70)}]}}"
    results = published(covariates="age, sex", more=more)
    assert all(e.estimate for e in of_variable(results, "age") if e.term == "mean:age")
    assert {e.estimate for e in of_variable(results, "sex")} == {None}


@pytest.mark.parametrize(("caliper", "is_safe"), [(0.005, True), (0.025, False)])
def test_matched_estimates_are_suppressed_if_they_reveal_a_few_unmatched_persons(caliper, is_safe):
    method = f"propensity_matching, caliper: {caliper}"
    true, results = published(method, "age", rule=""), published(method, "age")
    everyone, matched = (one(true.estimates, term=term, level="yes").estimate for term in ("persons", "matched"))
    assert everyone - matched in (range(50, 200) if is_safe else range(1, 19))
    assert (one(results.estimates, level="yes").estimate is not None) == is_safe


def test_two_calipers_do_not_reveal_the_few_persons_whom_only_one_of_them_matches():
    wider = "{method: propensity_matching, covariates: [age], caliper: 0.0052}"
    arguments = {"covariates": "age", "more": f"analyses: {{narrow: {{}}, wide: {{methods: {wider}}}}}"}
    method = "propensity_matching, caliper: 0.005"
    true, results = published(method, rule="", **arguments), published(method, **arguments)
    narrow, wide = (e.estimate for e in true.estimates if (e.term, e.level) == ("matched", "yes"))
    assert 0 < wide - narrow < 10
    assert {e.estimate for e in results.estimates if e.term in (None, "matched", "mean:age")} == {None}

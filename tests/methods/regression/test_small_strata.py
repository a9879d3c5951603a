"""A baseline for each matched pair would square the odds ratio (Breslow and Day 1980, section 7.1). Synthetic data."""

import pytest
from pytest import approx

from support import one, refusal, run

STUDY = "outcome: ill\nexposure: x\n"


def sets(size, count=24):
    """One case in each set. It is the only one exposed in three sets of four, and a control is in the rest."""
    rows = (
        f"{number},{int(member == 0)},{int(member == (number % 4 == 0))},{number % 3 == 0}\n"
        for number in range(count)
        for member in range(size)
    )
    return "pair,ill,x,w\n" + "".join(rows)


@pytest.mark.parametrize(
    "body",
    [
        "strata: pair\nmeasures: odds_ratio\nmethods: regression",
        "strata: pair\nmeasures: odds_ratio\nmethods: {method: regression, interval: wald}",
        "strata: pair\nmeasures: odds_ratio\nmethods: trend",
        "strata: pair\nmeasures: odds_ratio\nmethods: {method: interaction, with: w}",
        "strata: pair\nmeasures: odds_ratio\nmethods: maximum_likelihood",
        "strata: pair\nmeasures: risk_ratio\nmethods: regression",
        "strata: pair\nmeasures: risk_difference\nmethods: regression",
        "variables: {pair: {type: category}}\nmeasures: odds_ratio\nmethods: {method: regression, covariates: pair}",
    ],
)
def test_a_term_for_each_pair_is_refused(body):
    assert "matching" in refusal(STUDY + body, sets(2))


@pytest.mark.parametrize("size", [5, 11])
def test_sets_with_several_controls_are_refused(size):
    body = "strata: pair\nmeasures: odds_ratio\nmethods: regression"
    assert "matching: pair" in refusal(STUDY + body, sets(size), "case_control")


def test_the_remedy_gives_the_ratio_of_the_discordant_pairs():
    results = run(STUDY + "matching: pair\nmeasures: odds_ratio\nmethods: regression", sets(2), "case_control")
    assert one(results.estimates).estimate == approx(18 / 6)


def test_a_few_small_strata_are_fitted():
    csv = "s,x,y,n\n" + "".join(f"{s},1,3,4\n{s},0,2,4\n" for s in range(6))
    results = run(
        "outcome: {events: y, persons: n}\nexposure: x\nstrata: s\nmeasures: odds_ratio\nmethods: regression", csv
    )
    assert one(results.estimates).estimate == approx(3)


def pairs_in_centres():
    """The pairs of `sets`, numbered from 0 to 3 in each of six centres."""
    header, *rows = (row.split(",", 1) for row in sets(2).splitlines())
    return f"centre,pair,{header[1]}\n" + "".join(f"c{int(n) // 4},p{int(n) % 4},{rest}\n" for n, rest in rows)


@pytest.mark.parametrize(
    "body",
    [
        "strata: [centre, pair]\nmethods: regression",
        "strata: [centre, pair]\nmethods: trend",
        "methods: {method: regression, covariates: [centre, pair, 'centre:pair']}",
    ],
)
def test_pairs_that_two_variables_identify_are_refused_with_a_remedy_that_works(body):
    study, remedy = STUDY + "measures: odds_ratio\n", "methods: mantel_haenszel"
    assert remedy in refusal(study + body, pairs_in_centres(), "case_control")
    results = run(f"{study}strata: [centre, pair]\n{remedy}", pairs_in_centres(), "case_control")
    assert one(results.estimates).estimate == approx(18 / 6)

"""Direct standardisation. Expected values are worked by hand unless a program is named."""

import pytest
from pytest import approx

from epispec.methods.standardization.standard_populations import STANDARDS
from methods.designs import by_age, parts
from methods.studies import limits, method, pick, printed, rates, refused, risks
from support import codes, figures, one

# Rates: yes 0.1 and 0.4; no 0.05 and 0.1; other 0.2 and 0.2.
THREE_LEVELS = [(10, 100, 15, 300, 20, 100), (120, 300, 10, 100, 20, 100)]
THREE_AGES = [("0-39", 2, 4000), ("40-64", 9, 3000), ("65+", 30, 1000)]
WRITTEN = {"0-39": 5, "40-64": 3, "65+": 2}


def to(standard, intervals=""):
    return method("standardized", intervals, standard=standard)


def bands(*labels):
    return [(label, 10, 100) for label in labels]


@pytest.mark.parametrize(
    ("standard", "first"),
    [("unexposed", 3 / 4), ("no", 3 / 4), ("yes", 1 / 4), ("other", 1 / 2), ("total", 1 / 2), ({"2": 9, "1": 1}, 0.1)],
)
def test_every_level_takes_the_weights_of_the_standard(standard, first):
    results = rates(THREE_LEVELS, "rate rate_ratio rate_difference", to(standard))
    exposed, reference = first * 0.1 + (1 - first) * 0.4, first * 0.05 + (1 - first) * 0.1
    assert pick(results, "rate", level="yes").estimate == approx(exposed)
    assert pick(results, "rate_ratio", level="other").estimate == approx(0.2 / reference)
    assert pick(results, "rate_difference", level="yes").estimate == approx(exposed - reference)


def test_exposed_means_each_level_in_its_own_comparison_and_is_ambiguous_for_a_rate():
    results = rates(THREE_LEVELS, "rate_ratio", to("exposed"))
    assert [pick(results, "rate_ratio", level=level).estimate for level in ("yes", "other")] == approx(
        [130 / 35, 40 / 15]
    )
    with refused("ambiguous_standard"):
        rates(THREE_LEVELS, "rate", to("exposed"))


@pytest.mark.evidence("standardized", "hand", "the variances of risk ratios and differences", rel=1e-6)
def test_risks_have_binomial_variances_in_both_groups():
    results = risks(
        [(10, 100, 20, 100), (50, 100, 20, 100)], "risk_ratio risk_difference", to("total") | {"interval": "wald"}
    )
    exposed, reference = (0.09 + 0.25) / 400, (0.16 + 0.16) / 400
    assert pick(results, "risk_difference").se ** 2 == approx(exposed + reference)
    assert pick(results, "risk_ratio").se ** 2 == approx(exposed / 0.3**2 + reference / 0.2**2)


@pytest.mark.evidence("standardized", "r_epitools", "gamma limits", printed=True, rel=1e-6)
def test_gamma_limits_are_those_of_epitools():
    results = by_age(THREE_AGES, "rate", to(WRITTEN))
    assert figures(pick(results, "rate")) == printed("0.00715000 0.00507689 0.00980681")  # R: ageadjust.direct
    assert parts(results, "share") == approx({"0-39": 25 / 715, "40-64": 90 / 715, "65+": 600 / 715})


@pytest.mark.parametrize("interval", ["gamma", "tiwari", "dobson"])
def test_a_groups_own_weights_give_exact_poisson_limits(interval):
    results = by_age([("0-39", 2, 2), ("40+", 5, 0.5)], "rate", to({"0-39": 4, "40+": 1}, interval))
    assert limits(pick(results, "rate")) == printed("1.125745 5.769070")  # R: poisson.test(7, 2.5)


def test_without_events_only_the_gamma_limits_exist():
    results = by_age(
        [("0-39", 0, 100), ("40+", 0, 10)], "rate", to({"0-39": 1, "40+": 1}, "gamma dobson wald log_wald")
    )
    assert figures(pick(results, "rate", "gamma")) == approx((0, 0, 3.6888795 * 0.5 / 10))
    for interval in ("dobson", "wald", "log_wald"):
        assert figures(pick(results, "rate", interval)) == (0, None, None)
        assert pick(results, "rate", interval).notes


def test_weights_are_not_rescaled_for_a_group_that_lacks_a_stratum():
    tables = [(10, 100, 5, 100), (0, 0, 15, 100)]
    results = rates(tables, "rate rate_ratio", to("unexposed"))
    assert pick(results, "rate", level="no").estimate == approx(0.1)
    for measure in ("rate", "rate_ratio"):
        found = pick(results, measure, level="yes")
        assert (found.estimate, codes(found)) == (None, ["no_denominator"])
    assert pick(rates(tables, "rate_ratio", to("exposed")), "rate_ratio").estimate == approx(2)


def test_subgroups_and_their_total_share_the_weights_of_the_whole_analysis():
    rows = [("f", "0-39", 10, 100), ("f", "40+", 30, 100), ("m", "0-39", 50, 100)]
    results = by_age(rows, "rate", to("segi_1960"), "sex age events time", by="sex", totals=True)
    found = [one(results.estimates, group=group).estimate for group in ({"sex": "f"}, {"sex": "m"}, {})]
    assert found == [approx(0.68 * 0.1 + 0.32 * 0.3), None, approx(0.3)]


@pytest.mark.parametrize(
    ("name", "total", "under_five", "from_85"),
    [
        ("segi_1960", 100_000, 12_000, 500),
        ("who_2000", 100_035, 8860, 635),
        ("europe_1976", 100_000, 8000, 1000),
        ("europe_2013", 100_000, 5000, 2500),
        ("us_2000", 274_633_642, 18_986_520, 4_259_173),
    ],
)
def test_a_built_in_standard_is_summed_onto_the_bands_and_divided_by_its_published_total(
    name, total, under_five, from_85
):
    assert sum(STANDARDS[name].weights.values()) == total
    weights = parts(by_age(bands("85+", "0-4", "5-84"), "rate", to(name)), "weight")
    assert (weights["0-4"], weights["85+"]) == approx((under_five / total, from_85 / total), rel=1e-10)


def test_a_built_in_standard_is_truncated_to_the_ages_studied():
    weights = parts(by_age(bands("35-44", "45-54", "55-64"), "rate", to("segi_1960")), "weight")
    assert weights == approx({"35-44": 12 / 31, "45-54": 11 / 31, "55-64": 8 / 31})


def test_ages_missing_between_two_bands_leave_no_estimate():
    found = pick(by_age(bands("35-44", "55-64"), "rate", to("segi_1960")), "rate")
    assert found.estimate is None
    assert "45-54" in found.notes[0].message


def test_written_weights_nest_in_the_order_of_the_strata():
    rows = [("f", "young", 1, 10), ("f", "old", 2, 10), ("m", "young", 3, 10), ("m", "old", 4, 10)]
    standard = {"m": {"old": 0, "young": 1}, "f": {"old": 2, "young": 7}}
    results = by_age(rows, "rate", to(standard), "sex age events time", strata=["sex", "age"])
    assert pick(results, "rate").estimate == approx(0.7 * 0.1 + 0.2 * 0.2 + 0.1 * 0.3)


def test_a_written_weight_for_a_stratum_that_nobody_is_in_leaves_no_estimate():
    found = pick(by_age(THREE_AGES[:2], "rate", to(WRITTEN)), "rate")
    assert (found.estimate, codes(found)) == (None, ["no_denominator"])


@pytest.mark.parametrize(
    ("labels", "standard", "code", "quoted"),
    [
        (("0-17", "18+"), "who_2000", "cut_band", ["'0-17'", "15-19"]),
        (("0-84", "85-89", "90+"), "segi_1960", "cut_band", ["'85-89'", "85+"]),
        (("0-5", "5-10"), "who_2000", "overlapping_bands", ["'0-5'"]),
        (("young", "old"), "who_2000", "not_an_age_band", ["'age'"]),
        (("young", "old"), {"young": 1}, "missing_weight", ["'old'"]),
        (("young", "old"), {"young": 0, "old": 0}, "zero_weights", []),
        (("young", "old"), {"young": {"f": 1}, "old": {"f": 1}}, "weights_misnested", ["age"]),
    ],
)
def test_a_standard_that_does_not_fit_the_strata_is_refused(labels, standard, code, quoted):
    with refused(code, *quoted):
        by_age(bands(*labels), "rate", to(standard))


@pytest.mark.parametrize("standard", ["exposed", "yes"])
def test_the_population_fraction_is_the_share_of_cases_in_excess(standard):
    results = rates([table[:4] for table in THREE_LEVELS], "population_attributable_fraction", to(standard))
    assert pick(results, "population_attributable_fraction").estimate == approx((130 - 35) / 155)


@pytest.mark.parametrize("standard", ["unexposed", "total", {"1": 1, "2": 1}])
def test_other_weights_than_those_of_the_exposed_give_no_population_fraction(standard):
    results = rates([table[:4] for table in THREE_LEVELS], "population_attributable_fraction", to(standard))
    found = pick(results, "population_attributable_fraction")
    assert (figures(found), codes(found)) == ((None, None, None), ["other_standard"])

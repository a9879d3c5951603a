"""The test between subgroups, worked by hand from Woolf's variances."""

import math

import pytest

import epispec
from plan.registries import Registry
from support import example_results, one, run

BODY = "outcome: {events: e, non_events: f}\nexposure: x\nby: g\nmeasures: odds_ratio\n"
CELLS = "g,x,e,f\na,yes,20,10\na,no,10,20\nb,yes,10,10\nb,no,20,20\n"


@pytest.mark.evidence("subgroups", "hand", "Cochran’s Q", rel=1e-6)
@pytest.mark.parametrize("method", ["crude", "regression"])
def test_two_subgroups_differ_by_their_log_ratios_over_the_summed_variance(method):
    test = one(run(BODY + f"methods: {method}", CELLS).tests, test="subgroups")
    statistic = math.log(4) ** 2 / (0.3 + 0.3)
    assert (test.statistic, test.df, test.p_value) == pytest.approx((statistic, 1, math.erfc(math.sqrt(statistic / 2))))


def test_a_subgroup_without_a_variance_is_left_out_with_a_note():
    test = one(run(BODY, CELLS + "c,yes,0,5\nc,no,0,7\n").tests, test="subgroups")
    assert (test.df, [note.code for note in test.notes]) == (1, ["strata_left_out"])


def test_the_foods_of_one_supper_are_not_independent_subgroups():
    assert all(test.test != "subgroups" for test in example_results("oswego-outbreak").tests)


@pytest.mark.parametrize("measure", ["rate_ratio", "hazard_ratio"])
def test_only_a_robust_variance_drops_the_test_between_periods_of_the_same_persons(measure):
    def tests(**options):
        exposure, method = {"variable": "use", "reference": "unexposed"}, {"method": "regression", **options}
        spec = Registry.random(7, size=120).spec(exposure=exposure, by="period", measures=measure, methods=method)
        return [test for test in epispec.run(spec).tests if test.test == "subgroups"]

    by_default = tests()
    assert by_default
    assert tests(variance="model") == by_default
    assert not tests(variance="robust")

import math

from epispec.stats.types import Tails, quotient


def test_division_by_zero_keeps_the_sign_and_zero_over_zero_is_undefined():
    assert (quotient(3, 0), quotient(-3, 0), quotient(0, 3)) == (math.inf, -math.inf, 0)
    assert math.isnan(quotient(0, 0))


def test_a_two_sided_p_value_is_twice_the_smaller_tail_and_at_most_one():
    assert [Tails(*tails).two_sided for tails in ((0.9, 0.2), (0.2, 0.9), (0.7, 0.6))] == [0.4, 0.4, 1]

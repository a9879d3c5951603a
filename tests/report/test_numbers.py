"""Every expected text here is rounded by hand."""

import math

import pytest

from epispec.report.figures.axes import PlotAxis
from epispec.report.text import numbers
from epispec.results.records import Estimate


def shown(measure, estimate, lower, upper, per=1.0):
    identity = dict.fromkeys(
        ("analysis", "method", "name", "outcome", "exposure", "level", "reference", "interval"), "x"
    )
    record = Estimate(
        **identity,
        group={},
        measure=measure,
        confidence=0.95,
        estimate=estimate,
        lower=lower,
        upper=upper,
        se=None,
        notes=(),
    )
    scale = numbers.MeasureScale.of(measure, per, [record])
    return scale.cell(record), scale.unit


@pytest.mark.parametrize(
    ("record", "text", "unit"),
    [
        (("rate_ratio", 1.42468, 1.1547, 1.75778), "1.42 (1.15 to 1.76)", ""),
        (("odds_ratio", 1.001334, 0.99907, 1.0036), "1.001 (0.999 to 1.004)", ""),
        (("odds_ratio", 0.03, 0.0012, 0.4), "0.030 (0.001 to 0.400)", ""),
        (("hazard_ratio", 2.637822e-6, 4.56e-13, 15.2676783335), "2.64e-06 (4.56e-13 to 15.3)", ""),
        (("hazard_ratio", 0.01234, 3e-9, 51234.5), "0.0123 (3.00e-09 to 51,200)", ""),
        (("odds_ratio", math.inf, 2.378, math.inf), "∞ (2.38 to ∞)", ""),
        (("odds_ratio", 0.0, None, None), "0.00 (–)", ""),
        (("odds_ratio", None, None, None), "–", ""),
        (("rate", 0.00442892, 0.0040897, 0.0047887, 10_000.0), "44.3 (40.9 to 47.9)", "per 10,000 person-years"),
        (("rate", 0.00442892, 0.0040897, 0.0047887), "0.00443 (0.00409 to 0.00479)", "per person-year"),
        (("risk", 0.3, 0.2189, 0.3958), "30.0 (21.9 to 39.6)", "%"),
        (("risk", 0.9, 0.5, 0.99996), "90.000 (50.000 to 99.996)", "%"),
        (("risk", 0.003, 0.00219, 0.00396, 1000.0), "3.00 (2.19 to 3.96)", "per 1,000 persons"),
        (("risk_difference", -0.15, -0.2532, -0.0468), "−15.0 (−25.3 to −4.7)", "percentage points"),
        (("prevented_fraction", 0.6, 0.2113, 0.7971, 1000.0), "60 (21 to 80)", "%"),
        (("number_needed_to_treat", 10.0, 4.0, -20.0), "10.0 (4.0 to ∞, −∞ to −20.0)", ""),
    ],
)
def test_an_estimate_and_its_limits_share_their_digits(record, text, unit):
    assert shown(*record) == (text, unit)


def test_p_values_are_numbers_that_never_round_to_the_ends():
    values = (0.0, 0.00099, 0.001, 0.0487, 0.0996, 0.5, 0.998, 1.0, None)
    assert list(map(numbers.p_value, values)) == [
        "<0.001",
        "<0.001",
        "0.001",
        "0.049",
        "0.10",
        "0.50",
        ">0.99",
        "1.00",
        "–",
    ]


def test_a_tiny_value_is_not_printed_as_zero():
    assert numbers.plain_number(9.887e-18) == "9.89e-18"


def test_a_share_is_none_or_all_only_if_it_is():
    assert [numbers.percent(part, 10_000) for part in (0, 1, 9_999, 10_000)] == ["0.0%", "<0.1%", ">99.9%", "100.0%"]


@pytest.mark.parametrize(
    ("points", "limits", "logarithmic"),
    [
        ([1, 1.001], [0.999, 1.004], True),
        ([1, 5], [1e-9, 1e12], True),
        ([1, math.inf], [2, math.inf], True),
        ([1, 0], [], True),
        ([1, 1e9], [1e8, 1e10], True),
        ([0, 0], [], False),
        ([0, -3e-7], [-5e-7, 1e-7], False),
        ([4e8], [3e8, 5e8], False),
    ],
)
def test_an_axis_holds_its_points_and_each_tick_stands_at_its_label(points, limits, logarithmic):
    axis = PlotAxis.around(points, limits, logarithmic=logarithmic)
    assert all(axis.low < x < axis.high for x in map(axis.position, points) if math.isfinite(x))
    assert 2 <= len(axis.ticks()) <= 7
    for position, label in axis.ticks().items():
        assert axis.position(float(label.replace(",", "").replace("−", "-"))) == pytest.approx(position)

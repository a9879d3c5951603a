"""Böhning, Baksh and Gallagher, lectures with Stata, 3 and 4: lung cancer deaths in Berlin, 1960 and 1989."""

import pytest

from methods.designs import by_age, parts
from methods.studies import method, pick, printed
from support import figures

AGES = [*(f"{age}-{age + 4}" for age in range(35, 85, 5)), "85+"]
DEATHS = {
    1960: [2, 5, 24, 63, 145, 202, 181, 160, 114, 43, 9],
    1989: [3, 15, 49, 64, 88, 83, 125, 86, 126, 113, 54],
}
MEN = {
    1960: [44_454, 38_932, 66_595, 83_553, 83_353, 65_947, 50_805, 40_282, 25_545, 12_431, 4183],
    1989: [78_862, 74_485, 96_516, 78_693, 48_942, 38_789, 29_128, 19_168, 25_109, 17_417, 8821],
}
WORLD = method("standardized", standard="segi_1960")


def berlin(measures, methods, **keys):
    rows = [(year, *row) for year in DEATHS for row in zip(AGES, DEATHS[year], MEN[year], strict=True)]
    exposure = {"variable": "year", "reference": "1960"}
    return by_age(rows, measures, methods, "year age events time", exposure=exposure, **keys)


@pytest.mark.evidence("standardized", "bohning 3", "Segi’s standard, and the limits of dstdize", printed=True)
def test_the_world_standard_turns_a_fall_in_mortality_into_a_rise():
    results = berlin("rate", ["crude", WORLD])
    found = [
        pick(results, "rate", method=m, level=y).estimate for m in ("crude", "standardized") for y in ("1960", "1989")
    ]
    assert tuple(found) == printed("0.001837 0.001562 0.001371 0.001512")
    # The lecture's weights sum to 38,000.
    deaths = [38_000 * part for part in parts(results, "contribution", level="1989").values()]
    assert (*deaths[:4], deaths[-1], sum(deaths)) == printed("0.23 1.21 3.05 4.07 3.06 57.47")


@pytest.mark.evidence("standardized", "bohning 3", "Segi’s standard, and the limits of dstdize", printed=True)
def test_the_limits_of_dstdize_take_each_age_as_binomial():
    wald = method("standardized", "wald", standard="segi_1960")
    results = berlin("risk", wald, outcome={"events": "events", "persons": "time"}, person_time=None)
    assert figures(pick(results, "risk", level="1960")) == printed("0.001371 0.001281 0.001461")
    assert figures(pick(results, "risk", level="1989")) == printed("0.001512 0.001400 0.001625")


@pytest.mark.evidence(
    "indirect",
    "bohning 4",
    "expected events, the SMR and the rate, as by istdize",
    printed=True,
    differs={"0.002023": "0.0020225"},
)
def test_the_rates_of_1960_expect_fewer_deaths_than_1989_had():
    results = berlin("smr rate", method("indirect", "exact wald"))
    assert pick(results, "smr", term="expected").estimate == printed("682.3731")
    by_band = "3.55 9.57 34.78 59.34 85.14 118.81 103.77 76.14 112.05 60.25 18.98"
    assert tuple(parts(results, "expected").values()) == printed(by_band)
    assert figures(pick(results, "smr", "exact")) == printed("1.181 1.101024 1.265611")
    # Stata's lower limit, 0.002023, is 1.101024 × 948 / 516,080 = 0.0020225 rounded once more.
    assert figures(pick(results, "rate", "exact", level="1989")) == printed("0.002170 0.0020225 0.002325")
    # The lecture's standard errors are on the natural scale, and ours on the logarithmic.
    ratio, rate = (pick(results, measure, "wald", level="1989") for measure in ("smr", "rate"))
    assert (ratio.estimate * ratio.se, 1000 * rate.estimate * rate.se) == printed("0.0416 0.0764")

"""Rolling periods must not reveal the count of a single year. All data are synthetic."""

import random

import numpy as np
import pytest

from disclosure.intruder import Intruder, kinds_of, line_list, published

YEARS = [str(year) for year in range(2011, 2017)]
BODY = """outcome: {each_row: true}
measures: count
variables: {years: {from: yr, calendar: year, rolling: 3}, year: {from: yr, calendar: year}}
disclosure: {suppress_below: 5}
"""
MEANINGS = dict.fromkeys(("years", "year"), lambda kind: kind["yr"])


def narrowed(analyses, kinds, persons):
    results = published(BODY + analyses, line_list(kinds, persons), "surveillance")
    single = np.eye(len(kinds), dtype=bool)
    return Intruder(results, kinds, MEANINGS).narrowed(persons, also=single), results


def test_large_periods_that_would_give_a_small_year_by_subtraction_are_not_all_shown():
    # By hand: 2011-2013 and 2014-2016 would leave 2 of the total for 2017, though every period has 30 or more.
    kinds, persons = kinds_of(yr=[*YEARS, "2017"], area="a"), [20, 21, 22, 23, 24, 25, 2]
    found, results = narrowed("by: years", kinds, persons)
    assert not found
    counts = {count["group"]["years"]: count["events"] for count in results["counts"]}
    assert None in (counts["2011-2013"], counts["2014-2016"])
    assert counts["2015-2017"] == 51


def test_nothing_is_suppressed_if_no_year_is_small():
    _, results = narrowed("by: years", kinds_of(yr=YEARS, area="a"), [5, 6, 7, 8, 9, 10])
    assert [count["events"] for count in results["counts"]] == [18, 21, 24, 27]


@pytest.mark.parametrize(
    "analyses",
    [
        "by: [area, years]\ntotals: true",
        "analyses: {rolling: {by: [area, years]}, annual: {by: year}, areas: {by: area}}",
        "analyses: {rolling: {by: years}, annual: {by: [area, year], totals: true}}",
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_no_small_year_can_be_worked_out(analyses, seed):
    kinds, draw = kinds_of(yr=YEARS, area="ab"), random.Random(seed)
    persons = [draw.choice([0, 1, 2, 4, 9, 14, 23, 31]) + (kind["yr"] in YEARS[::5]) for kind in kinds]
    assert not narrowed(analyses, kinds, persons)[0]

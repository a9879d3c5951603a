"""Cases whose district or age is unknown, against a census. All data are synthetic, and the figures are by hand."""

import pytest
from pytest import approx

from support import run

CENSUS = "district,age,people\\n" + "".join(f"{name},{age},1000\\n" for name in "ABC" for age in ("young", "old"))
SPEC = f"""outcome: {{events: n}}
tables: {{census: {{inline: "{CENSUS}"}}}}
denominator: {{table: census, persons: people}}
measures: risk
"""
YEARLY = SPEC + "annual_change: year\nthresholds: {above: expected, baseline: {periods: 4}, period: year}\n"


def table(cells):
    """Each cell has so many cases in 2010, and they double every year."""
    rows = (f"{2010 + i},{name},{age},{n * 2**i}\n" for i in range(5) for (name, age), n in cells.items())
    return "year,district,age,n\n" + "".join(rows)


def test_an_unknown_district_counts_only_in_the_total():
    body = YEARLY + "by: [year, district]\ntotals: true"
    results = run(
        body.replace("persons: people", "persons: people, cases_only: year"),
        table({("A", "old"): 1, ("", "old"): 1}),
        "surveillance",
    )
    assert {result.group.get("district"): result.value for result in results.thresholds} == {
        "A": 16,
        "B": 0,
        "C": 0,
        None: 32,
    }


@pytest.mark.parametrize("known", [0, 1])
def test_cases_of_unknown_age_stay_in_the_count(known):
    body = YEARLY.replace("persons: people", "persons: people, cases_only: year") + "by: year\nstrata: age"
    results = run(body, table({("A", "old"): known, ("A", ""): 2 - known}), "surveillance")
    assert (results.thresholds[0].value, results.thresholds[0].expected) == (32, approx(30 / 4))
    assert results.annual_changes[0].estimate == approx(1)


@pytest.mark.parametrize("rule", ["", "disclosure: {suppress_below: 5}"])
def test_a_funnel_is_centred_on_the_known_areas(rule):
    cases = "district,age,n\nA,old,3\nB,old,27\nC,old,30\n,old,41\n"
    (funnel,) = run(SPEC + "by: district\ntotals: true\nfunnel: district\n" + rule, cases, "surveillance").funnels
    assert (funnel.target, [area.label for area in funnel.areas]) == (approx(60 / 6000), ["A", "B", "C"])

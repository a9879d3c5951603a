"""Totals are found where the table lies. The data are synthetic, and each T is the sum of an F and an M."""

import pytest

from backends.comparing import agreed, moved, refusal, study

COUNT = "outcome: {events: e}\nmeasures: count\nby: area\n"
CASES = {"F": (61, 40, 25), "M": (70, 33, 52), "T": (131, 73, 77)}
TABLE = "sex,area,e\n" + "".join(f"{sex},a{area},{e}\n" for sex in CASES for area, e in enumerate(CASES[sex]))


@pytest.mark.parametrize("first_rows", [4, 100], ids=["by margins", "row by row"])
def test_a_coded_total_in_an_unused_column_is_refused_until_it_is_excluded(engine, monkeypatch, first_rows):
    monkeypatch.setattr("epispec.data.quality.totals.refuse.MOST_ROWS", first_rows)
    assert "sex = 'T'" in refusal(moved(study(COUNT, TABLE), engine))
    results = agreed(study(COUNT + "eligibility: {exclude: sex = 'T'}", TABLE), engine)
    assert [count.events for count in results.counts] == [131, 73, 77]

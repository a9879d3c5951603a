"""Bands at quantiles, and missing values as a level."""

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from support import mistakes, refusal, run


def sizes(results, analysis="main"):
    return {count.group["band"]: count.persons for count in results.counts if count.analysis == analysis}


def study(breaks, more=""):
    return f"variables: {{band: {{from: x, breaks: {breaks}}}}}\noutcome: ill\nby: band\nmeasures: risk\n{more}"


TWELVE = "x,ill\n" + "".join(f"{x},{int(x > 8)}\n" for x in range(12, 0, -1))


def test_quartiles_are_equal_groups_and_the_report_states_their_breaks(tmp_path):
    results = run(study("{quantiles: 4}"), TWELVE + ",0\n")
    assert sizes(results) == {"Q1": 3, "Q2": 3, "Q3": 3, "Q4": 3}
    results.write(tmp_path, "md")
    assert "cut-points at 4, 7 and 10 (the 25%, 50% and 75% quantiles" in (tmp_path / "report.md").read_text("utf-8")


def test_each_analysis_cuts_its_own_eligible_rows():
    results = run(study("{quantiles: 2}", "analyses: {all: {}, low: {eligibility: {include: x <= 4}}}"), TWELVE)
    assert (sizes(results, "all"), sizes(results, "low")) == ({"Q1": 6, "Q2": 6}, {"Q1": 2, "Q2": 2})


def test_among_the_controls():
    assert sizes(run(study("{quantiles: 2, among: not ill}"), TWELVE)) == {"Q1": 4, "Q2": 8}  # of 1 to 8, cut at 5


def test_a_step_that_uses_the_bands_comes_after_they_are_cut():
    steps = "eligibility: [{include: x > 2}, {exclude: band = 'Q2'}, {include: x > 5}]"
    assert sizes(run(study("{quantiles: 0.9}", steps), TWELVE)) == {"Q1": 6}  # of 3 to 12, only 12 is in the top tenth


@settings(max_examples=6)
@given(st.lists(st.tuples(st.integers(-90, 90).map(lambda x: x / 10), st.integers(0, 4)), min_size=60, max_size=60))
def test_breaks_are_order_statistics_of_the_persons_that_rows_stand_for(rows):
    rows = [*rows, *((float(x), 1) for x in range(-9, 10))]
    persons = sorted(x for x, copies in rows for _ in range(copies))
    cuts = [persons[len(persons) * third // 3] for third in (1, 2)]
    expected = [sum(sum(x >= cut for cut in cuts) == band for x in persons) for band in range(3)]
    assume(all(expected))
    csv = "x,n,ill\n" + "".join(f"{x},{copies},0\n" for x, copies in rows)
    assert list(sizes(run(study("{quantiles: 3}", "frequency: n"), csv)).values()) == expected


def test_refusals():
    assert refusal(study("{quantiles: 2}"), "x,ill\n0,0\n0,1\n0,0\n5,1\n").codes == ["empty_quantile_band"]
    assert refusal(study("{quantiles: 2, among: x > 99}"), TWELVE).codes == ["no_values_to_cut"]
    assert refusal(study("{quantiles: 2, among: band = 'Q1'}"), TWELVE).codes == ["circular_quantiles"]
    for quantiles in ("1", "2.5", "[25, 75]"):
        assert mistakes(study(f"{{quantiles: {quantiles}}}"))[0].code == "invalid_quantiles"


@pytest.mark.parametrize(
    ("declaration", "expected"),
    [
        ("{column: s, missing_level: unknown}", {"0": 1, "1": 2, "9": 1, "unknown": 1}),
        ("{column: s, levels: {1: a, 0: b}, missing: 9, missing_level: unknown}", {"a": 2, "b": 1, "unknown": 2}),
        ("{column: s, type: boolean, missing: 9, missing_level: unknown}", {"no": 1, "yes": 2, "unknown": 2}),
        ("{from: s, breaks: 1, missing_level: unknown}", {"<1": 1, "1+": 3, "unknown": 1}),
        ("{expression: s > 0, missing_level: no}", {"no": 2, "yes": 3}),
    ],
)
def test_missing_values_as_a_level_stay_in_the_analysis(declaration, expected):
    results = run(
        f"variables: {{band: {declaration}}}\noutcome: ill\nby: band\nmeasures: risk", "s,ill\n0,0\n1,0\n1,1\n9,0\n,1\n"
    )
    assert list(sizes(results).items()) == list(expected.items())
    assert results.flow[-1].remaining == 5


def test_a_missing_level_is_neither_a_number_nor_a_dose():
    body = "outcome: ill\nexposure: x\nmeasures: odds_ratio\nmethods: trend\nvariables: "
    assert mistakes(body + "{x: {type: number, missing_level: u}}")[0].code == "type_conflict"
    assert mistakes(body + "{x: {levels: [a, b], missing_level: u}}")[0].code == "unscored_level"

"""Matched sets, reduced to their patterns. The data are synthetic."""

import json
import random

import pytest
from pytest import approx

from support import codes, one, refusal, run

BODY = "outcome: case\nexposure: x\nmeasures: odds_ratio\nmethods: [mantel_haenszel, conditional, crude]\n"


def written(sets, first=0, group="a"):
    """Each set is the exposures of its case and then of its controls."""
    return "".join(
        f"set-{number},{int(place == 0)},{x},{group}\n"
        for number, exposures in enumerate(sets, first)
        for place, x in enumerate(exposures)
    )


def matched(rows, body=BODY, design="case_control"):
    return run(f"{body}matching: id", f"id,case,x,g\n{rows}", design)


def stored(results, folder):
    (path,) = results.write(folder, "json")
    return path.read_text(encoding="utf-8")


def test_pairs_give_the_ratio_of_the_discordant_and_mcnemars_test():
    results = matched(written(["10"] * 6 + ["01"] * 2 + ["11", "00"]))
    for method in ("mantel_haenszel", "conditional"):
        assert one(results.estimates, method=method).estimate == approx(6 / 2)
    assert one(results.tests, method="mantel_haenszel", test="association").statistic == approx((6 - 2) ** 2 / 8)
    crude = one(results.estimates, method="crude")
    assert crude.estimate == approx(7 * 7 / (3 * 3))
    assert "matching_ignored" in codes(crude)


def test_sets_of_different_sizes_are_weighted_by_their_size():
    results = matched(written(["10", "100", "110", "011", "0100"]))
    by_hand = (1 / 2 + 2 / 3 + 1 / 3) / (2 / 3 + 1 / 4)  # the sums of ad/n and bc/n
    assert one(results.estimates, method="mantel_haenszel").estimate == approx(by_hand)


def test_sets_without_a_case_or_a_control_leave_the_flow_by_name():
    rows = written(["10", "01"]) + "c,0,1,a\nc,0,0,a\nd,1,1,a\ne,1,,a\ne,0,1,a\n,1,1,a\n"
    flow = {step.label: step.excluded for step in matched(rows).flow if step.excluded}
    assert flow == {"Missing x": 1, "Missing id": 1, "In a set without a case": 3, "In a set without a control": 1}


def test_a_cohort_keeps_every_set_and_one_with_a_single_level_adds_nothing_to_the_matched_estimate():
    rows = "a,1,1,a\na,0,0,a\nb,1,1,a\nb,1,0,a\nc,0,1,a\nc,0,0,a\nd,1,1,a\nd,1,1,a\n"
    body = "outcome: case\nexposure: x\nmeasures: risk_difference\nmethods: [mantel_haenszel, crude]\n"
    results = matched(rows, body, "cohort")
    assert one(results.estimates, method="mantel_haenszel").estimate == approx(2 / 3 - 1 / 3)
    assert one(results.estimates, method="crude").estimate == approx(4 / 5 - 1 / 3)
    assert results.flow[-1].remaining == 8


def test_subgroups_and_their_margin_each_pool_their_own_sets():
    rows = written(["10"] * 4 + ["01"]) + written(["10"] + ["01"] * 2, 10, "b")
    results = matched(rows, BODY + "by: g\ntotals: true\n")
    found = [
        one(results.estimates, method="conditional", group=group).estimate for group in ({"g": "a"}, {"g": "b"}, {})
    ]
    assert found == approx([4, 1 / 2, 5 / 3])


def test_each_of_three_levels_is_compared_in_the_pairs_that_have_it_and_the_reference():
    body = "outcome: case\nexposure: {variable: x, reference: a}\nmeasures: odds_ratio\nmethods: mantel_haenszel\n"
    results = matched(written(["ba"] * 4 + ["ab"] * 2 + ["ca"] * 3 + ["ac", "bc", "cb"]), body)
    assert [one(results.estimates, level=level).estimate for level in "bc"] == approx([2, 3])


def test_results_hold_patterns_and_never_a_single_set(tmp_path):
    text = stored(matched(written(["10"] * 3 + ["01"] * 2)), tmp_path)
    found = json.loads(text)
    assert sorted(pattern["sets"] for pattern in found["matched_sets"]) == [2, 3]
    assert found["by_stratum"] == []
    assert "set-" not in text


def test_a_set_that_lies_in_two_subgroups_is_refused():
    message = refusal(BODY + "matching: id\nby: g", "id,case,x,g\n7,1,1,a\n7,0,0,b", "case_control")
    assert "the rows of the matched set '7' differ in 'g'" in message


def test_a_set_with_two_frequencies_is_refused():
    body = BODY + "matching: {set: id, frequency: n}"
    assert "differ in 'n'" in refusal(body, "id,case,x,n\n7,1,1,2\n7,0,0,3", "case_control")


@pytest.mark.parametrize("seed", range(3))
def test_a_set_frequency_equals_the_sets_written_out_in_any_order(seed):
    generator = random.Random(seed)
    patterns = {"".join(generator.choices("01", k=generator.randint(1, 4))): generator.randint(0, 5) for _ in range(12)}
    brief = "".join(written([pattern], place, n) for place, (pattern, n) in enumerate(patterns.items()))
    lines = written([pattern for pattern, n in patterns.items() for _ in range(n)]).splitlines(keepends=True)
    generator.shuffle(lines)
    counted = run(BODY + "matching: {set: id, frequency: g}", f"id,case,x,g\n{brief}", "case_control")
    in_full = matched("".join(lines))
    assert (counted.estimates, counted.tests, counted.counts) == (in_full.estimates, in_full.tests, in_full.counts)
    assert [step.remaining for step in counted.flow] == [step.remaining for step in in_full.flow]

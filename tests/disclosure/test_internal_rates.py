"""SMRs against the rates of all areas together. The expected values are worked by hand from the synthetic table."""

import pytest

from support import mistakes, one, refusal, run

HEAD = "outcome: {events: d}\nperson_time: n\nby: area\ntotals: true\nstrata: age\nmeasures: [smr, rate]\n"
OF_ALL = HEAD + "methods: {method: indirect, standard: total}\n"
RULE = "disclosure: {suppress_below: 10}\n"


def table(young):
    """Of the young, a has a quarter of the time; of the old, who have 123 events, a third."""
    rows = [("a", "young", young[0], 1000, 1 / 4), ("b", "young", young[1], 3000, 3 / 4)]
    rows += [("a", "old", 51, 500, 1 / 3), ("b", "old", 72, 1000, 2 / 3)]
    events = {"young": sum(young), "old": 123}
    return "area,age,d,n,e\n" + "".join(f"{a},{s},{d},{n},{share * events[s]:.2f}\n" for a, s, d, n, share in rows)


def ways(young):
    rates = f'{{inline: "age,events,person_time\\nyoung,{sum(young)},4000\\nold,123,1500"}}'
    column = HEAD.replace("events: d", "events: d, expected: e").replace("[smr, rate]", "smr")
    return OF_ALL, HEAD + f"methods: {{method: indirect, rates: {rates}}}\n", column


def test_each_area_is_set_against_all():
    estimates = run(OF_ALL, table((2, 10))).estimates
    assert one(estimates, measure="smr", group={"area": "a"}).estimate == pytest.approx(53 / (12 / 4 + 123 / 3))
    assert one(estimates, measure="rate", group={"area": "a"}).estimate == pytest.approx(53 / 44 * 135 / 5500)
    assert one(estimates, measure="smr").estimate == pytest.approx(1)


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (OF_ALL.replace("by: area\ntotals: true\n", ""), "no_groups"),
        (OF_ALL.replace("total}", "total, rates: r.csv}"), "conflicting_options"),
        (OF_ALL.replace("person_time: n\n", "").replace("[smr, rate]", "smr"), "needs_person_time"),
    ],
)
def test_what_it_cannot_go_with(body, code):
    assert code in [problem.code for problem in mistakes(body)]


@pytest.mark.parametrize("way", range(3))
def test_expected_events_that_add_up_to_a_small_count_are_refused(way):
    refused = refusal(ways((2, 1))[way] + RULE, table((2, 1)))
    assert refused.codes == ["expected_events_reveal_count"]
    assert "with age" in refused


@pytest.mark.parametrize("way", range(3))
def test_the_total_of_a_stratum_is_known_even_where_it_is_not_printed(way):
    """With 26 young in all, b's 24 would give a's 2."""
    results = run(ways((2, 24))[way].replace("totals: true\n", "") + RULE, table((2, 24)))
    assert one(results.counts, group={"area": "b", "age": "young"}).events is None
    assert one(results.estimates, measure="smr", group={"area": "a"}).estimate == pytest.approx(53 / (26 / 4 + 41))


@pytest.mark.parametrize("way", range(3))
def test_with_rounding_they_add_up_to_rounded_counts(way):
    results = run(ways((12, 24))[way] + "disclosure: {round: 5}", table((12, 24)))
    assert one(results.estimates, term="expected", group={"area": "a"}).estimate == pytest.approx(35 / 4 + 125 / 3)
    assert one(results.estimates, term="expected").estimate == pytest.approx(35 + 125)
    assert {count.expected for count in results.counts if count.group == {"age": "old"}} <= {None, 125}


def test_a_standardised_rate_says_why_it_is_withheld():
    body = HEAD.replace("[smr, rate]", "rate") + "methods: {method: standardized, standard: {young: 2, old: 1}}\n"
    (note,) = one(run(body + RULE, table((2, 24))).estimates, group={"area": "a"}).notes
    assert (note.code, "strata" in note.message) == ("withheld", True)


def test_outside_rates_that_nearly_fit_the_total_by_chance_are_left_alone():
    body = "outcome: {events: d, expected: e}\nby: area\nmeasures: smr\ndisclosure: opensafely"
    results = run(body, "area,d,e\na,1,2.5\nb,2,0.51\n")
    assert [count.expected for count in results.counts] == [2.5, 0.51]


def test_many_areas_publish_their_smrs_and_no_events_by_stratum(monkeypatch, tmp_path):
    """The 12 young are one in each area, which the usual rule must refuse. Each area expects 1 + 20 events."""
    csv = "area,age,d,n\n" + "".join(f"a{i},young,1,100\na{i},old,{old},50\n" for i, old in enumerate([3, 37] * 6))
    assert refusal(OF_ALL + RULE, csv).codes == ["expected_events_reveal_count"]
    monkeypatch.setattr("epispec.disclosure.counts.hidden_strata.MOST_AREAS_BY_STRATUM", 11)
    results = run(OF_ALL + RULE, csv)
    assert {count.events for count in results.counts} == {None}
    assert one(results.estimates, measure="smr", group={"area": "a1"}).estimate == pytest.approx(38 / 21)
    assert one(results.estimates, measure="smr", group={"area": "a0"}).estimate is None
    sentence = "The counts of d by area and age are not published. Only their totals over age are released."
    with_strata = run(OF_ALL + RULE, table((20, 30)))
    reports = [each.write(tmp_path, "md")[0].read_text("utf-8") for each in (results, with_strata)]
    assert [sentence in report for report in reports] == [True, False]


def test_totals_are_not_said_to_be_released_if_all_are_suppressed(tmp_path):
    csv = "area,age,d,n\na,young,1,100\na,old,1,50\nb,young,1,100\nb,old,1,50\n"
    results = run("outcome: {events: d, persons: n}\nby: area\nstrata: age\nmeasures: risk\n" + RULE, csv)
    assert "are released" not in results.write(tmp_path, "md")[0].read_text("utf-8")

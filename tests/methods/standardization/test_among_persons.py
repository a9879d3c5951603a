"""SMRs whose denominators are persons. The expected events are worked by hand, and the intervals are R's."""

import pytest

from support import codes, figures, invoke, mistakes, one, refusal, run, write_spec

CELLS = [("a", "light", 30, 1000), ("a", "heavy", 12, 4000), ("b", "light", 50, 3000), ("b", "heavy", 18, 11000)]
"""The proportions of both areas together are 80 / 4000 and 30 / 15000, at which a expects 20 + 8 events."""
HEAD = "outcome: {events: d, persons: n}\nby: area\ntotals: true\nstrata: weight\nmeasures: smr\n"
OF_ALL = HEAD + "methods: {method: indirect, standard: total}\n"
A = {"measure": "smr", "group": {"area": "a"}}


def table(cells=CELLS):
    return "area,weight,d,n\n" + "".join(",".join(map(str, cell)) + "\n" for cell in cells)


def against(reference, more=""):
    return HEAD + f'methods: {{method: indirect, rates: {{inline: "{reference}"{more}}}}}\n'


PER_1000 = against(r"weight,proportion\nlight,20\nheavy,2", ", per: 1000")


@pytest.mark.evidence("indirect", "r_stats", "expected events among persons", rel=1e-6)
@pytest.mark.parametrize("body", [OF_ALL, PER_1000, against(r"weight,events,persons\nlight,2,100\nheavy,2,1000")])
def test_persons_are_multiplied_by_the_reference_proportions(body):
    """poisson.test(42, 28)"""
    estimates = run(body, table()).estimates
    assert one(estimates, **A, term="expected").estimate == pytest.approx(28, rel=1e-6)
    assert figures(one(estimates, **A)) == pytest.approx((1.5, 1.0810681, 2.0275642), rel=1e-6)


def test_one_row_for_each_person_with_the_binomial_interval(tmp_path):
    """binom.test(42, 5000)$conf.int * 5000 / 28"""
    rows = "".join(f"{area},{weight},1\n" * d + f"{area},{weight},0\n" * (n - d) for area, weight, d, n in CELLS)
    body = OF_ALL.replace("{events: d, persons: n}", "d").replace("total}", "total, interval: binomial}")
    results = run(body, "area,weight,d\n" + rows)
    assert figures(one(results.estimates, **A)) == pytest.approx((1.5, 1.0822314, 2.0245661), rel=1e-6)
    text = results.write(tmp_path, "md")[0].read_text(encoding="utf-8")
    assert "multiplying the number of persons" in text
    assert "person-years" not in text


def test_a_table_of_proportions_is_not_called_rates(tmp_path):
    text = run(PER_1000, table()).write(tmp_path, "md")[0].read_text(encoding="utf-8")
    assert "reference proportions were given" in text
    assert "reference rates" not in text


def test_the_e_value_is_that_of_a_risk_ratio():
    """1.5 + √(1.5 × 0.5)"""
    body = PER_1000.replace("by: area\ntotals: true", "exposure: {variable: area, reference: b}")
    results = run(body + "bias: {e_value: true, rare_outcome: false}", table())
    assert one(results.bias, level="a").e_value == pytest.approx(1.5 + 0.75**0.5)


def test_each_imputed_data_set_gets_its_expected_events():
    """Both strata have the proportion 0.1, so the 60 persons expect 6 events whatever is imputed."""
    rows = "a,light,1\na,heavy,0\na,,0\na,light,0\na,heavy,1\na,,1\n" * 10
    body = against(r"weight,proportion\nlight,0.1\nheavy,0.1").replace("{events: d, persons: n}", "d")
    body = body.replace("by: area\ntotals: true", "imputation: {m: 2, seed: 1}")
    assert one(run(body, "area,weight,d\n" + rows).estimates, measure="smr").estimate == pytest.approx(30 / 6)


def test_the_reference_level_supplies_the_proportions():
    body = HEAD.replace("by: area\ntotals: true", "exposure: {variable: area, reference: b}") + "methods: indirect"
    smr = one(run(body, table()).estimates, measure="smr", level="a")
    assert smr.estimate == pytest.approx(42 / (1000 * 50 / 3000 + 4000 * 18 / 11000))


@pytest.mark.parametrize(
    ("reference", "code"),
    [
        (r"weight,rate\nlight,0.02\nheavy,0.002", "no_rate_columns"),
        (r"weight,events,person_time\nlight,2,100\nheavy,2,1000", "no_rate_columns"),
        (r"weight,proportion\nlight,20\nheavy,2", "proportion_above_one"),
        (r"weight,proportion\nlight,0.02", "missing_rate"),
    ],
)
def test_an_unsuitable_table_is_refused(reference, code):
    assert refusal(against(reference), table()).codes == [code]


def test_a_total_of_events_still_needs_person_time():
    body = "strata: weight\nmeasures: smr\nmethods: {method: indirect, observed: 5, rates: r.csv}"
    assert [problem.code for problem in mistakes(body)] == ["needs_person_time"]


def test_it_runs_on_dummy_data(tmp_path):
    body = HEAD + "methods: {method: indirect, rates: {file: reference.csv, per: 1000}}"
    result = invoke("run", write_spec(tmp_path, body), "--dummy", 200, "--format", "json", "--out", tmp_path / "out")
    assert result.exit_code == 0


def test_expected_events_do_not_reveal_suppressed_persons():
    cells = [*CELLS, ("c", "light", 0, 3), ("c", "heavy", 20, 5000)]
    results = run(PER_1000 + "disclosure: {suppress_below: 5}", table(cells))
    hidden = {count.group.get("area") for count in results.counts if count.persons is None}
    assert "c" in hidden
    records = [e for e in (*results.estimates, *results.by_stratum) if e.group.get("area") in hidden]
    assert {record.estimate for record in records} == {None}


def test_a_proportion_that_reveals_few_non_events_is_refused():
    """The light would have the proportion 80 / 82, with 80 events known."""
    cells = [("a", "light", 30, 31), CELLS[1], ("b", "light", 50, 51), CELLS[3]]
    body = OF_ALL.replace("totals: true\n", "") + "disclosure: {suppress_below: 5}"
    assert refusal(body, table(cells)).codes == ["expected_events_reveal_count"]


@pytest.mark.parametrize(("body", "expected"), [(PER_1000, 28), (OF_ALL, 1000 * 80 / 4005 + 4000 * 30 / 15000)])
def test_under_rounding_the_persons_are_the_rounded_ones(body, expected):
    cells = [("a", "light", 31, 1002), ("a", "heavy", 12, 3999), ("b", "light", 50, 3002), CELLS[3]]
    estimates = run(body + "disclosure: {round: 5}", table(cells)).estimates
    assert one(estimates, **A, term="expected").estimate == pytest.approx(expected)
    assert one(estimates, **A).estimate == pytest.approx(45 / expected)


def test_persons_that_are_rounded_away_are_noted():
    """Area c expects 2 × 0.5 + 2 events, but shows only the 2. Beside the 408 of d, two are negligible."""
    cells = [*CELLS, ("c", "light", 2, 2), ("c", "heavy", 3, 1000), ("d", "light", 1, 2), ("d", "heavy", 400, 204_000)]
    body = against(r"weight,proportion\nlight,0.5\nheavy,0.002") + "disclosure: {round: 5}"
    estimates = run(body, table(cells)).estimates
    noted = [area for area in "abcd" if "persons_rounded_away" in codes(one(estimates, group={"area": area}))]
    assert noted == ["c"]


def test_rounded_events_may_exceed_the_rounded_persons():
    """The 14 events become 15, among 5 + 5 persons."""
    body = PER_1000.replace("indirect,", "indirect, interval: binomial,") + "disclosure: {round: 5}"
    smr = one(run(body, table([("a", "light", 7, 7), ("a", "heavy", 7, 7)])).estimates, **A)
    assert smr.lower < smr.estimate == pytest.approx(smr.upper)


def test_a_suppressed_smr_names_the_persons_as_the_reason():
    cells = [*CELLS, ("c", "light", 1, 3), ("c", "heavy", 20, 5000)]
    body = PER_1000.replace("totals: true\n", "") + "disclosure: {suppress_below: 5, standardized_min_events: 10}"
    (note,) = one(run(body, table(cells)).estimates, group={"area": "c"}).notes
    assert "persons" in note.message


def test_the_strobe_table_asks_for_the_crude_risk(tmp_path):
    results = run(OF_ALL + "report: {strobe: true}", table())
    assert "Also give the unadjusted risk" in results.write(tmp_path, "md")[0].read_text(encoding="utf-8")

"""What is withheld, rounded and flagged. Every expected figure is worked out by hand from the table beside it."""

import csv
import json
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import get_args, get_type_hints

import pytest
from pytest import approx

import epispec
from epispec.disclosure import field_policy
from epispec.disclosure.audit import Reason
from epispec.pipeline.write_output import build_report
from epispec.report.formats.jinja import to_markdown
from epispec.results.study import Findings
from support import SPECS, codes, figures, invoke, mistakes, one, run, write_spec

RULE = "\ndisclosure: {suppress_below: 10}"
CELLS = "outcome: {events: ill, persons: n}\n"
AGES = "ate,age,ill,n\nyes,a,27,200\nyes,b,31,210\nyes,c,3,220\nno,a,42,300\nno,b,53,310\nno,c,61,320\n"
NOTHING = (None, None, None)


def rows(header, *kinds):
    return "\n".join([header, *(row for row, times in kinds for _ in range(times))]) + "\n"


def report(results):
    return to_markdown(build_report(results._findings))


def test_every_field_of_the_findings_is_classed():
    waiting = [Findings]
    for kind in waiting:
        listed = " ".join(field_policy.CLASSES[kind].values()).split()
        assert sorted(listed) == sorted(field.name for field in fields(kind)), f"class them in {field_policy.__file__}"
        for name in field_policy.CLASSES[kind].get("parts", "").split():
            hint = get_type_hints(kind)[name]
            waiting += [held for held in (hint, *get_args(hint)) if is_dataclass(held) and held not in waiting]
    assert set(waiting) == set(field_policy.CLASSES)


def test_a_field_that_is_not_classed_is_not_published(monkeypatch):
    @dataclass(frozen=True)
    class Novel:
        name: str
        oldest: int | None = None

    monkeypatch.setitem(field_policy.CLASSES, Novel, {"spec": "name"})
    assert field_policy.only_listed(Novel("age", 103)) == Novel("age")


@pytest.mark.parametrize(
    ("preset", "shown"),
    [("opensafely", [None, 10, 10, 10, 10]), ("cdc_wonder", [None, None, None, 10, 11]), ("cms", [None] * 4 + [11])],
)
def test_a_preset_has_its_publishers_threshold(preset, shown):
    """OpenSAFELY: 7 or fewer, then the nearest 5. CDC WONDER: 9 or fewer. CMS: 1 to 10, and zero is allowed."""
    table = "area,ill,n\n" + "".join(f"a{ill},{ill},500\n" for ill in (0, 7, 8, 9, 10, 11))
    results = run(f"{CELLS}by: area\nmeasures: risk\ndisclosure: {preset}", table)
    assert [count.events for count in results.counts] == [0, *shown]


@pytest.mark.parametrize(
    ("rule", "code", "value"),
    [
        ("{preset: cms, suppress_below: 5}", "weaker_than_preset", "suppress_below: 5"),
        ("{preset: opensafely, round: 7}", "weaker_than_preset", "round: 7"),
        ("{suppress_below: 2}", "out_of_range", "at least 3"),
        ("{}", "missing_key", "'disclosure'"),
    ],
)
def test_a_rule_that_would_not_protect_is_refused(rule, code, value):
    problem = mistakes(f"{CELLS}measures: risk\ndisclosure: {rule}")[0]
    assert problem.code == code
    assert value in problem.message


def test_without_a_small_count_no_figure_changes():
    body, table = CELLS + "exposure: ate\nstrata: age\nmeasures: [risk, odds_ratio]", AGES.replace(",3,", ",18,")
    plain, protected = run(body, table), run(body + RULE, table)
    assert (plain.estimates, plain.tests, plain.counts, plain.flow) == (
        protected.estimates, protected.tests, protected.counts, protected.flow,
    )  # fmt: skip


def test_all_that_rests_on_a_withheld_stratum_is_withheld_and_the_rest_stays():
    methods = "[crude, stratum_specific, mantel_haenszel, {method: standardized, standard: total}, regression]"
    results = run(f"{CELLS}exposure: ate\nstrata: age\nmeasures: risk_ratio\nmethods: {methods}{RULE}", AGES)
    assert [(c.group["age"], c.level) for c in results.counts if c.events is None] == [("a", "yes"), ("c", "yes")]
    assert one(results.estimates, name="crude").estimate == approx((61 / 630) / (156 / 930))
    assert one(results.estimates, group={"age": "b"}).estimate == approx((31 / 210) / (53 / 310))
    closed = [e for e in results.estimates if e.name != "crude" and e.group != {"age": "b"}]
    # Two strata, three adjusted estimates, and the unadjusted one that stands beside the model's.
    assert [(*figures(e), e.se, *codes(e)) for e in closed] == [(*NOTHING, None, "withheld")] * 6
    assert {(t.name, *t.group.values()) for t in results.tests if t.p_value} == {("crude",), ("stratum_specific", "b")}
    assert not results.by_stratum


def test_few_persons_without_the_event_are_protected_too():
    results = run(f"{CELLS}by: area\nmeasures: risk{RULE}", "area,ill,n\na,48,50\nb,20,50\nc,50,50\nd,0,4\n")
    assert [(c.events, c.persons) for c in results.counts] == [(None, 50), (20, 50), (50, 50), (0, None)]
    assert [e.estimate for e in results.estimates] == [None, 0.4, 1, None]


def test_an_smr_needs_only_the_total_of_events():
    table = "age,ill,years,due\na,2,1000,3.5\nb,21,1000,6.5\n"
    body = "outcome: {events: ill, expected: due}\nperson_time: years\nstrata: age\nmeasures: smr\ndisclosure: "
    for rule, events in (("cms", 23), ("opensafely", 25)):
        results = run(body + rule, table)
        assert one(results.estimates).estimate == events / 10
        assert [(c.events, c.person_time) for c in results.counts] == [(None, 1000), (None, 1000)]


def test_the_time_of_persons_goes_with_their_events():
    table = rows("area,ill,years", ("a,1,0.5", 2), ("a,0,1", 40), ("b,1,0.5", 20), ("b,0,1", 40))
    results = run(f"outcome: ill\nperson_time: years\nby: area\nmeasures: rate{RULE}", table)
    assert [(c.persons, c.person_time) for c in results.counts] == [(42, None), (60, 50)]


def test_the_mean_of_a_few_is_withheld_and_nothing_tells_one_person_from_two():
    body = f"outcome: {{value: x}}\nby: area\nmeasures: mean{RULE}"
    first, second = (run(body, rows("area,x", ("a,7", n), ("b,1", 9), ("b,2", 12 - n))) for n in (1, 2))
    assert first.counts == second.counts
    assert {(c.persons, c.mean, c.sd) for c in first.counts} == {NOTHING}


def test_a_small_step_of_the_flow_takes_the_rows_read_and_the_checks_with_it():
    table = rows("age,ill", ("30,1", 20), ("30,0", 30), ("5,0", 3))
    body = "outcome: ill\nmeasures: risk\neligibility: {include: age > 17}\n"
    results = run(body + "checks: {each: age > 10, severity: warning}" + RULE, table)
    assert [(step.excluded, step.remaining) for step in results.flow] == [(0, None), (None, 50), (0, 50)]
    assert (results.checks[0].passed, results.checks[0].failed) == (False, None)
    assert results._findings.study.sources[0].rows is None
    assert "| Before exclusions |  | suppressed |" in report(results)


def test_the_events_of_a_sensitivity_analysis_that_differs_by_a_few_are_withheld():
    table = rows("odd,ill", ("0,1", 40), ("0,0", 60), ("1,1", 2), ("1,0", 30))
    analyses = "analyses: {less: {role: sensitivity, eligibility: {exclude: odd = 1}}, all: {role: primary}}"
    results = run(f"outcome: ill\nmeasures: risk\n{analyses}{RULE}", table)
    assert {c.analysis: (c.events, c.persons) for c in results.counts} == {"all": (42, 132), "less": (None, 100)}


def test_so_are_those_of_one_that_lacks_many_events_but_few_non_events():
    table = rows("odd,ill", ("0,1", 40), ("0,0", 60), ("1,1", 30), ("1,0", 2))
    analyses = "analyses: {all: {}, less: {eligibility: {exclude: odd = 1}}}"
    results = run(f"outcome: ill\nmeasures: risk\n{analyses}{RULE}", table)
    assert [(c.events, c.persons) for c in results.counts] == [(70, 132), (None, 100)]


def test_a_report_for_one_district_does_not_give_the_whole():
    table = rows("area,ill", ("a,1", 20), ("a,0", 30), ("b,0", 44))
    body = "parameters: {own: a}\neligibility: {include: area = $own}\noutcome: ill\nmeasures: risk"
    assert [(s.excluded, s.remaining) for s in run(body + RULE, table).flow] == [(0, None), (None, 50), (0, 50)]


def test_stacked_columns_are_known_to_describe_the_same_persons():
    stack = "{food: {ham: {ate: ham}, milk: {ate: milk}}}"
    table = rows("ham,milk,ill", ("1,1,1", 3), ("1,0,1", 20), ("0,0,1", 23), ("1,1,0", 30), ("0,0,0", 40))
    results = run(
        f"data: {{file: data.csv, stack: {stack}}}\noutcome: ill\nexposure: ate\nby: food\nmeasures: risk{RULE}", table
    )
    assert [count.events for count in results.counts] == [23, 23, None, None]


def test_the_table_of_characteristics():
    table = rows("ill,sex,age,rare", ("1,f,30,0", 20), ("0,m,41,0", 29), ("0,x,52,1", 2))
    body = "outcome: ill\nmeasures: risk\nvariables: {age: {type: number}, rare: {type: number}}\n"
    results = run(body + "report: {describe: [sex, age, rare]}" + RULE, table)
    assert [(d.level, d.count) for d in results.descriptives if d.variable == "sex"] == [
        ("f", 20),
        ("m", None),
        ("x", None),
    ]
    # 1893 / 51 = 37.1176…, whose digits would tell the number of persons. The mean of `rare` is 2 / 51.
    assert [one(results.descriptives, variable=name).mean for name in ("age", "rare")] == [37.1, None]


def test_a_quantile_is_not_stated():
    table = rows("ill,x", *((f"{n % 2},{n}.125", 1) for n in range(60)))
    results = run(
        f"outcome: ill\nmeasures: risk\nby: half\nvariables: {{half: {{from: x, breaks: {{quantiles: 2}}}}}}{RULE}",
        table,
    )
    assert "grouped at its quantiles, with the cut points suppressed" in report(results)
    assert not any(digits in report(results) for digits in (".125", ".625"))


def test_matched_sets():
    body = (
        "outcome: case\nexposure: x\nmatching: {set: set, frequency: n}\nmeasures: odds_ratio\nmethods: mantel_haenszel"
    )
    pairs = "set,case,x,n\na,1,1,{0}\na,0,1,{0}\nb,1,1,{1}\nb,0,0,{1}\nc,1,0,{2}\nc,0,1,{2}\nd,1,0,{3}\nd,0,0,{3}\n"
    results = run(body + RULE, pairs.format(20, 32, 4, 47), "case_control")
    # The margins of the table of pairs leave one way to change it, so all four cells go.
    assert [pattern.sets for pattern in results.matched_sets] == [None] * 4
    assert figures(one(results.estimates)) == NOTHING
    rounded = run(body + "\ndisclosure: opensafely", pairs.format(20, 32, 13, 47), "case_control")
    assert one(rounded.estimates).estimate == 30 / 15


SURVIVAL = rows("ill,years", ("1,0.5", 3), ("1,1.5", 17), ("1,2.5", 20), ("1,3.5", 25), ("0,9", 135))


def test_a_curve_keeps_only_the_times_between_which_many_had_the_event():
    body = "outcome: ill\nperson_time: years\nmeasures: risk\nmethods: {method: kaplan_meier, at: [1, 2, 3]}"
    results = run(body + RULE, SURVIVAL)
    assert [e.estimate for e in results.estimates if e.time] == [None, approx(20 / 200), approx(40 / 200)]
    assert [(curve.kind, curve.x) for curve in results.curves] == [("risk_at_times", (0, 2, 3))]
    assert "Straight lines join" in report(results)


def test_a_life_table():
    body = "outcome: ill\nperson_time: years\nmeasures: risk\nmethods: {method: kaplan_meier, actuarial: [1, 2, 3]}"
    results = run(body + RULE, SURVIVAL)
    columns = {term: [e.estimate for e in results.estimates if e.term == term] for term in ("entering", "events")}
    assert columns["entering"][:2] == [200, None]
    assert columns["events"][0] is None
    assert "| 0 to 1 | 200 | suppressed" in report(results)


def test_a_coefficient_of_a_rare_level_is_withheld():
    table = rows(
        "ill,x,z",
        *((f"{ill},{x},{z}", 30 + 5 * x * ill if z == "a" else 2) for ill in (0, 1) for x in (0, 1) for z in "ab"),
    )
    results = run(
        f"outcome: ill\nexposure: x\nmeasures: odds_ratio\nmethods: {{method: regression, covariates: z}}{RULE}", table
    )
    assert one(results.estimates).estimate > 1
    assert codes(one(results.estimates, term="coefficient:z=b")) == ["withheld"]
    assert "values are suppressed" in report(results)


def test_timescales_are_protected_whether_or_not_they_nest():
    def body(breaks):
        scales = f"{{fine: {{origin: born, breaks: [1, 2, 3]}}, coarse: {{origin: born, breaks: {breaks}}}}}"
        return (
            "variables: {born: {expression: 0 * years}}\n"
            f"follow_up: {{entry: born, exit: years, timescales: {scales}}}\n"
            f"outcome: ill\nmeasures: rate\nanalyses: {{a: {{by: coarse}}, b: {{by: fine}}}}{RULE}"
        )

    assert [count.events for count in run(body([2]), SURVIVAL).counts] == [20, 45, None, None, 20, 25]
    assert [count.events for count in run(body([2.2]), SURVIVAL).counts] == [20, 45, None, None, 20, 25]


def test_rows_of_counts_do_not_cost_their_total():
    table = "ill\n" + "1\n" * 10 + "2\n" * 5
    assert one(run(f"outcome: {{events: ill}}\nmeasures: count{RULE}", table).counts).events == 20


def test_table_methods_work_from_counts_that_are_each_rounded_by_themselves():
    table = "area,ill,years\na,12,1000\nb,12,2000\nc,13,500\n"
    body = "outcome: {events: ill}\nperson_time: years\nby: area\ntotals: true\nmeasures: rate\ndisclosure: "
    results = run(body + "{round: 5}", table)
    assert [count.events for count in results.counts] == [10, 10, 15, 35]
    assert [e.estimate for e in results.estimates] == approx([10 / 1000, 10 / 2000, 15 / 500, 35 / 3500])
    exact = run(body + "null", "area,ill,years\na,10,1000\n")
    assert figures(results.estimates[0]) == figures(exact.estimates[0])
    assert "are calculated from the rounded counts" in report(results)


def test_rounding_never_gives_more_events_than_persons():
    table = "area,ill,n\n" + "".join(f"{ill} of {n},{ill},{n}\n" for n in range(1, 14) for ill in range(n + 1))
    results = run(f"{CELLS}by: area\nmeasures: risk\ndisclosure: {{round: 5}}", table)
    assert all(c.events <= c.persons and c.events % 5 == c.persons % 5 == 0 for c in results.counts)
    assert one(results.estimates, group={"area": "8 of 12"}).estimate == 1


def test_unreliable_estimates_are_flagged_and_nothing_else_changes():
    body = f"{CELLS}exposure: ate\nby: age\nmeasures: [risk, risk_ratio]"
    plain, flagged = run(body, AGES), run(body + "\ndisclosure: {unreliable_below: 31}", AGES)
    marked = [(e.group["age"], e.level, e.measure) for e in flagged.estimates if "unreliable" in codes(e)]
    assert marked == [(age, "yes", measure) for age in "ac" for measure in ("risk", "risk_ratio")]
    assert [replace(e, notes=()) for e in flagged.estimates] == [replace(e, notes=()) for e in plain.estimates]


def test_no_hash_of_rows_is_published(tmp_path):
    def hashes(spec):
        origin = epispec.run(spec)._findings.provenance
        return [bool(file.sha256) for file in (*origin.specs, *origin.data)]

    assert hashes(write_spec(tmp_path, f"{CELLS}measures: risk{RULE}", AGES)) == [True, False]
    write_spec(tmp_path, f"data: {{inline: {json.dumps(AGES)}}}\n{CELLS}measures: risk", name="base.yaml")
    assert not any(hashes(write_spec(tmp_path, f"extends: base.yaml{RULE}")))


def test_the_audit_is_written_only_on_request_and_never_beside_the_report(tmp_path):
    spec, out = (
        write_spec(tmp_path, f"{CELLS}by: [ate, age]\ntotals: true\nmeasures: risk{RULE}", AGES),
        tmp_path / "out",
    )

    def audited(path):
        return invoke("run", spec, "--out", out, "--format", "json", "--audit", path)

    assert "same folder as the report" in audited(out / "audit.csv").stderr
    assert audited(tmp_path / "data.csv").exit_code == 2
    assert (tmp_path / "data.csv").read_text() == AGES
    assert [audited(tmp_path / "audit.csv").exit_code for _ in range(2)] == [0, 0]
    assert [path.name for path in out.glob("[!.]*")] == ["results.json"]
    entries = [
        row for row in csv.DictReader((tmp_path / "audit.csv").read_text().splitlines()) if row["field"] == "events"
    ]
    assert {row["true_value"]: row["reason"] for row in entries} == {
        "3": Reason.PRIMARY, **dict.fromkeys(("27", "42", "61"), Reason.SECONDARY),
    }  # fmt: skip


@pytest.mark.parametrize("name", ["oswego-outbreak", "oral-cancer", "bcg-trials"])
def test_an_example_gives_its_report_under_a_rule(name, tmp_path):
    (tmp_path / "study.yaml").write_text(f'extends: {json.dumps(str(SPECS / name))[:-1]}.yaml"\ndisclosure: opensafely')
    text = report(epispec.run(tmp_path / "study.yaml"))
    assert "| suppressed" in text or "values are suppressed" in text
    assert "None" not in text

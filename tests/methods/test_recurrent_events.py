"""Recurrent events, from a table of events or from start-stop rows. All data but those of cgd are synthetic."""

import json
import random
from collections import Counter, defaultdict
from dataclasses import asdict

import pytest
from pytest import approx

import epispec
from support import SPECS, codes, example_results, figures, invoke, mistakes, one, refusal, run, write_spec

INTERVALS = "data: {file: data.csv, id: id}\noutcome: fell\nfollow_up: {entry: a, exit: b, rows: intervals}\n"
ROWS = """
id,a,b,fell,x,z,ok
1,0,1,1,no,,1
1,1,3,1,no,u,1
1,4,5,1,yes,v,1
2,0,2,0,no,u,0
2,2,3,0,yes,u,1
3,0,4,1,yes,v,1
4,0,1,1,no,u,0
4,1,2,0,no,u,0
5,1,6,1,no,v,1
"""


def with_events(body, events, header="id,t"):
    """A spec whose outcome is a table of events, given as tuples."""
    table = json.dumps("\n".join([header, *(",".join(map(str, event)) for event in events)]))
    return f"tables: {{e: {{inline: {table}, key: id}}}}\noutcome: {{table: e, date: t, recurrent: true}}\n{body}"


def problem_codes(body):
    return [problem.code for problem in mistakes(body)]


@pytest.fixture(scope="module")
def cohort():
    """Sixty persons with times in whole years, so that events often fall on entry, exit and breaks."""
    chance, persons, events = random.Random(25), [], []
    for id in range(60):
        entry = chance.randint(0, 3)
        persons.append((id, entry, entry + chance.randint(1, 7), "no" if id % 2 else "yes", "uv"[id % 3 == 0]))
        events += [(id, chance.randint(0, 10)) for _ in range(chance.choice([0, 0, 0, 1, 2, 14]))]
    return persons, events, "\n".join(["id,a,b,x,z", *(",".join(map(str, person)) for person in persons)])


@pytest.mark.evidence("regression", "r_survival", "Andersen-Gill and Poisson models of recurrent events", rel=1e-07)
def test_models_of_infections_have_the_robust_variance_by_person():
    # coxph(Surv(tstart, tstop, status) ~ treat + age + inherit + steroids, cgd, cluster = id), and the same by glm with
    # sandwich::vcovCL(type = "HC0", cadjust = FALSE).
    expected = {
        "hazard_ratio": (0.3329511628, 0.1815905141, 0.6104750422),
        "rate_ratio": (0.3528339658, 0.1895493250, 0.6567778990),
    }
    results = example_results("recurrent-infections")
    for measure, limits in expected.items():
        assert figures(one(results.estimates, analysis="models", measure=measure)) == approx(limits, rel=1e-7)
    assert not [test for test in results.tests if test.test.startswith("proportional_hazards")]


def test_a_rate_has_exact_limits_for_its_effective_events():
    # The formula in the manual, written out in R on each patient's sums, gives a design effect of 2.0886845962.
    results = example_results("recurrent-infections")
    rate = one(results.estimates, analysis="rates", measure="rate", level="Placebo")
    assert (rate.lower, rate.upper) == approx((0.7264887363, 1.6086278683))
    count = next(count for count in results.counts if count.level == "Placebo")
    assert (count.events, count.persons, count.persons_with_event) == (56, 65, 30)


def test_split_counts_are_those_of_counting_each_year(cohort):
    persons, events, csv = cohort
    follow_up = "follow_up: {entry: a, exit: b, timescales: {p: {breaks: [3, 6], labels: [i, j, k], within: [1, 9]}}}"
    results = run(with_events(f"{follow_up}\nexposure: x\nstrata: p\nmeasures: rate", events), csv)
    years, seen = defaultdict(Counter), defaultdict(Counter)
    for id, entry, leaving, x, _ in persons:
        for year in range(max(entry, 1) + 1, min(leaving, 9) + 1):
            for key in ((x, "ijk"[(year > 3) + (year > 6)]), (x, None)):
                years[key][id] += 1
                seen[key][id] += (id, year) in events
    counts = {(c.level, c.group.get("p")): c for c in (*results.counts, *results._findings.totals)}
    assert {key: (c.events, c.persons, c.persons_with_event, c.person_time) for key, c in counts.items()} == {
        key: (seen[key].total(), len(years[key]), len(+seen[key]), years[key].total()) for key in years
    }


def test_a_table_of_events_gives_what_the_same_intervals_give(cohort):
    persons, events, csv = cohort
    body = """exposure: x\nstrata: z\nmeasures: [count, rate, rate_ratio, rate_difference, hazard_ratio]
methods: [crude, mantel_haenszel, {method: standardized, standard: total}, {method: regression, measures: [rate_ratio,
  hazard_ratio]}, {method: crude, name: resampled, interval: bootstrap, replicates: 99}]"""
    rows = [
        f"{id},{year - 1},{year},{x},{z},{int((id, year) in events)}"
        for id, entry, leaving, x, z in persons
        for year in range(entry + 1, leaving + 1)
    ]
    random.Random(1).shuffle(rows)
    first = run(with_events("follow_up: {entry: a, exit: b}\n" + body, events), csv)
    second = run(INTERVALS + body, "\n".join(["id,a,b,x,z,fell", *rows]))
    for ours, theirs in zip(first.estimates, second.estimates, strict=True):
        assert figures(ours) == approx(figures(theirs)), ours
    assert [test.p_value for test in first.tests] == approx([test.p_value for test in second.tests])
    assert all(e.lower is not None for e in first.estimates if e.name == "resampled")


@pytest.mark.parametrize(
    ("method", "measure", "usual"),
    [
        ("crude", "count", "exact"),
        ("crude", "rate_ratio", "exact"),
        ("crude", "rate_difference", "score"),
        ("mantel_haenszel", "rate_ratio", "wald"),
        ("standardized, standard: total", "rate", "gamma"),
        ('indirect, rates: {inline: "z,rate\\nu,0.2\\nv,0.3"}', "smr", "exact"),
    ],
)
def test_defaults_are_wider_than_the_named_intervals_of_the_same_counts(cohort, method, measure, usual):
    _, events, csv = cohort
    body = (
        f"exposure: x\nstrata: z\nmeasures: {measure}\nmethods:\n- {{method: {method}, name: named, interval: {usual}}}"
    )
    results = run(with_events(f"follow_up: {{entry: a, exit: b}}\n{body}\n- {{method: {method}}}", events), csv)
    named, default = (e for e in results.estimates if e.level == "yes" and not e.term)
    assert default.lower < named.lower < named.estimate == default.estimate < named.upper < default.upper
    assert ("independent_events" in codes(named), default.interval) == (True, "clustered")
    cells = "\n".join(f"{c.level},{c.group['z']},{c.events},{c.person_time}" for c in results.counts)
    textbook = run(f"outcome: {{events: d}}\nperson_time: t\n{body}", f"x,z,d,t\n{cells}")
    assert figures(named) == approx(figures(one(textbook.estimates, level="yes")))


def test_smrs_against_one_rate_have_the_ratio_and_the_robust_variance_of_the_rates(cohort):
    _, events, csv = cohort
    body = r"""follow_up: {entry: a, exit: b}
exposure: x
methods: regression
analyses:
  rates: {measures: rate_ratio}
  smrs: {measures: smr_ratio, strata: z, methods: {method: regression, rates: {inline: "z,rate\nu,0.2\nv,0.2"}}}"""
    estimates = run(with_events(body, events), csv).estimates
    assert figures(one(estimates, measure="smr_ratio")) == approx(figures(one(estimates, measure="rate_ratio")))


def test_few_or_no_events_never_give_less_than_the_exact_interval():
    csv = "id,a,b,x\n1,0,1,no\n2,0,1,no\n3,0,1,yes\n4,0,1,yes\n5,0,1,alone"
    body = "follow_up: {entry: a, exit: b}\nexposure: {variable: x, reference: yes}\nmeasures: [rate, rate_ratio]"
    estimates = run(with_events(body, [(3, 0.5), (4, 0.5), (5, 0.2), (5, 0.4)]), csv).estimates
    # Garwood's upper limits for 0 and 2 events are 3.6889 and 7.2247.
    assert figures(one(estimates, measure="rate", level="no")) == approx((0, 0, 3.6889 / 2), rel=1e-4)
    assert one(estimates, measure="rate", level="yes").upper == approx(7.2247 / 2, rel=1e-4)
    assert one(estimates, measure="rate", level="alone").upper > 7.2247
    assert one(estimates, measure="rate_ratio", level="no").upper > 1


def test_a_person_with_several_intervals_is_counted_once():
    body = "exposure: x\nstrata: z\nmeasures: rate\neligibility: {include: ok = 1}\nreport: {describe: [z]}"
    results = run(INTERVALS + body, ROWS)
    steps = [(step.remaining, step.intervals) for step in results.flow if step.kind in ("read", "include")]
    assert steps == [(5, 9), (4, 6)]
    assert (results.flow[-1].remaining, results.flow[-1].intervals) == (4, 5)
    assert {step.label: step.ended for step in results.flow if step.ended} == {
        "Event at the end of the last interval": 3,
        "Censored": 1,
    }
    totals = {c.level: (c.events, c.persons, c.persons_with_event, c.person_time) for c in results._findings.totals}
    assert totals == {"no": (2, 2, 2, 7), "yes": (2, 3, 2, 6)}
    described = {(d.column, d.level): d.count for d in results.descriptives if d.level and not d.of_all}
    assert described == {("no", "u"): 1, ("no", "v"): 1, ("yes", "u"): 1, ("yes", "v"): 1}


@pytest.mark.evidence("trend", "r_survival", "trends in recurrent events, with the robust variance by person", rel=1e-6)
def test_a_trend_in_infections_is_tested_with_the_robust_variance():
    # R's coxph and glm as above, with the score and treat. Linearity is Wald's test of two further indicators.
    expected = {
        "rate_ratio": (0.9758668102, 0.9494819579, 1.0029848626, 3.0514665745, 0.9087465249),
        "hazard_ratio": (0.9749635384, 0.9477562658, 1.0029518512, 3.0830065860, 1.006183606),
    }
    body = """data: {file: data.csv, id: id}\nvariables: {g: {from: age, breaks: [5, 10, 20], labels: [a, b, c, d]}}
outcome: status\nfollow_up: {entry: tstart / 365.25, exit: tstop / 365.25, rows: intervals}\nexposure: g
measures: [rate_ratio, hazard_ratio]\nmethods: {method: trend, covariates: treat, scores: {a: 2, b: 7, c: 15, d: 30}}"""
    results = run(body, (SPECS / "data" / "cgd.csv").read_text(encoding="utf-8"))
    for measure, values in expected.items():
        tests = (one(results.tests, test=test, measure=measure, kind="wald") for test in ("trend", "linearity"))
        found = *figures(one(results.estimates, measure=measure)), *(test.statistic for test in tests)
        assert found == approx(values, rel=1e-6)


def test_few_persons_get_the_correction_for_few_clusters():
    body = "exposure: x\nmeasures: [rate_ratio, hazard_ratio]\nmethods: [regression, {method: regression, name: by_id, "
    estimates = run(INTERVALS + body + "cluster: id}]", ROWS).estimates
    for measure in ("rate_ratio", "hazard_ratio"):
        default, by_id = (one(estimates, measure=measure, name=name) for name in ("regression", "by_id"))
        assert (default.interval, figures(default)) == ("cr2", approx(figures(by_id)))


def test_subgroups_that_share_persons_are_not_tested_as_independent(cohort):
    _, events, csv = cohort
    body = "follow_up: {entry: a, exit: b, timescales: {p: {breaks: [4]}}}\nexposure: x\nmeasures: rate_ratio\nby: "
    tested = {by: "subgroups" in {t.test for t in run(with_events(body + by, events), csv).tests} for by in "zp"}
    assert tested == {"z": True, "p": False}


@pytest.mark.parametrize(
    ("row", "code"),
    [
        ("1,2,4,0,no,u,1", "overlapping_intervals"),
        ("5,1,6,1,no,v,1", "overlapping_intervals"),
        ("6,2,1,0,no,u,1", "invalid_interval"),
        ("6,2,2,1,no,u,1", "event_on_entry"),
    ],
)
def test_faulty_intervals_are_refused_unless_they_are_excluded(row, code):
    body = INTERVALS + "measures: rate\neligibility: {include: ok = 1}"
    assert refusal(body, ROWS + row).codes == [code]
    assert run(body, ROWS + row[:-1] + "0").counts[0].persons == 4


def test_start_stop_rows_are_never_taken_for_persons():
    refused = refusal(INTERVALS.replace(", rows: intervals", "") + "measures: rate", ROWS)
    assert refused.codes == ["duplicate_id"]
    assert "rows: intervals" in refused
    without_id = with_events("follow_up: {entry: a, exit: b}\nmeasures: rate", [(1, 1)])
    assert refusal(without_id, ROWS).codes == ["duplicate_id"]
    model = "exposure: x\nmeasures: rate_ratio\nmethods: {method: regression, cluster: z}"
    assert refusal(INTERVALS + model, ROWS).codes == ["person_across_clusters"]


def test_an_event_needs_its_date():
    body = with_events("follow_up: {entry: a, exit: b}\nmeasures: rate", [(1, 1), (1, "NA")])
    assert refusal(body, "id,a,b\n1,0,2").codes == ["undated_event"]


@pytest.mark.parametrize(
    "keys",
    [
        "measures: risk",
        "measures: rmst",
        "measures: population_attributable_fraction",
        "measures: rate_ratio\nmethods: {method: trend, fit: weighted}",
        "measures: smr\nstrata: z\nmethods: indirect",
        "measures: rate\nfrequency: n",
        "measures: rate\nimputation: {m: 5}",
        "measures: rate\nsurvey: {weights: w}",
    ],
)
def test_what_assumes_one_event_for_each_person_is_refused(keys):
    assert "not_for_recurrent_events" in problem_codes(f"{INTERVALS}exposure: x\n{keys}")


@pytest.mark.parametrize("by", ["z", "p"])
def test_many_events_of_few_persons_are_suppressed(by):
    """In the second stratum, two exposed persons have 20 events. In each other cell, 12 persons have one."""
    persons = [(id, "no" if id % 2 else "yes", "uv"[id >= 60]) for id in range(120)]
    few = [(id, 1 + n / 20) for id in (60, 62) for n in range(1, 11)]
    if by == "z":
        events = few + [(id, 0.5) for id in (*range(24), *range(61, 85, 2))]
    else:
        events = few + [(id, 0.5) for id in range(24)] + [(id, 1.5) for id in range(1, 25, 2)]
    csv = "\n".join(["id,x,z", *(",".join(map(str, person)) for person in persons)])
    body = f"""follow_up: {{entry: '0', exit: '2', timescales: {{p: {{breaks: [1], labels: [u, v]}}}}}}
exposure: x\nstrata: {by}\nmeasures: [rate, rate_ratio]\ndisclosure: {{suppress_below: 5}}
methods: [stratum_specific, mantel_haenszel, {{method: regression, measures: rate_ratio}}]"""
    results = run(with_events(body, events), csv)
    shown = {(c.level, c.group.get(by)): c.events for c in (*results.counts, *results._findings.totals)}
    assert shown["yes", "v"] is None
    assert None in (shown["yes", "u"], shown["yes", None])
    assert shown["no", None] == 24
    assert all(e.estimate is None for e in results.estimates if e.level == "yes" and e.group.get(by) != "u")
    assert not any(count.persons_with_event for count in results.counts)


@pytest.mark.parametrize(("late", "is_shown"), [(24, True), (8, False)])
def test_a_changing_modifier_is_judged_by_its_persons(late, is_shown):
    csv = "\n".join(["id,x", *(f"{id},{id % 2}" for id in range(80))])
    events = [(id, 0.5) for id in range(24)] + [(id, t) for id in range(late) for t in (1.2, 1.4, 1.6)]
    body = """follow_up: {entry: '0', exit: '2', timescales: {p: {breaks: [1]}}}\nexposure: x\nmeasures: rate_ratio
methods: {method: regression, modifier: p}\ndisclosure: {suppress_below: 5}"""
    estimates = run(with_events(body, events), csv).estimates
    assert {e.estimate is not None for e in estimates if not e.term} == {is_shown}


def test_the_events_of_a_few_excluded_persons_do_not_follow_by_subtraction():
    csv = "\n".join(["id,old", *(f"{id},{int(id >= 100)}" for id in range(150))])
    events = [(id, 0.5) for id in range(30)] + [(100, n / 20) for n in range(1, 15)]
    body = """follow_up: {entry: '0', exit: '1'}\nmeasures: rate\ndisclosure: {suppress_below: 5}
analyses: {all: {}, young: {eligibility: {include: old = 0}}}"""
    assert [count.events for count in run(with_events(body, events), csv).counts] == [44, None]


def test_what_disclosure_control_cannot_protect_is_refused():
    assert problem_codes(INTERVALS + "measures: rate\ndisclosure: {suppress_below: 5}") == ["cannot_protect"]
    model = "follow_up: {entry: a, exit: b}\nexposure: x\nmeasures: rate_ratio\nmethods: regression\n"
    assert problem_codes(with_events(model + "disclosure: {round: 5}", [(1, 1)])) == ["cannot_protect"]


def test_the_order_of_rows_changes_nothing():
    header, *rows = ROWS.split()
    body = INTERVALS + "exposure: x\nmeasures: [rate, rate_ratio, hazard_ratio]\nmethods: [crude, regression]"
    first, second = (run(body, "\n".join([header, *order])) for order in (rows, rows[::-1]))
    assert list(map(asdict, (*first.estimates, *first.flow))) == list(map(asdict, (*second.estimates, *second.flow)))


def test_a_table_of_events_has_a_protocol_dummy_data_and_exported_rows(tmp_path, cohort):
    _, events, csv = cohort
    body = "follow_up: {entry: a, exit: b}\nexposure: x\nmeasures: [rate, hazard_ratio]\nmethods: [crude, regression]"
    spec = write_spec(tmp_path, with_events(body, events), csv)
    assert invoke("protocol", spec, "--out", tmp_path / "protocol").exit_code == 0
    assert invoke("run", spec, "--dummy", 200, "--out", tmp_path / "dummy").exit_code == 0
    assert json.loads((tmp_path / "dummy" / "results.json").read_text())["counts"][0]["events"] > 0
    assert invoke("export", spec, "--out", tmp_path / "rows.csv").exit_code == 0
    header, *rows = (line.split(",") for line in (tmp_path / "rows.csv").read_text().splitlines())
    assert sum(int(row[header.index("event")]) for row in rows) == sum(c.events for c in epispec.run(spec).counts)

"""Diagnostic accuracy studies, from the spec to the report."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import epispec
from epispec.stats.two_groups import roc
from support import SPECS, codes, figures, invoke, mistakes, one, run, write_spec

HAEMORRHAGE = SPECS / "data/subarachnoid-haemorrhage.csv"
PPV, NPV = "positive_predictive_value", "negative_predictive_value"
ALL = f"[sensitivity, specificity, {PPV}, {NPV}, positive_likelihood_ratio, negative_likelihood_ratio, auc]"
DATA = f"""
data: {HAEMORRHAGE}
variables:
  s100b: {{type: number}}
  wfns: {{type: number}}
  turned: {{expression: -s100b}}
  severe: {{expression: wfns >= 3}}
  old: {{expression: case when age > 78 then 1 else 0 end}}
reference_standard: {{variable: outcome, event: Poor}}
"""
MARKERS = f"""{DATA}
analyses:
  cut:
    index_test:
      - {{variable: s100b, cutoffs: [0.22, 0.10]}}
      - {{variable: turned, cutoffs: [-0.22, -0.1], positive: low}}
    measures: {ALL}
    subgroups: gender
  areas: {{index_test: [s100b, wfns, severe], measures: auc, methods: {{method: crude, interval: [wald, logit]}}}}
"""
COUNTS = "reference_standard: {events: ill, non_events: well}\nindex_test: test\n"
Z = 1.959963984540054


def study(body, csv=None):
    return run(body, csv, "diagnostic")


@pytest.fixture(scope="module")
def markers():
    return study(MARKERS)


@pytest.mark.evidence("crude", "r_proc", "the area under the ROC curve with DeLong's variance", rel=1e-9)
def test_areas_agree_with_proc(markers):
    """r <- roc(aSAH$outcome, as.numeric(aSAH[[test]]), direction = "<"); ci.auc(r); var(r)"""
    for test, area, lower, upper, variance in (
        ("s100b", 0.73136856368564, 0.63011821176162, 0.83261891560965, 0.00266868245717),
        ("wfns", 0.82367886178862, 0.74853488781945, 0.89882283575778, 0.00146991470882),
    ):
        wald, logit = (one(markers.estimates, analysis="areas", exposure=test, interval=i) for i in ("wald", "logit"))
        assert figures(wald) == approx((area, lower, upper), rel=1e-9)
        factor = math.exp(Z * math.sqrt(variance) / (area * (1 - area)))
        odds = [limit / (1 - limit) for limit in (logit.lower, logit.upper)]
        assert odds == approx([area / (1 - area) / factor, area / (1 - area) * factor], rel=1e-9)


@pytest.mark.evidence("crude", "hand", "the measures of accuracy at a cut-off", rel=1e-9)
def test_a_value_on_the_cutoff_is_positive_in_either_direction(markers):
    """At s100b ≥ 0.22, the table has 26 true and 14 false positives, and 15 false and 58 true negatives."""
    expected = {"sensitivity": 26 / 41, "specificity": 58 / 72, PPV: 26 / 40, NPV: 58 / 73}
    expected |= {"positive_likelihood_ratio": 26 / 41 / (14 / 72), "negative_likelihood_ratio": 15 / 41 / (58 / 72)}
    for level in ("0.22", "-0.22"):
        found = {name: one(markers.estimates, measure=name, level=level).estimate for name in expected}
        assert found == approx(expected, rel=1e-9)
    assert one(markers.estimates, measure="sensitivity", level="0.10").estimate == approx(34 / 41, rel=1e-9)
    assert one(markers.estimates, measure=PPV, level="0.22", term="prevalence").estimate == approx(41 / 113, rel=1e-9)


def test_the_curve_turns_with_low_values_and_encloses_its_area(markers):
    high, low = (c for c in markers.curves if c.analysis == "cut" and not c.group)
    assert (high.x, high.y) == (low.x, low.y)
    area = one(markers.estimates, measure="auc", exposure="turned").estimate
    assert np.diff(high.x) @ np.add(high.y[1:], high.y[:-1]) / 2 == approx(area)


def test_a_subgroup_has_the_area_of_its_own_persons(markers):
    alone = study(DATA + "index_test: s100b\nmeasures: auc\neligibility: {include: gender = 'Male'}")
    within = one(markers.estimates, measure="auc", exposure="s100b", group={"gender": "Male"})
    assert figures(within) == figures(one(alone.estimates))


@pytest.mark.evidence("crude", "hand", "predictive values at an assumed prevalence, with Mercaldo's limits", rel=1e-9)
def test_mercaldo_limits():
    """The formulas of Mercaldo, Lau and Zhou (2007), on the counts of their example."""
    csv, se, sp, p = "test,ill,well\npositive,240,87\nnegative,178,288", 240 / 418, 288 / 375, 0.03
    results = study(f"{COUNTS}measures: [{PPV}, {NPV}]\nmethods: {{method: crude, prevalence: {p}}}", csv)
    for measure, odds, variance in (
        (PPV, se * p / ((1 - sp) * (1 - p)), (1 - se) / se / 418 + sp / (1 - sp) / 375),
        (NPV, sp * (1 - p) / ((1 - se) * p), se / (1 - se) / 418 + (1 - sp) / sp / 375),
    ):
        expected = [1 / (1 + math.exp(-k * Z * math.sqrt(variance)) / odds) for k in (0, -1, 1)]
        assert figures(one(results.estimates, measure=measure)) == approx(expected, rel=1e-9)


def test_by_default_a_sensitivity_of_1_is_not_taken_to_be_certain():
    """The likelihood ratio is 2/2 ÷ 100/1,000, whose Wald variance, 1/100 − 1/1,000, has no part for the two cases."""
    methods = """
  - {method: crude, prevalence: 0.5}
  - {method: crude, name: textbook, prevalence: 0.5, interval: logit}"""
    body = f"{COUNTS}measures: [{PPV}, positive_likelihood_ratio]\nmethods:{methods}"
    estimates = study(body, "test,ill,well\npositive,2,100\nnegative,0,900").estimates
    default, textbook = (one(estimates, measure=PPV, name=name) for name in ("crude", "textbook"))
    ratio = one(estimates, measure="positive_likelihood_ratio", name="crude")
    assert (default.interval, *codes(default)) == ("score", "score_limits")
    assert figures(default) == approx([odds / (1 + odds) for odds in figures(ratio)])
    assert ratio.lower < 4
    assert textbook.lower == approx(1 / (1 + math.exp(Z * math.sqrt(0.009)) / 10))


def test_persons_frequencies_and_counts_agree_in_any_order():
    rows = [(1, 3, 4), (2, 5, 5), (3, 6, 1)]
    tail = f"index_test: {{variable: x, cutoffs: 2}}\nmeasures: {ALL}\n"
    counted = "x,ill,well\n" + "\n".join(f"{x},{a},{b}" for x, a, b in rows)
    weighted = "x,d,n\n" + "".join(f"{x},1,{a}\n{x},0,{b}\n" for x, a, b in rows[::-1]) + "9,1,0"
    persons = "x,d\n" + "".join(f"{x},0\n" * b + f"{x},1\n" * a for x, a, b in rows)
    first, *others = (
        [*map(figures, results.estimates), results.curves[0].x, results.curves[0].y]
        for results in (
            study(tail + "reference_standard: {events: ill, non_events: well}", counted),
            study(tail + "reference_standard: d\nfrequency: n", weighted),
            study(tail + "reference_standard: d", persons),
        )
    )
    assert others == [first, first]


def test_a_perfect_test_has_limits_and_an_empty_subgroup_has_reasons():
    csv = "g,test,ill,well\na,positive,10,0\na,negative,0,20\nb,negative,0,5"
    results = study(f"{COUNTS}by: g\nmeasures: {ALL}\nmethods: {{method: crude, prevalence: 0.1}}", csv)
    perfect = [e for e in results.estimates if e.group == {"g": "a"} and not e.term]
    assert len(perfect) == 7
    assert all(e.lower <= e.estimate <= e.upper and e.lower < e.upper for e in perfect)
    area = one(perfect, measure="auc", group={"g": "a"})
    t = area.lower
    # Newcombe's method 5, with (m + n)/2 − 1 = 14.
    assert (1 - t) ** 2 == approx(Z**2 * t * (1 - t) * (1 + 14 * ((1 - t) / (2 - t) + t / (1 + t))) / 200)
    assert codes(area) == ["score_limits"]
    others = [e for e in results.estimates if e.group == {"g": "b"} and not e.term and e.measure != "specificity"]
    assert {(e.estimate, *codes(e)) for e in others} == {(None, "undefined")}


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)).filter(any), min_size=1, max_size=6))
def test_an_area_is_the_share_of_correctly_ordered_pairs(rows):
    affected, unaffected = np.array([(1, 1), *rows], float).T
    pairs = sum(a * b * (np.sign(i - j) + 1) / 2 for i, a in enumerate(affected) for j, b in enumerate(unaffected))
    area = roc.area(affected, unaffected).value
    assert area == approx(pairs / affected.sum() / unaffected.sum())
    lower, upper = roc.score_limits(area, affected.sum(), unaffected.sum(), 0.95)
    assert 0 <= lower < area < upper <= 1


def test_a_long_curve_is_thinned_without_changing_its_shape():
    affected = (np.random.default_rng(1).random(50_000) < np.linspace(0, 1, 50_000)).astype(float)
    x, y = roc.curve(affected, 1 - affected)
    assert len(x) <= roc.MOST_POINTS + 2
    assert np.diff(x) @ (y[1:] + y[:-1]) / 2 == approx(roc.area(affected, 1 - affected).value, abs=1e-4)


def test_disclosure_control_keeps_no_step_and_no_exact_area():
    body = """disclosure: {suppress_below: 5}
measures: [auc, sensitivity]
analyses:
  safe: {index_test: {variable: s100b, cutoffs: 0.22}}
  small: {index_test: {variable: wfns, cutoffs: 2}}
  few: {index_test: old, measures: auc}"""
    results = study(DATA + body)
    assert not results.curves
    area = one(results.estimates, analysis="safe", measure="auc")
    assert (area.estimate, area.se) == (0.731, None)
    assert {e.estimate for e in results.estimates if e.analysis != "safe"} == {None}


def test_every_predictive_value_is_printed_with_its_prevalence(tmp_path):
    body = f"""variables: {{test: {{missing: [invalid]}}}}
reference_standard: ill
index_test: test
frequency: n
measures: {PPV}
methods: [crude, {{method: crude, name: low, prevalence: 0.02}}]
report: {{summary: "Quoted {{{{ value(method='low') }}}}."}}"""
    csv = "test,ill,n\npositive,1,30\npositive,0,10\nnegative,1,10\nnegative,0,50\ninvalid,1,7"
    path = write_spec(tmp_path, body, csv, "diagnostic")
    terminal = invoke("run", path, "--out", tmp_path / "out").output
    report = (tmp_path / "out/report.md").read_text(encoding="utf-8")
    # 30/40, and 0.75 × 0.02 / (0.75 × 0.02 + 0.98/6).
    for text, value, prevalence, times in (
        (terminal, "75.0", "40.0", 1), (terminal, "8.4", "2", 1),
        (report, "75.0", "40.0", 2), (report, "8.4", "2", 3),
    ):  # fmt: skip
        lines = [line for line in text.splitlines() if f" {value}" in line]
        assert len(lines) == times
        assert all(prevalence in line.replace("%", " ").split() for line in lines)
        assert all(f"At {which} prevalence, %" in text for which in ("the sample’s", "an assumed"))
    assert "indeterminate (test) | 7 |" in report
    assert not {"exposure", "exposures", "cases", "risk", "cohort"} & set(report.lower().split())


def test_differences_and_revisions_give_the_prevalence_on_both_sides(tmp_path):
    body = f"""parameters: {{as_of: {{type: date}}}}
period: {{unit: iso_week, before: $as_of}}
variables: {{week: {{from: day, calendar: iso_week, last: 2}}}}
by: week
{COUNTS}measures: {PPV}"""
    for late, as_of in ((0, "2024-01-15"), (60, "2024-01-22")):
        csv = f"day,test,ill,well\n2024-01-09,positive,{30 + late},10\n2024-01-09,negative,10,50"
        path, out = write_spec(tmp_path, body, csv, "diagnostic"), tmp_path / as_of
        options = ("--history", tmp_path / "history", "--format", "md", "--format", "json", "--out", out)
        invoke("run", path, "--set", f"as_of={as_of}", *options)
    differences = invoke("diff", tmp_path / "2024-01-15/results.json", out / "results.json").output
    # 30/40 at 40/100, and then 90/100 at 100/160.
    for text in (differences, (out / "report.md").read_text(encoding="utf-8")):
        assert re.search(r"75\b.* prevalence of 40(\.0)?%.*90\b.* prevalence of 62\.5%", text)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("strata: g", "wrong_design"),
        ("survey: {weights: w}", "wrong_design"),
        ("bias: {e_value: true}", "wrong_design"),
        ("exposure: g", "wrong_design"),
        ("report: {strobe: true}", "wrong_design"),
        ("analyses: {a: {measures: risk}}", "wrong_design"),
        ("analyses: {a: {index_test: null}}", "missing_key"),
        ("analyses: {a: {reference_standard: {events: ill}}}", "needs_persons"),
        ("analyses: {a: {reference_standard: {variable: s, event: a, competing: b}}}", "wrong_outcome"),
        ("analyses: {a: {index_test: {variable: x, cutoffs: [1, 1.0]}}}", "listed_twice"),
        ("variables: {test: {type: number}}", "needs_cutoffs"),
        ("methods: {method: crude, prevalence: 0.1}", "unused_option"),
        ("methods: {method: crude, interval: bootstrap}", "no_bootstrap"),
    ],
)
def test_what_does_not_apply_is_refused(line, code):
    assert code in [problem.code for problem in mistakes(f"{COUNTS}measures: sensitivity\n{line}", "diagnostic")]


def test_other_designs_have_no_index_test():
    problems = mistakes("outcome: ill\nindex_test: test\nmeasures: sensitivity")
    assert [problem.code for problem in problems] == ["wrong_design"] * 2


@pytest.mark.parametrize(
    ("declared", "results", "code"),
    [
        ("{}", ("positive", "negative", "equivocal"), "too_many_results"),
        ("{}", ("high", "low"), "missing_reference"),
        ("{levels: [positive, negative]}", ("positive", "negative"), "missing_reference"),
        ("{levels: {positive: Raised, negative: Low}}", ("positive", "negative"), "missing_reference"),
        ("{levels: {1: Raised, 0: Low}}", ("1", "0"), "missing_reference"),
        ("{levels: [raised, normal]}", ("raised", "normal"), "missing_reference"),
    ],
)
def test_the_positive_result_is_never_guessed(declared, results, code):
    csv = "test,ill,well\n" + "".join(f"{result},5,6\n" for result in results)
    with pytest.raises(epispec.SpecError) as caught:
        study(f"{COUNTS}measures: sensitivity\nvariables: {{test: {declared}}}", csv)
    assert [problem.code for problem in caught.value.problems] == [code]

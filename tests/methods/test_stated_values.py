"""One rate or risk against a stated value, and the continuity correction."""

import random

import pytest
from pytest import approx

from methods.designs import matched, pairs
from methods.studies import association, limits, method, pick, rates, risks
from support import codes, mistakes, one, run

EVERY = ["exact", "mid_p", "continuity"]


def stated(results, kind, **fields):
    return one(results.tests, test="stated_value", kind=kind, **fields)


@pytest.mark.evidence("crude", "r_stats", "tests against a stated value", rel=1e-10)
def test_the_tests_are_those_of_r():
    results = risks([(15, 100)], "risk", method("crude", reference_risk=0.1, tests=EVERY))
    # prop.test(15, 100, 0.1), without and with its correction
    found = [stated(results, kind).p_value for kind in ("score", "continuity")]
    assert found == approx([0.0955807045456, 0.133614402538], rel=1e-10)
    # poisson.test(10, 1000, 0.005, "greater")
    results = rates([(10, 1000)], "rate", method("crude", reference_rate=0.005))
    assert stated(results, "exact").p_upper == approx(0.0318280573062, rel=1e-10)


@pytest.mark.evidence("mantel_haenszel", "r_stats", "the test with a continuity correction", rel=1e-10)
def test_the_corrected_tests_of_strata_and_of_pairs_are_those_of_r():
    corrected = method("mantel_haenszel", tests=["continuity"])
    results = risks([(8, 20, 3, 20), (5, 20, 2, 20), (0, 9, 4, 11), (30, 50, 10, 70)], "odds_ratio", corrected)
    assert association(results, "continuity").statistic == approx(20.7430426184, rel=1e-10)  # mantelhaen.test
    results = matched(pairs(132, 57, 5, 6), "odds_ratio", corrected)
    assert association(results, "continuity").statistic == approx(41.9516129032, rel=1e-10)  # mcnemar.test


def test_the_correction_stops_at_no_association():
    results = risks([(5, 10, 5, 11)], "risk_ratio", method("crude", tests=["continuity"]))
    assert association(results, "continuity").p_value == 1 > association(results).p_value


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("study", "measure"), [(rates, "rate"), (risks, "risk")])
def test_at_a_limit_of_an_interval_its_test_has_a_p_value_of_alpha(study, measure, seed):
    group, kind = (random.Random(seed).randint(1, 30), 40), ("score", "exact", "mid_p")[seed]
    for limit in limits(pick(study([group], measure, method("crude", kind)), measure)):
        results = study([group], measure, method("crude", kind, **{f"reference_{measure}": limit}))
        assert stated(results, kind).p_value == approx(0.05)


def test_each_level_stratum_and_measure_has_its_own_test():
    options = {"reference_risk": 0.5, "reference_rate": 0.25}
    body = "outcome: {events: e, persons: n}\nperson_time: t\nexposure: x\nstrata: s\nmeasures: [risk, rate]\n"
    body += f"methods: {[method(name, **options) for name in ('crude', 'stratum_specific')]}"
    results = run(body, "s,x,e,n,t\na,1,8,10,16\nb,1,1,6,48\na,0,0,4,8\n")
    assert stated(results, "score", level="1", measure="risk").statistic == approx(1 / 4)  # by hand: 9 against 8
    assert stated(results, "score", level="1", measure="rate", group={"s": "a"}).statistic == approx(4**2 / 4)
    assert codes(stated(results, "score", level="0", measure="risk")) == ["sparse"]
    assert {test.p_value for test in results.tests if (test.level, test.group) == ("0", {"s": "b"})} == {None}


def test_the_report_states_the_value(tmp_path):
    risks([(15, 100)], "prevalence", method("crude", reference_prevalence=0.07), "cross_sectional").write(
        tmp_path, "md"
    )
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "Each prevalence was compared with a reference prevalence of 7%." in report
    assert "Prevalence against the stated value, by the score test" in report


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("reference_rate: 0.1", "unused_option"),
        ("reference_risk: 0.1, reference_prevalence: 0.2", "conflicting_options"),
    ],
)
def test_a_value_that_cannot_be_tested_is_refused(options, code):
    (problem,) = mistakes(f"outcome: ill\nmeasures: risk\nmethods: {{method: crude, {options}}}")
    assert problem.code == code


def test_a_stated_risk_is_a_proportion():
    (problem,) = mistakes("outcome: ill\nmeasures: risk\nmethods: {method: crude, reference_risk: 20}")
    assert "less than 1" in problem.message

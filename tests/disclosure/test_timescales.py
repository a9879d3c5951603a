"""Events in the bands of timescales, set against other timescales and against fixed variables.

The data are synthetic, and the expected counts are read off them.
"""

import pytest

from support import refusal, run

RULE = "measures: rate\noutcome: {date: died}\ndisclosure: {suppress_below: 5}\n"


def by_scale(name, origin="dose", breaks="[14]", exit="60"):
    """An analysis by one timescale."""
    scale = f"{name}: {{origin: {origin}, breaks: {breaks}}}"
    return f"{{by: {name}, follow_up: {{entry: '12', exit: '{exit}', timescales: {{{scale}}}}}}}"


SECOND_ANALYSES = {
    "later origin": by_scale("b", origin="dose + 1"),
    "later break": by_scale("b", breaks="[15]"),
    "same name": by_scale("a", origin="dose + 1"),
    "shorter follow-up": by_scale("b", origin="dose + 1", exit="55"),
    "fixed variable": "{by: at_death, follow_up: {entry: '12', exit: '60'}}",
}


@pytest.mark.parametrize("second", SECOND_ANALYSES)
@pytest.mark.parametrize("between", [2, 9])
def test_two_early_bands_differ_by_no_small_count(second, between):
    """Twenty die before both breaks, and `between` die between them. Survivors are in both groups of `at_death`."""
    kinds = [("15,early", 20), ("24.5,early", between), ("50,late", 30), ("58,late", 10), (",early", 9), (",late", 9)]
    csv = "dose,died,at_death\n" + "".join(f"10,{row}\n" * number for row, number in kinds)
    counts = run(f"{RULE}analyses:\n  first: {by_scale('a')}\n  second: {SECOND_ANALYSES[second]}", csv).counts
    early = [count.events for count in counts if {"<14", "<15", "early"} & {*count.group.values()}]
    assert early == ([20, None] if between == 2 else [20, 29])


def test_age_and_period_in_separate_analyses_lose_no_count():
    """One cell of their cross-table has two deaths, but it does not follow from the margins."""
    kinds = [("-10,20", 2), ("-40,20", 15), ("10,40", 20), ("-40,40", 25), ("-10,", 30)]
    csv = "born,died\n" + "".join(f"{row}\n" * number for row, number in kinds)
    age, period = by_scale("age", "born", "[50]"), by_scale("period", "0 * born", "[30]")
    counts = run(f"{RULE}analyses:\n  first: {age}\n  second: {period}", csv).counts
    assert [count.events for count in counts] == [22, 40, 17, 45]


def test_few_survivors_in_a_band_do_not_cost_its_model():
    """Persons pass through the bands, so nobody can count those whose follow-up ended in one."""
    rows = [f"10,{died},{x},{z}\n" for died in (15, 50, "") for x in "ab" for z in "uv" for _ in range(8)]
    rows += ["55,,a,u\n", "55,,b,v\n"]
    body = RULE.replace("rate", "rate_ratio") + "exposure: {variable: x, reference: a}\n"
    body += f"methods: {{method: regression, covariates: z}}\nanalyses:\n  first: {by_scale('t')}"
    estimates = run(body, "dose,died,x,z\n" + "".join(rows)).estimates
    assert estimates
    assert all(estimate.estimate is not None for estimate in estimates)


@pytest.mark.parametrize("moved", [2, 9])
def test_two_follow_ups_may_put_the_same_events_in_different_bands(moved):
    csv = "dose,ill,left\n" + "10,1,15\n" * 20 + "10,1,23.5\n" * moved + "10,1,50\n" * 30
    analyses = f"analyses:\n  first: {by_scale('a', exit='left + 1')}\n  second: {by_scale('a', exit='left')}"
    counts = run(RULE.replace("{date: died}", "ill") + analyses, csv).counts
    assert [count.events for count in counts] == ([20, 32, None, None] if moved == 2 else [20, 39, 29, 30])


def test_two_follow_ups_that_put_the_same_events_between_different_times_of_a_curve_are_refused():
    body = "outcome: ill\nmeasures: risk\nmethods: {method: kaplan_meier, at: [1, 2]}\ndisclosure: {suppress_below: 5}"
    body += "\nanalyses: {a: {follow_up: {entry: born, exit: left}}, b: {follow_up: {entry: born, exit: left + 0.2}}}"
    csv = "born,ill,left\n" + "0,1,0.5\n" * 20 + "0,1,0.9\n" * 2 + "0,1,1.5\n" * 30 + "0,0,5\n" * 30
    assert refusal(body, csv).codes == ["inconsistent_tables"]


CURVE = "{measures: risk, methods: {method: kaplan_meier, at: [1]}, follow_up: {entry: %s, exit: left}}"
BANDS = "{measures: rate, by: t, follow_up: {entry: born, exit: left, timescales: {t: {origin: born, breaks: [1.1]}}}}"


@pytest.mark.parametrize("second", [CURVE % "born + 0.1", BANDS], ids=["curve", "bands"])
@pytest.mark.parametrize("between", [2, 9])
def test_an_uncensored_risk_differs_from_another_timescale_by_no_small_count(second, between):
    csv = "born,ill,left\n" + "0,1,0.5\n" * 20 + "0,1,1.05\n" * between + "0,1,1.5\n" * 30 + "0,0,5\n" * 48
    body = f"outcome: ill\ndisclosure: {{suppress_below: 5}}\nanalyses:\n  a: {CURVE % 'born'}\n  b: {second}"
    early = [e.estimate for e in run(body, csv).estimates if e.time == 1 or e.group.get("t") == "<1.1"]
    assert (len(early), early.count(None)) == (2, 1 if between == 2 else 0)

"""A risk or odds that divides by persons needs a closed cohort. The data are synthetic, and counted by hand."""

import numpy as np
import pytest
from pytest import approx

from support import invoke, one, refusal, run, write_spec

CELLS = "outcome: ill\nexposure: x\nfrequency: n\n"
TIMES = ["person_time: t\n", "person_time: {variable: t, unit: days}\n", "follow_up: {entry: 0, exit: t}\n"]
CASES = "x,ill,t,n\n0,1,0.3,10\n1,1,0.6,20\n"
HALF_AS_LONG = CASES + "0,0,2,90\n1,0,1,80\n"


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize(
    "others",
    [
        "0,0,2,90\n1,0,2,80",
        "0,0,2,88\n0,0,0.1,2\n1,0,2,77\n1,0,0.5,3",
        "0,0,1.85,30\n0,0,2,30\n0,0,2.15,30\n1,0,1.9,40\n1,0,2.1,40",
        "0,0,2,90\n1,0,2,79\n1,0,9,1\n1,0,0.1,0",
    ],
    ids=["equal", "a few lost", "a window for the visit", "one seen late"],
)
def test_a_closed_cohort_has_its_risk_ratio(time, others):
    found = one(run(CELLS + time + "measures: risk_ratio", CASES + others).estimates)
    assert (found.estimate, found.notes) == (approx(2), ())


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize(
    "others",
    [
        "0,0,2,90\n1,0,1,80",
        "0,0,2,90\n1,0,1.8,80",
        "0,0,2,9000\n1,0,1,80",
        "0,0,1,30\n0,0,2,30\n0,0,3,30\n1,0,1,30\n1,0,2,30\n1,0,3,30",
    ],
    ids=["by exposure", "by a tenth", "in a small group", "alike in both groups"],
)
def test_unequal_follow_up_is_refused_with_the_ways_out(time, others):
    message = refusal(CELLS + time + "measures: risk_ratio", CASES + others)
    assert all(words in message for words in ("kaplan_meier", "rate_ratio", f"{time.partition(':')[0]}: null"))


@pytest.mark.parametrize(
    "asked",
    [
        "measures: risk",
        "measures: number_needed_to_treat",
        "measures: odds_ratio\nmethods: regression",
        "measures: risk_difference\nmethods: [{method: kaplan_meier, at: 1}, crude]",
        "measures: risk\nexposure: null\nby: x",
    ],
)
def test_every_measure_that_divides_by_persons_is_refused(asked):
    text = CELLS.replace("exposure: x\n", "" if "exposure" in asked else "exposure: x\n") + TIMES[0] + asked
    assert refusal(text, HALF_AS_LONG).codes == ["unequal_follow_up"]


def test_the_ways_out_work():
    analyses = """analyses:
      rates: {measures: rate_ratio}
      risks: {measures: risk_ratio, methods: {method: kaplan_meier, at: 1 year}}
      shares: {measures: risk_ratio, person_time: null}
    """
    found = run(CELLS + TIMES[0] + analyses, HALF_AS_LONG).estimates
    ratios = [one(found, analysis=name).estimate for name in ("rates", "risks", "shares")]
    assert ratios == approx([(20 / 92) / (10 / 183), 2, 2])


def test_a_competing_event_is_no_loss_to_follow_up():
    text = "outcome: {variable: s, event: 1, competing: 2}\nfrequency: n\nperson_time: t\nmeasures: risk"
    assert one(run(text, "s,t,n\n1,0.5,10\n2,0.2,50\n0,2,40\n").estimates).estimate == approx(0.1)


def test_within_closes_an_open_cohort():
    text = "outcome: {date: onset}\nmeasures: risk\nfollow_up: {entry: dose, exit: \"date '2021-12-31'\"%s}"
    rows = "dose,onset\n2021-01-01,2021-01-31\n2021-03-01,2021-04-01\n2021-02-01,\n2021-11-01,\n"
    assert "onset is not null" in refusal(text % "", rows)
    closed = text % ", timescales: {since: {origin: dose, within: [0, 30 days]}}"
    assert one(run(closed, rows).estimates).estimate == 1 / 4


def test_chance_losses_in_many_small_subgroups_do_not_open_a_cohort():
    random = np.random.default_rng(3)
    times = np.where(random.random(3000) < 0.02, random.random(3000), 1)
    rows = "".join(f"{place % 150},{int(place % 7 == 0)},{time}\n" for place, time in enumerate(times))
    results = run("outcome: ill\nperson_time: t\nby: area\nmeasures: risk", "area,ill,t\n" + rows)
    assert len(results.estimates) == 150


def test_dummy_data_are_not_refused_but_a_check_of_the_real_data_is(tmp_path):
    spec = write_spec(tmp_path, CELLS + TIMES[0] + "measures: risk_ratio", HALF_AS_LONG)
    assert invoke("run", spec, "--dummy", 200, "--out", tmp_path / "out", "--format", "json").exit_code == 0
    checked = invoke("check", spec, "--data")
    assert (checked.exit_code, "kaplan_meier" in checked.output) == (2, True)

"""Times that differ only by rounding error are tied. The data are synthetic."""

import numpy as np
import pytest
from pytest import approx

from epispec.data.fetch.patterns import tied_times
from support import one, run

METHODS = """
outcome: ill
exposure: x
measures: [risk, hazard_ratio]
methods: [{method: kaplan_meier, at: 1.5}, {method: regression, measures: hazard_ratio}]
"""


def cohort(scale=1.0):
    """Five times, each saved as the difference of two ages."""
    lines = ["x,ill,a,b,t"]
    for i in range(30):
        entry = 40 + i * 1.7
        leaving = entry + (0.3, 0.7, 1.1, 1.9, 2.3)[i % 5]
        lines.append(
            f"{int(i % 4 == 1 or i > 24)},{int(i % 3 != 0)},{entry!r},{leaving!r},{(leaving - entry) * scale!r}"
        )
    return "\n".join(lines)


@pytest.mark.evidence("kaplan_meier regression", "r_survival", "times tied but for rounding error", rel=1e-6)
@pytest.mark.parametrize(
    ("time", "scale"),
    [("person_time: t", 1), ("person_time: {variable: t, unit: days}", 365.25), ("follow_up: {entry: a, exit: b}", 1)],
)
def test_risks_the_log_rank_test_and_the_hazard_ratio_agree_with_r(time, scale):
    # survfit, survdiff and coxph of Surv(t, ill) ~ x. With timefix = FALSE, the hazard ratio would be 1.2715.
    results = run(METHODS + time, cohort(scale))
    risks = [one(results.estimates, measure="risk", level=level).estimate for level in "01"]
    assert risks == approx([0.418421052632, 0.469696969697])
    assert one(results.tests, kind="log_rank").statistic == approx(0.315718102465)
    assert one(results.estimates, measure="hazard_ratio").estimate == approx(1.24658638175)


def test_an_entry_ties_with_an_event_and_so_is_not_at_risk_for_it():
    text = "outcome: ill\nmeasures: risk\nmethods: {method: kaplan_meier, at: 45, timescale: age}\n"
    text += "follow_up: {entry: a, exit: b, timescales: {age: {origin: 0}}}"
    assert one(run(text, "a,b,ill\n40,42,1\n40,50,0\n41.999999995,50,0\n").estimates).estimate == 1 / 2


def test_noise_is_removed_and_true_differences_are_kept():
    random = np.random.default_rng(1)
    days = random.integers(1, 500, 5000)
    noisy = days / 365.25 * (1 + random.normal(0, 1e-13, len(days)))
    _, tied = tied_times(np.full(len(days), -np.inf), noisy, np.ones(len(days)))
    assert (np.unique(tied, return_inverse=True)[1] == np.unique(days, return_inverse=True)[1]).all()
    assert tied == approx(noisy, rel=1e-11)


def test_an_event_after_next_to_no_time_keeps_its_person_at_risk():
    entry, leaving = tied_times(np.array([0.0, 1.0]), np.array([2.0, 1.0 + 1e-9]), np.array([0.0, 1.0]))
    assert entry[1] < leaving[1] == 1

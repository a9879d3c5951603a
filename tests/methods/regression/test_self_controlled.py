"""The self-controlled case series, against R's clogit, hand derivations and Poisson regression with a term per case."""

import math
import random
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from epispec.stats.models import families
from epispec.stats.models.conditional_poisson import ConditionalPoisson
from epispec.stats.models.design import Design
from epispec.stats.models.glm import Glm
from epispec.stats.models.newton import maximise
from support import SPECS, codes, figures, mistakes, one, refusal, run

DESIGN = "self_controlled"
ITP = """
data: {{file: "{folder}/itp-children.csv", id: child}}
tables: {{admissions: {{file: "{folder}/itp-admissions.csv", key: child}}}}
variables: {{sex: {{levels: {{1: boys, 2: girls}}}}}}
outcome: {{table: admissions, date: admitted, recurrent: true}}
follow_up:
  entry: first_day - 1
  exit: last_day
  timescales:
    window: {{origin: vaccinated, breaks: [-1 days, 14 days, 28 days, 42 days], labels: [control, a, b, c, control]}}
    risk: {{origin: vaccinated, breaks: [-1 days, 42 days], labels: [control, risk, control]}}
    age: {{origin: born, breaks: [426 days, 487 days, 548 days, 609 days, 670 days]}}
    season: {{every: quarter, labels: [winter, spring, summer, autumn]}}
exposure: risk
measures: rate_ratio
methods: {{method: regression, covariates: age}}
analyses:
  windows: {{exposure: {{variable: window, reference: control}}}}
  modifier: {{methods: {{method: regression, covariates: age, modifier: sex}}}}
  season: {{methods: {{method: regression, covariates: season}}}}
  subgroups: {{subgroups: sex}}
"""


@pytest.fixture(scope="module")
def itp():
    return run(ITP.format(folder=SPECS / "data"), design=DESIGN)


# R had a row for each admission and each day of the child's observation: clogit(event ~ w + age + strata(admission)).
@pytest.mark.evidence("regression", "r_survival", "a self-controlled case series, by clogit on single days", rel=1e-7)
def test_purpura_after_mmr_agrees_with_clogit(itp):
    expected = [
        ("windows", "a", {}, (1.308872311, 0.2992226831, 5.725323721)),
        ("windows", "b", {}, (5.953976295, 2.5192216464, 14.071740678)),
        ("windows", "c", {}, (2.600203719, 0.7453587405, 9.070879583)),
        ("modifier", "risk", {"sex": "boys"}, (2.782469674, 1.089931918, 7.103322104)),
        ("modifier", "risk", {"sex": "girls"}, (4.171110331, 1.250892123, 13.908602569)),
        ("season", "risk", {}, (3.306660894, 1.574615665, 6.943920673)),
        ("subgroups", "risk", {"sex": "boys"}, (2.926546448, 1.115607808, 7.677137120)),
    ]
    for analysis, level, group, limits in expected:
        assert figures(one(itp.estimates, analysis=analysis, level=level, group=group)) == approx(limits, rel=1e-7)
    assert one(itp.tests, analysis="windows", test="association").statistic == approx(13.43465397, rel=1e-7)
    assert one(itp.tests, analysis="modifier", test="homogeneity").statistic == approx(0.2827404411, rel=1e-7)
    assert one(itp.estimates, analysis="windows", term="log_likelihood").estimate == approx(-243.3696806, rel=1e-7)


def test_the_effect_of_a_fixed_modifier_has_no_coefficient(itp):
    terms = {record.term for record in itp.estimates if record.analysis == "modifier"}
    assert "coefficient:risk=risk:sex=girls" in terms
    assert "coefficient:sex=girls" not in terms


def day(number):
    return date(2020, 1, 1) + timedelta(number)


def series(event_days, keys="", *, exits=None, order=list):
    """Synthetic cases, each observed for 100 days with windows on days 11 to 20 and 21 to 30."""
    persons = order(enumerate(event_days))
    events = "".join(f"\\n{n},{day(event)}" for n, days in persons for event in days)
    rows = "".join(f"\\n{n},{day(0)},{day(exits[n] if exits else 100)},{day(10)},{'fm'[n % 2]}" for n, _ in persons)
    usual = {
        "data": f'{{inline: "id,entered,left,given,sex{rows}", id: id}}',
        "tables": f'{{events: {{inline: "id,date{events}", key: id}}}}',
        "outcome": "{table: events, date: date, recurrent: true}",
        "follow_up": follow_up("exit: left"),
        "exposure": "{variable: window, reference: control}",
        "measures": "rate_ratio",
    }
    return keys + "".join(f"\n{key}: {value}" for key, value in usual.items() if f"\n{key}:" not in f"\n{keys}")


def follow_up(end):
    window = "{origin: given, breaks: [0, 10 days, 20 days], labels: [control, early, late, control]}"
    return f"{{entry: entered, {end}, timescales: {{window: {window}, half: {{origin: entered, breaks: [50 days]}}}}}}"


EVENTS = [[12], [15, 60], [20], [5], [70, 100], [90], [], [0, 101]]
METHODS = """
methods:
  - {method: regression, interval: [wald, profile]}
  - {method: regression, name: firth, penalty: firth}"""


@pytest.fixture(scope="module")
def small():
    return run(series(EVENTS, METHODS), design=DESIGN)


@pytest.mark.evidence("regression", "hand", "a self-controlled case series with a window without events", rel=1e-6)
def test_equal_periods_give_a_multinomial_likelihood(small):
    """3 events in the 10 early days, none in the 10 late days, and 5 in the other 80."""
    early = one(small.estimates, name="regression", level="early", interval="wald")
    assert (early.estimate, early.se) == approx((3 / 10 / (5 / 80), math.sqrt(1 / 3 + 1 / 5)), rel=1e-6)
    late = one(small.estimates, name="regression", level="late", interval="wald")
    assert figures(late) == (0, None, None)
    assert "separation" in codes(late)
    # The profile falls by 5 log(1 + 10 r / 80), since the early window has a free coefficient of its own.
    upper = one(small.estimates, name="regression", level="late", interval="profile").upper
    assert upper == approx(8 * (math.exp(3.841458821 / 2 / 5) - 1), rel=1e-6)
    # Firth's penalty adds a half to each count of a multinomial.
    assert one(small.estimates, name="firth", level="late").estimate == approx(0.5 / 10 / (5.5 / 80), rel=1e-6)


def test_persons_without_an_event_during_observation_leave_the_flow(small):
    step = one(small.flow, label="No event during observation")
    assert (step.excluded, step.remaining) == (2, 6)
    counts = {c.level: (c.events, c.persons, c.persons_with_event, c.person_time * 365.25) for c in small.counts}
    assert counts == {"control": approx((5, 6, 4, 480)), "early": approx((3, 6, 3, 60)), "late": approx((0, 6, 0, 60))}


def test_the_order_of_rows_changes_nothing(small):
    other = run(series(EVENTS, METHODS, order=lambda persons: list(persons)[::-1]), design=DESIGN)
    assert (other.estimates, other.tests, other.counts) == (small.estimates, small.tests, small.counts)


@pytest.mark.parametrize("seed", range(5))
def test_the_conditional_fit_is_that_with_a_term_for_each_case(seed):
    chance = np.random.default_rng(seed)
    columns, persons = chance.normal(size=(2, 6)), np.repeat(np.arange(15), 4)
    patterns = np.concatenate([chance.choice(6, 4, replace=False) for _ in range(15)])
    times, events = chance.uniform(1, 9, 60), chance.poisson(1.0, 60) + (np.arange(60) % 4 == 0.0) * 1.0
    conditional = maximise(ConditionalPoisson(Design(columns), patterns, persons, times, events))
    baselines = [np.ones(60), *(persons == person for person in range(1, 15))]
    design = Design(np.array([*baselines, *columns[:, patterns]]))
    full = maximise(Glm(design, families.POISSON, events, times, np.arange(60)))
    assert conditional.beta == approx(full.beta[-2:])
    assert np.linalg.inv(conditional.information) == approx(np.linalg.inv(full.information)[-2:, -2:])


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ("methods: crude", "not_for_self_controlled"),
        ("methods: mantel_haenszel\nstrata: half", "not_for_self_controlled"),
        ("methods: trend", "not_for_self_controlled"),
        ("methods: {method: regression, cluster: sex}", "not_for_self_controlled"),
        ("methods: {method: regression, variance: robust}", "not_for_self_controlled"),
        ("methods: {method: regression, standard: total}", "not_for_self_controlled"),
        ("by: half", "not_for_self_controlled"),
        ("outcome: {date: given}", "not_for_self_controlled"),
        ("planning: {main: {measure: rate_ratio, effect: 2, reference_rate: 0.1, power: 0.8}}", "wrong_design"),
        ("measures: rate", "wrong_design"),
        ("measures: hazard_ratio", "wrong_design"),
        ("methods: {method: regression, covariates: [half, sex]}", "fixed_variable"),
        ("strata: sex", "fixed_variable"),
        ("exposure: {variable: sex, reference: f}", "fixed_variable"),
        (
            f"variables: {{first: {{table: events, take: min(date)}}}}\nfollow_up: {follow_up('exit: first')}",
            "event_dependent_observation",
        ),
    ],
)
def test_what_would_mislead_is_refused(keys, code):
    assert [problem.code for problem in mistakes(series(EVENTS, keys), DESIGN)] == [code]


def test_data_in_which_observation_ends_at_the_event_are_refused():
    days = range(15, 75, 5)
    refused = refusal(series([[event] for event in days], exits=days), design=DESIGN)
    assert refused.codes == ["event_dependent_observation"]


@pytest.mark.parametrize("lived_on", [2, 25])
def test_censoring_at_death_is_judged_by_how_soon_it_follows_the_events(lived_on):
    """Forty cases are observed to day 100, and twenty die some days after their event."""
    fatal = list(range(35, 75, 2))
    days, exits = [*range(2, 100, 5), *range(4, 100, 5), *fatal], [100] * 40 + [event + lived_on for event in fatal]
    body = series([[event] for event in days], f"follow_up: {follow_up('censor: {Death: left}')}", exits=exits)
    early = one(run(body, design=DESIGN).estimates, level="early")
    assert ("event_dependent_observation" in codes(early)) == (lived_on == 2)


def test_the_events_of_few_cases_and_their_estimates_are_suppressed():
    draw = random.Random(1)
    events = [[draw.randint(31, 100)] for _ in range(40)] + [[25]] * 20 + [[11, 12, 13, 14], [15, 16, 17, 18]]
    results = run(series(events, "disclosure: {suppress_below: 5}"), design=DESIGN)
    early = one(results.counts, level="early")
    assert (early.events, early.persons_with_event) == (None, None)
    assert figures(one(results.estimates, level="early")) == (None, None, None)


def test_the_report_states_the_assumptions_and_draws_the_windows(tmp_path):
    run(series(EVENTS, "by: sex\ntotals: true"), design=DESIGN).write(tmp_path, formats=["html"])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Relative incidence", "The design assumes", "early: 4.80"))

"""Propensity matching and the diagnostics of balance. R's figures are printed by matching.R in this folder."""

import csv
import math
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest
from pytest import approx

from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Figure, Table
from epispec.stats.influence.matching import nearest_neighbours, remaining_gap
from report.reading import cell, plots, tables
from support import SPECS, codes, invoke, one, refusal, run, write_spec

SCORE = "covariates: [age, thickness, sex]"
MATCHING, WEIGHTING = f"method: propensity_matching, {SCORE}", f"method: propensity_weighting, {SCORE}"
VARIABLES = (
    "variables: {ulcer: {type: boolean}, age: {type: number}, thickness: {type: number}, "
    "dead: {expression: status = 1}, band: {from: age, breaks: [45, 60], labels: [young, middle, old]}}"
)
TIMED = "person_time: {variable: time, unit: days}"


@cache
def melanoma(*, tied=False):
    with (SPECS / "data" / "melanoma.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    first = {(row["age"], row["thickness"], row["sex"]): row for row in reversed(rows)}
    return rows if tied else list(first.values())


def as_csv(rows):
    return "\n".join([",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)])


def spec(methods, measures="risk_difference", more="", exposure="ulcer"):
    return f"{VARIABLES}\noutcome: dead\nexposure: {exposure}\nmeasures: [{measures}]\nmethods: {{{methods}}}\n{more}"


def fit(*arguments, rows=None, **keywords):
    return run(spec(*arguments, **keywords), as_csv(rows or melanoma()))


def term(results, name, level="yes", **fields):
    return one(results.estimates, term=name, level=level, **fields).estimate


def differences(results, kind="smd"):
    return [term(results, f"{kind}:{name}") for name in ("age", "thickness", "sex")]


@pytest.mark.evidence("propensity_matching", "r_survival", "greedy matching, with clustered variances", rel=1e-6)
@pytest.mark.parametrize(
    ("ratio", "unexposed", "difference", "log_ratio", "balance"),
    [
        (
            1,
            54,
            (0.2037037037, 0.08516695336),
            (0.9573577812, 0.3712781792),
            (-0.004233942946, 0.07312738309, 0.0370580961),
        ),
        (
            2,
            77,
            (0.2037037037, 0.07987424441),
            (0.9663223689, 0.3452688119),
            (0.06562611566, 0.09665308117, -0.0741161922),
        ),
    ],
)
def test_matched_estimates(ratio, unexposed, difference, log_ratio, balance):
    risks = fit(f"{MATCHING}, ratio: {ratio}")
    hazards = one(fit(f"{MATCHING}, ratio: {ratio}", "hazard_ratio", TIMED).estimates, measure="hazard_ratio")
    assert (term(risks, "matched"), term(risks, "matched", "no")) == (54, unexposed)
    assert (one(risks.estimates).estimate, one(risks.estimates).se) == approx(difference, rel=1e-6)
    assert (math.log(hazards.estimate), hazards.se) == approx(log_ratio, rel=1e-6)
    assert differences(risks) == approx(balance, rel=1e-6)


@pytest.mark.evidence("propensity_weighting", "r_stats", "standardised differences and effective sizes", rel=1e-6)
def test_the_diagnostics_of_weights():
    results = fit(WEIGHTING)
    assert differences(results, "smd_unweighted") == approx([0.2411710722, 0.9110524456, 0.3678582992], rel=1e-6)
    assert differences(results) == approx([-0.4713348438, -1.998042658, -0.3841882609], rel=1e-6)
    sizes = [term(results, "effective_sample_size", level) for level in ("no", "yes")]
    assert sizes == approx([5.56685056, 73.8379698], rel=1e-6)
    assert term(results, "sd:age", "no") == approx(14.97022621, rel=1e-6)
    assert {round(sum(curve.y), 9) for curve in results.curves} == {1}


def by_search(values, is_exposed, ratio, width):
    """The definition, in quadratic time. It gives each matched unexposed person's partner."""
    partners = {}
    for person in [n for n in np.argsort(-values).tolist() if is_exposed[n]] * ratio:
        free = [n for n in range(len(values)) if not is_exposed[n] and n not in partners]
        nearest = min(free, key=lambda n: abs(values[n] - values[person]), default=None)
        if nearest is not None and abs(values[nearest] - values[person]) <= width:
            partners[nearest] = person
    return partners


def test_the_fast_search_finds_the_same_partners_as_a_full_one():
    draw = np.random.default_rng(3)
    for _ in range(60):
        values, is_exposed = draw.normal(size=40), draw.random(40) < draw.random()
        ratio, width = int(draw.integers(1, 4)), float(draw.choice([0.05, 0.5, 10]))
        sets = nearest_neighbours(values, is_exposed, ratio, width, 1)
        owners = {sets[n]: n for n in np.flatnonzero(is_exposed & (sets >= 0))}
        found = {n: owners[sets[n]] for n in np.flatnonzero(~is_exposed & (sets >= 0))}
        assert found == by_search(values, is_exposed, ratio, width)
        assert set(found.values()) == set(owners.values())


def test_equally_near_persons_are_equally_likely_to_be_chosen():
    values, is_exposed = np.array([0.3, 0.1, 0.1, 0.5, np.inf]), np.array([True, False, False, False, False])
    chosen = Counter(int(np.flatnonzero(nearest_neighbours(values, is_exposed, 1, 1, n) == 0)[1]) for n in range(600))
    assert chosen.keys() == {1, 2, 3}
    assert all(160 < count < 240 for count in chosen.values())


def test_ties_are_broken_by_the_seed_and_not_by_the_order_of_rows():
    rows, tied = melanoma(tied=True), "method: propensity_matching, covariates: [band, sex]"
    first = fit(tied, rows=rows).estimates
    assert fit(tied, rows=random.Random(1).sample(rows, len(rows))).estimates == first
    assert len({one(fit(f"{tied}, seed: {seed}", rows=rows).estimates).estimate for seed in range(4)}) > 1


def test_a_frequency_is_the_same_as_repeated_rows():
    rows = [{**row, "n": 1 + place % 3} for place, row in enumerate(melanoma())]
    repeated = [row for row in rows for _ in range(row["n"])]
    assert fit(MATCHING, more="frequency: n", rows=rows).estimates == fit(MATCHING, rows=repeated).estimates


def test_three_levels_can_be_weighted_but_not_matched():
    three, score = "{variable: band, reference: young}", "covariates: [thickness, sex]"
    body = spec(f"method: propensity_matching, {score}", exposure=three)
    assert refusal(body, as_csv(melanoma())).codes == ["too_many_levels"]
    results = fit(f"method: propensity_weighting, {score}", exposure=three)
    assert [e.level for e in results.estimates if e.term == "smd:sex"] == ["middle", "old"]
    assert len(tables(results, "balance")[0].headers) == 11
    assert plots(results, "score_overlap")


@pytest.mark.parametrize(
    ("method", "code"),
    [(f"{MATCHING}, caliper: 0.0000001", "too_few_matches"), (MATCHING.replace("sex", "copy"), "separated_score")],
)
def test_without_matches_nothing_is_estimated_and_the_report_is_made(method, code):
    results = fit(method, rows=[{**row, "copy": row["ulcer"]} for row in melanoma()])
    assert (one(results.estimates).estimate, codes(one(results.estimates))[0]) == (None, code)
    assert (term(results, "matched"), term(results, "smd:age")) == (0, None)
    assert tables(results, "balance")


def test_the_report_shows_balance_overlap_and_weights():
    results = fit(WEIGHTING, more="subgroups: [band]")
    assert [len(plots(results, id)) for id in ("love_plot", "score_overlap", "weights")] == [1, 1, 1]
    assert cell(results, "balance", "Sex", "SMD before") == "0.37"
    assert len(tables(results, "effective_sample_sizes")[0].rows) == 8


def test_a_manuscript_opens_with_the_balance_and_keeps_to_five_tables_and_figures():
    methods = f"[{{method: kaplan_meier, at: 5}}, {{{MATCHING}, at: 5}}]"
    body = (
        f"{VARIABLES}\noutcome: dead\nexposure: ulcer\n{TIMED}\nmeasures: [risk_difference, risk, rmst]\n"
        f"methods: {methods}\nreport: {{layout: manuscript, describe: [age, band]}}\n"
        "analyses: {main: {subgroups: [sex]}, other: {role: sensitivity, eligibility: [{include: age > 30}]}}"
    )
    report = build_report(run(body, as_csv(melanoma()))._findings)
    shown = [[block.id for block in report.exhibits if isinstance(block, kind)] for kind in (Table, Figure)]
    assert shown[0][0] == "balance"
    assert max(map(len, shown)) == 5
    assert "love_plot" in [block.id for block in report.supplement.exhibits]


def test_the_protocol_has_an_empty_table_of_balance(tmp_path):
    path = write_spec(tmp_path, spec(f"{MATCHING.replace('sex', 'band')}, require: {{max_smd: 0.15}}"))
    assert invoke("protocol", path, "--out", tmp_path / "out").exit_code == 0
    text = (tmp_path / "out" / "protocol.md").read_text(encoding="utf-8")
    assert "is at most 0.15" in text
    assert f"|  | middle |{' … |' * 6}" in text


def exported(folder, body, rows):
    done = invoke("export", write_spec(folder, body, as_csv(rows)), "--out", folder / "rows.csv")
    assert done.exit_code == 0, done.output
    with (folder / "rows.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def weighted_rate(rows, level):
    own = [(float(row["weight"]), row) for row in rows if row["ulcer"] == level]
    return 365.25 * sum(w * int(row["event"]) for w, row in own) / sum(w * float(row["time"]) for w, row in own)


@pytest.mark.parametrize("method", ["propensity_weighting", "propensity_matching, ratio: 2"])
@pytest.mark.parametrize("time", [TIMED, "follow_up: {entry: '0', exit: years}"])
def test_the_exported_weights_give_the_estimates_again(method, time, tmp_path):
    source = [{**row, "years": int(row["time"]) / 365.25} for row in melanoma(tied=True)]
    body = spec(f"method: {method}, covariates: [band]", "rate, hazard_ratio", f"{time}\nby: sex\ntotals: true")
    rows, results = exported(tmp_path, body, source), run(body, as_csv(source))
    rows = [{**row, **source[int(row["row"]) - 1]} for row in rows]
    rates = [e for e in results.estimates if e.measure == "rate" and e.group and not e.term]
    for rate in rates:
        own = [row for row in rows if row["sex"] == rate.group["sex"]]
        assert weighted_rate(own, str(int(rate.level == "yes"))) == approx(rate.estimate, rel=1e-5)
    assert len(rates) == 4
    if "matching" in method:
        sets = Counter((row["matched_set"], row["ulcer"]) for row in rows if row["matched_set"])
        assert {count for (_, level), count in sets.items() if level == "1"} == {1}
        assert all(bool(row["matched_set"]) == bool(float(row["weight"])) for row in rows)


def test_exported_scores_are_the_proportions_exposed_in_a_saturated_model(tmp_path):
    methods = "[{method: propensity_weighting, name: a, covariates: x}, {method: propensity_matching, covariates: x}]"
    body = f"outcome: ill\nexposure: e\nfrequency: n\nmeasures: risk_ratio\nmethods: {methods}"
    cells = [("a", 1, 1, 10), ("a", 0, 1, 20), ("a", 0, 0, 10), ("b", 1, 0, 30), ("b", 0, 0, 30), ("c", 1, 1, 0)]
    rows = exported(tmp_path, body, [dict(zip(("x", "e", "ill", "n"), row, strict=True)) for row in cells])
    assert [float(row["a_propensity_score"]) for row in rows[:5]] == approx([0.25] * 3 + [0.5] * 2)
    assert [float(row["a_weight"]) for row in rows[:5]] == approx([1.6, 0.8, 0.8, 0.8, 1.2])
    assert list(rows[0])[-1] == "propensity_matching_propensity_score"


def test_the_gap_that_matching_leaves():
    # By hand: the means differ by 1, the four values have a variance of 1.25, and the root of 1/2 + 1/2 is 1.
    values, is_exposed = np.array([1.0, 3, 0, 2, 50]), np.array([True, True, False, False, False])
    assert remaining_gap(values, is_exposed, np.array([1.0, 1, 1, 1, 0])) == approx(1 / math.sqrt(1.25))
    assert remaining_gap(np.ones(5), is_exposed, np.ones(5)) == 0


@pytest.mark.parametrize(("caliper", "is_noted"), [(0.2, True), (0.02, False)])
def test_an_estimate_has_a_note_if_the_unexposed_run_out_although_the_differences_are_small(caliper, is_noted):
    draw, rows = random.Random(1), ["x,drug,ill"]
    for x in (draw.gauss(0, 1) for _ in range(2000)):
        rows.append(f"{x},{int(draw.random() < 1 / (1 + math.exp(0.5 - 0.6 * x)))},{int(draw.random() < 0.3)}")
    method = f"{{method: propensity_matching, covariates: x, caliper: {caliper}}}"
    body = f"variables: {{x: {{type: number}}}}\noutcome: ill\nexposure: drug\nmeasures: risk_ratio\nmethods: {method}"
    results = run(body, "\n".join(rows))
    assert abs(one(results.estimates, term="smd:x").estimate) < 0.1
    assert ("inexact_matches" in codes(one(results.estimates))) == is_noted

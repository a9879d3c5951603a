"""A run whose required balance is not reached shows no estimate of that comparison. The data are synthetic."""

import json
import random

import pytest

import epispec
from support import invoke, one, run, write_spec

BODY = """
variables: {age: {type: number}, poorly: {expression: ill = 1}}
outcome: ill
exposure: drug
measures: risk_ratio
analyses:
  main:
    measures: [risk_ratio, risk]
    tabulate: [{rows: drug, columns: ill}]
    bias: {e_value: true}
    methods: [crude, {method: propensity_weighting, covariates: [age, sex], require: {max_smd: LIMIT}}]
  renamed: {outcome: poorly}
  reversed: {outcome: drug, exposure: ill}
  as_covariate: {exposure: sex, methods: {method: regression, covariates: drug}}
  restricted: {exposure: sex, eligibility: [{include: drug = 1}]}
  unrelated: {outcome: rash}
report:
  layout: manuscript
  describe: [age, poorly]
  summary: The drug is harmful, {{ estimate(method='propensity_weighting') }}.
"""
OMITTED = ("renamed", "reversed", "as_covariate", "restricted")


def persons(seed=1, *, outcome_seed=1):
    draw, outcome = random.Random(seed), random.Random(outcome_seed)
    rows = ["age,sex,drug,rash,ill,site"]
    for place in range(400):
        age = draw.randint(20, 80)
        others = draw.randint(0, 1), int(draw.random() < age / 130), draw.randint(0, 1)
        rows.append(",".join(map(str, (age, *others, int(outcome.random() < 0.3), "ab"[place % 2]))))
    return "\n".join(rows)


UNMET, MET = BODY.replace("LIMIT", "0.000001"), BODY.replace("LIMIT", "0.2")


def files(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_output_is_the_same_whatever_the_outcome_is(tmp_path):
    # Under disclosure control no file holds the hash of the data.
    outputs, path = [], tmp_path / "study.yaml"
    for seed in (1, 2):
        write_spec(tmp_path, UNMET + "disclosure: {suppress_below: 5}", persons(outcome_seed=seed))
        done = invoke("run", path, "--out", tmp_path / "out", "--audit", tmp_path / "audit.csv")
        assert done.exit_code == 1
        outputs.append((done.stdout, files(tmp_path / "out"), (tmp_path / "audit.csv").read_bytes()))
    assert outputs[0] == outputs[1]
    assert b"harmful" not in b"".join(outputs[0][1].values())


def test_only_diagnostics_and_unrelated_analyses_remain():
    results = run(UNMET, persons())
    assert [(x.analysis, x.max_smd, x.omitted) for x in results.unmet_balance] == [("main", 0.000001, OMITTED)]
    assert (
        {e.analysis for e in results.estimates if not e.term} == {c.analysis for c in results.counts} == {"unrelated"}
    )
    assert one(results.estimates, term="smd:age").estimate
    assert {record.variable for record in results.descriptives} <= {"age"}
    assert not results.bias


def test_balance_that_is_met_changes_no_result():
    results = run(MET, persons())
    assert results.estimates == run(MET.replace(", require: {max_smd: 0.2}", ""), persons()).estimates
    assert results.bias
    assert not results.unmet_balance


def test_earlier_estimates_are_neither_left_nor_shown_again(tmp_path):
    path, out = write_spec(tmp_path, MET, persons()), tmp_path / "out"
    assert invoke("run", path, "--out", out, "--format", "json", "--format", "csv").exit_code == 0
    assert invoke("lock", path).exit_code == 0
    earlier, lock = tmp_path / "earlier.json", (tmp_path / "study.lock.json").read_bytes()
    earlier.write_bytes((out / "results.json").read_bytes())
    write_spec(tmp_path, UNMET)
    assert invoke("run", path, "--out", out, "--format", "json").exit_code == 1
    assert not (out / "estimates.csv").exists()
    assert json.loads((out / "results.json").read_text(encoding="utf-8"))["unmet_balance"]
    assert epispec.Results.read(out / "results.json").unmet_balance[0].omitted == OMITTED
    for command, status in ((("lock", path), 1), (("verify", path), 1), (("diff", earlier, out / "results.json"), 2)):
        done = invoke(*command)
        assert (done.exit_code, "risk" in done.output) == (status, False)
    assert (tmp_path / "study.lock.json").read_bytes() == lock


ONE = """
variables: {age: {type: number}}
outcome: ill
exposure: drug
measures: risk_ratio
methods: [crude, {method: propensity_matching, covariates: [age, sex], require: {max_smd: 0.000001}}]
"""


def test_the_index_of_several_reports_has_no_estimate(tmp_path):
    path = write_spec(tmp_path, ONE + "parameters: {place: a}\neligibility: [{include: site = $place}]", persons())
    done = invoke("run", path, "--each", "place=a,b", "--out", tmp_path / "out", "--format", "json")
    index = (tmp_path / "out" / "index.md").read_text(encoding="utf-8")
    assert (done.exit_code, "ratio" in index, index.count("propensity-score matching")) == (1, False, 2)


def test_the_run_is_not_stored_in_a_history(tmp_path):
    data = persons().replace("site", "day").replace(",a", ",2024-01-01").replace(",b", ",2024-12-31")
    path = write_spec(tmp_path, ONE + "period: {unit: year, containing: 2024-06-01, date: day}", data)
    done = invoke("run", path, "--history", tmp_path / "history", "--out", tmp_path / "out", "--format", "json")
    assert done.exit_code == 1, done.output
    assert not list(tmp_path.glob("history/**/*.json"))


def test_dummy_data_are_not_held_to_the_requirement(tmp_path):
    done = invoke("run", write_spec(tmp_path, ONE), "--dummy", 300, "--out", tmp_path / "out", "--format", "json")
    assert done.exit_code == 0, done.output


@pytest.mark.parametrize(("old", "new", "status"), [("0.000001", "0.5", 1), ("require", "ratio: 1, require", 0)])
def test_the_requirement_is_part_of_the_registered_plan(old, new, status, tmp_path):
    path = write_spec(tmp_path, ONE)
    assert invoke("protocol", path, "--register", "--out", tmp_path / "out").exit_code == 0
    write_spec(tmp_path, ONE.replace(old, new))
    assert invoke("verify", path, "--plan-only").exit_code == status


AWAITING = "methods: {method: propensity_weighting, covariates: [age, sex], require: {max_smd: 0.000001}}"


@pytest.mark.parametrize(
    "more",
    [
        "analyses: {main: {subgroups: [poorly]}}",
        "analyses: {main: {outcome: poorly, subgroups: [ill]}}",
        "analyses: {main: {}, other: {outcome: rash, by: ill}}",
        "analyses: {main: {}, other: {outcome: rash, eligibility: [{include: poorly}]}}",
        "analyses: {main: {}, other: {outcome: rash, exposure: ill, strata: drug}}",
        "checks: [{each: not poorly or drug = 1, severity: warning}]",
    ],
)
def test_the_diagnostics_are_not_classified_by_an_outcome_that_awaits_balance(more, tmp_path):
    body = f"{BODY.partition('analyses')[0]}{AWAITING}\n{more}\ndisclosure: {{suppress_below: 3}}"
    outputs = []
    for seed in (1, 2):
        path = write_spec(tmp_path, body, persons(outcome_seed=seed))
        done = invoke("run", path, "--out", tmp_path / "out", "--format", "json")
        assert done.exit_code == 1, done.output
        outputs.append((done.output, files(tmp_path / "out")))
    assert outputs[0] == outputs[1]

"""A study that epispec 0.1.0 registered, amended and locked, in a version with other defaults."""

import hashlib
import json
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import epispec
from epispec import __version__
from epispec.pipeline.registration import plans_of
from epispec.results.plans import plan_in_release
from support import invoke, write_spec
from workflows.protocols.studies import amend, edit

UPGRADE = f"the change of version, from epispec 0.1.0 to {__version__}"
INTERVAL = "methods.regression.interval.rate_ratio"
SERIES = """\
variables: {week: {from: onset, calendar: iso_week}}
tables: {census: census.csv}
outcome: {each_row: true}
by: [week, type]
measures: rate
"""


@pytest.fixture
def spec(tmp_path):
    return shutil.copytree(Path(__file__).parent / "stored" / "release-0.1.0", tmp_path / "study") / "study.yaml"


def verified(spec, *options):
    (entry,) = json.loads(invoke("verify", spec, "--format", "json", *options).stdout)["specs"]
    return entry


def keys(plans, field):
    return {plan["analysis"]: [change["key"] for change in plan[field]] for plan in plans if plan[field]}


def test_the_registered_plan_holds_and_the_changed_defaults_are_listed(spec):
    entry = verified(spec, "--plan-only")
    registration = entry["registration"]
    assert entry["passed"]
    assert registration["sha256"] == hashlib.sha256(spec.with_suffix(".plan.json").read_bytes()).hexdigest()
    assert keys(registration["analyses"], "changes") == {"clustered": ["methods.regression.covariates"]}
    assert keys(registration["analyses"], "changed_defaults") == {
        "poisson": [INTERVAL],
        "clustered": [INTERVAL],
        "risks": ["methods.standardized.interval.risk"],
        "smr": ["methods.indirect.interval.smr"],
        "impact": ["methods.crude.interval.attributable_fraction"],
        "eras": ["eligibility.1.include"],
    }
    said = invoke("verify", "--plan-only", spec).stdout
    assert "as registered and amended" in said
    assert "CHANGELOG.md" in said


def test_verify_and_diff_attribute_moved_results_to_the_version(spec):
    before = shutil.copy(spec.with_suffix(".lock.json"), spec.with_name("before.json"))
    verify = invoke("verify", spec)
    assert "which epispec 0.1.0 wrote" in invoke("lock", spec).stdout
    after = spec.with_suffix(".lock.json")
    for result in (verify, invoke("diff", before, after)):
        assert result.exit_code == 1
        assert "Spec: the same." in result.stdout
        assert f"These differences are due to {UPGRADE}." in result.stdout
        assert "CHANGELOG.md" in result.stdout
        assert "No amendment" not in result.stdout
    assert "Spec: the same." in invoke("diff", after, before).stdout
    assert invoke("verify", spec).exit_code == 0


def test_an_estimate_is_paired_with_that_of_the_former_default_interval(spec):
    moves = [move for move in verified(spec)["comparison"]["moves"] if move["records"] == "estimates"]
    fields = {move["record"]["analysis"]: move["fields"][:2] for move in moves if not move["record"]["term"]}
    assert [fields[analysis] for analysis in ("poisson", "clustered", "risks", "smr")] == [["lower", "upper"]] * 4
    assert "named" not in fields


@pytest.mark.parametrize(("command", "document"), [("run", "report.md"), ("protocol", "protocol.md")])
def test_the_report_and_the_protocol_name_the_version(spec, command, document):
    result = invoke(command, spec, "--out", spec.parent / "out", "--format", "md")
    text = (spec.parent / "out" / document).read_text(encoding="utf-8")
    assert "amendment" not in result.stderr
    assert "No amendment" not in text
    assert f"Defaults that were changed in version {__version__} of epispec" in text
    assert "CHANGELOG.md" in text


@pytest.mark.parametrize(
    ("old", "new", "analysis", "changed"),
    [
        ("methods: regression", "methods: {method: regression, covariates: age}", "poisson", "covariates"),
        ("methods: regression", "methods: {method: regression, interval: profile}", "poisson", "interval.rate_ratio"),
        ("covariates: age}", "covariates: reported}", "clustered", "covariates"),
    ],
)
def test_the_authors_change_is_flagged_beside_those_of_the_version(spec, old, new, analysis, changed):
    edit(spec, old, new)
    entry = verified(spec)
    for plans in (entry["registration"]["analyses"], entry["comparison"]["causes"]["plans"]):
        assert keys(plans, "changes")[analysis] == [f"methods.regression.{changed}"]
    said = invoke("verify", spec).stdout
    assert "no amendment covers 1 departure" in said
    assert f"Some of these differences may be due to {UPGRADE}" in said
    amend(spec, said)
    assert verified(spec, "--plan-only")["passed"]


def test_an_edit_that_leaves_the_plans_as_they_were_is_not_ruled_out_as_the_cause(spec):
    edit(spec, ", interval: wald", "")
    said = invoke("verify", spec).stdout
    assert "Spec: edited" in said
    assert f"Unless the edit caused them, these differences are due to {UPGRADE}." in said


def test_keys_that_ask_for_what_the_first_release_did_are_no_departure():
    def plan(body):
        with TemporaryDirectory() as folder:
            (titled,) = plans_of(epispec.load(write_spec(folder, SERIES + body, "week\n"))).values()
        return titled.plan, plan_in_release(titled.plan, titled.changed_defaults, "0.1.0")

    default, _ = plan("denominator: {table: census, population: n}\nannual_change: {period: week}")
    written, in_first_release = plan(
        "denominator: {table: census, population: n, cases_only: type}\nannual_change: {period: week, seasonal: false}"
    )
    assert written.keys() - default.keys() == {"denominator.cases_only", "annual_change.seasonal"}
    assert in_first_release == default


def test_a_measure_that_a_method_has_gained_is_no_departure(tmp_path):
    body = "outcome: y\nperson_time: t\nexposure: x\nmeasures: [rate_ratio, hazard_ratio]\nmethods: [trend, regression]"
    (titled,) = plans_of(epispec.load(write_spec(tmp_path, body))).values()
    before = plan_in_release(titled.plan, titled.changed_defaults, "0.1.0")
    assert titled.plan.keys() - before.keys() == {"methods.trend.interval.hazard_ratio"}


def test_naming_the_former_default_restores_the_plan_and_the_results(spec):
    edit(spec, "methods: regression", "methods: {method: regression, interval: wald}")
    edit(spec, "covariates: age}", "covariates: age, interval: wald}")
    entry = verified(spec)
    assert not {"poisson", "clustered"} & {move["record"].get("analysis") for move in entry["comparison"]["moves"]}
    assert "poisson" not in keys(entry["registration"]["analyses"], "changed_defaults")
    assert verified(spec, "--plan-only")["passed"]


def test_under_a_registration_by_this_version_the_same_difference_is_the_authors(spec):
    spec.write_text(spec.read_text(encoding="utf-8").partition("amendments:")[0], encoding="utf-8")
    for ending in (".plan.json", ".lock.json"):
        spec.with_suffix(ending).unlink()
    invoke("protocol", spec, "--register", "--out", spec.parent / "out", "--format", "md")
    edit(spec, ", interval: wald", "")
    entry = verified(spec, "--plan-only")
    assert not entry["passed"]
    assert keys(entry["registration"]["analyses"], "changes") == {"named": [INTERVAL]}
    assert entry["registration"]["engine"] is None


def test_a_refusal_says_whether_the_spec_changed_since_the_earlier_version(spec):
    edit(spec.with_name("data.csv"), "d1,0,young,2021-07-01,", "d1,0,young,2021-07-01,-")
    result = invoke("verify", spec, "--format", "markdown")
    assert result.exit_code == 2
    for said in (result.stdout, result.stderr):
        assert "The spec has not changed since epispec 0.1.0 accepted and locked it. Unless the data" in said
        assert "CHANGELOG.md" in said
    edit(spec, "rate_ratio", "rate_ratios")
    assert "The study was locked with epispec 0.1.0." in invoke("verify", spec).stderr
    spec.with_suffix(".lock.json").unlink()
    assert "The study was registered with epispec 0.1.0." in invoke("protocol", spec).stderr

"""The plot of scaled Schoenfeld residuals.

R's figures are from z = cox.zph(fit, terms = FALSE), with the data and the models of test_fine_gray.py. The line and
its standard error are those that plot(z) draws, at the 1st, 20th and 40th of its points.
"""

import json

import numpy as np
import pytest
import yaml
from pytest import approx

from methods.regression.melanoma import DELAYED, SHR, as_csv, fit, melanoma, spec
from support import SPECS, invoke, one, refusal, run, write_spec

Z = 1.959963984540054
COX = {"measures": "hazard_ratio"}
PLOT = "covariates: age, schoenfeld_plot: all"


def curve(results, kind, name="ulcer=1"):
    return one(results.curves, kind=f"schoenfeld_{kind}:{name}")


@pytest.mark.evidence("regression", "r_survival", "scaled Schoenfeld residuals and their smooth line", rel=1e-7)
@pytest.mark.parametrize(
    ("options", "keys", "name", "last_x", "residuals", "line", "errors"),
    [
        ("", COX, "ulcer=1", 0.32038179725, (2.3514777403, -1.7413434146, 2.731690751, 399.13121116),
         (2.7060853582, 0.65374294955, 1.6645463793), (0.77576956933, 0.48511437811, 1.2596127154)),
        ("ties: breslow", COX, "age", 0.32038179725, (-0.10810496426, -0.035068850896, 0.067338371097, 0.30502710652),
         (0.0068277001992, 0.013338404504, 0.038401045944), (0.021974630052, 0.013741463204, 0.03568008404)),
        ("timescale: since", COX | {"time": DELAYED, "more": "strata: sex"}, "ulcer=1", 0.41291927543,
         (1.9022225933, -1.6759207248, 3.0934944323, 401.62457258),
         (2.6601141168, 1.1899381096, 1.6687969066), (0.88388811479, 0.4476942364, 1.2278636292)),
        ("", {}, "ulcer=1", 0.30421517046, (2.2832919094, -1.6512734015, 2.6598193858, 396.68101134),
         (2.7187446576, 0.63692196832, 1.4420725961), (0.7812969393, 0.48360764966, 1.2263438113)),
        # With strata((row − 1) %% 70), in some of which everyone has the same exposure.
        ("", COX | {"more": "strata: p"}, "ulcer=1", 0.32038179725,
         (2.0376374535, 1.9397473627, 1.5489500227, 525.58192834),
         (3.7692305579, 0.66214809623, 0.73788134938), (1.1076203359, 0.79254357712, 1.7154754358)),
    ],
)  # fmt: skip
def test_the_residuals_and_the_line_agree_with_r(options, keys, name, last_x, residuals, line, errors):
    results = fit(f"{PLOT}, {options}", **keys)
    points, smooth = curve(results, "residuals", name), curve(results, "smooth", name)
    assert points.x[-1] == approx(last_x, rel=1e-7)
    # The 1st, 20th and last residual in order of time and size, and the sum of the squares of all.
    assert (points.y[0], points.y[19], points.y[-1], np.sum(np.square(points.y))) == approx(residuals, rel=1e-7)
    assert [smooth.y[place] for place in (0, 19, 39)] == approx(line, rel=1e-7)
    assert [(smooth.upper[place] - smooth.y[place]) / Z for place in (0, 19, 39)] == approx(errors, rel=1e-7)
    coefficient = one(results.estimates, term=f"coefficient:{name}").estimate
    assert np.exp(curve(results, "coefficient", name).y) == approx([coefficient] * 2, rel=1e-7)


def test_many_events_are_sampled_but_all_are_smoothed():
    rows, text = [row | {"n": 2000} for row in melanoma()], "schoenfeld_plot: exposure, covariates: age, ties: breslow"
    many, few = run(spec(text, "frequency: n", **COX), as_csv(rows)), fit(text, **COX)
    assert {record.kind.partition(":")[2] for record in many.curves} == {"", "ulcer=1"}
    sample = curve(many, "sample")
    assert len(sample.x) == 500
    assert np.unique(np.round(sample.y, 8)) == approx(np.unique(np.round(curve(few, "residuals").y, 8)))
    # The same scatter, with 2,000 times the events. The knots differ a little.
    wide, narrow = (np.subtract(line.upper, line.y).mean() for line in (curve(few, "smooth"), curve(many, "smooth")))
    assert wide / narrow == approx(2000**0.5, rel=0.1)


def report(folder, text, rows=None, *options):
    path = write_spec(folder, text, as_csv(rows or melanoma()))
    assert invoke("run", path, "--out", folder / "out", "--format", "html", "--format", "json", *options).exit_code == 0
    stored = json.loads((folder / "out" / "results.json").read_text(encoding="utf-8"))
    return "".join(page.read_text(encoding="utf-8") for page in (folder / "out").glob("*.html")), stored["curves"]


@pytest.mark.parametrize("layout", ["report", "manuscript", "bulletin"])
def test_every_layout_draws_a_figure_for_each_model(tmp_path, layout):
    more = "" if layout == "report" else f"report: {{layout: {layout}}}"
    page, _ = report(tmp_path, spec(PLOT, more, measures=f"[{SHR}, hazard_ratio]"))
    assert page.count("Scatter plots of scaled Schoenfeld residuals") == 2


def test_disclosure_control_publishes_no_point(tmp_path):
    page, curves = report(tmp_path, spec(PLOT, "disclosure: {suppress_below: 3}", **COX))
    assert [(record["kind"], record["x"], record["y"]) for record in curves] == [("schoenfeld_time", [], [])]
    assert "Schoenfeld residuals is suppressed" in page


@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        (lambda row: {"status": 2}, []),
        (lambda row: {"status": row["status"] if row["ulcer"] == "1" else 2}, []),
        (lambda row: {"w": 1}, ["coefficient", "residuals"]),
        (lambda row: {"w": min(row["w"], 3)}, ["coefficient", "residuals"]),
    ],
    ids=["no events", "separation", "one time", "three times"],
)
def test_degenerate_data_give_what_they_can(tmp_path, change, kinds):
    rows = [row | change(row) for row in melanoma()]
    # The codes of the event and of the competing event must occur in the data.
    rows += [rows[0] | {"status": status, "age": ""} for status in (1, 3)]
    page, curves = report(tmp_path, spec("covariates: age, schoenfeld_plot: exposure", **COX), rows)
    assert [record["kind"] for record in curves[1:]] == [f"schoenfeld_{kind}:ulcer=1" for kind in kinds]
    assert ("Schoenfeld residuals are not plotted" in page) == (not kinds)


def test_it_changes_neither_a_lock_nor_a_plan(tmp_path):
    path = write_spec(tmp_path, spec("covariates: age", **COX), as_csv(melanoma()))
    assert invoke("lock", path).exit_code == 0
    write_spec(tmp_path, spec(PLOT, **COX))
    assert invoke("verify", path).exit_code == 0
    lock = path.with_suffix(".lock.json")
    plans = json.loads(lock.read_text(encoding="utf-8"))["plans"]
    assert invoke("lock", path).exit_code == 0
    assert json.loads(lock.read_text(encoding="utf-8"))["plans"] == plans


@pytest.mark.parametrize(
    ("options", "measure", "code"),
    [("", "rate_ratio", "cox_only"), ("penalty: firth", "hazard_ratio", "conflicting_options")],
)
def test_a_model_without_such_residuals_is_refused(options, measure, code):
    assert refusal(spec(f"{PLOT}, {options}", measures=measure), as_csv(melanoma())).codes == [code]


def test_strata_too_small_for_a_variance_give_no_plot():
    """Each stratum holds the persons with one time of follow-up, so most covariates vary in only some of them."""
    covariates = "[{variable: age, knots: 4}, meno, size, grade, nodes, nodes^2, log_pgr, chemo]"
    method = f"{{method: regression, covariates: {covariates}, schoenfeld_plot: exposure}}"
    analysis = f"{{only: {{strata: dtime, measures: hazard_ratio, methods: {method}}}}}"
    example = yaml.safe_load((SPECS / "rotterdam.yaml").read_text(encoding="utf-8"))
    kept = {key: example[key] for key in ("variables", "eligibility", "outcome", "person_time", "exposure")}
    results = run(yaml.safe_dump(kept) + f"data: {SPECS / 'data/rotterdam.csv'}\nanalyses: {analysis}")
    assert [curve.x for curve in results.curves if "schoenfeld" in curve.kind] == [()]

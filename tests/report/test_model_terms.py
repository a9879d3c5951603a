"""Knots, powers and a continuous modifier in reports, protocols, dummy runs and under disclosure control."""

import json

import pytest
from pytest import approx

from report.reading import entries, plots, rows_of, tables
from support import SPECS, codes, figures, invoke, one, run, write_spec

SPEC = f"""
data: {SPECS / "data/london-births.csv"}
variables:
  low: {{expression: bweight < 2500}}
  hyp: {{type: boolean}}
  matage: {{type: number, label: maternal age, unit: years}}
  gestwks: {{type: number}}
outcome: low
exposure: hyp
measures: odds_ratio
methods:
  method: regression
  covariates: [matage^2, {{variable: gestwks, knots: 3}}]
  modifier: {{variable: matage, at: [30, 40]}}
"""
KNOTS = "36.37, 39.125 and 40.891"
"""From R's quantile(gestwks, c(0.1, 0.5, 0.9))."""


def written(folder, command, spec, *options):
    """The text of each file that a command writes."""
    done = invoke(command, write_spec(folder, spec), "--out", folder / "out", "--format", "md", *options)
    assert done.exit_code == 0, done.output
    return {path.name: path.read_text(encoding="utf-8") for path in (folder / "out").iterdir() if path.is_file()}


@pytest.mark.parametrize("layout", ["study", "manuscript", "bulletin"])
def test_the_report_states_the_knots_and_the_values_of_the_modifier(tmp_path, layout):
    text = " ".join(written(tmp_path, "run", SPEC + f"report: {{layout: {layout}}}").values())
    for fact in (KNOTS, "10th, 50th and 90th", "at maternal age 30 years", "interaction with maternal age"):
        assert fact in text


def test_the_effect_is_drawn_against_the_modifier_through_the_tabulated_values():
    results = run(SPEC)
    curve = one(results.curves, kind="effect_by_modifier")
    assert curve.y[curve.x.index(30)] == approx(one(results.estimates, group={"matage": "30"}).estimate)
    assert (len(plots(results, "effect_by_modifier")), plots(results, "forest")) == (1, [])
    assert [row[0] for row in rows_of(results, "estimates")] == ["30", "40"]
    assert "Maternal age squared" in [row[0] for row in rows_of(results, "coefficients")]


def test_the_protocol_states_the_percentiles(tmp_path):
    assert "10th, 50th and 90th" in written(tmp_path, "protocol", SPEC)["protocol.md"]


def test_dummy_data_cover_the_values_of_the_modifier(tmp_path):
    stored = json.loads(written(tmp_path, "run", SPEC, "--dummy", 1000, "--format", "json")["results.json"])
    effects = [record for record in stored["estimates"] if record["term"] is None]
    assert [(record["estimate"] is not None, record["notes"]) for record in effects] == [(True, [])] * 2


@pytest.mark.parametrize("rule", ["suppress_below: 5", "round: 5"])
def test_disclosure_control_suppresses_the_knots(tmp_path, rule):
    files = written(tmp_path, "run", SPEC + f"disclosure: {{{rule}}}", "--format", "json")
    assert not any("39.125" in text or "40.89" in text for text in files.values())
    assert [spline["knots"] for spline in json.loads(files["results.json"])["study"]["analyses"][0]["splines"]] == [[]]


@pytest.mark.parametrize(("events", "notes"), [(2, ["withheld"]), (12, [])])
def test_a_continuous_modifier_with_two_values_does_not_reveal_a_small_cell(events, notes):
    """Its estimates are the odds ratios of two tables. Their margins are large, but one cell may be small."""
    rows = f"x,z,y,n\n0,0,20,100\n1,0,30,100\n0,1,25,100\n1,1,{events},100"
    spec = "outcome: {events: y, persons: n}\nexposure: x\nmeasures: odds_ratio\ndisclosure: {suppress_below: 5}\n"
    results = run(spec + "methods: {method: regression, modifier: {variable: z, at: [0, 1]}}", rows)
    assert codes(one(results.estimates, group={"z": "1"})) == notes
    assert bool(results.curves) == (not notes)


def test_the_unadjusted_column_says_so_and_the_coefficients_of_a_spline_are_only_stored():
    results = run(SPEC)
    assert {entry.header.split()[0] for entry in entries(tables(results, "estimates")[0])} == {"Unadjusted", "Adjusted"}
    assert not any("gestwks" in row[0].lower() for row in rows_of(results, "coefficients"))
    assert one(results.estimates, term="coefficient:gestwks'").estimate


def test_a_tiny_ratio_is_released_with_three_digits():
    """The intercept is the odds at a maternal age and a gestational age of 0."""
    spec = SPEC.replace("{variable: gestwks, knots: 3}", "left")
    spec = spec.replace("outcome:", "  left: {expression: 80 - gestwks}\noutcome:")
    true, released = (
        figures(one(run(spec + rule).estimates, term="coefficient:intercept"))
        for rule in ("", "disclosure: {round: 5}")
    )
    assert true[0] < 1e-5
    assert released == tuple(float(f"{value:.3g}") for value in true)

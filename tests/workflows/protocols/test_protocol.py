import io
import re
import shutil

import docx
import pytest

import epispec
from epispec.report.blocks import Bullets, Paragraph, Table
from epispec.report.headline import headline
from epispec.report.protocol.assembly import in_future
from epispec.report.view import views
from epispec.workflows.protocol import build_protocol
from support import SPECS, invoke, write_spec
from workflows.protocols.studies import edit, study


def written(spec, form="md"):
    result = invoke("protocol", spec, "--out", spec.parent / "out", "--format", form)
    assert result.exit_code == 0, result.output
    content = (spec.parent / "out" / f"protocol.{form}").read_bytes()
    return content if form == "docx" else content.decode()


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_an_example_has_a_protocol_in_the_future_tense_without_its_data(tmp_path, path):
    shutil.copytree(SPECS, tmp_path / "specs", ignore=shutil.ignore_patterns("data", "*.lock.json"))
    sections = build_protocol(epispec.load(tmp_path / "specs" / path.name)).sections
    blocks = [block for name in ("data_collection", "results") for block in sections[name]]
    texts = [b.text for b in blocks if isinstance(b, Paragraph)] + [
        i for b in blocks if isinstance(b, Bullets) for i in b.items
    ]
    assert not re.findall(r"\b(?:was|were|had|did|began|will be will)\b", re.sub("“.*?”", "", " ".join(texts)))
    tables = [block for block in sections["results"] if isinstance(block, Table)]
    assert {cell.text for table in tables for row in table.rows for cell in row.cells[table.stubs :]} - {""} == {"…"}


def test_the_tables_have_the_rows_that_the_spec_fixes(tmp_path):
    spec = study(tmp_path, with_data=False)
    edit(
        spec,
        "variables:\n",
        "report: {describe: [sex]}\nvariables:\n  smoker: {levels: [never, ever], label: smoking}\n",
    )
    text = written(spec)
    assert r"| Included: Adults (age \>= 18) | … | … |" in text
    assert "| Characteristic | Level or summary | never | ever | All |" in text
    assert "| Measure | For | Crude (95% CI) | Regression (95% CI) |" in text
    assert "| Odds ratio | ever versus never | … | … |" in text
    assert "| women | never | … | … |" in text
    assert r"| old |  | Derived as age \>= 60 |" in text


def test_a_bulletins_protocol_tells_its_period_repeats_thresholds_and_disclosure_rule(tmp_path):
    body = """\
design: surveillance
period: {unit: iso_week, containing: 2024-W10}
tables: {census: {file: census.csv, key: area, where: year = 2021}}
variables: {week: {from: onset, calendar: iso_week, last: 52}}
eligibility: {repeats: {same: person, date: onset, days: 90}}
disclosure: {suppress_below: 8, round: 5, unreliable_below: 20}
outcome: {each_row: true}
denominator: {table: census, population: people}
by: week
measures: rate
thresholds:
  - {label: High, above: 50, per: 1000, compare: lower}
  - {label: Unusual, above: expected, baseline: {periods: 8, skip: 2}, at_least: 5}
"""
    text = written(write_spec(tmp_path, body))
    for words in (
        "The reporting period is ISO week 2024-W10, from 2024-03-04 to 2024-03-10.",
        "same person, onset within 90 days of the last one counted",
        "Of census.csv, only the rows where year = 2021 will be used.",
        "the lower limit of the rate is above 0.05 per person-year",
        "from 8 earlier periods, skipping the latest 2, leaving out any that are far above the others",
        "and is at least 5",
        "Counts from 1 to 7 will be suppressed",
        "Each count will be rounded to the nearest 5",
        "fewer than 20 events will be marked unreliable",
    ):
        assert words in text
    assert "Bias analysis" not in text


def test_the_tests_and_the_bias_analysis_that_the_spec_asks_for_are_told_once(tmp_path):
    spec = study(tmp_path, with_data=False)
    edit(spec, "[crude,", "[{method: crude, tests: exact},")
    edit(spec, "[old]}", "[old]}, {method: interaction, with: sex}")
    edit(spec, "  main:\n", "  main:\n    bias: {e_value: true, rare_outcome: true}\n")
    text = written(spec)
    assert "the P-value of the exact test" in text
    assert "The joint effects of the exposure and ‘sex’" in text
    assert "The E-value of the odds ratio by the regression method" in text
    assert text.count("### Bias analysis") == 1


def test_the_main_estimate_is_the_one_that_the_report_leads_with(tmp_path):
    spec = study(tmp_path)
    edit(spec, "covariates: [old]}", "covariates: [old]}, {method: regression, name: full, covariates: [old, sex]}")
    assert "will be the odds ratio, adjusted for old and sex, by logistic regression." in written(spec)
    assert [own.name for own in headline(views(epispec.run(spec)._findings)[0])] == ["full"]


def test_prose_about_results_is_left_out_and_a_quote_is_a_gap(tmp_path):
    prose = "report: {context: 'We expect {{ estimate() }}.', implications: Hindsight., summary: Hindsight.}"
    text = written(write_spec(tmp_path, f"outcome: died\nmeasures: risk\n{prose}"))
    assert r"We expect \[to come\]." in text
    assert "Hindsight" not in text


def test_the_study_size_and_its_curve_leave_a_reports_figures_alone(tmp_path):
    spec = study(tmp_path)
    edit(
        spec,
        "analyses:",
        "planning: {main: {measure: odds_ratio, reference_risk: 0.1, effect: 2, power: 0.8}}\nanalyses:",
    )
    (tmp_path / "out" / "figures").mkdir(parents=True)
    (tmp_path / "out" / "figures" / "figure-1.svg").write_text("the report's")
    assert "(figures/protocol-figure-1.svg)" in written(spec).partition("### Study size")[2]
    assert (tmp_path / "out" / "figures" / "figure-1.svg").read_text() == "the report's"


def test_each_format_has_the_protocols_headings_and_the_same_bytes_every_time(tmp_path):
    spec = study(tmp_path, with_data=False)
    assert "<h2>Planned analyses</h2>" in written(spec, "html")
    assert "Planned analyses" in [part.text for part in docx.Document(io.BytesIO(written(spec, "docx"))).paragraphs]
    assert all(written(spec, form) == written(spec, form) for form in ("html", "docx"))


@pytest.mark.parametrize(
    ("past", "future"),
    [
        (
            "The method pooled the strata, and a pooled estimate was given.",
            "The method will pool the strata, and a pooled estimate will be given.",
        ),
        ("Predictions were averaged over ‘was ill’.", "Predictions will be averaged over ‘was ill’."),
        (
            "Risks were not adjusted; they came from Efron’s rule.",
            "Risks will not be adjusted; they will come from Efron’s rule.",
        ),
        ("Rates were pooled with weights.", "Rates will be pooled with weights."),
    ],
)
def test_the_future_tense(past, future):
    assert in_future(past) == future

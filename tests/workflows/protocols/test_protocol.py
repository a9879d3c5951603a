import io
import re
import shutil
from dataclasses import replace

import docx
import pytest

import epispec
from epispec.core.method.registry import Cited
from epispec.pipeline.write_output import build_report
from epispec.report.analysis_views import views
from epispec.report.blocks import Bullets, Paragraph, Table
from epispec.report.headline import headline
from epispec.report.protocol.assembly import in_future
from epispec.report.sections.results import main_blocks
from epispec.report.tables.descriptives import characteristics_tables
from epispec.workflows.protocol import build_protocol
from report.translation import texts_of
from support import SPECS, example_results, invoke, write_spec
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
    assert {cell.text for table in tables for row in table.rows for cell in row.cells[table.stubs :]} - {
        "",
        "Reference",
    } == {"…"}


def test_the_tables_have_the_rows_that_the_spec_fixes(tmp_path):
    spec = study(tmp_path, with_data=False)
    edit(
        spec,
        "variables:\n",
        "report: {describe: [sex]}\nvariables:\n  smoker: {levels: [never, ever], label: smoking}\n",
    )
    text = written(spec)
    assert "| Did not meet the criterion “Adults” (age ≥ 18) | … | … |" in text
    assert "| Characteristic | Level | never (n = …) | ever (n = …) | Total (n = …) |" in text
    assert "| Smoking | Events | Persons | Crude OR (95% CI) | Adjusted OR (95% CI) |" in text
    assert "| never | … | … | Reference | Reference |" in text
    assert "| ever | … | … | … | … |" in text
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
        "same person, with onset within 90 days of the last notification counted",
        "Only the rows of census.csv in which year = 2021 will be used.",
        "the lower confidence limit of the rate is above 0.05 per person-year",
        "from 8 earlier periods, skipping the latest 2, excluding past outbreaks",
        "is at least 5",
        "Counts from 1 to 7 will be suppressed",
        "Each count will be rounded to the nearest 5",
        "fewer than 20 events will be marked as unreliable",
    ):
        assert words in text
    assert "Bias analysis" not in text


def test_the_tests_and_the_bias_analysis_that_the_spec_asks_for_are_told_once(tmp_path):
    spec = study(tmp_path, with_data=False)
    edit(spec, "[crude,", "[{method: crude, tests: exact},")
    edit(spec, "[old]}", "[old]}, {method: interaction, with: sex}")
    edit(spec, "  main:\n", "  main:\n    bias: {e_value: true, rare_outcome: true}\n")
    text = written(spec)
    assert "The P-value from the exact test, for the method ‘crude’" in text
    assert "The joint effects of the exposure and sex" in text
    assert "The E-value for the odds ratio by the regression method" in text
    assert text.count("### Bias analysis") == 1


def test_the_main_estimate_is_the_one_that_the_report_leads_with(tmp_path):
    spec = study(tmp_path)
    edit(spec, "covariates: [old]}", "covariates: [old]}, {method: regression, name: full, covariates: [old, sex]}")
    assert "will be the odds ratio, adjusted for old and sex, estimated by logistic regression." in written(spec)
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
        ("Rates were pooled, and a weight was given.", "Rates will be pooled, and a weight will be given."),
        ("Predictions were averaged over ‘was ill’.", "Predictions will be averaged over ‘was ill’."),
        ("Risks were not adjusted; they came from a rule.", "Risks will not be adjusted; they came from a rule."),
    ],
)
def test_a_plug_ins_plain_sentence_has_only_was_and_were_changed(past, future):
    assert in_future(Cited(past)).text == future


def test_a_house_style_words_the_protocol_and_no_tense_is_changed(tmp_path):
    (tmp_path / "style").mkdir()
    style = tmp_path / "style" / "sentences.toml"
    style.write_text('[definitions]\ndefined.protocol = "{Variable} was {definition}!"')
    spec = study(tmp_path, with_data=False)
    edit(spec, "variables:\n", "report: {template: style}\nvariables:\n")
    assert "Old was age ≥ 60!" in written(spec)


def layout_of(table):
    """The caption, the headers and the row labels, without the sizes of groups and the rows for missing values."""
    headers = [re.sub(r"\(n = .*\)", "", header) for header in table.headers]
    rows = [[cell.text for cell in row.cells[: table.stubs]] for row in table.rows]
    return table.caption, headers, [row for row in rows if row[-1:] != ["Missing"]]


def tables_in(blocks):
    return [block for block in blocks if isinstance(block, Table)]


@pytest.mark.parametrize(
    "name",
    [
        *("british-doctors", "endometrial-cancer", "london-births", "melanoma", "oesophageal-cancer"),
        *("oesophageal-trend", "oral-cancer", "synthetic-drug-study"),
    ],
)
def test_the_shells_are_laid_out_as_the_reports_tables(name):
    spec = epispec.load(SPECS / f"{name}.yaml")
    findings = example_results(name)._findings
    real = [
        layout_of(table)
        for view in views(findings)
        for table in tables_in([*characteristics_tables(view), *main_blocks(view, (), tables_only=True)])
    ]
    protocol = build_protocol(replace(spec, report=replace(spec.report, layout="study")))
    empty = list(map(layout_of, tables_in(protocol.sections["results"])))
    assert real
    # The protocol shows tables that two analyses share only once.
    assert [table for table in real if table not in empty] == [table for table in empty if table not in real] == []


def test_the_shells_of_a_manuscript_are_its_own_tables():
    spec = epispec.load(SPECS / "london-births.yaml")
    findings = example_results("london-births")._findings
    paper = build_report(replace(findings, study=replace(findings.study, layout="manuscript")))
    empty = tables_in(
        build_protocol(replace(spec, report=replace(spec.report, layout="manuscript"))).sections["results"]
    )
    assert [table.id for table in empty[:2]] == ["characteristics", "estimates"]
    assert list(map(layout_of, empty)) == list(map(layout_of, tables_in(paper.exhibits)))


@pytest.mark.parametrize("path", sorted(SPECS.glob("*.yaml")), ids=lambda path: path.stem)
def test_no_placeholder_shows_anywhere_in_a_protocol(path, monkeypatch):
    spec = epispec.load(path)
    texts = list(texts_of(build_protocol(spec)))
    monkeypatch.setattr("epispec.report.protocol.assembly._VARIANTS", (3, 4))
    assert list(texts_of(build_protocol(spec))) == texts

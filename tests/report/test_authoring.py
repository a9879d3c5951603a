"""Quotes, house styles and stored results. Expected figures are worked by hand."""

import base64
import json
from pathlib import Path

import pytest

import epispec
from support import Refusal, invoke, mistakes, refusal, run, write_spec

STUDY = "outcome: {events: e, persons: n}\nexposure: x\nmeasures: [risk, risk_ratio]\n"
STUDY += "methods: {method: crude, interval: wald}\n"
CELLS = "x,e,n\nyes,30,100\nno,10,100\n"


def saying(text):
    return STUDY + f"report:\n  context: |\n    Said: {text}\n"


@pytest.mark.parametrize(
    ("quote", "shown"),
    [
        # 3 × exp(±1.96 √(1/30 − 1/100 + 1/10 − 1/100))
        ("{{ estimate() }}", "3.00 (95% CI 1.55 to 5.80)"),
        ("{{ limits(measure='risk_ratio') }}", "1.55 to 5.80"),
        ("{{ value(measure='risk', level='no') }}", "10.0%"),
        ("{{ events() }} of {{ persons(level='yes') }} in {{ analysed() }}", "40 of 100 in 2"),
        ("{{ p_value(kind='score') }}", r"\<0.001"),
        ("`{{ estimate() }}` {{7*7}}", "`{{ estimate() }}` {{7*7}}"),
    ],
)
def test_a_quote_gives_the_result(quote, shown, tmp_path):
    (report,) = run(saying(quote), CELLS).write(tmp_path, "md")
    assert f"Said: {shown}\n" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("quote", "words"),
    [
        ("{{ estimate(level='maybe') }}", "matches no result"),
        ("{{ estimate(measure='risk') }}", "matches 2 results"),
        ("{{ estimate(analysis='other') }}", "names no analysis"),
        ("{{ person_years() }}", "matches no result"),
    ],
)
def test_a_quote_without_one_result_stops_the_run_at_its_place(quote, words):
    message = refusal(saying(quote), CELLS)
    assert (message.codes, words in message) == (["unmatched_quote"], True)
    assert "study.yaml:6" in message


@pytest.mark.parametrize("quote", ["open('data.csv')", "estimate(level=open('x'))", "estimate(levle='yes')", "eval()"])
def test_only_the_listed_calls_with_literal_values_are_quotes(quote):
    assert len(mistakes(saying(f"{{{{ {quote} }}}}"))) == 1


def styled(folder, files):
    (folder / "house").mkdir()
    for name, content in files.items():
        (folder / "house" / name).write_text(content, encoding="utf-8")
    return write_spec(folder, STUDY + "report: {template: house}", CELLS)


def test_a_house_style_changes_only_what_it_names(tmp_path):
    block = '{% extends "epispec/report.html.j2" %}{% block context %}<p>Our {{ report.title }}</p>{% endblock %}'
    spec = styled(tmp_path, {"report.html.j2": block, "style.css": "h1 { color: teal }", "logo.svg": "<svg/>"})
    page = epispec.run(spec).write(tmp_path, "html")[0].read_text(encoding="utf-8")
    for part in ("<p>Our A synthetic study</p>", "h1 { color: teal }", base64.b64encode(b"<svg/>").decode(), "3.00"):
        assert part in page
    assert "<h2>Context</h2>" not in page


@pytest.mark.parametrize(
    "template", ["{% block", "{{ nothing }}", "{{ report.__class__.__mro__ }}", '{% include "../data.csv" %}']
)
def test_a_broken_or_prying_template_is_explained(template, tmp_path):
    spec = styled(tmp_path, {"report.html.j2": template})
    with pytest.raises(epispec.SpecError) as caught:
        epispec.run(spec).write(tmp_path / "out", "html")
    assert Refusal.of(caught.value).codes == ["broken_template"]
    assert invoke("run", spec, "--out", tmp_path / "out").exit_code == 2
    assert not (tmp_path / "out").exists()


def test_stored_results_give_the_same_report_without_the_spec_or_the_data(tmp_path):
    formats = [word for name in ("html", "md", "docx") for word in ("--format", name)]
    spec = styled(tmp_path, {"style.css": "h1 { color: teal }"})
    # Two comparisons make a forest plot.
    (tmp_path / "data.csv").write_text(CELLS.replace("yes", "some") + "much,40,100\n", encoding="utf-8")
    spec.write_text(spec.read_text("utf-8").replace("exposure: x", "exposure: {variable: x, reference: 'no'}"), "utf-8")
    invoke("run", spec, "--out", tmp_path / "first", "--format", "json", *formats)
    for name in ("study.yaml", "data.csv", "house/style.css"):
        (tmp_path / name).unlink()
    assert invoke("render", tmp_path / "first/results.json", "--out", tmp_path / "again", *formats).exit_code == 0
    for name in ("report.html", "report.md", "report.docx", "figures/figure-1.svg", "figures/figure-1.png"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "first" / name).read_bytes()

    (tmp_path / "house/style.css").write_text("h1 { color: navy }", encoding="utf-8")
    invoke("render", tmp_path / "first/results.json", "--template", tmp_path / "house")
    assert "navy" in (tmp_path / "first/report.html").read_text(encoding="utf-8")


def test_a_stored_house_style_that_copies_the_first_releases_templates_still_renders(tmp_path):
    """The first release wrote the results. The style uses its own copies of the macros, not today's."""
    stored = Path(__file__).parent / "stored/copied-templates"
    result = invoke("render", stored / "results.json", "--out", tmp_path, "--format", "html", "--format", "md")
    assert result.exit_code == 0, result.output
    for path in (tmp_path / "report.md", tmp_path / "report.html"):
        text = path.read_text(encoding="utf-8")
        for part in ("A. Author", "3.00", "Risk ratio for e by x"):
            assert part in text


def test_rendering_what_is_not_a_results_file_is_explained(tmp_path):
    result = invoke("render", write_spec(tmp_path, STUDY))
    assert (result.exit_code, "is not a results file" in result.output) == (2, True)


@pytest.mark.parametrize("emptied", ["flow", "methods"])
def test_results_that_lack_records_are_explained(emptied, tmp_path):
    (path,) = run(STUDY, CELLS).write(tmp_path, "json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {emptied: []}), encoding="utf-8")
    result = invoke("render", path)
    assert (result.exit_code, "are inconsistent" in result.output) == (2, True)


def test_a_failure_to_draw_sound_results_is_not_blamed_on_the_file_alone(tmp_path, monkeypatch):
    (path,) = run(STUDY, CELLS).write(tmp_path, "json")
    monkeypatch.setattr("epispec.report.assembly.assemble", lambda *arguments: {}["lost"])
    result = invoke("render", path)
    assert "KeyError: 'lost'" in result.output
    assert "a fault in epispec" in result.output

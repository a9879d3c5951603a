"""Word files, figure files, and users' text in every format."""

import csv
import html
import io
import json
from xml.etree import ElementTree

import docx
import pytest
from markdown_it import MarkdownIt
from matplotlib.image import imread

import epispec
from report.reading import plots
from support import SPECS, run

FORMATS = ["html", "md", "docx", "csv"]
LABELS = ["<script>", "a|b", "{{7*7}}", "$x$", "=1+1", r"$\frac$", "*a* & [b](c)"]


def study(label):
    rows = io.StringIO()
    people = [(x, y, label, 1) for x in (label, "other") for y in (0, 1, 1)] + [
        ("other", 0, "z", 1),
        ("other", 0, "z", 0),
    ]
    csv.writer(rows).writerows([("x", "y", "z", "keep"), *people])
    text = json.dumps(label)
    body = f"""
        title: {text}
        variables: {{x: {{label: {text}}}}}
        eligibility: {{include: keep = 1, label: {text}}}
        outcome: y
        exposure: {{variable: x, reference: other}}
        measures: odds_ratio
        analyses:
          first: {{title: {text}, tabulate: z, measures: odds_ratio}}
          second: {{role: sensitivity}}
        report: {{describe: z, strobe: true, context: "A *word*.\\n\\n- an item"}}
    """
    return run(body, rows.getvalue().encode())


@pytest.mark.parametrize("label", LABELS)
def test_a_label_stays_text_in_every_format_and_figure(label, tmp_path):
    study(label).write(tmp_path, FORMATS)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    markdown = MarkdownIt("commonmark").enable("table").render((tmp_path / "report.md").read_text(encoding="utf-8"))
    for text in (page, markdown):
        assert f"<h1>{html.escape(label)}</h1>" in text
        assert f">{html.escape(label)}</td>" in text
        assert "<script" not in text
    word = docx.Document(tmp_path / "report.docx")
    assert word.paragraphs[0].text == label
    assert label in [cell.text for table in word.tables for row in table.rows for cell in row.cells]
    flow, *_, side_by_side = (ElementTree.parse(path).getroot() for path in sorted(tmp_path.glob("figures/*.svg")))
    assert f"Did not meet the criterion “{label}” (n = 1)" in " ".join(" ".join(flow.itertext()).split())
    assert label in side_by_side.itertext()
    with (tmp_path / "estimates.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["level"] == "'" * label.startswith("=") + label


def test_word_has_its_own_headings_captions_lists_and_described_figures(tmp_path):
    study("plain").write(tmp_path, "docx")
    word = docx.Document(tmp_path / "report.docx")
    styles = {paragraph.text: paragraph.style.name for paragraph in word.paragraphs}
    assert (styles["Summary"], styles["Statistical methods"], styles["an item"]) == (
        "Heading 1",
        "Heading 2",
        "List Bullet",
    )
    assert [run.text for paragraph in word.paragraphs for run in paragraph.runs if run.italic] == ["word"]
    captions = [paragraph for paragraph in word.paragraphs if paragraph.style.name == "Caption"]
    assert len(captions) == len(word.tables) + len(word.inline_shapes)
    described = word.inline_shapes[0]._inline.docPr.get("descr")
    assert described.startswith("Flow diagram. Assessed for eligibility (n = 8); Excluded (n = 1)")


def test_a_long_label_is_whole_and_inside_its_figure(tmp_path):
    label = " ".join(f"word{number}" for number in range(40))
    study(label).write(tmp_path, "md")
    for path in tmp_path.glob("figures/*.png"):
        pixels = imread(path)
        assert pixels.min() < 0.5
        assert min(edge.min() for edge in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1])) == 1
    last = ElementTree.parse(max(tmp_path.glob("figures/*.svg"))).getroot()
    assert label in " ".join(" ".join(last.itertext()).split())


def test_a_users_matplotlib_settings_neither_reach_a_figure_nor_are_changed():
    import matplotlib

    def page():
        return epispec.run(SPECS / "british-doctors.yaml")._repr_html_()

    usual = page()
    with matplotlib.rc_context({"font.size": 30, "axes.grid": True}):
        assert page() == usual
        assert matplotlib.rcParams["font.size"] == 30


def test_one_rate_by_itself_gets_no_forest_plot():
    body, csv = "outcome: {events: e}\nperson_time: t\nmeasures: rate", "x,e,t\na,5,100\nb,7,100\n"
    assert not plots(run(body, csv), "forest")
    assert plots(run(f"{body}\nby: x", csv), "forest")

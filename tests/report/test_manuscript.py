"""The manuscript and its supplement, and what Word makes of wide tables."""

import io
import re
from pathlib import Path

import docx
import matplotlib
import pytest
from docx.enum.section import WD_ORIENT

from epispec.pipeline.write_output import build_report
from epispec.report.blocks import SECTIONS, Figure, Paragraph, Report, Table, with_numbers
from epispec.report.formats.alignment import paddings
from epispec.report.formats.word import to_docx
from epispec.report.formats.word_tables import LANDSCAPE, fit_table
from epispec.report.tables.grid import text_table
from support import example_results, invoke, run

CELLS = "smoker,sex,cases,persons\nyes,F,30,100\nno,F,10,100\nyes,M,40,100\nno,M,25,100\n"
STUDY = "outcome: {events: cases, persons: persons}\nexposure: smoker\n"


@pytest.fixture(scope="module")
def births():
    return example_results("london-births")


def text_of(report, *sections):
    blocks = (block for name in sections or report.sections for block in report.sections[name])
    return " ".join(block.text for block in blocks if isinstance(block, Paragraph))


def test_the_london_births_have_the_tables_and_figures_of_a_paper(births):
    report = build_report(births._findings)
    assert [(block.label, block.id) for block in report.exhibits] == [
        ("Figure 1", "flow"),
        ("Table 1", "characteristics"),
        ("Table 2", "estimates"),
        ("Figure 2", "subgroups"),
        ("Figure 3", "sensitivity"),
    ]
    # The counts are those of the data file, and the odds ratios those of R's glm.
    exposed = [cell.text.split()[0] for cell in report.exhibits[2].rows[1].cells[1:]]
    assert exposed == ["20", "72", "3.73", "3.71", "3.89"]


def test_a_sentence_introduces_each_table_and_figure_and_cites_only_those_that_exist(births):
    report = build_report(births._findings)
    cited = set(re.findall(r"(?:Table|Figure) S?\d+", text_of(report)))
    assert {block.label for block in report.exhibits} < cited
    assert cited <= {block.label for block in (*report.exhibits, *report.supplement.exhibits)}


def test_the_methods_name_no_file_or_hash(births):
    report = build_report(births._findings)
    assert not re.search(r"\.csv|\.yaml|[0-9a-f]{16}", text_of(report))
    assert "london-births.csv" in text_of(report.supplement)


def test_many_primary_analyses_share_five_tables_and_lose_none():
    measures = "[risk, risk_ratio, risk_difference, odds_ratio]"
    analyses = "".join(f"  a{n}: {{role: primary, strata: sex, measures: {measures}}}\n" for n in range(6))
    manuscript, study = (
        build_report(run(f"{STUDY}report: {{layout: {layout}}}\nanalyses:\n{analyses}", CELLS)._findings)
        for layout in ("manuscript", "study")
    )
    assert [sum(isinstance(block, kind) for block in manuscript.exhibits) for kind in (Table, Figure)] == [5, 2]
    everywhere = [*manuscript.exhibits, *manuscript.supplement.exhibits]
    assert sum(block.id == "estimates" for block in everywhere) == sum(b.id == "estimates" for b in study.exhibits)


def test_each_format_has_its_supplement_and_another_layout_removes_it(tmp_path):
    results = run(f"{STUDY}strata: sex\nmeasures: risk_ratio\n", CELLS)
    (path,) = results.write(tmp_path, "json")
    formats = ["--format", "html", "--format", "md", "--format", "docx"]
    assert invoke("render", path, "--layout", "manuscript", *formats).exit_code == 0
    assert {file.name for file in tmp_path.glob("supplement.*")} == {
        "supplement.html",
        "supplement.md",
        "supplement.docx",
    }
    assert "Table S1. " in "".join(docx.Document(tmp_path / "supplement.docx").element.xpath("//w:t/text()"))
    assert invoke("render", path, *formats).exit_code == 0
    assert list(tmp_path.glob("supplement.*")) == []


def test_only_a_long_report_has_a_table_of_contents(births, tmp_path):
    births.write(tmp_path / "long", "html")
    (short,) = run(f"{STUDY}measures: risk_ratio\n", CELLS).write(tmp_path / "short", "html")
    assert "<nav" in (tmp_path / "long" / "supplement.html").read_text("utf-8")
    assert "<nav" not in short.read_text("utf-8")


def wide_table(columns):
    headers = ["Characteristic", *(f"Mantel-Haenszel {n} (95% CI)" for n in range(columns))]
    rows = [["Hypercholesterolaemia in pregnancy", *["1,234.56 (1,000.12 to 2,000.34)"] * columns]]
    return text_table("estimates", "Wide", headers, rows, figures=columns)


@pytest.mark.parametrize("columns", [1, 3, 4, 7, 12])
def test_no_word_is_wider_than_its_column_in_word(columns):
    """Widths are measured in Helvetica's metrics, which Arial shares and matplotlib ships."""
    table = wide_table(columns)
    fit = fit_table(table, paddings(table))
    assert sum(fit.widths) <= LANDSCAPE + 1e-6
    for width, header, cell in zip(fit.widths, table.headers, table.rows[0].cells, strict=True):
        for text, font in ((header, "Helvetica-Bold"), (cell.text, "Helvetica")):
            assert max(points(word, font, fit.font_size) for word in text.split()) <= width - 10.8


def points(word, font, size):
    with (Path(matplotlib.get_data_path()) / "fonts/pdfcorefonts" / f"{font}.afm").open(encoding="latin-1") as metrics:
        widths = {int(code): int(width) for code, width in re.findall(r"^C (\d+) ; WX (\d+)", metrics.read(), re.M)}
    return size * sum(widths[ord(character)] for character in word) / 1000


def test_a_wide_table_turns_its_page_and_the_text_after_it_turns_back():
    blocks = [wide_table(1), wide_table(4), wide_table(5), Paragraph("After.")]
    report = Report("T", (), with_numbers(dict.fromkeys(SECTIONS, ()) | {"results": blocks}), ())
    pages = docx.Document(io.BytesIO(to_docx(report))).sections
    assert [page.orientation for page in pages] == [WD_ORIENT.PORTRAIT, WD_ORIENT.LANDSCAPE, WD_ORIENT.PORTRAIT]
    assert [page.page_width > page.page_height for page in pages] == [False, True, False]

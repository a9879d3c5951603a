"""The table and the forest plot of subgroups. The counts are those of the data file, and the ratios those of R."""

import pytest

import epispec
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Table
from epispec.report.figures.canvas import FONT_SIZE
from epispec.report.formats.jinja import to_markdown
from epispec.report.formats.word_tables import PORTRAIT
from epispec.workflows.protocol import build_protocol
from estimation.test_subgroups import COX, MELANOMA, RISKS
from report.reading import plots, rows_of, tables
from support import run, write_spec


def exhibits(report, id="subgroups"):
    return [block for block in report.exhibits if block.id == id]


def test_the_table_has_the_counts_the_estimates_and_the_tests():
    results = run(MELANOMA + COX)
    (table,) = tables(results, "subgroups")
    overall, women, men, thin, _ = rows_of(results, "subgroups")
    assert overall[2:4] == ["48/90", "23/115"]
    assert (women[:2], women[4][:4], women[5]) == (["Sex", "women"], "4.04", "0.33")
    assert (men[4][:4], men[5], thin[5]) == ("2.44", "", "0.49")
    assert "12 persons" in table.footnotes[0].text


@pytest.mark.parametrize("layout", ["study", "manuscript", "bulletin"])
@pytest.mark.parametrize("analysis", [COX, RISKS])
def test_subgroups_add_one_table_and_one_figure_and_change_no_other(layout, analysis):
    body = MELANOMA + analysis + f"report: {{layout: {layout}}}"
    within, plain = (build_report(run(text)._findings) for text in (body, body.replace("[sex, depth]", "null")))

    def others(report):
        every = [*report.exhibits, *(report.supplement.exhibits if report.supplement else ())]
        return [b.rows for b in every if isinstance(b, Table) and b.id not in ("subgroups", "variables", "files")]

    assert within.sections["summary"] == plain.sections["summary"]
    assert others(within) == others(plain)
    shown = exhibits(within) + (exhibits(within.supplement) if within.supplement else [])
    assert sorted(block.kind for block in shown) == ["figure", "table"]


def test_the_plot_is_legible_on_a_portrait_page():
    body = MELANOMA.replace(
        "ulceration, levels: {0: absent, 1: present}", "u, levels: {0: no ulceration seen, 1: ulceration}"
    )
    (figure,) = plots(run(body + "measures: rate_difference\nper: 100000"), "subgroups")
    assert FONT_SIZE * PORTRAIT / figure.picture.width >= 6.5


def test_the_table_has_every_time_and_the_plot_the_last():
    results = run(MELANOMA + RISKS)
    assert [row[-1] for row in rows_of(results, "subgroups") if row[2] == "women"] == ["0.048", "0.85"]
    (figure,) = plots(results, "subgroups")
    assert "at 5 years" in figure.caption


def test_a_manuscript_gathers_subgroups_by_and_modifiers():
    analyses = """
analyses:
  main: {subgroups: depth}
  sexes: {subgroups: null, by: sex}
  ages: {subgroups: null, methods: {method: regression, modifier: old}}
report: {layout: manuscript}"""
    body = MELANOMA.replace("variables:", "variables:\n  old: {from: age, breaks: [60]}") + COX + analyses
    report = build_report(run(body)._findings)
    ((figure,), (table,)) = exhibits(report), exhibits(report.supplement)
    rows = [[cell.text for cell in row.cells] for row in table.rows]
    assert [(row[0], bool(row[-1])) for row in rows if row[0]] == [
        ("Overall", False),
        *((n, True) for n in ("Depth", "Sex", "Old")),
    ]
    assert all("/" in row[2] and "/" in row[3] and row[4] in figure.alternative for row in rows)


def test_a_subgroup_and_its_test_can_be_quoted():
    quotes = "A {{ value(group={'sex': 'men'}) }} B {{ p_value(test='subgroups:sex') }} C {{ events() }} D"
    results = run(MELANOMA + COX + f'report: {{results: "{quotes}"}}')
    assert "A 2.44 B 0.33 C 71 D" in to_markdown(build_report(results._findings))


@pytest.mark.parametrize("analysis", [COX, RISKS, "measures: rate_ratio\nstrata: sex\n"])
def test_the_protocol_has_the_shell_of_the_table(tmp_path, analysis):
    spec = write_spec(tmp_path, MELANOMA + analysis)
    protocol = build_protocol(epispec.load(spec))
    (shell,), (table,) = exhibits(protocol), tables(epispec.run(spec), "subgroups")
    assert (shell.caption, shell.headers) == (table.caption, table.headers)
    assert [row.cells[: shell.stubs] for row in shell.rows] == [row.cells[: table.stubs] for row in table.rows]
    assert "will also be made within the levels of sex and depth" in to_markdown(protocol)


def test_a_count_is_given_once():
    results = run("outcome: {each_row: true}\nmeasures: count\nsubgroups: sex", "id,sex\n1,f\n2,f\n3,m\n4,\n")
    assert rows_of(results, "subgroups") == [["Overall", "", "4"], ["Sex", "f", "2"], ["", "m", "1"]]


def test_by_has_a_test_for_each_time():
    results = run(MELANOMA.replace("subgroups: [sex, depth]", "by: sex") + RISKS)
    assert [row[-1] for row in rows_of(results, "tests")][-2:] == ["0.048", "0.85"]

import base64
import html
import re
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from epispec.report.blocks import Paragraph
from report.reading import blocks, cell, plots, rows_of, table_rows
from support import example_results, run

PEOPLE = "age,sex,ate,ill\n" + "".join(
    f"{row}\n" * times
    for row, times in {
        "30,F,yes,1": 6, "30,F,yes,0": 4, "30,F,no,1": 2, "30,F,no,0": 8,
        "30,M,yes,1": 3, "30,M,yes,0": 7, "30,M,no,1": 1, "30,M,no,0": 9,
        "10,M,no,0": 5, ",M,no,0": 2, "30,F,,1": 3,
    }.items()
)  # fmt: skip


def written(results, folder):
    results.write(folder)
    return [(folder / name).read_text(encoding="utf-8") for name in ("report.html", "report.md")]


def visible(page):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]+>", "", page, flags=re.DOTALL))


def rendered(markdown):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown)


@pytest.fixture(scope="module")
def doctors(tmp_path_factory):
    return written(example_results("british-doctors"), tmp_path_factory.mktemp("doctors"))


def test_the_sections_are_walkers_and_the_primary_result_comes_first(doctors):
    page, markdown = doctors
    sections = ["Summary", "Context", "Study subjects and the source population", "Data collection", "Results"]
    assert re.findall("<h2>(.*)</h2>", page) == [*sections, "Implications", "Reproducibility", "References"]
    assert re.findall("^## (.*)", markdown, re.MULTILINE) == re.findall("<h2>(.*)</h2>", page)
    first = re.search("<p>(.*)</p>", page)[1]
    for words in ("was 1.42 (95% CI 1.15 to 1.76), adjusted for age", "630 events in 142,247 person-years"):
        assert words in first


def test_crude_stands_beside_adjusted_and_every_rate_has_its_counts_and_unit(doctors):
    rows = table_rows(doctors[1])
    assert ["smokers", "630", "142,247", "1.72 (1.40 to 2.13)", "1.42 (1.15 to 1.76)"] in rows
    assert ["Age (years)", "Smoking", "Events", "Person-years", "Rate per 10,000 person-years (95% CI)"] in rows
    # Ahlbom's table of Poisson limits gives 0.242 to 7.22 for two events.
    assert ["35-44", "non-smokers", "2", "18,790", "1.1 (0.1 to 3.8)"] in rows


def test_references_are_numbered_as_cited_and_no_verdict_is_given(doctors):
    text = visible(doctors[0])
    cited = list(dict.fromkeys(int(n) for group in re.findall(r"\[([\d, ]+)\]", text) for n in group.split(",")))
    assert cited == list(range(1, doctors[0].partition('id="references"')[2].count("<li>") + 1))
    assert "significan" not in text
    assert "*" not in text


def test_the_page_needs_no_other_file_and_its_plot_is_on_a_log_axis(doctors):
    assert "<script" not in doctors[0]
    addresses = re.findall(r'(?:src|href)="(?!#)([^"]*)"', doctors[0])
    assert all(address.startswith("data:") for address in addresses)
    svg = ElementTree.fromstring(base64.b64decode(addresses[1].partition(",")[2]))
    x = {node.text: float(node.get("x")) for node in svg.iter("{http://www.w3.org/2000/svg}text")}
    assert x["2"] - x["1"] == pytest.approx(x["10"] - x["5"], abs=0.01)


def test_the_flow_accounts_for_every_person(tmp_path):
    body = "eligibility: {include: age >= 18, label: Adults}\noutcome: ill\nexposure: ate\nmeasures: risk_ratio"
    markdown = written(run(body, PEOPLE), tmp_path)[1]
    rows = table_rows(markdown)
    assert rows[2:6] == [
        ["Before exclusions", "", "50"],
        ["Did not meet the criterion “Adults” (age ≥ 18)", "7<sup>a</sup>", "43"],
        ["Missing data on ate", "3", "40"],
        ["Total", "10", "40"],
    ]
    assert "includes 2 persons for whom the criterion could not be assessed" in markdown
    assert "3 (7.0%) had missing values" in markdown


def test_the_methods_section_tells_only_what_ran_and_no_heading_stands_empty(tmp_path):
    body = (
        "outcome: {events: e, persons: n}\nmeasures: risk\nconfidence: 0.9\nmethods: {method: crude, interval: exact}"
    )
    text = visible(written(run(body, "e,n\n3,20\n"), tmp_path)[0])
    assert "90% confidence intervals" in text
    assert "Exact binomial intervals" in text
    assert not any(words in text for words in ("Wilson", "Mantel", "95%", "Implications", "Appendix"))


def test_the_primary_analysis_leads_wherever_it_is_listed(tmp_path):
    body = """
        outcome: ill
        exposure: ate
        analyses:
          check: {role: sensitivity, measures: odds_ratio}
          planned: {role: primary, measures: risk_difference, eligibility: {include: age >= 18}}
    """
    page = written(run(body, PEOPLE), tmp_path)[0]
    assert "was 30.0 percentage points" in re.search("<p>(.*)</p>", page)[1]  # 9/20 − 3/20
    assert re.findall("<h3[^>]*>(.*analysis: .*)</h3>", page) == [
        "Primary analysis: Planned",
        "Sensitivity analysis: Check",
    ]


def test_what_cannot_be_estimated_is_a_dash_with_a_footnote(tmp_path):
    body = "outcome: {events: e, persons: n}\nexposure: x\nmeasures: risk_ratio"
    markdown = written(run(body, "x,e,n\nyes,0,9\nno,0,9\n"), tmp_path)[1]
    assert ["Yes", "0", "9", "–<sup>a</sup>"] in table_rows(markdown)
    assert "<sup>a</sup> Not estimable: no events in either group." in markdown
    assert "was not estimable. Not estimable: no events in either group." in markdown


def test_a_level_called_total_is_not_merged_with_the_margin():
    body = "outcome: {events: e, persons: n}\nby: level\ntotals: true\nmeasures: risk"
    rows = rows_of(run(body, "level,e,n\nTotal,1,10\nSome,2,30\n"), "counts")
    assert [row[:3] for row in rows] == [["Some", "2", "30"], ["‘Total’", "1", "10"], ["Total", "3", "40"]]


def test_long_tables_move_to_the_appendix_and_the_plot_drops_its_strata(tmp_path):
    data = "s,x,e,n\n" + "".join(f"{s},{x},{2 + x + s % 3},20\n" for s in range(70) for x in (0, 1))
    page = written(
        run("outcome: {events: e, persons: n}\nexposure: x\nstrata: s\nmeasures: risk_ratio", data), tmp_path
    )[0]
    body, _, appendix = page.partition('id="appendix"')
    assert body.count("<tr") < 30
    assert appendix.count("<tr") == (1 + 142) + (1 + 70)
    assert "The stratum-specific estimates are too many to show." in body


HOSTILE = [
    "<script>alert(1)</script>",
    "a|b",
    "{{7*7}}",
    "$x$",
    "*bold* _it_ `c`",
    "[l](http://x)",
    "a\\",
    "&amp;",
    "北区",
]


@pytest.mark.parametrize("format_index", [0, 1], ids=["html", "md"])
def test_labels_from_data_and_spec_stay_text(format_index, tmp_path):
    data = "s,x,e,n\n" + "".join(f'"{label}",{x},3,20\n' for label in HOSTILE for x in (0, 1))
    body = """
        title: "# <b>1.</b> {{7*7}}"
        variables: {s: {label: "<i>site</i> | *x*"}}
        outcome: {events: e, persons: n}
        exposure: x
        strata: s
        measures: risk_ratio
    """
    page = written(run(body, data), tmp_path)[format_index]
    page = rendered(page) if format_index else page
    assert not re.search("<(script|i|em|code|a)[ >]|<b>1", page)
    cells = [html.unescape(cell) for cell in re.findall("<td[^>]*>(.*?)</td>", page)]
    assert set(HOSTILE) <= set(cells)
    assert "# <b>1.</b> {{7*7}}" in visible(page)
    drawn = {node.text for node in ElementTree.parse(tmp_path / "figures" / "figure-1.svg").iter()}
    assert {f"<i>site</i> | *x* {label}" for label in ("a|b", "$x$", "北区")} <= drawn


def test_authors_write_markdown_but_no_html_and_no_remote_image(tmp_path):
    body = """
        outcome: ill
        measures: risk
        report:
          authors: [First author, Second author]
          context: |
            # Background
            It is *known* that `a<b` <img src=x onerror=alert(1)> ![map](http://example.org/m.png)

            <script>alert(1)</script>

            ```
            never closed
    """
    page, markdown = written(run(body, PEOPLE), tmp_path)
    for shown in (page, rendered(markdown)):
        assert "<h3>Background</h3>" in shown
        assert "<em>known</em> that <code>a&lt;b</code> &lt;img src=x" in shown
        assert not re.search('<script|<img src="?(x|http)', shown)
        assert "First author, Second author" in shown
        assert "<h2>Results</h2>" in shown


def test_a_meta_analysis_shows_each_studys_weights_and_a_funnel():
    results = example_results("bcg-trials")
    report = blocks(results)
    studies, forest, funnel = (
        next(block for block in report if getattr(block, "id", "") == id)
        for id in ("stratum_estimates", "forest", "funnel")
    )
    # R: weights() of metafor's rma and rma.mh fits to dat.bcg give 5.06 and 0.74 for this trial.
    assert [entry.text for entry in studies.rows[0].cells] == ["Aronson 1948", "0.41 (0.13 to 1.26)", "5.1%", "0.7%"]
    drawn = {node.text for node in ElementTree.fromstring(forest.picture.svg).iter()}
    # The prediction limits were found with SciPy, by averaging over 2,000 quantiles of the χ² distribution of Q.
    assert {"Aronson 1948", "5.1%", "0.7%", "Prediction interval", "0.13 to 1.87"} <= drawn
    assert "13 studies" in funnel.alternative
    assert Paragraph("The counts are the same as in “All trials”.") in report


def test_standardisation_shows_each_stratums_weight_and_share_and_an_smr_its_expected_events():
    results = example_results("danish-lung-cancer")
    # By hand: 11 / 12,236 person-years, the weight 21/43, their product, and that over 253.
    assert ["Fredericia", "40-54", "90", "48.8%", "44", "17.3%"] in rows_of(results, "stratum_weights")
    assert ["", "Fredericia", "11", "12,236", "7.9"] in rows_of(results, "counts")  # 12,236 × 22 / 34,164


def test_matched_pairs_are_tabulated_as_concordant_and_discordant():
    data = "set,case,x,n\n1,1,yes,7\n1,0,yes,7\n2,1,yes,5\n2,0,no,5\n3,1,no,2\n3,0,yes,2\n4,1,no,3\n"
    body = "outcome: case\nexposure: x\nmatching: {set: set, frequency: n}\nmeasures: odds_ratio"
    results = run(body, data, "case_control")
    assert cell(results, "matched_sets", ("1 × ‘yes’", "Concordant"), "Number of sets") == "7"
    assert ["", "1 × ‘no’", "Discordant", "5"] in rows_of(results, "matched_sets")
    assert ["In a matched set without a control", "3", "28"] in rows_of(results, "flow")
    assert "was 2.50 (95% CI" in blocks(results, section="summary")[0].text  # 5 / 2


def test_a_p_value_function_is_drawn_on_request():
    assert "odds ratio" in plots(example_results("endometrial-cancer"), "p_value_function")[0].caption


def test_each_set_of_options_is_told_with_its_own_method(tmp_path):
    body = """
        outcome: {events: e}
        person_time: t
        strata: age
        measures: rate
        methods:
          - {method: standardized, name: world, standard: segi_1960}
          - {method: standardized, name: own, standard: {0-49: 1, 50+: 1}}
    """
    markdown = written(run(body, "age,e,t\n0-49,5,1000\n50+,20,500\n"), tmp_path)[1]
    assert re.search(r"Segi–Doll World Standard Population[^.]*\(world\) only", markdown)
    assert re.search(r"user-defined standard population[^.]*\(own\) only", markdown)

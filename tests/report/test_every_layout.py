"""What must hold for every example, in each layout."""

import json
import re
from dataclasses import replace
from functools import cache

import pytest
import yaml

from epispec.core.package_data import LAYOUTS
from epispec.pipeline.load_spec import load_to_check
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Bullets, Figure, Paragraph, Table
from epispec.report.formats.jinja import to_html, to_markdown
from epispec.report.formats.sheets import sheet_columns
from epispec.results.formats.json import from_json, read_findings, to_json
from epispec.workflows.protocol import build_protocol
from report import translation
from support import ROOT, SPECS, example_results, run

EXAMPLES = sorted(path.stem for path in SPECS.glob("*.yaml"))
STORED = sorted((ROOT / "tests/results/stored").glob("*.json"))
NAMED_BY_KEY = ("variables", "analyses", "parameters", "tables", "levels", "groups", "censor", "timescales", "episodes")
NAMED_BY_KEY += ("marks",)


@cache
def stored_findings(name):
    return from_json(to_json(example_results(name)._findings).encode(), name)


def documents(findings, layout, style=None):
    report = build_report(replace(findings, study=replace(findings.study, layout=layout, house_style=style or {})))
    return [report, *filter(None, [report.supplement])]


def written_in(node):
    """The text in a spec, without its keywords, so that a key such as `years` does not excuse that word."""
    if isinstance(node, dict):
        named = [key for name in NAMED_BY_KEY if isinstance(node.get(name), dict) for key in node[name]]
        return [named, *map(written_in, node.values())]
    return list(map(written_in, node)) if isinstance(node, list) else node


def specs_of(path):
    spec = yaml.safe_load(path.read_text("utf-8"))
    described = spec.pop("report", {}).get("describe")
    return [spec, described, *(specs_of(path.parent / spec["extends"]) if "extends" in spec else ())]


def users_words(path, findings):
    """All that the spec and the data may put in a report."""
    levels = [(record.level, record.group) for record in (*findings.counts, *findings.estimates)]
    levels += [(record.level, record.column) for record in findings.descriptives]
    levels += [(info.codes, info.terms) for info in findings.study.code_lists]
    return json.dumps([path.stem, written_in(specs_of(path)), levels, findings.plans], default=str, ensure_ascii=False)


def test_the_names_that_epispec_gives_by_default_can_be_translated():
    body = """
        title: X
        variables: {m: {from: d, calendar: month}}
        outcome: {each_row: true}
        by: m
        measures: count
        time_series: m
        thresholds: [{above: 2}, {above: 3, compare: lower}, {above: expected, baseline: {periods: 7}}]
    """
    data = "d\n" + "".join(f"2024-{month:02}-15\n" * 4 for month in range(1, 11))
    findings = run(body, data, design="surveillance")._findings
    labels = ["Count above 2", "Lower limit of the count above 3", "More than expected from 7 earlier periods"]
    assert list(dict.fromkeys(result.label for result in findings.thresholds)) == labels
    for layout in LAYOUTS:
        assert all(f"“{label}”" in to_markdown(documents(findings, layout)[0]) for label in labels)
        for report in documents(findings, layout, translation.greek_style()):
            assert translation.untranslated(report, "data.csv") == {}


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_layout_can_be_wholly_translated_and_keeps_to_its_limits(name):
    findings, style = stored_findings(name), translation.greek_style()
    spec = load_to_check(SPECS / f"{name}.yaml", {})[0]
    protocol = build_protocol(replace(spec, report=replace(spec.report, house_style=style)))
    users = users_words(SPECS / f"{name}.yaml", findings)
    by_layout = {layout: documents(findings, layout, style) for layout in LAYOUTS}
    for report in [protocol, *(report for reports in by_layout.values() for report in reports)]:
        assert translation.untranslated(report, users) == {}

    for reports in by_layout.values():
        written = [b for report in reports for blocks in report.sections.values() for b in blocks if b.kind == "prose"]
        assert len(written) == len(findings.study.prose)

    manuscript, supplement = by_layout["manuscript"]
    for kind in (Table, Figure):
        shown, apart = (
            [b.number for b in report.exhibits if isinstance(b, kind)] for report in (manuscript, supplement)
        )
        assert shown == ["1", "2", "3", "4", "5"][: len(shown)]
        assert apart == [f"S{number}" for number in range(1, len(apart) + 1)]

    for table in (block for block in by_layout["study"][0].exhibits if isinstance(block, Table)):
        cells = (cell for column in sheet_columns(table) if not column.holds_labels for cell in column.cells)
        assert [cell for cell in cells if isinstance(cell, str) and re.match(r"[−+]?\d", cell)] == [], table.id

    summary = by_layout["study"][0].sections["summary"]
    texts = [text for block in summary if isinstance(block, Bullets) for text in block.items]
    texts += [block.text for block in summary if isinstance(block, Paragraph)]
    assert len(" ".join(texts).split()) <= 200


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_results_of_the_first_release_are_drawn_in_each_layout(path, layout):
    for report in documents(read_findings(path), layout):
        page = to_html(report)
        assert report.exhibits
        assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r' id="([^"]+)"', page))
        assert not re.search(r"\bNone\b(?! of)|\{\w+\}", re.sub(r"\| None \|", "", to_markdown(report)))

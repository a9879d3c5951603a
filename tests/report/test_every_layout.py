"""What must hold for every example, in each layout."""

import json
import re
from dataclasses import replace
from functools import cache

import pytest
import yaml

import epispec
from epispec.core.package_data import LAYOUTS
from epispec.pipeline.load_spec import load_to_check
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Bullets, Figure, Paragraph, Table
from epispec.report.formats.jinja import to_html, to_markdown
from epispec.results.formats.json import from_json, read_findings, to_json
from epispec.workflows.protocol import build_protocol
from report import translation
from support import ROOT, SPECS

EXAMPLES = sorted(path.stem for path in SPECS.glob("*.yaml"))
STORED = sorted((ROOT / "tests/results/stored").glob("*.json"))


@cache
def stored_findings(name):
    return from_json(to_json(epispec.run(SPECS / f"{name}.yaml")._findings).encode(), name)


def documents(findings, layout, style=None):
    report = build_report(replace(findings, study=replace(findings.study, layout=layout, house_style=style or {})))
    return [report, *filter(None, [report.supplement])]


def users_words(name):
    """All that the spec and the data may put in a report."""
    spec, findings = yaml.safe_load((SPECS / f"{name}.yaml").read_text("utf-8")), stored_findings(name)
    described = spec.pop("report", {}).get("describe")
    levels = [(record.level, record.group) for record in (*findings.counts, *findings.estimates)]
    levels += [(record.level, record.column) for record in findings.descriptives]
    return json.dumps([name, spec, described, levels, findings.plans], default=str, ensure_ascii=False)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_layout_can_be_wholly_translated_and_keeps_to_its_limits(name):
    findings, style = stored_findings(name), translation.greek_style()
    spec = load_to_check(SPECS / f"{name}.yaml", {})[0]
    protocol = build_protocol(replace(spec, report=replace(spec.report, house_style=style)))
    by_layout = {layout: documents(findings, layout, style) for layout in LAYOUTS}
    for report in [protocol, *(report for reports in by_layout.values() for report in reports)]:
        assert translation.untranslated(report, users_words(name)) == {}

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

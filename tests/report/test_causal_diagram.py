"""The causal diagram in reports and protocols, and the layout of its figure."""

import random
from dataclasses import replace
from itertools import combinations, pairwise

import pytest

import epispec
from epispec.pipeline.write_output import build_report
from epispec.report.blocks import Paragraph
from epispec.report.figures.layered_layout import Layers
from epispec.workflows.protocol import build_protocol
from support import write_spec

SPEC = """
    variables:
      bp: {label: blood <pressure>}
    outcome: died
    exposure: smoker
    measures: odds_ratio
    strata: [old, bp]
    methods: mantel_haenszel
    disclosure: {suppress_below: 3}
    causal_diagram:
      arrows: ["old -> {smoker -> bp -> died}", "smoker <-> died"]
"""
ROWS = "old,smoker,bp,died\n" + "".join(",".join(f"{n:04b}") + "\n" for n in range(16)) * 5


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("diagram")
    spec = epispec.load(write_spec(folder, SPEC, ROWS))
    (stored,) = epispec.run(spec).write(folder / "out", "json")
    return spec, epispec.Results.read(stored)._findings


def test_the_stored_results_hold_the_whole_diagram_under_disclosure_control(study):
    spec, findings = study
    assert findings.study.causal_diagram == spec.causal_diagram
    roles = {node.name: node.role for node in spec.causal_diagram.nodes}
    assert roles == {"old": "adjusted", "bp": "adjusted", "smoker": "exposure", "died": "outcome"}


@pytest.mark.parametrize("layout", ["study", "manuscript", "bulletin", "protocol"])
def test_each_document_has_the_figure_the_warnings_and_the_reasons(study, layout):
    spec, findings = study
    if layout == "protocol":
        report = build_protocol(spec)
    else:
        report = build_report(replace(findings, study=replace(findings.study, layout=layout)))
    exhibits = {exhibit.id: exhibit for exhibit in (report.supplement or report).exhibits}
    text = " ".join(b.text for blocks in report.sections.values() for b in blocks if isinstance(b, Paragraph))
    assert "smoker → blood <pressure> → died" in text
    assert "smoker ↔ died" in text
    assert "blood &lt;pressure&gt;" in exhibits["causal_diagram"].picture.svg
    assert "smoker ← old → died" in exhibits["covariate_reasons"].rows[0].cells[1].text


def test_a_tree_is_drawn_without_crossings():
    nodes = [str(n) for n in random.Random(1).sample(range(1, 16), 15)]
    assert Layers(nodes, [(node, str(int(node) // 2)) for node in nodes if node != "1"]).crossings() == 0


@pytest.mark.parametrize(("size", "density"), [(5, 0.6), (20, 0.2), (60, 0.06)])
def test_nodes_stand_apart_and_no_arrow_passes_through_one(size, density):
    generator, nodes = random.Random(size), list(map(str, range(size)))
    arrows = [pair for pair in combinations(nodes, 2) if generator.random() < density]
    layout = Layers(nodes, arrows).layout({node: (generator.uniform(20, 90), 22) for node in nodes})

    def overlap(first, second):
        return all(min(first[1][n], second[1][n]) > max(first[0][n], second[0][n]) for n in (0, 1))

    assert not any(overlap(*pair) for pair in combinations(layout.boxes.values(), 2))
    for (source, target), route in layout.routes.items():
        assert (route[0][0], route[-1][0]) == (layout.boxes[source][1][0], layout.boxes[target][0][0])
        for start, end in pairwise(route):
            around = (start[0], min(start[1], end[1]) - 1), (end[0], max(start[1], end[1]) + 1)
            assert start[0] <= end[0]
            assert not any(overlap(around, box) for box in layout.boxes.values())

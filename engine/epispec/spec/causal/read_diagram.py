"""Reads `causal_diagram`, and reports what it shows to be wrong with the analyses."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from epispec.core.causal_diagram import FORWARD, CausalDiagram, DiagramArrow, DiagramNode
from epispec.core.errors import Problem, Problems, did_you_mean, map_collecting, spec_error
from epispec.core.text.spelling import closest_match
from epispec.spec.causal.assessment import Assessment, Assessor
from epispec.spec.causal.criterion import Dag
from epispec.spec.causal.messages import problems_of
from epispec.spec.causal.notation import WrittenDiagram
from epispec.spec.causal.variables import NodeFinder, name_key
from epispec.spec.dependencies import trace_inputs
from epispec.spec.document import fields
from epispec.spec.document.nodes import Node, as_list, as_valid_map, expand_shorthand
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import Analysis, SpecText


def read_diagram(node: Node, parameters: Parameters, analyses: Sequence[Analysis], problems: Problems) -> CausalDiagram:
    """Reads the diagram and checks the analyses. Their faults are warnings, or with `enforce` errors."""
    keys, written = as_valid_map(expand_shorthand(node, "arrows")), WrittenDiagram()
    map_collecting(lambda item: written.add(fields.text(item, parameters)), as_list(keys.get("arrows")))
    if not written.arrows:
        raise spec_error("the causal diagram has no arrows", node.at, "Add them, as in age -> died.", "invalid_diagram")
    nodes = sorted(written.nodes)
    unmeasured, matched_on = (
        map_collecting(lambda name: _as_node(name, nodes), fields.texts(keys.given(key), parameters))
        for key in ("unmeasured", "matched_on")
    )
    written.unmeasured.update(name.value for name in unmeasured)
    _refuse_two_spellings(written)
    dag = Dag(nodes, written.arrows, written.unmeasured)
    _refuse_cycle(dag, written)
    # An analysis with a mistake may have lost part of its adjustment set.
    sound = () if problems.recorded else analyses
    assessor, enforce = Assessor(dag, nodes, matched_on), fields.flag(keys, "enforce")
    assessments = [assessment for analysis in sound for assessment in assessor.assess(analysis)]
    found = [(problem, True) for problem in _misspelt_nodes(written, sound)]
    for assessment in assessments:
        found += problems_of(assessment, nodes, name_analysis=len(analyses) > 1)
    for problem, is_enforceable in found:
        report = problems.add if enforce and is_enforceable else problems.warn
        report(problem.message, problem.position, problem.remedy, problem.code)
    comparing = sorted((analysis for analysis in sound if analysis.exposures), key=lambda a: a.role != "primary")
    return CausalDiagram(
        nodes=tuple(_described(written, comparing[:1] or analyses[:1], assessments)),
        arrows=tuple(sorted(written.arrows)),
        unmeasured=tuple(sorted(written.unmeasured)),
        matched_on=tuple(sorted(name.value for name in matched_on)),
        drawn_for=comparing[0].id if comparing else None,
        checks=tuple(assessment.check for assessment in assessments),
    )


def _as_node(name: SpecText, nodes: Sequence[str]) -> SpecText:
    for node in (node for node in nodes if name_key(node) == name_key(name.value)):
        return SpecText(node, name.at)
    message = f"'{name.value}' is not a node of the causal diagram{did_you_mean(name.value, nodes)}"
    raise spec_error(message, name.at, "Write it as it stands under 'arrows', or add its arrows.", "unknown_node")


def _refuse_two_spellings(written: WrittenDiagram) -> None:
    first: dict[str, str] = {}
    for node, at in written.nodes.items():
        if (other := first.setdefault(name_key(node), node)) != node:
            message = f"the causal diagram has both '{other}' and '{node}'"
            raise spec_error(message, at, "Spell a node in the same way throughout.", "misspelt_node")


def _refuse_cycle(dag: Dag, written: WrittenDiagram) -> None:
    remedy = (
        "Remove an arrow. If two variables affect each other, give each a node for each time, as in bmi_0 and bmi_1."
    )
    for arrow, at in written.arrows.items():
        if arrow.source == arrow.target:
            raise spec_error(f"the arrow from '{arrow.source}' to itself is a cycle", at, remedy, "diagram_cycle")
    if cycle := dag.cycle():
        last = max(written.arrows[DiagramArrow(source=source, target=target)] for source, target in pairwise(cycle))
        raise spec_error(f"the causal diagram has a cycle: {f' {FORWARD} '.join(cycle)}", last, remedy, "diagram_cycle")


def _misspelt_nodes(written: WrittenDiagram, analyses: Sequence[Analysis]) -> Iterator[Problem]:
    """Finds the nodes that are one slip away from a variable. Any other may be a column that no analysis uses."""
    known: dict[str, None] = {}
    placed: set[str | None] = {*written.unmeasured}
    for analysis in analyses:
        used = (*analysis.classifying_variables, *(outcome.name for outcome in analysis.outcomes))
        finder = NodeFinder(analysis, written.nodes)
        names = [*analysis.variables, *(name.value for name in used)]
        known |= dict.fromkeys(names)
        # The columns from which variables are derived need no declaration.
        placed.update(map(finder.node_of, names), map(finder.named, trace_inputs(analysis, names)))
    for node, at in written.nodes.items():
        if node not in placed and (meant := closest_match(node, known)):
            message = f"the node '{node}' is not a variable of the spec; did you mean '{meant}'?"
            remedy = (
                "Correct it. If it is another variable, declare it under 'variables' or list it under 'unmeasured'."
            )
            yield Problem(message, at, remedy, "misspelt_node")


def _described(
    written: WrittenDiagram, leading: Sequence[Analysis], assessments: Sequence[Assessment]
) -> Iterator[DiagramNode]:
    """The nodes with their labels, and their roles in the leading analysis if there is one."""
    roles: dict[str | None, str] = dict.fromkeys(written.unmeasured, "unmeasured")
    labels: dict[str | None, str] = {}
    for analysis in leading:
        finder = NodeFinder(analysis, written.nodes)
        checks = (assessment.check for assessment in assessments if assessment.analysis is analysis)
        roles |= {finder.node_of(each.variable): "adjusted" for check in checks for each in check.adjusted}
        roles |= {finder.node_of(exposure.variable.value): "exposure" for exposure in analysis.exposures}
        roles |= {finder.node_of(outcome.name.value): "outcome" for outcome in analysis.outcomes}
        labels |= {finder.named(name): v.label for name, v in analysis.variables.items() if v and v.label}
    for node in sorted(written.nodes):
        yield DiagramNode(name=node, label=labels.get(node, node), role=roles.get(node, "other"))

"""Words the faults of an adjustment set as problems, each at its line."""

from collections.abc import Iterator

from epispec.core.causal_diagram import FORWARD, AdjustmentCheck, AdjustmentFault
from epispec.core.errors import Problem, did_you_mean
from epispec.spec.causal.assessment import Assessment
from epispec.spec.causal.variables import is_matched

_DIRECT = "Remove it to estimate the total effect, or give the analysis role: sensitivity."
_COLLIDER = "Remove it, or also adjust for a variable that closes the path."
_TOTALS = "A total does not condition on the variables in 'by'. List them under 'strata' and 'subgroups' instead."
_MATCHED = "If the sets were matched on a node of the path, list it under 'matched_on' in 'causal_diagram'."
_WITHIN_CASES = "If a node of the path is constant within each case, list it under 'matched_on' in 'causal_diagram'."


def problems_of(assessment: Assessment, nodes: list[str], *, name_analysis: bool) -> Iterator[tuple[Problem, bool]]:
    """A problem for each fault, and whether `enforce` applies to it. The last also lists the sufficient sets."""
    check, analysis = assessment.check, assessment.analysis
    faults = sorted(check.faults, key=lambda fault: assessment.positions[fault.variable])
    method = f"'{check.name}'" + f" in the analysis '{check.analysis}'" * name_analysis
    for fault in faults:
        message, remedy, code = _words(fault, check, method, nodes)
        lines = [remedy]
        if fault.kind == "back_door" and is_matched(analysis):
            lines.append(_MATCHED if analysis.matching else _WITHIN_CASES)
        lines += _sets(check) if fault is faults[-1] else ()
        is_excused = fault.kind == "not_in_diagram" and fault.variable in assessment.incidental
        problem = Problem(message, assessment.positions[fault.variable], "\n".join(lines), code)
        yield problem, analysis.role != "sensitivity" and not is_excused


def _words(fault: AdjustmentFault, check: AdjustmentCheck, method: str, nodes: list[str]) -> tuple[str, str, str]:
    """The message, the remedy and the code."""
    name, node, path = f"'{fault.variable}'", f"'{fault.node}'", " ".join(fault.path)
    where = " in the totals over 'by'" * fault.in_totals
    opens = f"adjusting for it opens the {'path' if fault.path[1:2] == (FORWARD,) else 'back-door path'} {path}{where}"
    match fault.kind:
        case "mediator":
            return f"{name} is a mediator, on the path {path}", _DIRECT, "adjusts_for_mediator"
        case "after_mediator":
            return (
                f"{name} is a consequence of the mediator {node}, on the path {path}",
                _DIRECT,
                "adjusts_for_mediator",
            )
        case "after_outcome":
            message = f"{name} is a consequence of the outcome {node}, and "
            message += "adjusting for it biases the estimate as a mediator or a collider does"
            return message, _DIRECT, "adjusts_for_mediator"
        case "collider":
            return f"{name} is a collider, and {opens}", _COLLIDER, "adjusts_for_collider"
        case "after_collider":
            return f"{name} is a consequence of the collider {node}, and {opens}", _COLLIDER, "adjusts_for_collider"
        case "back_door":
            remedy = _TOTALS if where else "Adjust for a measured variable that closes the path, if there is one."
            return f"{method} leaves the back-door path {path} open{where}", remedy, "open_back_door"
        case "same_node":
            message = f"{name} stands for the node {node}, and so does the exposure or the outcome"
            return message, f"Give {name} a node of its own in 'causal_diagram'.", "same_node"
        case "unmeasured":
            message = f"{name} is adjusted for, but the causal diagram says that {node} is unmeasured"
            remedy = f"Remove {node} from 'unmeasured', or give its proxy a node of its own."
            return message, remedy, "adjusts_for_unmeasured"
    message = f"{name} is not in the causal diagram{did_you_mean(fault.variable or '', nodes)}"
    remedy = "Add its arrows to 'causal_diagram', or its name alone if it has none. Until then it cannot be checked."
    return message, remedy, "not_in_diagram"


def _sets(check: AdjustmentCheck) -> list[str]:
    sets, effect = check.sufficient_sets, f"the effect of '{check.exposure}' on '{check.outcome}'"
    if sets is None:
        return []
    if not sets:
        return [f"No set of measured variables is sufficient for {effect}."]
    if sets == ((),):
        return [f"No adjustment is needed for {effect}."]
    listed = ["{" + ", ".join(nodes) + "}" for nodes in sets]
    if len(sets) == 1:
        return [f"The minimal sufficient set for {effect} is {listed[0]}."]
    which = f"{len(sets)} of the" if check.has_more_sets else "the"
    return [f"These are {which} minimal sufficient sets for {effect}:", *(f"  {nodes}" for nodes in listed)]

"""Reads `checks`: conditions on each row, or on summaries of all rows."""

from dataclasses import replace

from epispec.core.errors import Position, spec_error
from epispec.spec.document import fields
from epispec.spec.document.nodes import Node, as_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import SUMMARIES, Call, Expression, Name, Tree, calls_in, parse_expression
from epispec.spec.model import CheckAggregate, DataCheck

_FORMS = "Write {each: exit >= entry} for every row, or {overall: count(*) >= 1000} for the data as a whole."


def read_check(node: Node, parameters: Parameters) -> DataCheck:
    """Reads one data check."""
    check = as_map(node)
    per_row, overall = check.get("each"), check.get("overall")
    if bool(per_row) == bool(overall):
        raise spec_error("a check needs either 'each' or 'overall'", check.at, _FORMS, "needs_one_key")
    condition = parse_expression(per_row or overall, parameters, summaries=bool(overall))
    summaries: list[CheckAggregate] = []
    if overall:
        condition = replace(condition, tree=_extract_summaries(condition.tree, summaries, condition.at))
        if not summaries:
            message = "an overall check needs a summary, such as count(*)"
            raise spec_error(message, condition.at, _FORMS, "needs_summary")
    label = fields.optional_value(check, "label", parameters) or condition.text
    severity = fields.optional_value(check, "severity", parameters) or "error"
    return DataCheck(condition, tuple(summaries), label, severity)


def _extract_summaries(tree: Tree, summaries: list[CheckAggregate], at: Position) -> Tree:
    """Moves each aggregate call into `summaries`, and replaces it by a name that is its index there."""
    if isinstance(tree, Name):
        message = f"'{tree.name}' has a value in each row, and needs a summary such as max(…)"
        raise spec_error(message, at, _FORMS, "needs_summary")
    if not isinstance(tree, Call):
        return tree
    if tree.operator not in SUMMARIES:
        return Call(tree.operator, tuple(_extract_summaries(part, summaries, at) for part in tree.arguments))
    if any(call.operator in SUMMARIES for argument in tree.arguments for call in calls_in(argument)):
        raise spec_error(
            "a summary function cannot contain another",
            at,
            "Compare the summaries with each other instead, as in max(age) > mean(age).",
            "nested_summary",
        )
    argument = next((Expression(tree.operator, part, at) for part in tree.arguments), None)
    summaries.append(CheckAggregate("mean" if tree.operator == "avg" else tree.operator, argument))
    return Name(str(len(summaries) - 1))

"""Reads `checks`: conditions on each row, or on summaries of all rows."""

from epispec.core.errors import Position, mistake
from epispec.spec.document import fields
from epispec.spec.document.nodes import Node, as_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import SUMMARIES, Call, Expression, Name, Tree, calls_in, parse_expression
from epispec.spec.model import DataCheck, Summary

_FORMS = "Write {each: exit >= entry} for every row, or {overall: count(*) >= 1000} for the data as a whole."


def read_check(node: Node, parameters: Parameters) -> DataCheck:
    check = as_map(node)
    each, overall = check.get("each"), check.get("overall")
    if bool(each) == bool(overall):
        raise mistake("a check needs either 'each' or 'overall'", check.at, _FORMS, "needs_one_key")
    condition, summaries = parse_expression(each or overall, parameters, summaries=bool(overall)), list[Summary]()
    if overall:
        condition = Expression(condition.text, _over_summaries(condition.tree, summaries, condition.at), condition.at)
        if not summaries:
            raise mistake("an overall check needs a summary, such as count(*)", condition.at, _FORMS, "needs_summary")
    label = fields.optional_value(check, "label", parameters) or condition.text
    severity = fields.optional_value(check, "severity", parameters) or "error"
    return DataCheck(condition, tuple(summaries), label, severity)


def _over_summaries(tree: Tree, found: list[Summary], at: Position) -> Tree:
    """Each summary gives way to a name, which is its place in `found`."""
    if isinstance(tree, Name):
        message = f"'{tree.name}' has a value in each row, and needs a summary such as max(…)"
        raise mistake(message, at, _FORMS, "needs_summary")
    if not isinstance(tree, Call):
        return tree
    if tree.operator not in SUMMARIES:
        return Call(tree.operator, tuple(_over_summaries(part, found, at) for part in tree.arguments))
    if any(call.operator in SUMMARIES for argument in tree.arguments for call in calls_in(argument)):
        raise mistake("a summary cannot hold another", at, "Compare summaries side by side.", "nested_summary")
    argument = next((Expression(tree.operator, part, at) for part in tree.arguments), None)
    found.append(Summary("mean" if tree.operator == "avg" else tree.operator, argument))
    return Name(str(len(found) - 1))

"""Reads `describe` and `tabulate`, which count the persons analysed."""

from epispec.core.errors import Problems
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, each
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import Analysis, CellOutcome, Described, PublishedOutcome, Text, TotalOutcome


def read_described(node: Node | None, parameters: Parameters) -> tuple[Described, ...]:
    found = tuple(
        Described(fields.text(item.get("variable"), parameters), fields.optional_value(item, "summary", parameters))
        if isinstance(item, Map)
        else Described(fields.text(item, parameters))
        for item in each(node)
    )
    fields.distinct(described.name for described in found)
    return found


def read_tabulated(node: Node, parameters: Parameters) -> tuple[Text, ...]:
    parts = [node.get("rows"), node.get("columns")] if isinstance(node, Map) else [node]
    return tuple(fields.distinct(fields.text(part, parameters) for part in parts))


def report_uncountable(analysis: Analysis, problems: Problems) -> None:
    names = [*(described.name for described in analysis.describe), *(table[0] for table in analysis.tabulate)]
    for outcome in analysis.outcomes[:1] if names else ():
        only_events = isinstance(outcome, CellOutcome) and not (outcome.persons or outcome.non_events)
        if only_events or isinstance(outcome, TotalOutcome | PublishedOutcome):
            message = f"the rows of the analysis '{analysis.id}' hold no persons to count"
            problems.add(message, names[0].at, "Remove 'describe' or 'tabulate'.")

"""Reads `eligibility`: inclusion and exclusion criteria, and the deduplication of repeat notifications."""

from epispec.core.errors import Problems, spec_error
from epispec.core.text.wording import join_words, pluralise
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, as_map, as_valid_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, Tree, parse_expression
from epispec.spec.model import Analysis, CellOutcome, Deduplication, EligibilityStep, PublishedOutcome, TotalOutcome
from epispec.spec.rules.period_filters import date_conditions

_SINCE = {"counted": "the last one counted", "any": "the one before"}
_UPPER_LIMITS = {0: ("<", "<="), 1: (">", ">=")}


def read_step(node: Node, parameters: Parameters) -> EligibilityStep:
    """Reads one step of `eligibility`."""
    step = as_map(node)
    if step.get("repeats"):
        return _read_repeats(step, parameters)
    include, exclude = step.get("include"), step.get("exclude")
    if bool(include) == bool(exclude):
        as_valid_map(step)
        remedy = "Write each criterion as a separate step, as in {include: age >= 18, label: Adults}."
        raise spec_error("a step needs either 'include' or 'exclude'", step.at, remedy, "needs_one_key")
    condition = parse_expression(include or exclude, parameters)
    return EligibilityStep(bool(include), condition, fields.optional_value(step, "label", parameters) or condition.text)


def _read_repeats(step: Map, parameters: Parameters) -> EligibilityStep:
    fields.refuse_others(step, ("repeats", "label"), "repeats", "Write each criterion as a separate step.")
    node = as_map(step.get("repeats"))
    key, date = fields.texts(node.get("same"), parameters), fields.text(node.get("date"), parameters)
    days, since = int(fields.number(node.get("days"))), fields.optional_value(node, "since", parameters) or "counted"
    same = join_words(name.value for name in key)
    words = f"same {same}, {date.value} within {pluralise(days, 'day')} of {_SINCE[since]}"
    label = fields.optional_value(step, "label", parameters) or "Repeat notifications"
    # No row is a repeat by itself, so a table of denominators or of rates has nothing to apply.
    never = Expression(words, Literal("boolean", "false"), node.at)
    return EligibilityStep(False, never, label, deduplication=Deduplication(key, date, days, since))


def report_repeats(analysis: Analysis, problems: Problems) -> None:
    """Reports deduplication that the form of the data, or an earlier limit on the date, would make wrong."""
    counts = any(isinstance(outcome, CellOutcome | TotalOutcome | PublishedOutcome) for outcome in analysis.outcomes)
    for place, step in enumerate(analysis.eligibility):
        if not step.deduplication:
            continue
        if counts or analysis.frequency or analysis.source.stack:
            remedy = "'repeats' cannot be used with 'frequency', 'stack' or rows of counts. Remove this step."
            problems.add("'repeats' needs a row for each notification", step.condition.at, remedy, "needs_person_rows")
        date = step.deduplication.date.value
        for earlier in analysis.eligibility[:place]:
            if not _keeps_earlier_dates(analysis, earlier.condition.tree, date, keeps=earlier.includes):
                message = (
                    f"this step restricts '{date}', so a repeat of a notification that it excludes would be counted "
                    "as a new case"
                )
                problems.add(message, earlier.condition.at, "Move it below the step with 'repeats'.", "step_order")


def _keeps_earlier_dates(analysis: Analysis, tree: Tree, date: str, *, keeps: bool) -> bool:
    """Whether the condition removes at most the latest dates, which cannot make an earlier row a repeat."""
    if not date_conditions(analysis, tree, date):
        return True
    if not isinstance(tree, Call):
        return False
    if tree.operator in ("and", "or", "not"):
        keeps_part = keeps != (tree.operator == "not")
        return all(_keeps_earlier_dates(analysis, part, date, keeps=keeps_part) for part in tree.arguments)
    sides = [n for n, part in enumerate(tree.arguments[:2]) if isinstance(part, Name) and part.name == date]
    return len(sides) == 1 and tree.operator in _UPPER_LIMITS[sides[0] if keeps else 1 - sides[0]]

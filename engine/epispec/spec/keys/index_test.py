"""Reads the index tests of a diagnostic accuracy study, which take the place of exposures."""

from collections.abc import Mapping

from epispec.core.errors import spec_error
from epispec.core.method.index_test import NumericTest
from epispec.core.text.literals import number_of
from epispec.spec.document import fields
from epispec.spec.document.nodes import Node, expand_shorthand
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import Exposure, Variable

DIAGNOSTIC_KEYS = {"outcome": "reference_standard", "exposure": "index_test"}
"""The keys that a diagnostic study has in place of the usual ones."""
_FORMS = (
    "For a test with two results, write {variable: rapid_test, reference: negative}.\n"
    "For a number, write {variable: crp, cutoffs: [10, 50]}, with positive: low if low values are positive."
)


def read_index_test(
    variables: Mapping[str, Variable | None], needs_cutoffs: bool, node: Node, parameters: Parameters
) -> Exposure:
    """Reads one index test. `needs_cutoffs` says whether the analysis has a measure of a 2 × 2 table."""
    keys = expand_shorthand(node, "variable")
    name = fields.text(keys.get("variable"), parameters)
    if reference := fields.optional_text(keys, "reference", parameters):
        fields.refuse_others(keys, ("variable", "reference"), "reference", _FORMS)
        return Exposure(name, reference)
    cutoffs: dict[float, str] = {}
    for cutoff in fields.texts(keys.get("cutoffs"), parameters):
        if (value := number_of(cutoff.value)) is None:
            raise spec_error(f"the cut-off '{cutoff.value}' is not a number", cutoff.at, _FORMS, "not_a_number")
        if value in cutoffs:
            raise spec_error(f"the cut-off {cutoff.value} is listed twice", cutoff.at, "Remove one.", "listed_twice")
        cutoffs[value] = cutoff.value
    positive, variable = fields.optional_value(keys, "positive", parameters), variables.get(name.value)
    is_number = variable and variable.type == "number"
    # The type of an expression is not known yet, but a condition has an area too.
    is_derived = variable and isinstance(variable.origin, Expression) and not (variable.type or variable.levels)
    if not (cutoffs or positive or is_number or (is_derived and not needs_cutoffs)):
        return Exposure(name)
    if needs_cutoffs and not cutoffs:
        remedy = (
            f"Add them, as in {{variable: {name.value}, cutoffs: [10, 50]}}, or estimate only auc.\n"
            f"If it has just two values, name the negative one, as in {{variable: {name.value}, reference: 0}}."
        )
        message = f"the index test '{name.value}' is a number, so it needs 'cutoffs'"
        raise spec_error(message, name.at, remedy, "needs_cutoffs")
    return Exposure(name, numeric_test=NumericTest(tuple(cutoffs[v] for v in sorted(cutoffs)), positive or "high"))

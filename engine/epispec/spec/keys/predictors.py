"""Reads the options that name a model's variables, and holds them against the rest of the analysis."""

from typing import Any

from epispec.core.errors import mistake
from epispec.core.method.patterns import Predictor
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, each
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.keys.outcome_exposure import read_exposure
from epispec.spec.model import Analysis, MethodUse, Part, Text

KINDS = ("predictors", "category", "exposure")


def read_input(kind: str, node: Node, parameters: Parameters) -> tuple[Any, list[Part]]:
    """The option's value, and the variables that it names."""
    if kind == "predictors":
        read = [_predictor(item, parameters) for item in each(node)]
        fields.distinct(Text(":".join(sorted(own.variables)), parts[0].name.at) for own, parts in read)
        return tuple(own for own, _ in read), [part for _, parts in read for part in parts]
    if kind == "exposure":
        second = read_exposure(node, parameters)
        return second.variable.value, [Part(second.variable, "exposure", second.reference)]
    name = fields.text(node, parameters)
    return name.value, [Part(name, "category")]


def _predictor(node: Node, parameters: Parameters) -> tuple[Predictor, list[Part]]:
    if isinstance(node, Map):
        name, knots = fields.text(node.get("variable"), parameters), fields.rising(node.get("knots"), "knots")
        return Predictor((name.value,), knots), [Part(name, "number" if knots else "covariate")]
    written = fields.text(node, parameters)
    names = fields.distinct(Text(part.strip(), written.at) for part in written.value.split(":"))
    if not all(name.value for name in names):
        raise mistake(f"'{written.value}' lacks a variable", written.at, 'Write a product as "age:sex".')
    return Predictor(tuple(name.value for name in names)), [Part(name, "covariate") for name in names]


def refuse_double_parts(analysis: Analysis, use: MethodUse) -> None:
    strata = {name.value for name in analysis.strata}
    taken = {outcome.name.value: "the outcome" for outcome in analysis.outcomes}
    taken |= {exposure.variable.value: "the exposure" for exposure in analysis.exposures}
    for part in use.parts:
        name = part.name
        if name.value in taken and not part.need:
            remedy = "Remove it here. To let the exposure's effect vary with a variable, name that as 'modifier'."
            raise mistake(f"'{name.value}' is {taken[name.value]}, and cannot be a further term", name.at, remedy)
        if part.kind in ("category", "exposure") and name in analysis.by:
            raise mistake(f"'{name.value}' is in 'by', so it has one level in each model", name.at, "Keep one use.")
        if analysis.denominator and part.need and part.need.kind == "number":
            remedy = f"A table of denominators has no number for each row. Remove '{part.need.option}'."
            raise mistake(f"'{name.value}' has no denominators of its own", name.at, remedy, "no_own_denominators")
        if analysis.denominator and name.value not in strata:
            remedy = f"List '{name.value}' in 'strata', by which the denominators are divided."
            raise mistake(f"'{name.value}' has no denominators of its own", name.at, remedy)
    grouping = {part.name.value for part in use.parts if part.kind in ("category", "exposure")}
    for key, predictors in use.inputs("predictors").items():
        alone = {own.name: own for own in predictors if len(own.variables) == 1}
        for name in alone:
            if name in strata or (name in grouping and alone[name].knots):
                remedy = "It is already in the model, as a category. Remove one of the two."
                raise mistake(f"'{name}' is in the model twice", use.positions[key], remedy)
            if name == "intercept":
                remedy = "Declare a variable of another name on its 'column'."
                raise mistake("a covariate cannot be called 'intercept'", use.positions[key], remedy)
        for product in predictors:
            for name in (name for name in product.variables if name not in {*alone, *strata, *grouping}):
                message = f"the product '{product.name}' needs '{name}' as a term of its own"
                raise mistake(message, use.positions[key], f"Add '{name}' to '{key}'.")

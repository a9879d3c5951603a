"""Reads the terms of a model: covariates, their powers, splines and products, and an effect modifier."""

from collections.abc import Collection

from epispec.core.errors import map_collecting, spec_error
from epispec.core.method.patterns import ContinuousModifier, Predictor
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, Scalar, as_list, expand_shorthand
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import ModelVariable, SpecText

_POWERS = ("2", "3")


def read_knots(node: Node | None) -> tuple[tuple[float, ...], int]:
    """Reads `knots`, which lists the knots or gives their number. Returns both, of which one is empty or 0."""
    return ((), int(fields.number(node))) if isinstance(node, Scalar) else (fields.rising_numbers(node, "knots"), 0)


def read_modifier(node: Node, parameters: Parameters) -> tuple[str | ContinuousModifier, ModelVariable]:
    """Reads an effect modifier, which is continuous if it has `at`, and also returns its variable."""
    keys = expand_shorthand(node, "variable")
    name = fields.text(keys.get("variable"), parameters)
    if at := tuple(sorted(set(map(fields.number, as_list(keys.get("at")))))):
        return ContinuousModifier(name.value, at), ModelVariable(name, "number")
    return name.value, ModelVariable(name, "category")


def read_predictors(
    node: Node, parameters: Parameters, declared: Collection[str]
) -> tuple[tuple[Predictor, ...], list[ModelVariable]]:
    """Reads a model's distinct terms, and also returns the variables that they add to it.

    A name that is `declared` as a variable is never taken for a power.
    """
    terms = map_collecting(lambda item: _predictor(item, parameters, declared), as_list(node))
    fields.check_distinct(SpecText(":".join(sorted(term.factors)), names[0].at) for term, names in terms)
    # A product adds none: each of its variables is a main effect, a stratum, the modifier or the exposure.
    alone = ((term, names[0]) for term, names in terms if len(names) == 1)
    parts = [ModelVariable(name, "number" if term.is_spline or term.powers else "covariate") for term, name in alone]
    return tuple(term for term, _ in terms), parts


def _predictor(node: Node, parameters: Parameters, declared: Collection[str]) -> tuple[Predictor, list[SpecText]]:
    if isinstance(node, Map):
        name = fields.text(node.get("variable"), parameters)
        return Predictor((name.value,), *read_knots(node.get("knots"))), [name]
    written = fields.text(node, parameters)
    names, powers = zip(*(_factor(part.strip(), written, declared) for part in written.value.split(":")), strict=True)
    if not all(name.value for name in names):
        remedy = 'Write a product term as "age:sex".'
        raise spec_error(f"the product term '{written.value}' lacks a variable", written.at, remedy, "invalid_product")
    fields.check_distinct(names)
    return Predictor(tuple(name.value for name in names), powers=powers if any(powers) else ()), list(names)


def _factor(text: str, written: SpecText, declared: Collection[str]) -> tuple[SpecText, int]:
    """A variable of a term with its power, which is 0 if none is written."""
    name, is_power, power = map(str.strip, text.rpartition("^"))
    if not is_power or text in declared:
        return SpecText(text, written.at), 0
    if not name or power not in _POWERS:
        remedy = (
            'Write a square as "age^2" and a cube as "age^3". For a more flexible curve, use a spline, as in '
            "{variable: age, knots: 4}."
        )
        raise spec_error(f"'{text}' is not the square or the cube of a variable", written.at, remedy, "invalid_power")
    return SpecText(name, written.at), int(power)

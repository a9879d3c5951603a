"""Reads `imputation`, which asks for multiple imputation or says that the data are already imputed."""

from epispec.spec.document import fields
from epispec.spec.document.nodes import Node, as_valid_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import Imputation

_DEFAULTS = {"m": 20, "iterations": 10, "seed": 1}


def read_imputation(node: Node, parameters: Parameters) -> Imputation:
    """Reads either the settings of the chained equations or the column that numbers the imputed data sets."""
    keys = as_valid_map(node)
    if column := fields.optional_text(keys, "column", parameters):
        remedy = "With 'column' the data are already imputed, and epispec only pools them. Remove one of the two keys."
        fields.refuse_others(keys, ("column",), "column", remedy)
        return Imputation(node.at, column=column)
    m, iterations, seed = (round(fields.number_or(keys, key, default)) for key, default in _DEFAULTS.items())
    auxiliary, separately_by = (fields.texts(keys.get(key), parameters) for key in ("auxiliary", "separately_by"))
    return Imputation(node.at, m, iterations, seed, auxiliary, separately_by)

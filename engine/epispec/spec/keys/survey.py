"""Reads `survey`, the design of a complex survey."""

from epispec.core.errors import spec_error
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, as_list, as_valid_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import ReplicateWeights, Survey

_SETTINGS = {
    "scales": ("jkn", "List a multiplier for each column, which is (n − 1)/n for a stratum of n PSUs."),
    "rho": ("fay", "Give Fay's coefficient from the survey's documentation, as in rho: 0.5."),
}
"""The keys that one type of replicate weights needs, each with that type and the remedy for its absence."""


def read_survey(node: Node, parameters: Parameters) -> Survey:
    """Reads the weights and either the strata and PSUs or the replicate weights."""
    survey, replicates = as_valid_map(node), None
    if keys := survey.get("replicate_weights"):
        remedy = "Replicate weights already hold the strata, the PSUs and any correction. Remove one of the two keys."
        fields.refuse_others(survey, ("weights", "replicate_weights"), "replicate_weights", remedy)
        replicates = _read_replicates(as_valid_map(keys), parameters)
    strata, psu, fpc = (fields.optional_text(survey, key, parameters) for key in ("strata", "psu", "fpc"))
    lonely_psu = fields.optional_value(survey, "lonely_psu", parameters)
    return Survey(fields.text(survey.get("weights"), parameters), strata, psu, fpc, lonely_psu, replicates)


def _read_replicates(keys: Map, parameters: Parameters) -> ReplicateWeights:
    kind = fields.text(keys.get("type"), parameters)
    for key, (owner, remedy) in _SETTINGS.items():
        if (node := keys.get(key)) and kind.value != owner:
            message = f"'{key}' applies only to replicate weights of the type {owner}"
            raise spec_error(message, node.at, f"Remove '{key}', or change the 'type'.", "unused_key")
        if not node and kind.value == owner:
            raise spec_error(f"replicate weights of the type {owner} need '{key}'", kind.at, remedy, "missing_key")
    scales = tuple(map(fields.number, as_list(keys.get("scales"))))
    rho = fields.number(node) if (node := keys.get("rho")) else None
    return ReplicateWeights(fields.text(keys.get("columns"), parameters), kind.value, scales, rho)

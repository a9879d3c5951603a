"""Reads the keys of a method that ask for the bootstrap, and describes it for the report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from epispec.core.errors import spec_error
from epispec.core.method.registry import Cited
from epispec.core.method.resampling import BOOTSTRAP, DEFAULT_REPLICATES, DEFAULT_SEED, Bootstrap
from epispec.core.text.sentences import say
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map
from epispec.spec.model import MethodUse

_EFRON_TIBSHIRANI = "Efron B, Tibshirani RJ. An Introduction to the Bootstrap. New York: Chapman & Hall; 1993."
WORDS = Cited(say("bootstrap.interval"), (_EFRON_TIBSHIRANI,))


def with_bootstrap(use: MethodUse, keys: Map, listed: Sequence[str], usual: Mapping[str, str]) -> MethodUse:
    """The use of a method with the bootstrap, if its intervals include that. `usual` holds each measure's default.

    A method may have a `seed` of its own, which then serves both purposes.
    """
    if BOOTSTRAP not in listed:
        for key in ("replicates", "seed"):
            if key not in use.method.options and (node := keys.get(key)):
                remedy = f"Add interval: bootstrap to this method, or remove '{key}'."
                raise spec_error(f"'{key}' applies only to a bootstrap interval", node.at, remedy, "unused_option")
        return use
    replicates = round(fields.number_or(keys, "replicates", DEFAULT_REPLICATES))
    seed = round(fields.number_or(keys, "seed", DEFAULT_SEED))
    if use.method.own_sample:
        units = "own_sets"
    else:
        units = "clusters" if use.has_own_units else "sets" if use.traits.shape == "matched_sets" else "persons"
    sentences = [say(f"bootstrap.resampled_{units}", replicates=replicates, seed=str(seed))]
    if use.method.tests or use.meaning.reported_times:
        sentences.append(say("bootstrap.not_for_curves" if use.modelling else "bootstrap.not_for_tests"))
    details = (*use.details, *map(Cited, sentences))
    return replace(use, bootstrap=Bootstrap(replicates, seed, usual), details=details)

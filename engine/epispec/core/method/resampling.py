"""What a spec asks of the bootstrap, and how a method says that it is resampled in its own way."""

from collections.abc import Mapping
from typing import Any

from epispec.frozen import frozen

BOOTSTRAP = "bootstrap"
"""The name of the interval, which the engine offers for every method."""
DEFAULT_REPLICATES = 999
DEFAULT_SEED = 1


@frozen
class Bootstrap:
    """The bootstrap of one use of a method."""

    replicates: int
    seed: int
    usual: Mapping[str, str]
    """The default interval of each computed measure. The method is asked for it, and its by-products keep it."""


@frozen
class OwnSample:
    """Says that the bootstrap resamples matched sets which the method forms, without forming them again."""

    sets: str
    """`module:function`, from the Question to Patterns that have `sets`, or to None if there are none."""
    implementation: str
    """`module:function`, from a Question whose patterns are a resample of those sets to the Answer."""


@frozen
class Replicate:
    """Tells a method that its data are a resample, from which only the estimates are kept."""

    sources: Any
    """For each pattern, its place among those of the first replicate, which is the original sample."""
    prepared: dict[str, Any]
    """Where a method may keep, from the first replicate only, what makes the others quicker. It must be picklable."""


def rank_of_limit(replicates: int, confidence: float) -> int:
    """The rank from either end of the replicate that is a percentile limit. It is 0 if there are too few."""
    return int((replicates + 1) * (1 - confidence) / 2 + 1e-9)


def resampled_name(method: str) -> str:
    """The name under which a comparison keeps the rows that a method's bootstrap draws from."""
    return f"the bootstrap of {method}"

"""An index test whose result is a number."""

from itertools import pairwise
from typing import Annotated

from epispec.core.stored_keys import PlanKey
from epispec.frozen import frozen


@frozen
class NumericTest:
    """How a number is read as the result of an index test."""

    cutoffs: Annotated[tuple[str, ...], PlanKey("cutoffs")]
    """The cut-offs as the spec wrote them, in increasing order."""
    positive: Annotated[str, PlanKey("positive", ("high", "low"))]
    """Whether a result is positive at or above a cut-off (high), or at or below it (low)."""

    @property
    def is_low(self) -> bool:
        """Whether low values point to the target condition."""
        return self.positive == "low"

    @property
    def bands(self) -> tuple[str, ...]:
        """The labels of the ranges between the cut-offs, from the most negative results to the most positive."""
        if not (cutoffs := self.cutoffs):
            return ()
        if self.is_low:
            return (f"≤{cutoffs[0]}", *(f">{a} to {b}" for a, b in pairwise(cutoffs)), f">{cutoffs[-1]}")[::-1]
        return (f"<{cutoffs[0]}", *(f"{a} to <{b}" for a, b in pairwise(cutoffs)), f"≥{cutoffs[-1]}")

    def negative_bands(self, cutoff: str) -> int:
        """The number of `bands`, from the first, in which the test is negative at a cut-off."""
        place = self.cutoffs.index(cutoff)
        return len(self.cutoffs) - place if self.is_low else place + 1

    def rule(self, cutoff: str) -> str:
        """The results that are positive at a cut-off, as in ≥10."""
        return f"{'≤' if self.is_low else '≥'}{cutoff}"

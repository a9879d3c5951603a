"""The record of a requirement on balance that was not met."""

from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.frozen import frozen


@frozen(kw_only=True)
class UnmetBalance:
    """A method whose weighting or matching did not reach the balance that its `require` demands.

    Of its analysis, the results then hold only the flow, the characteristics and the diagnostics.
    """

    analysis: Annotated[str, Key("analysis")]
    """The analysis's id."""
    name: Annotated[str, Key("name")]
    """The method's name in the spec."""
    max_smd: Annotated[float, Key("max_smd")]
    """The largest standardised difference that the plan allows."""
    omitted: Annotated[tuple[str, ...], Key("omitted")] = ()
    """The ids of other analyses that the results omit, because they involve the same outcome and exposure."""

    @property
    def message(self) -> str:
        """The fact as a clause, for the terminal."""
        return f"'{self.name}' in the analysis '{self.analysis}' did not reach the required max_smd of {self.max_smd:g}"

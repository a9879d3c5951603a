"""A risk window: a fixed interval of time before or after each row of a table of exposures."""

from typing import Annotated

from epispec.core.stored_keys import PlanKey
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Expression


@frozen
class RiskWindow:
    """The time (from, to] after the start of a row, in years, and the level that it is given."""

    name: Annotated[str, PlanKey("name")]
    during: Annotated[tuple[float, float], PlanKey("during")]
    where: Annotated[Expression | None, PlanKey("where")] = None
    """The rows that open it, if not all of them do."""

    @property
    def precedes_exposure(self) -> bool:
        """Whether it lies wholly before the start of its row."""
        return self.during[1] <= 0

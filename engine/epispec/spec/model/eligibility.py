"""The steps that exclude rows, and the checks that the data must pass."""

from typing import Annotated

from epispec.core.stored_keys import NO_KEY, Entries, Key, PlanKey
from epispec.frozen import frozen
from epispec.spec.expressions.parser import Expression
from epispec.spec.model.text import SpecText


@frozen
class Deduplication:
    """The rule by which repeated notifications of one case are counted once."""

    key: Annotated[tuple[SpecText, ...], PlanKey("same")]
    date: Annotated[SpecText, PlanKey("date")]
    days: Annotated[int, PlanKey("days")]
    since: Annotated[str, PlanKey("since")]
    """counted or any: the kind of notification from which the days run."""


@frozen
class EligibilityStep:
    """One step of eligibility, which includes or excludes rows."""

    includes: Annotated[bool, NO_KEY]
    condition: Annotated[Expression, NO_KEY]
    label: Annotated[str, Key("label")]
    is_span: Annotated[bool, NO_KEY] = False
    """Whether the reporting period or a calendar variable adds it."""
    deduplication: Annotated[Deduplication | None, PlanKey("repeats")] = None
    """Set for a step that removes repeated notifications, in place of a condition."""

    def stored_entries(self) -> Entries:
        if self.deduplication:
            return {}
        default_label = {"label": None} if self.label == self.condition.text else {}
        return {"include" if self.includes else "exclude": self.condition, **default_label}


@frozen
class CheckAggregate:
    """An aggregate over all rows that a data check uses."""

    function: str
    argument: Expression | None


@frozen
class DataCheck:
    """A condition that the data must meet, in each row or as a whole."""

    condition: Annotated[Expression, PlanKey("condition")]
    summaries: Annotated[tuple[CheckAggregate, ...], NO_KEY]
    """Empty for a check of each row. Otherwise the condition refers to these by position."""
    label: Annotated[str, Key("label")]
    severity: Annotated[str, PlanKey("severity")]

"""The periods around entry in which an analysis assesses its variables. Nothing in them comes from the data."""

from typing import Annotated

from epispec.core.stored_keys import Key, WordsKey
from epispec.frozen import frozen

ROLES = ("eligibility", "covariate", "exposure", "outcome")


@frozen(kw_only=True)
class AssessmentPeriod:
    """When one variable is assessed, for one of its roles."""

    role: Annotated[str, Key("role", ROLES)]
    """What the analysis uses the variable for."""
    variable: Annotated[str, Key("variable")]
    """The variable's name."""
    kind: Annotated[str, Key("kind", ("window", "condition", "episodes", "timescale"))]
    """A window of days, a related table's rows that only a condition selects, or a value that changes in follow-up."""
    start: Annotated[int | None, Key("start")] = None
    """The first day of a window, where entry is day 0. None is an open end."""
    end: Annotated[int | None, Key("end")] = None
    """The last day of a window. None is an open end."""
    lag: Annotated[str, WordsKey("lag")] = ""
    """The time by which episodes are delayed, if any."""
    grace: Annotated[str, WordsKey("grace")] = ""
    """The time by which episodes are extended, if any."""

    @property
    def passes_entry(self) -> bool:
        """Whether a value that is treated as known at entry can depend on a later day."""
        return self.kind == "window" and self.role != "outcome" and (self.end is None or self.end > 0)


@frozen(kw_only=True)
class DesignTimes:
    """What the study design diagram of an analysis shows."""

    entry: Annotated[str, WordsKey("entry")]
    """The time of entry, in words."""
    periods: Annotated[tuple[AssessmentPeriod, ...], Key("periods")]
    """The period of each variable that comes from a related table or changes during follow-up."""
    ends: Annotated[tuple[str, ...], WordsKey("ends")]
    """The events and times at the earliest of which follow-up ends."""
    limits: Annotated[tuple[str, ...], WordsKey("limits")] = ()
    """The limits on timescales outside which time is not counted."""

"""A study as it is planned: all that its protocol needs, and nothing from the data."""

from collections.abc import Mapping

from epispec.core.time.planned_series import PlannedSeries
from epispec.frozen import frozen
from epispec.results.records import Descriptive, FlowStep
from epispec.results.study import Findings, TestInfo


@frozen(kw_only=True)
class PlannedCheck:
    """A check on the data, as the protocol lists it."""

    severity: str
    label: str
    condition: str


@frozen(kw_only=True)
class MethodOutline:
    """What decides the records of one use of a method, beyond its `MethodInfo`."""

    times: tuple[float, ...]
    """The times at which it gives estimates."""
    uses_reference: bool
    """Whether it takes the reference level as its standard."""
    moderators: tuple[str, ...]
    """The variables of a meta-regression, which gives their coefficients in place of an estimate."""
    tests: tuple[TestInfo, ...]
    """The tests whose P-values may stand in its tables of estimates."""


@frozen(kw_only=True)
class AnalysisOutline:
    """What the spec says of the records that one analysis will give."""

    flow: tuple[FlowStep, ...]
    """Each step at which anyone may be excluded, without its numbers."""
    descriptives: tuple[Descriptive, ...]
    """A record without levels or numbers for each characteristic and each table of frequencies."""
    levels: Mapping[str, tuple[str, ...]]
    """The levels of each variable for which the spec fixes them."""
    references: Mapping[str, str]
    """The reference level of each variable for which the spec fixes it."""
    case_status: tuple[str, ...]
    """The labels of cases and of controls, if the characteristics are given by them."""
    compares: bool
    """Whether the exposure's levels are compared with a reference level."""
    has_persons: bool
    has_person_time: bool
    totals: bool
    methods: Mapping[str, MethodOutline]
    curve: tuple[str, str | None] | None
    """The period variable and the stacking variable of its epidemic curve."""
    areas: tuple[str, str, str] | None
    """The variable, the measure and the name of the method of its comparison of areas."""
    promised: Mapping[str, tuple[str, ...]]
    """Phrases for the further results that the spec asks for, by the sentence id of their heading."""
    quantities: frozenset[str] = frozenset()
    """The covariates that are numbers."""
    series: tuple[PlannedSeries, ...] = ()


@frozen(kw_only=True)
class ProtocolOutline:
    """The content of a protocol."""

    findings: Findings
    """The results without any figure from the data."""
    analyses: Mapping[str, AnalysisOutline]
    checks: tuple[PlannedCheck, ...]
    selections: tuple[str, ...]
    """A sentence for each further table of which only some rows are used."""

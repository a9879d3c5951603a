"""A study as it is planned: all that its protocol needs, and nothing from the data."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.results.study import Findings


@dataclass(frozen=True, kw_only=True)
class Condition:
    """An eligibility criterion or a data check, as the protocol lists it."""

    kind: str
    """include or exclude for a step of eligibility; error or warning for a check."""
    label: str
    condition: str


@dataclass(frozen=True, kw_only=True)
class AnalysisOutline:
    """What the protocol needs to describe one analysis and to draw its empty tables."""

    eligibility: tuple[Condition, ...]
    needs: tuple[str, ...]
    """The variables without which a row is left out."""
    levels: Mapping[str, tuple[str, ...]]
    """The levels of each variable for which the spec fixes them."""
    references: Mapping[str, str]
    has_persons: bool
    has_person_time: bool
    totals: bool
    times: Mapping[str, tuple[float, ...]]
    """The times at which methods give estimates, by the name of the method."""
    described: Mapping[str, str | None]
    """The characteristics, each with its summary if it is a quantity."""
    tabulated: tuple[tuple[str, ...], ...]
    promised: Mapping[str, tuple[str, ...]]
    """Phrases for the further results that the spec asks for, under the headings of the protocol."""


@dataclass(frozen=True, kw_only=True)
class ProtocolOutline:
    """The content of a protocol."""

    findings: Findings
    """The results without any figure from the data."""
    analyses: Mapping[str, AnalysisOutline]
    checks: tuple[Condition, ...]
    selections: tuple[str, ...]
    """A sentence for each further table of which only some rows are used."""

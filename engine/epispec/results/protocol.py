"""A study as it is planned: all that its protocol needs, and nothing from the data."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.results.study import Findings


@dataclass(frozen=True, kw_only=True)
class Condition:
    kind: str
    """include or exclude for a step of eligibility; error or warning for a check."""
    label: str
    condition: str


@dataclass(frozen=True, kw_only=True)
class AnalysisOutline:
    eligibility: tuple[Condition, ...]
    needs: tuple[str, ...]
    """The variables without which a row is left out."""
    levels: Mapping[str, tuple[str, ...]]
    """Of each variable whose levels the spec fixes."""
    references: Mapping[str, str]
    has_persons: bool
    has_person_time: bool
    totals: bool
    times: Mapping[str, tuple[float, ...]]
    """By the name of each method that gives estimates at stated times."""
    described: Mapping[str, str | None]
    """The characteristics, each with its summary if it is a quantity."""
    tabulated: tuple[tuple[str, ...], ...]
    promised: Mapping[str, tuple[str, ...]]
    """Phrases for the further results that the spec asks for, under the headings of the protocol."""


@dataclass(frozen=True, kw_only=True)
class Outline:
    findings: Findings
    """With no figure from data."""
    analyses: Mapping[str, AnalysisOutline]
    checks: tuple[Condition, ...]
    selections: tuple[str, ...]
    """A sentence for each further table of which only some rows are used."""

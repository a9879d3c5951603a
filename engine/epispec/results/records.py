"""The figures of a run. Values are unscaled, and each record's first fields identify it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from epispec.core.method.question_answer import Note

SIGNIFICANT_DIGITS = 12


def rounded(value: float | None) -> float | None:
    """Drops the digits that differ between machines, and the sign of zero."""
    if value is not None and math.isnan(value):
        raise ValueError("a method gave NaN; what cannot be estimated is None, with a note")
    return None if value is None else float(f"{value:.{SIGNIFICANT_DIGITS}g}") + 0.0


@dataclass(frozen=True, kw_only=True)
class Origin:
    """The method that gave a record, and the comparison that it is about."""

    analysis: str
    method: str
    name: str
    outcome: str
    exposure: str | None
    level: str | None
    reference: str | None
    group: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class Estimate(Origin):
    time: float | None = None
    measure: str
    term: str | None = None
    interval: str | None
    confidence: float
    estimate: float | None
    lower: float | None
    upper: float | None
    se: float | None
    notes: tuple[Note, ...]
    decimals: int | None = None
    """Set where disclosure control kept only the printed digits: their decimal places, on the report's scale."""


@dataclass(frozen=True, kw_only=True)
class TestResult(Origin):
    measure: str | None
    test: str
    kind: str
    basis: str | None
    distribution: str | None
    statistic: float | None
    df: int | None
    df2: int | float | None
    p_value: float | None
    p_lower: float | None
    p_upper: float | None
    notes: tuple[Note, ...]


@dataclass(frozen=True, kw_only=True)
class Count:
    analysis: str
    outcome: str
    exposure: str | None
    level: str | None
    group: Mapping[str, str]
    events: int | None
    persons: int | None
    person_time: float | None
    expected: float | None
    mean: float | None = None
    sd: float | None = None
    withheld: tuple[str, ...] = ()
    """The fields that disclosure control made null."""
    at_least: int | None = None
    """Where `events` is a sum over periods and is suppressed: the sum of its published parts."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SetPattern:
    """The matched sets that have so many persons with and without the event at each level."""

    analysis: str
    outcome: str
    exposure: str | None
    group: Mapping[str, str]
    events: Mapping[str, int]
    non_events: Mapping[str, int]
    sets: int | None
    withheld: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Curve(Origin):
    time: float | None = None
    measure: str
    interval: str | None
    kind: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    lower: tuple[float | None, ...] = ()
    upper: tuple[float | None, ...] = ()
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class FlowStep:
    analysis: str
    outcome: str
    exposure: str | None
    label: str
    kind: str
    """read, include, exclude, period, missing, sets, follow_up, or ended for a way in which follow-up ended."""
    excluded: int | None
    remaining: int | None
    condition: str | None = None
    unknown: int | None = None
    """The rows whose condition was unknown: dropped by `include`, kept by `exclude`."""
    ended: int | None = None
    """The persons whose follow-up ended in this way. They stay among those remaining."""
    withheld: tuple[str, ...] = ()
    at_least: int | None = None
    """Where `remaining` is a sum over periods and is suppressed: the sum of its published parts."""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    source: str
    label: str
    condition: str
    severity: str
    passed: bool
    failed: int | None
    unknown: int | None
    """For a check of each row, the rows that fail it, and those for which it is neither true nor false."""
    withheld: tuple[str, ...] = ()
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Descriptive:
    """One level of a variable, or the summary of a quantity, in one column of a table."""

    analysis: str
    table: str
    """characteristics, frequencies or incubation."""
    variable: str
    across: str | None
    column: str | None = None
    of_all: bool = False
    """Whether it is the margin. Otherwise a column of None holds those who lack `across`."""
    reference: str | None = None
    level: str | None = None
    count: int | None = None
    known: int | None
    missing: int | None
    summary: str | None = None
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    lower_quartile: float | None = None
    upper_quartile: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    difference: float | None = None
    """The standardised difference from `reference`."""
    withheld: tuple[str, ...] = ()
    at_least: int | None = None
    """Where `count` is a sum over periods and is suppressed: the sum of its published parts."""
    notes: tuple[Note, ...] = ()

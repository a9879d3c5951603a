"""The figures of a run. Values are unscaled, and each record's first fields identify it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar

from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import IdKey, Key

SIGNIFICANT_DIGITS = 12


def rounded(value: float | None) -> float | None:
    """Drops the digits that differ between machines, and the sign of zero."""
    if value is not None and math.isnan(value):
        raise ValueError("a method gave NaN; what cannot be estimated is None, with a note")
    return None if value is None else float(f"{value:.{SIGNIFICANT_DIGITS}g}") + 0.0


@dataclass(frozen=True, kw_only=True)
class Origin:
    """The method that gave a record, and the comparison that it is about."""

    analysis: Annotated[str, IdKey("analysis")]
    method: Annotated[str, IdKey("method")]
    name: Annotated[str, IdKey("name")]
    outcome: Annotated[str, IdKey("outcome")]
    exposure: Annotated[str | None, IdKey("exposure")]
    level: Annotated[str | None, IdKey("level")]
    reference: Annotated[str | None, IdKey("reference")]
    group: Annotated[Mapping[str, str], IdKey("group")]


@dataclass(frozen=True, kw_only=True)
class Estimate(Origin):
    stored_name: ClassVar[str] = "Estimate"
    time: Annotated[float | None, IdKey("time")] = None
    measure: Annotated[str, IdKey("measure")]
    term: Annotated[str | None, IdKey("term")] = None
    interval: Annotated[str | None, IdKey("interval")]
    confidence: Annotated[float, Key("confidence")]
    estimate: Annotated[float | None, Key("estimate")]
    lower: Annotated[float | None, Key("lower")]
    upper: Annotated[float | None, Key("upper")]
    se: Annotated[float | None, Key("se")]
    notes: Annotated[tuple[Note, ...], Key("notes")]
    decimals: Annotated[int | None, Key("decimals")] = None
    """Set where disclosure control kept only the printed digits: their decimal places, on the report's scale."""


@dataclass(frozen=True, kw_only=True)
class TestResult(Origin):
    stored_name: ClassVar[str] = "TestResult"
    measure: Annotated[str | None, IdKey("measure")]
    test: Annotated[str, IdKey("test")]
    kind: Annotated[str, IdKey("kind")]
    basis: Annotated[str | None, IdKey("basis")]
    distribution: Annotated[str | None, Key("distribution")]
    statistic: Annotated[float | None, Key("statistic")]
    df: Annotated[int | None, Key("df")]
    df2: Annotated[int | float | None, Key("df2")]
    p_value: Annotated[float | None, Key("p_value")]
    p_lower: Annotated[float | None, Key("p_lower")]
    p_upper: Annotated[float | None, Key("p_upper")]
    notes: Annotated[tuple[Note, ...], Key("notes")]


@dataclass(frozen=True, kw_only=True)
class Count:
    stored_name: ClassVar[str] = "Count"
    analysis: Annotated[str, IdKey("analysis")]
    outcome: Annotated[str, IdKey("outcome")]
    exposure: Annotated[str | None, IdKey("exposure")]
    level: Annotated[str | None, IdKey("level")]
    group: Annotated[Mapping[str, str], IdKey("group")]
    events: Annotated[int | None, Key("events")]
    persons: Annotated[int | None, Key("persons")]
    person_time: Annotated[float | None, Key("person_time")]
    expected: Annotated[float | None, Key("expected")]
    mean: Annotated[float | None, Key("mean")] = None
    sd: Annotated[float | None, Key("sd")] = None
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control made null."""
    at_least: Annotated[int | None, Key("at_least")] = None
    """Where `events` is a sum over periods and is suppressed: the sum of its published parts."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class SetPattern:
    """The matched sets that have so many persons with and without the event at each level."""

    stored_name: ClassVar[str] = "SetPattern"
    analysis: Annotated[str, IdKey("analysis")]
    outcome: Annotated[str, IdKey("outcome")]
    exposure: Annotated[str | None, IdKey("exposure")]
    group: Annotated[Mapping[str, str], IdKey("group")]
    events: Annotated[Mapping[str, int], IdKey("events")]
    non_events: Annotated[Mapping[str, int], IdKey("non_events")]
    sets: Annotated[int | None, Key("sets")]
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class Curve(Origin):
    stored_name: ClassVar[str] = "Curve"
    time: Annotated[float | None, IdKey("time")] = None
    measure: Annotated[str, IdKey("measure")]
    interval: Annotated[str | None, IdKey("interval")]
    kind: Annotated[str, IdKey("kind")]
    x: Annotated[tuple[float, ...], Key("x")]
    y: Annotated[tuple[float, ...], Key("y")]
    lower: Annotated[tuple[float | None, ...], Key("lower")] = ()
    upper: Annotated[tuple[float | None, ...], Key("upper")] = ()
    labels: Annotated[tuple[str, ...], Key("labels")] = ()


@dataclass(frozen=True, kw_only=True)
class FlowStep:
    stored_name: ClassVar[str] = "FlowStep"
    analysis: Annotated[str, IdKey("analysis")]
    outcome: Annotated[str, IdKey("outcome")]
    exposure: Annotated[str | None, IdKey("exposure")]
    label: Annotated[str, IdKey("label")]
    kind: Annotated[str, IdKey("kind")]
    """read, include, exclude, period, missing, sets, follow_up, or ended for a way in which follow-up ended."""
    excluded: Annotated[int | None, Key("excluded")]
    remaining: Annotated[int | None, Key("remaining")]
    condition: Annotated[str | None, Key("condition")] = None
    unknown: Annotated[int | None, Key("unknown")] = None
    """The rows whose condition was unknown: dropped by `include`, kept by `exclude`."""
    ended: Annotated[int | None, Key("ended")] = None
    """The persons whose follow-up ended in this way. They stay among those remaining."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    at_least: Annotated[int | None, Key("at_least")] = None
    """Where `remaining` is a sum over periods and is suppressed: the sum of its published parts."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    stored_name: ClassVar[str] = "CheckResult"
    source: Annotated[str, IdKey("source")]
    label: Annotated[str, IdKey("label")]
    condition: Annotated[str, IdKey("condition")]
    severity: Annotated[str, IdKey("severity")]
    passed: Annotated[bool, Key("passed")]
    failed: Annotated[int | None, Key("failed")]
    unknown: Annotated[int | None, Key("unknown")]
    """For a check of each row, the rows that fail it, and those for which it is neither true nor false."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class Descriptive:
    """One level of a variable, or the summary of a quantity, in one column of a table."""

    stored_name: ClassVar[str] = "Descriptive"
    analysis: Annotated[str, IdKey("analysis")]
    table: Annotated[str, IdKey("table")]
    """characteristics, frequencies or incubation."""
    variable: Annotated[str, IdKey("variable")]
    across: Annotated[str | None, IdKey("across")]
    column: Annotated[str | None, IdKey("column")] = None
    of_all: Annotated[bool, IdKey("of_all")] = False
    """Whether it is the margin. Otherwise a column of None holds those who lack `across`."""
    reference: Annotated[str | None, IdKey("reference")] = None
    level: Annotated[str | None, IdKey("level")] = None
    count: Annotated[int | None, Key("count")] = None
    known: Annotated[int | None, Key("known")]
    missing: Annotated[int | None, Key("missing")]
    summary: Annotated[str | None, Key("summary")] = None
    mean: Annotated[float | None, Key("mean")] = None
    sd: Annotated[float | None, Key("sd")] = None
    median: Annotated[float | None, Key("median")] = None
    lower_quartile: Annotated[float | None, Key("lower_quartile")] = None
    upper_quartile: Annotated[float | None, Key("upper_quartile")] = None
    minimum: Annotated[float | None, Key("minimum")] = None
    maximum: Annotated[float | None, Key("maximum")] = None
    difference: Annotated[float | None, Key("difference")] = None
    """The standardised difference from `reference`."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    at_least: Annotated[int | None, Key("at_least")] = None
    """Where `count` is a sum over periods and is suppressed: the sum of its published parts."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()

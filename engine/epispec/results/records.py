"""The records of estimates, tests and counts. Values are unscaled: per person-year, or as proportions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, ClassVar

from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import IdKey, Key

SIGNIFICANT_DIGITS = 12


def round_significant(value: float | None) -> float | None:
    """Rounds to 12 significant digits, which drops the digits that differ between machines and the sign of zero."""
    if value is not None and math.isnan(value):
        raise ValueError("a method gave NaN; what cannot be estimated is None, with a note")
    return None if value is None else float(f"{value:.{SIGNIFICANT_DIGITS}g}") + 0.0


@dataclass(frozen=True, kw_only=True)
class Origin:
    """The method that gave a record, and the comparison that it is about."""

    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    method: Annotated[str, IdKey("method")]
    """The method."""
    name: Annotated[str, IdKey("name")]
    """The method's name in the spec."""
    outcome: Annotated[str, IdKey("outcome")]
    """The outcome's variable."""
    exposure: Annotated[str | None, IdKey("exposure")]
    """The exposure's variable, or None without one."""
    level: Annotated[str | None, IdKey("level")]
    """The label of the exposure's level."""
    reference: Annotated[str | None, IdKey("reference")]
    """The label of the level that it is compared with, or None where nothing is compared."""
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The label of each `by` variable and, within one stratum, of each stratifying variable. A margin omits the
    variables summed over."""


@dataclass(frozen=True, kw_only=True)
class Estimate(Origin):
    """An estimate of a measure with one confidence interval, or a by-product of the same fit."""

    stored_name: ClassVar[str] = "Estimate"
    time: Annotated[float | None, IdKey("time")] = None
    """The time in years at which the estimate holds, or None."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    term: Annotated[str | None, IdKey("term")] = None
    """None for the measure itself, or the name of a by-product of the same fit."""
    interval: Annotated[str | None, IdKey("interval")]
    """The kind of confidence interval."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level, as a proportion."""
    estimate: Annotated[float | None, Key("estimate")]
    """Unscaled: per person-year, or as a proportion. None where it cannot be estimated, with a note."""
    lower: Annotated[float | None, Key("lower")]
    """The lower limit."""
    upper: Annotated[float | None, Key("upper")]
    """The upper limit."""
    se: Annotated[float | None, Key("se")]
    """The standard error on the scale of a Wald interval; None for other intervals."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Why a figure is missing, or what to know before using it."""
    decimals: Annotated[int | None, Key("decimals")] = None
    """Where disclosure control kept only the digits that the report prints: their decimal places, on the report's
    scale."""


@dataclass(frozen=True, kw_only=True)
class TestResult(Origin):
    """The result of a hypothesis test."""

    stored_name: ClassVar[str] = "TestResult"
    measure: Annotated[str | None, IdKey("measure")]
    """The measure tested, or None for a test that does not depend on one."""
    test: Annotated[str, IdKey("test")]
    """The hypothesis, such as association or homogeneity."""
    kind: Annotated[str, IdKey("kind")]
    """The kind of test, such as score or exact."""
    basis: Annotated[str | None, IdKey("basis")]
    """The denominator that the test used: persons or person_time."""
    distribution: Annotated[str | None, Key("distribution")]
    """The reference distribution."""
    statistic: Annotated[float | None, Key("statistic")]
    """The test statistic; None for an exact test."""
    df: Annotated[int | None, Key("df")]
    """Degrees of freedom."""
    df2: Annotated[int | float | None, Key("df2")]
    """The second degrees of freedom of an F test. Welch's need not be whole."""
    p_value: Annotated[float | None, Key("p_value")]
    """The two-sided P-value."""
    p_lower: Annotated[float | None, Key("p_lower")]
    """In an exact test, the probability of at most the observed exposed events."""
    p_upper: Annotated[float | None, Key("p_upper")]
    """In an exact test, the probability of at least the observed exposed events."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Why a figure is missing, or what to know before using it."""


@dataclass(frozen=True, kw_only=True)
class AnalysisRecord:
    """A record about one outcome and one exposure of an analysis."""

    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    outcome: Annotated[str, IdKey("outcome")]
    """The outcome's variable."""
    exposure: Annotated[str | None, IdKey("exposure")]
    """The exposure's variable, or None without one."""


@dataclass(frozen=True, kw_only=True)
class Count(AnalysisRecord):
    """The events and denominators at one level of the exposure, in one stratum or subgroup."""

    stored_name: ClassVar[str] = "Count"
    level: Annotated[str | None, IdKey("level")]
    """The label of the exposure's level."""
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The label of each `by` variable and, within one stratum, of each stratifying variable. A margin omits the
    variables summed over."""
    events: Annotated[int | None, Key("events")]
    """The number of events or cases; None where only their total is known."""
    persons: Annotated[int | None, Key("persons")]
    """The number of persons, the events included."""
    person_time: Annotated[float | None, Key("person_time")]
    """Person-years."""
    expected: Annotated[float | None, Key("expected")]
    """The expected events, where the data give them."""
    mean: Annotated[float | None, Key("mean")] = None
    """The mean of a quantitative outcome."""
    sd: Annotated[float | None, Key("sd")] = None
    """The standard deviation of a quantitative outcome."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control made None."""
    at_least: Annotated[int | None, Key("at_least")] = None
    """Where `events` is a sum over periods and disclosure control made it None: the sum of its published parts."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Holds the note withheld where any field is."""


@dataclass(frozen=True, kw_only=True)
class SetPattern(AnalysisRecord):
    """The number of matched sets with one pattern of cases and non-cases over the exposure's levels."""

    stored_name: ClassVar[str] = "SetPattern"
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The label of each `by` variable and, within one stratum, of each stratifying variable. A margin omits the
    variables summed over."""
    events: Annotated[Mapping[str, int], IdKey("events")]
    """The persons with the event at each level, in one set."""
    non_events: Annotated[Mapping[str, int], IdKey("non_events")]
    """The persons without the event at each level, in one set."""
    sets: Annotated[int | None, Key("sets")]
    """The number of sets with this pattern."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control made None."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Holds the note withheld where any field is."""


@dataclass(frozen=True, kw_only=True)
class Curve(Origin):
    """A P-value function, a dose-response curve, or the risk or the number at risk over time."""

    stored_name: ClassVar[str] = "Curve"
    time: Annotated[float | None, IdKey("time")] = None
    """For a P-value function, the time of its estimate, in years."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    interval: Annotated[str | None, IdKey("interval")]
    """The kind of confidence interval."""
    kind: Annotated[str, IdKey("kind")]
    """p_value_function; dose_response; dose_levels, the estimates of single levels beside a trend; risk, a step
    function of time; actuarial_risk; or at_risk. Under disclosure control, risk_at_times joins the published risks."""
    x: Annotated[tuple[float, ...], Key("x")]
    """Rising values of the measure, for a P-value function; else of the exposure, its score, or time in years."""
    y: Annotated[tuple[float, ...], Key("y")]
    """The two-sided P-value, the estimate or the number at risk, at each."""
    lower: Annotated[tuple[float | None, ...], Key("lower")] = ()
    """The lower limit at each, or empty."""
    upper: Annotated[tuple[float | None, ...], Key("upper")] = ()
    """The upper limit at each, or empty."""
    labels: Annotated[tuple[str, ...], Key("labels")] = ()
    """The level at each, or empty."""


@dataclass(frozen=True, kw_only=True)
class FlowStep(AnalysisRecord):
    """One step in the flow of participants, from the rows read to those analysed."""

    stored_name: ClassVar[str] = "FlowStep"
    label: Annotated[str, IdKey("label")]
    """Its name in the report."""
    kind: Annotated[str, IdKey("kind")]
    """read, include, exclude, missing; period for rows outside the time covered; sets for matched sets that compare
    nothing; follow_up for persons without time at risk; or ended, for one way in which follow-up ended."""
    excluded: Annotated[int | None, Key("excluded")]
    """The rows that left at this step."""
    remaining: Annotated[int | None, Key("remaining")]
    """The rows left after it, counted after stacking and by their frequency."""
    condition: Annotated[str | None, Key("condition")] = None
    """An eligibility step's condition."""
    unknown: Annotated[int | None, Key("unknown")] = None
    """The rows whose condition was unknown: dropped by include, kept by exclude."""
    ended: Annotated[int | None, Key("ended")] = None
    """The persons whose follow-up ended in this way. They stay among those remaining."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control made None."""
    at_least: Annotated[int | None, Key("at_least")] = None
    """Where `remaining` is a sum over periods and disclosure control made it None: the sum of its published parts."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Holds the note withheld where any field is."""


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """The result of one of the spec's checks on the data."""

    stored_name: ClassVar[str] = "CheckResult"
    source: Annotated[str, IdKey("source")]
    """The data that it ran on."""
    label: Annotated[str, IdKey("label")]
    """Its name."""
    condition: Annotated[str, IdKey("condition")]
    """Its condition."""
    severity: Annotated[str, IdKey("severity")]
    """error or warning."""
    passed: Annotated[bool, Key("passed")]
    """Whether it held."""
    failed: Annotated[int | None, Key("failed")]
    """For a check of each row, the rows that fail it."""
    unknown: Annotated[int | None, Key("unknown")]
    """For a check of each row, the rows for which the condition is neither true nor false."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control made None."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Holds the note withheld where any field is."""


@dataclass(frozen=True, kw_only=True)
class Descriptive:
    """One level of a variable, or the summary of a quantity, in one column of a table."""

    stored_name: ClassVar[str] = "Descriptive"
    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    table: Annotated[str, IdKey("table", ("characteristics", "frequencies", "incubation"))]
    """characteristics, frequencies, or incubation for the incubation period of the cases."""
    variable: Annotated[str, IdKey("variable")]
    """The variable described."""
    across: Annotated[str | None, IdKey("across")]
    """The variable whose levels are the columns."""
    column: Annotated[str | None, IdKey("column")] = None
    """The level of `across`. None in the margin, and for those who lack one."""
    of_all: Annotated[bool, IdKey("of_all")] = False
    """Whether it is the margin over all columns."""
    reference: Annotated[str | None, IdKey("reference")] = None
    """The column that `difference` is from."""
    level: Annotated[str | None, IdKey("level")] = None
    """The variable's level. None for a quantity."""
    count: Annotated[int | None, Key("count")] = None
    """The persons at that level."""
    known: Annotated[int | None, Key("known")]
    """The persons in the column with a value."""
    missing: Annotated[int | None, Key("missing")]
    """The persons in the column without a value."""
    summary: Annotated[str | None, Key("summary")] = None
    """For a quantity, what the report shows: mean or median."""
    mean: Annotated[float | None, Key("mean")] = None
    """The mean."""
    sd: Annotated[float | None, Key("sd")] = None
    """The standard deviation, with n − 1."""
    median: Annotated[float | None, Key("median")] = None
    """The median."""
    lower_quartile: Annotated[float | None, Key("lower_quartile")] = None
    """The lower quartile."""
    upper_quartile: Annotated[float | None, Key("upper_quartile")] = None
    """The upper quartile."""
    minimum: Annotated[float | None, Key("minimum")] = None
    """The least value, for an incubation period."""
    maximum: Annotated[float | None, Key("maximum")] = None
    """The greatest value, for an incubation period."""
    difference: Annotated[float | None, Key("difference")] = None
    """The standardised difference from `reference`."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control made None."""
    at_least: Annotated[int | None, Key("at_least")] = None
    """Where `count` is a sum over periods and disclosure control made it None: the sum of its published parts."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Holds the note withheld where any field is."""

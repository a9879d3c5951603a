"""The records of estimates, tests and counts. Values are unscaled: per person-year, or as proportions."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar

from epispec.core.derived_measures import DERIVED_MEASURES
from epispec.core.measures import WHOLE_FRACTION
from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import IdKey, Key
from epispec.frozen import frozen

SIGNIFICANT_DIGITS = 12
_SIGNIFICANT = f".{SIGNIFICANT_DIGITS}g"


def round_significant(value: float | None) -> float | None:
    """Rounds to 12 significant digits, which drops the digits that differ between machines and the sign of zero."""
    if value is None:
        return None
    if math.isnan(value):
        raise ValueError("a method gave NaN; what cannot be estimated is None, with a note")
    return float(format(value, _SIGNIFICANT)) + 0.0


@frozen(kw_only=True, slots=True)
class Origin:
    """The method that produced a record, and the comparison that the record refers to."""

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
    """The label of the reference level, or None if the record is not a comparison."""
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The level of each `by` variable, or of one variable in `subgroups`, and for a single stratum of each stratifying
    variable. A total omits the variables that it sums over.
    """


@frozen(kw_only=True, slots=True)
class Estimate(Origin):
    """An estimate of a measure with one confidence interval, or an auxiliary quantity from the same fit."""

    stored_name: ClassVar[str] = "Estimate"
    time: Annotated[float | None, IdKey("time")] = None
    """The time in years at which the measure is estimated, the age for a life expectancy, or None."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    term: Annotated[str | None, IdKey("term")] = None
    """None for the measure itself, or the name of an auxiliary quantity from the same fit."""
    interval: Annotated[str | None, IdKey("interval")]
    """The kind of confidence interval."""
    confidence: Annotated[float, Key("confidence")]
    """The confidence level, as a proportion."""
    estimate: Annotated[float | None, Key("estimate")]
    """The point estimate, unscaled: a rate is per person-year and a risk is a proportion. None if it is not estimable,
    in which case a note gives the reason.
    """
    lower: Annotated[float | None, Key("lower")]
    """The lower confidence limit."""
    upper: Annotated[float | None, Key("upper")]
    """The upper confidence limit."""
    se: Annotated[float | None, Key("se")]
    """The standard error on the scale of a Wald interval; None for other intervals."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Notes that explain a missing figure, or give a caveat."""
    decimals: Annotated[int | None, Key("decimals")] = None
    """If disclosure control kept only the digits that the report prints, the number of decimal places on the report's
    scale.
    """

    @property
    def is_derived(self) -> bool:
        """Whether a feature derived it from the published results, so that it belongs to none of the methods."""
        return self.measure in DERIVED_MEASURES

    @property
    def is_of_whole_exposure(self) -> bool:
        """Whether it is the attributable fraction of all levels but the reference together."""
        return self.measure == WHOLE_FRACTION and self.level is None and self.reference is not None


@frozen(kw_only=True)
class TestResult(Origin):
    """The result of a hypothesis test."""

    stored_name: ClassVar[str] = "TestResult"
    time: Annotated[float | None, IdKey("time")] = None
    """For a test that compares estimates at a time, that time in years."""
    measure: Annotated[str | None, IdKey("measure")]
    """The measure tested, or None for a test that does not depend on one."""
    test: Annotated[str, IdKey("test")]
    """The hypothesis, such as association or homogeneity."""
    kind: Annotated[str, IdKey("kind")]
    """The kind of test, such as score or exact."""
    basis: Annotated[str | None, IdKey("basis")]
    """The denominator that the test used: persons or person_time."""
    distribution: Annotated[str | None, Key("distribution")]
    """The distribution of the test statistic under the null hypothesis."""
    statistic: Annotated[float | None, Key("statistic")]
    """The test statistic; None for an exact test."""
    df: Annotated[int | float | None, Key("df")]
    """Degrees of freedom. In the Rao-Scott test they may be fractional."""
    df2: Annotated[int | float | None, Key("df2")]
    """The denominator degrees of freedom of an F test. In Welch's test they may be fractional."""
    p_value: Annotated[float | None, Key("p_value")]
    """The two-sided P-value."""
    p_lower: Annotated[float | None, Key("p_lower")]
    """In an exact test, the probability of the observed number of exposed events or fewer."""
    p_upper: Annotated[float | None, Key("p_upper")]
    """In an exact test, the probability of the observed number of exposed events or more."""
    notes: Annotated[tuple[Note, ...], Key("notes")]
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True, slots=True)
class AnalysisRecord:
    """A record about one outcome and one exposure of an analysis."""

    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    outcome: Annotated[str, IdKey("outcome")]
    """The outcome's variable."""
    exposure: Annotated[str | None, IdKey("exposure")]
    """The exposure's variable, or None without one."""


@frozen(kw_only=True, slots=True)
class Count(AnalysisRecord):
    """The events and denominators at one level of the exposure, in one stratum or subgroup."""

    stored_name: ClassVar[str] = "Count"
    level: Annotated[str | None, IdKey("level")]
    """The label of the exposure's level."""
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The level of each `by` variable, or of one variable in `subgroups`, and for a single stratum of each stratifying
    variable. A total omits the variables that it sums over.
    """
    events: Annotated[int | None, Key("events")]
    """The number of events or cases; None where only their total is known."""
    persons: Annotated[int | None, Key("persons")]
    """The number of persons, including those with the event."""
    person_time: Annotated[float | None, Key("person_time")]
    """Person-years."""
    expected: Annotated[float | None, Key("expected")]
    """The expected events, where the data give them."""
    mean: Annotated[float | None, Key("mean")] = None
    """The mean of a quantitative outcome."""
    sd: Annotated[float | None, Key("sd")] = None
    """The standard deviation of a quantitative outcome."""
    persons_with_event: Annotated[int | None, Key("persons_with_event")] = None
    """Where events can recur, the number of persons who had at least one."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    at_least: Annotated[int | None, Key("at_least")] = None
    """If `events` is a suppressed sum over periods, the sum of its published parts, which is a lower bound."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""


@frozen(kw_only=True)
class SetPattern(AnalysisRecord):
    """The number of matched sets with one pattern of cases and non-cases over the exposure's levels."""

    stored_name: ClassVar[str] = "SetPattern"
    group: Annotated[Mapping[str, str], IdKey("group")]
    """The level of each `by` variable, or of one variable in `subgroups`, and for a single stratum of each stratifying
    variable. A total omits the variables that it sums over.
    """
    events: Annotated[Mapping[str, int], IdKey("events")]
    """The persons with the event at each level, in one set."""
    non_events: Annotated[Mapping[str, int], IdKey("non_events")]
    """The persons without the event at each level, in one set."""
    sets: Annotated[int | None, Key("sets")]
    """The number of sets with this pattern."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""


OVER_TIME = {
    **dict.fromkeys(("risk", "actuarial_risk", "risk_at_times"), "risk"),
    **dict.fromkeys(("survival", "actuarial_survival", "survival_at_times"), "survival"),
    **dict.fromkeys(("net_survival", "net_survival_at_times"), "net_survival"),
}
"""The kinds of curve that follow a measure over time, each with that measure. A kind named as its measure has steps."""


@frozen(kw_only=True)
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
    """The kind of curve: p_value_function; dose_response; effect_by_modifier, for an effect against a continuous
    modifier; dose_levels, for the estimates of single levels beside a
    trend; risk, survival or net_survival, each a step function of time; actuarial_risk or actuarial_survival; at_risk,
    and at_risk_early for a shortened axis; or competing_risk:NAME, the cumulative incidence of a competing event. Under
    disclosure control, risk_at_times, survival_at_times and net_survival_at_times connect the published estimates.
    In a plot of Schoenfeld residuals, schoenfeld_time gives the transformed time (y) of each time in years (x). The
    kinds schoenfeld_residuals (or schoenfeld_sample, if events are many), schoenfeld_smooth and schoenfeld_coefficient
    are followed by a colon and a coefficient's name, and give its log hazard ratio (y) by transformed time (x).
    The histograms of a propensity score give the middle of each bin (x) and its share of the level (y):
    score_histogram and score_histogram_unweighted, each followed by a colon and the level whose probability it is,
    and weight_histogram. The kind roc gives sensitivity (y) by 1 − specificity (x).
    """
    x: Annotated[tuple[float, ...], Key("x")]
    """The x values, in ascending order: the measure for a P-value function, and otherwise the exposure, its score, or
    time in years.
    """
    y: Annotated[tuple[float, ...], Key("y")]
    """The two-sided P-value, the estimate or the number at risk at each x value."""
    lower: Annotated[tuple[float | None, ...], Key("lower")] = ()
    """The lower confidence limit at each x value, or empty."""
    upper: Annotated[tuple[float | None, ...], Key("upper")] = ()
    """The upper confidence limit at each x value, or empty."""
    labels: Annotated[tuple[str, ...], Key("labels")] = ()
    """The label of the level at each x value, or empty."""

    @property
    def is_diagnostic(self) -> bool:
        """Whether it is a histogram or belongs to a plot of a model's residuals, and so is not a result."""
        return self.is_histogram or self.kind.startswith("schoenfeld_")

    @property
    def is_histogram(self) -> bool:
        """Whether it is a histogram of propensity scores or of weights."""
        return self.kind.startswith(("score_histogram", "weight_histogram"))


@frozen(kw_only=True)
class FlowStep(AnalysisRecord):
    """One step in the flow of participants, from the rows read to those analysed."""

    stored_name: ClassVar[str] = "FlowStep"
    label: Annotated[str, IdKey("label")]
    """Its name in the report."""
    kind: Annotated[str, IdKey("kind")]
    """The kind of step: read, include, exclude or missing; period, for rows outside the time covered; sets, for
    uninformative matched sets; follow_up, for persons without time at risk; or ended, for one way in which follow-up
    ended.
    """
    excluded: Annotated[int | None, Key("excluded")]
    """The number of rows excluded at this step."""
    remaining: Annotated[int | None, Key("remaining")]
    """The number of rows that remain after this step, counted after stacking and weighted by their frequency."""
    condition: Annotated[str | None, Key("condition")] = None
    """An eligibility step's condition."""
    unknown: Annotated[int | None, Key("unknown")] = None
    """The number of rows for which the condition could not be evaluated. An include step excludes them, and an exclude
    step retains them.
    """
    ended: Annotated[int | None, Key("ended")] = None
    """The number of persons whose follow-up ended in this way. They are still counted in `remaining`."""
    intervals: Annotated[int | None, Key("intervals")] = None
    """With several rows for each person, the number of rows that remain. The other fields then count persons."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    at_least: Annotated[int | None, Key("at_least")] = None
    """If `remaining` is a suppressed sum over periods, the sum of its published parts, which is a lower bound."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""


@frozen(kw_only=True)
class SubgroupExclusion(AnalysisRecord):
    """The number who are in the analysis of everyone, but in no subgroup of one variable in `subgroups`."""

    stored_name: ClassVar[str] = "SubgroupExclusion"
    variable: Annotated[str, IdKey("variable")]
    """The variable that defines the subgroups."""
    excluded: Annotated[int | None, Key("excluded")]
    """The number of rows that lack its value, and of those whose matched set is uninformative without them."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""


@frozen(kw_only=True)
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
    """Whether the check passed."""
    failed: Annotated[int | None, Key("failed")]
    """For a check of each row, the rows that fail it."""
    unknown: Annotated[int | None, Key("unknown")]
    """For a check of each row, the rows for which the condition is neither true nor false."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""


@frozen(kw_only=True)
class Descriptive:
    """One level of a variable, or the summary of a quantity, in one column of a table."""

    stored_name: ClassVar[str] = "Descriptive"
    analysis: Annotated[str, IdKey("analysis")]
    """The analysis's id."""
    table: Annotated[str, IdKey("table", ("characteristics", "frequencies", "incubation", "excluded"))]
    """characteristics, frequencies, incubation for the incubation period of the cases, or excluded for the comparison
    of the columns complete (the complete cases) and incomplete (the eligible persons with a missing value).
    """
    variable: Annotated[str, IdKey("variable")]
    """The variable described."""
    across: Annotated[str | None, IdKey("across")]
    """The variable whose levels are the columns."""
    column: Annotated[str | None, IdKey("column")] = None
    """The level of `across`. None in the total column, and for persons whose value of `across` is missing."""
    of_all: Annotated[bool, IdKey("of_all")] = False
    """Whether this is the total over all columns."""
    reference: Annotated[str | None, IdKey("reference")] = None
    """The reference column for `difference`."""
    level: Annotated[str | None, IdKey("level")] = None
    """The variable's level. None for a continuous variable."""
    count: Annotated[int | None, Key("count")] = None
    """The number of persons at that level."""
    known: Annotated[int | None, Key("known")]
    """The number of persons in the column whose value is known."""
    missing: Annotated[int | None, Key("missing")]
    """The number of persons in the column whose value is missing."""
    summary: Annotated[str | None, Key("summary")] = None
    """For a continuous variable, the summary that the report shows: mean or median."""
    mean: Annotated[float | None, Key("mean")] = None
    """The mean."""
    sd: Annotated[float | None, Key("sd")] = None
    """The sample standard deviation, with the denominator n − 1."""
    median: Annotated[float | None, Key("median")] = None
    """The median."""
    lower_quartile: Annotated[float | None, Key("lower_quartile")] = None
    """The lower quartile."""
    upper_quartile: Annotated[float | None, Key("upper_quartile")] = None
    """The upper quartile."""
    minimum: Annotated[float | None, Key("minimum")] = None
    """The minimum, for an incubation period."""
    maximum: Annotated[float | None, Key("maximum")] = None
    """The maximum, for an incubation period."""
    difference: Annotated[float | None, Key("difference")] = None
    """The standardised difference from `reference`."""
    weighted: Annotated[bool, Key("weighted")] = False
    """Whether the analysis has a survey design. The summaries and `difference` are then weighted, and the counts are
    not.
    """
    weighted_share: Annotated[float | None, Key("weighted_share")] = None
    """In a survey, the weighted proportion at that level: among those with a known value for a characteristic, and
    among all in the column for a table of frequencies.
    """
    weighted_missing: Annotated[float | None, Key("weighted_missing")] = None
    """In a survey, the weighted proportion of the column whose value is missing."""
    withheld: Annotated[tuple[str, ...], Key("withheld")] = ()
    """The fields that disclosure control suppressed. Their values are None."""
    at_least: Annotated[int | None, Key("at_least")] = None
    """If `count` is a suppressed sum over periods, the sum of its published parts, which is a lower bound."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Contains the note with the code `withheld` if any field is suppressed."""

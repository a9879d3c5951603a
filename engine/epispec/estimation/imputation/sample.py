"""The persons among whom values are imputed, in the shape that the imputation model is built from."""

from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import NamedTuple

from epispec.core.method.cells import Labels
from epispec.frozen import frozen
from epispec.stats.types import Array, Codes

_APART = "\0"
"""Is in the name of every column of the chained equations that is not a variable, and in no variable's name."""
WEIGHTS, STRATA = f"{_APART}weights", f"{_APART}strata"


def part_column(name: str, part: str) -> str:
    """The name of a column that holds a part of an outcome or of a history, such as a cumulative hazard."""
    return f"{name}{_APART}{part}"


def variable_of(column: str) -> str:
    """The variable or the outcome that a column holds."""
    return column.partition(_APART)[0]


class Values(NamedTuple):
    """One variable, with NaN where it is missing."""

    values: Array
    """Numbers, or places among `levels`. A date is a number of days."""
    levels: Labels = ()


@frozen
class OutcomeValues:
    """One outcome, with NaN where it is missing."""

    name: str
    values: Array
    """Whether each person had the event, their number of events, or the value of a quantitative outcome."""
    competing: Sequence[Array] = ()
    """Whether each person had each of the competing events."""
    entry: Array | None = None
    exit: Array | None = None
    """A person is at risk over (entry, exit], on the timescale of the analysis. Without `entry`, that starts at 0."""
    person_time: Array | None = None
    """For a rate, each person's time at risk."""


class History(NamedTuple):
    """A variable that changes during follow-up."""

    levels: int
    last: Array
    """Each person's level at the end of follow-up, where any event falls."""
    persons: Codes
    places: Codes
    shares: Array
    """The share of a person's follow-up that is spent at a level, for each such pair that occurs."""


@frozen
class ImputationSample:
    """One row for each person."""

    variables: Mapping[str, Values]
    """The variables of the imputation model, and those from which the incomplete ones are derived."""
    outcomes: Sequence[OutcomeValues]
    weights: Array | None = None
    strata: Codes | None = None
    """The sampling weights and the strata of a survey."""
    histories: Mapping[str, History] = field(default_factory=dict)

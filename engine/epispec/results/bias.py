"""The records of bias analyses. Each is identified by its fields up to `assumptions`."""

from collections.abc import Mapping
from dataclasses import dataclass

from epispec.core.biases import Approach, BiasKind
from epispec.core.method.question_answer import Note
from epispec.results.records import Origin


@dataclass(frozen=True, kw_only=True)
class Scenario(Origin):
    """An estimate, and one set of assumptions about its bias."""

    time: float | None
    measure: str
    bias: BiasKind
    label: str | None
    assumptions: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class BiasEstimate(Scenario):
    confidence: float
    approach: Approach
    observed: float | None
    observed_lower: float | None
    observed_upper: float | None
    factor: float | None = None
    """What the bias multiplies a ratio by, where that follows from the assumptions alone."""
    estimate: float | None = None
    """Corrected. For an E-value, the risk ratio that it was computed from."""
    lower: float | None = None
    upper: float | None = None
    e_value: float | None = None
    e_value_limit: float | None = None
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, kw_only=True)
class BiasCount(Scenario):
    """The corrected table of one stratum, as computed: its counts may be fractions, or below zero."""

    events: float
    non_events: float | None
    person_time: float | None
    reference_events: float
    reference_non_events: float | None
    reference_person_time: float | None
    possible: bool

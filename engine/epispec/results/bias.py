"""The records of bias analyses. Each is identified by its fields up to `assumptions`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from epispec.core.biases import Approach, BiasKind
from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import IdKey, Key
from epispec.results.records import Origin


@dataclass(frozen=True, kw_only=True)
class Scenario(Origin):
    """An estimate, and one set of assumptions about its bias."""

    time: Annotated[float | None, IdKey("time")]
    measure: Annotated[str, IdKey("measure")]
    bias: Annotated[BiasKind, IdKey("bias")]
    label: Annotated[str | None, IdKey("label")]
    assumptions: Annotated[Mapping[str, float], IdKey("assumptions")]


@dataclass(frozen=True, kw_only=True)
class BiasEstimate(Scenario):
    confidence: Annotated[float, Key("confidence")]
    approach: Annotated[Approach, Key("approach")]
    observed: Annotated[float | None, Key("observed")]
    observed_lower: Annotated[float | None, Key("observed_lower")]
    observed_upper: Annotated[float | None, Key("observed_upper")]
    factor: Annotated[float | None, Key("factor")] = None
    """What the bias multiplies a ratio by, where that follows from the assumptions alone."""
    estimate: Annotated[float | None, Key("estimate")] = None
    """Corrected. For an E-value, the risk ratio that it was computed from."""
    lower: Annotated[float | None, Key("lower")] = None
    upper: Annotated[float | None, Key("upper")] = None
    e_value: Annotated[float | None, Key("e_value")] = None
    e_value_limit: Annotated[float | None, Key("e_value_limit")] = None
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()


@dataclass(frozen=True, kw_only=True)
class BiasCount(Scenario):
    """The corrected table of one stratum, as computed: its counts may be fractions, or below zero."""

    events: Annotated[float, Key("events")]
    non_events: Annotated[float | None, Key("non_events")]
    person_time: Annotated[float | None, Key("person_time")]
    reference_events: Annotated[float, Key("reference_events")]
    reference_non_events: Annotated[float | None, Key("reference_non_events")]
    reference_person_time: Annotated[float | None, Key("reference_person_time")]
    possible: Annotated[bool, Key("possible")]

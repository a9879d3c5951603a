"""The records of bias analyses."""

from collections.abc import Mapping
from typing import Annotated, Literal

from epispec.core.method.question_answer import Note
from epispec.core.stored_keys import IdKey, Key
from epispec.frozen import frozen
from epispec.results.records import Origin

BiasKind = Literal["e_value", "confounding", "exposure_misclassification", "outcome_misclassification", "selection"]
Approach = Literal["ratio", "rare", "common_odds", "common_hazard", "counts"]
"""How an estimate is worked on: as the ratio that it is; as a risk ratio, since the outcome is rare; turned into one,
since it is not; or computed again from corrected counts."""


@frozen(kw_only=True)
class Scenario(Origin):
    """An estimate, and one set of assumptions about its bias."""

    time: Annotated[float | None, IdKey("time")]
    """The time in years at which the measure is estimated, or None."""
    measure: Annotated[str, IdKey("measure")]
    """The measure."""
    bias: Annotated[BiasKind, IdKey("bias")]
    """e_value, confounding, exposure_misclassification, outcome_misclassification or selection."""
    label: Annotated[str | None, IdKey("label")]
    """Its label in the spec."""
    assumptions: Annotated[Mapping[str, float], IdKey("assumptions")]
    """The values assumed, each under its path in the spec, such as sensitivity.events."""


@frozen(kw_only=True)
class BiasEstimate(Scenario):
    """An E-value, or an estimate corrected for bias under one set of assumptions."""

    confidence: Annotated[float, Key("confidence")]
    """The confidence level, as a proportion."""
    approach: Annotated[Approach, Key("approach")]
    """How the estimate was treated. ratio: used as it is; rare: treated as a risk ratio, because the outcome is rare;
    common_odds or common_hazard: converted to an approximate risk ratio; counts: recomputed from corrected counts.
    """
    observed: Annotated[float | None, Key("observed")]
    """The estimate before correction for bias."""
    observed_lower: Annotated[float | None, Key("observed_lower")]
    """The lower confidence limit of the uncorrected estimate."""
    observed_upper: Annotated[float | None, Key("observed_upper")]
    """The upper confidence limit of the uncorrected estimate."""
    factor: Annotated[float | None, Key("factor")] = None
    """The bias factor by which the ratio was divided: the apparent relative risk, or the selection factor."""
    estimate: Annotated[float | None, Key("estimate")] = None
    """The corrected estimate. For an E-value, the risk ratio that it was computed from."""
    lower: Annotated[float | None, Key("lower")] = None
    """The lower confidence limit of the corrected estimate. It reflects random error only."""
    upper: Annotated[float | None, Key("upper")] = None
    """The upper confidence limit of the corrected estimate. It reflects random error only."""
    e_value: Annotated[float | None, Key("e_value")] = None
    """The E-value of the estimate."""
    e_value_limit: Annotated[float | None, Key("e_value_limit")] = None
    """The E-value of the confidence limit nearer the null; 1 where the interval includes the null."""
    notes: Annotated[tuple[Note, ...], Key("notes")] = ()
    """Notes that explain a missing figure, or give a caveat."""


@frozen(kw_only=True)
class BiasCount(Scenario):
    """The corrected table of one stratum. Its counts may be fractional or negative."""

    events: Annotated[float, Key("events")]
    """The corrected events at the level."""
    non_events: Annotated[float | None, Key("non_events")]
    """The corrected non-events at the level; None for rates."""
    person_time: Annotated[float | None, Key("person_time")]
    """The corrected person-years at the level; None for risks and odds."""
    reference_events: Annotated[float, Key("reference_events")]
    """The corrected events at the reference level."""
    reference_non_events: Annotated[float | None, Key("reference_non_events")]
    """The corrected non-events at the reference level; None for rates."""
    reference_person_time: Annotated[float | None, Key("reference_person_time")]
    """The corrected person-years at the reference level; None for risks and odds."""
    possible: Annotated[bool, Key("possible")]
    """False if a corrected count is negative, or if there are events without person-time."""

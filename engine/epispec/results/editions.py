"""The records that compare an edition of a periodic report with the earlier editions."""

from collections.abc import Mapping
from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.frozen import frozen
from epispec.results.plans import KeyChange

AMOUNTS = ("events", "persons", "person_time")


@frozen(kw_only=True)
class Revision:
    """A figure whose value differs from the one that an earlier edition published."""

    analysis: Annotated[str, Key("analysis")]
    """The analysis's id."""
    outcome: Annotated[str, Key("outcome")]
    """The outcome."""
    exposure: Annotated[str | None, Key("exposure")]
    """The exposure."""
    level: Annotated[str | None, Key("level")]
    """The exposure's level."""
    group: Annotated[Mapping[str, str], Key("group")]
    """The subgroup, stratum and period."""
    figure: Annotated[str, Key("figure")]
    """Which figure was revised: events, persons, person_time, or the name of a measure."""
    name: Annotated[str | None, Key("name")] = None
    """The method that gave an estimate."""
    reference: Annotated[str | None, Key("reference")] = None
    """The reference level."""
    time: Annotated[float | None, Key("time")] = None
    """The time at which a risk is estimated."""
    edition: Annotated[str, Key("edition")]
    """The last edition that published the figure."""
    before: Annotated[float | None, Key("before")]
    """The value in that edition; None if that edition has no such cell."""
    after: Annotated[float | None, Key("after")]
    """Its value now; None where this edition has no such cell."""
    cause: Annotated[str, Key("cause", ("data", "spec", "date"))]
    """The cause of the revision: data; spec; or date, if the spec is unchanged but its conditions depend on the date of
    the report.
    """
    prevalence_before: Annotated[float | None, Key("prevalence_before")] = None
    """For a predictive value, the prevalence at which it held in that edition."""
    prevalence_after: Annotated[float | None, Key("prevalence_after")] = None
    """The prevalence at which it holds now."""


@frozen(kw_only=True)
class SpecChange(KeyChange):
    """A change to the plan of an analysis since an earlier edition."""

    analysis: Annotated[str, Key("analysis")]
    """The analysis's id."""
    edition: Annotated[str, Key("edition")]
    """The earlier edition."""


@frozen(kw_only=True)
class Edition:
    """What changed since the earlier editions."""

    previous: Annotated[str | None, Key("previous")]
    """The preceding edition; None for the first edition."""
    compared_with: Annotated[tuple[str, ...], Key("compared_with")] = ()
    """The editions that most recently published any of the figures that this edition repeats."""
    revisions: Annotated[tuple[Revision, ...], Key("revisions")] = ()
    """The figures that differ from those editions."""
    spec_changes: Annotated[tuple[SpecChange, ...], Key("spec_changes")] = ()
    """The changes to the analysis plans that explain the revisions caused by the spec."""
    other_releases: Annotated[tuple[str, ...], Key("other_releases")] = ()
    """The versions of epispec that made those editions, where they differ from this one's."""

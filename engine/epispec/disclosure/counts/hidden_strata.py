"""Says which counts and estimates `standardized_min_events` applies to."""

from collections.abc import Iterable

from epispec.core.disclosure_rule import Disclosure
from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say
from epispec.estimation.rounded_tables import dependence_of
from epispec.results.records import Estimate
from epispec.spec.model import Analysis, MethodUse, Spec

_USUAL_MINIMUM = 10


def is_weighted_rate(use: MethodUse, measure: str) -> bool:
    """Whether a method computes a measure from weighted sums of the strata's rates, and from nothing else."""
    if use.traits.survey or use.bootstrap or not use.traits.person_time or dependence_of(use).events != "weighted":
        return False
    computed = next((wanted.computed for wanted in use.intervals if wanted.measure.name == measure), MEASURES[measure])
    return computed.basis != "persons"


def is_standardised(analysis: Analysis) -> bool:
    """Whether an analysis has a standardised rate or an SMR, which needs none of its strata's events published."""
    return bool(analysis.strata) and any(
        dependence_of(use).events == "total" or any(is_weighted_rate(use, w.measure.name) for w in use.intervals)
        for use in analysis.methods
    )


def hides_strata(analysis: Analysis, rule: Disclosure) -> bool:
    """Whether the events in an analysis's strata are never published. A pooled rate is under the usual rules."""
    return bool(rule.standardized_min_events) and is_standardised(analysis) and not analysis.imputation


def advice_on_lost_rates(spec: Spec, estimates: Iterable[Estimate]) -> str | None:
    """The line to add to a spec whose standardised rates were suppressed for the sake of their strata, if any were."""
    rule = spec.disclosure
    if not rule or not rule.suppress_below or rule.round or rule.standardized_min_events:
        return None
    uses, reason = (
        {(a.id, use.name): use for a in spec.analyses for use in a.methods},
        say("suppression.reveals_stratum"),
    )
    suppressed = (e for e in estimates if not e.term and any(note.message == reason for note in e.notes))
    if not any((use := uses.get((e.analysis, e.name))) and is_weighted_rate(use, e.measure) for e in suppressed):
        return None
    keys = ("preset", "suppress_below", "unreliable_below")
    given = [f"{key}: {value}" for key in keys if (value := getattr(rule, key))]
    given.append(f"standardized_min_events: {max(_USUAL_MINIMUM, rule.suppress_below)}")
    return (
        "Some standardised rates are suppressed because a count in one of their strata is suppressed. To publish the "
        f"rates without the counts by stratum, as cancer registries do, write:\n  disclosure: {{{', '.join(given)}}}"
    )

"""Says which analyses never publish the events in their strata, and which estimates then need a minimum of events."""

from collections.abc import Iterable

from epispec.core.disclosure_rule import MOST_AREAS_BY_STRATUM, Disclosure
from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say
from epispec.data.fetch.comparison_data import ComparisonData, factor_labels
from epispec.results.records import Estimate
from epispec.spec.model import Analysis, MethodUse, Spec

_USUAL_MINIMUM = 10


def is_weighted_rate(use: MethodUse, measure: str) -> bool:
    """Whether a method computes a measure from weighted sums of the strata's rates, and from nothing else."""
    if use.traits.survey or use.bootstrap or not use.traits.person_time or use.dependence.events != "weighted":
        return False
    computed = next((wanted.computed for wanted in use.intervals if wanted.measure.name == measure), MEASURES[measure])
    return computed.basis != "persons"


def is_standardised(analysis: Analysis) -> bool:
    """Whether an analysis has a standardised rate or an SMR, which needs none of its strata's events published."""
    return bool(analysis.strata) and any(
        use.dependence.events == "total" or any(is_weighted_rate(use, w.measure.name) for w in use.intervals)
        for use in analysis.methods
    )


def hides_strata(data: ComparisonData, rule: Disclosure, *, has_other_reports: bool) -> bool:
    """Whether the events in a comparison's strata are never published. A pooled rate is under the usual rules."""
    analysis = data.comparison.analysis
    if not rule.suppress_below or not is_standardised(analysis) or analysis.imputation:
        return False
    if rule.standardized_min_events:
        return True
    has_only_smrs = all(use.dependence.events == "total" for use in analysis.methods)
    return has_only_smrs and not data.comparison.person and _areas(data, has_other_reports) > MOST_AREAS_BY_STRATUM


def _areas(data: ComparisonData, has_other_reports: bool) -> int:
    """The most levels of any variable but the strata. Reports that are protected together all count the source's."""
    comparison = data.comparison
    places = {f.name.value: place for place, f in enumerate(comparison.factors) if f not in comparison.strata}
    if has_other_reports:
        return max((len(data.labels[name]) for name in places), default=0)
    return max((len({factor_labels(key)[place] for key in data.cells}) for place in places.values()), default=0)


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

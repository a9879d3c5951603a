"""The measures of occurrence, effect and impact, and the study designs that can estimate each."""

import math
from collections.abc import Iterable
from dataclasses import field, replace
from typing import Literal

from epispec.core.text.sentences import say
from epispec.frozen import frozen

Kind = Literal["occurrence", "effect", "impact"]
Basis = Literal["persons", "person_time"]
Scale = Literal["rate", "proportion", "ratio", "count", "number"]

DEFAULT_CONFIDENCE = 0.95
DIAGNOSTIC = "diagnostic"
AREA = "auc"
PREDICTIVE_VALUES = ("positive_predictive_value", "negative_predictive_value")
PREVALENCE_TERMS = ("prevalence", "assumed_prevalence")
LIKELIHOOD_RATIOS = ("positive_likelihood_ratio", "negative_likelihood_ratio")
SELF_CONTROLLED = "self_controlled"
DESIGNS = {
    "cohort": "cohort study",
    "trial": "trial",
    "case_control": "case-control study",
    "cross_sectional": "cross-sectional study",
    "surveillance": "analysis of surveillance data",
    SELF_CONTROLLED: "self-controlled case series",
    "meta_analysis": "meta-analysis",
    "diagnostic": "diagnostic accuracy study",
}
_FOLLOWED = frozenset(DESIGNS) - {"case_control", "cross_sectional"}
_WITH_DENOMINATORS = frozenset(DESIGNS) - {"case_control"}


@frozen
class Measure:
    """A measure of occurrence, effect or impact, with its scale and its range."""

    name: str
    kind: Kind
    scale: Scale
    basis: Basis | None = None
    """The denominator that it needs. An impact measure has that of the measure it is based on."""
    designs: frozenset[str] = frozenset(DESIGNS)
    bounds: tuple[float, float] = (-math.inf, math.inf)
    computed_as: str | None = None
    in_percent: bool = False
    """Shown as a percentage whatever the analysis's `per`."""
    is_complement: bool = False
    """Whether it is 1 minus the measure that it is computed as, which a method must give at stated times."""
    needs_times: bool = False
    """Whether it needs each person's follow-up time."""
    is_at_ages: bool = False
    """Whether it is in years and is given at ages, which its records hold as their `time`."""
    spans_levels: bool = False
    """Whether it is one index over all the ordered levels of the exposure, of rates or of proportions."""
    called: str = field(default="", compare=False)
    """What one analysis calls it, where that is not its usual name."""

    @property
    def label(self) -> str:
        """Its name within a sentence."""
        return self.called or say(f"measures.{self.name}")

    @property
    def compares(self) -> bool:
        """Whether it compares a level with the reference level. An SMR compares with the expected events instead."""
        return self.kind != "occurrence" and self.name != "smr" and not self.spans_levels

    @property
    def is_of_accuracy(self) -> bool:
        """Whether it describes an index test. A diagnostic study has these measures and no others."""
        return self.designs == {DIAGNOSTIC}

    @property
    def is_quantitative(self) -> bool:
        """Whether it describes a quantitative outcome."""
        return self.name.startswith("mean")

    @property
    def is_restricted_mean(self) -> bool:
        """Whether it is a restricted mean survival time, in years, or a contrast of two."""
        return self.name.startswith("rmst")

    @property
    def is_of_survival(self) -> bool:
        """Whether it describes remaining free of the outcome, rather than having it."""
        return self.is_restricted_mean or self.name.endswith("survival")

    @property
    def is_relative_occurrence(self) -> bool:
        """Whether it is a ratio of how often an event occurs in two groups, from which a fraction can be derived."""
        # A subdistribution hazard is not a rate, since its denominator includes persons who cannot have the event.
        is_other = self.is_restricted_mean or self.name in ("subdistribution_hazard_ratio", "smr_ratio")
        return self.scale == "ratio" and self.compares and not is_other

    @property
    def null(self) -> float | None:
        """The null value, at which the exposure has no effect."""
        if self.kind == "occurrence" or self.scale == "count":
            return None
        return 1.0 if self.scale == "ratio" else 0.0


_POSITIVE = (0.0, math.inf)
_OF_TESTS = frozenset({DIAGNOSTIC})
_FRACTIONS = (
    *("attributable_fraction", "population_attributable_fraction"),
    *("prevented_fraction", "vaccine_effectiveness", "population_prevented_fraction"),
)
WHOLE_FRACTION = "population_attributable_fraction"
"""The measure that is also given, without a level, for the whole of an exposure of several levels."""
MEASURES = {
    measure.name: measure
    for measure in (
        Measure("count", "occurrence", "number", bounds=_POSITIVE),
        Measure("rate", "occurrence", "rate", "person_time", _FOLLOWED, _POSITIVE),
        Measure("risk", "occurrence", "proportion", "persons", _FOLLOWED, (0, 1)),
        Measure("prevalence", "occurrence", "proportion", "persons", _WITH_DENOMINATORS, (0, 1), "risk"),
        Measure(
            "survival", "occurrence", "proportion", "persons", _FOLLOWED, (0, 1), "risk",
            in_percent=True, is_complement=True, needs_times=True,
        ),
        Measure("rmst", "occurrence", "number", designs=_FOLLOWED, bounds=_POSITIVE, needs_times=True),
        Measure("cumulative_rate", "occurrence", "proportion", "person_time", _FOLLOWED, _POSITIVE, in_percent=True),
        Measure("cumulative_risk", "occurrence", "proportion", "person_time", _FOLLOWED, (0, 1), in_percent=True),
        Measure("net_survival", "occurrence", "proportion", "persons", _FOLLOWED, _POSITIVE, in_percent=True),
        Measure("mean", "occurrence", "number"),
        Measure("life_expectancy", "occurrence", "number", "person_time", _FOLLOWED, _POSITIVE, is_at_ages=True),
        Measure("rate_ratio", "effect", "ratio", "person_time", _FOLLOWED, _POSITIVE),
        Measure("rate_difference", "effect", "rate", "person_time", _FOLLOWED),
        Measure("risk_ratio", "effect", "ratio", "persons", _FOLLOWED, _POSITIVE),
        Measure("risk_difference", "effect", "proportion", "persons", _FOLLOWED, (-1, 1)),
        Measure("prevalence_ratio", "effect", "ratio", "persons", _WITH_DENOMINATORS, _POSITIVE, "risk_ratio"),
        Measure(
            "prevalence_difference", "effect", "proportion", "persons", _WITH_DENOMINATORS, (-1, 1), "risk_difference"
        ),
        Measure("odds_ratio", "effect", "ratio", "persons", bounds=_POSITIVE),
        Measure("smr", "effect", "ratio", designs=_WITH_DENOMINATORS, bounds=_POSITIVE),
        # Its models take the expected events as their person-time.
        Measure("smr_ratio", "effect", "ratio", "person_time", _WITH_DENOMINATORS, _POSITIVE),
        *(
            Measure(name, "effect", "ratio", designs=_FOLLOWED, bounds=_POSITIVE, needs_times=True)
            for name in ("hazard_ratio", "subdistribution_hazard_ratio", "rmst_ratio")
        ),
        Measure("rmst_difference", "effect", "number", designs=_FOLLOWED, needs_times=True),
        Measure("mean_difference", "effect", "number"),
        Measure("mean_ratio", "effect", "ratio", bounds=_POSITIVE),
        Measure("life_expectancy_difference", "effect", "number", "person_time", _FOLLOWED, is_at_ages=True),
        Measure("slope_index", "effect", "number", designs=_WITH_DENOMINATORS, spans_levels=True),
        Measure("relative_index", "effect", "ratio", designs=_WITH_DENOMINATORS, bounds=_POSITIVE, spans_levels=True),
        *(Measure(name, "impact", "proportion", bounds=(-math.inf, 1.0), in_percent=True) for name in _FRACTIONS),
        Measure("number_needed_to_treat", "impact", "count", designs=_WITH_DENOMINATORS),
        *(
            Measure(name, "occurrence", "proportion", "persons", _OF_TESTS, (0, 1), in_percent=True)
            for name in ("sensitivity", "specificity", *PREDICTIVE_VALUES)
        ),
        *(Measure(name, "occurrence", "ratio", "persons", _OF_TESTS, _POSITIVE) for name in LIKELIHOOD_RATIOS),
        Measure(AREA, "occurrence", "number", "persons", _OF_TESTS, (0, 1)),
    )
}  # fmt: skip


@frozen
class MeasureRequest:
    """A measure as the spec names it, and how it is computed. Methods may compute one measure in different ways."""

    measure: Measure
    based_on: Measure = field(compare=False)
    """The measure itself, unless that is a measure of impact or an index over the levels."""
    computed: Measure = field(compare=False)
    """What a method is asked for: the risk for a prevalence, the odds ratio under density sampling."""

    @property
    def owner(self) -> Measure:
        """Identifies its by-products, tests and curves. Survival and risk share theirs, which go with the first."""
        return self.computed if self.measure.is_complement else self.based_on


def on_scale_of(measure: Measure, base: Measure) -> Measure:
    """An index over the levels, with the denominator and the unit of the rate or risk that it summarises."""
    if not measure.spans_levels:
        return measure
    return replace(measure, basis=base.basis, scale="ratio" if measure.scale == "ratio" else base.scale)


def resolve_measure(measure: Measure, design: str, *, has_person_time: bool) -> MeasureRequest:
    """Works out the measure from which a requested one is derived, and what a method must compute for it."""
    based_on, proportion = measure, "prevalence" if design == "cross_sectional" else "risk"
    if measure.spans_levels:
        based_on = MEASURES["rate" if has_person_time else proportion]
        return MeasureRequest(on_scale_of(measure, based_on), based_on, on_scale_of(measure, based_on))
    if measure.kind == "impact":
        if measure.scale == "count":
            based_on = MEASURES[f"{proportion}_difference"]
        elif design == "case_control":
            based_on = MEASURES["odds_ratio"]
        else:
            based_on = MEASURES["rate_ratio" if has_person_time else f"{proportion}_ratio"]
    is_density_sampled = (design, based_on.name) == ("case_control", "rate_ratio")
    computed = "odds_ratio" if is_density_sampled else based_on.computed_as or based_on.name
    return MeasureRequest(measure, based_on, MEASURES[computed])


def rebase_fractions(listed: Iterable[MeasureRequest], available: Iterable[str]) -> list[MeasureRequest]:
    """A method's measures, with each fraction derived from the ratio among them, if there is exactly one.

    `available` names the measures that the method can compute.
    """
    listed, available = list(listed), set(available)
    computable = (request for request in listed if request.computed.name in available)
    ratios = [request for request in computable if request.measure.is_relative_occurrence]
    if len(ratios) != 1:
        return listed
    return [replace(ratios[0], measure=item.measure) if item.measure.name in _FRACTIONS else item for item in listed]

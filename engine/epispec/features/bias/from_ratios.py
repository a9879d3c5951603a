"""The bias analyses that need only a ratio and its limits."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from epispec.core.method.question_answer import Note
from epispec.features.bias.observed_counts import Tables
from epispec.results.bias import BiasEstimate
from epispec.results.records import Estimate, rounded
from epispec.stats.bias import bias_factors

_RARE_UP_TO = 0.15
_NOT_RARE = Note("not_rare", "The outcome was declared rare, yet over 15% of one of the groups had it.")
_TO_RISK_RATIO: dict[str, Callable[[float], float]] = {
    "common_odds": bias_factors.risk_ratio_from_odds,
    "common_hazard": bias_factors.risk_ratio_from_hazards,
}


def sides(assumptions: Mapping[str, float], quantity: str) -> tuple[float, float]:
    """Its value in the exposed and the unexposed, or in cases and non-cases. One value stands for both."""
    values = [value for key, value in assumptions.items() if key.partition(".")[0] == quantity]
    return values[0], values[-1]


def from_ratio(blank: BiasEstimate, target: Estimate, tables: Tables) -> BiasEstimate:
    """Whatever the ratio lacks or warns of, its bias analysis does too."""
    record = replace(blank, notes=(*target.notes, *_doubts(blank, target, tables)))
    observed = (target.estimate, target.lower, target.upper)
    if blank.bias != "e_value":
        factor = _factor(blank)
        estimate, lower, upper = (None if x is None else rounded(x / factor) for x in observed)
        return replace(record, factor=rounded(factor), estimate=estimate, lower=lower, upper=upper)
    convert = _TO_RISK_RATIO.get(blank.approach, float)
    estimate, lower, upper = (None if x is None else convert(x) for x in observed)
    of_limit = None if lower is None or upper is None else bias_factors.e_value_of_interval(lower, upper)
    return replace(
        record,
        estimate=rounded(estimate),
        lower=rounded(lower),
        upper=rounded(upper),
        e_value=None if estimate is None else rounded(bias_factors.e_value(estimate)),
        e_value_limit=rounded(of_limit),
    )


def _factor(blank: BiasEstimate) -> float:
    assumed = blank.assumptions
    if blank.bias == "confounding":
        return bias_factors.apparent_risk_ratio(assumed["risk_ratio"], *sides(assumed, "prevalence"))
    cases, others = sides(assumed, "events"), sides(assumed, "non_events")
    return (cases[0] / cases[1]) / (others[0] / others[1])


def _doubts(blank: BiasEstimate, target: Estimate, tables: Tables) -> Iterator[Note]:
    """The share of cases in a case-control study says nothing of the population, and a meta-analysis may pool such."""
    table = tables.summed(target)
    if not table or blank.approach != "rare" or tables.design in ("case_control", "meta_analysis"):
        return
    compared = [
        c for level, c in table.by_level.items() if target.level is None or level in (target.level, target.reference)
    ]
    if any(c.events and c.persons and c.events > _RARE_UP_TO * c.persons for c in compared or table.by_level.values()):
        yield _NOT_RARE

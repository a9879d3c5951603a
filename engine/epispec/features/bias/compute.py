"""Finds the estimates that each bias analysis works on, and corrects those that need only a ratio and its interval."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from typing import TypeVar

from epispec.core.errors import spec_error
from epispec.core.method.question_answer import Note
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.sentences import say
from epispec.features.bias.from_counts import ObservedTables, assumed_pair, correct_counts
from epispec.features.bias.model import Bias, BiasSpec
from epispec.features.registry import FeatureInputs
from epispec.results.bias import BiasCount, BiasEstimate, Scenario
from epispec.results.records import Estimate, Origin, round_significant
from epispec.results.study import Findings
from epispec.spec.model import Analysis
from epispec.stats.bias import bias_factors

MOST_RECORDS = 100_000

R = TypeVar("R", bound=Scenario)
_RARE_UP_TO = 0.15
_TO_RISK_RATIO: dict[str, Callable[[float], float]] = {
    "common_odds": bias_factors.risk_ratio_from_odds,
    "common_hazard": bias_factors.risk_ratio_from_hazards,
}


def add_records(findings: Findings, inputs: FeatureInputs) -> Findings:
    """Returns the findings with the corrected estimates and counts of every bias analysis."""
    estimates: list[BiasEstimate] = []
    counts: list[BiasCount] = []
    for analysis in inputs.spec.analyses:
        if not (biases := BiasSpec.of(analysis).biases):
            continue
        tables = ObservedTables(findings, analysis)
        for bias in biases:
            targets = _targets(findings, analysis, bias)
            _check_targets(bias, targets, tables)
            for target in targets:
                for blank in _blanks(bias, target):
                    if bias.approach == "counts":
                        estimate, corrected = correct_counts(blank, target, bias.request.computed, tables)
                        counts += corrected
                    else:
                        estimate = _from_ratio(blank, target, tables)
                    estimates.append(estimate)
    return replace(findings, bias=_distinct(estimates), bias_counts=_distinct(counts))


def _targets(findings: Findings, analysis: Analysis, bias: Bias) -> list[Estimate]:
    """Returns the estimates to correct, each with its first interval. The SMR of the reference level is no effect."""
    estimates: dict[object, Estimate] = {}
    for e in findings.estimates:
        chosen = (e.analysis, e.name, e.measure, e.term) == (analysis.id, bias.method, bias.request.measure.name, None)
        if chosen and not (e.measure == "smr" and e.level is not None and e.level == e.reference):
            estimates.setdefault((e.outcome, e.exposure, e.level, tuple(e.group.items()), e.time), e)
    targets = [e for e in estimates.values() if bias.level in (None, e.level)]
    if bias.level and not targets:
        levels = dict.fromkeys(e.level for e in estimates.values() if e.level is not None)
        remedy = f"Choose from {values_from_data(levels)}." if levels else "Remove 'level'."
        message = f"no estimate compares the level '{bias.level}' with the reference"
        raise spec_error(message, bias.at, remedy, "unknown_level")
    return targets


def _check_targets(bias: Bias, targets: Sequence[Estimate], tables: ObservedTables) -> None:
    for target in targets:
        if bias.kind == "exposure_misclassification" and (levels := tables.levels(target)) > 2:
            message = f"'{bias.kind}' needs two levels, and '{target.exposure}' has {levels}"
            remedy = (
                "Combine the levels into two with 'groups'. With more, a single sensitivity does not define the errors."
            )
            raise spec_error(message, bias.at, remedy, "needs_two_levels")
    per_scenario = sum(1 + len(tables.of(target)) for target in targets) if bias.approach == "counts" else len(targets)
    if (size := per_scenario * sum(1 for _ in bias.scenarios())) > MOST_RECORDS:
        remedy = f"List fewer values, or use fewer strata or subgroups: the limit is {MOST_RECORDS:,}."
        raise spec_error(f"'{bias.kind}' would give {size:,} estimates and tables", bias.at, remedy, "too_many_records")


def _blanks(bias: Bias, target: Estimate) -> Iterator[BiasEstimate]:
    """Yields a record for each scenario, without its corrected figures."""
    for assumptions in bias.scenarios():
        yield BiasEstimate(
            **{field.name: getattr(target, field.name) for field in fields(Origin)},
            time=target.time,
            measure=target.measure,
            bias=bias.kind,
            label=bias.label,
            assumptions=assumptions,
            confidence=target.confidence,
            approach=bias.approach,
            observed=target.estimate,
            observed_lower=target.lower,
            observed_upper=target.upper,
        )


def _distinct(records: Iterable[R]) -> tuple[R, ...]:
    """Keeps one record of each scenario, since two grids may share one."""
    names = [field.name for field in fields(Scenario)]
    return tuple({repr([getattr(record, name) for name in names]): record for record in records}.values())


def _from_ratio(blank: BiasEstimate, target: Estimate, tables: ObservedTables) -> BiasEstimate:
    """Corrects a ratio or gives its E-value. The result keeps the ratio's notes, and lacks what the ratio lacks."""
    record = replace(blank, notes=(*target.notes, *_rarity_notes(blank, target, tables)))
    observed = (target.estimate, target.lower, target.upper)
    if blank.bias == "e_value":
        convert = _TO_RISK_RATIO.get(blank.approach, float)
        estimate, lower, upper = (None if x is None else convert(x) for x in observed)
        e_value = None if estimate is None else bias_factors.e_value(estimate)
        of_limit = None if lower is None or upper is None else bias_factors.e_value_of_interval(lower, upper)
        record = replace(record, e_value=round_significant(e_value), e_value_limit=round_significant(of_limit))
    else:
        factor = _factor(blank)
        estimate, lower, upper = (None if x is None else x / factor for x in observed)
        record = replace(record, factor=round_significant(factor))
    estimate, lower, upper = map(round_significant, (estimate, lower, upper))
    return replace(record, estimate=estimate, lower=lower, upper=upper)


def _factor(blank: BiasEstimate) -> float:
    """Returns the factor by which confounding or selection multiplies the ratio."""
    assumed = blank.assumptions
    if blank.bias == "confounding":
        return bias_factors.apparent_risk_ratio(assumed["risk_ratio"], *assumed_pair(assumed, "prevalence"))
    cases, others = assumed_pair(assumed, "events"), assumed_pair(assumed, "non_events")
    return (cases[0] / cases[1]) / (others[0] / others[1])


def _rarity_notes(blank: BiasEstimate, target: Estimate, tables: ObservedTables) -> Iterator[Note]:
    """Warns where an outcome that was declared rare is common.

    The share of cases in a case-control study says nothing of the population, and a meta-analysis may pool such
    studies.
    """
    table = tables.summed(target)
    if not table or blank.approach != "rare" or tables.design in ("case_control", "meta_analysis"):
        return
    compared = [c for level, c in table.items() if target.level in (None, level) or level == target.reference]
    if any(c.events and c.persons and c.events > _RARE_UP_TO * c.persons for c in compared or table.values()):
        yield Note("not_rare", say("bias.not_rare"))

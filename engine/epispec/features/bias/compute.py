"""Finds the estimates that each bias analysis works on, and adds its records to the findings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from typing import TypeVar

from epispec.core.errors import mistake
from epispec.core.text.redact_values import values_from_data
from epispec.features.bias.from_counts import from_counts
from epispec.features.bias.from_ratios import from_ratio
from epispec.features.bias.model import Bias, BiasSpec
from epispec.features.bias.observed_counts import Tables
from epispec.features.registry import FeatureInputs
from epispec.results.bias import BiasCount, BiasEstimate, Scenario
from epispec.results.records import Estimate, Origin
from epispec.results.study import Findings
from epispec.spec.model import Analysis

MOST_RECORDS = 100_000

R = TypeVar("R", bound=Scenario)


def add_records(findings: Findings, inputs: FeatureInputs) -> Findings:
    estimates: list[BiasEstimate] = []
    counts: list[BiasCount] = []
    for analysis in inputs.spec.analyses:
        if not (biases := BiasSpec.of(analysis).biases):
            continue
        tables = Tables(findings, analysis)
        for bias in biases:
            targets = _targets(findings, analysis, bias)
            _refuse_unfit(bias, targets, tables)
            for target in targets:
                for blank in _blanks(bias, target):
                    if bias.approach == "counts":
                        estimate, corrected = from_counts(blank, target, bias.wanted.computed, tables)
                        counts += corrected
                    else:
                        estimate = from_ratio(blank, target, tables)
                    estimates.append(estimate)
    return replace(findings, bias=_distinct(estimates), bias_counts=_distinct(counts))


def _targets(findings: Findings, analysis: Analysis, bias: Bias) -> list[Estimate]:
    """Each estimate once, with the first of its intervals. The SMR of the level that gave the rates is no effect."""
    found: dict[object, Estimate] = {}
    for e in findings.estimates:
        chosen = (e.analysis, e.name, e.measure, e.term) == (analysis.id, bias.method, bias.wanted.measure.name, None)
        if chosen and not (e.measure == "smr" and e.level is not None and e.level == e.reference):
            found.setdefault((e.outcome, e.exposure, e.level, tuple(e.group.items()), e.time), e)
    targets = [e for e in found.values() if bias.level in (None, e.level)]
    if bias.level and not targets:
        levels = dict.fromkeys(e.level for e in found.values() if e.level is not None)
        remedy = f"Choose from {values_from_data(levels)}." if levels else "Remove 'level'."
        raise mistake(f"no estimate compares the level '{bias.level}' with the reference", bias.at, remedy)
    return targets


def _refuse_unfit(bias: Bias, targets: Sequence[Estimate], tables: Tables) -> None:
    for target in targets:
        if bias.kind == "exposure_misclassification" and (levels := tables.levels(target)) > 2:
            message = f"'{bias.kind}' needs two levels, and '{target.exposure}' has {levels}"
            remedy = "One sensitivity cannot say to which level a person was moved. Merge them with 'groups'."
            raise mistake(message, bias.at, remedy)
    each = sum(1 + len(tables.of(target)) for target in targets) if bias.approach == "counts" else len(targets)
    if (size := each * sum(1 for _ in bias.scenarios())) > MOST_RECORDS:
        remedy = f"List fewer values, or use fewer strata or subgroups: the limit is {MOST_RECORDS:,}."
        raise mistake(f"'{bias.kind}' would give {size:,} estimates and tables", bias.at, remedy)


def _blanks(bias: Bias, target: Estimate) -> Iterator[BiasEstimate]:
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
    """Two grids may share a scenario."""
    names = [field.name for field in fields(Scenario)]
    return tuple({repr([getattr(record, name) for name in names]): record for record in records}.values())

"""The bias analyses that correct each stratum's observed counts and estimate again."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace

import numpy as np

from epispec.core.disclosure_rule import WITHHELD, is_withheld
from epispec.core.measures import Measure
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.features.bias.model import FALSE_POSITIVES
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT
from epispec.results.bias import BiasCount, BiasEstimate, Scenario
from epispec.results.records import Count, Estimate, round_significant
from epispec.results.study import Findings
from epispec.spec.model import Analysis
from epispec.stats.bias import corrected_counts
from epispec.stats.bias.corrected_counts import Accuracy, CorrectedTables
from epispec.stats.types import Arm, Strata

ObservedTable = Mapping[str | None, Count]
"""The observed counts of one stratum or subgroup, by level of the exposure."""
_Place = tuple[str, str | None, frozenset[tuple[str, str]]]


class ObservedTables:
    """Finds the observed counts behind each estimate of an analysis."""

    def __init__(self, findings: Findings, analysis: Analysis) -> None:
        self.design = analysis.design
        self._by = [name.value for name in analysis.by]
        self._pooling = {use.name for use in analysis.methods if use.method.strata == "pooled"}
        self._levels: dict[tuple[str, str | None], set[str | None]] = defaultdict(set)
        self._single: dict[_Place, ObservedTable] = {}
        self._strata: dict[_Place, list[ObservedTable]] = defaultdict(list)
        for counts in (findings.counts, findings.totals):
            by_place: dict[_Place, list[Count]] = defaultdict(list)
            for count in (count for count in counts if count.analysis == analysis.id):
                by_place[_place(count, count.group)].append(count)
                self._levels[count.outcome, count.exposure].add(count.level)
            for place, rows in by_place.items():
                self._single[place] = table = {count.level: count for count in rows}
                if counts is findings.counts:
                    self._strata[self._subgroup(rows[0])].append(table)

    def _subgroup(self, record: Count | Estimate) -> _Place:
        return _place(record, {name: label for name, label in record.group.items() if name in self._by})

    def levels(self, record: Estimate) -> int:
        """The number of levels that the estimate's exposure has."""
        return len(self._levels[record.outcome, record.exposure])

    def of(self, record: Estimate) -> list[ObservedTable]:
        """The tables of the strata that the estimate pooled, or else its one table."""
        if record.name in self._pooling:
            return self._strata.get(self._subgroup(record), [])
        return [table] if (table := self._single.get(_place(record, record.group))) else []

    def summed(self, record: Estimate) -> ObservedTable | None:
        """The table of the estimate's whole subgroup, summed over the strata."""
        return self._single.get(self._subgroup(record))


def _place(record: Count | Estimate, group: Mapping[str, str]) -> _Place:
    return record.outcome, record.exposure, frozenset(group.items())


def assumed_pair(assumptions: Mapping[str, float], quantity: str) -> tuple[float, float]:
    """Returns an assumption's values in the exposed and the unexposed, or in cases and non-cases. One value stands
    for both.
    """
    values = [value for key, value in assumptions.items() if key.partition(".")[0] == quantity]
    return values[0], values[-1]


def correct_counts(
    blank: BiasEstimate, target: Estimate, measure: Measure, tables: ObservedTables
) -> tuple[BiasEstimate, list[BiasCount]]:
    """Corrects the counts behind an estimate, and returns the new estimate with those counts."""
    strata, of_rates = tables.of(target), measure.basis == "person_time"
    exposed, reference = (_arm(strata, level, of_rates) for level in (target.level, target.reference))
    if exposed is None or reference is None or is_withheld(target.notes):
        return replace(blank, notes=(WITHHELD,)), []
    caveats = tuple(note for note in target.notes if note.code == "whole_denominator")
    if blank.bias == "exposure_misclassification" and caveats:
        return replace(blank, notes=(Note("undefined", say("bias.shared_denominator")), *caveats)), []
    table = _corrected_table(blank, exposed, reference, of_rates)
    record = _estimate(blank, measure, table)
    return replace(record, notes=(*record.notes, *caveats)), list(_records(blank, strata, table))


def _arm(strata: Sequence[ObservedTable], level: str | None, of_rates: bool) -> Strata | None:
    """Returns one level's counts in each stratum, or None if any is suppressed."""
    counts = [table[level] for table in strata]
    events, sizes = [c.events for c in counts], [c.person_time if of_rates else c.persons for c in counts]
    if not counts or None in events or None in sizes:
        return None
    return Arm(np.array(events, dtype=float), np.array(sizes, dtype=float))


def _corrected_table(blank: BiasEstimate, exposed: Strata, reference: Strata, of_rates: bool) -> CorrectedTables:
    assumed = blank.assumptions
    if blank.bias == "selection":
        shares = assumed_pair(assumed, "events"), assumed_pair(assumed, "non_events")
        return corrected_counts.for_selection(exposed, reference, *shares, of_rates=of_rates)
    sensitivities = assumed_pair(assumed, "sensitivity")
    if blank.bias == "outcome_misclassification" and of_rates:
        false_positives = assumed_pair(assumed, FALSE_POSITIVES)
        return corrected_counts.for_outcome_in_rates(exposed, reference, sensitivities, false_positives)
    first, second = map(Accuracy, sensitivities, assumed_pair(assumed, "specificity"))
    if blank.bias == "outcome_misclassification":
        return corrected_counts.for_outcome(exposed, reference, (first, second))
    return corrected_counts.for_exposure(exposed, reference, first, second, of_rates=of_rates)


def _estimate(blank: BiasEstimate, measure: Measure, table: CorrectedTables) -> BiasEstimate:
    if impossible := int((~table.possible).sum()):
        strata = len(table.possible)
        message = say(
            "bias.impossible_in_strata" if strata > 1 else "bias.impossible", number=impossible, strata=strata
        )
        return replace(blank, notes=(Note("impossible_counts", message),))
    effect = corrected_counts.pooled_effect(measure.name, table)
    if math.isnan(effect.value):
        return replace(blank, notes=(Note("undefined", say("bias.undefined")),))
    fit = fits.wald(measure, "wald", effect, blank.confidence)
    cells = [arm.events for arm in (table.exposed, table.reference)]
    if not table.of_rates:
        cells += [arm.non_events for arm in (table.exposed, table.reference)]
    sparse = fit.lower is not None and min(cell.sum() for cell in cells) <= SPARSE_AT
    estimate, lower, upper = map(round_significant, (fit.estimate, fit.lower, fit.upper))
    doubts = [Note("sparse", say("bias.sparse", most=SPARSE_AT))] if sparse else []
    return replace(blank, estimate=estimate, lower=lower, upper=upper, notes=(*fit.notes, *doubts))


def _records(blank: BiasEstimate, strata: Sequence[ObservedTable], table: CorrectedTables) -> Iterator[BiasCount]:
    scenario = {field.name: getattr(blank, field.name) for field in fields(Scenario) if field.name != "group"}
    arms = (table.exposed, table.reference)
    for place, (stratum, possible) in enumerate(zip(strata, table.possible, strict=True)):
        first, second = (Arm(float(arm.events[place]), float(arm.size[place])) for arm in arms)
        yield BiasCount(
            **scenario,
            group=stratum[blank.level].group,
            events=round_significant(first.events) or 0.0,
            non_events=None if table.of_rates else round_significant(first.non_events),
            person_time=round_significant(first.size) if table.of_rates else None,
            reference_events=round_significant(second.events) or 0.0,
            reference_non_events=None if table.of_rates else round_significant(second.non_events),
            reference_person_time=round_significant(second.size) if table.of_rates else None,
            possible=bool(possible),
        )

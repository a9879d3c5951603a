"""The bias analyses that correct each stratum's counts and estimate again."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

import numpy as np

from epispec.core.disclosure_rule import WITHHELD, is_withheld
from epispec.core.measures import Measure
from epispec.core.method.question_answer import Note
from epispec.features.bias.from_ratios import sides
from epispec.features.bias.model import FALSE_POSITIVES
from epispec.features.bias.observed_counts import Table, Tables
from epispec.methods.shared import fits
from epispec.methods.shared.contrast import SPARSE_AT
from epispec.results.bias import BiasCount, BiasEstimate, Scenario
from epispec.results.records import Estimate, rounded
from epispec.stats.bias import corrected_counts
from epispec.stats.bias.corrected_counts import Accuracy, Corrected
from epispec.stats.types import Arm, Strata

_UNDEFINED = Note("undefined", "The corrected counts leave nothing to compare.")
_SPARSE = Note("sparse", f"A corrected count is {SPARSE_AT} or less, so the normal approximation is doubtful.")
_UNDIVIDED = Note("undefined", "Groups that share one denominator cannot be reclassified.")


def from_counts(
    blank: BiasEstimate, target: Estimate, measure: Measure, tables: Tables
) -> tuple[BiasEstimate, list[BiasCount]]:
    strata, of_rates = tables.of(target), measure.basis == "person_time"
    exposed, reference = (_arm(strata, level, of_rates) for level in (target.level, target.reference))
    if exposed is None or reference is None or is_withheld(target.notes):
        return replace(blank, notes=(WITHHELD,)), []
    caveats = tuple(note for note in target.notes if note.code == "whole_denominator")
    if blank.bias == "exposure_misclassification" and caveats:
        return replace(blank, notes=(_UNDIVIDED, *caveats)), []
    table = _corrected(blank, exposed, reference, of_rates)
    record = _estimated(blank, measure, table)
    return replace(record, notes=(*record.notes, *caveats)), list(_records(blank, strata, table))


def _arm(strata: Sequence[Table], level: str | None, of_rates: bool) -> Strata | None:
    """None where a count is withheld."""
    counts = [table.by_level[level] for table in strata]
    events, sizes = [c.events for c in counts], [c.person_time if of_rates else c.persons for c in counts]
    if not counts or None in events or None in sizes:
        return None
    return Arm(np.array(events, dtype=float), np.array(sizes, dtype=float))


def _corrected(blank: BiasEstimate, exposed: Strata, reference: Strata, of_rates: bool) -> Corrected:
    assumed = blank.assumptions
    if blank.bias == "selection":
        shares = sides(assumed, "events"), sides(assumed, "non_events")
        return corrected_counts.for_selection(exposed, reference, *shares, of_rates=of_rates)
    sensitivities = sides(assumed, "sensitivity")
    if blank.bias == "outcome_misclassification" and of_rates:
        return corrected_counts.for_outcome_in_rates(exposed, reference, sensitivities, sides(assumed, FALSE_POSITIVES))
    first, second = map(Accuracy, sensitivities, sides(assumed, "specificity"))
    if blank.bias == "outcome_misclassification":
        return corrected_counts.for_outcome(exposed, reference, (first, second))
    return corrected_counts.for_exposure(exposed, reference, first, second, of_rates=of_rates)


def _estimated(blank: BiasEstimate, measure: Measure, table: Corrected) -> BiasEstimate:
    if impossible := int((~table.possible).sum()):
        strata = len(table.possible)
        where = f" in {impossible:,} of the {strata:,} strata" if strata > 1 else ""
        message = f"The corrected counts are impossible{where}: these assumptions do not fit the counts observed."
        if strata > 1:
            message += " In a small stratum, chance alone can do that."
        return replace(blank, notes=(Note("impossible_counts", message),))
    effect = corrected_counts.pooled(measure.name, table)
    if math.isnan(effect.value):
        return replace(blank, notes=(_UNDEFINED,))
    fit = fits.wald(measure, "wald", effect, blank.confidence)
    cells = [arm.events for arm in (table.exposed, table.reference)]
    if not table.of_rates:
        cells += [arm.non_events for arm in (table.exposed, table.reference)]
    sparse = fit.lower is not None and min(cell.sum() for cell in cells) <= SPARSE_AT
    return replace(
        blank,
        estimate=rounded(fit.estimate),
        lower=rounded(fit.lower),
        upper=rounded(fit.upper),
        notes=(*fit.notes, _SPARSE) if sparse else fit.notes,
    )


def _records(blank: BiasEstimate, strata: Sequence[Table], table: Corrected) -> Iterator[BiasCount]:
    scenario = {field.name: getattr(blank, field.name) for field in fields(Scenario) if field.name != "group"}
    for place, (stratum, possible) in enumerate(zip(strata, table.possible, strict=True)):
        first, second = (
            Arm(float(arm.events[place]), float(arm.size[place])) for arm in (table.exposed, table.reference)
        )
        yield BiasCount(
            **scenario,
            group=stratum.group,
            events=rounded(first.events) or 0.0,
            non_events=None if table.of_rates else rounded(first.non_events),
            person_time=rounded(first.size) if table.of_rates else None,
            reference_events=rounded(second.events) or 0.0,
            reference_non_events=None if table.of_rates else rounded(second.non_events),
            reference_person_time=rounded(second.size) if table.of_rates else None,
            possible=bool(possible),
        )

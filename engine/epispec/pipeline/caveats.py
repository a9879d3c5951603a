"""Notes on an estimate that follow from how its data were put together, whatever the method."""

from collections.abc import Iterator

from epispec.core.answers import Note
from epispec.core.tables import Cells
from epispec.core.wording import counted, joined
from epispec.data.tallies import Tally
from epispec.spec.model import MethodUse, TotalOutcome

OF_COUNTS = ("partial_period", "unfinished_period", "limited_dates")
"""The notes that do not concern a denominator."""


def caveats(tally: Tally, use: MethodUse, table: Cells) -> Iterator[Note]:
    comparison = tally.comparison
    if tally.repeats and use.method.strata == "ignored":
        yield Note("matching_ignored", "This ignores the matching, which can bias it.")
    if use.method.allows_for_censoring and comparison.changes_of([*comparison.by, *filter(None, [comparison.levels])]):
        yield Note("changing_groups", "Persons move between these groups, so this is the risk of one who never did.")
    if comparison.levels and (exposure := comparison.levels.name.value) in tally.undivided:
        message = f"Each level of ‘{exposure}’ has the whole denominator, so a ratio is one of their counts."
        yield Note("whole_denominator", message)
    yield from _unknown_cases(tally, use, table)
    if isinstance(comparison.outcome, TotalOutcome) and (rows := tally.ineligible):
        message = f"Eligibility left out {counted(rows, 'row')}. The observed total must leave out their events too."
        yield Note("observed_total", message)


def _unknown_cases(tally: Tally, use: MethodUse, table: Cells) -> Iterator[Note]:
    """Says what a method that needs the strata, or a model, did with the cases that a census cannot place."""
    comparison = tally.comparison
    is_pooled = use.method.strata == "pooled" and any(map(table.unknown_cases, table.by_level))
    factors = comparison.factors if use.modelling else comparison.strata if is_pooled else ()
    unknown = [f.name.value for f in factors if tally.has_unknown(f.name.value) and f.name.value not in tally.undivided]
    if not unknown or not comparison.analysis.denominator:
        return
    names = joined((f"‘{name}’" for name in unknown), "or")
    yield Note("unknown_cases", f"Cases of unknown {names} {use.method.unknown_strata}.")

"""Counts the persons who are affected by records dated after entry, and refuses an exposure with immortal time."""

from collections.abc import Iterator

from epispec.core.errors import DataError, Problem
from epispec.core.text.redact_values import counted_from_data
from epispec.core.text.wording import join_words
from epispec.data.backends.protocol import Backend
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison, passes_all
from epispec.plan.checks.after_entry import BoundLookAhead
from epispec.plan.queries.scan import COLLAPSED, Plan, is_analysed
from epispec.spec.rules.after_entry import EXPOSURE


@frozen
class Affected:
    """The number of persons for whom a variable or step of an analysis depends on a record dated after entry."""

    analysis: str
    bound: BoundLookAhead
    persons: int

    @property
    def problem(self) -> Problem:
        """The error or warning that reports them."""
        found, dates = self.bound.found, join_words(self.bound.dates)
        message = (
            f"{found.subject} depends on a record dated after entry for {counted_from_data(self.persons, 'person')}"
        )
        remedy = f"{found.remedy}\nThe records were dated by {dates}. To use another column, name it under 'date'."
        return Problem(message, found.at, remedy, "immortal_time" if found.role == EXPOSURE else "after_entry")


def count_affected(plan: Plan, backend: Backend) -> list[Affected]:
    """Counts the persons affected. Raises if an exposure affects anyone, unless the spec allows that."""
    most: dict[tuple[str, str, str], Affected] = {}
    for comparison in (item.comparison for item in plan.tabulations if not item.comparison.whole):
        for counted in _counts(comparison, backend):
            key = counted.analysis, counted.bound.found.role, counted.bound.found.name
            most[key] = max(most.get(key, counted), counted, key=lambda each: each.persons)
    refused: dict[str, Problem] = {}
    # The dates of dummy data say nothing of the real ones.
    for counted in () if any(item.comparison.analysis.source.is_dummy for item in plan.tabulations) else most.values():
        if counted.persons and (found := counted.bound.found).role == EXPOSURE and not found.is_allowed:
            refused.setdefault(found.name, counted.problem)
    if refused:
        raise DataError(*refused.values())
    return list(most.values())


def _counts(comparison: Comparison, backend: Backend) -> Iterator[Affected]:
    """For a variable, it counts among the persons analysed, and for a step among those who reach it."""
    steps = [step for step, _ in comparison.steps]
    for bound in comparison.look_aheads:
        step = bound.found.step
        among = passes_all(comparison.steps[: steps.index(step)]) if step else is_analysed(comparison)
        total = sql.count(comparison.person) if comparison.person else sql.summed(comparison.frequency)
        ((persons,),) = backend.fetch(sql.select(total, source=COLLAPSED).where(sql.all_of(among, bound.is_affected)))
        yield Affected(comparison.analysis.id, bound, int(persons or 0))

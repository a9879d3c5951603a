"""Counts the persons at each value of the variables that an analysis describes."""

from collections import Counter, defaultdict
from collections.abc import Callable

from epispec.core.errors import spec_error
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import NO_IDENTIFIER, FrequencyTable
from epispec.data.fetch.empty_periods import periods_to_tabulate
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.descriptives import Description
from epispec.plan.binding.factors import Factor, RawValue
from epispec.plan.queries.patterns import counts_query
from epispec.plan.queries.scan import values_query

MOST_CODES = 12
"""An undeclared column of numbers is described value by value up to this many, and beyond as a quantity."""
MOST_ROWS, MOST_CHARACTERISTIC_ROWS, MOST_COLUMNS = 1000, 50, 20
CASES, CONTROLS = "Cases", "Controls"
LabelsOf = Callable[[Factor], dict[RawValue, str]]


def distributions(comparison: Comparison, backend: Backend, labels_of: LabelsOf) -> tuple[FrequencyTable, ...]:
    """The distribution of each variable that a comparison describes."""
    return tuple(_distribution(comparison, description, backend, labels_of) for description in comparison.descriptions)


def _distribution(comparison: Comparison, wanted: Description, backend: Backend, labels_of: LabelsOf) -> FrequencyTable:
    across, by_status, analysis = wanted.across, False, comparison.analysis
    if wanted.is_characteristic:
        by_status = analysis.design == "case_control" and not comparison.amounts.value and bool(analysis.measures)
        across = (
            comparison.exposure_factor
            if comparison.exposure_factor and not comparison.exposure_factor.time_varying and not by_status
            else None
        )
    factor, quantity = wanted.factor, wanted.quantity
    if quantity and not (wanted.summary or factor.typed):
        quantity = quantity if len(backend.fetch(values_query(quantity).limit(MOST_CODES + 1))) > MOST_CODES else None
    rows, columns = {} if quantity else labels_of(factor), labels_of(across) if across else {}
    fetched = backend.fetch(counts_query(comparison, quantity or factor.column, across.column if across else None))
    if not wanted.is_characteristic:
        rows = periods_to_tabulate(comparison, factor, {row[0] for row in fetched}) or rows
    if across and not wanted.is_characteristic:
        columns = periods_to_tabulate(comparison, across, {row[1] for row in fetched}) or columns
    longest = MOST_CHARACTERISTIC_ROWS if wanted.is_characteristic and not factor.levels else MOST_ROWS
    for name, labels, most in ((factor.name, rows, longest), ((across or factor).name, columns, MOST_COLUMNS)):
        if len(set(labels.values())) > most:
            message = f"'{name.value}' has more than {most:,} levels to tabulate"
            raise spec_error(message, name.at, NO_IDENTIFIER, "too_many_levels")
    counts: dict[str | None, Counter[str | float | None]] = defaultdict(Counter)
    for value, column, persons, events in fetched:
        parts = {CASES: events, CONTROLS: persons - events} if by_status else {columns.get(column): persons}
        for label, count in ({None: events} if wanted.is_incubation else parts).items():
            if count and wanted.is_incubation and value is not None and value < 0:
                remedy = "Mend the times, or make the variable missing where onset precedes exposure."
                message = f"the incubation period '{factor.name.value}' is negative for a case"
                raise spec_error(message, factor.name.at, remedy, "negative_incubation")
            if count:
                counts[label][value if quantity else rows.get(value)] += round(count)
    order = (CASES, CONTROLS) if by_status else (*dict.fromkeys(columns.values()), None)
    heading = comparison.outcome.name.value if by_status else across.name.value if across else None
    levels = None if quantity else tuple(dict.fromkeys(rows.values()))
    by_column = {label: counts[label] for label in order if counts[label]}
    return FrequencyTable(wanted, heading, levels, by_column, CONTROLS if by_status else None)

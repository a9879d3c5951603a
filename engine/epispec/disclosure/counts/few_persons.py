"""Finds the counts of recurrent events that are too few persons' to be published, however many the events."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import spec_error
from epispec.disclosure.counts.comparison_tables import ComparisonTables
from epispec.disclosure.counts.linked_tables import Axes, CountCell, Counted, Label


def refuse_recurrences_across_reports(comparisons: Iterable[ComparisonTables]) -> None:
    """Raises if a count of recurrent events could be subtracted from one in another report of the spec."""
    for tables in comparisons:
        if tables.comparison.person and any(variant.person for variant in tables.crossing.variants):
            message = "'disclosure' cannot protect recurrent events across reports for several periods or parameters"
            remedy = "Publish one report, with the periods as a timescale and the groups under 'by'."
            raise spec_error(message, tables.comparison.outcome.name.at, remedy, "cannot_protect")


def of_few_persons(cells: Sequence[CountCell], rule: Disclosure) -> dict[int, set[int]]:
    """By its place, the persons in each cell that has few of them, where a person can have several events."""
    persons_in, few = cache(_persons_by_cell), {}
    for place, (amount, axes, labels) in enumerate(cells):
        if amount.crossing and amount.crossing.persons is not None and all(axis.codes is not None for axis in axes):
            persons = persons_in(amount, axes)[labels]
            if rule.is_small(len(persons)):
                few[place] = persons
    return few


def _persons_by_cell(amount: Counted, axes: Axes) -> dict[tuple[Label, ...], set[int]]:
    assert amount.crossing
    held, persons = np.flatnonzero(amount.rows), defaultdict(set)
    labels = ([axis.labels[code] for code in axis.codes[held].tolist()] for axis in axes)
    for person, *cell in zip(amount.crossing.persons[held].tolist(), *labels, strict=True):
        persons[tuple(cell)].add(person)
    return persons

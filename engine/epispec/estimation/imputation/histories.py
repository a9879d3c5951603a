"""Summarises each person's time-varying variables, so that they can predict the values that are imputed."""

from collections.abc import Iterator, Sequence

import numpy as np

from epispec.data.backends.local_rows import LocalRows
from epispec.estimation.imputation.sample import History
from epispec.plan.binding.bind import Comparison
from epispec.plan.queries.histories import LAST, LEVEL, TIME, history_query
from epispec.plan.queries.imputation import PERSON


def histories(comparisons: Sequence[Comparison], persons: int, local: LocalRows) -> Iterator[tuple[str, History]]:
    """The history of each time-varying variable that the comparisons use."""
    modelled = (factor for each in comparisons for model in each.models.values() for factor in model.factors)
    factors = (*(factor for each in comparisons for factor in each.factors), *modelled)
    for name, factor in {factor.name.value: factor for factor in factors if factor.time_varying}.items():
        found = local.fetch_columns(history_query(comparisons, factor))
        person, level = (np.asarray(found[column.name], dtype=np.intp) for column in (PERSON, LEVEL))
        times, is_last = np.asarray(found[TIME.name], dtype=np.float64), np.asarray(found[LAST.name], dtype=bool)
        shares, last = times / np.bincount(person, times, persons)[person], np.zeros(persons)
        last[person[is_last]] = level[is_last]
        yield name, History(len(factor.levels), last, person, level, shares)

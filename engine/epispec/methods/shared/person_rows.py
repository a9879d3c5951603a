"""Patterns as the rows of identical persons that the weighted estimators take."""

from dataclasses import replace

import numpy as np

from epispec.core.method.patterns import Patterns


def identical_persons(patterns: Patterns, quantitative: bool) -> Patterns:
    """The patterns, divided so that all persons of a row have the same outcome. Rows without persons are dropped.

    One person's outcome is then `events / persons`. If rates are wanted, the method must declare `each_row`, so that
    the persons of a pattern also agree in their time.
    """
    if patterns.persons is None:
        patterns = replace(patterns, persons=patterns.copies)
    persons, events = patterns.persons, patterns.events
    competing = 0.0 if patterns.competing is None else patterns.competing
    if quantitative or not (((events > 0) & (events < persons)) | ((competing > 0) & (competing < persons))).any():
        return patterns if persons.all() else patterns.where(persons > 0)
    counts = np.column_stack(np.broadcast_arrays(events, competing, persons - events - competing))
    rows, kinds = np.nonzero(counts)
    divided, sizes = patterns.where(rows), counts[rows, kinds]
    return replace(
        divided,
        persons=sizes,
        events=sizes * (kinds == 0),
        competing=None if patterns.competing is None else sizes * (kinds == 1),
        person_time=None if patterns.person_time is None else divided.person_time * sizes / divided.persons,
        copies=None if patterns.copies is None else sizes,
    )

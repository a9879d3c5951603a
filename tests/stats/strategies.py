"""Hypothesis strategies for the data of property tests.

A table is (exposed events, exposed size, reference events, reference size), and a study is a list of tables.
"""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from epispec.stats.survival.life_table import FollowUpRows

SIZES = (1, 2, 5, 30, 1000, 10**7)


def fewer(times):
    """Settings for a slow test, which takes so many times fewer examples than the profile gives."""
    return settings(max_examples=max(2, settings().max_examples // times))


@st.composite
def groups(draw, sizes=SIZES, least_events=0, least_non_events=0):
    """Events and a size. The ends of the range are drawn often, so that empty cells are common."""
    size = draw(st.sampled_from(sizes))
    most = size - least_non_events
    return draw(st.sampled_from([least_events, most]) | st.integers(least_events, most)), size


def tables(exposed=None, reference=None):
    """The reference is drawn like the exposed group, unless it has a strategy too."""
    exposed = groups() if exposed is None else exposed
    return st.builds(tuple.__add__, exposed, exposed if reference is None else reference)


def studies(strata, exposed=None, reference=None):
    """So many different tables."""
    return st.lists(tables(exposed, reference), min_size=strata, max_size=strata, unique=True)


def swapped(study):
    """The study with the exposed group and the reference exchanged."""
    return [(b, n0, a, n1) for a, n1, b, n0 in study]


def integer_arrays(shape, least, most):
    """Every element is drawn by itself, where NumPy's strategy would fill most places with one value."""
    return arrays(np.int64, shape, elements=st.integers(least, most), fill=st.nothing())


@st.composite
def cohorts(draw, rows, delayed_entry):
    """Follow-up with ties and frequencies, each row's status (1 event, 2 competing event), and each person's row.

    The first three rows are at risk throughout and censored, and the next three have the event beside them.
    """
    entry = draw(integer_arrays(rows, 0, 3 * delayed_entry)) * 1.0
    leaving = entry + draw(integer_arrays(rows, 1, 8))
    status, persons = draw(integer_arrays(rows, 0, 2)), draw(integer_arrays(rows, 1, 3)) * 1.0
    entry[:3], leaving[:3], status[:6] = 0, 20, [0, 0, 0, 1, 1, 1]
    follow_up = FollowUpRows(entry, leaving, persons, persons * (status == 1), persons * (status == 2))
    return follow_up, status, np.repeat(np.arange(rows), persons.astype(int))

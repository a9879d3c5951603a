"""The choice of counts to suppress, on bare tables with all their margins."""

from collections import defaultdict
from itertools import combinations, product

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from epispec.stats.suppression import protection_audit, solver
from epispec.stats.suppression.secondary import choose_suppressions
from epispec.stats.suppression.system import Sum, System
from stats.strategies import integer_arrays


def shown(table, threshold):
    """Each count that is not zero, by its place in the table, or None where it is suppressed."""
    counts = {}
    for kept in (axes for size in range(table.ndim + 1) for axes in combinations(range(table.ndim), size)):
        margin = table.sum(axis=tuple(set(range(table.ndim)) - set(kept)))
        counts |= {tuple(zip(kept, at, strict=True)): int(margin[at]) for at in np.ndindex(margin.shape) if margin[at]}
    places, parts = {key: place for place, key in enumerate(counts)}, defaultdict(list)
    for key in reversed(counts):
        for pair in key:
            parts[tuple(other for other in key if other != pair), pair[0]].append((places[key], 1))
    sums = [Sum(places[margin], tuple(terms)) for (margin, _), terms in parts.items()]
    suppressed = choose_suppressions(System(list(counts.values()), sums, range(len(counts)), threshold))
    return {key: None if places[key] in suppressed else count for key, count in counts.items()}


def test_one_small_cell_costs_the_three_other_corners_of_a_rectangle():
    table = np.array([[3, 40, 57], [61, 75, 88], [94, 107, 123]])
    suppressed = [key for key, count in shown(table, 10).items() if count is None]
    assert suppressed == [((0, row), (1, column)) for row in (0, 2) for column in (0, 2)]


def test_a_reader_who_replays_the_rule_on_every_possible_row_is_left_in_doubt():
    """By enumeration: the rows that look alike differ in each small cell. Larger counts are only there as decoys."""
    alike = defaultdict(list)
    for row in (row for row in product(range(15), repeat=3) if sum(row) < 15):
        alike[tuple(shown(np.array(row), 4).items())].append(row)
    for rows in alike.values():
        for row in (row for row in rows if sum(row) <= 10):
            assert all(len({other[i] for other in rows}) > 1 for i in range(3) if 0 < row[i] < 4), row


@given(integer_arrays((4, 4), 0, 45), st.data())
def test_moving_persons_round_a_suppressed_rectangle_changes_nothing(table, data):
    def suppressed_rectangles(counts):
        sides = product(combinations(range(4), 2), repeat=2)
        return [
            (rows, columns)
            for rows, columns in sides
            if all(counts.get(((0, row), (1, column)), 0) is None for row in rows for column in columns)
        ]

    before = shown(table, 10)
    assume(rectangles := suppressed_rectangles(before))
    rectangle, compared = data.draw(st.sampled_from(rectangles)), False
    for persons in (-7, -2, -1, 1, 2, 7):
        other = table.copy()
        other[np.ix_(*rectangle)] += persons * np.array([[1, -1], [-1, 1]])
        if other.min() >= 0 and rectangle in suppressed_rectangles(after := shown(other, 10)):
            assert after == before, other
            compared = True
    assume(compared)


def test_a_year_of_weeks_by_district_and_age_keeps_its_margins():
    table = np.random.default_rng(0).poisson(25, (52, 10, 5)) // np.array([4, 2, 1, 1, 1])
    found = shown(table, 10)
    assert all(count is None or count >= 10 for count in found.values())
    assert all(count for key, count in found.items() if len(key) < 3)
    # The youngest band is mostly small, and each of its cells needs one more in its week and district.
    assert sum(count is None for count in found.values()) < 2.2 * 52 * 10


def test_the_shortcuts_of_the_audit_leave_the_pattern_as_it_is(monkeypatch):
    """Against one linear programme for each count, solved as that of a small table is."""
    tables = np.random.default_rng(3).poisson(2.5, (12, 3, 3, 3))
    monkeypatch.setattr(solver, "_MOST_FOR_SIMPLEX", 0)
    quick = [shown(table, 5) for table in tables]
    monkeypatch.undo()
    monkeypatch.setattr(protection_audit._LinearProgramme, "clear_together", lambda *arguments: ())
    assert quick == [shown(table, 5) for table in tables]

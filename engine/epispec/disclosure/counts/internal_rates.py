"""Protects expected events that come from the data's own rates, since those of a stratum add up to its events."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import combinations

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import DataError, Problem
from epispec.core.method.cells import Cell, Labels, ReferenceRates, total
from epispec.data.fetch.comparison_data import Key, factor_labels
from epispec.disclosure.counts.comparison_tables import ComparisonTables, Priority
from epispec.disclosure.counts.linked_tables import CountCell
from epispec.lookups.match_labels import cell_in_words
from epispec.lookups.reference_rates import ExpectedEvents

Cells = Mapping[Key, Cell]


def _labels_at(key: Key, places: Iterable[int]) -> Labels:
    labels = factor_labels(key)
    return tuple(labels[place] for place in places)


def _matching_sums(cells: Cells) -> tuple[tuple[int, ...], dict[Labels, Cell]] | None:
    """The places of the most factors in each of whose groups the expected events are the observed, and the groups."""
    if len(cells) < 2 or next(iter(cells.values())).expected is None:
        return None
    # Sums of large groups agree less closely than each group must.
    whole = total(cells.values())
    if not whole.events or abs((whole.expected or 0) - whole.events) > 0.02 * len(cells) + 0.002 * whole.events:
        return None
    columns = list(zip(*map(factor_labels, cells), strict=True))
    places = range(len(columns))
    for kept in (subset for size in range(len(places), -1, -1) for subset in combinations(places, size)):
        groups = defaultdict(list)
        for row in zip(cells.values(), *(columns[place] for place in kept), strict=True):
            groups[row[1:]].append(row[0])
        sums = {labels: total(members) for labels, members in groups.items()}
        # There is room for figures that were saved to a few digits, unless so few groups could agree by chance.
        room = 1.0 if sum(bool(cell.events) for cell in sums.values()) > 1 else 1e-5
        if all(abs((c.expected or 0) - c.events) <= room * min(0.02 + 0.002 * c.events, 0.5) for c in sums.values()):
            return kept, sums
    return None


def rounded_cells(cells: Cells, rule: Disclosure, *, of_persons: bool = False) -> Cells:
    """Rescales expected events from internal rates, so that they add up to the rounded events of each group.

    If they come from proportions `of_persons`, each proportion becomes the rounded events over the rounded persons.
    """
    if not (matching := _matching_sums(cells)):
        return cells
    kept, sums = matching
    scales = {labels: rule.rounded(c.events) / c.expected if c.expected else 0.0 for labels, c in sums.items()}
    for labels, group in sums.items() if of_persons else ():
        scales[labels] *= group.at_risk / (rule.rounded(group.persons or 0) or 1) if group.persons else 1
    return {key: replace(c, expected=(c.expected or 0) * scales[_labels_at(key, kept)]) for key, c in cells.items()}


def _is_of_persons(expected: ExpectedEvents) -> bool:
    return all(cell.person_time is None for cell in expected.cells.values())


def rounded_expected(expected: ExpectedEvents, rule: Disclosure) -> ExpectedEvents:
    """Applies `rounded_cells` to a method's expected events, and recomputes the crude reference rate from them."""
    cells = rounded_cells(expected.cells, rule, of_persons=_is_of_persons(expected))
    if cells is expected.cells:
        return expected
    whole = total(cells.values())
    crude = expected.rates.crude and (whole.expected or 0) / whole.size("person_time")
    return replace(expected, cells=cells, rates=ReferenceRates(crude))


def enter_known(tables: ComparisonTables, expected: Iterable[ExpectedEvents]) -> None:
    """Enters as known anyway the events of each group in which the expected events add up to the observed.

    Even without the strata's own, the areas' expected events are enough equations to solve for the rates.
    With the events, a proportion gives the number of persons too.
    """
    names, linked, has_census = tables.comparison.factor_names, tables.linked, tables.comparison.analysis.denominator
    for cells, of_persons in ((tables.data.cells, False), *((each.cells, _is_of_persons(each)) for each in expected)):
        kept, sums = _matching_sums(cells) or ((), {})
        # The database returns cells in any order, which must not decide a tie between secondary suppressions.
        for labels, group in sorted(sums.items(), key=lambda item: str(item[0])):
            where = {names[place]: label for place, label in zip(kept, labels, strict=True)}
            known = [linked.enter(tables.events, tables.where(where), group.events)]
            if of_persons and group.events and group.persons:
                divided = tables.where(
                    {name: label for name, label in where.items() if name not in tables.data.undivided}
                )
                known.append(linked.enter(tables.census if has_census else tables.persons, divided, group.persons))
                if has_census:
                    linked.protect_rest(known[1], known[0])
            for cell in known:
                tables.known_events.append((tables.request(cell, Priority.KNOWN_ANYWAY, len(where)), where))


def refuse_if_revealed(tables: ComparisonTables, suppressed: Collection[CountCell]) -> None:
    """Refuses the run if the expected events would reveal a suppressed cell."""
    for cell, where in tables.known_events:
        if cell in suppressed:
            among = f" with {cell_in_words(list(where), tuple(where.values()))}" if where else ""
            counted = "events" if cell.amount is tables.events else "persons"
            message = f"the expected events would reveal the number of {counted}{among}, which 'disclosure' suppresses"
            remedy = (
                "The expected events are based on the rates in these same data, so they add up to the observed "
                "events. Merge strata, or drop a stratifying variable, until each stratum has enough events in total. "
                "Or use the rates of a larger population. If each stratum does have enough events, add "
                "'standardized_min_events: 10' to 'disclosure': the counts by area and stratum are then not published."
            )
            raise DataError(Problem(message, tables.comparison.outcome.name.at, remedy, "expected_events_reveal_count"))

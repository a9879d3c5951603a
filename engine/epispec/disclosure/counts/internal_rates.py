"""Expected events that come from the data's own rates. Those of a stratum add up to its events, and so publish them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import DataError, Problem
from epispec.core.method.cells import Cell, Labels, ReferenceRates, total
from epispec.data.fetch.comparison_data import Key, Tally, flat
from epispec.disclosure.counts.ledger import Figure
from epispec.disclosure.counts.scopes import Scope, Stage
from epispec.lookups.match_labels import cell_in_words
from epispec.lookups.reference_rates import Expected

Cells = Mapping[Key, Cell]
Known = tuple[Figure, Tally, dict[str, str]]


def _all_match(sums: Collection[Cell]) -> bool:
    """With room for figures that were saved to a few digits, unless so few groups could agree by chance."""
    room = 1.0 if sum(bool(own.events) for own in sums) > 1 else 1e-5
    return all(abs((own.expected or 0) - own.events) <= room * min(0.02 + 0.002 * own.events, 0.5) for own in sums)


def _picked(key: Key, places: Iterable[int]) -> Labels:
    labels = flat(key)
    return tuple(labels[place] for place in places)


def _own_sums(cells: Cells) -> tuple[tuple[int, ...], dict[Labels, Cell]] | None:
    """The places of the most factors in each of whose groups the expected events are the observed, and the groups."""
    if len(cells) < 2 or next(iter(cells.values())).expected is None:
        return None
    places = range(len(flat(next(iter(cells)))))
    # Sums of large groups agree less closely than each group must.
    whole = total(cells.values())
    if not whole.events or abs((whole.expected or 0) - whole.events) > 0.02 * len(cells) + 0.002 * whole.events:
        return None
    for kept in (own for size in range(len(places), -1, -1) for own in combinations(places, size)):
        groups = defaultdict(list)
        for key, cell in cells.items():
            groups[_picked(key, kept)].append(cell)
        sums = {labels: total(own) for labels, own in groups.items()}
        if _all_match(sums.values()):
            return kept, sums
    return None


def rounded_cells(cells: Cells, rule: Disclosure) -> Cells:
    """With the events that the rounded counts would lead one to expect."""
    if not (found := _own_sums(cells)):
        return cells
    kept, sums = found
    factors = {labels: rule.rounded(own.events) / own.expected if own.expected else 0.0 for labels, own in sums.items()}
    return {key: replace(own, expected=(own.expected or 0) * factors[_picked(key, kept)]) for key, own in cells.items()}


def rounded_expected(expected: Expected, rule: Disclosure) -> Expected:
    cells = rounded_cells(expected.cells, rule)
    if cells is expected.cells:
        return expected
    whole = total(cells.values())
    crude = expected.rates.crude and (whole.expected or 0) / whole.size("person_time")
    return replace(expected, cells=cells, rates=ReferenceRates(crude))


def enter_known(scope: Scope, expected: Iterable[Expected]) -> Iterator[Known]:
    """Even without the strata's own, the areas' expected events are enough equations to solve for the rates."""
    tally, ledger = scope.tally, scope.ledger
    names = [factor.name.value for factor in tally.comparison.factors]
    for kept, sums in filter(None, map(_own_sums, (tally.cells, *(own.cells for own in expected)))):
        for labels, cell in sums.items():
            where = {names[place]: label for place, label in zip(kept, labels, strict=True)}
            figure = ledger.enter(scope.events, scope.where(where), cell.events)
            yield scope.want(figure, Stage.KNOWN_ANYWAY, len(where)), tally, where


def variables_of(known: Iterable[Known]) -> dict[str, list[tuple[str, ...]]]:
    """For each analysis, the sets of variables by which its events are known."""
    found = defaultdict(list)
    for analysis, names in dict.fromkeys((tally.comparison.analysis.id, tuple(where)) for _, tally, where in known):
        found[analysis].append(names)
    return found


def refuse_hidden(known: Iterable[Known], hidden: Collection[Figure]) -> None:
    for figure, tally, where in known:
        if figure in hidden:
            among = f" with {cell_in_words(list(where), tuple(where.values()))}" if where else ""
            message = f"the expected events would give back the number of events{among}, which 'disclosure' withholds"
            remedy = (
                "They come from the rates of these same data, so they add up to the observed. Merge strata, or drop "
                "one of their variables, until each has enough events in all; or take the rates of a larger population."
            )
            raise DataError(Problem(message, tally.comparison.outcome.name.at, remedy))

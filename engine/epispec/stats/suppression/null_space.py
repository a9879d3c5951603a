"""The null space of the tables' equations: how cells can change while every sum and published cell stays the same."""

import random
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

PRIME = 2**61 - 1
"""Elimination is exact modulo this, and its numbers cannot grow."""
LinearForm = dict[int, int]


def signed(residue: int) -> int:
    """The whole number nearest to zero that has this residue."""
    return residue if residue <= PRIME // 2 else residue - PRIME


class NullSpace:
    """Sparse Gaussian elimination. Each count's change is a linear form in the changes of the free counts.

    One random change is carried along. A count that it leaves alone is determined, and two that it moves by the same
    amount are in step: their sum or their difference is known.
    """

    def __init__(self, counts: Collection[int]) -> None:
        draw = random.Random(0).randrange
        self._forms: dict[int, LinearForm] = {count: {count: 1} for count in counts}
        self._users = {count: {count} for count in counts}
        self.change = {count: draw(1, PRIME) for count in sorted(counts)}
        self._in_step: dict[int, set[int]] = defaultdict(set)
        for count, change in self.change.items():
            self._in_step[abs(signed(change))].add(count)

    def in_step(self, size: int) -> Collection[int]:
        """The cells that the random change moves by this amount, in either direction."""
        return self._in_step.get(size, ())

    def require(self, margin: int, terms: Collection[tuple[int, int]]) -> None:
        """Adds the equation that these terms add up to zero."""
        if change := sum(times * self.change[count] for count, times in terms) % PRIME:
            form: LinearForm = defaultdict(int)
            for count, times in terms:
                for free, factor in self._forms[count].items():
                    form[free] += times * factor
            form = {free: factor % PRIME for free, factor in form.items() if factor % PRIME}
            pivot = margin if margin in form and len(self._users[margin]) == 1 else self._pivot(form)
            self._eliminate(form, pivot, self._changes(form, pivot, change))

    def changes_if_fixed(self, count: int) -> dict[int, int]:
        """The new change of each cell that would be affected if this one were published."""
        form = self._forms[count]
        return self._changes(form, self._pivot(form), self.change[count])

    def fix(self, count: int, changes: dict[int, int]) -> None:
        """Adds the equation that a published cell cannot change. `changes` come from `changes_if_fixed`."""
        form = dict(self._forms[count])
        self._eliminate(form, self._pivot(form), changes)

    def moving_with(self, counts: Iterable[int]) -> set[int]:
        """These cells, and all that share a free variable with them, directly or through others."""
        reached = set(counts)
        waiting, seen = list(reached), set[int]()
        while waiting:
            for free in [other for other in self._forms[waiting.pop()] if other not in seen]:
                seen.add(free)
                waiting += self._users[free] - reached
                reached |= self._users[free]
        return reached

    def simple_moves(self) -> Iterator[dict[int, int]]:
        """What becomes of the counts when one free count rises by 1. A fraction shows as a huge number."""
        for free, users in self._users.items():
            yield {count: signed(self._forms[count][free]) for count in users}

    def _pivot(self, form: LinearForm) -> int:
        users = self._users
        return min(form, key=lambda free: (len(users[free]), -free)) if len(form) > 1 else next(iter(form))

    def _changes(self, form: LinearForm, pivot: int, change: int) -> dict[int, int]:
        step = change * _inverse(form[pivot]) % PRIME
        return {c: (self.change[c] - self._forms[c][pivot] * step) % PRIME for c in self._users[pivot]}

    def _eliminate(self, form: LinearForm, pivot: int, changes: dict[int, int]) -> None:
        scale, users = _inverse(form.pop(pivot)), self._users
        for count in users.pop(pivot):
            row = self._forms[count]
            factor = signed(row.pop(pivot) * scale % PRIME)
            for free, times in form.items():
                if free not in row:
                    row[free] = -factor * times % PRIME
                    users[free].add(count)
                elif left := (row[free] - factor * times) % PRIME:
                    row[free] = left
                else:
                    del row[free]
                    users[free].remove(count)
        for count, change in changes.items():
            before = abs(signed(self.change[count]))
            self._in_step[before].remove(count)
            if not self._in_step[before]:
                del self._in_step[before]
            self._in_step[abs(signed(change))].add(count)
        self.change |= changes


def _inverse(residue: int) -> int:
    return residue if residue in (1, PRIME - 1) else pow(residue, -1, PRIME)

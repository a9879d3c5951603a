"""Draws a row, and draws parts of it again until it meets its rules."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from epispec.dummy.column_specs import TableSpec
from epispec.dummy.evaluate import Key, Row
from epispec.dummy.rules import Rule
from epispec.dummy.sampling import FIGURES, Draw, RandomSource, Setting, base_column, column_sampler, drawing_order

_TRIES = 60
_PATIENCE = 20
"""A rule that failed this many times more often than it was met, beside the same others, is tried only once a row."""


class RowMaker:
    """Draws the rows of one table by rejection sampling."""

    def __init__(
        self, table: TableSpec, setting: Setting, rng: RandomSource, tables: Mapping[Key, Draw] | None = None
    ) -> None:
        """`tables` draw a person's rows in each related table."""
        columns, order = table.columns, drawing_order(table, setting)
        self._draws: dict[Key, Draw] = {key: column_sampler(columns[key], setting, rng) for key in order}
        self._draws |= tables or {}
        self._bases: dict[Key, Key | None] = {key: base_column(columns[key], setting) for key in order}
        self._bases |= dict.fromkeys(tables or (), setting.entry)
        self._figures = frozenset[Key](table.with_role(*FIGURES))
        self._affected: dict[frozenset[Key], list[Key]] = {}
        self._failures: Counter[object] = Counter()

    def draw(self, fixed: Row, required: Sequence[Rule] = (), wanted: Iterable[Rule] = ()) -> Row | None:
        """Draws a row, or returns None if a required rule cannot be met. A wanted rule gives way to those before it."""
        row = dict(fixed)
        self._draw(row, (key for key in self._draws if key not in fixed))
        kept: list[Rule] = []
        for place, rule in enumerate((*required, *wanted)):
            if redrawn := row if rule.holds(row) else self._redraw(row, rule, kept, fixed):
                row = redrawn
                kept.append(rule)
            elif place < len(required):
                return None
        return row

    def _redraw(self, row: Row, rule: Rule, kept: Sequence[Rule], fixed: Row) -> Row | None:
        inputs = rule.inputs.difference(fixed)
        # Moving a time moves all that is drawn from it, so the time itself is kept at first.
        loose = inputs.difference(self._bases.get(key) for key in inputs)
        found = self._try_redrawing(row, rule, kept, fixed, loose) if loose != inputs else None
        return found or self._try_redrawing(row, rule, kept, fixed, inputs)

    def _try_redrawing(
        self, row: Row, rule: Rule, kept: Sequence[Rule], fixed: Row, inputs: frozenset[Key]
    ) -> Row | None:
        keys = [key for key in self._drawn_from(inputs) if key not in fixed]
        others = tuple(other for other in kept if not other.inputs.isdisjoint(keys))
        # What merely follows from the inputs is drawn only once they meet the rule.
        needed = rule.inputs | self._figures | {self._bases[key] for key in rule.inputs if key in self._bases}
        first, then = [key for key in keys if key in needed], [key for key in keys if key not in needed]
        trial, task = dict(row), (rule, inputs, others)
        for _ in range((_TRIES if self._failures[task] < _PATIENCE else 1) if keys else 0):
            self._draw(trial, first)
            if not rule.holds(trial):
                continue
            self._draw(trial, then)
            if all(other.holds(trial) for other in others):
                self._failures[task] -= 1
                return trial
        self._failures[task] += 1
        return None

    def _draw(self, row: Row, keys: Iterable[Key]) -> None:
        for key in keys:
            row[key] = self._draws[key](row)

    def _drawn_from(self, inputs: frozenset[Key]) -> list[Key]:
        """The inputs, and all that must be drawn again with them."""
        if inputs not in self._affected:
            found = set(inputs | self._figures if inputs & self._figures else inputs)
            for key in self._draws:
                if self._bases[key] in found:
                    found.add(key)
            self._affected[inputs] = [key for key in self._draws if key in found]
        return self._affected[inputs]

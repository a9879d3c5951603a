"""Detects rows of totals in a table of counts, a census or a table of rates.

A total is known by its label, its size or both. The less its label says, the less likely its size must be by chance.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import Enum, auto
from functools import cached_property
from itertools import accumulate, combinations, islice

from epispec.data.quality.totals import labels as names
from epispec.data.quality.totals.labels import OTHERS, is_named_as
from epispec.frozen import frozen

MOST_ROWS = 20_000
"""The rows that are compared one by one. A larger table is judged by its margins as well."""
_AGREEING_STRATA = 0.8
_NEGLIGIBLE, _CLOSE, _NEAR, _MOST_ROUNDED = 0.002, 0.01, 0.1, 0.25
"""Shares of a total by which its rows may differ from it."""
_MANY_PARTS, _LARGEST_COMPARED, _MOST_CANDIDATES = 5, 10, 20
_SLIGHT_CHANCE = 2e-4


class LabelHint(Enum):
    """What a label says, apart from the size of its rows."""

    WHOLE = auto()
    """It can only mean everybody, as 'All ages' does."""
    PLAIN = auto()
    WORD = auto()
    """It may be a true level, as 'Total hip replacement', 'Both', 'ALL' or the only empty label may be."""
    CODE = auto()
    NONE = auto()
    NESTED = auto()
    """It has no telling name, and adds up only some of the other labels, as a region does among districts."""


_LEAST_ODDS = {LabelHint.WORD: 5, LabelHint.CODE: 20, LabelHint.NONE: 250}
_LEAST_ODDS_IN_A_CENSUS = 10
"""Against agreement by chance."""

Amounts = Sequence[int]


@frozen
class LabelledRows:
    """The rows of a table that have the same labels."""

    labels: tuple[str, ...]
    amounts: Amounts
    """Such as events and persons."""
    number: int = 1
    is_used: bool = True
    subgroup: tuple[str, ...] = ()
    """Rows of different subgroups are never added together."""


@frozen
class Totals:
    """The labels of one column that were found to be totals."""

    column: int
    labels: tuple[str, ...]
    sign: LabelHint


def find_totals(
    table: Sequence[LabelledRows], levels: Sequence[Collection[str] | None], *, is_census: bool = False
) -> Totals | None:
    """The labels under which a table of counts has totals that are used together with their parts.

    `table` is in the file's order. `levels` are each column's labels that are known to be no totals, or None for a
    column that is not in question. A census counts everybody once, so a name or a sum says more there.
    """
    used = [rows for rows in table if rows.is_used]
    # Eligibility may have left out some of the parts, or the totals of some.
    views = [table, used] if len(used) < len(table) else [table]
    varied = [n for n, known in enumerate(levels) if known is not None and len({r.labels[n] for r in used}) > 1]
    columns = [_Column(view, place, is_census) for view in views for place in varied]
    # An area's code is no total if its name is none.
    whole = columns[: len(varied)]
    true = {column.members(label) for column in whole for label in levels[column.place] or ()}
    known = {c.place: {label for label in c.by_label if c.members(label) in true} if true else set() for c in whole}
    for search in (_Column.find_named, _Column.find_largest, _Column.find_nested):
        for column in columns:
            if totals := search(column, known[column.place]):
                return totals
    return None


def _add_up(table: Iterable[LabelledRows]) -> Amounts:
    return [sum(amounts) for amounts in zip(*(rows.amounts for rows in table), strict=True)]


class _Column:
    """One column of labels, with the three searches for totals in it."""

    def __init__(self, table: Sequence[LabelledRows], place: int, is_census: bool) -> None:
        self._table, self.place, self._is_census = table, place, is_census
        self.by_label: dict[str, list[LabelledRows]] = defaultdict(list)
        for rows in table:
            self.by_label[rows.labels[place]].append(rows)

    def members(self, label: str) -> tuple[int, ...]:
        """Identifies the rows that have a label."""
        return tuple(map(id, self.by_label.get(label, ())))

    @cached_property
    def _sizes(self) -> dict[str, Amounts]:
        return {label: _add_up(table) for label, table in self.by_label.items()}

    @cached_property
    def _units(self) -> Amounts:
        """The number to which each amount may have been rounded."""
        return [math.gcd(10**6, *amounts) for amounts in zip(*(rows.amounts for rows in self._table), strict=True)]

    @cached_property
    def _leading(self) -> int:
        """The place of the largest amount, which tells the most."""
        sums = _add_up(self._table)
        return sums.index(max(sums))

    def find_named(self, levels: Collection[str]) -> Totals | None:
        """Finds a total whose label suggests one."""
        named = [label for label in self.by_label if label not in levels and is_named_as(names.NAMES, label)]

        def matching(pattern: str) -> tuple[str, ...]:
            return tuple(label for label in named if is_named_as(pattern, label))

        is_clinical = bool(named) and names.are_clinical(self.by_label)
        is_sex = bool(named) and all(any(map(sex.fullmatch, self.by_label)) for sex in names.OF_SEX)
        is_lone = sum(rows.number for rows in self.by_label.get("", ())) == 1
        plain = LabelHint.WORD if is_clinical else LabelHint.PLAIN
        qualified = LabelHint.WORD if named and any(map(names.GRADED.search, self.by_label)) else plain
        whole = f"{names.WHOLE}|{names.PLAIN_NAMES}|persons|both|all" if self._is_census else names.WHOLE
        candidates = [
            (matching(whole), LabelHint.WHOLE),
            (matching(names.PLAIN_NAMES), plain),
            (matching(names.WITH_TOTAL), qualified),
            *(((label,), LabelHint.PLAIN) for label in matching(f"{names.WORD}|{names.CODE}") if is_sex),
            *(((label,), qualified) for label in matching(names.ALL_OF_A_KIND)),
            *(((label,), LabelHint.WORD) for label in matching(f"{names.WITH_TOTAL}|(?!all other)({names.WORD})")),
            *(((label,), LabelHint.CODE) for label in matching(f"{names.CODE}|na")),
            (("",) * ("" in self.by_label and "" not in levels), LabelHint.WORD if is_lone else LabelHint.CODE),
        ]
        # A grand total is no part of a subtotal, nor is a subtotal one of the grand total's own rows.
        subtotals = () if is_clinical else matching(f"{names.PLAIN_NAMES}|{names.WITH_TOTAL}")
        suspects = islice((Totals(self.place, labels, sign) for labels, sign in candidates if labels), _MOST_CANDIDATES)
        return next((totals for totals in suspects if self._adds_up(totals, {*totals.labels, *subtotals})), None)

    def find_largest(self, levels: Collection[str]) -> Totals | None:
        """Finds an unnamed total in the largest label, such as a country among its regions.

        The code 0 among the sexes 1 and 2 is another.
        """
        sizes = {label: amounts[self._leading] for label, amounts in self._sizes.items()}
        label = max(sizes, key=lambda label: sizes[label])
        totals = Totals(self.place, (label,), LabelHint.NONE)
        is_about_half = 0.4 < sizes[label] / max(sum(sizes.values()), 1) < 0.6
        return totals if is_about_half and label not in (*levels, OTHERS) and self._adds_up(totals, {label}) else None

    def _adds_up(self, totals: Totals, no_parts: Collection[str]) -> bool:
        """Whether the rows with some labels are the sums of the other rows, stratum by stratum."""
        wholes = [rows for label in totals.labels for rows in self.by_label[label]]
        parts = [rows for label, table in self.by_label.items() if label not in no_parts for rows in table]
        are_apart = _are_apart(wholes, parts)
        if totals.sign is LabelHint.NONE and are_apart:
            return False
        for key in dict.fromkeys(_keys(wholes, parts)):
            strata: dict[tuple[str, ...], tuple[list[LabelledRows], list[LabelledRows]]] = defaultdict(lambda: ([], []))
            for side, table in enumerate((wholes, parts)):
                for rows in table:
                    strata[tuple(rows.labels[place] for place in key)][side].append(rows)
            pairs = [pair for pair in strata.values() if pair[1] and any(_add_up(pair[0]))]
            both_used = any(all(any(rows.is_used for rows in side) for side in pair) for pair in pairs)
            if both_used and self._agree(totals.sign, [self._stratum(*pair) for pair in pairs], are_apart):
                return True
        return False

    def _stratum(self, wholes: Sequence[LabelledRows], parts: Sequence[LabelledRows]) -> "_Stratum":
        by_label = defaultdict(list)
        for rows in parts:
            by_label[rows.labels[self.place]].append(rows)
        number = sum(rows.number for rows in parts)
        # Where the parts have one label, as under CDC WONDER's Notes, other columns tell them apart.
        sizes = [_add_up(table) for table in by_label.values()] if len(by_label) > 1 else [r.amounts for r in parts]
        by_amount = zip(_add_up(wholes), zip(*sizes, strict=True), self._units, strict=True)
        sums = [_Sum(whole, amounts, unit, number) for whole, amounts, unit in by_amount if whole or any(amounts)]
        return _Stratum(sums, number, len(by_label) + (OTHERS in by_label and number > 1))

    def _agree(self, sign: LabelHint, strata: Sequence["_Stratum"], are_apart: bool) -> bool:
        if sign in (LabelHint.WHOLE, LabelHint.PLAIN):
            least = 1 if sign is LabelHint.WHOLE else _MANY_PARTS
            strata = [stratum for stratum in strata if stratum.rows > 1 or (stratum.labels >= least and not are_apart)]
            # Under 'by', all causes may well stand beside a few of them.
            agreeing = [s for s in strata if (s.is_near if are_apart else s.is_contained(least))]
            return len(agreeing) >= _AGREEING_STRATA * len(strata) > 0
        strata = [stratum for stratum in strata if stratum.labels > 1]
        agreeing = [stratum for stratum in strata if (stratum.is_sum if sign is LabelHint.NONE else stratum.is_near)]
        if not len(agreeing) >= _AGREEING_STRATA * len(strata) > 0:
            return False
        # A figure that is repeated, such as one population for each cause, is evidence once.
        sums = {amount for stratum in agreeing for amount in stratum.sums}
        if sign is LabelHint.WORD and all(abs(amount.excess) <= _CLOSE * amount.whole for amount in sums):
            return True
        log_odds = sum(-math.log(amount.chance(is_named=sign is not LabelHint.NONE)) for amount in sums)
        # The more parts, the less often is one label as large as all the others.
        log_odds += 2 * math.log(min(stratum.labels for stratum in agreeing) - 1)
        is_exact = self._is_census and not any(amount.excess for amount in sums)
        return log_odds >= math.log(min(_LEAST_ODDS[sign], _LEAST_ODDS_IN_A_CENSUS if is_exact else math.inf))

    def find_nested(self, levels: Collection[str]) -> Totals | None:
        """Finds labels that add up those just below or above them, or two others among the largest."""
        labels = [label for label, amounts in self._sizes.items() if amounts[self._leading] > 0]
        # Times and ages are not nested so, and an epidemic that doubles would seem to be.
        if len(labels) < 4 or all(label[:1].isdigit() for label in labels):
            return None
        largest = sorted(labels, key=lambda label: -self._sizes[label][self._leading])[:_LARGEST_COMPARED]
        pairs = [(whole, parts) for whole, *parts in combinations(largest, 3)]
        for trials in ([*self._runs(labels), *self._runs(labels[::-1])], pairs):
            hits = [(chance, *trial) for trial in trials if (chance := self._chance_of_sum(*trial)) < 1]
            # The chance of so many such agreements is about the first term of a Poisson tail.
            tails = (n * math.log(hit[0] * len(trials)) - math.lgamma(n + 1) for n, hit in enumerate(sorted(hits), 1))
            if min(tails, default=0) < math.log(_SLIGHT_CHANCE):
                twice = [whole for _, whole, parts in sorted(hits) if self._counts_twice(whole, parts)]
                if wholes := tuple(dict.fromkeys(whole for whole in twice if whole not in levels)):
                    return Totals(self.place, wholes, LabelHint.NESTED)
        return None

    def _runs(self, labels: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
        """Each label that is as large as the next two, with the run of next labels whose sum is nearest to it."""
        reached = list(accumulate(self._sizes[label][self._leading] for label in labels))
        for place, label in enumerate(labels[:-2]):
            target = reached[place] + self._sizes[label][self._leading]
            end = min(bisect_left(reached, target), len(labels) - 1)
            end -= target - reached[end - 1] < reached[end] - target
            if end > place + 1:
                yield label, list(labels[place + 1 : end + 1])

    def _counts_twice(self, label: str, parts: Sequence[str]) -> bool:
        return not _are_apart(self.by_label[label], (rows for part in parts for rows in self.by_label[part]))

    def _chance_of_sum(self, label: str, parts: Sequence[str]) -> float:
        """The chance that a run of labels would add up to another as closely as they do, or 1 if they do not."""
        sizes = zip(self._sizes[label], zip(*(self._sizes[part] for part in parts), strict=True), strict=True)
        sums = [_Sum(*pair, unit, len(parts)) for pair, unit in zip(sizes, self._units, strict=True)]
        if not all(amount.is_rounded for amount in sums):
            return 1
        # A run may end after any of its labels, and once one amount agrees the others nearly do.
        further = {amount for amount in sums if amount.whole} - {sums[self._leading]}
        chances = (math.sqrt(amount.chance(is_named=False)) for amount in further)
        return sums[self._leading].chance(is_named=False) * (len(parts) - 1) * math.prod(chances)


def _are_apart(wholes: Iterable[LabelledRows], parts: Iterable[LabelledRows]) -> bool:
    """Whether no result adds any of the first rows to any of the second."""
    return {rows.subgroup for rows in wholes if rows.is_used}.isdisjoint(r.subgroup for r in parts if r.is_used)


def _keys(wholes: Sequence[LabelledRows], parts: Sequence[LabelledRows]) -> Iterable[tuple[int, ...]]:
    """The columns that may define strata: the first that tell the totals apart, and all that they share with parts."""
    shared, needed, told_apart = [], list[int](), 1
    for place in range(len(wholes[0].labels)):
        labels = {rows.labels[place] for rows in parts}
        if 2 * sum(rows.labels[place] in labels for rows in wholes) >= len(wholes):
            shared.append(place)
            if (number := len({tuple(rows.labels[n] for n in (*needed, place)) for rows in wholes})) > told_apart:
                needed, told_apart = [*needed, place], number
    return tuple(needed), tuple(shared)


@frozen
class _Sum:
    """One amount of a supposed total, beside that of each of its parts."""

    whole: int
    parts: tuple[int, ...]
    unit: int
    """The number to which each row may have been rounded."""
    rows: int

    @property
    def excess(self) -> int:
        return self.whole - sum(self.parts)

    @property
    def is_rounded(self) -> bool:
        """Large figures are not always rounded alike."""
        slack = max(self.unit * (self.rows + 1) / 2, _NEGLIGIBLE * self.whole)
        return abs(self.excess) <= min(slack, _MOST_ROUNDED * self.whole)

    @property
    def covers(self) -> bool:
        """A total may include rows that are not published, or be rounded more coarsely than they are."""
        return self.is_rounded or self.excess >= -_NEAR * self.whole

    @property
    def is_near(self) -> bool:
        return self.is_rounded or abs(self.excess) <= _NEAR * self.whole

    def chance(self, *, is_named: bool) -> float:
        """Of such close agreement. Round figures such as 1,000, 2,000 and 3,000 often add up by chance.

        Without a name to go by, only what the smaller parts add counts: men may well equal women and a few unknown.
        """
        spread = self.whole / 2 if is_named else self.whole - max(self.parts)
        step = math.gcd(self.whole, *self.parts) if len(self.parts) > 1 else self.unit
        return min(1, (2 * abs(self.excess) + step) / spread) if spread > 0 else 1


@frozen
class _Stratum:
    """The sums of a supposed total and its parts within one stratum."""

    sums: Sequence[_Sum]
    rows: int
    labels: int
    """The numbers of rows and of labels among the parts."""

    @property
    def is_near(self) -> bool:
        return all(amount.is_near for amount in self.sums)

    @property
    def is_sum(self) -> bool:
        """Where a large population adds up exactly, some events may be unpublished."""
        is_telling = any(amount.chance(is_named=False) < _SLIGHT_CHANCE for amount in self.sums)
        return self.is_near if is_telling else all(amount.is_rounded for amount in self.sums)

    def is_contained(self, least_labels: int) -> bool:
        """Whether the parts fit in the total. With so many labels, they may overlap and add up to more."""
        # Causes of death and their total all have the same population.
        sums = [amount for amount in self.sums if set(amount.parts) != {amount.whole}] or self.sums
        may_overlap = self.labels >= least_labels
        return all(amount.covers or (may_overlap and amount.whole >= max(amount.parts)) for amount in sums)

"""Rounds a table before a method sees it, so that an estimate gives back only the rounded counts."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.cells import Cell, Cells, Moments
from epispec.core.method.patterns import Patterns, Vector
from epispec.core.method.question_answer import Note, Notes
from epispec.core.text.sentences import say
from epispec.plan.binding.bind import Comparison
from epispec.spec.model import MethodUse

_ROUNDED_AWAY = Note("persons_rounded_away", say("notes.persons_rounded_away"))
_NEGLIGIBLE_SHARE = 0.1


def table_variables(use: MethodUse, comparison: Comparison, *, few_values: bool = False) -> list[str] | None:
    """The variables of the reported table of counts that determines a model's estimates, or None if none does.

    With `few_values`, a quantitative outcome has so few values that they are one more variable of that table.
    """
    dependence, within = use.dependence, use.modelling.divided_by if use.modelling else None
    covariates = [name for term in dependence.covariates for name in term]
    reported = {within, *(factor.name.value for factor in comparison.factors)}
    if (comparison.exposure and comparison.exposure.dose) or not reported.issuperset(covariates):
        return None
    # Clusters and dispersion only widen the interval. Times and values decide the estimate itself.
    is_measured = comparison.amounts.value and not few_values
    if dependence.rows and (is_measured or comparison.sets or (use.modelling and use.modelling.over_time)):
        return None
    strata = () if dependence.events == "total" else comparison.strata
    crossed = (factor.name.value for factor in (*strata, comparison.exposure_factor) if factor)
    return list(dict.fromkeys([*crossed, *covariates, *filter(None, [within])]))


def rounded_table(table: Cells, use: MethodUse, rule: Disclosure | None) -> Cells:
    """Round a table's counts, if the disclosure rule asks for that.

    Each table is rounded from its true counts, since sums of rounded cells would lose every count of 1 or 2.
    """
    if not rule or not rule.round:
        return table
    if table.repeats:
        return _rounded_sets(table, rule)
    columns = {}
    for level, cells in table.by_level.items():
        rounded = [_round_cell(cell, rule) for cell in cells]
        if use.traits.expects_among_persons:
            # Divided by the reference proportion, the expected events would give the true number of persons.
            risks = ((cell.expected or 0) / (cell.at_risk or 1) for cell in cells)
            pairs = zip(rounded, risks, strict=True)
            rounded = [replace(cell, expected=cell.expected and risk * cell.at_risk) for cell, risk in pairs]
        if use.dependence.events == "total":
            first, *rest = (replace(cell, events=0) for cell in rounded)
            rounded = [replace(first, events=rule.rounded(sum(cell.events for cell in cells))), *rest]
        columns[level] = tuple(rounded)
    return replace(table, by_level=columns)


def rounding_notes(rounded: Cells, level: str | None, use: MethodUse, rule: Disclosure | None) -> Notes:
    """Warns if the strata that show no persons could hold a material share of an SMR's expected events.

    Only the rounded table is read, so that the note reveals nothing.
    """
    if not (rule and rule.round and use.traits.expects_among_persons and use.dependence.events == "total"):
        return ()
    cells, most = rounded.by_level.get(level, ()), (rule.round - 1) // 2
    unseen = most * sum(not cell.persons for cell in cells) if most >= (rule.suppress_below or 1) else 0
    return (_ROUNDED_AWAY,) * (0 < _NEGLIGIBLE_SHARE * sum(cell.expected or 0 for cell in cells) < unseen)


def _round_cell(cell: Cell, rule: Disclosure) -> Cell:
    """Rounding keeps order, so the events never come to exceed the persons."""
    if cell.persons is None:
        return replace(cell, events=rule.rounded(cell.events))
    persons, moments = rule.rounded(cell.persons), cell.moments
    if moments:
        moments = Moments(moments.mean, moments.squares * max(persons - 1, 0) / max(cell.persons - 1, 1))
    return replace(cell, events=rule.rounded(cell.events), persons=persons, moments=moments)


def _rounded_sets(table: Cells, rule: Disclosure) -> Cells:
    """Round the number of matched sets with each pattern."""
    patterns: Counter[tuple[Cell, ...]] = Counter()
    for sets, *cells in zip(table.repeats, *table.by_level.values(), strict=True):
        patterns[tuple(cells)] += sets
    kept = {cells: rule.rounded(sets) for cells, sets in patterns.items() if rule.rounded(sets)}
    kept = kept or {tuple(cell.times(0) for cell in next(iter(patterns))): 1}
    columns = dict(zip(table.by_level, zip(*kept, strict=True), strict=True))
    return Cells(tuple((str(place),) for place in range(len(kept))), columns, tuple(kept.values()))


def rounded_counts(counts: Vector, rule: Disclosure) -> Vector:
    """Round an array of counts by the disclosure rule."""
    return np.array([rule.rounded(round(count)) for count in counts], float)


def cells_of(patterns: Patterns, names: Iterable[str]) -> Vector:
    """For each pattern, the number of its cell in the table of these variables."""
    values = [np.zeros(len(patterns)), *(patterns.columns[name].values for name in names)]
    return np.unique(np.array(values), axis=1, return_inverse=True)[1].ravel()


def categories(patterns: Patterns, names: Iterable[str]) -> list[str]:
    """Those of the variables that divide persons into groups, as a number with two values does too."""
    columns = ((name, patterns.columns[name]) for name in names)
    return [name for name, column in columns if column.levels or len(np.unique(column.values)) <= 2]


def has_rows_within_cells(patterns: Patterns, names: Iterable[str]) -> bool:
    """Whether a model keeps several rows of counts apart in one cell of its table, to judge its fit on them."""
    return patterns.copies is not None and bool(patterns.copies.sum() > len(set(cells_of(patterns, names))))


def needs_its_rows(patterns: Patterns, names: Iterable[str]) -> bool:
    """Whether the spread between the rows or clusters of one cell can widen a model's intervals."""
    has_time = patterns.person_time is not None or patterns.expected is not None
    is_of_rates = has_time and has_rows_within_cells(patterns, names)
    return is_of_rates or bool(patterns.roles)


def rounded_patterns(patterns: Patterns, names: Sequence[str] | None, rule: Disclosure | None) -> Patterns:
    """A model's patterns, summed into the table of the named variables and rounded. Without names they stay."""
    if not rule or not rule.round or names is None or not len(patterns):
        return patterns
    cells = cells_of(patterns, names)
    if patterns.sets is not None:
        return _rounded_set_patterns(patterns, cells, rule)
    if needs_its_rows(patterns, names):
        return _scaled_to_rounded(patterns, cells, rule)
    amounts = (patterns.events, patterns.persons, patterns.person_time, patterns.expected)
    events, persons, time, expected = (None if amount is None else np.bincount(cells, amount) for amount in amounts)
    table = replace(
        patterns.where(np.unique(cells, return_index=True)[1]),
        events=rounded_counts(events, rule),
        persons=None if persons is None else rounded_counts(persons, rule),
        person_time=time,
        expected=expected,
        copies=None if patterns.copies is None else np.ones(cells.max() + 1),
    )
    return table if table.persons is None else table.where(table.persons > 0)


def rounded_value_patterns(patterns: Patterns, names: Sequence[str], rule: Disclosure) -> Patterns:
    """For an outcome with a few values, round the number of persons with each value in each cell."""
    values = (patterns.events / patterns.persons).round(10)
    keys = np.array([cells_of(patterns, names), values])
    _, examples, cells = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    true = np.bincount(cells.ravel(), patterns.persons)
    persons = rounded_counts(true, rule)
    if not patterns.roles:
        patterns, values = patterns.where(examples), values[examples]
    else:
        # The rows stay apart, and are scaled so that they add up to the rounded cells.
        persons = patterns.persons * (persons / true)[cells.ravel()]
    copies = None if patterns.copies is None else persons
    return replace(patterns, events=values * persons, persons=persons, copies=copies).where(persons > 0)


def _scaled_to_rounded(patterns: Patterns, cells: Vector, rule: Disclosure) -> Patterns:
    """The rows stay apart, and are scaled so that they add up to the rounded cells."""

    def scale(amounts: Vector, totals: Vector) -> Vector:
        return amounts * (totals / np.bincount(cells, amounts).clip(1))[cells]

    totals = rounded_counts(np.bincount(cells, patterns.events), rule)
    events = scale(patterns.events, totals)
    if patterns.persons is None:
        return replace(patterns, events=events)
    others = rounded_counts(np.bincount(cells, patterns.persons), rule) - totals
    persons = events + scale(patterns.persons - patterns.events, others)
    return replace(patterns, events=events, persons=persons).where(persons > 0)


def _rounded_set_patterns(patterns: Patterns, cells: Vector, rule: Disclosure) -> Patterns:
    """One set stands for all those that have the same events and persons in each cell."""
    members: dict[int, Counter[tuple[int, str]]] = defaultdict(Counter)
    for number, cell, events, persons in zip(patterns.sets, cells, patterns.events, patterns.persons, strict=True):
        members[number].update({(cell, "events"): events, (cell, "persons"): persons})
    copies, examples = np.zeros(patterns.sets.max() + 1), dict[object, int]()
    for number, sets in dict(zip(patterns.sets, patterns.set_copies, strict=True)).items():
        copies[examples.setdefault(frozenset(members[number].items()), number)] += sets
    set_copies = rounded_counts(copies, rule)[patterns.sets]
    return replace(patterns, set_copies=set_copies).where(set_copies > 0)

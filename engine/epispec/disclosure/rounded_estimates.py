"""Under `round`, recomputes from rounded counts every estimate that a table of counts determines.

This covers the methods that were given rows and no table: a model's unadjusted estimate, a risk before anyone is
censored, a life table, and the means and models of an outcome with a few values.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.disclosure_rule import Disclosure
from epispec.core.measures import MEASURES
from epispec.core.method.cells import Cell, Cells, Moments, Stratification
from epispec.core.method.patterns import Patterns, Vector
from epispec.core.time.durations import SAME_TIME
from epispec.disclosure.counts.comparison_tables import ComparisonTables
from epispec.disclosure.counts.linked_tables import rows_in
from epispec.disclosure.counts.survival_counts import at_times, is_uncensored
from epispec.disclosure.neighbouring_data import Record, identity, rerun_method
from epispec.estimation import rounded_tables
from epispec.estimation.estimate import MethodCaller
from epispec.estimation.rounded_tables import categories, rounded_counts, table_variables
from epispec.estimation.subgroup_patterns import in_subgroup
from epispec.estimation.subgroup_tables import Group
from epispec.estimation.to_records import to_records
from epispec.results.records import Estimate
from epispec.spec.model import MethodUse
from epispec.stats.survival.life_table import LifeTable

_JUST_BEFORE = 1e-6
"""In years. Whoever leaves at the very end of an interval was followed through it."""


def from_rounded_counts(caller: MethodCaller, tables: ComparisonTables, records: Sequence[Record]) -> dict[int, Record]:
    """Recomputes one method's records from rounded counts. Returns the replacements by the id of each record."""
    rule, recomputed = caller.rule, dict[tuple[object, ...], Record]()
    assert rule
    timed = at_times((record for record in records if isinstance(record, Estimate)), caller.use)
    for group, table in caller.tables() if caller.use.modelling or tables.has_few_values else ():
        patterns = caller.patterns(group)
        if patterns is None:
            again = rerun_method(caller, group, _with_rounded_values(tables, group, table, rule), None)
        elif caller.use.life_table:
            # It needs each person's age and times, which no table of counts has.
            continue
        elif timed and not caller.use.dependence.shares_baseline:
            again = list(_at_times(caller, group, table, patterns, [e for e in timed if e.group == group], rule))
        elif (patterns.dose or tables.values) and (rounded := _rounded_table(caller.use, tables, patterns, rule)):
            again = rerun_method(caller, group, table, rounded)
        else:
            again = list(_unadjusted(caller, tables, group, table, patterns))
        recomputed |= {identity(record): record for record in again}
    return {id(record): recomputed[identity(record)] for record in records if identity(record) in recomputed}


def rounded_moments(tables: ComparisonTables, cell: Mapping[str, str], rule: Disclosure) -> tuple[float, float] | None:
    """The mean and the variance of an outcome with a few values, from the rounded number of persons with each."""
    assert tables.values
    counts = np.bincount(tables.values.codes, rows_in(tables.persons, tables.where(cell)), len(tables.values.labels))
    values, counts = np.array(tables.values.labels[:-1], float), rounded_counts(counts[:-1], rule)
    if not (persons := counts.sum()):
        return None
    mean = float(counts @ values / persons)
    return mean, float(counts @ (values - mean) ** 2 / max(persons - 1, 1))


def _with_rounded_values(tables: ComparisonTables, group: Group, table: Cells, rule: Disclosure) -> Cells:
    comparison = tables.comparison

    def with_moments(cell: Cell, stratum: Sequence[str], level: str | None) -> Cell:
        labels = group | {factor.name.value: label for factor, label in zip(comparison.strata, stratum, strict=False)}
        labels |= {comparison.exposure_factor.name.value: level} if comparison.exposure_factor and level else {}
        if not (moments := rounded_moments(tables, labels, rule)):
            return cell.times(0)
        return replace(cell, moments=Moments(moments[0], moments[1] * max((cell.persons or 0) - 1, 0)))

    columns = {
        level: tuple(with_moments(cell, stratum, level) for cell, stratum in zip(cells, table.strata, strict=True))
        for level, cells in table.by_level.items()
    }
    return replace(table, by_level=columns)


def _rounded_table(
    use: MethodUse, tables: ComparisonTables, patterns: Patterns, rule: Disclosure, *, strata: bool = True
) -> Patterns | None:
    """The rounded table that determines a model, if one does. A dose with two values is one more of its variables."""
    comparison, doses = tables.comparison, categories(patterns, [patterns.exposure or ""] if patterns.dose else [])
    exposure = None if doses else comparison.exposure
    comparison = replace(comparison, exposure=exposure, strata=comparison.strata if strata else ())
    if (names := table_variables(use, comparison, few_values=tables.has_few_values)) is None:
        return None
    rounding = rounded_tables.rounded_value_patterns if tables.has_few_values else rounded_tables.rounded_patterns
    return rounding(patterns, [*names, *doses], rule)


def _unadjusted(
    caller: MethodCaller, tables: ComparisonTables, group: Group, table: Cells, patterns: Patterns
) -> Iterator[Estimate]:
    """The method is asked again, without its strata and the options that name other variables or models."""
    use, dependence = caller.use, caller.use.dependence
    unadjusted = (name for name, counts in dependence.by_products.items() if counts == "unadjusted")
    terms = [name for name in unadjusted if name in use.method.terms]
    adjusting = {*use.inputs("predictors"), *use.inputs("method"), *dependence.by_products}
    plain = replace(use, options={key: value for key, value in use.options.items() if key not in adjusting})
    if not (terms and caller.rule and (crude := _rounded_table(plain, tables, patterns, caller.rule, strata=False))):
        return
    for call in replace(caller, use=plain).calls(group, table, patterns):
        question = replace(call.question, patterns=crude, stratification=Stratification())
        for record in to_records(replace(call, question=question).run()).estimates:
            yield from (replace(record, term=term, notes=()) for term in terms if not record.term)


def _at_times(
    caller: MethodCaller, group: Group, table: Cells, patterns: Patterns, records: Sequence[Estimate], rule: Disclosure
) -> Iterator[Estimate]:
    names = dict.fromkeys([*(e.level for e in records), *(e.reference for e in records if e.reference)])
    levels = {level: in_subgroup(patterns, {patterns.exposure or "": level} if level else {}) for level in names}
    risks = [record for record in records if not record.term and record.estimate is not None]
    # A restricted mean needs the time of each event, which no table of counts has.
    risks = [record for record in risks if not MEASURES[record.measure].is_restricted_mean]
    cases = []
    if tabled := [record for record in records if record.term]:
        cases.append((risks, {e.level: _life_table([r for r in tabled if r.level == e.level]) for e in tabled}))
    for time in () if tabled else {record.time or 0.0 for record in risks}:
        uncensored = {level: _one_interval(rows, time) for level, rows in levels.items() if is_uncensored(rows, time)}
        cases.append(([record for record in risks if record.time == time], uncensored))
    for asked, life_tables in cases:
        wanted = {identity(e) for e in asked if e.level in life_tables or (e.reference and e.reference in life_tables)}
        parts = levels | {level: _rounded_rows(levels[level], counts, rule) for level, counts in life_tables.items()}
        for record in rerun_method(caller, group, table, _concatenate(*parts.values())) if wanted else ():
            if isinstance(record, Estimate) and identity(record) in wanted:
                yield record


def _life_table(records: Sequence[Estimate]) -> LifeTable:
    ends, values = sorted({e.time or 0.0 for e in records}), {(e.term, e.time): e.estimate for e in records}
    terms = ("entering", "events", "competing", "withdrawn")
    return LifeTable(*np.array([ends, *([values.get((term, end)) or 0.0 for end in ends] for term in terms)]))


def _one_interval(rows: Patterns, time: float) -> LifeTable:
    events = rows.events @ (rows.exit <= time + SAME_TIME)
    return LifeTable(*np.array([[time], [rows.persons.sum()], [events], [0], [0]]))


def _rounded_rows(rows: Patterns, table: LifeTable, rule: Disclosure) -> Patterns:
    """Rows that give the risks of the rounded table: one for each interval, and one for those who remain."""
    true = table.at_risk, table.events, table.competing, table.withdrawn
    entering, *leaving = (rounded_counts(counts, rule) for counts in true)
    # Each figure is rounded by itself, so they need not add up. Their shares of those entering are kept.
    shares = np.array(leaving) / np.maximum(entering, sum(leaving)).clip(1)
    left = entering[0] * np.cumprod([1, *(1 - shares.sum(axis=0))])
    events, competing, withdrawn = (np.append(share * left[:-1], 0) for share in shares)
    intervals = replace(
        rows.where(np.zeros(len(left), np.intp)),
        exit=np.append(table.times - _JUST_BEFORE, table.times[-1] + 1),
        events=events,
        competing=competing,
        persons=np.append((events + competing + withdrawn)[:-1], left[-1]),
    )
    return intervals.where(intervals.persons > 1e-10)


def _concatenate(*parts: Patterns) -> Patterns:
    first = parts[0]
    vectors = [name for name, value in vars(first).items() if hasattr(value, "shape")]
    columns, by = (
        {
            name: replace(column, values=np.concatenate([getattr(part, kind)[name].values for part in parts]))
            for name, column in getattr(first, kind).items()
        }
        for kind in ("columns", "by")
    )
    joined: dict[str, Vector] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in vectors}
    roles = {role: np.concatenate([part.roles[role] for part in parts]) for role in first.roles}
    return replace(first, columns=columns, by=by, roles=roles, **joined)

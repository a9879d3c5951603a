"""Makes up a table of denominators or of reference rates, with a row for every cell that the data can fall in."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field
from datetime import date
from itertools import product

from epispec.core.errors import spec_error
from epispec.core.text.literals import natural_order, number_of
from epispec.core.time.periods import UNITS
from epispec.dummy.calendars import labels_covering
from epispec.dummy.column_specs import NameResolver, TableSpec, year_of
from epispec.dummy.date_parts import date_behind
from epispec.dummy.evaluate import Row, as_text, compile_expression
from epispec.dummy.infer_columns import CONDITION, column_of, expect
from epispec.dummy.roles import years_followed
from epispec.dummy.rows import RowMaker
from epispec.dummy.rules import must_be_true
from epispec.dummy.sampling import RandomSource, Setting, choices
from epispec.frozen import frozen
from epispec.spec.dependencies import find_variable, inputs_of, levels_of, recoded_from, share_name
from epispec.spec.expressions.parser import Literal, Name, names_in, walk
from epispec.spec.model import Analysis, Denominator, Source, SpecText
from epispec.spec.rules.period_filters import calendar_of, calendars_behind, follows_from

MOST_ROWS = 200_000
_POPULATION_MORTALITY, _AGES, _FIRST_YEAR = 0.02, range(101), 1800


@frozen
class LookupNeed:
    """What one analysis needs of a table."""

    analysis: Analysis
    names: NameResolver
    rows: Sequence[Row]
    """Its data."""
    by: tuple[str, ...]
    amounts: dict[str, float]
    """About how much each column holds in a cell or, for denominators, in all."""
    is_population: bool
    summed: tuple[str, ...] = ()
    """The columns under `sum_over`, for which one level will do."""
    years: Mapping[str, range] = field(default_factory=dict)
    """For a life table, the single years of each timescale."""
    outcome_column: str | None = None
    """The column that names the outcome of each rate."""

    def has(self, name: str) -> bool:
        """Whether the analysis has a variable or a column of this name."""
        return name in self.analysis.variables or name.casefold() in self.names.table.columns


def lookup_needs(
    analysis: Analysis, names: NameResolver, rows: Sequence[Row], setting: Setting
) -> Iterator[tuple[Source, LookupNeed]]:
    """What an analysis needs of each census or table of rates."""
    strata, by = [name.value for name in analysis.strata], [name.value for name in analysis.by]
    if denominator := analysis.denominator:
        counts = names.table.with_role("events")
        cases = sum(row[counts[0]] or 0 for row in rows) if counts else len(rows)
        amounts = {denominator.persons.value: cases / setting.rate} if denominator.persons else {}
        if time := denominator.person_time:
            amounts[time.variable.value] = cases / setting.rate * time.per_year / denominator.years
        exposures = (exposure.variable.value for exposure in analysis.exposures)
        cases_only = [name.value for name in denominator.cases_only]
        others = (
            name
            for name in (*strata, *exposures, *by)
            if not _gets_its_length(name, analysis, denominator)
            and not share_name(recoded_from(analysis, name), cases_only)
        )
        wanted = (*(name.value for name in denominator.key), *others, *_period_of_time(analysis, denominator))
        yield denominator.source, LookupNeed(analysis, names, rows, wanted, amounts, is_population=True)
    for use, rates in ((each, table) for each in analysis.methods for table in each.inputs("rates").values()):
        rate = _POPULATION_MORTALITY if use.life_table else setting.rate
        figure, events, size = rates.amounts
        amounts = {figure: rate * rates.per} if rates.per != 1 else {}
        amounts |= {events: 1000.0, size: 1000 / rate}
        years = _years_of_life_table(analysis, rates.source, names, rows) if use.life_table else {}
        wanted = tuple(years) or (*strata, *(by if denominator else ()))
        summed = tuple(name.value for name in rates.sum_over)
        column = rates.outcome.value if rates.outcome else None
        yield rates.source, LookupNeed(analysis, names, rows, wanted, amounts, False, summed, years, column)


def _years_of_life_table(
    analysis: Analysis, table: Source, names: NameResolver, rows: Sequence[Row]
) -> dict[str, range]:
    """The years of age and the calendar years, by the timescales that stand for them."""
    follow_up = analysis.follow_up
    assert follow_up
    entries = (entry for entry in map(compile_expression(follow_up.entry.tree, names).of, rows) if entry is not None)
    years = [year_of(entry) if isinstance(entry, date) else float(entry) for entry in entries]
    # The table's 'where' must leave some rows.
    parts = walk(table.where.tree) if table.where else ()
    named = (number_of(part.text) for part in parts if isinstance(part, Literal))
    years += [year for year in named if year and _FIRST_YEAR < year < min(years, default=0)]
    calendar = range(math.floor(min(years, default=0)), math.ceil(max(years, default=0) + years_followed(analysis)) + 1)
    # Age comes first among the timescales that have an origin.
    scales = sorted(follow_up.timescales, key=lambda scale: "age" not in scale.name.value.casefold())
    chosen = {bool(scale.origin): scale.name.value for scale in reversed(scales)}
    return {name: _AGES if has_origin else calendar for has_origin, name in chosen.items()}


def _gets_its_length(name: str, analysis: Analysis, denominator: Denominator) -> bool:
    """Whether a variable's levels are periods, to which the denominators are scaled without a column for it."""
    calendars = calendars_behind(analysis, [SpecText(name, denominator.at)]).values()
    gathers_periods = any(follows_from(analysis, {name}, calendar.source.value) for calendar in calendars)
    return bool(calendar_of(analysis, name)) or (denominator.is_population and gathers_periods)


def _period_of_time(analysis: Analysis, denominator: Denominator) -> list[str]:
    """Unlike a population, person-time must say which period it is of: here, the longest that the spec declares."""
    declared = {name: calendar_of(analysis, name) for name in analysis.variables}
    calendars = {name: calendar for name, calendar in declared.items() if calendar and not calendar.relations}
    is_dated = analysis.dated_by or any(calendar_of(analysis, name.value) for name in analysis.classifying_variables)
    is_untold = denominator.person_time and is_dated and not (denominator.is_population or denominator.has_stated_years)
    if not (is_untold or denominator.carry_forward) or any(key.value in calendars for key in denominator.key):
        return []
    return sorted(calendars, key=lambda name: (UNITS.index(calendars[name].unit), not calendars[name].pool))[-1:]


def generate_lookup(source: Source, needs: Sequence[LookupNeed], rng: RandomSource) -> tuple[TableSpec, list[Row]]:
    """Generates a census or a table of rates that meets the needs of all its analyses."""
    table, axes = TableSpec(source), dict[str, list[str]]()
    wanted = {name for need in needs for name in need.by}
    for need in needs:
        known = (name for name in sorted(names_in(source.where.tree)) if need.has(name)) if source.where else ()
        for name in (*need.by, *known):
            if not _follows(name, wanted, need.analysis):
                key = table.column(name).header.casefold()
                axes[key] = list(dict.fromkeys([*axes.get(key, ()), *_values(name, need)]))
        if need.outcome_column:
            key, outcomes = table.column(need.outcome_column).header.casefold(), need.analysis.outcomes
            axes[key] = list(dict.fromkeys([*axes.get(key, ()), *(outcome.name.value for outcome in outcomes)]))
    picked = names_in(source.where.tree) if source.where else set()
    for name in (name for need in needs for name in need.summed if not share_name([name], picked)):
        axes.setdefault(table.column(name).header.casefold(), ["1"])
    if stack := source.stack:
        axes.pop(stack.variable.casefold(), None)
    if (cells := math.prod(map(len, axes.values()))) > MOST_ROWS:
        message = f"a dummy {source.name} would have {cells:,} rows, and the limit is {MOST_ROWS:,}"
        remedy = "Declare 'levels' or 'breaks' for the variables that stratify it."
        raise spec_error(message, source.at, remedy, "dummy_size")
    amounts = {name: size / (cells if c.is_population else 1) for c in needs for name, size in c.amounts.items()}
    amounts = {name.casefold(): size for name, size in amounts.items()}
    for _, pairs in stack.columns if stack else ():
        amounts |= {old.value.casefold(): amounts.get(new.casefold(), 1000.0) for new, old in pairs}
    names = NameResolver(TableSpec(source), {})
    if source.where:
        expect(source.where.tree, CONDITION, names)
    rules = [must_be_true(source.where.tree, names)] if source.where else []
    maker, rows = RowMaker(names.table, Setting(), rng), []
    for values in product(*axes.values()):
        row: Row = dict(zip(axes, values, strict=True))
        for name, size in amounts.items():
            amount = size * rng.between(0.7, 1.3)
            row[name] = float(f"{amount:.4g}") if name == "rate" else float(math.ceil(amount) + 10)
        rows.append(maker.draw(row, (), rules) or row)
    for name in (*amounts, *(column.header for column in names.table.columns.values())):
        table.column(name)
    return table, rows


def _follows(name: str, held: set[str], analysis: Analysis) -> bool:
    """Whether the table needs no column for it, since it is derived from those that it has."""
    inputs = [] if analysis.is_time_varying(name) else inputs_of(find_variable(analysis, name))
    is_derived = bool(inputs) and name not in inputs
    return is_derived and all(source in held or _follows(source, held, analysis) for source in inputs)


def _values(name: str, need: LookupNeed) -> list[str]:
    if name in need.years:
        return list(map(str, need.years[name]))
    variable = find_variable(need.analysis, name)
    if variable and (levels := levels_of(variable)):
        return [*{level.label: level.code for level in levels}.values(), *filter(None, [variable.missing_level])]
    if calendar := calendar_of(need.analysis, name):
        dated = Name(date_behind(calendar, need.names))
        days = (day for day in map(compile_expression(dated, need.names).of, need.rows) if isinstance(day, date))
        return labels_covering(calendar.unit, days, column_of(dated, need.names))
    value, column = compile_expression(Name(name), need.names), column_of(Name(name), need.names)
    found = {*map(value.of, need.rows), *(choices(column) if column else ())} - {None}
    if (stack := need.analysis.source.stack) and stack.variable.casefold() == name.casefold():
        return [level for level, _ in stack.columns]
    return sorted(set(map(as_text, found)), key=natural_order)

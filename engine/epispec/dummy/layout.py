"""Lays out the rows of a source: persons, matched sets, studies or a table of counts."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import Any

from epispec.core.errors import spec_error
from epispec.dummy import rules
from epispec.dummy.calendars import a_day_in_each_period
from epispec.dummy.calibration import calibrate
from epispec.dummy.column_specs import ColumnSpec, NameResolver
from epispec.dummy.evaluate import Key, Row, compile_expression
from epispec.dummy.related import related_draws
from epispec.dummy.roles import is_meta_analysis, tables_of, years_followed
from epispec.dummy.rows import RowMaker
from epispec.dummy.rules import Rule
from epispec.dummy.sampling import RISK, RandomSource, Setting, choices, is_time, spread
from epispec.spec.expressions.parser import Name
from epispec.spec.model import Analysis, CellOutcome, PublishedOutcome, SpecText, TotalOutcome

_EXCLUDED = 0.1
_MOST_CELLS = 5000
_FEWEST_FOR_A_SLOPE = 24
_SMALLEST_CELL = 20
_FRESH_STARTS = 5
_ROLES_OF_QUANTITIES = {"quantity", "ordered", "described", "ranked"}


class SourceGenerator:
    """Draws the rows of one source, so that they suit all of its analyses."""

    def __init__(self, analyses: Sequence[tuple[Analysis, NameResolver]], size: int, rng: RandomSource) -> None:
        self._analyses, self._size, self._rng = analyses, size, rng
        self.table = analyses[0][1].table
        self._outcomes = [outcome for analysis, _ in analyses if analysis.measures for outcome in analysis.outcomes]
        self._cells = self._grid()
        self.setting = self._setting()
        calibrate(analyses, self.setting, rng)
        self._maker = RowMaker(self.table, self.setting, rng, related_draws(analyses, self.setting, rng))
        required = {tree: names for analysis, names in analyses for tree in rules.required_conditions(analysis, names)}
        in_order = {tree: names for analysis, names in analyses for tree in rules.date_order(analysis, names)}
        self._required = [rules.must_not_be_false(tree, names) for tree, names in required.items()]
        self._sensible = [rules.must_not_be_false(tree, names) for tree, names in in_order.items()]
        step_names = {step: names for analysis, names in analyses for step in analysis.eligibility}
        steps = {step: rules.eligibility_rules(step, names) for step, names in step_names.items()}
        limits = {analysis.follow_up: list(rules.timescale_rules(analysis, names)) for analysis, names in analyses}
        populations = dict.fromkeys((analysis.eligibility, analysis.follow_up) for analysis, _ in analyses)
        self._eligibility = [
            [*(rule for step in eligibility for rule in steps[step]), *limits[follow_up]]
            for eligibility, follow_up in populations
        ]
        self._leaving = {rule: rule.opposite() for eligible in self._eligibility for rule in eligible}
        self._constants = list(self._constant_within())
        self._seen: dict[tuple[int, tuple[Any, ...]], Row] = {}
        self._identifiers = [key for key, column in self.table.columns.items() if _identifies(column)]

    def rows(self) -> list[Row]:
        """Draws the rows, or refuses if the checks contradict each other."""
        plans = list(self._plans())
        self._drop_impossible()
        drawn = (self._row(number, *plan) for number, plan in enumerate(plans, 1))
        if rows := [row for row in drawn if row]:
            return self._with_repeats(rows)
        remedy = (
            "Declare the 'levels' or the 'range' of the variables in the checks, so that a row can pass all of them."
        )
        raise spec_error(
            "no dummy row could be generated that passes all the checks", self.table.source.at, remedy, "dummy_checks"
        )

    def _with_repeats(self, rows: list[Row]) -> list[Row]:
        """Where the spec counts repeat notifications once, some rows give way to a copy of the one before."""
        if any(step.deduplication for analysis, _ in self._analyses for step in analysis.eligibility):
            unique = self.table.with_role("identifier")
            for place in range(1, len(rows)):
                if self._rng.happens(_EXCLUDED / 2):
                    rows[place] = rows[place - 1] | {key: rows[place][key] for key in unique}
        return rows

    def _drop_impossible(self) -> None:
        """A check that no row can meet is left for the report to show."""
        possible: list[Rule] = []
        for rule in self._required:
            if any(self._maker.draw({}, [*possible, rule]) for _ in range(2 * _FRESH_STARTS)):
                possible.append(rule)
        self._required = possible

    def _inputs(self, named: Iterable[SpecText | None], analysis: Analysis, names: NameResolver) -> list[Key]:
        fixed = (name.value for name in named if name and not analysis.is_time_varying(name.value))
        found = {key for name in fixed for key in compile_expression(Name(name), names).inputs}
        return [key for key in self.table.columns if key in found]

    def _grid(self) -> list[Row] | None:
        """Where rows hold counts or published results, one for each combination of the categories."""
        if not any(isinstance(outcome, CellOutcome | TotalOutcome | PublishedOutcome) for outcome in self._outcomes):
            return None
        published = any(isinstance(outcome, PublishedOutcome) for outcome in self._outcomes)
        columns, stack, axes, slopes = self.table.columns, self.table.source.stack, {}, False
        for analysis, names in self._analyses:
            named = [*analysis.strata, *(exposure.variable for exposure in analysis.exposures)]
            conditions = []
            if not published:
                named += (part.name for use in analysis.methods for part in use.model_variables)
                named += [analysis.matching.set] if analysis.matching else []
                named += analysis.denominator.key if analysis.denominator else ()
            if not is_meta_analysis(analysis) and not analysis.matching:
                named += (*analysis.by, *analysis.subgroups)
                conditions = [compile_expression(step.condition.tree, names).inputs for step in analysis.eligibility]
            used = {*self._inputs(named, analysis, names), *(key for inputs in conditions for key in inputs)}
            for key, column in columns.items():
                if key in used and not (stack and key == stack.variable.casefold()):
                    axes[key] = self._axis(column)
                    slopes |= not axes[key] and not published
        axes = {key: values for key, values in axes.items() if values}
        if (many := math.prod(map(len, axes.values()))) > _MOST_CELLS:
            return [{key: self._rng.one_of(values) for key, values in axes.items()} for _ in range(_MOST_CELLS)]
        copies = math.ceil(_FEWEST_FOR_A_SLOPE / many) if slopes else 1
        return [dict(zip(axes, values, strict=True)) for values in product(*axes.values()) for _ in range(copies)]

    def _axis(self, column: ColumnSpec) -> list[Any]:
        if column.spans:
            return a_day_in_each_period(column)
        if "set" in column.roles:
            return [float(number + 1) for number in range(_FEWEST_FOR_A_SLOPE)]
        is_cut = column.cut_points and not is_time(column) and column.roles <= _ROLES_OF_QUANTITIES
        return choices(column) or (spread(column) if is_cut else [])

    def _setting(self) -> Setting:
        analyses, columns = [analysis for analysis, _ in self._analyses], self.table.columns.values()
        followed = max(map(years_followed, analyses)) or Setting.years_followed
        setting = Setting(
            years_followed=followed,
            rate=2 * RISK / followed,
            is_ratio=any(wanted.measure.scale == "ratio" for analysis in analyses for wanted in analysis.measures),
            entry=next(iter(self.table.with_role("entry")), None),
            years=tuple(year for column in columns if "birth" not in column.roles for year in sorted(column.years)),
        )
        if self._cells is not None or any(analysis.denominator for analysis in analyses):
            setting = replace(setting, rate=min(0.01, 50 / max(analysis.per for analysis in analyses)))
        if self._cells is None:
            return setting
        cells = len(self._cells) * (len(stack.columns) if (stack := self.table.source.stack) else 1)
        events = self._size / cells if self.table.with_role("persons", "non_events") else self._size / cells / RISK
        return replace(setting, cell_size=max(events, _SMALLEST_CELL))

    def _constant_within(self) -> Iterator[tuple[list[Key], list[Key]]]:
        """Pairs of a key, and what all rows with one value of it share."""
        for analysis, names in self._analyses:
            if matching := analysis.matching:
                shared = self._inputs([matching.frequency, *analysis.by, *analysis.subgroups], analysis, names)
                yield self._inputs([matching.set], analysis, names), shared
            if analysis.strata and is_meta_analysis(analysis):
                shared = self._inputs([*analysis.covariates, *analysis.by, *analysis.subgroups], analysis, names)
                yield self._inputs(analysis.strata, analysis, names), shared
            for table in tables_of(analysis):
                yield self._inputs(table.key, analysis, names), [table.source]

    def _plans(self) -> Iterator[tuple[Row, list[Rule]]]:
        """For each row, its fixed values and any rules that apply to it alone."""
        if self._cells is not None:
            yield from ((cell, []) for cell in self._cells)
            return
        matched = next(((analysis, names) for analysis, names in self._analyses if analysis.matching), None)
        case = rules.case_rule(*matched) if matched and matched[0].design == "case_control" else None
        members = [[case], *[[case.opposite()]] * 2] if case else [[], []]
        sets = self.table.with_role("set")
        for place in range(self._size):
            number, member = divmod(place, len(members))
            yield dict.fromkeys(sets, float(number + 1)), members[member]

    def _row(self, number: int, fixed: Row, row_rules: list[Rule]) -> Row | None:
        fixed = dict.fromkeys(self._identifiers, float(number)) | fixed
        for _ in range(_FRESH_STARTS):
            wanted = [*row_rules, *self._sensible, *self._eligibility_rules(number)]
            row = self._maker.draw(fixed | self._shared(fixed), self._required, wanted)
            if row and any(row[key] is not value for key, value in self._shared(row).items()):
                keyed = {key: row[key] for keys, _ in self._constants for key in keys}
                row = self._maker.draw(fixed | keyed | self._shared(row), self._required, wanted)
            if row:
                for place, (keys, shared) in enumerate(self._constants):
                    self._seen.setdefault((place, tuple(map(row.get, keys))), {key: row[key] for key in shared})
                return self._widen(row)
        return None

    def _shared(self, row: Row) -> Row:
        found: Row = {}
        for place, (keys, _) in enumerate(self._constants):
            found |= self._seen.get((place, tuple(map(row.get, keys))), {})
        return found

    def _eligibility_rules(self, number: int) -> list[Rule]:
        """The analyses take turns to come first, since they may want opposite things."""
        rng, first = self._rng, self._eligibility[number % len(self._eligibility)]
        others = (eligible for eligible in self._eligibility if eligible is not first and rng.happens(0.6))
        wanted = list(dict.fromkeys(chain(first, *others)))
        if wanted and rng.happens(_EXCLUDED):
            return [self._leaving[rng.one_of(wanted)], *wanted]
        return wanted

    def _widen(self, row: Row) -> Row:
        """Returns the row with a set of the stacked columns for each level."""
        if not (stack := self.table.source.stack):
            return row
        wide = dict(row)
        for level, pairs in stack.columns:
            new = {name.casefold(): old.value.casefold() for name, old in pairs}
            rest = {key: value for key, value in row.items() if key not in new} | {stack.variable.casefold(): level}
            drawn = self._maker.draw(rest, self._required, self._sensible) or row
            wide |= {old: drawn.get(name, 0.0) for name, old in new.items()}
        return wide


def _identifies(column: ColumnSpec) -> bool:
    is_free = not column.values and not column.cut_points and column.kind in (None, "number", "text")
    return "identifier" in column.roles or bool(is_free and column.roles and column.roles <= {"key", "distinct"})

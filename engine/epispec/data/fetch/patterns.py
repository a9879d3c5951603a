"""Fetches the covariate patterns that a model is fitted to, and the moments of a quantitative outcome."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from sqlglot import exp

from epispec.core.errors import spec_error
from epispec.core.method.cells import Cell, Moments
from epispec.core.method.patterns import Column, Patterns, Vector
from epispec.core.method.survey_design import SurveyDesign
from epispec.core.text.literals import truth_of
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.comparison_data import ComparisonData, Key, factor_labels, key_of, require_a_type
from epispec.data.fetch.model_terms import refuse_continuous_modifier, with_knots
from epispec.data.fetch.pattern_order import in_fixed_order
from epispec.data.fetch.person_sums import PersonSums
from epispec.data.fetch.survey_design import survey_roles
from epispec.frozen import frozen
from epispec.plan.binding import factors as levels
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import Factor, RawValue
from epispec.plan.binding.model_inputs import ModelInput
from epispec.plan.queries import patterns as queries
from epispec.plan.queries.patterns import COPIES, ENTRY, EXIT, PERSON, PatternKeys, code_name
from epispec.plan.queries.scan import distinct_columns
from epispec.spec.model import ModelVariable

_TOLERANCE = float(np.sqrt(np.finfo(np.float64).eps))
_FIRST_VALUES = 1000
_SAMPLED_ROWS = 30_000
_FEW_VALUES = 4
_COUNTS = ("total events", "total competing", "total persons", "total rows")


def tied_times(entry: Vector, leaving: Vector, events: Vector) -> tuple[Vector, Vector]:
    """Gives each run of nearly equal entries and exits its least value, by the rule of `aeqSurv` in R's survival.

    Neighbours are nearly equal within 1.5e-8, either absolutely or relative to the mean of the distinct times.
    """
    distinct = np.unique(np.concatenate([entry[np.isfinite(entry)], leaving]))
    if len(distinct) < 2:
        return entry, leaving
    apart = np.diff(distinct) > _TOLERANCE * max(1.0, float(np.abs(distinct).mean()))
    if apart.all():
        return entry, leaving
    least = np.concatenate([[-np.inf], distinct[:1], distinct[1:][apart]])
    entry, leaving = (least[np.searchsorted(least, times, "right") - 1] for times in (entry, leaving))
    # Whoever has an event must stay at risk for it, however short the follow-up was.
    return np.where((entry == leaving) & (events > 0), np.nextafter(entry, -np.inf), entry), leaving


@frozen
class PatternReader:
    """Fetches one comparison's covariate patterns from a back end."""

    comparison: Comparison
    backend: Backend
    labels_of: Callable[[Factor], dict[RawValue, str]]
    values_of: Callable[[exp.Column], list[RawValue]]
    """A column's values, in the order of their codes."""
    survey: SurveyDesign | None = None
    persons: int = 0
    """The number analysed."""

    def patterns(self, model: ModelInput) -> Patterns:
        """The distinct combinations of a model's variables, with their sums."""
        comparison, keys = self.comparison, queries.keys_of(self.comparison, model)
        fetched = self._fetch(keys)
        columns = {factor.name.value: self._category(factor, fetched) for factor in comparison.factors}
        by = {name.value: columns[name.value] for name in comparison.analysis.by}
        for part, factor in model.variables:
            columns[factor.name.value] = self._variable(part, factor, fetched)
            if factor.name.value in model.use.inputs("modifier").values():
                refuse_continuous_modifier(factor, columns[factor.name.value])
        if model.dose:
            columns[model.dose.name.value] = Column(fetched[model.dose.column.name])
        sets, value, time = comparison.sets, comparison.amounts.value, fetched.get("total time")
        count = len(fetched["total events" if keys.unsummed else "total rows"])
        if keys.over_time and comparison.amounts.duration:
            time = fetched[EXIT.name] * fetched["total persons"]
        # The flow counts every copy of a set, and the amounts are those of one.
        set_copies = fetched[sets.frequency.name] if sets and sets.frequency else np.broadcast_to(1.0, count)
        patterns = Patterns(
            with_knots(columns, comparison, model, self.backend),
            comparison.exposure.variable.value if comparison.exposure else None,
            comparison.exposure.dose if comparison.exposure else None,
            events=fetched[value.name] * fetched["total persons"] if value else fetched["total events"],
            persons=fetched.get("total persons"),
            person_time=None if time is None else time / comparison.amounts.per_year,
            by=by,
            of_counts=model.use.traits.counts or bool(value),
            copies=fetched["total rows"] / set_copies if model.row_values else None,
            sets=fetched[code_name(sets.column)].astype(np.intp) if sets else None,
            set_copies=set_copies if sets else None,
            roles={
                need.role: fetched[factor.column.name] if need.kind == "number" else _codes(factor, fetched)
                for need, factor in model.roles.items()
            },
            units=fetched[PERSON.name].astype(np.intp) if keys.by_person else None,
            unit_copies=fetched.get(COPIES.name),
            causes=tuple(comparison.amounts.causes),
            cause=fetched[model.cause.name] if model.cause else None,
            is_split=bool(keys.changes),
            expected=fetched.get("total expected"),
        )
        if comparison.survey:
            patterns = replace(patterns, survey=self.survey, roles=survey_roles(comparison.survey, fetched))
        if keys.over_time:
            patterns = self._over_time(patterns, keys, fetched)
        return _in_usable_sets(patterns) if sets and comparison.analysis.design == "case_control" else patterns

    def _fetch(self, keys: PatternKeys) -> Mapping[str, Vector]:
        comparison = self.comparison
        can_merge = bool(keys.numbers) and queries.sums_only_counts(comparison, keys)
        merges_here = can_merge and self._are_mostly_distinct(keys)
        factors = (factor for model in comparison.models.values() for _, factor in model.variables)
        few = [factor.column for factor in factors if factor.boolean and factor.column in keys.coded]
        few += (column for column in keys.coded if merges_here and len(self.values_of(column)) <= _FEW_VALUES)
        known = {column.name: self.values_of(column) for column in few}
        query = queries.patterns_query(comparison, keys, known, merged=not merges_here)
        fetched = dict(self.backend.fetch_columns(query))
        counts = _COUNTS if can_merge else ()
        fetched = in_fixed_order(fetched, list(map(code_name, keys.coded)), EXIT.name, counts)
        return {**fetched, "total events": fetched["total events"].astype(np.float64)} if keys.unsummed else fetched

    def _are_mostly_distinct(self, keys: PatternKeys) -> bool:
        """Whether so few of many local rows are alike that it is quicker to merge them once they are sorted."""
        if self.backend.dialect != "duckdb" or self.persons <= _SAMPLED_ROWS:
            return False
        ((distinct, rows),) = self.backend.fetch(queries.sampled_patterns_query(self.comparison, keys, _SAMPLED_ROWS))
        # Were there only as many possible patterns as rows, the sample would have about this many repeats.
        repeats = _SAMPLED_ROWS**2 / 2 / max(rows, 10 * _SAMPLED_ROWS)
        return bool(distinct > _SAMPLED_ROWS - repeats)

    def _over_time(self, patterns: Patterns, keys: PatternKeys, fetched: Mapping[str, Vector]) -> Patterns:
        amounts = self.comparison.amounts

        def in_years(times: Vector) -> Vector:
            if keys.origin or not amounts.spans or amounts.spans.timing.clock.type != "date":
                return times / amounts.per_year
            years = np.arange(1, 9999)
            return np.interp(times, list(map(amounts.spans.timing.clock.calendar, years.tolist())), years)

        competing = fetched.get("total competing", np.zeros(len(patterns)))
        if amounts.spans:
            entry, leaving = in_years(fetched[ENTRY.name]), in_years(fetched[EXIT.name])
            if amounts.spans.timing.clock.type != "date":
                entry, leaving = tied_times(entry, leaving, patterns.events + competing)
        else:
            # With only a duration, someone who fails at time 0 was at risk then.
            entry = np.broadcast_to(-np.inf, len(patterns))
            leaving = in_years(tied_times(entry, fetched[EXIT.name], patterns.events)[1])
        return replace(patterns, entry=entry, exit=leaving, competing=competing)

    def _category(self, factor: Factor, fetched: Mapping[str, Vector]) -> Column:
        labels = self.labels_of(factor)
        if factor.time_varying:
            return Column(_codes(factor, fetched), tuple(labels.values()), declared=True, time_varying=True)
        order = tuple(dict.fromkeys([*(level.label for level in factor.levels), *labels.values()]))
        places = {label: place for place, label in enumerate(order)}
        recoded = np.array([places[labels[value]] for value in self.values_of(factor.column)], dtype=np.intp)
        codes = recoded[fetched[code_name(factor.column)]]
        return Column(codes, order, levels.codes_of(factor), declared=bool(factor.levels))

    def _variable(self, part: ModelVariable, factor: Factor, fetched: Mapping[str, Vector]) -> Column:
        if queries.is_quantity(part.kind, factor):
            return Column(fetched[factor.column.name])
        if part.kind == "covariate" and not factor.typed:
            # Before its levels are counted, so that a measurement is told that it needs a type.
            require_a_type(factor, _unless_boolean(tuple(map(str, self.values_of(factor.column)[:_FIRST_VALUES]))))
        column = self._category(factor, fetched)
        if part.kind == "covariate" and (factor.boolean or (not factor.typed and not _unless_boolean(column.levels))):
            truths = np.array([float(bool(truth_of(label))) for label in column.levels])
            return Column(truths[column.values], boolean=True)
        return with_reference(column, part, factor)

    def with_persons(self, cells: Mapping[Key, Cell]) -> dict[Key, Cell]:
        """The cells with each person's events and time in them, where events can recur."""
        comparison, factors = self.comparison, self.comparison.factors
        fixed = distinct_columns(factor.column for factor in factors if not factor.time_varying)
        changes, spans = comparison.changes_of(factors), comparison.amounts.spans
        keys = PatternKeys(fixed, [], changes=changes, by_person=True, unsummed=bool(spans and spans.recurrences))
        fetched = self._fetch(keys)
        columns, persons = [self._category(factor, fetched) for factor in factors], fetched[PERSON.name].astype(np.intp)
        events, years = fetched["total events"], fetched["total time"] / comparison.amounts.per_year
        places = np.array([np.zeros(len(persons), dtype=np.intp), *(column.values for column in columns)])
        order, filled = np.lexsort(places), {}
        for rows in np.split(order, np.flatnonzero(np.diff(places[:, order]).any(axis=0)) + 1):
            key = key_of(tuple(column.levels[column.values[rows[0]]] for column in columns), comparison)
            sums = PersonSums.combine([PersonSums(persons[rows], events[rows], years[rows])])
            filled[key] = replace(cells[key], persons=len(sums.persons), by_person=sums)
        return filled

    def cells_of_values(self) -> dict[Key, Cell]:
        """The size, mean and sum of squares of a quantitative outcome in each cell.

        Two passes over the distinct values keep the digits that a sum of squares would lose.
        """
        comparison, value = self.comparison, self.comparison.amounts.value
        assert value
        keys = PatternKeys(distinct_columns(factor.column for factor in comparison.factors), [value])
        fetched = self._fetch(keys)
        columns = [self._category(factor, fetched) for factor in comparison.factors]
        values, persons = fetched[value.name], fetched["total persons"]
        places = np.array([np.zeros(len(values), dtype=np.intp), *(column.values for column in columns)])
        distinct, first, cell = np.unique(places, axis=1, return_index=True, return_inverse=True)
        cell = cell.ravel()
        sizes = np.bincount(cell, persons)
        means = values[first] + np.bincount(cell, persons * (values - values[first][cell])) / sizes
        squares = np.bincount(cell, persons * (values - means[cell]) ** 2)
        labels = (tuple(c.levels[code] for c, code in zip(columns, codes[1:], strict=True)) for codes in distinct.T)
        return {
            key_of(key, comparison): Cell(0, int(size), moments=Moments(float(mean), float(square)))
            for key, size, mean, square in zip(labels, sizes, means, squares, strict=True)
        }


def _codes(factor: Factor, fetched: Mapping[str, Vector]) -> Vector:
    return fetched[factor.column.name if factor.time_varying else code_name(factor.column)].astype(np.intp)


def _in_usable_sets(patterns: Patterns) -> Patterns:
    """The patterns of the matched sets that have both a case and a control."""
    cases, persons = (np.bincount(patterns.sets, sums)[patterns.sets] for sums in (patterns.events, patterns.persons))
    return patterns.where((cases > 0) & (cases < persons))


def _unless_boolean(labels: tuple[str, ...]) -> tuple[str, ...]:
    return () if levels.is_boolean(labels) else labels


def with_reference(column: Column, part: ModelVariable, factor: Factor) -> Column:
    """The column with its reference level, if it is the exposure."""
    if part.kind != "exposure":
        return column
    reference = levels.reference_of(factor, part.reference, list(column.levels), "with")
    if not column.declared and reference not in column.levels:
        message = f"no participant has the reference level '{reference}' of '{part.name.value}'"
        raise spec_error(
            message, part.name.at, "Check the values in the column, or choose another 'reference'.", "unknown_level"
        )
    return replace(column, reference=reference)


def patterns_of_cells(data: ComparisonData, model: ModelInput) -> Patterns:
    """A model's patterns from the cells, for a comparison whose denominators come from another table."""
    comparison, keys = data.comparison, sorted(data.cells, key=factor_labels)
    cells, parts, columns = [data.cells[key] for key in keys], {p.name: p for p, _ in model.variables}, {}
    for place, factor in enumerate(comparison.factors):
        order = tuple(dict.fromkeys([*(level.label for level in factor.levels), *data.labels[factor.name.value]]))
        places = {label: code for code, label in enumerate(order)}
        codes = np.array([places[factor_labels(key)[place]] for key in keys], dtype=np.intp)
        is_ordered = bool(factor.levels) or any(factor.name.value in frame.names for frame in data.frames)
        column = Column(codes, order, levels.codes_of(factor), declared=is_ordered)
        part = parts.get(factor.name)
        columns[factor.name.value] = with_reference(column, part, factor) if part else column

    def amounts(name: str) -> Vector:
        return None if getattr(cells[0], name) is None else np.array([getattr(c, name) for c in cells], dtype=float)

    exposure = comparison.exposure_factor.name.value if comparison.exposure_factor else None
    sums = amounts("events"), amounts("persons"), amounts("person_time")
    roles = {need.role: columns[factor.name.value].values for need, factor in model.roles.items()}
    return Patterns(columns, exposure, None, *sums, of_counts=True, copies=np.ones(len(cells)), roles=roles)

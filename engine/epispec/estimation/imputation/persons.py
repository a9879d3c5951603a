"""Reads the persons among whom values are imputed, and decides which variables are imputed and which derived again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from sqlglot import exp

from epispec.data.backends.local_rows import LocalRows
from epispec.estimation.imputation.histories import histories
from epispec.estimation.imputation.sample import ImputationSample, OutcomeValues, Values
from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.factors import observed_labels
from epispec.plan.binding.imputation import BoundImputation
from epispec.plan.queries.imputation import NUMBERED, PERSON
from epispec.plan.queries.scan import is_analysed
from epispec.plan.sql import Sql
from epispec.spec.dependencies import find_variable
from epispec.spec.model import Analysis
from epispec.stats.types import Array, Codes

_MOST_CODES = 50
"""A category with more levels, such as a diagnosis, is not imputed for the sake of a variable derived from it."""


def outcome_values(comparison: Comparison) -> dict[str, Sql]:
    """What an imputation model needs of a comparison's outcome: its value, times and competing events."""
    amounts, spans = comparison.amounts, comparison.amounts.spans
    values = {"value": amounts.row_values[0]} | {f"cause {name}": flag for name, flag in amounts.causes.items()}
    if not spans:
        return values | ({"exit": amounts.duration} if amounts.duration else {})
    origin = next((model.origin(spans) for model in comparison.models.values() if model.over_time), spans.entry)
    values |= {"cause": spans.competing} if spans.competing and not amounts.causes else {}
    return values | {"entry": sql.apply(spans.start, "-", origin or 0), "exit": sql.apply(spans.stop, "-", origin or 0)}


class Persons:
    """The numbered persons of one analysis, as arrays."""

    def __init__(
        self, analysis: Analysis, comparisons: Sequence[Comparison], bound: BoundImputation, local: LocalRows
    ) -> None:
        self._analysis, self._comparisons, self._bound, self._local = analysis, comparisons, bound, local
        self._read: dict[str, Values] = {}
        self._holders: dict[str, tuple[Array, Codes]] = {}
        self.numbers = np.arange(len(self._array(PERSON)))

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def sample(self) -> ImputationSample:
        """The variables of the imputation model, with the outcomes and the design of any survey."""
        outcomes = {comparison.outcome: comparison for comparison in self._comparisons}.values()
        sample = ImputationSample(
            {name: self._values(name) for name in self._inputs}, list(map(self._outcome, outcomes))
        )
        sample = replace(sample, histories=dict(histories(self._comparisons, len(self), self._local)))
        if not (survey := self._comparisons[0].survey):
            return sample
        strata = self._array(_rank(survey.stratum)).astype(np.intp) if survey.stratum else None
        return replace(sample, weights=self._array(survey.weight), strata=strata)

    @property
    def as_imputed(self) -> Analysis:
        """The analysis, in which a variable that is not derived again looks like a column."""
        own_values = (find_variable(self._analysis, name) for name, inputs in self._inputs.items() if not inputs)
        columns = {variable.name.value: replace(variable, origin=variable.name) for variable in own_values if variable}
        return replace(self._analysis, variables={**self._analysis.variables, **columns})

    def lack(self, name: str) -> bool:
        """Whether any of them lacks a variable."""
        return bool(np.isnan(self._values(name).values).any())

    def donors(self, name: str, imputed: Array) -> Codes:
        """For each person who lacks a variable, the first who has the value that was imputed. Otherwise −1."""
        values = self._values(name).values
        if name not in self._holders:
            self._holders[name] = np.unique(values, return_index=True)
        (distinct, first), donors = self._holders[name], np.full(len(values), -1)
        donors[np.isnan(values)] = first[np.searchsorted(distinct, imputed)]
        return donors

    @cached_property
    def _inputs(self) -> Mapping[str, tuple[str, ...]]:
        """Each variable of the sample, with those from which it is derived again."""
        names, inputs = list(self._bound.names), {}
        for name in names:
            inputs[name] = self._bound.variables[name].inputs if self._is_derived_again(name) else ()
            names += (source for source in inputs[name] if source not in names)
        return inputs

    def _is_derived_again(self, name: str) -> bool:
        """Whether a variable is missing only where one of its inputs is, and those can all be imputed.

        Otherwise it is imputed itself, as is an age for which the date of birth is missing.
        """
        inputs, gaps = self._bound.variables[name].inputs, np.isnan(self._values(name).values)
        if not inputs or not gaps.any() or any(self._bound.variables[n].factor.type == "date" for n in inputs):
            return False
        sources = list(map(self._values, inputs))
        explained = np.any([np.isnan(source.values) for source in sources], axis=0)
        return bool(explained[gaps].all()) and all(len(source.levels) <= _MOST_CODES for source in sources)

    def _values(self, name: str) -> Values:
        if name not in self._read:
            factor = self._bound.variables[name].factor
            if factor.type == "number":
                return self._read.setdefault(name, Values(self._array(factor.column)))
            distinct = _of_persons(factor.column).distinct().where(sql.present(factor.column)).order_by(factor.column)
            raw = [value for (value,) in self._local.fetch(distinct)]
            labels = observed_labels(factor, raw)
            places = {label: place for place, label in enumerate(dict.fromkeys(labels.values()))}
            codes = np.array([*(places[labels[value]] for value in raw), np.nan], dtype=np.float64)
            # A missing value is ranked last.
            self._read[name] = Values(codes[self._array(_rank(factor.column)).astype(np.intp)], tuple(places))
        return self._read[name]

    def _outcome(self, comparison: Comparison) -> OutcomeValues:
        wanted, known = outcome_values(comparison), is_analysed(comparison)
        arrays = {part: self._array(sql.case([(known, value)])) for part, value in wanted.items()}
        causes = [values for part, values in arrays.items() if part.startswith("cause")]
        outcome = OutcomeValues(comparison.outcome.name.value, arrays["value"], causes)
        if "exit" not in arrays:
            return outcome
        if any(model.over_time for model in comparison.models.values()):
            return replace(outcome, entry=arrays.get("entry"), exit=arrays["exit"])
        return replace(outcome, person_time=(arrays["exit"] - arrays.get("entry", 0)) / comparison.amounts.per_year)

    def _array(self, value: Sql) -> Array:
        number = sql.call("coalesce", sql.cast(value, "double"), sql.cast("nan", "double"))
        fetched = self._local.fetch_columns(_of_persons(sql.named(number, "its value")).order_by(PERSON))
        return np.asarray(fetched["its value"], dtype=np.float64)


def _of_persons(value: Sql) -> exp.Select:
    return sql.select(value, source=NUMBERED).where(sql.present(PERSON))


def _rank(column: exp.Column) -> Sql:
    return sql.apply(sql.window(exp.DenseRank(), order=[exp.Ordered(this=column, nulls_first=False)]), "-", 1)

"""Reads one analysis: its own keys over the defaults at the top of the spec."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeVar

from epispec.core.errors import Position, Problems, did_you_mean, spec_error
from epispec.core.measures import AREA, DEFAULT_CONFIDENCE, DIAGNOSTIC, MEASURES, MeasureRequest
from epispec.core.method.analysis_traits import AnalysisTraits, Shape
from epispec.core.method.registry import Registry
from epispec.core.text.wording import capitalise
from epispec.frozen import frozen
from epispec.spec.document import fields
from epispec.spec.document.extends import Document
from epispec.spec.document.nodes import Broken, Map, Node, Scalar, as_list, as_map
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import FeatureReader
from epispec.spec.keys import outcome_exposure
from epispec.spec.keys.checks import read_check
from epispec.spec.keys.curves import read_curves
from epispec.spec.keys.data import read_source
from epispec.spec.keys.eligibility import read_step, report_repeats
from epispec.spec.keys.follow_up import read_follow_up, time_varying_variables
from epispec.spec.keys.imputation import read_imputation
from epispec.spec.keys.index_test import DIAGNOSTIC_KEYS, read_index_test
from epispec.spec.keys.methods import MethodReader, read_measure
from epispec.spec.keys.report import read_described, read_tabulated, report_uncountable
from epispec.spec.keys.survey import read_survey
from epispec.spec.keys.tables import TableReader, read_any_outcome, read_denominator
from epispec.spec.keys.variables import read_variable
from epispec.spec.model import (
    Analysis,
    Exposure,
    FollowUp,
    MethodUse,
    RowOutcome,
    Source,
    SpecText,
    TotalOutcome,
    Variable,
)
from epispec.spec.rules.bootstrap_conflicts import report_bootstrap_conflicts
from epispec.spec.rules.conflicts import report_conflicts
from epispec.spec.rules.diagnostic_conflicts import report_diagnostic_conflicts, report_misplaced_keys
from epispec.spec.rules.follow_up_conflicts import report_follow_up_conflicts
from epispec.spec.rules.grouped_years import report_grouped_years
from epispec.spec.rules.imputation_conflicts import report_imputation_conflicts
from epispec.spec.rules.period_filters import with_period_filters
from epispec.spec.rules.recurrence_conflicts import report_recurrence_conflicts
from epispec.spec.rules.self_controlled_conflicts import report_self_controlled_conflicts
from epispec.spec.rules.subgroup_conflicts import report_subgroup_conflicts
from epispec.spec.rules.survey_conflicts import report_survey_conflicts

T = TypeVar("T")

_ESTIMATION = ("outcome", "exposure", "methods", "person_time", "follow_up", "matching", "denominator")


@frozen
class AnalysisReader:
    """Reads one analysis. It records each error and continues, so the result is valid only if there was none."""

    id: str
    at: Position
    local: Map
    """The keys of this analysis."""
    top: Map
    """The keys at the top level of the spec, which are its defaults."""
    document: Document
    parameters: Parameters
    registry: Registry
    features: FeatureReader
    problems: Problems

    def read(self, default_role: str) -> Analysis:
        """Reads the analysis, and checks its keys against each other."""
        tabulate = self._all(self._given("tabulate"), read_tabulated)
        if any(given("tabulate") and not given("measures") for given in (self.local.given, self._given)):
            analysis = self._tabulation_only("secondary" if self.top.given("analyses") else default_role)
        else:
            analysis = self._with_estimates(default_role)
        report = self.top.section("report") if analysis.role == "primary" else None
        analysis = replace(analysis, describe=self._read(report, read_described) or (), tabulate=tabulate)
        period, at = (self.parameters.period, node.at) if (node := self._given("period")) else (None, self.at)
        analysis = with_period_filters(analysis, period, at, self.problems)
        report_survey_conflicts(analysis, self._given, self.features.analysis_keys, self.problems)
        report_bootstrap_conflicts(analysis, self._given, self.features.analysis_keys, self.problems)
        report_grouped_years(analysis, self._given, self.features.analysis_keys, self.problems)
        report_imputation_conflicts(analysis, self._given, self.features.analysis_keys, self.problems)
        report_recurrence_conflicts(analysis, self._given, self.features.analysis_keys, self.problems)
        report_misplaced_keys(self._design, (self.top, self.local), self.problems)
        report_diagnostic_conflicts(analysis, self._given, self.features.analysis_keys, self.problems)
        report_self_controlled_conflicts(analysis, self.problems)
        report_repeats(analysis, self.problems)
        report_uncountable(analysis, self.problems)
        return analysis

    def _tabulation_only(self, default_role: str) -> Analysis:
        """Reads an analysis that has only frequency tables, and so no outcome."""
        for key in (*_ESTIMATION, *self.features.analysis_keys, "strata", "by", "subgroups", "imputation"):
            if node := (self.local if self.top.given("analyses") else self.top).given(key):
                remedy = f"Add 'measures' beside 'tabulate', or remove '{key}'."
                message = f"'{key}' does not apply to an analysis that has only frequency tables"
                self.problems.add(message, node.at, remedy, "unused_key")
        return replace(self._common_keys(default_role, None), outcomes=(RowOutcome(SpecText("records", self.at)),))

    def _common_keys(self, default_role: str, follow_up: FollowUp | None) -> Analysis:
        title = self.local.given("title") or (None if self.top.given("analyses") else self.top.get("title"))
        source = self.problems.attempt(read_source, self.top.get("data"), self.parameters, self.document.folder)
        inherited_steps = self.top.given("eligibility") if self._given("eligibility") else None
        return Analysis(
            id=self.id,
            title=self._read(title, _value) or capitalise(self.id.replace("_", " ")),
            role=self._read(self._given("role"), _value) or default_role,
            design=self._design,
            source=source or Source("the data", self.top.at),
            variables=self._variables(follow_up),
            eligibility=self._all(inherited_steps, read_step) + self._all(self.local.given("eligibility"), read_step),
            frequency=self._read(self._given("frequency"), fields.text),
            confidence=float(self._read(self._given("confidence"), _value) or DEFAULT_CONFIDENCE),
            per=float(self._read(self._given("per"), _value) or 1),
            follow_up=follow_up,
            survey=self._read(self._given("survey"), read_survey),
            checks=self._all(self.top.given("checks"), read_check),
        )

    def _with_estimates(self, default_role: str) -> Analysis:
        outcomes = self._all(self._given("outcome"), partial(read_any_outcome, self._tables))
        strata, by = (self._all(self._given(key), fields.text) for key in ("strata", "by"))
        measures, methods = self._measures_and_methods()
        if not self._given("outcome") and self._names_a_total():
            totals = ((key, use.positions[key], n) for use in methods for key, n in use.inputs("total").items())
            outcomes = tuple(dict.fromkeys(TotalOutcome(SpecText(key, at), int(events)) for key, at, events in totals))
        else:
            self._required("outcome", "died")
        follow_up = self._read(self._given("follow_up"), partial(read_follow_up, self._tables))
        analysis = replace(
            self._common_keys(default_role, follow_up),
            outcomes=outcomes,
            person_time=self._read(self._given("person_time"), outcome_exposure.read_person_time),
            exposures=self._exposures(measures),
            strata=strata,
            by=by,
            subgroups=self._all(self._given("subgroups"), fields.text),
            totals=self._has_totals,
            measures=measures,
            measure_names=self._read(self._given("measure_names"), _measure_names) or {},
            methods=methods,
            matching=self._read(self._given("matching"), outcome_exposure.read_matching),
            denominator=self._read(self._given("denominator"), partial(read_denominator, self._tables)),
            imputation=self._read(self._given("imputation"), read_imputation),
        )
        if node := self._given("curves"):
            is_inherited = bool(self.top.given("analyses")) and not self.local.given("curves")
            display = self.problems.attempt(partial(read_curves, is_inherited=is_inherited), node, methods)
            analysis = replace(analysis, curves=display or analysis.curves)
        report_conflicts(analysis, self._given, self.problems)
        report_subgroup_conflicts(analysis, self._given, self.problems)
        report_follow_up_conflicts(analysis, self.problems, has_follow_up=bool(self._given("follow_up")))
        if self._design == DIAGNOSTIC:
            return analysis
        features = self.features.read_analysis(analysis, self._given, self.parameters, self.problems)
        return replace(analysis, features=features)

    def _exposures(self, measures: tuple[MeasureRequest, ...]) -> tuple[Exposure, ...]:
        if self._design != DIAGNOSTIC:
            return self._all(self._given("exposure"), outcome_exposure.read_exposure)
        needs_cutoffs = any(request.measure.name != AREA for request in measures)
        read = partial(read_index_test, self._variables(None), needs_cutoffs)
        return self._all(self._required("exposure", "rapid_test"), read)

    @property
    def _has_totals(self) -> bool:
        if written := self._read(self._given("totals"), _value):
            return written.lower() in ("true", "yes")
        return any(map(self._given, self.features.keys_with_totals))

    @property
    def _has_intervals(self) -> bool:
        rows = node.get("rows") if isinstance(node := self._given("follow_up"), Map) else None
        return isinstance(rows, Scalar) and rows.text == "intervals"

    @property
    def _design(self) -> str:
        return node.text if isinstance(node := self.top.get("design"), Scalar) else ""

    @property
    def _tables(self) -> TableReader:
        return TableReader(self.top.given("tables"), self.document, self._given("follow_up"))

    def _given(self, key: str) -> Node | None:
        """Looks up a key of the analysis, or else its default. A null in the analysis clears the default."""
        key = self._spelt(key)
        return (self.local if key in self.local.entries else self.top).given(key)

    def _spelt(self, key: str) -> str:
        """The name of a key in this design."""
        return DIAGNOSTIC_KEYS.get(key, key) if self._design == DIAGNOSTIC else key

    def _required(self, key: str, example: str) -> Node | None:
        if not (node := self._given(key := self._spelt(key))):
            whose = f"the analysis '{self.id}'" if self.top.given("analyses") else "the spec"
            self.problems.add(f"{whose} has no '{key}'", self.at, f"Add it, as in {key}: {example}", "missing_key")
        return node

    def _all(self, node: Node | None, read: Callable[[Node, Parameters], T]) -> tuple[T, ...]:
        return tuple(value for item in as_list(node) if (value := self._read(item, read)) is not None)

    def _read(self, node: Node | None, read: Callable[[Node, Parameters], T]) -> T | None:
        return self.problems.attempt(read, node, self.parameters) if node else None

    def _variables(self, follow_up: FollowUp | None) -> Mapping[str, Variable | None]:
        declared, context = self.top.section("variables"), (self._tables, self.parameters, self.document.file)
        entries = (entry for entry in declared if declared.given(entry.key.text))
        variables = {entry.key.text: self.problems.attempt(read_variable, entry, *context) for entry in entries}
        if follow_up:
            with self.problems.collecting():
                variables |= {new.name.value: new for new in time_varying_variables(follow_up, variables)}
        elif isinstance(unread := self._given("follow_up"), Map):
            # Its mistake has been reported, and the variables that it defines must not be sought among the columns.
            variables |= dict.fromkeys([*unread.section("timescales").entries, *unread.section("episodes").entries])
        return variables

    def _names_a_total(self) -> bool:
        keys = {key for method in self.registry.values() for key, kind in method.inputs.items() if kind == "total"}
        return not keys.isdisjoint(self._keys_under("methods"))

    def _keys_under(self, key: str) -> set[str]:
        """The keys that any item of a list has."""
        return {name for node in as_list(self._given(key)) if isinstance(node, Map) for name in node.entries}

    def _traits(self) -> AnalysisTraits:
        """The traits of the analysis, judged only by which keys it has, so that one error causes no others."""
        outcomes, outcome_keys = as_list(self._given("outcome")), self._keys_under("outcome")
        shape: Shape = "matched_sets" if self._given("matching") else "cells"
        if "estimate" in outcome_keys:
            shape = "estimates"
        elif not outcomes and self._names_a_total():
            shape = "total"
        persons, person_time = self._denominators(outcomes)
        return AnalysisTraits(
            design=self._design,
            density_sampling=bool(self.top.given("sampling")),
            shape=shape,
            persons=persons,
            person_time=person_time,
            expected=bool(outcomes) and all(isinstance(node, Map) and node.get("expected") for node in outcomes),
            exposure=bool(self._given("exposure") or self._given("matching")),
            strata=len(as_list(self._given("strata"))),
            by=len(as_list(self._given("by"))) or int(bool(self._given("subgroups"))),
            quantitative="value" in outcome_keys,
            continuous=not self._keys_under("exposure").isdisjoint(outcome_exposure.DOSE_KEYS),
            timed=person_time and all(isinstance(n, Scalar) or _has(n, "variable", "date") for n in outcomes),
            competing="competing" in outcome_keys,
            recurrent="table" in outcome_keys or self._has_intervals,
            survey=bool(self._given("survey")),
            imputed=bool(self._given("imputation")),
            counts=bool(self._given("denominator") or outcome_keys & {"events", "each_row"}),
        )

    def _denominators(self, outcomes: tuple[Node, ...]) -> tuple[bool, bool]:
        """Whether the data have persons, and person-time. Both are assumed where an error leaves it unclear."""
        table, has_time = self._given("denominator"), bool(self._given("person_time") or self._given("follow_up"))
        has_time |= "date" in self._keys_under("outcome")
        if not table:
            if "each_row" in self._keys_under("outcome"):
                only_counts = all(isinstance(n, Scalar) and n.text == "count" for n in as_list(self._given("measures")))
                return not only_counts, not only_counts
            with_persons = ("variable", "date", "value", "persons", "non_events")
            return all(isinstance(node, Scalar) or _has(node, *with_persons) for node in outcomes), has_time
        persons, time = _has(table, "persons"), _has(table, "person_time", "population", "years")
        outcome_has_persons = any(_has(node, "persons", "non_events") for node in outcomes)
        if self._design == "case_control" or self._given("matching") or outcome_has_persons or not (persons or time):
            return True, self._design != "case_control"
        return persons, time or has_time

    def _measures_and_methods(self) -> tuple[tuple[MeasureRequest, ...], tuple[MethodUse, ...]]:
        example = "[sensitivity, specificity]" if self._design == DIAGNOSTIC else "[risk, risk_ratio]"
        listed = self._required("measures", example)
        if not self._design:
            return (), ()
        traits = self._traits()
        measures: dict[MeasureRequest, Position] = {}
        names = self._all(listed, fields.text)
        self.problems.attempt(fields.check_distinct, names)
        for name in names:
            with self.problems.collecting():
                measures[read_measure(name, traits)] = name.at
        complete = 0 < len(measures) == len(as_list(listed))
        folder, declared = self.document.folder, self.top.section("variables").entries
        exposures = (node for node in as_list(self._given("exposure")) if isinstance(node, Map))
        doses = (node.get("variable") for node in exposures if any(map(node.get, outcome_exposure.DOSE_KEYS)))
        dose = next((name.text for name in doses if isinstance(name, Scalar)), "")
        reader = MethodReader(
            self.registry, traits, measures, complete, self.parameters, folder, self.problems, declared, dose
        )
        return tuple(measures), reader.read(self._given("methods"))


def _value(node: Node, parameters: Parameters) -> str:
    return fields.text(node, parameters).value


def _measure_names(node: Node, parameters: Parameters) -> dict[str, str]:
    for key in (entry.key for entry in as_map(node) if entry.key.text not in MEASURES):
        message = f"'{key.text}' is not a measure{did_you_mean(key.text, MEASURES)}"
        remedy = "Write the measure as it stands under 'measures', and then its name, as in {smr: SIR}."
        raise spec_error(message, key.at, remedy, "invalid_value")
    return {entry.key.text: _value(entry.value, parameters) for entry in as_map(node)}


def _has(node: Node, *keys: str) -> bool:
    """Whether the node has any of the keys. A broken node is assumed to have them."""
    return isinstance(node, Broken) or (isinstance(node, Map) and any(map(node.get, keys)))

"""Reads what an analysis estimates and how: its `measures`, and its `methods` with their intervals and options."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epispec.core.errors import OptionError, Position, Problems, SpecError, did_you_mean, map_collecting, spec_error
from epispec.core.measures import (
    DESIGNS,
    DIAGNOSTIC,
    MEASURES,
    SELF_CONTROLLED,
    Measure,
    MeasureRequest,
    rebase_fractions,
    resolve_measure,
)
from epispec.core.method.analysis_traits import SHAPES, AnalysisTraits
from epispec.core.method.registry import Method, Options, Registry
from epispec.core.method.resampling import BOOTSTRAP
from epispec.core.text.wording import join_words
from epispec.frozen import frozen
from epispec.spec.document import fields
from epispec.spec.document.nodes import Map, Node, Scalar, as_json, as_list, as_scalar, expand_shorthand, holds_broken
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.keys.bootstrap import with_bootstrap
from epispec.spec.keys.data import read_source
from epispec.spec.keys.model_terms import read_modifier, read_predictors
from epispec.spec.keys.outcome_exposure import read_exposure
from epispec.spec.model import MethodUse, ModelVariable, RatesTable, SpecText
from epispec.spec.rules.imputation_conflicts import pooled_interval, refuse_unpooled_intervals
from epispec.spec.rules.recurrence_conflicts import method_if_recurrent, recurrence_registry, refuse_first_event_measure
from epispec.spec.rules.self_controlled_conflicts import (
    case_series_registry,
    method_in_case_series,
    refuse_absolute_measure,
)
from epispec.spec.rules.survey_conflicts import method_in_survey, refuse_survey_intervals, survey_registry

_Earlier = Mapping[str, MethodUse] | None
"""The uses listed above a method, by name, or None if one of them had an error."""


def read_measure(name: SpecText, traits: AnalysisTraits) -> MeasureRequest:
    """Resolves a measure's name, and refuses a measure that the design or the data cannot estimate."""
    measure = MEASURES[name.value]
    if measure.is_of_accuracy != (traits.design == DIAGNOSTIC):
        raise _not_of_accuracy(name, traits.design)
    if traits.design == SELF_CONTROLLED:
        refuse_absolute_measure(name)
    if traits.design not in measure.designs and not (measure.name == "rate_ratio" and traits.density_sampling):
        raise wrong_design(name, traits.design)
    request = resolve_measure(measure, traits.design, has_person_time=traits.person_time)
    if traits.shape == "estimates":
        if measure.kind != "effect":
            remedy = "Name the measure that the studies published, such as odds_ratio."
            raise spec_error(
                f"'{name.value}' cannot be estimated from published estimates", name.at, remedy, "wrong_outcome"
            )
        return request
    if measure.is_quantitative and not traits.quantitative:
        remedy = "Name the measurement, as in outcome: {value: weight}"
        raise spec_error(f"'{name.value}' needs a quantitative outcome", name.at, remedy, "wrong_outcome")
    if traits.quantitative and not measure.is_quantitative:
        remedy = "Use mean, mean_difference or mean_ratio, or name an outcome that is an event."
        raise spec_error(
            f"'{name.value}' cannot be estimated for a quantitative outcome", name.at, remedy, "wrong_outcome"
        )
    if traits.recurrent:
        refuse_first_event_measure(request, name)
    if measure.needs_times:
        _check_time_to_event(measure, name.at, traits)
    from_expected = traits.expected and measure.name in ("smr", "smr_ratio", "rate")
    needs_time = request.computed.basis == "person_time" or (measure.name == "smr" and not traits.expects_among_persons)
    if needs_time and not traits.person_time and not from_expected:
        remedy = (
            "Name the column of time at risk, as in person_time: years (inside 'denominator' if there is one), "
            "or give 'follow_up'.\n"
            "For census counts, name their column as the 'population' of a 'denominator'."
        )
        if measure.name == "smr":
            remedy += "\nIf the denominators are persons, write them as in outcome: {events: deaths, persons: births}."
        raise spec_error(f"'{name.value}' needs person-time", name.at, remedy, "needs_person_time")
    if request.computed.basis == "persons" and not traits.persons:
        remedy = (
            "Name their column in the outcome, as in {events: cases, persons: n} or {events: cases, "
            "non_events: controls}.\n"
            "If there is a 'denominator', name the column under 'persons' there."
        )
        raise spec_error(f"'{name.value}' needs the number of persons", name.at, remedy, "needs_persons")
    if (measure.compares or measure.spans_levels) and not traits.exposure:
        remedy = "Name the exposure, as in exposure: smoker"
        raise spec_error(
            f"'{name.value}' compares the levels of an exposure, but the analysis has no exposure",
            name.at,
            remedy,
            "needs_exposure",
        )
    return request


def _check_time_to_event(measure: Measure, at: Position, traits: AnalysisTraits) -> None:
    if not traits.timed:
        remedy = (
            "Use data with one row for each person, and give 'person_time' or 'follow_up'. For aggregated counts, "
            f"use {'rate_ratio' if measure.compares else 'rate or risk'}."
        )
        raise spec_error(f"'{measure.name}' needs each person's follow-up time", at, remedy, "needs_follow_up")
    if traits.competing and (measure.is_complement or measure.is_restricted_mean):
        remedy = (
            "One minus the cumulative incidence of one cause counts those who had a competing event as survivors.\n"
            "Use risk, which gives the cumulative incidence. For survival free of any of the events, make them one "
            "outcome without 'competing'."
        )
        message = f"'{measure.name}' cannot be estimated for an outcome with a competing event"
        raise spec_error(message, at, remedy, "competing_event")
    if measure.name == "subdistribution_hazard_ratio" and not traits.competing:
        remedy = "List the competing events under 'competing' in the outcome, or use hazard_ratio."
        raise spec_error(f"'{measure.name}' needs a competing event", at, remedy, "needs_competing_event")


def _not_of_accuracy(name: SpecText, design: str) -> SpecError:
    """The error for a measure of accuracy outside a diagnostic study, or for any other measure within one."""
    remedy = "Write design: diagnostic, with 'reference_standard' and 'index_test'."
    if design == DIAGNOSTIC:
        remedy = f"Use {join_words((key for key, measure in MEASURES.items() if measure.is_of_accuracy), 'or')}."
    return spec_error(f"this {DESIGNS[design]} cannot give '{name.value}'", name.at, remedy, "wrong_design")


def wrong_design(name: SpecText, design: str) -> SpecError:
    """The error for a measure that a case-control or cross-sectional study cannot estimate."""
    if design == "case_control":
        reason = "the investigator sets the ratio of cases to controls, so risks and rates cannot be estimated"
        remedy = (
            "Use odds_ratio. If the controls were sampled from those at risk when each case occurred, 'sampling: "
            "density' allows rate_ratio."
        )
    else:
        reason = "participants are not followed over time, so risks and rates cannot be estimated"
        remedy = "Use prevalence, prevalence_ratio, prevalence_difference or odds_ratio."
    return spec_error(f"a {DESIGNS[design]} cannot give '{name.value}': {reason}", name.at, remedy, "wrong_design")


@frozen
class MethodReader:
    """Reads the methods of one analysis, and assigns its measures to them."""

    registry: Registry
    traits: AnalysisTraits
    measures: dict[MeasureRequest, Position]
    complete: bool
    """False where a listed measure had a mistake, so that what no method gives cannot be told."""
    parameters: Parameters
    folder: Path
    problems: Problems
    declared: Collection[str]
    """The names under `variables`."""
    continuous_exposure: str = ""
    """The name of the first continuous exposure as it is written, for messages."""

    def read(self, node: Node | None) -> tuple[MethodUse, ...]:
        """Reads the listed methods, or chooses the default ones if none is listed."""
        defaults = (method for method in self._available.values() if self.traits.situation in method.default)
        useful_defaults = (method for method in defaults if self._estimable(method, list(self.measures), {}))
        entries: list[Node | Method] = [*(as_list(node) or useful_defaults)]
        uses: dict[str, MethodUse] = {}
        for entry in entries:
            with self.problems.collecting():
                if isinstance(entry, Method):
                    use = self._use(entry, Map(next(iter(self.measures.values())), {}), uses)
                else:
                    keys = expand_shorthand(entry, "method")
                    method = self._declaration(keys)
                    use = self._use(method, keys, uses if len(uses) == entries.index(entry) else None)
                if uses.setdefault(use.name, use) is not use:
                    remedy = f"Give each use its own name, as in {{method: {use.method.name}, name: second}}."
                    message = f"two methods are named '{use.name}'"
                    raise spec_error(message, use.positions["method"], remedy, "name_clash")
        if len(uses) == len(entries):
            self._report_orphans(uses)
        return tuple(uses.values())

    @property
    def _available(self) -> Registry:
        """The methods that this analysis can use."""
        if self.traits.design == SELF_CONTROLLED:
            return case_series_registry(self.registry)
        if self.traits.recurrent:
            return recurrence_registry(self.registry)
        return survey_registry(self.registry) if self.traits.survey else self.registry

    def _declaration(self, keys: Map) -> Method:
        """The declaration of a listed method, which has another one for a survey."""
        method = self.registry[as_scalar(keys.get("method")).text]
        if self.traits.design == SELF_CONTROLLED:
            return method_in_case_series(method, keys.at, self.registry)
        if self.traits.survey and not self.traits.recurrent:
            return method_in_survey(method, keys, self.registry)
        refuse_survey_intervals(method, keys)
        return method_if_recurrent(method, keys.at, self.registry) if self.traits.recurrent else method

    def _use(self, method: Method, keys: Map, earlier: _Earlier) -> MethodUse:
        try:
            self._check_applicable(method, keys.at)
        except SpecError:
            self.problems.attempt(self._options, method, keys, earlier)
            raise
        named = self.problems.attempt(fields.texts, keys.get("interval"), self.parameters)
        listed = [interval.value for interval in named or ()]
        refuse_unpooled_intervals(named or (), self.traits)
        options, parts = self._options(method, keys, earlier)
        method = method.variant(method, options, self.traits)
        estimable = self._estimable(method, self._chosen_measures(method, keys.get("measures"), options), options)
        if not estimable and self.complete:
            remedy = f"{self._what_it_gives(method, options)}, and the measures that are derived from those."
            message = f"'{method.name}' gives none of this analysis's measures"
            raise spec_error(message, keys.at, remedy, "unused_method")
        traits = replace(self.traits, measures=tuple(dict.fromkeys(request.computed.name for request in estimable)))
        positions = {entry.key.text: entry.value.at for entry in keys} | {"method": keys.at}
        impact = [request.measure.name for request in estimable if request.measure.kind == "impact"]
        key = next((key for key in options if method.inputs.get(key) == "covariates"), None)
        if key and impact:
            remedy = (
                "Remove that measure from this method's 'measures', and estimate it with a method that does not "
                "have this option."
            )
            message = f"with '{key}' there is no single effect estimate from which '{impact[0]}' can be calculated"
            raise spec_error(message, positions[key], remedy, "no_single_effect")
        try:
            method.check({**options, "interval": tuple(listed)} if method.model else options, traits)
        except OptionError as error:
            raise spec_error(error.message, positions.get(error.option, keys.at), error.remedy, error.code) from None
        intervals, usual = {}, {}
        for request in estimable:
            names = method.intervals[request.computed.name]
            default = method.default_interval(request.computed.name, options, traits)
            usual[request.computed.name] = default.name if default else next(iter(names))
            if traits.imputed and not (default and default.can_be_pooled):
                usual[request.computed.name] = pooled_interval(method, request.computed.name, keys.at)
            chosen = tuple(name for name in listed if name in names or name == BOOTSTRAP)
            intervals[request] = chosen or (usual[request.computed.name],)
        use = MethodUse(
            method=method,
            name=fields.optional_value(keys, "name", self.parameters) or method.name,
            intervals=intervals,
            options=options,
            positions=positions,
            uses_reference=method.uses_reference(options, traits),
            details=method.details({**options, "interval": tuple(listed)}, traits),
            draws_p_value_function=fields.flag(keys, "p_value_function"),
            traits=traits,
            modelling=method.model(options, traits) if method.model else None,
            model_variables=tuple(parts),
            named_intervals=tuple(listed),
        )
        return with_bootstrap(use, keys, listed, usual)

    def _options(self, method: Method, keys: Map, earlier: _Earlier) -> tuple[dict[str, Any], list[ModelVariable]]:
        """Reads each option by the kind that the method declares, and also returns the variables that they name."""
        options: dict[str, Any] = {}
        parts, needs = [], {need.option: need for need in method.columns}

        def read(key: str, schema: Mapping[str, Any]) -> None:
            if not (node := keys.get(key)):
                return
            if holds_broken(node):
                raise SpecError
            kind = method.inputs.get(key, "")
            if key in needs or kind == "category":
                column = fields.text(node, self.parameters)
                options[key] = column.value
                parts.append(ModelVariable(column, "role" if key in needs else "category", need=needs.get(key)))
            elif kind == "predictors":
                options[key], variables = read_predictors(node, self.parameters, self.declared)
                parts.extend(variables)
            elif kind == "modifier":
                options[key], variable = read_modifier(node, self.parameters)
                parts.append(variable)
            elif kind == "exposure":
                second = read_exposure(node, self.parameters)
                options[key] = second.variable.value
                parts.append(ModelVariable(second.variable, "exposure", second.reference))
            elif kind == "method":
                options[key] = self._earlier_model(method, node, earlier)
            elif kind == "rates":
                table = node if isinstance(node, Map) else Map(node.at, {})
                per, summed = fields.number_or(table, "per", 1.0), fields.texts(table.get("sum_over"), self.parameters)
                source = read_source(node, self.parameters, self.folder, "the table of rates")
                outcome = fields.optional_text(table, "outcome", self.parameters)
                of_persons = self.traits.expects_among_persons
                options[key] = RatesTable(source, per, summed, outcome=outcome, of_persons=of_persons)
            elif kind == "covariates":
                options[key] = fields.texts(node, self.parameters)
            elif schema.get("type") == "array":
                options[key] = tuple(self._value(item, schema["items"]) for item in as_list(node))
            else:
                options[key] = self._value(node, schema)

        map_collecting(read, method.options, method.options.values())
        return options, parts

    def _earlier_model(self, method: Method, node: Node, earlier: _Earlier) -> tuple[str, Options]:
        name = fields.text(node, self.parameters)
        if earlier is None:
            raise SpecError
        same = {label: use.options for label, use in earlier.items() if use.method is method}
        if name.value not in same:
            message = f"no {method.name} above this one is named '{name.value}'{did_you_mean(name.value, same)}"
            raise spec_error(message, name.at, "Give the smaller model a 'name', and list it first.", "unknown_model")
        return name.value, same[name.value]

    def _check_applicable(self, method: Method, at: Position) -> None:
        shape = self.traits.shape
        if shape not in method.shapes:
            able = [other.name for other in self._available.values() if shape in other.shapes]
            remedy = f"Use {join_words(able, 'or')}."
            raise spec_error(f"'{method.name}' cannot analyse {SHAPES[shape]}", at, remedy, "wrong_data_shape")
        if method.strata != "ignored" and not (self.traits.strata or method.strata_optional or shape == "matched_sets"):
            remedy = (
                "Name the variables to adjust for, as in strata: [age]. In a meta-analysis, the strata are the studies."
            )
            raise spec_error(f"'{method.name}' needs strata", at, remedy, "needs_strata")

    def _gives(self, method: Method, options: Options) -> list[str]:
        lacking = () if self.traits.shape == "estimates" else method.published_only
        if self.traits.expected and not self.traits.person_time and "smr" not in method.intervals:
            # Expected events give a rate only by way of the SMR.
            lacking = (*lacking, "rate")
        if self.traits.continuous and not method.continuous:
            lacking = (*lacking, *(name for name in method.intervals if MEASURES[name].compares))
        allowed = method.gives(options, self.traits) if method.gives else method.intervals
        return [name for name in method.intervals if name in allowed and name not in lacking]

    def _what_it_gives(self, method: Method, options: Options) -> str:
        if self.traits.continuous and not method.continuous:
            able = join_words((other.name for other in self._available.values() if other.continuous), "or")
            which = f", such as '{self.continuous_exposure}'" if self.continuous_exposure else ""
            return f"It cannot compare values of a continuous exposure{which}. Use {able}, which gives effects"
        return f"{'Here it' if method.gives else 'It'} gives {join_words(self._gives(method, options))}"

    def _estimable(self, method: Method, measures: list[MeasureRequest], options: Options) -> list[MeasureRequest]:
        """Returns those of the measures that the method can give with these options."""
        gives, one_effect = self._gives(method, options), method.one_effect(options) and not self.traits.continuous
        requests = (request for request in rebase_fractions(measures, gives) if request.computed.name in gives)
        estimable = [request for request in requests if one_effect or request.measure.kind != "impact"]
        return [item for item in estimable if not item.measure.is_complement or self._gives_times(method, options)]

    def _gives_times(self, method: Method, options: Options) -> bool:
        """Whether the method's risks are those at stated times."""
        return method.allows_for_censoring or bool(method.model and method.meaning(options, self.traits).reported_times)

    def _chosen_measures(self, method: Method, node: Node | None, options: Options) -> list[MeasureRequest]:
        by_name = {request.measure.name: request for request in self.measures}
        chosen = fields.texts(node, self.parameters)
        for name in chosen:
            if name.value not in by_name:
                if not self.complete:
                    raise SpecError
                message = f"'{name.value}' is not among the analysis's measures"
                raise spec_error(message, name.at, "Add it to the 'measures' of the analysis too.", "unlisted_measure")
        measures = [by_name[name.value] for name in chosen]
        estimable = self._estimable(method, measures, options)
        for name in chosen:
            if by_name[name.value] not in estimable:
                message = f"'{method.name}' does not give '{name.value}'"
                raise spec_error(message, name.at, f"{self._what_it_gives(method, options)}.", "unsupported_measure")
        return measures or list(self.measures)

    def _value(self, node: Node, schema: Mapping[str, Any]) -> Any:
        """Reads an option's value. A scalar keeps its source text unless the schema makes it a number or a boolean."""
        if schema.get("$ref") == "#/$defs/time":
            return fields.read_time(node)
        values = schema.get("additionalProperties")
        if isinstance(node, Map) and isinstance(values, Mapping) and values.get("$ref") == "#/$defs/value":
            return {entry.key.text: fields.text(entry.value, self.parameters).value for entry in node}
        typed = not isinstance(node, Scalar) or schema.get("type") in ("number", "integer", "boolean")
        return as_json(node) if typed else fields.text(node, self.parameters).value

    def _report_orphans(self, uses: dict[str, MethodUse]) -> None:
        """Reports each measure that none of the methods estimates."""
        for request, at in self.measures.items():
            if not any(request in use.intervals for use in uses.values()):
                fitting = (method for method in self._available.values() if self.traits.shape in method.shapes)
                able = join_words((method.name for method in fitting if self._estimable(method, [request], {})), "or")
                data = "a survey design" if self.traits.survey else SHAPES[self.traits.shape]
                hopeless = f"No method can estimate it from {data}. Change the outcome"
                remedy = (f"Add {able} to the methods" if able else hopeless) + ", or remove the measure."
                if any(use.method.name == able for use in uses.values()):
                    remedy = (
                        f"The options of '{able}' rule it out. Add a second '{able}' with its own 'name' and without "
                        "those options, or remove the measure."
                    )
                message = f"none of the methods gives '{request.measure.name}'"
                self.problems.add(message, at, remedy, "unsupported_measure")

"""Reads what an analysis estimates and how: its `measures`, and its `methods` with their intervals and options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epispec.core.errors import OptionError, Position, Problems, SpecError, did_you_mean, spec_error
from epispec.core.measures import DESIGNS, MEASURES, MeasureRequest, rebase_fractions, resolve_measure
from epispec.core.method.analysis_traits import SHAPES, AnalysisTraits
from epispec.core.method.patterns import Predictor
from epispec.core.method.registry import Method, Options, Registry
from epispec.core.text.wording import join_words
from epispec.spec.document import fields
from epispec.spec.document.fields import read_time
from epispec.spec.document.nodes import Map, Node, Scalar, as_json, as_list, as_map, as_scalar, holds_broken
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.keys.data import read_source
from epispec.spec.keys.outcome_exposure import read_exposure
from epispec.spec.model import Analysis, MethodUse, ModelVariable, RatesTable, SpecText


def read_measure(name: SpecText, form: AnalysisTraits) -> MeasureRequest:
    """Resolves a measure's name, and refuses a measure that the design or the data cannot estimate."""
    measure = MEASURES[name.value]
    if form.design not in measure.designs and not (measure.name == "rate_ratio" and form.density_sampling):
        raise wrong_design(name, form.design)
    wanted = resolve_measure(measure, form.design, has_person_time=form.person_time)
    if form.shape == "estimates":
        if measure.kind != "effect":
            remedy = "Name the measure that the studies published, such as odds_ratio."
            raise spec_error(f"published estimates cannot give '{name.value}'", name.at, remedy, "wrong_outcome")
        return wanted
    if measure.is_quantitative and not form.quantitative:
        remedy = "Name the measurement, as in outcome: {value: weight}"
        raise spec_error(f"'{name.value}' needs a quantitative outcome", name.at, remedy, "wrong_outcome")
    if form.quantitative and not measure.is_quantitative:
        remedy = "Use mean, mean_difference or mean_ratio, or name an outcome that is an event."
        raise spec_error(f"a quantitative outcome cannot give '{name.value}'", name.at, remedy, "wrong_outcome")
    if measure.name == "hazard_ratio" and not form.timed:
        remedy = "Give a row for each person, with 'person_time' or 'follow_up'. From counts, use rate_ratio."
        raise spec_error(
            "'hazard_ratio' needs the time that each person was followed", name.at, remedy, "needs_follow_up"
        )
    from_expected = form.expected and measure.name in ("smr", "rate")
    needs_time = wanted.computed.basis == "person_time" or measure.name == "smr"
    if needs_time and not form.person_time and not from_expected:
        remedy = (
            "Name its column, as in person_time: years, inside 'denominator' if there is one; or give 'follow_up'.\n"
            "A census of people serves as the 'population' of a 'denominator'."
        )
        raise spec_error(f"'{name.value}' needs person-time", name.at, remedy, "needs_person_time")
    if wanted.computed.basis == "persons" and not form.persons:
        remedy = (
            "Give them in the outcome: {events: cases, persons: n} or {events: cases, non_events: controls}.\n"
            "With a 'denominator', name its column of 'persons' there."
        )
        raise spec_error(f"'{name.value}' needs the number of persons", name.at, remedy, "needs_persons")
    if measure.compares and not form.exposure:
        remedy = "Name one, as in exposure: smoker"
        raise spec_error(f"'{name.value}' compares levels of an exposure", name.at, remedy, "needs_exposure")
    return wanted


def wrong_design(name: SpecText, design: str) -> SpecError:
    """The error for a measure that a case-control or cross-sectional study cannot estimate."""
    if design == "case_control":
        reason = "the investigator sets the ratio of cases to controls, so the data hold no risks or rates"
        remedy = "Use odds_ratio. If controls were drawn from those at risk, 'sampling: density' allows rate_ratio."
    else:
        reason = "nobody is followed over time, so the data hold no risks or rates"
        remedy = "Use prevalence, prevalence_ratio, prevalence_difference or odds_ratio."
    return spec_error(f"a {DESIGNS[design]} cannot give '{name.value}': {reason}", name.at, remedy, "wrong_design")


@dataclass(frozen=True)
class MethodReader:
    """Reads the methods of one analysis, and assigns its measures to them."""

    registry: Registry
    form: AnalysisTraits
    measures: dict[MeasureRequest, Position]
    complete: bool
    """False where a listed measure had a mistake, so that what no method gives cannot be told."""
    parameters: Parameters
    folder: Path
    problems: Problems

    def read(self, node: Node | None) -> tuple[MethodUse, ...]:
        """Reads the listed methods, or chooses the default ones if none is listed."""
        defaults = (method for method in self.registry.values() if self.form.situation in method.default)
        useful_defaults = (method for method in defaults if self._offered(method, list(self.measures), {}))
        entries: list[Node | Method] = [*(as_list(node) or useful_defaults)]
        uses: dict[str, MethodUse] = {}
        for entry in entries:
            with self.problems.collecting():
                if isinstance(entry, Method):
                    use = self._use(entry, Map(next(iter(self.measures.values())), {}), uses)
                else:
                    use = self._listed(entry, uses if len(uses) == entries.index(entry) else None)
                if uses.setdefault(use.name, use) is not use:
                    remedy = f"Give each use its own name, as in {{method: {use.method.name}, name: second}}."
                    raise spec_error(
                        f"two methods are named '{use.name}'", use.positions["method"], remedy, "name_clash"
                    )
        if len(uses) == len(entries):
            self._report_orphans(uses)
        return tuple(uses.values())

    def _listed(self, node: Node, earlier: Mapping[str, MethodUse] | None) -> MethodUse:
        """Reads one listed method. `earlier` is None if a method above it had an error."""
        given = Map(node.at, {}) if isinstance(node, Scalar) else as_map(node)
        name = as_scalar(given.get("method") or node).text
        return self._use(self.registry[name], given, earlier)

    def _use(self, method: Method, given: Map, earlier: Mapping[str, MethodUse] | None) -> MethodUse:
        self._require_form(method, given.at)
        listed = [interval.value for interval in fields.texts(given.get("interval"), self.parameters)]
        options, parts = self._options(method, given, earlier)
        offered = self._offered(method, self._own_measures(method, given.get("measures"), options), options)
        if not offered and self.complete:
            remedy = f"{self._what_it_gives(method, options)}, and the measures that rest on those."
            raise spec_error(
                f"'{method.name}' gives none of this analysis's measures", given.at, remedy, "unused_method"
            )
        form = replace(self.form, measures=tuple(dict.fromkeys(wanted.computed.name for wanted in offered)))
        positions = {entry.key.text: entry.value.at for entry in given} | {"method": given.at}
        impact = [wanted.measure.name for wanted in offered if wanted.measure.kind == "impact"]
        key = next((key for key in options if method.inputs.get(key) == "covariates"), None)
        if key and impact:
            remedy = "Leave it out of this method's 'measures', and give it by a method without them."
            message = f"with '{key}' there is no one effect from which '{impact[0]}' follows"
            raise spec_error(message, positions[key], remedy, "no_single_effect")
        try:
            method.check({**options, "interval": tuple(listed)} if method.model else options, form)
        except OptionError as error:
            raise spec_error(error.message, positions.get(error.option, given.at), error.remedy, error.code) from None
        intervals = {}
        for wanted, names in offered.items():
            default = method.default_interval(wanted.computed.name, options, form)
            chosen = tuple(name for name in listed if name in names)
            intervals[wanted] = chosen or (default.name if default else names[0],)
        return MethodUse(
            method=method,
            name=fields.optional_value(given, "name", self.parameters) or method.name,
            intervals=intervals,
            options=options,
            positions=positions,
            uses_reference=method.uses_reference(options, form),
            detail=method.detail({**options, "interval": tuple(listed)}, form),
            draws_p_value_function=fields.flag(given, "p_value_function"),
            traits=form,
            modelling=method.model(options, form) if method.model else None,
            model_variables=tuple(parts),
            named_intervals=tuple(listed),
        )

    def _options(
        self, method: Method, given: Map, earlier: Mapping[str, MethodUse] | None
    ) -> tuple[dict[str, Any], list[ModelVariable]]:
        options: dict[str, Any] = {}
        parts, needs = [], {need.option: need for need in method.columns}
        for key in method.options:
            if not (node := given.get(key)):
                continue
            if holds_broken(node):
                raise SpecError
            kind = method.inputs.get(key, "")
            if key in needs:
                column = fields.text(node, self.parameters)
                options[key] = column.value
                parts.append(ModelVariable(column, "role", need=needs[key]))
            elif kind in ("predictors", "category", "exposure"):
                options[key], named = _read_model_option(kind, node, self.parameters)
                parts += named
            elif kind == "method":
                options[key] = self._earlier(method, node, earlier)
            else:
                options[key] = self._option(method, key, node)
        return options, parts

    def _earlier(self, method: Method, node: Node, earlier: Mapping[str, MethodUse] | None) -> tuple[str, Options]:
        name = fields.text(node, self.parameters)
        if earlier is None:
            raise SpecError
        same = {label: use.options for label, use in earlier.items() if use.method is method}
        if name.value not in same:
            message = f"no {method.name} above this one is named '{name.value}'{did_you_mean(name.value, same)}"
            raise spec_error(message, name.at, "Give the smaller model a 'name', and list it first.", "unknown_model")
        return name.value, same[name.value]

    def _require_form(self, method: Method, at: Position) -> None:
        shape = self.form.shape
        if shape not in method.shapes:
            able = [other.name for other in self.registry.values() if shape in other.shapes]
            remedy = f"Use {join_words(able, 'or')}."
            raise spec_error(f"'{method.name}' cannot analyse {SHAPES[shape]}", at, remedy, "wrong_data_shape")
        if method.strata != "ignored" and not (self.form.strata or method.strata_optional or shape == "matched_sets"):
            remedy = "Name what to control for, as in strata: [age]. In a meta-analysis, the strata are the studies."
            raise spec_error(f"'{method.name}' needs strata", at, remedy, "needs_strata")

    def _gives(self, method: Method, options: Options) -> list[str]:
        lacking = () if self.form.shape == "estimates" else method.published_only
        if self.form.expected and not self.form.person_time and "smr" not in method.intervals:
            # Expected events give a rate only by way of the SMR.
            lacking = (*lacking, "rate")
        if self.form.continuous and not method.continuous:
            lacking = (*lacking, *(name for name in method.intervals if MEASURES[name].compares))
        allowed = method.gives(options, self.form) if method.gives else method.intervals
        return [name for name in method.intervals if name in allowed and name not in lacking]

    def _what_it_gives(self, method: Method, options: Options) -> str:
        if self.form.continuous and not method.continuous:
            able = join_words((other.name for other in self.registry.values() if other.continuous), "or")
            return f"It cannot compare values of a continuous exposure. Use {able}, which gives effects"
        return f"{'Here it' if method.gives else 'It'} gives {join_words(self._gives(method, options))}"

    def _offered(
        self, method: Method, measures: list[MeasureRequest], options: Options
    ) -> dict[MeasureRequest, list[str]]:
        gives, one_effect = self._gives(method, options), method.one_effect(options) and not self.form.continuous
        return {
            wanted: list(method.intervals[wanted.computed.name])
            for wanted in rebase_fractions(measures, gives)
            if wanted.computed.name in gives and (one_effect or wanted.measure.kind != "impact")
        }

    def _own_measures(self, method: Method, node: Node | None, options: Options) -> list[MeasureRequest]:
        by_name = {wanted.measure.name: wanted for wanted in self.measures}
        chosen = fields.texts(node, self.parameters)
        for name in chosen:
            if name.value not in by_name:
                if not self.complete:
                    raise SpecError
                message = f"'{name.value}' is not among the analysis's measures"
                raise spec_error(message, name.at, "Add it there too.", "unlisted_measure")
        measures = [by_name[name.value] for name in chosen]
        offered = self._offered(method, measures, options)
        for name in chosen:
            if by_name[name.value] not in offered:
                remedy = f"{self._what_it_gives(method, options)}."
                raise spec_error(
                    f"'{method.name}' does not give '{name.value}'", name.at, remedy, "unsupported_measure"
                )
        return measures or list(self.measures)

    def _option(self, method: Method, key: str, node: Node) -> Any:
        if method.inputs.get(key) == "rates":
            per = fields.number(scale) if isinstance(node, Map) and (scale := node.get("per")) else 1.0
            sum_over = fields.texts(node.get("sum_over"), self.parameters) if isinstance(node, Map) else ()
            return RatesTable(read_source(node, self.parameters, self.folder, "the table of rates"), per, sum_over)
        if method.inputs.get(key) == "covariates":
            return fields.texts(node, self.parameters)
        schema = method.options[key]
        if schema.get("type") == "array":
            return tuple(self._value(item, schema["items"]) for item in as_list(node))
        return self._value(node, schema)

    def _value(self, node: Node, schema: Mapping[str, Any]) -> Any:
        """A scalar keeps its source text unless the schema makes it a number or a boolean."""
        if schema.get("$ref") == "#/$defs/time":
            return read_time(node)
        values = schema.get("additionalProperties")
        if isinstance(node, Map) and isinstance(values, Mapping) and values.get("$ref") == "#/$defs/value":
            return {entry.key.text: fields.text(entry.value, self.parameters).value for entry in node}
        typed = not isinstance(node, Scalar) or schema.get("type") in ("number", "integer", "boolean")
        return as_json(node) if typed else fields.text(node, self.parameters).value

    def _report_orphans(self, uses: dict[str, MethodUse]) -> None:
        """Reports each measure that none of the methods estimates."""
        for wanted, at in self.measures.items():
            if not any(wanted in use.intervals for use in uses.values()):
                fitting = (method for method in self.registry.values() if self.form.shape in method.shapes)
                able = join_words((method.name for method in fitting if self._offered(method, [wanted], {})), "or")
                hopeless = f"No method gives it from {SHAPES[self.form.shape]}. Change the outcome"
                remedy = (f"Add {able} to the methods" if able else hopeless) + ", or remove the measure."
                message = f"none of the methods gives '{wanted.measure.name}'"
                self.problems.add(message, at, remedy, "unsupported_measure")


def _read_model_option(kind: str, node: Node, parameters: Parameters) -> tuple[Any, list[ModelVariable]]:
    """Reads an option that names a model's variables, and returns its value and those variables."""
    if kind == "predictors":
        read = [_predictor(item, parameters) for item in as_list(node)]
        fields.check_distinct(SpecText(":".join(sorted(term.variables)), parts[0].name.at) for term, parts in read)
        return tuple(term for term, _ in read), [part for _, parts in read for part in parts]
    if kind == "exposure":
        second = read_exposure(node, parameters)
        return second.variable.value, [ModelVariable(second.variable, "exposure", second.reference)]
    name = fields.text(node, parameters)
    return name.value, [ModelVariable(name, "category")]


def _predictor(node: Node, parameters: Parameters) -> tuple[Predictor, list[ModelVariable]]:
    if isinstance(node, Map):
        name, knots = fields.text(node.get("variable"), parameters), fields.rising_numbers(node.get("knots"), "knots")
        return Predictor((name.value,), knots), [ModelVariable(name, "number" if knots else "covariate")]
    written = fields.text(node, parameters)
    names = fields.check_distinct(SpecText(part.strip(), written.at) for part in written.value.split(":"))
    if not all(name.value for name in names):
        remedy = 'Write a product as "age:sex".'
        raise spec_error(f"'{written.value}' lacks a variable", written.at, remedy, "invalid_product")
    return Predictor(tuple(name.value for name in names)), [ModelVariable(name, "covariate") for name in names]


def check_model_terms(analysis: Analysis, use: MethodUse) -> None:
    """Refuses a model term that already has another role, or a product term without its main effects."""
    strata = {name.value for name in analysis.strata}
    taken = {outcome.name.value: "the outcome" for outcome in analysis.outcomes}
    taken |= {exposure.variable.value: "the exposure" for exposure in analysis.exposures}
    for part in use.model_variables:
        name = part.name
        if name.value in taken and not part.need:
            remedy = "Remove it here. To let the exposure's effect vary with a variable, name that as 'modifier'."
            message = f"'{name.value}' is {taken[name.value]}, and cannot be a further term"
            raise spec_error(message, name.at, remedy, "two_roles")
        if part.kind in ("category", "exposure") and name in analysis.by:
            remedy = "Keep one use."
            raise spec_error(
                f"'{name.value}' is in 'by', so it has one level in each model", name.at, remedy, "two_roles"
            )
        if analysis.denominator and part.need and part.need.kind == "number":
            remedy = f"A table of denominators has no number for each row. Remove '{part.need.option}'."
            raise spec_error(f"'{name.value}' has no denominators of its own", name.at, remedy, "no_own_denominators")
        if analysis.denominator and name.value not in strata:
            remedy = f"List '{name.value}' in 'strata', by which the denominators are divided."
            raise spec_error(f"'{name.value}' has no denominators of its own", name.at, remedy, "no_own_denominators")
    grouping = {part.name.value for part in use.model_variables if part.kind in ("category", "exposure")}
    for key, predictors in use.inputs("predictors").items():
        alone = {term.name: term for term in predictors if len(term.variables) == 1}
        for name in alone:
            if name in strata or (name in grouping and alone[name].knots):
                remedy = "It is already in the model, as a category. Remove one of the two."
                raise spec_error(f"'{name}' is in the model twice", use.positions[key], remedy, "term_twice")
            if name == "intercept":
                remedy = "Declare a variable of another name on its 'column'."
                raise spec_error("a covariate cannot be called 'intercept'", use.positions[key], remedy, "name_clash")
        for product in predictors:
            for name in (name for name in product.variables if name not in {*alone, *strata, *grouping}):
                message = f"the product '{product.name}' needs '{name}' as a term of its own"
                raise spec_error(message, use.positions[key], f"Add '{name}' to '{key}'.", "needs_main_effect")

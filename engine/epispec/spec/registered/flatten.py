"""A spec as flat keys and values, in which comments, key order and shorthand leave no trace."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

from epispec.core.errors import Position
from epispec.core.measures import DIAGNOSTIC, Measure, MeasureRequest
from epispec.core.method.patterns import Predictor
from epispec.core.stored_keys import spec_entries
from epispec.core.text.literals import number_label, truth_of
from epispec.core.text.redact_secrets import redact
from epispec.core.time.durations import Time, canonical_time
from epispec.spec import model
from epispec.spec.dependencies import find_variable
from epispec.spec.expressions.canonical_text import canonical_text
from epispec.spec.expressions.parser import Expression, names_in
from epispec.spec.keys.index_test import DIAGNOSTIC_KEYS

Pairs = Iterator[tuple[str, str]]

_UNORDERED = (
    *("strata", "by", "subgroups", "covariates", "moderators", "tests", "auxiliary", "separately_by"),
    *("event", "competing", "non_event", "missing", "key", "same", "leave_out", "cases_only", "sum_over"),
)
"""The keys of lists whose order does not matter, and which are therefore stored sorted."""


def plan_of(spec: model.Spec, analysis: model.Analysis) -> dict[str, str]:
    """Returns the plan of an analysis: all in the spec that decides its results, given its data."""
    return _Flattener(analysis, planned_only=True).flatten(spec)


def flatten_analysis(spec: model.Spec, analysis: model.Analysis) -> dict[str, str]:
    """Returns the plan of an analysis, with every other key that bears on it."""
    return _Flattener(analysis, planned_only=False).flatten(spec)


def flatten_value(key: str, value: object) -> dict[str, str]:
    """Flattens any part of a spec under the given key."""
    return dict(_Flattener(None, planned_only=False).pairs(key, value))


@dataclass
class _Flattener:
    """Turns the parts of a spec into pairs of a dotted key and a text."""

    analysis: model.Analysis | None
    planned_only: bool
    named: set[str] = field(default_factory=set)
    """Every word met that could name a variable, in lower case."""

    def flatten(self, spec: model.Spec) -> dict[str, str]:
        assert self.analysis
        of_the_study = {
            "sampling": spec.sampling,
            # Estimates are computed from the rounded counts. Suppression changes no estimate.
            "disclosure.round": spec.disclosure and spec.disclosure.round,
        }
        if spec.causal_diagram and self.analysis.exposures:
            of_the_study |= spec.causal_diagram.plan_entries()
        for feature in spec.features.values():
            of_the_study |= feature.plan_entries(self.analysis.id)
        parts = (self.analysis, *self.analysis.features.values(), of_the_study)
        entries = dict(pair for part in parts for pair in self.pairs("", part))
        if self.analysis.design == DIAGNOSTIC:
            paths = ((key.partition("."), text) for key, text in entries.items())
            entries = {DIAGNOSTIC_KEYS.get(top, top) + dot + rest: text for (top, dot, rest), text in paths}
        waiting = {name: item for name, item in self.analysis.variables.items() if item and not item.time_varying}
        variables: dict[str, str] = {}
        while due := [name for name, variable in waiting.items() if self._is_used(variable)]:
            variables |= (pair for name in due for pair in self._variable(waiting.pop(name)))
        return entries | dict(sorted(variables.items()))

    def _is_used(self, variable: model.Variable) -> bool:
        """Whether a variable is stored. A denominator table uses any calendar variable without naming it."""
        dates_a_census = isinstance(variable.origin, model.Calendar) and self.analysis and self.analysis.denominator
        return not self.planned_only or bool(dates_a_census) or variable.name.value.casefold() in self.named

    def pairs(self, key: str, value: Any) -> Pairs:
        if value is None or value is False or isinstance(value, Position):
            return
        if (text := self._text(value)) is not None:
            yield key, text
        elif isinstance(value, Mapping):
            for name in sorted(value, key=str):
                yield from self.pairs(_within(key, name), value[name])
        elif isinstance(value, tuple | list | set):
            yield from self._sequence(key, sorted(value) if isinstance(value, set) else value)
        elif isinstance(value, model.MethodUse):
            yield from self._method(key, value)
        else:
            for name, item in spec_entries(self._with_labels(value), planned_only=self.planned_only):
                yield from self.pairs(_within(key, name), item)

    def _text(self, value: Any) -> str | None:
        """Returns the stored text of a single value, or None for a collection or a part with keys of its own."""
        match value:
            case model.SpecText():
                return self._text(value.value)
            case Expression():
                self.named |= {name.casefold() for name in names_in(value.tree)}
                return canonical_text(value.tree)
            case Predictor():
                self.named |= {name.casefold() for name in value.variables}
                knots = " ".join(map(number_label, value.knots))
                spline = f" (knots {knots})" if knots else f" ({value.knot_count} knots)" * bool(value.knot_count)
                return ":".join(sorted(map(redact, value.factors))) + spline
            case MeasureRequest(measure=measure) | (Measure() as measure):
                return measure.name
            case model.Level():
                return value.code if value.code == value.label else f"{value.code}: {value.label}"
            case bool():
                return str(value).lower()
            case Time():
                return canonical_time(value)
            case int() | float() | Fraction():
                return number_label(float(value)) if math.isfinite(value) else str(value)
            case str():
                self.named.add(value.casefold())
                return redact(value)
        return None if is_dataclass(value) or isinstance(value, Mapping | tuple | list | set) else str(value)

    def _sequence(self, key: str, items: Sequence[Any]) -> Pairs:
        if not items:
            return
        texts = [text for item in items if (text := self._text(item)) is not None]
        if len(texts) == len(items):
            texts = sorted(texts) if key.rpartition(".")[2] in _UNORDERED else texts
            yield key, ", ".join(json.dumps(text, ensure_ascii=False) if "," in text else text for text in texts)
        elif all(isinstance(item, tuple) and len(item) == 2 and isinstance(item[0], str) for item in items):
            yield from self.pairs(key, dict(items))
        else:
            names = list(map(_name_of, items))
            if key in ("outcome", "exposure", "methods"):
                yield from self._sequence(key, names)
            for place, (name, item) in enumerate(zip(names, items, strict=True), 1):
                item_key = _within(key, name if name and names.count(name) == 1 else place)
                # These would say no more than the name in the key.
                redundant = ((f"{item_key}.variable", name), (f"{item_key}.from", name))
                yield from (pair for pair in self.pairs(item_key, item) if pair not in redundant)

    def _method(self, key: str, use: model.MethodUse) -> Pairs:
        method = use.method
        implied = method.implied(use.options, use.traits)
        intervals = {request.measure.name: names for request, names in use.intervals.items()}
        if use.name != method.name:
            yield f"{key}.method", method.name
        yield from self.pairs(f"{key}.interval", intervals)
        if use.bootstrap:
            yield from self.pairs(f"{key}.bootstrap", {"replicates": use.bootstrap.replicates})
            yield from self.pairs(f"{key}.bootstrap", {"seed": str(use.bootstrap.seed)})
        for option, value in sorted(use.options.items()):
            kind = method.inputs.get(option)
            if option not in implied and not (kind == "total" and self.planned_only):
                # Only the method knows whether an option is off when it is not given.
                stored = "false" if value is False else value[0] if kind == "method" else value
                yield from self.pairs(f"{key}.{option}", stored)
        for part in use.model_variables:
            yield from self.pairs(f"{key}.{part.name.value}.reference", self._reference(part.name, part.reference))
        yield from self.pairs(f"{key}.p_value_function", use.draws_p_value_function and not self.planned_only)

    def _variable(self, variable: model.Variable) -> Pairs:
        key, origin = f"variables.{variable.name.value}", variable.origin
        if origin != variable.name:
            how = {model.SpecText: ".column", Expression: ".expression"}.get(type(origin), "")
            yield from self.pairs(key + how, origin)
        if isinstance(origin, model.Groups):
            yield from self.pairs(f"{key}.groups", list(dict(origin.members)))
        yield from self.pairs(key, variable)

    def _with_labels(self, value: Any) -> Any:
        """Replaces the codes of levels by their labels, since a spec may name a level by either."""
        if isinstance(value, model.Exposure):
            return replace(value, reference=self._reference(value.variable, value.reference))
        if isinstance(value, model.PersonOutcome):
            label, lists = partial(self._label, value.variable), (value.event, value.competing, value.non_event)
            return model.PersonOutcome(value.variable, *(tuple(map(label, codes)) for codes in lists))
        return value

    def _label(self, name: model.SpecText, code: model.SpecText) -> model.SpecText:
        variable = self.analysis and find_variable(self.analysis, name.value)
        levels = variable.levels if variable else ()
        is_label = any(level.label == code.value for level in levels)
        label = next((level.label for level in levels if level.code == code.value and not is_label), code.value)
        return replace(code, value=label)

    def _reference(self, name: model.SpecText, written: model.SpecText | None) -> model.SpecText | None:
        """Returns the label of a reference level, or None if that level is the default reference."""
        if not written:
            return None
        variable, reference = self.analysis and find_variable(self.analysis, name.value), self._label(name, written)
        labels = list(dict.fromkeys(level.label for level in variable.levels)) if variable else []
        if variable and isinstance(variable.origin, model.Bands | model.Groups):
            labels = list(variable.origin.labels)
        is_default = labels[0] == reference.value and len(labels) == 2 if labels else truth_of(reference.value) is False
        return None if is_default else reference


def _within(key: str, name: object) -> str:
    return ".".join(filter(None, (key, str(name))))


def _name_of(item: object) -> str | None:
    """Returns the name under which an item of a list is stored. One without a name is stored by its position."""
    if isinstance(item, model.Outcome | model.Timescale | model.Episodes | model.DescribedVariable):
        return item.name.value
    if isinstance(item, model.Exposure):
        return item.variable.value
    return item.name if isinstance(item, model.MethodUse) else None

"""Fitted rates, risks or means for chosen patterns, beside those observed in the same patterns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError, did_you_mean
from epispec.core.measures import Measure
from epispec.core.method.patterns import Column
from epispec.core.method.question_answer import About, Fit, Note, Question
from epispec.core.text.literals import BOOLEAN_LEVELS, number_label, number_of, truth_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.core.text.spelling import nearest_first
from epispec.core.text.wording import quote_list
from epispec.methods.regression.estimates import Estimator
from epispec.methods.regression.formula import ModelFormula
from epispec.methods.shared import fits
from epispec.stats.models.glm import Glm

MOST_PATTERNS = 1000
_NOBODY = Note("no_denominator", say("notes.empty_pattern"))


def fitted_values(estimator: Estimator, formula: ModelFormula, measure: Measure, question: Question) -> Iterator[Fit]:
    """The observed and the fitted value at each pattern of the option `fitted`.

    A category that a pattern leaves out takes each of its levels in turn.
    """
    columns, exposure = estimator.model.layout.columns, formula.exposure.name
    settings = {}
    for pattern in question.options.get("fitted", ()):
        for name in pattern.keys() - formula.patterns.columns.keys():
            message = f"'{name}' is not a variable in this model{did_you_mean(name, columns)}"
            raise OptionError("fitted", message, f"Its variables are {quote_list(columns)}.", "unknown_variable")
        for setting in _expand_pattern(estimator, pattern):
            settings[tuple(setting.items())] = setting
    for setting in settings.values():
        labels = {name: _label(columns[name], setting[name]) for name in setting if name not in question.subgroup}
        about = About(labels.pop(exposure), None, tuple(labels.items()))
        yield _observed_value(estimator, measure, setting, about)
        yield _fitted_value(estimator, measure, setting, about)


def _expand_pattern(estimator: Estimator, pattern: Mapping[str, str]) -> list[dict[str, float]]:
    layout, settings = estimator.model.layout, [dict[str, float]()]
    # The exposure comes first among the columns, and should vary fastest.
    first, *others = layout.columns
    for name in (*others, first):
        column = layout.columns[name]
        if name in pattern:
            values = [_value(name, column, pattern[name])]
        elif column.levels or column.boolean:
            values = sorted(layout.present[name].tolist()) if column.levels else [0.0, 1.0]
        else:
            remedy = f"Add one, as in {{{name}: 50}}."
            raise OptionError(
                "fitted", f"each pattern under 'fitted' needs a value for '{name}'", remedy, "incomplete_pattern"
            )
        if len(settings) * len(values) > MOST_PATTERNS:
            message = f"a pattern under 'fitted' expands to more than {MOST_PATTERNS:,} combinations of levels"
            raise OptionError(
                "fitted",
                message,
                (f"Specify a single level for '{name}' or for another categorical variable."),
                "too_many_patterns",
            )
        settings = [setting | {name: value} for setting in settings for value in values]
    return settings


def _value(name: str, column: Column, text: str) -> float:
    if column.levels:
        if (label := column.codes.get(text, text)) in column.levels:
            return column.levels.index(label)
        message = f"'{name}' has no level '{text}'{from_data(did_you_mean(text, column.levels), '')}"
        remedy = f"Its levels are {values_from_data(nearest_first(text, column.levels))}."
        raise OptionError("fitted", message, remedy, "unknown_level")
    value = truth_of(text) if column.boolean else number_of(text)
    if value is None:
        kind = "yes or no" if column.boolean else "a number"
        raise OptionError("fitted", f"'{name}' cannot be '{text}'", f"Write {kind}.", "wrong_type")
    return float(value)


def _label(column: Column, value: float) -> str:
    labels = BOOLEAN_LEVELS if column.boolean else column.levels
    return labels[int(value)] if labels else number_label(value)


def _observed_value(estimator: Estimator, measure: Measure, setting: Mapping[str, float], about: About) -> Fit:
    patterns = estimator.model.patterns
    same = np.all([patterns.columns[name].values == value for name, value in setting.items()], axis=0)
    size = float(patterns.sizes(estimator.model.choice.basis) @ same)
    value = float(patterns.events @ same) / size if size else None
    return Fit(measure, None, value, notes=(_NOBODY,) * (not size), term="observed", about=about)


def _fitted_value(estimator: Estimator, measure: Measure, setting: Mapping[str, float], about: About) -> Fit:
    """The limits are those of the linear predictor, transformed."""
    model = estimator.model
    assert isinstance(model.unpenalised, Glm)
    link, quantity = model.unpenalised.family.link, estimator.contrast(setting)
    fit = estimator.fit(measure, "wald", quantity, about, "fitted", logarithmic=False)
    with np.errstate(over="ignore"):
        figures = (fit.estimate, fit.lower, fit.upper)
        estimate, lower, upper = (x if x is None else float(link.mean(np.array(x))) for x in figures)
    least = -math.inf if measure.is_quantitative else 0
    most = 1 if measure.basis == "persons" else math.inf
    impossible = any(x is not None and not least <= x <= most for x in (estimate, lower, upper))
    fit = replace(fit, estimate=estimate, lower=lower, upper=upper, link=link.name)
    return fits.with_notes(fit, *[fits.IMPOSSIBLE] * impossible)

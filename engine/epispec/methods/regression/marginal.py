"""Standardised risks, rates and means: a model's predictions, averaged over the covariates of a standard population.

The delta method takes those covariates as fixed (Lane and Nelder 1982), except in a survey.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import MEASURES, Measure
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Fit, Note, Question
from epispec.core.method.survey_design import WEIGHT
from epispec.core.text.sentences import say
from epispec.methods.regression.contrasts import ExposureContrast
from epispec.methods.regression.default_intervals import FEW_EFFECTIVE_EVENTS
from epispec.methods.regression.design_matrix import Setting
from epispec.methods.regression.estimates import NOBODY, NOT_CONVERGED, Estimator, WaldEstimate
from epispec.methods.regression.model import FittedModel
from epispec.methods.shared import fits
from epispec.methods.standardization.standard_weights import standard_levels
from epispec.methods.survey.fits import why_no_interval
from epispec.stats import normal
from epispec.stats.influence.linearised import Linearised
from epispec.stats.influence.means import ratio
from epispec.stats.models.design import Design
from epispec.stats.models.glm import Glm
from epispec.stats.one_group import binomial, poisson
from epispec.stats.stratified.standardization import mover_difference
from epispec.stats.types import Arm, Array, Group, Limits, Mask, net_difference, quotient

UNPREDICTABLE = Note("undefined", say("notes.unpredictable"))
EXTREME = Note("separation", say("notes.extreme_standardised"))
_NO_RATIO = Note("undefined", say("notes.no_standardised_ratio"))
_NO_ODDS = Note("undefined", say("notes.no_odds"))
_ABOVE_ONE = Note("impossible_limit", say("notes.risks_above_one"))


def marginal_estimate(
    estimator: Estimator, question: Question, measure: Measure, comparison: ExposureContrast
) -> WaldEstimate:
    """A marginally standardised (g-formula) risk, rate or mean, or the contrast of two."""
    model = estimator.model
    sides = [comparison.setting, *filter(None, [comparison.against])]
    standard = standard_population(model.patterns, question, comparison)
    if not model.optimum.converged:
        return WaldEstimate(math.nan, why=(NOT_CONVERGED,))
    if not standard.any() or not all(map(model.layout.has, sides)):
        return WaldEstimate(math.nan, why=(NOBODY,))
    averages = [_average(estimator, side, standard) for side in sides]
    if not all(math.isfinite(value) for value, _, _ in averages):
        return WaldEstimate(math.nan, why=(UNPREDICTABLE,))
    notes = (_ABOVE_ONE,) * (measure.basis == "persons" and max(highest for _, _, highest in averages) > 1)
    if measure.scale == "ratio" and min(value for value, _, _ in averages) < 0:
        return WaldEstimate(math.nan, why=(fits.NEGATIVE_MEAN,))
    if measure.name == "odds_ratio" and max(value for value, _, _ in averages) > 1 + 1e-9:
        return WaldEstimate(math.nan, why=(_NO_ODDS,))
    (first, first_slope), *rest = (_on_wald_scale(measure, value, gradient) for value, gradient, _ in averages)
    second, second_slope = rest[0] if rest else (0.0, 0 * first_slope)
    if not all(gradient.any() for _, gradient, _ in averages):
        return WaldEstimate(first - second, why=(EXTREME,))
    if not math.isfinite(first - second):
        return WaldEstimate(first - second, why=(_NO_RATIO,))
    same = first * second > 0 and not net_difference(abs(first), abs(second))
    estimate = estimator.smooth(0.0 if same else first - second, first_slope - second_slope)
    if model.survey and math.isfinite(estimate.variance):
        statistic = _weighted_margins(model, measure, sides, standard)
        variance = model.survey.variance_of(statistic, first_slope - second_slope)
        estimate = replace(estimate, variance=variance, why=tuple(filter(None, [why_no_interval(variance, 1)])))
    return replace(estimate, why=(*estimate.why, *notes))


def _weighted_margins(
    model: FittedModel, measure: Measure, sides: list[Setting], standard: Mask
) -> Callable[[Array, Array], Linearised]:
    """In a survey, the standardised estimate as a function of the rows' weights and the coefficients."""
    assert isinstance(model.unpenalised, Glm)
    patterns, link = model.patterns, model.unpenalised.family.link
    designs = [design_at(model, patterns, side, standard) for side in sides]
    sizes = patterns.sizes(model.choice.basis) / patterns.persons

    def statistic(weights: Array, beta: Array) -> Linearised:
        averages = []
        for design in designs:
            predictions = np.zeros(len(patterns))
            predictions[standard] = link.mean(replace(model.optimum, beta=beta).predictors(design))
            average = ratio(predictions * sizes, sizes, weights * standard)
            is_odds = measure.name == "odds_ratio"
            averages.append(average if measure.scale != "ratio" else average.logit() if is_odds else average.log())
        return averages[0] - averages[1] if averages[1:] else averages[0]

    return statistic


def score_limits_if_few_events(estimates: list[Fit], confidence: float) -> list[Fit]:
    """Standardised risks or rates with Wald limits, or all with score limits if one has few effective events."""
    if not _has_few_events(estimates, confidence):
        return estimates
    scored = (partial(_with_score_limits, fit, _effective_counts(fit, confidence)) for fit in estimates)
    return [fits.at_any_confidence(at, confidence) for at in scored]


def mover_if_few_events(difference: Fit, estimator: Estimator, question: Question, comparison: ExposureContrast) -> Fit:
    """A difference with Wald limits, or with MOVER limits if either side has few effective events."""
    if "standard" not in question.options:
        if estimator.model.patterns.dose:
            return difference
        # The coefficient of an additive model is the difference under any standard.
        question = replace(question, options={**question.options, "standard": "total"})
    measure, confidence = MEASURES[difference.measure.name.removesuffix("_difference")], estimator.confidence
    alone = (replace(comparison, setting=side or {}, against=None) for side in (comparison.setting, comparison.against))
    marginals = (marginal_estimate(estimator, question, measure, side) for side in alone)
    sides = [estimator.fit(measure, "wald", marginal, comparison.about) for marginal in marginals]
    counts, (first, second) = [_effective_counts(side, confidence) for side in sides], sides
    if not (difference.se and first.se and second.se and all(counts) and _has_few_events(sides, confidence)):
        return difference
    correlation = (first.se**2 + second.se**2 - difference.se**2) / (2 * first.se * second.se)

    def at(level: float) -> Fit:
        limits = [_score_limits(measure, effective, level) for effective in counts if effective]
        combined = mover_difference(first.estimate or 0.0, limits[0], second.estimate or 0.0, limits[1], correlation)
        return _with_limits(difference, "mover", combined)

    return fits.at_any_confidence(at, confidence)


def _has_few_events(estimates: list[Fit], confidence: float) -> bool:
    """Whether any estimate has few effective events or, for a risk, few non-events."""
    counts = ((fit, effective) for fit in estimates if (effective := _effective_counts(fit, confidence)))
    rarer = (min(n.events, n.non_events) if fit.measure.basis == "persons" else n.events for fit, n in counts)
    return any(count < FEW_EFFECTIVE_EVENTS for count in rarer)


def _score_limits(measure: Measure, effective: Group, confidence: float) -> Limits:
    if measure.basis == "persons":
        return binomial.risk_limits(binomial.score_lower_odds, effective, confidence)
    return poisson.score(effective, confidence)


def _with_score_limits(fit: Fit, effective: Group | None, confidence: float) -> Fit:
    interval = "wilson" if fit.measure.basis == "persons" else "score"
    if not effective:
        return replace(fit, interval=interval, lower=None, upper=None, se=None)
    return _with_limits(fit, interval, _score_limits(fit.measure, effective, confidence))


def _with_limits(fit: Fit, interval: str, limits: Limits) -> Fit:
    notes = tuple(note for note in fit.notes if note not in (fits.IMPOSSIBLE, fits.SPARSE))
    return replace(fit, interval=interval, lower=limits.lower, upper=limits.upper, se=None, notes=notes)


def _effective_counts(fit: Fit, confidence: float) -> Group | None:
    """The simple sample that would give the risk or rate Wald limits of the same width."""
    if fit.upper is None or fit.estimate is None:
        return None
    unit_variance = fit.estimate * (1 - fit.estimate if fit.measure.basis == "persons" else 1)
    if unit_variance <= 0:
        return None
    size = unit_variance * (normal.z_value(confidence) / (fit.upper - fit.estimate)) ** 2
    return Arm(fit.estimate * size, size)


def standard_population(patterns: Patterns, question: Question, comparison: ExposureContrast) -> Mask:
    """The patterns over which a comparison's predictions are averaged."""
    standard = question.options["standard"]
    exposure, keep = patterns.exposure_column, np.ones(len(patterns), dtype=bool)
    if patterns.dose and (standard != "total" or patterns.dose.increment):
        remedy = "Use standard: total, and give the exposure 'at' and 'reference'."
        message = "a continuous exposure can be standardised only to the total population, and only at stated values"
        raise OptionError("standard", message, remedy, "unsuited_standard")
    if not patterns.dose:
        asked = replace(question, level=comparison.about.level, reference=comparison.about.reference)
        levels = standard_levels(standard, asked)
        keep = np.isin(exposure.values, [code for code, label in enumerate(exposure.levels) if label in levels])
    for name, value in comparison.setting.items():
        # A level of a modifier selects its own persons. A value of a continuous one is given to everyone.
        if name != patterns.exposure and patterns.columns[name].levels:
            keep &= patterns.columns[name].values == value
    return keep


def design_at(model: FittedModel, patterns: Patterns, setting: Setting, standard: Mask) -> Design:
    """The model's design for the patterns of a standard population, had they all the values in a setting."""
    values = {name: patterns.columns[name].values[standard] for name in model.layout.columns}
    values |= {name: np.full_like(values[name], value) for name, value in setting.items()}
    return model.conditioner.design(model.layout.design(values, int(standard.sum())))


def _average(estimator: Estimator, setting: Setting, standard: Mask) -> tuple[float, Array, float]:
    """The mean prediction, its gradient in the coefficients, and the highest prediction."""
    model = estimator.model
    assert isinstance(model.unpenalised, Glm)
    weights, link = model.patterns.sizes(model.choice.basis)[standard], model.unpenalised.family.link
    weights = weights * model.patterns.roles[WEIGHT][standard] if model.survey else weights
    design = design_at(model, model.patterns, setting, standard)
    predictors, weights = model.optimum.predictors(design), weights / weights.sum()
    with np.errstate(all="ignore"):
        means = link.mean(predictors)
        mean, gradient = float(weights @ means), design.total(weights * link.slope(predictors))
    # A linear model's mean that is zero but for rounding error would give a ratio of any size.
    rounding = 1e-13 * np.linalg.norm(gradient) * np.linalg.norm(model.optimum.beta)
    return 0.0 if link.name == "identity" and abs(mean) < rounding else mean, gradient, float(means.max())


def _on_wald_scale(measure: Measure, value: float, gradient: Array) -> tuple[float, Array]:
    """On the scale on which the measure is a difference."""
    if measure.scale != "ratio":
        return value, gradient
    spared = 1 - value if measure.name == "odds_ratio" else 1.0
    if not value or spared <= 1e-14:
        return math.copysign(math.inf, value - 0.5), 0 * gradient
    return math.log(quotient(value, spared)), gradient / (value * spared)

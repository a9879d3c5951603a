"""A ratio for each unit of a score given to the exposure's levels (Ahlbom 1993, chapter 10)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError, did_you_mean
from epispec.core.measures import Measure
from epispec.core.method.patterns import Column, Patterns, Predictor
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question, Trace
from epispec.core.text.band_labels import band_of
from epispec.core.text.literals import number_of, truth_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.methods.regression import likelihoods
from epispec.methods.regression.declare import trend_options
from epispec.methods.regression.default_intervals import QUASI_POISSON_OR_WALD
from epispec.methods.regression.estimates import Estimator
from epispec.methods.regression.formula import crossed, with_crossed_strata
from epispec.methods.regression.model import Dispersion, Model
from epispec.methods.regression.model_choice import Setup, setup_for
from epispec.methods.regression.small_strata import refuse_small_strata
from epispec.methods.shared import fits
from epispec.methods.shared.association import chi_square_test
from epispec.stats import normal
from epispec.stats.stratified import trend
from epispec.stats.stratified.trend import StraightLine, ratio_at
from epispec.stats.types import Arm, Array, ChiSquare, Codes, Effect, Strata

_NO_TREND = Note("undefined", "No stratum has outcomes to compare at levels with different scores.")
_EMPTY_CELL = Note("empty_cell", "A cell is empty, so it cannot be weighted by its variance. Use fit: likelihood.")
_NO_LINE = Note(
    "undefined", "A straight line needs a finite ratio, with limits, of each level to the lowest. Merge sparse levels."
)
_NOT_STRAIGHT = Note(
    "not_straight", "The levels’ ratios depart from a straight line (P < 0.01), so it sums them up badly."
)


def estimate(question: Question) -> Answer:
    patterns = question.patterns
    assert patterns is not None
    scores = _scores(question, patterns.columns[patterns.exposure or ""])
    return Answer.joining([_answer(question, patterns, scores, measure) for measure in question.intervals])


def _scores(question: Question, column: Column) -> Array:
    written: Mapping[str, float] | None = question.options.get("scores")
    if written is None:
        told = (
            truth_of(label) is not None or number_of(label) is not None or band_of(label) for label in column.levels
        )
        if not column.declared and not all(told):
            remedy = "Declare the exposure's 'levels' in rising order, or give 'scores'."
            message = f"only the alphabet puts the levels {values_from_data(column.levels)} in order"
            raise OptionError("method", message, remedy)
        return np.arange(len(column.levels), dtype=np.float64)
    known = f"Its levels are {values_from_data(column.levels, 30)}."
    scores: dict[str, float] = {}
    for name, score in written.items():
        label = _level(name, column)
        if label not in column.levels:
            hint = from_data(did_you_mean(name, column.levels), "")
            raise OptionError("scores", f"the exposure has no level '{name}'{hint}", known)
        if scores.setdefault(label, score) != score:
            raise OptionError("scores", f"the level {values_from_data([label])} has two scores", "Keep one of them.")
    if unscored := [level for level in question.table.by_level if level not in scores]:
        message = f"the level {values_from_data([str(unscored[0])])} has no score"
        raise OptionError("scores", message, "Add one, or exclude it by 'eligibility'.")
    return np.array([scores.get(label, 0.0) for label in column.levels], dtype=np.float64)


def _level(name: str, column: Column) -> str:
    """`no` finds the false value of a boolean, however the data spell it."""
    label = column.codes.get(name, name)
    if label in column.levels or any(truth_of(word) is None for word in (name, *column.levels)):
        return label
    return next((own for own in column.levels if truth_of(own) == truth_of(name)), label)


def _answer(question: Question, patterns: Patterns, scores: Array, measure: Measure) -> Answer:
    assert question.form
    setup = setup_for(measure.name, trend_options(question.options, measure.name), question.form)
    patterns, strata = _informative(question, likelihoods.informative(patterns, setup), setup, measure)
    exposure = patterns.columns[patterns.exposure or ""]
    _, first, cell = np.unique(strata * len(scores) + exposure.values, return_index=True, return_inverse=True)
    amounts = (patterns.events, likelihoods.sizes_of(patterns, setup))
    cells = Arm(*(np.bincount(cell, each).astype(np.float64) for each in amounts))
    copies = np.ones(len(first)) if patterns.set_copies is None else patterns.set_copies[first]
    own = scores[exposure.values[first]]
    score = trend.mantel_extension(cells, own, strata[first], copies, of_persons=setup.basis == "persons")
    test = chi_square_test("trend", "score", ChiSquare(score.chi_square, 1), measure.basis, measure)
    test = replace(test, about=About())
    if not _varies(own, strata[first]):
        return Answer((Fit(measure, "wald", None, notes=(_NO_TREND,), about=About()),), (test,))
    kind = question.options.get("fit", "likelihood")
    if kind == "likelihood":
        estimator = _estimator(question, measure, setup, _scored(patterns, scores))
        fit, dispersion = _by_likelihood(estimator, measure), estimator.model.overdispersion
    else:
        dispersion = _overdispersion(question, measure, setup, _scored(patterns, scores))
        fit = (
            _straight(question, measure, setup, patterns, scores, dispersion)
            if kind == "linear"
            else _weighted(measure, cells, own, strata[first], question.confidence, dispersion)
        )
    if dispersion and test.statistic is not None:
        ratio = test.statistic / dispersion.factor
        p_value = normal.f_p_value(ratio, 1, dispersion.df)
        test = replace(test, kind="f", distribution="f", statistic=ratio, df2=dispersion.df, p_value=p_value)
    traces = _curves(question, measure, setup, patterns, scores, fit, dispersion)
    return Answer((fit,), (test,), traces=tuple(traces))


def _varies(scores: Array, strata: Codes) -> bool:
    """The cells come in the order of their strata."""
    return bool(((np.diff(scores) != 0) & (np.diff(strata) == 0)).any())


def _informative(question: Question, patterns: Patterns, setup: Setup, measure: Measure) -> tuple[Patterns, Codes]:
    """A ratio learns nothing from a stratum without events, nor an odds ratio from one without non-events."""
    strata = crossed(patterns, question.stratification.variables).values if patterns.sets is None else patterns.sets
    events, sizes = (np.bincount(strata, x)[strata] for x in (patterns.events, likelihoods.sizes_of(patterns, setup)))
    keep = (events > 0) & (sizes > (events if measure.name == "odds_ratio" else 0))
    return patterns.where(keep), likelihoods.renumbered(strata[keep])


def _scored(patterns: Patterns, scores: Array) -> Patterns:
    name = patterns.exposure or ""
    return replace(patterns, columns={**patterns.columns, name: Column(scores[patterns.columns[name].values])})


def _estimator(question: Question, measure: Measure, setup: Setup, patterns: Patterns) -> Estimator:
    assert question.form
    strata, patterns = with_crossed_strata(question, patterns)
    terms = [Predictor((name,)) for name in (patterns.exposure or "", *strata)]
    refuse_small_strata(setup, patterns, terms, question.form.design)
    model = Model.fit(setup, patterns, terms)
    assert model
    return Estimator(model.for_interval(question.intervals[measure][0], question.confidence), question.confidence)


def _of_levels(
    question: Question, measure: Measure, setup: Setup, patterns: Patterns, dispersion: Dispersion | None
) -> Estimator:
    """The model with a ratio for each level, and the dispersion of the trend."""
    estimator = _estimator(question, measure, setup, patterns)
    return replace(estimator, model=replace(estimator.model, overdispersion=dispersion))


def _overdispersion(question: Question, measure: Measure, setup: Setup, scored: Patterns) -> Dispersion | None:
    """That of the log-linear trend, where the default interval allows for it."""
    if question.intervals[measure] != (QUASI_POISSON_OR_WALD.name,):
        return None
    return _estimator(question, measure, setup, scored).model.overdispersion


def _by_likelihood(estimator: Estimator, measure: Measure) -> Fit:
    name = estimator.model.patterns.exposure or ""
    slope = estimator.linear(estimator.model.contrast({name: 1}, {name: 0}))
    return estimator.fit(measure, "wald", slope, About(), notes=estimator.notes)


def _allowance_for_t(dispersion: Dispersion | None, confidence: float) -> float:
    """The factor on a variance that turns normal limits into Student's."""
    return (normal.t_value(confidence, dispersion.df) / normal.z_value(confidence)) ** 2 if dispersion else 1.0


def _weighted(
    measure: Measure, cells: Strata, scores: Array, strata: Codes, confidence: float, dispersion: Dispersion | None
) -> Fit:
    events, sizes = cells
    if not events.all() or not sizes.all() or (measure.basis == "persons" and (events == sizes).any()):
        return Fit(measure, "wald", None, notes=(_EMPTY_CELL,), about=About())
    below = sizes - events if measure.name == "odds_ratio" else sizes
    variances = 1 / events + {"odds_ratio": 1, "risk_ratio": -1, "rate_ratio": 0}[measure.name] / below
    slope, variance = trend.weighted_slope(np.log(events / below), variances, scores, strata)

    def at(level: float) -> Fit:
        scaled = variance * (dispersion.factor if dispersion else 1.0)
        effect = Effect(normal.exponential(slope), scaled * _allowance_for_t(dispersion, level))
        fit = fits.wald(measure, "quasi_poisson" if dispersion else "wald", effect, level)
        return replace(fit, se=fit.se and math.sqrt(scaled), about=About())

    return fits.at_any_confidence(at, confidence)


def _straight(
    question: Question, measure: Measure, setup: Setup, patterns: Patterns, scores: Array, dispersion: Dispersion | None
) -> Fit:
    """The ratio one unit above the lowest score, on a line through the ratios of all the levels."""
    name = patterns.exposure or ""
    column = patterns.columns[name]
    every = sorted((column.levels.index(level or "") for level in question.table.by_level), key=lambda c: scores[c])
    if scores[every[0]] == scores[every[1]] or scores[every[-1]] - scores[every[0]] < 1:
        message = "a straight line needs one level with the lowest score, and a highest at least 1 above it"
        raise OptionError("scores", message, "Merge the lowest levels, or give the scores in a smaller unit.")
    codes = [code for code in every[1:] if code in column.values]
    distances = scores[codes] - scores[every[0]]
    if every[0] not in column.values or distances[-1] < 1:
        return Fit(measure, "wald", None, notes=(_NO_LINE,), about=About())
    estimator = _of_levels(question, measure, setup, patterns, dispersion)
    ratios = [estimator.linear(estimator.model.contrast({name: code}, {name: every[0]})) for code in codes]
    whole = estimator.model.covariance
    if whole is None or not all(math.isfinite(ratio.value) and 0 < ratio.variance < math.inf for ratio in ratios):
        return Fit(measure, "wald", None, notes=(_NO_LINE,), about=About())
    contrasts, span = np.array([ratio.contrast for ratio in ratios]), float(distances[-1])
    logs, covariance = np.array([ratio.value for ratio in ratios]), contrasts @ whole @ contrasts.T
    line = StraightLine(logs, covariance, distances / span)
    misfit = ChiSquare(line.misfit(line.height), len(codes) - 1)
    is_bent = misfit.df > 0 and normal.chi_square_p(misfit) < 0.01
    notes = (*estimator.notes, _NOT_STRAIGHT) if is_bent else estimator.notes

    def at(level: float) -> Fit:
        limits = StraightLine(logs, covariance * _allowance_for_t(dispersion, level), distances / span).limits(level)
        estimate, lower, upper = (ratio_at(height, 1 / span) for height in (line.height, *limits))
        return Fit(measure, estimator.model.interval_used("wald"), estimate, lower, upper, notes=notes, about=About())

    return fits.at_any_confidence(at, question.confidence)


def _multiplied(ratio: float, units: float) -> float:
    return normal.exponential(math.log(ratio) * units)


def _added(ratio: float, units: float) -> float:
    return 1 + (ratio - 1) * units


def _curves(
    question: Question,
    measure: Measure,
    setup: Setup,
    patterns: Patterns,
    scores: Array,
    fit: Fit,
    dispersion: Dispersion | None,
) -> Iterator[Trace]:
    """Each level's own ratio against the lowest score, and the fitted line through that score."""
    name = patterns.exposure or ""
    column = patterns.columns[name]
    codes = sorted(np.unique(column.values).tolist(), key=lambda code: scores[code])
    if not fit.estimate or not fit.lower or not fit.upper:
        return
    after = _added if question.options.get("fit") == "linear" else _multiplied
    about, lowest = About(reference=column.levels[codes[0]]), float(scores[codes[0]])
    grid = np.linspace(lowest, scores[codes[-1]], 21).tolist()
    line, lower, upper = (tuple(after(r, x - lowest) for x in grid) for r in (fit.estimate, fit.lower, fit.upper))
    yield Trace("dose_response", measure, fit.interval, about, tuple(grid), line, lower, upper)
    try:
        estimator = _of_levels(question, measure, setup, patterns, dispersion)
    except OptionError:
        # Some level shares no stratum with the others, or the strata are too many: the line then stands alone.
        return
    points = [(lowest, 1.0, 1.0, 1.0, column.levels[codes[0]])]
    for code in codes[1:]:
        quantity = estimator.linear(estimator.model.contrast({name: code}, {name: codes[0]}))
        own = estimator.fit(measure, "wald", quantity, about)
        if own.estimate is not None and own.lower is not None and own.upper is not None:
            points.append((float(scores[code]), own.estimate, own.lower, own.upper, column.levels[code]))
    yield Trace("dose_levels", measure, fit.interval, about, *zip(*points, strict=True))

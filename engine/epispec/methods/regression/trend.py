"""A ratio for each unit of a score given to the exposure's levels (Ahlbom 1993, chapter 10)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.core.errors import OptionError, did_you_mean
from epispec.core.measures import Measure
from epispec.core.method.patterns import Column, Patterns
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question, Test, Trace
from epispec.core.text.band_labels import band_of
from epispec.core.text.literals import number_of, truth_of
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.sentences import say
from epispec.core.text.spelling import nearest_first
from epispec.frozen import frozen
from epispec.methods.regression import hypotheses, likelihoods
from epispec.methods.regression.declare_trend import is_tested_by_likelihood, trend_options
from epispec.methods.regression.default_intervals import QUASI_POISSON_OR_WALD
from epispec.methods.regression.estimates import Estimator
from epispec.methods.regression.expected_events import level_smrs, with_expected_as_time
from epispec.methods.regression.formula import ModelFormula, cross_classify, formula_of, with_crossed_strata
from epispec.methods.regression.model import Dispersion
from epispec.methods.regression.model_choice import ModelChoice, choose_model
from epispec.methods.shared import fits
from epispec.methods.shared.hypothesis_tests import chi_square_test, f_test
from epispec.stats import normal
from epispec.stats.stratified import trend
from epispec.stats.stratified.trend import StraightLine, ratio_at
from epispec.stats.types import Arm, Array, ChiSquare, Codes, Effect, Strata

_NO_TREND = Note("undefined", say("notes.no_trend"))
_EMPTY_CELL = Note("empty_cell", say("notes.unweighable_cell"))
_NO_LINE = Note("undefined", say("notes.no_line"))
_NOT_STRAIGHT = Note("not_straight", say("notes.not_straight"))
_NO_LEVELS = Note("undefined", say("notes.no_model_of_levels"))


def estimate(question: Question) -> Answer:
    """The ratio for one unit of score and that of each level, with tests of trend and of linearity, and the curve."""
    patterns = question.patterns
    assert patterns is not None
    scores = _scores(question, patterns.exposure_column)
    answers = [_answer(with_expected_as_time(question, measure), scores, measure) for measure in question.intervals]
    return Answer.combine([*answers, *(Answer(tuple(level_smrs(question, m))) for m in question.intervals)])


def _scores(question: Question, column: Column) -> Array:
    stated: Mapping[str, float] | None = question.options.get("scores")
    if stated is None:
        ordered = (truth_of(x) is not None or number_of(x) is not None or band_of(x) for x in column.levels)
        if not column.declared and not all(ordered):
            remedy = "List the exposure's 'levels' in increasing order, or give 'scores'."
            message = f"a trend needs ordered levels, but {values_from_data(column.levels)} have no declared order"
            raise OptionError("method", message, remedy, "unordered_levels")
        return np.arange(len(column.levels), dtype=np.float64)
    scores: dict[str, float] = {}
    for name, score in stated.items():
        label = _level(name, column)
        if label not in column.levels:
            hint = from_data(did_you_mean(name, column.levels), "")
            known = f"Its levels are {values_from_data(nearest_first(name, column.levels))}."
            raise OptionError("scores", f"the exposure has no level '{name}'{hint}", known, "unknown_level")
        if scores.setdefault(label, score) != score:
            message = f"the level {values_from_data([label])} has two scores"
            raise OptionError("scores", message, "Keep one of them.", "duplicate_score")
    if unscored := [level for level in question.table.by_level if level not in scores]:
        message = f"the level {values_from_data([str(unscored[0])])} has no score"
        raise OptionError(
            "scores", message, "Add it to 'scores', or exclude the level under 'eligibility'.", "missing_score"
        )
    return np.array([scores.get(label, 0.0) for label in column.levels], dtype=np.float64)


def _level(name: str, column: Column) -> str:
    """The label that a score's key names. `no` finds the false value of a boolean, however the data spell it."""
    label = column.codes.get(name, name)
    if label in column.levels or any(truth_of(word) is None for word in (name, *column.levels)):
        return label
    return next((level for level in column.levels if truth_of(level) == truth_of(name)), label)


def _answer(question: Question, scores: Array, measure: Measure) -> Answer:
    assert question.patterns is not None
    choice = choose_model(measure.name, trend_options(question.options, measure.name), question.traits)
    patterns, strata = _informative(question, likelihoods.informative(question.patterns, choice), choice)
    levels = patterns.exposure_column.values
    _, first, cell = np.unique(strata * len(scores) + levels, return_index=True, return_inverse=True)
    amounts = (patterns.events, patterns.sizes(choice.basis))
    cells = Arm(*(np.bincount(cell, amount).astype(np.float64) for amount in amounts))
    copies = np.ones(len(first)) if patterns.set_copies is None else patterns.set_copies[first]
    cell_scores, strata = scores[levels[first]], strata[first]
    score = trend.mantel_extension(cells, cell_scores, strata, copies, of_persons=choice.basis == "persons")
    test = chi_square_test("trend", "score", ChiSquare(score.chi_square, 1), measure.basis, measure)
    if by_model := choice.robust or is_tested_by_likelihood(question.options, measure.name):
        test = chi_square_test("trend", "wald" if choice.robust else "likelihood_ratio", None, measure.basis, measure)
    # The cells come in the order of their strata.
    if not ((np.diff(cell_scores) != 0) & (np.diff(strata) == 0)).any():
        return Answer((fits.unavailable(measure, "wald", _NO_TREND, About()),), (replace(test, about=About()),))
    models = _TrendModels(question, measure, choice, patterns, patterns.exposure or "", scores)
    dispersion = models.dispersion
    match question.options.get("fit"):
        case "linear":
            fit, linearity = models.excess_ratio_fit()
        case "weighted":
            fit, linearity = models.weighted_fit(cells, cell_scores, strata), models.linearity()
        case _:
            fit, linearity = models.likelihood_fit(), models.linearity()
    if by_model:
        test = models.test_of_slope()
    elif dispersion and test.statistic is not None:
        test = f_test("trend", "f", test.statistic / dispersion.factor, 1, dispersion.df, measure)
    tests = tuple(replace(test, about=About()) for test in (test, linearity) if test)
    return Answer((fit, *models.level_fits()), tests, traces=tuple(models.curves(fit)))


def _informative(question: Question, patterns: Patterns, choice: ModelChoice) -> tuple[Patterns, Codes]:
    """A ratio learns nothing from a stratum without events, nor an odds ratio from one without non-events."""
    names = question.stratification.variables
    strata = cross_classify(patterns, names).values if patterns.sets is None else patterns.sets
    events, sizes = (np.bincount(strata, x)[strata] for x in (patterns.events, patterns.sizes(choice.basis)))
    keep = (events > 0) & (sizes > (events if choice.model in ("logistic", "conditional") else 0))
    return patterns.where(keep), likelihoods.renumber(strata[keep])


@frozen
class _TrendModels:
    """The two models behind a trend: one that is log-linear in the scores, and one with a ratio for each level."""

    question: Question
    measure: Measure
    choice: ModelChoice
    patterns: Patterns
    exposure: str
    scores: Array

    @cached_property
    def _formula(self) -> ModelFormula:
        return formula_of(self.question, self.choice, *with_crossed_strata(self.question, self.patterns))

    def _fit_model(self, exposure: Column) -> Estimator:
        patterns = self._formula.patterns
        patterns = replace(patterns, columns={**patterns.columns, self.exposure: exposure})
        estimator = Estimator.of(self.question, self.measure, self.choice, patterns, self._formula.terms)
        assert estimator
        return estimator

    @cached_property
    def _log_linear(self) -> Estimator:
        return self._fit_model(Column(self.scores[self.patterns.exposure_column.values]))

    @cached_property
    def _by_level(self) -> Estimator:
        estimator = self._fit_model(self.patterns.exposure_column)
        return replace(estimator, model=replace(estimator.model, overdispersion=self.dispersion))

    @cached_property
    def _has_both_models(self) -> bool:
        """False if some level shares no stratum with the others, or the strata are too many for a model."""
        try:
            return bool(self._by_level)
        except OptionError:
            return False

    @property
    def dispersion(self) -> Dispersion | None:
        """That of the log-linear model, where the default interval allows for it."""
        is_default = self.question.intervals[self.measure] == (QUASI_POISSON_OR_WALD.name,)
        return self._log_linear.model.overdispersion if is_default else None

    def _allowance_for_t(self, confidence: float) -> float:
        """The factor on a variance that turns normal limits into Student's."""
        dispersion = self.dispersion
        return (normal.t_value(confidence, dispersion.df) / normal.z_value(confidence)) ** 2 if dispersion else 1.0

    def likelihood_fit(self) -> Fit:
        """The ratio for one unit of score, by maximum likelihood."""
        slope = self._log_linear.contrast({self.exposure: 1}, {self.exposure: 0})
        notes = (*self._formula.notes, *self._log_linear.notes)
        return self._log_linear.fit(self.measure, "wald", slope, About(), notes=notes)

    def test_of_slope(self) -> Test:
        """The model's test of the log-linear trend: by the likelihood ratio, F or, with a robust variance, Wald."""
        model = self._log_linear.model
        slope = [coefficient for coefficient in model.layout.coefficients if coefficient.term.name == self.exposure]
        test = hypotheses.test_of_terms(model, "trend", slope, self.measure)
        return replace(test, kind="deviance_f") if test.kind == "f" else test

    def level_fits(self) -> Iterator[Fit]:
        """Each level's own ratio against the reference level, or against the lowest score if the spec names none."""
        name, column, levels = self.exposure, self.patterns.exposure_column, self.question.table.by_level
        reference = self.question.baseline or min(levels, key=lambda level: self.scores[column.place(level)])
        for level in (level for level in levels if level != reference):
            about = About(level, reference)
            if not self._has_both_models:
                yield replace(fits.unavailable(self.measure, "wald", _NO_LEVELS, about), term="level")
                continue
            ratio = self._by_level.contrast({name: column.place(level)}, {name: column.place(reference)})
            yield self._by_level.fit(self.measure, "wald", ratio, about, "level")

    def linearity(self) -> Test | None:
        """Tests the log-linear model against the one with a ratio for each level. None if they are the same model.

        The F test takes its dispersion, of at least 1, from the larger model. That of the smaller would include the
        very departure that is being tested.
        """
        if not self._has_both_models or self._by_level.model.rank <= self._log_linear.model.rank:
            return None
        if self.choice.robust:
            return self._robust_linearity()
        model = replace(self._by_level.model, overdispersion=None)
        model = model.for_interval(self.question.intervals[self.measure][0], self.question.confidence)
        if self.dispersion and model.residual_df > 0:
            model = replace(model, overdispersion=Dispersion(max(model.dispersion or 0.0, 1.0), model.residual_df))
        return hypotheses.test_of_nested(model, self._log_linear.model, "linearity", self.measure)

    def _robust_linearity(self) -> Test | None:
        """Wald's test that the levels' log ratios are in proportion to their differences in score."""
        first, *others = np.unique(self.patterns.exposure_column.values).tolist()
        ratios = [self._by_level.contrast({self.exposure: code}, {self.exposure: first}).contrast for code in others]
        if any(ratio is None for ratio in ratios):
            return None
        departures = np.linalg.svd((self.scores[others] - self.scores[first])[:, None])[0][:, 1:]
        contrasts = np.array(ratios).T @ departures
        return hypotheses.test_of_contrasts(self._by_level.model, "linearity", contrasts, self.measure)

    def weighted_fit(self, cells: Strata, scores: Array, strata: Codes) -> Fit:
        """The ratio for one unit of score, by weighted least squares on the log scale."""
        (events, sizes), measure, dispersion = cells, self.measure, self.dispersion
        if not events.all() or not sizes.all() or (measure.basis == "persons" and (events == sizes).any()):
            return fits.unavailable(measure, "wald", _EMPTY_CELL, About())
        below = sizes - events if measure.name == "odds_ratio" else sizes
        variances = 1 / events + {"odds_ratio": 1, "risk_ratio": -1}.get(measure.name, 0) / below
        slope, variance = trend.weighted_slope(np.log(events / below), variances, scores, strata)
        variance *= dispersion.factor if dispersion else 1.0

        def at(confidence: float) -> Fit:
            effect = Effect(normal.exponential(slope), variance * self._allowance_for_t(confidence))
            fit = fits.wald(measure, "quasi_poisson" if dispersion else "wald", effect, confidence)
            return replace(fit, se=fit.se and math.sqrt(variance), about=About())

        return fits.at_any_confidence(at, self.question.confidence)

    def excess_ratio_fit(self) -> tuple[Fit, Test | None]:
        """The ratio one unit above the lowest score, on a line through the levels' ratios, with a test of the line."""
        name, column, scores = self.exposure, self.patterns.exposure_column, self.scores
        lowest, *higher = sorted(map(column.place, self.question.table.by_level), key=lambda code: scores[code])
        if scores[lowest] == scores[higher[0]] or scores[higher[-1]] - scores[lowest] < 1:
            message = (
                "'fit: linear' needs a single level with the lowest score, and a highest score at least 1 above it"
            )
            remedy = "Merge the lowest levels, or give the scores in a smaller unit."
            raise OptionError("scores", message, remedy, "unusable_scores")
        codes = [code for code in higher if code in column.values]
        distances = scores[codes] - scores[lowest]
        if lowest not in column.values or distances[-1] < 1:
            return fits.unavailable(self.measure, "wald", _NO_LINE, About()), None
        ratios = [self._by_level.contrast({name: code}, {name: lowest}) for code in codes]
        whole, interval = self._by_level.model.covariance, self._by_level.model.interval_used("wald")
        if whole is None or not all(math.isfinite(ratio.value) and 0 < ratio.variance < math.inf for ratio in ratios):
            return fits.unavailable(self.measure, "wald", _NO_LINE, About()), None
        contrasts, span = np.array([ratio.contrast for ratio in ratios]), float(distances[-1])
        logs, covariance = np.array([ratio.value for ratio in ratios]), contrasts @ whole @ contrasts.T
        line = StraightLine(logs, covariance, distances / span)
        misfit = ChiSquare(line.misfit(line.height), len(codes) - 1)
        notes = (
            self._formula.notes
            + self._by_level.notes
            + (_NOT_STRAIGHT,) * (misfit.df > 0 and normal.chi_square_p(misfit) < 0.01)
        )

        def at(confidence: float) -> Fit:
            widened = StraightLine(logs, covariance * self._allowance_for_t(confidence), distances / span)
            ratio, lower, upper = (ratio_at(height, 1 / span) for height in (line.height, *widened.limits(confidence)))
            return Fit(self.measure, interval, ratio, lower, upper, notes=notes, about=About())

        return fits.at_any_confidence(at, self.question.confidence), self._departure(misfit) if misfit.df else None

    def _departure(self, misfit: ChiSquare) -> Test:
        """Wald's test of the ratios' departure from a straight line, as an F test if they allow for a dispersion."""
        if dispersion := self.dispersion:
            return f_test("linearity", "wald", misfit.statistic / misfit.df, misfit.df, dispersion.df, self.measure)
        return chi_square_test("linearity", "wald", misfit, self.measure.basis, self.measure)

    def _ratio_over(self, ratio: float, units: float) -> float:
        """The ratio over some units of score, from the ratio over one."""
        is_linear = self.question.options.get("fit") == "linear"
        return 1 + (ratio - 1) * units if is_linear else normal.exponential(math.log(ratio) * units)

    def curves(self, fit: Fit) -> Iterator[Trace]:
        """Each level's ratio against the lowest score, and the fitted line through that score."""
        if not fit.estimate or not fit.lower or not fit.upper:
            return
        name, column, scores, measure = self.exposure, self.patterns.exposure_column, self.scores, self.measure
        codes = sorted(np.unique(column.values).tolist(), key=lambda code: scores[code])
        about, lowest = About(reference=column.levels[codes[0]]), float(scores[codes[0]])
        grid, ratios = np.linspace(lowest, scores[codes[-1]], 21).tolist(), (fit.estimate, fit.lower, fit.upper)
        line, lower, upper = (tuple(self._ratio_over(ratio, x - lowest) for x in grid) for ratio in ratios)
        errors = tuple((fit.se or math.nan) * (x - lowest) for x in grid)
        yield Trace(
            "dose_response", measure, fit.interval, about, tuple(grid), line, lower, upper, se=errors, df=fit.df
        )
        if not self._has_both_models:
            return
        estimator = self._by_level
        points = [(lowest, 1.0, 1.0, 1.0, column.levels[codes[0]])]
        shown = [Fit(measure, fit.interval, 1.0, se=0.0)]
        for code in codes[1:]:
            point = estimator.fit(measure, "wald", estimator.contrast({name: code}, {name: codes[0]}), about)
            if point.estimate is not None and point.lower is not None and point.upper is not None:
                points.append((float(scores[code]), point.estimate, point.lower, point.upper, column.levels[code]))
                shown.append(point)
        yield fits.with_errors(Trace("dose_levels", measure, fit.interval, about, *zip(*points, strict=True)), shown)

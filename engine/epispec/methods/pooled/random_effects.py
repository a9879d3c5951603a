"""The random-effects model, and meta-regression. Its definitions follow those of the R package metafor."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import Measure
from epispec.core.method.cells import Covariate, Labels
from epispec.core.method.question_answer import Answer, Fit, Note, Question, Test
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.frozen import frozen
from epispec.methods.pooled.declare import HARTUNG_KNAPP_OR_WALD
from epispec.methods.pooled.inverse_variance import studies_of, study_fits
from epispec.methods.shared import fits
from epispec.methods.shared.hypothesis_tests import chi_square_test, f_test, homogeneity_test, not_pooled
from epispec.stats import normal
from epispec.stats.stratified import meta_analysis
from epispec.stats.types import Array, ChiSquare

_ESTIMATORS = {
    "reml": meta_analysis.reml,
    "dersimonian_laird": meta_analysis.dersimonian_laird,
    "paule_mandel": meta_analysis.paule_mandel,
}
_ONE_STRATUM = Note("one_stratum", say("notes.one_stratum"))
_NO_SPREAD = Note("zero_variance", say("notes.no_hartung_knapp"))
_RESIDUAL = Note("residual", say("notes.residual"))
_TOO_FEW = Note("undefined", say("notes.too_few_for_moderators"))


def _moderator_design(moderators: Sequence[Covariate], strata: Sequence[Labels]) -> tuple[list[str], Array | None]:
    """The columns' names and the matrix, the intercept first. There is no matrix if the strata are too few."""
    columns = dict([("intercept", [1.0] * len(strata)), *(pair for m in moderators for pair in _columns(m, strata))])
    design = np.array(list(columns.values())).T
    if moderators and len(strata) <= len(columns):
        return list(columns), None
    spread = design[:, 1:] - design[:, 1:].mean(axis=0)
    scaled = spread / np.where(np.ptp(design[:, 1:], axis=0) > 0, np.abs(spread).max(axis=0, initial=0), np.inf)
    names = list(columns)
    for count in range(1, len(names)):
        if np.linalg.matrix_rank(scaled[:, :count], tol=1e-9) < count:
            others = from_data(join_words(names[1:count]), "those before it")
            earlier = f"a combination of {others}" if scaled[:, count - 1].any() else "the same in every stratum"
            name = from_data(names[count], names[count].partition("=")[0])
            message = f"the moderator '{name}' is {earlier}"
            remedy = "Its coefficient cannot be estimated separately. Remove it from 'moderators'."
            raise OptionError("moderators", message, remedy, "collinear_terms")
    return names, design


def _columns(moderator: Covariate, strata: Sequence[Labels]) -> Iterator[tuple[str, list[float]]]:
    """A category is compared with the first of its levels that occurs."""
    values = [moderator.values[stratum] for stratum in strata]
    present = [level for level in moderator.levels if level in values]
    if not moderator.levels:
        yield moderator.name, list(map(float, values))
    for level in present[1:] or present:
        yield f"{moderator.name}={level}", [float(value == level) for value in values]


def estimate(question: Question) -> Answer:
    """The random-effects estimate or meta-regression of each measure, with τ², I² and the prediction interval."""
    return Answer.combine([_answer(question, measure) for measure in question.intervals])


def _answer(question: Question, measure: Measure) -> Answer:
    intervals, studies = question.intervals[measure], studies_of(question, measure)
    if isinstance(studies, Note):
        return not_pooled(question, measure, studies)
    names, design = _moderator_design(question.options.get("moderators", ()), studies.strata)
    if design is None:
        return not_pooled(question, measure, _TOO_FEW)
    values, variances = studies.values, studies.variances
    alone, moderated = len(values) == 1, len(names) > 1
    tau2 = 0.0 if alone else _ESTIMATORS[question.options.get("tau2", "reml")](values, variances, design)
    model = _Model(measure, meta_analysis.weighted_fit(values, variances, design, tau2), question.confidence)
    notes = (_ONE_STRATUM,) if alone else (_RESIDUAL,) if moderated else ()
    if is_default := intervals == (HARTUNG_KNAPP_OR_WALD.name,):
        intervals = (model.wider_interval,)
    if moderated:
        estimates = [model.fit(kind, i, f"coefficient:{name}") for i, name in enumerate(names) for kind in intervals]
    else:
        estimates = [fits.with_notes(model.fit(name, 0, None), *notes) for name in intervals]
    estimates = [fits.with_notes(fit, *studies.notes) for fit in estimates]
    if not moderated and not alone and is_default:
        limits = meta_analysis.prediction_limits(values, variances, question.confidence)
        lower, upper = (fits.from_wald_scale(measure, limit) for limit in limits)
        estimates.append(Fit(measure, "q_profile", estimates[0].estimate, lower, upper, term="prediction"))
    elif not moderated and not alone:
        estimates += [model.fit(name, 0, "prediction", tau2) for name in intervals]
    i2 = 0.0 if alone else meta_analysis.i_squared(variances, design, tau2)
    estimates += [Fit(measure, None, tau2, notes=notes, term="tau2"), Fit(measure, None, i2, notes=notes, term="i2")]
    estimates += study_fits(measure, studies, 1 / (variances + tau2), question.confidence)
    cochran = meta_analysis.weighted_fit(values, variances, design, 0.0).residual
    homogeneity = homogeneity_test("wald", measure, None if alone else cochran, notes)
    return Answer(tuple(estimates), (homogeneity, *(model.moderation(intervals) if moderated else ())))


@frozen
class _Model:
    measure: Measure
    fitted: meta_analysis.MetaFit
    confidence: float

    @property
    def _inflation(self) -> float:
        """Hartung and Knapp's factor on the variances, untruncated. Rounding alone is no spread."""
        statistic, df = self.fitted.residual
        return statistic / df if df and statistic > 1e-20 else 0.0

    @property
    def wider_interval(self) -> str:
        """Hartung and Knapp's limits, unless the strata agree so well that Wald's are wider."""
        if not self._inflation:
            return "wald"
        reach = math.sqrt(self._inflation) * normal.t_value(self.confidence, self.fitted.residual.df)
        return "hartung_knapp" if reach > normal.z_value(self.confidence) else "wald"

    def fit(self, interval: str, place: int, term: str | None, between: float = 0.0) -> Fit:
        return fits.at_any_confidence(partial(self._fit, interval, place, term, between), self.confidence)

    def _fit(self, interval: str, place: int, term: str | None, between: float, confidence: float) -> Fit:
        centre, variance = float(self.fitted.coefficients[place]), float(self.fitted.covariance[place, place])
        estimate, wald = fits.from_wald_scale(self.measure, centre), interval == "wald"
        if not wald and not self._inflation:
            return Fit(self.measure, interval, estimate, notes=(_NO_SPREAD,), term=term)
        se = math.sqrt(variance * (1 if wald else self._inflation) + between)
        reach = se * (normal.z_value(confidence) if wald else normal.t_value(confidence, self.fitted.residual.df))
        limits = fits.symmetric_limits(self.measure, centre, reach)
        if term and term != "prediction":
            return Fit(self.measure, interval, estimate, *limits, se if wald else None, term=term)
        return replace(fits.with_limits(self.measure, interval, estimate, limits, se if wald else None), term=term)

    def moderation(self, intervals: tuple[str, ...]) -> Iterator[Test]:
        """The test that no moderator matters, to go with each kind of interval."""
        slopes, covariance, measure = self.fitted.coefficients[1:], self.fitted.covariance[1:, 1:], self.measure
        errors = np.sqrt(np.diag(covariance))
        statistic = float(slopes / errors @ np.linalg.solve(covariance / np.outer(errors, errors), slopes / errors))
        if "wald" in intervals:
            yield chi_square_test("moderation", "wald", ChiSquare(statistic, len(slopes)), measure.basis, measure)
        if "hartung_knapp" in intervals and self._inflation:
            ratio, df = statistic / len(slopes) / self._inflation, self.fitted.residual.df
            yield f_test("moderation", "hartung_knapp", ratio, len(slopes), df, measure)

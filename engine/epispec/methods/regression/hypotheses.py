"""Tests that some of a model's coefficients are zero, and of its fit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Fit, Hypothesis, Note, Notes, Test
from epispec.core.text.sentences import say
from epispec.methods.regression.design_matrix import Coefficient
from epispec.methods.regression.estimates import NOT_CONVERGED, WaldEstimate
from epispec.methods.regression.likelihoods import follow_up_times
from epispec.methods.regression.model import FittedModel
from epispec.methods.shared.contrast import SPARSE_AT
from epispec.methods.shared.hypothesis_tests import chi_square_test, f_test
from epispec.methods.survey.fits import NO_TEST
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import inverse_within
from epispec.stats.models.negative_binomial import NegativeBinomial
from epispec.stats.models.nested_cox import nested_height
from epispec.stats.models.newton import LIKELIHOOD_PRECISION, maximise, nested_start
from epispec.stats.types import Array, ChiSquare

_NO_WALD_TEST = Note("undefined", say("notes.no_wald_test"))
_NO_CLUSTER_TEST = Note("undefined", say("notes.no_cluster_test"))
_AT_BOUNDARY = Note("boundary", say("notes.test_at_boundary"))
_SMALL_CELLS = Note("sparse", say("notes.small_cells", least=str(SPARSE_AT)))
_NO_OVERDISPERSION = Note("boundary", say("notes.no_overdispersion"))


def test_of_terms(model: FittedModel, name: str, dropped: Sequence[Coefficient], measure: Measure) -> Test:
    """Test that some coefficients are zero.

    It is Wald's test under a robust variance or imputation, the F test where a dispersion is estimated, and otherwise
    the likelihood ratio.
    """
    kind = "wald" if model.choice.robust or model.choice.imputed else "f" if model.scale else "likelihood_ratio"
    constraints = model.to_raw[[coefficient.place for coefficient in dropped]]
    whole = np.linalg.qr((constraints / np.linalg.norm(constraints, axis=1)[:, None]).T, mode="complete")[0]
    fixed, allowed = whole[:, : len(dropped)], whole[:, len(dropped) :]
    # Only what the design can tell apart counts as a degree of freedom.
    _, sizes, directions = np.linalg.svd(model.null_space.T @ fixed)
    testable = fixed @ directions[int((sizes > 1e-7).sum()) :].T
    if not model.optimum.converged or not testable.size:
        return _test(model, name, kind, math.nan, 0, measure, () if model.optimum.converged else (NOT_CONVERGED,))
    if kind == "wald":
        test = _wald_test(model, name, _wald(model, testable), testable, measure)
        known = {c.name: row for c, row in zip(dropped, constraints, strict=True) if not model.is_undetermined(row)}
        return _with_hypothesis(test, model, known) if len(known) == testable.shape[1] else test
    statistic = _likelihood_ratio(model, fixed, allowed)
    notes = (NOT_CONVERGED,) if math.isnan(statistic) else (_AT_BOUNDARY,) * model.on_boundary
    if model.scale:
        statistic = statistic / model.scale.factor if model.scale.factor else math.nan
    return _test(model, name, kind, statistic, testable.shape[1], measure, notes)


def test_of_nested(model: FittedModel, smaller: FittedModel, name: str, measure: Measure) -> Test:
    """Test a model against a smaller one of the same rows, by the likelihood ratio, or by F if it has a dispersion."""
    kind, df = "f" if model.scale else "likelihood_ratio", model.rank - smaller.rank
    if not (model.optimum.converged and smaller.optimum.converged):
        return _test(model, name, kind, math.nan, 0, measure, (NOT_CONVERGED,))
    statistic = _twice_the_fall(model.optimum.value, smaller.optimum.value) / (model.scale.factor if model.scale else 1)
    return _test(
        model, name, kind, statistic, df, measure, (_AT_BOUNDARY,) * (model.on_boundary or smaller.on_boundary)
    )


def _twice_the_fall(larger: float, smaller: float) -> float:
    """The likelihood-ratio statistic from two log-likelihoods, which is 0 if they differ only by rounding error."""
    return 2 * (larger - smaller) if larger - smaller > 1e-14 * abs(larger) else 0.0


def test_of_coefficient(model: FittedModel, name: str, quantity: WaldEstimate, measure: Measure) -> Test:
    """Wald's test that one coefficient is zero."""
    statistic = quantity.value**2 / quantity.variance if quantity.variance > 0 else math.nan
    if quantity.contrast is None:
        return _test(model, name, "wald", math.nan, 1, measure, (_NO_WALD_TEST,))
    test = _wald_test(model, name, statistic, quantity.contrast[:, None], measure)
    return _with_hypothesis(test, model, {name: quantity.contrast})


def test_of_contrasts(model: FittedModel, name: str, contrasts: Array, measure: Measure) -> Test:
    """Wald's test that several contrasts of the coefficients, one in each column, are all zero."""
    return _wald_test(model, name, _wald(model, contrasts), contrasts, measure)


def _with_hypothesis(test: Test, model: FittedModel, contrasts: Mapping[str, Array]) -> Test:
    """Under imputation, Wald's test comes with its coefficients and their covariance, from which it is pooled."""
    if not model.choice.imputed or test.p_value is None or model.covariance is None:
        return test
    rows = np.array(list(contrasts.values()))
    values, covariance, df = (
        rows @ model.optimum.beta,
        rows @ model.covariance @ rows.T,
        model.degrees_of_freedom(rows.T),
    )
    return replace(test, hypothesis=Hypothesis(tuple(contrasts), values, covariance, df))


def _wald_test(model: FittedModel, name: str, statistic: float, contrasts: Array, measure: Measure) -> Test:
    """With few clusters or a survey, the statistic has Hotelling's distribution, which for one contrast is t²'s."""
    df = contrasts.shape[1]
    if not model.corrects_clusters and not model.survey:
        return _test(model, name, "wald", statistic, df, measure, (_NO_WALD_TEST,) * math.isnan(statistic))
    df2 = model.degrees_of_freedom(contrasts) - df + 1 if math.isfinite(statistic) else math.nan
    kind, why = ("wald", NO_TEST) if model.survey else ("cr2", _NO_CLUSTER_TEST)
    if not df2 > 0:
        return Test(name, kind, None, measure, measure.basis, "f", notes=(why,))
    return f_test(name, kind, statistic / df * df2 / (df2 + df - 1), df, df2, measure)


def _test(model: FittedModel, name: str, kind: str, statistic: float, df: int, measure: Measure, notes: Notes) -> Test:
    if (scale := model.scale) and math.isfinite(statistic) and scale.df > 0:
        return replace(f_test(name, kind, statistic / df, df, scale.df, measure), notes=notes)
    return chi_square_test(name, kind, None if scale else ChiSquare(statistic, df), measure.basis, measure, notes)


def _wald(model: FittedModel, contrasts: Array) -> float:
    optimum = model.optimum
    if model.covariance is None or np.abs(contrasts.T @ optimum.free).max(initial=0) > 1e-7:
        return math.nan
    if model.survey and model.survey.fails_in_a_replicate(contrasts):
        return math.nan
    sizes, vectors = np.linalg.eigh(contrasts.T @ model.covariance @ contrasts)
    if not all(model.variance(contrasts @ vector) for vector in vectors.T[:1]) or sizes[0] < 1e-13 * sizes[-1]:
        return math.nan
    return float(np.sum((optimum.beta @ contrasts @ vectors) ** 2 / sizes))


def _likelihood_ratio(model: FittedModel, fixed: Array, allowed: Array) -> float:
    optimum, starts = model.optimum, [model.optimum.whole.start]
    # With only the intercept left, the model without effects is the top.
    if allowed.shape[1] > 1 and model.is_nearly_quadratic:
        # The top of the quadratic approximation under the constraints is a step or two from the real one.
        spread = (inverse_within(optimum.curvature, optimum.basis) + optimum.free @ optimum.free.T) @ fixed
        top = optimum.beta - spread @ np.linalg.solve(fixed.T @ spread, fixed.T @ optimum.beta)
        if (height := nested_height(optimum, top, allowed)) is not None:
            return _twice_the_fall(optimum.value, height)
        starts.insert(0, nested_start(optimum, top, allowed))
    for start in starts:
        if (smaller := maximise(optimum.whole, start, allowed, LIKELIHOOD_PRECISION)).converged:
            return _twice_the_fall(optimum.value, smaller.value)
    return math.nan


def goodness_of_fit(model: FittedModel, measure: Measure) -> Iterator[Test]:
    """The deviance test of fit, where the rows are cells of counts and the variance is the model's."""
    choice, glm = model.choice, model.optimum.likelihood
    other_variance = choice.robust or choice.scaled or choice.penalised or choice.model == "negative_binomial"
    borrowed = choice.is_poisson and choice.basis == "persons"
    if not isinstance(glm, Glm) or choice.basis is None or other_variance or borrowed or not model.patterns.of_counts:
        return
    if model.residual_df < 1 or not model.optimum.converged:
        return
    expected = glm.sizes * glm.means(model.optimum.beta)
    smallest = np.minimum(expected, glm.sizes - expected) if choice.basis == "persons" else expected
    copies = model.patterns.copies[glm.places]
    sparse = copies @ (smallest > SPARSE_AT * copies) < 0.8 * model.patterns.copies.sum()
    deviance = 2 * (glm.saturated() - model.optimum.value)
    chi_square = ChiSquare(deviance if deviance > 1e-13 * abs(model.optimum.value) else 0.0, model.residual_df)
    notes = (_SMALL_CELLS,) if sparse else ()
    yield chi_square_test("goodness_of_fit", "deviance", chi_square, measure.basis, measure, notes)


def proportional_hazards(model: FittedModel, measure: Measure) -> Iterator[Test]:
    """Test proportional hazards for each term of a Cox model. The exposure's test has no suffix."""
    cox, optimum = model.optimum.likelihood, model.optimum
    if not isinstance(cox, CoxLikelihood) or not optimum.converged or optimum.separated or not optimum.basis.size:
        return
    if model.survey:
        # The score test's variance holds only for independent persons of equal weight.
        return
    rows = model.patterns
    if rows.units is not None and (np.bincount(rows.units, rows.events / rows.unit_copies) > 1).any():
        # Nor does it hold where events recur, since they cluster in persons.
        return
    score, variance = cox.proportional_hazards_score(optimum.beta, optimum.basis, follow_up_times(model.all_patterns))
    columns = np.linalg.inv(model.to_raw)
    for term in model.layout.terms[1:]:
        basis = columns[:, [c.place for c in model.layout.coefficients if c.term == term]]
        basis = np.linalg.qr(basis[1:] / np.maximum(np.linalg.norm(basis[1:], axis=0), 1e-300))[0]
        sizes, vectors = np.linalg.eigh(basis.T @ variance[1:, 1:] @ basis)
        telling = sizes > 1e-9 * np.trace(optimum.curvature) / len(score)
        statistic = float(np.sum((score[1:] @ basis @ vectors[:, telling]) ** 2 / sizes[telling]))
        name = "proportional_hazards" + f":{term.name}" * (term.name != model.patterns.exposure)
        chi_square = ChiSquare(statistic, int(telling.sum())) if telling.any() else None
        yield chi_square_test(name, "score", chi_square, None, measure)


def fit_statistics(model: FittedModel, measure: Measure) -> Iterator[Fit]:
    """The log-likelihood, AIC, R² and dispersion, where the model has them."""
    choice, optimum, blank = model.choice, model.optimum, Fit(measure, None, None, about=About())
    if not optimum.converged:
        return
    likelihood = model.unpenalised
    if choice.model == "linear" and (total := -likelihood.at(likelihood.start).value) > 1e-20 * likelihood.unit:
        yield replace(blank, term="r_squared", estimate=min(max(1 + optimum.value / total, 0.0), 1.0))
    if isinstance(optimum.likelihood, NegativeBinomial):
        alpha = optimum.likelihood.overdispersion(optimum.beta)
        yield replace(blank, term="alpha", estimate=alpha, notes=(_NO_OVERDISPERSION,) * (not alpha))
    elif choice.is_poisson and model.has_counts and not choice.robust and model.dispersion is not None:
        yield replace(blank, term="dispersion", estimate=model.dispersion)
    if not (choice.robust or choice.scaled or choice.penalised) and (value := _log_likelihood(model)) is not None:
        parameters = model.rank + (choice.model in ("linear", "negative_binomial"))
        yield replace(blank, term="log_likelihood", estimate=value)
        yield replace(blank, term="aic", estimate=2 * (parameters - value))


def _log_likelihood(model: FittedModel) -> float | None:
    """The log-likelihood of the persons, even if they are counted in cells, or that of Poisson counts."""
    patterns, value = model.patterns, model.optimum.value
    if model.choice.model == "linear":
        count = float(patterns.copies.sum())
        return -count / 2 * (math.log(-4 * math.pi * value / count) + 1) if model.dispersion else None
    if not model.has_counts:
        return value
    counts, sizes = patterns.events / patterns.copies, patterns.sizes(model.choice.basis) / patterns.copies
    return value + float(patterns.copies @ (scipy.special.xlogy(counts, sizes) - scipy.special.gammaln(counts + 1)))

"""Turns a combination of a model's coefficients into a Fit, with a note for whatever is infinite or missing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from epispec.core.measures import Measure
from epispec.core.method.patterns import Patterns, Predictor
from epispec.core.method.question_answer import About, Fit, Note, Notes, Question
from epispec.core.method.registry import variable_names
from epispec.core.text.sentences import joined, say
from epispec.frozen import frozen
from epispec.methods.regression.design_matrix import INTERCEPT, Setting
from epispec.methods.regression.model import FittedModel
from epispec.methods.regression.model_choice import ModelChoice
from epispec.methods.regression.small_strata import refuse_small_strata
from epispec.methods.shared import fits
from epispec.methods.survey.fits import FEW_PSUS, LEAST_DF, why_no_interval
from epispec.stats import normal
from epispec.stats.models.profile import profile_limits
from epispec.stats.types import Array, ChiSquare, Limits

NOBODY = Note("no_denominator", say("notes.empty_group"))
NOT_CONVERGED = Note("not_converged", say("notes.not_converged"))
BOUNDARY = Note(
    "boundary",
    say("notes.boundary"),
)
_STANDARDISE = say("notes.try_standardisation")
_ON_BOUNDARY = Note(BOUNDARY.code, joined([BOUNDARY.message, _STANDARDISE]))
_NEAR_BOUNDARY = Note(NOT_CONVERGED.code, joined([say("notes.not_converged_near_boundary"), _STANDARDISE]))
ONE_CLUSTER = Note(
    "one_cluster",
    say("notes.one_cluster"),
)
_NO_COMPARISON = Note("undefined", say("notes.no_comparison"))
_INFINITE = Note("separation", say("notes.infinite"))
_UNBOUNDED = Note("not_converged", say("notes.no_time_for_events"))
UNDETERMINED = Note("separation", say("notes.undetermined"))
_NO_PROFILE = Note("not_converged", say("notes.no_profile"))
_NO_VARIANCE = Note("zero_variance", say("notes.no_residual_variation"))
_OVERFLOW = Note("overflow", say("notes.overflow"))
_FEW_CLUSTERS = 30
_EVENTS_PER_COEFFICIENT = 5


@frozen
class WaldEstimate:
    """An estimate on the scale of its Wald interval. NaN stands for what is missing, and `why` explains it."""

    value: float
    variance: float = math.nan
    why: Notes = ()
    contrast: Array | None = None
    """Set where it is linear in the coefficients, and so has a profile."""
    df: float = math.inf
    """The degrees of freedom of its variance."""
    design_effect: float = 1.0


@frozen
class Estimator:
    """Makes estimates with confidence intervals from a fitted model."""

    model: FittedModel
    confidence: float
    can_standardise: bool = False
    """Whether the model has a boundary, which the option `standard` would avoid."""

    @classmethod
    def of(
        cls,
        question: Question,
        measure: Measure,
        choice: ModelChoice,
        patterns: Patterns,
        terms: Sequence[Predictor],
        *,
        can_standardise: bool = False,
    ) -> "Estimator | None":
        """Fit a model, with the variance of the measure's first interval. None where no row holds any information."""
        can_standardise = can_standardise and choice.has_boundary
        refuse_small_strata(choice, patterns, terms, question.traits.design)
        model = FittedModel.fit(choice, patterns, terms, in_subgroup=bool(question.subgroup))
        confidence = question.confidence
        if not model:
            return None
        return cls(model.for_interval(question.intervals[measure][0], confidence), confidence, can_standardise)

    def contrast(self, setting: Setting, against: Setting | None = None) -> WaldEstimate:
        """The linear predictor at some values of the variables, or its difference from that at others."""
        layout = self.model.layout
        if not layout.has(setting) or not layout.has(against or {}):
            return WaldEstimate(math.nan, why=(NOBODY,))
        return self.linear((layout.row(setting) - (0 if against is None else layout.row(against))) @ self.model.to_raw)

    def linear(self, contrast: Array) -> WaldEstimate:
        """The estimate of a linear combination of the coefficients, or why there is none."""
        model = self.model
        if model.is_undetermined(contrast):
            return WaldEstimate(math.nan, why=(_NO_COMPARISON,))
        if not model.optimum.converged:
            timeless = model.choice.is_poisson and not model.patterns.sizes(model.choice.basis).all()
            failure = _NEAR_BOUNDARY if self.can_standardise else NOT_CONVERGED
            return WaldEstimate(math.nan, why=(_UNBOUNDED if timeless else failure,))
        value = model.optimum.estimate(contrast)
        if not math.isfinite(value):
            return WaldEstimate(value, why=(UNDETERMINED if math.isnan(value) else _INFINITE,), contrast=contrast)
        if model.is_flat_along(contrast):
            return WaldEstimate(math.nan, why=(fits.FLAT,), contrast=contrast)
        # What is zero but for rounding error must not pass for a tiny effect.
        is_zero = abs(value) < 1e-13 * float(np.linalg.norm(contrast) * np.linalg.norm(model.optimum.beta))
        return replace(self.smooth(0.0 if is_zero else value, contrast), contrast=contrast)

    def smooth(self, value: float, gradient: Array) -> WaldEstimate:
        """The estimate of a smooth function of the coefficients, with its variance by the delta method."""
        variance = self.model.variance(gradient)
        survey = self.model.survey if self.model.covariance is not None and gradient.any() else None
        if survey and (reason := why_no_interval(variance, survey.whole.df)):
            return WaldEstimate(value, why=(reason,))
        boundary = _ON_BOUNDARY if self.can_standardise else BOUNDARY
        if why := boundary if self.model.on_boundary else fits.FLAT if math.isnan(variance) else None:
            return WaldEstimate(value, variance, (why,))
        df = self.model.degrees_of_freedom(gradient[:, None]) if gradient.any() else math.inf
        if math.isnan(df):
            return WaldEstimate(value, why=(ONE_CLUSTER,))
        return WaldEstimate(value, variance, df=df, design_effect=self.model.design_effect(gradient))

    def fit(
        self,
        measure: Measure,
        interval: str,
        quantity: WaldEstimate,
        about: About,
        term: str | None = None,
        notes: Notes = (),
        *,
        logarithmic: bool | None = None,
    ) -> Fit:
        """Give an estimate its confidence interval, and put both on the measure's scale."""
        logarithmic = measure.scale == "ratio" if logarithmic is None else logarithmic
        interval = self.model.interval_used(interval)
        restore = normal.exponential if logarithmic else float
        estimate = None if math.isnan(quantity.value) else restore(quantity.value)

        def at(confidence: float) -> Fit:
            limits, se, why = self._limits(interval, quantity, confidence)
            lower, upper = map(restore, limits) if limits else (None, None)
            if logarithmic and math.isfinite(quantity.value) and estimate in (0, math.inf):
                return Fit(measure, interval, None, notes=(_OVERFLOW,), term=term, about=about)
            if not term and ((lower or 0) < measure.bounds[0] or (upper or 0) > measure.bounds[1]):
                why += (fits.IMPOSSIBLE,)
            said = (*quantity.why, *why, *(notes if estimate is not None else ()))
            widening = normal.t_value(confidence, quantity.df) / normal.z_value(confidence) if limits else 1.0
            fit = Fit(measure, interval, estimate, lower, upper, se, said, term, about=about, df=quantity.df)
            link: Literal["log", "identity"] = "log" if logarithmic else "identity"
            return replace(fit, design_effect=quantity.design_effect * widening**2, link=link)

        return fits.at_any_confidence(at, self.confidence)

    def _limits(
        self, interval: str, quantity: WaldEstimate, confidence: float
    ) -> tuple[Limits | None, float | None, Notes]:
        model = self.model
        # The profile of a linear model gives the t interval.
        if interval == "profile" and model.choice.model != "linear":
            if quantity.contrast is None:
                return None, None, ()
            limits = profile_limits(model.optimum, quantity.contrast, confidence)
            return limits, None, () if limits else (_NO_PROFILE,)
        if math.isnan(quantity.variance):
            return None, None, ()
        if not quantity.variance or not quantity.df:
            return None, None, (_NO_VARIANCE,)
        se = math.sqrt(quantity.variance)
        reach = se * normal.t_value(confidence, quantity.df)
        limits = Limits(quantity.value - reach, quantity.value + reach)
        return limits, None if interval in ("profile", "mover") else se, ()

    @cached_property
    def notes(self) -> Notes:
        """The notes that apply to every estimate of the model."""
        converged = self.model.optimum.converged
        return (*self._separation(), *self._overdispersion(), *self._little_data()) if converged else ()

    def _separation(self) -> Iterator[Note]:
        model = self.model
        if not model.optimum.separated:
            return
        loose = np.abs(model.to_raw @ model.optimum.free).max(axis=1) > 1e-7 * np.linalg.norm(model.to_raw, axis=1)
        affected = (c for c in model.layout.coefficients if loose[c.place] and c.term != INTERCEPT)
        names = list(dict.fromkeys(c.term.name for c in affected if not model.is_undetermined(model.to_raw[c.place])))
        id = "notes.separated_terms" if names else "notes.separated_intercept"
        yield Note("separated_terms", say(id, variables=variable_names(names)))

    def _overdispersion(self) -> Iterator[Note]:
        model, choice = self.model, self.model.choice
        if model.has_counts and choice.is_poisson and not choice.robust and not model.scale:
            ratio, df = model.dispersion or 0.0, model.residual_df
            if ratio > 1.2 and normal.chi_square_p(ChiSquare(ratio * df, df)) < 0.01:
                yield Note(
                    "overdispersion",
                    say("notes.overdispersion", ratio=f"{ratio:,.1f}"),
                )

    def _little_data(self) -> Iterator[Note]:
        model, patterns, choice = self.model, self.model.patterns, self.model.choice
        if "cluster" in patterns.roles and not model.corrects_clusters and model.cluster_count < _FEW_CLUSTERS:
            yield Note(
                "few_clusters",
                say("notes.few_clusters", count=model.cluster_count),
            )
        if model.survey and 0 < model.survey.whole.df < LEAST_DF:
            yield FEW_PSUS
        if choice.basis is None or choice.penalised:
            return
        events = rarer = patterns.total(patterns.events)
        if choice.basis == "persons":
            rarer = min(events, patterns.total(patterns.persons) - events)
        slopes = len(model.layout.coefficients) - 1
        if slopes > 1 and rarer < _EVENTS_PER_COEFFICIENT * slopes:
            id = "notes.few_events" if rarer == events else "notes.few_non_events"
            yield Note("few_events", say(id, coefficients=slopes, count=round(rarer)))

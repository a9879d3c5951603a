"""The model that a measure implies (Ahlbom 1993, chapter 8; Böhning 2011; Läärä and Carstensen)."""

from collections.abc import Iterator
from dataclasses import replace

from epispec.core.measures import Measure
from epispec.core.method.patterns import Predictor
from epispec.core.method.question_answer import About, Answer, Fit, Question, Test, Trace
from epispec.frozen import frozen
from epispec.methods.regression import contrasts, hypotheses
from epispec.methods.regression.cause_models import with_one_outcome_in_each_row
from epispec.methods.regression.contrasts import ExposureContrast, contrasts_for, estimate_notes
from epispec.methods.regression.declare_expected import SMR_RATIO
from epispec.methods.regression.declare_terms import key_of, terms_of
from epispec.methods.regression.declare_times import is_at_times
from epispec.methods.regression.default_intervals import DIFFERENCES, MODEL_DEFAULTS, model_interval
from epispec.methods.regression.design_matrix import INTERCEPT, Coefficient
from epispec.methods.regression.estimates import NOBODY, Estimator, WaldEstimate
from epispec.methods.regression.expected_events import level_smrs, with_expected_as_time
from epispec.methods.regression.fitted import fitted_values
from epispec.methods.regression.formula import ModelFormula, formula_of
from epispec.methods.regression.marginal import marginal_estimate, mover_if_few_events, score_limits_if_few_events
from epispec.methods.regression.model import FittedModel
from epispec.methods.regression.model_choice import HAZARD_RATIOS, ModelChoice, choose_model
from epispec.methods.regression.residual_plot import residual_traces
from epispec.methods.regression.small_strata import refuse_crossed_sets
from epispec.methods.regression.standardised_survival import standardised_at_times
from epispec.methods.shared.fits import with_errors

_MOST_PROFILED = 30
"""A model with more coefficients than this gives them Wald limits only, since each profile is some ten fits."""


def estimate(question: Question) -> Answer:
    """Fit the model of each measure, and give its effects, coefficients, tests and curves."""
    choices: dict[tuple[ModelChoice, bool], list[Measure]] = {}
    for measure in question.intervals:
        choice = choose_model(measure.name, question.options, question.traits)
        choices.setdefault((choice, measure.name == SMR_RATIO), []).append(measure)
    answers = [_answer(with_expected_as_time(question, of[0]), choice, of) for (choice, _), of in choices.items()]
    return Answer.combine([*answers, *(Answer(tuple(level_smrs(question, m))) for m in question.intervals)])


def _answer(question: Question, choice: ModelChoice, measures: list[Measure]) -> Answer:
    assert question.patterns is not None
    timed = [measure for measure in measures if is_at_times(measure.name, question.options)]
    others = [measure for measure in measures if measure not in timed]
    by_cause = timed or choice.subdistribution
    patterns = with_one_outcome_in_each_row(question.patterns) if by_cause else question.patterns
    formula = formula_of(question, choice, question.stratification.variables, patterns)
    refuse_crossed_sets(formula.patterns, question.stratification.variables, question.traits.design)
    # Measures that are standardised from one model share its variance, tests and by-products.
    main = next((measure for measure in (*others, *timed) if measure.compares), measures[0])
    estimator = Estimator.of(question, main, choice, formula.patterns, formula.terms, can_standardise=True)
    if not timed:
        return _from_model(question, formula, estimator, measures, main)
    standardised = standardised_at_times(question, formula, estimator, timed)
    if others:
        # A hazard ratio is the model's own, whatever the standard.
        question = replace(question, options={key: x for key, x in question.options.items() if key != "standard"})
    elif estimator and (default := model_interval("hazard_ratio", question.options, question.traits)):
        estimator = replace(estimator, model=estimator.model.for_interval(default.name, question.confidence))
    return Answer.combine([standardised, _from_model(question, formula, estimator, others, main)])


def _from_model(
    question: Question, formula: ModelFormula, estimator: Estimator | None, measures: list[Measure], main: Measure
) -> Answer:
    """The measures that a model's coefficients give, with its tests and by-products, which go with `main`."""
    is_plotted = "schoenfeld_plot" in question.options and main.name in HAZARD_RATIOS and not question.is_replicate
    residuals = tuple(residual_traces(question, estimator.model if estimator else None, main)) if is_plotted else ()
    if not estimator:
        pairs = ((measure, interval) for measure in measures for interval in question.intervals[measure])
        asked = ((m, interval, c) for m, interval in pairs for c in contrasts_for(question, formula, m))
        return Answer(tuple(Fit(m, i, None, notes=(NOBODY,), about=c.about) for m, i, c in asked), traces=residuals)
    results = _ModelResults(question, formula, estimator)
    estimates = [fit for measure in measures for fit in results.effects(measure, question.intervals[measure], None)]
    if measures and (formula.adjusters or formula.has_baselines) and (unadjusted := results.unadjusted()):
        estimates += (fit for m in measures for fit in unadjusted.effects(m, question.intervals[m][:1], "unadjusted"))
    if question.is_replicate:
        return Answer(tuple(estimates))
    coefficients = Answer(()) if "standard" in question.options else results.coefficients(main)
    estimates += [*coefficients.fits, *hypotheses.fit_statistics(results.model, main)]
    if results.model.choice.has_intercept:
        estimates += fitted_values(estimator, formula, main, question)
    tests = tuple(replace(test, about=About()) for test in (*results.tests(main), *coefficients.tests))
    traces = tuple(trace for measure in measures if measure.compares for trace in results.curves(measure))
    return Answer(tuple(estimates), tests, traces=(*traces, *residuals))


@frozen
class _ModelResults:
    """The estimates, tests and curves that are read from one fitted model."""

    question: Question
    formula: ModelFormula
    estimator: Estimator

    def unadjusted(self) -> "_ModelResults | None":
        """Fit the model without covariates. It keeps this dispersion, since its own would include their effects."""
        formula, adjusted = self.formula.unadjusted(), self.model
        in_subgroup = bool(self.question.subgroup)
        if not (model := FittedModel.fit(adjusted.choice, formula.patterns, formula.terms, in_subgroup=in_subgroup)):
            return None
        model = replace(model, corrects_clusters=adjusted.corrects_clusters, overdispersion=adjusted.overdispersion)
        return _ModelResults(self.question, formula, replace(self.estimator, model=model))

    @property
    def model(self) -> FittedModel:
        return self.estimator.model

    def _quantity(self, measure: Measure, comparison: ExposureContrast) -> WaldEstimate:
        if "standard" in self.question.options:
            return marginal_estimate(self.estimator, self.question, measure, comparison)
        return self.estimator.contrast(comparison.setting, comparison.against)

    def effects(self, measure: Measure, intervals: tuple[str, ...], term: str | None) -> list[Fit]:
        estimates, keeps_wald = [], self.question.traits.imputed
        for comparison in contrasts_for(self.question, self.formula, measure):
            quantity = self._quantity(measure, comparison)
            for interval in intervals:
                notes = () if term else estimate_notes(self.estimator, self.formula, comparison, interval)
                fit = self.estimator.fit(measure, interval, quantity, comparison.about, term, notes)
                if (
                    interval in MODEL_DEFAULTS
                    and measure.name in DIFFERENCES
                    and fit.interval == "wald"
                    and not keeps_wald
                ):
                    fit = mover_if_few_events(fit, self.estimator, self.question, comparison)
                estimates.append(fit)
        if measure.name in ("risk", "rate") and intervals[0] in MODEL_DEFAULTS and not keeps_wald:
            return score_limits_if_few_events(estimates, self.question.confidence)
        return estimates

    def curves(self, measure: Measure) -> Iterator[Trace]:
        grid, name, dose = contrasts.dose_grid(self.formula), self.formula.exposure.name, self.formula.patterns.dose
        for group, held in contrasts.modifier_levels(self.formula) if grid else ():
            assert dose
            about, against = About(group=group), {**held, name: dose.reference or 0.0}
            points, fits = [], list[Fit]()
            for x in grid:
                quantity = self._quantity(measure, ExposureContrast(about, {**held, name: x}, against))
                fit = self.estimator.fit(measure, "wald", quantity, about)
                limits = (fit.estimate, fit.estimate) if x == dose.reference else (fit.lower, fit.upper)
                points += [(x, fit.estimate, *limits)] if fit.estimate is not None else []
                fits += [replace(fit, se=0.0) if x == dose.reference else fit] * (fit.estimate is not None)
            if len(points) > 1:
                interval = self.model.interval_used("wald")
                yield with_errors(Trace("dose_response", measure, interval, about, *zip(*points, strict=True)), fits)
        for about, along in contrasts.along_modifier(self.question, self.formula, measure):
            at = {x: self.estimator.fit(measure, "wald", self._quantity(measure, c), about) for x, c in along.items()}
            points = [(x, f.estimate, f.lower, f.upper) for x, f in at.items() if f.estimate is not None and f.se]
            if len(points) > 1:
                interval = self.model.interval_used("wald")
                trace = Trace("effect_by_modifier", measure, interval, about, *zip(*points, strict=True))
                yield with_errors(trace, [at[point[0]] for point in points])

    def coefficients(self, measure: Measure) -> Answer:
        model, estimates, tests = self.model, [], []
        intervals = self.question.intervals[measure] if model.rank <= _MOST_PROFILED else ("wald",)
        for coefficient in model.layout.coefficients:
            if coefficient.term != INTERCEPT or model.choice.has_intercept:
                name = f"coefficient:{coefficient.name}"
                quantity = self.estimator.linear(model.to_raw[coefficient.place])
                estimates += [self.estimator.fit(measure, interval, quantity, About(), name) for interval in intervals]
                tests.append(hypotheses.test_of_coefficient(model, name, quantity, measure))
        return Answer(tuple(estimates), tuple(tests))

    def tests(self, measure: Measure) -> Iterator[Test]:
        known: dict[tuple[int, ...], Test] = {}
        for name, dropped in self._hypotheses():
            places = tuple(coefficient.place for coefficient in dropped)
            if places not in known:
                known[places] = hypotheses.test_of_terms(self.model, name, dropped, measure)
            yield replace(known[places], test=name)
        yield from hypotheses.goodness_of_fit(self.model, measure)
        yield from hypotheses.proportional_hazards(self.model, measure)

    def _hypotheses(self) -> Iterator[tuple[str, list[Coefficient]]]:
        """Each test's name and the coefficients that it drops. A term goes with its higher powers and its products."""
        formula, exposure = self.formula, self.formula.exposure.name
        slopes = [c for c in self.model.layout.coefficients if c.term != INTERCEPT]

        def holding(*names: str) -> list[Coefficient]:
            return [c for c in slopes if set(names) <= set(c.term.variables)]

        yield "association", holding(exposure)
        if formula.within:
            yield "homogeneity", holding(exposure, formula.within)
        if formula.exposure.knots:
            yield "linearity", [c for c in slopes if exposure in c.curved_in]
        if "compare_with" in self.question.options:
            name, options = self.question.options["compare_with"]
            always = (formula.exposure, *(Predictor((name,)) for name in self.question.stratification.variables))
            smaller = terms_of(options, exposure) | {key_of(term): term for term in always}
            splines = {term.name for term in smaller.values() if term.is_spline}
            kept = [c for c in slopes if key_of(c.term) in smaller and c.curved_in <= splines]
            yield f"nested:{name}", [c for c in slopes if c not in kept]
        for term in formula.terms:
            dropped = [c for c in holding(*term.variables) if _has_powers_of(c.term, term)]
            if dropped and (exposure not in term.variables or term in formula.adjusters):
                yield f"term:{term.name}", dropped
        if len(formula.terms) > 1:
            yield "model", slopes


def _has_powers_of(term: Predictor, lower: Predictor) -> bool:
    """Whether a term has each variable of another to at least the same power."""
    return all(term.power(name) >= lower.power(name) for name in lower.variables)

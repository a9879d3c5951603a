"""The model that a measure implies (Ahlbom 1993, chapter 8; Böhning 2011; Läärä and Carstensen)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Answer, Fit, Question, Test, Trace
from epispec.methods.regression import hypotheses
from epispec.methods.regression.contrasts import (
    Comparison,
    comparisons,
    dose_grid,
    estimate_notes,
    subgroups,
    values_of,
)
from epispec.methods.regression.declare import terms_of
from epispec.methods.regression.default_intervals import DIFFERENCES, MODEL_DEFAULTS
from epispec.methods.regression.design_matrix import INTERCEPT, Coefficient
from epispec.methods.regression.estimates import NOBODY, Estimator, Quantity
from epispec.methods.regression.fitted import fitted_values
from epispec.methods.regression.formula import Formula, formula_of
from epispec.methods.regression.marginal import marginal, mover_if_few_events, score_limits_if_few_events
from epispec.methods.regression.model import Model
from epispec.methods.regression.model_choice import Setup, setup_for
from epispec.methods.regression.small_strata import refuse_crossed_sets

_MOST_PROFILED = 30
"""A model with more coefficients than this gives them Wald limits only, since each profile is some ten fits."""


def estimate(question: Question) -> Answer:
    setups: dict[Setup, list[Measure]] = {}
    for measure in question.intervals:
        setups.setdefault(setup_for(measure.name, question.options, question.form), []).append(measure)
    return Answer.joining([_answer(question, setup, measures) for setup, measures in setups.items()])


def _answer(question: Question, setup: Setup, measures: list[Measure]) -> Answer:
    assert question.patterns is not None
    formula = formula_of(question, setup, question.stratification.variables, question.patterns)
    refuse_crossed_sets(formula.patterns, question.stratification.variables, question.form.design)
    # Measures that are standardised from one model share its variance, tests and by-products.
    main = next((measure for measure in measures if measure.compares), measures[0])
    if not (estimator := Estimator.of(question, main, setup, formula.patterns, formula.terms)):
        asked = ((m, i, c) for m in measures for i in question.intervals[m] for c in _comparisons(question, formula, m))
        return Answer(tuple(Fit(m, i, None, notes=(NOBODY,), about=c.about) for m, i, c in asked))
    reading = _Reading(question, formula, estimator)
    found = [fit for measure in measures for fit in reading.effects(measure, question.intervals[measure], None)]
    if (formula.adjusters or formula.has_baselines) and (unadjusted := reading.unadjusted()):
        found += (fit for m in measures for fit in unadjusted.effects(m, question.intervals[m][:1], "unadjusted"))
    coefficients = Answer(()) if "standard" in question.options else reading.coefficients(main)
    found += [*coefficients.fits, *hypotheses.fit_statistics(reading.model, main)]
    if setup.has_intercept:
        found += fitted_values(estimator, formula, main, question)
    tests = tuple(replace(test, about=About()) for test in (*reading.tests(main), *coefficients.tests))
    traces = tuple(trace for measure in measures if measure.compares for trace in reading.curves(measure))
    return Answer(tuple(found), tests, traces=traces)


def _comparisons(question: Question, formula: Formula, measure: Measure) -> Iterator[Comparison]:
    """A standardised estimate exists for the whole even where the effect varies."""
    groups = list(subgroups(formula))
    if formula.within and "standard" in question.options:
        groups.insert(0, ((), {}))
    for group, held in groups:
        if measure.compares or (formula.patterns.dose and formula.patterns.dose.increment):
            yield from comparisons(question, formula, group, held)
            continue
        for label, value in values_of(question, formula)[0].items():
            yield Comparison(About(label, None, group), {**held, formula.exposure.name: value}, None)


@dataclass(frozen=True)
class _Reading:
    question: Question
    formula: Formula
    estimator: Estimator

    def unadjusted(self) -> "_Reading | None":
        """It takes the adjusted model's dispersion, since its own would count the effects of the terms left out."""
        formula, adjusted = self.formula.unadjusted(), self.model
        if not (model := Model.fit(adjusted.setup, formula.patterns, formula.terms)):
            return None
        model = replace(model, corrects_clusters=adjusted.corrects_clusters, overdispersion=adjusted.overdispersion)
        return _Reading(self.question, formula, replace(self.estimator, model=model))

    @property
    def model(self) -> Model:
        return self.estimator.model

    def _quantity(self, measure: Measure, comparison: Comparison) -> Quantity:
        if "standard" in self.question.options:
            return marginal(self.estimator, self.question, measure, comparison)
        return self.estimator.contrast(comparison.setting, comparison.against)

    def effects(self, measure: Measure, intervals: tuple[str, ...], term: str | None) -> list[Fit]:
        found = list(self._effects(measure, intervals, term))
        if measure.name in ("risk", "rate") and intervals[0] in MODEL_DEFAULTS:
            return score_limits_if_few_events(found, self.question.confidence)
        return found

    def _effects(self, measure: Measure, intervals: tuple[str, ...], term: str | None) -> Iterator[Fit]:
        for comparison in _comparisons(self.question, self.formula, measure):
            quantity = self._quantity(measure, comparison)
            for interval in intervals:
                notes = () if term else estimate_notes(self.estimator, self.formula, comparison, interval)
                fit = self.estimator.fit(measure, interval, quantity, comparison.about, term, notes)
                if interval in MODEL_DEFAULTS and measure.name in DIFFERENCES and fit.interval == "wald":
                    fit = mover_if_few_events(fit, self.estimator, self.question, comparison)
                yield fit

    def curves(self, measure: Measure) -> Iterator[Trace]:
        grid, name, dose = dose_grid(self.formula), self.formula.exposure.name, self.formula.patterns.dose
        for group, held in subgroups(self.formula) if grid else ():
            assert dose
            about, against = About(group=group), {**held, name: dose.reference or 0.0}
            points = []
            for x in grid:
                quantity = self._quantity(measure, Comparison(about, {**held, name: x}, against))
                fit = self.estimator.fit(measure, "wald", quantity, about)
                limits = (fit.estimate, fit.estimate) if x == dose.reference else (fit.lower, fit.upper)
                points += [(x, fit.estimate, *limits)] if fit.estimate is not None else []
            if len(points) > 1:
                interval = self.model.interval_used("wald")
                yield Trace("dose_response", measure, interval, about, *zip(*points, strict=True))

    def coefficients(self, measure: Measure) -> Answer:
        model, found, tests = self.model, [], []
        intervals = self.question.intervals[measure] if model.rank <= _MOST_PROFILED else ("wald",)
        for coefficient in model.layout.coefficients:
            if coefficient.term != INTERCEPT or model.setup.has_intercept:
                name = f"coefficient:{coefficient.name}"
                quantity = self.estimator.linear(model.to_raw[coefficient.place])
                found += [self.estimator.fit(measure, interval, quantity, About(), name) for interval in intervals]
                tests.append(hypotheses.of_coefficient(model, name, quantity, measure))
        return Answer(tuple(found), tuple(tests))

    def tests(self, measure: Measure) -> Iterator[Test]:
        known: dict[tuple[int, ...], Test] = {}
        for name, dropped in self._hypotheses():
            places = tuple(coefficient.place for coefficient in dropped)
            if places not in known:
                known[places] = hypotheses.dropping(self.model, name, dropped, measure)
            yield replace(known[places], test=name)
        yield from hypotheses.goodness_of_fit(self.model, measure)
        yield from hypotheses.proportional_hazards(self.model, measure)

    def _hypotheses(self) -> Iterator[tuple[str, list[Coefficient]]]:
        """A term is dropped together with the products that it is part of."""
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
            smaller = {frozenset(n or exposure for n in names): knots for names, knots in terms_of(options).items()}
            smaller |= {frozenset([own]): () for own in self.question.stratification.variables}
            smaller[frozenset([exposure])] = formula.exposure.knots
            kept = [c for c in slopes if frozenset(c.term.variables) in smaller]
            kept = [c for c in kept if all(smaller[frozenset([curved])] for curved in c.curved_in)]
            yield f"nested:{name}", [c for c in slopes if c not in kept]
        for term in formula.terms:
            if exposure not in term.variables and holding(*term.variables):
                yield f"term:{term.name}", holding(*term.variables)
        if len(formula.terms) > 1:
            yield "model", slopes

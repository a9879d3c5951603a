"""The joint effects of two exposures against one reference, and their synergy (Ahlbom 1993, chapter 9)."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.measures import Measure
from epispec.core.method.question_answer import About, Answer, Fit, Note, Question
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.regression.contrasts import ExposureContrast, estimate_notes, exposure_values, modifier_levels
from epispec.methods.regression.design_matrix import Setting
from epispec.methods.regression.estimates import NOBODY, Estimator, WaldEstimate
from epispec.methods.regression.formula import ModelFormula, formula_of, with_crossed_strata
from epispec.methods.regression.model_choice import choose_model
from epispec.stats.two_groups import synergy
from epispec.stats.types import Array, Effect, Limits

_TERMS = ("reri", "attributable_proportion", "synergy_index", "multiplicative")
_NO_RATIO = Note("undefined", say("notes.no_interaction"))
_NO_INDEX = Note("undefined", say("notes.no_synergy_index"))
_PREVENTIVE = Note(
    "preventive",
    say("notes.preventive"),
)


def estimate(question: Question) -> Answer:
    """The ratio of each combination of two exposures, with measures of additive and multiplicative interaction."""
    assert question.patterns is not None
    second = question.options["with"]
    if len(question.patterns.columns[second].levels) < 2:
        remedy = "Check the column, or declare its 'levels'."
        raise OptionError("with", f"'{second}' has only one level", remedy, "one_level")
    estimates: list[Fit] = []
    for measure, intervals in question.intervals.items():
        choice = choose_model(measure.name, question.options, question.traits)
        formula = formula_of(question, choice, *with_crossed_strata(question, question.patterns, apart=second))
        estimator = Estimator.of(question, measure, choice, formula.patterns, formula.terms)
        joint = _Joint(question, formula, measure, estimator)
        estimates += dict.fromkeys(fit for interval in intervals for fit in joint.fits(interval))
    return Answer(tuple(estimates))


@frozen
class _Joint:
    question: Question
    formula: ModelFormula
    measure: Measure
    estimator: Estimator | None

    def fits(self, interval: str) -> Iterator[Fit]:
        first, second = self.formula.exposure.name, self.formula.within or ""
        column = self.formula.patterns.columns[second]
        values, reference = exposure_values(self.question, self.formula)
        common = {first: values[reference], second: column.levels.index(column.reference or "")}
        for group, held in sorted(modifier_levels(self.formula), key=lambda pair: pair[1][second] != common[second]):
            for level in sorted(values, key=lambda level: level != reference):
                setting, about = {first: values[level], **held}, About(level, reference, group)
                if setting == common:
                    yield Fit(self.measure, None, 1.0, term="reference", about=about)
                else:
                    yield self._ratio(interval, ExposureContrast(about, setting, common))
                if all(setting[name] != common[name] for name in setting):
                    settings = (setting, common | {first: setting[first]}, common | {second: setting[second]})
                    yield from self._synergy(interval, about, settings, common)

    def _ratio(self, interval: str, comparison: ExposureContrast) -> Fit:
        if not (estimator := self.estimator):
            return Fit(self.measure, interval, None, notes=(NOBODY,), about=comparison.about)
        ratio = estimator.contrast(comparison.setting, comparison.against)
        notes = estimate_notes(estimator, self.formula, comparison, interval)
        return estimator.fit(self.measure, interval, ratio, comparison.about, notes=notes)

    def _synergy(self, interval: str, about: About, settings: Sequence[Setting], common: Setting) -> Iterator[Fit]:
        """The measures of interaction, from the ratios of both exposures together and of each alone."""
        estimator = self.estimator
        quantities = [estimator.contrast(setting, common) for setting in settings] if estimator else []
        interval = estimator.model.interval_used(interval) if estimator else interval
        logs = np.array([quantity.value for quantity in quantities])
        if not estimator or not (np.abs(logs) < 100).all():
            yield from (Fit(self.measure, interval, None, notes=(_NO_RATIO,), term=t, about=about) for t in _TERMS)
            return
        contrasts, whole = np.array([quantity.contrast for quantity in quantities]), estimator.model.covariance
        whole = None if any(math.isnan(quantity.variance) for quantity in quantities) else whole
        usable = whole is not None and all(quantity.variance for quantity in quantities)
        covariance = contrasts @ whole @ contrasts.T if whole is not None and usable else np.full((3, 3), np.nan)
        why = tuple(dict.fromkeys(note for quantity in quantities for note in quantity.why))
        # A function of the three ratios gets the fewest degrees of freedom that any of them has.
        df = min(quantity.df for quantity in quantities)
        notes = (_PREVENTIVE,) * bool(logs[1:].min() < -1e-9)

        def fit(term: str, effect: Effect[float], mover: Callable[[Array, Array, float], Limits] | None) -> Fit:
            value = effect.value if mover else math.log(effect.value)
            variance = 0.0 if whole is not None and not usable else effect.variance
            quantity = WaldEstimate(0.0 if abs(value) < 1e-12 else value, variance, why, df=df)
            wald = estimator.fit(self.measure, interval, quantity, about, term, notes, logarithmic=not mover)
            if interval != "mover" or not mover or wald.lower is None:
                return wald
            lower, upper = mover(logs, covariance, estimator.confidence)
            return replace(wald, lower=lower, upper=upper)

        yield fit("reri", synergy.excess_risk(logs, covariance), synergy.excess_risk_mover)
        proportion = synergy.attributable_proportion(logs, covariance)
        yield fit("attributable_proportion", proportion, synergy.attributable_proportion_mover)
        if index := synergy.synergy_index(logs, covariance):
            yield fit("synergy_index", index, None)
        else:
            yield Fit(self.measure, interval, None, notes=(_NO_INDEX,), term="synergy_index", about=about)
        product = estimator.linear(contrasts[0] - contrasts[1] - contrasts[2])
        yield estimator.fit(self.measure, interval, product, about, "multiplicative")

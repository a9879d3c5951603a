"""The Cox models from which risks are standardised: that of the event, and that of all competing events."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Note, Notes
from epispec.core.text.sentences import say
from epispec.frozen import frozen
from epispec.methods.regression.design_matrix import Setting
from epispec.methods.regression.estimates import NOT_CONVERGED
from epispec.methods.regression.formula import ModelFormula
from epispec.methods.regression.marginal import UNPREDICTABLE, design_at
from epispec.methods.regression.model import FittedModel
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.survival.cox_baseline import CoxBaseline
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.survival.standardised_curve import CurveEstimate, StandardisedCurve, UnpredictableError
from epispec.stats.types import Array, Codes, Mask

_NO_COMPETING_MODEL = Note("competing_model", say("standardised_survival.no_competing_model"))
_COMPETING_SEPARATED = Note("separated_terms", say("standardised_survival.competing_separated"))


def with_one_outcome_in_each_row(patterns: Patterns) -> Patterns:
    """Parts those with a competing event from those censored at the same time, whose influence differs."""
    mixed = np.flatnonzero((patterns.competing > 0) & (patterns.competing < patterns.persons))
    if patterns.copies is None or not len(mixed):
        return patterns
    rows, count = patterns.where(np.append(np.arange(len(patterns)), mixed)), len(patterns)
    persons, competing = np.append(patterns.persons, patterns.competing[mixed]), rows.competing.copy()
    persons[mixed] -= persons[count:]
    competing[mixed] = 0
    # Multiplying first keeps a whole number whole.
    parts = {name: getattr(rows, name) * persons / rows.persons for name in ("persons", "person_time", "copies")}
    return replace(rows, competing=competing, **parts)


@frozen
class CauseModels:
    """The cause-specific models, which have the same terms and strata."""

    patterns: Patterns
    """Everyone analysed, including those who are in no risk set."""
    models: Sequence[FittedModel]

    @classmethod
    def of(cls, model: FittedModel, formula: ModelFormula, *, in_subgroup: bool) -> "CauseModels | Note":
        """Adds any model of the competing events to that of the event, or says why there can be no risks."""
        patterns = formula.patterns
        if not model.optimum.converged:
            return NOT_CONVERGED
        try:
            swapped = replace(patterns, events=patterns.competing, competing=patterns.events)
            rival = FittedModel.fit(model.choice, swapped, formula.terms, in_subgroup=in_subgroup)
        except OptionError as error:
            if error.code != "collinear_terms":
                raise
            return _NO_COMPETING_MODEL
        if rival and not rival.optimum.converged:
            return _NO_COMPETING_MODEL
        return cls(patterns, [model, *filter(None, [rival])])

    @property
    def notes(self) -> Notes:
        """The caveats that the model of the competing events adds."""
        return (_COMPETING_SEPARATED,) * any(rival.optimum.separated for rival in self.models[1:])

    @cached_property
    def strata(self) -> Codes:
        """The stratum of each pattern."""
        return _strata(self.patterns)

    @cached_property
    def _baselines(self) -> list[CoxBaseline]:
        baselines = []
        for model in self.models:
            cox = model.unpenalised if model.choice.penalised else model.optimum.likelihood
            assert isinstance(cox, CoxLikelihood)
            baselines.append(CoxBaseline(cox, model.optimum, _strata(model.patterns)))
        return baselines

    def curve(self, setting: Setting, standard: Mask, ends: Array) -> StandardisedCurve | Note:
        """The mean risk in a standard population, had all its members these values; or why there is none."""
        persons, strata = self.patterns.persons[standard], self.strata[standard]
        try:
            for cause, (model, baseline) in enumerate(zip(self.models, self._baselines, strict=True)):
                if not _knows_levels(
                    model, self.patterns, setting, standard & np.isin(self.strata, [*baseline.places])
                ):
                    raise UnpredictableError(cause)
            designs = [design_at(model, self.patterns, setting, standard) for model in self.models]
            return StandardisedCurve.of(self._baselines, designs, persons / persons.sum(), strata, ends)
        except UnpredictableError as error:
            return _NO_COMPETING_MODEL if error.cause else UNPREDICTABLE

    def variance(self, estimate: CurveEstimate) -> float:
        """The variance with the covariates fixed. Under the models, the causes' estimates are independent."""
        pairs = list(zip(self._baselines, estimate.gradients, strict=True))
        if not self.models[0].choice.robust:
            return sum(baseline.variance(gradient) for baseline, gradient in pairs)
        influences = np.zeros(len(self.patterns))
        for (baseline, gradient), rows in zip(pairs, self._fitted_rows, strict=True):
            influences[rows] += baseline.influence(gradient)
        if (clusters := self.patterns.roles.get("cluster")) is not None:
            return float(np.sum(np.bincount(clusters, influences) ** 2))
        return float(influences**2 @ (1 / self.patterns.copies))

    @cached_property
    def _fitted_rows(self) -> list[Codes]:
        """The patterns that each model was fitted to, which are those in some risk set."""
        everyone = (model.all_patterns for model in self.models)
        sets = (RiskSets.of(rows.entry, rows.exit, rows.events, rows.sets) for rows in everyone)
        return [np.flatnonzero(own.last > own.first) for own in sets]


def _strata(patterns: Patterns) -> Codes:
    strata: Codes = np.zeros(len(patterns), dtype=np.intp) if patterns.sets is None else patterns.sets
    return strata


def _knows_levels(model: FittedModel, patterns: Patterns, setting: Setting, rows: Mask) -> bool:
    """Whether the model has met every level of these rows. It has not if nobody with one was in a risk set."""
    others = ((name, levels) for name, levels in model.layout.present.items() if name not in setting)
    is_known = all(np.isin(patterns.columns[name].values[rows], levels).all() for name, levels in others)
    return not rows.any() or (is_known and model.layout.has(setting))

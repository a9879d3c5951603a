"""Builds the likelihood of a chosen model from its patterns."""

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Patterns
from epispec.core.method.survey_design import WEIGHT
from epispec.methods.regression.case_series import CasePatterns
from epispec.methods.regression.model_choice import WITHIN_CASES, ModelChoice
from epispec.methods.regression.subdistribution import OBSERVED, with_weights
from epispec.stats.influence.models import WeightedCoxLikelihood
from epispec.stats.influence.survival import weighted_rows
from epispec.stats.models import families
from epispec.stats.models.conditional_logistic import MatchedLikelihood
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.fine_gray import FineGrayLikelihood, staying_at_risk
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import Likelihood
from epispec.stats.models.negative_binomial import NegativeBinomial
from epispec.stats.survival.life_table import FollowUpRows
from epispec.stats.survival.risk_sets import RiskSets
from epispec.stats.types import Array, Codes

MOST_RECURSION = 2_000_000
MOST_TIED_EVENTS = 50_000_000
MOST_NUMBERS = 200_000_000
_FAMILIES = {
    "logistic": families.LOGISTIC,
    "poisson": families.POISSON,
    "negative_binomial": families.POISSON,
    "additive_poisson": families.ADDITIVE_POISSON,
    "log_binomial": families.LOG_BINOMIAL,
    "identity_binomial": families.IDENTITY_BINOMIAL,
    "linear": families.LINEAR,
}


def follow_up_times(patterns: Patterns) -> FollowUpRows:
    """The patterns as follow-up times, for a model over time."""
    return FollowUpRows(patterns.entry, patterns.exit, patterns.persons, patterns.events, patterns.competing)


def informative(patterns: Patterns, choice: ModelChoice) -> Patterns:
    """Drop the rows that have nobody, matched sets that lack a case or a control, and rows in no risk set.

    The patterns of a case series are summed over the cases, all of whom hold information.
    """
    if choice.model == WITHIN_CASES:
        return CasePatterns.of(patterns)
    keep = (patterns.sizes(choice.basis) > 0) | (patterns.events > 0)
    if choice.model == "conditional":
        cases, persons = (np.bincount(patterns.sets, n)[patterns.sets] for n in (patterns.events, patterns.persons))
        keep &= (cases > 0) & (cases < persons)
    if choice.model == "cox":
        # The weights are estimated first, since the rows that are dropped bear on them.
        patterns = with_weights(patterns) if choice.subdistribution else patterns
        rows = staying_at_risk(follow_up_times(patterns)) if choice.subdistribution else follow_up_times(patterns)
        sets = RiskSets.of(rows.entry, rows.exit, rows.events, patterns.sets)
        keep = sets.last > sets.first
    return patterns if keep.all() else patterns.where(keep)


def renumber(codes: Codes) -> Codes:
    """Renumber codes from 0, without gaps."""
    places: Codes = np.cumsum(np.bincount(codes) > 0) - 1
    return places[codes]


def likelihood_of(choice: ModelChoice, design: Design, patterns: Patterns) -> Likelihood:
    """The likelihood of a model. It refuses data that the model cannot take."""
    events, sizes = patterns.events, patterns.sizes(choice.basis)
    if isinstance(patterns, CasePatterns):
        return patterns.likelihood(design)
    if choice.model == "conditional":
        return _matched(design, patterns)
    if choice.model == "cox":
        return _cox(design, patterns, choice)
    if patterns.survey:
        weights = _survey_weights(patterns)
        events, sizes = events * weights, sizes * weights
    family, places, unit = _FAMILIES[choice.model], np.arange(len(design)), 1.0
    if choice.basis is None:
        mean = events.sum() / sizes.sum()
        spread = float(np.average((events / sizes - mean) ** 2, weights=sizes))
        unit = (max(spread, 1e-12 * mean**2) if choice.model == "linear" else mean) or 1.0
        _require_suitable_values(choice, events / sizes)
    if choice.model == "negative_binomial":
        return NegativeBinomial(design, family, events, sizes, places, copies=patterns.copies)
    return Glm(design, family, events, sizes, places, unit)


def _survey_weights(patterns: Patterns) -> Array:
    """The weight of one person of each row, scaled to a mean of 1, which the fitter's tolerances assume."""
    weights: Array = patterns.roles[WEIGHT]
    return weights / np.average(weights, weights=patterns.persons)


def _require_suitable_values(choice: ModelChoice, values: Array) -> None:
    if choice.model != "linear" and values.min() < 0:
        remedy = "Remove 'family' to fit a linear model."
        raise OptionError(
            "family",
            "the outcome has negative values, which a model with this family cannot have",
            remedy,
            "negative_values",
        )
    needs_counts = choice.model == "negative_binomial" or (choice.is_poisson and not (choice.robust or choice.scaled))
    if needs_counts and (np.abs(values - np.round(values)) > 1e-9).any():
        remedy = "Use 'family: poisson' with 'variance: robust', which does not require whole numbers."
        message = "this model is for counts, but the outcome has values that are not whole numbers"
        raise OptionError("method", message, remedy, "fractional_counts")


def _cox(design: Design, patterns: Patterns, choice: ModelChoice) -> CoxLikelihood:
    if patterns.set_copies is not None and (patterns.set_copies != 1).any():
        remedy = "List every matched set separately in the data."
        raise OptionError(
            "method", "a Cox model does not support a frequency of matched sets", remedy, "unsuited_method"
        )
    if choice.efron and patterns.events.sum() > MOST_TIED_EVENTS:
        remedy = "Set ties: breslow."
        raise OptionError(
            "ties", f"Efron's method for ties supports at most {MOST_TIED_EVENTS:,} events", remedy, "model_too_large"
        )
    strata = None if patterns.sets is None else renumber(patterns.sets)
    cox = CoxLikelihood(design, follow_up_times(patterns), strata, choice.efron)
    if patterns.survey:
        weighted = weighted_rows(cox.rows, _survey_weights(patterns) * patterns.persons)
        cox = WeightedCoxLikelihood(design, weighted, strata, choice.efron, patterns.events)
    if choice.subdistribution:
        cox = FineGrayLikelihood(design, cox.rows, strata, choice.efron, patterns.roles[OBSERVED])
    if max(len(cox.sets), len(design) * choice.robust) * design.width > MOST_NUMBERS:
        message = (
            "the Cox model is too large: its number of coefficients multiplied by its number of event times "
            f"(or of rows, with a robust variance) exceeds {MOST_NUMBERS:,}"
        )
        raise OptionError("method", message, "Move a covariate with many levels to 'strata'.", "model_too_large")
    return cox


def _matched(design: Design, patterns: Patterns) -> MatchedLikelihood:
    sets = renumber(patterns.sets)
    matched = MatchedLikelihood(design, patterns.events, patterns.persons, sets, patterns.set_copies)
    if matched.work > MOST_RECURSION:
        message = (
            "a matched set is too large: its number of members multiplied by its number of cases exceeds "
            f"{MOST_RECURSION:,}"
        )
        remedy = "For sets this large, name their variable under 'strata' instead of 'matching'."
        raise OptionError("method", message, remedy, "model_too_large")
    return matched

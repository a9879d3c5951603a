"""Gives a setup its rows, its likelihood and the middle of its sandwich."""

import numpy as np

from epispec.core.errors import OptionError
from epispec.core.method.patterns import Patterns
from epispec.methods.regression.model_choice import Setup
from epispec.stats.models import families
from epispec.stats.models.conditional_logistic import MatchedLikelihood
from epispec.stats.models.cox import CoxLikelihood
from epispec.stats.models.design import Design
from epispec.stats.models.glm import Glm
from epispec.stats.models.likelihood import Likelihood
from epispec.stats.models.negative_binomial import NegativeBinomial
from epispec.stats.survival.life_table import Followed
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


def sizes_of(patterns: Patterns, setup: Setup) -> Array:
    sizes: Array = patterns.person_time if setup.basis == "person_time" else patterns.persons
    return sizes


def followed(patterns: Patterns) -> Followed:
    return Followed(patterns.entry, patterns.exit, patterns.persons, patterns.events, patterns.competing)


def informative(patterns: Patterns, setup: Setup) -> Patterns:
    """Without rows that have nobody, matched sets that lack a case or a control, and rows in no risk set."""
    keep = (sizes_of(patterns, setup) > 0) | (patterns.events > 0)
    if setup.model == "conditional":
        cases, persons = (np.bincount(patterns.sets, n)[patterns.sets] for n in (patterns.events, patterns.persons))
        keep &= (cases > 0) & (cases < persons)
    if setup.model == "cox":
        sets = RiskSets.of(patterns.entry, patterns.exit, patterns.events, patterns.sets)
        keep = sets.last > sets.first
    return patterns if keep.all() else patterns.where(keep)


def renumbered(codes: Codes) -> Codes:
    """From 0, without gaps."""
    places: Codes = np.cumsum(np.bincount(codes) > 0) - 1
    return places[codes]


def likelihood_of(setup: Setup, design: Design, patterns: Patterns) -> Likelihood:
    events, sizes = patterns.events, sizes_of(patterns, setup)
    if setup.model == "conditional":
        return _matched(design, patterns)
    if setup.model == "cox":
        return _cox(design, patterns, setup)
    family, places, unit = _FAMILIES[setup.model], np.arange(len(design)), 1.0
    if setup.basis is None:
        mean = events.sum() / sizes.sum()
        spread = float(np.average((events / sizes - mean) ** 2, weights=sizes))
        unit = (max(spread, 1e-12 * mean**2) if setup.model == "linear" else mean) or 1.0
        _require_suitable_values(setup, events / sizes)
    if setup.model == "negative_binomial":
        return NegativeBinomial(design, family, events, sizes, places, copies=patterns.copies)
    return Glm(design, family, events, sizes, places, unit)


def _require_suitable_values(setup: Setup, values: Array) -> None:
    if setup.model != "linear" and values.min() < 0:
        raise OptionError("family", "the outcome has negative values", "Remove 'family', for a linear model.")
    needs_counts = setup.model == "negative_binomial" or (setup.is_poisson and not setup.robust and not setup.scaled)
    if needs_counts and (np.abs(values - np.round(values)) > 1e-9).any():
        remedy = "Use the Poisson family with the robust variance, which holds in any unit."
        raise OptionError("method", "this model is for counts, and the outcome has fractions", remedy)


def _cox(design: Design, patterns: Patterns, setup: Setup) -> CoxLikelihood:
    if patterns.set_copies is not None and (patterns.set_copies != 1).any():
        raise OptionError(
            "method", "a Cox model cannot take a frequency of matched sets", "Give each set its own rows."
        )
    if setup.efron and patterns.events.sum() > MOST_TIED_EVENTS:
        raise OptionError("ties", f"Efron's rule takes at most {MOST_TIED_EVENTS:,} events", "Set ties: breslow.")
    strata = None if patterns.sets is None else renumbered(patterns.sets)
    cox = CoxLikelihood(design, followed(patterns), strata, setup.efron)
    if max(len(cox.sets), len(design) * setup.robust) * design.width > MOST_NUMBERS:
        message = f"a Cox model's coefficients times its event times (or rows, if robust) are over {MOST_NUMBERS:,}"
        raise OptionError("method", message, "Move a covariate with many levels to 'strata'.")
    return cox


def _matched(design: Design, patterns: Patterns) -> MatchedLikelihood:
    sets = renumbered(patterns.sets)
    matched = MatchedLikelihood(design, patterns.events, patterns.persons, sets, patterns.set_copies)
    if matched.work > MOST_RECURSION:
        message = f"a matched set is too large: its members times its cases are over {MOST_RECURSION:,}"
        raise OptionError("method", message, "Sets so large can be 'strata', in place of 'matching'.")
    return matched

"""Each stratum's sample estimate and large-sample variance (Ahlbom 1993, chapter 6).

Here a and b are the exposed and reference events, and c and d the non-events. An empty cell gives an infinite or
undefined value or variance, which the caller must explain.
"""

import numpy as np

from epispec.stats.types import Array, Effect, Strata, net_difference

_allowing_empty_cells = np.errstate(divide="ignore", invalid="ignore")


@_allowing_empty_cells
def rate_ratio(exposed: Strata, reference: Strata) -> Effect[Array]:
    """The rate ratio (a / T₁) / (b / T₀). Its logarithm has the variance 1/a + 1/b."""
    ratio = exposed.events * reference.size / (reference.events * exposed.size)
    return Effect(ratio, 1 / exposed.events + 1 / reference.events)


@_allowing_empty_cells
def risk_ratio(exposed: Strata, reference: Strata) -> Effect[Array]:
    """The risk ratio (a / N₁) / (b / N₀). Its logarithm has the variance c / (a N₁) + d / (b N₀)."""
    first, second = (arm.non_events / (arm.events * arm.size) for arm in (exposed, reference))
    return Effect(rate_ratio(exposed, reference).value, first + second)


@_allowing_empty_cells
def odds_ratio(exposed: Strata, reference: Strata) -> Effect[Array]:
    """The odds ratio a d / (b c). Its logarithm has Woolf's variance, 1/a + 1/b + 1/c + 1/d."""
    ratio = exposed.events * reference.non_events / (reference.events * exposed.non_events)
    return Effect(ratio, 1 / exposed.events + 1 / reference.events + 1 / exposed.non_events + 1 / reference.non_events)


@_allowing_empty_cells
def rate_difference(exposed: Strata, reference: Strata) -> Effect[Array]:
    """The rate difference a / T₁ − b / T₀, with the variance a / T₁² + b / T₀²."""
    first, second = (arm.events / arm.size**2 for arm in (exposed, reference))
    return Effect(net_difference(exposed.events / exposed.size, reference.events / reference.size), first + second)


@_allowing_empty_cells
def risk_difference(exposed: Strata, reference: Strata) -> Effect[Array]:
    """The risk difference a / N₁ − b / N₀, with the variance a c / N₁³ + b d / N₀³."""
    first, second = (arm.events * arm.non_events / arm.size**3 for arm in (exposed, reference))
    # Cross products keep the digits that subtracting two risks near 1 would lose.
    cross = exposed.events * reference.non_events - reference.events * exposed.non_events
    return Effect(cross / (exposed.size * reference.size), first + second)

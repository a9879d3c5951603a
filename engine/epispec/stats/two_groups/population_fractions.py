"""Population attributable and prevented fractions, from a ratio R and the exposed level's share p of all cases.

Both R and p are estimated, and they rise together. As in Greenland (1987), logit p has the variance 1/a + 1/c, for a
exposed and c other cases, and that is also its covariance with ln R.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from epispec.stats.normal import z_value
from epispec.stats.one_group import binomial
from epispec.stats.types import Array, Group, Limits

Fraction = Callable[[Array, Array], Array]
_ANGLES = np.linspace(-math.pi / 2, math.pi / 2, 1001)


@np.errstate(divide="ignore", over="ignore")
def attributable(ratio: Array, share: Array) -> Array:
    """The population attributable fraction, p (1 − 1/R) (Miettinen 1974)."""
    return share * (1 - 1 / ratio)


@np.errstate(divide="ignore", over="ignore")
def prevented(ratio: Array, share: Array) -> Array:
    """The population prevented fraction, p (1 − R) / (p (1 − R) + R)."""
    return 1 - 1 / (1 - attributable(ratio, share))


def limits(fraction: Fraction, ratio: float, ratio_limits: Limits, cases: Group, confidence: float) -> Limits:
    """The least and the greatest fraction over the joint confidence region of R and p. Some cases must be exposed.

    The region reaches the ratio's own limits, whatever their kind, so the fraction's interval holds 0 exactly when
    the ratio's holds 1.
    """
    values = np.concatenate([fraction(*_edge(ratio, limit, cases, confidence)) for limit in ratio_limits])
    return Limits(float(values.min()), float(values.max()))


def _edge(ratio: float, limit: float, cases: Group, confidence: float) -> tuple[Array, Array]:
    """The ratios and shares along the half of the region's edge that reaches one limit of the ratio."""
    if not (0 < ratio < math.inf and 0 < limit < math.inf and cases.non_events):
        # With an empty cell the region is no ellipse. The rectangle with Wilson's limits of p serves instead.
        return np.full(2, limit), np.array(binomial.risk_limits(binomial.score_lower_odds, cases, confidence))
    ratio_reach = math.log(limit / ratio)
    share_reach = z_value(confidence) * math.sqrt(1 / cases.events + 1 / cases.non_events)
    # In a risk ratio the denominators cancel part of the cases' error, and the covariance is then var(ln R).
    correlation = min(abs(ratio_reach), share_reach) / max(abs(ratio_reach), share_reach)
    along = math.copysign(correlation, ratio_reach) * np.cos(_ANGLES)
    across = math.sqrt(1 - correlation**2) * np.sin(_ANGLES)
    logits = math.log(cases.events / cases.non_events) + share_reach * (along + across)
    return ratio * np.exp(ratio_reach * np.cos(_ANGLES)), special.expit(logits)

"""Population attributable and prevented fractions, from a ratio R and the exposed level's share p of all cases.

Both R and p are estimated, and they rise together. As in Greenland (1987), logit p has the variance 1/a + 1/c, for a
exposed and c other cases, and that is also its covariance with ln R.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy

from epispec.stats.normal import log_wald, z_value
from epispec.stats.one_group import binomial
from epispec.stats.types import Arm, Array, Effect, Group, Limits, Strata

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


def whole_limits(
    ratios: Effect[Array],
    levels: Strata,
    cases: float,
    of: Literal["rate", "risk", "odds"],
    design_effect: float,
    confidence: float,
) -> Limits:
    """Limits for the sum of the attributable fractions of several levels, out of all `cases` (Bruzzi et al. 1985).

    A level with a cases would have had E = a / R without the exposure, so the sum is the fraction of one exposure with
    the ratio Σa / ΣE. Of each var ln R, the level's own cases and controls account for a known part, which is
    independent between levels. The rest comes from the reference level and the adjustment, and is taken to be perfectly
    correlated. That is the delta method for crude ratios, and errs on the wide side for adjusted ones.
    """
    exposed, expected = float(levels.events.sum()), levels.events / ratios.value
    case_shares, expected_shares = levels.events / exposed, expected / expected.sum()
    of_cases = 1 / levels.events - (1 / levels.size if of == "risk" else 0)
    of_controls = 1 / np.maximum(levels.non_events, 1) if of == "odds" else np.zeros(len(expected))
    separate = of_cases + of_controls
    factor = np.minimum(design_effect, ratios.variance / np.where(separate > 0, separate, 1))
    shared = np.sqrt(np.maximum(ratios.variance - factor * separate, 0))
    independent = factor @ (case_shares**2 * of_cases + expected_shares**2 * of_controls)
    ratio, se = exposed / float(expected.sum()), math.sqrt(independent + (expected_shares @ shared) ** 2)
    effective = Arm(exposed / design_effect, cases / design_effect)
    return limits(attributable, ratio, log_wald(ratio, se, confidence), effective, confidence)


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
    return ratio * np.exp(ratio_reach * np.cos(_ANGLES)), scipy.special.expit(logits)

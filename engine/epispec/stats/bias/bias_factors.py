"""Bias factors and E-values, which need only a ratio and none of its counts."""

import math


def apparent_risk_ratio(risk_ratio: float, among_exposed: float, among_unexposed: float) -> float:
    """The bias factor of a binary confounder: (1 − p₁ + p₁ RR) / (1 − p₀ + p₀ RR) (Bross 1966)."""
    above, below = (1 - share + share * risk_ratio for share in (among_exposed, among_unexposed))
    return above / below


def e_value(risk_ratio: float) -> float:
    """The E-value RR + √(RR (RR − 1)) (VanderWeele and Ding 2017). A protective ratio is inverted first."""
    if not risk_ratio:
        return math.inf
    ratio = max(risk_ratio, 1 / risk_ratio)
    return ratio + math.sqrt(ratio) * math.sqrt(ratio - 1)


def e_value_of_interval(lower: float, upper: float) -> float:
    """The E-value of the confidence limit nearer the null, or 1 where the interval contains 1."""
    return e_value(min(max(lower, 1.0), upper))


def risk_ratio_from_odds(odds_ratio: float) -> float:
    """The approximate risk ratio √OR, for a common outcome (VanderWeele and Ding 2017)."""
    return math.sqrt(odds_ratio)


def risk_ratio_from_hazards(hazard_ratio: float) -> float:
    """The approximate risk ratio (1 − 0.5^√HR) / (1 − 0.5^√(1/HR)), for a common outcome (VanderWeele 2017)."""
    if hazard_ratio in (0, math.inf):
        return hazard_ratio
    root, half = math.sqrt(hazard_ratio), math.log(0.5)
    return math.expm1(half * root) / math.expm1(half / root)

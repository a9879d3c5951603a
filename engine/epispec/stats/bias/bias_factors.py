"""What can be said of a ratio's bias without its counts."""

import math


def apparent_risk_ratio(risk_ratio: float, among_exposed: float, among_unexposed: float) -> float:
    """The ratio that a binary confounder with these prevalences gives an exposure without effect."""
    above, below = (1 - share + share * risk_ratio for share in (among_exposed, among_unexposed))
    return above / below


def e_value(risk_ratio: float) -> float:
    """VanderWeele and Ding (2017). A protective ratio is inverted first."""
    if not risk_ratio:
        return math.inf
    ratio = max(risk_ratio, 1 / risk_ratio)
    return ratio + math.sqrt(ratio) * math.sqrt(ratio - 1)


def e_value_of_interval(lower: float, upper: float) -> float:
    """That of the limit nearer the null. No confounding is needed where the interval already holds 1."""
    return e_value(min(max(lower, 1.0), upper))


def risk_ratio_from_odds(odds_ratio: float) -> float:
    """For a common outcome (VanderWeele and Ding 2017)."""
    return math.sqrt(odds_ratio)


def risk_ratio_from_hazards(hazard_ratio: float) -> float:
    """For a common outcome: (1 − 0.5^√HR) / (1 − 0.5^√(1/HR)) (VanderWeele and Ding 2017)."""
    if hazard_ratio in (0, math.inf):
        return hazard_ratio
    root, half = math.sqrt(hazard_ratio), math.log(0.5)
    return math.expm1(half * root) / math.expm1(half / root)

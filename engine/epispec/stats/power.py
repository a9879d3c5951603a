"""Power, precision and sample size, by the normal approximation.

Power is that of a two-sided score test without a continuity correction. Precision is that of Wald limits at the
expected counts (Rothman and Greenland 2018).
"""

import math
from typing import NamedTuple

import scipy

from epispec.stats.normal import z_value


class PlannedMoments(NamedTuple):
    """The expected value and the variances of the test statistic in a planned study."""

    shift: float
    """How far the test's statistic is expected to lie from its null value."""
    null_variance: float
    """The variance that the test gives the statistic."""
    variance: float
    """The variance that it has."""
    log_variance: float
    """That of the logarithm of the estimate. Where the estimate is a difference, `variance` serves."""
    counts: tuple[float, ...]
    """The expected counts on which the approximation rests."""

    def inflated(self, factor: float) -> "PlannedMoments":
        """Applies a design effect: the variances are multiplied by `factor`, and the counts divided by it."""
        null, actual, of_log = (factor * v for v in (self.null_variance, self.variance, self.log_variance))
        return PlannedMoments(self.shift, null, actual, of_log, tuple(count / factor for count in self.counts))


def power(moments: PlannedMoments, confidence: float) -> float:
    """The power of a two-sided test: Φ((δ − z σ₀) / σ) + Φ((−δ − z σ₀) / σ), where δ is the shift."""
    critical, sd = z_value(confidence) * math.sqrt(moments.null_variance), math.sqrt(moments.variance)
    return float(
        scipy.special.ndtr((moments.shift - critical) / sd) + scipy.special.ndtr((-moments.shift - critical) / sd)
    )


def size_factor_for_power(moments: PlannedMoments, wanted: float, confidence: float) -> float:
    """The factor by which a study must grow to have the wanted power: ((z σ₀ + Φ⁻¹(wanted) σ) / δ)².

    As is usual, the tail on the far side is not counted.
    """
    reach = z_value(confidence) * math.sqrt(moments.null_variance)
    return ((reach + float(scipy.special.ndtri(wanted)) * math.sqrt(moments.variance)) / moments.shift) ** 2


def size_factor_for_width(variance: float, width: float, confidence: float) -> float:
    """The factor by which a study must grow for its confidence interval to have this width: v (2 z / width)²."""
    return variance * (2 * z_value(confidence) / width) ** 2


def one_risk(risk: float, null: float, persons: float) -> PlannedMoments:
    """The moments of the test of one risk against a null value, with the binomial variance p (1 − p) / n."""
    variance = risk * (1 - risk) / persons
    counts = tuple(persons * share for share in (risk, 1 - risk, null, 1 - null))
    return PlannedMoments(risk - null, null * (1 - null) / persons, variance, variance / risk**2, counts)


def one_rate(rate: float, null: float, time: float) -> PlannedMoments:
    """The moments of the test of one rate against a null value, with the Poisson variance r / T."""
    return PlannedMoments(rate - null, null / time, rate / time, 1 / (rate * time), (rate * time, null * time))


def two_risks(p1: float, p0: float, n1: float, n0: float) -> PlannedMoments:
    """The moments of the test of two risks, which pools them under the null (Fleiss, Levin and Paik 2003, ch. 4)."""
    pooled = (n1 * p1 + n0 * p0) / (n1 + n0)
    return PlannedMoments(
        p1 - p0,
        pooled * (1 - pooled) * (1 / n1 + 1 / n0),
        p1 * (1 - p1) / n1 + p0 * (1 - p0) / n0,
        (1 - p1) / (n1 * p1) + (1 - p0) / (n0 * p0),
        (n1 * p1, n1 * (1 - p1), n0 * p0, n0 * (1 - p0), min(n1, n0) * min(pooled, 1 - pooled)),
    )


def two_odds(p1: float, p0: float, n1: float, n0: float) -> PlannedMoments:
    """The moments of `two_risks`, with Woolf's variance for the log odds ratio."""
    return two_risks(p1, p0, n1, n0)._replace(log_variance=1 / (n1 * p1 * (1 - p1)) + 1 / (n0 * p0 * (1 - p0)))


def two_rates(r1: float, r0: float, t1: float, t0: float) -> PlannedMoments:
    """The moments of the test of two rates, which is the limit of `two_risks` for Poisson counts."""
    a, b = r1 * t1, r0 * t0
    pooled = (a + b) / (t1 + t0)
    counts = a, b, pooled * min(t1, t0)
    return PlannedMoments(r1 - r0, pooled * (1 / t1 + 1 / t0), r1 / t1 + r0 / t0, 1 / a + 1 / b, counts)


def log_rank(hazard_ratio: float, exposed_events: float, reference_events: float, ratio: float) -> PlannedMoments:
    """The moments of the log-rank test with the allocation ratio k: the variance is (1 + k)² / (k × events).

    This variance (Schoenfeld 1983) holds near the null, so the estimate takes that of a rate ratio.
    """
    variance = (1 + ratio) ** 2 / (ratio * (exposed_events + reference_events))
    log_variance = 1 / exposed_events + 1 / reference_events
    return PlannedMoments(math.log(hazard_ratio), variance, variance, log_variance, (exposed_events, reference_events))


def _urn(odds_ratio: float, p0: float, correlation: float) -> tuple[float, float, float]:
    """The beta distribution of exposure across sets, as Pólya's urn: its two weights, and what a draw adds.

    It gives the pairs of a case and a control this odds ratio and correlation. The square root x of their unmatched
    odds ratio solves x² + correlation (odds ratio − 1) x = odds ratio.
    """
    middle, odds = correlation * (odds_ratio - 1), p0 / (1 - p0)
    radical = math.sqrt(middle**2 + 4 * odds_ratio)
    x = 2 * odds_ratio / (middle + radical) if middle > 0 else (radical - middle) / 2
    # The odds that a control is like its case, where that is exposed and where it is not.
    exposed = (x * odds + correlation) / (x - correlation)
    unexposed = (1 / odds + correlation * x) / (1 - correlation * x)
    return exposed + 1, unexposed + 1, max(0.0, exposed * unexposed - 1)


def matched_sets(odds_ratio: float, p0: float, correlation: float, sets: float, controls: int) -> PlannedMoments:
    """The moments of the test in a matched case-control study (Dupont 1988).

    The statistic is the proportion of sets that are discordant and have an exposed case. Dupont takes a set's controls
    as independent given its case, which overstates what several controls add. Here all members share the set's
    probability of exposure. The two agree for pairs, and without correlation.
    """
    (a, b, step), members = _urn(odds_ratio, p0, correlation), controls + 1
    mean = null_mean = variance = null_variance = discordant = 0.0
    for exposed in range(1, members):
        draws = [a + i * step for i in range(exposed)] + [b + i * step for i in range(members - exposed)]
        share = math.comb(members, exposed) * math.prod(draw / (a + b + i * step) for i, draw in enumerate(draws))
        # A set is sampled in proportion to the risk of its members.
        risk = exposed * odds_ratio + members - exposed
        share *= risk / members * (a + b) / (odds_ratio * a + b)
        chance, null = exposed * odds_ratio / risk, exposed / members
        mean, null_mean, discordant = mean + share * chance, null_mean + share * null, discordant + share
        variance, null_variance = variance + share * chance * (1 - chance), null_variance + share * null * (1 - null)
    counts = tuple(sets * share for share in (mean, discordant - mean, null_mean, discordant - null_mean))
    return PlannedMoments(mean - null_mean, null_variance / sets, variance / sets, 1 / (sets * variance), counts)

"""Life expectancy from a period life table of deaths and person-years by band of age."""

import numpy as np

from epispec.stats.types import Array, Effect, Strata

_LIVED_BY_INFANTS, _LIVED_BY_OTHERS = 0.1, 0.5


def _widths_and_fractions(starts: Array) -> tuple[Array, Array]:
    """For each band but the last: its width n, and the fraction a of it that is lived by those who die in it."""
    return np.diff(starts), np.where(starts[1:] <= 1, _LIVED_BY_INFANTS, _LIVED_BY_OTHERS)


def dying(starts: Array, bands: Strata) -> Array:
    """The probability of dying in each band but the last, q = n M / (1 + n (1 − a) M) for the rate M, and at most 1."""
    (widths, fractions), rates = _widths_and_fractions(starts), (bands.events / bands.size)[..., :-1]
    return np.minimum(widths * rates / (1 + widths * (1 - fractions) * rates), 1.0)


def life_expectancy(starts: Array, bands: Strata) -> Effect[Array]:
    """The life expectancy at the start of each band, with its variance (Chiang 1984; Silcocks et al. 2001).

    The bands adjoin, the last is open and has deaths, and all have person-time. In the last, e = 1 / M, with the
    variance e² / D for D deaths. Working back from there, with e′ and V′ those of the next band,

        e = n (1 − q + a q) + (1 − q) e′        V = ((1 − a) n + e′)² q² (1 − q) / D + (1 − q)² V′

    which equals Chiang's sums over the survivors, and also holds beyond a band that nobody survives. The bands
    run along the last axis, so several tables can be given at once.
    """
    (widths, fractions), q = _widths_and_fractions(starts), dying(starts, bands)
    q_variances = q**2 * (1 - q) / np.maximum(bands.events[..., :-1], 1)
    years = np.repeat(bands.size[..., -1:] / bands.events[..., -1:], len(starts), axis=-1)
    variances = years**2 / bands.events[..., -1:]
    for i in reversed(range(len(widths))):
        lost, surviving = (1 - fractions[i]) * widths[i] + years[..., i + 1], 1 - q[..., i]
        years[..., i] = fractions[i] * widths[i] + surviving * lost
        variances[..., i] = lost**2 * q_variances[..., i] + surviving**2 * variances[..., i + 1]
    return Effect(years, variances)

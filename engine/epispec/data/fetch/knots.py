"""Places the knots of a restricted cubic spline at the percentiles that Harrell (2015, section 2.4.6) recommends."""

from fractions import Fraction

import numpy as np

from epispec.core.method.patterns import Vector

_OUTERMOST = {3: Fraction(1, 10), 7: Fraction(1, 40)}
_USUALLY_OUTERMOST = Fraction(1, 20)


def default_knots(values: Vector, counts: Vector, knots: int) -> tuple[float, ...]:
    """The knots for a frequency table, at equally spaced percentiles.

    These run from 10 to 90 for three knots, from 2.5 to 97.5 for seven, and otherwise from 5 to 95. The quantile p of
    n sorted values x₀, x₁, … is xⱼ + g (xⱼ₊₁ − xⱼ), where j + g = (n − 1) p (Hyndman and Fan 1996, type 7).
    """
    order = np.argsort(values)
    values, so_far = values[order], np.cumsum(counts[order])
    last, outermost = round(so_far[-1]) - 1, _OUTERMOST.get(knots, _USUALLY_OUTERMOST)

    def quantile(share: Fraction) -> float:
        place, beyond = divmod(last * share, 1)
        below, above = values[np.searchsorted(so_far, [place, min(place + 1, last)], "right")]
        return float(below + float(beyond) * (above - below))

    return tuple(quantile(outermost + (1 - 2 * outermost) * step / (knots - 1)) for step in range(knots))

"""The built-in standard populations, as published. Their totals are not all round numbers."""

import math
from collections.abc import Mapping
from itertools import pairwise

from epispec.core.text.band_labels import Band
from epispec.frozen import frozen


@frozen
class StandardPopulation:
    """A standard population: its publication, and the weight of each age band by its first age."""

    reference: str
    by_first_age: Mapping[int, int]

    @property
    def weights(self) -> dict[Band, int]:
        """The weight of each band of ages."""
        ends = pairwise([*self.by_first_age, math.inf])
        return {Band(*band): weight for band, weight in zip(ends, self.by_first_age.values(), strict=True)}


STANDARDS = {
    "segi_1960": StandardPopulation(
        "Doll R, Payne P, Waterhouse J, editors. Cancer Incidence in Five Continents. Vol. I. UICC; 1966.",
        {
            0: 2400, 1: 9600, 5: 10000, 10: 9000, 15: 9000, 20: 8000, 25: 8000, 30: 6000, 35: 6000, 40: 6000,
            45: 6000, 50: 5000, 55: 4000, 60: 4000, 65: 3000, 70: 2000, 75: 1000, 80: 500, 85: 500,
        },
    ),
    "who_2000": StandardPopulation(
        "Ahmad OB, et al. Age Standardization of Rates: A New WHO Standard. GPE Discussion Paper 31. "
        "Geneva: WHO; 2001.",
        {
            0: 8860, 5: 8690, 10: 8600, 15: 8470, 20: 8220, 25: 7930, 30: 7610, 35: 7150, 40: 6590, 45: 6040,
            50: 5370, 55: 4550, 60: 3720, 65: 2960, 70: 2210, 75: 1520, 80: 910, 85: 440, 90: 150, 95: 40, 100: 5,
        },
    ),
    "europe_1976": StandardPopulation(
        "Waterhouse J, et al., editors. Cancer Incidence in Five Continents. Vol. III. Lyon: IARC; 1976.",
        {
            0: 1600, 1: 6400, 5: 7000, 10: 7000, 15: 7000, 20: 7000, 25: 7000, 30: 7000, 35: 7000, 40: 7000, 45: 7000,
            50: 7000, 55: 6000, 60: 5000, 65: 4000, 70: 3000, 75: 2000, 80: 1000, 85: 1000,
        },
    ),
    "europe_2013": StandardPopulation(
        "Eurostat. Revision of the European Standard Population. "
        "Luxembourg: Publications Office of the European Union; 2013.",
        {
            0: 1000, 1: 4000, 5: 5500, 10: 5500, 15: 5500, 20: 6000, 25: 6000, 30: 6500, 35: 7000, 40: 7000, 45: 7000,
            50: 7000, 55: 6500, 60: 6000, 65: 5500, 70: 5000, 75: 4000, 80: 2500, 85: 1500, 90: 800, 95: 200,
        },
    ),
    "us_2000": StandardPopulation(
        "Day JC. Current Population Reports P25-1130. Washington: US Bureau of the Census; 1996.",
        {
            0: 3794901, 1: 15191619, 5: 19919840, 10: 20056779, 15: 19819518, 20: 18257225, 25: 17722067,
            30: 19511370, 35: 22179956, 40: 22479229, 45: 19805793, 50: 17224359, 55: 13307234, 60: 10654272,
            65: 9409940, 70: 8725574, 75: 7414559, 80: 4900234, 85: 4259173,
        },
    ),
}  # fmt: skip

_CORAZZIARI = (
    "Corazziari I, Quinn M, Capocaccia R. Standard cancer patient population for age standardising survival ratios. "
    "Eur J Cancer. 2004;40:2307–2316."
)
CANCER_STANDARDS = {
    "icss_1": StandardPopulation(_CORAZZIARI, {15: 7, 45: 12, 55: 23, 65: 29, 75: 29}),
    "icss_2": StandardPopulation(_CORAZZIARI, {15: 28, 45: 17, 55: 21, 65: 20, 75: 14}),
    "icss_3": StandardPopulation(_CORAZZIARI, {15: 60, 45: 10, 55: 10, 65: 10, 75: 10}),
}
"""The International Cancer Survival Standards, which are distributions of patients by age at diagnosis."""

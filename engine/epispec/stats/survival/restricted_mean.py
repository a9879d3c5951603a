"""The restricted mean survival time."""

import numpy as np

from epispec.stats.survival.life_table import LifeTable
from epispec.stats.types import Effect


def restricted_mean(table: LifeTable, limit: float) -> Effect[float]:
    """The area under the Kaplan-Meier curve from 0 to a limit, with its variance (Klein and Moeschberger 2003, 4.5).

    The variance is Σ Aⱼ² dⱼ / (nⱼ (nⱼ − dⱼ)), where Aⱼ is the area from the event time tⱼ to the limit. A time at which
    everyone at risk has the event adds nothing. There is no small-sample factor.
    """
    within = table.times < limit
    at_risk, events = table.at_risk[within], table.events[within]
    survival = np.cumprod([1, *(1 - events / at_risk)])
    areas = survival * np.diff([0, *table.times[within], limit])
    remaining = np.cumsum(areas[::-1])[::-1]
    greenwood = np.divide(events / at_risk, at_risk - events, out=np.zeros(len(events)), where=events < at_risk)
    return Effect(float(remaining[0]), float(np.sum(remaining[1:] ** 2 * greenwood)))

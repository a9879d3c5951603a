"""Makes up the records of an excess or of a joinpoint regression, for the empty tables of a protocol."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from epispec.core.text.sentences import say
from epispec.core.time.periods import UNITS, Period
from epispec.core.time.planned_series import PlannedSeries
from epispec.report.protocol.table_shells import BLANK
from epispec.results.records import Estimate
from epispec.results.trends import SEGMENT, ExcessSeries, JoinpointFit


def series_records(
    series: PlannedSeries, names: dict[str, Any], unit: str | None, size: int
) -> Iterator[tuple[str, object]]:
    """Yields the records of the subgroup with these `names`, each with the name of its list in `Findings`."""
    first, *inner, last = series.ends
    ends = (first or BLANK, *(label or say("joinpoints.planned_place") for label in inner), last or BLANK)
    unit = unit or next((each for each in UNITS if Period.from_label(each, ends[0])), "year")
    over_time: dict[str, Any] = names | {"variable": series.variable, "unit": unit, "notes": ()}
    if series.records == "excesses":
        periods = tuple(dict.fromkeys((ends[0], *[BLANK] * (ends[0] != ends[-1]), ends[-1])))
        low, middle, high = ((size * times,) * len(periods) for times in (1, 2, 3))
        yield series.records, ExcessSeries(
            **over_time, confidence=0, trend=False, has_offset=False, baseline_last="", first=ends[0], periods=periods,
            observed=high, expected=middle, lower=low, upper=high, cumulative=low, cumulative_lower=low,
            cumulative_upper=high, withheld=(), provisional=(), dispersion=1,
        )  # fmt: skip
        return
    fit = JoinpointFit(**over_time, measure=series.measure, name=series.name, most=series.most, ends=ends, fitted=(1,))
    yield series.records, fit
    for segment in (*({SEGMENT: "-".join(pair)} for pair in pairwise(ends)), {}):
        yield "estimates", Estimate(
            **names | {"group": names["group"] | segment}, method="joinpoint", name="joinpoint", reference=None,
            measure="annual_change" if segment else "average_annual_change", interval=None, confidence=0,
            estimate=size / 1000, lower=0, upper=1, se=None, notes=(),
        )  # fmt: skip

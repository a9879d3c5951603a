"""Fits the log-linear model to some periods of a line, or says why it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epispec.core.method.question_answer import Note
from epispec.core.text.wording import counted
from epispec.core.time.periods import Period
from epispec.features.surveillance.compute.released_counts import (
    WITHHELD,
    Amount,
    Line,
    Pairs,
    known_sum,
    named,
    years_at,
)
from epispec.stats.surveillance.log_linear import LogLinear, Margins
from epispec.stats.types import Array, Mask

NOBODY = Amount(0, 0.0)
_NO_SLOPE = Note("undefined", "A trend needs events, and not all of them in the first period or all in the last.")


@dataclass(frozen=True)
class Fitted:
    model: LogLinear
    df: int

    @property
    def slope(self) -> float:
        return float(self.model.slope or 0.0)

    @property
    def dispersion(self) -> float:
        return float(self.model.pearson) / self.df


def is_observed(line: Line, period: Period) -> bool:
    """Whether anyone was at risk, or may have been."""
    return line.amounts.get(period, NOBODY).size != 0


def sizes_in(line: Line, period: Period) -> list[float | None]:
    return [own.get(period, NOBODY).size for own in line.strata.values()]


def fit(line: Line, periods: Sequence[Period], *, seasonal: bool) -> Fitted | Note:
    """Fits a trend. With `seasonal`, each stratum has a level for each time of year."""
    seasons = [_season(period) if seasonal else 0 for period in periods]
    parts = {
        season: [p for p, own in zip(periods, seasons, strict=True) if own == season] for season in sorted(set(seasons))
    }
    if (spare := len(periods) - len(parts) - 1) < 1:
        needed = "more than one year" if seasonal and len(periods) > 2 else f"at least {len(periods) - spare + 1}"
        return Note("short_history", f"It has {counted(len(periods), 'period')}, and needs {needed}.")
    sizes = [sizes_in(line, period) for period in periods]
    by_period = [line.amounts[period].events for period in periods]
    by_stratum = [_events(line, stratum, own) for own in parts.values() for stratum in line.strata]
    if None in by_period or None in by_stratum or any(None in own for own in sizes):
        tables = (line.amounts, *line.strata.values())
        withheld = [period for period in periods if any(None in own.get(period, NOBODY) for own in tables)]
        return Note(WITHHELD, f"It needs suppressed counts, in {named(withheld)}.")
    table, labels = np.array(sizes, float).T, np.array(seasons)
    margins = Margins(
        np.array([years_at(period) for period in periods]),
        np.array(by_period, float),
        np.array(by_stratum, float),
        np.concatenate([table * (labels == season) for season in parts]),
    )
    for season, events in zip(parts, margins.by_stratum.reshape(len(parts), -1), strict=True):
        if reason := unfit_strata(table[:, labels == season], events > 0):
            return reason
    if not margins.has_finite_slope:
        return _NO_SLOPE
    model = LogLinear.sloping(margins)
    # A season without any event is fitted exactly, and tells nothing of the dispersion.
    telling = model.fitted > 0
    df = int(telling.sum()) - len(set(labels[telling].tolist())) - 1
    return Fitted(model, df) if df > 0 else Note("short_history", "Too few periods have events to show their spread.")


def unfit_strata(sizes: Array, has_events: Mask) -> Note | None:
    """Why the periods, which are the columns of `sizes`, cannot be compared within these strata."""
    peopled = sizes > 0
    if has_events[~peopled.any(axis=1)].any():
        return Note("undefined", "A stratum has events but no denominator.")
    if not (peopled[:, :-1] & peopled[:, 1:]).any(axis=0).all():
        return Note("undefined", "The strata differ from period to period, so the periods cannot be compared in them.")
    return None


def _events(line: Line, stratum: Pairs, periods: Sequence[Period]) -> int | None:
    """Where some of its cells are withheld, a published margin may serve: the model needs no more."""
    own = line.strata[stratum]
    if (total := known_sum([own.get(period, NOBODY).events for period in periods])) is not None:
        return total
    is_whole = all(own[period] == NOBODY for period in own.keys() - set(periods))
    return line.strata_totals.get(stratum) if is_whole else None


def _season(period: Period) -> int:
    """Days and weeks go by the week of the year, with the 53rd as the 52nd."""
    if period.unit in ("month", "quarter", "year"):
        return period.place
    return min(52, (period if "week" in period.unit else Period.containing("iso_week", period.start)).place)

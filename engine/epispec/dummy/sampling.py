"""Draws the values of each kind of column."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from datetime import date, datetime, time
from itertools import accumulate, pairwise
from random import Random
from typing import Any, TypeVar

from epispec.core.text.literals import DAYS_PER_YEAR, date_of, number_of
from epispec.core.time.date_ranges import DateRange
from epispec.dummy.calendars import date_ranges_of
from epispec.dummy.categories import categories
from epispec.dummy.column_specs import ColumnSpec, TableSpec, clock_key, day_of, moment_of, year_of
from epispec.dummy.evaluate import PERSON, Row
from epispec.frozen import frozen

T = TypeVar("T")
Draw = Callable[[Row], Any]

RISK = 0.3
AMOUNTS = ("persons", "events", "non_events", "expected", "person_time", "frequency")
FIGURES = ("estimate", "lower", "upper", "se", "p_value")
TIMES = ("entry", "exit", "event", "leaving", "birth", "origin", "time")
_USUAL_YEARS = (2010.0, 2015.0)
_USUAL = {"age": (20.0, 80.0), "year": _USUAL_YEARS, "weight": (50.0, 100.0), "height": (1.5, 1.95)}
_ABSENT = {"event": 1 - RISK, "leaving": 0.85}
_SHARES = {"persons": (0.8, 1.2), "non_events": (0.55, 0.85)}
_EARLY = 0.05
_DAY = 1 / DAYS_PER_YEAR


class RandomSource:
    """A seeded source of randomness. It uses only `random()`, whose sequence Python keeps from version to version."""

    def __init__(self, seed: int) -> None:
        self.share = Random(seed).random

    def happens(self, probability: float) -> bool:
        """True with this probability."""
        return self.share() < probability

    def between(self, low: float, high: float) -> float:
        """A uniform draw from a range."""
        return low + (high - low) * self.share()

    def one_of(self, choices: Sequence[T]) -> T:
        """One of the choices, each equally likely."""
        return choices[int(self.share() * len(choices))]


@frozen
class Setting:
    """What the columns of a source have in common."""

    years_followed: float = 10.0
    cell_size: float | None = None
    """Where a row holds counts: about how many persons."""
    rate: float = 0.01
    is_ratio: bool = True
    entry: str | None = None
    """The person's column that other times are spread around."""
    years: tuple[float, ...] = ()
    """All the dates that the spec names, for a time that has none of its own."""


def column_sampler(column: ColumnSpec, setting: Setting, rng: RandomSource) -> Draw:
    """A function that draws a column's value for a row, or leaves it missing."""
    draw = _value_sampler(column, setting, rng)
    absent = column.missing_share
    if is_time(column):
        if "exit" not in column.roles:
            absent = min((_ABSENT[role] for role in column.roles & _ABSENT.keys()), default=absent)
    elif not column.roles.isdisjoint((*AMOUNTS, *FIGURES, "key", "set", "study")):
        absent = 0.0
    return (lambda row: None if rng.happens(absent) else draw(row)) if absent else draw


def is_time(column: ColumnSpec) -> bool:
    """Whether a column holds dates or decimal years."""
    return column.kind == "date" or (column.kind == "number" and not column.roles.isdisjoint(TIMES))


def _value_sampler(column: ColumnSpec, setting: Setting, rng: RandomSource) -> Draw:
    if "clock" in column.roles:
        return _clock(column)
    if is_time(column):
        return _time(column, setting, rng)
    if role := next((role for role in AMOUNTS if role in column.roles), None):
        return _amount(role, column, setting, rng)
    if role := next((role for role in FIGURES if role in column.roles), None):
        return _figure(role, setting, rng)
    if values := choices(column):
        if column.kind == "boolean":
            return lambda _: values[rng.happens(RISK)]
        return lambda _: rng.one_of(values)
    return _quantity(column, rng)


def choices(column: ColumnSpec) -> list[Any]:
    """The few values that a column has, if it has only a few."""
    if is_time(column) or not column.roles.isdisjoint((*AMOUNTS, *FIGURES)):
        return []
    if values := categories(column):
        numbers = [number_of(value) for value in values]
        return [*numbers] if column.declared == "number" and None not in numbers else [*values]
    return spread(column) if "category" in column.roles else []


def spread(column: ColumnSpec) -> list[float]:
    """A few numbers, on each side of every mark."""
    edges, digits = _edges(column)
    if edges[-1] - edges[0] <= 12 and not digits:
        return [float(number) for number in range(math.ceil(edges[0]), math.floor(edges[-1]) + 1)]
    inner = [round((low + high) / 2, digits) for low, high in pairwise(edges)]
    return sorted({round(edges[0], digits), *edges[1:-1], *inner[-1:], *_points(column)})


def _points(column: ColumnSpec) -> list[float]:
    low, high = column.limits or (-math.inf, math.inf)
    numbers = (number_of(value) for value in column.values if value not in column.unknown_codes)
    return [number for number in numbers if number is not None and low <= number <= high]


def _around(marks: Sequence[float]) -> list[float]:
    """The marks, and an end beyond them on either side."""
    low, high = marks[0], marks[-1]
    if len(marks) > 1:
        room = (high - low) / max(len(marks) - 1, 2)
    else:
        room = 5.0 if 1800 < low < 2200 else abs(low) / 2 if abs(low) > 4 or low % 1 else 4.0
    return [max(low - room, 0.0) if low >= 0 else low - room, *marks, high + room]


def _edges(column: ColumnSpec) -> tuple[list[float], int]:
    """The limits of bands that are equally likely, and the number of decimals."""
    if column.cut_points:
        edges = _around(sorted(column.cut_points))
        if all(mark % 1 == 0 for mark in column.cut_points):
            edges = [math.floor(edges[0]), *edges[1:-1], math.ceil(edges[-1]) + 1]
    elif column.limits:
        edges = [*column.limits]
    else:
        usual = next((ends for word, ends in _USUAL.items() if column.is_called(word)), (20.0, 60.0))
        edges = [end * column.scale for end in usual]
    if column.limits:
        low, high = column.limits
        inner = [edge for edge in edges[1:-1] if low <= edge <= high]
        edges = [max(low, edges[0]), *inner, min(high, edges[-1])]
        edges = edges if edges[0] < edges[-1] else [low, high]
    width = edges[-1] - edges[0]
    is_whole = width >= 2 and all(mark % 1 == 0 for mark in column.cut_points) and (width >= 8 or column.scale == 1)
    return edges, 0 if is_whole and "ranked" not in column.roles else max(1, 2 - math.floor(math.log10(width or 1)))


def _quantity(column: ColumnSpec, rng: RandomSource) -> Draw:
    (edges, digits), points = _edges(column), _points(column)
    lowest, highest = column.limits or (-math.inf, math.inf)
    # Rounding down would never reach the top of a range of whole numbers.
    bands = list(pairwise([*edges[:-1], edges[-1] + (not digits and edges[-1] == highest)]))
    unknown = {number_of(code) for code in column.unknown_codes}

    def draw(_: Row) -> float | None:
        if points and rng.happens(RISK):
            return rng.one_of(points)
        number = rng.between(*rng.one_of(bands))
        number = min(max(round(number, digits) if digits else math.floor(number), lowest), highest)
        return None if number in unknown else float(number)

    return draw


def _amount(role: str, column: ColumnSpec, setting: Setting, rng: RandomSource) -> Draw:
    """The ranges keep events below persons, whichever columns are paired."""
    size, (least, most) = setting.cell_size, column.limits or (0, math.inf)
    if role == "frequency":
        low, high, digits = 0.5, 3.5, 0
    elif role == "person_time":
        years = size * RISK / setting.rate if size else setting.years_followed
        low, high = (share * years * column.scale for share in ((0.6, 1.4) if size else (0.01, 1.0)))
        digits = 0 if low >= 10 else 3
    else:
        low, high = (share * (size or 20) for share in _SHARES.get(role, (RISK - 0.08, RISK + 0.08)))
        digits = 2 if role == "expected" else 0
    return lambda _: float(min(max(round(rng.between(low, high), digits), least), most))


def _figure(role: str, setting: Setting, rng: RandomSource) -> Draw:
    """A published result. Its limits follow from the estimate, which is drawn first."""

    def shown(effect: float) -> float:
        return round(math.exp(effect) if setting.is_ratio else effect / 5, 4)

    def draw(row: Row) -> float:
        if role == "estimate":
            row["the effect"], row["its error"] = rng.between(0.02, 0.6), rng.between(0.1, 0.35)
        effect, error = float(row.get("the effect", 0.3)), float(row.get("its error", 0.2))
        if role == "p_value":
            return max(round(math.erfc(effect / error / math.sqrt(2)), 4), 0.0001)
        if role == "se":
            return round(error if setting.is_ratio else error / 5, 4)
        return shown(effect + {"lower": -2, "upper": 2}.get(role, 0) * error)

    return draw


def base_column(column: ColumnSpec, setting: Setting) -> str | None:
    """The column of the time that this one is drawn from."""
    if "clock" in column.roles and column.tied_to:
        return column.tied_to[0]
    if column.header.casefold() == setting.entry or not is_time(column) or column.spans:
        return None
    follows_entry = not column.roles.isdisjoint(("entry", "exit", "event", "leaving", "birth"))
    return setting.entry if (setting.entry and follows_entry) or not column.tied_to else column.tied_to[0]


def _window(years: Sequence[float]) -> tuple[float, float]:
    low, high = min(years), max(years)
    room = (high - low) / 6 or 1.0
    return low - room, high + room


def _distances(column: ColumnSpec, setting: Setting) -> tuple[float, float]:
    """How many years after its base a time may lie."""
    followed, roles = setting.years_followed, column.roles
    gaps = _around(sorted(column.gaps)) if column.gaps else None
    if "entry" in roles:
        return -1.0, 1.0
    if "birth" in roles:
        return (-gaps[-1], -max(gaps[0] - followed / 4, _DAY)) if gaps else (-80.0, -30.0)
    if not roles.isdisjoint(("exit", "event", "leaving")):
        return 2 * _DAY, followed
    if "origin" in roles:
        may_be_later = column.missing_share or (column.gaps and min(column.gaps) <= 0)
        return -(gaps[-1] if gaps else followed), followed / 2 if may_be_later else 0.0
    if column.tied_to:
        return 0.0, column.tied_to[1] * ((max(column.gaps) * 1.5 if column.gaps else 0) or 1.0)
    return -followed / 3, followed


def _time(column: ColumnSpec, setting: Setting, rng: RandomSource) -> Draw:
    base, distances = base_column(column, setting), _distances(column, setting)
    named_years = sorted(column.years | (column.cut_points if column.kind == "number" else set()))
    is_birth = "birth" in column.roles
    window = _window(named_years if named_years and not is_birth else setting.years or _USUAL_YEARS)
    named = [day for value in column.values if (day := date_of(value))]
    few, clock = "category" in column.roles, clock_key(column.header.casefold())
    evenly = _evenly(date_ranges_of(column), rng) if column.spans else None
    is_timed = not column.roles.isdisjoint(("moment", "timed"))

    def draw(row: Row) -> Any:
        start = row.get(base, row.get(PERSON, {}).get(base)) if base else None
        if named and rng.happens(RISK):
            return rng.one_of(named)
        if is_timed and isinstance(start, date):
            start = datetime.combine(start, row.get(clock_key(str(base)), time.min))
        if named_years and (start is not None or is_birth or evenly) and rng.happens(RISK):
            year = rng.between(*_window(named_years))
        elif evenly:
            year = evenly()
        elif start is None or few:
            share = rng.one_of((0.2, 0.4, 0.6, 0.8)) if few else rng.share()
            year = window[0] + share * (window[1] - window[0]) + (rng.between(*distances) if is_birth else 0)
        else:
            year = (start if isinstance(start, float) else year_of(start)) + rng.between(*distances)
        if is_timed or evenly:
            moment = moment_of(year)
            row[clock] = time(moment.hour, moment.minute)
            return moment.date()
        return day_of(year) if column.kind == "date" else round(year, 3)

    return draw


def _clock(column: ColumnSpec) -> Draw:
    key = clock_key(column.tied_to[0] if column.tied_to else "")

    def draw(row: Row) -> float | str:
        clock: time = row.get(key, time(12))
        return round(clock.hour + clock.minute / 60, 2) if column.declared == "number" else f"{clock:%H:%M}"

    return draw


def _evenly(spans: Sequence[DateRange], rng: RandomSource) -> Callable[[], float]:
    """Draws times evenly over the date ranges, but for a few that fall just before them."""
    ends = list(accumulate(span.days for span in spans))

    def draw() -> float:
        days = rng.between(-_EARLY * ends[-1], ends[-1])
        place = min(bisect_right(ends, days), len(ends) - 1)
        return year_of(spans[place].stop) - (ends[place] - days) / DAYS_PER_YEAR

    return draw


def drawing_order(table: TableSpec, setting: Setting) -> list[str]:
    """Each column after those that it is drawn from."""
    ordered: dict[str, None] = dict.fromkeys(table.with_role("estimate"))
    for first in table.columns:
        chain = [first]
        while (base := base_column(table.columns[chain[-1]], setting)) in table.columns and base not in chain:
            chain.append(str(base))
        ordered |= dict.fromkeys(reversed(chain))
    return list(ordered)

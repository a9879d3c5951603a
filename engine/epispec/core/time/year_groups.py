"""Periods of several calendar years, which either follow one another or overlap."""

import re
from collections.abc import Sequence

from epispec.frozen import frozen


def label_of_years(first: int, last: int) -> str:
    """A label such as 1993-1997. A single year keeps its own label."""
    return str(first) if first == last else f"{first}-{last}"


def years_in(label: str) -> range:
    """The years of a label such as 1993-1997 or 1993. There are none for any other label."""
    match = re.fullmatch("([0-9]{4})(?:-([0-9]{4}))?", label)
    return range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)


@frozen
class Pooling:
    """Consecutive periods of the same number of years."""

    years: int
    origin: int
    """The first year of one of the periods."""
    last: int | None = None
    """The year at which the last period is cut short, if it is."""

    def label(self, year: int) -> str:
        """The label of the period that contains a year."""
        first = year - (year - self.origin) % self.years
        last = first + self.years - 1
        return label_of_years(first, self.last if self.last and first <= self.last < last else last)


def windows_by_year(years: Sequence[str], width: int) -> dict[str, list[str]]:
    """For each of some consecutive years, the labels of the rolling periods that contain it and lie within them."""
    windows: dict[str, list[str]] = {year: [] for year in years}
    for place in range(len(years) - width + 1):
        within = years[place : place + width]
        for year in within:
            windows[year].append(label_of_years(int(within[0]), int(within[-1])))
    return windows

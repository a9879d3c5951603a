"""The tables of counts in which data reach a method."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import field
from math import fsum, inf
from typing import Any, Protocol

from epispec.core.measures import DEFAULT_CONFIDENCE, Basis
from epispec.core.text.band_labels import Band
from epispec.frozen import frozen

Labels = tuple[str, ...]
_FEWEST_SUBGROUPS = 3
UNKNOWN_LEVEL = "(unknown)"
"""The level of the cases that lack a classifying variable, where they stay in the totals."""
COMPLETE, INCOMPLETE = "complete", "incomplete"
"""The columns of the table that compares the complete cases with those who have a missing value."""


@frozen
class Published:
    """A study's estimate, with its limits, its standard error (of the log, for a ratio) or its P-value."""

    estimate: float
    lower: float | None = None
    upper: float | None = None
    se: float | None = None
    p_value: float | None = None
    confidence: float = DEFAULT_CONFIDENCE


@frozen
class Moments:
    """The mean and the spread of a quantitative outcome among a cell's persons."""

    mean: float
    squares: float
    """The sum of squared deviations from the mean."""


class PersonShares(Protocol):
    """The events and person-years of each person in a cell, as arrays."""

    @property
    def persons(self) -> Any:
        """Distinct numbers, which stand for the same persons in every cell of a comparison."""

    @property
    def events(self) -> Any:
        """The events of each person."""

    @property
    def person_time(self) -> Any:
        """The person-years of each person."""

    @property
    def with_event(self) -> int:
        """The number of persons who had an event."""

    def combine(self, parts: "Sequence[PersonShares]") -> "PersonShares":
        """The sums over several cells, in which a person who is in more than one appears once."""


@frozen(slots=True)
class Cell:
    """Events with their denominators, or else published results. `persons` includes the events."""

    events: int
    persons: int | None = None
    person_time: float | None = None
    """In years."""
    expected: float | None = None
    published: tuple[Published, ...] = ()
    moments: Moments | None = None
    by_person: PersonShares | None = field(default=None, compare=False)
    """Where events can recur, each person's share. `persons` then counts those people, whatever their events."""
    results: tuple[tuple[float, int, int], ...] = ()
    """For an ROC curve, the values of the index test, each with its events and persons. A value may recur."""

    def size(self, basis: Basis | None) -> float:
        """The denominator on this basis: the person-time or the persons, or 0 if there is none."""
        return (self.person_time if basis == "person_time" else self.persons) or 0

    @property
    def at_risk(self) -> float:
        """The denominator of a reference rate or proportion: the person-time if there is any, or else the persons."""
        return self.size("persons" if self.person_time is None else "person_time")

    def times(self, copies: int) -> "Cell":
        """The cell of this many copies of the same persons."""
        return Cell(
            self.events * copies,
            None if self.persons is None else self.persons * copies,
            None if self.person_time is None else self.person_time * copies,
            None if self.expected is None else self.expected * copies,
            moments=self.moments and Moments(self.moments.mean, self.moments.squares * copies),
        )


def total(cells: Iterable[Cell]) -> Cell:
    """The sum of some cells."""
    parts = list(cells)
    if len(parts) == 1:
        return parts[0]
    shares = [cell.by_person for cell in parts if cell.by_person]
    by_person = shares[0].combine(shares) if shares else None
    persons = None if parts[0].persons is None else sum(cell.persons or 0 for cell in parts)
    return Cell(
        sum(cell.events for cell in parts),
        len(by_person.persons) if by_person else persons,
        None if parts[0].person_time is None else fsum(cell.person_time or 0 for cell in parts),
        None if parts[0].expected is None else fsum(cell.expected or 0 for cell in parts),
        tuple(result for cell in parts for result in cell.published),
        parts[0].moments and _pool_moments([(cell.persons or 0, cell.moments) for cell in parts if cell.moments]),
        by_person,
        tuple(result for cell in parts for result in cell.results),
    )


def _pool_moments(parts: list[tuple[int, Moments]]) -> Moments:
    """The mean and the sum of squares of several groups together, each given with its size."""
    persons, origin = sum(size for size, _ in parts), max(parts, key=lambda part: part[0])[1].mean
    # Measured from one of the means, so that equal values keep a spread of exactly zero.
    mean = origin + fsum(size * (moments.mean - origin) for size, moments in parts) / (persons or 1)
    return Moments(mean, fsum(moments.squares + size * (moments.mean - mean) ** 2 for size, moments in parts))


@frozen
class Cells:
    """A cell for each level of the exposure in each stratum.

    A stratum is known by its label on each stratifying variable, so an unstratified table has the one
    stratum `()`. Without an exposure the one level is None.
    """

    strata: tuple[Labels, ...]
    by_level: Mapping[str | None, tuple[Cell, ...]]
    repeats: tuple[int, ...] = ()
    """For matched sets, each stratum is a pattern of set, and this is the number of sets that have it."""

    def collapsed(self) -> "Cells":
        """The table with its strata summed into one."""
        parts = (map(Cell.times, cells, self.repeats) if self.repeats else cells for cells in self.by_level.values())
        return Cells(((),), {level: (total(cells),) for level, cells in zip(self.by_level, parts, strict=True)})

    def unknown_cases(self, level: str | None) -> int:
        """The number of a level's cases that lack a stratifying variable, and so have no denominator in a census."""
        cells = zip(self.strata, self.by_level[level], strict=True)
        return sum(cell.events for stratum, cell in cells if UNKNOWN_LEVEL in stratum)

    def scale_for_unknown(self, level: str | None) -> float:
        """The factor that scales the cases of known strata up to all cases. It is infinite if there are none."""
        if not (unknown := self.unknown_cases(level)):
            return 1.0
        known = sum(cell.events for cell in self.by_level[level]) - unknown
        return 1 + unknown / known if known else inf

    def stratum(self, index: int) -> "Cells":
        """The table of one stratum."""
        return Cells((self.strata[index],), {level: (cells[index],) for level, cells in self.by_level.items()})


ALL_AGES = Band(-inf, inf)


@frozen
class Stratification:
    """The strata of a whole analysis. A subgroup's table may lack some of them."""

    variables: tuple[str, ...] = ()
    strata: tuple[Labels, ...] = ((),)
    bands: Mapping[str, Band] = field(default_factory=dict)
    """The limits of each label, where the one stratifying variable is cut by `breaks`."""
    codes: tuple[Mapping[str, str], ...] = ()
    """For each variable, the label of each declared code."""
    eligible_ages: Band = ALL_AGES
    """Where the strata are bands of age: the ages to which the spec limits the analysis."""
    observed_ages: Collection[float] = ()
    """The ages found in the data or their census, for a method that weights the bands by their limits."""


@frozen
class Covariate:
    """A variable with one value in each stratum: a number, or one of `levels`."""

    name: str
    values: Mapping[Labels, float | str]
    levels: Labels = ()


@frozen
class ReferenceRates:
    """Stands for a table of rates that has been applied: each cell's `expected` comes from it."""

    crude: float | None


def are_the_same_persons(totals: Collection[tuple[int, int]]) -> bool:
    """Whether subgroups hold the same persons, as when they were asked about several foods.

    It is judged from each subgroup's events and persons. Most must agree exactly, and the rest may only lack a few
    answers.
    """
    if len(totals) < _FEWEST_SUBGROUPS:
        return False
    (events, persons), agreeing = Counter(totals).most_common(1)[0]
    within = all(0.9 * persons <= size <= persons and cases <= events for cases, size in totals)
    return events > 0 and agreeing >= max(_FEWEST_SUBGROUPS, len(totals) / 2) and within

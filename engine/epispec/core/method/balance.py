"""What a method that balances covariates tells of them and of its weights, apart from its estimates."""

from collections.abc import Mapping
from dataclasses import field

from epispec.core.method.cells import Labels
from epispec.core.method.patterns import Patterns, Vector
from epispec.frozen import frozen

ByLevel = tuple[float | None, ...]
"""A figure for each level of the exposure, the reference first. None where it is not estimable."""
WEIGHT_QUANTILES = {"minimum": 0.0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "maximum": 1.0}


@frozen
class Summary:
    """A covariate at each level of the exposure, either with or without the weights."""

    means: ByLevel
    sds: ByLevel
    differences: ByLevel
    """The standardised difference of each level after the first from the reference."""


@frozen
class Characteristic:
    """A number, a yes/no variable, or one level of a category."""

    variable: str
    level: str | None
    is_proportion: bool
    before: Summary
    after: Summary
    cells: tuple[int, ...]
    """The numbers of persons that its summaries could reveal."""

    @property
    def name(self) -> str:
        """Its name in a term, such as age or race=black."""
        return self.variable if self.level is None else f"{self.variable}={self.level}"


@frozen
class Histogram:
    """The share of one level's persons, or of their weight, in each of some bins of equal width."""

    kind: str
    level: str
    middles: tuple[float, ...]
    shares: tuple[float, ...]


@frozen
class Balance:
    """The diagnostics of one propensity score. Only the last two fields depend on the outcome, and are never shown."""

    levels: Labels
    is_att: bool
    """Whether differences are standardised by the SD of the exposed, rather than that of the two levels."""
    persons: tuple[int, ...]
    matched: tuple[int, ...] | None
    effective_sizes: ByLevel
    characteristics: tuple[Characteristic, ...]
    weights: Mapping[str, ByLevel] = field(default_factory=dict)
    """By the names in `WEIGHT_QUANTILES`."""
    histograms: tuple[Histogram, ...] = ()
    outcome_cells: tuple[int, ...] = ()
    """The numbers with and without the event among the matched and the unmatched, which the estimates could reveal."""
    matched_cases: int | None = None
    """The number of matched exposed persons with the event, which their risk reveals."""

    def meets(self, largest: float) -> bool:
        """Whether every weighted standardised difference is estimable, and at most this large."""
        differences = (value for row in self.characteristics for value in row.after.differences)
        return all(value is not None and round(abs(value), 12) <= largest for value in differences)


@frozen
class ScoredPersons:
    """Rows of identical persons with their propensity scores and weights."""

    rows: Patterns
    labels: Labels
    """The levels of the exposure, the reference first."""
    levels: Vector
    """The place of each row's level among `labels`."""
    scores: Vector
    """The probability of each level (levels × rows)."""
    weights: Vector
    """The weight of one person of each row, which is 0 throughout if the score cannot be used."""
    sets: Vector = None
    """After matching, where each row is one person: their matched set, numbered from 0, or −1."""

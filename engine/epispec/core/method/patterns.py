"""The shape in which data reach a model: the distinct patterns of its variables, with their sums."""

from collections.abc import Mapping
from dataclasses import field, fields, replace
from typing import Annotated, Any, Literal

from epispec.core.measures import Basis
from epispec.core.method.cells import Labels
from epispec.core.method.population_rates import PopulationRates
from epispec.core.method.survey_design import SurveyDesign
from epispec.core.stored_keys import PlanKey
from epispec.frozen import frozen

Vector = Any
"""A NumPy array with a value for each pattern, or None where the data have no such thing."""


@frozen
class Predictor:
    """A covariate as the spec lists it: a variable, a spline in one, a power of one, or a product of several."""

    variables: tuple[str, ...]
    knots: tuple[float, ...] = ()
    knot_count: int = 0
    """The number of knots, where the data place them. They are then those of its `Column`."""
    powers: tuple[int, ...] = ()
    """The power of each variable, if any has one. With 0 it enters as its main effect does, which may be a spline."""

    def power(self, name: str) -> int:
        """The power that is stated for one of its variables, or else 0."""
        return self.powers[self.variables.index(name)] if self.powers else 0

    @property
    def is_spline(self) -> bool:
        """Whether it has knots, or will once the data are read."""
        return bool(self.knots or self.knot_count)

    @property
    def factors(self) -> tuple[str, ...]:
        """Its variables with their powers, such as age^2."""
        return tuple(f"{name}^{self.power(name)}" if self.power(name) > 1 else name for name in self.variables)

    @property
    def name(self) -> str:
        """Its factors, joined by colons."""
        return ":".join(self.factors)


@frozen
class ContinuousModifier:
    """A number with which the effect of the exposure varies linearly, and the values at which to give that effect."""

    variable: Annotated[str, PlanKey("variable")]
    at: Annotated[tuple[float, ...], PlanKey("at")]


@frozen
class Dose:
    """How a continuous exposure is reported: per increment, or at values against a reference value."""

    increment: Annotated[float | None, PlanKey("increment")] = None
    """The rise that an effect is given for."""
    knots: Annotated[tuple[float, ...], PlanKey("knots")] = ()
    """The knots of its spline."""
    reference: Annotated[float | None, PlanKey("reference")] = None
    """The value that the others are compared with."""
    at: Annotated[tuple[float, ...], PlanKey("at")] = ()
    """The values that effects are given at."""
    knot_count: Annotated[int, PlanKey("knot_count")] = 0
    """The number of knots of its spline, where they are placed at percentiles of the data."""


@frozen
class Column:
    """The values of one variable in each pattern."""

    values: Vector
    """Numbers, or places among `levels`."""
    levels: Labels = ()
    codes: Mapping[str, str] = field(default_factory=dict)
    """The label of each declared code."""
    reference: str | None = None
    boolean: bool = False
    declared: bool = False
    """Whether the spec, rather than the alphabet, puts the levels in order."""
    knots: tuple[float, ...] = ()
    """The knots of its spline, where the data placed them. They are the same in every subgroup."""
    time_varying: bool = False
    imputed: bool = False
    """Whether some of its values were imputed."""

    def place(self, level: str | None) -> int:
        """The value that stands for a level, or −1, which no pattern has, if the column lacks it."""
        return self.levels.index(level) if level in self.levels else -1


@frozen
class Weights:
    """The weight of one person of each pattern. Weights are never multiplied into the counts, which stay true."""

    kind: Literal["sampling", "inverse_probability", "replicate"]
    values: Vector


@frozen
class Patterns:
    """The data of a model: each distinct combination of its variables, with the sums of its rows."""

    columns: Mapping[str, Column]
    exposure: str | None
    dose: Dose | None
    events: Vector
    """For a quantitative outcome, the sum of the pattern's values, which are all equal."""
    persons: Vector
    person_time: Vector
    by: Mapping[str, Column] = field(default_factory=dict)
    """The variables of the subgroups as categories, even where a model reads one as a number."""
    of_counts: bool = False
    """Whether the rows were cells of counts or values, rather than persons with or without an event."""
    copies: Vector = None
    """The number of identical rows in each pattern. None where rows that differ in their outcome were summed."""
    sets: Vector = None
    set_copies: Vector = None
    roles: Mapping[str, Vector] = field(default_factory=dict)
    """The values of each column that an option needs, by the role in its `ColumnNeed`."""
    units: Vector = None
    unit_copies: Vector = None
    """Where follow-up is split: whose time a pattern is, and how many identical persons that stands for."""
    entry: Vector = None
    exit: Vector = None
    competing: Vector = None
    """For a model over time, in years: its `persons` are at risk over (entry, exit]."""
    causes: Labels = ()
    """The names of the outcome's competing events."""
    cause: Vector = None
    """The place among them of a pattern's competing events, where there are several and the method tells them apart."""
    is_split: bool = False
    """Whether one person's time may be in several patterns, because a variable changes during follow-up."""
    population: PopulationRates | None = None
    """For a model over time whose options name a table of rates: that life table."""
    weights: Weights | None = None
    survey: SurveyDesign | None = None
    """The design of the whole sample. The sums stay unweighted, and `roles` holds each pattern's weight and PSU."""
    expected: Vector = None
    """The expected events, from the outcome or from a table of reference rates."""

    def __len__(self) -> int:
        return len(self.events)

    @property
    def exposure_column(self) -> Column:
        """The values of the exposure."""
        return self.columns[self.exposure or ""]

    def sizes(self, basis: Basis | None) -> Vector:
        """The denominator of each pattern on this basis: its person-time or its persons."""
        return self.person_time if basis == "person_time" else self.persons

    def total(self, amounts: Vector, among: Vector = None) -> float:
        """The sum of an amount over all patterns or those of a mask. A matched set counts as often as it occurs."""
        counted = amounts if self.set_copies is None else amounts * self.set_copies
        return float(counted.sum() if among is None else counted @ among)

    def where(self, keep: Vector) -> "Patterns":
        """The patterns that a mask or an array of indices selects."""
        vectors = {f.name: value[keep] for f in fields(self) if hasattr(value := getattr(self, f.name), "shape")}
        columns = {name: replace(column, values=column.values[keep]) for name, column in self.columns.items()}
        by = {name: replace(column, values=column.values[keep]) for name, column in self.by.items()}
        roles = {role: values[keep] for role, values in self.roles.items()}
        weights = self.weights and replace(self.weights, values=self.weights.values[keep])
        return replace(self, columns=columns, by=by, roles=roles, weights=weights, **vectors)

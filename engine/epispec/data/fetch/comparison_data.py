"""One comparison's data, reduced to what its methods need."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import field
from functools import cached_property
from itertools import pairwise
from typing import Any

from epispec.core.errors import SpecError, spec_error
from epispec.core.method.cells import UNKNOWN_LEVEL, Cell, Covariate, Labels
from epispec.core.method.patterns import Patterns
from epispec.core.method.survey_design import SurveyDesign
from epispec.core.text.literals import number_of, truth_of
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.wording import join_words
from epispec.core.time.date_ranges import DateRange
from epispec.frozen import frozen
from epispec.plan.binding.bind import Comparison
from epispec.plan.binding.descriptives import Description
from epispec.plan.binding.factors import Factor
from epispec.plan.queries.scan import MOST_CELLS

Key = tuple[Labels, Labels, str | None]
"""A cell's subgroup, stratum and level."""

NO_IDENTIFIER = (
    "An identifier or a continuous variable must be categorised first: cut it with 'breaks', or combine its values "
    "with 'groups'."
)


@frozen
class FlowStage:
    """One step of the participant flow, with the number who remain after it."""

    label: str
    kind: str
    remaining: int
    condition: str | None = None
    unknown: int | None = None
    ended: int | None = None
    intervals: int | None = None


@frozen
class FrequencyTable:
    """The frequency distribution of one described variable, overall or across the levels of another."""

    description: Description
    across: str | None
    levels: Labels | None
    """None for a quantity."""
    counts: Mapping[str | None, Mapping[str | float | None, int]]
    """By column, the persons at each value."""
    reference: str | None
    weights: Mapping[str | None, Mapping[str | float | None, float]] | None = None
    """In a survey, the sums of those persons' weights."""


@frozen
class TimeCoverage:
    """The time that a comparison covers by one date, cut into the periods of that date's calendar variables."""

    date: str
    names: tuple[str, ...]
    pieces: Mapping[Labels, DateRange]
    """In order of time, by their label for each of those variables."""
    open_start: bool
    open_stop: bool
    """Whether the data decide where it starts, and where it stops."""
    before_data: frozenset[Labels] = frozenset()
    """The compared periods that the data do not reach back to."""

    @cached_property
    def ends(self) -> tuple[Labels, Labels]:
        """The labels of the first and the last period."""
        labels = list(self.pieces)
        return labels[0], labels[-1]

    @cached_property
    def days(self) -> dict[tuple[str, str], float]:
        """The days covered in each period, by its variable and label."""
        covered: dict[tuple[str, str], float] = {}
        for labels, piece in self.pieces.items():
            for key in zip(self.names, labels, strict=True):
                covered[key] = covered.get(key, 0) + piece.days
        return {key: round(days, 9) for key, days in covered.items()}


@frozen
class ComparisonData:
    """The data of one comparison: its participant flow, cells, covariate patterns and distributions."""

    comparison: Comparison
    flow: tuple[FlowStage, ...]
    cells: Mapping[Key, Cell]
    labels: Mapping[str, Labels]
    """Each factor's labels in the whole source, in display order."""
    repeats: Mapping[Labels, int] = field(default_factory=dict)
    """For matched sets, the number with each pattern."""
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    keys: frozenset[tuple[str | None, ...]] = frozenset()
    """The combinations of a denominator table's key among the cases."""
    undivided: tuple[str, ...] = ()
    """The variables that a denominator table lacks, so that each of their levels has the whole denominator."""
    patterns: Mapping[str, Patterns] = field(default_factory=dict)
    """By the name of each method that is a model."""
    survey: SurveyDesign | None = None
    distributions: tuple[FrequencyTable, ...] = ()
    frames: tuple[TimeCoverage, ...] = ()
    ages: Collection[float] = ()
    """The ages found behind the strata, where a method weights bands of age by their limits."""
    whole: "ComparisonData | None" = None
    """For the subgroups of a variable in `subgroups`: the data of everyone, which decide the levels and the strata."""
    imputed: "tuple[ComparisonData, ...]" = ()
    """Under multiple imputation, the data of each data set. The flow and the cells here are then their means."""
    complete_cases: "ComparisonData | None" = None
    has_original: bool = False
    """Whether the data before imputation are known. They may still have no complete case."""
    ends_after_events: bool = False
    """In a self-controlled case series, whether observation often ends soon after an event."""

    @property
    def ineligible(self) -> int:
        """The number who left at the eligibility steps."""
        return self.flow[0].remaining - self.flow[len(self.comparison.steps)].remaining

    @property
    def lacking(self) -> dict[str, int]:
        """The number of rows excluded for a missing value of each variable, where any were."""
        lost = (a.remaining - b.remaining for a, b in pairwise(self.flow) if b.kind == "missing")
        return {name: rows for (name, _), rows in zip(self.comparison.missing, lost, strict=True) if rows}

    def has_unknown(self, name: str) -> bool:
        """Whether any case stayed in the analysis without a value of this variable."""
        return UNKNOWN_LEVEL in self.labels[name]

    def lacks_denominator(self, labels: Mapping[str, str]) -> bool:
        """Whether these are cases of an unknown subgroup or stratum, for which a census has no population."""
        unknown = (name for name, label in labels.items() if label == UNKNOWN_LEVEL)
        return bool(self.comparison.analysis.denominator) and any(name not in self.undivided for name in unknown)

    def known_labels(self) -> dict[str, Collection[str]]:
        """The labels of the factors, and of the variables in a denominator table's key."""
        places = {factor.name.value: place for place, factor in enumerate(self.comparison.keys)}
        keyed = {name: {label for key in self.keys if (label := key[n]) is not None} for name, n in places.items()}
        return {**keyed, **self.labels}


def factor_labels(key: Key) -> Labels:
    """A cell's label for each of its comparison's factors."""
    subgroup, stratum, level = key
    return subgroup + stratum if level is None else (*subgroup, *stratum, level)


def key_of(labels: Labels, comparison: Comparison) -> Key:
    """The key of the cell with these labels, one for each factor. It is the inverse of `factor_labels`."""
    groups, strata = len(comparison.by), len(comparison.strata)
    return labels[:groups], labels[groups : groups + strata], labels[-1] if comparison.exposure_factor else None


def cell_of(comparison: Comparison, events: Any, persons: Any, person_time: Any, expected: Any = None) -> Cell:
    """A cell from the database's sums, with its person-time in years."""
    years = None if person_time is None else float(person_time) / comparison.amounts.per_year
    persons, expected = None if persons is None else int(persons), None if expected is None else float(expected)
    return Cell(int(events), persons, years, expected)


def too_many_cells(comparison: Comparison) -> SpecError:
    """The error for a comparison whose factors have too many combinations."""
    if comparison.test_value and comparison.exposure:
        name, remedy = comparison.exposure.variable, "Round it with an expression, as in round(x, 3)."
        message = f"'{name.value}' has more than {MOST_CELLS:,} distinct values for its ROC curves"
        return spec_error(message, name.at, remedy, "too_many_cells")
    names = join_words(f"'{factor.name.value}'" for factor in comparison.factors)
    message = f"the cross-classification by {names} has more than {MOST_CELLS:,} cells"
    return spec_error(message, comparison.factors[0].name.at, NO_IDENTIFIER, "too_many_cells")


def covariates_of(
    comparison: Comparison, rows: Collection[tuple[str | None, ...]], levels: Sequence[Labels]
) -> dict[str, Covariate]:
    """The value of each moderator in each stratum. A row holds a stratum's labels, and then one for each moderator."""
    covariates, width = {}, len(comparison.strata)
    for place, (factor, labels) in enumerate(zip(comparison.covariates, levels, strict=True), width):
        values: dict[Labels, str] = {}
        for row in sorted(tuple(map(str, row)) for row in rows):
            if values.setdefault(row[:width], row[place]) != row[place]:
                message = f"'{factor.name.value}' varies within the stratum {values_from_data(row[:width])}"
                remedy = "Use a variable that has a single value within each stratum or study."
                raise spec_error(message, factor.name.at, remedy, "varies_within_stratum")
        # A level that only excluded rows have would be a column of zeros in a model.
        analysed, name = set(values.values()), factor.name.value
        labels = tuple(label for label in labels if label in analysed)
        if factor.type == "number":
            covariates[name] = Covariate(name, {stratum: float(label) for stratum, label in values.items()})
        elif all(truth_of(label) is not None for label in labels):
            truths = {stratum: float(bool(truth_of(label))) for stratum, label in values.items()}
            covariates[name] = Covariate(name, truths)
        else:
            require_a_type(factor, labels)
            covariates[name] = Covariate(name, values, labels)
    return covariates


def require_a_type(factor: Factor, labels: Labels) -> None:
    """Refuses a variable of numbers that has no declared type, since it could be a quantity or a code."""
    name, undeclared = factor.name.value, not factor.levels and not factor.typed
    if undeclared and any(number_of(label.replace(",", ".")) is not None for label in labels):
        remedy = (
            f"Declare under 'variables' whether it is a quantity or a code: {name}: {{type: number}}, or {{type: "
            "category}."
        )
        raise spec_error(f"'{name}' holds numbers, and needs a 'type'", factor.name.at, remedy, "type_needed")

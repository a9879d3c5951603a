"""A method as an analysis uses it, and the imputation that may precede it."""

from collections.abc import Mapping
from dataclasses import field
from functools import cached_property
from typing import Annotated, Any, Literal

from epispec.core.errors import OptionError, Position, SpecError, spec_error
from epispec.core.measures import MeasureRequest
from epispec.core.method.analysis_traits import AnalysisTraits
from epispec.core.method.pooling import POOLING_TERMS
from epispec.core.method.registry import Cited, ColumnNeed, Dependence, Method, Modelling, OptionMeaning, Term
from epispec.core.method.resampling import BOOTSTRAP, Bootstrap
from epispec.core.stored_keys import PlanKey
from epispec.frozen import frozen
from epispec.spec.model.sources import RatesTable
from epispec.spec.model.text import SpecText


@frozen
class ModelVariable:
    """A variable that one of a model's options names."""

    name: SpecText
    kind: Literal["covariate", "number", "category", "exposure", "role"]
    reference: SpecText | None = None
    need: ColumnNeed | None = None
    """Set for the kind `role`: a column that the model reads, but that is not one of its terms."""


@frozen
class MethodUse:
    """One use of a method in an analysis, with its options and the intervals wanted for each measure."""

    method: Method
    name: str
    intervals: Mapping[MeasureRequest, tuple[str, ...]]
    options: Mapping[str, Any]
    positions: Mapping[str, Position]
    """The place of each option, and under `method` that of the whole entry."""
    uses_reference: bool
    details: tuple[Cited, ...]
    draws_p_value_function: bool
    traits: AnalysisTraits
    modelling: Modelling | None = None
    model_variables: tuple[ModelVariable, ...] = ()
    named_intervals: tuple[str, ...] = ()
    """The intervals that the spec lists under `interval`."""
    bootstrap: Bootstrap | None = None

    def own_intervals(self, request: MeasureRequest) -> tuple[str, ...]:
        """The intervals that the method itself is asked for, which never include the bootstrap."""
        analytic = tuple(name for name in self.intervals[request] if name != BOOTSTRAP)
        return (self.bootstrap.usual[request.computed.name],) if self.bootstrap and not analytic else analytic

    @property
    def terms(self) -> Mapping[str, Term]:
        """Its by-products, with those of any pooling over imputed data sets."""
        return {**self.method.terms, **POOLING_TERMS} if self.traits.imputed else self.method.terms

    @cached_property
    def meaning(self) -> OptionMeaning:
        return self.method.meaning(self.options, self.traits)

    @cached_property
    def dependence(self) -> Dependence:
        """The counts that its results depend on."""
        return self.method.depends_on(self.options, self.traits)

    @property
    def has_own_units(self) -> bool:
        """Whether an option names the independent units, such as clusters, which may hold several persons."""
        return any(part.need and part.need.identifies_units for part in self.model_variables)

    @property
    def life_table(self) -> RatesTable | None:
        """The table of rates of a model over time, which is matched to each person and not to the cells."""
        return next(iter(self.inputs("rates").values()), None) if self.modelling and self.modelling.over_time else None

    @property
    def is_trend(self) -> bool:
        return bool(self.modelling and self.modelling.per)

    @property
    def counts_persons(self) -> bool:
        """Whether it divides events by persons, however long those were followed."""
        needs_persons = any(request.computed.basis == "persons" for request in self.intervals)
        return needs_persons and not (self.method.allows_for_censoring or self.meaning.reported_times)

    def inputs(self, kind: str) -> dict[str, Any]:
        """Returns the options that the method declares as inputs of this kind."""
        return {key: self.options[key] for key, of in self.method.inputs.items() if of == kind and key in self.options}

    def spec_error(self, error: OptionError) -> SpecError:
        """Converts a method's error about an option into an error at that option's place in the spec."""
        position = self.positions.get(error.option, self.positions["method"])
        return spec_error(error.message, position, error.remedy, error.code)


@frozen
class Imputation:
    """Multiple imputation by chained equations. With `column` the data are already imputed, and the numbers are 0."""

    at: Position = field(compare=False)
    m: Annotated[int, PlanKey("m")] = 0
    iterations: Annotated[int, PlanKey("iterations")] = 0
    seed: Annotated[int, PlanKey("seed")] = 0
    auxiliary: Annotated[tuple[SpecText, ...], PlanKey("auxiliary")] = ()
    separately_by: Annotated[tuple[SpecText, ...], PlanKey("separately_by")] = ()
    column: Annotated[SpecText | None, PlanKey("column")] = None

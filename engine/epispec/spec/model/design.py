"""An analysis's exposure and denominators, and how its persons were matched or sampled."""

from dataclasses import field
from typing import Annotated

from epispec.core.errors import Position
from epispec.core.method.index_test import NumericTest
from epispec.core.method.patterns import Dose
from epispec.core.stored_keys import NO_KEY, Entries, PlanKey
from epispec.frozen import frozen
from epispec.spec.model.sources import Source
from epispec.spec.model.text import SpecText


@frozen
class PersonTime:
    """The variable that holds time at risk, and its unit."""

    variable: Annotated[SpecText, PlanKey("")]
    unit: Annotated[str, PlanKey("unit")]
    per_year: Annotated[float, NO_KEY]


@frozen
class Exposure:
    """An exposure variable, with its reference level."""

    variable: Annotated[SpecText, PlanKey("variable")]
    reference: Annotated[SpecText | None, PlanKey("reference")] = None
    dose: Annotated[Dose | None, PlanKey("")] = None
    """Set for a continuous exposure."""
    numeric_test: Annotated[NumericTest | None, PlanKey("")] = None
    """Set for an index test whose result is a number."""

    @property
    def has_levels(self) -> bool:
        """Whether the variable is read as a category."""
        return not (self.dose or self.numeric_test)


@frozen
class Matching:
    """The variable that identifies matched sets, and any that gives the number of identical sets."""

    set: Annotated[SpecText, PlanKey("")]
    frequency: Annotated[SpecText | None, PlanKey("frequency")] = None


@frozen
class ReplicateWeights:
    """The columns of a survey's replicate weights, and how the replicates were made."""

    columns: Annotated[SpecText, PlanKey("columns")]
    """A pattern of headers."""
    type: Annotated[str, PlanKey("type")]
    scales: Annotated[tuple[float, ...], PlanKey("scales")] = ()
    rho: Annotated[float | None, PlanKey("rho")] = None


@frozen
class Survey:
    """The design of a complex survey: its weights, with its strata and PSUs or else its replicate weights."""

    weights: Annotated[SpecText, PlanKey("weights")]
    strata: Annotated[SpecText | None, PlanKey("strata")] = None
    psu: Annotated[SpecText | None, PlanKey("psu")] = None
    fpc: Annotated[SpecText | None, PlanKey("fpc")] = None
    lonely_psu: Annotated[str | None, PlanKey("lonely_psu")] = None
    replicate_weights: Annotated[ReplicateWeights | None, PlanKey("replicate_weights")] = None


@frozen
class Denominator:
    """A table of population counts or person-time, which gives the denominators for a list of cases."""

    source: Annotated[Source, PlanKey("")]
    key: Annotated[tuple[SpecText, ...], PlanKey("key")]
    person_time: Annotated[PersonTime | None, PlanKey("person_time")]
    persons: Annotated[SpecText | None, PlanKey("persons")]
    years: Annotated[float, PlanKey("years")]
    at: Position = field(compare=False)
    is_population: Annotated[bool, NO_KEY] = False
    """Whether `person_time` names a count of people, to be multiplied by the time observed."""
    has_stated_years: Annotated[bool, NO_KEY] = False
    carry_forward: Annotated[bool, PlanKey("carry_forward")] = False
    table: Annotated[str, PlanKey("table")] = ""
    cases_only: Annotated[tuple[SpecText, ...], PlanKey("cases_only")] = ()
    """The variables that the table may lack, so that each of their levels has the whole denominator."""

    def stored_entries(self) -> Entries:
        people = self.person_time.variable if self.person_time and self.is_population else None
        years = self.years if self.has_stated_years and (people or self.years != 1) else None
        return {"years": years, "person_time": None if people else self.person_time, "population": people}

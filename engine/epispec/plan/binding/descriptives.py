"""Binds the variables that an analysis describes or tabulates."""

from sqlglot import exp

from epispec.core.errors import map_collecting, spec_error
from epispec.frozen import frozen
from epispec.plan.binding.factors import Factor, bind_factor
from epispec.plan.binding.scope import Scope
from epispec.plan.expressions.names import number_column
from epispec.spec.model import Analysis, DescribedVariable, SpecText


@frozen
class Description:
    """A bound variable to summarise, or to cross-tabulate with another."""

    factor: Factor
    quantity: exp.Column | None = None
    """Its values as numbers, where it is declared a number or may turn out to be one."""
    summary: str | None = None
    across: Factor | None = None
    is_characteristic: bool = False
    """Whether it is a row of the table of characteristics, rather than a table of frequencies by itself."""
    is_incubation: bool = False
    """Whether it is the incubation period, of the cases alone."""
    of_excluded: bool = False
    """Whether it is a characteristic by which those with a missing value are compared with the complete cases."""

    @property
    def table(self) -> str:
        """The name of its table in the results."""
        if self.is_characteristic:
            return "excluded" if self.of_excluded else "characteristics"
        return "incubation" if self.is_incubation else "frequencies"

    @property
    def keys(self) -> list[exp.Column | None]:
        """The columns by which the scan must group."""
        return [self.factor.column, self.quantity, self.across.column if self.across else None]


def bind_descriptions(analysis: Analysis, scope: Scope) -> tuple[Description, ...]:
    """Binds the characteristics, the frequency tables and the incubation period of an analysis."""

    def fixed(name: SpecText) -> Factor:
        if analysis.is_time_varying(name.value):
            remedy = "Derive its value at entry as a variable, such as age(born, entered)."
            message = f"'{name.value}' changes during follow-up, so it cannot be used to describe or tabulate persons"
            raise spec_error(message, name.at, remedy, "time_varying_variable")
        return bind_factor(name, scope)

    def characteristic(described: DescribedVariable) -> Description:
        name, factor = described.name, fixed(described.name)
        looks_numeric = not factor.typed and scope.looks_like(name) == "number"
        quantity = number_column(name, scope) if described.summary or factor.type == "number" or looks_numeric else None
        return Description(
            factor, quantity, described.summary, is_characteristic=True, of_excluded=described.of_excluded
        )

    def table(names: tuple[SpecText, ...]) -> Description:
        return Description(fixed(names[0]), across=fixed(names[1]) if names[1:] else None)

    def incubation(name: SpecText) -> Description:
        return Description(fixed(name), number_column(name, scope), "median", is_incubation=True)

    return (
        *map_collecting(characteristic, analysis.describe),
        *map_collecting(table, analysis.tabulate),
        *map_collecting(incubation, [needs.incubation for needs in analysis.feature_needs if needs.incubation]),
    )

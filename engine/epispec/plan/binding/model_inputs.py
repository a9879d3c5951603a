"""The columns that one model reads."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sqlglot import exp

from epispec.core.errors import map_collecting, spec_error
from epispec.core.method.population_rates import position_role
from epispec.core.method.registry import ColumnNeed
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.factors import Factor, bind_factor, bind_quantity, declared_reference
from epispec.plan.binding.outcomes import Amounts
from epispec.plan.binding.row_columns import RowColumns
from epispec.plan.binding.scope import Scope
from epispec.plan.person_time.follow_up import BoundFollowUp, Spans
from epispec.plan.person_time.ticks import YEAR
from epispec.spec.model import Exposure, MethodUse, ModelVariable, SpecText

_STRENGTH = ("covariate", "number", "category", "exposure")
"""Where options name one variable twice, the later kind in this list decides how it is read."""


@frozen
class ModelInput:
    """The bound variables of one regression or survival model."""

    use: MethodUse
    variables: tuple[tuple[ModelVariable, Factor], ...]
    roles: Mapping[ColumnNeed, Factor]
    """The columns that its options need, besides its terms."""
    dose: Factor | None = None
    row_values: tuple[exp.Column, ...] = ()
    """The amounts in which rows must agree to be summed. Empty where any rows of a pattern may be."""
    cause: exp.Column | None = None
    """Which of several competing events ended follow-up, for a method that tells them apart."""
    is_resampled: bool = False
    """Whether these are the rows from which the bootstrap draws, and not those that the method is given."""

    @property
    def factors(self) -> list[Factor]:
        """All the variables that the model reads."""
        return [*(factor for _, factor in self.variables), *self.roles.values(), *filter(None, [self.dose])]

    @property
    def named_factors(self) -> list[Factor]:
        """Those of its variables that have a name in the spec or the data."""
        positions = [factor for need, factor in self.roles.items() if need.option in self.use.inputs("rates")]
        return [factor for factor in self.factors if factor not in positions]

    @property
    def over_time(self) -> bool:
        """Whether the model needs each person's times of entry and exit."""
        return bool(self.use.modelling and self.use.modelling.over_time)

    def open_splines(self, exposure: Exposure | None) -> Iterator[tuple[Factor, int]]:
        """The variable of each spline whose knots the data must place, with the number of those knots."""
        if self.dose and exposure and exposure.dose and exposure.dose.knot_count:
            yield self.dose, exposure.dose.knot_count
        counts = {term.name: term.knot_count for terms in self.use.inputs("predictors").values() for term in terms}
        yield from ((factor, count) for _, factor in self.variables if (count := counts.get(factor.name.value)))

    def origin(self, spans: Spans) -> exp.Column | None:
        """The origin of its timescale, or None for calendar time."""
        axis = self.use.modelling.timescale if self.use.modelling else None
        return spans.timing.origins.get(axis) if axis else spans.entry

    def for_comparison(self, amounts: Amounts, dose: Factor | None, rows: RowColumns) -> "ModelInput":
        """The input for one outcome and exposure. Rows of counts stay apart, to judge the goodness of fit."""
        apart = self.use.traits.counts or amounts.value or (self.use.modelling and self.use.modelling.each_row)
        values = amounts.row_values
        if self.use.traits.survey or self.is_resampled:
            # Each person may be a sampling unit, so the persons in a pattern must be alike in every way.
            apart, values = True, (*values, *amounts.causes.values())
        # Columns of their own, since the scan groups by these, and may sum the originals under their names.
        copies = (rows.define("own", exp.paren(amount)) for amount in values)
        cause = None
        if len(amounts.causes) > 1 and self.use.meaning.tells_causes_apart:
            cause = rows.define("cause", sql.case([(flag, n) for n, flag in enumerate(amounts.causes.values())], 0))
        return replace(self, dose=dose, row_values=tuple(copies) if apart else (), cause=cause)


def bind_model(use: MethodUse, scope: Scope, timing: BoundFollowUp | None) -> ModelInput:
    """Binds the variables that a method's options name."""
    parts: dict[str, ModelVariable] = {}
    for part in (part for part in use.model_variables if not part.need):
        known = parts.get(part.name.value, part)
        parts[part.name.value] = max(known, part, key=lambda part: _STRENGTH.index(part.kind))
    roles = {part.need: _bind(part, scope) for part in use.model_variables if part.need}
    roles |= dict(_positions(use, timing)) if timing else {}
    return ModelInput(use, tuple(map_collecting(lambda part: (part, _bind(part, scope)), parts.values())), roles)


def _positions(use: MethodUse, timing: BoundFollowUp) -> Iterator[tuple[ColumnNeed, Factor]]:
    """Each person's position at entry, in years, on the timescales of a model's life table."""
    for option, table in use.inputs("rates").items():
        for name in table.timescales:
            role, since = position_role(name), sql.apply(timing.entry, "-", timing.origins[name] or 0)
            column = timing.scope.rows.define("position", sql.apply(sql.cast(since, "double"), "/", YEAR))
            factor = Factor(SpecText(role, table.source.at), column, "number", (), first_is_reference=False, typed=True)
            yield ColumnNeed(option, role, "number"), factor


def _bind(part: ModelVariable, scope: Scope) -> Factor:
    name = part.name
    factor = bind_quantity(name, scope) if (part.need or part).kind == "number" else bind_factor(name, scope)
    if part.kind == "covariate" and factor.type == "date":
        remedy = f"Derive a number from it, such as year({name.value})."
        raise spec_error(f"'{name.value}' is a date, and cannot be a covariate", name.at, remedy, "wrong_type")
    if part.kind == "exposure" and factor.levels:
        declared_reference(factor, part.reference, "with")
    return factor

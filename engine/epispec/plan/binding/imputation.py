"""Binds the variables of an imputation model, and finds those from which the incomplete ones could be derived again."""

from collections.abc import Mapping

from sqlglot import exp

from epispec.core.errors import SpecError, map_collecting, spec_error
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.factors import Factor, bind_factor, bind_quantity
from epispec.plan.binding.scope import Scope
from epispec.plan.expressions import recoding
from epispec.plan.expressions.names import Use
from epispec.spec.dependencies import inputs_of
from epispec.spec.imputation_model import imputation_model
from epispec.spec.model import SpecText


@frozen
class Imputable:
    """A variable whose missing values can be filled in with those of other persons."""

    factor: Factor
    columns: tuple[exp.Column, ...]
    """The columns to fill in: its own and, unless it is derived, each reading of its column in the source."""
    inputs: tuple[str, ...]
    """The variables from which it is directly derived."""


@frozen
class BoundImputation:
    """What the imputation of one analysis reads."""

    names: tuple[str, ...]
    """The variables of the imputation model, apart from the outcomes."""
    variables: Mapping[str, Imputable]
    """Those variables, and all from which they are derived."""
    declared: tuple[exp.Column, ...]
    """The columns of the declared variables. A value that one of them has is never replaced."""
    data_set: exp.Column | None
    """The number of each row's data set, where the data are already imputed."""


def bind_imputation(scope: Scope) -> BoundImputation:
    """Binds an imputation. It comes after the rest of the analysis, and takes each variable as that has read it."""
    imputation, model = scope.analysis.imputation, imputation_model(scope.analysis)
    assert imputation
    for name in (
        name for name in (*model.auxiliary, *model.separately_by) if scope.analysis.is_time_varying(name.value)
    ):
        message = f"'{name.value}' changes during follow-up, so it cannot be part of an imputation model"
        raise spec_error(message, name.at, "Derive its value at entry as a variable.", "time_varying_variable")
    map_collecting(lambda name: _read(name, scope), (*model.auxiliary, *model.separately_by))
    names = list(dict.fromkeys((*model.variables, *model.auxiliary, *model.separately_by)))
    listed, variables = tuple(name.value for name in names), dict[str, Imputable]()
    for name in names:
        known = {other.value.casefold(): other.value for other in names}
        inputs = [known.get(source.casefold(), source) for source in inputs_of(scope.declaration(name))]
        # Inside its own definition, a name means the column.
        is_traced = name.value not in inputs and all(source.casefold() in scope.readings for source in inputs)
        variables[name.value] = _imputable(name, tuple(inputs) if is_traced else (), scope)
        names += (SpecText(source, name.at) for source in inputs if is_traced and source.casefold() not in known)
    declared = (value.sql for value in scope.values.values() if isinstance(value.sql, exp.Column))
    data_set = _data_set(imputation.column, scope) if imputation.column else None
    return BoundImputation(listed, variables, tuple(declared), data_set)


def _read(name: SpecText, scope: Scope) -> None:
    """Reads a variable that the analysis itself may not use. An undeclared column of numbers is a quantity."""
    if name.value.casefold() not in scope.readings:
        is_number = not scope.declared_type(name) and scope.looks_like(name) == "number"
        (bind_quantity if is_number else bind_factor)(name, scope)


def _imputable(name: SpecText, inputs: tuple[str, ...], scope: Scope) -> Imputable:
    readings, typed = scope.readings.get(name.value.casefold()), scope.declared_type(name) is not None
    if not readings:
        # The mistake that kept it from being read has been reported.
        raise SpecError
    use = min(readings, key=lambda use: (readings[use].type not in ("number", "date"), use == Use.CODE))
    value = recoding.as_category(readings[use])
    kind = "code" if use == Use.CODE and not typed else value.type
    column, header = scope.rows.define(name.value, value.sql), scope.header(name)
    variable = scope.declaration(name)
    headers = scope.catalog.matches(header.value) if not variable or variable.origin == header else []
    fields = (sql.column(alias) for field, alias in scope.rows.fields.items() if field.column in headers)
    read = (scope.rows.define(name.value, reading.sql) for reading in readings.values())
    factor = Factor(name, column, kind, value.levels, value.first_is_reference, typed)
    return Imputable(factor, tuple(dict.fromkeys([column, *read, *fields])), inputs)


def _data_set(name: SpecText, scope: Scope) -> exp.Column:
    number = bind_quantity(name, scope).column
    is_wrong = sql.any_of(sql.is_null(number), sql.apply(number, "<>", sql.call("abs", sql.call("floor", number))))
    remedy = "Number the imputed data sets 1, 2, 3 and so on, and any original data 0."
    problem = f"'{name.value}' is not the number of a data set"
    scope.rows.refuse(is_wrong, problem, {name: number}, remedy, "invalid_data_set")
    return number

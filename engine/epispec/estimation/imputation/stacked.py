"""Checks data that are already imputed: whole data sets, one below the other."""

from sqlglot import exp

from epispec.core.errors import data_error
from epispec.core.text.redact_values import counted_from_data
from epispec.data.backends.local_rows import LocalRows
from epispec.plan import sql
from epispec.plan.queries.imputation import ORIGINAL
from epispec.spec.model import Analysis

_WHOLE_SETS = (
    "Each data set must hold every person, including those without a missing value. In Stata, use mi convert flong. "
    'In R, use complete(imp, "long", include = TRUE).'
)


def data_sets_of(analysis: Analysis, column: exp.Column, identifier: exp.Column | None, local: LocalRows) -> list[int]:
    """The numbers of the data sets, in order. Refuses data sets that do not hold the same persons."""
    assert analysis.imputation
    name = analysis.imputation.column
    assert name
    rows = local.fetch(sql.select(column, sql.count(), source=ORIGINAL).group_by(column).order_by(column))
    sizes = {int(number): size for number, size in rows}
    if len(sizes.keys() - {0}) < 2:
        message = f"'{name.value}' numbers fewer than two imputed data sets"
        remedy = "Rubin's rules need two or more. Number them 1, 2, 3 and so on, and any original data 0."
        raise data_error(message, name.at, remedy, "too_few_data_sets")
    first = min(sizes)
    for number in (number for number, size in sizes.items() if size != sizes[first]):
        found = (f"data set {n} has {counted_from_data(sizes[n], 'row')}" for n in (first, number))
        message = f"the data sets of '{name.value}' differ in size: {', but '.join(found)}"
        raise data_error(message, name.at, _WHOLE_SETS, "unequal_data_sets")
    if identifier and analysis.source.id and _has_other_persons(column, identifier, len(sizes), local):
        message = f"each value of '{analysis.source.id.value}' must occur exactly once in every data set"
        raise data_error(message, analysis.source.id.at, _WHOLE_SETS, "duplicate_id")
    if 0 not in sizes and (analysis.describe or analysis.tabulate):
        message = f"no row has the number 0 in '{name.value}', so there are no observed values to describe"
        remedy = "Add the original data as data set 0, or remove 'describe' and 'tabulate'."
        raise data_error(message, name.at, remedy, "no_original_data")
    return list(sizes)


def _has_other_persons(column: exp.Column, identifier: exp.Column, sets: int, local: LocalRows) -> bool:
    is_wrong = sql.any_of(*(sql.apply(count, "<>", sets) for count in (sql.count(), sql.count(column))))
    return bool(local.fetch(sql.select(identifier, source=ORIGINAL).group_by(identifier).having(is_wrong).limit(1)))

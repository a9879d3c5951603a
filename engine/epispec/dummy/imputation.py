"""Gives an analysis with multiple imputation some values to impute, or data sets that are already imputed."""

from collections.abc import Iterator, Sequence

from epispec.dummy.column_specs import Clue, TableSpec
from epispec.dummy.evaluate import Row
from epispec.dummy.sampling import RandomSource, is_time
from epispec.spec.imputation_model import imputation_model
from epispec.spec.model import Analysis, Imputation, SpecText
from epispec.spec.shared_variables import origins, outcome_origins

_MISSING = 0.06
_DATA_SETS = 5
_IMPUTED_ROLES = {"category", "quantity", "flag", "compared", "described", "ordered", "ranked"}
"""A column with any other role, such as an identifier or a weight, stays complete."""


def imputation_clues(imputation: Imputation) -> Iterator[tuple[SpecText, Clue]]:
    """What the key `imputation` expects of the columns that it names."""
    yield from ((name, Clue(role="described")) for name in imputation.auxiliary)
    yield from ((name, Clue(role="category")) for name in imputation.separately_by)
    yield from ((name, Clue("number", role="category")) for name in filter(None, [imputation.column]))


def with_missing_values(
    rows: list[Row], table: TableSpec, analyses: Sequence[Analysis], rng: RandomSource
) -> list[Row]:
    """Removes some values at random. Where the data are said to be imputed, completed copies of the rows follow."""
    if not (imputations := [analysis.imputation for analysis in analyses if analysis.imputation]):
        return rows
    keys = _incomplete_columns(table, analyses)
    rows = [row | {key: None for key in keys if rng.happens(_MISSING)} for row in rows]
    if not (
        numbering := {name for each in imputations for name in origins(analyses[0], each.column)} & {*table.columns}
    ):
        return rows
    donors = {key: [row[key] for row in rows if row.get(key) is not None] or [None] for key in keys}
    stacked = [row | dict.fromkeys(numbering, 0) for row in rows]
    for number in range(1, _DATA_SETS + 1):
        for row in rows:
            drawn = {key: rng.one_of(donors[key]) for key in keys if row.get(key) is None}
            stacked.append(row | drawn | dict.fromkeys(numbering, number))
    return stacked


def _incomplete_columns(table: TableSpec, analyses: Sequence[Analysis]) -> list[str]:
    """The columns behind the variables of the imputation models, apart from those that must be complete."""
    imputed, complete = set[str](), set[str]()
    for analysis in analyses:
        complete |= outcome_origins(analysis) | origins(analysis, analysis.eligibility, analysis.survey)
        if analysis.imputation:
            model = imputation_model(analysis)
            imputed |= origins(analysis, model.variables, model.auxiliary)
            complete |= origins(analysis, model.separately_by)
    columns = ((key, column) for key, column in table.columns.items() if key in imputed - complete)
    return [key for key, column in columns if column.roles <= _IMPUTED_ROLES and not is_time(column)]

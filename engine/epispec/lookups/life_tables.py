"""Asks a population life table for its rates, and refuses one whose columns would be matched wrongly."""

import re
from dataclasses import replace

from epispec.core.errors import spec_error
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.lookups import reference_rates
from epispec.lookups.read_table import LookupRequest, LookupTable
from epispec.spec.dependencies import names_a_period
from epispec.spec.model import RatesTable, SpecText, Variable

_AGE = re.compile(r"(?i)(?<![a-z])age")
_DECLARE = (
    "Declare the attained age and the calendar year under 'follow_up', with the names that the table has, as in\n"
)
_DECLARE += "  timescales: {age: {origin: born}, year: {}}"


def life_table_request(cases: ComparisonData, rates: RatesTable, table: LookupTable) -> LookupRequest:
    """Asks a life table for its rates by its timescales, as it writes them, and by its other variables."""
    analysis, at, name = cases.comparison.analysis, rates.source.at, rates.source.name
    if not rates.timescales:
        message = f"{name} has no column that is named after a timescale"
        raise spec_error(message, at, f"{table.columns_in_words} {_DECLARE}", "no_timescale_column")
    for variable in rates.variables:
        if analysis.is_time_varying(variable):
            message = f"{name} cannot be matched on '{variable}', which changes during follow-up"
            raise spec_error(message, at, "Remove that column from the table.", "time_varying")
        if _AGE.search(variable) or names_a_period(variable):
            message = f"{name} would be matched on '{variable}' at entry, although age and calendar time advance"
            raise spec_error(message, at, _DECLARE, "timescale_needed")
    scales = {scale: SpecText(scale, at) for scale in rates.timescales}
    fixed = (SpecText(variable, at) for variable in rates.variables)
    variables = {**analysis.variables, **{scale: Variable(text, text) for scale, text in scales.items()}}
    return reference_rates.request_by(replace(analysis, variables=variables), (*fixed, *scales.values()), rates, table)

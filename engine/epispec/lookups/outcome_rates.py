"""Selects one outcome's rows from a table that holds the reference rates of several, such as causes of death."""

from dataclasses import replace

from epispec.core.errors import data_error, did_you_mean
from epispec.core.text.redact_values import from_data, values_from_data
from epispec.core.text.spelling import nearest_first
from epispec.lookups.read_table import LookupRequest, LookupTable, text_aliases
from epispec.spec.expressions.parser import Call, Expression, Literal, Name
from epispec.spec.model import EligibilityStep, SpecText


def of_outcome(request: LookupRequest, outcome: str, column: SpecText, table: LookupTable) -> LookupRequest:
    """The request for only those rows in which the column holds the outcome's name."""
    header = SpecText(table.header(column), column.at)
    listed = table.values_in([header], request.analysis)[header].values
    if outcome not in listed:
        hint = from_data(did_you_mean(outcome, listed), "")
        message = f"{table.source.name} has no rates for the outcome '{outcome}'{hint}"
        remedy = (
            f"Its column '{header.value}' holds {values_from_data(nearest_first(outcome, listed))}. Add the rates, or "
            "declare the outcome as a variable with the name that the table uses."
        )
        raise data_error(message, column.at, remedy, "missing_outcome_rates")
    # The column is read as text, since the data may have a variable of the same name with other levels.
    aliases = text_aliases([header.value], column.at)
    tree = Call("=", (Name(next(iter(aliases))), Literal("text", outcome)))
    condition = Expression(f"{header.value} = '{outcome}'", tree, column.at)
    analysis = replace(request.analysis, variables={**request.analysis.variables, **aliases})
    return replace(request, analysis=analysis, steps=(*request.steps, EligibilityStep(True, condition, condition.text)))

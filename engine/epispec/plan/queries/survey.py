"""The query that describes the whole sample of a survey, before any row is excluded."""

from sqlglot import exp

from epispec.plan import sql
from epispec.plan.binding.bind import Comparison
from epispec.plan.queries.scan import COLLAPSED, is_analysed


def design_query(comparison: Comparison) -> exp.Select:
    """For each sampling stratum: its place and its value, its PSUs, and its least and greatest population size."""
    survey, frequency = comparison.survey, comparison.frequency
    assert survey
    stratum, size = survey.stratum, survey.population
    exists = sql.apply(frequency, ">", 0)
    sampled = sql.count(sql.case([(exists, survey.psu)])) if survey.psu else sql.summed(frequency)
    outputs = {
        "its place": sql.window(exp.RowNumber(), order=[stratum]) if stratum else 1,
        "its stratum": stratum or "",
        "its psus": sampled,
        "least population": sql.call("min", size) if size else 0,
        "greatest population": sql.call("max", size) if size else 0,
    }
    query = sql.select(*(sql.named(value, name) for name, value in outputs.items()), source=COLLAPSED)
    return query.group_by(stratum) if stratum else query


def weightless_query(comparison: Comparison) -> exp.Select:
    """The number of persons analysed whose weight is zero."""
    assert comparison.survey
    is_weightless = sql.all_of(is_analysed(comparison), sql.apply(comparison.survey.weight, "=", 0))
    return sql.select(sql.sum_where(is_weightless, comparison.frequency), source=COLLAPSED)

"""The tables of multiple imputation: the missing values, the pooled estimates, and the imputed values."""

from collections.abc import Sequence
from functools import partial

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.report.blocks import Table
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.compound import with_aside, with_quartiles
from epispec.report.text.imputation import data_sets, pooling_terms
from epispec.report.text.names import ComparisonLabels
from epispec.report.view import View
from epispec.results.imputation import ImputedDistribution, MissingValues
from epispec.results.records import Estimate


def missing_values_table(view: View) -> Table | None:
    """The numbers of observed and missing values of each variable, and how those were imputed."""
    if not (info := view.info.imputation) or not view.missing_values:
        return None
    grid = Grid()
    for record in view.missing_values:
        label = capitalise(view.names.label(record.variable)) if record.variable else ""
        label = (
            say("imputation_report.auxiliary_variable", variable=label) if record.variable in info.auxiliary else label
        )
        stubs: Stubs = ((say("imputation_report.variable"), label or say("imputation_report.any_variable")),)
        if any(other.method for other in view.missing_values):
            is_excluded = record.variable in info.outcomes and record.missing != 0
            method = record.method or ("none" if is_excluded else None)
            stubs += ((say("imputation_report.method"), say(f"imputation_report.method_{method}") if method else ""),)
        grid.put(stubs, say("imputation_report.observed"), numbers.format_count(record.known))
        grid.put(stubs, say("imputation_report.missing"), _missing(record))
    caption = say("imputation_report.missing_caption_supplied" if info.column else "imputation_report.missing_caption")
    return grid.table("missing_values", caption, [say("imputation_report.missing_values")])


def _missing(record: MissingValues) -> str:
    if not record.missing or record.known is None:
        return numbers.format_count(record.missing)
    return with_aside(f"{record.missing:,}", numbers.percent(record.missing, record.known + record.missing), "percent")


def pooling_tables(view: View, *, of_strata: bool = False) -> list[Table]:
    """Each pooled estimate beside that of the complete cases, with the fraction of missing information."""
    pooled = (e for e in view.estimates if not e.term and pooling_terms(view, e))
    kinds = group_by(
        (e for e in pooled if (view.scope(e) == "each") == of_strata), partial(quantities.table_kind, view)
    )
    return [_pooling_table(view, records) for records in kinds.values()]


def _pooling_table(view: View, records: Sequence[Estimate]) -> Table:
    grid, labels = Grid(), ComparisonLabels(view.names, records)
    has_complete_cases = any("complete_case" in pooling_terms(view, record) for record in records)
    for (_, measure), alike in group_by(records, lambda record: (record.name, record.measure)).items():
        for record in alike:
            terms, scale = pooling_terms(view, record), view.scales[measure]
            what = quantities.qualified(view, record, scale.titled(view.abbreviation(measure)))
            stubs = ((say("imputation_report.estimate"), what), *labels.stubs(record))
            stubs += view.names.stratum(record) if view.scope(record) == "each" else ()
            columns = {"imputed": record} | {name: terms[name] for name in terms.keys() & {"complete_case"}}
            for column, estimate in columns.items():
                heading = quantities.with_interval(view, say(f"imputation_report.{column}_column"))
                text = numbers.suppressed() if is_withheld(estimate.notes) else scale.cell(estimate)
                grid.put(stubs, heading, text, estimate.notes)
            if fmi := terms.get("fmi"):
                grid.put(stubs, say("imputation_report.fmi_column"), quantities.cell(view, fmi))
            if error := terms.get("monte_carlo_error"):
                text = numbers.plain_number((error.estimate or 0) * (1 if scale.is_ratio else scale.factor), 2)
                text = numbers.suppressed() if is_withheld(error.notes) else text
                grid.put(stubs, say("imputation_report.monte_carlo_error_column"), text)
    has_ratio = any(view.scales[record.measure].is_ratio for record in records)
    is_matched = any((model := view.names.model(record)) and model.matches for record in records)
    meanings = [
        say("imputation_report.fmi_meaning"),
        say("imputation_report.fmi_of_survey") if view.info.survey else "",
        say("imputation_report.fmi_of_matching") if is_matched else "",
    ]
    meanings += [say("imputation_report.monte_carlo_meaning")]
    meanings += [say("imputation_report.monte_carlo_of_ratio")] * has_ratio
    remarks = [
        *quantities.adjustment_notes(view, records),
        joined(meanings),
        quantities.abbreviations_note(view, records),
    ]
    id = "imputation_report.pooling_caption" if has_complete_cases else "imputation_report.pooling_caption_alone"
    caption: str = say(id, subject=view.names.with_subgroups(labels.subject))
    if view.scope(records[0]) == "each":
        caption = say("tables.in_each_stratum", estimates=caption, variables=view.names.labels(view.info.strata))
    return grid.table("imputation", caption, remarks)


def distributions_table(view: View) -> Table | None:
    """The summaries or the levels of each imputed variable, among its observed and among its imputed values."""
    grid = Grid()
    for name, records in group_by(view.imputed_distributions, lambda record: record.variable).items():
        spread = next((record.sd for record in records if record.sd), 1.0)
        for record in records:
            for row, text in _figures(record, numbers.decimals_for(spread, 3)).items():
                variable = say("imputation_report.variable"), capitalise(view.names.with_unit(name))
                stubs = (variable, (say("imputation_report.summary_or_level"), row))
                grid.put(stubs, say(f"imputation_report.{record.values}"), text)
    note = say("imputation_report.distributions_note", m=data_sets(view))
    return grid.table("imputed_distributions", say("imputation_report.distributions_caption"), [note]) if grid else None


def _figures(record: ImputedDistribution, decimals: int) -> dict[str, str]:
    if record.level is not None:
        return {record.level: numbers.DASH if record.share is None else numbers.percent(record.share, 1)}
    values = record.mean, record.sd, record.median, record.lower_quartile, record.upper_quartile
    mean, sd, median, *quartiles = (numbers.DASH if x is None else numbers.figure(x, decimals) for x in values)
    rows: dict[str, str] = {say("imputation_report.mean_sd"): with_aside(mean, sd, "sd")}
    if record.median is not None:
        rows[say("imputation_report.median_iqr")] = with_quartiles(median, numbers.span(*quartiles))
    return rows

"""The analyses side by side: a table of their main results, and a forest plot of the sensitivity analyses."""

from collections.abc import Iterator, Sequence

from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.blocks import Figure, Table
from epispec.report.figures.forest import DIAMOND, MOST_LINES, SQUARE, ForestRow, forest_figure
from epispec.report.headline import first_listed, headline
from epispec.report.sections.summary import MOST_SENTENCES
from epispec.report.tables.grid import Grid
from epispec.report.text import quantities
from epispec.report.view import View
from epispec.results.records import Estimate


def _main(view: View) -> list[Estimate]:
    records = headline(view)
    return records if len(records) <= MOST_SENTENCES else []


def _to_compare(view: View, measure: str) -> list[Estimate]:
    """The analysis's estimates for a plot of this measure: its main ones, or those that it lists first."""
    fitting = (records for records in (headline(view), first_listed(view)) if 0 < len(records) <= MOST_SENTENCES)
    return next((records for records in fitting if records[0].measure == measure), [])


def _which(view: View, record: Estimate) -> list[str]:
    """The words that identify a main estimate, including its stratum if no method pools the strata."""
    strata = {name: record.group[name] for name in view.info.strata if view.scope(record) == "each"}
    return [*view.names.which(record), *view.names.levels(strata)]


def overview_table(views: Sequence[View]) -> Table | None:
    """A table with the main estimates of every analysis."""
    grid = Grid()
    for view in views:
        for record in _main(view):
            which = ", ".join(filter(None, _which(view, record))) or "All"
            measure = capitalise(view.measure_of(record)) + bracketed(view.scales[record.measure].unit)
            stubs = (("Analysis", view.title), ("Measure", measure), ("For", which))
            grid.put(stubs, quantities.with_interval(view, "Estimate"), quantities.cell(view, record), record.notes)
    is_partial = any(view.estimates and not _main(view) for view in views)
    remark = f"An analysis with more than {MOST_SENTENCES} main estimates is left out." if is_partial else ""
    return grid.table("overview", "The main result of each analysis", [remark]) if grid else None


def sensitivity_plots(views: Sequence[View]) -> Iterator[Figure]:
    """A forest plot of the sensitivity analyses for each measure, with the primary analyses on top."""
    sensitivity = [view for view in views if view.info.role == "sensitivity" and _main(view)]
    for measure in dict.fromkeys(_main(view)[0].measure for view in sensitivity):
        shown = ((view, _to_compare(view, measure)) for view in views if view.info.role != "secondary")
        estimates = {view.info.id: records for view, records in shown if records}
        plotted = [view for view in views if view.info.id in estimates]
        scale = plotted[0].scales[measure]
        if len(plotted) < 2 or scale.measure.scale == "count":
            continue
        lines, kinds = [], {view.measure_of(estimates[view.info.id][0]) for view in plotted}
        for view in plotted:
            records = estimates[view.info.id]
            for record in records:
                unadjusted = view.measure_of(record).removesuffix(scale.measure.label).strip() * (len(kinds) > 1)
                label = view.title + bracketed(*(_which(view, record) if len(records) > 1 else ()), unadjusted)
                marker = DIAMOND if view.info.role == "primary" else SQUARE
                lines.append(ForestRow(label, scale.scaled(record), scale.cell(record), marker))
        if len(lines) > MOST_LINES:
            continue
        levels = join_words(dict.fromkeys(view.confidence_level for view in plotted), "or")
        shared = kinds.pop() if len(kinds) == 1 else scale.measure.label
        caption = f"{capitalise(shared)}{bracketed(scale.unit)} in the sensitivity analyses"
        caption += ", below the primary analysis (diamond)." if plotted[0].info.role == "primary" else "."
        yield forest_figure("sensitivity", lines, scale, ("Analysis", f"Estimate ({levels} CI)"), caption)

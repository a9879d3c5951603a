"""Several analyses side by side: a table of their main results, and forest plots of the sensitivity analyses."""

from collections.abc import Iterator, Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.sentences import say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.accuracy import names as accuracy
from epispec.report.blocks import Figure, Table
from epispec.report.figures.forest import DIAMOND, MOST_LINES, SQUARE, ForestRow, forest_figure
from epispec.report.headline import first_listed, headline
from epispec.report.sections.summary import MOST_ESTIMATES
from epispec.report.tables.grid import Grid
from epispec.report.text import quantities
from epispec.report.view import View
from epispec.results.records import Estimate


def _main(view: View) -> list[Estimate]:
    records = headline(view)
    return records if len(records) <= MOST_ESTIMATES else []


def _to_compare(view: View, measure: str) -> list[Estimate]:
    """The analysis's estimates for a plot of this measure: its main ones, or those that it lists first."""
    fitting = (records for records in (headline(view), first_listed(view)) if 0 < len(records) <= MOST_ESTIMATES)
    return next((records for records in fitting if records[0].measure == measure), [])


def _which(view: View, record: Estimate) -> list[str]:
    """The words that identify a main estimate, including its stratum if no method pools the strata."""
    strata = {name: record.group[name] for name in view.info.strata if view.scope(record) == "each"}
    if view.is_of_accuracy:
        condition = view.names.label(record.outcome) if view.info.outcomes[1:] else ""
        return [condition, accuracy.with_prevalence(view, record, accuracy.name_of_test(view, record, record.level))]
    return [*view.names.which(record), *view.names.levels(strata)]


def _measure(view: View, record: Estimate) -> str:
    """A record's measure with its unit, called adjusted or crude where that applies."""
    is_effect = record.reference is not None or (view.names.model(record) and MEASURES[record.measure].compares)
    is_effect = is_effect or MEASURES[record.measure].spans_levels
    is_adjusted = view.is_adjusted(record) and is_effect and not view.names.is_meta
    name = (
        say("results.adjusted_measure", measure=view.label(record.measure)) if is_adjusted else view.measure_of(record)
    )
    return capitalise(view.scales[record.measure].titled(name))


def overview_table(views: Sequence[View]) -> Table | None:
    """A table with the main estimates of every analysis."""
    grid = Grid()
    headers = say("results.column_analysis"), say("results.column_measure"), say("results.column_comparison")
    for view in views:
        for record in _main(view):
            which = ", ".join(filter(None, _which(view, record))) or say("names.all")
            stubs = tuple(zip(headers, (view.title, _measure(view, record), which), strict=True))
            column = quantities.with_interval(view, say("results.column_estimate"))
            grid.put(stubs, column, quantities.cell(view, record), record.notes)
    is_partial = any(view.estimates and not _main(view) for view in views)
    remark = say("results.overview_partial", count=MOST_ESTIMATES) if is_partial else ""
    return grid.table("overview", say("results.overview_caption"), [remark]) if grid else None


def _row(view: View, record: Estimate, label: str, marker: str) -> ForestRow:
    return ForestRow(label, view.scales[record.measure].scaled(record), quantities.cell(view, record), marker)


def sensitivity_plots(views: Sequence[View]) -> Iterator[Figure]:
    """A forest plot of the sensitivity analyses for each measure, with the primary analyses on top."""
    sensitivity = [view for view in views if view.info.role == "sensitivity" and _main(view)]
    for measure in dict.fromkeys(_main(view)[0].measure for view in sensitivity):
        shown = ((view, _to_compare(view, measure)) for view in views if view.info.role != "secondary")
        plotted = [(view, records) for view, records in shown if records]
        first, scale = plotted[0][0], plotted[0][0].scales[measure]
        is_mixed = len({view.is_adjusted(records[0]) for view, records in plotted}) > 1
        lines = []
        for view, records in plotted:
            for record in records:
                unadjusted = say("results.unadjusted") if is_mixed and not view.is_adjusted(record) else ""
                which = _which(view, record) if len(records) > 1 or view.is_of_accuracy else ()
                label = view.title + bracketed(*which, unadjusted)
                lines.append(_row(view, record, label, DIAMOND if view.info.role == "primary" else SQUARE))
        has_points = any(line.values[0] is not None for line in lines)
        if len(plotted) < 2 or scale.measure.scale == "count" or len(lines) > MOST_LINES or not has_points:
            continue
        caption = say(
            "results.sensitivity_caption_with_primary"
            if first.info.role == "primary"
            else "results.sensitivity_caption",
            measure=scale.title if is_mixed else _measure(first, plotted[0][1][0]),
            subject=accuracy.subject(first) if first.is_of_accuracy else first.names.subject(),
            level=join_words(dict.fromkeys(view.confidence_level for view, _ in plotted), "or"),
        )
        headings = say("results.column_analysis"), quantities.with_interval(first, say("results.column_estimate"))
        yield forest_figure("sensitivity", lines, scale, headings, caption)

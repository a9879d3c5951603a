"""The index of the reports that one call made, one for each value of a parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.text.house_sentences import house_wording
from epispec.core.text.redact_secrets import redact
from epispec.core.text.sentences import joined, say, say_again, worded_as
from epispec.core.text.wording import bracketed, capitalise
from epispec.frozen import frozen
from epispec.report.analysis_views import views
from epispec.report.blocks import Paragraph, Report, Table
from epispec.report.formats.jinja import render_template
from epispec.report.formats.watermark import mark_of
from epispec.report.headline import headline
from epispec.report.latest_periods import in_brief
from epispec.report.period_comparison import Entry, PeriodComparison, compare_periods
from epispec.report.sections.context import period_statement
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place, primary
from epispec.results.study import Findings, StudyInfo
from epispec.results.wording import reworded

_MOST_SIDE_BY_SIDE = 4


@frozen
class MainFigures:
    """The numbers of one report for its row in the index, and the footnotes that explain them."""

    entries: tuple[Entry, ...] = ()
    remarks: tuple[str, ...] = ()


@frozen
class IndexEntry:
    """One report in the index, or the failure to make it."""

    value: str
    files: tuple[str, ...]
    """From the index's folder. No name needs escaping."""
    figures: MainFigures
    failure: str
    """Why there is no new report. Empty if there is one."""
    crossed: tuple[str, ...]
    unassessed: tuple[str, ...]
    warnings: tuple[str, ...]

    def link(self, ending: str) -> str | None:
        """The file with this ending, or else the report's first file."""
        return next((name for name in self.files if name.endswith(ending)), self.files[0] if self.files else None)


@frozen
class ReportIndex:
    """The reports of one batch, one for each value of a parameter."""

    parameter: str
    study: StudyInfo
    """That of any of the reports."""
    entries: tuple[IndexEntry, ...]
    fewest: int | None
    """The persons that a value in the data needed, to have a report."""


def main_figures(findings: Findings) -> MainFigures:
    """The main numbers of the first primary analysis: its latest periods, or else its leading estimates."""
    if findings.blinded:
        return MainFigures()
    with worded_as(house_wording(findings.study.house_style)):
        view = primary(views(reworded(findings)))[0]
        comparison = compare_periods(view, findings.study.period)
        compares_groups = any(record.reference is not None for record in view.estimates)
        if comparison and not compares_groups and len(comparison.broadest) <= _MOST_SIDE_BY_SIDE:
            return MainFigures(tuple(_of_periods(comparison)), tuple(comparison.remarks()))
        return _of_estimates(view)


def _of_periods(comparison: PeriodComparison) -> Iterator[Entry]:
    # The reports of one index may be of different periods, so the headers name none.
    yield Entry("period", say("index.period"), comparison.current.label)
    things, subgroups = numbers.plural(comparison.view.names.event), comparison.broadest
    headers = {"current": capitalise(things), "previous": say("index.previous")}
    for subgroup in subgroups:
        whose = bracketed(comparison.subject(subgroup)) if subgroups[1:] or subgroup[2] else ""
        for entry in comparison.entries(subgroup):
            if entry.kind in ("current", "rate") or not subgroups[1:]:
                yield replace(entry, header=headers.get(entry.kind, entry.header) + whose)


def _of_estimates(view: View) -> MainFigures:
    brief = in_brief(view) if view.methods else None
    records = headline(brief) if brief else []
    entries, remarks = [], []
    for record in records if len(records) <= _MOST_SIDE_BY_SIDE else ():
        scale, which = view.scales[record.measure], joined(view.names.which(record), ", ")
        header = capitalise(scale.titled(view.measure_of(record)))
        if view.is_plain_count(record.measure) and (count := view.count_at.get(place(record))):
            text = numbers.format_count(count.events, count.at_least)
        else:
            header, text = quantities.with_interval(view, header), scale.cell(record)
        # A subgroup that is the value itself would give each row a column of its own.
        is_trend = (model := view.names.model(record)) and model.per
        is_named = which and (records[1:] or record.reference is not None or is_trend)
        header = say("index.of_subgroup", header=header, subgroup=which) if is_named else header
        entries.append(Entry("estimate", header, text, record.notes))
        if view.is_adjusted(record):
            remarks.append(say("index.adjusted", measure=view.label(record.measure), how=view.names.adjustment(record)))
    if entries and view.info.survey:
        remarks.append(say("survey.weighted"))
    is_counted = view.names.flow_unit == "row" or view.main_measure == "count"
    if len(view.flows) == 1 and not (entries and is_counted) and not view.repeats_persons:
        header, last = say("index.analysed", things=numbers.plural(view.names.flow_unit)), view.flow[-1]
        entries.append(Entry("analysed", header, numbers.format_count(last.remaining, last.at_least)))
    return MainFigures(tuple(entries), tuple(remarks))


def index_files(index: ReportIndex) -> dict[str, str | bytes]:
    """The index as HTML and as Markdown, by file name."""
    study, noun = index.study, index.parameter.replace("_", " ")
    # A house style's templates are those of a report; its logo, style sheet and sentences serve here too.
    style = {name: text for name, text in study.house_style.items() if not name.endswith(".j2")}
    with worded_as(house_wording(style)):
        page = Report(say("index.title", parameter=noun), (), {}, (), style, mark=mark_of(study.synthetic))
        further = {
            "entries": list(map(_as_shown, index.entries)),
            "table": _table(index.entries),
            "heading": capitalise(noun),
            "opening": list(_opening(index)),
            "has_alerts": any(entry.crossed or entry.unassessed for entry in index.entries),
            "has_notes": any(entry.failure or entry.warnings for entry in index.entries),
        }
    return {name: render_template(page, f"{name}.j2", **further) for name in ("index.html", "index.md")}


def _table(entries: Sequence[IndexEntry]) -> Table:
    """The columns of numbers, with a row for each entry. The templates add the links, the alerts and the notes."""
    grid = Grid()
    for number, entry in enumerate(entries):
        stubs = (("", str(number)),)
        # An empty first column gives a row also to an entry without figures.
        grid.put(stubs, "", "")
        for figure in entry.figures.entries:
            grid.put(stubs, figure.header, figure.text, figure.notes)
    table = grid.table("index", "", dict.fromkeys(remark for entry in entries for remark in entry.figures.remarks))
    rows = tuple(replace(row, cells=row.cells[2:]) for row in table.rows)
    return replace(table, headers=table.headers[2:], stubs=0, rows=rows)


def _opening(index: ReportIndex) -> Iterator[str]:
    yield from (block.text for block in period_statement(index.study) if isinstance(block, Paragraph))
    failed = sum(bool(entry.failure) for entry in index.entries)
    alerts = sum(bool(entry.crossed) for entry in index.entries)
    sentences = [say("index.made", count=len(index.entries) - failed)]
    sentences += [say("index.failed", count=failed)] * bool(failed)
    yield joined([*sentences, *[say("index.alerts", count=alerts)] * bool(alerts)])
    if index.fewest:
        yield say("index.fewest", least=index.fewest)


def _as_shown(entry: IndexEntry) -> IndexEntry:
    """An entry without secrets, in the wording in use."""
    crossed, unassessed = (tuple(map(say_again, labels)) for labels in (entry.crossed, entry.unassessed))
    failure = say_again(entry.failure)
    return replace(entry, value=redact(entry.value), failure=failure, crossed=crossed, unassessed=unassessed)

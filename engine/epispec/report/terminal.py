"""The main estimates as plain text."""

from collections.abc import Mapping, Sequence

from epispec.core.text.wording import pluralise, printable
from epispec.report.accuracy.tables import accuracy_tables
from epispec.report.blocks import Table, TableCell
from epispec.report.feature_slots import Features, replacing_table
from epispec.report.formats.watermark import mark_of
from epispec.report.latest_periods import recent
from epispec.report.sections.balance import balance_blocks, balance_sentences, leading_balance, unmet_sentences
from epispec.report.sections.disclosure import rule_in_brief
from epispec.report.sections.subgroups import subgroup_tables
from epispec.report.tables import counts, descriptives, estimates, interaction, levels, models, trend
from epispec.report.text.numbers import count_phrase
from epispec.report.text.quantities import is_adjustment_note
from epispec.report.view import View
from epispec.results.study import Findings

_MOST_ROWS = 24


def main_estimates(findings: Findings, features: Features, analyses: Sequence[View]) -> str:
    """The text that a run prints: any alerts, each analysis's main tables and number analysed, and the features."""
    parts = [printable(findings.study.title)]
    parts[:0] = filter(None, [mark_of(findings.study.synthetic)])
    parts += (text for feature in features for text in _headed(feature.alerts(analyses)))
    for whole in analyses:
        if whole.info.id in findings.blinded:
            tables = (block for block in balance_blocks(whole, tables_only=True) if isinstance(block, Table))
            parts += ("\n".join(map(printable, [table.caption, *_lines(table)])) for table in tables)
            continue
        only_table = replacing_table(features, whole, _MOST_ROWS)
        view, shortened = (whole, "") if only_table else recent(whole, _MOST_ROWS)
        lines = [f"{view.title} ({view.info.role})"] if len(analyses) > 1 else []
        for table in filter(None, [only_table] if only_table else [*_main_tables(view), *subgroup_tables(view)]):
            lines += [table.caption, *_lines(table)]
        added = (sentence for feature in features for sentence in feature.sentences(whole))
        lines += (f"  {text}" for text in (shortened, *balance_sentences(leading_balance(whole)), *added) if text)
        parts.append("\n".join(map(printable, [*lines, *_exclusions(view)])))
    parts += (text for feature in features for text in _headed(feature.in_brief(findings, analyses)))
    parts += filter(None, [printable(" ".join(unmet_sentences(findings)))])
    return "\n\n".join([*parts, *rule_in_brief(findings.study.disclosure)])


def _headed(lists: Mapping[str, Sequence[str]]) -> list[str]:
    return ["\n".join([heading, *(f"  {printable(item)}" for item in items)]) for heading, items in lists.items()]


def _main_tables(view: View) -> list[Table | None]:
    if not view.methods:
        return list(descriptives.frequency_tables(view))
    if view.is_of_accuracy:
        return [table for part in (view, *view.subgroups.values()) for table in accuracy_tables(part)]
    fitting = (levels.fits_a_level_table(view, e) or counts.is_observed(view, e) for e in view.estimates)
    if view.is_outbreak and all(fitting):
        return list(levels.level_tables(view)) or [counts.counts_table(view)]
    others = estimates.estimates_tables(view, lambda record: not trend.has_trend_table(view, record))
    effects = [*others, *trend.trend_tables(view), *interaction.joint_tables(view)]
    tables = [counts.compared_periods_table(view), *effects, models.terms_table(view)]
    return tables if any(tables) else [estimates.strata_table(view) or counts.counts_table(view)]


def _lines(table: Table) -> list[str]:
    shown = table.rows[:_MOST_ROWS]
    rows = [list(table.headers), *([_marked(cell) for cell in row.cells] for row in shown)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if hidden := len(table.rows) - len(shown):
        lines.append(f"  … and {pluralise(hidden, 'more row')}")
    marks = {mark for row in shown for cell in row.cells if cell.marks for mark in cell.marks.split(",")}
    lines += (f"  {note.text}" for note in table.footnotes if is_adjustment_note(note.text))
    return lines + [f"  [{note.marks}] {note.text}" for note in table.footnotes if note.marks in marks]


def _marked(cell: TableCell) -> str:
    return f"{cell.text} [{cell.marks}]" if cell.marks else cell.text


def _exclusions(view: View) -> list[str]:
    read, left = view.flow[0].remaining, view.numbers_analysed
    if read is None or not left:
        return []
    analysed = f"{left[0]:,} to {left[-1]:,}" if len(left) > 1 else f"{left[0]:,}"
    return [f"  {analysed} of {count_phrase(read, view.names.flow_unit)} analysed."] if left != [read] else []

"""The figure of a self-controlled case series: the estimate in each window, beside its events and its time."""

from collections.abc import Iterator, Sequence
from itertools import compress

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.report.blocks import Figure
from epispec.report.figures.forest import MOST_LINES, SQUARE, ForestColumns, ForestRow, forest_figure, has_a_point
from epispec.report.grouping import group_by, varying_columns
from epispec.report.tables.counts import count_decimals, count_figures
from epispec.report.text import quantities
from epispec.report.view import View, place
from epispec.results.records import Estimate

_MEASURE = "rate_ratio"


def window_plots(view: View) -> Iterator[Figure]:
    """One figure of the models that the spec lists, with the windows in their order, if any has an estimate."""
    records = [record for record in view.leading(_MEASURE) if view.scope(record) == "pooled"]
    # The effect at the values of a continuous modifier has a curve of its own.
    records = [record for record in records if view.names.counted_group(record) == record.group]
    if not records or not has_a_point(view.scales[_MEASURE], records):
        return
    names, fits = view.names, list(group_by(records, lambda record: (record.name, place(record)[:3])).values())
    titles = [
        (
            names.label(fit.outcome),
            names.label(fit.exposure or ""),
            ", ".join(names.levels(fit.group)) or say("self_controlled.all_cases"),
            view.method_name(fit.name),
        )
        for fit, *_ in fits
    ]
    lines: list[ForestRow] = []
    for title, estimates in zip(titles, fits, strict=True):
        lines += [ForestRow(", ".join(compress(title, varying_columns(titles))), heading=True)] * (len(fits) > 1)
        lines += _lines(view, estimates)
    if len(lines) > MOST_LINES:
        return
    subject = quantities.caption(view, records, names.subject([*view.info.by, *names.within(records[-1])]))
    caption: list[str] = [say("self_controlled.figure", estimates=subject, level=view.confidence_level)]
    caption += quantities.adjustment_notes(view, records, by_method=len({record.name for record in records}) > 1)
    headings = names.level_heading, quantities.with_interval(view, capitalise(view.label(_MEASURE)))
    columns = ForestColumns(counts=(say("self_controlled.events"), say("tables.person_years")))
    yield forest_figure("risk_windows", lines, view.scales[_MEASURE], headings, joined(caption), columns=columns)


def _lines(view: View, estimates: Sequence[Estimate]) -> Iterator[ForestRow]:
    """The reference period of one fit, and then each window."""
    first, counts = estimates[0], {**view.count_at, **view.model_count_at}
    decimals = count_decimals(list(counts.values()))

    def counted(level: str | None) -> tuple[str, str]:
        count = counts.get((*place(first)[:3], level))
        figures = list(count_figures(view, count, decimals).values()) if count else [""]
        return figures[0], figures[-1]

    yield ForestRow(first.reference or "", text=say("tables.reference"), counts=counted(first.reference))
    for record in estimates:
        values, text = view.scales[_MEASURE].scaled(record), quantities.cell(view, record)
        yield ForestRow(record.level or "", values, text, SQUARE, counts=counted(record.level))

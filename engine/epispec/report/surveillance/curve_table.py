"""The counts of an epidemic curve, with a column for each level. It stands in for the usual tables of a count."""

from itertools import groupby

from epispec.core.disclosure_rule import WITHHELD
from epispec.core.text.wording import capitalised, joined
from epispec.report.blocks import Table
from epispec.report.surveillance import wording
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers
from epispec.report.text.names import apart_from
from epispec.report.view import View

_MOST_LAYERS, _LATEST = 8, 13


def is_only_counted(view: View) -> bool:
    """Whether one curve holds all that the analysis gives."""
    curves, measures = view.epidemic_curves, [measure.name for measure in view.info.measures]
    return measures == ["count"] and len(curves) == 1 and not view.info.strata and len(curves[0].layers) <= _MOST_LAYERS


def curve_table(view: View, most_rows: int) -> Table:
    """A run of periods without cases is one row. Of a longer series, only the latest periods are given."""
    (curve,) = view.epidemic_curves
    columns = {apart_from(layer.label, "All"): layer.events for layer in curve.layers}
    columns["All" if columns else f"{capitalised(view.names.event)}s"] = curve.events
    rows: list[list[int]] = []
    for is_empty, run in groupby(range(len(curve.periods)), lambda i: all(own[i] == 0 for own in columns.values())):
        places = list(run)
        rows += [places] if is_empty else [[place] for place in places]
    remark = ""
    if len(rows) > most_rows:
        rows = rows[-_LATEST:]
        shown = len(curve.periods) - rows[0][0]
        remark = f"These are the last {shown:,} of the {len(curve.periods):,} periods. Each is in estimates.csv."
    grid = Grid()
    for row in rows:
        label = " to ".join(dict.fromkeys(curve.periods[place] for place in (row[0], row[-1])))
        for heading, events in columns.items():
            count = events[row[0]]
            text = numbers.DASH if count is None else f"{count:,}"
            grid.put(((wording.time_title(view, curve), label),), heading, text, [WITHHELD] * (count is None))
    by = joined([wording.period_noun(curve), *([view.names.label(curve.stack)] if curve.stack else [])])
    caption = f"{capitalised(wording.subject(view, curve))} by {by}"
    return grid.table("counts", caption, [remark, *(note.message for note in curve.notes)])

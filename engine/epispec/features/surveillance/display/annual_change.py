"""The annual percentage change, in a table and in a sentence."""

import math

from epispec.core.measures import MEASURES
from epispec.core.text.literals import confidence_label
from epispec.features.surveillance.display import wording
from epispec.report.blocks import Table
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers, quantities
from epispec.report.view import View
from epispec.results.surveillance import AnnualChange


def _percents(record: AnnualChange) -> list[str]:
    values = [100 * (value or 0.0) for value in (record.estimate, record.lower, record.upper)]
    reach = values[0] - values[1]
    decimals = max(1, numbers.decimals_for(reach, 1)) if reach and math.isfinite(reach) else 1
    return ["+" * (value > 0) + numbers.figure(value, decimals) for value in values]


def _allowing(view: View, record: AnnualChange) -> str:
    allowed = view.names.labels([*record.strata, *["the seasons"] * record.seasonal])
    return f", allowing for {allowed}" * bool(allowed)


def change_sentence(view: View, record: AnnualChange) -> str:
    what = f"{MEASURES[record.measure].label} of {wording.subject(view, record)}"
    when, notes = wording.span([record.first, record.last]), "".join(f" {note.message}" for note in record.notes)
    if record.estimate is None:
        return f"The annual change in the {what} {when} could not be estimated.{notes}"
    estimate, lower, upper = _percents(record)
    limits = f"{confidence_label(record.confidence)} CI {lower} to {upper}"
    return f"The {what} changed by {estimate}% a year ({limits}) {when}{_allowing(view, record)}.{notes}"


def changes_table(view: View) -> Table | None:
    grid, column = Grid(), quantities.with_interval(view, "Annual change, %")
    for record in view.annual_changes:
        stubs = (("Subgroup", wording.subgroup(view, record)),)
        text = numbers.DASH if record.estimate is None else "{} ({} to {})".format(*_percents(record))
        grid.put(stubs, column, text, record.notes)
        grid.put(
            stubs, "Dispersion", numbers.DASH if record.dispersion is None else numbers.figure(record.dispersion, 2)
        )
    if not grid:
        return None
    first = view.annual_changes[0]
    outcomes = view.names.labels(outcome.name for outcome in view.info.outcomes)
    caption = f"Annual percentage change in the {MEASURES[first.measure].label} of {outcomes}"
    remark = "Log-linear quasi-Poisson model. A dispersion of 1 is what chance alone gives."
    return grid.table(
        "annual_change", f"{caption}, {wording.span([first.first, first.last])}{_allowing(view, first)}", [remark]
    )

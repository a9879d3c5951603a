"""The table shells of a protocol: their rows and columns, without figures."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

from epispec.core.measures import MEASURES
from epispec.core.text.literals import number_label
from epispec.core.text.wording import capitalise
from epispec.report.blocks import Table
from epispec.report.tables.descriptives import SUMMARIES
from epispec.report.tables.grid import Grid, Stubs, text_table
from epispec.report.text import quantities
from epispec.report.view import View
from epispec.results.protocol import AnalysisOutline
from epispec.results.study import MethodInfo

BLANK = "…"
_EACH = "Each level"
_MOST_ROWS = 24


def flow_table(view: View, outline: AnalysisOutline) -> Table:
    """The shell of the table of exclusions, without a caption."""
    steps = [step.label for step in outline.eligibility]
    steps += [f"Missing {view.names.label(name)}" for name in outline.needs]
    steps += ["No time at risk, or the event before entry"] * bool(view.info.follow_up)
    rows = [("In the data", "", BLANK), *((step, BLANK, BLANK) for step in steps)]
    return text_table("flow", "", ("Step", "Excluded", "Remaining"), rows, figures=2)


def characteristics_table(view: View, outline: AnalysisOutline) -> Iterator[Table]:
    """The shell of the table of characteristics, if the analysis describes any."""
    info, grid = view.info, Grid()
    across = next(iter(info.exposures), "")
    columns = [*outline.levels.get(across, [f"Each level of {view.names.label(across)}"]), "All"]
    if view.design == "case_control":
        columns = ["Cases", "Controls"]
    elif not across or info.doses:
        columns = ["All"]
    for name, summary in outline.described.items():
        known = [SUMMARIES[summary]] if summary else outline.levels.get(name, [f"{_EACH}, or a summary"])
        for level, column in product(known, dict.fromkeys(columns)):
            grid.put((("Characteristic", view.names.heading(name)), ("Level or summary", level)), column, BLANK)
    if grid:
        yield grid.table("characteristics", "Characteristics of those analysed")


def result_tables(view: View, outline: AnalysisOutline) -> Iterator[Table]:
    """The shells of an analysis's tables of frequencies, counts and estimates."""
    for name, *across in outline.tabulated:
        grid = Grid()
        columns = [*outline.levels.get(across[0], [_EACH]), "All"] if across else ["Number (%)"]
        levels = [*outline.levels.get(name, [_EACH]), "All"]
        for level, column in dict.fromkeys(product(levels, columns)):
            grid.put(((view.names.heading(name), level),), column, BLANK)
        yield grid.table("frequencies", f"Frequencies of {view.names.labels([name, *across])}")
    if view.methods:
        yield from _counts(view, outline)
        yield from _estimates(view, outline)


def _crossed(view: View, outline: AnalysisOutline, names: Sequence[str], room: int) -> list[Stubs]:
    """Row labels for each combination of the variables' levels. If they exceed `room`, one row stands for all."""
    margins = view.info.by if outline.totals else ()
    levels = [[*outline.levels.get(name, [_EACH]), *["All"] * (name in margins)] for name in names]
    if prod(map(len, levels)) > room:
        levels = [[_EACH]] * len(names)
    headings = list(map(view.names.heading, names))
    return [tuple(zip(headings, combination, strict=True)) for combination in product(*map(dict.fromkeys, levels))]


def _comparisons(view: View) -> Iterator[tuple[Stubs, str | None]]:
    for outcome, exposure in product(view.info.outcomes, view.info.exposures or [None]):
        yield view.names.outcome_and_exposure(outcome.name, exposure), exposure


def _counts(view: View, outline: AnalysisOutline) -> Iterator[Table]:
    info, names, grid = view.info, view.names, Grid()
    if names.row == "study":
        return
    columns = ["Observations", "Mean", "SD"] if names.row == "unit" else [f"{capitalise(names.event)}s"]
    if names.row != "unit":
        columns += ["Controls" if view.design == "case_control" else "Persons"] * outline.has_persons
        columns += ["Person-years"] * outline.has_person_time
    continuous = {dose.exposure for dose in info.doses}
    for stubs, exposure in _comparisons(view):
        levels = ["All"] if exposure in continuous else outline.levels.get(exposure or "", [_EACH])
        room = _MOST_ROWS // (len(levels) * len(info.outcomes) * (len(info.exposures) or 1))
        for cell, level, column in product(_crossed(view, outline, [*info.by, *info.strata], room), levels, columns):
            row = (*stubs, *cell, *[(names.level_heading, level)] * bool(exposure))
            grid.put(row or (("Group", "All"),), column, BLANK)
    yield grid.table("counts", f"Counts of {names.subject([*info.by, *info.strata])}")


def _estimates(view: View, outline: AnalysisOutline) -> Iterator[Table]:
    """One shell for the estimates over all strata, and one for the stratum-specific estimates."""
    for within_strata in (False, True):
        grid, variables = Grid(), [*view.info.by, *view.info.strata * within_strata]
        methods = [method for method in view.methods.values() if (method.strata == "each") == within_strata]
        groups = _crossed(view, outline, variables, _MOST_ROWS // 4)
        measures = [used.name for used in view.info.measures]
        for (stubs, exposure), group, measure, method in product(_comparisons(view), groups, measures, methods):
            if any(used.measure == measure for used in method.intervals):
                heading = quantities.with_interval(view, capitalise(method.label))
                for what in _contrast_labels(view, outline, exposure, measure, method):
                    title = ("Measure", capitalise(view.scales[measure].title))
                    has_more = bool(view.info.exposures or outline.times) or any(other.model for other in methods)
                    grid.put((*stubs, *group, title, *[("For", what or "All")] * has_more), heading, BLANK)
        if grid:
            yield grid.table("estimates", f"Estimates for {view.names.subject(variables)}")


def _contrast_labels(
    view: View, outline: AnalysisOutline, exposure: str | None, measure: str, method: MethodInfo
) -> Iterator[str]:
    model = method.model
    within = f"at each level of {view.names.label(model.within)}" if model and model.within else ""
    times = [view.names.at_time(method.name, time) for time in outline.times.get(method.name, ())]
    contrasts = [model.per] if model and model.per else _contrasts(view, outline, exposure, measure)
    return (", ".join(filter(None, [contrast, within, time])) for contrast, time in product(contrasts, times or [""]))


def _contrasts(view: View, outline: AnalysisOutline, exposure: str | None, measure: str) -> Sequence[str]:
    compares = MEASURES[measure].compares
    dose = next((term for term in view.info.doses if term.exposure == exposure), None)
    if not exposure or (dose and not compares):
        return [""]
    if dose:
        unit = view.names.unit(exposure)
        if dose.increment:
            return [f"per {number_label(dose.increment)} {unit or 'unit' + 's' * (dose.increment != 1)}"]
        return [f"{number_label(at)} versus {number_label(dose.reference or 0)} {unit}".strip() for at in dose.at]
    levels, reference = outline.levels.get(exposure), outline.references.get(exposure)
    if not compares:
        return levels or [_EACH]
    others = [level for level in levels if level != reference] if levels else ["Each other level"]
    return [f"{level} versus {reference or 'the reference'}" for level in others]

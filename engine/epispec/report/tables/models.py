"""The tables of a model's by-products: its fit, its fitted values and its coefficients."""

from collections.abc import Iterator, Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.wording import capitalised
from epispec.report.blocks import Table
from epispec.report.grouping import grouped
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.names import bracketed
from epispec.report.view import View, place
from epispec.results.records import Estimate

_NOT_EFFECTS = (
    "The model was built to estimate the effect of the exposure. The other coefficients are not effects: each is "
    "adjusted for the exposure and for every other term, whether or not those confound it."
)


def fit_table(view: View) -> Table | None:
    records, grid = view.placed("fit"), Grid()
    several = len({record.measure for record in records}) > 1
    for record in records:
        stubs: Stubs = (*view.names.subgroup(record), ("Model", quantities.method_heading(view, record)))
        stubs += (("Measure", capitalised(MEASURES[record.measure].label)),) * several
        grid.put(stubs, quantities.title(view, record), quantities.cell(view, record), record.notes)
    remark = "Of models with one family and the same rows, a lower AIC marks a better trade of fit against size."
    remarks = [remark] * (sum(record.term == "aic" for record in records) > 1)
    models = "models" if len({(e.name, e.measure, place(e)) for e in records}) > 1 else "model"
    return grid.table("model_fit", f"Fit of the {models} for {view.names.subject()}", remarks) if grid else None


def _by_model(view: View, records: Sequence[Estimate]) -> Iterator[tuple[str, list[Estimate]]]:
    """The records of each fit, with the words that name it."""
    for (name, measure, *_), own in grouped(records, lambda e: (e.name, e.measure, e.outcome, e.exposure)).items():
        names, first = view.names, own[0]
        subject = f"{names.label(first.outcome)} by {names.label(first.exposure or '')}"
        yield f"{subject}: {view.methods[name].label} for the {MEASURES[measure].label}", own


def fitted_tables(view: View) -> Iterator[Table]:
    for subject, records in _by_model(view, view.placed("patterns")):
        measure = MEASURES[next(u.computed_as for u in view.info.measures if u.rests_on == records[0].measure)]
        proportion = "prevalence" if view.design == "cross_sectional" else "risk"
        occurrence = "mean" if measure.of_values else proportion if measure.basis == "persons" else "rate"
        scale, grid = view.scale_for(occurrence, [record for record in records if record.interval]), Grid()
        variables = [name for name in records[0].group if name not in view.info.by]
        variables = list(dict.fromkeys([*variables, *(name for e in records for name in view.names.within(e))]))
        for record in records:
            stubs = [
                *view.names.subgroup(record),
                *((view.names.heading(n), record.group.get(n, "")) for n in variables),
            ]
            stubs.append((view.names.heading(record.exposure or ""), record.level or ""))
            title = quantities.title(view, record)
            column = quantities.with_interval(view, title) if record.interval else title
            grid.put(tuple(stubs), column, scale.cell(record), record.notes)
        remark = "Wald limits, from those of the linear predictor."
        yield grid.table("fitted_values", f"Observed and fitted {scale.title} of {subject}", [remark])


def coefficient_tables(view: View) -> Iterator[Table]:
    tests = {(test.name, test.measure, place(test), test.test): test for test in view.tests}
    for subject, records in _by_model(view, view.placed("appendix")):
        grid, several = Grid(), len({record.interval for record in records}) > 1
        scale, rows = view.scales[records[0].measure], {}
        for record in records:
            stubs = (*view.names.subgroup(record), ("Term", _coefficient(view, record)))
            column = quantities.with_interval(view, "Coefficient", quantities.interval_name(record.interval) * several)
            grid.put(stubs, column, view.scale_for(record.measure, [record]).cell(record), record.notes)
            rows[stubs] = tests[record.name, record.measure, place(record), record.term or ""]
        for stubs, test in rows.items():
            grid.put(stubs, "P (Wald)", numbers.p_of(test))
        verb = "multiplies" if scale.measure.scale == "ratio" else "is added to"
        reading = (
            f"Each coefficient{bracketed(scale.unit)} {verb} the prediction, for one unit of its variable or against "
            "the level that is not listed."
        )
        has_intercept = any(record.term == "coefficient:intercept" for record in records)
        if has_intercept and records[0].measure == "rate_ratio" and view.design != "case_control":
            reading += " The intercept is a rate per person-year."
        if any("'" in (record.term or "") for record in records):
            reading += " A prime marks a curved term of a spline."
        yield grid.table("coefficients", f"Coefficients for {subject}", [reading, _NOT_EFFECTS])


def _coefficient(view: View, record: Estimate) -> str:
    """A level may hold any sign, so only a term that starts with a variable's name and no level is put in words."""
    term = (record.term or "").partition(":")[2]
    name, is_level, level = term.partition("=")
    if ":" in term or term == "intercept":
        return term
    plain = name.rstrip("'")
    label = view.names.label(plain) if is_level else view.names.with_unit(plain)
    return f"{label}{name[len(plain) :]}{': ' * bool(is_level)}{level}"

"""The tables of what a fit gives besides its estimate."""

from collections.abc import Iterator, Sequence

from epispec.core.measures import MEASURES
from epispec.core.text.literals import confidence_label
from epispec.core.text.wording import capitalised, joined
from epispec.report.blocks import Table
from epispec.report.grouping import gathered
from epispec.report.tables.grid import Grid
from epispec.report.tables.row_labels import Comparisons
from epispec.report.text import quantities
from epispec.report.text.names import bracketed
from epispec.report.view import View
from epispec.results.records import Estimate
from epispec.results.study import MethodInfo


def terms_table(view: View) -> Table | None:
    """The by-products of each fit, such as the variance between strata."""
    records = [e for e in view.placed("terms") if view.unit_of(e) != "count" and not view.names.model(e)]
    if not records:
        return None
    comparisons, grid = Comparisons(view.names, records), Grid()
    name_measures = len({record.measure for record in records}) > 1
    name_intervals = len({record.interval for record in records} - {None}) > 1
    records = gathered(records, lambda e: (view.names.subgroup(e), view.names.contrast(e), e.measure))
    for record in gathered(gathered(records, comparisons.stubs), view.names.subgroup):
        stubs = comparisons.stubs(record)
        if name_measures:
            stubs += (("Measure", capitalised(view.scales[record.measure].title)),)
        interval = quantities.interval_name(record.interval) if name_intervals else ""
        stubs += (("Term", quantities.title(view, record) + bracketed(interval)),)
        grid.put(stubs, quantities.method_heading(view, record), quantities.cell(view, record), record.notes)
    measures = joined(dict.fromkeys(MEASURES[record.measure].label for record in records))
    return grid.table(
        "terms", f"Model of the {measures} for {comparisons.subject}", [" ".join(_how_to_read(view, records))]
    )


def _how_to_read(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    scales = [view.scales[name] for name in dict.fromkeys(record.measure for record in records)]
    level = confidence_label(view.info.confidence)
    yield f"The {level} limits are on the scale of the {joined(scale.title for scale in scales)}."
    for scale in scales:
        own = [record for record in records if record.measure == scale.measure.name]
        label, is_ratio = scale.measure.label, scale.measure.scale == "ratio"
        if any(quantities.moderator(record)[0] for record in own):
            yield (
                f"A coefficient {'multiplies' if is_ratio else 'is added to'} the {label}, "
                "for each unit of its variable or against its first level."
            )
        if any(view.unit_of(e) == "number" and "variance" in quantities.title(view, e).lower() for e in own):
            unscaled = {"rate": " per person-year", "proportion": " as a proportion"}.get(scale.measure.scale, "")
            yield f"The variance is that of the {'logarithm of the ' if is_ratio else ''}{label}{unscaled}."


def weighting_tables(view: View) -> Iterator[Table]:
    """For each method that asks for it, how every stratum enters its result."""
    tabulated = [record for record in view.by_stratum if (term := view.term(record)) and term.tabulated]
    for method in view.methods.values():
        records = [record for record in tabulated if record.name == method.name]
        # The comparisons only repeat the weights of the rates or risks that they compare.
        records = [record for record in records if MEASURES[record.measure].kind == "occurrence"] or records
        if records:
            yield _weighting_table(view, method, records)


def _weighting_table(view: View, method: MethodInfo, records: Sequence[Estimate]) -> Table:
    comparisons, grid = Comparisons(view.names, records), Grid()
    measures = dict.fromkeys(MEASURES[record.measure].label for record in records)
    terms = [term.term for term in method.terms]
    ordered = sorted(records, key=lambda e: terms.index(e.term or ""))
    for record in gathered(gathered(ordered, lambda e: (view.whole_of(e), e.measure)), view.whole_of):
        scale, stubs, column = view.scales[record.measure], comparisons.stubs(record), quantities.title(view, record)
        if len(measures) > 1:
            stubs += (("Measure", capitalised(scale.measure.label)),)
        if view.unit_of(record) == "measure" and scale.unit:
            column += f", {scale.unit}"
        grid.put(stubs + view.names.stratum(record), column, quantities.cell(view, record), record.notes)
    return grid.table(
        "stratum_weights", f"Each stratum’s part in the {method.label} {joined(measures)} for {comparisons.subject}"
    )

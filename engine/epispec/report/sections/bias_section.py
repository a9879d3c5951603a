"""The part "Bias analysis": what was assumed, what follows from it, and what the limits leave out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from epispec.core.measures import MEASURES
from epispec.core.method.registry import Cited
from epispec.core.text.wording import bracketed, capitalised, uncapitalised
from epispec.report.blocks import Block, Heading, Paragraph, Table
from epispec.report.grouping import grouped
from epispec.report.headline import headline
from epispec.report.sections.methods_text import Bibliography
from epispec.report.tables import bias_tables
from epispec.report.view import View
from epispec.results.bias import BiasCount, BiasEstimate, Scenario
from epispec.results.study import Findings

_VANDERWEELE_DING = (
    "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the E-value. "
    "Ann Intern Med. 2017;167:268–274."
)
_GREENLAND = "Greenland S. Basic methods for sensitivity analysis of biases. Int J Epidemiol. 1996;25:1107–1116."
_POOLED_AGAIN = "in each stratum before any pooling"
_HOW = {
    "e_value": Cited(
        "The E-value is the least risk ratio that an unmeasured confounder must have with both the exposure and the "
        "outcome, beyond the variables controlled for, to account for the whole association.",
        (_VANDERWEELE_DING,),
    ),
    "confounding": Cited(
        "The apparent relative risk is the ratio that a confounder would produce if the exposure had no effect, and "
        "the observed ratio was divided by it. The confounder is taken to be present or absent, with one risk ratio "
        "in the exposed and the unexposed, and with the stated prevalences at every level of the variables controlled "
        "for.",
        (_GREENLAND,),
    ),
    "exposure_misclassification": Cited(
        "For misclassification of the exposure, the counts were moved between the exposed and the unexposed until "
        f"they would give those observed under the stated errors, {_POOLED_AGAIN}.",
        (_GREENLAND,),
    ),
    "outcome_misclassification": Cited(
        "For misclassification of the outcome, false events were removed and missed ones added until the counts would "
        f"give those observed under the stated errors, {_POOLED_AGAIN}.",
        (_GREENLAND,),
    ),
    "selection": Cited(
        "For selection, each count stands for itself divided by the share selected, which is taken to be the same at "
        "every level of the variables controlled for.",
        (_GREENLAND,),
    ),
}
_DECISIONS = {
    "rare": "The outcome was declared rare, so the {measure} stands for the risk ratio.",
    "common_odds": "The outcome was declared common, so the square root of the {measure} stands for the risk ratio.",
    "common_hazard": "The outcome was declared common, so the {measure} was turned into an approximate risk ratio.",
}
_LIMITS = (
    "Each correction stands alone, and shows what would follow if its assumptions were exactly true. Its limits allow "
    "for random error only: not for doubt about those assumptions, nor for any other bias."
)
_OF_COUNTS = (
    "From corrected counts they are Wald limits, which include the chance in who was misclassified or selected."
)
_SIDES = "‘Exposed’ is the level compared, and ‘unexposed’ its reference."


def bias_section(findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
    if not findings.bias:
        return
    yield Heading("Bias analysis")
    if corrections := [record for record in findings.bias if record.bias != "e_value"]:
        of_counts = any(record.approach == "counts" for record in corrections)
        yield Paragraph(" ".join([_LIMITS, *[_OF_COUNTS] * of_counts, _SIDES]))
    counts, explained = grouped(findings.bias_counts, _table), set()
    for view in analyses:
        for key, records in grouped((r for r in findings.bias if r.analysis == view.info.id), _table).items():
            first = records[0]
            if first.bias not in explained:
                explained.add(first.bias)
                yield Paragraph(bibliography.cite(_HOW[first.bias]))
            if told := " ".join([*_decision(first), *_reading(view, records)]):
                yield Paragraph(f"{view.title}: {uncapitalised(told)}" if len(analyses) > 1 else told)
            for table in _tables(view, records, counts[key]):
                yield replace(table, caption=f"{view.title}. {table.caption}") if len(analyses) > 1 else table


def _table(record: Scenario) -> tuple[object, ...]:
    return record.analysis, record.bias, record.label, record.name, record.measure, *record.assumptions


def _tables(view: View, records: Sequence[BiasEstimate], counts: Sequence[BiasCount]) -> Iterator[Table]:
    if records[0].bias == "e_value":
        yield bias_tables.e_value_table(view, records)
        return
    yield bias_tables.corrections_table(view, records)
    if table := bias_tables.counts_table(view, counts):
        yield table


def _decision(record: BiasEstimate) -> Iterator[str]:
    if words := _DECISIONS.get(record.approach):
        yield words.format(measure=MEASURES[record.measure].label)


def _reading(view: View, records: Sequence[BiasEstimate]) -> Iterator[str]:
    """In words, where there is one comparison to speak of."""
    first, scale = records[0], view.scales[records[0].measure]
    comparisons = {(r.outcome, r.exposure, r.level, r.time, *r.group.items()) for r in records}
    if len(comparisons) > 1 or first.observed is None:
        return
    observed = bias_tables.observed(first)
    before = f"the {view.measure_of(observed)} of {scale.with_unit(scale.parts(observed)[0])}"
    if len(headline(view)) > 1:
        before += bracketed(*view.names.which(observed))
    if first.bias == "e_value":
        sentence = f"For {before}, the E-value is {bias_tables.e_value_text(first.e_value)}"
        if first.e_value_limit == 1:
            sentence += "; its interval includes 1 without any confounding"
        elif first.e_value_limit is not None:
            sentence += f", and for the limit nearer 1 it is {bias_tables.e_value_text(first.e_value_limit)}"
        yield f"{sentence}."
        return
    if known := sorted((r for r in records if r.estimate is not None), key=lambda r: r.estimate or 0):
        least, most = (scale.parts(bias_tables.corrected(record))[0] for record in (known[0], known[-1]))
        span = most if least == most else f"between {least} and {most}"
        yield capitalised(f"corrected for {bias_tables.cause(first)}, {before} would be {scale.with_unit(span)}.")
    if impossible := sum(any(note.code == "impossible_counts" for note in r.notes) for r in records):
        which = f"{impossible:,} of the {len(records):,} sets of assumptions" if len(records) > 1 else "the assumptions"
        yield f"The corrected counts were impossible under {which}."

"""Chooses the lines of each forest plot, and words its caption."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress

from epispec.core.measures import MEASURES
from epispec.core.text.wording import bracketed, capitalised
from epispec.report.blocks import Figure
from epispec.report.figures.forest_drawing import CIRCLE, DIAMOND, SQUARE, Line, forest_figure
from epispec.report.grouping import firsts, grouped, varying_columns
from epispec.report.tables.levels import is_an_outbreak
from epispec.report.text import quantities
from epispec.report.view import View, place
from epispec.results.records import Estimate

MOST_LINES = 60
MOST_STUDIES = 150
_MARKERS = {"each": SQUARE, "ignored": CIRCLE, "pooled": DIAMOND}


def forest_plots(view: View) -> Iterator[Figure]:
    """One for each measure of effect; without any, of impact; and failing those, of occurrence."""
    measures = [MEASURES[used.name] for used in view.info.measures]
    kind = min((measure.kind for measure in measures), key=("effect", "impact", "occurrence").index)
    most = MOST_STUDIES if view.names.is_meta else MOST_LINES
    for measure in measures:
        if measure.kind != kind or "count" in (measure.scale, measure.name):
            continue
        whole, strata = list(_of_the_whole(view, measure.name)), view.in_strata(measure.name)
        # Risks over time have a figure of their own.
        whole = [record for record in whole if record.time is None or measure.compares]
        too_many = len(strata) + len(whole) > most
        records = whole if too_many else strata + whole
        if is_an_outbreak(view) and len({record.name for record in records}) == 1 and not strata:
            records.sort(key=lambda record: -math.inf if record.estimate is None else record.estimate, reverse=True)
        # One rate by itself has nothing to be seen against.
        fewest = 2 if measure.null is None else 1
        if fewest <= len(records) <= most and any(record.estimate is not None for record in records):
            yield _figure(view, records, "The strata are too many to draw." * too_many)


def _of_the_whole(view: View, measure: str) -> Iterator[Estimate]:
    """Crude estimates, then pooled ones, each followed by its own prediction interval."""
    for scope in ("ignored", "pooled"):
        for record in view.leading(measure):
            if view.scope(record) == scope:
                yield record
                yield from (term for term in view.terms_of(record) if view.unit_of(term) == "interval")


class _Blocks:
    """The records of each comparison, and the words that tell the comparisons apart or that all share."""

    def __init__(self, view: View, records: Sequence[Estimate]) -> None:
        names = view.names
        blocks = grouped(records, lambda record: tuple(names.which(record)))
        headings = [heading for heading, _ in names.subgroup(records[0])]
        headings.append(names.level_heading if len(view.info.exposures) == 1 else "")
        varying = varying_columns(list(blocks))
        self.titled = [(", ".join(compress(words, varying)), block) for words, block in blocks.items()]
        self.shared = [word for word, varies in zip(next(iter(blocks)), varying, strict=True) if not varies]
        self.heading = ", ".join(filter(None, compress(headings, varying)))
        self.one_line_each = 1 < len(blocks) == len(records) and len({record.name for record in records}) == 1
        self.one_line_each &= all(view.scope(record) != "each" for record in records)


def _lines(view: View, blocks: _Blocks) -> Iterator[Line]:
    for title, records in blocks.titled:
        if blocks.one_line_each:
            yield Line(title, _values(view, records[0]), quantities.cell(view, records[0]), SQUARE)
            continue
        if title:
            yield Line(title, heading=True)
        yield from (_line(view, record) for record in records)


def _values(view: View, record: Estimate) -> tuple[float | None, float | None, float | None]:
    estimate, lower, upper = view.scales[record.measure].scaled(record)
    return None if record.term else estimate, lower, upper


def _line(view: View, record: Estimate) -> Line:
    values, text, scope = _values(view, record), quantities.cell(view, record), view.scope(record)
    if record.term:
        return Line(quantities.title(view, record), values, text)
    label = _stratum(view, record) if scope == "each" else quantities.method_heading(view, record)
    weights = view.weights_of(record)
    shown = {method: quantities.cell(view, weight) for method, weight in weights.items()}
    share = next((weight.estimate for weight in weights.values()), None)
    return Line(label, values, text, _MARKERS[scope], weights=shown, share=share)


def _stratum(view: View, record: Estimate) -> str:
    """A number, or a word as short as "no", needs its variable's name to be understood."""
    parts = []
    for name in view.info.strata:
        level = record.group[name]
        is_clear = level[:1].isalpha() and len(level) > 3
        parts.append(level if is_clear else f"{capitalised(view.names.label(name))} {level}")
    return ", ".join(parts)


def _figure(view: View, records: Sequence[Estimate], remark: str) -> Figure:
    scale, blocks = view.scales[records[0].measure], _Blocks(view, records)
    lines = list(_lines(view, blocks))
    caption = (
        f"{capitalised(scale.measure.label)}{bracketed(scale.unit)} for {view.names.subject()}"
        f"{bracketed(*blocks.shared)}, with {view.confidence_level} confidence intervals."
    )
    caption = " ".join([caption, *_key(view, records, blocks, lines)])
    headings = blocks.heading, quantities.with_interval(view, "Estimate")
    return forest_figure("forest", lines, scale, headings, caption, remark)


def _key(view: View, records: Sequence[Estimate], blocks: _Blocks, lines: Sequence[Line]) -> Iterator[str]:
    first = records[0]
    adjustment = next((view.names.adjustment(e) for e in records if view.scope(e) == "pooled"), "")
    if blocks.one_line_each:
        method = view.methods[first.name].label
        is_adjusted = adjustment and view.scope(first) == "pooled"
        plain = f"from the {method} analysis" if view.names.model(first) else method
        yield f"The estimates are {adjustment + bracketed(method) if is_adjusted else plain}."
    elif len({view.names.adjustment(e) for e in records if view.scope(e) == "pooled"}) > 1:
        yield "The tables say what each estimate is adjusted for."
    elif adjustment and any(line.marker == DIAMOND for line in lines):
        yield f"Diamonds mark estimates {adjustment}."
    if weighing := next((method for line in lines for method in line.weights), None):
        yield f"Squares grow with the {weighing} weights."
    own = [record for record in view.estimates if record.measure == first.measure and not record.term]
    if len(firsts(own, lambda e: (place(e), e.name, e.time))) < len(own):
        yield "Where a method gave several kinds of interval, the first is drawn."

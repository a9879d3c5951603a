"""The section "Bias analysis" of the report: the assumptions, the corrected estimates and the corrected counts."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace

from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.text.literals import number_label
from epispec.core.text.wording import bracketed, capitalise, pluralise, uncapitalise
from epispec.features.bias.model import CORRECTED_FOR, assumption_words
from epispec.report.blocks import Block, Heading, Paragraph, Table
from epispec.report.feature_slots import FeatureReport
from epispec.report.grouping import group_by, order_by_group
from epispec.report.headline import headline
from epispec.report.sections.methods_text import Bibliography
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.names import ComparisonLabels
from epispec.report.view import View, place
from epispec.results.bias import BiasCount, BiasEstimate, Scenario
from epispec.results.records import Estimate, Origin
from epispec.results.study import Findings

_VANDERWEELE_DING = (
    "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the E-value. "
    "Ann Intern Med. 2017;167:268–274."
)
_GREENLAND = "Greenland S. Basic methods for sensitivity analysis of biases. Int J Epidemiol. 1996;25:1107–1116."
_POOLED_AGAIN = "in each stratum before any pooling"
_METHODS = {
    "e_value": (
        "The E-value is the least risk ratio that an unmeasured confounder must have with both the exposure and the "
        "outcome, beyond the variables controlled for, to account for the whole association."
    ),
    "confounding": (
        "The apparent relative risk is the ratio that a confounder would produce if the exposure had no effect, and "
        "the observed ratio was divided by it. The confounder is taken to be present or absent, with one risk ratio "
        "in the exposed and the unexposed, and with the stated prevalences at every level of the variables controlled "
        "for."
    ),
    "exposure_misclassification": (
        "For misclassification of the exposure, the counts were moved between the exposed and the unexposed until "
        f"they would give those observed under the stated errors, {_POOLED_AGAIN}."
    ),
    "outcome_misclassification": (
        "For misclassification of the outcome, false events were removed and missed ones added until the counts would "
        f"give those observed under the stated errors, {_POOLED_AGAIN}."
    ),
    "selection": (
        "For selection, each count stands for itself divided by the share selected, which is taken to be the same at "
        "every level of the variables controlled for."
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
_MOST_ROWS_OF_COUNTS = 24
_MOST_IMPOSSIBLE_ROWS = 100
_IMPOSSIBLE = Note("impossible_counts", "Impossible: a count below zero, or events without person-time.")
_FACTORS = {"confounding": "Apparent relative risk", "selection": "Selection factor"}


class BiasReport(FeatureReport):
    """Closes the implications with the bias analyses."""

    section = "implications"

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
        yield Heading("Bias analysis")
        if corrections := [record for record in findings.bias if record.bias != "e_value"]:
            of_counts = any(record.approach == "counts" for record in corrections)
            yield Paragraph(" ".join([_LIMITS, *[_OF_COUNTS] * of_counts, _SIDES]))
        counts, explained = group_by(findings.bias_counts, _table_key), set()
        for view in analyses:
            for key, records in group_by((r for r in findings.bias if r.analysis == view.info.id), _table_key).items():
                first = records[0]
                if first.bias not in explained:
                    explained.add(first.bias)
                    source = _VANDERWEELE_DING if first.bias == "e_value" else _GREENLAND
                    yield Paragraph(bibliography.cite(Cited(_METHODS[first.bias], (source,))))
                decision = _DECISIONS.get(first.approach, "").format(measure=MEASURES[first.measure].label)
                if text := " ".join(filter(None, [decision, *_interpretation(view, records)])):
                    yield Paragraph(f"{view.title}: {uncapitalise(text)}" if len(analyses) > 1 else text)
                for table in _tables(view, records, counts[key]):
                    yield replace(table, caption=f"{view.title}. {table.caption}") if len(analyses) > 1 else table


REPORT = BiasReport()


def _table_key(record: Scenario) -> tuple[object, ...]:
    return record.analysis, record.bias, record.label, record.name, record.measure, *record.assumptions


def _tables(view: View, records: Sequence[BiasEstimate], counts: Sequence[BiasCount]) -> list[Table]:
    if records[0].bias == "e_value":
        return [_e_value_table(view, records)]
    return [_corrections_table(view, records), *filter(None, [_counts_table(view, counts)])]


def _interpretation(view: View, records: Sequence[BiasEstimate]) -> Iterator[str]:
    """Interprets a table in sentences, if it holds only one comparison."""
    first, scale = records[0], view.scales[records[0].measure]
    comparisons = {(r.outcome, r.exposure, r.level, r.time, *r.group.items()) for r in records}
    if len(comparisons) > 1 or first.observed is None:
        return
    estimate = _observed(first)
    before = f"the {view.measure_of(estimate)} of {scale.with_unit(scale.parts(estimate)[0])}"
    if len(headline(view)) > 1:
        before += bracketed(*view.names.which(estimate))
    if first.bias == "e_value":
        sentence = f"For {before}, the E-value is {_e_value_text(first.e_value)}"
        if first.e_value_limit == 1:
            sentence += "; its interval includes 1 without any confounding"
        elif first.e_value_limit is not None:
            sentence += f", and for the limit nearer 1 it is {_e_value_text(first.e_value_limit)}"
        yield f"{sentence}."
        return
    if known := sorted((r for r in records if r.estimate is not None), key=lambda r: r.estimate or 0):
        least, most = (scale.parts(_corrected(record))[0] for record in (known[0], known[-1]))
        span = most if least == most else f"between {least} and {most}"
        yield capitalise(f"corrected for {_bias_name(first)}, {before} would be {scale.with_unit(span)}.")
    if impossible := sum(any(note.code == "impossible_counts" for note in r.notes) for r in records):
        which = f"{impossible:,} of the {len(records):,} sets of assumptions" if len(records) > 1 else "the assumptions"
        yield f"The corrected counts were impossible under {which}."


def _as_estimate(record: Scenario) -> Estimate:
    """Returns an estimate without figures, so that the report's names and scales can serve for this record."""
    origin = {field.name: getattr(record, field.name) for field in fields(Origin)}
    origin |= dict.fromkeys(("estimate", "lower", "upper", "se"))
    return Estimate(**origin, time=record.time, measure=record.measure, interval="wald", confidence=0, notes=())


def _observed(record: BiasEstimate) -> Estimate:
    """Returns the estimate before its correction."""
    blank = replace(_as_estimate(record), confidence=record.confidence)
    return replace(blank, estimate=record.observed, lower=record.observed_lower, upper=record.observed_upper)


def _corrected(record: BiasEstimate) -> Estimate:
    """Returns the estimate after its correction."""
    return replace(_observed(record), estimate=record.estimate, lower=record.lower, upper=record.upper)


def _method_words(view: View, record: Scenario) -> str:
    """Names the method of an estimate, and what it is adjusted for."""
    estimate, label = _as_estimate(record), view.methods[record.name].label
    adjustment = view.names.adjustment(estimate) if view.scope(estimate) == "pooled" else ""
    return ", ".join(filter(None, [label, adjustment]))


def _e_value_text(value: float | None) -> str:
    """Formats an E-value. 1 says that no confounding is needed, so nothing above 1 is rounded down to it."""
    if value is None:
        return numbers.DASH
    return "<1.01" if 1 < value < 1.005 else numbers.figure(value, 2 if value < 10 else 1)


def _e_value_table(view: View, records: Sequence[BiasEstimate]) -> Table:
    """Tabulates the E-value of each estimate, and that of its confidence limit nearer 1."""
    rows, grid, scale = _Rows(view, records), Grid(), view.scales[records[0].measure]
    for record in records:
        stubs = rows.comparison(record) or (("Method", capitalise(view.methods[record.name].label)),)
        grid.put(stubs, quantities.with_interval(view, capitalise(scale.title)), scale.cell(_observed(record)))
        if record.approach.startswith("common"):
            grid.put(stubs, quantities.with_interval(view, "As a risk ratio"), scale.cell(_corrected(record)))
        grid.put(stubs, "E-value", _e_value_text(record.e_value), record.notes)
        grid.put(stubs, "E-value for the limit nearer 1", _e_value_text(record.e_value_limit))
    return grid.table("bias", f"E-values for {rows.subject}: {_method_words(view, records[0])}")


def _corrections_table(view: View, records: Sequence[BiasEstimate]) -> Table:
    """Tabulates the corrected estimate under each set of assumptions."""
    first, grid = records[0], Grid()
    rows, scale = _Rows(view, records), view.scales[first.measure]
    several = len({(place(_as_estimate(record)), record.time) for record in records}) > 1
    for record in order_by_group(records, rows.comparison):
        before = ((quantities.with_interval(view, "Observed"), scale.cell(_observed(record))),) if several else ()
        stubs = rows.comparison(record) + before + rows.assumptions(record)
        if record.factor is not None:
            grid.put(stubs, _FACTORS[record.bias], scale.point(record.factor))
        heading = quantities.with_interval(view, f"Corrected {scale.title}")
        grid.put(stubs, heading, scale.cell(_corrected(record)), record.notes)
    remarks = []
    if not several and first.observed is not None:
        remarks.append(f"As observed, the {scale.measure.label} was {scale.phrase(_observed(first))}.")
    caption = f"The {scale.measure.label} for {rows.subject}, corrected for {_bias_name(first)}"
    return grid.table("bias", f"{caption}: {_method_words(view, first)}", remarks)


def _counts_table(view: View, counts: Sequence[BiasCount]) -> Table | None:
    """Tabulates the corrected counts: every row if there are few, and otherwise only the impossible ones."""
    listed = list(counts) if len(counts) <= _MOST_ROWS_OF_COUNTS else [c for c in counts if not c.possible]
    if not listed:
        return None
    listed, rows, grid = listed[:_MOST_IMPOSSIBLE_ROWS], _Rows(view, counts), Grid()
    cases = capitalise(f"{view.names.event}s")
    others = "Controls" if view.design == "case_control" else f"Non-{view.names.event}s"
    for count in order_by_group(listed, rows.whole):
        stubs = rows.whole(count) + rows.assumptions(count) + rows.stratum(count)
        for side, events, non_events, time in (
            ("Exposed", count.events, count.non_events, count.person_time),
            ("Unexposed", count.reference_events, count.reference_non_events, count.reference_person_time),
        ):
            for heading, value in ((cases, events), (others, non_events), ("Person-years", time)):
                if value is not None:
                    wrong = value < 0 or (heading == cases and time == 0 < value)
                    decimals = numbers.decimals_for(value, 1) if 0 < abs(value) < 0.1 else 1
                    grid.put(stubs, f"{side} {heading.lower()}", numbers.figure(value, decimals), [_IMPOSSIBLE] * wrong)
    is_cut = len(listed) < len(counts)
    remarks = [f"Only impossible rows are shown; results.json has all {pluralise(len(counts), 'row')}."]
    return grid.table("bias", f"Counts for {rows.subject}, corrected for {_bias_name(counts[0])}", remarks * is_cut)


def _bias_name(record: Scenario) -> str:
    """Names the bias that is corrected for."""
    return CORRECTED_FOR[record.bias] + bracketed(record.label or "")


class _Rows:
    """The stubs that tell the records of one table apart."""

    def __init__(self, view: View, records: Sequence[Scenario]) -> None:
        self._view = view
        self._comparisons = ComparisonLabels(view.names, [_as_estimate(record) for record in records])
        self.subject = self._comparisons.subject

    def whole(self, record: Scenario) -> Stubs:
        """The stubs of the comparison, apart from its stratum."""
        return self._comparisons.stubs(_as_estimate(record))

    def stratum(self, record: Scenario) -> Stubs:
        estimate = _as_estimate(record)
        return self._view.names.stratum(estimate) if self._view.scope(estimate) == "each" else ()

    def comparison(self, record: Scenario) -> Stubs:
        return self.whole(record) + self.stratum(record)

    def assumptions(self, record: Scenario) -> Stubs:
        design, of_rates = self._view.design, MEASURES[record.measure].basis == "person_time"
        return tuple(
            (capitalise(assumption_words(key, design=design, of_rates=of_rates)), number_label(value))
            for key, value in record.assumptions.items()
        )

"""The section "Bias analysis" of the report: the assumptions, the corrected estimates and the corrected counts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace

from epispec.core.measures import MEASURES
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise
from epispec.features.bias.model import assumption_words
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
_MOST_ROWS_OF_COUNTS = 24
_MOST_IMPOSSIBLE_ROWS = 100


class BiasReport(FeatureReport):
    """Closes the implications with the bias analyses."""

    section = "implications"

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> Iterator[Block]:
        yield Heading(say("bias.heading"))
        groups = _groups(findings, analyses)
        for view in analyses:
            results = (text for other, records in groups if other is view for text in _main_result(view, records))
            if text := joined(results):
                yield Paragraph(_titled(view, analyses, text))
        if corrections := [record for record in findings.bias if record.bias != "e_value"]:
            of_counts = any(record.approach == "counts" for record in corrections)
            yield Paragraph(joined([say("bias.scope"), *[say("bias.wald")] * of_counts, say("bias.sides")]))
        counts, explained = group_by(findings.bias_counts, _table_key), set()
        for view, records in groups:
            first = records[0]
            if first.bias not in explained:
                explained.add(first.bias)
                source = _VANDERWEELE_DING if first.bias == "e_value" else _GREENLAND
                yield Paragraph(bibliography.cite(Cited(say(f"bias.method_{first.bias}"), (source,))))
            for table in _tables(view, records, counts[_table_key(first)]):
                yield replace(table, caption=_titled(view, analyses, table.caption))

    def in_brief(self, findings: Findings, analyses: Sequence[View]) -> Mapping[str, Sequence[str]]:
        groups = _groups(findings, analyses)
        results = [_titled(view, analyses, joined(_main_result(view, records))) for view, records in groups]
        return {say("bias.heading"): results}


REPORT = BiasReport()


def _with_labels(view: View, record: BiasEstimate) -> BiasEstimate:
    return replace(record, notes=tuple(replace(note, message=view.with_labels(note.message)) for note in record.notes))


def _groups(findings: Findings, analyses: Sequence[View]) -> list[tuple[View, list[BiasEstimate]]]:
    """Returns the records of each table, with their analysis."""
    return [
        (view, [_with_labels(view, record) for record in records])
        for view in analyses
        for records in group_by((r for r in findings.bias if r.analysis == view.info.id), _table_key).values()
    ]


def _titled(view: View, analyses: Sequence[View], text: str) -> str:
    return say("bias.of_analysis", title=view.title, text=text) if len(analyses) > 1 else text


def _table_key(record: Scenario) -> tuple[object, ...]:
    return record.analysis, record.bias, record.label, record.name, record.measure, *record.assumptions


def _tables(view: View, records: Sequence[BiasEstimate], counts: Sequence[BiasCount]) -> list[Table]:
    if records[0].bias == "e_value":
        return [_e_value_table(view, records)]
    return [_corrections_table(view, records), *filter(None, [_counts_table(view, counts)])]


def _main_result(view: View, records: Sequence[BiasEstimate]) -> Iterator[str]:
    """States what a table shows, in sentences that can be read without it."""
    first, scale = records[0], view.scales[records[0].measure]
    estimate, subject = _observed(first), _Rows(view, records).subject
    comparisons = {(r.outcome, r.exposure, r.level, r.time, *r.group.items()) for r in records}
    slots: dict[str, str | int] = {"measure": view.measure_of(estimate), "subject": subject, "count": len(comparisons)}
    if len(comparisons) == 1:
        slots["observed"] = scale.with_unit(scale.parts(estimate)[0])
        if len(headline(view)) > 1:
            slots["measure"] = view.measure_of(estimate) + bracketed(*view.names.which(estimate))
    if first.bias == "e_value":
        yield _e_value_sentence(records, slots)
        yield from _rarity(view, first)
        return
    slots["bias"] = _bias_name(first)
    if known := sorted((r for r in records if r.estimate is not None), key=lambda r: r.estimate or 0):
        least, most = (scale.parts(_corrected(record))[0] for record in (known[0], known[-1]))
        value = scale.with_unit(most if least == most else say("bias.between", least=least, most=most))
        yield say("bias.corrected" if len(comparisons) == 1 else "bias.corrected_several", **slots, corrected=value)
        yield from _rarity(view, first)
    else:
        yield say("bias.not_corrected", **slots)
    if impossible := sum(any(note.code == "impossible_counts" for note in r.notes) for r in records):
        yield say("bias.impossible_scenarios", number=impossible, count=len(records))


def _e_value_sentence(records: Sequence[BiasEstimate], slots: Mapping[str, str | int]) -> str:
    first, values = records[0], sorted(record.e_value for record in records if record.e_value is not None)
    if not values:
        return say("bias.no_e_value", **slots)
    if len(records) > 1:
        return say("bias.e_values", **slots, least=_e_value_text(values[0]), most=_e_value_text(values[-1]))
    id = "bias.e_value_includes_null" if first.e_value_limit == 1 else "bias.e_value_with_limit"
    id = "bias.e_value" if first.e_value_limit is None else id
    return say(id, **slots, value=_e_value_text(first.e_value), limit=_e_value_text(first.e_value_limit))


def _rarity(view: View, record: BiasEstimate) -> Iterator[str]:
    """Says how a measure was turned into a risk ratio, if it had to be."""
    if record.approach not in ("ratio", "counts"):
        yield say(f"bias.assumed_{record.approach}", measure=view.label(record.measure))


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
    """A footnote that names the method of an estimate, and what it is adjusted for."""
    estimate, label = _as_estimate(record), view.methods[record.name].label
    adjustment = view.names.adjustment(estimate) if view.scope(estimate) == "pooled" else ""
    return say("bias.method_used", method=joined([label, adjustment], ", "))


def _e_value_text(value: float | None) -> str:
    """Formats an E-value. 1 says that no confounding is needed, so nothing above 1 is rounded down to it."""
    if value is None:
        return numbers.DASH
    return "<1.01" if 1 < value < 1.005 else numbers.figure(value, 2 if value < 10 else 1)


def _e_value_table(view: View, records: Sequence[BiasEstimate]) -> Table:
    """Tabulates the E-value of each estimate, and that of its confidence limit nearer 1."""
    rows, grid, scale = _Rows(view, records), Grid(), view.scales[records[0].measure]
    for record in records:
        stubs = rows.comparison(record) or ((say("bias.column_method"), capitalise(view.methods[record.name].label)),)
        grid.put(stubs, quantities.with_interval(view, capitalise(scale.title)), scale.cell(_observed(record)))
        if record.approach.startswith("common"):
            grid.put(
                stubs, quantities.with_interval(view, say("bias.column_as_risk_ratio")), scale.cell(_corrected(record))
            )
        grid.put(stubs, say("bias.column_e_value"), _e_value_text(record.e_value), record.notes)
        grid.put(stubs, say("bias.column_e_value_of_limit"), _e_value_text(record.e_value_limit))
    return grid.table("bias", say("bias.e_value_caption", subject=rows.subject), [_method_words(view, records[0])])


def _corrections_table(view: View, records: Sequence[BiasEstimate]) -> Table:
    """Tabulates the corrected estimate under each set of assumptions."""
    first, grid = records[0], Grid()
    rows, scale = _Rows(view, records), view.scales[first.measure]
    several = len({(place(_as_estimate(record)), record.time) for record in records}) > 1
    for record in order_by_group(records, rows.comparison):
        observed = quantities.with_interval(view, say("bias.column_observed"))
        before = ((observed, scale.cell(_observed(record))),) if several else ()
        stubs = rows.comparison(record) + before + rows.assumptions(record)
        if record.factor is not None:
            grid.put(stubs, say(f"bias.factor_{record.bias}"), scale.point(record.factor))
        heading = quantities.with_interval(view, say("bias.column_corrected", measure=scale.title))
        grid.put(stubs, heading, scale.cell(_corrected(record)), record.notes)
    remarks, measure = [_method_words(view, first)], view.label(first.measure)
    if not several and first.observed is not None:
        remarks.append(say("bias.observed", measure=measure, value=scale.phrase(_observed(first))))
    caption = say("bias.caption", measure=measure, subject=rows.subject, bias=_bias_name(first))
    return grid.table("bias", caption, [joined(remarks)])


def _counts_table(view: View, counts: Sequence[BiasCount]) -> Table | None:
    """Tabulates the corrected counts: every row if there are few, and otherwise only the impossible ones."""
    listed = list(counts) if len(counts) <= _MOST_ROWS_OF_COUNTS else [c for c in counts if not c.possible]
    if not listed:
        return None
    listed, rows, grid = listed[:_MOST_IMPOSSIBLE_ROWS], _Rows(view, counts), Grid()
    cases, years = numbers.plural(view.names.event), say("bias.person_years")
    others = say("bias.group_controls" if view.design == "case_control" else f"bias.without_{view.names.event}")
    impossible = Note("impossible_counts", say("bias.impossible_count"))
    for count in order_by_group(listed, rows.whole):
        stubs = rows.whole(count) + rows.assumptions(count) + rows.stratum(count)
        for side, events, non_events, time in (
            ("exposed", count.events, count.non_events, count.person_time),
            ("unexposed", count.reference_events, count.reference_non_events, count.reference_person_time),
        ):
            for heading, value in ((cases, events), (others, non_events), (years, time)):
                if value is not None:
                    wrong = value < 0 or (heading == cases and time == 0 < value)
                    decimals = numbers.decimals_for(value, 1) if 0 < abs(value) < 0.1 else 1
                    column = say(f"bias.counts_{side}", group=heading)
                    grid.put(stubs, column, numbers.figure(value, decimals), [impossible] * wrong)
    caption = say("bias.counts_caption", subject=rows.subject, bias=_bias_name(counts[0]))
    return grid.table("bias", caption, [say("bias.only_impossible", count=len(counts))] * (len(listed) < len(counts)))


def _bias_name(record: Scenario) -> str:
    """Names the bias that is corrected for."""
    return say(f"bias.for_{record.bias}") + bracketed(record.label or "")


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

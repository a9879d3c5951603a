"""Where surveillance stands in the report, and the text on its methods."""

from collections.abc import Iterator, Mapping, Sequence

from epispec.core.disclosure_rule import WITHHELD, is_withheld
from epispec.core.method.registry import Cited
from epispec.core.text.literals import confidence_label
from epispec.core.text.sentences import joined, say
from epispec.features.series import wording
from epispec.features.surveillance.display import epidemic_curve, funnel_plot, joinpoints, thresholds, time_series
from epispec.report.blocks import Block, Paragraph, Table
from epispec.report.feature_slots import FeatureReport
from epispec.report.latest_periods import is_only_counted, period_variable, periods_of, with_periods
from epispec.report.sections.methods_text import Bibliography
from epispec.report.view import View
from epispec.results.study import Findings
from epispec.results.surveillance import Funnel, SurveillanceRecord

_MOST_SENTENCES = 2
SPIEGELHALTER = "Spiegelhalter DJ. Funnel plots for comparing institutional performance. Stat Med. 2005;24:1185–1202."


class SurveillanceReport(FeatureReport):
    """Heads the report with the thresholds, and each analysis's results with its figures of time and place."""

    section = "methods"

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> list[Block]:
        texts = dict.fromkeys(text for view in analyses for text in _methods_text(view))
        return [Paragraph(bibliography.cite(text)) for text in texts]

    def alerts(self, analyses: Sequence[View]) -> Mapping[str, Sequence[str]]:
        items = list(thresholds.alert_items(analyses))
        return {thresholds.alert_heading(analyses): items} if items else {}

    def results(self, view: View) -> list[Block | None]:
        return [
            *epidemic_curve.curve_figures(view),
            *time_series.series_figures(view),
            time_series.changes_table(view),
            joinpoints.changes_table(view),
            *funnel_plot.funnel_blocks(view, _latest_funnels(view)),
            *time_series.expectation_figures(view),
            *thresholds.threshold_tables(view),
        ]

    def planned_tables(self, view: View) -> list[Table | None]:
        return [joinpoints.changes_table(view)]

    def only_table(self, view: View, most_rows: int) -> Table | None:
        return epidemic_curve.curve_table(view, most_rows) if is_only_counted(view) else None

    def sentences(self, view: View) -> Iterator[str]:
        """Describes the figures of the whole if there are any, and otherwise those of subgroups if they are few."""
        curves = [curve for curve in view.epidemic_curves if not curve.group] or view.epidemic_curves
        descriptions = [epidemic_curve.describe_curve(view, curve) for curve in curves if _are_few(curves)]
        if sentences := joined([*descriptions, *epidemic_curve.incubation_sentences(view)]):
            yield sentences
        yield from wording.provisional_sentences(view)
        yield from _trends_and_areas(view)

    def key_messages(self, view: View) -> list[str]:
        return [*epidemic_curve.incubation_sentences(view), *_trends_and_areas(view)]

    def warnings(self, view: View) -> Iterator[str]:
        for records in (view.epidemic_curves, view.time_series, _latest_funnels(view)):
            if len(records) > wording.MOST_FIGURES and all(record.group for record in records):
                yield "There is no figure of all subgroups together. To draw one, add 'totals: true'."
                break
        if any(not fit.fitted and fit.notes[0].code in (WITHHELD.code, "undefined") for fit in view.joinpoint_fits):
            yield (
                "Joinpoint regression needs a published estimate above zero in every period. Use broader subgroups, "
                "limit the trend with 'from' and 'to', or remove 'joinpoints' to model the counts."
            )
        if any(funnel.target is None and funnel.overall and is_withheld(funnel.notes) for funnel in view.funnels):
            yield "A funnel plot needs an overall value that is not suppressed. Add 'totals: true', or give a 'target'."


def _trends_and_areas(view: View) -> Iterator[str]:
    changes = [change for change in view.annual_changes if not change.group] or view.annual_changes
    if _are_few(changes):
        yield from (time_series.change_sentence(view, change) for change in changes)
    else:
        yield say("trends.many_changes", count=len(changes))
    yield from joinpoints.sentences(view)
    funnels = every = _latest_funnels(view)
    if not _are_few(funnels):
        funnels = [funnel for funnel in funnels if not funnel.group]
    if funnels and _are_few(funnels):
        yield from (funnel_plot.describe_funnel(view, funnel) for funnel in funnels)
    elif every:
        beyond = sum(bool(area.beyond) for funnel in every for area in funnel.areas)
        yield say("funnel_plot.many", plots=len(every), areas=view.names.label(every[0].variable), count=beyond)


REPORT = SurveillanceReport()


def _latest_funnels(view: View) -> list[Funnel]:
    if not (name := period_variable(view)):
        return view.funnels
    return with_periods(view, name, set(periods_of(view, name)[-1:])).funnels


def _are_few(records: Sequence[SurveillanceRecord]) -> bool:
    return len(records) <= _MOST_SENTENCES


def _methods_text(view: View) -> Iterator[Cited]:
    """Yields a paragraph on each method of surveillance that an analysis used."""
    is_widened = any(not wording.is_rolling(view, series) for series in view.time_series)
    if is_widened or any(result.dispersion is not None and not result.baseline for result in view.thresholds):
        yield Cited(say("trends.method_bands"))
    for change in view.annual_changes[:1]:
        season = change.unit if change.unit in ("month", "quarter") else "week"
        id = "trends.method_seasonal_change" if change.seasonal else "trends.method_change"
        yield Cited(say(id, season=say(f"surveillance.unit_{season}")))
    yield from joinpoints.methods_text(view)
    for funnel in view.funnels[:1]:
        texts = [
            say("funnel_plot.method_poisson" if funnel.measure in ("rate", "smr") else "funnel_plot.method_binomial")
        ]
        if funnel.tau is not None:
            id = "funnel_plot.method_winsorised" if funnel.winsorised else "funnel_plot.method_overdispersion"
            texts.append(say(id, share=confidence_label(funnel.winsorised or 0)))
        yield Cited(joined(texts), (SPIEGELHALTER,))
    if any(result.baseline for result in view.thresholds):
        yield Cited(say("thresholds.method"))
    if any(note.code == "revised" for result in view.thresholds for note in result.notes):
        yield Cited(say("thresholds.method_revised"))
    if any(is_withheld(result.notes) for result in view.thresholds):
        yield Cited(say("thresholds.method_suppressed"))

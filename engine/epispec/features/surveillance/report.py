"""Where surveillance stands in the report, and the text on its methods."""

from collections.abc import Iterator, Mapping, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.registry import Cited
from epispec.core.text.literals import confidence_label
from epispec.core.text.wording import pluralise
from epispec.features.surveillance.display import epidemic_curve, funnel_plot, thresholds, time_series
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
            *funnel_plot.funnel_blocks(view, _latest_funnels(view)),
            *time_series.expectation_figures(view),
            *thresholds.threshold_tables(view),
        ]

    def only_table(self, view: View, most_rows: int) -> Table | None:
        return epidemic_curve.curve_table(view, most_rows) if is_only_counted(view) else None

    def sentences(self, view: View) -> Iterator[str]:
        """Describes the figures of the whole if there are any, and otherwise those of subgroups if they are few."""
        curves = [curve for curve in view.epidemic_curves if not curve.group] or view.epidemic_curves
        descriptions = [epidemic_curve.describe_curve(view, curve) for curve in curves if _are_few(curves)]
        if sentences := [*descriptions, *epidemic_curve.incubation_sentences(view)]:
            yield " ".join(sentences)
        changes = [change for change in view.annual_changes if not change.group] or view.annual_changes
        if _are_few(changes):
            yield from (time_series.change_sentence(view, change) for change in changes)
        else:
            yield f"The annual percentage change is tabulated for {pluralise(len(changes), 'subgroup')}."
        funnels = _latest_funnels(view)
        if not _are_few(funnels):
            funnels = [funnel for funnel in funnels if not funnel.group]
        if funnels and _are_few(funnels):
            yield from (funnel_plot.describe_funnel(view, funnel) for funnel in funnels)
        elif every := _latest_funnels(view):
            beyond = sum(bool(area.beyond) for funnel in every for area in funnel.areas)
            outside, areas = pluralise(beyond, "value lies", "values lie"), view.names.label(every[0].variable)
            yield f"In {len(every):,} funnel plots by {areas}, {outside} outside the limits."


REPORT = SurveillanceReport()


def _latest_funnels(view: View) -> list[Funnel]:
    if not (name := period_variable(view)):
        return view.funnels
    return with_periods(view, name, set(periods_of(view, name)[-1:])).funnels


def _are_few(records: Sequence[SurveillanceRecord]) -> bool:
    return len(records) <= _MOST_SENTENCES


def _methods_text(view: View) -> Iterator[Cited]:
    """Yields a paragraph on each method of surveillance that an analysis used."""
    if view.time_series or any(result.dispersion is not None and not result.baseline for result in view.thresholds):
        yield Cited(
            "In figures over time and for thresholds, each period’s limits were widened by the square root of the "
            "dispersion, where that was above 1. The dispersion is the mean squared Pearson residual of each period "
            "against its two neighbours. The limits in the tables are not widened."
        )
    if view.annual_changes:
        first = view.annual_changes[0]
        season = first.unit if first.unit in ("month", "quarter") else "week"
        seasons = f" in each {season} of the year" * first.seasonal
        yield Cited(
            "The annual percentage change comes from a log-linear quasi-Poisson model of the counts on elapsed time, "
            f"with a level for each stratum{seasons}. Its limits use Student’s t and Pearson’s dispersion of the "
            "periods’ totals, and are never narrower than Poisson’s."
        )
    for funnel in view.funnels[:1]:
        kind = "Poisson" if funnel.measure in ("rate", "smr") else "binomial"
        text = f"The control limits of the funnel plot are mid-P {kind} limits"
        if funnel.tau is not None:
            text += ", widened by an additive variance between the areas’ true values"
        if funnel.tau is not None and funnel.winsorised:
            text += f", which was estimated with {confidence_label(funnel.winsorised)} of each tail winsorised"
        yield Cited(f"{text}.", (SPIEGELHALTER,))
    if any(result.baseline for result in view.thresholds):
        yield Cited(
            "Expected counts come from a quasi-Poisson model of the baseline. A period was left out of the baseline as "
            "a past outbreak if its count was above the 99.5% prediction limit of the remaining periods and at least 8 "
            "more than twice the number that they predict (double that, in the shortest baselines), or above their "
            "99.9% limit and at least 1.5 times their prediction. The threshold is a quantile of a negative binomial "
            "distribution, whose variance allows for the dispersion and for the error of the expected count."
        )
    codes = {note.code for result in view.thresholds for note in result.notes}
    if "revised" in codes:
        yield Cited("Thresholds were assessed again in the periods whose counts had changed since the last edition.")
    if any(is_withheld(result.notes) for result in view.thresholds):
        yield Cited(
            "Where a threshold involves suppressed counts, its verdict is given only if it is the same for all values "
            "that the published figures allow them."
        )

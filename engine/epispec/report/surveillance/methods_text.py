"""The methods of surveillance in prose."""

from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.registry import Cited
from epispec.core.text.literals import confidence_label
from epispec.report.view import View

SPIEGELHALTER = "Spiegelhalter DJ. Funnel plots for comparing institutional performance. Stat Med. 2005;24:1185–1202."


def surveillance_methods(analyses: Sequence[View]) -> list[Cited]:
    return list(dict.fromkeys(words for view in analyses for words in _methods(view)))


def _methods(view: View) -> Iterator[Cited]:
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

"""The table, sentences and methods text of a joinpoint regression."""

from collections.abc import Iterator
from itertools import pairwise

from epispec.core.method.registry import Cited
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words
from epispec.features.series import wording
from epispec.report.blocks import Table
from epispec.report.tables.grid import Grid
from epispec.report.text import numbers, quantities
from epispec.report.text.compound import with_range
from epispec.report.view import View
from epispec.results.records import Estimate
from epispec.results.trends import JoinpointFit

_KIM_2000 = (
    "Kim HJ, Fay MP, Feuer EJ, Midthune DN. Permutation tests for joinpoint regression with applications to cancer "
    "rates. Stat Med. 2000;19:335–351."
)
_CLEGG = (
    "Clegg LX, Hankey BF, Tiwari R, Feuer EJ, Edwards BK. Estimating average annual per cent change in trend analysis. "
    "Stat Med. 2009;28:3670–3682."
)
_KIM_2023 = (
    "Kim HJ, Chen HS, Midthune D, et al. Data-driven choice of a model selection method in joinpoint regression. "
    "J Appl Stat. 2023;50:1992–2013."
)
_MOST_DESCRIBED = 2


def _changes(view: View, fit: JoinpointFit) -> list[Estimate]:
    """The estimates of the fit's segments, and last their average."""
    records = (record for record in view.derived if record.measure.endswith("annual_change"))
    return [record for record in records if wording.subgroup_key(record) == wording.subgroup_key(fit)]


def _subject(view: View, fit: JoinpointFit) -> dict[str, str]:
    return {"measure": view.label(fit.measure), "subject": wording.subject(view, fit)}


def origin(fit: JoinpointFit) -> str:
    """Says whether the joinpoints were stated or selected."""
    if not fit.most:
        return say("joinpoints.stated") if fit.ends[2:] else ""
    return say("joinpoints.selected", most=fit.most)


def sentences(view: View) -> Iterator[str]:
    """Describes the trend of the whole if there is one, and otherwise those of subgroups if they are few."""
    fits = [fit for fit in view.joinpoint_fits if not fit.group] or view.joinpoint_fits
    if len(fits) > _MOST_DESCRIBED:
        yield say("trends.many_changes", count=len(fits))
        return
    for fit in fits:
        yield joined([*_described(view, fit), *(note.message for note in fit.notes), *_provisional(view, fit)])


def _described(view: View, fit: JoinpointFit) -> Iterator[str]:
    slots, span = _subject(view, fit), wording.span(fit.ends)
    if not fit.fitted:
        yield say("trends.no_change", **slots, span=span)
        return
    *segments, average = _changes(view, fit)
    changes = [
        say("joinpoints.segment", change=_phrase(view, record), span=wording.span(ends))
        for record, ends in zip(segments, pairwise(fit.ends), strict=True)
    ]
    if adjustment := wording.adjustment(view, fit.measure, fit.name):
        yield say("joinpoints.adjusted_changes", **slots, changes=join_words(changes), adjustment=adjustment)
    else:
        yield say("joinpoints.changes", **slots, changes=join_words(changes))
    if segments[1:]:
        yield say("joinpoints.average", change=_phrase(view, average), span=span)
    if fit.most:
        yield say("joinpoints.were_selected", count=len(segments) - 1) if segments[1:] else say("joinpoints.none_found")


def _phrase(view: View, record: Estimate) -> str:
    estimate, lower, upper = wording.percent_changes(record)
    return say("joinpoints.change", estimate=estimate, lower=lower, upper=upper, level=view.confidence_level)


def _provisional(view: View, fit: JoinpointFit) -> list[str]:
    return wording.provisional_in_trend([label for label in fit.periods if label in view.provisional])


def changes_table(view: View) -> Table | None:
    """Tabulates the annual percentage change in each segment of each subgroup, and its average."""
    if not (fits := view.joinpoint_fits):
        return None
    grid, column = Grid(), quantities.with_interval(view, say("trends.change_header"))
    for fit in fits:
        subgroup = (wording.subgroup_stub(view, fit),) * (len(fits) > 1)
        labels = [numbers.span(*ends) for ends in pairwise(fit.ends)]
        labels += [say("joinpoints.average_row", span=numbers.span(fit.ends[0], fit.ends[-1]))] * (len(labels) > 1)
        for label, record in zip(labels, _changes(view, fit), strict=False):
            estimate, *limits = wording.percent_changes(record)
            text = (
                wording.absent(record.notes) if record.estimate is None else with_range(estimate, numbers.span(*limits))
            )
            grid.put((*subgroup, (say("joinpoints.period"), label)), column, text, record.notes)
    first = fits[0]
    slots = {"measure": view.label(first.measure), "outcomes": view.names.labels(o.name for o in view.info.outcomes)}
    adjustment = wording.adjustment(view, first.measure, first.name)
    caption = say("joinpoints.adjusted_caption" if adjustment else "joinpoints.caption", **slots, adjustment=adjustment)
    fitted = [fit for fit in fits if fit.fitted]
    remarks = [*map(origin, fitted), *(say("joinpoints.intervals_selected") for fit in fitted if fit.most)]
    remarks += (text for fit in fitted for text in _provisional(view, fit))
    return grid.table("joinpoints", caption, dict.fromkeys(remarks))


def methods_text(view: View) -> Iterator[Cited]:
    """Yields the sentences on the model, on the selection of joinpoints and on the intervals."""
    if not view.joinpoint_fits:
        return
    yield Cited(say("joinpoints.method"), (_KIM_2000, _CLEGG))
    if most := max(fit.most or 0 for fit in view.joinpoint_fits):
        yield Cited(say("joinpoints.method_selected", most=most), (_KIM_2023,))
    yield Cited(
        joined([say("joinpoints.method_intervals"), say("joinpoints.method_intervals_selected") if most else ""])
    )

"""The sentences, tables and methods text of an excess, and their place in the report."""

from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Cited
from epispec.core.text.sentences import joined, say
from epispec.core.time.periods import NOUNS
from epispec.features.excess import figures, totals
from epispec.features.excess.totals import Difference
from epispec.features.series import wording
from epispec.report.blocks import Block, Paragraph, Table
from epispec.report.feature_slots import FeatureReport
from epispec.report.latest_periods import in_period
from epispec.report.sections.methods_text import Bibliography
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.view import View
from epispec.results.study import Findings
from epispec.results.trends import ExcessSeries

_MOST_DESCRIBED, _MOST_ROWS = 2, 600
_MCCULLAGH = "McCullagh P, Nelder JA. Generalized Linear Models. 2nd ed. London: Chapman and Hall; 1989."


class ExcessReport(FeatureReport):
    """Opens an analysis's results with the observed and expected counts."""

    section = "methods"
    leading_tables = ("excess_total", "excess_by_period")

    def blocks(self, findings: Findings, analyses: Sequence[View], bibliography: Bibliography) -> list[Block]:
        texts = dict.fromkeys(_methods_text(view.excesses[0]) for view in analyses if view.excesses)
        return [Paragraph(bibliography.cite(text)) for text in texts]

    def results(self, view: View) -> Iterator[Block | None]:
        if not view.excesses:
            return
        modelled = [series for series in view.excesses if any(series.expected)]
        drawn, remarks = wording.choose_figures(
            modelled, lambda series: len(wording.conditions(view, series)), "series"
        )
        whole = [series for series in drawn if series in _broadest(view)[:_MOST_DESCRIBED]]
        yield from (figures.observed_figure(view, series, _total_sentence(view, series)) for series in whole)
        yield _totals_table(view)
        yield from (figures.cumulative_figure(view, series, _total_sentence(view, series)) for series in whole)
        yield _periods_table(view)
        yield from (figures.observed_figure(view, s, _total_sentence(view, s)) for s in drawn if s not in whole)
        yield from remarks

    def planned_tables(self, view: View) -> list[Table | None]:
        return [_totals_table(view), _periods_table(view)] if view.excesses else []

    def warnings(self, view: View) -> Iterator[str]:
        if count := sum(is_withheld(series.notes) and not any(series.expected) for series in view.excesses):
            yield (
                f"The excess is suppressed in {count} of {len(view.excesses)} series, because of suppressed counts in "
                "the baseline. Use longer periods or broader subgroups, or 'round' in place of 'suppress_below'."
            )

    def sentences(self, view: View) -> Iterator[str]:
        yield from _findings(view)
        if view.excesses and not (view.time_series or view.epidemic_curves):
            yield from wording.provisional_sentences(view)

    def key_messages(self, view: View) -> Iterator[str]:
        yield from _findings(view)
        if view.excesses:
            latest = [_latest_sentence(view, series) for series in _broadest(view)]
            yield from filter(None, [joined([*latest * (len(latest) == 1), *wording.provisional_sentences(view)])])


REPORT = ExcessReport()


def _broadest(view: View) -> list[ExcessSeries]:
    """The series of the whole if there is one, or else those that the fewest variables define."""
    least = min((len(wording.conditions(view, series)) for series in view.excesses), default=0)
    return [series for series in view.excesses if len(wording.conditions(view, series)) == least]


def _findings(view: View) -> Iterator[str]:
    if len(described := _broadest(view)) > _MOST_DESCRIBED:
        yield say("excess.many", count=len(described))
        return
    for series in described:
        notes = (note.message for note in series.notes)
        yield joined([_total_sentence(view, series), _extreme_sentence(series), *notes, *_provisional(series)])


def _span(series: ExcessSeries, places: Sequence[int]) -> str:
    return wording.span([series.periods[place] for place in places or totals.window(series)])


def _provisional(series: ExcessSeries) -> list[str]:
    return [say("excess.without_provisional")] * bool(series.provisional and totals.settled(series))


def _more_or_fewer(value: float, decimals: int) -> str:
    return say("excess.fewer" if value < 0 else "excess.more", number=numbers.figure(abs(value), decimals))


def _total_sentence(view: View, series: ExcessSeries) -> str:
    slots = {"subject": wording.subject(view, series), "span": _span(series, totals.counted(series))}
    if not totals.settled(series):
        return say("excess.all_provisional", **slots)
    if not (total := totals.total(series)):
        return say("excess.is_suppressed" if is_withheld(series.notes) else "excess.not_estimable", **slots)
    excess, lower, upper = (_more_or_fewer(value, total.decimals) for value in total.values)
    if total.lower > 0 or total.upper < 0:
        lower, upper = (numbers.figure(value, total.decimals) for value in sorted(map(abs, total.values[1:])))
    return say(
        "excess.total",
        **slots,
        observed=total.observed,
        expected=numbers.figure(total.expected, total.decimals),
        excess=excess,
        level=view.confidence_level,
        lower=lower,
        upper=upper,
        percent=totals.signed(total.percentages()[0], 1),
    )


def _latest_sentence(view: View, series: ExcessSeries) -> str:
    """Compares the last period that is complete with its expected count, unless the total has only that period."""
    places = totals.counted(series)
    if len(places) < 2 or not (found := totals.in_period(series, places[-1])):
        return ""
    values = (found.expected, max(0.0, found.observed - found.upper), found.observed - found.lower)
    expected, lower, upper = (numbers.figure(value, found.decimals) for value in values)
    slots = {"when": in_period(series.periods[places[-1]]), "level": view.confidence_level}
    return say("excess.latest", **slots, observed=found.observed, expected=expected, lower=lower, upper=upper)


def _extreme_sentence(series: ExcessSeries) -> str:
    """Names the period that differed most from the expected count, if it lay outside the prediction interval."""
    found = {place: each for place in totals.settled(series) if (each := totals.in_period(series, place))}
    outside = {place: each for place, each in found.items() if not each.lower <= 0 <= each.upper}
    if len(found) < 2 or not outside or not totals.total(series):
        return ""
    place, each = max(outside.items(), key=lambda pair: abs(pair[1].values[0]))
    excess, percent = _more_or_fewer(each.values[0], each.decimals), totals.signed(each.percentages()[0], 1)
    return say("excess.largest", when=in_period(series.periods[place]), excess=excess, percent=percent)


def _put(
    grid: Grid, view: View, stubs: Stubs, known: tuple[str, str], found: Difference | str, notes: Sequence[Note]
) -> None:
    """Fills a row. Without a difference, `known` has its observed and expected counts and `found` the other cells."""
    if isinstance(found, Difference):
        known = numbers.format_count(found.observed), numbers.figure(found.expected, found.decimals)
    excess, p_score = (found.excess(), found.p_score()) if isinstance(found, Difference) else (found, found)
    grid.put(stubs, say("excess.observed"), known[0])
    grid.put(stubs, say("excess.expected"), known[1])
    grid.put(stubs, quantities.with_interval(view, say("excess.excess")), excess, notes)
    grid.put(stubs, quantities.with_interval(view, say("excess.p_score")), p_score)


def _outcomes(view: View) -> str:
    return view.names.labels(outcome.name for outcome in view.info.outcomes)


def _totals_table(view: View) -> Table | None:
    grid, first = Grid(), view.excesses[0]
    if not totals.settled(first):
        return None
    for series in view.excesses:
        absent = wording.absent(series.notes)
        stubs = (wording.subgroup_stub(view, series),)
        _put(grid, view, stubs, (numbers.DASH,) * 2, totals.total(series) or absent, series.notes)
    remarks = [say("excess.remark"), *_provisional(first), say("excess.own_models") if view.excesses[1:] else ""]
    caption = say("excess.totals_caption", outcomes=_outcomes(view), span=_span(first, totals.settled(first)))
    return grid.table("excess_total", caption, remarks)


def _periods_table(view: View) -> Table | None:
    """Tabulates each period of the broadest subgroups. A provisional count shows an excess, but never a deficit."""
    grid, shown = Grid(), [series for series in _broadest(view) if any(series.expected)]
    if not shown or len(shown) * len(totals.window(shown[0])) > _MOST_ROWS:
        return None
    for series in shown:
        subgroup = [wording.subgroup_stub(view, series)] * (len(shown) > 1)
        for place in totals.window(series):
            label, observed, expected = series.periods[place], series.observed[place], series.expected[place]
            stubs = (*subgroup, (wording.time_title(view, series), label))
            found, running, notes = totals.in_period(series, place), totals.up_to(series, place), []
            if label in series.provisional:
                found, running = found if found and found.values[0] > 0 else None, None
                notes.append(Note("provisional", say("excess.provisional_row")))
            absent = numbers.suppressed() if label in series.withheld else numbers.DASH
            known = (
                absent if observed is None else numbers.format_count(observed),
                numbers.DASH if expected is None else numbers.figure(expected, int(expected < 25)),
            )
            _put(grid, view, stubs, known, found or absent, notes)
            grid.put(
                stubs,
                quantities.with_interval(view, say("excess.cumulative")),
                running.excess() if running else numbers.DASH,
            )
    outcomes = _outcomes(view) if shown[1:] else wording.subject(view, shown[0])
    caption = say("excess.periods_caption", outcomes=outcomes, unit=NOUNS[shown[0].unit])
    return grid.table("excess_by_period", caption, [say("excess.remark")])


def _methods_text(series: ExcessSeries) -> Cited:
    baseline = wording.span([series.periods[0], series.baseline_last])
    sentences = [say("excess.method_with_trend" if series.trend else "excess.method_without_trend", baseline=baseline)]
    if series.unit != "year":
        sentences.append(say(f"excess.season_{series.unit.rpartition('_')[2]}"))
    sentences += [say("excess.with_offset" if series.has_offset else "excess.without_offset"), say("excess.method")]
    return Cited(joined(sentences), (_MCCULLAGH,))

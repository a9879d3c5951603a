"""Declared thresholds: the list that heads the report and the terminal's output, and the table of them all."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.literals import confidence_label
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.core.time.periods import UNITS, Period
from epispec.features.series import wording
from epispec.features.surveillance.threshold_labels import worded_label
from epispec.report.blocks import Table
from epispec.report.grouping import group_by
from epispec.report.latest_periods import in_period
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.surveillance import ThresholdResult

_MOST_LISTED = 5
"""The total number of alerts listed. Each threshold that was exceeded has at least one, even beyond this."""
_MOST_NAMED = 4
_STATUS = {True: "exceeded", None: "unassessed", False: "not_exceeded"}
_CAUSES = ("withheld", "short_history", "no_data")


def alert_heading(analyses: Sequence[View]) -> str:
    """Says how many thresholds were exceeded, and how many could not be fully assessed."""
    results = [group for view in analyses for group in group_by(view.thresholds, lambda result: result.label).values()]
    exceeded = sum(any(result.crossed for result in group) for group in results)
    unknown = sum(any(result.crossed is None for result in group) for group in results)
    id = "thresholds.heading_with_unassessed" if unknown else "thresholds.heading"
    return say(id, exceeded=exceeded, total=len(results), unassessed=unknown)


def alert_items(analyses: Sequence[View]) -> Iterator[str]:
    """Yields the alerts in date order, then the thresholds that could not be assessed, and then the others."""
    watching = [view for view in analyses if view.thresholds]
    thresholds = [
        (view, say("thresholds.name", label=worded_label(label)) + bracketed(view.title * (len(watching) > 1)), results)
        for view in watching
        for label, results in group_by(view.thresholds, lambda result: result.label).items()
    ]
    exceeded = [threshold for threshold in thresholds if any(result.crossed for result in threshold[2])]
    alerts, remainders = [], []
    for view, name, results in exceeded:
        largest = sorted((result for result in results if result.crossed), key=_excess, reverse=True)
        listed = largest[: max(1, _MOST_LISTED // len(exceeded))]
        alerts += [(_start(r), _item(view, name, r, is_tabulated=len(results) > 1)) for r in listed]
        if further := len(largest) - len(listed):
            remainders.append(say("thresholds.further", name=name, count=further))
    yield from (text for _, text in sorted(alerts, key=lambda alert: alert[0]))
    yield from remainders
    for view, name, results in thresholds:
        if unknown := [result for result in results if result.crossed is None]:
            yield _unassessed(view, name, unknown)
    for view, name, results in thresholds:
        if not any(result.crossed for result in results) and (known := [r for r in results if r.crossed is False]):
            if known[1:]:
                yield say("thresholds.none_exceeded", name=name, count=len(known))
            else:
                yield _item(view, name, known[0], is_tabulated=len(results) > 1)


def _start(result: ThresholdResult) -> datetime:
    """When a result's period starts, by which periods of different lengths can be sorted."""
    periods = (Period.from_label(unit, result.period or "") for unit in UNITS)
    return next((period.start for period in periods if period), datetime.max)


def _excess(result: ThresholdResult) -> float:
    if result.value is None or result.threshold is None:
        return math.inf
    difference = abs(result.value - result.threshold)
    return difference / (result.threshold + 1) ** 0.5 if result.compare == "observed" else difference


def _subgroup_words(view: View, result: ThresholdResult) -> str:
    whom = wording.subgroup(view, result)
    if result.reference is not None:
        whom = say("thresholds.versus", subgroup=whom, reference=result.reference)
    return joined([whom, "" if result.time is None else view.names.at_time(result.name, result.time)], ", ")


def _where(view: View, result: ThresholdResult) -> str:
    """The period and subgroup of a result, as in "in 2024 for sex ‘F’". Empty if it has neither."""
    whom = _subgroup_words(view, result)
    if whom and wording.subgroup(view, result):
        whom = say("thresholds.for", subgroup=whom)
    return joined([in_period(result.period) if result.period else "", whom])


def _figures(view: View, result: ThresholdResult) -> tuple[str, str]:
    """The value and its threshold, with enough digits to tell them apart."""
    if result.compare == "observed":
        value, bound = (numbers.DASH if n is None else f"{n:,.0f}" for n in (result.value, result.threshold))
        return value, bound
    scale = view.scales[result.measure]
    limit = (result.threshold or 0) * scale.factor
    bound = numbers.trimmed(limit)
    if result.value is None:
        return numbers.DASH, scale.with_unit(bound)
    shown, decimals = result.value * scale.factor, len(scale.point(result.value).partition(".")[2])
    decimals = 0 if (result.measure, result.compare) == ("count", "estimate") else decimals
    while decimals < 9 and (round(shown, decimals) - limit) * (shown - limit) <= 0 and result.value != result.threshold:
        decimals += 1
    return scale.with_unit(numbers.figure(shown, decimals)), scale.with_unit(bound)


def _quantity_words(view: View, result: ThresholdResult) -> str:
    measure = view.label(result.measure)
    if result.compare == "estimate":
        return measure
    return say(f"thresholds.quantity_{result.compare}", level=confidence_label(result.confidence or 0), measure=measure)


def _opening(name: str, status: str, where: str) -> str:
    return (
        say(f"thresholds.where_{status}", name=name, where=where)
        if where
        else say(f"thresholds.all_{status}", name=name)
    )


def _item(view: View, name: str, result: ThresholdResult, *, is_tabulated: bool) -> str:
    """Gives one result with its figures. A note on its baseline is left to the table, if it is in one."""
    value, bound = _figures(view, result)
    if result.compare != "observed":
        id = "thresholds.suppressed_estimate" if result.value is None else "thresholds.estimate"
        figures = say(id, quantity=_quantity_words(view, result), value=value, threshold=bound)
    elif result.value is None and result.expected is None:
        figures = say("thresholds.suppressed_count")
    else:
        count = None if result.value is None else int(result.value)
        events = numbers.count_phrase(count, view.names.event)
        if count is not None and view.names.event == "event" and view.names.label(result.outcome) != result.outcome:
            events = say("counted.named_event", count=count, outcome=view.names.label(result.outcome))
        expected = "" if result.expected is None else numbers.expected_events(result.expected)
        id = "thresholds.against_expected" if expected else "thresholds.observed"
        figures = say(id, count=count or 0, events=events, expected=expected, limit=bound)
    notes = (note.message for note in result.notes if not (is_tabulated and note.code == "past_outbreak"))
    return joined([_opening(name, _STATUS[result.crossed], _where(view, result)), figures, *notes])


def _unassessed(view: View, name: str, results: Sequence[ThresholdResult]) -> str:
    where = join_words(_where(view, result) or say("thresholds.for_total") for result in results)
    if len(results) == 1:
        where = _where(view, results[0])
    elif len(results) > _MOST_NAMED:
        where = say("thresholds.in_many", count=len(results))
    elif len({result.period for result in results}) == 1 and results[0].period:
        whom = join_words(_subgroup_words(view, result) or say("thresholds.the_total") for result in results)
        where = joined([in_period(results[0].period), say("thresholds.for", subgroup=whom)])
    opening = _opening(name, "unassessed", where)
    if len({result.notes for result in results}) == 1:
        return joined([opening, *(note.message for note in results[0].notes)])
    codes = (next((note.code for note in result.notes if note.code in _CAUSES), "undefined") for result in results)
    causes = [say(f"thresholds.cause_{code}") for code in dict.fromkeys(codes)]
    return joined([opening, say("thresholds.causes", causes=join_words(causes, "or"))])


def threshold_tables(view: View) -> Iterator[Table]:
    """Yields a table for each threshold with several values. The summary gives a single value in full."""
    for label, results in group_by(view.thresholds, lambda result: result.label).items():
        if len(results) == 1:
            continue
        grid, first = Grid(), results[0]
        has_subgroups = not first.period or any(_subgroup_words(view, result) for result in results)
        for result in results:
            stubs: Stubs = ()
            if has_subgroups:
                stubs += ((say("surveillance.subgroup"), wording.row_label(_subgroup_words(view, result))),)
            if first.period:
                stubs += ((say("thresholds.period"), result.period or ""),)
            value, bound = _figures(view, result)
            if result.value is None and is_withheld(result.notes):
                value = numbers.suppressed()
            if result.compare == "observed":
                grid.put(stubs, say("thresholds.observed_count"), value)
                expected = numbers.DASH if result.expected is None else numbers.expected_events(result.expected)
                grid.put(stubs, say("thresholds.expected_count"), expected)
                grid.put(stubs, say("thresholds.limit"), bound)
                grid.put(stubs, say("surveillance.dispersion"), wording.figure_or_dash(result.dispersion, 1))
            else:
                grid.put(stubs, capitalise(_quantity_words(view, result)), value)
            grid.put(stubs, say("thresholds.result"), say(f"thresholds.status_{_STATUS[result.crossed]}"), result.notes)
        if first.baseline:
            rule = say(
                "thresholds.rule_expected", level=confidence_label(first.confidence or 0), baseline=first.baseline
            )
        else:
            quantity, bound = _quantity_words(view, first), _figures(view, first)[1]
            rule = say(f"thresholds.rule_{first.side}", quantity=quantity, threshold=bound)
        is_widened = any((result.dispersion or 0) > 1 and not result.baseline for result in results)
        remark = joined([rule, *[say("thresholds.widened")] * is_widened])
        yield grid.table("threshold", say("thresholds.caption", label=worded_label(label)), [remark])

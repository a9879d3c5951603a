"""Declared thresholds: the list that heads the report and the terminal's output, and the table of them all."""

import math
from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.literals import confidence_label
from epispec.core.text.wording import bracketed, capitalise, join_words, pluralise, uncapitalise
from epispec.features.surveillance.display import wording
from epispec.report.blocks import Table
from epispec.report.grouping import group_by
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.surveillance import ThresholdResult

_MOST_LISTED = 8
_VERDICTS = {True: "Crossed", None: "Not assessed", False: "Not crossed"}


def alert_heading(analyses: Sequence[View]) -> str:
    """Says how many thresholds were crossed, and how many could not be fully assessed."""
    results = [group for view in analyses for group in group_by(view.thresholds, lambda result: result.label).values()]
    crossed = sum(any(result.crossed for result in verdicts) for verdicts in results)
    unknown = sum(any(result.crossed is None for result in verdicts) for verdicts in results)
    heading = f"Thresholds: {crossed} of {len(results)} crossed"
    return f"{heading}, {unknown} not fully assessed" if unknown else heading


def alert_items(analyses: Sequence[View]) -> Iterator[str]:
    """Yields a line for each verdict: first the thresholds crossed, then those that could not be assessed."""
    with_thresholds = [view for view in analyses if view.thresholds]
    for crossed, word in _VERDICTS.items():
        for view in with_thresholds:
            for label, every in group_by(view.thresholds, lambda result: result.label).items():
                opening = f"{word}: {label}{bracketed(view.title) * (len(with_thresholds) > 1)}."
                results = [result for result in every if result.crossed is crossed]
                if crossed:
                    results.sort(key=_excess, reverse=True)
                    yield from (f"{opening} {_describe_result(view, result)}" for result in results[:_MOST_LISTED])
                    if len(results) > _MOST_LISTED:
                        yield f"{opening} {len(results) - _MOST_LISTED:,} more are in the table."
                elif results and crossed is None:
                    yield f"{opening} {_why_unassessed(view, results)}"
                elif results and not any(result.crossed for result in every):
                    several = f"None of the {len(results):,} values assessed crossed it."
                    yield f"{opening} {_describe_result(view, results[0]) if len(results) == 1 else several}"


def _excess(result: ThresholdResult) -> float:
    if result.value is None or result.threshold is None:
        return math.inf
    difference = abs(result.value - result.threshold)
    return difference / (result.threshold + 1) ** 0.5 if result.compare == "observed" else difference


def _subgroup_words(view: View, result: ThresholdResult) -> str:
    whom = wording.subgroup(view, result) + f" versus ‘{result.reference}’" * (result.reference is not None)
    return whom if result.time is None else f"{whom}, {view.names.at_time(result.name, result.time)}"


def _subgroup_and_period(view: View, result: ThresholdResult) -> str:
    whom = _subgroup_words(view, result)
    return ", ".join(filter(None, [whom * (whom != "All"), result.period]))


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
    measure = view.scales[result.measure].measure.label
    if result.compare == "estimate":
        return f"the {measure}"
    return f"the {result.compare} {confidence_label(result.confidence or 0)} limit of the {measure}"


def _describe_result(view: View, result: ThresholdResult) -> str:
    value, bound = _figures(view, result)
    if result.compare == "observed":
        text = "the count is suppressed" if result.value is None else pluralise(int(result.value), view.names.event)
        if result.expected is not None:
            text += f", against {numbers.expected_events(result.expected)} expected and a limit of {bound}"
        text += "."
    else:
        was = "is suppressed" if result.value is None else f"was {value}"
        text = f"{_quantity_words(view, result)} {was}, against a threshold of {bound}."
    which = _subgroup_and_period(view, result)
    return " ".join([f"{which}: {text}" if which else capitalise(text), *(note.message for note in result.notes)])


def _why_unassessed(view: View, results: Sequence[ThresholdResult]) -> str:
    first, names = results[0], [_subgroup_and_period(view, result) or "All" for result in results]
    reason = " ".join(note.message for note in first.notes)
    if len(results) == 1:
        return f"{names[0]}: {uncapitalise(reason)}" if _subgroup_and_period(view, first) else reason
    which = "; ".join(names) if len(names) <= 4 else f"{len(names):,} values"
    if len({result.notes for result in results}) == 1:
        return f"{which}. {reason}"
    causes = {"withheld": "suppressed counts", "short_history": "too little history", "no_data": "a lack of data"}
    why = dict.fromkeys(
        next((causes[note.code] for note in result.notes if note.code in causes), "an undefined value")
        for result in results
    )
    return f"{which}, because of {join_words(why, 'or')}."


def threshold_tables(view: View) -> Iterator[Table]:
    """Yields a table for each threshold with several values. The summary gives a single value in full."""
    for label, results in group_by(view.thresholds, lambda result: result.label).items():
        if len(results) == 1:
            continue
        grid, first = Grid(), results[0]
        has_subgroups = not first.period or any(_subgroup_words(view, result) != "All" for result in results)
        for result in results:
            stubs: Stubs = (("Subgroup", _subgroup_words(view, result)),) if has_subgroups else ()
            if first.period:
                stubs += (("Period", result.period or ""),)
            value, bound = _figures(view, result)
            if result.value is None and is_withheld(result.notes):
                value = numbers.suppressed()
            if result.compare == "observed":
                grid.put(stubs, "Observed", value)
                expected = numbers.DASH if result.expected is None else numbers.expected_events(result.expected)
                grid.put(stubs, "Expected", expected)
                grid.put(stubs, "Limit", bound)
                grid.put(stubs, "Dispersion", wording.figure_or_dash(result.dispersion, 1))
            else:
                grid.put(stubs, capitalise(_quantity_words(view, result).removeprefix("the ")), value)
            grid.put(stubs, "Result", _VERDICTS[result.crossed], result.notes)
        remark = f"Crossed where {_quantity_words(view, first)} is {first.side} {_figures(view, first)[1]}."
        if first.baseline:
            level = confidence_label(first.confidence or 0)
            remark = f"Crossed where the count is above the {level} upper prediction limit from {first.baseline}."
        if any((result.dispersion or 0) > 1 and not result.baseline for result in results):
            remark += " The limits are widened for the dispersion of earlier periods."
        yield grid.table("threshold", f"Threshold: {label}", [remark])

"""Words an estimate, its method, its confidence interval and its tests, wherever they are shown."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import MEASURES
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.report.grouping import distinct_by_key
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.records import Estimate, TestResult

# The kinds of interval whose printed names have capitals, or differ in other ways from their keys.
_EPONYMS = ("Wald", "Byar", "Tiwari", "Dobson", "Wilson", "Hartung-Knapp", "quasi-Poisson")
_SPELLED = {name.lower().replace("-", "_"): name for name in (*_EPONYMS, "mid-P", "MOVER", "Q-profile", "CR2")}
_SPELLED |= {"log_wald": "log Wald", "natural_wald": "natural-scale Wald"}


def interval_name(interval: str | None) -> str:
    """The printed name of a kind of confidence interval."""
    return _SPELLED.get(interval, interval.replace("_", "-")) if interval else ""


def method_heading(view: View, record: Estimate | TestResult) -> str:
    """The label of a record's method, for a header."""
    label = view.methods[record.name].label
    # The log-rank test takes account of the strata, although the risks beside it do not.
    is_stratified_test = isinstance(record, TestResult) and view.info.strata
    return capitalise(label.removeprefix("unadjusted ") if is_stratified_test else label)


def with_interval(view: View, heading: str, *details: str) -> str:
    """A header followed by the confidence level and any details, as in "Risk ratio (95% CI)"."""
    return heading + bracketed(f"{view.confidence_level} CI", *details)


def moderator(record: Estimate) -> tuple[str, str]:
    """The variable and the level in a term such as `coefficient:race=black`. Either may be empty."""
    variable, _, level = (record.term or "").partition(":")[2].partition("=")
    return variable, level


def title(view: View, record: Estimate) -> str:
    """What a record estimates, for a header: its measure and unit, or its auxiliary term."""
    if not (term := view.term(record)):
        return capitalise(view.scales[record.measure].title)
    variable, level = moderator(record)
    if level:
        return f"{term.label}: {view.names.label(variable)} = {level}"
    return f"{term.label}: {view.names.with_unit(variable)}" if variable else term.label


def cell(view: View, record: Estimate) -> str:
    """Formats an estimate or an auxiliary term for a table."""
    scale, unit = view.scales[record.measure], view.unit_of(record)
    if is_withheld(record.notes):
        return numbers.WITHHELD
    if unit == "interval":
        return scale.parts(record)[1]
    if unit == "whole":
        return numbers.DASH if record.estimate is None else numbers.figure(record.estimate, 0)
    if unit == "statistic":
        return replace(scale, measure=MEASURES["mean_difference"], factor=1, decimals=2).cell(record)
    if record.estimate is None or record.interval:
        return scale.cell(record)
    if unit == "share":
        return numbers.percent(record.estimate, 1)
    if unit == "count":
        return numbers.expected_events(record.estimate)
    if unit == "number":
        return numbers.plain_number(record.estimate)
    return scale.point(record.estimate)


def intervals_used(view: View, records: Sequence[Estimate]) -> str:
    """A footnote that names the confidence intervals of these records, by method where the methods differ."""
    shown = {(record.name, record.measure) for record in records}
    users = defaultdict(list)
    for method in view.methods.values():
        intervals = (used for used in method.intervals if (method.name, used.measure) in shown)
        if measures := distinct_by_key((used.description.text, MEASURES[used.measure].label) for used in intervals):
            limits = "; ".join(f"{text} for the {join_words(labels)}" for text, labels in measures.items())
            users[limits].append(method.label)
    if len(users) == 1:
        return f"{capitalise(next(iter(users)))}."
    return " ".join(f"{capitalise(join_words(labels))}: {limits}." for limits, labels in users.items())


def name_of_test(view: View, record: TestResult) -> str:
    """The name that a record's method declares for its test."""
    declared = view.methods[record.name].tests
    wanted = (record.test.partition(":")[0], record.kind)
    return next(test.description.text for test in declared if (test.test, test.kind) == wanted)

"""Words the steps of a flow: who was excluded at each, or how their follow-up ended."""

import re

from epispec.core.text.readable_expressions import readable
from epispec.core.text.sentences import say
from epispec.core.text.wording import capitalise, join_words
from epispec.report.view import View
from epispec.results.records import FlowStep

# A step's stored label is its identity, so those that the engine makes are in English in the results of every release.
_STORED_LABELS = {
    "exclude": {"repeats": "Repeat notifications"},
    "period": {
        "outside_period": "In the reporting period, (?P<period>.+)",
        "outside_span": "From (?P<first>.+) to (?P<last>.+)",
        "before": "From (?P<first>.+)",
        "after": "Up to (?P<last>.+)",
        "outside_periods": "In (?P<periods>.+)",
    },
    "sets": {"no_case": "In a set without a case", "no_control": "In a set without a control"},
    "follow_up": {
        "event_before_entry": "Event before entry",
        "exit_before_entry": "Exit before entry",
        "no_time": "No time between entry and exit",
        "event_at_entry": "Event on the day of entry",
        "no_event": "No event during observation",
        "outside_limits": "No time within the limits of (?P<variables>.+)",
    },
    "ended": {
        "event": "Event",
        "last_event": "Event at the end of the last interval",
        "half_day": "Event on the day of entry, given half a day",
        "competing": "Competing event",
        "competing_named": "Competing event: (?P<variables>.+)",
        "censored": "Censored",
        "censored_for": "Censored: (?P<reason>.+)",
        "upper_limit": "Reached the upper limit of (?P<variables>.+)",
    },
}
_STORED_REPEATS = re.compile(r"same (.+), (.+) within ([\d,]+) days? of the (last one counted|one before)")


def step_label(view: View, step: FlowStep, *, with_condition: bool = False) -> str:
    """Names those whom a step excluded. If asked, a criterion's label is followed by its condition."""
    if step.kind == "missing":
        name, id = step.label.partition(" ")[2], "flow.missing"
        if view.is_of_accuracy and name in (step.exposure, step.outcome):
            id = "accuracy.missing_test" if name == step.exposure else "accuracy.missing_standard"
        return say(id, variable=view.names.label(name))
    if step.kind not in ("include", "exclude"):
        return _engine_label(view, step) or step.label
    words, is_labelled = criterion(view, step), step.label != step.condition
    if step.kind == "include":
        words = say("flow.not_met", criterion=say("context.title", title=words) if is_labelled else words)
    else:
        words = capitalise(words) if is_labelled else say("flow.met", criterion=words)
    return _and_condition(view, step, words) if with_condition else words


def criterion(view: View, step: FlowStep, *, with_condition: bool = False) -> str:
    """An eligibility criterion: the user's label, or else its condition with the variables' labels."""
    if step.label == step.condition:
        return _condition(view, step.label)
    words = _engine_label(view, step) or step.label
    return _and_condition(view, step, words) if with_condition else words


def _and_condition(view: View, step: FlowStep, words: str) -> str:
    """Follows the words for a labelled criterion with its condition."""
    if not step.condition or step.label == step.condition:
        return words
    return say("flow.with_condition", label=words, condition=_condition(view, step.condition))


def _condition(view: View, condition: str) -> str:
    if not (match := _STORED_REPEATS.fullmatch(condition)):
        # The label of a coded outcome names the event, and not the variable that a condition tests.
        events = {outcome.name for outcome in view.info.outcomes if outcome.row == "person"}
        return readable(condition, lambda name: name if name in events else view.names.label(name))
    key, date, days, since = match.groups()
    length = say("time.duration_day", number=days, count=int(days.replace(",", "")))
    which = "counted" if since == "last one counted" else "any"
    same = view.names.labels(re.split(", | and ", key))
    return say(f"flow.step_repeats_of_{which}", key=same, date=view.names.label(date), days=length)


def _engine_label(view: View, step: FlowStep) -> str | None:
    """The sentence for a label that the engine made. None for a label of the user's."""
    for key, pattern in _STORED_LABELS.get(step.kind, {}).items():
        if match := re.fullmatch(pattern, step.label):
            slots = match.groupdict()
            if "variables" in slots:
                slots["variables"] = view.names.labels(slots["variables"].split(" and "))
            if "periods" in slots:
                slots["periods"] = join_words(slots["periods"].split(" or "), "or")
            return say(f"flow.step_{key}", **slots)
    return None

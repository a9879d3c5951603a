"""What the subgroups and periods of these records are called, and which of many are drawn."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from epispec.core.text.wording import bracketed, capitalised, counted
from epispec.core.time.periods import NOUNS
from epispec.report.blocks import Paragraph
from epispec.report.latest_periods import in_period
from epispec.report.view import View
from epispec.results.surveillance import OverTime, Whom

T = TypeVar("T")

MOST_FIGURES = 6


def conditions(view: View, record: Whom, *but: str | None) -> list[str]:
    own = ({record.exposure: record.level} if record.exposure and record.level is not None else {}) | {**record.group}
    return [f"{view.names.label(name)} ‘{level}’" for name, level in own.items() if name not in but]


def subject(view: View, record: Whom, *but: str | None) -> str:
    """Its outcome, and its subgroup apart from some variables."""
    return events_of(view, record) + bracketed(*conditions(view, record, *but))


def events_of(view: View, record: Whom) -> str:
    return view.names.outcome(record.outcome)


def subgroup(view: View, record: Whom) -> str:
    """Enough to tell it from the analysis's others."""
    outcome = [view.names.label(record.outcome)] * (len(view.info.outcomes) > 1)
    return capitalised(", ".join([*outcome, *conditions(view, record)])) or "All"


def period_noun(record: OverTime) -> str:
    return NOUNS[record.unit]


def time_title(view: View, record: OverTime) -> str:
    label, noun = view.names.label(record.variable), period_noun(record)
    if label in (record.variable, noun.split()[-1]) and label.lower() in (record.unit, noun.split()[-1]):
        return capitalised(noun)
    return capitalised(label) + bracketed(noun * (noun.lower() not in label.lower()))


def span(periods: Sequence[str]) -> str:
    return in_period(periods[0]) if periods[0] == periods[-1] else f"from {periods[0]} to {periods[-1]}"


def drawn(figures: Sequence[T], depth: Callable[[T], int], what: str) -> tuple[list[T], list[Paragraph]]:
    """The whole comes first. Where subgroups are many, only the broadest are drawn, and a paragraph says so."""
    chosen = sorted(figures, key=depth)
    while len(chosen) > MOST_FIGURES:
        chosen = [own for own in chosen if depth(own) < depth(chosen[-1])]
    if len(chosen) == len(figures):
        return chosen, []
    left = counted(len(figures) - len(chosen), "subgroup")
    advice = "" if chosen else " ‘totals: true’ adds one of the whole."
    return chosen, [Paragraph(f"The {what} of {left} are too many to draw, and are in results.json.{advice}")]

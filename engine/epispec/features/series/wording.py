"""What the subgroups and periods of these records are called, and which of many are drawn."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from epispec.core.disclosure_rule import is_withheld
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed, capitalise, join_words
from epispec.core.time.periods import NOUNS, in_words
from epispec.core.time.year_groups import years_in
from epispec.report.blocks import Paragraph
from epispec.report.latest_periods import in_period
from epispec.report.text import numbers
from epispec.report.view import View
from epispec.results.records import Estimate
from epispec.results.surveillance import AnnualChange, SeriesRecord, SurveillanceRecord, TimeSeries
from epispec.results.trends import SEGMENT

T = TypeVar("T")

MOST_FIGURES = 6


def conditions(view: View, record: SurveillanceRecord, but: str | None = None) -> list[str]:
    """Names each variable and level that defines a record's subgroup, leaving out the variable `but`."""
    levels = {record.exposure: record.level} if record.exposure and record.level is not None else {}
    return view.names.levels({name: level for name, level in (levels | dict(record.group)).items() if name != but})


def subject(view: View, record: SurveillanceRecord) -> str:
    """The outcome of a record, with its subgroup in brackets."""
    return view.names.outcome(record.outcome) + bracketed(*conditions(view, record))


def subgroup(view: View, record: SurveillanceRecord) -> str:
    """Names a record's subgroup, with its outcome if the analysis has several. Empty for the total."""
    outcome = [view.names.label(record.outcome)] * (len(view.info.outcomes) > 1)
    return joined([*outcome, *conditions(view, record)], ", ")


def row_label(name: str) -> str:
    """A subgroup's name at the start of a table's row."""
    return capitalise(name) or say("surveillance.total")


def subgroup_stub(view: View, record: SeriesRecord) -> tuple[str, str]:
    """The heading of a column of subgroups, and a record's label in it. A single variable heads the column itself."""
    names = [name for name in view.info.by if name != record.variable]
    if len(names) == len(view.info.outcomes) == 1 and not view.info.exposures:
        return view.names.heading(names[0]), record.group.get(names[0], say("surveillance.total"))
    return say("surveillance.subgroup"), row_label(subgroup(view, record))


def is_rolling(view: View, record: SeriesRecord) -> bool:
    """Whether the periods of a series overlap."""
    return any(variable.overlaps for variable in view.info.variables if variable.name == record.variable)


def _period_noun(view: View, record: SeriesRecord) -> str:
    """What one period of a series is called, such as "month" or "5-year period"."""
    years = len(years_in(record.periods[0])) if isinstance(record, TimeSeries) else 0
    if years < 2:
        return NOUNS[record.unit]
    return say("trends.rolling_period" if is_rolling(view, record) else "trends.pooled_period", years=years)


def time_title(view: View, record: SeriesRecord) -> str:
    """The title of a time axis, or of a column of periods."""
    label, noun = view.names.label(record.variable), _period_noun(view, record)
    if noun != NOUNS[record.unit] or label.lower() in (record.unit, record.unit.rpartition("_")[2]):
        return capitalise(noun)
    return capitalise(label) + bracketed(noun * (noun.lower() not in label.lower()))


def divisions(view: View, record: SeriesRecord, variable: str | None) -> str:
    """Names what a figure is divided by, as in "month and sex"."""
    return join_words([_period_noun(view, record), *([view.names.label(variable)] if variable else [])])


def span(periods: Sequence[str]) -> str:
    """Names a range of periods, as in "from 2020 to 2024"."""
    if periods[0] == periods[-1]:
        return in_period(periods[0])
    return say("surveillance.span", first=in_words(periods[0]), last=in_words(periods[-1]))


def choose_figures(figures: Sequence[T], depth: Callable[[T], int], what: str) -> tuple[list[T], list[Paragraph]]:
    """Chooses the figures to draw, the whole first. Of many subgroups only the broadest are drawn, and a remark says
    so.
    """
    chosen = sorted(figures, key=depth)
    while len(chosen) > MOST_FIGURES:
        chosen = [figure for figure in chosen if depth(figure) < depth(chosen[-1])]
    if len(chosen) == len(figures):
        return chosen, []
    return chosen, [Paragraph(say(f"surveillance.undrawn_{what}", count=len(figures) - len(chosen)))]


def figure_or_dash(value: float | None, decimals: int) -> str:
    """Formats a number for a table, with a dash where there is none."""
    return numbers.DASH if value is None else numbers.figure(value, decimals)


def subgroup_key(record: SurveillanceRecord | Estimate) -> tuple[object, ...]:
    """What the records about one subgroup's trend have in common."""
    return record.outcome, record.exposure, record.level, {k: v for k, v in record.group.items() if k != SEGMENT}


def adjustment(view: View, measure: str, name: str) -> str:
    """How a method's estimates allow for the strata, with the name of any standard population."""
    record = next((e for e in view.leading(measure) if e.name == name), None)
    if record and view.is_adjusted(record):
        return view.names.adjustment(record)
    return say("trends.crude") if view.info.strata and measure != "count" else ""


def percent_changes(record: AnnualChange | Estimate) -> list[str]:
    """Formats a proportional change and its confidence limits as signed percentages."""
    values = [100 * (value or 0.0) for value in (record.estimate, record.lower, record.upper)]
    reach = values[0] - values[1]
    decimals = max(1, numbers.decimals_for(reach, 1)) if reach and math.isfinite(reach) else 1
    return ["+" * (value > 0) + numbers.figure(value, decimals) for value in values]


def absent(notes: Sequence[Note]) -> str:
    """What a table shows in place of a figure that is suppressed or not estimable."""
    return numbers.suppressed() if is_withheld(notes) else numbers.DASH


def provisional_sentences(view: View) -> list[str]:
    """Names the provisional periods, if there are any."""
    if (labels := view.provisional)[1:]:
        return [say("provisional.several", first=in_words(labels[0]), last=in_words(labels[-1]))]
    return [say("provisional.one", period=in_words(label)) for label in labels]


def provisional_in_trend(labels: Sequence[str]) -> list[str]:
    """The caveat on a trend that includes these provisional periods."""
    return [say("provisional.in_trend", count=len(labels))] if labels else []

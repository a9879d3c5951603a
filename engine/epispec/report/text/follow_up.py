"""States how long participants were followed."""

from collections.abc import Sequence

from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.core.time.durations import per_year
from epispec.report.grouping import first_of_each
from epispec.report.text import numbers
from epispec.report.view import View, place
from epispec.results.records import Estimate

_MOST_LEVELS = 4


def follow_up_medians(view: View) -> list[Estimate]:
    """The median follow-up of each group. It is the same by every method that gives it."""
    return first_of_each(view.terms_in("follow_up"), place)


def follow_up_sentence(views: Sequence[View]) -> str:
    """The median follow-up at each level, from the first analysis in which one sentence can give it. May be empty."""
    for view in views:
        records = [record for record in follow_up_medians(view) if not record.group]
        is_one_comparison = len({place(record)[:2] for record in records}) == 1
        if is_one_comparison and len(records) <= _MOST_LEVELS and all(e.estimate is not None for e in records):
            sentence = say("survival.follow_up", times=join_words(_time(view, record) for record in records))
            return sentence if view is views[0] else say("survival.in_analysis", title=view.title, sentence=sentence)
    return ""


def _time(view: View, record: Estimate) -> str:
    unit = view.axis_unit(record.name)
    number = (record.estimate or 0) * per_year(unit)
    figure = numbers.figure(number, numbers.decimals_for(number, 2) if 0 < number < 1 else int(unit != "day"))
    time = say("survival.follow_up_time", number=figure, units=say(f"names.units_{unit}"))
    if record.exposure is None or record.level is None:
        return time
    return say("survival.follow_up_of_level", time=time, level=view.names.levels({record.exposure: record.level})[0])

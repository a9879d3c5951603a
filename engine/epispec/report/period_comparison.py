"""Compares the latest period of a series with the one before, and totals the year to date.

Every number is a published count, or a sum or difference of published counts, so none can reveal a suppressed one.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property

from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import capitalise
from epispec.core.time.periods import DAYS_INTO_WEEK, UNITS, Period, in_words, parse_other_labels
from epispec.frozen import frozen
from epispec.report.blocks import Table
from epispec.report.latest_periods import in_period, period_variable, periods_of
from epispec.report.tables.grid import Grid, Stubs
from epispec.report.text import numbers, quantities
from epispec.report.text.compound import with_aside
from epispec.report.view import Place, View, place
from epispec.results.records import Count, Estimate
from epispec.results.study import PeriodInfo

_OF_COVERAGE = ("partial_period", "unfinished_period", "limited_dates")
_WITH_DENOMINATORS = ("rate", "risk", "prevalence", "smr")
_MOST_DESCRIBED = 3


@frozen
class Total:
    """The events of some periods. If they are suppressed, `at_least` is the sum of the published parts."""

    events: int | None
    at_least: int | None = None


@frozen
class Entry:
    """One figure of a subgroup."""

    kind: str
    """current, previous, change, to_date or rate."""
    header: str
    text: str
    notes: tuple[Note, ...] = ()


@frozen
class PeriodComparison:
    """The counts of an analysis in its latest period, in the one before, and in the year to date."""

    view: View
    variable: str
    labels: Mapping[Period, str]
    """The label of each period of the series."""
    current: Period
    """A period of the series, or a reporting period that several of them make up."""
    is_finished: bool

    @cached_property
    def _counts(self) -> dict[Place, dict[str | None, Count]]:
        """The counts of each subgroup by the label of their period, and under None its total over all periods."""
        series: dict[Place, dict[str | None, Count]] = {}
        for count in self.view.totals if self.view.info.strata else self.view.counts:
            if not count.group.keys() & self.view.info.strata:
                series.setdefault(self._subgroup(count), {})[count.group.get(self.variable)] = count
        return {subgroup: counts for subgroup, counts in series.items() if set(counts) != {None}}

    def _subgroup(self, record: Count | Estimate) -> Place:
        outcome, exposure, group, level = place(record)
        return outcome, exposure, tuple(pair for pair in group if pair[0] != self.variable), level

    @property
    def subgroups(self) -> list[Place]:
        """Each subgroup that has a series of counts."""
        return list(self._counts)

    @property
    def broadest(self) -> list[Place]:
        """The total, or the subgroups that the fewest variables define."""
        least = min(len(group) for _, _, group, _ in self.subgroups)
        return [subgroup for subgroup in self.subgroups if len(subgroup[2]) == least]

    def _parts(self, period: Period) -> list[Period]:
        unit = next(iter(self.labels)).unit
        return Period.containing(unit, period.start).through(Period.containing(unit, period.stop).previous)

    @cached_property
    def _to_date(self) -> list[Period]:
        """The periods of the year so far, from the first that the data cover. Empty for a series of years or hours."""
        parts = self._parts(self.current)
        if self.current.unit in ("year", "hour"):
            return []
        first = self._parts(self.current.shifted(1 - self.current.place))[0]
        return max(first, min(self.labels)).through(parts[-1])

    @cached_property
    def _coverage(self) -> dict[str, dict[Note, None]]:
        notes: dict[str, dict[Note, None]] = {}
        for record in (record for record in self.view.estimates if self.variable in record.group):
            found = dict.fromkeys(note for note in record.notes if note.code in _OF_COVERAGE)
            notes.setdefault(record.group[self.variable], {}).update(found)
        return notes

    def _caveats(self, periods: Sequence[Period]) -> tuple[Note, ...]:
        """The notes on those of these periods that the data may not cover in full."""
        notes = [note for period in periods for note in self._coverage.get(self.labels.get(period, ""), ())]
        if not notes and not self.is_finished and self._parts(self.current)[-1] in periods:
            notes.append(Note("unfinished_period", say("bulletin.unfinished", period=in_words(self.current.label))))
        if not {period.label for period in periods}.isdisjoint(self.view.provisional):
            notes.append(Note("provisional", say("provisional.note")))
        return tuple(dict.fromkeys(notes))

    def total(self, subgroup: Place, periods: Sequence[Period]) -> Total | None:
        """The events of a subgroup in these periods, or None if the published figures do not give them."""
        counts = self._counts[subgroup]
        if len(periods) > 1 and set(periods) == set(self.labels) and (whole := counts.get(None)):
            return Total(whole.events, whole.at_least) if whole.events is not None or whole.withheld else None
        # Rounding errors would add up.
        if (len(periods) > 1 and self.view.is_rounded) or any(period not in self.labels for period in periods):
            return None
        found = [counts[label] for period in periods if (label := self.labels[period]) in counts]
        # A subgroup without a row had no events if rows are individuals. In a table of counts it did not report.
        is_lacking = len(found) < len(periods) or any(c.events == 0 and 0 in (c.persons, c.person_time) for c in found)
        if is_lacking and any(outcome.row == "cell" for outcome in self.view.info.outcomes):
            return None
        if any(count.events is None and not count.withheld for count in found):
            return None
        published = sum(count.events or 0 for count in found)
        return Total(None, published or None) if any(count.events is None for count in found) else Total(published)

    def _pair(self, subgroup: Place) -> list[Total | None]:
        return [self.total(subgroup, self._parts(period)) for period in (self.current, self.current.previous)]

    @property
    def _incomparable(self) -> tuple[Note, ...]:
        return self._caveats([*self._parts(self.current.previous), *self._parts(self.current)])

    def change(self, subgroup: Place) -> tuple[int, int] | None:
        """The change in a subgroup's events and their earlier number, if both periods are complete and exact."""
        now, before = (total.events if total else None for total in self._pair(subgroup))
        if now is None or before is None or self.view.is_rounded or self._incomparable:
            return None
        return now - before, before

    @cached_property
    def _rates(self) -> dict[Place, Estimate]:
        """The current period's rates: those that the time series plots, or else the adjusted ones if there are any."""
        view, label = self.view, self.labels.get(self.current)
        plotted = {(series.measure, series.name) for series in view.time_series}
        records = [
            record
            for measure in _WITH_DENOMINATORS
            for record in view.leading(measure)
            if label and record.group.get(self.variable) == label and self._subgroup(record) in self._counts
            if record.time is None
        ]
        if not records:
            return {}
        first = min(records, key=lambda e: ((e.measure, e.name) not in plotted, not view.is_adjusted(e)))
        return {self._subgroup(e): e for e in records if (e.measure, e.name) == (first.measure, first.name)}

    def entries(self, subgroup: Place) -> Iterator[Entry]:
        """Yields the figures of a subgroup. A kind of figure that no subgroup could have is omitted."""
        view, previous = self.view, self.current.previous
        now, before = self._pair(subgroup)
        yield Entry("current", self.current.label, _count_text(now), self._caveats(self._parts(self.current)))
        if all(period in self.labels for period in self._parts(previous)):
            yield Entry("previous", previous.label, _count_text(before), self._caveats(self._parts(previous)))
            if not view.is_rounded and not self._incomparable:
                yield Entry("change", say("bulletin.change"), _change_text(self.change(subgroup)))
        if self._to_date and (not view.is_rounded or len(self._to_date) in (1, len(self.labels))):
            first, caveats = self._to_date[0], self._caveats(self._to_date)
            starts_year = first == self._parts(self.current.shifted(1 - self.current.place))[0]
            is_whole = starts_year and (first in self._parts(self.current) or not self._caveats([first]))
            header: str = say("bulletin.to_date") if is_whole else say("bulletin.since", period=first.label)
            yield Entry("to_date", header, _count_text(self.total(subgroup, self._to_date)), caveats)
        if self._rates:
            scale, record = view.scales[next(iter(self._rates.values())).measure], self._rates.get(subgroup)
            header = quantities.with_interval(view, capitalise(scale.title))
            text, notes = (scale.cell(record), record.notes) if record else (numbers.DASH, ())
            yield Entry("rate", header, text, notes)

    def remarks(self) -> Iterator[str]:
        """Yields the footnotes that hold for all subgroups."""
        view = self.view
        if record := next(iter(self._rates.values()), None):
            slots = {"measure": view.measure_of(record), "period": in_words(self.current.label)}
            if view.is_adjusted(record):
                yield say("bulletin.rate_adjusted", **slots, adjustment=view.names.adjustment(record))
            else:
                yield say("bulletin.rate_period", **slots)
        if view.is_rounded:
            yield say("bulletin.rounded")
        elif self._incomparable:
            yield say("bulletin.incomparable")
        if any(not total for subgroup in self.subgroups for total in self._pair(subgroup)[:1]):
            yield say("bulletin.no_data")
        totals = (self.total(subgroup, self._to_date) for subgroup in self.subgroups if self._to_date)
        if any(total and total.at_least for total in totals):
            yield say("bulletin.at_least")

    def table(self) -> Table:
        """Tabulates the figures of every subgroup."""
        grid, names = Grid(), self.view.names
        for subgroup in self.subgroups:
            for entry in self.entries(subgroup):
                grid.put(self._stubs(subgroup), entry.header, entry.text, entry.notes)
        outcomes = names.labels(outcome.name for outcome in self.view.info.outcomes)
        caption = say("bulletin.caption", outcomes=outcomes, period=in_words(self.current.label))
        return grid.table("this_period", caption, self.remarks())

    def _stubs(self, subgroup: Place) -> Stubs:
        names, count = self.view.names, next(iter(self._counts[subgroup].values()))
        stubs = tuple(stub for stub in names.subgroup(count) if stub[0] != names.heading(self.variable))
        if count.exposure:
            stubs += ((names.level_heading, count.level or say("bulletin.total")),)
        return stubs or ((say("bulletin.outcome"), capitalise(names.outcome(count.outcome))),)

    def subject(self, subgroup: Place) -> str:
        """Names a subgroup, with its outcome unless that is the only one and has no label. It may be empty."""
        names, (outcome, exposure, group, level) = self.view.names, subgroup
        levels = names.levels(({exposure: level} if exposure and level else {}) | dict(group))
        is_named = len(self.view.info.outcomes) > 1 or any(
            v.name == outcome and v.label for v in self.view.info.variables
        )
        return joined([names.outcome(outcome) if is_named else "", *levels], ", ")

    def messages(self) -> list[str]:
        """The key messages on the total, or on the broadest subgroups. Empty if there are too many of those."""
        if len(self.broadest) > _MOST_DESCRIBED:
            return []
        texts = ((self.subject(subgroup), joined(self._sentences(subgroup))) for subgroup in self.broadest)
        return [say("bulletin.labelled", title=name, text=text) if name else text for name, text in texts if text]

    def _sentences(self, subgroup: Place) -> Iterator[str]:
        now, before = self._pair(subgroup)
        if not now:
            return
        events = numbers.count_phrase(now.events, self.view.names.event, now.at_least)
        slots: dict[str, str | int] = {"events": events, "count": now.events or 0, "before": _count_text(before)}
        slots |= {"when": in_period(self.current.label), "earlier": in_period(self.current.previous.label)}
        if change := self.change(subgroup):
            direction = "up" if change[0] > 0 else "down" if change[0] else "same"
            yield say(f"bulletin.message_{direction}", **slots)
        elif now.events is None and not now.at_least:
            yield say("bulletin.message_suppressed", **slots)
        elif before and before.events is not None and now.events is not None and not self._incomparable:
            yield say("bulletin.message_rounded", **slots)
        else:
            yield say("bulletin.message_alone", **slots)
            yield from (note.message for note in self._caveats(self._parts(self.current)))
        if (record := self._rates.get(subgroup)) and record.estimate is not None:
            view = self.view
            rate = {"measure": view.measure_of(record), "value": view.scales[record.measure].phrase(record)}
            if view.is_adjusted(record):
                yield say("bulletin.message_adjusted_rate", **rate, adjustment=view.names.adjustment(record))
            else:
                yield say("bulletin.message_rate", **rate)


def compare_periods(view: View, reporting: PeriodInfo | None) -> PeriodComparison | None:
    """The comparison of an analysis's latest periods, or None unless it counts events by calendar period."""
    if not (name := period_variable(view)) or view.names.row in ("unit", "study") or view.info.matching:
        return None
    if view.info.survey:
        # Its counts are those of a sample, and say nothing of a change in the population.
        return None
    variable = next((info for info in view.info.variables if info.name == name), None)
    unit = view.series[0].unit if view.series else variable.calendar if variable else None
    if not unit or (variable and variable.compared) or view.design == "case_control":
        return None
    written = periods_of(view, name)
    labels = {period: label for label in written if (period := Period.from_label(unit, label))}
    if len(labels) < len(written):
        labels = {period: label for label, period in parse_other_labels(written, unit).items()}
    if not labels:
        return None
    current, is_finished = max(labels), True
    if reporting:
        end = datetime.fromisoformat(reporting.end).replace(hour=23)
        current = min(current, Period.containing(unit, end))
        is_finished = reporting.complete or current.last_day < end.date() or unit != reporting.unit
        whole = Period.from_label(reporting.unit, reporting.label)
        # Shorter periods are summed over the reporting period. Weeks do not fit into months or years.
        is_divided = UNITS.index(unit) < UNITS.index(reporting.unit) and unit not in DAYS_INTO_WEEK
        if whole and is_divided and reporting.complete and not view.is_rounded:
            ends = {Period.containing(unit, whole.start), Period.containing(unit, end)}
            current = whole if ends <= labels.keys() and whole.stop == current.stop else current
    comparison = PeriodComparison(view, name, labels, current, is_finished)
    return comparison if comparison.subgroups and current.stop > min(labels).start else None


def _count_text(total: Total | None) -> str:
    return numbers.format_count(total.events, total.at_least) if total else numbers.DASH


def _change_text(change: tuple[int, int] | None) -> str:
    if not change:
        return numbers.DASH
    difference, before = change
    sign = "+" * (difference > 0)
    text = sign + numbers.figure(difference, 0)
    if not (difference and before):
        return text
    percent = 100 * difference / before
    return with_aside(text, f"{sign}{numbers.figure(percent, numbers.decimals_for(percent, 1))}%", "percent")

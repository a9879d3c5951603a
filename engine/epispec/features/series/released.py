"""One analysis's counts and estimates, as disclosure control left them, by subgroup and by period."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from epispec.core import disclosure_rule
from epispec.core.disclosure_rule import is_withheld
from epispec.core.errors import SpecError, spec_error
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Method
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import quote_list
from epispec.core.time.periods import Period, parse_other_labels
from epispec.core.time.year_groups import years_in
from epispec.disclosure.count_bounds import SuppressedCounts
from epispec.features.series.keys import MonitoredMeasure
from epispec.features.series.periods import length_of
from epispec.frozen import frozen
from epispec.results.records import Count, Estimate
from epispec.results.study import AnalysisInfo, Findings
from epispec.results.surveillance import SurveillanceRecord
from epispec.spec.model import Analysis, SpecText
from epispec.spec.rules.period_filters import calendar_of

WITHHELD = disclosure_rule.WITHHELD.code
MOST_PERIODS = 20_000
_PLAIN_UNITS = ("year", "quarter", "month")
"""Their labels can mean only one thing, whereas a date may stand for its week."""
_INCOMPLETE = ("partial_period", "unfinished_period")
_OF_COVERAGE = (*_INCOMPLETE, "limited_dates", "overlapping_periods")

Pairs = tuple[tuple[str, str], ...]


@frozen
class Subgroup:
    """Identifies a subgroup: its outcome, its level of the exposure and its levels of other variables."""

    outcome: str
    exposure: str | None
    level: str | None
    group: Pairs

    @classmethod
    def of(cls, record: Count | Estimate | SurveillanceRecord) -> "Subgroup":
        """The subgroup that a record is about."""
        return cls(record.outcome, record.exposure, record.level, tuple(record.group.items()))

    def label_of(self, name: str) -> str | None:
        """Its level of a variable, or None if it is summed over that variable."""
        return self.level if name == self.exposure else dict(self.group).get(name)

    @property
    def is_unknown(self) -> bool:
        """Whether any of its levels stands for a missing value."""
        return UNKNOWN_LEVEL in (self.level, *dict(self.group).values())

    def without(self, *names: str) -> "Subgroup":
        """The wider subgroup that is summed over these variables."""
        group = tuple(pair for pair in self.group if pair[0] not in names)
        return replace(self, level=None if self.exposure in names else self.level, group=group)


class EventCount(NamedTuple):
    """A count of events and its denominator. Either is None if it is suppressed."""

    events: int | None
    size: float | None


NOBODY = EventCount(0, 0.0)
EstimateKey = tuple[Subgroup, str | None, float | None]
"""What tells one series of estimates from another: its subgroup, its reference level and its time."""


@frozen
class CountSeries:
    """The counts of one subgroup through time."""

    place: Subgroup
    amounts: Mapping[Period, EventCount]
    """Summed over the strata. A period is absent if the data tell nothing of it."""
    strata: Mapping[Pairs, Mapping[Period, EventCount]]
    strata_totals: Mapping[Pairs, int | None]
    """The events of each stratum in all periods, where the analysis has that margin."""
    incomplete: frozenset[Period]
    """Those that the data cover only in part."""

    def is_observed(self, period: Period) -> bool:
        """Whether anyone was at risk, or may have been."""
        return self.amounts.get(period, NOBODY).size != 0

    def events_in(self, stratum: Pairs, period: Period) -> int | None:
        """The events of one stratum, or None if they are suppressed."""
        return self.strata[stratum].get(period, NOBODY).events

    def sizes_in(self, period: Period) -> list[float | None]:
        """The denominator of each stratum."""
        return [amounts.get(period, NOBODY).size for amounts in self.strata.values()]


@frozen
class ReleasedResults:
    """The counts and estimates of one analysis after disclosure control."""

    findings: Findings
    info: AnalysisInfo
    methods: Mapping[str, Method]
    """By the name that the analysis gives each."""
    period: SpecText | None
    suppressed: SuppressedCounts | None = None
    provisional_periods: int = 0
    spans_years: bool = False
    """Whether its periods are pooled or rolling years. Each is then represented by its first year."""

    def hidden_at(self, place: Subgroup, period: Period | None, stratum: Pairs = ()) -> int | None:
        """The place among the suppressed counts of a subgroup's events, in one period or one stratum if given."""
        group = frozenset((*place.group, *stratum, *([(self.variable, self.label_of(period))] if period else [])))
        key = (self.info.id, place.outcome, place.exposure, place.level, group)
        return self.suppressed.places.get(key) if self.suppressed else None

    def identifiers(self, place: Subgroup) -> dict[str, Any]:
        """The fields that identify a record about this subgroup."""
        return {"analysis": self.info.id, **vars(place), "group": dict(place.group)}

    def series_identifiers(self, place: Subgroup) -> dict[str, Any]:
        """The fields that identify a record about this subgroup through time."""
        return {**self.identifiers(place), "variable": self.variable, "unit": self.unit}

    def derived(
        self,
        place: Subgroup,
        method: str,
        measure: str,
        within: Mapping[str, str],
        interval: str,
        notes: Sequence[Note],
    ) -> Estimate:
        """An estimate that a feature derives for a subgroup, or for a part of its series, without its figures."""
        names = self.identifiers(replace(place, group=(*place.group, *within.items())))
        return Estimate(
            **names, method=method, name=method, reference=None, measure=measure, interval=interval,
            confidence=self.info.confidence, estimate=None, lower=None, upper=None, se=None, notes=tuple(notes),
        )  # fmt: skip

    @cached_property
    def counts(self) -> dict[Subgroup, Count]:
        """The count of each subgroup, summed over the strata."""
        records = self.findings.totals if self.info.strata else self.findings.counts
        return {Subgroup.of(count): count for count in records if count.analysis == self.info.id}

    @cached_property
    def stratum_counts(self) -> dict[Subgroup, Count]:
        """The count of each stratum in each subgroup."""
        return {Subgroup.of(count): count for count in self.findings.counts if count.analysis == self.info.id}

    def estimates(self, quantity: MonitoredMeasure, term: str | None = None) -> list[Estimate]:
        """The estimates of a measure, each with the first of its intervals."""
        wanted, records = (self.info.id, quantity.name, quantity.measure, term), dict[object, Estimate]()
        for record in self.findings.estimates:
            if (record.analysis, record.name, record.measure, record.term) == wanted:
                records.setdefault((Subgroup.of(record), record.reference, record.time), record)
        return list(records.values())

    def by_period(self, quantity: MonitoredMeasure) -> dict[EstimateKey, dict[Period | None, Estimate]]:
        """Each series of estimates, by period. Without a variable of periods, a series has one estimate, under None."""
        series: dict[EstimateKey, dict[Period | None, Estimate]] = {}
        for record in self.estimates(quantity):
            place = Subgroup.of(record)
            if (period := self.period_at(place)) or not self.period:
                subject = (place.without(self.variable) if period else place, record.reference, record.time)
                series.setdefault(subject, {})[period] = record
        if self.period and self._lists_events(quantity):
            # A subgroup that has no row in a period when others have some had no cases then.
            for records in series.values():
                other = next(iter(records.values()))
                note = Note("undefined", say("surveillance.no_rows"))
                none = replace(other, estimate=0.0, lower=None, upper=None, se=None, notes=(note,))
                for period in set(self._by_label.values()) - records.keys():
                    records[period] = replace(none, group={**other.group, self.variable: self.label_of(period)})
        return series

    def _lists_events(self, quantity: MonitoredMeasure) -> bool:
        return quantity.measure == "count" and all(outcome.row != "cell" for outcome in self.info.outcomes)

    def amounts(self, quantity: MonitoredMeasure) -> dict[Subgroup, EventCount]:
        """The events and denominator of each subgroup. Cases of an unknown level have none, and count only in
        totals.
        """
        if quantity.measure != "smr":
            amounts = {place: self._amount(count, quantity.measure) for place, count in self.counts.items()}
            return {place: amount for place, amount in amounts.items() if amount.size != 0 or not place.is_unknown}
        # A reference level has no SMR.
        fallback = {Subgroup.of(e): None if is_withheld(e.notes) else 0.0 for e in self.estimates(quantity)}
        expected = {Subgroup.of(e): e.estimate for e in self.estimates(quantity, "expected")}
        counts = ((place, count) for place, count in self.counts.items() if place in fallback)
        return {place: EventCount(count.events, expected.get(place, fallback[place])) for place, count in counts}

    def _amount(self, count: Count, measure: str) -> EventCount:
        if measure != "count":
            size = count.person_time if measure == "rate" else count.persons
            return EventCount(count.events, None if size is None else float(size))
        period = self.period_at(Subgroup.of(count))
        return EventCount(count.events, length_of(period) if period else 1.0)

    @property
    def variable(self) -> str:
        """The name of the variable of periods."""
        assert self.period
        return self.period.value

    def _refusal(self, message: str, remedy: str, code: str) -> SpecError:
        return spec_error(message, self.period.at if self.period else None, remedy, code)

    @cached_property
    def _by_label(self) -> dict[str, Period]:
        labels = {label for place in self.counts if (label := place.label_of(self.variable)) is not None}
        labels |= {e.group[self.variable] for e in self.findings.estimates if self._is_dated(e)}
        if self.spans_years:
            return {label: Period("year", years_in(label)[0]) for label in labels}
        declared = next((variable.calendar for variable in self.info.variables if variable.name == self.variable), None)
        for unit in (declared,) if declared else _PLAIN_UNITS:
            periods = {label: period for label in labels if (period := Period.from_label(unit, label))}
            if len(periods) == len(labels) and (declared or not _could_be_split_years(periods.values())):
                return periods
        reporting = self.findings.study.period
        if not declared and (periods := parse_other_labels(labels, reporting.unit if reporting else None)):
            return periods
        remedy = (
            "Derive it from a date, as in {from: onset, calendar: iso_week}, "
            "or write 2024, 2024-Q1, 2024-03, Mar 2024 or 2024-W10, in one way throughout."
        )
        units = (*_PLAIN_UNITS, "iso_week")
        odd = sorted(labels, key=lambda label: (any(Period.from_label(unit, label) for unit in units), label))
        levels = from_data(f": it has {quote_list(odd, 3)}", "")
        raise self._refusal(
            f"the levels of '{self.variable}' are not calendar periods{levels}", remedy, "levels_not_periods"
        )

    @cached_property
    def _labels(self) -> dict[Period, str]:
        return {period: label for label, period in self._by_label.items()}

    def label_of(self, period: Period) -> str:
        """A period's label as the counts have it, which may be 2024W10 for 2024-W10."""
        return self._labels.get(period, period.label)

    def shown_label(self, period: Period) -> str:
        """A period's label in its standard form, or with all its years."""
        return self.label_of(period) if self.spans_years else period.label

    def _is_dated(self, record: Estimate) -> bool:
        return record.analysis == self.info.id and self.variable in record.group and not record.is_derived

    def period_at(self, place: Subgroup) -> Period | None:
        """The period of a subgroup, or None if it is summed over time."""
        label = place.label_of(self.variable) if self.period else None
        return None if label is None else self._by_label[label]

    @cached_property
    def periods(self) -> list[Period]:
        """Every period from the first to the last."""
        if self.spans_years:
            return sorted(self._labels)
        first, last = min(self._by_label.values()), max(self._by_label.values())
        if last.number - first.number >= MOST_PERIODS:
            message = f"'{self.variable}' spans more than {MOST_PERIODS:,} periods"
            raise self._refusal(message, "Use longer periods, or exclude the stray dates.", "too_many_periods")
        return first.through(last)

    def require_every_period(self) -> None:
        """Refuses a gap. Without denominators, nothing tells a period without cases from one that was left out."""
        if len(set(self._by_label.values())) < len(self.periods):
            message = f"'{self.variable}' skips some periods, which may or may not have had cases"
            remedy = "Derive it from a date, as in {from: onset, calendar: month}, or give each period a row of counts."
            raise self._refusal(message, remedy, "skipped_periods")

    def require_whole_dates(self, what: str, remedy: str) -> None:
        """Refuses eligibility steps that limit the dates, since the periods that they empty would seem to have no
        cases.
        """
        if any(note.code == "limited_dates" for notes in self.coverage.values() for note in notes):
            message = f"{what} needs complete periods, but an eligibility step restricts the dates"
            remedy = f"Limit the dates with the variable's 'start' and 'end', or {remedy}."
            raise self._refusal(message, remedy, "limited_dates")

    @cached_property
    def coverage(self) -> dict[Period, tuple[Note, ...]]:
        """What the estimates' notes say of periods that the data do not, or may not, cover in full."""
        by_period: dict[Period, dict[Note, None]] = defaultdict(dict)
        for record in filter(self._is_dated, self.findings.estimates):
            for note in (note for note in record.notes if note.code in _OF_COVERAGE):
                by_period[self._by_label[record.group[self.variable]]][note] = None
        return {period: tuple(notes) for period, notes in by_period.items()}

    @cached_property
    def incomplete(self) -> frozenset[Period]:
        """The periods that the data cover only in part."""
        return frozenset(p for p, notes in self.coverage.items() if any(note.code in _INCOMPLETE for note in notes))

    def coverage_of(self, periods: Sequence[Period]) -> tuple[Note, ...]:
        """The notes on those of these periods that the data may not cover in full."""
        return tuple(dict.fromkeys(note for period in periods for note in self.coverage.get(period, ())))

    @property
    def unit(self) -> str:
        """The length of a period, such as month."""
        return self.periods[0].unit

    def latest(self, number: int | None) -> list[Period]:
        """The periods that make up the reporting period, or else the last of the data. `number` counts back from
        there.
        """
        first = last = self.periods[-1]
        if reporting := self.findings.study.period:
            period = Period.from_label(reporting.unit, reporting.label)
            assert period
            end = datetime.fromisoformat(reporting.end).replace(hour=23)
            first, last = (Period.containing(self.unit, moment) for moment in (period.start, end))
        return (last.shifted(1 - number) if number else first).through(last)

    @property
    def provisional(self) -> list[Period]:
        """The last periods of the series, which the spec declares to be incomplete."""
        return self.periods[-self.provisional_periods :] if self.period and self.provisional_periods else []

    def lines(self, quantity: MonitoredMeasure) -> Iterator[CountSeries]:
        """Yields the counts of each subgroup through time."""
        amounts: dict[Subgroup, dict[Period, EventCount]] = defaultdict(dict)
        for place, amount in self.amounts(quantity).items():
            if period := self.period_at(place):
                amounts[place.without(self.variable)][period] = amount
        strata: dict[Subgroup, dict[Pairs, dict[Period, EventCount]]] = defaultdict(lambda: defaultdict(dict))
        totals: dict[Subgroup, dict[Pairs, int | None]] = defaultdict(dict)
        # An SMR's expected events already allow for the strata, and a count has no denominators that they could shift.
        adjusts = self.info.strata and quantity.measure not in ("smr", "count")
        for count in (count for count in self.findings.counts if adjusts and count.analysis == self.info.id):
            place = Subgroup.of(count)
            # Cases of unknown age stay in each period's total, which the model shares out among the known strata.
            if not (place.is_unknown and self._amount(count, quantity.measure).size == 0):
                stratum = tuple(pair for pair in place.group if pair[0] in self.info.strata)
                whole = place.without(self.variable, *self.info.strata)
                if period := self.period_at(place):
                    strata[whole][stratum][period] = self._amount(count, quantity.measure)
                else:
                    totals[whole][stratum] = count.events
        zeros = {}
        if self._lists_events(quantity):
            self.require_every_period()
            zeros = {period: EventCount(0, length_of(period)) for period in self.periods}
        for place, observed in amounts.items():
            filled = zeros | observed
            yield CountSeries(place, filled, strata.get(place) or {(): filled}, totals.get(place, {}), self.incomplete)


def released_results(
    analysis: Analysis, findings: Findings, period: SpecText | None, suppressed: SuppressedCounts | None = None
) -> ReleasedResults:
    """The published results of an analysis, as series over the variable `period`."""
    info = next(info for info in findings.study.analyses if info.id == analysis.id)
    _refuse_a_second_calendar(analysis, period)
    provisional = max((feature.needs.provisional for feature in analysis.features.values()), default=0)
    methods = {use.name: use.method for use in analysis.methods}
    calendar = calendar_of(analysis, period.value) if period else None
    spans_years = bool(calendar and (calendar.pool or calendar.rolling))
    return ReleasedResults(findings, info, methods, period, suppressed, provisional, spans_years)


def _refuse_a_second_calendar(analysis: Analysis, period: SpecText | None) -> None:
    """Refuses a second calendar variable from the same date: years beside weeks would cut the series to pieces."""
    if not period or not (calendar := calendar_of(analysis, period.value)):
        return
    for name in (*analysis.by, *analysis.strata, *(exposure.variable for exposure in analysis.exposures)):
        if name != period and (other := calendar_of(analysis, name.value)) and other.source == calendar.source:
            message = f"'{name.value}' comes from the same date as '{period.value}', so it would split the time series"
            raise spec_error(message, name.at, "Remove it from this analysis.", "second_calendar")


def known_sum(counts: Sequence[int | None]) -> int | None:
    """The sum of counts, or None if any is suppressed."""
    return None if None in counts else sum(filter(None, counts))


def _could_be_split_years(periods: Collection[Period]) -> bool:
    """Whether the labels of these months also read as financial years or seasons, as 2009-10 and 2010-11 do."""
    return len(periods) > 1 and all(p.unit == "month" and p.place == (p.year + 1) % 100 for p in periods)

"""One analysis's counts and estimates, as disclosure control left them, by subgroup and by period."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, TypedDict

from epispec.core import disclosure_rule
from epispec.core.errors import mistake
from epispec.core.method.cells import UNKNOWN_LEVEL
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Method
from epispec.core.text.redact_values import from_data
from epispec.core.text.wording import counted, joined, quoted
from epispec.core.time.periods import UNITS, Period, labelled_weeks
from epispec.disclosure.count_bounds import SuppressedCounts
from epispec.features.surveillance.model import Watched
from epispec.results.records import Count, Estimate
from epispec.results.study import AnalysisInfo, Findings
from epispec.results.surveillance import Whom
from epispec.spec.model import Text

WITHHELD = disclosure_rule.WITHHELD.code
SAME_VERDICT = Note(WITHHELD, "The verdict is the same for all values that the suppressed counts could have.")
MOST_PERIODS = 20_000
_PLAIN_UNITS = ("year", "quarter", "month")
"""Their labels can mean only one thing, whereas a date may stand for its week."""
_MOST_NAMED = 4
_NO_ROWS = Note("undefined", "It had no cases. Its count of 0 has limits only if the periods are a calendar variable.")
_INCOMPLETE = ("partial_period", "unfinished_period")
_OF_COVERAGE = (*_INCOMPLETE, "limited_dates")

Pairs = tuple[tuple[str, str], ...]


class WhomFields(TypedDict):
    analysis: str
    outcome: str
    exposure: str | None
    level: str | None
    group: dict[str, str]


@dataclass(frozen=True)
class Place:
    outcome: str
    exposure: str | None
    level: str | None
    group: Pairs

    @classmethod
    def of(cls, record: Count | Estimate | Whom) -> "Place":
        return cls(record.outcome, record.exposure, record.level, tuple(record.group.items()))

    def label_of(self, name: str) -> str | None:
        return self.level if name == self.exposure else dict(self.group).get(name)

    @property
    def is_unknown(self) -> bool:
        return UNKNOWN_LEVEL in (self.level, *dict(self.group).values())

    def without(self, *names: str) -> "Place":
        group = tuple(pair for pair in self.group if pair[0] not in names)
        return replace(self, level=None if self.exposure in names else self.level, group=group)


class Subject(NamedTuple):
    """What tells one series of estimates from another."""

    place: Place
    reference: str | None = None
    time: float | None = None


class Amount(NamedTuple):
    """Either is None where it is withheld."""

    events: int | None
    size: float | None


@dataclass(frozen=True)
class Line:
    """One subgroup through time."""

    place: Place
    amounts: Mapping[Period, Amount]
    """Summed over the strata. A period is absent if the data tell nothing of it."""
    strata: Mapping[Pairs, Mapping[Period, Amount]]
    strata_totals: Mapping[Pairs, int | None]
    """The events of each stratum in all periods, where the analysis has that margin."""
    incomplete: frozenset[Period]
    """Those that the data cover only in part."""


@dataclass(frozen=True)
class Published:
    findings: Findings
    info: AnalysisInfo
    methods: Mapping[str, Method]
    """By the name that the analysis gives each."""
    period: Text | None
    suppressed: SuppressedCounts | None = None

    def hidden_at(self, place: Place, period: Period | None, stratum: Pairs = ()) -> int | None:
        """The place among the suppressed counts of a subgroup's events, in one period or one stratum if given."""
        group = frozenset((*place.group, *stratum, *([(self.variable, self.label_of(period))] if period else [])))
        key = (self.info.id, place.outcome, place.exposure, place.level, group)
        return self.suppressed.places.get(key) if self.suppressed else None

    def whom(self, place: Place) -> WhomFields:
        return WhomFields(
            analysis=self.info.id,
            outcome=place.outcome,
            exposure=place.exposure,
            level=place.level,
            group=dict(place.group),
        )

    @cached_property
    def counts(self) -> dict[Place, Count]:
        """Summed over the strata."""
        records = self.findings.totals if self.info.strata else self.findings.counts
        return {Place.of(count): count for count in records if count.analysis == self.info.id}

    def estimates(self, watched: Watched, term: str | None = None) -> list[Estimate]:
        """Each with the first of its intervals."""
        wanted, found = (self.info.id, watched.name, watched.measure, term), dict[object, Estimate]()
        for record in self.findings.estimates:
            if (record.analysis, record.name, record.measure, record.term) == wanted:
                found.setdefault((Place.of(record), record.reference, record.time), record)
        return list(found.values())

    def by_period(self, watched: Watched) -> dict[Subject, dict[Period | None, Estimate]]:
        """Without a variable of periods, each subject has one estimate, under None."""
        found: dict[Subject, dict[Period | None, Estimate]] = {}
        for record in self.estimates(watched):
            place = Place.of(record)
            if (period := self.period_at(place)) or not self.period:
                subject = Subject(place.without(self.variable) if period else place, record.reference, record.time)
                found.setdefault(subject, {})[period] = record
        if self.period and self._lists_events(watched):
            # A subgroup that has no row in a period when others have some had no cases then.
            for records in found.values():
                other = next(iter(records.values()))
                none = replace(other, estimate=0.0, lower=None, upper=None, se=None, notes=(_NO_ROWS,))
                for period in set(self._by_label.values()) - records.keys():
                    records[period] = replace(none, group={**other.group, self.variable: period.label})
        return found

    def _lists_events(self, watched: Watched) -> bool:
        return watched.measure == "count" and all(outcome.row != "cell" for outcome in self.info.outcomes)

    def amounts(self, watched: Watched) -> dict[Place, Amount]:
        """Cases of an unknown district or sex have no denominator, and so count only in the totals."""
        if watched.measure != "smr":
            amounts = {place: self._amount(count, watched.measure) for place, count in self.counts.items()}
            return {place: amount for place, amount in amounts.items() if amount.size != 0 or not place.is_unknown}
        # A reference level has no SMR.
        expected = {Place.of(record): record.estimate for record in self.estimates(watched, "expected")}
        given = {Place.of(record): record for record in self.estimates(watched)}
        return {
            place: Amount(count.events, expected.get(place, None if is_withheld(given[place]) else 0.0))
            for place, count in self.counts.items()
            if place in given
        }

    def _amount(self, count: Count, measure: str) -> Amount:
        if measure != "count":
            size = count.person_time if measure == "rate" else count.persons
            return Amount(count.events, None if size is None else float(size))
        period = self.period_at(Place.of(count))
        return Amount(count.events, length_of(period) if period else 1.0)

    @property
    def variable(self) -> str:
        assert self.period
        return self.period.value

    @cached_property
    def _by_label(self) -> dict[str, Period]:
        assert self.period
        labels = {label for place in self.counts if (label := place.label_of(self.variable)) is not None}
        labels |= {e.group[self.variable] for e in self.findings.estimates if self._is_dated(e)}
        declared = next((own.calendar for own in self.info.variables if own.name == self.variable), None)
        for unit in (declared,) if declared else _PLAIN_UNITS:
            found = {label: period for label in labels if (period := Period.labelled(unit, label))}
            if len(found) == len(labels):
                return found
        reporting = self.findings.study.period
        if not declared and (weeks := labelled_weeks(labels, reporting.unit if reporting else None)):
            return weeks
        remedy = (
            "Derive it from a date, as in {from: onset, calendar: iso_week}, "
            "or write 2024, 2024-Q1, 2024-03 or 2024-W10."
        )
        units = (*_PLAIN_UNITS, "iso_week")
        odd = sorted(labels, key=lambda label: (any(Period.labelled(unit, label) for unit in units), label))
        levels = from_data(f": it has {quoted(odd, 3)}", "")
        raise mistake(f"the levels of '{self.variable}' are not periods{levels}", self.period.at, remedy)

    @cached_property
    def _labels(self) -> dict[Period, str]:
        return {period: label for label, period in self._by_label.items()}

    def label_of(self, period: Period) -> str:
        """As the records of counts have it, which may be 2024W10 for 2024-W10."""
        return self._labels.get(period, period.label)

    def _is_dated(self, record: Estimate) -> bool:
        return record.analysis == self.info.id and self.variable in record.group

    def period_at(self, place: Place) -> Period | None:
        label = place.label_of(self.variable) if self.period else None
        return None if label is None else self._by_label[label]

    @cached_property
    def periods(self) -> list[Period]:
        """From the first to the last, without a gap."""
        assert self.period
        first, last = min(self._by_label.values()), max(self._by_label.values())
        if last.number - first.number >= MOST_PERIODS:
            message = f"'{self.variable}' spans more than {MOST_PERIODS:,} periods"
            raise mistake(message, self.period.at, "Use longer periods, or exclude the stray dates.")
        return first.through(last)

    def require_every_period(self) -> None:
        """Without denominators, nothing tells a period without cases from one that was left out."""
        assert self.period
        if len(set(self._by_label.values())) < len(self.periods):
            message = f"'{self.variable}' skips some periods, which may or may not have had cases"
            remedy = "Derive it from a date, as in {from: onset, calendar: month}, or give each period a row of counts."
            raise mistake(message, self.period.at, remedy)

    def require_whole_dates(self, what: str, remedy: str) -> None:
        """The periods that eligibility empties would pass for periods without cases."""
        assert self.period
        if any(note.code == "limited_dates" for notes in self.coverage.values() for note in notes):
            message = f"{what} cannot tell which periods the eligibility steps leave whole"
            raise mistake(
                message, self.period.at, f"Limit the dates with the variable's 'start' and 'end', or {remedy}."
            )

    @cached_property
    def coverage(self) -> dict[Period, tuple[Note, ...]]:
        """What the estimates' notes say of periods that the data do not, or may not, cover in full."""
        found: dict[Period, dict[Note, None]] = defaultdict(dict)
        for record in filter(self._is_dated, self.findings.estimates):
            for note in (note for note in record.notes if note.code in _OF_COVERAGE):
                found[self._by_label[record.group[self.variable]]][note] = None
        return {period: tuple(notes) for period, notes in found.items()}

    @cached_property
    def incomplete(self) -> frozenset[Period]:
        """The periods that the data cover only in part."""
        return frozenset(p for p, notes in self.coverage.items() if any(note.code in _INCOMPLETE for note in notes))

    def coverage_of(self, periods: Sequence[Period]) -> tuple[Note, ...]:
        return tuple(dict.fromkeys(note for period in periods for note in self.coverage.get(period, ())))

    @property
    def unit(self) -> str:
        return self.periods[0].unit

    def latest(self, number: int | None) -> list[Period]:
        """Those that make up the reporting period, or else the last of the data. `number` counts back from there."""
        first = last = self.periods[-1]
        if reporting := self.findings.study.period:
            own = Period.labelled(reporting.unit, reporting.label)
            assert own
            end = datetime.fromisoformat(reporting.end).replace(hour=23)
            first, last = (Period.containing(self.unit, moment) for moment in (own.start, end))
        return (last.shifted(1 - number) if number else first).through(last)

    def lines(self, watched: Watched) -> Iterator[Line]:
        amounts: dict[Place, dict[Period, Amount]] = defaultdict(dict)
        for place, amount in self.amounts(watched).items():
            if period := self.period_at(place):
                amounts[place.without(self.variable)][period] = amount
        strata: dict[Place, dict[Pairs, dict[Period, Amount]]] = defaultdict(lambda: defaultdict(dict))
        totals: dict[Place, dict[Pairs, int | None]] = defaultdict(dict)
        # An SMR's expected events already allow for the strata, and a count has no denominators that they could shift.
        for count in self.findings.counts if self._adjusts(watched) else ():
            place = Place.of(count)
            # Cases of unknown age stay in each period's total, which the model shares out among the known strata.
            if count.analysis == self.info.id and not (
                place.is_unknown and self._amount(count, watched.measure).size == 0
            ):
                stratum = tuple(pair for pair in place.group if pair[0] in self.info.strata)
                whole = place.without(self.variable, *self.info.strata)
                if period := self.period_at(place):
                    strata[whole][stratum][period] = self._amount(count, watched.measure)
                else:
                    totals[whole][stratum] = count.events
        zeros = {}
        if self._lists_events(watched):
            self.require_every_period()
            zeros = {period: Amount(0, length_of(period)) for period in self.periods}
        for place, own in amounts.items():
            filled = zeros | own
            yield Line(place, filled, strata.get(place) or {(): filled}, totals.get(place, {}), self.incomplete)

    def _adjusts(self, watched: Watched) -> bool:
        return bool(self.info.strata) and watched.measure not in ("smr", "count")


def is_withheld(record: Estimate) -> bool:
    return disclosure_rule.is_withheld(record.notes)


def middle(period: Period) -> datetime:
    return period.start + (period.stop - period.start) / 2


def years_at(period: Period) -> float:
    """Its middle as a decimal year, so that whole years lie exactly one apart."""
    moment = middle(period)
    year = Period("year", moment.year)
    return year.number + (moment - year.start) / (year.stop - year.start)


def length_of(period: Period) -> float:
    """What a count is set against. A yearly count is not corrected for 29 February, by custom."""
    return 1.0 if period.unit == "year" else period.years


def span_of(label: Text, unit: str) -> Period:
    """A period of any length that the spec names. A week is of the kind that the series has."""
    return next(period for own in (unit, *UNITS) if (period := Period.labelled(own, label.value)))


def named(periods: Sequence[Period]) -> str:
    if len(periods) <= _MOST_NAMED:
        return joined(period.label for period in periods)
    return f"{counted(len(periods), 'period')} from {periods[0].label} to {periods[-1].label}"


def known_sum(counts: Sequence[int | None]) -> int | None:
    """None if any is withheld."""
    return None if None in counts else sum(filter(None, counts))

"""Removes suppressed counts, with the figures that describe the same persons, and rounds the other counts."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cache
from statistics import fmean
from typing import Any, TypeVar

from epispec.core.disclosure_rule import WITHHELD, Disclosure
from epispec.core.text.sentences import Sentence
from epispec.data.fetch.comparison_data import ComparisonData, FrequencyTable
from epispec.disclosure.audit import AuditEntry, Reason
from epispec.disclosure.counts.choose_suppressed import SuppressionPattern
from epispec.disclosure.counts.comparison_tables import labels_of
from epispec.disclosure.rounded_estimates import rounded_moments
from epispec.estimation.comparison_records import ComparisonRecords
from epispec.estimation.descriptives import difference_between
from epispec.frozen import changed, frozen
from epispec.report.tables.counts import count_decimals
from epispec.results.imputation import MissingValues
from epispec.results.records import (
    CheckResult,
    Count,
    Descriptive,
    FlowStep,
    SetPattern,
    SubgroupExclusion,
    round_significant,
)
from epispec.results.study import SourceInfo
from epispec.spec.model import CellOutcome
from epispec.spec.other_reports import picking_steps

R = TypeVar("R", Count, Descriptive, FlowStep, SetPattern, SubgroupExclusion, MissingValues, CheckResult, SourceInfo)
_SUMMARIES = ("mean", "sd", "median", "lower_quartile", "upper_quartile")
_BOUNDED = {"events", "remaining", "count"}
"""The field of each kind of record that `at_least` is about."""
_NOTES = (WITHHELD,)
_MANY = 100
"""A mean to a tenth of the standard deviation tells nothing of the number of persons, if they are this many."""


@frozen
class CountMasker:
    """Applies a suppression pattern to records of counts, and logs each suppressed field for the audit file."""

    suppression: SuppressionPattern
    log: list[AuditEntry] = field(default_factory=list)

    @property
    def rule(self) -> Disclosure:
        """The spec's disclosure rule."""
        return self.suppression.rule

    def comparison(self, true: ComparisonRecords) -> ComparisonRecords:
        """Masks all the records of counts of one comparison. Its estimates, tests and curves stay as they are."""
        tables = self.suppression.comparisons.get(true)
        return replace(
            true,
            counts=[self.count(record, true, is_hidden=bool(tables and tables.hides_strata)) for record in true.counts],
            totals=[self.count(record, true) for record in true.totals],
            model_counts=[self.count(record, true) for record in true.model_counts],
            matched_sets=[self.counts_in(record) for record in true.matched_sets],
            flow=list(self.flow(true.flow, true.data)) if true.flow else [],
            subgroup_exclusions=[self.counts_in(record) for record in true.subgroup_exclusions],
            descriptives=list(self.descriptives(true.descriptives, true.data.distributions)),
        )

    def without(self, record: R, reasons: Mapping[str, Reason]) -> R:
        """Blanks these fields of a record, marks it as suppressed, and logs the reasons."""
        names: list[str] = [name for name in reasons if getattr(record, name) is not None]
        if not names:
            return record
        self.log.extend([AuditEntry(record, name, reasons[name]) for name in names])
        return changed(record, withheld=_shared(*record.withheld, *names), notes=_NOTES, **dict.fromkeys(names))

    def counts_in(self, record: R, never: Collection[str] = ()) -> R:
        """Blanks a record's suppressed cells and the fields in `never`, and rounds its other counts."""
        if not (cells := self.suppression.linked.entered_for(record)):
            return self.without(record, dict.fromkeys(never, Reason.ALWAYS))
        reasons = {
            name: Reason.PRIMARY if self.rule.is_small(getattr(record, name)) else Reason.SECONDARY
            for name, cell in cells.items()
            if cell in self.suppression.suppressed
        } | dict.fromkeys(never, Reason.ALWAYS)
        masked = self.without(record, reasons)
        shown = {name: self.rule.rounded(getattr(record, name)) for name in cells if name not in reasons}
        for name in cells.keys() & _BOUNDED - set(never):
            shown |= {"at_least": least} if (least := self.suppression.shared.at_least.get(cells[name])) else {}
        return changed(masked, **shown) if shown else masked

    def count(self, record: Count, true: ComparisonRecords, *, is_hidden: bool = False) -> Count:
        """Masks a record of events and persons, with its person-time, expected events and mean.

        A person's time ends with their event, so where a row is a person the time tells of the events too.
        The events of a hidden stratum are never published, even if there are none.
        """
        never = ["events", *(["persons"] if self.rule.is_small(record.persons or 0) else [])] if is_hidden else []
        masked, comparison = self.counts_in(record, never), true.data.comparison
        of_groups = isinstance(comparison.outcome, CellOutcome) or comparison.analysis.denominator
        tables = self.suppression.comparisons.get(true)
        values = tables and tables.behind_means and tables.behind_means.get(frozenset(labels_of(record).items()))
        is_masked = "persons" in masked.withheld or (masked.withheld and not of_groups)
        is_masked = is_masked or (bool(true.subgroup_exclusions) and self._covers_time_of_few(record, true))
        if is_masked or (values and self.suppression.sensitive(values)) or (record.persons and masked.persons == 0):
            # That there is no standard deviation would tell of a single person.
            masked = masked if masked.mean is None else replace(masked, sd=masked.sd or 0.0)
            return self.without(masked, dict.fromkeys(("person_time", "expected", "mean", "sd"), Reason.DERIVED))
        return self._with_rounded_mean(masked, true) if self.rule.round and masked.mean is not None else masked

    def _covers_time_of_few(self, record: Count, true: ComparisonRecords) -> bool:
        """Whether its person-time must go, lest subtraction give that of the few who are in no subgroup.

        Split follow-up has no counts of persons whose suppression would see to that, so the last subgroup gives way.
        """
        tables = self.suppression.comparisons.get(true)
        is_few = any(self.rule.is_small(exclusion.excluded or 0) for exclusion in true.subgroup_exclusions)
        if not is_few or not tables or tables.has_rows_of_groups or record.persons is not None:
            return False
        name = true.subgroup_exclusions[0].variable
        return record.group[name] == true.counts[-1].group[name]

    def _with_rounded_mean(self, record: Count, true: ComparisonRecords) -> Count:
        """All its digits would reveal the number of persons."""
        tables = self.suppression.comparisons[true]
        if not tables.has_few_values:
            decimals = count_decimals(true.counts)
            mean, sd = (value and round_significant(round(value, decimals)) for value in (record.mean, record.sd))
            return replace(record, mean=mean, sd=sd)
        if not (moments := rounded_moments(tables, labels_of(record), self.rule)):
            return self.without(record, dict.fromkeys(("mean", "sd"), Reason.DERIVED))
        mean, sd = round_significant(moments[0]), record.sd and round_significant(math.sqrt(moments[1]))
        return replace(record, mean=mean, sd=sd)

    def flow(self, steps: Sequence[FlowStep], data: ComparisonData) -> Iterator[FlowStep]:
        """Masks the steps of a participant flow.

        Where a parameter picks one district, the whole less the other districts' reports would give its count.
        """
        counts_persons = bool(self.suppression.linked.cells_of(steps[0]))
        picks = [place + 1 for place in picking_steps(data.comparison.analysis) if counts_persons]
        for place, step in enumerate(steps):
            never = ["remaining"] if place < max(picks, default=0) else []
            yield self.counts_in(step, [*never, "excluded"] if place in picks else never)

    def check(self, record: CheckResult) -> CheckResult:
        """Blanks the numbers of rows that failed a check, which may be just those of a suppressed cell."""
        return self.without(record, {name: Reason.ALWAYS for name in ("failed", "unknown") if getattr(record, name)})

    def source(self, record: SourceInfo, flows: Sequence[FlowStep]) -> SourceInfo:
        """Masks the number of rows of a data source, and the detected facts that hold numbers.

        `flows` are the first steps, as published, of the analyses for which its rows may be persons.
        """
        if record.role != "related" and not (record.role == "data" and flows):
            return record
        masked = replace(record, detected=tuple(fact for fact in record.detected if not _may_hold_count(fact)))
        if record.role == "related":
            never = (name for name in ("rows", "unmatched") if getattr(masked, name))
            return self.without(masked, dict.fromkeys(never, Reason.ALWAYS))
        if any(step.remaining is None for step in flows):
            return self.without(masked, {"rows": Reason.DERIVED})
        if self.rule.is_small(masked.rows or 0):
            return self.without(masked, {"rows": Reason.PRIMARY})
        return replace(masked, rows=self.rule.rounded(masked.rows or 0))

    def descriptives(self, records: Sequence[Descriptive], sources: Sequence[FrequencyTable]) -> Iterator[Descriptive]:
        """Masks the descriptive tables, and recomputes their standardised differences from what is published."""
        # The total column comes last. A table that has none takes the spread of its first.
        whole = (*reversed(records), *(r for r in records if r.of_all))
        spreads = {(r.table, r.variable): r.sd or abs(r.mean or 0) or 1 for r in whole}
        shown = [self._summary(r, sources, spreads[r.table, r.variable]) for r in records]
        columns = {(r.table, r.variable, r.level, r.column): r for r in shown if not r.of_all}
        for record in shown:
            other = columns.get((record.table, record.variable, record.level, record.reference))
            if not record.reference or not other:
                yield record
            elif {*record.withheld, *other.withheld} & ({"mean"} if record.summary else {"count", "known"}):
                # Whether there is a difference at all depends on the suppressed counts.
                yield self.without(replace(record, difference=record.difference or 0.0), {"difference": Reason.DERIVED})
            else:
                yield replace(record, difference=difference_between(record, other))

    def _weighted_shares(self, record: Descriptive) -> Descriptive:
        """Suppresses a weighted proportion with the counts behind it. Otherwise it keeps only its printed digits."""
        of_share = {"count", "known", *(["missing"] if record.table == "frequencies" else [])}
        for name, counts in (("weighted_share", of_share), ("weighted_missing", {"known", "missing"})):
            if counts.intersection(record.withheld):
                record = self.without(record, {name: Reason.DERIVED})
            elif (share := getattr(record, name)) is not None:
                printed: dict[str, Any] = {name: round(share, 3)}
                record = replace(record, **printed)
        return record

    def _summary(self, true: Descriptive, sources: Sequence[FrequencyTable], spread: float) -> Descriptive:
        masked = self._weighted_shares(self.counts_in(true))
        if true.mean is None:
            return masked
        masked = self.without(masked, dict.fromkeys(("minimum", "maximum"), Reason.ALWAYS))
        columns = _values_by_column(true, sources)
        values = sum(columns.values(), Counter[float]()) if true.of_all else columns.get(true.column, Counter[float]())
        has_two_values = len({value for column in columns.values() for value in column}) <= 2
        # The mean of a quantity that is the same for nearly all reveals the number of the others.
        # With two values, the mean of all less those of the other columns would reveal it too.
        parts = [values, *(columns.values() if true.of_all and has_two_values else ())]
        unusual = [part.total() - max(part.values(), default=0) for part in parts]
        if has_two_values:
            values = Counter({value: self.rule.rounded(count) for value, count in values.items()})
        are_many = values.total() >= max(_MANY, self.rule.suppress_below or 0)
        if any(map(self.rule.is_small, unusual)) or not (masked.known or are_many) or not values.total():
            return self.without(replace(masked, sd=masked.sd or 0.0), dict.fromkeys(_SUMMARIES, Reason.DERIVED))
        if has_two_values and self.rule.round:
            mean = fmean(values.keys(), values.values())
            squares = sum(count * (value - mean) ** 2 for value, count in values.items())
            masked = replace(masked, mean=mean, sd=masked.sd and math.sqrt(squares / max(values.total() - 1, 1)))
        # As the report prints it. Further digits would tell the number that the sum was divided by.
        two_digits = 1 - math.floor(math.log10(spread))
        decimals = max(two_digits, int(two_digits >= 0))
        exact = {name: getattr(masked, name) for name in _SUMMARIES}
        coarse: dict[str, Any] = {name: x and round_significant(round(x, decimals)) for name, x in exact.items()}
        return replace(masked, **coarse)


@cache
def _shared(*names: str) -> tuple[str, ...]:
    """The one tuple of these names that all records hold."""
    return names


def _values_by_column(record: Descriptive, sources: Sequence[FrequencyTable]) -> dict[object, Counter[float]]:
    """The number of persons with each value of the record's quantity."""
    for about in sources:
        named = about.description.factor.name.value, about.description.table, about.across
        if about.levels is None and named == (record.variable, record.table, record.across):
            return {
                label: Counter({float(value): count for value, count in counts.items() if value is not None})
                for label, counts in about.counts.items()
            }
    return {}


def _may_hold_count(fact: str) -> bool:
    """Whether a fact detected about a source may give a number from the data. Those in a `where` are the spec's."""
    if isinstance(fact, Sentence) and fact.id == "sources.where":
        return False
    return any(map(str.isdigit, fact)) or (isinstance(fact, Sentence) and "count" in fact.slots)

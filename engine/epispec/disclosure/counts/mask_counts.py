"""Takes the withheld counts out of their records, with what describes the same few persons, and rounds the rest."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, TypeVar

from epispec.core.disclosure_rule import WITHHELD, Disclosure
from epispec.data.fetch.comparison_data import Distribution, Tally
from epispec.disclosure.audit import Reason, Withholding
from epispec.disclosure.counts.choose_suppressed import Decision, Part
from epispec.disclosure.counts.implied_counts import Underlying, labels_of
from epispec.disclosure.rounded_estimates import rounded_moments
from epispec.estimation.descriptives import difference_between
from epispec.report.tables.counts import count_decimals
from epispec.results.records import CheckResult, Count, Descriptive, FlowStep, SetPattern, rounded
from epispec.results.study import SourceInfo
from epispec.spec.model import CellOutcome
from epispec.spec.other_reports import picking_steps

R = TypeVar("R", Count, Descriptive, FlowStep, SetPattern, CheckResult, SourceInfo)
_SUMMARIES = ("mean", "sd", "median", "lower_quartile", "upper_quartile")
_BOUNDED = {"events", "remaining", "count"}
"""The field of each kind of record that `at_least` is about."""
_MANY = 100
"""A mean to a tenth of the standard deviation tells nothing of the number of persons, if they are this many."""


@dataclass(frozen=True)
class Concealer:
    decision: Decision
    log: list[Withholding] = field(default_factory=list)

    @property
    def rule(self) -> Disclosure:
        return self.decision.rule

    def without(self, record: R, reasons: Mapping[str, Reason]) -> R:
        names: list[str] = [name for name in reasons if getattr(record, name) is not None]
        if not names:
            return record
        self.log.extend(Withholding(record, name, reasons[name]) for name in names)
        blanks: dict[str, Any] = dict.fromkeys(names) | {"withheld": (*record.withheld, *names), "notes": (WITHHELD,)}
        return replace(record, **blanks)

    def counts_in(self, record: R, never: Collection[str] = ()) -> R:
        figures = self.decision.entries.of(record)
        reasons = {
            name: Reason.SMALL if self.rule.is_small(getattr(record, name)) else Reason.FURTHER
            for name, figure in figures.items()
            if figure in self.decision.hidden
        } | dict.fromkeys(never, Reason.ALWAYS)
        own = self.without(record, reasons)
        shown = {name: self.rule.rounded(getattr(record, name)) for name in figures if name not in reasons}
        for name in figures.keys() & _BOUNDED - set(never):
            shown |= {"at_least": least} if (least := self.decision.at_least.get(figures[name])) else {}
        return replace(own, **shown)  # type: ignore[arg-type]

    def count(self, record: Count, part: Part) -> Count:
        """A person's time ends with their event, so where a row is a person the time tells of the events too."""
        own, comparison = self.counts_in(record), part.tally.comparison
        of_groups = isinstance(comparison.outcome, CellOutcome) or comparison.analysis.denominator
        values = self.decision.underlying.get(part, Underlying()).of_means.get(frozenset(labels_of(record).items()), ())
        is_secret = "persons" in own.withheld or (own.withheld and not of_groups) or self.decision.secret(values)
        if is_secret or (record.persons and own.persons == 0):
            # That there is no standard deviation would tell of a single person.
            own = own if own.mean is None else replace(own, sd=own.sd or 0.0)
            return self.without(own, dict.fromkeys(("person_time", "expected", "mean", "sd"), Reason.DERIVED))
        return self._with_rounded_mean(own, part) if self.rule.round and own.mean is not None else own

    def _with_rounded_mean(self, record: Count, part: Part) -> Count:
        """All its digits would give back the number of persons."""
        scope = self.decision.scopes[part]
        if not scope.has_few_values:
            decimals = count_decimals(part.counts)
            mean, sd = (value and rounded(round(value, decimals)) for value in (record.mean, record.sd))
            return replace(record, mean=mean, sd=sd)
        if not (found := rounded_moments(scope, labels_of(record), self.rule)):
            return self.without(record, dict.fromkeys(("mean", "sd"), Reason.DERIVED))
        return replace(record, mean=rounded(found[0]), sd=record.sd and rounded(math.sqrt(found[1])))

    def flow(self, steps: Sequence[FlowStep], tally: Tally) -> Iterator[FlowStep]:
        """Where a parameter picks one district, the whole less the other districts' reports would give its count."""
        picks = [place + 1 for place in picking_steps(tally.comparison.analysis) if self.decision.entries.of(steps[0])]
        for place, step in enumerate(steps):
            never = ["remaining"] if place < max(picks, default=0) else []
            if place in picks:
                never.append("excluded")
            yield self.counts_in(step, never)

    def check(self, record: CheckResult) -> CheckResult:
        """Its rows may be just those of a withheld count."""
        return self.without(record, {name: Reason.ALWAYS for name in ("failed", "unknown") if getattr(record, name)})

    def source(self, record: SourceInfo, flows: Sequence[FlowStep]) -> SourceInfo:
        """`flows` are the first steps, as published, of the analyses for which its rows may be persons."""
        if record.role != "related" and not (record.role == "data" and flows):
            return record
        plain = (fact for fact in record.detected if fact.startswith("those where") or not any(map(str.isdigit, fact)))
        own = replace(record, detected=tuple(plain))
        if record.role == "related":
            return self.without(own, {name: Reason.ALWAYS for name in ("rows", "unmatched") if getattr(own, name)})
        if any(step.remaining is None for step in flows):
            return self.without(own, {"rows": Reason.DERIVED})
        if self.rule.is_small(own.rows or 0):
            return self.without(own, {"rows": Reason.SMALL})
        return replace(own, rows=self.rule.rounded(own.rows or 0))

    def descriptives(self, records: Sequence[Descriptive], found: Sequence[Distribution]) -> Iterator[Descriptive]:
        spreads = {(r.table, r.variable): r.sd or abs(r.mean or 0) or 1 for r in records if r.of_all}
        shown = [self._summary(r, self.counts_in(r), found, spreads[r.table, r.variable]) for r in records]
        columns = {(r.table, r.variable, r.level, r.column): r for r in shown if not r.of_all}
        for record in shown:
            other = columns.get((record.table, record.variable, record.level, record.reference))
            if not record.reference or not other:
                yield record
            elif {*record.withheld, *other.withheld} & ({"mean"} if record.summary else {"count", "known"}):
                # Whether there is a difference at all depends on the withheld counts.
                yield self.without(replace(record, difference=record.difference or 0.0), {"difference": Reason.DERIVED})
            else:
                yield replace(record, difference=difference_between(record, other))

    def _summary(
        self, true: Descriptive, own: Descriptive, found: Sequence[Distribution], spread: float
    ) -> Descriptive:
        if true.mean is None:
            return own
        own = self.without(own, dict.fromkeys(("minimum", "maximum"), Reason.ALWAYS))
        columns = _values_by_column(true, found)
        values = sum(columns.values(), Counter[float]()) if true.of_all else columns.get(true.column, Counter[float]())
        has_two_values = len({value for column in columns.values() for value in column}) <= 2
        # The mean of a quantity that is the same for nearly all gives back the number of the others.
        # With two values, the mean of all less those of the other columns would give it back too.
        parts = [values, *(columns.values() if true.of_all and has_two_values else ())]
        unusual = [part.total() - max(part.values(), default=0) for part in parts]
        if has_two_values:
            values = Counter({value: self.rule.rounded(count) for value, count in values.items()})
        are_many = values.total() >= max(_MANY, self.rule.suppress_below or 0)
        if any(map(self.rule.is_small, unusual)) or not (own.known or are_many) or not values.total():
            return self.without(replace(own, sd=own.sd or 0.0), dict.fromkeys(_SUMMARIES, Reason.DERIVED))
        if has_two_values and self.rule.round:
            mean = fmean(values.keys(), values.values())
            squares = sum(count * (value - mean) ** 2 for value, count in values.items())
            own = replace(own, mean=mean, sd=own.sd and math.sqrt(squares / max(values.total() - 1, 1)))
        # As the report prints it. Further digits would tell the number that the sum was divided by.
        two_digits = 1 - math.floor(math.log10(spread))
        decimals = max(two_digits, int(two_digits >= 0))
        coarse = {name: rounded(round(value, decimals)) for name in _SUMMARIES if (value := getattr(own, name))}
        return replace(own, **coarse)  # type: ignore[arg-type]


def _values_by_column(record: Descriptive, found: Sequence[Distribution]) -> dict[object, Counter[float]]:
    """The number of persons with each value of the record's quantity."""
    for about in found:
        named = about.description.factor.name.value, about.description.is_incubation, about.across
        if about.levels is None and named == (record.variable, record.table == "incubation", record.across):
            return {
                label: Counter({float(value): count for value, count in counts.items() if value is not None})
                for label, counts in about.counts.items()
            }
    return {}

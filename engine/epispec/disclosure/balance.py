"""Protects the diagnostics of a propensity score, and the estimates of a matched sample.

A quantile of the weights is one person's weight, and a bin of a histogram is a count that no linked table holds, so
neither is published. A covariate's summaries give back its table with the exposure, so they are published only if all
of that table could be, and then with their printed digits.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from epispec.core.disclosure_rule import WITHHELD, Disclosure
from epispec.core.method.balance import Balance, ByLevel, Characteristic
from epispec.core.method.question_answer import Note
from epispec.core.text.sentences import say
from epispec.disclosure.audit import AuditEntry, Reason
from epispec.estimation.balance_records import BalanceRecords
from epispec.estimation.heterogeneity import is_subgroup_test
from epispec.frozen import frozen
from epispec.results.records import Estimate, Origin
from epispec.results.study import Findings
from epispec.stats.influence.balance import standardised

_COUNT = Note(WITHHELD.code, say("balance.reveals_count"))
_WEIGHT = Note(WITHHELD.code, say("balance.reveals_weight"))
_MATCHED = Note(WITHHELD.code, say("score_matching.reveals_matched"))
_BLANKS: dict[str, Any] = dict.fromkeys(("estimate", "lower", "upper", "se", "decimals"))
_Fit = tuple[str, str, str | None, str, bool]


def _fit(record: Origin) -> _Fit:
    """A method in one comparison. Its subgroups go together, since one follows from the others and the whole."""
    return record.analysis, record.outcome, record.exposure, record.name, bool(record.group)


def _counts(balance: Balance) -> dict[tuple[str, str | None], list[int]]:
    """The persons with and without each characteristic, at each level of the exposure."""
    return {
        (row.variable, row.level): [
            round(persons * part)
            for persons, share in zip(balance.persons, row.before.means, strict=True)
            for part in (share or 0, 1 - (share or 0))
        ]
        for row in balance.characteristics
        if row.is_proportion
    }


def _matched_counts(balance: Balance) -> dict[str, int]:
    """The matched exposed persons with each characteristic."""
    matched, rows = (balance.matched or (0,))[-1], balance.characteristics
    return {row.name: round(matched * (row.after.means[-1] or 0)) for row in rows if row.is_proportion}


@frozen
class BalanceRelease:
    """Adds the diagnostics that may be published to findings that have been through disclosure control."""

    findings: Findings
    true: Sequence[BalanceRecords]
    rule: Disclosure
    log: list[AuditEntry]

    def published(self) -> Findings:
        """The findings with the diagnostics, and without the estimates that would reveal a count of the matched."""
        findings = self.findings
        unsafe = {_fit(x.blank) for x in self.true if self._has_small(x.balance.outcome_cells)} | self._unsafe_matches
        estimates = [self._blank(e, _MATCHED) if _fit(e) in unsafe else e for e in findings.estimates]
        curves = [curve for curve in findings.curves if _fit(curve) not in unsafe]
        tests = [t for t in findings.tests if not (is_subgroup_test(t) and (*_fit(t)[:4], True) in unsafe)]
        for records in self.true:
            self.log.extend(AuditEntry(curve, "y", Reason.ALWAYS) for curve in records.curves())
            self.log.extend(AuditEntry(record, "estimate", Reason.ALWAYS) for record in records.weights())
            estimates += self._sizes(records)
            estimates += (record for row in records.balance.characteristics for record in self._row(records, row))
        return replace(findings, estimates=tuple(estimates), curves=tuple(curves), tests=tuple(tests))

    def _has_small(self, counts: Iterable[int]) -> bool:
        return any(map(self.rule.is_small, counts))

    def _differ_by_few(self, counts: Iterable[int], others: Iterable[int]) -> bool:
        return self._has_small(abs(count - other) for count, other in zip(counts, others, strict=True))

    def _alike(self, records: BalanceRecords) -> Iterator[BalanceRecords]:
        """The diagnostics of the same exposure and subgroup, whose persons may be these and a few more or less."""
        same = records.blank.exposure, records.blank.group, records.balance.levels
        return (other for other in self.true if (other.blank.exposure, other.blank.group, other.balance.levels) == same)

    def _differenced(self, records: BalanceRecords) -> Iterator[str]:
        """The covariates with a count that differs by a few from that in another analysis."""
        counts = _counts(records.balance)
        for other in (_counts(other.balance) for other in self._alike(records)):
            yield from (key[0] for key in counts.keys() & other.keys() if self._differ_by_few(counts[key], other[key]))

    def _blank(self, record: Estimate, why: Note) -> Estimate:
        if record.estimate is not None:
            self.log.append(AuditEntry(record, "estimate", Reason.DERIVED))
        return replace(record, notes=(why,), **_BLANKS)

    @cached_property
    def _unsafe_sizes(self) -> set[_Fit]:
        """The fits in which the number of persons at some level is not published."""
        counts = (*self.findings.counts, *self.findings.totals)
        hidden = {(c.analysis, c.outcome, c.exposure, *c.group.items()) for c in counts if "persons" in c.withheld}
        return {
            _fit(x.blank)
            for x in self.true
            if self._has_small(x.balance.persons)
            or any(self._differ_by_few(x.balance.persons, other.balance.persons) for other in self._alike(x))
            or (*_fit(x.blank)[:3], *x.blank.group.items()) in hidden
        }

    @cached_property
    def _unsafe_matches(self) -> set[_Fit]:
        """The fits in which few persons were matched, or few were not."""

        def counts(balance: Balance) -> Iterator[int]:
            for persons, matched in zip(balance.persons, balance.matched or (), strict=False):
                yield from (matched, persons - matched)

        return {_fit(x.blank) for x in self.true if self._has_small(counts(x.balance))} | self._nested_matches

    @cached_property
    def _nested_matches(self) -> set[_Fit]:
        """The fits whose matched exposed persons may be those of another fit and a few more, as with two calipers."""

        def gaps(records: BalanceRecords, other: BalanceRecords) -> Iterator[int]:
            first, second = records.balance, other.balance
            if not first.matched or not second.matched or not (persons := first.matched[-1] - second.matched[-1]):
                return
            yield persons
            if records.blank.outcome == other.blank.outcome and None not in (first.matched_cases, second.matched_cases):
                cases = (first.matched_cases or 0) - (second.matched_cases or 0)
                yield from (cases, persons - cases)
            theirs = _matched_counts(second)
            for name, count in _matched_counts(first).items():
                yield from (count - theirs[name], persons - count + theirs[name]) if name in theirs else ()

        pairs = ((records, other) for records in self.true for other in self._alike(records))
        return {_fit(records.blank) for records, other in pairs if self._has_small(map(abs, gaps(records, other)))}

    @cached_property
    def _unsafe_variables(self) -> set[tuple[str, bool]]:
        """The covariates with a small or a suppressed count anywhere, and whether that is only within subgroups."""
        findings = self.findings
        rows = ((row, bool(x.blank.group)) for x in self.true for row in x.balance.characteristics)
        unsafe = {(row.variable, is_part) for row, is_part in rows if self._has_small(row.cells)}
        unsafe |= {(name, bool(x.blank.group)) for x in self.true for name in self._differenced(x)}
        names = {
            name for record in findings.descriptives if record.withheld for name in (record.variable, record.across)
        }
        counts = (*findings.counts, *findings.totals, *findings.model_counts)
        names |= {name for count in counts if "persons" in count.withheld for name in count.group}
        return unsafe | {(name, False) for name in names if name}

    def _is_dominated(self, size: float | None) -> bool:
        """Whether so few persons hold a level's weight that its weighted summaries would be theirs."""
        return 0 < (size or 0) < max(self.rule.suppress_below or 0, self.rule.round or 0)

    def _sizes(self, records: BalanceRecords) -> Iterator[Estimate]:
        fit = _fit(records.blank)
        for record in records.sizes():
            if fit in self._unsafe_sizes or (fit in self._unsafe_matches and record.term != "persons"):
                yield self._blank(record, _COUNT)
            elif record.term == "effective_sample_size" and self._is_dominated(record.estimate):
                yield self._blank(record, _WEIGHT)
            else:
                yield replace(record, estimate=float(self.rule.rounded(round(record.estimate or 0))))

    def _row(self, records: BalanceRecords, row: Characteristic) -> Iterator[Estimate]:
        balance, places = records.balance, {(row.variable, False), (row.variable, bool(records.blank.group))}
        if _fit(records.blank) in self._unsafe_sizes | self._nested_matches or places & self._unsafe_variables:
            yield from (self._blank(record, _COUNT) for record in records.of_characteristic(row))
            return
        is_dominated = any(map(self._is_dominated, balance.effective_sizes))
        shown = self._from_rounded_counts(row, balance) if self.rule.round and row.is_proportion else row
        spread = min(filter(None, row.before.sds), default=1.0)
        decimals = {"smd": 2, "proportion": 3}
        for true, record in zip(records.of_characteristic(row), records.of_characteristic(shown), strict=True):
            kind = (record.term or "").partition(":")[0]
            if is_dominated and not kind.endswith("_unweighted"):
                yield self._blank(true, _WEIGHT)
            elif record.estimate is not None:
                digits = decimals.get(kind.removesuffix("_unweighted"), 1 - math.floor(math.log10(spread)))
                yield replace(record, estimate=round(record.estimate, digits) + 0.0)
            else:
                yield record

    def _from_rounded_counts(self, row: Characteristic, balance: Balance) -> Characteristic:
        """A row whose proportions, and whose differences between plain counts, tell no more than rounded counts do."""

        def blurred(shares: ByLevel, sizes: Sequence[int]) -> ByLevel:
            pairs = ((share, size, self.rule.rounded(size)) for share, size in zip(shares, sizes, strict=True))
            return tuple(
                None if p is None or not whole else self.rule.rounded(round(p * n)) / whole for p, n, whole in pairs
            )

        before, after = (
            blurred(row.before.means, balance.persons),
            blurred(row.after.means, balance.matched or balance.persons),
        )
        spreads = [math.nan if p is None else p * (1 - p) for p in before]
        variances = [spread if balance.is_att else (spread + spreads[0]) / 2 for spread in spreads[1:]]

        def differences(shares: ByLevel) -> ByLevel:
            reference, *others = (math.nan if share is None else share for share in shares)
            values = (standardised(p, reference, variance) for p, variance in zip(others, variances, strict=True))
            return tuple(None if math.isnan(value) else value for value in values)

        weighted = differences(after) if balance.matched else row.after.differences
        return replace(
            row,
            before=replace(row.before, means=before, differences=differences(before)),
            after=replace(row.after, means=after, differences=weighted),
        )

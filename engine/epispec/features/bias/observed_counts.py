"""The counts behind an estimate, from a run's records."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from epispec.results.records import Count, Estimate
from epispec.results.study import Findings
from epispec.spec.model import Analysis

_Place = tuple[str, str | None, frozenset[tuple[str, str]]]


@dataclass(frozen=True)
class Table:
    group: Mapping[str, str]
    by_level: Mapping[str | None, Count]


class Tables:
    def __init__(self, findings: Findings, analysis: Analysis) -> None:
        self.design = analysis.design
        self._by = [name.value for name in analysis.by]
        self._pooling = {use.name for use in analysis.methods if use.method.strata == "pooled"}
        self._levels: dict[tuple[str, str | None], set[str | None]] = defaultdict(set)
        self._single: dict[_Place, Table] = {}
        self._strata: dict[_Place, list[Table]] = defaultdict(list)
        for counts in (findings.counts, findings.totals):
            found: dict[_Place, list[Count]] = defaultdict(list)
            for count in (count for count in counts if count.analysis == analysis.id):
                found[_place(count, count.group)].append(count)
                self._levels[count.outcome, count.exposure].add(count.level)
            for place, own in found.items():
                self._single[place] = table = Table(own[0].group, {count.level: count for count in own})
                if counts is findings.counts:
                    self._strata[self._subgroup(own[0])].append(table)

    def _subgroup(self, record: Count | Estimate) -> _Place:
        return _place(record, {name: label for name, label in record.group.items() if name in self._by})

    def levels(self, record: Estimate) -> int:
        return len(self._levels[record.outcome, record.exposure])

    def of(self, record: Estimate) -> list[Table]:
        """The strata that it pooled, or else its one table."""
        if record.name in self._pooling:
            return self._strata.get(self._subgroup(record), [])
        table = self._single.get(_place(record, record.group))
        return [table] if table else []

    def summed(self, record: Estimate) -> Table | None:
        """That of its whole subgroup."""
        return self._single.get(self._subgroup(record))


def _place(record: Count | Estimate, group: Mapping[str, str]) -> _Place:
    return record.outcome, record.exposure, frozenset(group.items())

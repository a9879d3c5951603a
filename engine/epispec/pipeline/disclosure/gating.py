"""Lets an estimate, a test or a curve through only if every count that it rests on is published."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epispec.core.answers import Note
from epispec.core.disclosure import WITHHELD, Disclosure, is_withheld
from epispec.core.measures import MEASURES
from epispec.core.registry import Term
from epispec.data.tallies import Tally
from epispec.methods.declarations.standards import STANDARDS
from epispec.pipeline import heterogeneity
from epispec.pipeline.disclosure.audit import Reason, Withholding
from epispec.pipeline.disclosure.ledger import Figure
from epispec.pipeline.disclosure.over_time import AtTime, Moment
from epispec.pipeline.disclosure.rounding import dependence_of
from epispec.pipeline.subgroups import in_subgroup, patterns_for
from epispec.results.records import Count, Curve, Estimate, Origin, SetPattern, TestResult
from epispec.spec.model import MethodUse

Where = frozenset[tuple[str, str]]
_WITHOUT_NUMBERS = {
    "few_events": "The model has many coefficients for its events or non-events, which can bias it.",
    "few_clusters": "With few clusters, the robust variance tends to be too small.",
}
_BY_STRATA = Note(
    WITHHELD.code,
    "Withheld, however many events there are in all, since it would give back a stratum’s withheld count.",
)
_OF_A_TEST = ("distribution", "statistic", "df", "df2", "p_value", "p_lower", "p_upper")
_UNDECLARED = Term("", "whole")


@dataclass(frozen=True)
class Gate:
    """For one comparison. Its records of counts are as they will be published."""

    rule: Disclosure
    tally: Tally
    counts: Sequence[Count]
    model_counts: Sequence[Count]
    sets: Sequence[SetPattern]
    times: Mapping[Moment, AtTime]
    hidden: Collection[Figure]
    log: list[Withholding]

    def estimates(self, records: Iterable[Estimate]) -> Iterator[Estimate]:
        """A withheld by-product is left out unless it is a count, since which ones a fit has can depend on the data."""
        for record in records:
            use = self._uses[record.name]
            term = use.method.terms.get(record.term.partition(":")[0], _UNDECLARED) if record.term else None
            if not self.rule.conceals:
                yield self._flagged(record)
            elif term and term.place == "reference":
                yield replace(record, notes=())
            elif term and use.modelling and (term.place == "patterns" or (term.unit == "whole" and not record.time)):
                self.log.append(Withholding(record, "estimate", Reason.ALWAYS))
            elif (closed := self._is_closed(record, use)) or self._is_of_few(record, use):
                self.log.append(Withholding(record, "estimate", Reason.DERIVED))
                if not (term and closed) or term.unit in ("count", "whole") or term.place in ("median", "beside"):
                    yield replace(
                        record, estimate=None, lower=None, upper=None, se=None, notes=(self._why(record, use),)
                    )
            elif term and term.unit == "whole" and record.estimate:
                yield replace(record, estimate=float(self.rule.rounded(round(record.estimate))))
            else:
                yield self._flagged(replace(record, notes=_plain(record.notes)) if use.modelling else record)

    def tests(self, records: Iterable[TestResult]) -> Iterator[TestResult]:
        for record in records:
            use, between = self._uses[record.name], record.test == heterogeneity.TEST
            closed = bool(self._closed_subgroups) if between else self._is_closed(record, use)
            if not closed and not self._is_of_few(record, use):
                yield replace(record, notes=_plain(record.notes)) if use.modelling else record
                continue
            self.log.append(Withholding(record, "p_value", Reason.DERIVED))
            if not between and not (closed and use.modelling and record.test != "association"):
                blanks: dict[str, Any] = dict.fromkeys(_OF_A_TEST)
                yield replace(record, notes=(WITHHELD,), **blanks)

    def curves(self, records: Sequence[Curve], estimates: Sequence[Estimate]) -> Iterator[Curve]:
        """`estimates` are as published. Each step of a risk is an event, so only its published points are joined."""
        for record in records:
            use = self._uses[record.name]
            if record.kind not in ("p_value_function", "dose_response", "dose_levels"):
                self.log.append(Withholding(record, "y", Reason.ALWAYS))
                if record.kind in ("risk", "actuarial_risk"):
                    yield from _through_published(record, use, estimates)
            elif self._is_closed(record, use):
                self.log.append(Withholding(record, "y", Reason.DERIVED))
            else:
                yield record

    def _why(self, record: Estimate, use: MethodUse) -> Note:
        """An area with hundreds of events may lose its standardised rate, and its readers will ask why."""
        subgroup, stratum = self._place(record)
        is_sum = use.method.strata == "pooled" and self._names[1] and not (stratum or use.modelling or record.term)
        if not is_sum or dependence_of(use).events == "total":
            return WITHHELD
        return _BY_STRATA if any(self._withheld_in_strata[subgroup, level] for level in self._levels) else WITHHELD

    def _is_closed(self, record: Estimate | TestResult | Curve, use: MethodUse) -> bool:
        subgroup, stratum = self._place(record)
        if use.modelling:
            if isinstance(record, TestResult) or record.time is None:
                return subgroup in self._closed_subgroups
            return any(
                self._is_closed_then(record, level) for level in {record.level, record.reference or record.level}
            )
        is_term, is_ours = bool(getattr(record, "term", None)), use.method.implementation.startswith("epispec.")
        of_all = (
            record.level is None or not is_ours or bool(record.measure and MEASURES[record.measure].kind == "impact")
        )
        levels = self._levels if of_all else {record.level, record.reference or record.level}
        if use.method.strata != "pooled" or (stratum and not is_term and is_ours):
            return any(self._withheld(subgroup, stratum, level) for level in levels)
        if is_ours and dependence_of(use).events == "total":
            own = self._withheld(subgroup, stratum, record.level) - ({"events"} if is_term else set())
            return bool(own) or "persons" in self._withheld_in_strata[subgroup, record.level]
        # An internal standard takes its weights from the denominators of other levels.
        standard = use.options.get("standard")
        weighing = self._levels if isinstance(standard, str) and standard not in STANDARDS else ()
        return (
            any(self._withheld_in_strata[subgroup, level] for level in levels)
            or any(self._withheld_in_strata[subgroup, level] - {"events"} for level in weighing)
            or subgroup in self._closed_sets
        )

    def _is_closed_then(self, record: Estimate | Curve, level: str | None) -> bool:
        subgroup, _ = self._place(record)
        then = self.times.get((record.name, tuple(record.group.items()), level, record.time or 0.0))
        if not then:
            # Nobody has this level.
            return subgroup in self._closed_subgroups
        whole = self._withheld(subgroup, frozenset(), level)
        if term := getattr(record, "term", None):
            return term not in then.rows or any(figure in self.hidden for figure in then.rows[term])
        return bool(whole) or any(map(self.rule.is_small, then.at_risk)) or any(f in self.hidden for f in then.needs)

    def _is_of_few(self, record: Estimate | TestResult, use: MethodUse) -> bool:
        """Whether it is about a covariate that has a level with few events, non-events or persons."""
        _, _, name = ((record.term or "") if isinstance(record, Estimate) else record.test).partition(":")
        if not name or not use.modelling or (patterns := patterns_for(self.tally, use)) is None:
            return False
        patterns = in_subgroup(patterns, dict(self._place(record)[0]))
        named = [column for own, column in patterns.columns.items() if own in name]
        columns = [column.values for column in named if column.levels or column.boolean]
        if not columns or not len(patterns):
            return False
        cells = np.unique(np.array(columns), axis=1, return_inverse=True)[1].ravel()
        amounts = [patterns.persons] if self.tally.comparison.amounts.value else [patterns.events, patterns.persons]
        copies = 1 if patterns.set_copies is None else patterns.set_copies
        sums = [np.bincount(cells, own * copies) for own in amounts if own is not None]
        return any(self.rule.is_small(round(count)) for own in (*sums, sums[-1] - sums[0]) for count in own)

    def _flagged(self, record: Estimate) -> Estimate:
        least = self.rule.unreliable_below
        if not least or record.term or record.estimate is None or record.measure == "count":
            return record
        modelled = [count for count in self.model_counts if count.group == record.group]
        counts = {count.level: count for count in modelled} or self._at.get(self._place(record), {})
        sides = [own.events for level in (record.level, record.reference) if (own := counts.get(level))]
        if not sides and counts and all(own.events is not None for own in counts.values()):
            sides = [sum(own.events or 0 for own in counts.values())]
        if not any(events is not None and events < least for events in sides):
            return record
        where = " in a group" if record.reference else ""
        note = Note("unreliable", f"Unreliable: it rests on fewer than {least:,} events{where}.")
        return replace(record, notes=(*record.notes, note))

    def _place(self, record: Origin | Count | SetPattern) -> tuple[Where, Where]:
        by, strata = self._names
        pairs = record.group.items()
        return frozenset(p for p in pairs if p[0] in by), frozenset(p for p in pairs if p[0] in strata)

    def _withheld(self, subgroup: Where, stratum: Where, level: str | None) -> set[str]:
        counts = self._at.get((subgroup, stratum), {})
        return set(counts[level].withheld) if level in counts else set()

    @cached_property
    def _names(self) -> tuple[set[str], set[str]]:
        analysis = self.tally.comparison.analysis
        return {name.value for name in analysis.by}, {name.value for name in analysis.strata}

    @cached_property
    def _uses(self) -> dict[str, MethodUse]:
        return {use.name: use for use in self.tally.comparison.analysis.methods}

    @cached_property
    def _levels(self) -> set[str | None]:
        return {count.level for count in self.counts}

    @cached_property
    def _at(self) -> dict[tuple[Where, Where], dict[str | None, Count]]:
        found: dict[tuple[Where, Where], dict[str | None, Count]] = {}
        for count in self.counts:
            found.setdefault(self._place(count), {})[count.level] = count
        return found

    @cached_property
    def _withheld_in_strata(self) -> dict[tuple[Where, str | None], set[str]]:
        found: dict[tuple[Where, str | None], set[str]] = defaultdict(set)
        for count in self.counts:
            found[self._place(count)[0], count.level].update(count.withheld)
        return found

    @cached_property
    def _closed_sets(self) -> set[Where]:
        return {self._place(pattern)[0] for pattern in self.sets if pattern.withheld}

    @cached_property
    def _closed_subgroups(self) -> set[Where]:
        counts = (*self.counts, *self.model_counts)
        return {self._place(count)[0] for count in counts if count.withheld} | self._closed_sets


def _plain(notes: tuple[Note, ...]) -> tuple[Note, ...]:
    return tuple(Note(note.code, _WITHOUT_NUMBERS.get(note.code, note.message)) for note in notes)


def _through_published(curve: Curve, use: MethodUse, estimates: Sequence[Estimate]) -> Iterator[Curve]:
    about = (curve.name, curve.group, curve.level, "risk", None)
    own = [e for e in estimates if (e.name, e.group, e.level, e.measure, e.term) == about]
    own = [e for e in own if e.interval == own[0].interval and e.estimate is not None and not is_withheld(e.notes)]
    points = [(0.0, 0.0, None, None)] if use.modelling and not use.modelling.timescale else []
    if len(own) > 1:
        x, y, lower, upper = zip(*points, *((e.time, e.estimate, e.lower, e.upper) for e in own), strict=True)
        yield replace(
            curve, measure="risk", interval=own[0].interval, kind="risk_at_times", x=x, y=y, lower=lower, upper=upper
        )

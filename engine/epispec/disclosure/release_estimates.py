"""Publishes each estimate, test and curve in full, with its printed digits alone, or not at all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from epispec.core.disclosure_rule import Disclosure, is_withheld
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Term
from epispec.disclosure.audit import Reason, Withholding
from epispec.disclosure.counts.implied_counts import Labels, labels_of
from epispec.disclosure.estimate_risks import COVARIATE, Gate, Obstacle, Result, counts_behind, name_of
from epispec.disclosure.neighbouring_data import Change, Neighbour, Neighbours, Record, moves_between_levels
from epispec.disclosure.printed_digits import Printer, printed_curve, printed_test
from epispec.disclosure.rounded_estimates import from_rounded_counts
from epispec.estimation import heterogeneity
from epispec.estimation.estimate import Asker
from epispec.estimation.rounded_tables import (
    categories,
    dependence_of,
    has_rows_within_cells,
    needs_its_rows,
    table_variables,
)
from epispec.results.records import Curve, Estimate, TestResult
from epispec.spec.model import MethodUse

_WITHOUT_NUMBERS = {
    "few_events": "The model has many coefficients for its events or non-events, which can bias it.",
    "few_clusters": "With few clusters, the robust variance tends to be too small.",
}
_OF_A_TEST = ("distribution", "statistic", "df", "df2", "p_value", "p_lower", "p_upper")
_UNDECLARED = Term("", "whole")


@dataclass(frozen=True)
class Release:
    """For one comparison."""

    gate: Gate
    askers: Mapping[str, Asker]
    """By the name of each method."""
    printer: Printer
    log: list[Withholding]
    _hidden_counts: dict[tuple[str, Labels], bool] = field(default_factory=dict)

    def estimates(self, records: Iterable[Estimate]) -> Iterator[Estimate]:
        """A suppressed by-product is left out unless it is a count, since the data can decide which ones a fit has."""
        for record in records:
            use = self.askers[record.name].use
            term = use.method.terms.get(record.term.partition(":")[0], _UNDECLARED) if record.term else None
            behind = counts_behind(record, use)
            if behind == "none":
                yield replace(record, notes=())
            elif behind == "single_pattern" or (term and use.modelling and term.unit == "whole" and not record.time):
                self.log.append(Withholding(record, "estimate", Reason.ALWAYS))
            elif isinstance(fate := self._fates[id(record)], Obstacle):
                self.log.append(Withholding(record, "estimate", Reason.DERIVED))
                is_left_out = term and (fate.closes_model or not use.modelling)
                if not (term and is_left_out) or term.unit in ("count", "whole") or term.place in ("median", "beside"):
                    yield replace(record, estimate=None, lower=None, upper=None, se=None, notes=(fate.note,))
            elif term and term.unit == "whole" and record.estimate:
                yield replace(record, estimate=float(self._rule.rounded(round(record.estimate))))
            else:
                assert isinstance(fate, Estimate)
                yield replace(fate, notes=_plain(fate.notes)) if use.modelling else fate

    def tests(self, records: Iterable[TestResult]) -> Iterator[TestResult]:
        for record in records:
            use = self.askers[record.name].use
            if record.test == heterogeneity.TEST:
                yield from self._between_subgroups(record)
            elif isinstance(fate := self._fates[id(record)], Obstacle):
                self.log.append(Withholding(record, "p_value", Reason.DERIVED))
                if not fate.closes_model or record.test == "association":
                    blanks: dict[str, Any] = dict.fromkeys(_OF_A_TEST)
                    yield replace(record, notes=(fate.note,), **blanks)
            else:
                assert isinstance(fate, TestResult)
                yield replace(fate, notes=_plain(fate.notes)) if use.modelling else fate

    def _between_subgroups(self, record: TestResult) -> Iterator[TestResult]:
        """It is computed from the subgroups' estimates, and so is published no more exactly than they are."""
        used = [e for e in self.gate.true.estimates if e.name == record.name and not e.term]
        fates = [self._fates[id(estimate)] for estimate in used]
        if any(self.gate.of_subgroup(self.gate.place(e)[0]) for e in used) or any(
            isinstance(f, Obstacle) for f in fates
        ):
            self.log.append(Withholding(record, "p_value", Reason.DERIVED))
        elif all(fate is estimate for fate, estimate in zip(fates, used, strict=True)):
            yield record
        else:
            yield replace(printed_test(record), statistic=None)

    def curves(self, records: Sequence[Curve], estimates: Sequence[Estimate]) -> Iterator[Curve]:
        """`estimates` are as published. Each step of a risk is an event, so only its published points are joined."""
        for record in records:
            use, subgroup = self.askers[record.name].use, self.gate.place(record)[0]
            if record.kind not in ("p_value_function", "dose_response", "dose_levels"):
                self.log.append(Withholding(record, "y", Reason.ALWAYS))
                if record.kind in ("risk", "actuarial_risk"):
                    yield from _through_published(record, use, estimates)
            elif self.gate.obstacle(record, use) or self._is_too_exact(record, use, subgroup):
                self.log.append(Withholding(record, "y", Reason.DERIVED))
            else:
                yield printed_curve(record) if self._has_hidden_counts(use, subgroup) else record

    def _is_too_exact(self, record: Curve, use: MethodUse, subgroup: Labels) -> bool:
        """Whether the curve would tell more of the true counts than the estimate that it belongs to."""
        replaced = {(e.name, e.time, self.gate.place(e)[0]) for e in self._rounded_mains}
        return (use.name, record.time, subgroup) in replaced or bool(self._only_covariate(use, subgroup))

    @property
    def _rule(self) -> Disclosure:
        return self.gate.decision.rule

    @cached_property
    def _records(self) -> dict[str, list[Record]]:
        true, found = self.gate.true, defaultdict[str, list[Record]](list)
        records: tuple[Record, ...] = (*true.estimates, *true.by_stratum, *true.tests)
        for record in records:
            if name_of(record) != heterogeneity.TEST:
                found[record.name].append(record)
        return found

    @cached_property
    def _rounded(self) -> dict[int, Record]:
        scope, found = self.gate.decision.scopes.get(self.gate.true), dict[int, Record]()
        for name, records in self._records.items():
            found |= from_rounded_counts(self.askers[name], scope, records) if scope and self._rule.round else {}
        return found

    @cached_property
    def _rounded_mains(self) -> list[Estimate]:
        return [record for record in self._rounded.values() if isinstance(record, Estimate) and not record.term]

    @cached_property
    def _fates(self) -> dict[int, Record | Obstacle]:
        """By id: each record as it is published, or why it is not."""
        fates: dict[int, Record | Obstacle] = {}
        for name, records in self._records.items():
            asker, doubtful = self.askers[name], defaultdict[Labels, list[tuple[Record, Obstacle]]](list)
            for record in records:
                subgroup, stratum = self.gate.place(record)
                obstacle = self.gate.obstacle(record, asker.use)
                if not obstacle and self._only_covariate(asker.use, subgroup) and name_of(record) != "unadjusted":
                    obstacle = Obstacle(COVARIATE)
                elif not (obstacle and obstacle.counts):
                    fates[id(record)] = obstacle or self._with_safe_digits(record, asker.use, subgroup)
                    continue
                fates[id(record)] = obstacle
                doubtful[subgroup | stratum if asker.use.method.strata == "each" else subgroup].append(
                    (record, obstacle)
                )
            for group, table in asker.tables() if doubtful else ():
                if found := doubtful.get(frozenset(group.items())):
                    neighbours = Neighbours(asker, self.printer, group, table)
                    fates |= self._despite(found, neighbours)
        return fates

    def _despite(self, doubtful: Sequence[tuple[Record, Obstacle]], neighbours: Neighbours) -> dict[int, Record]:
        """The records whose printed digits do not tell their suppressed counts from the next ones."""
        decision, use, subgroup = self.gate.decision, neighbours.asker.use, self.gate.place(doubtful[0][0])[0]
        records, secrets = [record for record, _ in doubtful], list[Sequence[Neighbour]]()
        if any(self._is_from_counts(record, use) for record in records):
            counts = {(id(count), name): (count, name) for _, each in doubtful for count, name in each.counts}
            for count, name in counts.values():
                steps = sorted(decision.steps_of(decision.entries.of(count)[name]))
                secrets.append([[Change(labels_of(count), name, step)] for step in steps])
        if (covariate := self._only_covariate(use, subgroup)) and (patterns := self.gate.patterns(use, subgroup)):
            secrets += moves_between_levels(patterns, covariate, self._rule.suppress_below or 0)
        safe = neighbours.safe(records, secrets)
        # What a rounded table gives must come from it.
        return {key: self._rounded.get(key, record) for key, record in safe.items()}

    def _is_from_counts(self, record: Result, use: MethodUse) -> bool:
        """Whether a reader who had the counts could work it out."""
        comparison = self.gate.true.tally.comparison
        if not use.modelling:
            return not comparison.amounts.value
        if not isinstance(record, TestResult) and record.time is not None:
            times, group = self.gate.decision.times[self.gate.true], tuple(record.group.items())
            sides = (times.get((use.name, group, level, record.time)) for level in (record.level, record.reference))
            return any(then.is_determined for then in sides if then)
        is_unadjusted = counts_behind(record, use) == "unadjusted" and not dependence_of(use).rows
        return is_unadjusted or table_variables(use, comparison) is not None

    def _only_covariate(self, use: MethodUse, subgroup: Labels) -> str | None:
        """That of a model which a small table determines, if a count of events or non-events in it is secret.

        A table of characteristics gives the persons in each cell, so the few possible tables could all be tried.
        """
        dependence = dependence_of(use)
        if dependence.rows or self._rule.round or len(dependence.covariates) != 1:
            return None
        patterns, (term,) = self.gate.patterns(use, subgroup), dependence.covariates
        if patterns is None or patterns.dose or patterns.sets is not None or categories(patterns, term) != [term[0]]:
            return None
        persons = patterns if patterns.persons is None else replace(patterns, events=patterns.persons)
        are_known = patterns.persons is None or not self.gate.has_small_cells(persons, [*term, patterns.exposure or ""])
        return term[0] if are_known and self.gate.has_small_cells(patterns, term) else None

    def _with_safe_digits(self, record: Record, use: MethodUse, subgroup: Labels) -> Record:
        if id(record) in self._rounded:
            return self._rounded[id(record)]
        if not self._has_hidden_counts(use, subgroup):
            return record
        return self.printer.estimate(record) if isinstance(record, Estimate) else printed_test(record)

    def _has_hidden_counts(self, use: MethodUse, subgroup: Labels) -> bool:
        """Whether a method reads true counts that are rounded, or small and in no table."""
        if not use.modelling:
            return bool(self._rule.round and self.gate.true.tally.comparison.amounts.value)
        if (use.name, subgroup) not in self._hidden_counts:
            self._hidden_counts[use.name, subgroup] = self._model_has_hidden_counts(use, subgroup)
        return self._hidden_counts[use.name, subgroup]

    def _model_has_hidden_counts(self, use: MethodUse, subgroup: Labels) -> bool:
        patterns, names = self.gate.patterns(use, subgroup), table_variables(use, self.gate.true.tally.comparison)
        if patterns is None or patterns.exit is not None or patterns.roles:
            return True
        has_rows = has_rows_within_cells(patterns, patterns.columns if names is None else names)
        if self._rule.round:
            return names is None or needs_its_rows(patterns, names)
        if has_rows and any(map(self._rule.is_small, (patterns.events / patterns.copies).round())):
            return True
        is_sparse = names is None and self.gate.has_small_cells(patterns, patterns.columns)
        return is_sparse or bool(self.gate.secret_terms(use, subgroup))


def _plain(notes: tuple[Note, ...]) -> tuple[Note, ...]:
    return tuple(Note(note.code, _WITHOUT_NUMBERS.get(note.code, note.message)) for note in notes)


def _through_published(curve: Curve, use: MethodUse, estimates: Sequence[Estimate]) -> Iterator[Curve]:
    about = (curve.name, curve.group, curve.level, "risk", None)
    risks = [e for e in estimates if (e.name, e.group, e.level, e.measure, e.term) == about]
    risks = [
        e for e in risks if e.interval == risks[0].interval and e.estimate is not None and not is_withheld(e.notes)
    ]
    points = [(0.0, 0.0, None, None)] if use.modelling and not use.modelling.timescale else []
    if len(risks) > 1:
        x, y, lower, upper = zip(*points, *((e.time, e.estimate, e.lower, e.upper) for e in risks), strict=True)
        yield replace(
            curve, measure="risk", interval=risks[0].interval, kind="risk_at_times", x=x, y=y, lower=lower, upper=upper
        )

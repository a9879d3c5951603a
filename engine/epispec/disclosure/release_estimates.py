"""Publishes each estimate, test and curve in full, with its printed digits alone, or not at all."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property
from typing import Any

from epispec.core.disclosure_rule import Disclosure, is_withheld
from epispec.core.measures import AREA
from epispec.core.method.question_answer import Note
from epispec.core.method.registry import Term
from epispec.core.text.sentences import say
from epispec.disclosure.audit import AuditEntry, Reason
from epispec.disclosure.counts.comparison_tables import Labels, labels_of
from epispec.disclosure.estimate_risks import COVARIATE, DisclosureRisk, Result, RiskAssessor, counts_behind, name_of
from epispec.disclosure.neighbouring_data import CountChange, Neighbour, NeighbouringData, Record, moves_between_levels
from epispec.disclosure.printed_digits import PrintedDigits, printed_curve, printed_test
from epispec.disclosure.rounded_estimates import from_rounded_counts
from epispec.estimation import rounded_tables
from epispec.estimation.comparison_records import ComparisonRecords
from epispec.estimation.estimate import MethodCaller
from epispec.estimation.heterogeneity import is_subgroup_test
from epispec.estimation.rounded_tables import categories, table_variables
from epispec.frozen import frozen
from epispec.results.records import OVER_TIME, Curve, Estimate, TestResult
from epispec.spec.model import MethodUse

_WITHOUT_NUMBERS = {
    "few_events": say("suppression.few_events"),
    "few_clusters": say("suppression.few_clusters"),
    # The share of resamples that lack all of k persons is about exp(−k).
    "bootstrap_failed": say("bootstrap.too_many_failed_uncounted"),
    "bootstrap_excluded": say("bootstrap.failed_uncounted"),
    "bootstrap_infinite": say("bootstrap.infinite_uncounted"),
}
_OF_A_TEST = ("distribution", "statistic", "df", "df2", "p_value", "p_lower", "p_upper")
_KEPT_BLANK = ("median", "follow_up", "beside")
_UNDECLARED = Term("", "whole")
_Doubtful = list[tuple[Record, DisclosureRisk]]


@frozen
class EstimateRelease:
    """Turns the true estimates, tests and curves of one comparison into those that are published."""

    assessor: RiskAssessor
    callers: Mapping[str, MethodCaller]
    """By the name of each method."""
    printer: PrintedDigits
    log: list[AuditEntry]
    decided: Mapping[int, Estimate | DisclosureRisk]
    """By id, the estimates that `standardized_min_events` has decided."""
    _unpublished: dict[tuple[str, Labels], bool] = field(default_factory=dict)

    def records(self) -> ComparisonRecords:
        """All the records of the comparison as they are published."""
        true, shown = self.assessor.true, self.assessor.shown
        estimates, by_stratum = list(self._estimates(true.estimates)), list(self._estimates(true.by_stratum))
        tests, curves = list(self._tests(true.tests)), list(self._curves(true.curves, estimates))
        return replace(shown, estimates=estimates, by_stratum=by_stratum, tests=tests, curves=curves)

    def _estimates(self, records: Iterable[Estimate]) -> Iterator[Estimate]:
        """The estimates as they are published.

        A suppressed by-product is left out unless it is a count, since the data can decide which ones a fit has.
        """
        for record in records:
            use = self.callers[record.name].use
            term = use.method.terms.get(record.term.partition(":")[0], _UNDECLARED) if record.term else None
            behind = counts_behind(record, use)
            if behind == "none":
                yield replace(record, notes=())
            elif behind == "single_pattern" or (term and use.modelling and term.unit == "whole" and not record.time):
                self.log.append(AuditEntry(record, "estimate", Reason.ALWAYS))
            elif isinstance(release := self._releases[id(record)], DisclosureRisk):
                self.log.append(AuditEntry(record, "estimate", Reason.DERIVED))
                is_left_out = term and (release.hides_model or not use.modelling)
                if not (term and is_left_out) or term.unit in ("count", "whole") or term.place in _KEPT_BLANK:
                    yield replace(record, estimate=None, lower=None, upper=None, se=None, notes=(release.note,))
            elif term and term.unit == "whole" and record.estimate:
                yield replace(record, estimate=float(self._rule.rounded(round(record.estimate))))
            else:
                assert isinstance(release, Estimate)
                has_numbers = use.modelling or use.bootstrap
                yield replace(release, notes=_without_numbers(release.notes)) if has_numbers else release

    def _tests(self, records: Iterable[TestResult]) -> Iterator[TestResult]:
        """The tests as they are published. A suppressed test has no statistic or P-value, or is left out."""
        for record in records:
            use = self.callers[record.name].use
            if is_subgroup_test(record):
                yield from self._between_subgroups(record)
            elif isinstance(release := self._releases[id(record)], DisclosureRisk):
                self.log.append(AuditEntry(record, "p_value", Reason.DERIVED))
                if not release.hides_model or record.test == "association":
                    blanks: dict[str, Any] = dict.fromkeys(_OF_A_TEST)
                    yield replace(record, notes=(release.note,), **blanks)
            else:
                assert isinstance(release, TestResult)
                yield replace(release, notes=_without_numbers(release.notes)) if use.modelling else release

    def _between_subgroups(self, record: TestResult) -> Iterator[TestResult]:
        """Publishes the test of heterogeneity no more exactly than the subgroups' estimates from which it comes."""
        used = [e for e in self.assessor.true.estimates if e.name == record.name and not e.term]
        releases = [self._releases[id(estimate)] for estimate in used]
        has_suppressed_counts = any(self.assessor.of_subgroup(self.assessor.subgroup_of(e)) for e in used)
        if has_suppressed_counts or any(isinstance(release, DisclosureRisk) for release in releases):
            self.log.append(AuditEntry(record, "p_value", Reason.DERIVED))
        elif all(release is estimate for release, estimate in zip(releases, used, strict=True)):
            yield record
        else:
            yield replace(printed_test(record), statistic=None)

    def _curves(self, records: Sequence[Curve], estimates: Sequence[Estimate]) -> Iterator[Curve]:
        """The curves as they are published, given the `estimates` that are.

        Each step of a cumulative incidence curve is an event, so only its published points are joined.
        """
        for record in records:
            use, subgroup = self.callers[record.name].use, self.assessor.subgroup_of(record)
            if record.kind not in ("p_value_function", "dose_response", "dose_levels", "effect_by_modifier"):
                self.log.append(AuditEntry(record, "y", Reason.ALWAYS))
                if record.kind in OVER_TIME:
                    yield from _through_published(record, use, estimates)
                elif record.kind == "schoenfeld_time":
                    # Every model has one, whatever the data. It lets the report say that the figure is suppressed.
                    yield replace(record, x=(), y=())
            elif self.assessor.risk(record, use) or self._is_too_exact(record, use, subgroup):
                self.log.append(AuditEntry(record, "y", Reason.DERIVED))
            else:
                yield printed_curve(record) if self._uses_unpublished_counts(use, subgroup) else record

    def _is_too_exact(self, record: Curve, use: MethodUse, subgroup: Labels) -> bool:
        """Whether the curve would tell more of the true counts than the estimate that it belongs to."""
        mains = (e for e in self._rounded.values() if isinstance(e, Estimate) and not e.term)
        replaced = {(e.name, e.time, self.assessor.subgroup_of(e)) for e in mains}
        return (use.name, record.time, subgroup) in replaced or bool(self._only_covariate(use, subgroup))

    @property
    def _rule(self) -> Disclosure:
        return self.assessor.suppression.rule

    @cached_property
    def _records(self) -> dict[str, list[Record]]:
        true, by_method = self.assessor.true, defaultdict[str, list[Record]](list)
        records: tuple[Record, ...] = (*true.estimates, *true.by_stratum, *true.tests)
        for record in records:
            if not is_subgroup_test(record):
                by_method[record.name].append(record)
        return by_method

    @cached_property
    def _rounded(self) -> dict[int, Record]:
        replacements: dict[int, Record] = {}
        for name, records in self._records.items() if self._rule.round else ():
            replacements |= from_rounded_counts(self.callers[name], self.assessor.tables, records)
        return replacements

    @cached_property
    def _releases(self) -> dict[int, Record | DisclosureRisk]:
        """By id: each record as it is published, or why it is not."""
        releases: dict[int, Record | DisclosureRisk] = {}
        for name, records in self._records.items():
            caller, doubtful = self.callers[name], defaultdict[Labels, _Doubtful](list)
            releases |= {id(record): self.decided[id(record)] for record in records if id(record) in self.decided}
            for record in (record for record in records if id(record) not in self.decided):
                subgroup, risk = self.assessor.subgroup_of(record), self.assessor.risk(record, caller.use)
                if not risk and self._only_covariate(caller.use, subgroup) and name_of(record) != "unadjusted":
                    risk = DisclosureRisk(COVARIATE)
                elif not (risk and risk.counts) or _is_beyond_neighbours(caller.use):
                    releases[id(record)] = risk or self._with_safe_digits(record, caller.use, subgroup)
                    continue
                releases[id(record)] = risk
                labels = subgroup | self.assessor.place(record)[1] if caller.use.method.strata == "each" else subgroup
                doubtful[labels].append((record, risk))
            for group, table in caller.tables() if doubtful else ():
                if candidates := doubtful.get(frozenset(group.items())):
                    neighbours = NeighbouringData(caller, self.printer, group, table)
                    releases |= self._safe_when_printed(candidates, neighbours)
        return releases

    def _safe_when_printed(self, doubtful: _Doubtful, neighbours: NeighbouringData) -> dict[int, Record]:
        """The records whose printed digits do not tell their suppressed counts from the next ones."""
        suppression, use = self.assessor.suppression, neighbours.caller.use
        subgroup = self.assessor.subgroup_of(doubtful[0][0])
        records, alternatives = [record for record, _ in doubtful], list[Sequence[Neighbour]]()
        if any(self._is_from_counts(record, use) for record in records):
            counts = {(id(count), name): (count, name) for _, risk in doubtful for count, name in risk.counts}
            for count, name in counts.values():
                steps = sorted(suppression.steps_of(suppression.linked.cells_of(count)[name]))
                alternatives.append([[CountChange(labels_of(count), name, step)] for step in steps])
        if (covariate := self._only_covariate(use, subgroup)) and (patterns := self.assessor.patterns(use, subgroup)):
            alternatives += moves_between_levels(patterns, covariate, self._rule.suppress_below or 0)
        safe = neighbours.safe(records, alternatives)
        # What a rounded table gives must come from it.
        return {key: self._rounded.get(key, record) for key, record in safe.items()}

    def _is_from_counts(self, record: Result, use: MethodUse) -> bool:
        """Whether a reader who had the counts could work it out."""
        comparison = self.assessor.tables.comparison
        if not use.modelling:
            return not comparison.amounts.value
        if not isinstance(record, TestResult) and record.time is not None:
            times, group = self.assessor.suppression.times[self.assessor.true], tuple(record.group.items())
            sides = (times.get((use.name, group, level, record.time)) for level in (record.level, record.reference))
            return any(then.is_determined for then in sides if then)
        is_unadjusted = counts_behind(record, use) == "unadjusted" and not use.dependence.rows
        return is_unadjusted or table_variables(use, comparison) is not None

    def _only_covariate(self, use: MethodUse, subgroup: Labels) -> str | None:
        """The single covariate of a model that a small table determines, if it has few events or non-events.

        A table of characteristics gives the persons in each cell, so the few possible tables could all be tried.
        """
        dependence = use.dependence
        if dependence.rows or self._rule.round or len(dependence.covariates) != 1:
            return None
        patterns, (term,) = self.assessor.patterns(use, subgroup), dependence.covariates
        if patterns is None or patterns.dose or patterns.sets is not None or categories(patterns, term) != [term[0]]:
            return None
        has_small_cells, crossed = self.assessor.has_small_cells, [*term, patterns.exposure or ""]
        are_known = patterns.persons is None or not has_small_cells(replace(patterns, events=patterns.persons), crossed)
        return term[0] if are_known and has_small_cells(patterns, term) else None

    def _with_safe_digits(self, record: Record, use: MethodUse, subgroup: Labels) -> Record:
        if id(record) in self._rounded:
            return self._rounded[id(record)]
        # An area is calculated from each person's result.
        if record.measure != AREA and not self._uses_unpublished_counts(use, subgroup):
            return record
        return self.printer.estimate(record) if isinstance(record, Estimate) else printed_test(record)

    def _uses_unpublished_counts(self, use: MethodUse, subgroup: Labels) -> bool:
        """Whether a method reads true counts that are rounded, or small and in no table."""
        if use.bootstrap or use.traits.imputed:
            # A limit is the estimate in one resample, which anyone can draw from the seed. A pooled estimate reads the
            # counts of every data set.
            return True
        if not use.modelling:
            return use.traits.survey or bool(self._rule.round and self.assessor.tables.comparison.amounts.value)
        if (use.name, subgroup) not in self._unpublished:
            self._unpublished[use.name, subgroup] = self._model_uses_unpublished_counts(use, subgroup)
        return self._unpublished[use.name, subgroup]

    def _model_uses_unpublished_counts(self, use: MethodUse, subgroup: Labels) -> bool:
        patterns, names = self.assessor.patterns(use, subgroup), table_variables(use, self.assessor.tables.comparison)
        if patterns is None or patterns.exit is not None or patterns.roles:
            return True
        has_rows = rounded_tables.has_rows_within_cells(patterns, patterns.columns if names is None else names)
        if self._rule.round:
            return names is None or rounded_tables.needs_its_rows(patterns, names)
        if has_rows and any(map(self._rule.is_small, (patterns.events / patterns.copies).round())):
            return True
        is_sparse = names is None and self.assessor.has_small_cells(patterns, patterns.columns)
        return is_sparse or bool(self.assessor.sensitive_terms(use, subgroup))


def _is_beyond_neighbours(use: MethodUse) -> bool:
    """Whether its printed digits cannot be judged against those of data that differ by one person.

    Weighted estimates would tell of that person's weight, and one more person changes every resample or imputation.
    """
    return use.traits.survey or use.traits.imputed or bool(use.bootstrap)


def _without_numbers(notes: tuple[Note, ...]) -> tuple[Note, ...]:
    return tuple(Note(note.code, _WITHOUT_NUMBERS.get(note.code, note.message)) for note in notes)


def _through_published(curve: Curve, use: MethodUse, estimates: Sequence[Estimate]) -> Iterator[Curve]:
    about = (curve.name, curve.group, curve.level, None)
    risks = [e for e in estimates if (e.name, e.group, e.level, e.term) == about and e.measure in OVER_TIME.values()]
    risks = [e for e in risks if (e.measure, e.interval) == (risks[0].measure, risks[0].interval)]
    risks = [e for e in risks if e.estimate is not None and not is_withheld(e.notes)]
    if len(risks) > 1:
        measure, starts_at_zero = risks[0].measure, use.modelling and not use.modelling.timescale
        points = [(0.0, float(measure != "risk"), None, None)] if starts_at_zero else []
        x, y, lower, upper = zip(*points, *((e.time, e.estimate, e.lower, e.upper) for e in risks), strict=True)
        curve = replace(curve, measure=measure, interval=risks[0].interval, kind=f"{measure}_at_times")
        yield replace(curve, x=x, y=y, lower=lower, upper=upper)

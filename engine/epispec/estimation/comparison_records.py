"""Makes all the records of one comparison, and joins those of several."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from epispec.core.disclosure_rule import Disclosure
from epispec.core.method.question_answer import Note
from epispec.core.progress import Progress
from epispec.core.text.sentences import say
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.estimation.balance_records import BalanceRecords
from epispec.estimation.counts import counts, flow, set_patterns, subject_of
from epispec.estimation.descriptives import descriptives
from epispec.estimation.estimate import estimate
from epispec.estimation.imputation.averages import marked_as_means, mean_counts
from epispec.estimation.subgroup_patterns import model_counts
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.frozen import frozen
from epispec.lookups.reference_rates import ExpectedEvents
from epispec.results.records import (
    Count,
    Curve,
    Descriptive,
    Estimate,
    FlowStep,
    SetPattern,
    SubgroupExclusion,
    TestResult,
)
from epispec.spec.model import MethodUse

_ENDS_AFTER_EVENTS = Note("event_dependent_observation", say("self_controlled.ends_after_events"))


@frozen(eq=False)
class ComparisonRecords:
    """The records of one comparison, in lists that are named as in `Findings`."""

    data: ComparisonData
    counts: Sequence[Count]
    totals: Sequence[Count]
    model_counts: Sequence[Count]
    matched_sets: Sequence[SetPattern]
    flow: Sequence[FlowStep]
    subgroup_exclusions: Sequence[SubgroupExclusion]
    descriptives: Sequence[Descriptive]
    estimates: Sequence[Estimate]
    by_stratum: Sequence[Estimate]
    tests: Sequence[TestResult]
    curves: Sequence[Curve]
    diagnostics: Sequence[BalanceRecords] = ()
    """Those of its propensity scores, which become estimates and curves after disclosure control."""

    @property
    def all_counts(self) -> tuple[Count, ...]:
        """Its records of events and persons: those of models, of cells and of margins."""
        return (*self.model_counts, *self.counts, *self.totals)


def records_of(
    tables: SubgroupTables, expected: Mapping[str, ExpectedEvents], progress: Progress, rule: Disclosure | None
) -> ComparisonRecords:
    """Runs the methods of a comparison, and makes its records.

    The subgroups of a variable in `subgroups` have no flow of their own. Nor do they have weights by stratum or fitted
    values, whose `group` could be that of such a record for everyone.
    """
    data, sets = tables.data, list[SubgroupTables]()
    if data.imputed:
        # Only a run with imputation pays for loading the pooling.
        from epispec.estimation.imputation.pooled_methods import estimate_pooled, tables_of_sets

        sets, answers = tables_of_sets(tables), list(estimate_pooled(tables, expected, progress))
    else:
        answers = list(estimate(tables, expected, progress, rule))
    uses = {use.name: use for use in data.comparison.analysis.methods}
    estimates = (record for answer in answers for record in answer.estimates)
    if data.ends_after_events:
        estimates = (e if e.term else replace(e, notes=(*e.notes, _ENDS_AFTER_EVENTS)) for e in estimates)
    records = ComparisonRecords(
        data,
        counts=_counts(tables, sets, summed=False),
        totals=_counts(tables, sets, summed=True) if data.comparison.strata else [],
        model_counts=mean_counts([list(model_counts(each)) for each in sets]) if sets else list(model_counts(tables)),
        matched_sets=list(set_patterns(tables)) if all(each.cells == data.cells for each in data.imputed) else [],
        flow=[] if data.whole else list(flow(data)),
        subgroup_exclusions=list(_exclusions(data)),
        descriptives=list(descriptives(tables)),
        estimates=[e for e in estimates if not (data.whole and _is_fitted_value(e, uses[e.name]))],
        by_stratum=[] if data.whole else [record for answer in answers for record in answer.by_stratum],
        tests=[record for answer in answers for record in answer.tests],
        curves=[record for answer in answers for record in answer.curves],
        diagnostics=[record for answer in answers for record in answer.diagnostics],
    )
    return _with_additive_counts(records) if rule and rule.conceals and data.comparison.person else records


def _with_additive_counts(records: ComparisonRecords) -> ComparisonRecords:
    """Drops the persons with an event, and the persons in split time, which disclosure control cannot link."""
    comparison, lists = records.data.comparison, dict[str, Any]()
    is_split = bool(comparison.changes_of(comparison.factors))
    for name, drops in (("counts", is_split), ("totals", is_split), ("model_counts", bool(comparison.time_varying))):
        true: Sequence[Count] = getattr(records, name)
        lists[name] = [replace(c, persons=None if drops else c.persons, persons_with_event=None) for c in true]
    return replace(records, **lists)


def _counts(tables: SubgroupTables, sets: Sequence[SubgroupTables], *, summed: bool) -> list[Count]:
    """The records of the cells, which are means if there are imputed data sets."""
    in_sets = [list(counts(each, summed=summed)) for each in sets]
    if sets and tables.data.repeats:
        return mean_counts(in_sets)
    records = list(counts(tables, summed=summed))
    return marked_as_means(records, in_sets) if sets else records


def _is_fitted_value(record: Estimate, use: MethodUse) -> bool:
    term = use.method.terms.get((record.term or "").partition(":")[0])
    return bool(term and term.place == "patterns")


def _exclusions(data: ComparisonData) -> Iterator[SubgroupExclusion]:
    if data.whole:
        excluded = data.whole.flow[-1].remaining - data.flow[-1].remaining
        yield SubgroupExclusion(
            **subject_of(data.comparison), variable=data.comparison.by[0].name.value, excluded=excluded
        )


def joined_records(comparisons: Iterable[ComparisonRecords]) -> dict[str, Any]:
    """The records of these comparisons, by the name of their list in `Findings`."""
    lists: dict[str, Any] = {f.name: () for f in fields(ComparisonRecords) if f.name not in ("data", "diagnostics")}
    for records in comparisons:
        # The cells of subgroups that are also strata are already among the counts for everyone.
        repeated = "counts" if records.data.comparison.analysis.has_strata_as_subgroups else None
        for name in lists.keys() - {repeated}:
            lists[name] += tuple(getattr(records, name))
    return lists

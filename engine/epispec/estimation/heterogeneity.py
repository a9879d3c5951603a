"""Tests whether an effect differs between the subgroups of one variable, by Cochran's Q on their Wald estimates."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.measures import MEASURES
from epispec.core.method.cells import Cell, are_the_same_persons, total
from epispec.core.method.question_answer import Note, Test
from epispec.core.method.registry import Cited
from epispec.core.text.sentences import say
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.estimation.method_call import MethodCall
from epispec.estimation.to_records import MethodRecords, record_of_test, to_records
from epispec.methods.shared.fits import distance_from_null
from epispec.methods.shared.hypothesis_tests import chi_square_test
from epispec.results.records import Estimate, Origin, TestResult
from epispec.results.subgroups import TEST
from epispec.spec.dependencies import share_name, trace_inputs
from epispec.spec.model import Analysis, MethodUse
from epispec.spec.rules.grouped_years import rolling_variable
from epispec.stats.normal import z_value
from epispec.stats.stratified import homogeneity
from epispec.stats.types import ChiSquare

WORDS = Cited(
    say("test_names.cochran_q"),
    ("Cochran WG. The combination of estimates from different experiments. Biometrics. 1954;10:101–129.",),
)


def is_subgroup_test(record: object) -> bool:
    """Whether a record is the test between subgroups, which no method gives itself."""
    return isinstance(record, TestResult) and record.test.partition(":")[0] == TEST


def has_separate_subgroups(data: ComparisonData, use: MethodUse) -> bool:
    """Whether the subgroups are independent: they share no persons, denominators, clusters or PSUs."""
    analysis = data.comparison.analysis
    if len(analysis.by) != 1 or use.method.strata == "each" or data.undivided or use.has_own_units:
        return False
    if analysis.survey or rolling_variable(analysis):
        return False
    subgroups: dict[object, list[Cell]] = defaultdict(list)
    for (group, *_), cell in data.cells.items():
        subgroups[group].append(cell)
    sums = [total(cells) for cells in subgroups.values()]
    if data.comparison.person:
        is_textbook = not use.modelling and use.named_intervals
        return not is_textbook and sum(cell.persons or 0 for cell in sums) == data.flow[-1].remaining
    sizes = [(cell.events, cell.persons) for cell in sums if cell.persons is not None]
    # Under `subgroups`, the rows are also analysed together, so they are taken for different persons.
    if not analysis.whole and are_the_same_persons(sizes):
        return False
    name, stack = analysis.by[0].value, analysis.source.stack
    shared_persons = analysis.is_time_varying(name) and (use.method.allows_for_censoring or use.meaning.robust_variance)
    return not shared_persons and not (stack and share_name(trace_inputs(analysis, [name]), [stack.variable]))


def wald_estimates(call: MethodCall, records: MethodRecords, analysis: Analysis) -> list[Estimate]:
    """The estimates that have a standard error to compare.

    A table method is asked again if it gave other intervals. So is a model under `subgroups`, but not under `by`.
    A default interval that allows for overdispersion, few clusters or few studies is kept.
    """
    use, question = call.use, call.question
    effects = [wanted for wanted in call.wanted if wanted.measure.kind == "effect"]
    effects = [wanted for wanted in effects if wanted.measure.compares or wanted.measure.spans_levels]
    effects = [wanted for wanted in effects if "wald" in use.method.intervals[wanted.computed.name]]
    intervals = {"wald"}
    for wanted in effects:
        default = use.method.default_interval(wanted.computed.name, use.options, use.traits)
        intervals |= default.choices.keys() if default and use.intervals[wanted] == (default.name,) else set()
    may_ask_again = (analysis.whole or not use.modelling) and len(intervals) == 1
    if may_ask_again and any("wald" not in use.intervals[wanted] for wanted in effects):
        question = replace(question, intervals={wanted.computed: ("wald",) for wanted in effects})
        records = to_records(replace(call, question=question, wanted=effects).run())
    names = {wanted.measure.name for wanted in effects}
    estimates = (e for e in records.estimates if e.measure in names and e.interval in intervals)
    return [e for e in estimates if not e.term and call.group and (analysis.whole or len(e.group) == 1)]


def _standard_error(estimate: Estimate) -> float | None:
    """For limits from Student's t, the standard error that would give normal limits of the same width."""
    if estimate.interval == "wald" or estimate.lower is None or estimate.upper is None:
        return estimate.se
    lower, upper = (distance_from_null(MEASURES[estimate.measure], x) for x in (estimate.lower, estimate.upper))
    return (upper - lower) / (2 * z_value(estimate.confidence)) if math.isfinite(upper - lower) else None


def comparable_estimates(estimates: Sequence[Estimate], analysis: Analysis) -> dict[Hashable, list[Estimate]]:
    """The subgroups' estimates for each level, measure and time, and within each level of any modifier."""
    comparisons: dict[Hashable, list[Estimate]] = defaultdict(list)
    for estimate in estimates:
        held = tuple(_held(estimate, analysis).items())
        comparisons[estimate.level, estimate.measure, estimate.time, held].append(estimate)
    return comparisons


def _held(estimate: Estimate, analysis: Analysis) -> dict[str, str]:
    return {name: label for name, label in estimate.group.items() if name != analysis.by[0].value}


def subgroup_tests(estimates: Sequence[Estimate], analysis: Analysis) -> Iterator[TestResult]:
    """Cochran's Q for each comparison that has a usable estimate in two or more subgroups."""
    for subgroups in comparable_estimates(estimates, analysis).values():
        usable = [
            (distance_from_null(MEASURES[e.measure], e.estimate), se**2)
            for e in subgroups
            if (se := _standard_error(e)) and e.estimate is not None
        ]
        if len(usable) < 2:
            continue
        values, variances = np.array(usable).T
        statistic, df = homogeneity.wald(values, variances, float(np.average(values, weights=1 / variances)))
        test = chi_square_test(TEST, "wald", ChiSquare(statistic if statistic > 1e-18 else 0.0, df), None)
        yield subgroup_record(test, subgroups, len(usable), analysis)


def subgroup_record(test: Test, subgroups: Sequence[Estimate], used: int, analysis: Analysis) -> TestResult:
    """The record of a test between some subgroups, of which so many could be used."""
    first, message = subgroups[0], say("notes.subgroups_left_out", used=used, total=len(subgroups))
    notes = test.notes + (Note("strata_left_out", message),) * (used < len(subgroups))
    named = replace(test, test=f"{TEST}:{analysis.by[0].value}" if analysis.whole else TEST, notes=notes)
    origin = {name: getattr(first, name) for name in Origin.__dataclass_fields__}
    return record_of_test(named, origin | {"group": _held(first, analysis), "time": first.time}, first.measure)

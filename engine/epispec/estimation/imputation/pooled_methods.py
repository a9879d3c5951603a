"""Asks each method of a comparison about every imputed data set, and makes records of the pooled answers."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from epispec.core.errors import OptionError
from epispec.core.progress import Progress
from epispec.estimation.estimate import MethodCaller, methods_of, placing_errors
from epispec.estimation.heterogeneity import has_separate_subgroups, wald_estimates
from epispec.estimation.imputation.pooled_fits import aligned
from epispec.estimation.imputation.pooled_results import pooled_result
from epispec.estimation.imputation.pooled_tests import pool_subgroup_tests
from epispec.estimation.method_call import CallResult, NamedFits
from epispec.estimation.subgroup_tables import SubgroupTables
from epispec.estimation.to_records import MethodRecords, to_records
from epispec.lookups.reference_rates import ExpectedEvents
from epispec.results.records import Estimate
from epispec.spec.model import MethodUse


def tables_of_sets(tables: SubgroupTables) -> list[SubgroupTables]:
    """The tables of each imputed data set, which all have the same levels and the same reference."""
    return [replace(tables, data=data) for data in tables.data.imputed]


def estimate_pooled(
    tables: SubgroupTables, expected: Mapping[str, ExpectedEvents], progress: Progress
) -> Iterator[MethodRecords]:
    """Runs each method in each data set, pools its results, and tests whether the subgroups differ."""
    data, analysis, sets = tables.data, tables.data.comparison.analysis, tables_of_sets(tables)
    for use in methods_of(analysis):
        rates = expected[use.name].in_data_sets if use.name in expected else [None] * (len(sets) + 1)
        results, of_subgroups, first = [], [], dict[Hashable, CallResult]()
        for number in progress.track(f"Estimating {analysis.id}: {use.name}", range(len(sets))):
            of_set = list(_results(MethodCaller(sets[number], use, rates[number], None)))
            if has_separate_subgroups(data, use):
                of_subgroups.append(_to_compare(of_set, tables))
            results.append([_light(result, first) for result in of_set])
        complete_cases = _complete_cases(tables, use, rates[-1])
        for (key, _), of_call in aligned(results, _identity).items():
            unimputed = None if complete_cases is None else complete_cases.get(key, [])
            yield to_records(pooled_result(of_call, len(sets), unimputed))
        if of_subgroups:
            yield MethodRecords(tests=tuple(pool_subgroup_tests(of_subgroups, analysis)))


def _results(caller: MethodCaller) -> Iterator[CallResult]:
    for group, table in caller.tables():
        with placing_errors(caller.use, group):
            yield from caller.results(group, table, Progress())


def _light(result: CallResult, first: dict[Hashable, CallResult]) -> CallResult:
    """The result without its fitted model and its persons, which m data sets would hold m times.

    `first` collects the first result of each call, whose question and persons stand for those of the later ones.
    """
    earliest = first.setdefault(_identity(result), result)
    if balancing := result.answer.balancing:
        balance, persons = balancing.diagnose(), (earliest.answer.balancing or balancing).persons
        balancing = replace(balancing, persons=persons, diagnose=lambda: balance)
    fits = tuple(replace(fit, again=None) for fit in result.answer.fits)
    named = [(name, replace(fit, again=None)) for name, fit in result.fits]
    return CallResult(earliest.call, replace(result.answer, fits=fits, balancing=balancing), named, {})


def _identity(result: CallResult) -> Hashable:
    call = result.call
    return tuple(call.group.items()), call.question.level, call.question.reference, tuple(call.wanted)


def _complete_cases(
    tables: SubgroupTables, use: MethodUse, rates: ExpectedEvents | None
) -> dict[Hashable, NamedFits] | None:
    """The fits of each call without imputation. A method that cannot cope with so few persons gives none."""
    data = tables.data
    if not data.has_original:
        return None
    fits: dict[Hashable, NamedFits] = {}
    if data.complete_cases:
        caller = MethodCaller(replace(tables, data=data.complete_cases), use, rates, None)
        for group, table in caller.tables():
            with suppress(OptionError):
                fits |= {_identity(result): result.fits for result in caller.results(group, table, Progress())}
    return fits


def _to_compare(results: Sequence[CallResult], tables: SubgroupTables) -> list[Estimate]:
    analysis = tables.data.comparison.analysis
    bare = (replace(result, answer=replace(result.answer, traces=(), balancing=None)) for result in results)
    return [estimate for result in bare for estimate in wald_estimates(result.call, to_records(result), analysis)]

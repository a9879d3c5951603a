"""Gives the results of a method in one subgroup their bootstrap intervals, before they become records."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from epispec.core.measures import MeasureRequest
from epispec.core.method.cells import Cell
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Fit, Question
from epispec.core.method.registry import imported
from epispec.core.method.resampling import BOOTSTRAP, resampled_name
from epispec.core.progress import Progress
from epispec.data.fetch.comparison_data import ComparisonData, Key, factor_labels
from epispec.estimation.bootstrap.limits import with_percentiles, without_limits
from epispec.estimation.bootstrap.replicates import EstimateKey, Replicates
from epispec.estimation.bootstrap.tables import StratifiedTable, TableOfSets, expected_rates, table_maker
from epispec.estimation.bootstrap.units import Units
from epispec.estimation.expected_patterns import with_expected
from epispec.estimation.method_call import CallResult, MethodCall
from epispec.estimation.subgroup_patterns import in_subgroup
from epispec.estimation.whole_fraction import LevelFraction, with_whole_fraction
from epispec.estimation.workers import results_of
from epispec.frozen import frozen
from epispec.spec.model import MethodUse

_Interval = Callable[[Fit], Fit]


@frozen
class Bootstrapper:
    """The bootstrap of one method in one comparison."""

    data: ComparisonData
    use: MethodUse
    expected: Mapping[Key, Cell] | None
    """The cells with their expected events, where the method has a table of rates."""
    progress: Progress

    def with_intervals(self, results: Sequence[CallResult]) -> list[CallResult]:
        """The results of all the calls about one subgroup, which share their resamples."""
        assert self.use.bootstrap
        fits = {EstimateKey.of(n, fit): fit for n, result in enumerate(results) for fit in _resampled_fits(result)}
        is_estimated = any(fit.estimate is not None for fit in fits.values())
        if not is_estimated or not (rows := self._rows(results[0].call)):
            bare = [_with_bootstrap(result, without_limits) for result in results]
            return with_whole_fraction(bare, lambda fit, parts: fit)
        task, count = (
            self._replicates([result.call for result in results], rows, list(fits)),
            self.use.bootstrap.replicates,
        )
        unchanged = task.of_original()
        stage = f"Bootstrapping {self.data.comparison.analysis.id}: {self.use.name}"
        values = np.array(results_of(task, count, self.progress, stage))

        def interval_in(place: int) -> _Interval:
            def interval(fit: Fit) -> Fit:
                column, question = task.targets[EstimateKey.of(place, fit)], results[place].call.question
                return with_percentiles(fit, question, task.units, unchanged[column], values[:, column])

            return interval

        def interval_of_sum(fit: Fit, parts: Sequence[LevelFraction]) -> Fit:
            columns = [task.targets[EstimateKey.of(part.place, part.fraction)] for part in parts]
            whole, question = sum(unchanged[column] for column in columns), results[0].call.question
            return with_percentiles(fit, question, task.units, whole, values[:, columns].sum(axis=1))

        finished = [_with_bootstrap(result, interval_in(place)) for place, result in enumerate(results)]
        return with_whole_fraction(finished, interval_of_sum)

    def _rows(self, call: MethodCall) -> Patterns | None:
        if sampling := self.use.method.own_sample:
            sets: Patterns | None = imported(sampling.sets)(call.question)
            return sets
        rows = self.data.patterns[resampled_name(self.use.name)]
        if self.expected and self.use.modelling:
            rows = with_expected(rows, self.data.comparison, self.expected)
        return in_subgroup(rows, call.group)

    def _replicates(self, calls: Sequence[MethodCall], rows: Patterns, targets: Sequence[EstimateKey]) -> Replicates:
        use, sampling = self.use, self.use.method.own_sample
        assert use.bootstrap
        clusters = (part.need.role for part in use.model_variables if part.need and part.need.identifies_units)
        return Replicates(
            implementation=sampling.implementation if sampling else use.method.implementation,
            questions=[self._for_replicates(call.question) for call in calls],
            fractions=[list(filter(_is_population_fraction, call.wanted)) for call in calls],
            units=Units.of(rows, None if sampling else next(clusters, None)),
            tables=None if sampling else self._tables(calls[0].question, rows),
            gives_patterns=bool(use.modelling),
            targets={target: place for place, target in enumerate(targets)},
            seed=use.bootstrap.seed,
        )

    def _for_replicates(self, question: Question) -> Question:
        """A method must be asked for some interval, and Wald's takes no search."""
        offered = self.use.method.intervals
        intervals = {m: ("wald",) if "wald" in offered[m.name] else own[:1] for m, own in question.intervals.items()}
        return replace(question, intervals=intervals, patterns=None, shows_strata=False)

    def _tables(self, question: Question, rows: Patterns) -> StratifiedTable | TableOfSets:
        comparison = self.data.comparison
        # A model may read a variable of the subgroups as a number.
        columns = [rows.by.get(name) or rows.columns[name] for name in comparison.factor_names]
        strata = columns[len(comparison.by) :][: len(comparison.strata)]
        rates = None
        if self.expected:
            rates = expected_rates(rows, columns, {factor_labels(key): cell for key, cell in self.expected.items()})
        return table_maker(question.table, rows, strata, columns[-1] if comparison.exposure_factor else None, rates)


def _is_population_fraction(wanted: MeasureRequest) -> bool:
    return wanted.measure.name.startswith("population")


def _listed(call: MethodCall, fit: Fit) -> tuple[str, ...]:
    """The intervals that the spec wants for a fit. One that stands beside the main estimate has only the first.

    Nothing is listed for coefficients, medians and other by-products, which keep the intervals that the method gave.
    """
    listed = next((call.use.intervals[wanted] for wanted in call.wanted if wanted.computed == fit.measure), ())
    if fit.stratum is not None or not fit.term:
        return listed if fit.stratum is None else ()
    term = call.use.method.terms.get(fit.term.partition(":")[0])
    if not term or not fit.interval:
        return ()
    return listed if term.place == "terms" else listed[:1] if term.place in ("beside", "levels") else ()


def _resampled_fits(result: CallResult) -> Iterator[Fit]:
    """The estimates whose replicates are needed. Survival and the other measures of impact are their transforms."""
    yield from (fit for fit in result.answer.fits if BOOTSTRAP in _listed(result.call, fit))
    names = {wanted.measure.name for wanted in result.call.wanted if _is_population_fraction(wanted)}
    yield from (fit for name, fit in result.fits if name in names)


def _with_bootstrap(result: CallResult, interval: _Interval) -> CallResult:
    """Puts each bootstrap interval in its listed place among the others, or in place of the default."""
    call = result.call
    alike: dict[object, list[Fit]] = {}
    for place, fit in enumerate(result.answer.fits):
        alike.setdefault(EstimateKey.of(0, fit) if BOOTSTRAP in _listed(call, fit) else place, []).append(fit)
    fits: list[Fit] = []
    for own in alike.values():
        if BOOTSTRAP in (listed := _listed(call, own[0])):
            others, place = own if len(listed) > 1 else [], listed.index(BOOTSTRAP)
            fits += [*others[:place], interval(own[0]), *others[place:]]
        else:
            fits += own
    answer = replace(result.answer, fits=tuple(fits))
    names = {wanted.measure.name for wanted in call.wanted if _is_population_fraction(wanted)}
    # A population fraction has its own replicates, in which the share of the cases who are exposed varies too.
    fractions = {EstimateKey.of(0, fit): fit for name, fit in result.fits if name in names}
    named = [
        (name, interval(fractions[EstimateKey.of(0, fit)]) if name in names and fit.interval == BOOTSTRAP else fit)
        for name, fit in call.named_fits(answer, call.question)
    ]
    return replace(result, answer=answer, fits=named)

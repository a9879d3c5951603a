"""Estimates one comparison: builds the calls of each method, runs them and collects their records."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import OptionError
from epispec.core.measures import DIAGNOSTIC, MeasureRequest
from epispec.core.method.cells import Cells
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Question
from epispec.core.progress import Progress
from epispec.core.resource_limits import current_limits
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.wording import join_words
from epispec.estimation.bootstrap.intervals import Bootstrapper
from epispec.estimation.caveats import caveats, period_notes
from epispec.estimation.counts import subject_of
from epispec.estimation.expected_patterns import with_expected
from epispec.estimation.heterogeneity import has_separate_subgroups, subgroup_tests, wald_estimates
from epispec.estimation.method_call import CallResult, MethodCall
from epispec.estimation.rounded_tables import rounded_patterns, rounded_table, rounding_notes, table_variables
from epispec.estimation.subgroup_patterns import in_subgroup, patterns_for
from epispec.estimation.subgroup_tables import Group, SubgroupTables
from epispec.estimation.to_records import MethodRecords, to_records
from epispec.estimation.whole_fraction import with_whole_fraction
from epispec.frozen import frozen
from epispec.lookups.reference_rates import ExpectedEvents
from epispec.plan.binding.factors import codes_of
from epispec.results.records import Estimate
from epispec.spec.model import Analysis, MethodUse
from epispec.stats.parallel import on_threads


@frozen
class MethodCaller:
    """Builds the calls of one method for one comparison."""

    subgroups: SubgroupTables
    use: MethodUse
    applied: ExpectedEvents | None
    rule: Disclosure | None

    def tables(self) -> Iterator[tuple[Group, Cells]]:
        """The table of each subgroup, with its strata arranged as the method takes them."""
        cells = self.applied.cells if self.applied else self.subgroups.data.cells
        is_summed = self.use.meaning.ignores_strata and not self.use.modelling
        return self.subgroups.parts("ignored" if is_summed else self.use.method.strata, cells)

    def patterns(self, group: Group) -> Patterns | None:
        """A model's patterns in one subgroup. None for other methods, and for cases without a denominator."""
        if self._patterns is None or self.subgroups.data.lacks_denominator(group):
            return None
        return in_subgroup(self._patterns, group)

    def calls(self, group: Group, table: Cells, patterns: Patterns | None) -> Iterator[MethodCall]:
        """The calls that estimate everything from one subgroup's table.

        The table and the patterns are rounded here, if the rule of disclosure control asks for that.
        """
        data, use = self.subgroups.data, self.use
        comparison = data.comparison
        if patterns is not None:
            patterns = rounded_patterns(patterns, table_variables(use, comparison), self.rule)
        blank = replace(self._blank, table=rounded_table(table, use, self.rule), subgroup=group, patterns=patterns)
        # Cases that a census cannot place have a count, and nothing else.
        measures = [w for w in use.intervals if w.measure.name == "count" or not data.lacks_denominator(group)]
        notes = tuple(caveats(data, use, table))
        for question, wanted in _questions(blank, use, measures) if measures else ():
            all_notes = (*notes, *period_notes(data, group, question.level, question.reference))
            all_notes += rounding_notes(blank.table, question.level, use, self.rule)
            yield MethodCall(subject_of(comparison), use, group, question, wanted, all_notes)

    def results(self, group: Group, table: Cells, progress: Progress) -> list[CallResult]:
        """Runs the calls about one subgroup, and then any bootstrap of them."""
        use, calls = self.use, self.calls(group, table, self.patterns(group))
        with on_threads(current_limits().cores):
            # That of imputed data sets is drawn from their pooled answer.
            results = [
                call.run(p_value_function=use.draws_p_value_function and not use.traits.imputed) for call in calls
            ]
        if not use.bootstrap:
            return with_whole_fraction(results)
        expected = self.applied.cells if self.applied else None
        return Bootstrapper(self.subgroups.data, use, expected, progress).with_intervals(results)

    @cached_property
    def _patterns(self) -> Patterns | None:
        data = self.subgroups.data
        patterns = patterns_for(data, self.use)
        if patterns is None or not (self.applied or self.use.traits.expected):
            return patterns
        return with_expected(patterns, data.comparison, self.applied.cells if self.applied else data.cells)

    @cached_property
    def _blank(self) -> Question:
        """What all its questions have in common."""
        use, data = self.use, self.subgroups.data
        options = dict(use.options)
        for key, kind in use.method.inputs.items():
            if kind == "rates" and self.applied:
                options[key] = self.applied.rates
            elif kind == "covariates" and key in options:
                options[key] = tuple(data.covariates[name.value] for name in options[key])
        return Question(
            table=Cells((), {}),
            level=None,
            reference=None,
            intervals={},
            confidence=data.comparison.analysis.confidence,
            options=options,
            stratification=self.subgroups.stratification(),
            baseline=self.subgroups.reference,
            level_codes=codes_of(data.comparison.exposure_factor),
            traits=use.traits,
            numeric_test=data.comparison.exposure.numeric_test if data.comparison.exposure else None,
            shows_strata=use.traits.shape == "estimates" or use.traits.design == "meta_analysis",
        )


def methods_of(analysis: Analysis) -> list[MethodUse]:
    """The methods to run. One for each stratum would repeat, in subgroups that are strata, what it gave everyone."""
    return [use for use in analysis.methods if not (analysis.has_strata_as_subgroups and use.method.strata == "each")]


@contextmanager
def placing_errors(use: MethodUse, group: Group) -> Iterator[None]:
    """Reports a method's error about an option at its place in the spec, and names the subgroup."""
    try:
        yield
    except OptionError as error:
        where = join_words(f"{name} is {values_from_data([label])}" for name, label in group.items())
        error.message += f", where {where}" if where and use.modelling else ""
        raise use.spec_error(error) from None


def estimate(
    tables: SubgroupTables, expected: Mapping[str, ExpectedEvents], progress: Progress, rule: Disclosure | None
) -> Iterator[MethodRecords]:
    """Run each method of a comparison in each subgroup, and test whether the subgroups differ."""
    analysis = tables.data.comparison.analysis
    for use in methods_of(analysis):
        caller, of_subgroups = MethodCaller(tables, use, expected.get(use.name), rule), list[Estimate]()
        tests_subgroups = has_separate_subgroups(tables.data, use)
        for group, table in progress.track(f"Estimating {analysis.id}: {use.name}", list(caller.tables())):
            with placing_errors(use, group):
                for result in caller.results(group, table, progress):
                    records = to_records(result)
                    yield records
                    of_subgroups += wald_estimates(result.call, records, analysis) if tests_subgroups else ()
        yield MethodRecords(tests=tuple(subgroup_tests(of_subgroups, analysis)))


def _questions(
    blank: Question, use: MethodUse, measures: list[MeasureRequest]
) -> Iterator[tuple[Question, list[MeasureRequest]]]:
    """The questions about each level by itself, and then about each against the reference.

    A published estimate is already a comparison. A model is asked once, about all levels, and so is a method in a
    survey, whose levels are not independent, one that ranks them, and one that evaluates an index test.
    """
    if use.modelling or use.traits.survey or use.traits.design == DIAGNOSTIC or (use.meaning.ranks_levels and measures):
        yield replace(blank, intervals={wanted.computed: use.own_intervals(wanted) for wanted in measures}), measures
        return
    is_published = blank.traits.shape == "estimates"
    for compares in (False, True):
        asked = [wanted for wanted in measures if (wanted.computed.compares and not is_published) == compares]
        intervals = {wanted.computed: use.own_intervals(wanted) for wanted in asked}
        reference = blank.baseline if compares else None
        for level in blank.table.by_level if asked else ():
            if not compares or level != reference:
                yield replace(blank, level=level, reference=reference, intervals=intervals), asked

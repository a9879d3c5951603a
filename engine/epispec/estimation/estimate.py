"""Puts each question of a comparison to its methods."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import OptionError
from epispec.core.measures import Wanted
from epispec.core.method.cells import Cells, Stratification
from epispec.core.method.patterns import Patterns
from epispec.core.method.question_answer import Question
from epispec.core.method.registry import Options
from epispec.core.progress import Progress
from epispec.core.resource_limits import limits
from epispec.core.text.redact_values import values_from_data
from epispec.core.text.wording import joined
from epispec.estimation.caveats import caveats, period_notes
from epispec.estimation.counts import subject_of
from epispec.estimation.heterogeneity import has_separate_subgroups, subgroup_tests, wald_estimates
from epispec.estimation.method_call import MethodCall
from epispec.estimation.rounded_tables import rounded_patterns, rounded_table, table_variables
from epispec.estimation.subgroup_patterns import in_subgroup, patterns_for
from epispec.estimation.subgroup_tables import Arrangement, Group
from epispec.estimation.to_records import MethodRecords, to_records
from epispec.lookups.reference_rates import Expected
from epispec.plan.binding.levels import codes_of
from epispec.results.records import Estimate
from epispec.spec.model import MethodUse, PublishedOutcome
from epispec.stats.parallel import on_threads


@dataclass(frozen=True)
class Asker:
    """Puts the questions about one table to one of a comparison's methods."""

    arranged: Arrangement
    use: MethodUse
    applied: Expected | None
    rule: Disclosure | None

    def tables(self) -> Iterator[tuple[Group, Cells]]:
        cells = self.applied.cells if self.applied else self.arranged.tally.cells
        return self.arranged.parts(self.use.method.strata, cells)

    def patterns(self, group: Group) -> Patterns | None:
        if self._patterns is None or self.arranged.tally.lacks_denominator(group):
            return None
        return in_subgroup(self._patterns, group)

    def calls(self, group: Group, table: Cells, patterns: Patterns | None) -> Iterator[MethodCall]:
        """The table and the patterns are rounded here, if the rule of disclosure control asks for that."""
        tally, use = self.arranged.tally, self.use
        comparison, analysis = tally.comparison, tally.comparison.analysis
        published = isinstance(comparison.outcome, PublishedOutcome)
        strata_are_studies = published or analysis.design == "meta_analysis"
        if patterns is not None:
            patterns = rounded_patterns(patterns, table_variables(use, comparison), self.rule)
        seen, baseline = rounded_table(table, use, self.rule), self.arranged.reference
        blank = Question(seen, None, None, {}, analysis.confidence, self._options, self._stratification, baseline)
        blank = replace(blank, level_codes=codes_of(comparison.levels), form=use.form, subgroup=group)
        blank = replace(blank, patterns=patterns, shows_strata=strata_are_studies)
        # Cases that a census cannot place have a count, and nothing else.
        measures = [w for w in use.intervals if w.measure.name == "count" or not tally.lacks_denominator(group)]
        notes = tuple(caveats(tally, use, table))
        for question, wanted in _questions(blank, use, measures, published) if measures else ():
            all_notes = (*notes, *period_notes(tally, group, question.level, question.reference))
            yield MethodCall(subject_of(comparison), use, group, question, wanted, all_notes)

    @cached_property
    def _patterns(self) -> Patterns | None:
        return patterns_for(self.arranged.tally, self.use)

    @cached_property
    def _stratification(self) -> Stratification:
        return self.arranged.stratification()

    @cached_property
    def _options(self) -> Options:
        use, covariates = self.use, self.arranged.tally.covariates
        rates = (key for key, kind in use.method.inputs.items() if kind == "rates")
        options = {**use.options, **(dict.fromkeys(rates, self.applied.rates) if self.applied else {})}
        return options | {
            key: tuple(covariates[n.value] for n in names) for key, names in use.inputs("covariates").items()
        }


def estimate(
    arranged: Arrangement, expected: Mapping[str, Expected], progress: Progress, rule: Disclosure | None
) -> Iterator[MethodRecords]:
    analysis = arranged.tally.comparison.analysis
    for use in analysis.methods:
        asker, of_subgroups = Asker(arranged, use, expected.get(use.name), rule), list[Estimate]()
        tests_subgroups = has_separate_subgroups(arranged.tally, use)
        for group, table in progress.through(f"Estimating {analysis.id}: {use.name}", list(asker.tables())):
            for call in asker.calls(group, table, asker.patterns(group)):
                try:
                    with on_threads(limits().cores):
                        result = call.run(p_value_function=use.draws_p_value_function)
                    records = to_records(result)
                    yield records
                    of_subgroups += wald_estimates(call, records) if tests_subgroups else ()
                except OptionError as error:
                    where = joined(f"{name} is {values_from_data([label])}" for name, label in group.items())
                    error.message += f", where {where}" if where and use.modelling else ""
                    raise use.refusal(error) from None
        yield MethodRecords((), (), tuple(subgroup_tests(of_subgroups)), ())


def _questions(
    blank: Question, use: MethodUse, measures: list[Wanted], published: bool
) -> Iterator[tuple[Question, list[Wanted]]]:
    """First each level by itself, then each against the reference. A published estimate is its own comparison.

    A model is asked once, about all levels.
    """
    if use.modelling:
        yield replace(blank, intervals={each.computed: use.intervals[each] for each in measures}), measures
        return
    for compares in (False, True):
        wanted = [each for each in measures if (each.computed.compares and not published) == compares]
        intervals = {each.computed: use.intervals[each] for each in wanted}
        for level in blank.table.by_level if wanted else ():
            if not compares or level != blank.baseline:
                yield (
                    replace(blank, level=level, reference=blank.baseline if compares else None, intervals=intervals),
                    wanted,
                )

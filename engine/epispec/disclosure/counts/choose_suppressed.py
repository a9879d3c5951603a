"""Enters the counts of a run in the ledger, and decides which of them are suppressed."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from epispec.core.disclosure_rule import Disclosure
from epispec.data.fetch.comparison_data import Tally
from epispec.disclosure.counts import internal_rates, register_counts, survival_counts
from epispec.disclosure.counts.across_reports import Settled, settle
from epispec.disclosure.counts.cross_table_sums import link
from epispec.disclosure.counts.implied_counts import Underlying, enter_underlying
from epispec.disclosure.counts.ledger import Figure, Ledger
from epispec.disclosure.counts.register_counts import Entries
from epispec.disclosure.counts.scopes import Scope, Stage
from epispec.disclosure.counts.survival_counts import AtTime, Moment
from epispec.estimation.gathered import Gathered
from epispec.results.records import Count, Curve, Descriptive, Estimate, FlowStep, SetPattern, TestResult
from epispec.spec.model import PublishedOutcome
from epispec.stats.suppression.secondary import choose_suppressions
from epispec.stats.suppression.system import System


@dataclass(frozen=True, eq=False)
class Part:
    """The records of one comparison."""

    tally: Tally
    counts: Sequence[Count]
    totals: Sequence[Count]
    model_counts: Sequence[Count]
    matched_sets: Sequence[SetPattern]
    flow: Sequence[FlowStep]
    descriptives: Sequence[Descriptive]
    estimates: Sequence[Estimate]
    by_stratum: Sequence[Estimate]
    tests: Sequence[TestResult]
    curves: Sequence[Curve]

    @property
    def all_counts(self) -> tuple[Count, ...]:
        return (*self.model_counts, *self.counts, *self.totals)


@dataclass(frozen=True)
class Decision:
    rule: Disclosure
    ledger: Ledger = field(default_factory=Ledger)
    entries: Entries = field(default_factory=Entries)
    scopes: Mapping[Part, Scope] = field(default_factory=dict)
    times: Mapping[Part, Mapping[Moment, AtTime]] = field(default_factory=dict)
    underlying: Mapping[Part, Underlying] = field(default_factory=dict)
    figures: Sequence[Figure] = ()
    system: System = field(default_factory=lambda: System((), (), (), 0))
    """Its counts are the `figures`, by their places."""
    hidden: Collection[Figure] = ()
    at_least: Mapping[Figure, int] = field(default_factory=dict)
    bounds: Mapping[Figure, Callable[[], float]] = field(default_factory=dict)

    @cached_property
    def places(self) -> dict[Figure, int]:
        return {figure: place for place, figure in enumerate(self.figures)}

    def secret(self, figures: Iterable[Figure]) -> list[Figure]:
        """Those that are suppressed, or small though no table would show them."""
        return [f for f in figures if f in self.hidden or self.rule.is_small(self.ledger.value(f) or 0)]

    def steps_of(self, figure: Figure) -> set[int]:
        """Where a figure differs by a small count from another analysis's: the changes by 1 that a reader must allow.

        Empty for a figure that is suppressed for any other reason.
        """
        place, steps = self.places[figure], set[int]()
        for each in self.system.sums_of[place]:
            signs = dict(each.terms)
            if len({self.figures[count].amount for count in signs}) == len(signs) == 3:
                for small in (count for count in signs if self.system.primary[count]):
                    against = signs[place] * signs[small]
                    steps |= {s for s in (1, -1) if self.rule.is_small(self.system.values[small] - s * against)}
        return steps


def decide(rule: Disclosure, parts: Sequence[Part], gathered: Gathered) -> Decision:
    ledger, entries, times = Ledger(), Entries(), defaultdict[Part, dict[Moment, AtTime]](dict)
    # A row of published results is a study, and no person.
    scopes = {
        part: Scope(ledger, comparison, gathered.crossings[comparison.analysis.id], part.tally)
        for part in parts
        if not isinstance((comparison := part.tally.comparison).outcome, PublishedOutcome)
    }
    clocks = survival_counts.times_by_clock((scope, part.estimates) for part, scope in scopes.items())
    for part, scope in scopes.items():
        register_counts.enter_counts(scope, part.all_counts, entries)
        register_counts.enter_sets(scope, part.matched_sets, part.counts, entries)
        register_counts.enter_descriptives(scope, part.descriptives, entries)
        if not scope.has_rows_of_groups:
            register_counts.enter_flow(scope, part.flow, entries)
        for use in scope.comparison.analysis.methods:
            if timed := [e for e in part.estimates if e.name == use.name and e.time is not None]:
                times[part].update(
                    survival_counts.enter_times(scope, use, timed, clocks[survival_counts.clock_of(scope, use)])
                )
    decision = Decision(rule, ledger, entries, scopes, times)
    if not rule.suppress_below:
        return decision
    expected = {part: gathered.expected[place].values() for place, part in enumerate(parts)}
    known = [each for part, scope in scopes.items() for each in internal_rates.enter_known(scope, expected[part])]
    underlying = {part: enter_underlying(scope, part.all_counts, rule) for part, scope in scopes.items()}
    link(ledger, (amount for scope in scopes.values() for amount in (scope.persons, scope.events)))
    settled = settle(list(scopes.values()), internal_rates.variables_of(known), rule)
    figures, system = _system(ledger, settled, rule.suppress_below)
    hidden = {figures[place] for place in choose_suppressions(system)}
    internal_rates.refuse_hidden(known, hidden)
    # A lower bound must not count a part that this report had to suppress after all.
    at_least = settled.at_least if hidden.isdisjoint(settled.published) else {}
    hidden |= settled.suppressed
    return replace(
        decision,
        underlying=underlying,
        figures=figures,
        system=system,
        hidden=hidden,
        at_least=at_least,
        bounds=settled.bounds,
    )


def _system(ledger: Ledger, settled: Settled, threshold: int) -> tuple[list[Figure], System]:
    """What the other reports publish comes first. What a reader knows anyway is allowed for, even if not shown."""
    for figure in settled.published:
        ledger.want(figure, (Stage.IN_OTHER_REPORTS, *ledger.rank_of(figure)))
    figures, system = ledger.system(threshold)
    unknown = {figure for figure in settled.suppressed if ledger.rank_of(figure)[0] != Stage.KNOWN_ANYWAY}
    suppressed, published = (
        {place for place, figure in enumerate(figures) if figure in each} for each in (unknown, settled.published)
    )
    return figures, replace(system, suppressed=suppressed, published=published)

"""Finds the periods that the cases cover, by a scan of their own, where a census is divided by period."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from epispec.core.errors import Problems
from epispec.core.tables import Labels
from epispec.core.values import date_of
from epispec.data.tabulating import tabulate
from epispec.data.tallies import Tally
from epispec.pipeline.planning import planned
from epispec.plan.binding import bind
from epispec.plan.queries import make_plan
from epispec.spec.derivations import declared, names_a_period, overlap, traced
from epispec.spec.expressions import Call, Literal, Tree, names_in
from epispec.spec.model import Analysis, RowOutcome, Step, Text


@dataclass(frozen=True)
class CasePeriods:
    names: tuple[str, ...]
    covered: Collection[Labels]
    """Those with any row, eligible or not, that the steps on time leave. A rare subgroup has no case in many."""
    analysed: Collection[Labels]
    rows: int


@dataclass(frozen=True)
class CaseData:
    headers: Collection[str]
    data: object
    """What took the place of the spec's data in this run, if anything did."""

    def periods(self, cases: Tally, headers: Sequence[str]) -> CasePeriods | None:
        """By those of a census's columns that the cases have too. None if they have none of them."""
        analysis, at = cases.comparison.analysis, cases.comparison.outcome.name.at
        names = tuple(name for name in headers if declared(analysis, name) or overlap([name], self.headers))
        if not names:
            return None
        assert analysis.denominator
        eligible = replace(
            analysis.reduced_to(RowOutcome(Text("rows", at))),
            by=tuple(Text(name, at) for name in names),
            frequency=None,
            # With a denominator, an analysis may end with no rows.
            denominator=replace(analysis.denominator, key=()),
        )
        on_time = tuple(step for step in analysis.eligibility if _limits_time(step, analysis, names))
        with planned(analysis.source, [eligible], self.data) as work:
            study = bind([replace(work.analyses[0], eligibility=on_time), *work.analyses], work.catalog, Problems())
            covered, analysed = tabulate(make_plan(study), work.source, work.backend).tallies
        periods = ({labels for labels, _, _ in tally.cells} for tally in (covered, analysed))
        return CasePeriods(names, next(periods), next(periods), covered.flow[-1].remaining)


def _limits_time(step: Step, analysis: Analysis, periods: Sequence[str]) -> bool:
    if step.repeats:
        return False
    names = traced(analysis, sorted(names_in(step.condition.tree)))
    is_named = any(map(names_a_period, names)) or overlap(names, traced(analysis, periods))
    return is_named or _mentions_a_date(step.condition.tree)


def _mentions_a_date(tree: Tree) -> bool:
    if isinstance(tree, Call):
        return tree.operator in ("year", "month") or any(map(_mentions_a_date, tree.arguments))
    return isinstance(tree, Literal) and date_of(tree.text) is not None

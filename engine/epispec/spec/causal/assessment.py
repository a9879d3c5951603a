"""Holds the adjustment set of each method against the diagram."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import combinations, islice, product

from epispec.core.causal_diagram import AdjustedVariable, AdjustmentCheck, AdjustmentFault
from epispec.core.errors import Position
from epispec.frozen import frozen
from epispec.spec.causal.criterion import Dag, Nodes, TotalEffect
from epispec.spec.causal.variables import NodeFinder, adjusted_variables, adjusting_methods, is_matched
from epispec.spec.expressions.parameter_types import placeholder_text
from epispec.spec.model import Analysis, MethodUse, SpecText

MOST_SETS = 20
_MOST_PATHS = 5
"""The most open paths that are named of each kind, with and without a collider."""
Placed = Mapping[str, str | None]
"""The node of each variable, or None if it has none."""


@frozen
class Assessment:
    """The check of one method, with the places in the spec at which to report its faults."""

    analysis: Analysis
    check: AdjustmentCheck
    positions: Mapping[str | None, Position]
    """The place of each variable, and under None that of the whole set."""
    incidental: frozenset[str] = frozenset()
    """The subgroups and the timescale. A diagram need not have them, since they are not chosen to adjust."""


class Assessor:
    """Checks the analyses of a study, which share the work on each pair of an exposure and an outcome."""

    def __init__(self, dag: Dag, nodes: Sequence[str], matched_on: Sequence[SpecText]) -> None:
        self._nodes, self._matched_on = nodes, matched_on
        self._judge = cache(lambda exposure, outcome: _Judge(TotalEffect(dag, exposure, outcome)))

    def assess(self, analysis: Analysis) -> Iterator[Assessment]:
        """Checks each adjusting method in each comparison."""
        finder = NodeFinder(analysis, self._nodes)
        for outcome, exposure, use in product(analysis.outcomes, analysis.exposures, adjusting_methods(analysis)):
            assessment = self._method(analysis, use, exposure.variable, outcome.name, finder)
            # `check` puts a placeholder for a parameter that must be set, which could be any variable.
            if not any(name and name == placeholder_text(name[1:-1]) for name in assessment.positions):
                yield assessment

    def _method(
        self, analysis: Analysis, use: MethodUse, exposure: SpecText, outcome: SpecText, finder: NodeFinder
    ) -> Assessment:
        check = AdjustmentCheck(analysis=analysis.id, name=use.name, exposure=exposure.value, outcome=outcome.value)
        names = [name for name in adjusted_variables(analysis, use) if name != exposure]
        if analysis.matching and finder.node_of(analysis.matching.set.value):
            names.append(analysis.matching.set)
        matched_on = self._matched_on if is_matched(analysis) else ()
        names += matched_on
        stack = analysis.source.stack
        by = [
            name for name in analysis.by if finder.node_of(name.value) or not (stack and stack.variable == name.value)
        ]
        positions: dict[str | None, Position] = {None: _place_of_set(analysis, use)}
        positions |= {name.value: name.at for name in (*analysis.subgroups, *by, *names, exposure, outcome)}
        ends = {name.value: finder.node_of(name.value) for name in (exposure, outcome)}
        faults = [AdjustmentFault(kind="not_in_diagram", variable=name) for name, node in ends.items() if not node]
        if not faults and len(set(ends.values())) == 1:
            faults = [AdjustmentFault(kind="same_node", variable=exposure.value, node=ends[outcome.value])]
        if faults:
            return Assessment(analysis, replace(check, faults=tuple(faults)), positions)

        def placed(*others: SpecText) -> Placed:
            return {name.value: finder.node_of(name.value) for name in (*names, *others)}

        judge = self._judge(*ends.values())
        faults = list(judge.faults(placed(*by)))
        for name in analysis.subgroups:
            faults += (fault for fault in judge.faults(placed(name)) if fault.variable == name.value)
        # A total over a variable in `by` does not condition on it.
        for kept in (kept for size in range(len(by) * analysis.totals) for kept in combinations(by, size)):
            faults += [replace(f, in_totals=True) for f in judge.faults(placed(*kept)) if f not in faults]
        # Twins, or the periods of one case, agree on what was never measured.
        faults = [f for f in faults if f.kind != "unmeasured" or f.variable not in {name.value for name in matched_on}]
        sets = judge.minimal_sets
        check = replace(
            check,
            adjusted=tuple(judge.reasons(placed(*by), {fault.variable for fault in faults})),
            faults=tuple(dict.fromkeys(faults)),
            sufficient_sets=sets[:MOST_SETS],
            has_more_sets=len(sets) > MOST_SETS,
        )
        incidental = {*(name.value for name in (*by, *analysis.subgroups)), *use.inputs("timescale").values()}
        chosen = (name.value for name in (*analysis.strata, *(part.name for part in use.model_variables)))
        return Assessment(analysis, check, positions, frozenset(incidental).difference(chosen))


def _place_of_set(analysis: Analysis, use: MethodUse) -> Position:
    """Where a missing variable would be added: to the method's covariates, or else to the strata."""
    places = [*(use.positions[key] for key in use.inputs("predictors")), *(name.at for name in analysis.strata)]
    return places[0] if places else use.positions["method"]


class _Judge:
    """Finds the faults of adjustment sets, and the reason for each of their variables, for one effect."""

    def __init__(self, effect: TotalEffect) -> None:
        self._effect, self._dag = effect, effect.dag
        self._open_paths, self._reason = cache(effect.open_paths), cache(self._reason_for)

    @cached_property
    def minimal_sets(self) -> tuple[tuple[str, ...], ...]:
        """One more than are listed, if there are so many, and the smallest first."""
        found = (tuple(sorted(nodes)) for nodes in islice(self._effect.minimal_sets(), MOST_SETS + 1))
        return tuple(sorted(found, key=lambda nodes: (len(nodes), nodes)))

    def _allowed(self, placed: Placed) -> Nodes:
        effect = self._effect
        return frozenset(filter(None, placed.values())) - effect.forbidden - {effect.exposure, effect.outcome}

    def faults(self, placed: Placed) -> Iterator[AdjustmentFault]:
        """The variables that must not be in a set, and the paths that would be open even without those."""
        effect, dag, allowed = self._effect, self._dag, self._allowed(placed)
        for variable, node in placed.items():
            if not node:
                yield AdjustmentFault(kind="not_in_diagram", variable=variable)
            elif node in (effect.exposure, effect.outcome):
                yield AdjustmentFault(kind="same_node", variable=variable, node=node)
            elif node in effect.forbidden:
                cause = effect.mediator_before(node)
                kind = "mediator" if cause == node else "after_outcome" if cause == effect.outcome else "after_mediator"
                yield AdjustmentFault(
                    kind=kind, variable=variable, node=cause, path=dag.steps(effect.causal_path(node))
                )
            elif node not in dag.measured:
                yield AdjustmentFault(kind="unmeasured", variable=variable, node=node)
        paths, variables = self._open_paths(allowed), {node: variable for variable, node in placed.items()}
        for path in islice(filter(dag.colliders, paths), _MOST_PATHS):
            for collider in dag.colliders(path):
                opener = dag.first_reached(collider, allowed)
                kind = "collider" if opener == collider else "after_collider"
                yield AdjustmentFault(kind=kind, variable=variables[opener], node=collider, path=dag.steps(path))
        for path in islice((path for path in paths if not dag.colliders(path)), _MOST_PATHS):
            yield AdjustmentFault(kind="back_door", path=dag.steps(path))

    def reasons(self, placed: Placed, faulty: set[str | None]) -> Iterator[AdjustedVariable]:
        """Says of each variable what it does in the set."""
        for variable, node in placed.items():
            reason, path = self._reason(node, self._allowed(placed)) if node and variable not in faulty else ("", [])
            yield AdjustedVariable(variable=variable, reason=reason or "faulty", path=self._dag.steps(path))

    def _reason_for(self, node: str, adjusted: Nodes) -> tuple[str, list[str]]:
        effect, already_open = self._effect, {path[1] for path in self._open_paths(adjusted)}
        if node in (path := effect.open_path(adjusted - {node}, already_open)):
            return "blocks_path", path
        causes = ["neither", "exposure", "outcome", "both"]
        return f"causes_{causes[(node in effect.causes_of_exposure) + 2 * (node in effect.causes_of_outcome)]}", []

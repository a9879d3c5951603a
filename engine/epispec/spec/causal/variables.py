"""Finds the variables on which a method conditions, and the node of the diagram that each variable stands for."""

import re
from collections.abc import Iterable, Iterator

from epispec.core.measures import SELF_CONTROLLED
from epispec.spec.dependencies import find_variable, inputs_of
from epispec.spec.expressions.parser import names_in
from epispec.spec.model import Analysis, MethodUse, SpecText


def name_key(name: str) -> str:
    """A name without its letter case and its choice of separator, so that "Blood pressure" is blood_pressure."""
    return re.sub(r"[-_ ]+", "_", name.casefold())


class NodeFinder:
    """Places the variables of one analysis in a diagram."""

    def __init__(self, analysis: Analysis, nodes: Iterable[str]) -> None:
        self._analysis, self._nodes = analysis, {name_key(node): node for node in nodes}
        self._declared = set(map(name_key, analysis.variables))

    def named(self, name: str) -> str | None:
        """The node that has a variable's name, or else its label."""
        variable = find_variable(self._analysis, name)
        label = name_key(variable.label) if variable and variable.label else ""
        return self._nodes.get(name_key(name)) or (None if label in self._declared else self._nodes.get(label))

    def node_of(self, name: str) -> str | None:
        """The variable's own node, or else the one node from which alone it is derived."""
        found: set[str | None] = set()
        names = [name]
        for current in names:
            inputs = [] if (node := self.named(current)) else self._inputs(current)
            names += (source for source in inputs if source not in names)
            if not inputs:
                found.add(node)
        return found.pop() if len(found) == 1 else None

    def _inputs(self, name: str) -> list[str]:
        follow_up = self._analysis.follow_up
        for scale in follow_up.timescales if follow_up else ():
            if scale.name.value == name:
                return sorted(names_in(scale.origin.tree)) if scale.origin else []
        every = follow_up.episodes if follow_up else ()
        for episodes in (episodes for episodes in every if episodes.name.value == name):
            # Current use and cumulative use of the same prescriptions are two forms of one exposure.
            rows = episodes.table, episodes.where, episodes.codes
            alike = (other.name.value for other in every if (other.table, other.where, other.codes) == rows)
            return list(filter(self.named, alike))
        variable = find_variable(self._analysis, name)
        inputs = [variable.origin.value] if variable and isinstance(variable.origin, SpecText) else inputs_of(variable)
        return [source for source in inputs if source != name]


def adjusted_variables(analysis: Analysis, use: MethodUse) -> tuple[SpecText, ...]:
    """The strata, the terms of the model and its timescale. Matching and subgroups are not among them."""
    terms = (part.name for part in use.model_variables if part.kind != "role")
    scales = (SpecText(name, use.positions[key]) for key, name in use.inputs("timescale").items())
    strata = () if use.modelling and use.modelling.strata_select_rates else analysis.strata
    return tuple(dict.fromkeys([*strata, *terms, *scales]))


def is_matched(analysis: Analysis) -> bool:
    """Whether an analysis compares within matched sets, or within each case."""
    return bool(analysis.matching) or analysis.design == SELF_CONTROLLED


def adjusting_methods(analysis: Analysis) -> Iterator[MethodUse]:
    """The methods that compare levels of an exposure and can adjust.

    One that adjusts for nothing, beside one that does, gives the unadjusted estimate, and is left out as `crude` is.
    """
    able = [
        use
        for use in analysis.methods
        if use.method.strata != "ignored" and not use.meaning.ignores_strata and use.traits.shape != "estimates"
        if use.uses_reference or any(wanted.measure.compares or wanted.measure.spans_levels for wanted in use.intervals)
    ]
    adjusting = [use for use in able if is_matched(analysis) or adjusted_variables(analysis, use)]
    yield from adjusting or able

"""A causal diagram and what it says of each adjustment set. All of it follows from the spec, without data."""

from typing import Annotated

from epispec.core.stored_keys import Key
from epispec.frozen import frozen

FORWARD, BACKWARD, BOTH_WAYS = "->", "<-", "<->"
Steps = tuple[str, ...]
"""A path, as its nodes with the arrows between them: ("smoker", "<-", "age", "->", "died")."""
ROLES = ("exposure", "outcome", "adjusted", "unmeasured", "other")
FAULTS = (
    *("mediator", "after_mediator", "after_outcome", "collider", "after_collider", "back_door"),
    *("not_in_diagram", "same_node", "unmeasured"),
)
REASONS = ("blocks_path", "causes_both", "causes_outcome", "causes_exposure", "causes_neither", "faulty")


@frozen(kw_only=True)
class DiagramNode:
    """A node of the causal diagram."""

    name: Annotated[str, Key("name")]
    """Its name in the diagram."""
    label: Annotated[str, Key("label")]
    """The label of its variable, or else its name."""
    role: Annotated[str, Key("role", ROLES)]
    """Its part in the analysis for which the diagram is drawn."""


@frozen(kw_only=True, order=True)
class DiagramArrow:
    """An arrow of the causal diagram."""

    source: Annotated[str, Key("from")]
    """The cause."""
    target: Annotated[str, Key("to")]
    """The effect."""
    both_ways: Annotated[bool, Key("both_ways")] = False
    """Whether it stands for an unmeasured common cause of the two nodes instead."""


@frozen(kw_only=True)
class AdjustmentFault:
    """A reason why the diagram does not support an adjustment set."""

    kind: Annotated[str, Key("kind", FAULTS)]
    """What is wrong. A kind that begins with `after` is a consequence of such a node."""
    variable: Annotated[str | None, Key("variable")] = None
    """The variable at fault. None for a back-door path that is left open."""
    node: Annotated[str | None, Key("node")] = None
    """The mediator, collider or other node concerned."""
    path: Annotated[Steps, Key("path")] = ()
    """The path concerned, as its nodes with the arrows between them."""
    in_totals: Annotated[bool, Key("in_totals")] = False
    """Whether it affects only the totals over the variables in `by`."""


@frozen(kw_only=True)
class AdjustedVariable:
    """A variable of an adjustment set, with its place in the diagram."""

    variable: Annotated[str, Key("variable")]
    """Its name in the spec."""
    reason: Annotated[str, Key("reason", REASONS)]
    """That it blocks a path, or else which of the exposure and the outcome it causes; or that a fault names it."""
    path: Annotated[Steps, Key("path")] = ()
    """A path that would be open without it."""


@frozen(kw_only=True)
class AdjustmentCheck:
    """The adjustment set of one method in one comparison, held against the diagram."""

    analysis: Annotated[str, Key("analysis")]
    """The analysis's id."""
    name: Annotated[str, Key("name")]
    """The method's name in the spec."""
    exposure: Annotated[str, Key("exposure")]
    """The exposure."""
    outcome: Annotated[str, Key("outcome")]
    """The outcome."""
    adjusted: Annotated[tuple[AdjustedVariable, ...], Key("adjusted")] = ()
    """The variables on which the method conditions."""
    faults: Annotated[tuple[AdjustmentFault, ...], Key("faults")] = ()
    """Empty if the set is valid for the total effect."""
    sufficient_sets: Annotated[tuple[tuple[str, ...], ...] | None, Key("sufficient_sets")] = None
    """Up to 20 minimal sufficient sets of measured nodes. An empty list means that none exists, a list of one empty
    set that no adjustment is needed, and None that the comparison could not be checked."""
    has_more_sets: Annotated[bool, Key("more_sets")] = False
    """Whether there are more minimal sufficient sets than those listed."""


@frozen(kw_only=True)
class CausalDiagram:
    """The study's causal diagram, with the check of each adjustment set."""

    nodes: Annotated[tuple[DiagramNode, ...], Key("nodes")]
    """The nodes, by name."""
    arrows: Annotated[tuple[DiagramArrow, ...], Key("arrows")]
    """The arrows."""
    unmeasured: Annotated[tuple[str, ...], Key("unmeasured")] = ()
    """The nodes for which no analysis can adjust."""
    matched_on: Annotated[tuple[str, ...], Key("matched_on")] = ()
    """The nodes on which the members of a matched set agree."""
    drawn_for: Annotated[str | None, Key("drawn_for")] = None
    """The id of the analysis that gives the nodes their roles."""
    checks: Annotated[tuple[AdjustmentCheck, ...], Key("checks")] = ()
    """One for each adjusting method of each comparison."""

    def plan_entries(self) -> dict[str, str]:
        """Its part in a registered plan, in which the order and notation of the arrows leave no trace."""
        linked = {name for arrow in self.arrows for name in (arrow.source, arrow.target)}
        arrows = [f"{a.source} {BOTH_WAYS if a.both_ways else FORWARD} {a.target}" for a in self.arrows]
        arrows += (node.name for node in self.nodes if node.name not in linked)
        lists = {"arrows": arrows, "unmeasured": self.unmeasured, "matched_on": self.matched_on}
        return {f"causal_diagram.{key}": ", ".join(items) for key, items in lists.items() if items}

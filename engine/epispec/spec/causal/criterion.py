"""The generalised adjustment criterion for the total effect of one node on another.

A set is valid if it holds no forbidden node, and d-separates the exposure from the outcome in the proper back-door
graph (Shpitser, VanderWeele and Robins 2010; Perković and others 2018). Nothing here enumerates paths, whose number can
be exponential. This module imports NetworkX, and is itself imported only for a spec that has a diagram.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise

import networkx as nx

from epispec.core.causal_diagram import BACKWARD, BOTH_WAYS, FORWARD, DiagramArrow, Steps

Nodes = frozenset[str]
_UNNAMED = "\n"
"""Begins the name of the common cause that a two-headed arrow stands for. No written name can hold it."""


class Dag:
    """A diagram as a directed graph, in which each two-headed arrow is an unmeasured common cause."""

    def __init__(self, nodes: Iterable[str], arrows: Iterable[DiagramArrow], unmeasured: Collection[str]) -> None:
        self.graph = nx.DiGraph()
        # Everything is added in order, so that searches do not depend on how the diagram was written.
        self.graph.add_nodes_from(sorted(nodes))
        self.measured = frozenset(self.graph).difference(unmeasured)
        for number, arrow in enumerate(sorted(arrows)):
            ends = arrow.source, arrow.target
            self.graph.add_edges_from([(f"{_UNNAMED}{number}", end) for end in ends] if arrow.both_ways else [ends])

    def cycle(self) -> list[str]:
        """The nodes of a cycle, ending with the first again. Empty if there is none."""
        if nx.is_directed_acyclic_graph(self.graph):
            return []
        loops = [{node} for node in nx.nodes_with_selfloops(self.graph)]
        loops += (nodes for nodes in nx.strongly_connected_components(self.graph) if len(nodes) > 1)
        start = min(min(nodes) for nodes in loops)
        returns = nx.shortest_path(self.graph, target=start)
        return [start, *min((returns[child] for child in self.graph.succ[start] if child in returns), key=len)]

    def steps(self, path: list[str]) -> Steps:
        """A path with the arrows between its nodes."""
        steps = path[:1]
        for before, node in pairwise(path):
            if before.startswith(_UNNAMED):
                steps += BOTH_WAYS, node
            elif not node.startswith(_UNNAMED):
                steps += FORWARD if self.graph.has_edge(before, node) else BACKWARD, node
        return tuple(steps)

    def colliders(self, path: list[str]) -> list[str]:
        """The nodes of a path at which two arrowheads meet."""
        triples = zip(path, path[1:], path[2:], strict=False)
        return [node for before, node, after in triples if {before, after} <= self.graph.pred[node].keys()]

    def at_or_after(self, nodes: Iterable[str]) -> Nodes:
        """The nodes with their descendants."""
        return _reached(self.graph, nodes)

    def first_reached(self, start: str, among: Nodes) -> str:
        """The nearest of some nodes that is the start or a descendant of it."""
        return next(min(found) for layer in nx.bfs_layers(self.graph, [start]) if (found := among.intersection(layer)))


class TotalEffect:
    """What a diagram implies for adjustment, for one exposure and one outcome."""

    def __init__(self, dag: Dag, exposure: str, outcome: str) -> None:
        self.dag, self.exposure, self.outcome = dag, exposure, outcome
        self.causal = (dag.at_or_after([exposure]) & _reached(dag.graph.reverse(copy=False), [outcome])) - {exposure}
        """The nodes on directed paths from the exposure to the outcome, which is one of them."""
        self.forbidden = dag.at_or_after(self.causal)
        self._back_door = dag.graph.copy()
        self._back_door.remove_edges_from((exposure, node) for node in self.causal)
        self._reversed = self._back_door.reverse()
        self._parents = {node: list(self._back_door.pred[node]) for node in self._back_door}
        self._children = {node: list(self._back_door.succ[node]) for node in self._back_door}

    def blocks_all(self, adjusted: Nodes) -> bool:
        """Whether a set d-separates the exposure from the outcome in the proper back-door graph."""
        # is_d_separator visits a node once for each shortest path to it, which can take exponential time.
        ends, only = (self.exposure, self.outcome), set(adjusted)
        return nx.find_minimal_d_separator(self._back_door, *ends, included=only, restricted=only) is not None

    def causal_path(self, node: str) -> list[str]:
        """For a forbidden node: a shortest directed path through the nearest mediator, which is at or before it."""
        graph = self.dag.graph
        mediator = self.mediator_before(node)
        return [*nx.shortest_path(graph, self.exposure, mediator), *nx.shortest_path(graph, mediator, self.outcome)[1:]]

    def mediator_before(self, node: str) -> str:
        """The nearest node on a causal path that is this forbidden node or an ancestor of it."""
        layers = nx.bfs_layers(self.dag.graph.reverse(copy=False), [node])
        nearest = next(found for layer in layers if (found := self.causal.intersection(layer)))
        return min(nearest, key=lambda name: (name == self.outcome, name))

    def open_paths(self, adjusted: Nodes) -> list[list[str]]:
        """Non-causal paths that a set leaves open: the shortest that starts along each arrow at the exposure."""
        paths: list[list[str]] = []
        if not self.blocks_all(adjusted):
            while path := self.open_path(adjusted, {path[1] for path in paths}):
                paths.append(path)
        return paths

    def open_path(self, adjusted: Nodes, not_by: Collection[str] = ()) -> list[str]:
        """A shortest open non-causal path that does not start towards a node of `not_by`. Empty if there is none.

        The search tells apart the arrivals at a node with and without an arrowhead.
        A shortest open walk repeats no node.
        """
        opened, start = _reached(self._reversed, adjusted), (self.exposure, False)
        before, waiting = {start: start, (self.exposure, True): start}, deque([start])
        while waiting:
            node, at_head = state = waiting.popleft()
            if node == self.outcome:
                path = [node]
                while state != start:
                    state = before[state]
                    path.append(state[0])
                return path[::-1]
            goes_up = node in opened if at_head else node not in adjusted
            moves = [(parent, False) for parent in self._parents[node] if goes_up]
            moves += ((child, True) for child in self._children[node] if node not in adjusted)
            for move in moves:
                if move not in before and not (state == start and move[0] in not_by):
                    before[move] = state
                    waiting.append(move)
        return []

    @cached_property
    def causes_of_exposure(self) -> Nodes:
        return _reached(self._reversed, [self.exposure])

    @cached_property
    def causes_of_outcome(self) -> Nodes:
        """The ancestors of the outcome, apart from those that act only through the exposure."""
        return _reached(self._reversed, [self.outcome])

    def minimal_sets(self) -> Iterator[Nodes]:
        """Yields every minimal sufficient set of measured nodes, with polynomial delay, small sets early.

        These are the minimal separators of the exposure and the outcome in the moral graph of their ancestors (van der
        Zander, Liśkiewicz and Textor 2019). The first is the one closest to the exposure. Moving one of a separator's
        nodes to the exposure's side gives another, and all are reached in this way (Shen and Liang 1997).
        """
        neighbours = self._moral_graph()
        if self.outcome in neighbours[self.exposure]:
            return

        def separator_within(removed: set[str]) -> Nodes:
            """Those of the removed nodes that border on the outcome's side."""
            side, waiting = {self.outcome}, [self.outcome]
            while waiting:
                new = neighbours[waiting.pop()] - side
                side |= new
                waiting += new - removed
            return frozenset(side & removed)

        first = separator_within(neighbours[self.exposure])
        seen, waiting = {first}, [(len(first), sorted(first))]
        while waiting:
            nodes = heappop(waiting)[1]
            yield frozenset(nodes)
            for node in (node for node in nodes if self.outcome not in neighbours[node]):
                if (found := separator_within(neighbours[node].union(nodes))) not in seen:
                    seen.add(found)
                    heappush(waiting, (len(found), sorted(found)))

    def _moral_graph(self) -> dict[str, set[str]]:
        """The neighbours of each node. A node that may not be adjusted for is removed, and its neighbours joined."""
        neighbours: dict[str, set[str]] = {node: set() for node in self.causes_of_exposure | self.causes_of_outcome}

        def join(nodes: set[str]) -> None:
            for node in nodes:
                neighbours[node] |= nodes - {node}

        for node in neighbours:
            join({node, *self._parents[node]})
        for node in neighbours.keys() - (self.dag.measured - self.forbidden) - {self.exposure, self.outcome}:
            around = neighbours.pop(node)
            join(around)
            for other in around:
                neighbours[other].remove(node)
        return neighbours


def _reached(graph: "nx.DiGraph", nodes: Iterable[str]) -> Nodes:
    return frozenset(node for layer in nx.bfs_layers(graph, list(nodes)) for node in layer)

"""Lays out a directed acyclic graph in layers, by the method of Sugiyama, Tagawa and Toda (1981).

Positions are given along the direction of the arrows and across it, so that one layout serves both orientations.
"""

from bisect import bisect_right, insort
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import fmean

from epispec.frozen import frozen

Point = tuple[float, float]
"""Along the arrows, and across them."""
Slot = tuple[str, int]
"""A node with its layer, or the lane by which long arrows pass through a layer."""
Arrow = tuple[str, str]
# In points.
_BETWEEN_NODES, _BESIDE_LANE, _PORT, _LEAST_GAP, _WIDEST_GAP, _HEAD = 12, 8, 6.5, 34, 110, 7
_SWEEPS = 12
_MOST_LINKS_TO_POLISH, _MOST_ARROWS_APART = 150, 30


@frozen
class Layout:
    """The places of the nodes, and the routes of the arrows."""

    boxes: Mapping[str, tuple[Point, Point]]
    """The two opposite corners of each node."""
    routes: Mapping[Arrow, tuple[Point, ...]]
    """A route is straight within a layer, where it has a slot of its own, and bends only between layers."""
    size: Point


class Layers:
    """The layer of each node, and an order within each layer that has few crossings."""

    def __init__(self, nodes: Sequence[str], arrows: Sequence[Arrow]) -> None:
        self._rank = rank = _ranks(nodes, arrows)
        # In a crowded diagram, the long arrows to one node share a lane.
        self._is_crowded = len(arrows) > _MOST_ARROWS_APART
        self._chains: dict[Arrow, list[Slot]] = {}
        for a, b in arrows:
            lane = b if self._is_crowded else f"{a}\n{b}"
            self._chains[a, b] = [(a, rank[a]), *((lane, n) for n in range(rank[a] + 1, rank[b])), (b, rank[b])]
        links = dict.fromkeys(link for chain in self._chains.values() for link in pairwise(chain))
        slots = dict.fromkeys([*((node, rank[node]) for node in nodes), *(slot for link in links for slot in link)])
        self._before: dict[Slot, list[Slot]] = {slot: [] for slot in slots}
        self._after: dict[Slot, list[Slot]] = {slot: [] for slot in slots}
        for first, second in links:
            self._after[first].append(second)
            self._before[second].append(first)
        self._layers = [[slot for slot in slots if slot[1] == n] for n in range(max(rank.values()) + 1)]
        self._order(polish=len(links) <= _MOST_LINKS_TO_POLISH)

    def crossings(self) -> int:
        """The number of pairs of links that cross."""
        return sum(map(self._crossings_after, range(len(self._layers))))

    def _crossings_after(self, layer: int) -> int:
        if not 0 <= layer < len(self._layers) - 1:
            return 0
        place = {slot: n for n, slot in enumerate(self._layers[layer + 1])}
        count, earlier = 0, list[int]()
        for end in (end for slot in self._layers[layer] for end in sorted(map(place.__getitem__, self._after[slot]))):
            count += len(earlier) - bisect_right(earlier, end)
            insort(earlier, end)
        return count

    def _order(self, *, polish: bool) -> None:
        """Sorts each layer by the mean place of its neighbours, to and fro, and keeps the best order met."""
        tried = []
        for sweep in range(_SWEEPS):
            neighbours, layers = (self._after, self._layers[::-1]) if sweep % 2 else (self._before, self._layers)
            for fixed, layer in pairwise(layers):
                place = {slot: (n + 0.5) / len(each) for each in (fixed, layer) for n, slot in enumerate(each)}
                layer.sort(
                    key={slot: fmean(map(place.__getitem__, neighbours[slot] or [slot])) for slot in layer}.__getitem__
                )
            if polish:
                self._swap_neighbours()
            tried.append((self.crossings(), sweep, [list(layer) for layer in self._layers]))
        self._layers = min(tried)[2]

    def _swap_neighbours(self) -> None:
        for number, layer in enumerate(self._layers):
            for n in range(len(layer) - 1):
                before = self._crossings_after(number - 1) + self._crossings_after(number)
                layer[n], layer[n + 1] = layer[n + 1], layer[n]
                if self._crossings_after(number - 1) + self._crossings_after(number) > before:
                    layer[n], layer[n + 1] = layer[n + 1], layer[n]

    def _is_node(self, slot: Slot) -> bool:
        return self._rank.get(slot[0]) == slot[1]

    def layout(self, sizes: Mapping[str, Point]) -> Layout:
        """Places nodes of at least these sizes. A node grows to keep its arrowheads apart."""
        breadth = {
            slot: max(sizes[slot[0]][1], _PORT * (len(before) + 1)) if self._is_node(slot) else 0.0
            for slot, before in self._before.items()
        }
        middle = self._middles(breadth)
        bands: list[Point] = []
        start = 0.0
        for layer in self._layers:
            bands.append((start, start + max((sizes[s[0]][0] for s in layer if self._is_node(s)), default=0)))
            shift = max((abs(middle[s] - middle[other]) for s in layer for other in self._after[s]), default=0)
            start = bands[-1][1] + min(_LEAST_GAP + shift / 5, _WIDEST_GAP)

        def port(slot: Slot, other: Slot, neighbours: Sequence[Slot]) -> float:
            """Where a link meets a slot. A node's links are spread over its side, in the order of their far ends."""
            share = (sum(middle[each] < middle[other] for each in neighbours) + 1) / (len(neighbours) + 1)
            return middle[slot] + (share - 0.5) * breadth[slot]

        def link(first: Slot, second: Slot) -> tuple[Point, ...]:
            leaves, enters = port(first, second, self._after[first]), port(second, first, self._before[second])
            end = bands[second[1]][0]
            return (bands[first[1]][1], leaves), (end - _HEAD, enters), (end, enters)

        links = {(first, second): link(first, second) for first, after in self._after.items() for second in after}
        routes = {
            arrow: tuple(p for pair in pairwise(chain) for p in links[pair]) for arrow, chain in self._chains.items()
        }
        boxes = {
            s[0]: ((bands[s[1]][0], middle[s] - breadth[s] / 2), (bands[s[1]][1], middle[s] + breadth[s] / 2))
            for s in filter(self._is_node, middle)
        }
        return Layout(boxes, routes, (bands[-1][1], max(middle[s] + breadth[s] / 2 for s in middle)))

    def _middles(self, breadth: Mapping[Slot, float]) -> dict[Slot, float]:
        """Moves each slot as near to its neighbours as the order and the spacing of its layer allow."""
        offsets: dict[Slot, float] = {}
        for layer in self._layers:
            offsets[layer[0]] = 0.0
            for first, second in pairwise(layer):
                space = _BETWEEN_NODES if breadth[first] and breadth[second] else _BESIDE_LANE
                space *= 1 if self._is_crowded else 2
                offsets[second] = offsets[first] + (breadth[first] + breadth[second]) / 2 + space
        middle = {slot: offsets[slot] - offsets[layer[-1]] / 2 for layer in self._layers for slot in layer}

        def wanted(slot: Slot) -> float:
            # Links within a lane weigh more, which keeps long arrows straight.
            others = [*self._before[slot], *self._after[slot]] or [slot]
            weights = [1 if breadth[slot] or breadth[other] else 4 for other in others]
            return fmean([middle[other] for other in others], weights)

        for sweep in range(_SWEEPS):
            for layer in self._layers[:: -1 if sweep % 2 else 1]:
                fitted = _isotonic([wanted(slot) - offsets[slot] for slot in layer])
                middle |= {slot: value + offsets[slot] for slot, value in zip(layer, fitted, strict=True)}
        edge = min(middle[slot] - breadth[slot] / 2 for slot in middle)
        return {slot: value - edge for slot, value in middle.items()}


def _ranks(nodes: Sequence[str], arrows: Sequence[Arrow]) -> dict[str, int]:
    """Puts each node just after its last cause, or just before its first effect if that makes the arrows shorter."""
    causes = {node: [a for a, b in arrows if b == node] for node in nodes}
    order = list(TopologicalSorter(causes).static_order())
    rank: dict[str, int] = {}
    for node in order:
        rank[node] = max((rank[cause] + 1 for cause in causes[node]), default=0)
    for node in reversed(order):
        if len(effects := [rank[b] for a, b in arrows if a == node]) > len(causes[node]):
            rank[node] = min(effects) - 1
    return rank


def _isotonic(values: Sequence[float]) -> list[float]:
    """The nearest sequence that never falls, by pooling adjacent violators."""
    pools: list[tuple[float, int]] = []
    for value in values:
        total, count = value, 1
        while pools and pools[-1][0] / pools[-1][1] > total / count:
            earlier = pools.pop()
            total, count = total + earlier[0], count + earlier[1]
        pools.append((total, count))
    return [total / count for total, count in pools for _ in range(count)]
